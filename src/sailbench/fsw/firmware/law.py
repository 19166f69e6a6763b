"""What the C firmware shares with the Python laws: their records, and the upload that fills them."""

import json

import numpy as np

from sailbench.astrodyn import actuation as drive
from sailbench.fsw.core import FlightSoftware
from sailbench.fsw.laws.lqr import EquilibriumHold, records
from sailbench.fsw.laws.lqr import step as loops
from sailbench.fsw.records import ABSENT
from sailbench.icd.documents.c_header import c_header, defines, record_struct
from sailbench.icd.line.messages import record_bytes, record_check
from sailbench.icd.session import Welcome
from sailbench.support.errors import BadInput

LAWS = ("none", "lqr")
"""Those that the firmware holds. A law's place here is its `kind` in the upload."""
LAW = np.dtype([("kind", np.float64), *records.PARAMETERS.descr])
LAW_CHECK = record_check(LAW)


def refuse_other_laws(welcome: Welcome) -> None:
    if (law := welcome.fsw.get("law")) not in LAWS:
        raise BadInput(
            f'fsw.law: the C firmware holds the laws "lqr" and "none", not "{law}"; to fly it over a line, '
            "run `sailbench fsw --serial PORT` at the far end"
        )


def law_upload(welcome: Welcome) -> tuple[bytes, list[str]]:
    """Design the law here, as the Python flight software does. Returns its record and its warnings."""
    refuse_other_laws(welcome)
    law = FlightSoftware(welcome).law
    upload = np.zeros(1, LAW)
    upload["kind"] = LAWS.index(welcome.fsw["law"])
    if isinstance(law, EquilibriumHold):
        for name in records.PARAMETERS.names or ():
            upload[name] = law.parameters[name]
    return record_bytes(upload), list(law.warnings)


def firmware_header(welcome: Welcome) -> str:
    """The interface's header, with the built-in law's records."""
    columns = [", ".join(map(json.dumps, (each.name, each.unit, each.doc))) for each in loops.TELEMETRY]
    numbers = {
        **{f"law_{name}": kind for kind, name in enumerate(LAWS)},
        **{f"pointing_{name.replace('-', '_')}": number for name, number in drive.POINTINGS.items()},
        **{f"drive_{name}": slot for slot, name in enumerate(drive.SLOTS[: drive.ELEVATION + 1])},
        **{
            f"lqr_{name}": getattr(records, name)
            for name in ("STATES", "BIAS", "LIGHTNESS", "ANGLES", "TORQUES")
        },
        "lqr_channels": len(records.CHANNELS),
        "lqr_absent": f"({ABSENT})",
        **{f"lqr_at_{column.name}": place for place, column in enumerate(loops.TELEMETRY)},
        "lqr_telemetry": ",".join(f" \\\n    {{{column}}}" for column in columns).lstrip(),
    }
    return c_header(
        welcome,
        [
            defines("The built-in laws", {"law_check": f"0x{LAW_CHECK:08X}u", **numbers}),
            record_struct("law", "With SB_WANTS_LAW, this follows sb_craft in the upload", LAW),
            record_struct("lqr_memory", "What the lqr law keeps between ticks", records.MEMORY),
        ],
    )
