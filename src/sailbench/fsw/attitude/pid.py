"""Proportional, integral and derivative control of each body axis, read from `[fsw.attitude]`."""

import math

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION
from sailbench.astrodyn.quaternion import conjugate, from_pointing, multiply, to_body
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.quantise import quantise, whole
from sailbench.fsw.records import Record, channel_fields, record
from sailbench.fsw.stage import FlightStage, StageSettings
from sailbench.icd.samples import ATTITUDE, FRESH, FRESH_ATTITUDE, FRESH_RATE, RATE, TICK
from sailbench.support.compiled import helper
from sailbench.support.settings import Nanoseconds, RadPerS, Ratio, typed
from sailbench.support.units import format_time

TORQUES = ("torque_n", "torque_p", "torque_q")
PARAMETERS = record(
    period_s=(),
    attitude_ticks=(),
    attitude_latency_s=(),
    frame_rate_rad_s=(),
    nominal_rad=(2,),
    angle_gain=(3,),  # the gains give torques, in N m
    rate_gain=(3,),
    integral_gain=(3,),
    **channel_fields(3),
)
STATE = record(next_attitude_tick=(), integral_rad_s=(3,), counts=(3,), remainder=(3,))


class Settings(StageSettings):
    period_ns: Nanoseconds = typed("0 s")
    """Between steps of the loop. Zero is every attitude sample."""
    bandwidth_rad_s: RadPerS = typed("3e-4 rad/s", gt=0, le=100)
    """ω, the loop's natural frequency."""
    damping: Ratio = typed(0.9, gt=0, le=100)
    """ζ, its damping ratio."""
    integral: Ratio = typed(0.2, ge=0, le=100)
    """The integral gain, over the cube of the bandwidth."""


@helper
def _steer(own: Record, state: Record, navigation: np.ndarray, angles_rad: np.ndarray) -> None:
    q = navigation[ATTITUDE], navigation[ATTITUDE + 1], navigation[ATTITUDE + 2], navigation[ATTITUDE + 3]
    wanted = from_pointing(own.nominal_rad[0] + angles_rad[0], own.nominal_rad[1] + angles_rad[1])
    miss = multiply(conjugate(wanted), q)
    frame_rad_s = to_body(q, (0.0, 0.0, own.frame_rate_rad_s))
    for axis in range(3):
        rate_rad_s = navigation[RATE + axis] - frame_rad_s[axis]
        error_rad = (2.0 if miss[0] >= 0.0 else -2.0) * miss[1 + axis] + rate_rad_s * own.attitude_latency_s
        torque_n_m = -(
            own.angle_gain[axis] * error_rad
            + own.rate_gain[axis] * rate_rad_s
            + own.integral_gain[axis] * state.integral_rad_s[axis]
        )
        # Anti-windup: the integral stands still while it would deepen a saturation.
        if quantise(own, state, axis, torque_n_m) * error_rad >= 0.0:
            state.integral_rad_s[axis] += error_rad * own.attitude_ticks * own.period_s


@helper
def step(
    own: Record, state: Record, navigation: np.ndarray, angles_rad: np.ndarray, counts: np.ndarray
) -> None:
    """Write the torque channels of `counts`. The angles are azimuth and elevation, from nominal."""
    tick, fresh = navigation[TICK], int(navigation[FRESH])
    if tick >= state.next_attitude_tick:
        if fresh & FRESH_ATTITUDE and fresh & FRESH_RATE:
            state.next_attitude_tick = tick + own.attitude_ticks
            _steer(own, state, navigation, angles_rad)
        else:
            for axis in range(3):  # blind: keep only the torque that balances the steady disturbance
                quantise(own, state, axis, -own.integral_gain[axis] * state.integral_rad_s[axis])
    for axis in range(3):
        counts[int(own.place[axis])] = whole(state.counts[axis])


class AttitudeControl(FlightStage):
    """`key` is how the user's keys start, for a warning."""

    kernel = step

    def __init__(self, settings: Settings, model: OnboardModel, key: str) -> None:
        super().__init__(PARAMETERS, STATE)
        mission, own = model.mission, self.parameters[0]
        assert mission.body is not None
        for name in TORQUES:
            model.need(name)
        model.describe_channels(own, TORQUES)
        # The loop runs when both of its sensors have a new sample.
        samples = math.lcm(model.sensors["attitude"].period_ticks, model.sensors["rate"].period_ticks)
        own["attitude_ticks"] = samples * max(1, math.ceil(mission.ticks(settings.period_ns) / samples))
        own["attitude_latency_s"] = model.sensors["attitude"].latency_ticks * mission.period_s
        own["period_s"], own["frame_rate_rad_s"] = mission.period_s, mission.environment.frame_rate_rad_s
        own["nominal_rad"] = model.nominal_actuation[[AZIMUTH, ELEVATION]]
        inertia_kg_m2, bandwidth = mission.body.inertia_kg_m2(mission.sail), settings.bandwidth_rad_s
        own["angle_gain"] = inertia_kg_m2 * bandwidth**2
        own["rate_gain"] = inertia_kg_m2 * 2.0 * settings.damping * bandwidth
        own["integral_gain"] = inertia_kg_m2 * settings.integral * bandwidth**3
        hold_s, self.warnings = own["attitude_ticks"] * mission.period_s, []
        if bandwidth * hold_s * max(settings.damping, 0.25 / settings.damping) > 1:
            self.warnings.append(
                f"{key}bandwidth: the attitude loop is unstable at a {format_time(hold_s)} hold; "
                f"lower the bandwidth, or shorten {key}period and clock.period"
            )
