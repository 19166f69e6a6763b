"""Where a ZeroMQ endpoint is, as people type it."""

import ipaddress
import re
from typing import NamedTuple

from sailbench.support.errors import BadInput

DEFAULT_PLANT = "127.0.0.1:7245"
_ADDRESS = re.compile(r"(?:tcp://)?(?:(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.*-]+):)?([0-9]{1,5})")


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """From "7245", "host:7245" or "tcp://host:7245". Port 0 asks for a free one."""
        match = _ADDRESS.fullmatch(text.strip())
        if match is None or int(match[2]) > 65535:
            raise BadInput(f'"{text}" is not an address; write HOST:PORT, such as {DEFAULT_PLANT}')
        host = match[1] or "localhost"
        return cls({"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host), int(match[2]))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"
