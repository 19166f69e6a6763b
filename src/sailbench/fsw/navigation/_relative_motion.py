"""The onboard model of the follower's acceleration relative to the leader, in km and s."""

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION, POINTINGS, SLOTS
from sailbench.astrodyn.earth_moon import WORLD_SIZE, coasting_km_s2, sun_position_km, sunlight
from sailbench.astrodyn.radiation import Vector, pointed_normal, sail_push
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.navigation import SAIL_SLOTS
from sailbench.fsw.records import ABSENT, Record, channel_fields
from sailbench.mission.environments.earth_moon import formation_of
from sailbench.mission.references.formation import Formation
from sailbench.support.compiled import helper
from sailbench.support.settings import KeyProblem

# A channel's value is its distance from nominal: a share of the push, an angle, or an acceleration.
CHANNELS = ("area", "azimuth", "elevation", "thrust_x", "thrust_y", "thrust_z")
AREA, YAW, PITCH, THRUST = range(4)
CHANNEL_COUNT = len(CHANNELS)
MOTION_PARAMETERS: dict[str, tuple[int, ...]] = {
    "world": (WORLD_SIZE,),
    "shape": (3, 4),  # of the reference formation
    "period_s": (),
    "longest_step_s": (),  # of a prediction, and of the law's integrators after skipped ticks
    "leader_place": (),  # in a navigation row
    "pointing": (),  # one of astrodyn.actuation's POINTING_ numbers
    "nominal_actuation": (SAIL_SLOTS,),
    "turning": (AZIMUTH,),  # what panels add to the lightness slots, beyond scaling them, for each unit
    **channel_fields(CHANNEL_COUNT),
}
MOTION_SCRATCH: dict[str, tuple[int, ...]] = {"values": (CHANNEL_COUNT,), "actuation": (SAIL_SLOTS,)}
_LONGEST_STEP_S = 1200.0

Light = tuple[float, Vector, Vector]
"""At the leader: the push of a lightness of one, the direction from the Sun, and the leader's own push."""


def channel_names(model: OnboardModel) -> tuple[str, ...]:
    """Reflectivity panels take the place of a variable area that the craft lacks."""
    has_panels_alone = model.find("area") is None and model.find("lightness") is not None
    return ("lightness", *CHANNELS[1:]) if has_panels_alone else CHANNELS


def describe_motion(own: Record, model: OnboardModel, key: str) -> None:
    """Fill the `MOTION_PARAMETERS` of a part, which is named by its `key`."""
    mission = model.mission
    own["world"] = formation_of(mission, key).world
    if not isinstance(mission.path, Formation):
        raise KeyProblem(key, 'this choice needs reference.kind = "formation"')
    own["shape"], own["leader_place"] = mission.path.shape, model.origin
    own["period_s"], own["longest_step_s"] = mission.period_s, max(mission.period_s, _LONGEST_STEP_S)
    own["pointing"], own["nominal_actuation"] = (
        POINTINGS[mission.sail.pointing],
        model.nominal_actuation[:SAIL_SLOTS],
    )
    own["step"] = 1.0  # stays so for a channel that the craft lacks
    model.describe_channels(own, names := channel_names(model))
    if (place := model.find(names[AREA])) is not None:
        effects = [model.actuators[place].effects.get(slot, 0.0) for slot in SLOTS[:AZIMUTH]]
        own["turning"] = effects - model.nominal_actuation[:AZIMUTH]
    for index, name in enumerate(CHANNELS[THRUST:], THRUST):
        if (place := model.find(name)) is not None:
            own["step"][index] *= model.actuators[place].effects[name]


@helper
def counts_in_force(own: Record, counts: np.ndarray, channel: int) -> int:
    return 0 if own.place[channel] == ABSENT else counts[int(own.place[channel])]


@helper
def surroundings(
    own: Record, estimate: Record, time_s: float, leader_km: Vector, ahead_s: float
) -> tuple[Vector, Light]:
    """The follower's unforced acceleration, and the light, at `time_s`: `ahead_s` after the estimate."""
    (x, y, z), state, last = leader_km, estimate.state, estimate.acceleration_km_s2
    # The frame's terms are linear in velocity, so the leader's own drops out of the difference.
    leader = x, y, z, 0.0, 0.0, 0.0
    follower = (
        x + state[0] + ahead_s * state[3],
        y + state[1] + ahead_s * state[4],
        z + state[2] + ahead_s * state[5],
        state[3] + ahead_s * last[0],
        state[4] + ahead_s * last[1],
        state[5] + ahead_s * last[2],
    )
    sun_km = sun_position_km(own.world, time_s)
    its, mine = coasting_km_s2(own.world, sun_km, leader), coasting_km_s2(own.world, sun_km, follower)
    light_km_s2, sun_hat = sunlight(own.world, sun_km, leader)
    normal = pointed_normal(int(own.pointing), own.nominal_actuation, sun_hat)
    light = light_km_s2, sun_hat, sail_push(own.nominal_actuation, light_km_s2, sun_hat, normal)
    return (mine[0] - its[0], mine[1] - its[1], mine[2] - its[2]), light


@helper
def control_km_s2(own: Record, values: np.ndarray, actuation: np.ndarray, light: Light) -> Vector:
    """The follower's push at `values`, less the leader's. `actuation` is room to work in."""
    light_km_s2, sun_hat, leader = light
    actuation[AZIMUTH] = own.nominal_actuation[AZIMUTH] + values[YAW]
    actuation[ELEVATION] = own.nominal_actuation[ELEVATION] + values[PITCH]
    normal = pointed_normal(int(own.pointing), actuation, sun_hat)
    push = sail_push(own.nominal_actuation, light_km_s2 * (1.0 + values[AREA]), sun_hat, normal)
    turn = sail_push(own.turning, light_km_s2 * values[AREA], sun_hat, normal)
    return (
        push[0] + turn[0] - leader[0] + values[THRUST],
        push[1] + turn[1] - leader[1] + values[THRUST + 1],
        push[2] + turn[2] - leader[2] + values[THRUST + 2],
    )
