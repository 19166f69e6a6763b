"""The gains, flown continuously on the paper's own equations rather than on the bench."""

import numpy as np
import pytest
from papers import AU_KM, EIGHT_MU, eight, rates
from scipy.integrate import solve_ivp

from sailbench.astrodyn.orbits.regulator import Regulator, jacobians, nominal_controls
from sailbench.support.errors import BadInput

ORBITS, STEPS = "BCDE", 180
INJECTIONS = np.concatenate([sign * np.diag([1e-4] * 3 + [1e-3] * 3) for sign in (1, -1)])
NAMES = np.array([sign + part for sign in "+-" for part in ("x", "y", "z", "vx", "vy", "vz")])
LAWS = ("frozen", "periodic", "attitude-only")


def regulator(orbit, velocity_weight, control_weights):
    return Regulator(orbit.dynamics, orbit.track, [1] * 3 + [velocity_weight] * 3, control_weights)


def gains_round(orbit):
    """By knot and law."""
    times = np.linspace(0, orbit.period, 2 * STEPS + 1)
    by_law = [
        regulator(orbit, 0.1, [1e-5, 1e-5, 1e-3]).frozen_gains(times),
        regulator(orbit, 1, [1e-3, 1e-3, 1]).periodic_gains(times),
        regulator(orbit, 1, [1e-3, 1e-3]).periodic_gains(times),
    ]
    return np.stack(by_law, axis=1)


@pytest.fixture(scope="module")
def flights():
    """For each orbit, by law and injection: the settled RMS (km), peak tilt (deg) and peak lightness change.

    All are flown side by side: a state is indexed by part, orbit, law and injection.
    """
    orbits = [eight(name) for name in ORBITS]
    gains = np.stack([gains_round(orbit) for orbit in orbits], axis=1)
    nominal = np.stack([nominal_controls(orbit.dynamics) for orbit in orbits], axis=1)[..., None, None]
    shares = np.linspace(0, 1, 2 * STEPS + 1)
    reference = np.stack([orbit.track.at(shares * orbit.period) for orbit in orbits], axis=2)[..., None, None]
    span = np.array([orbit.period / STEPS for orbit in orbits])[:, None, None]
    state = reference[0] + INJECTIONS.T[:, None, None, :].repeat(len(LAWS), axis=2)

    def controls(knot, state):
        ny, nz, lightness = nominal - np.einsum("olcs,soli->coli", gains[knot], state - reference[knot])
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

    squares, tilt, change = np.zeros((3, *state.shape[1:]))
    for step in range(10 * STEPS):
        knot = 2 * (step % STEPS)
        lightness, normal = controls(knot, state)
        tilt = np.maximum(tilt, np.degrees(np.arccos(normal[0])))
        change = np.maximum(change, abs(lightness / nominal[2] - 1))
        squares += ((state - reference[knot])[:3] ** 2).sum(axis=0) * (step >= 5 * STEPS)
        state = advance(knot, state) + defects[knot // 2]
    return dict(
        zip(ORBITS, np.stack([np.sqrt(squares / (5 * STEPS)) * AU_KM, tilt, change], axis=1), strict=True)
    )


@pytest.mark.parametrize("name", ORBITS)
def test_continuous_recovery(flights, name):
    lost = [list(NAMES[~(rms_km < 100)]) for rms_km in flights[name][0]]
    assert lost == [[], [], ["+vz", "-vz"] if name == "E" else ["-vx"]]


def test_effort_on_b(flights):
    _, tilt_deg, change = flights["B"]
    assert tilt_deg[:, 0] == pytest.approx([0.82, 0.47, 2.87], abs=0.02)
    assert change[:, 0] == pytest.approx([0.156, 0.022, 0], abs=0.001)


def test_velocity_errors_cost_more(flights):
    _, tilt_deg, change = np.max([flights[name] for name in "BCD"], axis=(0, 3))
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
