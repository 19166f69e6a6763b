"""Where the body should point: on a limited slew to the law's angles, or on a turn to the Sun."""

import math

import numpy as np

from sailbench.astrodyn.quaternion import Quaternion, from_rotation, multiply
from sailbench.astrodyn.radiation import Vector
from sailbench.astrodyn.steering import normal_at, steered_attitude, turn_between
from sailbench.fsw.attitude.knowledge import INSTRUMENT
from sailbench.fsw.records import Record, floats, integers, record
from sailbench.icd.samples import FRESH
from sailbench.icd.vehicle import MOST_SENSOR_COLUMNS
from sailbench.support.compiled import helper

PARAMETERS = record(
    **integers("pointing cells"),
    **floats("period_s slew_rate_rad_s safe_rate_rad_s ramp_s"),
    nominal_rad=(2,),
    sun_sensors=INSTRUMENT,
    cell_weights=(MOST_SENSOR_COLUMNS, 3),  # the cells' sum by these is the Sun line, of length 1 in full Sun
    sun_gain_per_s=(),
)
SLEW = record(place_rad=(3,), rate_rad_s=(3,))
STATE = record(
    angles=SLEW,  # azimuth and elevation from nominal, as they will be at the next tick
    detour=SLEW,  # a turn from the attitude of those angles, by which a slew starts wherever the body is
    origin_rad=(),  # the longitude that the azimuth counts from
    commanded_FB=(4,),
    acceleration_rad_s2=(3,),  # of the commanded attitude, over the coming tick
    sun_rate_rad_s=(3,),
    seen_sun_B=(3,),  # from the Sun; zeros in a shadow
    sun_age_s=(),
)
_LEAST_SUNLIGHT = 0.1
_ARRIVED_RAD = 1e-12
_NUDGE_RAD = 1e-6


@helper
def _limited(x: float, y: float, z: float, most: float) -> Vector:
    size = math.sqrt(x * x + y * y + z * z)
    scale = most / size if size > most else 1.0
    return x * scale, y * scale, z * scale


@helper
def _advance(own: Record, slew: Record, goal_rad: Vector) -> Vector:
    """One tick of a slew with a trapezoidal rate, to a goal that may move. Returns the change of rate."""
    place, rate, tick_s = slew.place_rad, slew.rate_rad_s, own.period_s
    most_change = own.slew_rate_rad_s * tick_s / own.ramp_s
    # The next rate is the one that would stop on the goal a tick later, or else the one that can still brake.
    x = (goal_rad[0] - place[0]) / tick_s - 0.5 * rate[0]
    y = (goal_rad[1] - place[1]) / tick_s - 0.5 * rate[1]
    z = (goal_rad[2] - place[2]) / tick_s - 0.5 * rate[2]
    reach = math.sqrt(x * x + y * y + z * z)
    braking = math.sqrt(most_change * (0.25 * most_change + 2.0 * reach)) - 0.5 * most_change
    x, y, z = _limited(x, y, z, min(braking, own.slew_rate_rad_s))
    change = _limited(x - rate[0], y - rate[1], z - rate[2], most_change)
    for axis in range(3):
        place[axis] += (rate[axis] + 0.5 * change[axis]) * tick_s
        rate[axis] += change[axis]
        if abs(goal_rad[axis] - place[axis]) + abs(rate[axis]) * tick_s < _ARRIVED_RAD:
            place[axis], rate[axis] = goal_rad[axis], 0.0
    return change


@helper
def _attitude_at(
    own: Record, state: Record, azimuth_rad: float, elevation_rad: float, sun_hat_F: Vector
) -> Quaternion:
    azimuth, elevation = own.nominal_rad[0] + state.origin_rad, own.nominal_rad[1]
    return steered_attitude(
        normal_at(own.pointing, azimuth, elevation, sun_hat_F),
        normal_at(own.pointing, azimuth + azimuth_rad, elevation + elevation_rad, sun_hat_F),
    )


@helper
def start_slewing(
    own: Record, state: Record, angles_rad: tuple[float, float], attitude_FB: Quaternion, sun_hat_F: Vector
) -> None:
    """Start from these angles, and from the body's present attitude."""
    detour_rad = turn_between(_attitude_at(own, state, angles_rad[0], angles_rad[1], sun_hat_F), attitude_FB)
    state.angles.place_rad[0], state.angles.place_rad[1] = angles_rad[0], angles_rad[1]
    for axis in range(3):
        state.detour.place_rad[axis] = detour_rad[axis]
        state.detour.rate_rad_s[axis], state.angles.rate_rad_s[axis] = state.sun_rate_rad_s[axis], 0.0


@helper
def slew(own: Record, state: Record, goal_rad: tuple[float, float], sun_hat_F: Vector) -> bool:
    """Fill the commanded attitude and its acceleration. Returns whether a slew is under way."""
    angles, detour = state.angles, state.detour
    azimuth_rad, elevation_rad, away = angles.place_rad[0], angles.place_rad[1], detour.place_rad
    steered = _attitude_at(own, state, azimuth_rad, elevation_rad, sun_hat_F)
    commanded = multiply(steered, from_rotation(away[0], away[1], away[2]))
    for index in range(4):
        state.commanded_FB[index] = commanded[index]
    change = _advance(own, angles, (goal_rad[0], goal_rad[1], 0.0))
    return_change = _advance(own, detour, (0.0, 0.0, 0.0))
    turn_rad, size = (0.0, 0.0, 0.0), math.hypot(change[0], change[1]) / _NUDGE_RAD
    if size > 0.0:  # take the change of the angles' rates into body axes
        nudged = _attitude_at(
            own, state, azimuth_rad + change[0] / size, elevation_rad + change[1] / size, sun_hat_F
        )
        turn_rad = turn_between(steered, nudged)
    is_moving = False
    for axis in range(3):
        gained_rad_s = turn_rad[axis] * size + return_change[axis]
        state.acceleration_rad_s2[axis] = gained_rad_s / own.period_s
        is_moving = is_moving or angles.rate_rad_s[axis] != 0.0 or detour.rate_rad_s[axis] != 0.0
        state.sun_rate_rad_s[axis] += gained_rad_s  # a turn to the Sun would start at this rate
    if not is_moving:
        state.sun_rate_rad_s[:] = 0.0
    return is_moving


@helper
def look_for_sun(own: Record, state: Record, navigation: np.ndarray, span_s: float) -> bool:
    """Read the Sun sensors. Returns whether they work, in sunlight or not."""
    sensors, seen = own.sun_sensors, state.seen_sun_B
    state.sun_age_s += span_s
    if int(navigation[FRESH]) & sensors.fresh:
        state.sun_age_s = 0.0
        for axis in range(3):
            seen[axis] = 0.0
            for cell in range(own.cells):
                seen[axis] += own.cell_weights[cell, axis] * navigation[sensors.place + cell]
        size = math.sqrt(seen[0] ** 2 + seen[1] ** 2 + seen[2] ** 2)
        for axis in range(3):
            seen[axis] = seen[axis] / size if size > _LEAST_SUNLIGHT else 0.0
    if state.sun_age_s >= 3.0 * sensors.period_s:
        seen[:] = 0.0
    return bool(state.sun_age_s < 3.0 * sensors.period_s)


@helper
def turn_to_sun(own: Record, state: Record) -> None:
    """Bring the commanded rate towards the one that turns n to the Sun line, or to rest with no Sun."""
    seen, rate = state.seen_sun_B, state.sun_rate_rad_s
    sine = math.hypot(seen[1], seen[2])
    speed_rad_s = min(own.sun_gain_per_s * math.atan2(sine, seen[0]), own.safe_rate_rad_s)
    about_p, about_q = (-seen[2] / sine, seen[1] / sine) if sine > 0.0 else (1.0, 0.0)
    most_change = own.safe_rate_rad_s * own.period_s / own.ramp_s
    change = _limited(-rate[0], speed_rad_s * about_p - rate[1], speed_rad_s * about_q - rate[2], most_change)
    for axis in range(3):
        rate[axis] += change[axis]
        state.acceleration_rad_s2[axis] = 0.0
