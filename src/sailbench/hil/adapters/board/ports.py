"""Serial ports that may come and go."""

import contextlib
import errno
import socket
import time
from typing import Protocol
from urllib.parse import urlsplit

import serial

from sailbench.icd.line.framing import BITS_PER_BYTE
from sailbench.support.errors import BadInput
from sailbench.support.system import LINE_ERRORS, wait_readable

_RETRY_S = 0.05
_POLL_S = 0.005  # for a port that has no descriptor to wait on
_READ_BYTES, _WRITE_BYTES = 4096, 1024
_DRIVER_BYTES = 8192  # that a driver may hold, and have to send before it takes more
_HINTS = {
    errno.ENOENT: "there is no such device; `python -m serial.tools.list_ports` lists those that are there",
    errno.EACCES: "permission is denied; on Linux, join the dialout group",
    errno.EAGAIN: "another program is using it",
}
_LEVELS = {"on": True, "1": True, "off": False, "0": False}
_BAD_URL = "expected a string in the form"  # pyserial raises the same type for this and for an absent device
_BAD_OPTIONS = 'pyserial does not take what follows its "?"'


def _split_modem_lines(url: str) -> tuple[str, dict[str, bool]]:
    """Take our own options, as in "/dev/ttyUSB0?dtr=off&rts=off", from among pyserial's."""
    device, _, query = url.rpartition("?")
    lines, others = {}, []
    for option in query.split("&"):
        name, _, value = option.lower().partition("=")
        if not device or name not in ("dtr", "rts"):
            others.append(option)
        elif value in _LEVELS:
            lines[name] = _LEVELS[value]
        else:
            raise BadInput(f"{url}: write {name}=on or {name}=off")
    return "?".join(filter(None, (device, "&".join(others)))) if lines else url, lines


class Port(Protocol):
    absence: str
    """Why the device cannot be reached just now; empty while it can."""
    openings: int
    """How often it has been reached."""

    def read(self, timeout_s: float) -> bytes:
        """What has come, as soon as anything has."""

    def write(self, data: bytes) -> None:
        """What the line will not take is lost, as on a wire."""

    def close(self) -> None: ...


class SerialPort:
    """A device or any pyserial URL. Each read tries to open it, for as long as it is not there."""

    def __init__(self, url: str, baud: int) -> None:
        self.absence, self.openings = "it has not been opened", 0
        (self._url, self._modem_lines), self._baud = _split_modem_lines(url), baud
        self._port: serial.SerialBase | None = None
        self._descriptor: int | None = None
        self._retry_s = 0.0
        self._open()

    def _open(self) -> None:
        self._retry_s = time.monotonic() + _RETRY_S
        scheme = self._url.lower().partition("://")[0]
        # rfc2217:// refuses a write timeout.
        write_timeout_s = None if scheme == "rfc2217" else 1 + _DRIVER_BYTES * BITS_PER_BYTE / self._baud
        try:
            if scheme in ("socket", "rfc2217") and urlsplit(self._url).port is None:
                raise ValueError("it has no port")
            self._port = port = serial.serial_for_url(
                self._url,
                self._baud,
                timeout=_POLL_S,
                write_timeout=write_timeout_s,
                exclusive=True,
                do_not_open=True,
            )
            for name, is_raised in self._modem_lines.items():
                setattr(port, name, is_raised)
            port.open()
            # An FTDI adapter otherwise holds the end of each answer for up to 16 ms. Only Linux can ask.
            with contextlib.suppress(AttributeError, NotImplementedError, ValueError):
                getattr(port, "set_low_latency_mode")(True)  # noqa: B009
            self._descriptor = None
            with contextlib.suppress(OSError):
                self._descriptor = port.fileno()
            if self._descriptor is not None:
                port.timeout = 0
            if isinstance(stream := getattr(port, "_socket", None), socket.socket):
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except LINE_ERRORS as error:
            if _BAD_URL in str(error):
                raise self._refusal(_BAD_OPTIONS) from None
            self._lose(_HINTS.get(getattr(error, "errno", 0), str(error)))
        except (KeyError, TypeError):
            raise self._refusal(_BAD_OPTIONS) from None
        except (ValueError, OverflowError, NotImplementedError) as error:
            raise self._refusal(str(error)) from None
        else:
            self.absence, self.openings = "", self.openings + 1

    def _refusal(self, why: str) -> BadInput:
        return BadInput(
            f"{self._url} cannot be opened at {self._baud} baud: {why}; "
            "give a device, or a pyserial URL such as socket://HOST:PORT"
        )

    def _lose(self, why: str) -> None:
        self.absence = why
        self.close()

    def read(self, timeout_s: float) -> bytes:
        if self._port is None:
            time.sleep(max(min(self._retry_s - time.monotonic(), timeout_s), 0.0))
            if time.monotonic() >= self._retry_s:
                self._open()
            return b""
        try:
            if self._descriptor is None:
                return self._port.read(max(getattr(self._port, "in_waiting", 1), 1)) or b""
            return (
                (self._port.read(_READ_BYTES) or b"") if wait_readable(self._descriptor, timeout_s) else b""
            )
        except LINE_ERRORS:
            self._lose("it was disconnected")
            return b""

    def write(self, data: bytes) -> None:
        try:
            for start in range(0, len(data), _WRITE_BYTES):
                if self._port is not None:
                    self._port.write(data[start : start + _WRITE_BYTES])
        except serial.SerialTimeoutException:
            pass
        except LINE_ERRORS:
            self._lose("it was disconnected")

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(*LINE_ERRORS):
                port.close()
