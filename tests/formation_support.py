"""What the tests of the L4 formation share."""

import numpy as np

DAY_S = 86_400.0
FREE = "environment.leader=free"
_OPTICS = (
    "reflectivity=0.88",
    "specular_fraction=0.94",
    "front_emissivity=0.05",
    "back_emissivity=0.55",
    "front_non_lambertian=0.79",
    "back_non_lambertian=0.55",
)


def optical(table):
    """The changes that make a sail's table the paper's optical sail."""
    sized = ("kind=sized", "area=150 m2", "mass=50 kg", "pressure=4.56e-6 Pa")
    return [f"{table}.{change}" for change in (*sized, *_OPTICS)]


def error_m(flight, after_d=0):
    return 1000 * flight.truth["position_error_km"][flight.truth["time_s"] >= after_d * DAY_S]


def rms_m(flight, after_d=10):
    return np.sqrt(np.mean(error_m(flight, after_d) ** 2))


def settled_d(flight):
    """The last time at which the follower was more than 1 m out of place."""
    return flight.truth["time_s"][error_m(flight) > 1][-1] / DAY_S


def yearly_n_s(flight):
    """From day 10."""
    late = flight.truth["time_s"] >= 10 * DAY_S
    spent_n_s = flight.truth.get("impulse_n_s", 0.0 * late)[late]
    return np.ptp(spent_n_s) * 365.25 * DAY_S / np.ptp(flight.truth["time_s"][late])


def codes(flight):
    return [event.code for event in flight.events]
