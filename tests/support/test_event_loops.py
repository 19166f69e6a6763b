"""What can be tried here of Windows, whose default event loop cannot wait for a ZeroMQ socket."""

import os
import re
import subprocess
import sys

from sailbench.icd.keys import make_keys

from helpers import ROOT, fly, free_port, sailbench, started, summary_of

LIKE_WINDOWS = """
import asyncio

class Proactor(asyncio.SelectorEventLoop):
    def add_reader(self, *_):
        raise NotImplementedError("no add_reader")

class Policy(asyncio.DefaultEventLoopPolicy):
    def new_event_loop(self):
        return Proactor()

asyncio.set_event_loop_policy(Policy())
"""
DEFAULT_LOOP = """
import asyncio, zmq.asyncio
async def wait(): await zmq.asyncio.Context().socket(zmq.PAIR).poll(1)
asyncio.run(wait())
"""


def test_three_processes_fly_with_keys_where_the_default_loop_has_no_add_reader(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    control = subprocess.run([sys.executable, "-c", DEFAULT_LOOP], capture_output=True, text=True)
    assert "no add_reader" in control.stderr

    make_keys(tmp_path / "keys")
    port, common = free_port(), ("--keys", tmp_path / "keys", "--timeout=60")
    with (
        started("plant", "l1-hold", "--duration=1 d", "--listen", port, *common) as plant,
        started("fsw", "--plant", port, *common) as fsw,
    ):
        sailbench("ground", "--plant", port, "--out", tmp_path / "run", *common)
        assert (plant.wait(60), fsw.wait(60)) == (0, 0)
    assert summary_of(tmp_path / "run")["digest"] == fly("l1-hold", "duration=1 d").summary["digest"]


def test_one_module_makes_every_event_loop_and_none_asks_a_loop_for_a_subprocess():
    calls = re.compile(r"asyncio\.(run\(|Runner|create_subprocess)|new_event_loop|ThreadAuthenticator")
    files = [path.name for path in (ROOT / "src").rglob("*.py") if calls.search(path.read_text("utf-8"))]
    assert files == ["system.py"]
