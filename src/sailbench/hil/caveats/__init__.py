"""Caveats that a scenario shows before it is flown."""
