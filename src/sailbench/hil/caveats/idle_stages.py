"""Which tables of [fsw] belong to a stage that the chosen flight software does not have."""

from collections.abc import Iterable, Iterator

from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.settings import ATTITUDE_TABLES, STAGES
from sailbench.hil.caveats.idle_rules import Idle
from sailbench.hil.scenario import ScenarioSettings
from sailbench.icd.session import Ready
from sailbench.support.registry import part_kinds


def _tables(names: Iterable[str]) -> str:
    return " ".join(f"fsw.{name}.*" for name in names)


def _rules(settings: ScenarioSettings, ready: Ready) -> Iterator[Idle]:
    fsw, can = settings.fsw, ready.can
    laws, estimators = (set(part_kinds(STAGES[key][0])) for key in ("law", "navigation"))
    if can.own_law:
        yield Idle(_tables(laws - {fsw.law}), "it is for another law than the one that fsw.law names")
        flown = {fsw.estimator or KernelLaw.fallback_navigation}
        if fsw.estimator or "fsw.law" not in fsw.plugins:  # a plug-in may fall back on any
            yield Idle(_tables(estimators - flown), "that estimator does not fly; name it in fsw.navigation")
        if settings.sail.pointing != "body":
            yield Idle("fsw.attitude.*", 'it is for a sail with pointing = "body"; see fsw.pointing')
    elif ready.parameters_read is not None:  # others are sent the whole table, and may read any of it
        why = "your own flight code flies in place of that law; give it values in fsw.parameters"
        yield Idle(_tables(laws), why)
        if can.modes:
            why = "that estimator does not fly; name it in fsw.navigation"
            yield Idle(_tables(estimators - {fsw.navigation}), why)
        else:
            stages = _tables([*estimators, *ATTITUDE_TABLES, "protection"])
            why = "this flight code flies bare, with no estimator, attitude loop or fault protection of ours"
            yield Idle(f"fsw.navigation {stages}", why)
        if can.local or not can.modes:
            yield Idle("fsw.fmu.*", "it is for an FMU, which --fsw fmu:FILE names")
        if can.local:
            yield Idle("fsw.interface.length", "a Python class is given both units in any case")


def idle_stages(settings: ScenarioSettings, ready: Ready) -> list[Idle]:
    """A file may keep such tables for its other flights, so only an option gets the caveat."""
    return [rule._replace(only_options=True) for rule in _rules(settings, ready)]
