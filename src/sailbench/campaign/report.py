"""A campaign's report: one self-contained page, whose size does not grow with the number of runs."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from sailbench.campaign.formatting import interval, percent, point_name, remark
from sailbench.campaign.results import LARGEST_ERROR, Results
from sailbench.campaign.row import EVENTS
from sailbench.ground.folder import REPORT
from sailbench.ground.formatting import display_unit, number, pretty_unit, quantity, verdict_words
from sailbench.ground.report import html
from sailbench.ground.report.html import Html, badge, facts, figure, grid, section, table, tag
from sailbench.ground.report.sections.provenance import code_rows
from sailbench.support.units import convert, format_time, time_unit

_BINS = 30
_MOST_DOTS = 1000
_MOST_POINTS_DRAWN = 40
_MOST_POINTS_LISTED = 500
_WIDE = 300  # values that span this ratio get a logarithmic axis
_STATISTICS = {"min": "Least", "p5": "5%", "p50": "Median", "mean": "Mean", "p95": "95%", "max": "Most"}
Summary = dict[str, Any]


def _outcomes(results: Results) -> list[tuple[str, np.ndarray, str, str]]:
    """Each kind of run that there is, with its colour and its symbol."""
    kinds = ("passed", results.passed, html.BLUE, "circle"), ("failed", ~results.passed, html.RED, "x")
    return [(label, chosen, colour, symbol) for label, chosen, colour, symbol in kinds if chosen.any()]


def shown_unit(results: Results, name: str) -> tuple[float, str]:
    """The factor from a figure's unit to the one that people read, and the name of that."""
    unit = results.about[name].unit
    shown = display_unit(unit, results.length_unit)
    if unit == "s":
        shown = time_unit(float(np.nan_to_num(results.figures[name]).max()))
    return convert(1.0, unit, shown), pretty_unit(shown)


def _is_wide(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > _WIDE * values.min())


def axis_scale(values: np.ndarray) -> str:
    return "log" if _is_wide(values) else "linear"


def _header(results: Results, summary: Summary) -> Html:
    rate = f"{percent(summary['success_rate'])}, {summary['passed']:,} of {summary['runs']:,} runs"
    failures = [
        (results.about[name].label.removeprefix("Check: "), f"{count:,}")
        for name, count in results.failed_checks.most_common()
        if count
    ]
    stopped = f"Stopped after {summary['runs']:,} of {summary['planned']:,} runs: {summary['reason']}"
    return html.masthead(
        summary["verdict"],
        f"{summary['scenario']} campaign",
        results.plan.scenario.get("description", ""),
        stopped if summary["reason"] else remark(summary),
        html.caveat_list(summary["caveats"]),
        facts(
            [
                ("Success rate", rate),
                (f"{percent(summary['confidence'])} confidence interval", interval(summary)),
                ("Required", percent(summary["required_rate"])),
                ("Crashed, hung or aborted", f"{summary['aborted']:,}"),
                ("Seed", summary["seed"]),
            ]
        ),
        table(["Check", "Runs that failed it"], failures) if failures else "",
        word=verdict_words(summary).replace("ABORTED", "STOPPED"),
    )


def _grid(results: Results, summary: Summary) -> Html:
    points = [point for point in summary["grid"] if point["runs"]]
    rows = [
        (
            *point["values"].values(),
            f"{point['passed']:,} of {point['runs']:,}",
            percent(point["success_rate"]),
            interval(point),
            *(
                quantity(point["figures"][LARGEST_ERROR]["all"][statistic], "km", results.length_unit)
                for statistic in ("p50", "max")
            ),
        )
        for point in points[:_MOST_POINTS_LISTED]
    ]
    keys = [axis.key for axis in results.plan.grid]
    head = [*keys, "Passed", "Rate", "Interval", "Largest error, median", "Largest error, worst"]
    plots = (
        [_grid_plots(results, points, escape(", ".join(keys)))] if len(points) <= _MOST_POINTS_DRAWN else []
    )
    more = "; summary.json has the rest" if len(points) > len(rows) else ""
    shared = ", with the same seeds at each" if results.plan.share_seeds else ""
    lead = f"{results.plan.runs_per_point:,} runs at each point{shared}{more}."
    return section("Grid", lead, table(head, rows), *plots)


def _grid_plots(results: Results, points: list[Summary], keys: str) -> Html:
    names = [escape(point_name(point), quote=False) for point in points]
    factor, unit = shown_unit(results, LARGEST_ERROR)

    def whiskers(title: str, label: str, rows: list[list[float]], **axis: Any) -> Html:
        middle, low, high = np.array(rows, float).T
        bars = {"array": high - middle, "arrayminus": middle - low, "color": html.GREY}
        dots = html.marker(names, middle, title, html.BLUE, error_y=bars)
        return figure(title, [dots], keys, label, xaxis={"type": "category"}, yaxis=axis)

    rates = [[100 * rate for rate in (point["success_rate"], *point["success_interval"])] for point in points]
    spreads = [point["figures"][LARGEST_ERROR]["all"] for point in points]
    errors = factor * np.array([[each[key] for key in ("p50", "p5", "p95")] for each in spreads], float)
    return grid(
        whiskers("Success rate, with its interval", "%", rates, range=[-3, 103]),
        whiskers(
            "Largest position error: median, 5% and 95%", unit, errors.tolist(), type=axis_scale(errors)
        ),
    )


def _worst(results: Results, summary: Summary) -> Html:
    rows = [
        (
            run["run"],
            badge(run["verdict"]),
            quantity(run[LARGEST_ERROR], "km", results.length_unit).replace(" ", "\N{NO-BREAK SPACE}"),
            tag(
                "div",
                tag("p", run["reason"], css="reason") if run["reason"] else "",
                tag("code", run["command"]),
            ),
        )
        for run in summary["worst"]
    ]
    lead = "Failures first, then the largest errors. Each command flies its run alone, with a full recording."
    return section("Worst runs", lead, table(["Run", "Result", "Largest error", "Reason and command"], rows))


def _bin_edges(values: np.ndarray, are_counts: bool) -> np.ndarray:
    """Whole numbers get bins of their own."""
    low, high = values.min(), values.max()
    if _is_wide(values):
        return np.geomspace(low, high, _BINS + 1)
    if are_counts or (high - low < _BINS and (values == values.round()).all()):
        step = np.ceil((high - low + 1) / _BINS)
        return np.arange(low - 0.5, high + step, step)
    return np.linspace(low, high, _BINS + 1)


def _histogram(results: Results, name: str) -> Html:
    factor, unit = shown_unit(results, name)
    values = results.figures[name] * factor
    edges = _bin_edges(values[np.isfinite(values)], name.startswith(EVENTS))
    traces = []
    for label, chosen, colour, _ in _outcomes(results):
        counts = np.histogram(values[chosen & np.isfinite(values)], edges)[0]
        outline = html.line(np.repeat(edges, 2), np.r_[0, np.repeat(counts, 2), 0], label, colour)
        traces.append(outline | {"fill": "tozeroy"})
    limits = [limit * factor for limit in results.limits.get(name, ())]
    if len(limits) == 1 and edges[0] <= limits[0] <= edges[-1]:
        top = max(np.max(trace["y"]) for trace in traces)
        traces.append(html.line(limits * 2, [0, top], "limit", html.GREY, "dash"))
    axis = {"type": axis_scale(values)}
    return figure(results.about[name].label, traces, unit, "Runs", height=240, xaxis=axis)


def _distributions(results: Results, summary: Summary) -> Html:
    rows, plots = [], []
    for name, found in summary["figures"].items():
        (factor, unit), spread = shown_unit(results, name), found["all"]
        if spread["count"]:
            cells = [None if spread[key] is None else spread[key] * factor for key in _STATISTICS]
            rows.append((results.about[name].label, unit, f"{spread['count']:,}", *map(number, cells)))
            plots += [_histogram(results, name)] if spread["min"] < spread["max"] else []
    return section(
        "Distributions", "", table(["Figure", "Unit", "Runs", *_STATISTICS.values()], rows), grid(*plots)
    )


def _dispersions(results: Results) -> Html:
    factor, unit = shown_unit(results, LARGEST_ERROR)
    error = results.figures[LARGEST_ERROR] * factor
    axis, plots = {"type": axis_scale(error)}, []
    for key in (each.key for each in results.plan.vary if each.key in results.inputs):
        traces = []
        for label, chosen, colour, symbol in _outcomes(results):
            places = np.flatnonzero(chosen & np.isfinite(error))[:_MOST_DOTS]
            names = [f"run {run}" for run in results.runs[places]]
            dots = html.marker(results.inputs[key][places], error[places], label, colour, symbol, text=names)
            traces.append(dots | {"marker": dots["marker"] | {"size": 6, "opacity": 0.7}})
        x_label = pretty_unit(results.units[key] or "")
        plots.append(figure(key, traces, x_label, f"Largest error ({unit})", height=260, yaxis=axis))
    thinned = f", for the first {_MOST_DOTS:,} runs of each outcome" if len(error) > _MOST_DOTS else ""
    drawn = table(["Key", "Drawn from"], [(each.key, str(each)) for each in results.plan.vary])
    return section("Dispersions", f"The largest position error against each{thinned}.", drawn, grid(*plots))


def _provenance(results: Results, summary: Summary) -> Html:
    rows = [
        ("Digest", tag("code", summary["digest"])),
        ("Flight software", str(results.plan.controller or results.plan.choice)),
        *(code_rows(summary) if summary["flight_software_sha256"] else []),
        ("Frame", "; ".join(summary["frames"])),
        ("Wall time", format_time(summary["wall_seconds"])),
        ("Release", f"sailbench {summary['sailbench']}"),
    ]
    return html.provenance("This campaign", rows, results.plan.scenario)


def write_report(results: Results, summary: Summary) -> Path:
    path = results.store.folder / REPORT
    html.write_page(
        path,
        f"{verdict_words(summary)} {summary['scenario']} campaign",
        _header(results, summary),
        *([_grid(results, summary)] if results.plan.grid else []),
        _worst(results, summary),
        _distributions(results, summary),
        *([_dispersions(results)] if results.plan.vary else []),
        _provenance(results, summary),
    )
    return path
