"""The commands that fly a reference, and the gains about it: a row for each hold, in km and s."""

import math
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.onboard import DRIVES
from sailbench.mission.design import Mission
from sailbench.mission.design_model import Arcs, DesignModel, fingerprint
from sailbench.support.cache import Arrays, cached_arrays
from sailbench.support.progress import Progress

_CHUNK_HOLDS = 4096
_NUDGE = 3e-3  # of an input's range
_INFERENCES = 6
_NEGLIGIBLE = 1e-7  # of an input's range
_DAMPING = 1e-3  # against the full light's authority: no command is inferred from what a shadow leaves


class Inputs(NamedTuple):
    """Each field has a row for each input. Values are from nominal, in the input's own unit."""

    effects: np.ndarray
    """What one unit adds to the drive."""
    least: np.ndarray
    most: np.ndarray


class Course(NamedTuple):
    """The reference at the start of each hold and after the last, and at each one's middle."""

    hold_s: float
    states_km: np.ndarray
    middles_km: np.ndarray
    leader_km: np.ndarray
    """Of the spacecraft that the reference is relative to; zero if there is none."""

    @classmethod
    def of(cls, mission: Mission, model: DesignModel, hold_s: float, holds: int) -> "Course":
        states_km = mission.path.states_km(np.arange(2 * holds + 1) * hold_s / 2.0)
        leader_km, first_km = np.zeros((holds, 6)), mission.environment.companion_states_km
        if getattr(mission.environment, "leader", None) == "pinned":
            leader_km += first_km[0]
        elif len(first_km):
            leader_km = model.fly(np.zeros(1), hold_s, holds, first_km[None, :1], model.drive[None, None])[0][
                0
            ]
        return cls(hold_s, states_km[::2], states_km[1::2], leader_km)


def _least_inputs(authority: np.ndarray, sizes: np.ndarray, damping: float) -> np.ndarray:
    """The matrices from an acceleration to the inputs that come nearest to it, each weighed by its size."""
    scaled = authority / sizes[:, None]
    normal = scaled @ scaled.swapaxes(1, 2) + damping**2 * np.eye(3)
    return np.linalg.solve(normal, scaled).swapaxes(1, 2) / sizes[:, :, None]


def _along(model: DesignModel, course: Course, inputs: Inputs, holds: np.ndarray, infers: bool) -> Arrays:
    """These holds' commands and Jacobians. A command gives the reference's velocity at the hold's end."""
    hold_s, ranges = course.hold_s, inputs.most - inputs.least
    start_s, leader_km, steps = holds * hold_s, course.leader_km[holds], _NUDGE * ranges
    nudges, commands = steps[:, None] * inputs.effects, np.zeros((len(holds), len(ranges)))
    starts_km, ends_km = leader_km + course.states_km[holds], course.states_km[holds + 1]
    if leader_km.any():
        nominal = np.broadcast_to(model.drive, (len(holds), 1, DRIVES))
        ends_km = ends_km + model.fly(start_s, hold_s, 1, leader_km[:, None], nominal)[1][:, 0]
    middles_km = (leader_km + course.middles_km[holds])[:, :3] + hold_s / 2.0 * leader_km[:, 3:]
    for left in reversed(range(_INFERENCES)):
        drives = model.drive + commands @ inputs.effects
        lights, authority = model.authority(start_s + hold_s / 2.0, middles_km, drives, nudges)
        flown: Arcs = model.linearise(start_s, hold_s, 1, starts_km, drives, nudges)
        authority, by_input = authority / steps, flown.by_input / steps
        sizes = np.linalg.norm(authority, axis=1)
        sizes = np.maximum(sizes, 1e-6 * (sizes * ranges).max() / ranges + 1e-300)
        inverse = _least_inputs(by_input[:, 3:] / hold_s, sizes, _DAMPING)
        wanted = commands + (inverse @ (ends_km - flown.ends_km)[:, 3:, None])[..., 0] / hold_s
        commands, before = np.clip(wanted, inputs.least, inputs.most) * infers, commands
        if not left or np.abs((commands - before) / ranges).max() < _NEGLIGIBLE:
            break
    return {
        "commands": commands,
        "beyond": (np.abs(wanted - commands) > 0.01 * ranges).any(axis=1) & infers,
        "lights": lights,
        "sizes": sizes,
        "spans": np.linalg.matrix_rank(authority / sizes[:, None], tol=0.03),
        "inverse": _least_inputs(authority, sizes, _DAMPING),
        "holding": inverse @ (np.eye(6) - flown.by_state)[:, 3:] / hold_s,
        "by_state": flown.by_state,
        "misses": (flown.ends_km - ends_km + (by_input @ (commands - before)[..., None])[..., 0]) * infers,
        "by_input": by_input,
    }


def riccati_gains(
    by_state: np.ndarray, by_input: np.ndarray, state_weights: np.ndarray, extra: int, progress: Progress
) -> np.ndarray:
    """Backwards from P = Q, for inputs of unit weight. The last hold is repeated `extra` times."""
    gains, cost, identity = np.empty(by_input.swapaxes(1, 2).shape), state_weights, np.eye(by_input.shape[2])
    for hold in reversed(range(len(gains) + extra)):
        at = min(hold, len(gains) - 1)
        flow, steer = by_state[at], by_input[at]
        weighed = steer.T @ cost
        gains[at] = gain = np.linalg.solve(identity + weighed @ steer, weighed @ flow)
        closed = flow - steer @ gain
        cost = closed.T @ cost @ closed + gain.T @ gain + state_weights
        if hold % _CHUNK_HOLDS == _CHUNK_HOLDS - 1:
            progress(f"{hold:,} holds of the Riccati equation are left")
    return gains


def _reach(by_state: np.ndarray, by_input: np.ndarray, gains: np.ndarray, holds: int) -> np.ndarray:
    """The closed loop's controllability Gramian after so many holds."""
    gramian = np.zeros((6, 6))
    for at in np.minimum(np.arange(holds), len(gains) - 1):
        closed = by_state[at] - by_input[at] @ gains[at]
        gramian = closed @ gramian @ closed.T + by_input[at] @ by_input[at].T
    return gramian


def design(
    model: DesignModel, course: Course, inputs: Inputs, flown_holds: int, bandwidth: float, infers: bool
) -> Arrays:
    """For the flight's holds: `commands`, `gains`, `inverse`, `holding`, `lights`, `spans` and `beyond`.

    `holding` turns an offset into the inputs that keep it, `spans` counts the directions that the inputs can
    push in, and `beyond` marks a command that the range has cut. `gramian` is in the problem's units.
    """

    def compute() -> Arrays:
        holds, progress, parts = len(course.middles_km), Progress("designing the gains"), []
        for first in range(0, holds, _CHUNK_HOLDS):
            progress(f"{first:,} of {holds:,} holds are linearised")
            parts.append(
                _along(model, course, inputs, np.arange(first, min(first + _CHUNK_HOLDS, holds)), infers)
            )
        found = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
        # In these units Q = I and R = I.
        metric = model.metric / np.repeat([1.0, bandwidth], 3)[:, None]
        sizes = found.pop("sizes") * model.radian_s**2 / model.length_km / bandwidth**2
        # A seventh state, always one, carries what the commands leave undone, so its gain looks ahead.
        by_state, by_input = np.tile(np.eye(7), (holds, 1, 1)), np.zeros((holds, 7, len(inputs.least)))
        by_state[:, :6, :6] = metric @ found.pop("by_state") @ np.linalg.inv(metric)
        by_state[:, :6, 6] = found.pop("misses") @ metric.T
        by_input[:, :6] = metric @ found.pop("by_input") / sizes[:, None]
        ahead, weights = math.ceil(model.look_ahead_s / course.hold_s), np.diag([1.0] * 6 + [0.0])
        gains = riccati_gains(by_state, by_input, weights, max(0, flown_holds + ahead - holds), progress)
        found["gains"] = gains[..., :6] / sizes[:, :, None] @ metric
        found["commands"] -= gains[..., 6] / sizes
        gramian = _reach(by_state[:, :6, :6], by_input[:, :6], gains[..., :6], ahead)
        return {name: each[:flown_holds] for name, each in found.items()} | {"gramian": gramian}

    key = [model.identity, course.hold_s, fingerprint(*course[1:], *inputs), flown_holds, bandwidth, infers]
    return cached_arrays("gains", key, compute)
