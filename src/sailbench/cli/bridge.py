"""`bridge`."""

from typing import Annotated

import typer

from sailbench.cli import _options as option
from sailbench.hil.adapters.debugging import Debugging
from sailbench.hil.roles.process import Process
from sailbench.icd.address import DEFAULT_PLANT, Address
from sailbench.icd.silence import DEFAULT_TIMEOUT_S

_BOARDS = (
    "A device, a pyserial URL, qemu, qemu-fast or host. The last three take :FILE.c, your own C controller."
)


def bridge(
    board: Annotated[str, typer.Argument(metavar="URL|qemu", help=_BOARDS)],
    baud: option.Baud = None,
    plant: option.PlantAddress = DEFAULT_PLANT,
    keys: option.Keys = None,
    timeout: option.Timeout = DEFAULT_TIMEOUT_S,
    wait: option.Wait = option.DEFAULT_WAIT_S,
    gdb: option.Gdb = False,
    gdb_port: option.GdbPort = None,
    coverage: option.Coverage = None,
    plugins: option.Plugins = None,
) -> None:
    """Join a board on a serial line to the plant, in place of fsw. The default rate is 115200 baud."""
    debugging = Debugging.of(gdb, gdb_port, coverage)
    debugging.check(board)
    process = Process("bridge")

    async def main() -> int:
        from sailbench.hil.adapters.choice import open_adapter
        from sailbench.hil.plugins import check_plugins
        from sailbench.hil.roles.bridge import relay
        from sailbench.hil.roles.peer import PlantLink
        from sailbench.icd.link import Connection

        device_wait_s = 0.0 if process.launched else wait
        with PlantLink(process, Connection(Address.parse(plant), "fsw", keys), "fsw", timeout) as link:
            opened = open_adapter(None, board, baud, timeout, device_wait_s, debugging)
            await relay(link, opened, wait, check_plugins(plugins or ()))
        return 0

    process.run(main)
