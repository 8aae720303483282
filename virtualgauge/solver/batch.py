"""Many small problems of one layout for the Chebyshev solver, with no Python between them.

A feature of perfect form needs no cloud: a pin clears a hole if the ends of its axis lie within a zone whose radius is
the difference of theirs. So each problem is a few points, each with a zone of its own. Where they all move in
one plane, a faster method comes first, and the Chebyshev solver takes the samples that it leaves open.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from virtualgauge.geometry.freedom import Freedom, principal_motions, seen_from
from virtualgauge.geometry.surfaces import Side, Surface
from virtualgauge.kernels.batch import Sample, least_overlaps
from virtualgauge.kernels.geometry import AXIS, BETA, COLUMNS, COS, RADIUS, SIDE
from virtualgauge.kernels.simplex import workspace
from virtualgauge.solver.planar import PlanarLayout

TOLERANCE = 1e-6  # mm, to which an overlap is minimised


class Overlaps(NamedTuple):
    """`values` (n,) in mm, negative for clearance. Each was reached, but `unsettled` positive ones may not be least."""

    values: np.ndarray
    unsettled: int


class Batch:
    """Points that move together within `freedom`, each to lie inside its zone. Several threads may solve at once.

    Args:
        zones: one for each point, centred where the point belongs.
        extras: further unknowns, made by `virtualgauge.solver.problem.shift`.
    """

    def __init__(self, zones: Sequence[Surface], freedom: Freedom, extras: Sequence[np.ndarray] = ()) -> None:
        centres = np.array([zone.centre for zone in zones])
        middle = centres.mean(axis=0)
        self._centres = (centres - middle)[:, :, None]
        length = max(float(np.abs(self._centres).max()), 1.0)
        twists, feet = seen_from(freedom.twists, middle), self._centres.transpose(0, 2, 1)
        self.motions = np.ascontiguousarray(principal_motions(twists, zones, feet, 0.0, length)[1])
        self._changes = np.stack(list(extras), axis=1) if extras else np.zeros((len(zones), 0, 5))
        self._unknowns = len(self.motions) + len(extras)
        self._elements = np.zeros((len(zones), COLUMNS))
        self._elements[:, AXIS:RADIUS] = [zone.axis for zone in zones]
        self._elements[:, COS : BETA + 1] = [zone.coefficients for zone in zones]
        self._elements[:, SIDE] = Side.INSIDE
        self._planar = None if extras else PlanarLayout.of(zones, centres - middle, self.motions)

    def solve(
        self, points: np.ndarray, radii: np.ndarray, centres: np.ndarray | None = None, enough: float = -math.inf
    ) -> Overlaps:
        """The least greatest overlap of each of n samples.

        Args:
            points, centres: (m, 3, n), how far each point and each zone lies from the zone's nominal centre.
            radii: (m, n) of the zones. A negative one holds nothing.
            enough: a sample whose overlap is no more than this before any motion is left as it is.
        """
        centres = np.zeros(points.shape) if centres is None else np.ascontiguousarray(centres)
        points, radii = np.ascontiguousarray(points), np.ascontiguousarray(radii)
        enough = float(enough) if self._unknowns else math.inf
        if self._planar is None:
            return self.solve_one_by_one(points, radii, centres, enough)
        values = self._planar.solve(points, radii, centres, enough, TOLERANCE)
        if not len(left := np.flatnonzero(np.isnan(values))):
            return Overlaps(values, 0)
        values[left], unsettled = self.solve_one_by_one(points[..., left], radii[:, left], centres[..., left], enough)
        return Overlaps(values, unsettled)

    def solve_one_by_one(
        self, points: np.ndarray, radii: np.ndarray, centres: np.ndarray, enough: float = -math.inf
    ) -> Overlaps:
        """As `solve`, by the Chebyshev solver alone."""
        rows, count = radii.shape
        values = np.empty(count)
        unsettled = least_overlaps(
            np.add(self._centres, points, order="C"),
            np.add(self._centres, centres, order="C"),
            np.ascontiguousarray(radii),
            self.motions,
            self._changes,
            enough,
            TOLERANCE,
            Sample(np.empty((rows, 3)), np.arange(rows, dtype=np.int64), self._elements.copy(), np.empty((3, 4))),
            workspace(rows, self._unknowns),
            values,
        )
        return Overlaps(values, unsettled)
