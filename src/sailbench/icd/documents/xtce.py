"""Packet types as an XTCE 1.2 document, for ground systems and packet parsers."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sailbench.icd.packets import Field, PacketType
from sailbench.icd.record import VERSION

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_ROOT = "CCSDSPacket"
_HEADER = (
    ("VERSION", 3, "Packet version number"),
    ("TYPE", 1, "1 towards the flight software, else 0"),
    ("SEC_HDR_FLG", 1, "Secondary header flag"),
    ("PKT_APID", 11, "Application process identifier"),
    ("SEQ_FLGS", 2, "Sequence flags"),
    ("SRC_SEQ_CTR", 14, "Packet sequence count"),
    ("PKT_LEN", 16, "Bytes of data, less one"),
)


class Limits(NamedTuple):
    """A parameter's alarms. It is normal while it lies strictly inside each level's range."""

    names: tuple[str, ...]
    ranges: Mapping[str, tuple[float | None, float | None]]
    """By level, "warning" and then "critical": the lower and the upper limit."""

    def level(self, value: float) -> str | None:
        broken = [
            level
            for level, (low, high) in self.ranges.items()
            if (low is not None and value <= low) or (high is not None and value >= high)
        ]
        return broken[-1] if broken else None


class Text(NamedTuple):
    """UTF-8 in a packet's tail, which ends at a zero byte."""

    name: str
    doc: str
    most_bytes: int
    padded: bool = False
    """Whether it always takes `most_bytes`. If not, it takes the rest of the packet."""


def _printable(text: object) -> str:
    """XML has no way to write most control characters."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def add(parent: Element, path: str, text: object = None, /, **attributes: object) -> Element:
    """Add an element, or a chain of them such as "A/B". The last has the text and the attributes."""
    for tag in path.split("/"):
        parent = SubElement(parent, f"xtce:{tag}")
    parent.attrib = {key: _printable(value) for key, value in attributes.items() if value is not None}
    parent.text = None if text is None else _printable(text)
    return parent


def add_unit(declared: Element, unit: str) -> None:
    add(declared, "UnitSet/Unit" if unit else "UnitSet", unit or None)


def add_states(declared: Element, states: Iterable[str]) -> None:
    listed = add(declared, "EnumerationList")
    for value, label in enumerate(states):
        add(listed, "Enumeration", value=value, label=label)


def add_padded_text(declared: Element, size: int) -> None:
    bits = add(add(declared, "StringDataEncoding", encoding="UTF-8"), "SizeInBits")
    add(bits, "Fixed/FixedValue", 8 * size)
    add(bits, "TerminationChar", "00")


def _add_limits(declared: Element, limits: Limits, states: Sequence[str]) -> None:
    levels = {label: level for value, label in enumerate(states) if (level := limits.level(value))}
    if states and not levels:
        return
    alarm = add(declared, "DefaultAlarm", shortDescription="; ".join(limits.names))
    listed = add(alarm, "EnumerationAlarmList" if states else "StaticAlarmRanges")
    for label, level in levels.items():
        add(listed, "EnumerationAlarm", alarmLevel=level, enumerationLabel=label)
    for level, (low, high) in () if states else limits.ranges.items():
        add(listed, f"{level.capitalize()}Range", minExclusive=low, maxExclusive=high)


def _add_rest(dynamic: Element, used_bytes: int) -> None:
    """The size of what is left of a packet."""
    add(dynamic, "ParameterInstanceRef", parameterRef="PKT_LEN")
    add(dynamic, "LinearAdjustment", slope=8, intercept=8 * (1 - used_bytes))


class SpaceSystem:
    """A container for each packet type, under `CCSDSPacket`. A field's parameter is named PACKET_FIELD."""

    def __init__(self, name: str = "sailbench") -> None:
        self.root = Element("xtce:SpaceSystem", {"xmlns:xtce": _NAMESPACE, "name": name})
        add(self.root, "Header", version=VERSION, validationStatus="Released")
        self.telemetry = add(self.root, "TelemetryMetaData")
        self._types = add(self.telemetry, "ParameterTypeSet")
        self._parameters = add(self.telemetry, "ParameterSet")
        self._containers = add(self.telemetry, "ContainerSet")
        self._taken: set[str] = set()
        entries = add(add(self._containers, "SequenceContainer", name=_ROOT, abstract="true"), "EntryList")
        for field, bits, doc in _HEADER:
            declared = self._declare(entries, field, "Integer", "", doc, signed="false")
            add(declared, "IntegerDataEncoding", sizeInBits=bits, encoding="unsigned")

    def _declare(
        self, entries: Element, name: str, kind: str, unit: str | None, doc: str, **form: object
    ) -> Element:
        """Add a parameter to a container. Returns its type, which still needs an encoding."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        declared = add(self._types, f"{kind}ParameterType", name=f"{name}_type", **form)
        if unit is not None:
            add_unit(declared, unit)
        add(self._parameters, "Parameter", name=name, parameterTypeRef=f"{name}_type", shortDescription=doc)
        add(entries, "ParameterRefEntry", parameterRef=name)
        return declared

    def _add_field(self, entries: Element, name: str, field: Field, states: Sequence[str]) -> Element:
        bits = 8 * field.size
        if field.type == "f64":
            declared = self._declare(entries, name, "Float", field.unit, field.doc, sizeInBits=bits)
            add(declared, "FloatDataEncoding", sizeInBits=bits, encoding="IEEE754_1985")
            return declared
        signed = field.type.startswith("i")
        form = {} if states else {"sizeInBits": bits, "signed": str(signed).lower()}
        kind = "Enumerated" if states else "Integer"
        declared = self._declare(entries, name, kind, field.unit, field.doc, **form)
        encoding = "twosComplement" if signed else "unsigned"
        add(declared, "IntegerDataEncoding", sizeInBits=bits, encoding=encoding)
        if states:
            add_states(declared, states)
        return declared

    def _add_tail(self, entries: Element, packet: PacketType, texts: Sequence[Text]) -> None:
        used_bytes = packet.size
        if packet.tail and not texts:
            declared = self._declare(entries, f"{packet.name}_tail", "Binary", "", packet.tail)
            _add_rest(add(declared, "BinaryDataEncoding/SizeInBits/DynamicValue"), used_bytes)
        for text in texts:
            declared = self._declare(entries, f"{packet.name}_{text.name}", "String", "", text.doc)
            if text.padded:
                add_padded_text(declared, text.most_bytes)
                used_bytes += text.most_bytes
            else:
                encoding = add(declared, "StringDataEncoding", encoding="UTF-8")
                variable = add(encoding, "Variable", maxSizeInBits=8 * text.most_bytes)
                _add_rest(add(variable, "DynamicValue"), used_bytes)
                add(variable, "TerminationChar", "00")

    def _add_date(self, entries: Element, name: str, epoch_s: float) -> None:
        declared = self._declare(entries, name, "AbsoluteTime", None, "The time stamp, as a date")
        encoding = add(declared, "Encoding", units="seconds", scale=1e-9, offset=epoch_s)
        add(encoding, "IntegerDataEncoding", sizeInBits=64, encoding="twosComplement")
        add(declared, "ReferenceTime/Epoch", "J2000")

    def add_case(self, name: str, base: str, values: Mapping[str, int | range], doc: str = "") -> Element:
        """A container for those of `base` whose parameters have these values. Returns its entries."""
        container = add(self._containers, "SequenceContainer", name=name, shortDescription=doc)
        entries = add(container, "EntryList")
        listed = add(add(container, "BaseContainer", containerRef=base), "RestrictionCriteria/ComparisonList")
        for parameter, value in values.items():
            ends = [(">=", value[0]), ("<=", value[-1])] if isinstance(value, range) else [("", value)]
            for operator, end in ends:
                about = {"value": end, "comparisonOperator": operator or None, "useCalibratedValue": "false"}
                add(listed, "Comparison", parameterRef=parameter, **about)
        return entries

    def add_packet(
        self,
        packet: PacketType,
        *,
        states: Mapping[str, Sequence[str]] | None = None,
        limits: Mapping[str, Limits] | None = None,
        texts: Sequence[Text] = (),
        epoch_s: float | None = None,
        either_way: bool = False,
    ) -> None:
        """`states` and `limits` are by field. With `either_way`, the header's type bit may be 0 or 1.

        With `epoch_s`, the seconds from J2000 to tick 0, `time_ns` is a date whose raw value is the stamp.
        """
        values = {"PKT_APID": packet.apid} | ({} if either_way else {"TYPE": int(packet.to_board)})
        entries = self.add_case(packet.name, _ROOT, values, packet.doc)
        for field in packet.fields:
            if field.name == "time_ns" and epoch_s is not None:
                self._add_date(entries, f"{packet.name}_{field.name}", epoch_s)
                continue
            labels = (states or {}).get(field.name, ())
            declared = self._add_field(entries, f"{packet.name}_{field.name}", field, labels)
            if limits and field.name in limits:
                _add_limits(declared, limits[field.name], labels)
        self._add_tail(entries, packet, texts)

    def text(self) -> str:
        indent(self.root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(self.root, encoding="unicode")}\n'


def xtce(packets: Iterable[PacketType], name: str = "sailbench") -> str:
    """These packets alone, with every field a plain number."""
    system = SpaceSystem(name)
    for packet in packets:
        system.add_packet(packet)
    return system.text()
