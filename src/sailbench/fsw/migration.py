"""Takes up the flight software's state as format-1 checkpoints hold it.

There a built-in law held its estimator and attitude loop, as one flat list, and the monitor held bare tables.
"""

from typing import Any

import numpy as np

from sailbench.fsw.executive.screening import FINDINGS, MOTION, SAMPLES
from sailbench.icd.vehicle import MOST_SENSOR_COLUMNS

Fields = dict[str, Any]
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


def migrated(saved: Fields, present: Fields, law: str | None, angle_places: list[Any]) -> Fields:
    """`saved` in the shape of `present`, which fills what it lacks. A controller's `law` is None."""
    if "control" not in saved:
        return saved
    control, monitor = saved["control"], saved["protection"]["monitor"]
    chain = present["chain"] | {"offset": control["offset"]}
    if law in (*_FLAT, "floquet"):
        fields = _named(law, control["law"], angle_places)
        chain |= {name: {"saved": chain[name]["saved"] | fields} for name in ("estimator", "law")}
        if law == "lqr" and chain["attitude"]:  # in safe mode, a second copy of the law held the attitude
            fields = _named(law, control["safe_memory"] or control["law"], [])
            torques = {"counts": fields["torque_counts"], "remainder": fields["torque_remainder"]}
            chain["attitude"] = {"saved": fields | torques}
    else:
        chain["law"] = control["law"]
    sensors, channels = np.reshape(monitor["sensors"], (-1, 35)), np.reshape(monitor["channels"], (-1, 12))
    samples = np.pad(sensors[:, 19:].reshape(-1, 4, 4), ((0, 0), (0, 0), (0, MOST_SENSOR_COLUMNS - 4)))
    columns = *sensors[:, 9:19].T, *samples.transpose(1, 0, 2), *channels[:, 7:].T
    learnt = dict(zip((*FINDINGS, *SAMPLES, *MOTION), columns, strict=True))
    protection = saved["protection"] | {"monitor": present["protection"]["monitor"] | {"saved": learnt}}
    return saved | {"chain": chain, "protection": protection}
