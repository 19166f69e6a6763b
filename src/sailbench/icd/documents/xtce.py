"""Packet types as an XTCE 1.2 document, for ground systems and packet parsers."""

from collections.abc import Iterable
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


def _add(parent: Element, tag: str, /, **attributes: object) -> Element:
    return SubElement(parent, f"xtce:{tag}", {key: str(value) for key, value in attributes.items()})


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


class _Dictionary:
    def __init__(self, name: str) -> None:
        self.root = Element("xtce:SpaceSystem", {"xmlns:xtce": _NAMESPACE, "name": name})
        _add(self.root, "Header", version=VERSION, validationStatus="Released")
        telemetry = _add(self.root, "TelemetryMetaData")
        self._types = _add(telemetry, "ParameterTypeSet")
        self._parameters = _add(telemetry, "ParameterSet")
        self._containers = _add(telemetry, "ContainerSet")
        self._taken: set[str] = set()
        entries = _add(_add(self._containers, "SequenceContainer", name=_ROOT, abstract="true"), "EntryList")
        for field, bits, doc in _HEADER:
            declared = self._declare(entries, field, "Integer", "", doc, signed="false")
            _add(declared, "IntegerDataEncoding", sizeInBits=bits, encoding="unsigned")

    def _declare(
        self, entries: Element, name: str, kind: str, unit: str, doc: str, **form: object
    ) -> Element:
        """Add a parameter to a container. Returns its type, which still needs an encoding."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        declared = _add(self._types, f"{kind}ParameterType", name=f"{name}_type", **form)
        units = _add(declared, "UnitSet")
        if unit:
            _add(units, "Unit").text = _printable(unit)
        _add(
            self._parameters,
            "Parameter",
            name=name,
            parameterTypeRef=f"{name}_type",
            shortDescription=_printable(doc),
        )
        _add(entries, "ParameterRefEntry", parameterRef=name)
        return declared

    def _add_field(self, entries: Element, name: str, field: Field) -> None:
        bits = 8 * field.size
        if field.type == "f64":
            declared = self._declare(entries, name, "Float", field.unit, field.doc, sizeInBits=bits)
            _add(declared, "FloatDataEncoding", sizeInBits=bits, encoding="IEEE754_1985")
            return
        signed = field.type.startswith("i")
        declared = self._declare(
            entries, name, "Integer", field.unit, field.doc, sizeInBits=bits, signed=str(signed).lower()
        )
        _add(
            declared,
            "IntegerDataEncoding",
            sizeInBits=bits,
            encoding="twosComplement" if signed else "unsigned",
        )

    def add(self, packet: PacketType) -> None:
        container = _add(
            self._containers, "SequenceContainer", name=packet.name, shortDescription=_printable(packet.doc)
        )
        entries = _add(container, "EntryList")
        for field in packet.fields:
            self._add_field(entries, f"{packet.name}_{field.name}", field)
        if packet.tail:
            declared = self._declare(entries, f"{packet.name}_tail", "Binary", "", packet.tail)
            size = _add(_add(_add(declared, "BinaryDataEncoding"), "SizeInBits"), "DynamicValue")
            _add(size, "ParameterInstanceRef", parameterRef="PKT_LEN")
            _add(size, "LinearAdjustment", slope=8, intercept=8 * (1 - packet.size))
        criteria = _add(_add(container, "BaseContainer", containerRef=_ROOT), "RestrictionCriteria")
        comparisons = _add(criteria, "ComparisonList")
        for parameter, value in (("PKT_APID", packet.apid), ("TYPE", int(packet.to_board))):
            _add(comparisons, "Comparison", parameterRef=parameter, value=value, useCalibratedValue="false")


def xtce(packets: Iterable[PacketType], name: str = "sailbench") -> str:
    """A container for each packet type, under `CCSDSPacket`. A field's parameter is named PACKET_FIELD."""
    dictionary = _Dictionary(name)
    for packet in packets:
        dictionary.add(packet)
    indent(dictionary.root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(dictionary.root, encoding="unicode")}\n'
