"""What the plant tells each of the other two cores before tick 0."""

from sailbench import __version__
from sailbench.ground.core import Ground
from sailbench.hil.caveats.contradictions import environment_caveats
from sailbench.hil.caveats.idle_keys import IdleKeys, parameter_caveats
from sailbench.hil.caveats.idle_stages import idle_stages
from sailbench.hil.pacing import Pace
from sailbench.hil.scenario import LoadedScenario
from sailbench.icd.capabilities import MODE_COLUMN
from sailbench.icd.dictionary import OwnDictionary
from sailbench.icd.gateway import GATEWAY_APIDS
from sailbench.icd.labels import with_labels
from sailbench.icd.layout import Layout
from sailbench.icd.packets import check_apid_names
from sailbench.icd.samples import TARGET, telemetry_layout
from sailbench.icd.session import Header, PluginIdentity, Ready, Welcome
from sailbench.mission.design import Mission
from sailbench.plant.core import Plant
from sailbench.support.errors import BadInput
from sailbench.support.units import parse_unit


def welcome_for(scenario: LoadedScenario, plant: Plant, pace: Pace) -> Welcome:
    settings, document = scenario.settings, scenario.resolved
    return Welcome(
        period_ns=settings.clock.period_ns,
        cycles=settings.cycles,
        mission=Mission.tables_in(document),
        **settings.fsw.briefing(document["fsw"]),
        actuators=plant.vehicle.channels,
        sensors=plant.sensors.sheets,
        navigation=plant.layouts["navigation"],
        command_latency_ns=settings.plant.command_latency_ns,
        speed=pace.speed,
        free_run=pace.free_run,
        dictionary=document.get("dictionary", {}),
    )


def _telemetry(ready: Ready, declared: OwnDictionary) -> Layout:
    is_teams = not ready.can.own_law or "fsw.law" in ready.plugins
    layout = telemetry_layout(declared.labelled(ready.telemetry, strict=is_teams))
    if ready.can.modes and MODE_COLUMN not in layout.names:
        raise BadInput(f'the flight software declares modes, so its telemetry needs a "{MODE_COLUMN}"')
    for column in layout.columns:
        if (*layout.names, "time_ns", "time_s").count(column.name) > 1:
            raise BadInput(f'the flight software\'s telemetry name "{column.name}" is taken; choose another')
        try:
            parse_unit(column.unit)
        except BadInput as error:
            raise BadInput(f"the flight software's telemetry {column.name}: {error}") from None
    return layout


def header_for(scenario: LoadedScenario, plant: Plant | None, ready: Ready, pace: Pace) -> Header:
    """With no plant, the header of a run that was stopped before it was set up."""
    settings, environment = scenario.settings, scenario.settings.environment
    layouts = {}
    if plant is not None:
        layouts = plant.layouts | {"telemetry": _telemetry(ready, settings.dictionary)}
        layouts |= {TARGET.name: TARGET} if ready.can.target_figures else {}
        layouts = with_labels(layouts, plant.sensors.sheets, ready.can)
    document, caveats = scenario.resolved, []
    if plant is not None:
        slots = [slot for each in plant.vehicle.channels for slot, gain in each.effects.items() if gain]
        idle = IdleKeys(scenario, ready.can.own_law, idle_stages(settings, ready))
        lit = (settings.truth.sail or settings.sail).feels_light(slots)
        caveats = [
            *environment_caveats(environment, lit),
            *idle.caveats(),
            *parameter_caveats(scenario, ready),
        ]
        check_apid_names(settings.fsw.conventions.apids, [*layouts, *GATEWAY_APIDS])
        document = {key: value for key, value in document.items() if key != "overridden"}
        document |= {"overridden": idle.overridden} if idle.overridden else {}
    header = Header(
        sailbench=__version__,
        name=settings.name,
        description=settings.description,
        seed=settings.seed,
        scenario=document,
        period_ns=settings.clock.period_ns,
        cycles=settings.cycles,
        frame=environment.frame,
        length_unit=environment.length_unit,
        system=environment.system(),
        spacecraft=plant.spacecraft if plant else {},
        pilot=ready.name,
        capabilities=ready.can if plant else None,
        code=ready.code,
        apids=settings.fsw.conventions.apids,
        actuators=plant.vehicle.channels if plant else (),
        layouts=layouts,
        sensors=plant.sensors.sheets if plant else {},
        parts=plant.part_signals if plant else {},
        plugins={key: PluginIdentity(**each) for key, each in settings.plugins.items()} | ready.plugins,
        menu=ready.menu,
        bit_flips=tuple(ready.computer_faults.bit_flip) if ready.computer_faults else (),
        clock_drifts=bool(ready.computer_faults and ready.computer_faults.clock_drift),
        speed=pace.speed,
        free_run=pace.free_run,
        caveats=tuple(caveats),
    )
    Ground(header)  # refuses checks, alarms and objectives that do not fit, before there is a folder
    return header
