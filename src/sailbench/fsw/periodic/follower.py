"""The part of a law that knows where it is on the orbit, what its actuators did, and when they fall short."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from sailbench.astrodyn.compiled import direct, helper
from sailbench.astrodyn.drive import ELEVATION
from sailbench.astrodyn.environments.three_body import three_body_of
from sailbench.astrodyn.orbits.inversion import TOO_LITTLE, TOO_MUCH, TOO_SIDEWAYS
from sailbench.astrodyn.references.periodic import periodic_path_of
from sailbench.astrodyn.settings import KeyProblem
from sailbench.astrodyn.units import format_time
from sailbench.fsw.craft import Craft
from sailbench.fsw.laws import Law
from sailbench.fsw.quantise import round_counts
from sailbench.icd.layout import Column
from sailbench.icd.samples import ESTIMATE, FRESH, FRESH_POSITION, FRESH_VELOCITY, TICK

# A law's three channels, in the order of every table here.
PUSH_CHANNEL, AZIMUTH_CHANNEL, ELEVATION_CHANNEL = range(3)
ABSENT = -1
DRIVEN = ELEVATION + 1  # the drive's slots that matter: three of lightness and two angles
# A schedule row starts with the reference state now, and as the sensors' latency leaves it.
REFERENCE, SENSED_REFERENCE, OWN_SCHEDULE = 0, 6, 12
# Telemetry starts with the estimate and the limits met.
LIMITS, OWN_TELEMETRY = 6, 7
SHARED_TELEMETRY = (
    *ESTIMATE,
    Column(
        name="limits", type="i32", doc="What the demand is beyond: 1 least push, 2 most push, 4 sail angle"
    ),
)
SHARED_PARAMETERS = [
    ("mass_ratio", "f8"),
    ("length_km", "f8"),
    ("speed_km_s", "f8"),
    ("tick", "f8"),  # in the problem's units, as are all times here
    ("latency", "f8"),  # of the position
    ("first_fix_ticks", "f8", 2),  # of the position and the velocity
    ("carry", "f8"),
    ("nominal_drive", "f8", DRIVEN),
    ("drive_per_count", "f8", (3, DRIVEN)),
    ("place", "i8", 3),
    ("readback", "i8", 3),
    ("nominal", "f8", 3),
    ("step", "f8", 3),
    ("lowest", "f8", 3),
    ("highest", "f8", 3),
]
SHARED_MEMORY = [("started", "f8"), ("last_tick", "f8"), ("since_fix", "f8"), ("remainders", "f8", 3)]

_BLOCK_TICKS = 256
_LEAST_TICKS_A_PERIOD = 8


@helper
def fresh_sensors(law: np.void, navigation: np.ndarray) -> int:
    """The `fresh` bits, less those of late sensors whose sample is from before the flight began."""
    position = FRESH_POSITION * (navigation[TICK] >= law["first_fix_ticks"][0])
    return int(navigation[FRESH]) & (
        position + FRESH_VELOCITY * (navigation[TICK] >= law["first_fix_ticks"][1])
    )


@helper
def delivered_drive(law: np.void, navigation: np.ndarray) -> np.ndarray:
    """The drive through the last hold, from the actuators' readback."""
    drive = np.empty(DRIVEN)
    for slot in range(DRIVEN):
        drive[slot] = law["nominal_drive"][slot]
        for channel in range(3):
            if law["place"][channel] != ABSENT:
                drive[slot] += navigation[law["readback"][channel]] * law["drive_per_count"][channel, slot]
    return drive


@helper
def command(law: np.void, memory: np.void, wanted: tuple[float, float, float], counts: np.ndarray) -> int:
    """Round each channel's wanted value to counts. Gives the limits that cut one short."""
    limits = 0
    for channel in range(3):
        if law["place"][channel] == ABSENT:
            continue
        exact = (wanted[channel] - law["nominal"][channel]) / law["step"][channel]
        lowest, highest = law["lowest"][channel], law["highest"][channel]
        whole, remainder = round_counts(exact + memory["remainders"][channel], lowest, highest)
        counts[law["place"][channel]] = int(whole)
        memory["remainders"][channel] = law["carry"] * remainder
        if not lowest - 0.5 <= exact <= highest + 0.5:
            limits |= TOO_SIDEWAYS if channel != PUSH_CHANNEL else TOO_LITTLE if exact < lowest else TOO_MUCH
    return limits


class OrbitFollower(Law):
    """Runs a compiled `step(parameters, memory, schedule row, navigation, counts, telemetry) -> limits`."""

    remembers = ("memory", "limited_at")

    def __init__(
        self, craft: Craft, push_channel: str | None, parameters: np.dtype, memory: np.dtype
    ) -> None:
        mission = craft.mission
        self.path, self.system = periodic_path_of(mission, "fsw.law"), three_body_of(mission, "fsw.law")
        self.period_s = mission.period_s
        longest_s = self.path.orbit.period * self.system.time_s / _LEAST_TICKS_A_PERIOD
        if self.period_s > longest_s:
            raise KeyProblem(
                "clock.period", f"on this orbit the law needs a tick under {format_time(longest_s)}"
            )
        self.parameters, self._memories = np.zeros(1, parameters), np.zeros(1, memory)
        self.memory = self._memories.view(np.float64)
        self.warnings: list[str] = []
        self._latencies_s = [
            craft.sensors[name].latency_ticks * self.period_s for name in ("position", "velocity")
        ]
        self._describe(craft, (push_channel, "azimuth", "elevation"))
        self._block, self._rows = -1, np.empty((0, 0))
        # A limit is reported when it is met, and again only after a quarter of a period without it.
        self._quiet_ticks = 2.0 * longest_s / self.period_s
        self.limited_at = np.full(len(self._causes), -2.0 * self._quiet_ticks)

    def _describe(self, craft: Craft, names: Sequence[str | None]) -> None:
        law = self.parameters[0]
        law["mass_ratio"], law["tick"] = self.system.mass_ratio, self.period_s / self.system.time_s
        law["length_km"], law["speed_km_s"] = self.system.state_units[[0, 3]]
        law["first_fix_ticks"] = np.rint(np.divide(self._latencies_s, self.period_s))
        law["latency"] = self._latencies_s[0] / self.system.time_s
        law["nominal_drive"], law["place"] = craft.nominal_drive[:DRIVEN], ABSENT
        for index, name in enumerate(names):
            if name is not None:
                place = law["place"][index] = craft.need(name)
                channel = craft.actuators[place]
                law["readback"][index] = craft.navigation.index(f"{name}_readback")
                law["drive_per_count"][index] = craft.drive_per_count[place, :DRIVEN]
                law["nominal"][index], law["step"][index] = channel.nominal, channel.step
                law["lowest"][index], law["highest"][index] = channel.min_counts, channel.max_counts
        self._causes = {
            TOO_LITTLE: f'the law wants less push than the lowest "{names[0]}" command gives',
            TOO_MUCH: f'the law wants more push than the highest "{names[0]}" command gives',
            TOO_SIDEWAYS: "the law wants more sideways push than the sail's largest angle gives",
        }

    def load(self, step: Callable[..., int], craft: Craft) -> None:
        """Take the compiled step, and compile it before tick 0."""
        self._step = direct(step)
        navigation, counts = np.zeros(craft.navigation.width), np.zeros(len(craft.actuators), np.int64)
        idle = self._row(0), navigation, counts, np.zeros(len(self.telemetry))
        self._step(self.parameters, self._memories.copy(), *idle)

    @abstractmethod
    def schedule(self, time_s: np.ndarray) -> np.ndarray:
        """The law's own part of the schedule, a row a time."""

    def _row(self, tick: int) -> np.ndarray:
        block, within = divmod(tick, _BLOCK_TICKS)
        if block != self._block:
            time_s = (block * _BLOCK_TICKS + np.arange(_BLOCK_TICKS)) * self.period_s
            states = {
                late_s: self.path.track.at(self.path.orbit_times(time_s - late_s))
                for late_s in {0.0, *self._latencies_s}
            }
            sensed = states[self._latencies_s[0]][:, :3], states[self._latencies_s[1]][:, 3:]
            self._block, self._rows = block, np.hstack([states[0.0], *sensed, self.schedule(time_s)])
        return self._rows[within]

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        tick = int(navigation[TICK])
        limits = self._step(self.parameters, self._memories, self._row(tick), navigation, counts, telemetry)
        if limits:
            for index, (limit, cause) in enumerate(self._causes.items()):
                if limits & limit:
                    if tick - self.limited_at[index] > self._quiet_ticks:
                        self.report("warning", "demand", cause)
                    self.limited_at[index] = tick
