"""An OEM's two notations, keyword-value text and XML, split into segments. Nothing is interpreted here."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from sailbench.support.errors import BadInput

_VERSIONS = ("1", "2", "3")
_COMPONENTS = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_KEYWORD = re.compile(r"([A-Z][A-Z0-9_]*)\s*=\s*(.*)")
_OTHER_MESSAGE = re.compile(r"CCSDS_([A-Z]{3})_VERS")


class StateLine(NamedTuple):
    place: str
    """Such as "line 12", for messages."""
    words: list[str]
    """The epoch, and then the numbers."""


class RawSegment(NamedTuple):
    place: str
    metadata: dict[str, str]
    states: list[StateLine]


def _check_version(version: str) -> None:
    if version.partition(".")[0] not in _VERSIONS:
        raise BadInput(f'its version is "{version:.20}"; versions 1.0, 2.0 and 3.0 are known')


def _not_an_oem(text: str) -> BadInput:
    if (other := _OTHER_MESSAGE.search(text[:4096])) and other[1] != "OEM":
        return BadInput(f"it is a CCSDS {other[1]}, not an OEM; export an Orbit Ephemeris Message")
    if text.lstrip().lower().startswith("stk.v."):
        return BadInput("it is in STK's own format; export it from STK as a CCSDS ephemeris")
    return BadInput("it does not start with CCSDS_OEM_VERS, so it is not an Orbit Ephemeris Message")


def _lines(text: str) -> Iterator[tuple[str, str]]:
    """Each line that says something, with its place."""
    for number, line in enumerate(text.splitlines(), 1):
        if (line := line.strip()) and not line.startswith("COMMENT"):
            yield f"line {number}", line


def _keyword_segments(text: str) -> list[RawSegment]:
    lines = _lines(text)
    first = _KEYWORD.fullmatch(next(lines, ("", ""))[1])
    if first is None or first[1] != "CCSDS_OEM_VERS":
        raise _not_an_oem(text)
    _check_version(first[2])
    segments: list[RawSegment] = []
    block = "header"
    for place, line in lines:
        keyword = _KEYWORD.fullmatch(line) if "=" in line else None
        match block, line:
            case "header" | "states", "META_START":
                segments.append(RawSegment(place, {}, []))
                block = "META"
            case "states", "COVARIANCE_START":
                block = "COVARIANCE"
            case ("META", "META_STOP") | ("COVARIANCE", "COVARIANCE_STOP"):
                block = "states"
            case "COVARIANCE", _ if line != "META_START":
                pass
            case "header" | "states", _ if keyword and (block == "header" or keyword[1] == "CCSDS_OEM_VERS"):
                block = "header"  # messages may be joined end to end
            case "META", _ if keyword and keyword[1] in segments[-1].metadata:
                raise BadInput(f"{place}: {keyword[1]} is given twice in one segment")
            case "META", _ if keyword:
                segments[-1].metadata[keyword[1]] = keyword[2]
            case "states", _ if not keyword:
                segments[-1].states.append(StateLine(place, line.split()))
            case _:
                wanted = {"header": "META_START", "states": "a state"}.get(block, f"{block}_STOP")
                raise BadInput(f'{place}: expected {wanted}, not "{line:.60}"')
    if block in ("META", "COVARIANCE"):
        raise BadInput(f"it ends before {block}_STOP; copy the whole file again")
    return segments


def _xml_state(vector: ElementTree.Element, place: str) -> StateLine:
    found = {child.tag: child for child in vector}
    for name, unit in ({"EPOCH": None} | _COMPONENTS).items():
        if name not in found:
            raise BadInput(f"{place} has no {name}")
        if (given := found[name].get("units", unit)) != unit:
            raise BadInput(f'{place}: {name} is in "{given:.20}", and the standard allows only {unit}')
    return StateLine(place, [(found[name].text or "").strip() for name in ("EPOCH", *_COMPONENTS)])


def _xml_segments(text: str) -> list[RawSegment]:
    if "<!DOCTYPE" in text:
        raise BadInput("it has a DOCTYPE, which an OEM never needs; remove that")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise BadInput(f"it is not well-formed XML ({error}); copy the whole file again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if not (messages := list(root.iter("oem"))):
        raise _not_an_oem(text)
    segments: list[RawSegment] = []
    for message in messages:
        _check_version(message.get("version", ""))
        for segment in message.iter("segment"):
            place = f"segment {len(segments) + 1}"
            metadata = {each.tag: (each.text or "").strip() for each in segment.iterfind("metadata/*")}
            vectors = enumerate(segment.iter("stateVector"), 1)
            states = [_xml_state(vector, f"{place}, state {number}") for number, vector in vectors]
            segments.append(RawSegment(place, metadata, states))
    return segments


def split_segments(text: str) -> list[RawSegment]:
    """Comments, accelerations in XML and covariances are passed over."""
    segments = _xml_segments(text.lstrip()) if text.lstrip().startswith("<") else _keyword_segments(text)
    if not segments:
        raise BadInput("it has a header and no segment")
    return segments
