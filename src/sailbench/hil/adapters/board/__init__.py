"""Boards on a serial line: real ones, the emulated one, and Python flight software at the far end."""

from sailbench.hil.adapters.board.adapter import BoardPilot, board_pilot

__all__ = ["BoardPilot", "board_pilot"]
