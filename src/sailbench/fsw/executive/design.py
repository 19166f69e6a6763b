"""The executive's parameters, first state and schedule, from the data sheets and `[fsw.protection]`."""

import math

import numpy as np

from sailbench.astrodyn.actuation import ALONG_SUN, DIFFUSE, THRUST_X, THRUST_Z, TORQUE_N, TORQUE_Q
from sailbench.fsw.executive.memory import CLOCK_ERROR, FIRST_SENSED, MODE, REFERENCE, SUN_COLUMNS
from sailbench.fsw.executive.modes import ACQUIRE, TRANSITIONS
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import Record
from sailbench.fsw.settings import Protection
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.icd.layout import times_s
from sailbench.icd.session import Welcome
from sailbench.icd.telecommands import TelecommandCodec
from sailbench.icd.vehicle import MOST_SENSOR_COLUMNS
from sailbench.support.errors import BadInput

_IN_STATE = {"position": 0, "velocity": 3}
_SUN_GM_KM3_S2 = 1.327e11
_FALSE_FREEZE_CHANCE = 1e-12  # a sample


def _chance_repeats(noise_counts: float, columns: int) -> float:
    """How often in a row noise alone may give the same whole counts. Only three columns are relied on."""
    chance = (2.0 * math.sqrt(math.pi) * max(noise_counts, 0.25)) ** -min(columns, 3)
    return math.floor(math.log(_FALSE_FREEZE_CHANCE) / math.log(chance)) if noise_counts > 0.5 else math.inf


class ExecutiveDesign:
    def __init__(self, model: OnboardModel, welcome: Welcome) -> None:
        self._model, self._welcome = model, welcome
        self.sensors = sorted(model.sensors, key=lambda name: model.sensors[name].bit)
        channels = [each.name for each in model.actuators]
        self.codec = TelecommandCodec(self.sensors, channels, model.dictionary.commands)
        of_orbit = [name for name in self.sensors if model.sensors[name].measures in _IN_STATE]
        self._columns = {name: FIRST_SENSED + 3 * place for place, name in enumerate(of_orbit)}
        width, is_steered = FIRST_SENSED + 3 * len(of_orbit), model.mission.is_steered
        self._sun_column = width * is_steered
        self.schedule = np.zeros((BLOCK_TICKS, width + SUN_COLUMNS * is_steered))

    def look_ahead(self, ticks: np.ndarray, clock_error_s: np.ndarray) -> None:
        """Fill the schedule for the block that has these ticks."""
        mission, sheets, rows = self._model.mission, self._model.sensors, self.schedule[: len(ticks)]
        states_km = {
            late: mission.path.states_km(
                times_s(np.maximum(ticks - late, 0), mission.clock.period_ns) + clock_error_s
            )
            for late in {0, *(sheets[name].latency_ticks for name in self._columns)}
        }
        rows[:, CLOCK_ERROR], rows[:, REFERENCE : REFERENCE + 3] = clock_error_s, states_km[0][:, :3]
        for name, column in self._columns.items():
            first = _IN_STATE[sheets[name].measures]
            rows[:, column : column + 3] = states_km[sheets[name].latency_ticks][:, first : first + 3]
        if self._sun_column:
            time_s = np.clip(times_s(ticks, mission.clock.period_ns) + clock_error_s, 0.0, mission.duration_s)
            rows[:, self._sun_column : -1] = mission.environment.body_positions_km(time_s)[:, 0]
            if mission.sail.pointing == "frame":
                rows[:, -1] = mission.environment.azimuth_origins_rad(time_s)

    def start(self, own: Record, state: Record) -> None:
        """Fill the state of tick 0, for which the schedule must be filled."""
        model = self._model
        state["mode"] = state["row"][own["health_column"] + MODE] = ACQUIRE
        if model.origin:
            state["screened"][model.origin :][:6] = model.mission.environment.companion_states_km[0]
        for name, sensor in zip(self.sensors, state["sensors"], strict=False):
            if name in self._columns:
                sensor["kept"][:3] = self.schedule[0, self._columns[name] :][:3]
            elif model.sensors[name].measures == "attitude":
                sensor["kept"][0] = 1.0

    def describe(self, own: Record, protection: Protection) -> None:
        model, mission = self._model, self._model.mission
        own["sensor_count"], own["channel_count"] = len(self.sensors), len(model.actuators)
        own["navigation_width"], own["origin"] = model.navigation.width, model.origin
        own["period_ns"], own["period_s"] = mission.clock.period_ns, mission.period_s
        own["sun_column"] = self._sun_column
        own["position"], own["velocity"] = map(self.sensors.index, _IN_STATE)
        own["last_opcode"], own["outlier_gate"] = len(self.codec.commands), protection.outlier_gate
        own["argument_ranges"][: 1 + own["last_opcode"]] = self.codec.ranges()
        own["outlier_limit"] = min(protection.outlier_limit, 2**62)
        own["acquire_samples"] = min(protection.acquire_samples, 2**62)
        own["capture_km"] = protection.capture_km or math.inf
        own["coast_limit_s"] = -1 if protection.coast_limit_ns is None else protection.coast_limit_ns / 10**9
        own["after_reset"] = list(TRANSITIONS).index(f"reset to {protection.after_reset}")
        # In a free run a late command is never obeyed, and that would look like a stall.
        patience = math.inf if self._welcome.free_run else protection.stall_ticks
        own["patience"] = patience + mission.ticks(self._welcome.command_latency_ns)
        for row, name in zip(own["sensors"], self.sensors, strict=False):
            self._describe_sensor(row, name)
        for row, channel in zip(own["channels"], model.actuators, strict=False):
            row["readback_place"] = model.navigation.index(f"{channel.name}_readback")
            row["lowest"], row["highest"] = channel.min_counts, channel.max_counts
            row["closing"] = -math.expm1(-mission.period_s / channel.lag_s) if channel.lag_s else 1.0
            row["most_move"] = (channel.rate_limit_per_s or math.inf) / channel.step * mission.period_s
            reach = max(-channel.min_counts, channel.max_counts)
            instant = row["closing"] > 0.999 and row["most_move"] >= reach
            row["tolerance"] = max(0.5 if instant else 1.5, protection.stall_tolerance * reach)
            if channel.role == "wheel" and mission.is_steered:  # the attitude loop flies on without one
                row["tolerance"] = math.inf

    def _describe_sensor(self, row: Record, name: str) -> None:
        model, period_s = self._model, self._model.mission.period_s
        sheet, (columns, row["fresh"]) = model.sensors[name], model.sensor(name)
        size, measures, span_s = len(sheet.columns), sheet.measures, sheet.period_ticks * period_s
        if size > MOST_SENSOR_COLUMNS or (measures and size != 3 + (measures == "attitude")):
            raise BadInput(
                f"the {name} sensor has {size} columns; the most is {MOST_SENSOR_COLUMNS}, and one "
                "that measures the craft's state has 3, or 4 for an attitude"
            )
        row["place"], row["width"], row["reference"] = columns.start, size, self._columns.get(name, 0)
        row["period"], row["period_s"], row["intermittent"] = sheet.period_ticks, span_s, sheet.intermittent
        row["noise"], row["on_line"] = sheet.noise, bool(measures)
        row["warm_up"] = 4 + math.ceil(sheet.latency_ticks / sheet.period_ticks)
        row["fastest"] = math.inf if sheet.fastest_per_s is None else sheet.fastest_per_s * period_s
        acceleration = self._authority()[measures not in _IN_STATE]
        row["authority"] = acceleration * span_s ** (1 if measures in ("velocity", "rate") else 2)
        # Only the standard sensors have the companion's state added to their samples.
        row["origin"] = model.origin + _IN_STATE[name] if model.origin and name in _IN_STATE else 0
        if measures == "attitude":  # a quaternion moves by half the angle
            row["noise"], row["authority"] = row["noise"] / 2, row["authority"] / 2
        for name in ("noise", "authority", "fastest"):
            row[name] /= sheet.count_size
        if model.navigation.column(sheet.columns[0]).type == "i32":
            row["chance_repeats"] = _chance_repeats(row["noise"], size)
            row["noise"] = math.hypot(row["noise"], 0.5 * bool(measures))  # the rounding, with its carry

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
