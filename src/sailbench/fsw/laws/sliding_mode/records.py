"""The formation law's constants and its memory, in km and s. Vectors are relative to the leader."""

from sailbench.astrodyn.earth_moon import WORLD_SIZE
from sailbench.fsw.records import channel_fields, record

# The channels that the law can drive, in the order of the per-channel fields below. A channel's value is
# its distance from nominal: a share of the area, an angle in rad, or an acceleration in km/s².
CHANNELS = ("area", "azimuth", "elevation", "thrust_x", "thrust_y", "thrust_z")
AREA, YAW, PITCH, THRUST = range(4)
CHANNEL_COUNT = len(CHANNELS)
ALLOCATIONS = ("thrusters", "hybrid", "sail")
THRUSTERS, HYBRID, SAIL = range(3)
# The three channels that each allocation solves for.
UNKNOWNS = ((THRUST, THRUST + 1, THRUST + 2), (THRUST, YAW, PITCH), (AREA, YAW, PITCH))
RULES = 27

PARAMETERS = record(
    world=(WORLD_SIZE,),
    shape=(3, 4),  # of the reference formation
    period_s=(),
    longest_step_s=(),  # of a prediction, and of the law's integrators after skipped ticks
    leader_place=(),  # in a navigation row
    pointing=(),  # one of astrodyn.drive's POINTING_ numbers
    nominal_drive=(5,),  # the three lightness parts and the two angles
    # The observer.
    fix_variance_km2=(),
    latency_s=(),
    bias_walk_km2_s5=(),
    first_variance=(3,),
    # The command.
    surface_rate_per_s=(),
    reaching_rate_per_s=(),
    adaptation_per_s2=(),
    fuzzy_width_km_s2=(),
    error_limit_km=(),
    # The allocation.
    allocation=(),
    handover=(),
    **channel_fields(CHANNEL_COUNT),
)

MEMORY = record(
    started=(),
    last_tick=(),
    leader=(6,),  # its absolute state at the last tick
    estimate=(3, 3),  # position, velocity and acceleration bias, each by axis
    covariance=(3, 3),  # of those three, the same on every axis
    acceleration_km_s2=(3,),  # estimated, over the last tick
    wanted_km_s2=(3,),  # the second derivative of the error that the law asks for
    surface_km_s2=(3,),
    fuzzy_km_s3=(3,),
    weights_km_s3=(RULES, 3),
    overridden=(),  # the command in force is not the law's last
    clamped=(),
    allocation=(),  # in use
    counts=(CHANNEL_COUNT,),
    remainder=(CHANNEL_COUNT,),
    # Room to work in.
    drive=(5,),
    values=(CHANNEL_COUNT,),
    jacobian=(3, 3),
    error=(2, 3),
    grades=(3, 3),
)
POSITION, VELOCITY, BIAS = range(3)  # the rows of the estimate
