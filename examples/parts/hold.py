import numpy as np

from sailbench.parts import Km, Law, LawSettings, OnboardModel, Quantiser, RadPerS, Seconds, typed


class Hold(LawSettings):
    """Holds x by the sail's lightness, and y and z by tilting it with the gyro and the wheels."""

    reach_km: Km = typed("67000 km", gt=0)
    lead_s: Seconds = typed("18 d", ge=0)
    bandwidth_rad_s: RadPerS = typed("3e-4 rad/s", gt=0)

    def build(self, model: OnboardModel) -> Law:
        return HoldLaw(self, model)


class HoldLaw(Law):
    remembers = ("quantiser",)

    def __init__(self, keys: Hold, model: OnboardModel) -> None:
        self.keys, self.quantiser = keys, Quantiser(model.actuators)
        self.inertia_kg_m2 = model.need_inertia_kg_m2()
        self.lightness, self.wheels = model.need("lightness"), [model.need(f"wheels_{a}") for a in "npq"]
        self.sensors = [model.sensor(name) for name in ("position", "velocity", "attitude", "rate")]
        self.point_km = model.mission.path.states_km(np.zeros(1))[0, :3]

    def step(self, navigation: np.ndarray, counts: np.ndarray, telemetry: np.ndarray) -> None:
        position, velocity, attitude, rate = (navigation[sensor.columns] for sensor in self.sensors)
        position_ok, velocity_ok, attitude_ok, rate_ok = (s.is_fresh(navigation) for s in self.sensors)
        values, keys, bandwidth = self.quantiser.nominal.copy(), self.keys, self.keys.bandwidth_rad_s
        push = np.zeros(3)  # The change to ask for, as a share of the sail's whole push
        if position_ok and velocity_ok:
            push = (self.point_km - position - keys.lead_s * velocity) / keys.reach_km
        values[self.lightness] = push[0]
        if attitude_ok and rate_ok:
            turn_rad = np.array([0.0, -push[2], push[1]]) - 2 * attitude[0] * attitude[1:]
            values[self.wheels] = self.inertia_kg_m2 * bandwidth * (bandwidth * turn_rad - 1.8 * rate)
        self.quantiser.write(values, counts)
