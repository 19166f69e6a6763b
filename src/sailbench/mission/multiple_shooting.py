"""Finds the path of the design model that lies nearest to a guess, by Newton's least step on many arcs."""

import math
from typing import NamedTuple

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION
from sailbench.astrodyn.onboard import DRIVES
from sailbench.mission.design_model import DesignModel
from sailbench.support.errors import BadInput
from sailbench.support.progress import Progress

_TOLERANCE = 2e-12  # of a gap, in the problem's units
_STALLED_KM = 0.03  # a gap below this that no longer shrinks is the integrator's own roughness
_MOST_MOVE = 0.05  # of a node in one step, over the smaller body's Hill radius
_MOST_PASSES = 60
_NUDGE = 1e-4


class NoPathFound(BadInput):
    pass


class Shot(NamedTuple):
    rows_km: np.ndarray
    """From the first node to the last."""
    drives: np.ndarray
    """Of each arc."""


def _least_step(by_state: np.ndarray, by_input: np.ndarray, gaps: np.ndarray, nodes: int) -> np.ndarray:
    """The nodes' moves and then the arcs' inputs. With as many nodes as arcs, the path is closed."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    size = gaps.size
    place = np.arange(size)
    starts = sparse.block_diag(by_state) @ sparse.eye_array(size, 6 * nodes)
    ends = sparse.csc_array((np.ones(size), (place, (place + 6) % (6 * nodes))), (size, 6 * nodes))
    jacobian = sparse.hstack([starts - ends, *([sparse.block_diag(by_input)] if by_input.size else [])])
    normal = sparse.csc_array(jacobian @ jacobian.T + 1e-12 * sparse.eye_array(size))
    return jacobian.T @ splu(normal).solve(-gaps.ravel())


def shoot(
    model: DesignModel,
    nodes_km: np.ndarray,
    row_s: float,
    rows: int,
    drives: np.ndarray,
    steered: bool = False,
) -> Shot:
    """Each arc has a drive, and `rows` rows. With no node after the last arc, the path closes on itself.

    If `steered`, each arc's push and angles are unknowns too, weighed by the acceleration that they add.
    """
    arcs, metric, progress = len(drives), model.metric, Progress("shooting the reference")
    start_s, unmetric = np.arange(arcs) * rows * row_s, np.linalg.inv(metric)
    nudges = np.zeros((3 * steered, DRIVES))
    if steered:
        nudges[0, :AZIMUTH], nudges[1, AZIMUTH], nudges[2, ELEVATION] = model.drive[:AZIMUTH], 1.0, 1.0
        nudges *= _NUDGE
    pushes_km_s2 = model.authority(start_s, nodes_km[:arcs, :3], drives, nudges)[1]
    sizes = np.linalg.norm(pushes_km_s2, axis=1) * model.radian_s**2 / model.length_km
    per_size = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=sizes > 1e-6 * sizes.max(initial=0.0))
    most_move, before = _MOST_MOVE * math.cbrt(model.mass_ratio / 3.0), math.inf
    for count in range(1, _MOST_PASSES + 1):
        flown = model.linearise(start_s, row_s, rows, nodes_km[:arcs], drives, nudges)
        gaps = (flown.ends_km - np.roll(nodes_km, -1, axis=0)[:arcs]) @ metric.T
        largest = np.abs(gaps).max()
        if largest < _TOLERANCE or before / 2.0 < largest < _STALLED_KM / model.length_km:
            return Shot(np.vstack([*flown.rows_km, flown.ends_km[-1]]), drives)
        if not (largest < 1.0 and np.isfinite(flown.by_state).all()):
            break
        progress(f"pass {count} over {arcs} arcs leaves a gap of {largest:.1e}; the aim is {_TOLERANCE:g}")
        by_input = metric @ flown.by_input * per_size[:, None]
        step = _least_step(metric @ flown.by_state @ unmetric, by_input, gaps, len(nodes_km))
        moves, inputs = step[: nodes_km.size].reshape(-1, 6), step[nodes_km.size :].reshape(arcs, len(nudges))
        share = min(1.0, most_move / np.abs(moves).max())
        nodes_km, before = nodes_km + share * moves @ unmetric.T, largest
        drives = drives + share * (inputs * per_size) @ nudges
    raise NoPathFound("multiple shooting found no path of this sail near the guess")
