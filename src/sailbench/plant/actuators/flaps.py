"""Deployable mirror flaps, which move together. A stowed flap catches no light."""

import math
from typing import Annotated

from pydantic import Field

from sailbench.icd.packing import MOST_COUNTS
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.mission.sails import surfaces
from sailbench.plant.actuators import ActuatorPart, whole_steps
from sailbench.support.settings import InUnit, KeyProblem, SquareMetres, typed


class Settings(ActuatorPart):
    area_m2: SquareMetres = Field(gt=0)
    """Of all the flaps, fully open."""
    least_area_m2: SquareMetres = typed("0 m2", ge=0)
    """What they show when closed as far as they go."""
    step_m2: SquareMetres = typed("0.01 m2", gt=0)
    """One count."""
    rate_limit_m2_s: Annotated[float, InUnit("m2/s")] | None = typed(None, gt=0)
    """How fast they open or close."""

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        if not isinstance(sail, surfaces.Settings):
            raise KeyProblem("kind", 'flaps need sail.kind = "surfaces"')
        nominal_m2 = sail.mirror_area_m2
        if nominal_m2 > self.area_m2:
            raise KeyProblem(
                "area", f"is less than sail.mirror_area, {nominal_m2:g} m2, which the flaps show"
            )
        if nominal_m2 < self.least_area_m2:
            raise KeyProblem("least_area", f"is more than sail.mirror_area, {nominal_m2:g} m2")
        closing, opening = (
            whole_steps(min(room_m2, 2 * MOST_COUNTS * self.step_m2), self.step_m2)
            for room_m2 in (nominal_m2 - self.least_area_m2, self.area_m2 - nominal_m2)
        )
        if not 0 < closing + opening <= MOST_COUNTS:
            raise KeyProblem(
                "step", "must cut the flaps' range into at least one step, and at most 2 billion"
            )
        # Rounding must not take the last step below zero.
        step_m2 = min(self.step_m2, math.nextafter(nominal_m2 / closing, 0.0)) if closing else self.step_m2
        return [
            ActuatorChannel(
                name="flaps",
                unit="m2",
                doc="Open flap area",
                step=step_m2,
                min_counts=-closing,
                max_counts=opening,
                nominal=nominal_m2,
                lag_s=self.lag_s,
                rate_limit_per_s=self.rate_limit_m2_s,
                effects={"specular": sail.lightness_per_m2},
            )
        ]
