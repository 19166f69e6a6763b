"""Fault detection that needs nothing of the law: it watches the samples and the actuators' readbacks.

A sample, less the reference, is compared with the straight line through the last two good ones. It may miss
by the noise, by what the craft's own actuators could have done meanwhile, and by a multiple of the recent
misses, which stands for the natural motion that the line leaves out.
"""

import math

import numpy as np

from sailbench.astrodyn.actuation import ALONG_SUN, DIFFUSE, THRUST_X, THRUST_Z, TORQUE_N, TORQUE_Q
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.settings import Protection
from sailbench.icd.layout import times_s
from sailbench.icd.samples import ATTITUDE, FRESH, HEALTH, POSITION, RATE, SENSORS, TICK, VELOCITY
from sailbench.icd.session import Welcome
from sailbench.support.compiled import direct, helper, kernel

BLOCK_TICKS = 1024
# The columns of the sensor table: what is known in advance, then what is learnt. The last four are vectors.
PLACE, SIZE, ORIGIN, PERIOD, PERIOD_S, NOISE, AUTHORITY, GATE, WARM_UP = range(9)
OFF, SETTLING, GOOD, ACQUIRED, MISSED, REJECTED, FROZEN, LAST_TICK, SPAN, ROUGHNESS = range(9, 19)
SEEN, KEPT, LAST, SLOPE, _SENSOR_COLUMNS = range(19, 39, 4)
# The columns of the actuator table.
READBACK_PLACE, LOWEST, HIGHEST, CLOSING, MOST_MOVE, TOLERANCE, PATIENCE = range(7)
EXPECTED, ANCHOR, READBACK, STILL, STALLED, _CHANNEL_COLUMNS = range(7, 13)
# Places in the HEALTH columns.
MODE, OFF_REFERENCE, GAP, REJECTED_SENSORS, STALLED_ACTUATORS = range(5)
NOT_FINITE = -1.0
"""In a sensor's `FROZEN` column: its last rejected sample was NaN or infinite."""
AIM = 6
"""A row of `Monitor.references_km` has the state that the sensors should show, then where to be."""

_PLACES = (POSITION, VELOCITY, ATTITUDE, RATE)
_ORBIT_SENSORS = 2  # the first of SENSORS, which measure a part of the reference's state
_SUN_GM_KM3_S2 = 1.327e11
_ROUGHNESS_MARGIN, _ROUGHNESS_KEPT, _NOISE_SIGMAS = 4.0, 0.95, 3.0
_STEADY_TOLERANCES = 10.0
_ROUNDING, _RESOLVED = 1e-15, 1e-12  # of a value: its last digits, and the least noise that clears them


@helper
def _is_finite(navigation: np.ndarray, first: int, size: int) -> bool:
    finite = True
    for place in range(first, first + size):
        finite &= math.isfinite(navigation[place])
    return finite


@helper
def _judge(sensor: np.ndarray, navigation: np.ndarray, reference_km: np.ndarray, first: int) -> bool:
    """Whether a new sample is believed. If so, the line moves on to it.

    `first` is the place of its reference in `reference_km`; from `AIM` on, it has none.
    """
    place, origin, size = int(sensor[PLACE]), int(sensor[ORIGIN]), int(sensor[SIZE])
    steps, miss, change, scale = navigation[TICK] - sensor[LAST_TICK], 0.0, 0.0, 0.0
    for axis in range(size):
        value = navigation[place + axis] - (navigation[origin + axis] if origin else 0.0)
        change = max(change, abs(value - sensor[SEEN + axis]))
        scale = max(scale, abs(navigation[place + axis]))
        sensor[SEEN + axis] = value
        value -= reference_km[first + axis] if first < AIM else 0.0
        miss = max(miss, abs(value - sensor[LAST + axis] - sensor[SLOPE + axis] * steps))
    if sensor[GOOD] >= 2:
        ratio = steps / sensor[SPAN]
        sigma = sensor[NOISE] * math.sqrt(1.0 + (1.0 + ratio) ** 2 + ratio**2) + _RESOLVED * scale
        growth = steps * (steps + sensor[SPAN]) / (2.0 * sensor[PERIOD] ** 2)
        if sensor[GOOD] >= sensor[WARM_UP]:
            sensor[FROZEN] = change <= _ROUNDING * scale and sensor[NOISE] > _RESOLVED * scale
            motion = (sensor[AUTHORITY] + _ROUGHNESS_MARGIN * sensor[ROUGHNESS]) * growth
            if sensor[FROZEN] or miss > sensor[GATE] * sigma + motion:
                return False
        sensor[ROUGHNESS] = max(_ROUGHNESS_KEPT * sensor[ROUGHNESS], (miss - _NOISE_SIGMAS * sigma) / growth)
    for axis in range(size):
        value = sensor[SEEN + axis] - (reference_km[first + axis] if first < AIM else 0.0)
        sensor[SLOPE + axis] = (value - sensor[LAST + axis]) / steps if sensor[GOOD] else 0.0
        sensor[KEPT + axis], sensor[LAST + axis] = sensor[SEEN + axis], value
    sensor[LAST_TICK], sensor[SPAN] = navigation[TICK], steps
    sensor[GOOD] += 1
    sensor[ACQUIRED] += 1
    return True


@helper
def _follow(channel: np.ndarray, commanded: int, readback: float) -> None:
    """A channel has stalled if its readback has stood still while it should have moved."""
    gap = min(max(commanded, channel[LOWEST]), channel[HIGHEST]) - channel[EXPECTED]
    channel[EXPECTED] += min(max(gap * channel[CLOSING], -channel[MOST_MOVE]), channel[MOST_MOVE])
    if not math.isfinite(readback):
        channel[READBACK] = readback
        channel[STILL] += 1
        channel[STALLED] = channel[STILL] >= channel[PATIENCE]
        return
    if readback != channel[READBACK]:
        channel[READBACK], channel[ANCHOR] = readback, channel[EXPECTED]
        channel[STILL] = channel[STALLED] = 0.0
        return
    # A small, steady miss is let pass: it is what a few stuck cells of an array look like.
    miss, asked = abs(channel[EXPECTED] - readback), abs(channel[EXPECTED] - channel[ANCHOR])
    if min(miss, asked) > channel[TOLERANCE] or miss > _STEADY_TOLERANCES * channel[TOLERANCE]:
        channel[STILL] += 1
        channel[STALLED] = channel[STILL] >= channel[PATIENCE]


@kernel
def _watch(
    navigation: np.ndarray,
    counts: np.ndarray,
    sensors: np.ndarray,
    channels: np.ndarray,
    references_km: np.ndarray,
    finite: np.ndarray,
    health: np.ndarray,
) -> bool:
    """Returns whether anything is amiss. `finite` keeps the last finite value of each column."""
    tick, fresh = int(navigation[TICK]), int(navigation[FRESH]) if math.isfinite(navigation[FRESH]) else 0
    reference_km = references_km[tick % BLOCK_TICKS]
    gap_s, rejected, stalled, amiss = 0.0, 0, 0.0, False
    for place in range(len(navigation)):
        if math.isfinite(navigation[place]):
            finite[place] = navigation[place]
        else:
            amiss = True
    for index in range(len(sensors)):
        sensor = sensors[index]
        if sensor[OFF] or sensor[SETTLING]:
            amiss = True
            continue
        size = int(sensor[SIZE])
        usable = _is_finite(navigation, int(sensor[PLACE]), size)
        usable &= sensor[ORIGIN] == 0 or _is_finite(navigation, int(sensor[ORIGIN]), size)
        if not fresh >> index & 1:
            sensor[MISSED] += tick % int(sensor[PERIOD]) == 0
        elif usable and _judge(sensor, navigation, reference_km, 3 * index):
            sensor[MISSED] = sensor[REJECTED] = 0.0
            if index == 0:
                squares = 0.0
                for axis in range(3):
                    squares += (sensor[LAST + axis] - reference_km[AIM + axis]) ** 2
                health[OFF_REFERENCE] = math.sqrt(squares)
        else:
            if not usable:
                sensor[FROZEN] = NOT_FINITE
            sensor[MISSED] += 1
            sensor[REJECTED] += 1
        gap_s = max(gap_s, sensor[MISSED] * sensor[PERIOD_S])
        rejected |= (sensor[REJECTED] > 0) << index
    for index in range(len(channels)):
        _follow(channels[index], counts[index], navigation[int(channels[index, READBACK_PLACE])])
        stalled += channels[index, STALLED]
    health[GAP], health[REJECTED_SENSORS], health[STALLED_ACTUATORS] = gap_s, rejected, stalled
    return amiss or gap_s > 0 or stalled > 0


class Monitor:
    remembers = ("sensors", "channels")

    def __init__(self, model: OnboardModel, welcome: Welcome) -> None:
        self._free_run = welcome.free_run
        self._latency_ticks = model.mission.ticks(welcome.command_latency_ns)
        self._model, companions = model, model.mission.environment.companions
        self.names = [name for name in SENSORS if name in model.sensors]
        self.origin = model.navigation.index(f"{companions[0]}_x_km") if companions else 0
        """Where the state that errors are measured from is in the navigation, if there is one."""
        self.sensors = np.zeros((len(self.names), _SENSOR_COLUMNS))
        self.channels = np.zeros((len(model.actuators), _CHANNEL_COLUMNS))
        self.references_km = np.zeros((BLOCK_TICKS, AIM + 3))
        self._block = -1
        self.watch = direct(_watch)
        health = np.zeros(len(HEALTH))
        self.finite, counts = model.blank_rows()
        none = self.sensors[:0], self.channels[:0]
        self.watch(self.finite, counts, *none, self.references_km, self.finite, health)
        self.tables = self.sensors, self.channels, self.references_km, self.finite
        if self.origin:
            self.finite[self.origin : self.origin + 6] = model.mission.environment.companion_states_km[0]

    def configure(self, protection: Protection, enabled: bool) -> None:
        self._configure_sensors(protection, enabled)
        self._configure_channels(protection, enabled)

    def _configure_sensors(self, protection: Protection, enabled: bool) -> None:
        model, period_s = self._model, self._model.mission.period_s
        linear_km_s2, angular_rad_s2 = self._authority()
        for index, (row, name) in enumerate(zip(self.sensors, self.names, strict=True)):
            sheet, span_s = model.sensors[name], model.sensors[name].period_ticks * period_s
            row[[PLACE, SIZE, PERIOD, PERIOD_S]] = _PLACES[index], 3, sheet.period_ticks, span_s
            row[NOISE], row[GATE] = sheet.noise, protection.outlier_gate
            acceleration = linear_km_s2 if index < _ORBIT_SENSORS else angular_rad_s2
            row[AUTHORITY] = acceleration * span_s ** (1 if name in ("velocity", "rate") else 2)
            row[ORIGIN] = self.origin + 3 * index if self.origin and index < _ORBIT_SENSORS else 0
            if name == "attitude":  # a quaternion moves by half the angle
                row[SIZE], row[NOISE], row[AUTHORITY] = 4, row[NOISE] / 2, row[AUTHORITY] / 2
            row[WARM_UP] = 4 + math.ceil(sheet.latency_ticks / sheet.period_ticks) if enabled else math.inf

    def _configure_channels(self, protection: Protection, enabled: bool) -> None:
        model, period_s = self._model, self._model.mission.period_s
        # In a free run a late command is never obeyed, and that would look like a stall.
        patience = protection.stall_ticks if enabled and not self._free_run else math.inf
        for row, channel in zip(self.channels, model.actuators, strict=True):
            row[READBACK_PLACE] = model.navigation.index(f"{channel.name}_readback")
            row[LOWEST], row[HIGHEST] = channel.min_counts, channel.max_counts
            row[CLOSING] = -math.expm1(-period_s / channel.lag_s) if channel.lag_s else 1.0
            row[MOST_MOVE] = (channel.rate_limit_per_s or math.inf) / channel.step * period_s
            reach = max(-channel.min_counts, channel.max_counts)
            instant = row[CLOSING] > 0.999 and row[MOST_MOVE] >= reach
            row[TOLERANCE] = max(0.5 if instant else 1.5, protection.stall_tolerance * reach)
            row[PATIENCE] = patience + self._latency_ticks

    def _authority(self) -> tuple[float, float]:
        """The most by which the craft can change its own acceleration, linear and angular."""
        model, mission = self._model, self._model.mission
        ranges = np.array([each.max_counts - each.min_counts for each in model.actuators], np.float64)
        reach = np.abs(model.nominal_drive) + ranges @ np.abs(model.drive_per_count)
        push_km_s2 = reach[ALONG_SUN : DIFFUSE + 1].sum() * _SUN_GM_KM3_S2 / mission.sun_distance_km**2
        angular_rad_s2 = 0.0
        if mission.body is not None:
            angular_rad_s2 = (reach[TORQUE_N : TORQUE_Q + 1] / mission.body.inertia_kg_m2(mission.sail)).sum()
        return 1.5 * (push_km_s2 + reach[THRUST_X : THRUST_Z + 1].max()), 1.5 * angular_rad_s2

    def look_ahead(self, tick: int) -> int:
        """Fetch the reference for the block that holds this tick. Returns the tick at which it runs out."""
        mission, block = self._model.mission, tick // BLOCK_TICKS
        if block != self._block:
            self._block = block
            ticks = np.arange(block * BLOCK_TICKS, min((block + 1) * BLOCK_TICKS, mission.cycles))
            lateness = [self._model.sensors[name].latency_ticks for name in self.names[:_ORBIT_SENSORS]]
            states_km = {
                late: mission.path.states_km(times_s(np.maximum(ticks - late, 0), mission.clock.period_ns))
                for late in {0, *lateness}
            }
            self._present_km = states_km[0]
            self.references_km[: len(ticks), :3] = states_km[lateness[0]][:, :3]
            self.references_km[: len(ticks), 3:AIM] = states_km[lateness[1]][:, 3:]
        return (block + 1) * BLOCK_TICKS

    def origin_km(self) -> np.ndarray:
        return self.finite[self.origin : self.origin + 6] if self.origin else np.zeros(6)

    def reference_km(self, navigation: np.ndarray) -> np.ndarray:
        """The state in which the craft should now be, in the navigation's frame."""
        return self._present_km[int(navigation[TICK]) % BLOCK_TICKS] + self.origin_km()

    def screen(self, navigation: np.ndarray) -> np.ndarray:
        """A copy in which a sensor that is off or not believed holds its last good sample, not fresh."""
        screened = self.finite.copy()
        screened[FRESH] *= math.isfinite(navigation[FRESH])
        for row in self.channels[~np.isfinite(self.channels[:, READBACK])]:
            screened[int(row[READBACK_PLACE])] = np.rint(row[EXPECTED])
        for index, row in enumerate(self.sensors):
            place, size = int(row[PLACE]), int(row[SIZE])
            unusable = not np.isfinite(navigation[place : place + size]).all()
            if row[OFF] or row[SETTLING] or row[REJECTED] or unusable:
                row[SETTLING] = 0.0
                screened[place : place + size] = row[KEPT : KEPT + size]
                if not row[KEPT : KEPT + size].any():  # no good sample yet: the reference, or no rotation
                    at_rest = [*self._present_km[int(navigation[TICK]) % BLOCK_TICKS], 0, 1, 0, 0, 0, 0, 0, 0]
                    screened[place : place + size] = at_rest[place - POSITION :][:size]
                if index < _ORBIT_SENSORS:
                    screened[place : place + 3] += self.origin_km()[3 * index : 3 * index + 3]
                screened[FRESH] = int(screened[FRESH]) & ~(1 << index)
        return screened

    def use_sensor(self, name: str, use: bool, settle: bool = False) -> None:
        """A sensor that is switched on is believed afresh. `settle` passes over this tick's sample."""
        row = self.sensors[self.names.index(name)]
        row[OFF:SEEN] = 0.0
        row[OFF], row[SETTLING] = not use, settle

    def count_afresh(self) -> None:
        self.sensors[:, ACQUIRED] = 0.0

    def trust_channel(self, place: int) -> None:
        row = self.channels[place]
        row[ANCHOR], row[STILL], row[STALLED] = row[EXPECTED], 0.0, 0.0
