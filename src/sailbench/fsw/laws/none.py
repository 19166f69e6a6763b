"""No control: the nominal command is held."""

import numpy as np

from sailbench.fsw.laws import LawSettings
from sailbench.fsw.laws._kernel_law import KernelLaw
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import Record, Tables, record
from sailbench.support.compiled import helper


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
    for index in range(len(counts)):
        counts[index] = 0


class Nominal(KernelLaw):
    channels, safe_attitude, fallback_navigation = (), False, None


class Settings(LawSettings):
    def build(self, model: OnboardModel) -> Nominal:
        return Nominal(step, record(), record())
