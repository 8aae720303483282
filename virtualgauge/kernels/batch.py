"""The solver's core, called once for each sample of a batch."""

import math
from typing import NamedTuple

import numpy as np

from virtualgauge.kernels import kernel, step
from virtualgauge.kernels.descent import CONVERGED, minimise_overlap
from virtualgauge.kernels.geometry import CENTRE, RADIUS, overlap, placed
from virtualgauge.kernels.simplex import Workspace

FIRST_STEP = 2.0  # times the furthest that a point lies from the middle of its zone


class Sample(NamedTuple):
    """Room for one problem, as the solver takes it."""

    points: np.ndarray
    owners: np.ndarray
    elements: np.ndarray
    pose: np.ndarray


@step
def _load(scratch: Sample, points: np.ndarray, centres: np.ndarray, radii: np.ndarray, sample: int) -> float:
    """Set a sample up, unmoved. Returns the furthest that a point lies from the middle of its zone."""
    for i in range(3):
        for k in range(4):
            scratch.pose[i, k] = 1.0 if i == k else 0.0
    furthest = 0.0
    for i in range(len(scratch.points)):
        for k in range(3):
            scratch.points[i, k], scratch.elements[i, CENTRE + k] = points[i, k, sample], centres[i, k, sample]
        scratch.elements[i, RADIUS] = radii[i, sample]
        furthest = max(
            furthest, overlap(scratch.elements, i, placed(scratch.pose, scratch.points, i)) + radii[i, sample]
        )
    return furthest


@step
def _greatest_overlap(scratch: Sample) -> float:
    level = -math.inf
    for i in range(len(scratch.points)):
        level = max(level, overlap(scratch.elements, i, placed(scratch.pose, scratch.points, i)))
    return level


@kernel
def least_overlaps(
    points: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    motions: np.ndarray,
    changes: np.ndarray,
    enough: float,
    tolerance: float,
    scratch: Sample,
    work: Workspace,
    overlaps: np.ndarray,
) -> int:
    """Fill `overlaps` (n,) for points and centres (m, 3, n) and radii (m, n). Returns how many did not converge."""
    unsettled, problem = 0, (scratch.points, scratch.owners, scratch.elements, scratch.pose)
    for sample in range(len(overlaps)):
        box = FIRST_STEP * _load(scratch, points, centres, radii, sample)
        level = _greatest_overlap(scratch)
        if level > enough and box > tolerance:
            status, level = minimise_overlap(*problem, motions, changes, box, math.inf, 0.0, tolerance, work)
            unsettled += status != CONVERGED and level > tolerance
        overlaps[sample] = level
    return unsettled
