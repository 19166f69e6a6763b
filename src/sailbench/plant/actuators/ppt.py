"""Pulsed plasma thrusters: an opposed pair on each axis of the frame, fed from one store of propellant.

A count is one pulse a window. Only whole pulses are fired, and their impulse is spread over the tick in
which they fall. The craft's mass does not change.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from sailbench.icd.layout import Column
from sailbench.icd.packing import MOST_COUNTS
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.plant.actuators import ActuatorPart, Mechanism, Mount, symmetric_channel, whole_steps
from sailbench.plant.noise import Noise
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.plant.servo import GAIN, OFFSET, TARGET
from sailbench.support.compiled import direct, helper, kernel
from sailbench.support.settings import InUnit, KeyProblem, Kg, Ratio, Seconds, typed

STANDARD_GRAVITY_M_S2 = 9.80665
_LOW_SHARE = 0.1
_TICK_SHARE, _SCATTER, _MISFIRE, _CAPACITY = range(4)  # the kernel's constants
_BITS, _PULSES, _MISFIRES, _OWED = range(4)  # its tally; from _OWED, each axis's part of a pulse


class Settings(ActuatorPart):
    axes: tuple[Literal["x", "y", "z"], ...] = Field(default=("x", "y", "z"), min_length=1)
    """The frame's axes that have a pair of thrusters. They share one tank."""
    impulse_bit_n_s: Annotated[float, InUnit("N s")] = typed("40 uN s", ge=1e-12, le=1e3)
    """Of one pulse."""
    rate_limit_hz: Annotated[float, InUnit("Hz")] = typed("1 Hz", gt=0, le=1e6)
    """On each axis."""
    window_s: Seconds = typed("600 s", gt=0)
    """A command is the number of pulses in this time, or in a tick if that is longer."""
    scatter: Ratio = typed("0 %", ge=0, le=0.3)
    """One standard deviation of each pulse's impulse."""
    misfire: Ratio = typed("0 %", ge=0, le=1)
    """The chance that a pulse does not fire. It then gives no impulse and uses no propellant."""
    propellant_kg: Kg = typed("20 g", ge=0)
    """At the start."""
    specific_impulse_s: Seconds = typed("600 s", ge=1, le=1e6)
    """It sets the propellant that a pulse uses."""

    @model_validator(mode="after")
    def _check_thrusters(self) -> "Settings":
        if len(set(self.axes)) < len(self.axes):
            raise KeyProblem("axes", "names an axis twice")
        if self.lag_s:
            raise KeyProblem("lag", "a pulse has none; to delay commands, set plant.command_latency")
        return self

    @property
    def pulse_kg(self) -> float:
        return self.impulse_bit_n_s / (self.specific_impulse_s * STANDARD_GRAVITY_M_S2)

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        window_s = max(self.window_s, mission.period_s)
        most = self.rate_limit_hz * window_s + 1e-9
        if not 1 <= most <= MOST_COUNTS:
            raise KeyProblem(
                "rate_limit",
                f"allows {most:.3g} pulses in a window of {window_s:g} s, and a command needs 1 to "
                f"{MOST_COUNTS:,}; change it or the window",
            )
        if self.propellant_kg >= sail.mass_kg:
            raise KeyProblem("propellant", "must be less than sail.mass, which includes it")
        levels = math.floor(most)
        limit_un, km_s2_per_un = 1e6 * levels * self.impulse_bit_n_s / window_s, 1e-9 / sail.mass_kg
        found = []
        for axis in self.axes:
            name, doc = f"thrust_{axis}", f"Mean thrust along {axis}"
            found.append(
                symmetric_channel(name, "uN", doc, limit_un / levels, levels, effects={name: km_s2_per_un})
            )
        return found

    def constants(self, mission: Mission, sail: Sail) -> dict[str, list[float]]:
        channels = self.channels(mission, sail)
        return {
            "axis": ["xyz".index(axis) for axis in self.axes],
            "count_km_s2": [each.effects[each.name] * each.step for each in channels],
        }

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        for index in range(len(own.counts)):
            loads.acceleration_F_km_s2[int(own.axis[index])] = own.counts[index] * own.count_km_s2[index]

    def mechanism(self, mount: Mount) -> Mechanism:
        return _Pulses(self, mount)


@helper
def _binomial(trials: float, chance: float, normal: float) -> float:
    """The number of hits in `trials`, at the quantile of a standard normal number."""
    rarer = min(chance, 1.0 - chance)
    if trials * rarer > 200.0:  # the first term below would underflow, and the distribution is normal by now
        hits = np.floor(trials * rarer + normal * math.sqrt(trials * rarer * (1.0 - rarer)) + 0.5)
        hits = min(max(hits, 0.0), trials)
    else:
        hits, term = 0.0, (1.0 - rarer) ** trials
        left = 0.5 * math.erfc(-normal / math.sqrt(2.0)) - term
        while left > 0.0 and term > 0.0 and hits < trials:
            term *= (trials - hits) / (hits + 1.0) * rarer / (1.0 - rarer)
            hits, left = hits + 1.0, left - term
    return hits if rarer == chance else trials - hits


@kernel
def _fire(constants: np.ndarray, draws: np.ndarray, servos: np.ndarray, tally: np.ndarray) -> None:
    """The readback keeps showing the command, whatever misfires; only spent thrusters stop answering."""
    for axis in range(len(servos)):
        left = constants[_CAPACITY] - tally[_PULSES]
        if left == 0.0:
            servos[axis, TARGET] = 0.0
        counts, gain = servos[axis, TARGET], servos[axis, GAIN]
        owed = tally[_OWED + axis] + counts * constants[_TICK_SHARE]
        triggers = np.floor(abs(owed) + 1e-9)
        tally[_OWED + axis] = owed - math.copysign(triggers, owed)
        misfires = _binomial(triggers, constants[_MISFIRE], draws[2 * axis]) if left else 0.0
        pulses = min(triggers - misfires, left)
        bits = max(pulses + constants[_SCATTER] * math.sqrt(pulses) * draws[2 * axis + 1], 0.0)
        servos[axis, OFFSET] = gain * (math.copysign(bits, owed) / constants[_TICK_SHARE] - counts)
        tally[_BITS] += abs(gain) * bits
        tally[_PULSES] += pulses
        tally[_MISFIRES] += misfires


class _Pulses(Mechanism):
    remembers = ("tally", "warned")

    def __init__(self, settings: Settings, mount: Mount) -> None:
        self._mount, self._bit_n_s, self._pulse_g = mount, settings.impulse_bit_n_s, 1e3 * settings.pulse_kg
        self._capacity = whole_steps(settings.propellant_kg, settings.pulse_kg)
        tick_share = min(mount.mission.period_s / settings.window_s, 1.0)
        self._constants = np.array([tick_share, settings.scatter, settings.misfire, self._capacity], float)
        self._noise = Noise(mount.seed, f"actuators.{mount.name}", 2 * len(settings.axes))
        self.tally = np.zeros(_OWED + len(settings.axes))
        self.warned = ""
        own = "" if mount.name == settings.kind else "_" + "".join(settings.axes)  # a craft may have several
        self.gauges = (
            Column(name=f"impulse{own}_n_s", unit="N s", doc="Impulse spent, to the end of the tick"),
            Column(name=f"propellant{own}_g", unit="g", doc="Propellant left"),
            Column(name=f"pulses{own}", doc="Pulses fired"),
            Column(name=f"misfires{own}", doc="Pulses that did not fire"),
        )
        self._fire = direct(_fire)
        self._fire(self._constants, self._noise.at(0), mount.servos.copy(), self.tally.copy())  # compile

    def deliver(self, tick: int) -> None:
        self._fire(self._constants, self._noise.at(tick), self._mount.servos, self.tally)
        left = self._capacity - self.tally[_PULSES]
        if left > _LOW_SHARE * self._capacity:
            return
        level, name = "low" if left else "empty", self._mount.name
        if level == self.warned:
            return
        self.warned = level
        if left:
            text = f"{name} is low on propellant: {left * self._pulse_g:.3g} g is left"
            self._mount.report("warning", "propellant-low", text)
        else:
            spent_n_s = self.tally[_BITS] * self._bit_n_s
            text = f"{name} has an empty tank after {spent_n_s:.3g} N s, and gives no more thrust"
            self._mount.report("critical", "tank-empty", text)

    def readings(self) -> Sequence[float]:
        bits, pulses, misfires = self.tally[:_OWED].tolist()
        return bits * self._bit_n_s, (self._capacity - pulses) * self._pulse_g, pulses, misfires
