"""An OEM's segments: states in the ICRF's axes at TDB times, and the interpolation that each asks for."""

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.placement import OBLIQUITY_RAD
from sailbench.mission.oem.syntax import RawSegment, StateLine, split_segments
from sailbench.mission.solar_system.epochs import format_epoch, parse_epoch
from sailbench.support.errors import BadInput
from sailbench.support.text import read_typed_file

SLACK_S = 1e-3
"""Times this near are one time: files give them to the millisecond, or finer."""
_MOST_DEGREE, _USUAL_DEGREE = 31, 7
_TIME_SYSTEMS = ("UTC", "TAI", "TT", "TDB", "GPS")
_METHODS = ("HERMITE", "LAGRANGE", "LINEAR")
_EPOCH = re.compile(r"\d{4}-(?:\d\d-\d\d|\d{3})T\d\d:\d\d:\d\d(?:\.\d+)?Z?", re.ASCII)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?", re.ASCII)


def _frame_bias() -> np.ndarray:
    """From the mean equator and equinox of J2000 to the ICRF (IERS Conventions 2010, Eq. 5.21 and 5.33)."""
    origin, xi, eta = np.radians([-14.6, -16.617, -6.8192]) / 3.6e6
    return np.array([[1.0, -origin, xi], [origin, 1.0, eta], [-xi, -eta, 1.0]])


def _from_ecliptic() -> np.ndarray:
    cos, sin = math.cos(OBLIQUITY_RAD), math.sin(OBLIQUITY_RAD)
    return np.array([[1.0, 0.0, 0.0], [0.0, cos, -sin], [0.0, sin, cos]])


TO_ICRF = {
    **dict.fromkeys(("ICRF", "ICRF1", "ICRF2", "ICRF3", "GCRF"), np.eye(3)),
    "EME2000": _frame_bias(),
    "J2000": np.eye(3),  # this and the next are SPICE's names, and it makes no difference from the ICRF
    "ECLIPJ2000": _from_ecliptic(),
}


class Segment(NamedTuple):
    place: str
    object_name: str
    centre: str
    """As the file writes it."""
    times_s: np.ndarray
    """TDB seconds from J2000, as are the two ends of its usable span."""
    states_km: np.ndarray
    start_s: float
    stop_s: float
    is_hermite: bool
    points: int
    """How many states each interpolating polynomial goes through."""

    def at(self, time_s: np.ndarray, origin_s: float = 0.0) -> np.ndarray:
        """The states at times that count from `origin_s`, by Newton's divided differences."""
        knots_s, count = self.times_s - origin_s, self.points
        middles_s = (knots_s[: len(knots_s) - count + 1] + knots_s[count - 1 :]) / 2.0
        nearest = np.searchsorted((middles_s[:-1] + middles_s[1:]) / 2.0, time_s)
        rows = nearest + np.repeat(np.arange(count), 2 if self.is_hermite else 1)[:, None]
        nodes_s, states_km = (knots_s[rows] - time_s)[..., None], self.states_km[rows]
        terms = states_km[..., :3].copy() if self.is_hermite else states_km
        for order in range(1, len(rows)):
            with np.errstate(invalid="ignore"):
                terms[order:] = np.diff(terms[order - 1 :], axis=0) / (nodes_s[order:] - nodes_s[:-order])
            if self.is_hermite and order == 1:
                terms[1::2] = states_km[1::2, :, 3:]
        value, rate = terms[-1], np.zeros_like(terms[-1])
        for term, node_s in zip(terms[-2::-1], nodes_s[-2::-1], strict=True):
            value, rate = term - node_s * value, value - node_s * rate
        return np.hstack([value, rate]) if self.is_hermite else value


def _known(raw: RawSegment, keyword: str, known: tuple[str, ...], default: str = "") -> str:
    if not (value := raw.metadata.get(keyword, default).upper()):
        raise BadInput(f"{raw.place}: the segment has no {keyword}")
    if known and value not in known:
        raise BadInput(
            f'{raw.place}: {keyword} "{value:.40}" is not known here; export it in one of {", ".join(known)}'
        )
    return value


def _epoch_s(text: str, time_system: str, place: str) -> float:
    if not _EPOCH.fullmatch(text):
        raise BadInput(
            f'{place}: "{text:.40}" is not an epoch like 2027-01-31T12:00:00.000 or 2027-031T12:00:00.000'
        )
    try:
        return parse_epoch(f"{text.removesuffix('Z')} {time_system}")
    except BadInput as error:
        raise BadInput(f"{place}: {error}") from None


def _numbers(line: StateLine) -> list[float]:
    words = line.words[1:]
    if len(words) not in (6, 9):
        raise BadInput(f"{line.place}: a state has 6 or 9 numbers after its epoch, and this has {len(words)}")
    for word in words:
        if not (_NUMBER.fullmatch(word) and abs(float(word.upper().replace("D", "E"))) < 1e13):
            raise BadInput(f'{line.place}: "{word:.40}" is not a number of km or km/s')
    return [float(word.upper().replace("D", "E")) for word in words[:6]]


def _interpolation(raw: RawSegment, rows: int) -> tuple[bool, int]:
    """Whether it is Hermite's, and through how many states."""
    method = _known(raw, "INTERPOLATION", _METHODS, "HERMITE")
    degree = "1" if method == "LINEAR" else raw.metadata.get("INTERPOLATION_DEGREE", str(_USUAL_DEGREE))
    if not (re.fullmatch(r"\+?[0-9]{1,2}", degree) and 1 <= int(degree) <= _MOST_DEGREE):
        raise BadInput(f'{raw.place}: INTERPOLATION_DEGREE is "{degree:.20}"; it must be 1 to {_MOST_DEGREE}')
    points = max(2, int(degree) // 2 + 1) if method == "HERMITE" else int(degree) + 1
    if points > rows:  # too few for its degree, so the velocities make up for some
        return True, min(rows, int(degree) // 2 + 1)
    return method == "HERMITE", points


def _segment(raw: RawSegment) -> Segment:
    to_icrf = TO_ICRF[_known(raw, "REF_FRAME", tuple(TO_ICRF))]
    centre, time_system = _known(raw, "CENTER_NAME", ()), _known(raw, "TIME_SYSTEM", _TIME_SYSTEMS)
    if not raw.states:
        raise BadInput(f"{raw.place}: the segment has no states")
    states_km = np.array([_numbers(line) for line in raw.states])
    times_s = np.array([_epoch_s(line.words[0], time_system, line.place) for line in raw.states])
    # A state that is written twice is kept once.
    is_new = np.append(True, (np.diff(times_s) != 0) | np.diff(states_km, axis=0).any(axis=1))
    for index in np.flatnonzero(is_new[1:] & (np.diff(times_s) <= 0))[:1]:
        raise BadInput(
            f"{raw.states[index + 1].place}: this state is not later than the one before it; "
            "a manoeuvre needs a new segment, and a backward propagation must be written forwards"
        )
    ends_s = {
        keyword: _epoch_s(value, time_system, f"{raw.place}, {keyword}")
        for keyword, value in raw.metadata.items()
        if keyword.removeprefix("USEABLE_") in ("START_TIME", "STOP_TIME")
    }
    stop_s = ends_s.get("USEABLE_STOP_TIME", ends_s.get("STOP_TIME", times_s[-1]))
    if stop_s > times_s[-1] + max([SLACK_S, *np.diff(times_s[-2:])]):
        raise BadInput(
            f"{raw.place}: the segment should go on to {format_epoch(stop_s)}, but its last state is at "
            f"{format_epoch(times_s[-1])}; copy the whole file again"
        )
    start_s = ends_s.get("USEABLE_START_TIME", times_s[0])
    return Segment(
        raw.place,
        raw.metadata.get("OBJECT_NAME", ""),
        centre,
        times_s[is_new],
        (states_km[is_new].reshape(-1, 3) @ to_icrf.T).reshape(-1, 6),
        float(max(start_s, times_s[0])),
        float(min(stop_s, times_s[-1])),
        *_interpolation(raw, int(is_new.sum())),
    )


def parse_oem(text: str) -> tuple[Segment, ...]:
    """In the file's order. Raises `BadInput`, with the place of the first mistake."""
    return tuple(map(_segment, split_segments(text)))


@lru_cache(maxsize=4)
def _read(path: Path, stamp: tuple[int, int]) -> tuple[Segment, ...]:
    text = read_typed_file(path)
    try:
        return parse_oem(text)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def read_oem(path: Path) -> tuple[Segment, ...]:
    """A process reads each file once, unless it changes."""
    try:
        status = path.stat()
        return _read(path, (status.st_size, status.st_mtime_ns))
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
