"""Families of periodic orbits, by pseudo-arclength continuation, which passes folds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.orbits.flow import Collision
from sailbench.astrodyn.orbits.periodic import PeriodicOrbit
from sailbench.astrodyn.orbits.shooting import (
    COORDINATES,
    ELEVATION,
    LIGHTNESS,
    Miss,
    NoOrbit,
    Shooting,
    as_candidate,
)
from sailbench.support.errors import BadInput, suggest

ALONG = (*COORDINATES, "jacobi")
_SHORTEST_STEP = 1e-7
_STRAIGHT = 0.95  # the least cosine between one member's tangent and the next's


class Member(NamedTuple):
    orbit: PeriodicOrbit
    is_fold: bool = False
    """Whether the quantity followed turns back here."""


class Family(NamedTuple):
    members: list[Member]
    reached: bool
    """Whether it got as far as it was asked to."""
    ending: str


def quantity(orbit: PeriodicOrbit, name: str) -> float:
    """One of `ALONG`, on this orbit."""
    if name != "jacobi":
        return float(as_candidate(orbit)[COORDINATES[name]])
    if orbit.jacobi is None:
        raise BadInput("a sail that does not face the Sun leaves no Jacobi constant; follow another quantity")
    return orbit.jacobi


class _Walk:
    """A place on a family, and the way ahead."""

    def __init__(self, shooting: Shooting, along: str, miss: Miss, heading: np.ndarray | None) -> None:
        self.shooting, self.along, self.miss = shooting, along, miss
        self.orbit = shooting.orbit(miss.candidate)
        self.value = quantity(self.orbit, along)
        self.tangent = shooting.tangent(miss, miss.scales)
        if heading is not None and self.cosine(heading) < 0.0:
            self.tangent = -self.tangent

    def cosine(self, heading: np.ndarray) -> float:
        other = heading / self.miss.scales
        return float(other @ (self.tangent / self.miss.scales) / np.linalg.norm(other))

    @property
    def slope(self) -> float:
        """How fast the quantity followed changes along the family."""
        if self.along in COORDINATES:
            return float(self.tangent[COORDINATES[self.along]])
        ends = (self.shooting.orbit(self.miss.candidate + side * self.tangent) for side in (1e-5, -1e-5))
        ahead, behind = (quantity(end, self.along) for end in ends)
        return (ahead - behind) / 2e-5

    def ahead(self, step: float) -> "_Walk":
        aim, scales = self.miss.candidate + step * self.tangent, self.miss.scales
        miss = self.shooting.close(aim, across=self.tangent / scales**2, patience=8)
        after = _Walk(self.shooting, self.along, miss, self.tangent)
        strayed = np.linalg.norm((miss.candidate - aim) / scales) > 0.3 * step + 1e-8
        # At a close pass, two families can have nearly the same first state. They differ on the far side.
        jumped = np.linalg.norm(miss.halfway - self.miss.halfway) > (10.0 * step + 1e-6) * miss.size
        if strayed or jumped or after.cosine(self.tangent) < _STRAIGHT:
            raise NoOrbit("it turns too sharply to follow")
        return after

    def seek(self, step: float, function: Callable[["_Walk"], float]) -> tuple[float, "_Walk"]:
        """The place within one step at which `function` is zero, and the distance to it."""
        from scipy.optimize import brentq

        distance = brentq(lambda part: function(self.ahead(part)), 0.0, step, xtol=1e-13, disp=False)
        return distance, self.ahead(distance)


def continue_family(
    first: PeriodicOrbit,
    along: str,
    to: float | None = None,
    hold: str | None = None,
    members: int = 100,
    step: float = 0.05,
    falling: bool = False,
) -> Family:
    """Follow the family of `first` until the quantity `along` equals `to`, or for this many `members`.

    It sets out towards `to` or, without one, with the quantity rising (or `falling`), and carries on through
    any fold. Along the sail's lightness or elevation it keeps `hold`, by default the period. `step` is the
    longest step, as a share of the orbit's own size, speed and period.
    """
    shooting = _shooting(first, along, hold)
    if not 0.0 < step <= 0.5:
        raise BadInput(f"the step is {step:g}; it is a share of the orbit's size, above 0 and at most 0.5")
    if to is not None and not np.isfinite(to):
        raise BadInput(f"the value of {along} to reach must be a finite number")
    here = _Walk(shooting, along, shooting.miss(as_candidate(first)), None)
    if (here.slope < 0.0) != (falling if to is None else to < here.value):
        here.tangent = -here.tangent
    found, longest, least_size = [Member(first)], step, 1e-3 * here.miss.size
    if to == here.value:
        return Family(found, True, f"it starts at {along} = {to:g}")

    while len(found) < members:
        try:
            after, is_fold, stride = here.ahead(step), False, step
            if after.slope * here.slope < 0.0 and not found[-1].is_fold:
                (stride, after), is_fold = here.seek(step, lambda walk: walk.slope), True
            if to is not None and (after.value - to) * (here.value - to) <= 0.0:
                last = _settle(here.seek(stride, lambda walk: walk.value - to)[1], to)
                return Family([*found, Member(last)], True, f"it reaches {along} = {to:g}")
        except (NoOrbit, Collision, ValueError) as error:
            step /= 2.0
            if step < _SHORTEST_STEP:
                return Family(found, False, f"it ends at {along} = {here.value:.6g}: {error}")
            continue
        if ending := _limit(after, least_size):
            return Family(found, False, f"it ends at {along} = {here.value:.6g}: {ending}")
        found.append(Member(after.orbit, is_fold))
        here, step = after, min(longest, 1.5 * step)
    short = "" if to is None else f", short of {to:g}"
    return Family(found, to is None, f"after {members} members it is at {along} = {here.value:.6g}{short}")


def _shooting(first: PeriodicOrbit, along: str, hold: str | None) -> Shooting:
    if along not in ALONG:
        raise BadInput(f'a family cannot be followed along "{along}"; {suggest(along, ALONG)}')
    varied = COORDINATES.get(along)
    if varied not in (LIGHTNESS, ELEVATION):
        shooting = Shooting.around(first)
        if varied is not None and varied not in shooting.free:
            raise BadInput(f"{along} is zero all along this family; follow x, vy, period or jacobi")
        return shooting
    if varied == ELEVATION and first.dynamics.lightness == 0.0:
        raise BadInput("this orbit has no sail to tilt; follow its family along lightness first")
    shooting = Shooting.around(first, varied)
    choices = [name for name, part in COORDINATES.items() if part in shooting.free and part != varied]
    if (hold or "period") not in choices:
        raise BadInput(f'"{hold}" cannot be held along this family; {suggest(str(hold), choices)}')
    return shooting.holding(COORDINATES[hold or "period"])


def _settle(walk: _Walk, to: float) -> PeriodicOrbit:
    """The last orbit, with the asked value exactly rather than to within rounding."""
    candidate = walk.miss.candidate.copy()
    if walk.along in COORDINATES:
        candidate[COORDINATES[walk.along]] = to
    return walk.shooting.orbit(candidate)


def _limit(walk: _Walk, least_size: float) -> str:
    dynamics = walk.orbit.dynamics
    if not 0.0 <= dynamics.lightness < 1.0:
        return "the lightness would leave the range from 0 to 1"
    if abs(dynamics.elevation_rad) >= np.pi / 2:
        return "the sail would be edge-on"
    if walk.miss.size < least_size:
        return "the orbits shrink to a point"
    return ""
