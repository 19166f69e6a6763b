"""`ground`."""

import typer

from sailbench.hil.cli import _options as option
from sailbench.hil.cli._result import print_result
from sailbench.hil.roles.process import DEFAULT_TIMEOUT_S, Process
from sailbench.icd.address import DEFAULT_PLANT, Address


def ground(
    plant: option.PlantAddress = DEFAULT_PLANT,
    out: option.Out = None,
    as_json: option.AsJson = False,
    keys: option.Keys = None,
    timeout: option.Timeout = DEFAULT_TIMEOUT_S,
    wait: option.Wait = option.DEFAULT_WAIT_S,
) -> None:
    """Run the ground station alone. It records the run, and its status is the verdict."""
    process = Process("ground")

    async def main() -> int:
        from sailbench.ground.folder import claim_folder
        from sailbench.ground.report import ensure_report
        from sailbench.hil.roles.ground import GroundRole
        from sailbench.hil.roles.peer import PlantLink
        from sailbench.icd.link import Connection

        if out is not None:
            claim_folder(out, "")
        with PlantLink(process, Connection(Address.parse(plant), "ground", keys), "ground", timeout) as link:
            role = GroundRole(link)
            await role.open(out, wait)
            summary = await role.record()
        process.tell(summary=summary)
        ensure_report(role.folder)
        if not process.launched:
            print_result(role.folder, summary, as_json)
        return int(summary["exit_status"])

    process.run(main)


def register(app: typer.Typer) -> None:
    app.command()(ground)
