"""The onboard model, under its released name."""

from sailbench.fsw.model import OnboardModel as Craft  # noqa: F401
