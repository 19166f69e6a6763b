"""`fsw`."""

import typer

from sailbench.hil.cli import _options as option
from sailbench.hil.roles.process import DEFAULT_TIMEOUT_S, Process
from sailbench.icd.address import DEFAULT_PLANT, Address


def fsw(
    plant: option.PlantAddress = DEFAULT_PLANT,
    controller: option.Controller = None,
    keys: option.Keys = None,
    timeout: option.Timeout = DEFAULT_TIMEOUT_S,
    wait: option.Wait = option.DEFAULT_WAIT_S,
) -> None:
    """Run the flight software alone. The plant tells it the law and its settings."""
    process = Process("fsw")

    async def main() -> int:
        from sailbench.hil.pilots import pilot_maker
        from sailbench.hil.roles.fsw import fly
        from sailbench.hil.roles.peer import PlantLink
        from sailbench.icd.link import Connection

        make_pilot = pilot_maker(controller)
        with PlantLink(process, Connection(Address.parse(plant), "fsw", keys), "fsw", timeout) as link:
            await fly(link, make_pilot, wait)
        return 0

    process.run(main)


def register(app: typer.Typer) -> None:
    app.command()(fsw)
