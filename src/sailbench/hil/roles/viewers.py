"""Those who watch a run live through the ground's process: consoles, the stream and the gateway."""

import asyncio
import contextlib
import sys
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

from sailbench.ground.core import Summary
from sailbench.ground.folder import REPORT
from sailbench.ground.gateway.address import listen as listen_as_gateway
from sailbench.ground.station import Station
from sailbench.icd.address import Address
from sailbench.icd.exchange import Batch
from sailbench.icd.notes import Note
from sailbench.icd.session import Control, End, Header
from sailbench.icd.stream import Publisher
from sailbench.support.errors import BadInput, import_extra

if TYPE_CHECKING:
    from sailbench.ground.console.server import Server
    from sailbench.ground.console.view_model import ViewModel
    from sailbench.ground.gateway.server import GatewayServer

Patient = Callable[[Callable[[], Any]], Awaitable[Any]]
"""Does slow work without holding up the event loop."""


class Watched(Protocol):
    """A run, as its ground station has it."""

    header: Header
    station: Station
    folder: Path
    observers: list[Callable[[Batch], None]]

    def send_notes(self, notes: Sequence[Note]) -> None: ...

    def control(self, control: Control) -> None: ...


def _print(text: str) -> None:
    """To standard error even under a launcher, since these lines are for the user."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


class Viewers(contextlib.ExitStack):
    """Entering claims the ports, so that a bad address is refused before anything is flown."""

    def __init__(
        self,
        console: Address | None,
        publish: Address | None = None,
        keys: Path | None = None,
        gateway: Address | None = None,
    ) -> None:
        super().__init__()
        self._console, self._publish, self._keys, self._gateway = console, publish, keys, gateway
        self._gateway_server: GatewayServer | None = None
        self.addresses: dict[str, str] = {}
        """Those that are served, of "operator", "instructor" and "gateway"."""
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
        if self._gateway is not None:
            self._ports = listen_as_gateway(self._gateway)
            down, up = (
                self._gateway._replace(port=self.enter_context(each).getsockname()[1]) for each in self._ports
            )
            self.addresses["gateway"] = str(down)
            _print(f"gateway: telemetry on {down}, telecommands on {up}")
        return self

    async def join(self, role: Watched, patiently: Patient) -> None:
        def send(message: Note | Control) -> None:
            if isinstance(message, Control):
                role.control(message)
            else:
                role.send_notes([message])

        if (publisher := self._publisher) is not None:
            role.observers.append(lambda batch: publisher.publish(role.header, batch))
        if self._console is not None:
            await self._serve(role, self._console, send, patiently)
        if self._gateway is not None:  # last, so that no command is read before the plant will take it
            from sailbench.ground.gateway.core import Gateway
            from sailbench.ground.gateway.server import GatewayServer

            gateway = Gateway(role.header, role.station.ground.telemetry_state, send)
            self._gateway_server = GatewayServer(gateway, self._ports)
            role.observers.append(self._gateway_server.take)

    async def _serve(
        self, role: Watched, address: Address, send: Callable[[Note | Control], None], patiently: Patient
    ) -> None:
        from sailbench.ground.console.access import VIEWS
        from sailbench.ground.console.directory import listed
        from sailbench.ground.console.server import Server
        from sailbench.ground.console.tracks import PlannedTrack
        from sailbench.ground.console.view_model import ViewModel

        def make_plan() -> PlannedTrack | None:
            try:
                return PlannedTrack(role.header)
            except BadInput as error:  # such as an ephemeris that is not on this machine
                _print(f"the console cannot draw the reference: {error}")
                return None

        view_model = ViewModel(role.station.ground, await patiently(make_plan))
        server = Server(view_model, address, self._listener, send)
        await server.start()
        self._served = view_model, server
        role.observers += [view_model.take, server.arrival_log.take, lambda batch: server.announce()]
        self.enter_context(listed(role.folder, server.address_of("operator")))
        self.addresses |= {view: server.address_of(view) for view in VIEWS}
        _print(
            f"operator's console:   {server.address_of('operator')}\n"
            f"instructor's console: {server.address_of('instructor')}"
        )

    async def conclude(self, end: End) -> End:
        """Close the gateway, and add its counts."""
        if self._gateway_server is None:
            return end
        return end.model_copy(update={"gateway": await self._gateway_server.close()})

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
