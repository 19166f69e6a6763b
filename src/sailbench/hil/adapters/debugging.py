"""The options that look inside a board. It loads no numerical library, so the launcher can check them."""

from dataclasses import dataclass
from pathlib import Path

from sailbench.support.errors import BadInput

DEFAULT_GDB_PORT = 1234


@dataclass(frozen=True)
class Debugging:
    gdb_port: int | None = None
    """With one, an emulated chip waits there for a debugger, and no board is ever timed out."""
    coverage: Path | None = None
    """The folder for a host build and its gcov data."""

    @classmethod
    def of(cls, gdb: bool, gdb_port: int | None, coverage: Path | None) -> "Debugging":
        """From the command line's three options."""
        return cls(DEFAULT_GDB_PORT if gdb and gdb_port is None else gdb_port, coverage)

    def check(self, board: str | None) -> None:
        on_host = (board or "").partition(":")[0] == "host"
        if self.gdb_port is not None and not 0 < self.gdb_port < 2**16:
            raise BadInput(f"--gdb-port is from 1 to 65535, and not {self.gdb_port}")
        if self.gdb_port is not None and (on_host or not board):
            raise BadInput("--gdb debugs a chip; use it with --board qemu-fast, qemu or a device")
        if self.coverage is not None and not on_host:
            raise BadInput("--coverage needs a host build; use it with --board host or host:FILE.c")


NO_DEBUGGING = Debugging()
