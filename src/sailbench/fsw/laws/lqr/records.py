"""The law's constants and its memory. Each is a record of float64 alone, so a board can be sent either.

Orbit quantities are in the three-body problem's own units; attitude quantities are in SI units.
"""

import numpy as np

from sailbench.fsw.records import channel_fields, record

# The channels that the law can drive, in the order of the per-channel fields below.
CHANNELS = ("lightness", "azimuth", "elevation", "torque_n", "torque_p", "torque_q")
LIGHTNESS, ANGLES, TORQUES = 0, 1, 3
# The filter's states: position from the equilibrium, velocity, and the relative lightness bias.
STATES, BIAS = 7, 6


PARAMETERS = record(
    mass_ratio=(),
    length_km=(),
    speed_km_s=(),
    period_s=(),
    equilibrium=(3,),
    pointing=(),  # one of astrodyn.drive's POINTING_ numbers
    nominal_drive=(5,),  # the three lightness parts and the two angles
    # The filter.
    substeps=(),  # Runge-Kutta steps in a tick
    substep=(),
    transition=(STATES, STATES),  # over one tick
    process_noise=(STATES, STATES),
    measurement_variance=(2,),  # position, velocity
    latency=(2,),
    bias_variance=(),
    # The orbit loop: lightness (relative) from x, azimuth from y, elevation from z.
    orbit_ticks=(),
    position_gain=(3,),
    velocity_gain=(3,),
    angle_limit_rad=(),
    # The attitude loop, as torques.
    attitude_ticks=(),
    attitude_latency_s=(),
    frame_rate_rad_s=(),
    angle_gain=(3,),
    rate_gain=(3,),
    integral_gain=(3,),
    **channel_fields(len(CHANNELS)),
)
# A board takes no telecommands, so it is not sent `feed`: what an offset adds to the orbit loop's outputs.
WITH_FEED = np.dtype([*PARAMETERS.descr, *record(feed=(3,)).descr])

MEMORY = record(
    started=(),
    last_tick=(),
    next_orbit_tick=(),
    next_attitude_tick=(),
    estimate=(STATES,),
    covariance=(STATES, STATES),
    normal=(3,),  # from the latest attitude sample
    angles_rad=(2,),  # wanted, from nominal
    integral_rad_s=(3,),
    counts=(6,),
    remainder=(6,),
)
