"""The vehicle's parts, laid out so that one compiled integrator can call any list of them.

Every part's `Loads` and `Own` records lie in one array of float64, the arena, after the vehicle's own record.
A table, with a row for each part, gives their offsets and the addresses of the part's methods.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Protocol

import numpy as np

from sailbench.astrodyn.actuation import SAIL_SLOTS
from sailbench.icd.layout import Column
from sailbench.icd.session import Caveat
from sailbench.mission.design import Mission, Sail
from sailbench.plant.noise import BLOCK_TICKS, Noise
from sailbench.plant.part import Array, Loads, PlantPart, TrueState, record_of
from sailbench.plant.sensors import SensorPart
from sailbench.support.compiled import Compiled, helper
from sailbench.support.errors import BadInput, BenchFailure, SailbenchError, suggest, users_traceback
from sailbench.support.native import RAISED, Callback, call_at, compiled_address
from sailbench.support.settings import KeyProblem
from sailbench.support.units import format_time, parse_unit


class VehicleRecord(TrueState, Protocol):
    """The state that parts are shown, and then the constants of the true vehicle."""

    pointing: float
    frame_rate_rad_s: float
    longest_step_s: float
    inertia_kg_m2: Annotated[Array, 3]
    nominal_sail: Annotated[Array, SAIL_SLOTS]
    """The sail's slots of the actuation, at the nominal command."""
    lightness_scale: float
    ageing_per_s: float
    pressure_offset_m: Annotated[Array, 2]
    has_leader: float
    has_held_parts: float
    first_value_column: float


VEHICLE, LOADS = record_of(VehicleRecord), record_of(Loads)
LOADS_SIZE = LOADS.itemsize // 8
_ARRAYS = ("states", "rates", "values", "counts", "noise", "columns", "inputs")
_INTEGERS = (
    *("act", "measure", "settings"),  # addresses; zero for a method that it lacks
    *(
        "loads",
        "own",
        *_ARRAYS,
        "sources",
    ),  # offsets in the arena; `sources` has its inputs' places in the state
    *("state_count", "channel_count", "draw_count", "column_count", "input_count"),
    *("first_state", "first_channel", "first_draw", "state_column", "first_column"),
    *("is_held", "period_ticks", "latency_ticks", "bit", "whole_columns"),
)
PART = np.dtype([*((name, np.int64) for name in _INTEGERS), ("invalid_s", float), ("idle_torque_s", float)])
SOUND = -1
"""What a kernel returns in place of the index of a part that failed."""


@helper
def copy(source: np.ndarray, start: int, target: np.ndarray, place: int, count: int) -> None:
    for index in range(count):
        target[place + index] = source[start + index]


@helper
def give_states(part: Any, arena: np.ndarray, present: np.ndarray, seen: np.ndarray) -> None:
    """Give a part its own states, and those that it reads, from two of the integrator's state vectors."""
    copy(present, part.first_state, arena, part.states, part.state_count)
    for index in range(part.input_count):
        arena[part.inputs + index] = seen[int(arena[part.sources + index])]


@helper
def call(method: int, part: Any, arena: np.ndarray) -> int:
    """Returns as `call_at` does. A number that is not finite counts as an exception."""
    base = np.int64(arena.ctypes.data)
    outcome = call_at(method, (part.settings, base, base + 8 * part.own, base + 8 * part.loads))
    if outcome == 0 and method == part.measure:
        return 0
    doubt = 0.0
    for index in range(part.loads, part.own + 1 + 2 * part.state_count):  # loads, period, states and rates
        doubt += 0.0 * arena[index]
    for index in range(part.column_count if method == part.measure or not part.measure else 0):
        doubt += 0.0 * arena[part.columns + index]
    return outcome if doubt == 0.0 else RAISED


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Word any error in setting a part up as a mistake under its key."""
    try:
        yield
    except KeyProblem as error:
        raise KeyProblem(f"{key}.{error.key}", error.problem) from None
    except BadInput as error:
        raise KeyProblem(key, str(error)) from None
    except SailbenchError:
        raise
    except Exception as error:
        raise KeyProblem(key, f"while it was set up, it {users_traceback(error)}") from None


def _settings_record(part: PlantPart) -> np.ndarray:
    """What a kernel sees as `self`: the part's numeric fields, and the numeric attributes that it names."""
    methods = [getattr(type(part), name, None) for name in ("act", "measure")]
    named = [
        name for each in methods if isinstance(each, Compiled) for name in each.function.__code__.co_names
    ]
    values = {}
    for name in dict.fromkeys([*type(part).model_fields, *filter(partial(hasattr, type(part)), named)]):
        value = getattr(part, name)
        with contextlib.suppress(ValueError):  # a ragged list
            if (array := np.asarray(value)).dtype.kind in "bif" and array.size:
                values[name] = array
    return _record({"_": np.zeros(())} | values)


def _record(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    fields = [(name, each.dtype, each.shape) for name, each in arrays.items()]
    return np.array([tuple(arrays.values())], np.dtype(fields, align=True))


class Assembly:
    """`parts` are by their keys in the scenario, and `channel_counts` by the actuators' keys."""

    remembers = ("validity",)

    def __init__(
        self,
        parts: Mapping[str, PlantPart],
        channel_counts: Mapping[str, int],
        mission: Mission,
        sail: Sail,
        seed: int,
        first_state: int,
    ) -> None:
        self.keys, self.parts, self._mission = list(parts), list(parts.values()), mission
        self.table = np.zeros(len(parts), PART)
        self.table["invalid_s"] = self.table["idle_torque_s"] = math.inf
        self.states: list[Column] = []
        self.columns: list[Column] = []
        """Those of the parts that are not sensors."""
        self.logged: dict[str, list[str]] = {}
        """By key, the names of its `states` and `columns`."""
        self.start: list[float] = []
        owns, size, channels, draws = [], VEHICLE.itemsize // 8, 0, 0
        for key, part, row in zip(self.keys, self.parts, self.table, strict=True):
            with blaming(key):
                row["first_state"], row["first_channel"] = first_state + len(self.states), channels
                row["first_draw"], row["first_column"] = draws, len(self.columns)
                owns.append(self._declare(key, part, row, channel_counts.get(key, 0), sail))
            row["loads"], row["own"] = size, size + LOADS_SIZE
            for name, (_, offset, *_) in (owns[-1].dtype.fields or {}).items():
                if name in _ARRAYS:
                    row[name] = row["own"] + offset // 8
            row["sources"] = row["own"] + owns[-1].itemsize // 8
            size = row["sources"] + row["input_count"]
            channels, draws = channels + row["channel_count"], draws + row["draw_count"]

        self.arena = np.zeros(size)
        self.vehicles = self.arena[: VEHICLE.itemsize // 8].view(VEHICLE)
        self.draws = np.zeros((BLOCK_TICKS, draws))
        self._noises = [Noise(seed, key, part.draws) for key, part in parts.items()]
        self._kept: list[object] = []
        """What the table's addresses point to."""
        self._arguments: list[tuple[Any, ...]] = []
        self._callbacks: dict[tuple[int, str], Callback] = {}
        for index, own in enumerate(owns):
            with blaming(self.keys[index]):
                self._connect(index, own, first_state)
        self.vehicles["has_held_parts"] = self.table["is_held"].any()

    def log_at(self, first_column: int) -> None:
        """Say where in the truth the `states` start. The `columns` follow them."""
        counts = self.table["state_count"]
        self.table["state_column"] = first_column + np.cumsum(counts) - counts
        self.table["first_column"] += first_column + len(self.states)

    def _declare(self, key: str, part: PlantPart, row: Any, channels: int, sail: Sail) -> np.ndarray:
        """Count what a part declares, and return its `Own` record."""
        for column in (*part.states, *part.columns):
            parse_unit(column.unit)
        start = np.asarray(part.start(), float)
        if start.shape != (len(part.states),) or not np.isfinite(start).all():
            raise BadInput(f"start() must give a finite number for each of its {len(part.states)} states")
        if (part.states or part.columns) and not hasattr(part, "act") and not hasattr(part, "measure"):
            raise BadInput("it declares states or columns, and has no act() to give them")
        self.start += start.tolist()
        is_sensor = isinstance(part, SensorPart)
        states, columns = part.prefixed(part.states), () if is_sensor else part.prefixed(part.columns)
        self.states += states
        self.columns += columns
        self.logged[key] = [each.name for each in (*states, *columns)]
        period_ticks = max(1, self._mission.ticks(getattr(part, "period_ns", 0) * is_sensor))
        counts = len(part.states), channels, part.draws, len(part.columns), len(part.reads)
        row["state_count"], row["channel_count"], row["draw_count"] = counts[:3]
        row["column_count"], row["input_count"], row["period_ticks"] = *counts[3:], period_ticks
        sizes = zip(_ARRAYS, (counts[0], counts[0], channels, *counts[1:]), strict=True)
        own = {"period_s": np.array(period_ticks * self._mission.period_s)}
        own |= {name: np.zeros(size) for name, size in sizes if size}
        for name, value in part.constants(self._mission, sail).items():
            if name in ("period_s", *_ARRAYS):
                raise BadInput(f'its constant "{name}" has the name of a field of `own`; choose another')
            own[name] = np.asarray(value, float)
        return _record(own)

    def _connect(self, index: int, own: np.ndarray, first_state: int) -> None:
        part, row, names = self.parts[index], self.table[index], [each.name for each in self.states]
        self.arena[row["own"] : row["sources"]] = own.view(float)
        for place, name in enumerate(part.reads):
            if name not in names:
                raise BadInput(f'it reads "{name}", which is no part\'s state; {suggest(name, names)}')
            self.arena[row["sources"] + place] = first_state + names.index(name)
        settings = _settings_record(part)
        row["settings"] = settings.ctypes.data
        self._kept.append(settings)
        records = (record_of(TrueState), 0), (own.dtype, row["own"]), (LOADS, row["loads"])
        views = [self.arena[at : at + each.itemsize // 8].view(each, np.recarray) for each, at in records]
        views[0].flags.writeable = False
        self._arguments.append((part, *(view[0] for view in views)))
        for name, count in (("act", 4), ("measure", 3)):
            if (method := getattr(type(part), name, None)) is None:
                continue
            function = method.function if isinstance(method, Compiled) else method
            callback = self._callbacks[index, name] = Callback(
                partial(function, *self._arguments[-1][:count])
            )
            if function is method:
                row[name], row["is_held"] = callback.address, row["is_held"] or name == "act"
                continue
            try:
                row[name] = compiled_address(method, (settings.dtype, *(each for each, _ in records))[:count])
            except Exception as error:
                why = (
                    str(error).partition("\nDuring:")[0].replace("Failed in nopython mode pipeline", "numba")
                )
                raise BadInput(f"{name}() does not compile; mend it, or take @kernel off it\n{why}") from None

    def draw_block(self, index: int) -> None:
        for row, noise in zip(self.table, self._noises, strict=True):
            if row["draw_count"]:
                self.draws[:, row["first_draw"] : row["first_draw"] + row["draw_count"]] = noise.block(index)

    def failure(self, index: int, method: str, tick: int) -> BaseException:
        """Why a part failed. The arena still holds what it was given, so a kernel is run again in Python."""
        callback, (part, _, own, loads) = self._callbacks[index, method], self._arguments[index]
        declared = getattr(type(part), method)
        function = getattr(declared, "function", declared)
        broken = [
            f"{whose}.{name} = {record[name].tolist()}"
            for whose, record in (("loads", loads), ("own", own))
            for name in record.dtype.names
            if name in (*(LOADS.names or ()), "states", "rates", "columns")
            and not np.isfinite(record[name]).all()
        ]
        if not callback.raised and not broken:
            with np.errstate(all="ignore"):
                callback.call([0])
        if callback.raised and not isinstance(callback.raised[0], Exception | SystemExit):
            return callback.raised[0]
        code = function.__code__
        place = f'\n  File "{code.co_filename}", line {code.co_firstlineno}, in {method}'
        if callback.raised:
            cause = users_traceback(callback.raised[0])
        else:
            cause = (f"gave {broken[0]}, and it must be finite" if broken else "raised an exception") + place
        return self.failed(self.keys[index], tick, cause)

    def failed(self, key: str, tick: int, cause: str) -> BenchFailure:
        return BenchFailure(
            f"at tick {tick} ({format_time(tick * self._mission.period_s)}) the part {key} {cause}"
        )

    @property
    def validity(self) -> dict[str, Sequence[float]]:
        """By key: when its model was first not valid, and when it first gave a torque with no body."""
        times_s = self.table[["invalid_s", "idle_torque_s"]].tolist()
        return {key: each for key, each in zip(self.keys, times_s, strict=True) if min(each) < math.inf}

    @validity.setter
    def validity(self, saved: dict[str, Sequence[float]]) -> None:
        for key, (invalid_s, idle_torque_s) in saved.items():
            row = self.table[self.keys.index(key)]
            row["invalid_s"], row["idle_torque_s"] = invalid_s, idle_torque_s

    def caveats(self) -> list[Caveat]:
        problems = {
            "part_not_valid": "was flown outside the range of its model, first at {}",
            "torque_not_modelled": 'gave a torque, first at {}, which needs sail.pointing = "body" to act',
        }
        return [
            Caveat(code=code, text=f"{key} {text.format(format_time(time_s))}.")
            for key, times_s in self.validity.items()
            for (code, text), time_s in zip(problems.items(), times_s, strict=True)
            if time_s < math.inf
        ]
