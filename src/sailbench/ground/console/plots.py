"""One view's plots and values. It can draw only the channels that it is given."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sailbench.ground.checks import finite
from sailbench.ground.console.history import History
from sailbench.ground.console.tracks import OFFSET, RANGE, PlannedTrack
from sailbench.ground.eclipses import EclipseLog
from sailbench.ground.formatting import NOT_FINITE, map_unit
from sailbench.ground.pose import has_pose, pose_of, wheels_of
from sailbench.ground.signals import MOST_LINES, Chart, PlottedSignal, charts_of, signals_of, value_labels
from sailbench.ground.thinning import Trail
from sailbench.icd.capabilities import MODE_COLUMN
from sailbench.icd.layout import Layout, times_s
from sailbench.icd.samples import TICK
from sailbench.icd.session import Header

SHOWN_PLOTS = 4
_MOST_MARKS = 200
_SECTIONS = {"true": "Position", "estimated": "Position", "measured": "Position", "command": "Actuators"}
_PLANES = {"xy": "from the north", "xz": "from the side", "yz": "along x"}
_POSES = {"truth": "true", "telemetry": "estimated", "navigation": "measured"}  # the best first
_LIMIT_IN_SIGHT = 4  # a limit further than this many times the data would flatten the plot


class Channel:
    """What the console keeps of one channel. A track also keeps its path."""

    def __init__(self, layout: Layout, header: Header, is_track: bool = False) -> None:
        self.layout, self.signals = layout, signals_of(layout, header)
        self.history = History(layout.width)
        self.trail = Trail(layout.width, RANGE) if is_track else None

    def add(self, rows: np.ndarray) -> None:
        self.history.add(rows)
        if self.trail is not None:
            self.trail.add(rows)


class Map(NamedTuple):
    """A path in one plane, about the reference or about the plan's centre."""

    id: str
    title: str
    plane: str
    whole_orbit: bool
    section: str = "Orbit"


class Scene(NamedTuple):
    """The sail in three dimensions, from one channel's latest row."""

    id: str
    title: str
    channel: str
    section: str = "Attitude"


def _for_json(values: np.ndarray) -> list[float | None]:
    return list(map(finite, values.tolist()))


def _section(channel: str) -> str:
    """The heading of a channel's plots and values."""
    return _SECTIONS.get(channel, channel.replace("_", " ").capitalize())


def scaled(value: float, signal: PlottedSignal) -> float | str:
    return shown if math.isfinite(shown := float(value) * signal.scale) else NOT_FINITE


class Plots:
    def __init__(
        self,
        header: Header,
        channels: Mapping[str, Channel],
        plan: PlannedTrack | None,
        alarms: Sequence[Mapping[str, Any]],
        eclipses: EclipseLog,
    ) -> None:
        self._eclipses, self._eclipse_name = (
            eclipses,
            "eclipse" if "truth" in channels else "predicted eclipse",
        )
        self._header, self._channels, self._plan, self._alarms = header, channels, plan, alarms
        self.signals = {signal.id: signal for channel in channels.values() for signal in channel.signals}
        self._tracks = {name: each.trail for name, each in channels.items() if each.trail is not None}
        plots: list[Chart | Map | Scene] = [*self._maps(), *self._scenes(), *self._charts()]
        self._plots = {plot.id: plot for plot in plots}

    def _maps(self) -> Iterator[Map]:
        for plane, seen in _PLANES.items() if self._tracks else ():
            yield Map(f"error-{plane}", f"Path about the reference, {seen}", plane, False)
        for plane, seen in _PLANES.items() if self._plan else ():
            yield Map(f"orbit-{plane}", f"Orbit, {seen}", plane, True)

    def _scenes(self) -> Iterator[Scene]:
        names = [
            name for name in _POSES if name in self._channels and has_pose(self._channels[name].layout.names)
        ]
        for place, name in enumerate(names[:2] if self._plan and self._plan.has_sail else ()):
            yield Scene(f"sail-{_POSES[name]}" if place else "sail", f"The sail, {_POSES[name]}", name)

    def _charts(self) -> Iterator[Chart]:
        if self._tracks:
            distances = {name: self.signals[f"{name}.distance_km"] for name in self._tracks}
            yield Chart("distance", "Distance from the reference", "Position", distances)
        for name, channel in self._channels.items():
            section, signals = _section(name), channel.signals
            if name == "command":
                yield from self._actuator_charts(signals)
            elif name in self._tracks:
                yield from charts_of(section, [each for each in signals if each.place != RANGE])
            else:
                yield from charts_of(section, [each for each in signals if not self._is_readback(each)])

    @staticmethod
    def _is_readback(signal: PlottedSignal) -> bool:
        return signal.channel == "navigation" and signal.column.name.endswith("_readback")

    def _actuator_charts(self, commands: Sequence[PlottedSignal]) -> Iterator[Chart]:
        for start in range(0, len(commands), MOST_LINES):
            lines = {signal.label: signal for signal in commands[start : start + MOST_LINES]}
            part = f" {start + 1} to {start + len(lines)}" if len(commands) > MOST_LINES else ""
            yield Chart(f"commands-{start}", f"Actuator commands{part}", "Actuators", lines)
        for signal in commands:
            lines = {"command": signal, "readback": self.signals[f"navigation.{signal.column.name}_readback"]}
            yield Chart(signal.id, f"{signal.label.capitalize()}: command and readback", "Actuators", lines)

    def chart_of(self, signal_id: str) -> str:
        """The chart that shows a signal with the fewest others, or "" if none does."""
        holding = [
            (len(chart.lines), chart.id != signal_id, chart.id)
            for chart in self._plots.values()
            if isinstance(chart, Chart) and any(line.id == signal_id for line in chart.lines.values())
        ]
        return min(holding)[-1] if holding else ""

    def menu(self) -> dict[str, Any]:
        """Every plot and signal, and the plots to start with: of those wanted, the first that there are."""
        best = next(iter(self._tracks), "")
        pointing = (
            "truth.pointing_error_rad" if "truth" in self._channels else "telemetry.attitude_error_n_rad"
        )
        wanted = [
            "orbit-xy" if self._plan and self._plan.moves else "error-xy",
            "distance" if "true" in self._tracks else "telemetry.off_reference_km",
            "distance" if "telemetry.off_reference_km" not in self._plots else "",
            f"{best}.x_km",
            "commands-0",
        ]
        if wheels := wheels_of(self._header):  # the attitude then takes all but the distance's place
            wanted[:1] = "sail", self.chart_of(pointing), self.chart_of(f"telemetry.{wheels[0].name}_share")
        first = dict.fromkeys(name for name in (*wanted, *self._plots) if name in self._plots)
        return {
            "plots": [
                {"id": each.id, "title": each.title, "section": each.section} for each in self._plots.values()
            ],
            "first_plots": list(first)[:SHOWN_PLOTS],
            "signals": [self._describe(signal) for signal in self.signals.values()],
        }

    def _describe(self, signal: PlottedSignal) -> dict[str, Any]:
        label = signal.label
        if signal.channel in self._tracks:
            label = f"{signal.channel} {label}" + ("" if signal.place == RANGE else " error")
        return {
            "id": signal.id,
            "section": _section(signal.channel),
            "label": label,
            "unit": signal.unit,
            "doc": signal.column.doc,
            "plot": self.chart_of(signal.id),
            "is_state": signal.channel == "telemetry"
            and bool(signal.column.states)
            and signal.column.name != MODE_COLUMN,
        }

    def values(self) -> dict[str, float | str]:
        """The newest value of each signal that has one."""
        return {
            signal.id: scaled(channel.history.latest[signal.place], signal)
            for channel in self._channels.values()
            if channel.history.latest is not None
            for signal in channel.signals
        }

    def words(self) -> dict[str, str]:
        """The name of the newest value, for each state or set of flags."""
        return {
            signal.id: words
            for channel in self._channels.values()
            if (latest := channel.history.latest) is not None
            for signal in channel.signals
            if (words := signal.column.words(latest[signal.place])) is not None
        }

    def draw(self, ids: Sequence[str] | None, first_tick: int, now_tick: int) -> dict[str, Any]:
        """These plots, or all of them. An unknown one is left out."""
        plots = (
            self._plots.values()
            if ids is None
            else [self._plots[name] for name in ids if name in self._plots]
        )
        with np.errstate(over="ignore"):
            return {plot.id: self._draw(plot, first_tick, now_tick) for plot in plots}

    def _draw(self, plot: Chart | Map | Scene, first_tick: int, now_tick: int) -> dict[str, Any]:
        if isinstance(plot, Chart):
            return self._chart(plot, first_tick, now_tick)
        return self._map(plot, first_tick) if isinstance(plot, Map) else self._scene(plot)

    def _scene(self, scene: Scene) -> dict[str, Any]:
        channel, pose = self._channels[scene.channel], None
        if (latest := channel.history.latest) is not None:
            row = dict(zip(channel.layout.names, latest.tolist(), strict=True))
            pose = pose_of(row, self._header, self._plan.environment if self._plan else None)
        return {"traces": [], "pose": pose, "of": _POSES[scene.channel]}

    def eclipse(self, time_s: float) -> dict[str, Any] | None:
        """The eclipse that is on at this time, or else the next that is known."""
        coming = (each for each in self._eclipses.eclipses if each.end_s >= time_s)
        return next(({"name": self._eclipse_name, **each._asdict()} for each in coming), None)

    def _chart(self, chart: Chart, first_tick: int, now_tick: int) -> dict[str, Any]:
        traces: list[dict[str, Any]] = []
        period_ns, flagged, reach = self._header.period_ns, 0, (0.0, 0.0)
        for name, signal in chart.lines.items():
            history = self._channels[signal.channel].history
            ticks, values = history.series(signal.place, first_tick)
            kind = "steps" if signal.column.type == "i32" else "line"
            x, y = _for_json(times_s(ticks, period_ns)), _for_json(values * signal.scale)
            traces.append({"name": name, "kind": kind, "x": x, "y": y})
            flagged += int(history.not_finite[signal.place])
            reach = np.fmin.reduce(values, initial=reach[0]), np.fmax.reduce(values, initial=reach[1])
        from_s, to_s = (tick * period_ns / 10**9 for tick in (first_tick, max(now_tick, first_tick + 1)))
        shaded = [each[:2] for each in self._eclipses.eclipses if each.end_s > from_s and each.start_s < to_s]
        return {
            "traces": traces,
            "span_s": [from_s, to_s],
            "eclipses": {"name": self._eclipse_name, "spans_s": shaded[-_MOST_MARKS:]},
            "y_label": signal.unit,
            "labels": value_labels(chart, (value for trace in traces for value in trace["y"])),
            "limits": list(self._limits(chart, *reach)),
            "flag": f"{flagged:,} {NOT_FINITE}" if flagged else "",
        }

    def _limits(self, chart: Chart, lowest: float, highest: float) -> Iterator[dict[str, Any]]:
        signals = {signal.id: signal for signal in chart.lines.values()}
        for alarm in self._alarms:
            for level in ("warning", "critical"):
                if alarm["signal"] not in signals or (limit := alarm[level]) is None:
                    continue
                sides = (limit,) if alarm["direction"] == "below" else (limit, -limit)
                for side in sides:
                    if alarm["direction"] == "below" or lowest <= side / _LIMIT_IN_SIGHT <= highest:
                        yield {"level": level, "value": scaled(side, signals[alarm["signal"]])}

    def _map(self, plot: Map, first_tick: int) -> dict[str, Any]:
        plan, centre_km = self._plan if plot.whole_orbit else None, np.zeros((1, 3))
        name, trail = next(iter(self._tracks.items()))
        rows = trail.rows[trail.rows[:, TICK] >= first_tick]
        path_km = plan.orbit_km(rows) if plan else rows[:, OFFSET]
        parts = [("latest", "now", path_km[-1:]), (name, "line", path_km)]
        if plan and plan.moves:
            parts.append(("reference", "reference", plan.reference_km))
        else:
            parts.append(("reference", "target", plan.reference_km[:1] if plan else centre_km))
        if plan and (plan.circles_centre or not plan.moves):
            parts.append((plan.centre, "body", centre_km))
        reach_km = max(np.abs(points_km).max(initial=0) for *_, points_km in parts)
        unit, scale = map_unit(reach_km, self._header.length_unit)
        across, up = ("xyz".index(axis) for axis in plot.plane)
        return {
            "traces": [
                {
                    "name": name,
                    "kind": kind,
                    "x": _for_json(km[:, across] * scale),
                    "y": _for_json(km[:, up] * scale),
                }
                for name, kind, km in parts
            ],
            "x_label": f"{plot.plane[0]}{f' from the {plan.centre}' if plan else ''} ({unit})",
            "y_label": f"{plot.plane[1]} ({unit})",
            "limits": [],
            "flag": "",
        }
