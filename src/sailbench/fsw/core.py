"""The flight software's core: a law under modes, fault protection and telecommands. It does no I/O."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sailbench.fsw.chain import Chain
from sailbench.fsw.executive.protection import FaultProtection
from sailbench.fsw.executive.screening import AIM, MODE, OFF_REFERENCE, Monitor
from sailbench.fsw.executive.sequencer import Sequencer
from sailbench.fsw.laws import Law
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.settings import FswSettings
from sailbench.icd.exchange import Answer
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import EventNote, Severity
from sailbench.icd.notes.fault import Reset
from sailbench.icd.notes.telecommand import COMMANDS, Uplink
from sailbench.icd.samples import HEALTH, MODES, TICK
from sailbench.icd.session import Welcome
from sailbench.support import state as memory
from sailbench.support.errors import BadInput
from sailbench.support.settings import read_table

_STEERING = ("acquire", "hold")


class FlightSoftware:
    """`make_law` flies someone else's law in place of the scenario's."""

    remembers = (
        *("counts", "row", "mode", "announce_hold", "parameters", "protecting", "overrides", "boot_tick"),
        *("control", "protection", "sequencer"),
    )

    def __init__(self, welcome: Welcome, make_law: Callable[[OnboardModel], Law] | None = None) -> None:
        self.model = OnboardModel(welcome)
        self._designed = self.settings = read_table(FswSettings, welcome.fsw, "the plant's [fsw] table")
        self._own_law = make_law is not None
        self.control = Chain(self.model, self.settings.law_settings, make_law)
        self.name: str = getattr(self.law, "name", f"law {self.settings.law}")
        self.telemetry = (*self.law.telemetry, *HEALTH)
        self.counts = np.zeros(len(self.model.actuators), np.int64)
        self.row = np.zeros(1 + len(self.telemetry))
        self._law_telemetry, self._health = self.row[1 : -len(HEALTH)], self.row[-len(HEALTH) :]
        self._answer = Answer(self.counts, self.row)
        self._tick = 0
        self._due_tick = 0
        """Before this tick a step needs only the monitor and the law, unless something is amiss."""
        self._notes: list[Note] = []
        self.protection = FaultProtection(self.model, Monitor(self.model, welcome), self._report)
        self.sequencer = Sequencer(self._check, self._run, lambda note: self._notes.append(note))

        self.mode = "acquire"
        self.announce_hold = False
        """The first acquisition is no news, and makes no event."""
        self.parameters: dict[str, str] = {}
        """What telecommands have changed in the [fsw] table."""
        self.protecting: bool | None = None
        """What a telecommand has made of `protection.enabled`."""
        self.overrides: dict[str, list[float]] = {}
        """By channel: its counts, and the tick at which it is released."""
        self.boot_tick: int | None = None
        """During a reset, when the software comes back."""
        self._configure()
        self.protection.monitor.look_ahead(0)
        self.control.warn()

    @property
    def law(self) -> Law:
        return self.control.law

    def restore(self, saved: dict[str, Any]) -> None:
        self.parameters, self.protecting = dict(saved["parameters"]), saved["protecting"]
        self._configure()
        self._tell_own_law()
        memory.restore(self, saved)
        self.law.events, self._due_tick = (), 0

    def step(self, navigation: np.ndarray, notes: Sequence[Note]) -> Answer:
        tick = self.row[TICK] = navigation[TICK]
        monitor, law = self.protection.monitor, self.control.law
        if notes or tick >= self._due_tick:
            self._step_fully(navigation, notes)
            if self.boot_tick is not None:  # down: the actuators keep the last command, and nothing is sent
                return Answer(self.counts)
            return self._answer_with_notes(int(tick))
        if monitor.watch(navigation, self.counts, *monitor.tables, self._health):
            self._tick, self._due_tick = int(tick), 0
            self._fly(navigation)
            return self._answer_with_notes(int(tick))
        law.step(navigation, self.counts, self._law_telemetry)
        return self._answer_with_notes(int(tick)) if law.events else self._answer

    def _answer_with_notes(self, tick: int) -> Answer:
        self._tick = tick
        for event in self.law.events:
            self._report(*event)
        notes, self._notes, self.law.events = self._notes, [], ()
        return self._answer._replace(notes=notes) if notes else self._answer

    def _report(self, severity: Severity, code: str, text: str) -> None:
        self._notes.append(EventNote(tick=self._tick, source="fsw", severity=severity, code=code, text=text))

    def _step_fully(self, navigation: np.ndarray, notes: Sequence[Note]) -> None:
        """A tick with more to it than the monitor and the law."""
        tick, monitor = int(navigation[TICK]), self.protection.monitor
        self._tick, self._due_tick = tick, 0
        for note in notes:
            if isinstance(note, Reset):
                self.boot_tick = max(self.boot_tick or 0, note.tick + note.down_ticks)
        if self.boot_tick is not None:
            if tick < self.boot_tick:
                return
            notes = [note for note in notes if note.tick >= self.boot_tick]  # a free run brings some late
            self._boot("an unexpected reset")
        self.sequencer.run_due(tick)
        for note in notes:
            if isinstance(note, Uplink):
                self.sequencer.accept(tick, note)
        block_end = monitor.look_ahead(tick)
        shift_km = self.control.offset.state_km(tick * self.model.mission.period_s)
        monitor.references_km[:, AIM:] = shift_km[:3]
        monitor.watch(navigation, self.counts, *monitor.tables, self._health)
        self._fly(navigation)
        shifted = shift_km.any() or self.control.offset.to_km.any()
        if self.mode == "hold" and not (shifted or self.overrides or self.protection.findings):
            self._due_tick = min([block_end, *(each["execute_tick"] for each in self.sequencer.waiting)])

    def _fly(self, navigation: np.ndarray) -> None:
        control, monitor, in_force = self.control, self.protection.monitor, self.counts.copy()
        if reasons := self.protection.review(in_force):
            self._enter("safe", "; ".join(reasons))
        screened, reference_km = monitor.screen(navigation), monitor.reference_km(navigation)
        events = self.law.events
        # The law runs in every mode, so that its estimate is current when it takes over again.
        shift_km = control.step(screened, self.counts, self._law_telemetry)
        if control.estimates and not self.protection.has_fix():
            self._health[OFF_REFERENCE] = math.dist(self._law_telemetry[:3], (reference_km + shift_km)[:3])
        if self.mode not in _STEERING:
            self.counts[:] = (
                control.hold_attitude(screened, reference_km, in_force) if self.mode == "safe" else 0
            )
            self.law.events = events
        self._apply_overrides()
        if self.mode == "acquire" and self._has_acquired():
            if self.announce_hold:
                self._enter("hold", "acquired")
            self.mode = "hold"
        self._health[MODE] = MODES.index(self.mode)

    def _apply_overrides(self) -> None:
        for name, (counts, end_tick) in list(self.overrides.items()):
            if self._tick < end_tick:
                self.counts[self.model.need(name)] = counts
            else:
                del self.overrides[name]
                self._report("info", "override_ended", f"The override of {name} has ended")

    def _has_acquired(self) -> bool:
        capture_km = self.settings.protection.capture_km or math.inf
        return self.protection.has_acquired() and self._health[OFF_REFERENCE] <= capture_km

    def _enter(self, mode: str, reason: str) -> None:
        if mode == "safe":
            self._report("critical", "safe_mode", f"Safe mode: {reason}")
        else:
            self._report("info", "mode", f"Mode {mode}: {reason}")
        if mode != self.mode:
            self.control.safe_memory = None
        self.mode, self.announce_hold = mode, True

    def _is_controllers(self, parameter: str) -> bool:
        """Whether a parameter is for someone else's law, and so is no key of the [fsw] table."""
        return self._own_law and "." not in parameter

    def _configure(self) -> None:
        """Bring the law and the protection in line with `parameters`. Raises `ValueError`."""
        mine = {key: value for key, value in self.parameters.items() if not self._is_controllers(key)}
        settings = self._designed.changed(mine)
        self.control.retune(settings.law_settings)
        choices = self.protecting, settings.protection.enabled, not self._own_law
        self.protection.configure(settings.protection, next(each for each in choices if each is not None))
        self.settings = settings

    def _boot(self, cause: str) -> None:
        """All that was learnt or commanded is lost, but for what to do after a reset."""
        self.sequencer.drop_all(self._tick, f"it was lost in {cause}")
        self.parameters = {
            key: text for key, text in self.parameters.items() if key == "protection.after_reset"
        }
        self.protecting, self.overrides, self.boot_tick = None, {}, None
        self.control.offset.move(0.0, np.zeros(3), 0.0)
        self._configure()
        self.protection.forget()
        self.control.restart()
        self.control.safe_memory = None
        self._report("warning", "reset", f"Started again after {cause}; commanded settings are lost")
        self._enter(self.settings.protection.after_reset, f"after {cause}")

    def _check(self, name: str, arguments: dict[str, Any]) -> None:
        if name not in COMMANDS or set(arguments) != {each.name for each in COMMANDS[name].arguments}:
            raise BadInput(f"this flight software has no command {name} with these arguments")
        if name == "set_parameter" and not self._is_controllers(arguments["name"]):
            self.settings.changed({arguments["name"]: arguments["value"]})
        if name == "offset":
            self.law.check_offset(np.array([arguments[axis] for axis in "xyz"]))

    def _run(self, name: str, arguments: dict[str, Any]) -> None:
        tick, mission, monitor = self._tick, self.model.mission, self.protection.monitor
        match name:
            case "mode":
                self._command_mode(arguments["mode"])
            case "set_parameter":
                self._set_parameter(arguments["name"], arguments["value"])
            case "offset":
                self._command_offset(np.array([arguments[axis] for axis in "xyz"]), arguments["over"])
            case "override":
                self.model.need(arguments["channel"])
                ticks = mission.ticks(round(arguments["duration"] * 10**9)) or math.inf
                self.overrides[arguments["channel"]] = [arguments["counts"], tick + ticks]
            case "release":
                if self.overrides.pop(arguments["channel"], None) is None:
                    raise BadInput(f"{arguments['channel']} is not overridden")
            case "sensor":
                monitor.use_sensor(arguments["name"], arguments["use"] == "on")
            case "power_cycle" if arguments["unit"] in monitor.names:
                monitor.use_sensor(arguments["unit"], True, settle=True)
            case "power_cycle":
                monitor.trust_channel(self.model.need(arguments["unit"]))
            case "protection":
                self.protecting = arguments["use"] == "on"
                self._configure()
            case "cancel":
                self.sequencer.cancel(tick, arguments["id"])
            case "reset":
                self._boot("a commanded reset")

    def _missing_fix(self) -> str | None:
        """A sensor that is off, and that a law needs in order to start."""
        return next(filter(self.protection.is_off, ("position", "velocity")), None)

    def _tell_own_law(self) -> None:
        """Give a controller that has just been built the parameters that were commanded."""
        for name, value in self.parameters.items():
            if self._is_controllers(name):
                self.law.set_parameter(name, value)

    def _command_mode(self, mode: str) -> None:
        if mode == "acquire":
            if sensor := self._missing_fix():
                raise BadInput(f"acquire needs the {sensor} sensor; switch it on, or go to hold")
            self.control.restart()
            self._tell_own_law()
            self.protection.monitor.count_afresh()
        if mode in _STEERING:
            self.protection.rearm()
        self._enter(mode, "commanded")

    def _command_offset(self, to_km: np.ndarray, over_s: float) -> None:
        self.law.check_offset(to_km)  # again, as the law may have changed while the command waited
        self.control.offset.move(self._tick * self.model.mission.period_s, to_km, over_s)
        if over_s == 0 and not (self.law.aims or self._own_law or self._missing_fix()):
            self.control.restart()  # its filter would take the step for motion

    def _set_parameter(self, name: str, value: str) -> None:
        if self._is_controllers(name):
            self.law.set_parameter(name, value)
        before, self.parameters = self.parameters, self.parameters | {name: value}
        try:
            self._configure()
        except (ValueError, KeyError) as error:
            self.parameters = before
            raise BadInput(f"the law cannot fly with {name} = {value}: {error}") from None
        self._report("info", "parameter", f"{name} is now {value}")
