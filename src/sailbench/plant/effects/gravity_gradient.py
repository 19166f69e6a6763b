"""The gravity-gradient torque of every body of the environment, each taken as a point mass."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sailbench.astrodyn.quaternion import to_body
from sailbench.astrodyn.solar_system.gravity import GM_KM3_S2
from sailbench.icd.layout import columns
from sailbench.mission.design import Mission, Sail
from sailbench.mission.environments import earth_moon
from sailbench.mission.environments.n_body import gravity_of
from sailbench.plant.effects import EffectPart
from sailbench.plant.part import Loads, Own, TrueState
from sailbench.support.compiled import kernel

_LONGEST_ROW_S = 43_200.0  # a cubic through such rows places the Moon within 2 km


def _gms_km3_s2(mission: Mission) -> np.ndarray:
    system = mission.environment
    if isinstance(system, earth_moon.Settings):
        shares = np.array([system.sun_mass_ratio, 1.0 - system.mass_ratio, system.mass_ratio])
        return shares * system.length_km**3 * system.moon_rate_rad_s**2
    return gravity_of(mission, "kind").bodies[: len(system.bodies), GM_KM3_S2]


class Settings(EffectPart):
    columns = columns("n_n_m p_n_m q_n_m", "N m", "Gravity-gradient torque")

    def constants(self, mission: Mission, sail: Sail) -> dict[str, ArrayLike]:
        body = mission.need_body("kind", "a gravity-gradient torque needs")
        rows = max(4, 1 << math.ceil(mission.duration_s / _LONGEST_ROW_S).bit_length())
        places_km = mission.environment.body_positions_km(np.linspace(0.0, mission.duration_s, rows))
        places_km = places_km[:4] if (places_km == places_km[0]).all() else places_km
        return {
            "inertia_kg_m2": body.inertia_kg_m2(sail),
            "gms_km3_s2": _gms_km3_s2(mission),
            "places_km": places_km,
            "row_s": mission.duration_s / (len(places_km) - 1),
        }

    @kernel
    def act(self, state: TrueState, own: Own, loads: Loads) -> None:
        row = min(max(int(state.time_s / own.row_s), 1), len(own.places_km) - 3)
        u, inertia = state.time_s / own.row_s - row, own.inertia_kg_m2
        weights = (  # of Lagrange's cubic through the rows from the one before
            -u * (u - 1.0) * (u - 2.0) / 6.0,
            (u + 1.0) * (u - 1.0) * (u - 2.0) / 2.0,
            -(u + 1.0) * u * (u - 2.0) / 2.0,
            (u + 1.0) * u * (u - 1.0) / 6.0,
        )
        for body in range(len(own.gms_km3_s2)):
            x, y, z = state.position_F_km[0], state.position_F_km[1], state.position_F_km[2]
            for index in range(4):
                place, weight = own.places_km[row - 1 + index, body], weights[index]
                x, y, z = x - weight * place[0], y - weight * place[1], z - weight * place[2]
            n, p, q = to_body(state.attitude_FB, (x, y, z))
            strength = 3.0 * own.gms_km3_s2[body] / (n * n + p * p + q * q) ** 2.5
            loads.torque_B_n_m[0] += strength * (inertia[2] - inertia[1]) * p * q
            loads.torque_B_n_m[1] += strength * (inertia[0] - inertia[2]) * q * n
            loads.torque_B_n_m[2] += strength * (inertia[1] - inertia[0]) * n * p
        for axis in range(3):
            own.columns[axis] = loads.torque_B_n_m[axis]
