"""Two whole logs, channel by channel."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from sailbench.ground.comparison.result import Comparison, Difference
from sailbench.ground.comparison.rules import Rules, Tolerances
from sailbench.ground.comparison.streams import ACTUAL, EXPECTED, NoteStream, RowStream
from sailbench.icd.exchange import Batch
from sailbench.icd.layout import Layout
from sailbench.icd.notes import Note
from sailbench.icd.notes.fault import FaultChange
from sailbench.icd.notes.telecommand import ENDED_FIRST, FINAL_STAGES, Stage
from sailbench.icd.samples import TICK
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.support.errors import BadInput

OF_THE_BENCH = ("timing", "pacing", "target")
"""Channels that follow the wall clock or the compiler, and not the flight."""
# These say how an action was given, live or by a script. What came of it is compared.
_ORDERS = ("inject", "clear", "telecommand", "withdraw")
_AT_THE_END = ("acknowledge", "events")  # these count though no tick follows them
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
        actuators: Sequence[ActuatorChannel] = (),
    ) -> None:
        expected, actual = (
            {name: layout for name, layout in side.items() if name not in OF_THE_BENCH} for side in layouts
        )
        self.period_ns = period_ns
        self._rules = Rules([*expected.values(), *actual.values()], tolerances, ignore, actuators)
        streams = [
            RowStream((expected[name], actual[name]), self._rules, period_ns)
            for name in expected
            if name in actual
        ]
        self.rows = {stream.name: stream for stream in streams if stream.columns}
        self._notes: dict[tuple[str, str], NoteStream] = {}
        self._under_way: tuple[set[int], set[int]] = set(), set()
        self._unflown_tick = -1
        signals = [
            [f"{name}.{column}" for name, layout in side.items() for column in layout.names[1:]]
            for side in (expected, actual)
        ]
        self._shared = len(set(signals[EXPECTED]) & set(signals[ACTUAL]))
        self.unshared = [
            [signal for signal in mine if signal not in others and not self._rules.ignores(signal)]
            for mine, others in (signals, signals[::-1])
        ]
        """For each side, the signals that the other lacks."""

    def _is_of_an_order(self, side: int, note: Note) -> bool:
        """Whether it only says how an action was given, or that the bench refused one, which did nothing."""
        if isinstance(note, Stage):
            under_way = self._under_way[side]
            refused = note.stage == "rejected" and note.id not in under_way
            (under_way.discard if note.stage in FINAL_STAGES else under_way.add)(note.id)
            return refused
        return note.topic in _ORDERS or (isinstance(note, FaultChange) and note.state in ("armed", "refused"))

    def add(self, side: int, batch: Batch) -> None:
        for name, rows in batch.rows.items():
            if name in self.rows and len(rows):
                self.rows[name].add(side, rows)
        if (truth := batch.rows.get("truth")) is not None and len(truth):
            self._unflown_tick = max(self._unflown_tick, int(truth[-1, TICK]) + 1)
        for note in batch.notes:
            # Within a tick a script withdraws after it has commanded, and an operator in any order.
            withdrawn = isinstance(note, Stage) and note.stage == "withdrawn"
            key = note.topic, "withdrawn" if withdrawn else getattr(note, "source", "")
            if note.topic in OF_THE_BENCH or key[1] == "bench" or self._rules.ignores(note.topic):
                continue
            if self._is_of_an_order(side, note):
                continue
            if getattr(note, "reason", "") == ENDED_FIRST:  # release 0.1 left it out of an early finish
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

    def _extent_remarks(self, overlap: bool) -> list[str]:
        """How much was compared, wherever that is less than all."""
        partial = defaultdict(list)
        for stream in self.rows.values():
            if overlap and stream.paired < stream.ticks:
                partial[f"{stream.paired:,} of {stream.ticks:,} ticks"].append(stream.name)
        remarks = [f"compared {extent} of {', '.join(names)}" for extent, names in partial.items()]
        if 0 < (judged := sum(stream.judged for stream in self.rows.values())) < self._shared:
            remarks.append(f"compared {judged} of the {self._shared} signals that both have")
        return remarks

    def _why_nothing(self, names: tuple[str, str], needs: str | None) -> str | None:
        streams = self.rows.values()
        if self._shared and not streams:
            return "every signal is ignored"
        if not any(stream.paired for stream in streams):
            return f"{' and '.join(names)} have no tick and signal in common"
        if not any(stream.judged for stream in streams):
            return "every signal is ignored, or has an infinite tolerance"
        if needs in self.rows and not self.rows[needs].paired:
            return f"there is no tick at which both {' and '.join(names)} have a {needs}"
        return None

    def finish(
        self,
        names: tuple[str, str],
        remarks: Iterable[str],
        more: Iterable[Difference] = (),
        overlap: bool = False,
        last_tick: float = math.inf,
        needs: str | None = None,
    ) -> Comparison:
        """With `overlap`, a row that one side lacks is no difference. Notes count up to `last_tick`.

        Raises `BadInput` rather than agree over nothing, or without the channel `needs` (unless ignored).
        """
        found = [each for stream in self.rows.values() for each in stream.finish(overlap)]
        # A run that is ended early has begun a tick that it never flies; one that ends as planned has not.
        from_notes = (
            each
            for stream in self._notes.values()
            if (each := stream.finish()) and (each.tick != self._unflown_tick or each.signal in _AT_THE_END)
        )
        found += [*(each for each in from_notes if each.tick <= last_tick), *more]
        ticks = max((stream.paired for stream in self.rows.values()), default=0)
        remarks = [*self._extent_remarks(overlap), *remarks]
        if not found and (why := self._why_nothing(names, needs)):
            raise BadInput("\n".join([f"there is nothing to compare: {why}", *remarks]))
        return Comparison(
            names=names, ticks=ticks, differences=tuple(sorted(found, key=_order)), remarks=tuple(remarks)
        )
