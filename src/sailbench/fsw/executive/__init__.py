"""The executive: screening, modes, fault protection and telecommands. All but `design` is flight code.

Its functions take `own`, the executive's parameters, and `state`; `memory` declares both.
"""
