"""One tick of the filter, whose fixes may be old.

Time is cut into legs of a few ticks, and a log keeps what the actuators delivered in the last ones. The
`anchor` waits before the next fix's epoch. It is flown on to take that in, and a copy to the `present`.

The tables are the reference's schedule, what a count of each channel adds to the drive, and the bodies' two.
"""

import math

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION
from sailbench.astrodyn.onboard import DRIVES, DYNAMICS
from sailbench.astrodyn.quaternion import first_axis
from sailbench.fsw.navigation.ekf.filter import (
    ANGLES,
    FILTER,
    LIGHTNESS,
    RATE,
    STATES,
    predict,
    update,
)
from sailbench.fsw.records import Record, Tables, floats, integers, record, several
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.samples import ATTITUDE, FRESH, FRESH_ATTITUDE, POSITION, TICK
from sailbench.support.compiled import helper

LEGS = 24
_MOST_SUSPECTS = 3
LAG_S, RATE_PER_S = DRIVES, DRIVES + 1
"""The last columns of the channels' table."""
PARAMETERS = record(
    dynamics=DYNAMICS,
    rough_dynamics=DYNAMICS,
    fix_ticks=(2,),  # the periods of the position and of the velocity
    **integers("leg_ticks position_late_ticks velocity_late_ticks first_readback origin"),
    **integers("has_leader has_body station"),  # the station is the body that fixes are seen from
    **floats("period_s command_s command_latency_s correlation_s velocity_density thrust_share"),
    divergence_gate=(),
    units=(6,),
    nudges=(6,),
    nominal_drive=(DRIVES,),
    first_variance=(STATES,),
    bias_density=(3,),
    drawn_variance=(3,),  # of the lightness and the angles, from a random pointing error
    fix_variance=(6,),
    white_variance=(6,),
)
_LEG = record(ticks=(), drive_sum=(DRIVES,), leader_km=(6,))
STATE = dict(
    **floats("misfit suspects reopenings"),
    leg_ticks=(),  # of the log; 0 until it has started
    anchor=FILTER,
    present=FILTER,
    legs=several(_LEG, LEGS),
    offset=(6,),  # of the present from the reference, at the present's tick
    body_rad=(2,),  # the azimuth and the elevation of a rigid body
    fix_km=(6,),
    epoch=(2,),  # the tick that the last position and the last velocity are of
    waiting=(2,),  # whether each has yet to be taken in
)


@helper
def _is_sound(own: Record, estimate: Record, last_tick: int) -> bool:
    """Whether it has started on these legs, and no lost estimate or damaged memory would stop it for good."""
    present, logged_tick = estimate.present, last_tick - LEGS * own.leg_ticks
    in_order = logged_tick <= estimate.anchor.tick <= present.tick <= last_tick
    is_finite = math.isfinite(present.x[0] + present.covariance[0, 0])
    return (
        estimate.leg_ticks == own.leg_ticks
        and in_order
        and is_finite
        and estimate.epoch.sum() <= 2 * last_tick
    )


@helper
def _watch_misfit(own: Record, estimate: Record) -> None:
    """When fix after fix is far from what was expected, the doubts of the start come back."""
    estimate.suspects = estimate.suspects + 1.0 if estimate.misfit > own.divergence_gate else 0.0
    if estimate.suspects >= _MOST_SUSPECTS:
        estimate.suspects, estimate.reopenings = 0.0, estimate.reopenings + 1.0
        for row in range(STATES):
            estimate.anchor.covariance[row, row] += own.first_variance[row]


@helper
def _start(own: Record, estimate: Record, reference_km: np.ndarray, tick: int) -> None:
    held = estimate.present
    held.tick, estimate.leg_ticks, estimate.valid = tick, own.leg_ticks, 0.0
    for row in range(STATES):
        held.x[row] = reference_km[row] if row < 6 else 0.0
        for column in range(STATES):
            held.covariance[row, column] = own.first_variance[row] if row == column else 0.0
    for part in range(2):
        estimate.waiting[part], estimate.epoch[part] = 0.0, tick - own.leg_ticks
        estimate.body_rad[part] = own.nominal_drive[AZIMUTH + part]


@helper
def _delivered(
    own: Record, estimate: Record, channels: np.ndarray, navigation: np.ndarray, drive: np.ndarray
) -> None:
    """The mean drive through the last tick, from the readbacks and from a rigid body's measured attitude."""
    for slot in range(DRIVES):
        drive[slot] = own.nominal_drive[slot]
    for channel in range(len(channels)):
        now = navigation[own.first_readback + channel]
        moved = now - estimate.readbacks[channel]
        late_s = channels[channel, LAG_S] + 0.5 * abs(moved) / channels[channel, RATE_PER_S]
        mean = now - moved * min(min(late_s / own.period_s, 0.5) + own.command_latency_s / own.period_s, 1.0)
        estimate.readbacks[channel] = now
        for slot in range(DRIVES):
            drive[slot] += mean * channels[channel, slot]
    if own.has_body:
        azimuth, elevation = estimate.body_rad[0], estimate.body_rad[1]
        if int(navigation[FRESH]) & FRESH_ATTITUDE:
            at = ATTITUDE
            x, y, z = first_axis((navigation[at], navigation[at + 1], navigation[at + 2], navigation[at + 3]))
            estimate.body_rad[0] += (math.atan2(y, x) - azimuth + math.pi) % math.tau - math.pi
            estimate.body_rad[1] = math.atan2(z, math.sqrt(x * x + y * y))
        drive[AZIMUTH] = 0.5 * (azimuth + estimate.body_rad[0])
        drive[ELEVATION] = 0.5 * (elevation + estimate.body_rad[1])


@helper
def _catch_up(own: Record, estimate: Record, held: Record, tables: Tables, end_tick: int) -> None:
    drive = np.empty(DRIVES)
    for _ in range(LEGS):
        if held.tick >= end_tick:
            break
        leg, ticks = (
            estimate.legs[held.tick // own.leg_ticks % LEGS],
            own.leg_ticks - held.tick % own.leg_ticks,
        )
        for slot in range(DRIVES):
            drive[slot] = leg.drive_sum[slot] / leg.ticks
        for part in range(6 if ticks == own.leg_ticks else 0):
            held.leader_km[part] = leg.leader_km[part]
        ticks = min(ticks, end_tick - held.tick)
        predict(
            own, held, tables, drive, held.tick * own.period_s + estimate.clock_error_s, ticks * own.period_s
        )
        held.tick += ticks


@helper
def _open_leg(own: Record, leg: Record, navigation: np.ndarray) -> None:
    leg.ticks = 0.0
    for slot in range(DRIVES):
        leg.drive_sum[slot] = 0.0
    for part in range(6):
        leg.leader_km[part] = navigation[own.origin + part] if own.has_leader else 0.0


@helper
def _take_fixes(own: Record, estimate: Record, tables: Tables, navigation: np.ndarray, tick: int) -> bool:
    """A sample waits until it is as old as the slower sensor's, so that epochs come in order."""
    oldest, taken = tick - max(own.position_late_ticks, own.velocity_late_ticks), False
    for kind in range(2):
        epoch = tick - (own.velocity_late_ticks if kind else own.position_late_ticks)
        is_wanted = not estimate.waiting[kind] and epoch >= estimate.epoch[kind] + own.leg_ticks
        if int(navigation[FRESH]) >> kind & 1 and is_wanted:
            estimate.waiting[kind], estimate.epoch[kind] = 1.0, epoch
            for part in range(3 * kind, 3 * kind + 3):
                origin_km = navigation[own.origin + part] if own.has_leader else 0.0
                estimate.fix_km[part] = navigation[POSITION + part] - origin_km
        epoch = int(estimate.epoch[kind])
        if epoch < estimate.anchor.tick:  # ticks were missed, and it has been overtaken
            estimate.waiting[kind] = 0.0
        if estimate.waiting[kind] and epoch <= oldest:
            if not taken and estimate.anchor.tick < estimate.present.tick <= epoch:
                estimate.anchor = estimate.present
            _catch_up(own, estimate, estimate.anchor, tables, epoch)
            time_s = epoch * own.period_s + estimate.clock_error_s
            misfit = update(own, estimate.anchor, tables, time_s, estimate.fix_km, 3 * kind)
            estimate.misfit = 0.5 * (misfit + estimate.misfit) if taken else misfit
            estimate.waiting[kind], taken = 0.0, True
            estimate.valid = 1.0 if kind == 0 else estimate.valid
    return taken


@helper
def _next_epoch(own: Record, estimate: Record) -> float:
    """The earliest that a fix which has yet to be taken in can be of."""
    earliest = math.inf
    for kind in range(2):
        epoch, period = estimate.epoch[kind], own.fix_ticks[kind]
        earliest = min(
            earliest, epoch if estimate.waiting[kind] else (np.floor(epoch / period) + 1.0) * period
        )
    return earliest


@helper
def step(
    own: Record,
    estimate: Record,
    tables: Tables,
    navigation: np.ndarray,
    counts: np.ndarray,
    telemetry: np.ndarray,
) -> None:
    tick, last_tick, present = int(navigation[TICK]), int(estimate.last_tick), estimate.present
    reference_km, drive = tables[0][tick % BLOCK_TICKS], np.empty(DRIVES)
    if not _is_sound(own, estimate, last_tick):
        _start(own, estimate, reference_km, tick)
        _open_leg(own, estimate.legs[tick // own.leg_ticks % LEGS], navigation)
        for part in range(6):
            present.leader_km[part] = estimate.legs[tick // own.leg_ticks % LEGS].leader_km[part]
        estimate.anchor, last_tick = present, tick
    _delivered(own, estimate, tables[1], navigation, drive)
    for flown in range(last_tick, tick):
        leg = estimate.legs[flown // own.leg_ticks % LEGS]
        leg.ticks += 1.0
        for slot in range(DRIVES):
            leg.drive_sum[slot] += drive[slot]
        if (flown + 1) % own.leg_ticks == 0:
            _catch_up(own, estimate, estimate.anchor, tables, flown + 1 - (LEGS - 1) * own.leg_ticks)
            _open_leg(own, estimate.legs[(flown + 1) // own.leg_ticks % LEGS], navigation)
    has_fix = _take_fixes(own, estimate, tables, navigation, tick)
    if has_fix:
        _watch_misfit(own, estimate)
    if has_fix or estimate.anchor.tick > present.tick:
        estimate.present = estimate.anchor
    if has_fix or tick - last_tick > 1 or tick % own.leg_ticks == 0:
        _catch_up(own, estimate, present, tables, tick)
        if estimate.valid and tick <= _next_epoch(own, estimate):
            estimate.anchor = present  # which spares flying these legs again

    # Within a leg, the offset from the reference coasts.
    since_s, x = (tick - present.tick) * own.period_s, present.x
    for part in range(6 if tick == present.tick else 0):
        estimate.offset[part] = x[part] - reference_km[part]
    for part in range(6):
        error_km = estimate.offset[part] + (since_s * estimate.offset[3 + part] if part < 3 else 0.0)
        relative_km = reference_km[part] + error_km
        estimate.error[part], estimate.state[part] = error_km / own.units[part], relative_km / own.units[part]
        estimate.state_km[part] = relative_km + (navigation[own.origin + part] if own.has_leader else 0.0)
    for axis in range(3):
        spread = 2.0 * present.covariance[axis, 3 + axis] + since_s * present.covariance[3 + axis, 3 + axis]
        variance = present.covariance[axis, axis] + since_s * spread
        telemetry[axis] = estimate.sigma_km[axis] = math.sqrt(max(variance, 0.0))
        estimate.acceleration_km_s2[axis] = present.acceleration_km_s2[axis]
        estimate.disturbance_km_s2[axis] = present.biased_km_s2[axis]
    telemetry[3] = estimate.lightness_bias = x[LIGHTNESS] + since_s * x[RATE]
    telemetry[4] = math.sqrt(max(present.covariance[LIGHTNESS, LIGHTNESS], 0.0))
    estimate.lightness_rate_per_s = x[RATE]
    telemetry[7], telemetry[8] = estimate.misfit, estimate.reopenings
    for angle in range(2):
        telemetry[5 + angle] = estimate.pointing_bias_rad[angle] = x[ANGLES + angle]
