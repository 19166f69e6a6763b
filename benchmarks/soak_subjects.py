"""What the soak flies: each kind of flight software, plug-ins, boards that reset, and the gateway."""

import contextlib
import random
import shlex
import socket
import sys
import threading
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.common import SAILBENCH, measure
from sailbench.icd.packets import BadPacket, split_packets

EXAMPLES = Path(__file__).parents[1] / "examples"
HOLD_C = EXAMPLES / "library/hold.c"
FLIGHT_S = 1.5
_RESETS = '--set=fault=[{kind="fsw-reset", at="3 h", every="7 h", times=3}, {kind="fsw-hang", at="13 h"}]'


class Subject(NamedTuple):
    scenario: str
    hours: int
    options: tuple[str, ...] = ()
    has_process: bool = False
    """Whether its flight code has a process of its own."""
    has_gateway: bool = False

    @property
    def flight(self) -> list[str]:
        return [self.scenario, f"--duration={self.hours} h", *self.options]

    @property
    def speed(self) -> str:
        return f"--speed={3600 * self.hours / FLIGHT_S}"

    @property
    def resets(self) -> bool:
        return _RESETS in self.options


def build_library(folder: Path) -> Path:
    """examples/library, as the guide builds it."""
    headers = ["--controller", HOLD_C, "--sources-only", "--out", folder / "include"]
    measure([*SAILBENCH, "firmware", "l1-hold-reflectivity", *headers])
    measure(["cc", "-O2", "-shared", "-fPIC", f"-I{folder / 'include'}", HOLD_C, "-o", folder / "hold.so"])
    return folder / "hold.so"


def subjects(folder: Path) -> dict[str, Subject]:
    """What has to be built is built in this folder."""

    def own(*options: str, has_process: bool = True) -> Subject:
        return Subject("l1-hold-reflectivity", 120, options, has_process)

    measure([sys.executable, "-B", "-m", "pythonfmu", "build", "-f", EXAMPLES / "fmu/hold.py", "-d", folder])
    library = f"--fsw=lib:{build_library(folder)}"
    program = shlex.join([sys.executable, str(EXAMPLES / "process/flight_software.py"), "{plant}"])
    return {
        "built-in": Subject("l1-hold", 20),
        "plug-ins": Subject(str(EXAMPLES / "parts/own-spacecraft.toml"), 60),
        "class": own(f"--controller={EXAMPLES / 'python/pd.py'}:PD", has_process=False),
        "library": own(library),
        "library, reset": own(library, _RESETS),
        "program": own(f"--fsw=exec:{program}"),
        "FMU": own(f"--fsw=fmu:{folder / 'Hold.fmu'}"),
        "C on host": own(f"--board=host:{HOLD_C}"),
        "C on qemu, reset": Subject("l1-hold-reflectivity", 40, (f"--board=qemu:{HOLD_C}", _RESETS), True),
        "qemu-fast, reset": Subject("l1-hold", 20, ("--board=qemu-fast", _RESETS), True),
        "serial line": Subject("l1-hold", 20),
        "gateway": Subject("l1-hold", 20, has_gateway=True),
    }


class GroundSystem:
    """A peer of the gateway that reads everything, and a second that behaves badly."""

    def __init__(self, ground: psutil.Process, draw: random.Random) -> None:
        self._stream, self._sockets = bytearray(), contextlib.ExitStack()
        self._reader = threading.Thread(target=lambda: None)
        self.is_alone = False
        """Whether the reader was the only peer on the telemetry port."""
        with contextlib.suppress(OSError, psutil.Error):  # the run may be over
            if ports := [each.laddr.port for each in ground.net_connections() if each.status == "LISTEN"]:
                self._connect(min(ports), draw)
        self._reader.start()

    def _connect(self, port: int, draw: random.Random) -> None:
        def dial(offset: int) -> socket.socket:
            return self._sockets.enter_context(socket.create_connection(("127.0.0.1", port + offset)))

        self._reader = threading.Thread(target=self._read, args=(dial(0),))
        manner = draw.choice(["sends noise", "never reads", "hangs up"])
        self.is_alone = manner == "sends noise"
        if manner == "sends noise":
            dial(1).sendall(draw.randbytes(draw.randrange(1, 2000)))
        elif manner == "never reads":
            dial(0)
        else:
            dial(0).close()

    def _read(self, connection: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := connection.recv(2**16):
                self._stream += data

    def audit(self, counts: dict[str, int] | None) -> list[str]:
        """Once the run is over. `counts` are the summary's, if the ground lived to write them."""
        self._reader.join()
        self._sockets.close()
        if counts is None:
            return []
        try:
            received = len(split_packets(bytes(self._stream)))
        except BadPacket as error:
            return [f"the gateway sent a bad stream: {error}"]
        is_uncounted = self.is_alone and received + counts["missed"] != counts["packets"]
        return [f"uncounted loss at the gateway: {received} received of {counts}"] * is_uncounted
