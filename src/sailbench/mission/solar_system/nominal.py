"""The orbit that stands in for a three-body equilibrium in the solar system (Farrés and Jorba, Sect. 4.2)."""

from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.solar_system.gravity import SUN, Gravity, positions_km, propagate
from sailbench.mission.solar_system.ephemeris import DE405_AU_KM, EARTH_MOON
from sailbench.support.errors import BadInput
from sailbench.support.units import DAY_S, YEAR_S

RADIAN_S = 58.132354 * DAY_S
"""The three-body problem's unit of time."""
STATE_UNITS = np.repeat([DE405_AU_KM, DE405_AU_KM / RADIAN_S], 3)
ARCS_A_YEAR, ROWS_AN_ARC = 4, 365
ARC_S = YEAR_S / ARCS_A_YEAR
ROW_S = ARC_S / ROWS_AN_ARC
_SUBSTEPS = 2
_NUDGE = 3e-7  # 45 km: between the rounding of a position and the curvature of the flow
_TOLERANCE, _MOST_ITERATIONS = 1e-12, 15
_WIDEST_SWING_KM = 30_000.0


class Sailing(NamedTuple):
    """A sail at fixed angles."""

    gravity: Gravity
    pointing: int
    actuation: np.ndarray

    def arc(self, index: int, state_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states along one arc, and their derivatives by its first, in `STATE_UNITS`."""
        nudges_km = _NUDGE * np.diag(STATE_UNITS)
        starts_km = state_km + np.vstack([np.zeros(6), nudges_km, -nudges_km])
        drives = np.tile(self.actuation, (len(starts_km), 1))
        flown_km = propagate(
            self.gravity, self.pointing, drives, starts_km, index * ARC_S, ROW_S, ROWS_AN_ARC, _SUBSTEPS
        )
        changes = (flown_km[:, 1:7] - flown_km[:, 7:]) / STATE_UNITS
        return flown_km[:, 0], changes.transpose(0, 2, 1) / (2.0 * _NUDGE)


def turning_axes(gravity: Gravity, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Sun's state, and the 6×6 matrix that turns a three-body state, taken from the Sun, to km and km/s.

    The axes turn and stretch with the line from the Sun to the Earth-Moon barycentre.
    """
    nudge_s = 300.0
    before_km, now_km, after_km = (positions_km(gravity, time_s + way * nudge_s) for way in (-1, 0, 1))
    speeds_km_s = (after_km - before_km) / (2.0 * nudge_s)
    line_km, rate_km_s = (each[:, EARTH_MOON] - each[:, SUN] for each in (now_km, speeds_km_s))
    pole = np.cross(line_km, rate_km_s)
    pole /= np.linalg.norm(pole, axis=1, keepdims=True)
    length_km = np.linalg.norm(line_km, axis=1, keepdims=True)
    stretch_km_s = np.sum(line_km * rate_km_s, axis=1, keepdims=True) / length_km
    axes = np.stack([line_km, np.cross(pole, line_km), length_km * pole], axis=2)
    turning = np.stack([rate_km_s, np.cross(pole, rate_km_s), stretch_km_s * pole], axis=2)
    matrices = np.block([[axes, np.zeros_like(axes)], [turning, axes / RADIAN_S]])
    return np.hstack([now_km[:, SUN], speeds_km_s[:, SUN]]), matrices


def carried_point_km(gravity: Gravity, from_sun: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """The states of a point that rests in the turning axes."""
    sun_km, matrices = turning_axes(gravity, time_s)
    return sun_km + matrices[:, :, :3] @ from_sun


def _correction(transitions: list[np.ndarray], gaps: np.ndarray, pinned: bool) -> np.ndarray:
    """Newton's step for the nodes: with the first and last positions held, or else the smallest one."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    size = gaps.size
    flows = sparse.hstack([sparse.block_diag(transitions), sparse.csc_array((size, 6))])
    jacobian = sparse.csc_array(flows - sparse.eye_array(size, size + 6, k=6))
    if not pinned:
        return jacobian.T @ splu(sparse.csc_array(jacobian @ jacobian.T)).solve(-gaps.ravel())
    free, change = np.r_[3:size, size + 3 : size + 6], np.zeros(size + 6)
    change[free] = splu(jacobian[:, free]).solve(-gaps.ravel())
    return change


def _shoot(sailing: Sailing, nodes_km: np.ndarray, pinned: bool) -> np.ndarray | None:
    """The table of the orbit that Newton's method finds from these nodes, if it finds one."""
    for _ in range(_MOST_ITERATIONS):
        arcs = [sailing.arc(index, node_km) for index, node_km in enumerate(nodes_km[:-1])]
        gaps = ([states_km[-1] for states_km, _ in arcs] - nodes_km[1:]) / STATE_UNITS
        if np.abs(gaps).max() < _TOLERANCE:
            return np.vstack([*(states_km[:-1] for states_km, _ in arcs), nodes_km[-1]])
        if not np.abs(gaps).max() < 1.0:
            break
        change = _correction([transitions[-1] for _, transitions in arcs], gaps, pinned)
        nodes_km = nodes_km + change.reshape(-1, 6) * STATE_UNITS
    return None


def nominal_orbit(sailing: Sailing, from_sun: np.ndarray, years: int) -> np.ndarray:
    """States, every `ROW_S`, of a natural path that stays by a point of the turning axes.

    Its first and last positions are the point's. Over a span that resonates with a centre mode, such as six
    years for Sunjammer, that takes a wide swing, and the ends are set free instead.
    """
    time_s = ROW_S * np.arange(years * ARCS_A_YEAR * ROWS_AN_ARC + 1)
    point_km = carried_point_km(sailing.gravity, from_sun, time_s)

    def farthest_km(rows_km: np.ndarray) -> float:
        return float(np.linalg.norm((rows_km - point_km)[:, :3], axis=1).max())

    found = []
    for pinned in (True, False):
        if (rows_km := _shoot(sailing, point_km[::ROWS_AN_ARC], pinned)) is not None:
            found.append(rows_km)
            if farthest_km(rows_km) < _WIDEST_SWING_KM:
                break
    from_earth_km = np.linalg.norm(from_sun - [1.0, 0.0, 0.0]) * DE405_AU_KM
    if not any(farthest_km(rows_km) < 0.25 * from_earth_km for rows_km in found):
        raise BadInput(
            "multiple shooting found no orbit near this equilibrium in the solar system; "
            "check reference.mass_ratio, or change the sail's lightness or angles"
        )
    return min(found, key=farthest_km)
