"""An extended Kalman filter for position, velocity and lightness bias, near an equilibrium point.

The estimate moves by the full nonlinear model, under the command in force and the measured attitude. The
covariance moves by the model linearised at the equilibrium. All is in the three-body problem's own units.
"""

import math
from collections.abc import Sequence

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, POINTING_BODY, POINTINGS
from sailbench.astrodyn.quaternion import first_axis
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.astrodyn.runge_kutta import STAGES, add_slope, probe_stage, take_step
from sailbench.astrodyn.three_body import natural_acceleration
from sailbench.fsw.linear import discretise, linearise
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import (
    KEY,
    LIGHTNESS_BIAS,
    SAIL_SLOTS,
    Estimator,
    EstimatorSettings,
    refuse_unmodelled,
)
from sailbench.fsw.records import ABSENT, Record, Tables, channel_fields, record
from sailbench.fsw.sunlight import sun_line
from sailbench.icd.layout import Column
from sailbench.icd.samples import (
    ATTITUDE,
    FRESH,
    FRESH_ATTITUDE,
    FRESH_POSITION,
    FRESH_VELOCITY,
    POSITION,
    POSITION_SIGMA,
    TICK,
    VELOCITY,
)
from sailbench.mission.environments.three_body import three_body_of
from sailbench.support.compiled import helper
from sailbench.support.settings import KeyProblem, KmPerS, Ratio, typed
from sailbench.support.units import DAY_S, format_time

CHANNELS = ("lightness", "azimuth", "elevation")
STATES, BIAS = 7, 6  # the filter's `x`: position from the equilibrium, velocity, and the lightness bias
PARAMETERS = record(
    mass_ratio=(),
    length_km=(),
    speed_km_s=(),
    equilibrium=(3,),
    pointing=(),  # one of astrodyn.actuation's POINTING_ numbers
    nominal_actuation=(SAIL_SLOTS,),
    substeps=(),  # Runge-Kutta steps in a tick
    substep=(),
    transition=(STATES, STATES),  # over one tick
    process_noise=(STATES, STATES),
    measurement_variance=(2,),  # position, velocity
    latency=(2,),
    bias_variance=(),
    **channel_fields(len(CHANNELS)),
)
_LONGEST_SUBSTEP = 0.005
_LEAST_NOISE = np.array([1e-3, 1e-9])  # km and km/s: a perfect sensor would make the covariance singular


class Settings(EstimatorSettings):
    bias_sigma: Ratio = typed("2 %", ge=0, le=1)
    """The filter's doubt about the lightness at the start."""
    bias_walk: Ratio = typed("0.04 %", ge=0, le=1)
    """How far the filter expects the lightness bias to wander in a day."""
    velocity_walk_km_s: KmPerS = typed("0.05 mm/s", gt=0, le=1)
    """How far it expects unmodelled forces to move the velocity in a day."""

    def build(self, model: OnboardModel, channels: Sequence[str]) -> "KalmanFilter":
        return KalmanFilter(self, model, channels)


@helper
def acceleration(own: Record, state: np.ndarray, actuation: np.ndarray, body_normal: Vector) -> Vector:
    mu = own.mass_ratio
    x, y, z = own.equilibrium[0] + state[0], own.equilibrium[1] + state[1], own.equilibrium[2] + state[2]
    sun_hat, distance = sun_line(mu, x, y, z)
    normal = (
        body_normal
        if own.pointing == POINTING_BODY
        else pointed_normal(int(own.pointing), actuation, sun_hat)
    )
    push = sail_push(actuation, (1.0 + state[BIAS]) * (1.0 - mu) / (distance * distance), sun_hat, normal)
    natural = natural_acceleration(mu, x, y, z, state[3], state[4])
    return natural[0] + push[0], natural[1] + push[1], natural[2] + push[2]


@helper
def start(own: Record, estimate: Record, navigation: np.ndarray) -> None:
    """Take the first fix as it is."""
    for axis in range(3):
        velocity = navigation[VELOCITY + axis] / own.speed_km_s
        position = navigation[POSITION + axis] / own.length_km - own.equilibrium[axis]
        estimate.x[axis] = position + velocity * own.latency[0]
        estimate.x[3 + axis] = velocity
        estimate.covariance[axis, axis] = own.measurement_variance[0]
        estimate.covariance[3 + axis, 3 + axis] = own.measurement_variance[1]
    estimate.covariance[BIAS, BIAS] = own.bias_variance


@helper
def predict(own: Record, estimate: Record, actuation: np.ndarray, body_normal: Vector) -> None:
    """Move the estimate and its covariance on by one tick."""
    work = np.zeros((3 + STATES, STATES))
    probe, slope, slope_sum, carried = work[0], work[1], work[2], work[3:]
    x, covariance, transition = estimate.x, estimate.covariance, own.transition
    for _ in range(int(own.substeps)):
        for stage in range(STAGES):
            probe_stage(stage, own.substep, x, slope, probe)
            pull = acceleration(own, probe, actuation, body_normal)
            for axis in range(3):
                slope[axis], slope[3 + axis] = probe[3 + axis], pull[axis]
            add_slope(stage, slope, slope_sum)
        take_step(own.substep, slope_sum, x)

    for row in range(STATES):
        for column in range(STATES):
            total = 0.0
            for inner in range(STATES):
                total += transition[row, inner] * covariance[inner, column]
            carried[row, column] = total
    for row in range(STATES):
        for column in range(row + 1):
            total = own.process_noise[row, column]
            for inner in range(STATES):
                total += carried[row, inner] * transition[column, inner]
            covariance[row, column] = covariance[column, row] = total


@helper
def correct(estimate: Record, index: int, measured: float, variance: float, shared: np.ndarray) -> None:
    """Take in a measurement of one state. `shared` is room for a row of the covariance."""
    x, covariance = estimate.x, estimate.covariance
    for column in range(STATES):
        shared[column] = covariance[index, column]
    weight = 1.0 / (shared[index] + variance)
    innovation = measured - x[index]
    for row in range(STATES):
        gain = shared[row] * weight
        x[row] += gain * innovation
        for column in range(row + 1):
            covariance[row, column] -= gain * shared[column]
            covariance[column, row] = covariance[row, column]


@helper
def _mean_normal(estimate: Record, navigation: np.ndarray, fresh: int) -> Vector:
    """The normal over the tick just flown: midway between the last attitude sample and this one."""
    x, y, z = estimate.normal[0], estimate.normal[1], estimate.normal[2]
    if fresh & FRESH_ATTITUDE:
        q = navigation[ATTITUDE], navigation[ATTITUDE + 1], navigation[ATTITUDE + 2], navigation[ATTITUDE + 3]
        now = first_axis(q)
        estimate.normal[0], estimate.normal[1], estimate.normal[2] = now
        x, y, z = x + now[0], y + now[1], z + now[2]
    length = max(math.sqrt(x * x + y * y + z * z), 1e-9)
    return x / length, y / length, z / length


@helper
def _actuation_in_force(own: Record, counts: np.ndarray) -> np.ndarray:
    actuation = own.nominal_actuation.copy()
    for slot in range(SAIL_SLOTS):
        channel = max(0, 1 + slot - AZIMUTH)
        if own.place[channel] != ABSENT:
            change = counts[int(own.place[channel])] * own.step[channel]
            actuation[slot] = actuation[slot] + change if channel else actuation[slot] * (1.0 + change)
    return actuation


@helper
def step(
    own: Record,
    estimate: Record,
    tables: Tables,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    fresh, x = int(navigation[FRESH]), estimate.x
    normal = _mean_normal(estimate, navigation, fresh)
    if estimate.valid:
        actuation, room = _actuation_in_force(own, counts), np.empty(STATES)
        for _ in range(int(navigation[TICK] - estimate.last_tick)):
            predict(own, estimate, actuation, normal)
        if fresh & FRESH_POSITION:
            for axis in range(3):
                position = navigation[POSITION + axis] / own.length_km - own.equilibrium[axis]
                position += x[3 + axis] * own.latency[0]
                correct(estimate, axis, position, own.measurement_variance[0], room)
        if fresh & FRESH_VELOCITY:
            pull = acceleration(own, x, actuation, normal)
            for axis in range(3):
                velocity = navigation[VELOCITY + axis] / own.speed_km_s + pull[axis] * own.latency[1]
                correct(estimate, 3 + axis, velocity, own.measurement_variance[1], room)
    elif fresh & FRESH_POSITION and fresh & FRESH_VELOCITY:
        start(own, estimate, navigation)
        estimate.valid = 1.0
    for part in range(6):
        estimate.error[part] = x[part]
        estimate.state[part] = own.equilibrium[part] + x[part] if part < 3 else x[part]
        estimate.state_km[part] = estimate.state[part] * (own.length_km if part < 3 else own.speed_km_s)
    for axis in range(3):
        sigma_km = math.sqrt(max(estimate.covariance[axis, axis], 0.0)) * own.length_km
        telemetry[axis] = estimate.sigma_km[axis] = sigma_km
    telemetry[3] = estimate.lightness_bias = x[BIAS]
    telemetry[4] = math.sqrt(max(estimate.covariance[BIAS, BIAS], 0.0))


class KalmanFilter(Estimator):
    kernel = step
    telemetry = (
        *POSITION_SIGMA,
        LIGHTNESS_BIAS,
        Column(name="sigma_lightness_bias", doc="One standard deviation of the estimate"),
    )

    def __init__(self, settings: Settings, model: OnboardModel, channels: Sequence[str]) -> None:
        super().__init__(PARAMETERS, x=(STATES,), covariance=(STATES, STATES), normal=(3,))
        own, mission = self.parameters[0], model.mission
        system, linear = three_body_of(mission, KEY), linearise(model, KEY)
        refuse_unmodelled(model, channels, CHANNELS)
        model.describe_channels(own, CHANNELS)
        own["mass_ratio"], own["equilibrium"] = system.mass_ratio, linear.equilibrium
        own["length_km"], own["speed_km_s"] = model.units[[0, 3]]
        own["pointing"], own["nominal_actuation"] = (
            POINTINGS[mission.sail.pointing],
            model.nominal_actuation[:SAIL_SLOTS],
        )
        period = mission.period_s / system.time_s
        if period > 1:
            raise KeyProblem(
                "clock.period", f"the Kalman filter needs a tick shorter than {format_time(system.time_s)}"
            )
        own["substeps"] = math.ceil(period / _LONGEST_SUBSTEP)
        own["substep"] = period / own["substeps"]
        a = np.zeros((STATES, STATES))
        a[:6, :6], a[:6, BIAS] = linear.a, linear.b[:, 0] * model.need_push()
        walks = np.repeat(
            [0.0, settings.velocity_walk_km_s / own["speed_km_s"], settings.bias_walk], [3, 3, 1]
        )
        own["transition"], own["process_noise"] = discretise(a, walks**2 * system.time_s / DAY_S, period)
        sheets = model.sensors["position"], model.sensors["velocity"]
        noise = np.maximum([sheet.noise for sheet in sheets], _LEAST_NOISE)
        own["measurement_variance"] = (noise / [own["length_km"], own["speed_km_s"]]) ** 2
        own["latency"] = [sheet.latency_ticks * period for sheet in sheets]
        own["bias_variance"] = settings.bias_sigma**2
