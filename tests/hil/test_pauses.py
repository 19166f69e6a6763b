"""A process that stands still, as after Ctrl-Z or in a part that hangs."""

import os
import signal
import subprocess
import sys
import time

from sailbench.hil.roles import LAUNCHED

from helpers import free_port, sailbench, started

CHATTY = """
import os
from sailbench.hil.roles.process import Process
process = Process("ground")
for tick in range(50_000):
    process.tell(progress=[tick, 50_000])
os._exit(0)
"""


def test_progress_never_waits_for_a_launcher_that_is_not_reading():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CHATTY], env=os.environ | {LAUNCHED: "1"}, **pipes) as child:
        try:
            assert child.wait(60) == 0
        finally:
            child.kill()
        assert b'{"progress": [0, 50000]}\n' in child.stdout.read()


def test_a_pause_does_not_use_up_the_plants_wait_for_its_peers():
    with started("plant", "l1-hold", "--wait=2", f"--listen=127.0.0.1:{free_port()}") as plant:
        assert any("waiting for" in line for line in plant.stderr)
        plant.send_signal(signal.SIGSTOP)
        time.sleep(2.1)
        plant.send_signal(signal.SIGCONT)
        resumed_s = time.monotonic()
        assert plant.wait(60) == 3 and "never connected" in plant.stderr.read()
        assert time.monotonic() - resumed_s > 0.5


STUCK = """
from sailbench.parts import EffectPart
class Stuck(EffectPart):
    def act(self, state, own, loads):
        while state.time_s > 9000: pass
"""


def test_a_part_that_hangs_is_shown_where_it_stands(tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    done = sailbench("run", "l1-hold", "--set", "effects.it.kind=stuck.py:Stuck", status=3, cwd=tmp_path)
    assert "act() has not returned" in done.stderr and 'stuck.py", line 5' in done.stderr
