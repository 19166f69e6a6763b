"""Boards on a serial line: real ones, the emulated one, and Python flight software at the target end."""

from sailbench.hil.adapters.board.adapter import BoardAdapter, board_adapter

__all__ = ["BoardAdapter", "board_adapter"]
