"""The space link, in simulated time: contact, light time, and each telecommand's way up and back."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sailbench.icd.notes import Note
from sailbench.icd.notes.downlink import Downlink
from sailbench.icd.notes.telecommand import ENDED_FIRST, FINAL_STAGES, Stage, StageName, Uplink, Verification
from sailbench.plant.settings import PlantSettings
from sailbench.support.settings import KeyProblem
from sailbench.support.units import format_time

LIGHT_KM_S = 299_792.458
MOST_STORE_TICKS = 200_000
_STORE_TICKS = 20_000
_RANGING_TICKS = 256  # between measurements of the distance; each command is ranged as it is sent
_TIMEOUT_TICKS, _LEAST_TIMEOUT_NS = 10, 5 * 10**9


class Radio:
    """A signal that leaves at one tick arrives at the first later tick that its light time allows."""

    remembers = ("link", "light_time_s", "open", "rising", "falling", "due_tick")

    def __init__(self, settings: PlantSettings, position_km: np.ndarray, log: Callable[[Note], None]) -> None:
        self._settings, self._position_km, self._log = settings, position_km, log
        plan, self._station = settings.link, settings.station
        if plan.window_ns is not None and plan.window_ns < settings.clock.period_ns:
            raise KeyProblem("link.window", "is shorter than a tick; lengthen it, or shorten clock.period")
        store_ticks = _STORE_TICKS if plan.store_ns is None else settings.ticks(plan.store_ns)
        if store_ticks > MOST_STORE_TICKS:
            raise KeyProblem("link.store", f"is more than {MOST_STORE_TICKS:,} ticks")
        self._timeout_ticks = (
            max(_TIMEOUT_TICKS, settings.ticks(_LEAST_TIMEOUT_NS))
            if plan.command_timeout_ns is None
            else settings.ticks(plan.command_timeout_ns)
        )
        self.light_time_s = self._range_s(0)
        self._store_ticks = store_ticks + 2 * self._delay_ticks(self.light_time_s)
        self.link: dict[str, Any] = {}
        """The last `Downlink` note."""
        self.open: list[dict[str, Any]] = []
        """Commands that have not reached a final stage: each one's uplink, stage and deadline."""
        self.rising: list[dict[str, Any]] = []
        """Uplinks on their way, each with the tick of its arrival."""
        self.falling: list[dict[str, Any]] = []
        """The flight software's verifications that have not yet come down."""
        self.due_tick = 0
        """`enter` has nothing to do before this tick."""

    def _range_s(self, tick: int) -> float:
        time_s = np.array([tick * self._settings.clock.period_ns / 10**9])
        station_km = self._settings.environment.body_positions_km(time_s)[0, self._station]
        return math.dist(station_km, self._position_km) / LIGHT_KM_S

    def _delay_ticks(self, light_time_s: float) -> int:
        return max(1, math.ceil(light_time_s / self._settings.period_s))

    def plan(self, tick: int) -> tuple[bool, int]:
        """Whether contact is planned, and the tick at which that next changes, or zero for never."""
        plan, ticks = self._settings.link, self._settings.ticks
        since_ns = tick * self._settings.clock.period_ns - plan.first_ns
        if since_ns < 0:
            return False, ticks(plan.first_ns)
        if plan.window_ns is None:
            return True, 0
        opened_ns = plan.first_ns + since_ns - since_ns % plan.every_ns
        inside = since_ns % plan.every_ns < plan.window_ns
        return inside, ticks(opened_ns + (plan.window_ns if inside else plan.every_ns))

    def enter(self, tick: int, outage: bool, loses: Callable[[int], bool]) -> list[Uplink]:
        """Move everything on to this tick. Returns the commands that reach the spacecraft."""
        if tick % _RANGING_TICKS == 0:
            self.light_time_s = self._range_s(tick)
        was_in_contact = self.link.get("contact")
        self._show_link(tick, outage)
        arrived = [each for each in self.rising if each["tick"] <= tick]
        self.rising = [each for each in self.rising if each["tick"] > tick]
        if self.link["contact"]:
            if not was_in_contact:
                for command in self.open:
                    self._expect_answer(command, tick)
            self._bring_down(tick)
            self.send(tick, loses)
        ranging_tick = tick - tick % _RANGING_TICKS + _RANGING_TICKS
        idle_tick = min(ranging_tick, self.link["change_tick"] or ranging_tick)
        self.due_tick = tick + 1 if self.open or self.rising else idle_tick
        return [Uplink.model_validate(each) for each in arrived]

    def _show_link(self, tick: int, outage: bool) -> None:
        scheduled, change_tick = self.plan(tick)
        now = {
            "contact": scheduled and not outage,
            "scheduled": scheduled,
            "change_tick": change_tick,
            "delay_ticks": self._delay_ticks(self.light_time_s),
        }
        drifted = not math.isclose(self.light_time_s, self.link.get("light_time_s", -1.0), rel_tol=0.01)
        if drifted or not now.items() <= self.link.items():
            self.link = now | {
                "tick": tick,
                "light_time_s": self.light_time_s,
                "store_ticks": self._store_ticks,
            }
            self._log(Downlink.model_validate(self.link))

    def queue(self, uplink: Uplink) -> None:
        self.open.append({"uplink": uplink.model_dump(), "stage": "", "deadline_tick": 0})
        self._move(self.open[-1], uplink.tick, "queued")
        self.due_tick = 0

    def send(self, tick: int, loses: Callable[[int], bool]) -> None:
        """Send what is queued, if there is contact. `loses(id)` says which never arrive."""
        if not self.link["contact"]:
            return
        for command in self.open:
            if command["stage"] == "queued":
                arrival_tick = max(
                    [tick + self._delay_ticks(self._range_s(tick)), *(each["tick"] for each in self.rising)]
                )
                if not loses(command["uplink"]["id"]):
                    self.rising.append(command["uplink"] | {"tick": arrival_tick})
                self._expect_answer(command, arrival_tick)
                self._move(command, tick, "sent")

    def withdraw(self, tick: int, id: int) -> bool:
        """Whether the command was still on the ground, and so is dropped."""
        if (command := self._find(id)) is None or command["stage"] != "queued":
            return False
        self._move(command, tick, "withdrawn")
        return True

    def hear(self, note: Verification) -> None:
        if self._find(note.id) is not None:
            self.falling.append(note.model_dump())

    def _find(self, id: int) -> dict[str, Any] | None:
        return next((command for command in self.open if command["uplink"]["id"] == id), None)

    def _expect_answer(self, command: dict[str, Any], made_tick: int) -> None:
        due_tick = made_tick + self.link["delay_ticks"] + self._timeout_ticks
        command["deadline_tick"] = max(command["deadline_tick"], due_tick)

    def _bring_down(self, tick: int) -> None:
        horizon = tick - self.link["delay_ticks"]
        for word in self.falling:
            if word["tick"] <= horizon and (command := self._find(word["id"])) is not None:
                self._expect_answer(command, command["uplink"]["execute_tick"])
                if word["stage"] != command["stage"]:
                    self._move(command, tick, word["stage"], word["reason"])
        self.falling = [word for word in self.falling if word["tick"] > horizon]
        for command in [each for each in self.open if each["stage"] != "queued"]:
            if tick >= command["deadline_tick"]:
                waited = format_time(self._timeout_ticks * self._settings.period_s)
                reason = f"no answer within {waited} of when one was due: " + (
                    "it was lost, or the flight software is down or takes no telecommands"
                    if command["stage"] == "sent"
                    else "it was accepted, but the flight software has since lost it"
                )
                self._move(command, tick, "timed out", reason)

    def close(self, tick: int) -> None:
        if self.link["contact"]:
            self._bring_down(tick)
        for command in list(self.open):
            self._move(command, tick, "timed out", ENDED_FIRST)

    def _move(self, command: dict[str, Any], tick: int, stage: StageName, reason: str = "") -> None:
        command["stage"] = stage
        self._log(Stage(tick=tick, id=command["uplink"]["id"], stage=stage, reason=reason))
        if stage in FINAL_STAGES:
            self.open.remove(command)
