"""The matrix for people: lines for a terminal, and a page."""

import os
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sailbench.ground.formatting import counted, number, quantity, verdict_words
from sailbench.ground.report import html
from sailbench.ground.report.html import Html, tag
from sailbench.ground.requirements import FAILED, NEVER_TESTED, PASSED

_BADGES = {PASSED: ("✓", "good"), FAILED: ("✗", "bad"), NEVER_TESTED: ("▲", "warn")}
_NO_EVIDENCE = "no check and no test names it"
_GAP = "broke off, and may hide a requirement"


def _margin(margin: dict[str, Any] | None) -> str:
    if margin is None:
        return ""
    share = "" if margin["share"] is None else f" ({number(100 * margin['share'])}%)"
    return quantity(margin["value"], margin["unit"]) + share


def _remarks(evidence: dict[str, Any]) -> str:
    counts = evidence["counts"]
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
    caveats = counted(len(evidence["caveats"]), "caveat") if evidence["caveats"] else ""
    return "; ".join(filter(None, [tally if sum(counts.values()) > 1 else "", evidence["detail"], caveats]))


def matrix_lines(matrix: dict[str, Any]) -> list[str]:
    rows = matrix["requirements"]
    lines = [
        f"{verdict_words(matrix)}  {counted(len(rows), 'requirement')}: {matrix['passed']:,} passed, "
        f"{matrix['failed']:,} failed, {matrix['never_tested']:,} never tested"
    ]
    for row in rows:
        margin = row["margin"] and f"margin {_margin(row['margin'])}"
        said = [row["id"], row["text"], margin, "" if row["evidence"] else f"({_NO_EVIDENCE})"]
        lines.append(f"  {row['status']:<12}  {'  '.join(filter(None, said))}")
        for each in row["evidence"]:
            remarks = f" ({text})" if (text := _remarks(each)) else ""
            lines.append(f"{'':<18}{each['status']}: {each['name']}, {each['link']}{remarks}")
    lines += [f"  {_GAP}: {gap}" for gap in matrix["gaps"]]
    return lines + [f"  caveat: {caveat['text']}" for caveat in matrix["caveats"]]


def _badge(status: str) -> Html:
    sign, css = _BADGES[status]
    return tag("span", f"{sign} {status}", css=f"badge {css}")


def _evidence(evidence: dict[str, Any], page: Path) -> Html:
    """The link is relative, so that the page can be archived with its evidence."""
    target = Path(evidence["link"]).resolve()
    try:
        address = quote(Path(os.path.relpath(target, page.resolve().parent)).as_posix())
    except ValueError:  # on another drive
        address = target.as_uri()
    link = Html(f'<a href="{escape(address)}">{escape(evidence["name"])}</a>')
    remarks = "; ".join(filter(None, [evidence["source"], _margin(evidence["margin"]), _remarks(evidence)]))
    return tag("div", _badge(evidence["status"]), " ", link, tag("p", remarks, css="lead"))


def write_matrix_page(path: Path, matrix: dict[str, Any]) -> None:
    rows = [
        (
            tag("div", tag("strong", row["id"]), tag("p", row["text"], css="lead")),
            _badge(row["status"]),
            _margin(row["margin"]).replace(" ", "\N{NO-BREAK SPACE}") or "–",
            tag("div", *(_evidence(each, path) for each in row["evidence"]))
            if row["evidence"]
            else _NO_EVIDENCE.capitalize(),
        )
        for row in matrix["requirements"]
    ]
    tally = [
        (key.replace("_", " ").capitalize(), matrix[key]) for key in ("passed", "failed", "never_tested")
    ]
    html.write_page(
        path,
        f"{verdict_words(matrix)} verification matrix",
        Html("<style>.table { max-height: none; }</style>"),
        html.masthead(
            matrix["verdict"],
            "Verification matrix",
            "",
            "\n".join(f"This {_GAP}: {gap}" for gap in matrix["gaps"]),
            html.facts(tally),
            html.caveat_list(matrix["caveats"]),
            caveats=len(matrix["caveats"]),
        ),
        html.section(
            "Requirements",
            "A requirement passes only if all its evidence does. Its margin is the least of them, and is "
            "also given as a share of the limit.",
            html.table(["Requirement", "Status", "Margin", "Evidence"], rows),
        ),
    )
