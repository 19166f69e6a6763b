"""The Floquet law's hot paths. Each takes the four fields of a `Guide` as its first arguments."""

import math

import numpy as np

from sailbench.icd.samples import FRESH, FRESH_POSITION, FRESH_VELOCITY, POSITION, VELOCITY
from sailbench.mission.solar_system.frames import IN_PLANE, UNSTABLE, VERTICAL, project
from sailbench.mission.solar_system.table import state_at
from sailbench.support.compiled import kernel

MODES = 6
"""Where s1 is in the telemetry, after the estimate."""
NUDGE_RAD = 1e-5
NOMINAL, TURNED_IN_AZIMUTH, TURNED_IN_ELEVATION = range(3)
"""The sails of a forecast. The last two are turned by `NUDGE_RAD`."""


@kernel
def usable(navigation: np.ndarray) -> int:
    """The bits in `fresh` of the position and the velocity, if they are new and are numbers."""
    bits = 0
    for bit, first in ((FRESH_POSITION, POSITION), (FRESH_VELOCITY, VELOCITY)):
        if math.isfinite(navigation[first] + navigation[first + 1] + navigation[first + 2]):
            bits |= bit & int(navigation[FRESH])
    return bits


@kernel
def observe(
    rows_km: np.ndarray,
    row_s: float,
    projections: np.ndarray,
    sample_s: float,
    time_s: float,
    fresh: int,
    latency_s: np.ndarray,
    navigation: np.ndarray,
    estimate_km: np.ndarray,
    telemetry: np.ndarray,
) -> float:
    """Put new samples into the estimate, and write it and its modes to the telemetry. Returns s1.

    A late sample is brought up to date by way of its offset from the reference, which changes slowly.
    """
    work = np.empty(18)
    now_km, then_km, offset_km = work[:6], work[6:12], work[12:]
    state_at(rows_km, row_s, time_s, now_km)
    if fresh & FRESH_VELOCITY:
        state_at(rows_km, row_s, time_s - latency_s[1], then_km)
        for axis in range(3, 6):
            estimate_km[axis] = navigation[POSITION + axis] + (now_km[axis] - then_km[axis])
    if fresh & FRESH_POSITION:
        state_at(rows_km, row_s, time_s - latency_s[0], then_km)
        for axis in range(3):
            drift_km = latency_s[0] * (estimate_km[3 + axis] - now_km[3 + axis])
            estimate_km[axis] = navigation[POSITION + axis] + (now_km[axis] - then_km[axis]) + drift_km
    for axis in range(6):
        telemetry[axis], offset_km[axis] = estimate_km[axis], estimate_km[axis] - now_km[axis]
    project(projections, sample_s, time_s, offset_km, telemetry[MODES:])
    return telemetry[MODES + UNSTABLE]


@kernel
def best_turn(
    rows_km: np.ndarray,
    row_s: float,
    projections: np.ndarray,
    sample_s: float,
    time_s: float,
    interval_s: float,
    fewest: int,
    forecast_km: np.ndarray,
) -> tuple[int, float, float]:
    """How many intervals of the forecast to turn for, and by what azimuth and elevation.

    For each length, least squares finds the turn that cancels s1, s5 and s6 at its end. The one that leaves
    the least in-plane motion wins. A forecast that is lost gives no turn.
    """
    s, reference_km, offset_km = np.empty((3, 6)), np.empty(6), np.empty(6)
    free, by_azimuth, by_elevation = s[NOMINAL], s[TURNED_IN_AZIMUTH], s[TURNED_IN_ELEVATION]
    least, best = math.inf, (fewest, 0.0, 0.0)
    for intervals in range(fewest, len(forecast_km)):
        end_s, states_km = time_s + intervals * interval_s, forecast_km[intervals]
        state_at(rows_km, row_s, end_s, reference_km)
        for sail in range(3):
            for axis in range(6):
                if sail == NOMINAL:
                    offset_km[axis] = states_km[sail, axis] - reference_km[axis]
                else:
                    offset_km[axis] = (states_km[sail, axis] - states_km[NOMINAL, axis]) / NUDGE_RAD
            project(projections, sample_s, end_s, offset_km, s[sail])
        aa = ae = ee = a_free = e_free = 0.0
        for mode in (UNSTABLE, VERTICAL, VERTICAL + 1):
            a, e = by_azimuth[mode], by_elevation[mode]
            aa, ae, ee = aa + a * a, ae + a * e, ee + e * e
            a_free, e_free = a_free + a * free[mode], e_free + e * free[mode]
        azimuth_rad = (ae * e_free - ee * a_free) / (aa * ee - ae * ae)
        elevation_rad = (ae * a_free - aa * e_free) / (aa * ee - ae * ae)
        left = 0.0
        for mode in (IN_PLANE, IN_PLANE + 1):
            left += (free[mode] + by_azimuth[mode] * azimuth_rad + by_elevation[mode] * elevation_rad) ** 2
        if left < least:
            least, best = left, (intervals, azimuth_rad, elevation_rad)
    return best
