"""The tables `[fsw.pointing]` and `[fsw.momentum]`, of the loop that turns a body to a law's angles."""

from pydantic import Field, model_validator

from sailbench.fsw.stage import StageSettings
from sailbench.support.settings import KeyProblem, Nanoseconds, RadPerS, Ratio, Seconds, typed


class PointingSettings(StageSettings):
    enabled: bool = Field(default=True, strict=True)
    """Whether the attitude loop flies; turn it off for a law that drives the wheels itself."""
    period_ns: Nanoseconds = typed("0 s")
    """Between the loop's commands to the wheels; zero is every tick."""
    bandwidth_rad_s: RadPerS = typed("0.005 rad/s", ge=1e-6, le=100)
    """The loop's natural frequency, which is lowered to 0.3 over its period and latency if that is less."""
    damping: Ratio = typed(0.9, gt=0, le=2)
    """The loop's damping ratio."""
    integral: Ratio = typed(0.2, ge=0, le=1)
    """The integral gain, over the cube of the bandwidth."""
    slew_rate_rad_s: RadPerS = typed("0.002 deg/s", ge=1e-9, le=1)
    """The fastest turn towards a law's angles."""
    ramp_s: Seconds = typed("500 s", ge=1e-3, le=1e6)
    """The time in which a slew, or a turn to the Sun, reaches its full rate."""
    safe_rate_rad_s: RadPerS = typed("0.004 deg/s", ge=1e-9, le=1)
    """The fastest turn towards the Sun in safe mode."""
    blind_limit_s: Seconds = typed("12 h", gt=0)
    """How long the loop flies on its gyro with no star tracker, before it calls for safe mode."""
    model_scale: Ratio = typed("100 %", ge=0.1, le=10)
    """Scales the inertia, the friction and the light's torques that the loop believes in, to test margin."""


class MomentumSettings(StageSettings):
    enabled: bool = Field(default=True, strict=True)
    """Whether the translator and the roll panels keep the wheels from filling; if not, they stay still."""
    period_s: Seconds = typed("100 s", gt=0, le=1e6)
    """Between its commands, as the nearest whole number of ticks."""
    bandwidth_rad_s: RadPerS = typed("1e-3 rad/s", ge=1e-7, le=1)
    """The natural frequency of the critically damped loop that moves the translator."""
    deadband: Ratio = typed("0 %", ge=0, le=1)
    """The translator stays still until its command has changed by this share of its travel."""
    switch_on: Ratio = typed("12.5 %", gt=0, le=8)
    """The momentum at which roll panels are switched on against it, as a share of a wheel's capacity."""
    switch_off: Ratio = typed("3 %", ge=0)
    """The share at which they are switched off again."""

    @model_validator(mode="after")
    def _check_switching(self) -> "MomentumSettings":
        if self.switch_off >= self.switch_on:
            raise KeyProblem("switch_off", "must be less than switch_on, or the panels would chatter")
        return self
