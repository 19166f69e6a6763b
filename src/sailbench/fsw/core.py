"""The flight software's core: the chain, under the executive. It does no I/O."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sailbench.fsw.blame import blaming_design, blaming_step
from sailbench.fsw.chain import Chain, MakeLaw
from sailbench.fsw.executive import commands
from sailbench.fsw.executive.modes import STEERING, TRANSITIONS
from sailbench.fsw.executive.protection import FaultProtection
from sailbench.fsw.executive.screening import MODE, OFF_REFERENCE, Monitor
from sailbench.fsw.executive.sequencer import Sequencer
from sailbench.fsw.laws import Law
from sailbench.fsw.migration import migrated
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.settings import FswSettings
from sailbench.icd.exchange import Answer
from sailbench.icd.notes import Note
from sailbench.icd.notes.event import EventNote, Severity
from sailbench.icd.notes.fault import Reset
from sailbench.icd.notes.telecommand import Uplink
from sailbench.icd.samples import HEALTH, MODES, TICK
from sailbench.icd.session import Welcome
from sailbench.support import state
from sailbench.support.registry import short_kind
from sailbench.support.settings import read_table


class FlightSoftware:
    """`make_law` flies someone else's law in place of the scenario's."""

    remembers = (
        *("counts", "row", "mode", "announce_hold", "parameters", "protecting", "overrides", "boot_tick"),
        *("chain", "protection", "sequencer"),
    )

    def __init__(self, welcome: Welcome, make_law: MakeLaw | None = None) -> None:
        self.model = OnboardModel(welcome)
        self._designed = self.settings = read_table(FswSettings, welcome.fsw, "the plant's [fsw] table")
        self.own_law = make_law is not None
        self.plugins = self.settings.plugins
        if self.own_law:
            self.plugins.pop("fsw.law", None)
        with blaming_design(self.plugins):
            self.chain = Chain(self.model, self.settings, make_law)
        name = f"law {short_kind(self.settings.law)}"
        self.name: str = getattr(self.law, "name", name) if self.own_law else name
        self.telemetry = (*self.chain.telemetry, *HEALTH)
        self.counts = np.zeros(len(self.model.actuators), np.int64)
        self.row = np.zeros(1 + len(self.telemetry))
        self._chain_telemetry, self._health = self.row[1 : -len(HEALTH)], self.row[-len(HEALTH) :]
        self._answer = Answer(self.counts, self.row)
        self.tick = 0
        self._due_tick = 0
        """Before this tick a step needs only screening and the chain, unless something is amiss."""
        self._notes: list[Note] = []
        self.monitor = Monitor(self.model, welcome, self.counts, self._health)
        self.protection = FaultProtection(self.model, self.monitor, self.report)
        self.sequencer = Sequencer(
            partial(commands.check, self), partial(commands.run, self), lambda note: self._notes.append(note)
        )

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
        self.configure()
        self.chain.warn()
        if self.plugins:
            self.step = blaming_step(self.step, self.plugins, self.model.mission.period_s)  # type: ignore[assignment, method-assign]

    @property
    def law(self) -> Law:
        return self.chain.law

    def restore(self, saved: dict[str, Any]) -> None:
        self.parameters, self.protecting = dict(saved["parameters"]), saved["protecting"]
        self.configure()
        self._tell_own_law()
        law, angles = (
            None if self.own_law else self.settings.law,
            map(self.model.find, ("azimuth", "elevation")),
        )
        state.restore(self, migrated(saved, state.save(self), law, list(angles)))
        self.law.events, self._due_tick = (), 0

    def step(self, navigation: np.ndarray, notes: Sequence[Note]) -> Answer:
        tick = self.row[TICK] = navigation[TICK]
        monitor, chain = self.monitor, self.chain
        monitor.measured[:] = navigation
        if notes or tick >= self._due_tick:
            self._step_fully(navigation, notes)
            if self.boot_tick is not None:  # down: the actuators keep the last command, and nothing is sent
                return Answer(self.counts)
            return self._answer_with_notes(int(tick))
        if monitor.watch():
            self.tick, self._due_tick = int(tick), 0
            self._fly()
            return self._answer_with_notes(int(tick))
        chain.step(monitor.screened, self.counts, self._chain_telemetry)
        return self._answer_with_notes(int(tick)) if chain.law.events else self._answer

    def _answer_with_notes(self, tick: int) -> Answer:
        self.tick = tick
        for event in self.law.events:
            self.report(*event)
        notes, self._notes, self.law.events = self._notes, [], ()
        return self._answer._replace(notes=notes) if notes else self._answer

    def report(self, severity: Severity, code: str, text: str) -> None:
        self._notes.append(EventNote(tick=self.tick, source="fsw", severity=severity, code=code, text=text))

    def _step_fully(self, navigation: np.ndarray, notes: Sequence[Note]) -> None:
        """A tick with more to it than screening and the chain."""
        tick, monitor = int(navigation[TICK]), self.monitor
        self.tick, self._due_tick = tick, 0
        for note in notes:
            if isinstance(note, Reset):
                self.boot_tick = max(self.boot_tick or 0, note.tick + note.down_ticks)
        if self.boot_tick is not None:
            if tick < self.boot_tick:
                return
            notes = [note for note in notes if note.tick >= self.boot_tick]  # a free run brings some late
            self.boot("an unexpected reset")
        self.sequencer.run_due(tick)
        for note in notes:
            if isinstance(note, Uplink):
                self.sequencer.accept(tick, note)
        block_end = monitor.look_ahead(tick)
        self.chain.look_ahead(tick)
        shift_km = self.chain.offset.state_km(tick * self.model.mission.period_s)
        monitor.sensors["aim_km"] = shift_km[:3]
        monitor.watch()
        self._fly()
        shifted = shift_km.any() or self.chain.offset.to_km.any()
        if self.mode == "hold" and not (shifted or self.overrides or self.protection.findings):
            self._due_tick = min([block_end, *(each["execute_tick"] for each in self.sequencer.waiting)])

    def _fly(self) -> None:
        chain, monitor = self.chain, self.monitor
        if reasons := self.protection.review(self.counts):
            self.trigger("fault", "; ".join(reasons))
        reference_km, events = monitor.reference_km(self.tick), self.law.events
        # The chain runs in every mode, so that its estimate is current when the law takes over again.
        shift_km = chain.fly(monitor.screened, self.counts, self._chain_telemetry, self.mode == "safe")
        if chain.estimates and not self.protection.has_fix():
            self._health[OFF_REFERENCE] = math.dist(self._chain_telemetry[:3], (reference_km + shift_km)[:3])
        if self.mode not in STEERING:
            self.law.events = events
        if self.mode == "standby":
            self.counts[:] = 0
        self._apply_overrides()
        capture_km = self.settings.protection.capture_km or math.inf
        if (
            self.mode == "acquire"
            and self.protection.has_acquired()
            and self._health[OFF_REFERENCE] <= capture_km
        ):
            self.trigger("acquired", "acquired")
        self._health[MODE] = MODES.index(self.mode)

    def _apply_overrides(self) -> None:
        for name, (counts, end_tick) in list(self.overrides.items()):
            if self.tick < end_tick:
                self.counts[self.model.need(name)] = counts
            else:
                del self.overrides[name]
                self.report("info", "override_ended", f"The override of {name} has ended")

    def trigger(self, trigger: str, reason: str) -> None:
        """Make the transition that `modes.TRANSITIONS` has for this trigger, if any."""
        mode, sources, restarts, rearms = TRANSITIONS[trigger]
        if self.mode not in sources:
            return
        if restarts:
            self.chain.restart()
            self._tell_own_law()
            self.monitor.sensors["acquired"] = 0.0
        if rearms:
            self.protection.rearm()
        if mode == "safe":
            self.report("critical", "safe_mode", f"Safe mode: {reason}")
        elif self.announce_hold or trigger != "acquired":
            self.report("info", "mode", f"Mode {mode}: {reason}")
        self.mode, self.announce_hold = mode, True

    def is_controllers(self, parameter: str) -> bool:
        """Whether a parameter is for someone else's law, and so is no key of the [fsw] table."""
        return self.own_law and "." not in parameter

    def configure(self) -> None:
        """Bring the law and the protection in line with `parameters`. Raises `ValueError`."""
        mine = {key: value for key, value in self.parameters.items() if not self.is_controllers(key)}
        settings = self._designed.changed(mine)
        self.chain = self.chain.retuned(settings)
        choices = self.protecting, settings.protection.enabled, not self.own_law
        self.protection.configure(settings.protection, next(each for each in choices if each is not None))
        self.settings = settings

    def boot(self, cause: str) -> None:
        """All that was learnt or commanded is lost, but for what to do after a reset."""
        self.sequencer.drop_all(self.tick, f"it was lost in {cause}")
        self.parameters = {
            key: text for key, text in self.parameters.items() if key == "protection.after_reset"
        }
        self.protecting, self.overrides, self.boot_tick = None, {}, None
        self.chain.offset.move(0.0, np.zeros(3), 0.0)
        self.configure()
        self.protection.forget()
        self.report("warning", "reset", f"Started again after {cause}; commanded settings are lost")
        self.trigger(f"reset to {self.settings.protection.after_reset}", f"after {cause}")

    def _tell_own_law(self) -> None:
        """Give a controller that has just been built the parameters that were commanded."""
        for name, value in self.parameters.items():
            if self.is_controllers(name):
                self.law.set_parameter(name, value)
