"""What a verdict did not test: whatever was asked for and had no effect, or happened and was not modelled."""

from collections.abc import Iterable
from typing import Protocol

from sailbench.ground.shadow import ShadowWatch
from sailbench.icd.exchange import Batch
from sailbench.icd.session import Caveat, End, Header


class Watcher(Protocol):
    """Finds caveats in the log. It names its changing attributes in `remembers`, for checkpoints."""

    def take(self, batch: Batch) -> None: ...

    def caveats(self) -> Iterable[Caveat]: ...


class Caveats:
    """Collects a run's caveats: the header's, each watcher's and the plant's at the end."""

    remembers = ("shadow",)
    """The attributes that are watchers."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self.shadow = ShadowWatch(header)

    def _watchers(self) -> list[Watcher]:
        return [getattr(self, name) for name in self.remembers]

    def take(self, batch: Batch) -> None:
        for watcher in self._watchers():
            watcher.take(batch)

    def result(self, end: End) -> list[dict[str, str]]:
        watched = [caveat for watcher in self._watchers() for caveat in watcher.caveats()]
        return [each.model_dump() for each in dict.fromkeys([*self._header.caveats, *watched, *end.caveats])]
