"""The gains, flown continuously on the paper's own equations rather than on the bench."""

from functools import cache

import numpy as np
import pytest
from papers import AU_KM, EIGHT_MU, eight, rates
from scipy.integrate import solve_ivp

from sailbench.astrodyn.orbits.regulator import Regulator, jacobians, nominal_controls
from sailbench.errors import BadInput

STEPS = 180
INJECTIONS = np.concatenate([sign * np.diag([1e-4] * 3 + [1e-3] * 3) for sign in (1, -1)])
NAMES = np.array([sign + part for sign in "+-" for part in ("x", "y", "z", "vx", "vy", "vz")])
LAWS = ("frozen", "periodic", "attitude-only")


def regulator(orbit, velocity_weight, control_weights):
    return Regulator(orbit.dynamics, orbit.track, [1] * 3 + [velocity_weight] * 3, control_weights)


@cache
def flights(name):
    """By law and injection: the settled RMS in km, the peak tilt in degrees, the peak lightness change."""
    orbit = eight(name)
    times, nominal = np.linspace(0, orbit.period, 2 * STEPS + 1), nominal_controls(orbit.dynamics)
    gains = np.stack(
        [
            regulator(orbit, 0.1, [1e-5, 1e-5, 1e-3]).frozen_gains(times),
            regulator(orbit, 1, [1e-3, 1e-3, 1]).periodic_gains(times),
            regulator(orbit, 1, [1e-3, 1e-3]).periodic_gains(times),
        ],
        axis=1,
    )
    reference, span = orbit.track.at(times)[:, :, None, None], orbit.period / STEPS
    state = reference[0] + INJECTIONS.T[:, None, :].repeat(len(LAWS), axis=1)

    def controls(knot, state):
        ny, nz, lightness = nominal[:, None, None] - np.einsum(
            "lcs,sli->cli", gains[knot], state - reference[knot]
        )
        scale = np.minimum(1, np.sin(np.pi / 3) / np.maximum(np.hypot(ny, nz), 1e-30))
        ny, nz = ny * scale, nz * scale
        return np.maximum(lightness, 0), np.array([np.sqrt(1 - ny**2 - nz**2), ny, nz])

    def motion(knot, state):
        return rates(EIGHT_MU, state, *controls(knot, state))

    # What each step loses on the orbit itself is put back, so that long steps leave no false error.
    def advance(knot, state):
        k1 = motion(knot, state)
        k2 = motion(knot + 1, state + span / 2 * k1)
        k3 = motion(knot + 1, state + span / 2 * k2)
        return state + span / 6 * (k1 + 2 * k2 + 2 * k3 + motion(knot + 2, state + span * k3))

    defects = [
        reference[knot + 2] - advance(knot, reference[knot] + 0 * state) for knot in range(0, 2 * STEPS, 2)
    ]

    squares, tilt, change = np.zeros((3, len(LAWS), len(INJECTIONS)))
    for step in range(10 * STEPS):
        knot = 2 * (step % STEPS)
        lightness, normal = controls(knot, state)
        tilt = np.maximum(tilt, np.degrees(np.arccos(normal[0])))
        change = np.maximum(change, abs(lightness / nominal[2] - 1))
        squares += ((state - reference[knot])[:3] ** 2).sum(axis=0) * (step >= 5 * STEPS)
        state = advance(knot, state) + defects[knot // 2]
    return np.sqrt(squares / (5 * STEPS)) * AU_KM, tilt, change


@pytest.mark.parametrize("name", "BCDE")
def test_continuous_recovery(name):
    lost = [list(NAMES[~(rms_km < 100)]) for rms_km in flights(name)[0]]
    assert lost == [[], [], ["+vz", "-vz"] if name == "E" else ["-vx"]]


def test_effort_on_b():
    _, tilt_deg, change = flights("B")
    assert tilt_deg[:, 0] == pytest.approx([0.82, 0.47, 2.87], abs=0.02)
    assert change[:, 0] == pytest.approx([0.156, 0.022, 0], abs=0.001)


def test_velocity_errors_cost_more():
    _, tilt_deg, change = np.max([flights(name) for name in "BCD"], axis=(0, 3))
    assert tilt_deg[:2] == pytest.approx([11.4, 8.5], abs=0.1)
    assert change[:2] == pytest.approx([0.67, 0.17], abs=0.01)


def test_periodic_gains_solve_the_riccati_equation():
    orbit, weights = eight("E"), np.array([1e-3, 1e-3, 1])

    def linearise(time):
        return (each[0] for each in jacobians(orbit.dynamics, orbit.track.at(np.array([time]))))

    def backwards(time, cost):
        (a, b), cost = linearise(time), cost.reshape(6, 6)
        return -(a.T @ cost + cost @ a - cost @ (b / weights) @ b.T @ cost + np.eye(6)).ravel()

    cost = solve_ivp(backwards, (3 * orbit.period, 0), np.eye(6).ravel(), rtol=1e-6).y[:, -1].reshape(6, 6)
    expected = (list(linearise(0))[1] / weights).T @ cost
    gains = regulator(orbit, 1, weights).periodic_gains(orbit.track.spread(720))
    assert gains[0] == pytest.approx(expected, abs=1e-3 * abs(expected).max())


def test_orbit_a_has_no_sail_to_steer():
    with pytest.raises(BadInput, match="no sail"):
        regulator(eight("A"), 1, [1, 1, 1]).periodic_gains(eight("A").track.spread(10))
