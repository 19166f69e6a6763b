"""The true vehicle, put together from its parts: state, constants, actuators and their latency."""

import math
from collections.abc import Callable

import numpy as np

from sailbench.astrodyn.actuation import POINTINGS
from sailbench.astrodyn.quaternion import from_pointing, from_rotation, multiply, to_body
from sailbench.icd.notes.event import Severity
from sailbench.icd.samples import truth_layout
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Sail
from sailbench.plant import motion
from sailbench.plant.actuators import Mechanism, Mount
from sailbench.plant.dynamics import EnvironmentDynamics
from sailbench.plant.sensors import MOST_LATENCY_TICKS
from sailbench.plant.servo import aim, servo_table
from sailbench.plant.settings import PlantSettings
from sailbench.support.compiled import direct, kernel
from sailbench.support.settings import KeyProblem, part_module


@kernel
def _start_attitude(
    azimuth_rad: float, elevation_rad: float, error_rad: np.ndarray, frame_rate: float
) -> np.ndarray:
    """The quaternion, and the inertial rate of a body at rest in the frame."""
    turn = from_rotation(error_rad[0], error_rad[1], error_rad[2])
    q = multiply(from_pointing(azimuth_rad, elevation_rad), turn)
    rate = to_body(q, (0.0, 0.0, frame_rate))
    return np.array([q[0], q[1], q[2], q[3], rate[0], rate[1], rate[2]])


def _start_state(settings: PlantSettings, dynamics: EnvironmentDynamics) -> np.ndarray:
    start, sail = settings.start, settings.sail
    state = np.concatenate([np.zeros(motion.COMPANIONS), dynamics.companions])
    state[:6] = settings.path.states_km(np.zeros(1))[0] + [
        *start.position_error_km,
        *start.velocity_error_km_s,
    ]
    if dynamics.companions:
        state[:6] += dynamics.companions[:6]
    state[motion.QUATERNION] = 1.0
    if sail.pointing == "body":
        state[motion.QUATERNION : motion.COMPANIONS] = _start_attitude(
            sail.azimuth_rad,
            sail.elevation_rad,
            np.array(start.attitude_error_rad),
            settings.environment.frame_rate_rad_s,
        )
        state[motion.BODY_RATE : motion.COMPANIONS] += start.rate_error_rad_s
    return state


def _constants(settings: PlantSettings, sail: Sail, first_value_column: int) -> np.ndarray:
    constants = np.concatenate([np.zeros(motion.DRIVE), sail.nominal_drive()])
    constants[motion.POINTING] = POINTINGS[settings.sail.pointing]
    constants[motion.MASS_KG] = sail.mass_kg
    constants[motion.FRAME_RATE_RAD_S] = settings.environment.frame_rate_rad_s
    constants[motion.LIGHTNESS_SCALE] = 1.0 + settings.truth.lightness_bias
    constants[motion.AGEING_PER_S] = settings.truth.ageing_per_s
    constants[[motion.OFFSET_P_M, motion.OFFSET_Q_M]] = settings.truth.pressure_offset_m
    constants[motion.LONGEST_STEP_S] = settings.plant.longest_step_s or math.inf
    constants[motion.FIRST_VALUE_COLUMN] = first_value_column
    if settings.body is not None:
        constants[motion.TORQUE_DISTANCE_KM] = settings.sun_distance_km
        constants[motion.INERTIA_KG_M2 : motion.DRIVE] = settings.body.inertia_kg_m2(sail)
    return constants


def _channels_by_actuator(settings: PlantSettings, sail: Sail) -> dict[str, list[ActuatorChannel]]:
    found: dict[str, list[ActuatorChannel]] = {}
    taken: set[str] = set()
    for name, actuator in settings.actuators.items():
        try:
            found[name] = actuator.channels(settings, sail)
        except KeyProblem as error:
            raise KeyProblem(f"actuators.{name}.{error.key}", error.problem) from None
        for channel in found[name]:
            if channel.name in taken:
                raise KeyProblem(f"actuators.{name}", f'another actuator already drives "{channel.name}"')
            taken.add(channel.name)
    return found


class Vehicle:
    remembers = ("memory", "constants", "servos", "in_transit", "mechanisms", "jammed")

    def __init__(self, settings: PlantSettings, report: Callable[[Severity, str, str], None]) -> None:
        dynamics = part_module("sailbench.plant.dynamics", settings.environment.kind).build(settings)
        state = _start_state(settings, dynamics)
        self.memory = np.stack([state, np.zeros_like(state)])
        self.state = self.memory[0]

        true_sail = settings.truth.sail or settings.sail
        if true_sail.pointing != settings.sail.pointing:
            raise KeyProblem(
                "truth.sail.pointing", f'must be "{settings.sail.pointing}", as sail.pointing is'
            )
        designed = _channels_by_actuator(settings, settings.sail)
        self.channels = tuple(channel for group in designed.values() for channel in group)
        self.groups = {name: [channel.name for channel in group] for name, group in designed.items()}
        self.jammed: list[tuple[int, int]] = []
        """The place of each channel that a fault holds, and the counts that it is held at."""
        true = _channels_by_actuator(settings, true_sail)
        self.servos = servo_table([channel for group in true.values() for channel in group])
        self.mechanisms: list[Mechanism] = []
        first = 0
        for name, group in true.items():
            mount = Mount(name, settings, settings.seed, self.servos[first : first + len(group)], report)
            if (mechanism := settings.actuators[name].mechanism(mount)) is not None:
                self.mechanisms.append(mechanism)
            first += len(group)

        gauges = [gauge for mechanism in self.mechanisms for gauge in mechanism.gauges]
        self.layout = truth_layout(self.channels, settings.sail.pointing == "body", gauges)
        self._first_gauge = self.layout.width - len(gauges)
        self.constants = _constants(settings, true_sail, self._first_gauge - len(self.channels))

        self._period_ns = settings.clock.period_ns
        whole_ticks, self._late_ns = divmod(settings.plant.command_latency_ns, self._period_ns)
        if whole_ticks > MOST_LATENCY_TICKS:
            raise KeyProblem("plant.command_latency", f"is more than {MOST_LATENCY_TICKS:,} ticks")
        self.in_transit = np.zeros((whole_ticks, len(self.channels)), np.int64)
        self._advance, self._aim, self._world = direct(dynamics.advance), direct(aim), dynamics.world

    def warm(self) -> None:
        """Compile or load the kernels, changing nothing."""
        self._aim(self.servos.copy(), np.zeros(len(self.channels), np.int64))
        self._fly(0, 0, np.zeros(self.layout.width))

    def _fly(self, time_ns: int, span_ns: int, truth: np.ndarray) -> int:
        return self._advance(
            time_ns / 10**9, span_ns / 10**9, self.memory, self._world, self.constants, self.servos, truth
        )

    def advance(self, tick: int, counts: np.ndarray, truth: np.ndarray) -> int:
        """Fly from `tick` to the next, logging the forces in `truth`. Returns as `motion.integrate` does."""
        if len(self.in_transit):
            slot = self.in_transit[tick % len(self.in_transit)]
            counts, slot[:] = slot.copy(), counts
        if self.jammed:
            counts = counts.copy()
            for place, held in self.jammed:
                counts[place] = held
        time_ns, late_ns, log = tick * self._period_ns, self._late_ns, truth
        if late_ns:
            self._fly(time_ns, late_ns, truth)
            log = truth.copy()
        self._aim(self.servos, counts)
        if self.mechanisms:
            readings: list[float] = []
            for mechanism in self.mechanisms:
                mechanism.deliver(tick)
                readings += mechanism.readings()
            truth[self._first_gauge :] = readings
        return self._fly(time_ns + late_ns, self._period_ns - late_ns, log)
