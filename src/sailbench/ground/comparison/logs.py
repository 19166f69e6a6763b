"""Two whole logs, channel by channel."""

import math
from collections.abc import Iterable, Sequence

from sailbench.errors import BadInput
from sailbench.ground.comparison.result import Comparison, Difference
from sailbench.ground.comparison.rules import Rules, Tolerances
from sailbench.ground.comparison.streams import ACTUAL, EXPECTED, NoteStream, RowStream
from sailbench.icd.exchange import Batch
from sailbench.icd.layout import Layout

OF_THE_WALL_CLOCK = ("timing", "pacing")
"""Channels that no two runs share."""
# These say how an action was given, live or by a script. What came of it is compared.
_ORDERS = ("inject", "clear", "telecommand")
# Within a tick, causes are listed before their effects: a command shows in the same tick's truth.
_CAUSES = ("navigation", "command", "telemetry")


def _order(difference: Difference) -> tuple[int, int]:
    channel = difference.signal.partition(".")[0]
    return difference.tick, _CAUSES.index(channel) if channel in _CAUSES else len(_CAUSES)


class Comparer:
    """Feed it both logs roughly in step, and it holds only the rows that still wait for a partner."""

    def __init__(
        self,
        layouts: Sequence[dict[str, Layout]],
        period_ns: int,
        tolerances: Tolerances | None = None,
        ignore: Iterable[str] = (),
    ) -> None:
        expected, actual = (
            {name: layout for name, layout in side.items() if name not in OF_THE_WALL_CLOCK}
            for side in layouts
        )
        self.period_ns = period_ns
        self._rules = Rules([*expected.values(), *actual.values()], tolerances, ignore)
        streams = [
            RowStream((expected[name], actual[name]), self._rules, period_ns)
            for name in expected
            if name in actual
        ]
        self.rows = {stream.name: stream for stream in streams if stream.columns}
        self._notes: dict[tuple[str, str], NoteStream] = {}
        signals = [
            [f"{name}.{column}" for name, layout in side.items() for column in layout.names[1:]]
            for side in (expected, actual)
        ]
        self.unshared = [
            [signal for signal in mine if signal not in others and not self._rules.ignores(signal)]
            for mine, others in (signals, signals[::-1])
        ]
        """For each side, the signals that the other lacks."""

    def add(self, side: int, batch: Batch) -> None:
        for name, rows in batch.rows.items():
            if name in self.rows and len(rows):
                self.rows[name].add(side, rows)
        for note in batch.notes:
            key = note.topic, getattr(note, "source", "")
            if note.topic in OF_THE_WALL_CLOCK or key[1] == "bench" or self._rules.ignores(note.topic):
                continue
            if note.topic in _ORDERS or getattr(note, "state", "") == "armed":
                continue
            if key not in self._notes:  # an event's text quotes numbers, which a tolerance lets move
                self._notes[key] = NoteStream(note.topic, self.period_ns, not self._rules.tolerances)
            self._notes[key].add(side, note)

    def unshared_differences(self) -> list[Difference]:
        return [
            Difference(
                signal=signal,
                tick=0,
                time_s=0.0,
                expected="this signal" if side == EXPECTED else None,
                actual="this signal" if side == ACTUAL else None,
            )
            for side, signals in enumerate(self.unshared)
            for signal in signals
        ]

    def finish(
        self,
        names: tuple[str, str],
        remarks: Iterable[str],
        more: Iterable[Difference] = (),
        overlap: bool = False,
        last_tick: float = math.inf,
    ) -> Comparison:
        """With `overlap`, a row that one side lacks is no difference. Notes count up to `last_tick`."""
        found = [each for stream in self.rows.values() for each in stream.finish(overlap)]
        from_notes = filter(None, (stream.finish() for stream in self._notes.values()))
        found += [*(each for each in from_notes if each.tick <= last_tick), *more]
        ticks = max((stream.paired for stream in self.rows.values()), default=0)
        if not ticks and not found:
            why = f"there is nothing to compare: {' and '.join(names)} have no tick and signal in common"
            raise BadInput("\n".join([why, *remarks]))
        return Comparison(
            names=names, ticks=ticks, differences=tuple(sorted(found, key=_order)), remarks=tuple(remarks)
        )
