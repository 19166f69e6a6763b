"""The actuation: the linear model of the actuators, as their data sheets give it to the flight software.

A sail gives its nominal value; each actuator channel adds its value times a gain to some of the slots. The
plant takes only the sail's own slots from it. True forces and torques come from each part's `act`.
"""

# Lightness numbers. The push is (GM_sun/d²)·c·[ALONG_SUN·s + (SPECULAR·c + DIFFUSE)·n], with c = s·n.
ALONG_SUN, SPECULAR, DIFFUSE = 0, 1, 2
# The two pointing angles, in rad. The sail's `pointing` says what they are measured from.
AZIMUTH, ELEVATION = 3, 4
SAIL_SLOTS = 5
# Torques about the body axes (n, p, q), in N m; a light-driven one's facing the Sun at the nominal distance.
TORQUE_N, TORQUE_P, TORQUE_Q = 5, 6, 7
# Thrust along the environment's axes, as an acceleration in km/s².
THRUST_X, THRUST_Y, THRUST_Z = 8, 9, 10

SLOTS = (
    "along_sun",
    "specular",
    "diffuse",
    "azimuth",
    "elevation",
    "torque_n",
    "torque_p",
    "torque_q",
    "thrust_x",
    "thrust_y",
    "thrust_z",
)

# What sets the sail normal.
POINTING_SUN = 0  # the angles add to the Sun line's longitude and latitude
POINTING_FRAME = 1  # the angles are the normal's own longitude and latitude
POINTING_SUN_LOCAL = 2  # the angles are longitude and latitude in axes (s, z×s, s×(z×s))
POINTING_BODY = 3  # the normal is the rigid body's first axis
POINTINGS = {
    "sun": POINTING_SUN,
    "frame": POINTING_FRAME,
    "sun-local": POINTING_SUN_LOCAL,
    "body": POINTING_BODY,
}
