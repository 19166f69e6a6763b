"""The orbits of Soldini et al. (2017) and of Ceriotti and McInnes (2012), from rough guesses."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

from sailbench.astrodyn.orbits.correction import correct_orbit
from sailbench.astrodyn.orbits.flow import Dynamics
from sailbench.astrodyn.orbits.structure import ClosedLoop

AU_KM = 149_597_870.7
EARTH_MOON = Dynamics(1.215058560962404e-2)
HALO_MU, LIGHTNESS_PER_M2 = 3.040423398e-6, 1.53e-6
EIGHT_MU, EIGHT_DAYS = 3.0404e-6, 58.131

PLANAR_GUESSES = {
    "Lyapunov 1": (0.9875, 0.0215, 3.48),
    "Lyapunov 2": (0.9851, 0.0306, 4.66),
    "family g 1": (0.9961, -0.0329, 3.58),
    "family g 2": (0.9981, -0.0549, 5.91),
}
EIGHT_GUESSES = {  # lightness, period, x, z, vy
    "A": (0.0, 1.5 * np.pi, 1.0005, 0.0189, 0.0074),
    "B": (0.02, 1.5 * np.pi, 0.9921, 0.0191, 0.0120),
    "C": (0.026, np.pi, 0.9943, 0.0114, 0.0106),
    "D": (0.04, 2 * np.pi / 3, 0.9965, 0.0084, 0.0079),
    "E": (0.03, np.pi, 0.9961, 0.0133, 0.0055),
}


@cache
def halo(area_m2):
    dynamics = Dynamics(HALO_MU, area_m2 * LIGHTNESS_PER_M2)
    return correct_orbit(dynamics, [0.98883, 0, 8.021504546722e-4, 0, 0.00894, 0], 3.06)


@cache
def planar(name):
    x, vy, period = PLANAR_GUESSES[name]
    return correct_orbit(Dynamics(HALO_MU, 4.5 * LIGHTNESS_PER_M2), [x, 0, 0, 0, vy, 0], period)


@cache
def eight(name):
    lightness, period, x, z, vy = EIGHT_GUESSES[name]
    tilt_rad = np.arctan2(0.5145, 0.8575) if name == "E" else 0.0
    dynamics = Dynamics(EIGHT_MU, lightness, tilt_rad, pointing="frame")
    return correct_orbit(dynamics, [x, 0, z, 0, vy, 0], period, hold="period")


@cache
def closed_loop(orbit):
    return ClosedLoop(orbit.dynamics, orbit.track)


def rates(mu, state, lightness=0.0, normal=None):
    """The papers' equations, written apart from the product's. A state is a column; None faces the Sun."""
    x, y, z, vx, vy, vz = state
    from_sun, from_planet = np.array([x + mu, y, z]), np.array([x - 1 + mu, y, z])
    d1, d2 = np.sqrt((from_sun**2).sum(axis=0)), np.sqrt((from_planet**2).sum(axis=0))
    normal = from_sun / d1 if normal is None else normal
    push = lightness * (1 - mu) * (normal * from_sun).sum(axis=0) ** 2 / d1**4 * normal
    gravity = -(1 - mu) * from_sun / d1**3 - mu * from_planet / d2**3
    return np.concatenate([[vx, vy, vz], np.array([2 * vy + x, y - 2 * vx, 0 * z]) + gravity + push])


def by_scipy(dynamics, state, span):
    """Where scipy takes a state, for an ideal sail that faces the Sun or is tilted in the frame."""
    tilt = dynamics.elevation_rad
    normal = np.array([np.cos(tilt), 0.0, np.sin(tilt)]) if dynamics.pointing == "frame" else None

    def motion(_, state):
        return rates(dynamics.mass_ratio, state, dynamics.lightness, normal)

    return solve_ivp(motion, (0, span), state, "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
