"""The like of the Python law that `peers` gives Basilisk: a PD law on a rigid body's attitude, in numpy.

It also holds `l1-hold`'s point, or the flight would not last.
"""

from sailbench import Navigation, Spacecraft

_BANDWIDTH_RAD_S, _REACH_KM, _LEAD_S = 3e-4, 67_000.0, 18 * 86_400.0


class AttitudeLaw:
    def __init__(self, spacecraft: Spacecraft) -> None:
        assert spacecraft.inertia_kg_m2 is not None
        self.damping = 1.8 * _BANDWIDTH_RAD_S * spacecraft.inertia_kg_m2
        self.stiffness = 2.0 * _BANDWIDTH_RAD_S**2 * spacecraft.inertia_kg_m2

    def step(self, navigation: Navigation) -> dict[str, float]:
        assert navigation.attitude is not None
        n, p, q = (-self.stiffness * navigation.attitude[1:] - self.damping * navigation.rate_rad_s).tolist()
        error_km = navigation.position_error_km[0] + _LEAD_S * navigation.velocity_error_km_s[0]
        return {"lightness": -error_km / _REACH_KM, "torque_p": p, "torque_q": q, "torque_n": n}
