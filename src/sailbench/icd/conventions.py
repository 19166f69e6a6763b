"""What a team's own flight code expects of the interface, and the data sheets that it is given as numbers."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sailbench.icd.record import Record
from sailbench.icd.samples import complete_sheets
from sailbench.icd.vehicle import ActuatorChannel, SensorSheet

FREE_APIDS = range(32, 2047)
"""Those below are the bench's own, and CCSDS keeps 2047 for idle packets."""
MOST_PARAMETERS, LONGEST_PARAMETER_NAME = 64, 31


class Conventions(Record):
    """The scenario's [fsw.interface] table."""

    length: Literal["km", "m"] = "km"
    """The unit of the lengths and speeds in a navigation message."""
    axes: Literal["frame", "inertial"] = "frame"
    """Its axes: the environment's own, or fixed ones that are the same as those at tick 0."""
    apids: dict[str, Annotated[int, Field(ge=FREE_APIDS[0], le=FREE_APIDS[-1])]] = Field(default_factory=dict)
    """By a packet's name, the APID that it has in place of the usual one."""

    @property
    def converts(self) -> bool:
        """Whether the navigation differs from the one that is recorded."""
        return (self.length, self.axes) != ("km", "frame")


def sheet_units(actuators: Sequence[ActuatorChannel], sensors: Mapping[str, SensorSheet]) -> dict[str, str]:
    """By the name of each number in a vehicle's data sheets, its unit."""
    units = {"period_s": "s", "mass_kg": "kg", "area_m2": "m2", "sail_lightness": ""}
    units |= {f"inertia_{axis}_kg_m2": "kg m2" for axis in "npq"}
    units |= {
        "frame_rate_rad_s": "rad/s",
        "system_mass_ratio": "",
        "system_length_km": "km",
        "system_time_s": "s",
    }
    for each in actuators:
        units |= {f"{each.name}_{key}": each.unit for key in ("nominal", "minimum", "maximum", "step")}
        units |= {f"{each.name}_lag_s": "s", f"{each.name}_rate_limit": f"{each.unit or 1}/s"}
    for name, sheet in sorted(complete_sheets(sensors).items(), key=lambda item: item[1].bit):
        units |= {f"{name}_noise": sheet.unit, f"{name}_period_s": "s", f"{name}_latency_s": "s"}
    return units


def sheets_record(actuators: Sequence[ActuatorChannel], sensors: Mapping[str, SensorSheet]) -> np.dtype:
    """`sb_sheets`."""
    return np.dtype([(name, np.float64) for name in sheet_units(actuators, sensors)])


def reference_record(length: str) -> np.dtype:
    """`sb_reference`."""
    return np.dtype([(f"position_{length}", np.float64, (3,)), (f"velocity_{length}_s", np.float64, (3,))])
