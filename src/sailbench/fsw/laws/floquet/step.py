"""One tick of the Floquet law. Its tables are the reference, its Floquet projections, and the gravity."""

import math

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION
from sailbench.astrodyn.solar_system.gravity import Gravity, advance
from sailbench.fsw.navigation import SAIL_SLOTS
from sailbench.fsw.outbox import log_event
from sailbench.fsw.quantise import place_counts, quantise
from sailbench.fsw.records import Record, Tables, channel_fields, record
from sailbench.icd.events import EventType
from sailbench.icd.layout import Column, columns
from sailbench.icd.samples import FRESH, FRESH_POSITION, FRESH_VELOCITY, TICK
from sailbench.mission.solar_system.frames import IN_PLANE, UNSTABLE, VERTICAL, project
from sailbench.mission.solar_system.table import state_at
from sailbench.support.compiled import helper
from sailbench.support.units import DAY_S

PARAMETERS = record(
    period_s=(),
    row_s=(),  # between the rows of the reference
    sample_s=(),  # between the projections
    samples=(),  # the spans between projections in a year
    frame_rate_rad_s=(),
    pointing=(),
    nominal_actuation=(SAIL_SLOTS,),
    threshold=(),
    aborts=(),
    chains=(),
    check_ticks=(),
    interval_ticks=(),  # a manoeuvre lasts from `fewest` to `most` of these
    fewest=(),
    most=(),
    **channel_fields(2),  # azimuth and elevation
)
STATE = record(
    awake=(),
    news=(),  # the `fresh` bits of the sensors that have been heard from since the last check
    check_tick=(),
    start_tick=(),  # of the present coast or manoeuvre
    end_tick=(),  # of the manoeuvre; zero in a coast
    planned_s1=(),
    s1=(),
    counts=(2,),
    remainder=(2,),
)
TELEMETRY = (
    Column(name="s1", doc="Unstable mode of the offset from the reference"),
    Column(name="s2", doc="Stable mode"),
    *columns("s3 s4", "", "In-plane centre mode"),
    *columns("s5 s6", "", "Vertical centre mode"),
    Column(name="manoeuvre_left_s", unit="s", doc="Time to the end of the manoeuvre; zero in a coast"),
    Column(name="coasted_s", unit="s", doc="Time since the coast began; zero in a manoeuvre"),
)
_TURN = "at s1 = {0:.2e}: azimuth {1:+.3f}°, elevation {2:+.3f}°, for {3:time}"
EVENTS = (
    EventType("info", "coast", "Back to the nominal angles at s1 = {0:.2e}"),
    EventType("info", "manoeuvre", f"Manoeuvre {_TURN}"),
    EventType("info", "manoeuvre", f"Chained manoeuvre {_TURN}"),
    EventType("info", "manoeuvre", f"Aborted for a new manoeuvre {_TURN}"),
)
NO_EVENT, COAST, MANOEUVRE, CHAINED, ABORTED = range(-1, len(EVENTS))
NUDGE_RAD = 1e-5
NOMINAL, TURNED_IN_AZIMUTH, TURNED_IN_ELEVATION = range(3)
"""The sails of a forecast. The last two are turned by `NUDGE_RAD`."""
_BOTH = FRESH_POSITION | FRESH_VELOCITY


@helper
def _sails(law: Record, state_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The actuations and the first states of a forecast."""
    actuations, states_km = np.empty((3, SAIL_SLOTS)), np.empty((3, 6))
    for sail in range(3):
        for slot in range(SAIL_SLOTS):
            actuations[sail, slot] = law.nominal_actuation[slot]
        for part in range(6):
            states_km[sail, part] = state_km[part]
    actuations[TURNED_IN_AZIMUTH, AZIMUTH] += NUDGE_RAD
    actuations[TURNED_IN_ELEVATION, ELEVATION] += NUDGE_RAD
    return actuations, states_km


@helper
def _best_turn(law: Record, tables: Tables, time_s: float, state_km: np.ndarray) -> tuple[int, float, float]:
    """How many intervals of the forecast to turn for, and by what azimuth and elevation.

    For each length, least squares finds the turn that cancels s1, s5 and s6 at its end. The one that leaves
    the least in-plane motion wins. A forecast that is lost gives no turn.
    """
    s, reference_km, offset_km = np.empty((3, 6)), np.empty(6), np.empty(6)
    free, by_azimuth, by_elevation = s[NOMINAL], s[TURNED_IN_AZIMUTH], s[TURNED_IN_ELEVATION]
    rows_km, projections, interval_s = tables[0], tables[1], law.interval_ticks * law.period_s
    row_s, sample_s, fewest = law.row_s, law.sample_s, int(law.fewest)
    least, best = math.inf, (fewest, 0.0, 0.0)
    actuations, states_km = _sails(law, state_km)
    gravity, substeps = (
        Gravity(tables[2], tables[3], law.frame_rate_rad_s),
        max(1, math.ceil(interval_s / DAY_S)),
    )
    for intervals in range(1, int(law.most) + 1):
        step_s, first_step = interval_s / substeps, (intervals - 1) * substeps
        advance(gravity, int(law.pointing), actuations, states_km, time_s, step_s, first_step, substeps)
        if intervals < fewest:
            continue
        end_s = time_s + intervals * interval_s
        state_at(rows_km, row_s, end_s, reference_km)
        for sail in range(3):
            for axis in range(6):
                if sail == NOMINAL:
                    offset_km[axis] = states_km[sail, axis] - reference_km[axis]
                else:
                    offset_km[axis] = (states_km[sail, axis] - states_km[NOMINAL, axis]) / NUDGE_RAD
            project(projections, int(law.samples), sample_s, end_s, offset_km, s[sail])
        aa = ae = ee = a_free = e_free = 0.0
        for mode in (UNSTABLE, VERTICAL, VERTICAL + 1):
            a, e = by_azimuth[mode], by_elevation[mode]
            aa, ae, ee = aa + a * a, ae + a * e, ee + e * e
            a_free, e_free = a_free + a * free[mode], e_free + e * free[mode]
        azimuth_rad = (ae * e_free - ee * a_free) / (aa * ee - ae * ae)
        elevation_rad = (ae * a_free - aa * e_free) / (aa * ee - ae * ae)
        left = 0.0
        for mode in (IN_PLANE, IN_PLANE + 1):
            left += (free[mode] + by_azimuth[mode] * azimuth_rad + by_elevation[mode] * elevation_rad) ** 2
        if left < least:
            least, best = left, (intervals, azimuth_rad, elevation_rad)
    return best


@helper
def _decide(law: Record, state: Record, tick: float) -> int:
    """The event that is due, if any."""
    heard, size, event = state.news == _BOTH, abs(state.s1), NO_EVENT
    if state.end_tick and tick >= state.end_tick:
        event = CHAINED if law.chains and heard and size > law.threshold else COAST
    elif tick < state.check_tick or not heard:
        return NO_EVENT
    elif not state.end_tick:
        event = MANOEUVRE if size > law.threshold else NO_EVENT
    elif law.aborts and tick - state.start_tick >= law.fewest * law.interval_ticks:
        event = ABORTED if size > abs(state.planned_s1) else NO_EVENT
    state.news, state.check_tick = 0.0, tick + law.check_ticks
    return event


@helper
def step(
    law: Record,
    state: Record,
    tables: Tables,
    navigation: np.ndarray,
    estimate: Record,
    counts: np.ndarray,
    telemetry: np.ndarray,
    outbox: Record,
) -> None:
    tick, time_s, offset_km = navigation[TICK], estimate.time_s, np.empty(6)
    if not state.awake:
        state.awake, state.start_tick = 1.0, tick
    state_at(tables[0], law.row_s, time_s, offset_km)
    for part in range(6):
        offset_km[part] = estimate.state_km[part] - offset_km[part]
    project(tables[1], int(law.samples), law.sample_s, time_s, offset_km, telemetry)
    state.s1, state.news = telemetry[UNSTABLE], int(state.news) | int(navigation[FRESH]) & _BOTH
    event = _decide(law, state, tick)
    if event == COAST:
        state.start_tick, state.end_tick, state.counts[0], state.counts[1] = tick, 0.0, 0.0, 0.0
    elif event != NO_EVENT:
        plan = _best_turn(law, tables, time_s, estimate.state_km)
        state.start_tick, state.end_tick = tick, tick + plan[0] * law.interval_ticks
        state.planned_s1, state.remainder[0], state.remainder[1] = state.s1, 0.0, 0.0
        quantise(law, state, 0, plan[1])
        quantise(law, state, 1, plan[2])
    place_counts(law, state.counts, counts)
    telemetry[6] = (state.end_tick - tick) * law.period_s if state.end_tick else 0.0
    telemetry[7] = 0.0 if state.end_tick else (tick - state.start_tick) * law.period_s
    if event != NO_EVENT:
        azimuth_rad, elevation_rad = state.counts[0] * law.step[0], state.counts[1] * law.step[1]
        log_event(
            outbox, event, state.s1, math.degrees(azimuth_rad), math.degrees(elevation_rad), telemetry[6]
        )
