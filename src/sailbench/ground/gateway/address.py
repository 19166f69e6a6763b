"""Where the gateway listens: telemetry on one port, and telecommands on the next."""

import contextlib
import errno
import socket

from sailbench.icd.address import Address
from sailbench.support.errors import BadInput, BenchFailure

ALLOW_FLAG = "--allow-unauthenticated-gateway"
_TRIES = 100


def gateway_address(text: str | None, anywhere: bool = False) -> Address | None:
    """Off loopback only if the user has allowed that, `anywhere`."""
    if text is None:
        if anywhere:
            raise BadInput(f"{ALLOW_FLAG} is for a gateway; add --gateway HOST:PORT")
        return None
    address = Address.parse(text)
    if address.port == 65535:
        raise BadInput("--gateway takes its port and the next, so it cannot be 65535; choose a lower one")
    if not (address.is_loopback or anywhere):
        raise BadInput(
            f"--gateway {address} is not on loopback, and the gateway has no authentication: anyone who can "
            f"reach it can command the spacecraft. Use 127.0.0.1 and an SSH tunnel, or add {ALLOW_FLAG}"
        )
    return address


def _listen_on_both(host: str, port: int) -> tuple[socket.socket, socket.socket]:
    family, host = socket.AF_INET6 if host.startswith("[") else socket.AF_INET, host.strip("[]")
    with contextlib.ExitStack() as undo:
        first = undo.enter_context(socket.create_server((host, port), family=family))
        second = socket.create_server((host, min(first.getsockname()[1] + 1, 65535)), family=family)
        undo.pop_all()
    return first, second


def listen(address: Address) -> tuple[socket.socket, socket.socket]:
    """Claim both ports, before anything is flown. Port 0 asks for a free pair."""
    for _ in range(1 if address.port else _TRIES):
        try:
            return _listen_on_both(*address)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise BadInput(
                    f"cannot open the gateway on {address}; give --gateway an address of this machine, and a "
                    "port above 1023"
                ) from None
    raise BenchFailure(
        f"port {address.port} or {address.port + 1} on {address.host} is in use, and the gateway needs both; "
        "stop what holds it, or give --gateway another"
    )
