"""Turns the sail to given angles at given times, with no regard to the orbit."""

import math
from itertools import pairwise

import numpy as np
from pydantic import Field, model_validator

from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.quantise import place_counts
from sailbench.fsw.records import Record, Tables, channel_fields, integers, record
from sailbench.support.compiled import helper
from sailbench.support.errors import BadInput
from sailbench.support.settings import Angle, KeyProblem, Nanoseconds, Table, typed

MOST_TURNS = 1000


class Turn(Table):
    at_ns: Nanoseconds
    """When the angles are commanded, by the onboard clock."""
    azimuth_rad: Angle = typed("0 deg")
    """From the sail's nominal azimuth."""
    elevation_rad: Angle = typed("0 deg")
    """From the sail's nominal elevation."""


class Settings(LawSettings):
    turn: tuple[Turn, ...] = Field(default=(), max_length=MOST_TURNS)
    """The turns, in the order of their times; until the first, the angles are nominal."""

    @model_validator(mode="after")
    def _check_order(self) -> "Settings":
        for index, (before, after) in enumerate(pairwise(self.turn), 1):
            if after.at_ns <= before.at_ns:
                raise KeyProblem(f"turn.{index}.at", "must be later than the turn before it")
        return self

    def build(self, model: OnboardModel) -> "AngleTimeline":
        return AngleTimeline(self, model)


@helper
def step(
    law: Record,
    state: Record,
    tables: Tables,
    navigation: np.ndarray,
    estimate: Record,
    counts: np.ndarray,
    telemetry: np.ndarray,
    outbox: Record,
) -> None:
    """A row of its table has a time, and the counts of the two angles from then on."""
    turns = tables[0]
    if not 0 <= state.row < len(turns) or turns[state.row, 0] > estimate.time_s:
        state.row = 0
    for row in range(state.row + 1, len(turns)):
        if turns[row, 0] > estimate.time_s:
            break
        state.row = row
    state.counts[0], state.counts[1] = turns[state.row, 1], turns[state.row, 2]
    place_counts(law, state.counts, counts)


class AngleTimeline(KernelLaw):
    channels = ("azimuth", "elevation")

    def __init__(self, settings: Settings, model: OnboardModel) -> None:
        super().__init__(step, record(**channel_fields(2)), record(**integers("row"), counts=(2,)))
        channels = [model.actuators[model.need(name)] for name in self.channels]
        model.describe_channels(self.parameters[0], self.channels)
        rows = [[0.0, 0.0, 0.0]]
        for index, turn in enumerate(settings.turn):
            rows.append([turn.at_ns / 10**9 - 1e-6 * model.mission.period_s])
            for channel, angle_rad in zip(channels, (turn.azimuth_rad, turn.elevation_rad), strict=True):
                rows[-1].append(round(angle_rad / channel.step))
                if not channel.min_counts <= rows[-1][-1] <= channel.max_counts:
                    limit = f"{math.degrees(channel.max_counts * channel.step):.6g} deg"
                    raise KeyProblem(
                        f"fsw.timeline.turn.{index}.{channel.name}", f"is beyond the limit, {limit}"
                    )
        self.tables = (np.array(rows),)

    def check_offset(self, offset_km: np.ndarray) -> None:
        if offset_km.any():
            raise BadInput("this law does not steer the orbit, so it holds no offset")
