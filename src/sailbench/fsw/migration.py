"""Takes up the flight software's state as format-1 checkpoints hold it.

There a built-in law held its estimator and attitude loop, as one flat list, and the monitor held bare tables.
"""

from typing import Any

import numpy as np

from sailbench.fsw.executive import memory
from sailbench.fsw.executive.commands import NEVER
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.program import Program
from sailbench.fsw.records import as_plain, fill
from sailbench.icd.notes.telecommand import Uplink
from sailbench.icd.samples import MODES
from sailbench.icd.vehicle import MOST_SENSOR_COLUMNS
from sailbench.support.state import save

Fields = dict[str, Any]
_SENSOR = "off settling good acquired missed rejected trouble last_tick span roughness seen kept last slope"
_CHANNEL = "expected anchor readback still stalled"
_FOLLOWER = "started:1 last_tick:1 since_fix:1 remainder:3"
_FLAT = {
    "lqr": "started:1 last_tick:1 next_orbit_tick:1 next_attitude_tick:1 x:7 covariance:49 normal:3 "
    "angles_rad:2 integral_rad_s:3 counts:3 torque_counts:3 remainder:3 torque_remainder:3",
    "orbit-lqr": f"{_FOLLOWER} state:6 lightness_bias:1",
    "structure-preserving": f"{_FOLLOWER} error:6",
    "sliding-mode": "started:1 last_tick:1 leader:6 state:6 disturbance_km_s2:3 covariance:9 "
    "acceleration_km_s2:3 wanted_km_s2:3 surface_km_s2:3 fuzzy_km_s3:3 weights_km_s3:81 overridden:1 "
    "clamped:1 allocation:1 counts:6 remainder:6",
}
"""Each law's list, as the names that its parts have in the stages' records, with their lengths."""


def _named(law: str, saved: Fields, places: list[Any]) -> Fields:
    if law == "floquet":
        renamed = {"valid": saved["awake"], "state_km": saved["estimate_km"], "last_tick": saved["tick"]}
        return (
            saved | renamed | {"end_tick": saved["end_tick"] or 0, "counts": np.take(saved["turn"], places)}
        )
    names, lengths = zip(*(word.split(":") for word in _FLAT[law].split()), strict=True)
    fields = saved | dict(
        zip(names, np.split(saved["memory"], np.cumsum(list(map(int, lengths)))), strict=False)
    )
    return fields | {"valid": fields["started"], "last_error": fields.get("error", [])[:3]}


def _take(records: np.ndarray, fields: Fields) -> None:
    """Fill the fields that are given, and leave the rest."""
    fill(records, as_plain(records) | fields)


def _take_stages(stages: np.ndarray, control: Fields, law: str, model: OnboardModel) -> None:
    fields = _named(law, control["law"], [model.find("azimuth"), model.find("elevation")])
    _take(stages["estimator"], fields)
    _take(stages["law"], fields)
    if law == "lqr":  # in safe mode, a second copy of the law held the attitude
        fields = _named(law, control["safe_memory"] or control["law"], [])
        torques = {"counts": fields["torque_counts"], "remainder": fields["torque_remainder"]}
        _take(stages["attitude"], fields | torques)


def _take_health(state: Any, saved: Fields, program: Program) -> None:
    monitor, findings = saved["protection"]["monitor"], saved["protection"]["findings"]
    sensors, channels = np.reshape(monitor["sensors"], (-1, 35)), np.reshape(monitor["channels"], (-1, 12))
    samples = np.pad(sensors[:, 19:].reshape(-1, 4, 4), ((0, 0), (0, 0), (0, MOST_SENSOR_COLUMNS - 4)))
    columns = *sensors[:, 9:19].T, *samples.transpose(1, 0, 2)
    _take(state["sensors"][: len(sensors)], dict(zip(_SENSOR.split(), columns, strict=True)))
    _take(state["channels"][: len(channels)], dict(zip(_CHANNEL.split(), channels[:, 7:].T, strict=True)))
    names = program.design.codec.names
    parts = [f"the {name} sensor" for name in names["sensor"]] + [*names["channel"]]
    for name, row in zip(parts, [*state["sensors"][: len(sensors)], *state["channels"]], strict=False):
        row["finding"] = getattr(memory, findings.get(name, "well").upper())
        if name in saved["overrides"]:
            counts, end_tick = saved["overrides"][name]
            row["override_counts"], row["override_end_tick"] = counts, min(end_tick, NEVER)
    state["screened"][: len(monitor.get("screened", ()))] = monitor.get("screened", ())


def migrated(saved: Fields, program: Program, model: OnboardModel, law: str | None) -> Fields:
    """`saved` as format 2 has it. The program's state fills what it lacks. A controller's `law` is None."""
    control, whole, codec = saved["control"], program.state.copy(), program.design.codec
    state, is_flat = whole["executive"][0, 0], law in (*_FLAT, "floquet")
    if law and is_flat:
        _take_stages(whole["stages"], control, law, model)
    _take_health(state, saved, program)
    _take(whole["executive"]["offset"], control["offset"])
    state["mode"], state["announce_hold"] = MODES.index(saved["mode"]), saved["announce_hold"]
    state["protection"] = {True: 1, None: 0, False: -1}[saved["protecting"]]
    state["counts"][: len(program.counts)], state["row"][: len(program.row)] = saved["counts"], saved["row"]
    for command in saved["sequencer"]["waiting"]:
        state["queue"][state["waiting"]] = codec.encode(Uplink.model_validate(command))
        state["waiting"] += 1
    parts = {"memory": as_plain(whole), "codec": save(codec), "clock": save(program.clock), "is_upset": False}
    return saved | parts | {"law": {} if is_flat else control["law"]}
