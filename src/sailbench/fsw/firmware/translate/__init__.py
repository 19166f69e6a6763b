"""Translates flight code, a subset of Python that docs/flight-code.md defines, into C11."""

from sailbench.fsw.firmware.translate.kinds import Array, PagedTable
from sailbench.fsw.firmware.translate.program import Sources, translate

__all__ = ["Array", "PagedTable", "Sources", "translate"]
