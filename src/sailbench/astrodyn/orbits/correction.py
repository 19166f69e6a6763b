"""Differential correction: from a guess to the periodic orbit that it stands for, or to a reason."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sailbench.astrodyn.orbits.flow import Collision, Dynamics
from sailbench.astrodyn.orbits.periodic import ACROSS, PeriodicOrbit
from sailbench.astrodyn.orbits.shooting import COORDINATES, PERIOD, NoOrbit, Shooting, as_candidate
from sailbench.astrodyn.three_body import STATE_NAMES, VX, VY, VZ
from sailbench.support.errors import BadInput, suggest

HOLDS = (*STATE_NAMES, "period")
LONGEST_PERIOD = 1000.0
# An orbit further from its guess than this, against its own size, speed and period, is another orbit.
_FURTHEST = 0.25
_NEAR = 1e-3  # and one this near is the orbit that was meant
_POSITION_DOUBT = 1e-5
_NEARLY_SQUARE = 0.02
_FLAT = 1e-11


def correct_orbit(
    dynamics: Dynamics,
    state: Sequence[float] | np.ndarray,
    period: float,
    hold: str | None = None,
    symmetric: bool | None = True,
) -> PeriodicOrbit:
    """The periodic orbit near a guess, with one coordinate or the period held.

    A `symmetric` orbit starts at right angles to the x-z plane, and holds z (x, if planar) by default. Any
    other starts anywhere, and holds its period by default. With None, the guess says which it is.
    """
    guess = _tidy(PeriodicOrbit(dynamics, np.array(state, dtype=float), float(period)), symmetric)
    shooting = Shooting.around(guess)
    hold = hold or guess.family_parameter
    if hold not in HOLDS:
        raise BadInput(f'"{hold}" cannot be held; {suggest(hold, HOLDS)}')
    if COORDINATES[hold] not in shooting.free:
        others = ", ".join(name for name in HOLDS if COORDINATES[name] in shooting.free)
        raise BadInput(
            f"{hold} is zero all along this orbit's family, so holding it picks none; hold {others}"
        )

    if miss := shooting.holding(COORDINATES[hold]).close_if_slack(as_candidate(guess)):
        orbit = shooting.orbit(miss.candidate)
        if np.abs((miss.candidate - as_candidate(guess)) / miss.scales).max() < _NEAR:
            _refuse_repeats(orbit)
            return orbit

    reasons: list[str] = []
    found: list[tuple[float, PeriodicOrbit]] = []
    for seed, route in _attempts(shooting, guess, COORDINATES[hold]):
        try:
            found.append(_follow(route, seed, guess, COORDINATES[hold]))
        except (NoOrbit, Collision) as error:
            reasons.append(str(error))
        if found and found[-1][0] < _NEAR:
            break
    if not found:
        raise NoOrbit(
            f"the guess does not converge with {hold} held: {reasons[0]}; {_advice(shooting, guess, hold)}"
        )
    distance, orbit = min(found, key=lambda pair: pair[0])
    if distance > _FURTHEST:
        raise NoOrbit(
            f"the guess does not converge to an orbit near it; the nearest found is {_words(orbit)}. "
            "If that is the one you want, give it as the guess"
        )
    _refuse_repeats(orbit)
    return orbit


def _tidy(guess: PeriodicOrbit, symmetric: bool | None) -> PeriodicOrbit:
    """The guess, checked, with exact zeros where it is nearly planar or nearly symmetric."""
    state = guess.state
    if state.shape != (6,) or not (np.abs(state) < 1e6).all():
        raise BadInput(
            "a state is six finite numbers, x, y, z, vx, vy, vz, in the three-body problem's units"
        )
    if not 0.0 < guess.period <= LONGEST_PERIOD:
        raise BadInput(
            f"the period is {guess.period:g}; it must be above 0 and at most {LONGEST_PERIOD:g}, "
            "in units where the bodies take 2π to go round"
        )
    room = float(guess.dynamics.body_distances(state).min())
    if room < 1e-9:
        raise BadInput(
            "the guess starts at the centre of a body; the larger is at x = -mu, the smaller at 1 - mu"
        )
    state[np.abs(state) < _FLAT] = 0.0
    if np.abs(guess.dynamics.fly(state, np.zeros(1)).rates).max() < 1e-9 * room:
        raise BadInput("the guess is at rest at an equilibrium; start from a small orbit about it")
    scales = np.repeat([room, max(float(np.linalg.norm(state[3:])), room)], 3)
    square = (np.abs(state / scales)[ACROSS] < (_NEARLY_SQUARE if symmetric else 1e-7)).all()
    if symmetric and not guess.dynamics.is_mirrored:
        raise BadInput("a sail turned in azimuth has no orbit that is symmetric about the x-z plane")
    if symmetric and not square:
        raise BadInput(
            "a symmetric orbit starts at right angles to the x-z plane, so y, vx and vz must be 0; "
            "start the guess there, or ask for an asymmetric orbit"
        )
    if square and guess.dynamics.is_mirrored:
        state[ACROSS] = 0.0
    return guess


def _attempts(
    shooting: Shooting, guess: PeriodicOrbit, held: int
) -> Iterator[tuple[np.ndarray, list[Shooting]]]:
    for seed in _seeds(shooting, guess, held):
        for route in _routes(shooting, held):
            yield seed, route


def _seeds(shooting: Shooting, guess: PeriodicOrbit, held: int) -> Iterator[np.ndarray]:
    """Where to start. Near a body, a rounded position spoils the energy, so other speeds are tried."""
    start, dynamics = as_candidate(guess), guess.dynamics
    energy_doubt = _POSITION_DOUBT * (dynamics.masses / dynamics.body_distances(guess.state) ** 2).sum()
    speed_squared = float(guess.state[3:] @ guess.state[3:])
    if 1e-3 < energy_doubt < 0.1 * speed_squared and held not in (VX, VY, VZ):
        gaps = []
        for change in np.linspace(-1.0, 1.0, 81) * energy_doubt / speed_squared:
            seed = start.copy()
            seed[3:6] *= 1.0 + change
            with suppress(NoOrbit, Collision):
                gaps.append((float(np.linalg.norm(shooting.miss(seed).gap)), seed))
        if gaps:
            yield min(gaps, key=lambda pair: pair[0])[1]
    yield start


def _routes(shooting: Shooting, held: int) -> Iterator[list[Shooting]]:
    """Ways to the orbit, each a series of problems that ends with the one asked for."""
    asked = shooting.holding(held)
    retimed = shooting.symmetric and held != PERIOD
    if retimed:
        yield [replace(asked, retimed=True), asked]
    yield [asked]
    # Near a fold of the held coordinate, or a close pass, reach the family first and then move along it.
    if held != PERIOD:
        yield [shooting.holding(PERIOD), asked]
    if shooting.symmetric:
        yield [replace(shooting, retimed=True), asked]
    yield [shooting, asked]


def _follow(
    route: list[Shooting], seed: np.ndarray, guess: PeriodicOrbit, held: int
) -> tuple[float, PeriodicOrbit]:
    """The orbit at the end of a route, and how far it is from the guess."""
    start = as_candidate(guess)
    miss = route[0].close(seed)
    for previous, shooting in pairwise(route):
        candidate = miss.candidate.copy()
        if held in previous.free:
            tangent = Shooting.around(guess).tangent(miss, miss.scales)
            along = (start[held] - candidate[held]) / (tangent[held] or 1e-300)
            candidate += tangent * np.clip(along, -0.1, 0.1)
            candidate[held] = start[held]
        miss = shooting.close(candidate)
    return float(np.abs((miss.candidate - start) / miss.scales).max()), route[-1].orbit(miss.candidate)


def _advice(shooting: Shooting, guess: PeriodicOrbit, hold: str) -> str:
    """Look for the family with something else held: the asked value may lie just past a fold."""
    for other in ("period", "x" if hold != "x" else "vy"):
        held = COORDINATES[other]
        try:
            distance, orbit = _follow([shooting.holding(held)], as_candidate(guess), guess, held)
        except (NoOrbit, Collision):
            continue
        if other != hold and distance < 0.05:
            return f"its family may turn back before this {hold}; holding {other} gives {_words(orbit)}"
    return "check the state, the period and the mass ratio, or continue a family from an orbit that is known"


def _words(orbit: PeriodicOrbit) -> str:
    return f"state {','.join(f'{part:.9g}' for part in orbit.state)} with period {orbit.period:.9g}"


def _refuse_repeats(orbit: PeriodicOrbit) -> None:
    """Several turns of a shorter orbit close too, but their period and multipliers are not the orbit's."""
    turns = np.arange(2, 65)
    scales = np.repeat([orbit.track.size, np.abs(orbit.track.states[:, 3:]).max()], 3)
    gaps = np.abs((orbit.track.at(orbit.period / turns) - orbit.state) / scales).max(axis=1)
    if (gaps < 1e-6).any():
        most = int(turns[gaps < 1e-6].max())
        raise NoOrbit(
            f"the guess converges to {most} turns of a shorter orbit; "
            f"if that is the one you want, give its period, {orbit.period / most:.9g}"
        )
