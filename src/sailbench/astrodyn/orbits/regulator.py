"""Time-varying LQR gains along a periodic orbit: frozen at each phase, or the periodic Riccati solution.

The controls are those of Ceriotti and McInnes (2012): the y and z parts of the sail normal, which is
otherwise fixed in the rotating frame, and the lightness number.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sailbench.astrodyn.orbits.flow import BY_AZIMUTH, BY_ELEVATION, BY_LIGHTNESS, Dynamics
from sailbench.astrodyn.orbits.periodic import Track
from sailbench.astrodyn.riccati import exponential, lqr_gain
from sailbench.support.errors import BadInput

_MOST_PERIODS = 200
_REPEATS = 1e-9
_LEAST_STEPS = 720
_HOLDING_STEPS = 4

Linearised = tuple[np.ndarray, np.ndarray, np.ndarray]


def nominal_controls(dynamics: Dynamics) -> np.ndarray:
    azimuth, elevation = dynamics.azimuth_rad, dynamics.elevation_rad
    return np.array([np.cos(elevation) * np.sin(azimuth), np.sin(elevation), dynamics.lightness])


def jacobians(dynamics: Dynamics, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A and B at each state: the rate's derivatives by the state and by the three controls."""
    if dynamics.pointing != "frame":
        raise BadInput('these gains steer a normal that is fixed in the frame; set sail.pointing = "frame"')
    if dynamics.lightness == 0.0:
        raise BadInput("an orbit with no sail cannot be held by steering one; give the sail a lightness")
    azimuth, elevation = dynamics.azimuth_rad, dynamics.elevation_rad
    controls_by_angles = np.array(
        [
            [np.cos(elevation) * np.cos(azimuth), -np.sin(elevation) * np.sin(azimuth), 0.0],
            [0.0, np.cos(elevation), 0.0],
            [0.0, 0.0, 1.0],
        ]
    )
    slopes = dynamics.slopes(states)
    by_angles = slopes[:, :, [BY_AZIMUTH, BY_ELEVATION, BY_LIGHTNESS]]
    return slopes[:, :, :6], by_angles @ np.linalg.inv(controls_by_angles)


def _steered(dynamics: Dynamics, controls: np.ndarray) -> Dynamics:
    ny, nz, lightness = controls
    nx = math.sqrt(max(1.0 - ny * ny - nz * nz, 0.0))
    elevation_rad = math.atan2(nz, math.hypot(nx, ny))
    return replace(dynamics, azimuth_rad=math.atan2(ny, nx), elevation_rad=elevation_rad, lightness=lightness)


def holding_change(dynamics: Dynamics, state: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The change of the controls that gives a craft at `state + offset` the acceleration of one at `state`.

    It is refined on the full model, since low gains turn what the linear one leaves out into a large miss.
    """
    now, nominal, change = np.zeros(1), nominal_controls(dynamics), np.zeros(3)
    wanted = dynamics.fly(state, now).rates[0, 3:]
    inverse = np.linalg.pinv(jacobians(dynamics, state[None])[1][0, 3:])
    for _ in range(_HOLDING_STEPS):
        change += inverse @ (
            wanted - _steered(dynamics, nominal + change).fly(state + offset, now).rates[0, 3:]
        )
    return change


def _three_rows(gains: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    return np.pad(gains, ((0, 0), (0, 3 - len(gains[0])), (0, 0)))


class Regulator:
    """The weights of one design. With two control weights, the lightness is left alone."""

    def __init__(
        self,
        dynamics: Dynamics,
        track: Track,
        state_weights: Sequence[float],
        control_weights: Sequence[float],
    ) -> None:
        self.dynamics, self.track = dynamics, track
        self.q, self.r = np.diag(state_weights), np.diag(control_weights)

    def _linearise(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b = jacobians(self.dynamics, self.track.at(times))
        return a, b[:, :, : len(self.r)]

    def frozen_gains(self, times: np.ndarray) -> np.ndarray:
        """K at each time, from the algebraic Riccati equation, as if the orbit stood still there."""
        return _three_rows(
            [lqr_gain(a, b, self.q, self.r) for a, b in zip(*self._linearise(times), strict=True)]
        )

    def periodic_gains(self, times: np.ndarray) -> np.ndarray:
        """K at `times`, which span one period, from the Riccati equation run backwards until it repeats."""
        a, b = self._linearise((times[:-1] + times[1:]) / 2.0)
        steering = b @ np.linalg.inv(self.r) @ b.transpose(0, 2, 1)
        hamiltonian = np.block([[a, -steering], [np.broadcast_to(-self.q, a.shape), -a.transpose(0, 2, 1)]])
        backwards = exponential(-hamiltonian * np.diff(times)[:, None, None])
        costs = np.zeros((len(times), 6, 6))
        for _ in range(_MOST_PERIODS):
            costs[-1] = costs[0]
            for index in reversed(range(len(backwards))):
                moved = backwards[index, :, :6] + backwards[index, :, 6:] @ costs[index + 1]
                cost = np.linalg.solve(moved[:6].T, moved[6:].T)
                costs[index] = (cost + cost.T) / 2.0
            if not np.abs(costs[0]).max() < 1e30:
                break
            if np.abs(costs[0] - costs[-1]).max() < _REPEATS * np.abs(costs[0]).max():
                return _three_rows(
                    np.linalg.inv(self.r) @ self._linearise(times)[1].transpose(0, 2, 1) @ costs
                )
        raise BadInput(
            f"the Riccati equation does not repeat within {_MOST_PERIODS} periods: "
            "these controls have too little hold on this orbit; lower the control weights"
        )


def held_multiplier(period: float, holds: int, loop: Callable[[np.ndarray], Linearised]) -> float:
    """The largest multiplier of u = -K·x, sampled and held this many times a period. Above 1, errors grow.

    `loop` gives A, B and K at any times.
    """
    parts = -(-_LEAST_STEPS // holds)
    span = period / (holds * parts)
    a, b, _ = loop((np.arange(holds * parts) + 0.5) * span)
    steps = exponential(np.pad(np.concatenate([a, b], axis=2), ((0, 0), (0, 3), (0, 0))) * span)
    monodromy = np.eye(6)
    for hold, gain in enumerate(loop(np.arange(holds) * period / holds)[2]):
        with_controls = np.vstack([monodromy, -gain @ monodromy])
        for step in steps[hold * parts : (hold + 1) * parts]:
            with_controls = step @ with_controls
        monodromy = with_controls[:6]
        if not np.abs(monodromy).max() < 1e100:
            return 1e100
    return float(np.abs(np.linalg.eigvals(monodromy)).max())
