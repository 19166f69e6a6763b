"""Those who watch a run live through the ground's process: console pages and stream subscribers."""

import asyncio
import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sailbench.ground.core import Summary
from sailbench.ground.folder import REPORT
from sailbench.hil.roles.ground import GroundRole
from sailbench.icd.address import Address
from sailbench.icd.notes import Note
from sailbench.icd.session import Control
from sailbench.icd.stream import Publisher
from sailbench.support.errors import BadInput, import_extra

if TYPE_CHECKING:
    from sailbench.ground.console.server import Server
    from sailbench.ground.console.view_model import ViewModel


def _print(text: str) -> None:
    """To standard error even under a launcher, since these lines are for the user."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


class Viewers(contextlib.ExitStack):
    """Entering claims the ports, so that a bad address is refused before anything is flown."""

    def __init__(self, console: Address | None, publish: Address | None, keys: Path | None) -> None:
        super().__init__()
        self._console, self._publish, self._keys = console, publish, keys
        self._publisher: Publisher | None = None
        self._served: tuple[ViewModel, Server] | None = None

    def __enter__(self) -> Self:
        if self._console is not None:
            import_extra("aiohttp", "console", "--console")
            from sailbench.ground.console.server import listen

            self._listener = self.enter_context(listen(self._console))
        if self._publish is not None:
            self._publisher = self.enter_context(Publisher(self._publish, self._keys))
            _print(f"publishing on tcp://{self._publisher.address}")
        return self

    async def join(self, role: GroundRole) -> None:
        if (publisher := self._publisher) is not None:
            role.observers.append(lambda batch: publisher.publish(role.header, batch))
        if self._console is not None:
            await self._serve(role, self._console)

    async def _serve(self, role: GroundRole, address: Address) -> None:
        from sailbench.ground.console.directory import listed
        from sailbench.ground.console.server import Server
        from sailbench.ground.console.tracks import PlannedTrack
        from sailbench.ground.console.view_model import ViewModel

        def send(message: Note | Control) -> None:
            if isinstance(message, Control):
                role.control(message)
            else:
                role.send_notes([message])

        def make_plan() -> PlannedTrack | None:
            try:
                return PlannedTrack(role.header)
            except BadInput as error:  # such as an ephemeris that is not on this machine
                _print(f"the console cannot draw the reference: {error}")
                return None

        view_model = ViewModel(role.station.ground, await role.link.while_alive(make_plan))
        server = Server(view_model, address, self._listener, send)
        await server.start()
        self._served = view_model, server
        role.observers += [view_model.take, lambda batch: server.announce()]
        self.enter_context(listed(role.folder, server.address_of("operator")))
        _print(
            f"operator's console:   {server.address_of('operator')}\n"
            f"instructor's console: {server.address_of('instructor')}"
        )

    async def finish(self, folder: Path, summary: Summary, quietly: bool = False) -> None:
        """Show the verdict while the report is written, and hand that to the pages that are open."""
        from sailbench.ground.report import ensure_report

        if self._served is None:
            ensure_report(folder, quietly)
            return
        view_model, server = self._served
        view_model.finish(summary, folder / REPORT)
        server.announce()
        await asyncio.to_thread(ensure_report, folder, quietly)
        await server.close(folder / REPORT)
