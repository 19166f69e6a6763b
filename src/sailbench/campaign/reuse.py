"""Whether the runs in a campaign's folder are still what flying them today would give."""

from collections.abc import Callable

from sailbench.campaign.dependencies import ABSENT, ON_HOST, Fingerprints, fingerprint_now, in_words
from sailbench.campaign.row import Row
from sailbench.campaign.store import Store
from sailbench.support.errors import BadInput, BenchFailure

UNVERIFIED = "stored_runs_unverified"
_MOST_NAMES = 3


def _listed(names: list[str], store: Store) -> str:
    words = sorted({in_words(name, store.plan) for name in names})
    more = f" and {len(words) - _MOST_NAMES:,} more" if len(words) > _MOST_NAMES else ""
    return ", ".join(words[:_MOST_NAMES]) + more


def _refuse_changes(store: Store, now: Fingerprints) -> None:
    # A file that has gone may have been a temporary one; flying a run again tells.
    changed = [
        name
        for name, before in store.dependencies.fingerprints.items()
        if before != [now.get(name, ABSENT)] and now.get(name, ABSENT) != ABSENT
    ]
    if changed:
        raise BadInput(
            f"{store.folder} holds runs that were flown before a change to {_listed(changed, store)}, and "
            "they are kept; undo the change to resume them, or choose another --out"
        )


def _result(row: Row) -> tuple[str, bool]:
    return row.summary["digest"], row.summary["verdict"] == "pass"


def needs_a_trial(store: Store) -> bool:
    """Whether fingerprints cannot tell the whole story, so that one run must be flown again as well.

    They miss what flight code takes from the environment or reads from C, the data that a plug-in reads, and
    what a board holds; a cluster's are out of reach.
    """
    recorded = store.dependencies
    on_cluster = any(ON_HOST in name for name in recorded.fingerprints)
    return bool(store.plan.choice.option or store.plan.plugins) or on_cluster or not recorded.complete


def check_stored_runs(store: Store, fly_again: Callable[[int], Row]) -> list[dict[str, str]]:
    """Raises `BadInput` if something that they used has changed. Returns a caveat for what is unknown."""
    plan, recorded = store.plan, store.dependencies
    now = {name: each for name in recorded.fingerprints if (each := fingerprint_now(name, plan))}
    _refuse_changes(store, now)
    doubts = [] if recorded.complete else ["The folder does not say what its stored runs depended on"]
    if needs_a_trial(store):
        stored = next((row for row in store.rows() if row.summary["verdict"] == "pass"), next(store.rows()))
        again = fly_again(stored.run)
        if again.broken:
            raise BenchFailure(f"cannot check the stored runs, as run {again.run} broke: {again.cause}")
        _refuse_changes(store, again.dependencies)
        now |= again.dependencies
        if _result(again) != _result(stored):
            if _result(fly_again(stored.run)) == _result(again):
                raise BadInput(
                    f"run {stored.run}, flown again, differs from the one in {store.folder}: the flight "
                    "software, something that it reads, or the kind of machine has changed. The stored runs "
                    "are kept; undo the change to resume them, or choose another --out"
                )
            doubts.append(f"Run {stored.run} gives another result each time that it is flown")
    unseen = [
        name
        for name, before in recorded.fingerprints.items()
        if name not in now or (now[name] == ABSENT and before != [ABSENT])
    ]
    if unseen:
        doubts.append(f"The stored runs used {_listed(unseen, store)}, which cannot be checked from here")
    return [{"code": UNVERIFIED, "text": f"{doubt}, so a change may have been missed."} for doubt in doubts]


def mixture_caveats(store: Store) -> list[dict[str, str]]:
    """One if something changed while the campaign was flying."""
    if mixed := [name for name, seen in store.dependencies.fingerprints.items() if len(seen) > 1]:
        text = f"The runs were not all flown with the same version of {_listed(mixed, store)}."
        return [{"code": "mixed_dependencies", "text": text}]
    return []
