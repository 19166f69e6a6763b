"""A controller as a Python class: it holds l1-hold-reflectivity's point by the lightness number alone."""

from sailbench import Navigation, Spacecraft

KP_PER_KM = 1.2e-5
KD_S_PER_KM = 14.0


class PD:
    def __init__(self, spacecraft: Spacecraft) -> None:
        self.limit = spacecraft.actuators["lightness"].maximum

    def step(self, navigation: Navigation) -> dict[str, float]:
        error_km = navigation.position_error_km[0]
        rate_km_s = navigation.velocity_error_km_s[0]
        wanted = -KP_PER_KM * error_km - KD_S_PER_KM * rate_km_s
        return {"lightness": min(max(wanted, -self.limit), self.limit)}
