"""The upload for boards that hold the firmware of release 0.1, which has one law, written in C."""

import json

import numpy as np

from sailbench.astrodyn import actuation
from sailbench.fsw.attitude import pid
from sailbench.fsw.firmware.flight import design
from sailbench.fsw.laws.lqr import EquilibriumHold
from sailbench.fsw.laws.lqr.step import TELEMETRY as LQR_TELEMETRY
from sailbench.fsw.navigation import kalman
from sailbench.fsw.records import ABSENT, channel_fields, record
from sailbench.icd.documents.c_header import c_header, defines, record_struct
from sailbench.icd.line.messages import record_bytes, record_check
from sailbench.icd.samples import ESTIMATE
from sailbench.icd.session import Welcome
from sailbench.support.errors import BadInput

LAWS = ("none", "lqr")
"""Those that the firmware holds. A law's place here is its `kind` in the upload."""
# The firmware's lqr law is the Kalman filter, the orbit loop and attitude control in one. Boards in the field
# hold these records, so their layouts are fixed.
CHANNELS = (*kalman.CHANNELS, *pid.TORQUES)
STATES = kalman.STATES
LAW = record(
    kind=(),
    mass_ratio=(),
    length_km=(),
    speed_km_s=(),
    period_s=(),
    equilibrium=(3,),
    pointing=(),  # one of astrodyn.actuation's POINTING_ numbers
    nominal_drive=(5,),  # the three lightness parts and the two angles
    # The filter.
    substeps=(),  # Runge-Kutta steps in a tick
    substep=(),
    transition=(STATES, STATES),  # over one tick
    process_noise=(STATES, STATES),
    measurement_variance=(2,),  # position, velocity
    latency=(2,),
    bias_variance=(),
    # The orbit loop: lightness (relative) from x, azimuth from y, elevation from z.
    orbit_ticks=(),
    position_gain=(3,),
    velocity_gain=(3,),
    angle_limit_rad=(),
    # The attitude loop, as torques.
    attitude_ticks=(),
    attitude_latency_s=(),
    frame_rate_rad_s=(),
    angle_gain=(3,),
    rate_gain=(3,),
    integral_gain=(3,),
    **channel_fields(len(CHANNELS)),
)
MEMORY = record(
    started=(),
    last_tick=(),
    next_orbit_tick=(),
    next_attitude_tick=(),
    estimate=(STATES,),
    covariance=(STATES, STATES),
    normal=(3,),  # from the latest attitude sample
    angles_rad=(2,),  # wanted, from nominal
    integral_rad_s=(3,),
    counts=(6,),
    remainder=(6,),
)
TELEMETRY = (*ESTIMATE, *kalman.KalmanFilter.telemetry, *LQR_TELEMETRY)
LAW_CHECK = record_check(LAW)
_REFLASH = "build it with `sailbench firmware SCENARIO`, and flash it again"


def _refuse_other_laws(welcome: Welcome) -> None:
    if (law := welcome.fsw.get("law")) not in LAWS:
        raise BadInput(
            f'fsw.law: the firmware on this board holds the laws "lqr" and "none", not "{law}"; {_REFLASH}'
        )
    if (estimator := welcome.fsw.get("navigation")) and (law, estimator) != ("lqr", "kalman"):
        raise BadInput(f'fsw.navigation: the firmware on this board holds only "kalman"; {_REFLASH}')


def law_upload(welcome: Welcome) -> tuple[bytes, list[str]]:
    """Design the law here, as the Python flight software does. Returns its record and its warnings."""
    _refuse_other_laws(welcome)
    software = design(welcome)
    law, chain = software.law, software.chain
    upload = np.zeros(1, LAW)
    upload["kind"] = LAWS.index(welcome.fsw["law"])
    if isinstance(law, EquilibriumHold):
        for stage in filter(None, (chain.estimator, law, chain.attitude)):
            for name in {*(LAW.names or ())} & {*(stage.parameters.dtype.names or ())} - {*channel_fields(0)}:
                upload[name] = stage.parameters[name]
        upload["nominal_drive"] = software.model.nominal_actuation[:5]
        upload["period_s"] = software.model.mission.period_s
        software.model.describe_channels(upload[0], CHANNELS)
    return record_bytes(upload), list(law.warnings)


def firmware_header(welcome: Welcome) -> str:
    """The interface's header, with that law's records and names, which a team's controller may use."""
    columns = [", ".join(map(json.dumps, (each.name, each.unit, each.doc))) for each in TELEMETRY]
    numbers = {
        **{f"law_{name}": kind for kind, name in enumerate(LAWS)},
        **{f"pointing_{name.replace('-', '_')}": number for name, number in actuation.POINTINGS.items()},
        **{f"drive_{name}": slot for slot, name in enumerate(actuation.SLOTS[: actuation.ELEVATION + 1])},
        **{
            "lqr_STATES": STATES,
            "lqr_BIAS": kalman.BIAS,
            "lqr_LIGHTNESS": 0,
            "lqr_ANGLES": 1,
            "lqr_TORQUES": 3,
        },
        "lqr_channels": len(CHANNELS),
        "lqr_absent": f"({ABSENT})",
        **{f"lqr_at_{column.name}": place for place, column in enumerate(TELEMETRY)},
        "lqr_telemetry": ",".join(f" \\\n    {{{column}}}" for column in columns).lstrip(),
    }
    return c_header(
        welcome,
        [
            defines(
                "For controllers that take the law of release 0.1",
                {"law_check": f"0x{LAW_CHECK:08X}u", **numbers},
            ),
            record_struct("law", "With SB_WANTS_LAW, this follows sb_craft in the upload", LAW),
            record_struct("lqr_memory", "What the lqr law keeps between ticks", MEMORY),
        ],
    )
