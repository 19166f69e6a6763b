"""Who may use the console: the Host and Origin checks, and a token for each view."""

import ipaddress
import secrets
import socket
from typing import Literal
from urllib.parse import urlsplit

from sailbench.icd.address import Address

View = Literal["operator", "instructor"]
VIEWS: tuple[View, ...] = ("operator", "instructor")


class AccessCheck:
    def __init__(self, address: Address) -> None:
        self.tokens: dict[View, str] = {view: secrets.token_hex(16) for view in VIEWS}
        self._loopback = address.is_loopback
        self._names = {"localhost"}
        if not self._loopback:
            machine = socket.gethostname().lower()
            self._names |= {address.host.lower(), machine, f"{machine}.local"}

    def knows_host(self, host: str) -> bool:
        """Another site can point its own name at this machine, but cannot make the browser send ours.

        Any port will do, since a tunnel or a container may change it.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ipaddress.ip_address(name).is_loopback or not self._loopback
        except ValueError:
            return False

    @staticmethod
    def is_own_origin(origin: str | None, host: str) -> bool:
        """A browser names the page behind each request that can change anything; a shell names none."""
        return origin is None or origin.lower() in (f"http://{host}".lower(), f"https://{host}".lower())

    def view_of(self, token: str) -> View | None:
        given = token.encode(errors="replace")
        return next(
            (view for view in VIEWS if secrets.compare_digest(given, self.tokens[view].encode())), None
        )
