"""What a Python class is given, as plain numbers for every other kind: reference, data sheets, parameters."""

import math
from functools import cached_property

import numpy as np

from sailbench.hil.adapters.conversion import mission_of, turn_states
from sailbench.icd.conventions import sheet_units, sheets_record
from sailbench.icd.layout import times_s
from sailbench.icd.samples import TICK, complete_sheets
from sailbench.icd.session import Welcome
from sailbench.mission.design import Mission

_BLOCK_TICKS = 1024


class Briefing:
    """In the units and axes of this welcome's navigation, whether or not it has been converted."""

    def __init__(self, welcome: Welcome, mission: Mission | None = None) -> None:
        self._welcome, self._mission = welcome, mission or mission_of(welcome)
        self._length = welcome.conventions.length if welcome.converted else "km"
        leaders = self._mission.environment.companions[:1]
        self._leader = welcome.navigation.index(f"{leaders[0]}_x_{self._length}") if leaders else 0
        self._first_tick, self._block = 0, np.empty((0, 6))
        self.numbers = {name: each for name, each in welcome.parameters.items() if not isinstance(each, str)}
        """The parameters that C can be given."""

    @cached_property
    def sheets(self) -> dict[str, float]:
        """By the names of `sheet_units`. It leaves out what the craft lacks, and a rate with no limit."""
        mission, welcome = self._mission, self._welcome
        sail, environment = mission.sail, mission.environment
        found = {
            "period_s": mission.period_s,
            "mass_kg": sail.mass_kg,
            "area_m2": sail.area_m2,
            "sail_lightness": sum(sail.lightness_parts()),
            "frame_rate_rad_s": environment.frame_rate_rad_s,
        }
        if mission.body is not None and sail.pointing == "body":
            names = (f"inertia_{axis}_kg_m2" for axis in "npq")
            found |= zip(names, mission.body.inertia_kg_m2(sail), strict=True)
        found |= {f"system_{key}": value for key, value in (environment.system() or {}).items()}
        for each in welcome.actuators:
            own = {"nominal": each.nominal, "step": each.step, "lag_s": each.lag_s}
            own |= {"minimum": each.nominal + each.min_counts * each.step}
            own |= {"maximum": each.nominal + each.max_counts * each.step}
            own |= {} if each.rate_limit_per_s is None else {"rate_limit": each.rate_limit_per_s}
            found |= {f"{each.name}_{key}": value for key, value in own.items()}
        for name, sheet in complete_sheets(welcome.sensors).items():
            found[f"{name}_noise"] = sheet.noise
            found[f"{name}_period_s"] = sheet.period_ticks * mission.period_s
            found[f"{name}_latency_s"] = sheet.latency_ticks * mission.period_s
        return {name: float(value) for name, value in found.items()}

    def sheets_record(self) -> np.ndarray:
        """`sb_sheets`, with NaN for what the spacecraft lacks, and infinity for a rate with no limit."""
        vehicle = self._welcome.actuators, self._welcome.sensors
        values = (
            self.sheets.get(name, math.inf if name.endswith("_rate_limit") else math.nan)
            for name in sheet_units(*vehicle)
        )
        return np.array([tuple(values)], sheets_record(*vehicle))

    def _fetch(self, tick: int) -> None:
        """Blocks start at the same ticks wherever a flight is taken up, so that they round the same."""
        welcome, self._first_tick = self._welcome, tick - tick % _BLOCK_TICKS
        ticks = np.arange(self._first_tick, min(self._first_tick + _BLOCK_TICKS, welcome.cycles))
        time_s = times_s(ticks, welcome.period_ns)
        states = self._mission.path.states_km(time_s)
        if welcome.converted and welcome.conventions.axes == "inertial":
            states = turn_states(states, time_s, self._mission.environment.frame_rate_rad_s)
        self._block = states * (1e3 if self._length == "m" else 1.0)

    def reference(self, navigation: np.ndarray) -> np.ndarray:
        """The position and velocity that this row should show. In a formation it follows the leader's."""
        tick = int(navigation[TICK])
        if not 0 <= tick - self._first_tick < len(self._block):
            self._fetch(tick)
        state: np.ndarray = self._block[tick - self._first_tick]
        return state + navigation[self._leader : self._leader + 6] if self._leader else state
