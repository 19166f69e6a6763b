import math

from sailbench.parts import Column, Own, RadPerS, Seconds, SensorPart, TrueState, typed


class Gyro(SensorPart):
    """Three rate gyros, each with white noise and a bias that drifts as a Gauss-Markov process."""

    noise_rad_s: RadPerS = typed("0.002 deg/h", ge=0)
    drift_rad_s: RadPerS = typed("0.01 deg/h", ge=0)
    """The standard deviation of the bias, in the long run."""
    correlation_s: Seconds = typed("5 d", gt=0)

    columns = tuple(Column(name=f"{a}_rad_s", unit="rad/s", doc=f"Rate about {a}") for a in "npq")
    states = tuple(Column(name=f"bias_{a}_rad_s", unit="rad/s", doc=f"Bias about {a}") for a in "npq")
    draws, measures = 6, "rate"

    @property
    def sigma(self) -> float:
        return self.noise_rad_s

    def measure(self, state: TrueState, own: Own) -> bool:
        kept = math.exp(-own.period_s / self.correlation_s)
        own.states[:] = kept * own.states + self.drift_rad_s * math.sqrt(1 - kept**2) * own.noise[:3]
        own.columns[:] = state.rate_B_rad_s + own.states + self.noise_rad_s * own.noise[3:]
        return True
