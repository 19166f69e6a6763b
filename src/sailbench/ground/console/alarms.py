"""The raised alarms as the console lists them."""

from collections.abc import Mapping, Sequence
from typing import Any

from sailbench.ground.console.plots import Plots, scaled
from sailbench.ground.formatting import NOT_FINITE
from sailbench.ground.operations.alarms import DEFAULT_SIGNALS, LEVELS
from sailbench.ground.operations.telemetry_state import TelemetryState
from sailbench.ground.signals import TICK_SIGNAL

_MODE = DEFAULT_SIGNALS["Safe mode"]
Event = Mapping[str, Any]


def _urgency(alarm: Mapping[str, Any]) -> tuple[bool, int, float]:
    """The unacknowledged come first, then the worst, then the newest."""
    return alarm["acknowledged"], -LEVELS.index(alarm["latched"]), -alarm["raised_s"]


def safe_reason(text: str) -> str:
    return text.removeprefix("Safe mode: ")


class AlarmList:
    def __init__(self, telemetry_state: TelemetryState, plots: Plots) -> None:
        self._state, self._plots = telemetry_state, plots
        self._latest: Event | None = None
        """The last entry into safe mode that was heard."""
        self._causes: dict[int, Event] = {}
        """By the tick at which an alarm on the mode was raised, the entry that raised it."""

    def take(self, heard: Sequence[Event]) -> None:
        """The events that the last batch brought. Stored ones arrive together, and the first is the cause."""
        entries = [*filter(None, [self._latest]), *(each for each in heard if each["code"] == "safe_mode")]
        if not entries:
            return
        raised = [each.raised_tick for each in self._state.alarms if each.state()["signal"] == _MODE]
        causes = {}
        for tick in (each for each in raised if each is not None):
            with_it = [each for each in entries if each["arrived_tick"] == tick]
            before = [each for each in entries if each["arrived_tick"] < tick]  # its own frame was lost
            if cause := self._causes.get(tick) or next(iter(with_it + before[::-1]), None):
                causes[tick] = cause
        self._causes, self._latest = causes, entries[-1]

    def rows(self) -> list[dict[str, Any]]:
        raised = [self._row(alarm.state()) for alarm in self._state.alarms if alarm.latched]
        return sorted(raised, key=_urgency)

    def _row(self, alarm: Mapping[str, Any]) -> dict[str, Any]:
        signal = self._plots.signals.get(alarm["signal"], TICK_SIGNAL)
        # A value that is not finite is critical even if the alarm has only a warning limit.
        limit = alarm["warning"] if alarm[alarm["latched"]] is None else alarm[alarm["latched"]]
        shown = {
            **{key: alarm[key] for key in ("name", "level", "latched", "acknowledged")},
            "raised_s": self._state.seconds(alarm["raised_tick"]),
            "label": signal.label,
            "value": NOT_FINITE if alarm["value"] is None else scaled(alarm["value"], signal),
            "state": None if alarm["value"] is None else signal.column.words(alarm["value"]),
            "limit": scaled(limit, signal),
            "unit": signal.unit,
            "plot": self._plots.chart_of(signal.id),
        }
        is_of_safe_mode = signal.id == _MODE and alarm["direction"] == "above"
        if is_of_safe_mode and self._latest and (cause := self._causes.get(alarm["raised_tick"])):
            shown["cause"] = shown["words"] = safe_reason(cause["text"])
            if self._latest["number"] != cause["number"]:
                shown["again"] = {
                    "time_s": self._state.seconds(self._latest["arrived_tick"]),
                    "cause": safe_reason(self._latest["text"]),
                }
        return shown
