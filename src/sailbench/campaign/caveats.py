"""The caveats of a campaign's runs, merged: each is said once, with the number of runs that had it."""

import re
from collections import Counter
from dataclasses import dataclass

from sailbench.campaign.row import Row

_MOST_A_CODE = 20
# A quoted name, or else a number that is no part of a name, with its unit if that is one of time.
_NAME_OR_NUMBER = re.compile(r'("[^"]*")|(?<![\w.])-?\d[\d,.]*(?:e[-+]?\d+)?(?: (?:ms|s|min|h|d|yr)\b)?')


@dataclass
class _Kind:
    """Caveats that differ only in their figures."""

    text: str
    first_run: int
    runs: int = 0
    varies: bool = False


class CaveatTally:
    """Its memory does not grow with the number of runs."""

    def __init__(self) -> None:
        self._runs = self._unknown = 0
        self._kinds: dict[str, dict[tuple[str, int], _Kind]] = {}
        self._others: Counter[str] = Counter()

    def take(self, row: Row) -> None:
        self._runs += 1
        self._unknown += row.reported and "caveats" not in row.summary
        alike: Counter[str] = Counter()  # two in one run are two caveats, however alike
        overflowed = set()
        for caveat in row.summary.get("caveats", ()):
            code, text = caveat["code"], caveat["text"]
            kinds, pattern = self._kinds.setdefault(code, {}), _NAME_OR_NUMBER.sub(r"\1", text)
            alike[pattern] += 1
            if (key := (pattern, alike[pattern])) in kinds or len(kinds) < _MOST_A_CODE:
                kind = kinds.setdefault(key, _Kind(text, row.run))
                kind.runs += 1
                kind.varies |= text != kind.text
            else:
                overflowed.add(code)
        self._others.update(overflowed)

    def caveats(self) -> list[dict[str, str]]:
        found = []
        for code, kinds in self._kinds.items():
            for kind in kinds.values():
                example = f"; this is run {kind.first_run}'s" if kind.varies else ""
                found.append((code, kind.text, kind.runs, example))
            if self._others[code]:
                found.append((code, "There are more like these, in journal.jsonl.", self._others[code], ""))
        if self._unknown:
            text = "Caveats are unknown for runs stored by a release that did not look for them."
            found.append(("caveats_unknown", text, self._unknown, ""))
        return [
            {"code": code, "text": f"{text} ({runs:,} of {self._runs:,} runs{example})"}
            for code, text, runs, example in found
        ]
