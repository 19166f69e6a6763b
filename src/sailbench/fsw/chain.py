"""The design of the stages between screening and the command: estimator, law and attitude control."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sailbench.fsw.attitude.design import AttitudeLoop, check_hold
from sailbench.fsw.attitude.pid import TORQUES, AttitudeControl
from sailbench.fsw.flight import joined
from sailbench.fsw.laws import Law
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import Estimator
from sailbench.fsw.records import integers, record
from sailbench.fsw.settings import FswSettings
from sailbench.fsw.stage import FlightStage
from sailbench.icd.samples import ESTIMATE
from sailbench.support.compiled import direct
from sailbench.support.settings import KeyProblem

MakeLaw = Callable[[OnboardModel], Law]
_NOTHING = record(none=())


class Chain:
    """`parameters` and `state` gather the stages' records. With `make_law` the law is someone else's."""

    def __init__(self, model: OnboardModel, settings: FswSettings, make_law: MakeLaw | None) -> None:
        pointing, momentum = settings.stage_settings("pointing"), settings.stage_settings("momentum")
        if is_steered := model.mission.is_steered and pointing.enabled:
            check_hold(model, pointing, momentum)
        law = self.law = settings.law_settings.build(model) if make_law is None else make_law(model)
        if make_law is None and not isinstance(law, Law):
            raise KeyProblem("fsw.law", f"build() must return an instance of a Law, and gave {law!r:.60}")
        law.dictionary = model.dictionary
        compiled = self.compiled = law if isinstance(law, KernelLaw) else None
        self.estimator: Estimator | None = None
        self.attitude: AttitudeControl | None = None
        fallback = compiled and compiled.fallback_navigation
        if name := settings.navigation if make_law else settings.estimator or fallback:
            channels = [each.name for each in model.actuators] if law.channels is None else law.channels
            self.estimator = settings.stage_settings(name).build(model, channels)
            law.warnings = [*law.warnings, *settings.unused_keys()]
        can_point = "attitude" in model.sensors and all(model.find(name) is not None for name in TORQUES)
        if model.mission.sail.pointing == "body" and (law.points or (law.safe_attitude and can_point)):
            self.attitude = AttitudeControl(settings.stage_settings("attitude"), model, settings.attitude_key)
            law.warnings = [*law.warnings, *self.attitude.warnings]
        self.loop = AttitudeLoop(model, pointing, momentum) if is_steered else None
        commands = model.dictionary.commands
        self.takes_commands = make_law is not None or "fsw.law" in settings.plugins
        """Whether the law is the team's, and so must have a handler for each of the team's telecommands."""
        self.obey = law.handlers(commands) if commands and self.takes_commands else None
        self.control = joined(
            *(each and direct(each.kernel) for each in (self.estimator, compiled, self.attitude)),
            self.obey,
            self.loop and direct(self.loop.kernel),
        )
        self.stages: dict[str, FlightStage] = {
            "estimator": self.estimator or Estimator(_NOTHING),
            "law": compiled or FlightStage(_NOTHING, record(angles_rad=(2,))),
            "attitude": self.attitude or self.loop or FlightStage(_NOTHING, _NOTHING),
        }
        own = self._gather()
        self._lay_out_telemetry(own)
        reads_estimate = make_law is None and settings.law_settings.default_navigation is not None
        own["substitutes"] = not (reads_estimate or compiled)
        own["navigation_width"], own["channel_count"] = model.navigation.width, len(model.actuators)
        own["aims"], own["points"], own["shifts_estimate"] = law.aims, law.points, self.estimates > law.aims

    def _gather(self) -> Any:
        self.state = np.zeros(1, record(**{name: each.state.dtype for name, each in self.stages.items()}))
        parameters = record(
            **{name: each.parameters.dtype for name, each in self.stages.items()},
            first_state=self.state.dtype,
            **integers("navigation_width channel_count estimator_column estimator_end law_column law_end"),
            **integers("attitude_column attitude_end aims points shifts_estimate"),
            **integers("substitutes"),  # whether the law finds the estimate in place of the measurements
            safe_angles_rad=(2,),
        )
        self.parameters = np.zeros(1, parameters)
        for name, stage in self.stages.items():
            self.parameters[name], self.state[name] = stage.parameters, stage.state
        self.parameters["first_state"] = self.state
        return self.parameters[0]

    def _lay_out_telemetry(self, own: Any) -> None:
        self.telemetry = ESTIMATE if self.estimator else ()
        parts = [
            ("estimator", self.estimator.telemetry if self.estimator else ()),
            ("law", self.law.telemetry),
        ]
        parts = parts[:: -1 if self.law.telemetry_first else 1]
        for name, columns in [*parts, ("attitude", self.loop.telemetry if self.loop else ())]:
            own[f"{name}_column"] = 1 + len(self.telemetry)
            self.telemetry = (*self.telemetry, *columns)
            own[f"{name}_end"] = 1 + len(self.telemetry)
        self.estimates = [each.name for each in self.telemetry[:6]] == [each.name for each in ESTIMATE]
