"""`ground`."""

from typing import Annotated

import typer

from sailbench.cli import _options as option
from sailbench.cli._result import print_result
from sailbench.hil.roles.process import Process
from sailbench.icd.address import DEFAULT_PLANT, Address
from sailbench.icd.silence import DEFAULT_TIMEOUT_S
from sailbench.support.system import lower_priority

ConsoleAddress = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Serve the console here. [default: a free port on loopback]"),
]
_ANY_LOOPBACK_PORT = "127.0.0.1:0"


def ground(
    plant: option.PlantAddress = DEFAULT_PLANT,
    out: option.Out = None,
    as_json: option.AsJson = False,
    console: option.Console = False,
    console_address: ConsoleAddress = None,
    publish: option.Publish = None,
    gateway: option.GatewayAddress = None,
    open_gateway: option.OpenGateway = False,
    keys: option.Keys = None,
    timeout: option.Timeout = DEFAULT_TIMEOUT_S,
    wait: option.Wait = option.DEFAULT_WAIT_S,
) -> None:
    """Run the ground station alone. It records the run, and its status is the verdict."""
    process = Process("ground")

    async def main() -> int:
        from sailbench.ground.folder import claim_folder
        from sailbench.ground.gateway.address import gateway_address
        from sailbench.hil.roles.ground import GroundRole
        from sailbench.hil.roles.peer import PlantLink
        from sailbench.hil.roles.viewers import Viewers
        from sailbench.icd.link import Connection

        if out is not None:
            claim_folder(out, "")
        served = Address.parse(console_address or _ANY_LOOPBACK_PORT) if console or console_address else None
        published = None if publish is None else Address.parse(publish)
        with Viewers(served, published, keys, gateway_address(gateway, open_gateway)) as viewers:
            connection = Connection(Address.parse(plant), "ground", keys)
            with PlantLink(process, connection, "ground", timeout) as link:
                role = GroundRole(link)
                await role.open(out, wait)
                if role.header.speed:
                    lower_priority()  # its bursts of work can wait, and a tick cannot
                summary = await role.record(lambda: viewers.join(role, link.while_alive), viewers.conclude)
            process.tell(summary=summary)
            await viewers.finish(role.folder, summary, quietly=process.launched)
        if not process.launched:
            print_result(role.folder, summary, as_json)
        return int(summary["exit_status"])

    process.run(main)
