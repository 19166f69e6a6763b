"""No control: the nominal command is held."""

import numpy as np

from sailbench.fsw.laws import Law, LawSettings
from sailbench.fsw.model import OnboardModel


class Nominal(Law):
    channels, safe_attitude = (), False

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        counts[:] = 0


class Settings(LawSettings):
    def build(self, model: OnboardModel) -> Nominal:
        return Nominal()
