"""Two campaigns' comparison for people: lines for a terminal, and a page with plots."""

from pathlib import Path
from typing import Any

import numpy as np

from sailbench.campaign.comparison.pairs import FEWEST_SEEDS, PairedCampaigns
from sailbench.campaign.report import axis_scale, shown_unit
from sailbench.ground.formatting import counted, quantity, verdict_words
from sailbench.ground.report import html
from sailbench.ground.report.html import Html, tag

Summary = dict[str, Any]
_MOST_PRINTED, _MOST_LISTED, _MOST_DOTS = 5, 100, 1000
_CHANGES = ("regressed", "improved", "otherwise_changed")


def _chance(test: Summary) -> str:
    if test["seeds_moved"] < FEWEST_SEEDS:
        return f"{counted(test['seeds_moved'], 'seed')} moved, too few to tell from chance"
    return f"{'beyond' if test['beyond_chance'] else 'within'} chance (p = {test['p_value']:.2g})"


def _headline(summary: Summary) -> str:
    worse, better = len(summary["regressed"]), len(summary["improved"])
    return f"of {counted(summary['pairs'], 'paired run')}, {worse:,} stopped passing and {better:,} began to"


def _passes(summary: Summary) -> str:
    test = summary["verdicts"]
    chance = f"; {_chance(test)}" if test["seeds_moved"] else ""
    return f"{test['first_passed']:,}, then {test['second_passed']:,}{chance}"


def _has_moved(figure: Summary) -> bool:
    return bool(figure["pairs"] and figure["rose"] + figure["fell"])


def _figure_rows(paired: PairedCampaigns, summary: Summary) -> list[list[str]]:
    """A label, the median in each, the median change, its direction and its test."""
    rows = []
    for each in summary["figures"].values():
        if each["pairs"]:
            keys, unit = ("first_median", "second_median", "median_change"), paired.results[0].length_unit
            before, after, change = (quantity(each[key], each["unit"], unit) for key in keys)
            change = f"+{change}" if each["median_change"] > 0 else change
            ways = f"{each['rose']:,} up, {each['fell']:,} down"
            rows.append(
                [each["label"], before, after, change, ways, _chance(each) if _has_moved(each) else ""]
            )
    return rows


def _changed(summary: Summary) -> list[Summary]:
    return [pair for kind in _CHANGES for pair in summary[kind]]


def diff_lines(paired: PairedCampaigns, summary: Summary) -> list[str]:
    lines = [f"{verdict_words(summary)}  {_headline(summary)}", f"  passed: {_passes(summary)}"]
    lines += [f"  in the first, {text}" for text in summary["differences"][:_MOST_PRINTED]]
    changed = _changed(summary)
    for pair in changed[:_MOST_PRINTED]:
        first, second = pair["first"], pair["second"]
        why = second["reason"] or first["reason"]
        lines.append(f"  run {second['run']}: {first['verdict']}, then {second['verdict']}. {why}")
        lines.append(f"    {second['command']}")
    if len(changed) > _MOST_PRINTED:
        lines.append(f"  and {len(changed) - _MOST_PRINTED:,} more, which --json lists")
    for label, before, after, change, ways, chance in _figure_rows(paired, summary):
        moved = f"median {before}, then {after}; change {change} ({ways}); {chance}"
        lines.append(f"  {label}: {moved if chance else 'the same in every pair'}")
    return lines + [f"  caveat: {caveat['text']}" for caveat in summary["caveats"]]


def _plot(paired: PairedCampaigns, name: str) -> Html:
    factor, unit = shown_unit(next(each for each in paired.results if name in each.about), name)
    values, (before, after) = paired.values(name) * factor, paired.passed
    both = np.isfinite(values).all(axis=0)
    ends = [values[:, both].min(), values[:, both].max()]
    traces = [html.line(ends, ends, "no change", html.GREY, "dash", showlegend=False)]
    for label, chosen, colour, symbol in (
        ("same verdict", before == after, html.BLUE, "circle"),
        ("stopped passing", before & ~after, html.RED, "x"),
        ("began to pass", ~before & after, html.GREEN, "diamond"),
    ):
        if len(places := np.flatnonzero(chosen & both)[:_MOST_DOTS]):
            seeds = [f"seed {seed}" for seed in paired.seeds[places]]
            traces.append(
                html.marker(values[0, places], values[1, places], label, colour, symbol, text=seeds)
            )
    axis, unit = {"type": axis_scale(values[:, both])}, f" ({unit})" if unit else ""
    title = paired.about[name].label
    return html.figure(
        title, traces, f"First{unit}", f"Second{unit}", xaxis=axis, yaxis=axis, showlegend=True
    )


def _changed_section(summary: Summary) -> list[Html]:
    changed = _changed(summary)
    rows = [
        (
            pair["second"]["run"],
            html.badge(pair["first"]["verdict"]),
            html.badge(pair["second"]["verdict"]),
            tag(
                "div",
                tag("p", pair["second"]["reason"] or pair["first"]["reason"], css="reason"),
                tag("code", pair["second"]["command"]),
            ),
        )
        for pair in changed[:_MOST_LISTED]
    ]
    more = f" These are the first {len(rows)} of {len(changed):,}." if len(changed) > len(rows) else ""
    lead = f"Each command flies the second campaign's run alone.{more}"
    table = html.table(["Run", "First", "Second", "Reason and command"], rows)
    return [html.section("Runs that changed verdict", lead, table)] if rows else []


def write_diff_page(path: Path, paired: PairedCampaigns, summary: Summary) -> None:
    title, differences = " against ".join(map(str, paired.folders)), "; ".join(summary["differences"][:20])
    rows = [[*row[:-1], row[-1] or "the same in every pair"] for row in _figure_rows(paired, summary)]
    html.write_page(
        path,
        f"{verdict_words(summary)} {title}",
        html.masthead(
            summary["verdict"],
            title,
            differences and f"In the first, {differences}.",
            f"{_headline(summary).capitalize()}.",
            html.caveat_list(summary["caveats"]),
            html.facts([("Paired runs that passed", _passes(summary))]),
            caveats=len(summary["caveats"]),
        ),
        *_changed_section(summary),
        html.section(
            "Figures",
            "Each dot is a pair of runs with one seed. Above the line, the figure is larger in the second.",
            html.table(["Figure", "First, median", "Second, median", "Median change", "Pairs", "Test"], rows),
            html.grid(
                *(_plot(paired, name) for name, each in summary["figures"].items() if _has_moved(each))
            ),
        ),
    )
