"""The onboard model of the follower's acceleration relative to the leader."""

from typing import Any

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION
from sailbench.astrodyn.earth_moon import coasting_km_s2, sun_position_km, sunlight
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.fsw.laws.sliding_mode.records import AREA, PITCH, POSITION, THRUST, VELOCITY, YAW
from sailbench.support.compiled import helper

Light = tuple[float, Vector, Vector]
"""At the leader: the push of a lightness of one, the direction from the Sun, and the leader's own push."""


@helper
def surroundings(
    law: Any, memory: Any, time_s: float, leader_km: Vector, ahead_s: float
) -> tuple[Vector, Light]:
    """The follower's unforced acceleration, and the light, at `time_s`: `ahead_s` after the estimate."""
    (x, y, z), estimate, last = leader_km, memory.estimate, memory.acceleration_km_s2
    # The frame's terms are linear in velocity, so the leader's own drops out of the difference.
    leader = x, y, z, 0.0, 0.0, 0.0
    follower = (
        x + estimate[POSITION, 0] + ahead_s * estimate[VELOCITY, 0],
        y + estimate[POSITION, 1] + ahead_s * estimate[VELOCITY, 1],
        z + estimate[POSITION, 2] + ahead_s * estimate[VELOCITY, 2],
        estimate[VELOCITY, 0] + ahead_s * last[0],
        estimate[VELOCITY, 1] + ahead_s * last[1],
        estimate[VELOCITY, 2] + ahead_s * last[2],
    )
    sun_km = sun_position_km(law.world, time_s)
    its, own = coasting_km_s2(law.world, sun_km, leader), coasting_km_s2(law.world, sun_km, follower)
    light_km_s2, sun_hat = sunlight(law.world, sun_km, leader)
    normal = pointed_normal(int(law.pointing), law.nominal_drive, sun_hat)
    light = light_km_s2, sun_hat, sail_push(law.nominal_drive, light_km_s2, sun_hat, normal)
    return (own[0] - its[0], own[1] - its[1], own[2] - its[2]), light


@helper
def control_km_s2(law: Any, memory: Any, light: Light) -> Vector:
    """The follower's push at `memory.values`, less the leader's."""
    (light_km_s2, sun_hat, leader), values, drive = light, memory.values, memory.drive
    drive[AZIMUTH] = law.nominal_drive[AZIMUTH] + values[YAW]
    drive[ELEVATION] = law.nominal_drive[ELEVATION] + values[PITCH]
    normal = pointed_normal(int(law.pointing), drive, sun_hat)
    push = sail_push(law.nominal_drive, light_km_s2 * (1.0 + values[AREA]), sun_hat, normal)
    return (
        push[0] - leader[0] + values[THRUST],
        push[1] - leader[1] + values[THRUST + 1],
        push[2] - leader[2] + values[THRUST + 2],
    )
