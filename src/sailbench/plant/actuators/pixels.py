"""An array of equal cells, each a mirror or an absorber. A dark cell still pushes, half as hard.

A command of n bright cells lights cells 0 to n - 1. The readback counts the cells that are really bright.
"""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field, model_validator

from sailbench.icd.layout import Column
from sailbench.icd.vehicle import ActuatorChannel
from sailbench.mission.design import Mission, Sail
from sailbench.mission.sails import surfaces
from sailbench.plant.actuators import ActuatorPart, Mechanism, Mount
from sailbench.plant.servo import NOMINAL, TARGET
from sailbench.support.settings import KeyProblem, Nanoseconds, Table, typed


class Stuck(Table):
    """Neighbouring cells that stop obeying."""

    cell: int = Field(ge=0)
    """The first, counted from 0."""
    count: int = Field(default=1, ge=1)
    """How many cells in a row."""
    state: Literal["dark", "bright", "as-is"] = "as-is"
    """How they stay."""
    at_ns: Nanoseconds = typed("0 s")
    """From when."""


class Settings(ActuatorPart):
    cells: int = Field(default=256, ge=1, le=2**20)
    """They share the sail's `mirror_area` and `dark_area`."""
    stuck: tuple[Stuck, ...] = ()
    """Groups of cells that stop obeying."""

    @model_validator(mode="after")
    def _check_stuck(self) -> "Settings":
        free_from = 0
        for index, group in sorted(enumerate(self.stuck), key=lambda pair: pair[1].cell):
            if group.cell + group.count > self.cells:
                raise KeyProblem(f"stuck.{index}.cell", f"the cells are numbered from 0 to {self.cells - 1}")
            if group.cell < free_from:
                raise KeyProblem(f"stuck.{index}.cell", f"cell {group.cell} is in another stuck group too")
            free_from = group.cell + group.count
        return self

    def channels(self, mission: Mission, sail: Sail) -> list[ActuatorChannel]:
        if not isinstance(sail, surfaces.Settings) or sail.mirror_area_m2 + sail.dark_area_m2 == 0:
            raise KeyProblem("kind", 'pixels need sail.kind = "surfaces", with a mirror_area or a dark_area')
        cell_m2 = (sail.mirror_area_m2 + sail.dark_area_m2) / self.cells
        bright = round(sail.mirror_area_m2 / cell_m2)
        if abs(sail.mirror_area_m2 / cell_m2 - bright) > 1e-3:
            raise KeyProblem(
                "cells",
                f"sail.mirror_area is {sail.mirror_area_m2 / cell_m2:.3f} cells, not a whole number; make it "
                f'"{bright * cell_m2:.10g} m2", and sail.dark_area '
                f'"{(self.cells - bright) * cell_m2:.10g} m2"',
            )
        lightness = sail.lightness_per_m2 * cell_m2
        return [
            ActuatorChannel(
                name="cells",
                unit="",
                doc="Bright cells",
                step=1.0,
                min_counts=-bright,
                max_counts=self.cells - bright,
                nominal=bright,
                lag_s=self.lag_s,
                effects={"specular": lightness, "along_sun": -lightness / 2.0},
            )
        ]

    def mechanism(self, mount: Mount) -> Mechanism | None:
        return _StuckCells(self.stuck, mount) if self.stuck else None


def _bright_among(group: Stuck, commanded: int) -> int:
    return min(max(commanded - group.cell, 0), group.count)


class _StuckCells(Mechanism):
    remembers = ("held", "commanded")
    gauges = (Column(name="stuck_cells", doc="Cells that no longer switch"),)
    _FREE = -1

    def __init__(self, groups: Sequence[Stuck], mount: Mount) -> None:
        self._groups, self._servo, self._report = groups, mount.servos[0], mount.report
        self._ticks = [mount.mission.ticks(group.at_ns) for group in groups]
        self.held = [self._FREE] * len(groups)
        self.commanded = round(self._servo[NOMINAL])

    def deliver(self, tick: int) -> None:
        before, self.commanded = self.commanded, round(self._servo[NOMINAL] + self._servo[TARGET])
        for index, group in enumerate(self._groups):
            if self.held[index] == self._FREE and tick >= self._ticks[index]:
                self.held[index] = self._stick(group, before)
            if self.held[index] != self._FREE:
                self._servo[TARGET] += self.held[index] - _bright_among(group, self.commanded)

    def _stick(self, group: Stuck, commanded: int) -> int:
        """Report that a group sticks, and return how many of its cells stay bright."""
        bright = {"dark": 0, "bright": group.count, "as-is": _bright_among(group, commanded)}[group.state]
        last = group.cell + group.count - 1
        which = f"cells {group.cell} to {last} stick" if group.count > 1 else f"cell {last} sticks"
        self._report("warning", "cell-stuck", f"{which}: {bright} bright, {group.count - bright} dark")
        return bright

    def readings(self) -> Sequence[float]:
        return (sum(group.count for group, held in zip(self._groups, self.held, strict=True) if held >= 0),)
