"""A comparison as one self-contained page, with both sides overlaid."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sailbench.ground.comparison.logs import Comparer
from sailbench.ground.comparison.result import Comparison, Difference, extent_text, headline, value_text
from sailbench.ground.comparison.streams import RowStream
from sailbench.ground.formatting import pretty_unit
from sailbench.ground.report import html
from sailbench.ground.thinning import Envelope
from sailbench.support.units import convert, format_time, time_unit

_MOST_PLOTS = 12
_HEADLINE_SIGNAL = "truth.position_error_km"


def _plots(
    stream: RowStream, signal: str, period_s: float, names: tuple[str, str], difference: Difference | None
) -> html.Html:
    column = stream.signals.index(signal)
    series = [each.series(1 + column) for each in stream.curves]
    unit = time_unit(max(ticks.max(initial=0) for ticks, _ in series) * period_s)
    per_tick = convert(period_s, "s", unit)

    def curve(envelope: Envelope, name: str, colour: str, dash: str = "solid") -> html.Trace:
        ticks, values = envelope.series(1 + column)
        return html.line(ticks * per_tick, values, name, colour, dash)

    overlaid = [
        curve(stream.curves[0], names[0], html.BLUE),
        curve(stream.curves[1], names[1], html.ORANGE, "dot"),
    ]
    gaps = [curve(stream.gaps, "difference", html.GREY)]
    if (
        difference is not None
        and isinstance(difference.actual, float)
        and isinstance(difference.expected, float)
    ):
        at, gap = [difference.tick * per_tick], difference.actual - difference.expected
        gaps.append(html.marker(at, [gap], f"first, at tick {difference.tick}", html.RED, "x"))
        for edge in (-difference.tolerance, difference.tolerance) if difference.tolerance else ():
            span = np.take(gaps[0]["x"], [0, -1])
            gaps.append(html.line(span, [edge, edge], "tolerance", html.RED, "dash", showlegend=edge > 0))
    axes = f"time ({unit})", pretty_unit(stream.columns[column].unit), 240
    # Written in full, the digits that change in a position of 150 million km can be read.
    is_large = any(np.abs(values).max(initial=0) > 1e5 for _, values in series)
    in_full = {"minexponent": 12, "separatethousands": True} if is_large else {}
    return html.grid(
        html.figure(signal, overlaid, *axes, yaxis=in_full),
        html.figure(f"Difference: {names[1]} − {names[0]}", gaps, *axes),
    )


def _overlaid(comparison: Comparison, comparer: Comparer) -> Iterator[html.Html]:
    """The position error, then the signals that differ first; or the commands, if none does."""
    streams = {
        signal: stream for stream in comparer.rows.values() if stream.paired for signal in stream.signals
    }
    differences = {each.signal: each for each in comparison.differences if each.signal in streams}
    commands = [signal for signal in streams if signal.startswith("command.")]
    wanted = dict.fromkeys([_HEADLINE_SIGNAL, *(differences or commands)])
    chosen = [signal for signal in wanted if signal in streams]
    plots = [
        _plots(streams[signal], signal, comparer.period_ns / 1e9, comparison.names, differences.get(signal))
        for signal in chosen[:_MOST_PLOTS]
    ]
    if plots:
        cut = f"The first {_MOST_PLOTS} signals are drawn." if len(chosen) > _MOST_PLOTS else ""
        yield html.section("Overlaid", cut, *plots)


def _listed(comparison: Comparison) -> Iterator[html.Html]:
    rows = [
        (
            each.signal,
            f"{each.tick:,}",
            format_time(each.time_s),
            value_text(each.expected, each.unit),
            value_text(each.actual, each.unit),
            extent_text(each),
        )
        for each in comparison.differences
    ]
    if rows:
        head = ["Signal", "First tick", "Time", *comparison.names, "Extent"]
        yield html.section("Every signal that differs", "", html.table(head, rows))


def write_page(path: Path, comparison: Comparison, comparer: Comparer) -> None:
    word, names = "SAME" if comparison.same else "DIFFERENT", " and ".join(comparison.names)
    remarks = [html.tag("p", f"Note: {remark}", css="lead") for remark in comparison.remarks]
    if comparison.same:
        top = html.masthead("pass", names, headline(comparison), "", *remarks, word=word)
    else:
        top = html.masthead("fail", names, "", headline(comparison), *remarks, word=word)
    title = f"{word} {names}"
    html.write_page(path, title, top, *_overlaid(comparison, comparer), *_listed(comparison))
