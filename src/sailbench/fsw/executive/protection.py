"""Fault protection: what the flight software makes of the monitor's findings."""

import math
from collections.abc import Callable

import numpy as np

from sailbench.fsw.executive.screening import FROZEN, JUMPED, NOT_FINITE, Monitor
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import Record
from sailbench.fsw.settings import Protection
from sailbench.icd.notes.event import Severity
from sailbench.support.units import format_time

_COAST_SAMPLES = 100
_TROUBLES = {JUMPED: "jumped", FROZEN: "is frozen", NOT_FINITE: "is not finite"}


class FaultProtection:
    """Reports each change in the health of a sensor or a channel once, and says when to go to safe mode."""

    remembers = ("monitor", "findings")

    def __init__(
        self, model: OnboardModel, monitor: Monitor, report: Callable[[Severity, str, str], None]
    ) -> None:
        self._model, self._report = model, report
        self.monitor = monitor
        self.findings: dict[str, str] = {}
        """What is wrong with each part that is not well."""

    def configure(self, settings: Protection, enabled: bool) -> None:
        self._settings, self._enabled = settings, enabled
        self.monitor.configure(settings, enabled)

    def forget(self) -> None:
        for name in self.monitor.names:
            self.monitor.use_sensor(name, True)
        for place in range(len(self._model.actuators)):
            self.monitor.trust_channel(place)
        self.findings = {}

    def rearm(self) -> None:
        """The operator has asked for control again. What is still wrong is a new reason for safe mode."""
        for place, channel in enumerate(self._model.actuators):
            if channel.name in self.findings:
                self.monitor.trust_channel(place)
        for part, finding in self.findings.items():
            if finding == "lost":
                self.findings[part] = "silent"

    def has_fix(self) -> bool:
        """Whether the position sensor is in use, and its last sample was good."""
        position = self.monitor.sensor("position")
        return not (position["off"] or position["missed"])

    def missing_fix(self) -> str | None:
        """A sensor that is off, and that a law needs in order to start."""
        return next((name for name in ("position", "velocity") if self.monitor.sensor(name)["off"]), None)

    def has_acquired(self) -> bool:
        sensors = self.monitor.sensors
        excused = sensors["off"] + sensors["intermittent"] > 0
        return bool((excused | (sensors["acquired"] >= self._settings.acquire_samples)).all())

    def review(self, counts: np.ndarray) -> list[str]:
        """The new reasons for safe mode, if there are any."""
        reasons, before, self.findings = [], self.findings, {}
        for name, row in zip(self.monitor.names, self.monitor.sensors, strict=True):
            part = f"the {name} sensor"
            if reason := self._review_sensor(name, row, part, before.get(part)):
                reasons.append(reason)
        for channel, row, count in zip(self._model.actuators, self.monitor.channels, counts, strict=True):
            if row["stalled"]:
                self.findings[channel.name] = "stalled"
                if before.get(channel.name) != "stalled":
                    reasons.append(f"{channel.name} does not respond")
                    text = (
                        f"{channel.name} stays at {row['readback']:.0f} counts, and is commanded to {count}"
                    )
                    self._report("critical", "actuator_stalled", text)
            elif not math.isfinite(row["readback"]):
                self.findings[channel.name] = "rejected"
                if channel.name not in before:
                    self._report("warning", "outlier", f"Readback rejected: {channel.name} is not finite")
        for part in before:
            if part not in self.findings:
                self._report("info", "recovered", f"In use again: {part}")
        return reasons

    def _review_sensor(self, name: str, row: Record, part: str, before: str | None) -> str:
        trouble = _TROUBLES[int(row["trouble"])]
        limit_ns, gap_s = self._settings.coast_limit_ns, row["missed"] * row["period_s"]
        too_long = row["missed"] > _COAST_SAMPLES if limit_ns is None else gap_s > limit_ns / 10**9
        if row["rejected"] >= self._settings.outlier_limit and self._enabled:
            self.monitor.use_sensor(name, False)
            self.findings[part] = "off"
            return f"{part} {trouble}; it is switched off after {self._settings.outlier_limit} bad samples"
        if row["off"]:
            self.findings[part] = "off"
        elif too_long and self._enabled and not row["intermittent"]:
            self.findings[part] = "lost"
            return "" if before == "lost" else f"{part} has given nothing good for {format_time(gap_s)}"
        elif row["rejected"]:
            self.findings[part] = "rejected"
            if before != "rejected":
                self._report("warning", "outlier", f"Sample rejected: {part} {trouble}")
        elif row["missed"]:
            self.findings[part] = "silent"
            if before != "silent":
                self._report("warning", "sensor_gap", f"Coasting: {part} is silent")
        return ""
