"""A ground system that knows the gateway only through its XTCE file."""

import socket
import struct
import threading
from contextlib import suppress

import space_packet_parser as spp
from lxml import etree

from helpers import wait_until

XTCE = {"x": "http://www.omg.org/spec/XTCE/20180204"}


class XtceCommands:
    def __init__(self, file):
        self._tree = etree.parse(file)

    def _find(self, path):
        return self._tree.xpath(path, namespaces=XTCE)

    def packet(self, command, count=0, /, **arguments):
        """Laid out as the MetaCommand says. Nothing is checked, and a choice may be given by number."""
        (meta,), data = self._find(f"//x:MetaCommand[@name='{command}']"), b""
        for entry in meta.find("x:CommandContainer/x:EntryList", XTCE):
            if (name := entry.get("argumentRef")) is None:
                data += bytes.fromhex(entry.get("binaryValue"))
            else:
                argument = meta.find(f".//x:Argument[@name='{name}']", XTCE)
                (kind,) = self._find(f"//x:ArgumentTypeSet/*[@name='{argument.get('argumentTypeRef')}']")
                data += self._encoded(kind, arguments.get(name, argument.get("initialValue")))
        return data[:2] + (0xC000 | count).to_bytes(2) + data[4:]

    @staticmethod
    def _encoded(kind, value):
        if "String" in kind.tag:
            size = int(kind.findtext(".//x:FixedValue", namespaces=XTCE)) // 8
            return (value if isinstance(value, bytes) else value.encode()).ljust(size, b"\0")
        if "Float" in kind.tag:
            return struct.pack(">d", float(value))
        labels = {each.get("label"): each.get("value") for each in kind.iterfind(".//x:Enumeration", XTCE)}
        size = int(kind.find("x:IntegerDataEncoding", XTCE).get("sizeInBits")) // 8
        return int(labels.get(value, value)).to_bytes(size, signed=True)


class Listener:
    """Reads the telemetry port until it closes, and decodes with another project's parser."""

    def __init__(self, port, file):
        self.socket, self.stream = socket.create_connection(("127.0.0.1", port)), bytearray()
        self._definition, self._decoded, self._start = spp.load_xtce(file), [], 0
        self.thread = threading.Thread(target=self._read, daemon=True)
        self.thread.start()

    def _read(self):
        with suppress(OSError), self.socket:
            while data := self.socket.recv(2**16):
                self.stream += data

    def packets(self, key="PKT_APID"):
        """So far, of those that have this parameter."""
        stream = bytes(self.stream)
        while (end := self._start + 7 + int.from_bytes(stream[self._start + 4 : self._start + 6])) <= len(
            stream
        ):
            self._decoded.append(self._definition.parse_bytes(stream[self._start : end]))
            self._start = end
        return [packet for packet in self._decoded if key in packet]

    def stages(self, count):
        quoting = (each for each in self.packets("verification_id") if each["verification_sequence"] == count)
        return [(each["verification_stage"], each["verification_reason"]) for each in quoting]

    def ending(self, count):
        """The last stage and reason of the packet with this sequence count, once it has ended."""
        return wait_until(
            lambda: [each for each in self.stages(count) if each[0] not in ("sent", "accepted")]
        )[0]
