"""A null-modem cable between two ptys, which can be made dirty or unplugged."""

import os
import random
import select
import subprocess
import threading
import tty
from contextlib import closing, contextmanager

from sailbench.fsw.core import FlightSoftware
from sailbench.hil.adapters.board import board_adapter
from sailbench.hil.adapters.board.emulated import command_for
from sailbench.hil.adapters.board.ports import SerialPort
from sailbench.hil.adapters.board.target import serve
from sailbench.hil.roles.process import Process, on_thread
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.icd.line.messages import DEFAULT_BAUD
from sailbench.support.errors import Interrupted

from helpers import fly


def welcome_of(scenario="l1-hold", *changes):
    return Runner(load_scenario(scenario, changes)).welcome


def fly_on(url, *scenario, **options):
    with board_adapter(str(url), timeout_s=60) as make_adapter:
        return fly(*scenario, make_adapter=make_adapter, **options)


class Plug:
    """A pty under a name that stays the same, as udev would give it."""

    def __init__(self, path):
        self.path, self.held = path, b""
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        path.symlink_to(os.ttyname(self.slave))

    def close(self):
        self.path.unlink()
        os.close(self.master)
        os.close(self.slave)


class Cable:
    """`near` is for the bridge and `far` for the board. `treat` gives the writes for each frame."""

    def __init__(self, folder, treat=lambda frame, to_board: [frame], plugged=True):
        self.near, self.far, self.treat = folder / "near", folder / "far", treat
        self.frames = 0
        self.target_plug, self._host_plug = Plug(self.far), Plug(self.near) if plugged else None
        self._wanted, self._running = plugged, True
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def plug(self, plugged):
        self._wanted = plugged

    def _carry(self):
        while self._running:
            if self._wanted != (self._host_plug is not None):
                self._host_plug = Plug(self.near) if self._wanted else self._host_plug.close()
            plugs = {plug.master: plug for plug in (self._host_plug, self.target_plug) if plug}
            poller = select.poll()
            for descriptor in plugs:
                poller.register(descriptor, select.POLLIN)
            for descriptor, _ in poller.poll(10):
                source = plugs[descriptor]
                to_board = source is not self.target_plug
                *runs, source.held = (source.held + os.read(descriptor, 4096)).split(b"\0")
                for run in filter(None, runs):
                    self.frames += 1
                    for piece in self.treat(b"\0" + run + b"\0", to_board):
                        self._deliver(self.target_plug if to_board else self._host_plug, piece)

    def _deliver(self, plug, data):
        while plug and data and select.select([], [plug.master], [], 1)[1]:
            data = data[os.write(plug.master, data) :]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        for plug in filter(None, (self._host_plug, self.target_plug)):
            plug.close()


class Dirt:
    """Damages 1% of frames, and adds boot text and split, cut, empty, overlong, lost and doubled ones."""

    def __init__(self, seed=3):
        self._random = random.Random(seed)
        self.kinds = set()
        self.spoilt = {True: 0, False: 0}
        """Runs of bytes that were no frame, by whether they went to the board."""

    def __call__(self, frame, to_board):
        draw = self._random
        at = draw.randrange(2, len(frame) - 1)
        flipped = frame[at] ^ 1 << draw.randrange(8) or 0xFF
        spoilt = {
            "damaged": [frame[:at] + bytes([flipped]) + frame[at + 1 :]],
            "cut": [frame[:at] + b"\0"],
            "boot text": [b"U-Boot 2024.01\r\nStarting kernel ...\r\n", frame],
            "overlong": [b"\0" + b"\x55" * 70_000, frame],
        }
        sound = {
            "empty": [b"\0\0\0", frame],
            "lost": [],
            "doubled": [frame, frame],
            "split": [frame[:at], frame[at:]],
        }
        (kind,) = draw.choices([*spoilt, *sound], [10, 3, 3, 2, 10, 2, 5, 965])
        self.kinds.add(kind)
        self.spoilt[to_board] += kind in spoilt
        return (spoilt | sound)[kind]


@contextmanager
def firmware_on(cable, welcome, url="host"):
    """The C firmware at the target end of a cable."""
    end = cable.target_plug.slave
    with subprocess.Popen(command_for(url, welcome), stdin=end, stdout=end) as board:
        try:
            yield board
        finally:
            board.kill()


@contextmanager
def python_on(cable):
    """What `sailbench fsw --serial` runs, on a thread of this process."""
    process = Process("fsw")
    with closing(SerialPort(str(cable.far), DEFAULT_BAUD)) as port:
        serving = on_thread(lambda: serve(process, port, str(cable.far), FlightSoftware))
        try:
            yield
        finally:
            process.ask_to_stop(Interrupted())
            assert serving.exception() is process.stop
