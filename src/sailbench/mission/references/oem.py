"""A trajectory of your own, from a CCSDS Orbit Ephemeris Message."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import Field

from sailbench.astrodyn.placement import Placement
from sailbench.astrodyn.solar_system.gravity import Gravity, positions_km
from sailbench.mission.design import Environment, Mission, Reference, ReferenceSettings
from sailbench.mission.environments import n_body
from sailbench.mission.oem.segments import SLACK_S, Segment, read_oem
from sailbench.mission.solar_system.ephemeris import EARTH_MOON, MEMBERS
from sailbench.mission.solar_system.epochs import format_epoch
from sailbench.support.errors import BadInput, suggest
from sailbench.support.settings import KeyProblem
from sailbench.support.units import format_time

States = Callable[[np.ndarray], np.ndarray]
_NUDGE_S = 600.0
_BLOCK = 4096  # times that are interpolated together
_GIANTS = ("JUPITER", "SATURN", "URANUS", "NEPTUNE")  # each lies 4 to 300 km from its system's barycentre
_ROWS = {
    **{
        each.name.upper(): row
        for row, each in enumerate(MEMBERS[:EARTH_MOON])
        if each.name.upper() not in _GIANTS
    },
    **{f"{each.name.upper()} BARYCENTER": row for row, each in enumerate(MEMBERS[:EARTH_MOON]) if row > 2},
    "EARTH-MOON BARYCENTER": EARTH_MOON,
}
_OTHER_NAMES = {
    "LUNA": "MOON",
    "SOL": "SUN",
    "SSB": "SOLARSYSTEMBARYCENTER",
    **dict.fromkeys(("EMB", "EARTHMOON", "EARTHBARYCENTER"), "EARTHMOONBARYCENTER"),
}


def _folded(centre: str) -> str:
    """Tools differ in case, in spaces, hyphens and underscores, and in some names."""
    letters = re.sub("[^A-Z0-9]", "", centre.upper()).replace("CENTRE", "CENTER")
    return _OTHER_NAMES.get(letters, letters)


def _body_states_km(gravity: Gravity, row: int, time_s: np.ndarray) -> np.ndarray:
    """The velocity is a difference of the fourth order."""
    at_km = {step: positions_km(gravity, time_s + step * _NUDGE_S)[:, row] for step in range(-2, 3)}
    return np.hstack([at_km[0], (8.0 * (at_km[1] - at_km[-1]) - (at_km[2] - at_km[-2])) / (12.0 * _NUDGE_S)])


def _centre(environment: Environment, placement: Placement, segment: Segment) -> States | None:
    """The states of a segment's centre in the environment's frame; None for the placement's own."""
    known: dict[str, States | None] = {placement.centre: None}
    if isinstance(environment, n_body.Settings):
        gravity = environment.ephemeris.gravity
        known |= {name: partial(_body_states_km, gravity, row) for name, row in _ROWS.items()}
    for name, states in known.items():
        if _folded(name) == _folded(segment.centre):
            return states
    raise BadInput(
        f'{segment.place}: CENTER_NAME "{segment.centre:.40}" is not known here; '
        f"the {environment.kind} environment takes {', '.join(known)}"
    )


class OemPath(Reference):
    """Each segment holds from its start to the next one's. Beyond either end the path is a straight line."""

    def __init__(self, environment: Environment, placement: Placement, segments: Sequence[Segment]) -> None:
        self._placement, self._rate_rad_s, self._segments = placement, environment.frame_rate_rad_s, segments
        self._centres = [_centre(environment, placement, each) for each in segments]
        self._changes_s = np.array([each.start_s - placement.epoch_s for each in segments[1:]])
        self.end_s = segments[-1].stop_s - placement.epoch_s

    def states_km(self, time_s: np.ndarray) -> np.ndarray:
        within_s, states_km = np.clip(time_s, 0.0, self.end_s), np.empty((len(time_s), 6))
        which = np.searchsorted(self._changes_s, within_s, side="right")
        for index in np.unique(which):
            rows = np.flatnonzero(which == index)
            for block in np.array_split(rows, 1 + len(rows) // _BLOCK):
                in_icrf = self._segments[index].at(within_s[block], self._placement.epoch_s)
                states_km[block] = self._placement.from_icrf(within_s[block], in_icrf, self._rate_rad_s)
                if (centre := self._centres[index]) is not None:
                    states_km[block] += centre(within_s[block])
        states_km[:, :3] += (time_s - within_s)[:, None] * states_km[:, 3:]
        return states_km


def _unbroken(segments: Sequence[Segment], epoch_s: float) -> list[Segment]:
    """Those that carry on from the epoch with no gap. Where two overlap, the one that starts later holds."""
    found: list[Segment] = []
    for each in sorted(segments, key=lambda segment: segment.start_s):
        reached_s = found[-1].stop_s if found else epoch_s
        if each.start_s <= reached_s + SLACK_S and each.stop_s > reached_s:
            found.append(each)
    return found


class Settings(ReferenceSettings):
    file: str = Field(min_length=1)
    """The OEM, as keyword-value text or as XML."""
    object: str | None = None
    """Which spacecraft to follow, by its OBJECT_NAME, if the file has several."""

    def _own(self, segments: Sequence[Segment]) -> list[Segment]:
        names = list(dict.fromkeys(each.object_name for each in segments))
        if self.object is None and len(names) > 1:
            raise KeyProblem("reference.object", f"missing; the file has {', '.join(names[:10])}")
        own = [each for each in segments if each.object_name.upper() == (self.object or names[0]).upper()]
        if not own:
            raise KeyProblem("reference.object", f"is not in the file; {suggest(str(self.object), names)}")
        return own

    def _covering(self, mission: Mission, segments: Sequence[Segment], epoch_s: float) -> list[Segment]:
        if not (found := _unbroken(segments, epoch_s)):
            first_s, last_s = min(each.start_s for each in segments), max(each.stop_s for each in segments)
            first = format_epoch(first_s)
            kind = "" if mission.environment.kind == "n-body" else 'environment.kind = "n-body" and '
            raise BadInput(
                f"it runs from {first} to {format_epoch(last_s)}, and has no state for tick 0, "
                f'{format_epoch(epoch_s)}; to fly from its start, set {kind}environment.epoch = "{first}"'
            )
        if (known_s := found[-1].stop_s - epoch_s) + SLACK_S < mission.duration_s:
            is_gap = any(each.stop_s > found[-1].stop_s for each in segments)
            raise BadInput(
                f"it {'has a gap from' if is_gap else 'ends at'} {format_epoch(found[-1].stop_s)}, "
                f"{format_time(known_s)} into a flight of {format_time(mission.duration_s)}; shorten duration"
            )
        return found

    def build(self, mission: Mission) -> OemPath:
        environment, path = mission.environment, Path(self.file)
        if environment.companions or (placement := environment.placement()) is None:
            raise KeyProblem("reference.kind", "an OEM is one craft's path, not a place in a formation")
        try:
            segments = read_oem(path)
        except BadInput as error:
            raise KeyProblem("reference.file", str(error)) from None
        own = self._own(segments)
        try:
            return OemPath(environment, placement, self._covering(mission, own, placement.epoch_s))
        except BadInput as error:
            raise KeyProblem("reference.file", f"{path}: {error}") from None
