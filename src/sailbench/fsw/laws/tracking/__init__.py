"""Follows any reference with whatever actuators there are, by a sampled, time-varying regulator.

Its feed-forward flies the reference itself, and makes up for the estimated biases.
"""

import math
from typing import Literal

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION
from sailbench.astrodyn.onboard import DRIVES
from sailbench.astrodyn.three_body import STATE_NAMES
from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.laws.tracking.design import Course, Inputs, design
from sailbench.fsw.laws.tracking.step import EVENTS, MOST_INPUTS, PARAMETERS, ROW, STATE, TELEMETRY, step
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.stage import BLOCK_TICKS
from sailbench.mission.design import Sail
from sailbench.mission.design_model import DRIVE_SLOTS, DesignModel
from sailbench.mission.references.shot import ShotPath
from sailbench.support.errors import BadInput
from sailbench.support.settings import KeyProblem, Nanoseconds, Rad, Ratio, typed
from sailbench.support.units import format_time

_MOST_HOLDS = 500_000
_LONGEST_HOLD_RAD = 0.25
_LEAST_REACH = 1e-6  # of the Gramian's least eigenvalue over its largest
_BODY_ANGLE_RAD = math.radians(15.0)


class Settings(LawSettings):
    period_ns: Nanoseconds | None = typed(None, gt=0)
    """How long each command is held; by default a tick, or as many short ticks as make up 1 h."""
    bandwidth: Ratio = typed(3, ge=0.1, le=1000)
    """How fast errors are removed, over the rate at which the two bodies turn."""
    lightness_error: Literal["auto", "cancel", "move", "ignore"] = "auto"
    """Whether the actuators cancel an estimated lightness bias, or a shot reference moves with it."""
    infer_commands: bool = True
    """Works out the commands that fly the reference; without it they are taken to be the nominal ones."""
    angle_limit_rad: Rad | None = typed(None, gt=0, le=math.pi / 2)
    """How far from nominal it turns the sail; by default the actuator's range, or 15 deg on a rigid body."""

    default_navigation = "ekf"

    def build(self, model: OnboardModel) -> "Tracking":
        return Tracking(self, model)


class Tracking(KernelLaw):
    aims = True

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        super().__init__(step, PARAMETERS, STATE, TELEMETRY, EVENTS)
        mission, law, designed = model.mission, self.parameters[0], DesignModel(model.mission)
        self.points, self._path = mission.sail.pointing == "body", mission.path
        inputs = self._describe_inputs(settings, model)
        law["hold_ticks"] = mission.ticks(settings.period_ns) if settings.period_ns else designed.orbit_ticks
        law["hold_s"] = self._hold_s = hold_s = float(law["hold_ticks"] * mission.period_s)
        law["units"], law["nominal_drive"], law["pointing"] = (
            model.units,
            designed.drive,
            mission.sail.design_pointing,
        )
        law["quiet_ticks"] = designed.radian_s / mission.period_s
        key = "fsw.tracking.period" if settings.period_ns else "clock.period"
        if hold_s > (longest_s := _LONGEST_HOLD_RAD * designed.radian_s):
            raise KeyProblem(key, f"here the law must command at least every {format_time(longest_s)}")
        ahead_s = mission.duration_s + designed.look_ahead_s
        if ahead_s > _MOST_HOLDS * hold_s:
            raise KeyProblem(
                "fsw.tracking.period",
                f"the design would have {ahead_s / hold_s:,.0f} holds, and the limit is {_MOST_HOLDS:,}; "
                f"write at least {format_time(1.01 * ahead_s / _MOST_HOLDS)}",
            )
        flown = math.ceil(mission.cycles / law["hold_ticks"])
        holds = max(
            1, min(math.ceil(ahead_s / hold_s), int(min(self._path.end_s, 2 * ahead_s) / hold_s + 1e-6))
        )
        course = Course.of(mission, designed, hold_s, holds)
        self._design = design(designed, course, inputs, flown, settings.bandwidth, settings.infer_commands)
        self._model, law["turns"] = designed, self.points and designed.turns
        if self.points:
            self._check_facing(mission.sail)
        self._check_reach()
        self._choose_feed_forward(settings)
        self.feeds = np.zeros((BLOCK_TICKS, len(inputs.least)))

    def _describe_inputs(self, settings: Settings, model: OnboardModel) -> Inputs:
        law, per_count = self.parameters[0], model.actuation_per_count[:, DRIVE_SLOTS]
        if not model.nominal_actuation[:AZIMUTH].any() and not per_count[:, :AZIMUTH].any():
            per_count[:, [AZIMUTH, ELEVATION]] = 0.0
        found = [(each, row) for each, row in zip(model.actuators, per_count, strict=True) if row.any()]
        self.channels = [each.name for each, _ in found]
        rows = [
            (row / each.step, each.min_counts * each.step, each.max_counts * each.step) for each, row in found
        ]
        if self.points:
            limit_rad = settings.angle_limit_rad or _BODY_ANGLE_RAD
            rows += [(np.eye(DRIVES)[slot], -limit_rad, limit_rad) for slot in (AZIMUTH, ELEVATION)]
        if not rows:
            raise KeyProblem(
                "fsw.law", "no actuator of this vehicle can move its orbit, so nothing can be tracked"
            )
        if len(rows) > MOST_INPUTS:
            raise KeyProblem(
                "fsw.law", f"{len(rows)} channels move the orbit, and this law drives {MOST_INPUTS}"
            )
        inputs, count = Inputs(*map(np.array, zip(*rows, strict=True))), len(rows)
        model.describe_channels(law, self.channels)
        turns = inputs.effects[:, [AZIMUTH, ELEVATION]]
        for place in np.flatnonzero(turns[: len(found)].any(axis=1)) if settings.angle_limit_rad else ():
            counts = max(
                1, int(settings.angle_limit_rad / np.abs(turns[place]).max() / law["step"][place] + 1e-9)
            )
            law["lowest"][place], law["highest"][place] = (
                max(law["lowest"][place], -counts),
                min(law["highest"][place], counts),
            )
            inputs.least[place], inputs.most[place] = (
                law["step"][place] * np.r_[law["lowest"][place], law["highest"][place]]
            )
        law["inputs"], law["unbias"][:count] = count, np.linalg.pinv(turns.T)
        law["effects"][:count], law["least"][:count], law["most"][:count] = inputs
        return inputs

    def _check_facing(self, sail: Sail) -> None:
        lights = self._design["lights"]
        azimuth_rad = np.arctan2(lights[:, 5], lights[:, 4]) + sail.azimuth_rad
        level = np.cos(azimuth_rad) * lights[:, 0] + np.sin(azimuth_rad) * lights[:, 1]
        if (math.cos(sail.elevation_rad) * level + math.sin(sail.elevation_rad) * lights[:, 2]).min() <= 0.0:
            raise KeyProblem(
                "sail.pointing",
                "a rigid body keeps its attitude in the frame, and on this reference the Sun goes behind its "
                'sail; write "sun-local", with actuators.pointing',
            )

    def _check_reach(self) -> None:
        values, vectors = np.linalg.eigh(self._design["gramian"])
        if not values[0] > _LEAST_REACH * values[-1]:
            weak = np.square(vectors[:, values <= _LEAST_REACH * values[-1]]).sum(axis=1)
            axis = STATE_NAMES[int(np.argmax(weak[:3] + weak[3:]))]
            inputs = ", ".join([*(self.channels or ()), *["the attitude"] * self.points])
            raise KeyProblem(
                "fsw.law",
                f"this reference is not controllable by {inputs}: nothing "
                f"steers the motion along {axis}; add an actuator that does",
            )
        if (share := self._design["beyond"].mean()) > 0.5:
            raise KeyProblem(
                "fsw.law",
                f"this reference takes more than the actuators can give for {share:.0%} of the flight; "
                'shoot it again for this sail (reference.kind = "shot"), or widen their ranges',
            )
        if share:
            self.warnings.append(
                f"reference: it takes more than the actuators can give for {share:.1%} of the flight; "
                'shoot it again for this sail (reference.kind = "shot")'
            )

    def _choose_feed_forward(self, settings: Settings) -> None:
        law, choice, path = self.parameters[0], settings.lightness_error, self._path
        self._pushes_every_way = bool(np.median(self._design["spans"]) == 3)
        if choice == "auto":
            can_move = isinstance(path, ShotPath) and path.is_point
            choice = "cancel" if self._pushes_every_way else "move" if can_move else "ignore"
        if choice == "cancel" and not self._pushes_every_way:
            raise KeyProblem(
                "fsw.tracking.lightness_error",
                'to cancel it, the actuators must push along all axes; write "move"',
            )
        if choice == "move" and not isinstance(path, ShotPath):
            raise KeyProblem("fsw.tracking.lightness_error", 'only a reference of kind "shot" can move')
        law["cancels"], law["moves"] = choice == "cancel", choice == "move"

    def _holds(self, time_s: np.ndarray) -> np.ndarray:
        return np.clip(np.floor(time_s / self._hold_s + 1e-6).astype(int), 0, len(self._design["gains"]) - 1)

    def look_ahead(self, time_s: np.ndarray) -> None:
        found, holds, moves_km = self._design, self._holds(time_s), np.zeros((BLOCK_TICKS, 4, 6))
        rows = np.dstack([found[name][holds] for name in ("gains", "inverse", "commands")])
        assert rows.shape[2] == ROW
        if self.parameters[0]["moves"] and isinstance(self._path, ShotPath):
            moves_km = self._path.moves_km(time_s)
        lights = np.column_stack([found["lights"][holds], self._model.azimuth_zero_rad(time_s)])
        self.tables = lights, np.ascontiguousarray(rows), moves_km, self.feeds

    def check_offset(self, offset_km: np.ndarray) -> None:
        if offset_km.any() and not self._pushes_every_way:
            raise BadInput(
                "an offset needs a steady push along every axis, which these actuators cannot give"
            )

    def feed(self, time_s: float, offset_km: np.ndarray) -> np.ndarray:
        hold = self._holds(np.array([time_s]))[0]
        return (self._design["gains"][hold] + self._design["holding"][hold]) @ offset_km
