"""Adapts a user's controller to the law interface: rows become physical units, and its command counts."""

import contextlib
import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any, cast

import msgpack
import numpy as np

from sailbench.fsw.controller import Actuator, Navigation, Sensor, Spacecraft
from sailbench.fsw.handlers import need_handler
from sailbench.fsw.laws import Law
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.quantise import Quantiser
from sailbench.hil.adapters.conversion import InertialAxes, inertial_axes, turn_states
from sailbench.hil.adapters.watchdog import Watchdog
from sailbench.icd.layout import Column, times_s
from sailbench.icd.notes.telecommand import Command, Value
from sailbench.icd.samples import ATTITUDE, FRESH, POSITION, RATE, TICK
from sailbench.icd.session import Welcome
from sailbench.support.errors import BadInput, BenchFailure, suggest
from sailbench.support.state import save
from sailbench.support.units import format_time

NAME_PREFIX = "controller "
_REFERENCE_TICKS = 1024
_STATE, _POSITION, _VELOCITY, _ATTITUDE, _RATE = (
    slice(first, first + size)
    for first, size in ((POSITION, 6), (POSITION, 3), (POSITION + 3, 3), (ATTITUDE, 4), (RATE, 3))
)


class _Parameters(Mapping[str, Any]):
    """It notes which are read."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given, self.read = given, set[str]()

    def __getitem__(self, name: str) -> Any:
        if name not in self._given:
            raise KeyError(f"the scenario has no fsw.parameters.{name}")
        self.read.add(name)
        return self._given[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)


def _describe(model: OnboardModel, law: Law, parameters: Mapping[str, Any], is_turned: bool) -> Spacecraft:
    mission, period_s = model.mission, model.mission.period_s
    actuators = {
        each.name: Actuator(
            name=each.name,
            unit=each.unit,
            description=each.doc,
            nominal=each.nominal,
            minimum=each.nominal + each.min_counts * each.step,
            maximum=each.nominal + each.max_counts * each.step,
            step=each.step,
            lag_s=each.lag_s,
            rate_limit_per_s=each.rate_limit_per_s,
        )
        for each in model.actuators
    }
    sensors = {
        name: Sensor(
            noise=each.noise,
            period_s=each.period_ticks * period_s,
            latency_s=each.latency_ticks * period_s,
            unit=each.unit,
            columns=each.columns,
        )
        for name, each in model.sensors.items()
    }
    rigid = mission.has_body
    return Spacecraft(
        period_s=period_s,
        actuators=MappingProxyType(actuators),
        sensors=MappingProxyType(sensors),
        frame=mission.environment.frame + ", held still as it is at tick 0" * is_turned,
        mass_kg=mission.sail.mass_kg,
        area_m2=mission.sail.area_m2,
        lightness=float(sum(mission.sail.lightness_parts())),
        inertia_kg_m2=mission.body.inertia_kg_m2(mission.sail) if mission.body and rigid else None,
        system=mission.environment.system(),
        parameters=parameters,
        _report=law.report,
        _log_event=law.log_event,
    )


class _Filling:
    """A `Navigation` before it is frozen. Its own `__init__` would take a fifth of the tick."""

    __slots__ = Navigation.__slots__


class _Reader:
    """From a navigation row to what a controller is given."""

    def __init__(self, model: OnboardModel, axes: InertialAxes | None) -> None:
        self._axes, self._mission, self._origin = axes, model.mission, model.origin
        self._period_ns, self._rigid = model.mission.clock.period_ns, model.mission.sail.pointing == "body"
        self._readbacks = [
            (each.name, model.navigation.index(f"{each.name}_readback"), each.nominal, each.step)
            for each in model.actuators
        ]
        sensors = {name: model.sensor(name) for name in model.sensors}
        self._columns = [(name, each.columns) for name, each in sensors.items()]
        self._fresh = lru_cache(
            lambda bits: frozenset(name for name, each in sensors.items() if int(bits) & each.fresh)
        )
        self._fetch_reference(0)

    def _fetch_reference(self, block: int) -> None:
        ticks = np.arange(block * _REFERENCE_TICKS, min((block + 1) * _REFERENCE_TICKS, self._mission.cycles))
        self._block, time_s = block, times_s(ticks, self._mission.clock.period_ns)
        self._reference = self._mission.path.states_km(time_s)
        if self._axes is not None:
            self._reference = turn_states(self._reference, time_s, self._mission.environment.frame_rate_rad_s)

    def read(self, navigation: np.ndarray, clock_error_s: float = 0.0) -> Navigation:
        row = navigation.copy() if self._axes is None else self._axes.row(navigation)
        values = row.tolist()
        block, place = divmod(tick := int(values[TICK]), _REFERENCE_TICKS)
        if block != self._block:
            self._fetch_reference(block)
        state = row[_STATE] - row[self._origin : self._origin + 6] if self._origin else row[_STATE]
        error = state - self._reference[place]
        reading: Any = _Filling()
        reading.tick, reading.time_s = tick, tick * self._period_ns / 10**9 + clock_error_s
        reading.position_km, reading.velocity_km_s = row[_POSITION], row[_VELOCITY]
        reading.position_error_km, reading.velocity_error_km_s = error[:3], error[3:]
        reading.attitude, reading.rate_rad_s = (row[_ATTITUDE], row[_RATE]) if self._rigid else (None, None)
        reading.fresh = self._fresh(values[FRESH])
        reading.readings = {name: row[columns] for name, columns in self._columns}
        reading.actuators = {name: nominal + values[at] * step for name, at, nominal, step in self._readbacks}
        reading.__class__ = Navigation
        return cast(Navigation, reading)


class _Unusable(Exception):
    """What a controller gave back cannot be flown. The text follows the controller's name."""


def _number(value: Any) -> float | None:
    if isinstance(value, float):
        return value
    if not isinstance(value, str | bytes | complex) and not getattr(value, "ndim", 0):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return float(value)
    return None


def _shown(value: Any) -> str:
    return f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else f"{value!r:.80}"


def _values(command: Any, nominal: dict[str, float]) -> list[float]:
    if type(command) is dict or isinstance(command, Mapping):
        for name in command:
            if name not in nominal:
                raise _Unusable(
                    f'returned a value for "{name}", which is no actuator; {suggest(str(name), nominal)}'
                )
        given = [command.get(name, value) for name, value in nominal.items()]
    elif isinstance(command, np.ndarray) and command.shape == (len(nominal),):
        given = command.tolist()
    elif (
        isinstance(command, Sequence)
        and not isinstance(command, str | bytes)
        and len(command) == len(nominal)
    ):
        given = list(command)
    else:
        raise _Unusable(
            f"returned {_shown(command)}, which is the wrong shape; return a dict by actuator name, or "
            f"{len(nominal)} number{'s' * (len(nominal) != 1)} in the order {', '.join(nominal)}"
        )
    values = []
    for name, each in zip(nominal, given, strict=True):
        if (value := _number(each)) is None:
            raise _Unusable(
                f"returned {_shown(each)} for {name}, which is the wrong shape or type; it takes one number"
            )
        if not math.isfinite(value):
            raise _Unusable(f"returned {'NaN' if math.isnan(value) else value} for {name}")
        values.append(value)
    return values


def _build(make: Any, spacecraft: Spacecraft) -> Any:
    """A class with no `__init__` of its own is given nothing."""
    takes_nothing = isinstance(make, type) and make.__init__ is object.__init__  # type: ignore[misc]
    return make() if takes_nothing else make(spacecraft)


class ControllerLaw(Law):
    safe_attitude = False

    def __init__(
        self,
        make: Any,
        welcome: Welcome,
        model: OnboardModel,
        watchdog: Watchdog,
        patience_s: float,
        set_up_s: float,
    ) -> None:
        named = getattr(make, "func", make)  # a partial is named after what it wraps
        self.name = f"{NAME_PREFIX}{getattr(named, '__name__', type(named).__name__)}"[:200]
        self._patience_s, self._period_s = patience_s, model.mission.period_s
        self._nominal = {each.name: each.nominal for each in model.actuators}
        self._quantiser = Quantiser(model.actuators, carry=False)
        self._quantiser.write(self._quantiser.nominal, np.zeros(len(self._nominal), np.int64))  # compiles
        axes, parameters = inertial_axes(welcome, model.mission), _Parameters(welcome.parameters)
        self._reader, self._watchdog, self._tick = _Reader(model, axes), watchdog, 0
        self.dictionary, spacecraft = model.dictionary, _describe(model, self, parameters, axes is not None)
        self._states = {each.telemetry: each.states for each in model.dictionary.enumeration}
        self.controller = watchdog.call(
            lambda: _build(make, spacecraft),
            set_up_s,
            lambda cause: BadInput(f"the {self.name}, built with one argument (a Spacecraft), {cause}"),
        )
        if not callable(getattr(self.controller, "step", None)):
            raise BadInput(f"the {self.name} has no step method; add: def step(self, navigation)")
        self.telemetry, self.parameters_read = self._declared_telemetry(), tuple(sorted(parameters.read))
        self.remembers = ("controller",) if self._can_be_saved() else ()

    def _can_be_saved(self) -> bool:
        if not hasattr(self.controller, "remembers"):
            return False
        try:
            msgpack.packb(save(self.controller))
        except (AttributeError, TypeError) as error:
            raise BadInput(
                f'the {self.name}: remembers is a tuple of names, such as ("integral",), of attributes that '
                f"__init__ sets to plain data or arrays ({error})"
            ) from None
        return True

    def _declared_telemetry(self) -> tuple[Column, ...]:
        declared = getattr(self.controller, "telemetry", {})
        if not isinstance(declared, Mapping) or not all(isinstance(unit, str) for unit in declared.values()):
            raise BadInput(
                f'the {self.name}: telemetry maps attributes to their units, as in {{"miss_km": "km"}}'
            )
        for name in declared:
            if not re.fullmatch("[a-z][a-z0-9_]{0,62}", str(name)):
                raise BadInput(f'the {self.name}: write the telemetry name "{name}" in a-z, 0-9 and _')
        return tuple(Column(name=name, unit=unit) for name, unit in declared.items())

    def _failure(self, cause: Exception) -> BenchFailure:
        when = f"at tick {self._tick} ({format_time(self._tick * self._period_s)})"
        text = f"{when} the {self.name} {cause}"
        if isinstance(cause, _Unusable) and (
            code := getattr(inspect.unwrap(self.controller.step), "__code__", None)
        ):
            text += f'\n  File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}'
        return BenchFailure(text)

    def _step_controller(self, reading: Navigation) -> tuple[Any, list[Any]]:
        """On the controller's thread, since a telemetry attribute may be a property."""
        command = self.controller.step(reading)
        return command, [getattr(self.controller, column.name, None) for column in self.telemetry]

    def _telemetry_value(self, name: str, given: Any) -> float:
        states, value = self._states.get(name), _number(given)
        if value is not None and (states is None or value in range(len(states))):
            return value
        if states is None:
            raise _Unusable(f"has {_shown(given)} in self.{name}; telemetry is one number")
        if not (isinstance(given, str) and given in states):
            raise _Unusable(f"has {_shown(given)} in self.{name}, whose states are {', '.join(states)}")
        return states.index(given)

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        reading = self._reader.read(navigation, self.clock_error_s)
        self._tick = reading.tick
        command, reported = self._watchdog.call(
            lambda: self._step_controller(reading), self._patience_s, self._failure
        )
        try:
            self._quantiser.write(np.array(_values(command, self._nominal), np.float64), counts)
            for place, each in enumerate(reported):
                telemetry[place] = self._telemetry_value(self.telemetry[place].name, each)
        except _Unusable as cause:
            raise self._failure(cause) from None

    def set_parameter(self, name: str, value: str) -> None:
        """The controller rejects the telecommand by raising `ValueError`."""
        if not hasattr(self.controller, "set_parameter"):
            raise BadInput(f"the {self.name} has no set_parameter method")
        self._command(name, lambda: self.controller.set_parameter(name, value))

    def handlers(self, commands: Mapping[str, Command]) -> None:
        for name, command in commands.items():
            need_handler(self.controller, f"the {self.name}", name, command)

    def obey(self, name: str, arguments: Mapping[str, Value]) -> None:
        self._command(name, lambda: getattr(self.controller, f"on_{name}")(**arguments))

    def _command(self, name: str, handle: Callable[[], object]) -> None:
        def refusal() -> str | None:
            try:
                handle()
            except ValueError as error:
                return str(error) or f"{name} was refused"
            return None

        def failure(cause: Exception) -> BenchFailure:
            self._tick += 1  # a telecommand comes before its tick's step
            return self._failure(cause)

        if (reason := self._watchdog.call(refusal, self._patience_s, failure)) is not None:
            raise BadInput(reason[:1000])
