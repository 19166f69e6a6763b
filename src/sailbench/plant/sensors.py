"""Sensors for position, velocity, attitude and rate, with noise, bias, sample period and latency."""

import math

import numpy as np

from sailbench.astrodyn.quaternion import from_rotation, multiply
from sailbench.icd.samples import ATTITUDE, FRESH, POSITION, RATE, SENSORS, TICK, VELOCITY
from sailbench.icd.vehicle import SensorSheet
from sailbench.plant.motion import BODY_RATE, COMPANIONS, QUATERNION
from sailbench.plant.noise import BLOCK_TICKS, Noise
from sailbench.plant.servo import POSITION as SERVO_POSITION
from sailbench.plant.settings import PlantSettings
from sailbench.support.compiled import direct, helper, kernel
from sailbench.support.settings import KeyProblem

MOST_LATENCY_TICKS = 100_000
_PERIOD, _LATENCY, _NOISE, _BIAS = range(4)  # columns of the sensor table
_UNITS = ("km", "km_s", "rad", "rad_s")
_IN_STATE = (0, 3, QUATERNION, BODY_RATE)
_IN_NAVIGATION = (POSITION, VELOCITY, ATTITUDE, RATE)


@helper
def _measure(sensor: int, sheet: np.ndarray, state: np.ndarray, draws: np.ndarray, held: np.ndarray) -> None:
    error = (
        sheet[_BIAS] + sheet[_NOISE] * draws[0],
        sheet[_BIAS + 1] + sheet[_NOISE] * draws[1],
        sheet[_BIAS + 2] + sheet[_NOISE] * draws[2],
    )
    first, place = _IN_STATE[sensor], _IN_NAVIGATION[sensor]
    if first == QUATERNION:
        true = state[first], state[first + 1], state[first + 2], state[first + 3]
        measured = multiply(true, from_rotation(error[0], error[1], error[2]))
        for index in range(4):
            held[place + index] = measured[index]
    else:
        relative = first < QUATERNION and len(state) > COMPANIONS
        for axis in range(3):
            origin = state[COMPANIONS + first + axis] if relative else 0.0
            held[place + axis] = state[first + axis] - origin + error[axis]


@kernel
def _sense(
    tick: int,
    state: np.ndarray,
    servos: np.ndarray,
    table: np.ndarray,
    draws: np.ndarray,
    history: np.ndarray,
    held: np.ndarray,
    navigation: np.ndarray,
) -> None:
    for index in range(len(state)):
        history[tick % len(history), index] = state[index]
    fresh = 0
    for sensor in range(len(table)):
        if tick % int(table[sensor, _PERIOD]) == 0:
            sampled = history[(tick - int(table[sensor, _LATENCY])) % len(history)]
            _measure(sensor, table[sensor], sampled, draws[sensor, tick % BLOCK_TICKS], held)
            fresh |= 1 << sensor
    held[TICK], held[FRESH] = tick, fresh
    # A navigation row ends with the readbacks, and then the companions' states.
    companions = len(state) - COMPANIONS
    first_companion = len(held) - companions
    for index in range(len(servos)):
        readback = np.rint(servos[index, SERVO_POSITION]) + 0.0  # the sum turns -0.0 into 0.0
        held[first_companion - len(servos) + index] = readback
    for index in range(companions):
        held[first_companion + index] = state[COMPANIONS + index]
    for index in range(len(held)):
        navigation[index] = held[index]
    for index in range(6 if companions else 0):
        navigation[POSITION + index] += state[COMPANIONS + index]


class SensorSuite:
    """Between samples a sensor holds its last one.

    Companions' states are known exactly. With one, position and velocity are measured and held relative to
    it, and its present state is added, so that the navigation less the companion is always the relative fix.
    """

    remembers = ("history", "held")

    def __init__(self, settings: PlantSettings, state: np.ndarray, width: int) -> None:
        self.sheets: dict[str, SensorSheet] = {}
        rows = []
        for name, unit in zip(SENSORS[: 4 if settings.sail.pointing == "body" else 2], _UNITS, strict=False):
            sheet = self.sheets[name] = SensorSheet(
                noise=getattr(settings.sensors, f"{name}_noise_{unit}"),
                period_ticks=max(1, settings.ticks(getattr(settings.sensors, f"{name}_period_ns"))),
                latency_ticks=settings.ticks(getattr(settings.sensors, f"{name}_latency_ns")),
            )
            if sheet.latency_ticks > MOST_LATENCY_TICKS:
                raise KeyProblem(f"sensors.{name}_latency", f"is more than {MOST_LATENCY_TICKS:,} ticks")
            bias = getattr(settings.sensors, f"{name}_bias_{unit}")
            rows.append([sheet.period_ticks, sheet.latency_ticks, sheet.noise, *bias])
        self._table = np.array(rows, dtype=np.float64)
        self._sources = [Noise(settings.seed, f"sensors.{name}", 3) for name in self.sheets]
        self._draws = np.zeros((len(rows), BLOCK_TICKS, 3))
        self.held = np.zeros(width)
        # Samples from before tick 0 come from a straight coast up to the starting state.
        depth = 1 + max(sheet.latency_ticks for sheet in self.sheets.values())
        self.history = np.tile(state, (depth, 1))
        ago_s = np.arange(depth, 0, -1) * settings.period_s
        for first in (0, *range(COMPANIONS, len(state), 6)):
            self.history[:, first : first + 3] -= np.outer(ago_s, state[first + 3 : first + 6])
        self._sense = direct(_sense)

    def draw_block(self, index: int) -> None:
        for draws, source in zip(self._draws, self._sources, strict=True):
            draws[:] = source.block(index)

    def sample(self, tick: int, state: np.ndarray, servos: np.ndarray, navigation: np.ndarray) -> None:
        self._sense(tick, state, servos, self._table, self._draws, self.history, self.held, navigation)

    def is_fresh(self, sensor: int) -> bool:
        return bool(int(self.held[FRESH]) >> sensor & 1)

    def shift(self, sensor: int, axis: int, size: float) -> None:
        """Add an error to a held sample; to an attitude, a turn about a body axis."""
        place = _IN_NAVIGATION[sensor]
        if place != ATTITUDE:
            self.held[place + axis] += size
            return
        q, turn = self.held[place : place + 4], np.eye(3)[axis] * math.sin(size / 2)
        q[:] = math.cos(size / 2) * q + np.append(-q[1:] @ turn, q[0] * turn + np.cross(q[1:], turn))

    def repeat(self, sensor: int, before: np.ndarray, as_new: bool) -> None:
        """Put back the sample that a sensor held before this tick's."""
        place = _IN_NAVIGATION[sensor]
        values = slice(place, place + (4 if place == ATTITUDE else 3))
        self.held[values] = before[values]
        self.held[FRESH] -= 0 if as_new else 1 << sensor

    def publish(self, state: np.ndarray, navigation: np.ndarray) -> None:
        """Write the navigation again, after `shift` or `repeat`."""
        navigation[:] = self.held
        if len(state) > COMPANIONS:
            navigation[POSITION : POSITION + 6] += state[COMPANIONS : COMPANIONS + 6]
