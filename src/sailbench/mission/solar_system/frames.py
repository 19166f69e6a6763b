"""Floquet frames: an offset from the reference as six numbers (Farrés and Jorba, Sects. 4.1 and 4.2).

s1 grows, s2 decays, (s3, s4) turn in the ecliptic and (s5, s6) across it. The modes are unit vectors in the
three-body problem's own units, with x (for the vertical one, z) real and positive.
"""

from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.solar_system.gravity import FOREVER_S
from sailbench.astrodyn.three_body import X, Z
from sailbench.mission.solar_system.nominal import (
    ARCS_A_YEAR,
    RADIAN_S,
    ROW_S,
    ROWS_AN_ARC,
    STATE_UNITS,
    Sailing,
    turning_axes,
)
from sailbench.support.compiled import helper
from sailbench.support.errors import BadInput
from sailbench.support.units import YEAR_S

UNSTABLE, STABLE, IN_PLANE, VERTICAL = 0, 1, 2, 4
"""Places in s. Each centre mode has two."""
_ROWS_A_SAMPLE = 5
SAMPLE_S = _ROWS_A_SAMPLE * ROW_S


class Frames(NamedTuple):
    projections: np.ndarray
    """The matrices that turn an offset in km and km/s into s, by year and by sample within that year."""
    sample_s: float
    multipliers: np.ndarray
    """By year: what the unstable, stable, in-plane and vertical modes are multiplied by."""


@helper
def project(
    projections: np.ndarray,
    samples: int,
    sample_s: float,
    time_s: float,
    offset_km: np.ndarray,
    s: np.ndarray,
) -> None:
    """`projections` has each year's `samples + 1` matrices, one year after another."""
    index = max(0, min(int(time_s / sample_s), len(projections) // (samples + 1) * samples - 1))
    row, part = index + index // samples, time_s / sample_s - index
    earlier, later = projections[row], projections[row + 1]
    for mode in range(6):
        total = 0.0
        for axis in range(6):
            before, after = earlier[mode, axis], later[mode, axis]
            total += (before + part * (after - before)) * offset_km[axis]
        s[mode] = total


def _frequency(vectors: np.ndarray) -> np.ndarray:
    """Of each column, if it were a plain oscillation: its velocity is then iω times its position."""
    return np.sum(vectors[:3].conj() * vectors[3:], axis=0).imag / np.sum(np.abs(vectors[:3]) ** 2, axis=0)


def _ordered_modes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unstable, stable, in-plane and vertical eigenvalues, and their vectors as columns."""
    values, vectors = (each.astype(complex) for each in np.linalg.eig(matrix))
    saddle = sorted(np.flatnonzero(values.imag == 0), key=lambda index: -values[index].real)
    centres = sorted(np.flatnonzero(_frequency(vectors) > 0), key=lambda index: abs(vectors[Z, index]))
    if len(saddle) != 2 or len(centres) != 2:
        raise BadInput(
            "the motion about this reference is not a saddle and two centres, so it has no Floquet frame; "
            "choose L1 or L2 as reference.point, or change the sail's lightness or angles"
        )
    values, vectors = values[saddle + centres], vectors[:, saddle + centres]
    pivots = vectors[[X, X, X, Z], range(4)]
    return values, vectors * np.abs(pivots) / pivots


def _real_basis(modes: np.ndarray) -> np.ndarray:
    unstable, stable, in_plane, vertical = np.moveaxis(modes, -1, 0)
    parts = unstable.real, stable.real, in_plane.real, in_plane.imag, vertical.real, vertical.imag
    return np.stack(parts, axis=-1)


def fixed_frame(jacobian: np.ndarray, state_units: np.ndarray) -> Frames:
    """The frame of a three-body equilibrium, which never changes. Its year is one turn of the bodies."""
    exponents, modes = _ordered_modes(jacobian)
    projection = np.linalg.inv(_real_basis(modes)) / state_units
    return Frames(np.tile(projection, (1, 2, 1, 1)), FOREVER_S, np.exp(2.0 * np.pi * exponents)[None])


def _year_frames(sailing: Sailing, rows_km: np.ndarray, year: int) -> tuple[np.ndarray, np.ndarray]:
    flows = [np.eye(6)]
    for arc in range(year * ARCS_A_YEAR, (year + 1) * ARCS_A_YEAR):
        _, transitions = sailing.arc(arc, rows_km[arc * ROWS_AN_ARC])
        flows += list(transitions[_ROWS_A_SAMPLE::_ROWS_A_SAMPLE] @ flows[-1])
    elapsed = np.linspace(0.0, 1.0, len(flows))
    to_inertial = turning_axes(sailing.gravity, (year + elapsed) * YEAR_S)[1] / STATE_UNITS[:, None]
    turning_flows = np.linalg.solve(to_inertial, flows @ to_inertial[0])
    multipliers, modes = _ordered_modes(turning_flows[-1])
    # A multiplier leaves whole turns open. Counting them keeps the modes nearly still through the year.
    exponents = np.log(multipliers)
    exponents += 2j * np.pi * np.round((_frequency(modes) * YEAR_S / RADIAN_S - exponents.imag) / (2 * np.pi))
    bases = _real_basis(turning_flows @ modes * np.exp(-elapsed[:, None, None] * exponents))
    return np.linalg.inv(to_inertial @ bases) / STATE_UNITS, multipliers


def yearly_frames(sailing: Sailing, rows_km: np.ndarray) -> dict[str, np.ndarray]:
    """`projections` and `multipliers` along a nominal orbit, each year's from that year's own flow."""
    years = range(len(rows_km) // (ARCS_A_YEAR * ROWS_AN_ARC))
    projections, multipliers = zip(*(_year_frames(sailing, rows_km, year) for year in years), strict=True)
    return {"projections": np.array(projections), "multipliers": np.array(multipliers)}
