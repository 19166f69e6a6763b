"""Screening: fault detection that needs nothing of the law. It follows from the sensors' data sheets.

A sample of the craft's state, less the reference, is compared with the straight line through the last two
good ones. It may miss by the noise, by what the craft's own actuators could have done meanwhile, and by a
multiple of the recent misses, which stands for the natural motion that the line leaves out. A sample of
anything else may differ from the last good one by the noise and by its sheet's fastest change.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from sailbench.astrodyn.actuation import ALONG_SUN, DIFFUSE, THRUST_X, THRUST_Z, TORQUE_N, TORQUE_Q
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import Record, record
from sailbench.fsw.settings import Protection
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.layout import times_s
from sailbench.icd.samples import FRESH, TICK
from sailbench.icd.session import Welcome
from sailbench.icd.vehicle import MOST_SENSOR_COLUMNS
from sailbench.support.compiled import entry_point, helper, kernel
from sailbench.support.errors import BadInput

FINDINGS = (
    "off",
    "settling",
    "good",
    "acquired",
    "missed",
    "rejected",
    "trouble",
    "last_tick",
    "span",
    "roughness",
)
"""What is learnt of a sensor, and forgotten when it is switched on. `span` is between its last good ticks."""
SAMPLES = ("seen", "kept", "last", "slope")
"""The latest, the last good one, that less the reference, and its change a tick."""
JUMPED, FROZEN, NOT_FINITE = range(3)  # a rejected sample's `trouble`
MOTION = ("expected", "anchor", "readback", "still", "stalled")
"""What is learnt of a channel. `anchor` is where it was expected when its readback last moved."""
SENSOR = record(
    **dict.fromkeys(
        ("place", "width", "fresh", "origin", "period", "period_s", "intermittent", "is_fix"), ()
    ),
    **dict.fromkeys(("noise", "gate", "warm_up", "on_line", "authority", "fastest", *FINDINGS), ()),
    **dict.fromkeys(SAMPLES, (MOST_SENSOR_COLUMNS,)),
    aim_km=(3,),  # the commanded offset
)
CHANNEL = record(
    **dict.fromkeys(
        ("readback_place", "lowest", "highest", "closing", "most_move", "tolerance", "patience", *MOTION), ()
    )
)
MODE, OFF_REFERENCE, GAP, REJECTED_SENSORS, STALLED_ACTUATORS = range(5)  # places in the HEALTH columns

_IN_STATE = {"position": 0, "velocity": 3}
_SUN_GM_KM3_S2 = 1.327e11
_ROUGHNESS_MARGIN, _ROUGHNESS_KEPT, _NOISE_SIGMAS = 4.0, 0.95, 3.0
_STEADY_TOLERANCES = 10.0
_ROUNDING, _RESOLVED = 1e-15, 1e-12  # of a value: its last digits, and the least noise that clears them


@helper
def _judge(sensor: Record, navigation: np.ndarray, reference: np.ndarray) -> bool:
    """Whether a new, finite sample is believed. If so, the line moves on to it."""
    place, origin, size = int(sensor.place), int(sensor.origin), int(sensor.width)
    steps, miss, change, scale = navigation[TICK] - sensor.last_tick, 0.0, 0.0, 0.0
    for axis in range(size):
        value = navigation[place + axis] - (navigation[origin + axis] if origin else 0.0)
        change = max(change, abs(value - sensor.seen[axis]))
        scale = max(scale, abs(navigation[place + axis]))
        sensor.seen[axis] = value
        value -= reference[axis] if axis < 3 else 0.0
        miss = max(miss, abs(value - sensor.last[axis] - sensor.slope[axis] * steps))
    if sensor.good >= 2:
        ratio = steps / sensor.span if sensor.on_line else 0.0
        sigma = sensor.noise * math.sqrt(1.0 + (1.0 + ratio) ** 2 + ratio**2) + _RESOLVED * scale
        growth = steps * (steps + sensor.span) / (2.0 * sensor.period**2)
        if sensor.good >= sensor.warm_up:
            frozen = change <= _ROUNDING * scale and sensor.noise > _RESOLVED * scale
            sensor.trouble = FROZEN if frozen else JUMPED
            motion = (sensor.authority + _ROUGHNESS_MARGIN * sensor.roughness) * growth
            if frozen or miss > sensor.gate * sigma + (motion if sensor.on_line else sensor.fastest * steps):
                return False
        sensor.roughness = max(_ROUGHNESS_KEPT * sensor.roughness, (miss - _NOISE_SIGMAS * sigma) / growth)
    for axis in range(size):
        value = sensor.seen[axis] - (reference[axis] if axis < 3 else 0.0)
        sensor.slope[axis] = (value - sensor.last[axis]) / steps if sensor.good and sensor.on_line else 0.0
        sensor.kept[axis], sensor.last[axis] = sensor.seen[axis], value
    sensor.last_tick, sensor.span = navigation[TICK], steps
    sensor.good += 1
    sensor.acquired += 1
    return True


@helper
def _screen(sensor: Record, navigation: np.ndarray, reference: np.ndarray, screened: np.ndarray) -> bool:
    """Returns whether it has a good new sample. One that is off or not believed repeats its last good one."""
    place, origin, size = int(sensor.place), int(sensor.origin), int(sensor.width)
    finite, good, in_use = True, False, not (sensor.off or sensor.settling)
    for axis in range(size):
        finite &= math.isfinite(navigation[place + axis] - (navigation[origin + axis] if origin else 0.0))
    if in_use and int(screened[FRESH]) & int(sensor.fresh):
        good = finite and _judge(sensor, navigation, reference)
        sensor.missed, sensor.rejected = (0.0, 0.0) if good else (sensor.missed + 1, sensor.rejected + 1)
        if not finite:
            sensor.trouble = NOT_FINITE
    elif in_use and not sensor.intermittent:
        sensor.missed += int(navigation[TICK]) % int(sensor.period) == 0
    if sensor.rejected or not (in_use and finite):
        for axis in range(size):
            screened[place + axis] = sensor.kept[axis] + (screened[origin + axis] if origin else 0.0)
        screened[FRESH] = int(screened[FRESH]) & ~int(sensor.fresh)
    return good


@helper
def _follow(channel: Record, commanded: int, readback: float) -> None:
    """A channel has stalled if its readback has stood still while it should have moved."""
    gap = min(max(commanded, channel.lowest), channel.highest) - channel.expected
    channel.expected += min(max(gap * channel.closing, -channel.most_move), channel.most_move)
    if not math.isfinite(readback):
        channel.readback = readback
        channel.still += 1
        channel.stalled = channel.still >= channel.patience
        return
    if readback != channel.readback:
        channel.readback, channel.anchor = readback, channel.expected
        channel.still = channel.stalled = 0.0
        return
    # A small, steady miss is let pass: it is what a few stuck cells of an array look like.
    miss, asked = abs(channel.expected - readback), abs(channel.expected - channel.anchor)
    if min(miss, asked) > channel.tolerance or miss > _STEADY_TOLERANCES * channel.tolerance:
        channel.still += 1
        channel.stalled = channel.still >= channel.patience


@kernel
def _watch(
    navigation: np.ndarray,
    counts: np.ndarray,
    sensors: np.ndarray,
    channels: np.ndarray,
    references: np.ndarray,
    screened: np.ndarray,
    health: np.ndarray,
) -> bool:
    """Fill `screened`, in which all is finite, and `health`. Returns whether anything is amiss."""
    screened[FRESH] = 0.0
    for place in range(len(navigation)):
        if math.isfinite(navigation[place]):
            screened[place] = navigation[place]
    gap_s, rejected, stalled, amiss = 0.0, 0, 0.0, False
    for index in range(len(sensors)):
        sensor = sensors[index]
        if (
            _screen(sensor, navigation, references[int(navigation[TICK]) % BLOCK_TICKS, index], screened)
            and sensor.is_fix
        ):
            squares = 0.0
            for axis in range(3):
                squares += (sensor.last[axis] - sensor.aim_km[axis]) ** 2
            health[OFF_REFERENCE] = math.sqrt(squares)
        amiss |= sensor.off + sensor.settling > 0
        sensor.settling = 0.0
        gap_s = max(gap_s, sensor.missed * sensor.period_s)
        rejected |= int(sensor.fresh) if sensor.rejected else 0
    for index in range(len(channels)):
        channel = channels[index]
        _follow(channel, counts[index], navigation[int(channel.readback_place)])
        stalled += channel.stalled
        if not math.isfinite(channel.readback):
            screened[int(channel.readback_place)], amiss = np.rint(channel.expected), True
    health[GAP], health[REJECTED_SENSORS], health[STALLED_ACTUATORS] = gap_s, rejected, stalled
    return amiss or gap_s > 0 or stalled > 0


class Monitor:
    """`watch()` screens the row in `measured` into `screened`, fills `health`, and is true on a fault."""

    remembers = ("saved", "screened")

    def __init__(self, model: OnboardModel, welcome: Welcome, counts: np.ndarray, health: np.ndarray) -> None:
        self._model, self._free_run = model, welcome.free_run
        self._latency_ticks = model.mission.ticks(welcome.command_latency_ns)
        self.names = sorted(model.sensors, key=lambda name: model.sensors[name].bit)
        self.sensors, self.channels = (
            np.zeros(len(self.names), SENSOR),
            np.zeros(len(model.actuators), CHANNEL),
        )
        self._references = np.zeros((BLOCK_TICKS, len(self.names), 3))
        """What each sensor should show, if it measures the orbit."""
        self.screened = np.zeros(model.navigation.width)
        self.measured, self._block = self.screened.copy(), -1
        arrays = self.measured, counts, self.sensors, self.channels, self._references, self.screened, health
        self.watch = partial(entry_point(_watch, *arrays), *arrays)
        if model.origin:
            self._origin_km()[:] = model.mission.environment.companion_states_km[0]
        self.look_ahead(0)
        self._describe_sensors()

    @property
    def saved(self) -> dict[str, Any]:
        sensors = {name: self.sensors[name].tolist() for name in (*FINDINGS, *SAMPLES)}
        return sensors | {name: self.channels[name].tolist() for name in MOTION}

    @saved.setter
    def saved(self, fields: dict[str, Any]) -> None:
        for table, names in ((self.sensors, (*FINDINGS, *SAMPLES)), (self.channels, MOTION)):
            for name in names:
                table[name] = np.reshape(fields[name], table[name].shape)

    def sensor(self, name: str) -> Record:
        return self.sensors[self.names.index(name)]

    def _describe_sensors(self) -> None:
        model, period_s = self._model, self._model.mission.period_s
        linear_km_s2, angular_rad_s2 = self._authority()
        for row, name, reference in zip(self.sensors, self.names, self._references[0], strict=True):
            sheet, (columns, row["fresh"]) = model.sensors[name], model.sensor(name)
            size, measures, span_s = len(sheet.columns), sheet.measures, sheet.period_ticks * period_s
            if size > MOST_SENSOR_COLUMNS or (measures and size != 3 + (measures == "attitude")):
                raise BadInput(
                    f"the {name} sensor has {size} columns; the most is {MOST_SENSOR_COLUMNS}, and one "
                    "that measures the craft's state has 3, or 4 for an attitude"
                )
            row["place"], row["width"], row["is_fix"] = columns.start, size, name == "position"
            row["period"], row["period_s"], row["intermittent"] = (
                sheet.period_ticks,
                span_s,
                sheet.intermittent,
            )
            row["noise"], row["on_line"], row["kept"][:3] = sheet.noise, bool(measures), reference
            row["fastest"] = math.inf if sheet.fastest_per_s is None else sheet.fastest_per_s * period_s
            acceleration = linear_km_s2 if measures in _IN_STATE else angular_rad_s2
            row["authority"] = acceleration * span_s ** (1 if measures in ("velocity", "rate") else 2)
            # Only the standard sensors have the companion's state added to their samples.
            row["origin"] = model.origin + _IN_STATE[name] if model.origin and name in _IN_STATE else 0
            if measures == "attitude":  # a quaternion moves by half the angle
                row["kept"][0], row["noise"], row["authority"] = 1.0, row["noise"] / 2, row["authority"] / 2

    def configure(self, protection: Protection, enabled: bool) -> None:
        sheets = [self._model.sensors[name] for name in self.names]
        warm_up = [4 + math.ceil(sheet.latency_ticks / sheet.period_ticks) for sheet in sheets]
        self.sensors["gate"], self.sensors["warm_up"] = (
            protection.outlier_gate,
            warm_up if enabled else math.inf,
        )
        model, period_s = self._model, self._model.mission.period_s
        # In a free run a late command is never obeyed, and that would look like a stall.
        patience = protection.stall_ticks if enabled and not self._free_run else math.inf
        for row, channel in zip(self.channels, model.actuators, strict=True):
            row["readback_place"] = model.navigation.index(f"{channel.name}_readback")
            row["lowest"], row["highest"] = channel.min_counts, channel.max_counts
            row["closing"] = -math.expm1(-period_s / channel.lag_s) if channel.lag_s else 1.0
            row["most_move"] = (channel.rate_limit_per_s or math.inf) / channel.step * period_s
            reach = max(-channel.min_counts, channel.max_counts)
            instant = row["closing"] > 0.999 and row["most_move"] >= reach
            row["tolerance"] = max(0.5 if instant else 1.5, protection.stall_tolerance * reach)
            row["patience"] = patience + self._latency_ticks

    def _authority(self) -> tuple[float, float]:
        """The most by which the craft can change its own acceleration, linear and angular."""
        model, mission = self._model, self._model.mission
        ranges = np.array([each.max_counts - each.min_counts for each in model.actuators], np.float64)
        reach = np.abs(model.nominal_actuation) + ranges @ np.abs(model.actuation_per_count)
        push_km_s2 = reach[ALONG_SUN : DIFFUSE + 1].sum() * _SUN_GM_KM3_S2 / mission.sun_distance_km**2
        angular_rad_s2 = 0.0
        if mission.body is not None:
            angular_rad_s2 = (reach[TORQUE_N : TORQUE_Q + 1] / mission.body.inertia_kg_m2(mission.sail)).sum()
        return 1.5 * (push_km_s2 + reach[THRUST_X : THRUST_Z + 1].max()), 1.5 * angular_rad_s2

    def look_ahead(self, tick: int) -> int:
        """Fetch the reference for the block that holds this tick. Returns the tick at which it runs out."""
        mission, block = self._model.mission, tick // BLOCK_TICKS
        if block != self._block:
            self._block, sheets = block, [self._model.sensors[name] for name in self.names]
            ticks = np.arange(block * BLOCK_TICKS, min((block + 1) * BLOCK_TICKS, mission.cycles))
            states_km = {
                late: mission.path.states_km(times_s(np.maximum(ticks - late, 0), mission.clock.period_ns))
                for late in {0, *(sheet.latency_ticks for sheet in sheets if sheet.measures in _IN_STATE)}
            }
            self._present_km = states_km[0]
            for index, sheet in enumerate(sheets):
                if (first := _IN_STATE.get(sheet.measures)) is not None:
                    self._references[: len(ticks), index] = states_km[sheet.latency_ticks][
                        :, first : first + 3
                    ]
        return (block + 1) * BLOCK_TICKS

    def _origin_km(self) -> np.ndarray:
        return self.screened[self._model.origin :][:6] if self._model.origin else np.zeros(6)

    def reference_km(self, tick: int) -> np.ndarray:
        """The state in which the craft should now be, in the navigation's frame."""
        return self._present_km[tick % BLOCK_TICKS] + self._origin_km()

    def use_sensor(self, name: str, use: bool, settle: bool = False) -> None:
        """A sensor that is switched on is believed afresh. `settle` passes over this tick's sample."""
        row = self.sensor(name)
        for field in FINDINGS:
            row[field] = 0.0
        row["off"], row["settling"] = not use, settle

    def trust_channel(self, place: int) -> None:
        row = self.channels[place]
        row["anchor"], row["still"], row["stalled"] = row["expected"], 0.0, 0.0
