"""The slab of points near one face, each with its place, its height and its class."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from scans.heightmaps.raster import Raster
from scans.partition.common.cloud import Cloud, voxels
from scans.partition.segmentation.classification import FaceStatistics, PointClass, classify
from scans.partition.segmentation.locating import NEARBY, LocatedFace

END_SLACK = 0.05
"""How far beyond its length a feature is still taken, in mm, for the error of the registration."""

_BURR_OVERHANG = 0.4  # of the tallest flaw: how far a burr may stand beyond the end of its face
_LEAST_BAND = 0.003  # mm
_CHAMFER, _CORNER, _WALL = np.cos(np.radians([22, 37, 60]))


class Slab:
    """The points near a face. Each array has an entry for each point.

    `roll_off` gives heights at places u and v that count as part of the face's form.

    Attributes:
        indices: in the cloud.
        u, v, heights: the place, and the height above the face's form, in mm.
        cells: of `raster`, whose cells are about as wide as neighbours lie apart.
        in_air: whether it lies above the form.
        is_beyond: whether it lies past the ends of a cylinder or cone.
        is_inlier: whether it lies within `noise_band` of the form.
        classes, clusters: its `PointClass`, and a number that connected points off the face share.
    """

    def __init__(
        self,
        cloud: Cloud,
        located: LocatedFace,
        outlier_share: float,
        roll_off: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        face, form, link = located.face, located.form, located.neighbour_distance
        self.cloud, self.located, self.face = cloud, located, face
        self.raster = _raster(located)

        overhang = _BURR_OVERHANG * face.tallest_flaw
        depth = face.tallest_flaw + 1.5 * link
        reach = depth + np.abs(form.at(*located.inlier_places.T)).max()
        indices = face.near(cloud.points, reach, overhang + link, located.nearby if reach < NEARBY else None)
        u, v, h = face.chart.unroll(cloud.points.take(indices, axis=0))
        heights = h - form.at(u, v)
        if roll_off:
            heights -= roll_off(u, v)
        near = np.flatnonzero((np.abs(heights) < depth) & (np.abs(v) < face.half_length + overhang + link))
        self.indices, self.u, self.v, self.heights = indices[near], u[near], v[near], heights[near]
        self.cells = self.raster.index(self.u, self.v)
        self.in_air = self.heights > 0
        self.is_beyond = np.abs(self.v) > face.half_length + np.where(self.in_air, overhang, END_SLACK)

        # The largest of n normal errors is about sqrt(2 ln n) sigma.
        self.noise_band = max(form.noise * (0.8 + np.sqrt(2 * np.log(len(near) + 2))), _LEAST_BAND)
        self.is_inlier = np.abs(self.heights) <= self.noise_band
        self.classes = np.zeros(len(near), dtype=np.int8)
        self.clusters = np.zeros(len(near), dtype=np.int64)
        inlier_count = max(int(self.is_inlier.sum()), 1)
        statistics = FaceStatistics(
            located.spacing, link, face.tallest_flaw, inlier_count, self.noise_band, outlier_share
        )
        for in_air in (False, True):  # the air's side is classified knowing the convex edges
            self._classify(np.flatnonzero(~self.is_inlier & (self.in_air == in_air)), statistics, in_air)

    @property
    def is_other_face(self) -> np.ndarray:
        return self.classes >= PointClass.OTHER_FACE

    def cells_holding(self, chosen: np.ndarray) -> np.ndarray:
        """Which cells of the raster hold one of the points that a mask or indices choose."""
        return self.raster.count(self.cells[chosen]) > 0

    def border(self) -> np.ndarray:
        """The cells next to those where the scan does not show the face."""
        return self.raster.grown(self._empty_cells())

    def edges(self, *, concave: bool) -> np.ndarray:
        """The cells near a face that rises from this one, or near one that falls away from it."""
        others = np.flatnonzero(self.is_other_face & ~self.is_beyond)
        is_low = np.abs(self.heights[others]) < max(self.located.neighbour_distance, self.face.tallest_flaw)
        return self.raster.grown(self.cells_holding(others[is_low & (self.in_air[others] == concave)]))

    def _classify(self, off: np.ndarray, statistics: FaceStatistics, in_air: bool) -> None:
        """Classify the points with the indices `off`, which all lie on one side."""
        points = self.cloud.points.take(self.indices[off], axis=0)
        classes, clusters = classify(points, np.abs(self.heights[off]), self.is_beyond[off], statistics, in_air=in_air)
        if in_air and not self.face.is_flat:  # whatever stands on a round face is in a gauge's way
            is_within = np.abs(self.v[off]) < self.face.half_length - 1
            classes[(classes == PointClass.STEP) & is_within] = PointClass.FLAW
        self.classes[off] = classes
        self.clusters[off] = 2 * clusters + in_air
        self._tell_flaws_from_faces(off, points, clusters, in_air)

    def _tell_flaws_from_faces(self, off: np.ndarray, points: np.ndarray, clusters: np.ndarray, in_air: bool) -> None:
        """Let the points of each cluster that may be a flaw vote on whether it is a piece of another face."""
        classes, is_within = self.classes[off], ~self.is_beyond[off]
        flaws = np.flatnonzero(((classes == PointClass.FLAW) | (classes == PointClass.ATTACHED)) & is_within)
        if not len(flaws):
            return
        distances = np.abs(self.heights[off])
        tallest = np.zeros(len(off))
        np.maximum.at(tallest, clusters[flaws], distances[flaws])
        is_above_foot = distances > 0.15 * tallest[clusters]  # the foot of a cluster may be the face itself
        voters = flaws[is_above_foot[flaws]]
        voters = voters[:: 1 + len(voters) // 5000]
        voter_counts = np.bincount(clusters[voters], minlength=len(off)).clip(1)

        def share_of_cluster(votes: np.ndarray) -> np.ndarray:
            return (np.bincount(clusters[voters], votes, len(off)) / voter_counts)[clusters[flaws]]

        if in_air:
            neighbours = points[(classes != PointClass.OUTLIER) & is_within & is_above_foot]
            is_face = share_of_cluster(self._is_face_remnant(off[voters], neighbours, in_air)) > 0.5
        else:
            # An undercut or a counterbore is steep only at its edge.
            needed = np.where(classes[flaws] == PointClass.ATTACHED, 0.15, 0.5)
            is_face = share_of_cluster(self._is_face_remnant(off[voters], points[flaws], in_air)) > needed
            # A dent has the face round it. The top of a wall that was not scanned has not.
            is_face |= share_of_cluster(self._at_border(off[voters])) > 0.9
        self.classes[off[flaws]] = np.where(is_face, PointClass.OTHER_FACE, PointClass.FLAW)

    def _at_border(self, chosen: np.ndarray) -> np.ndarray:
        at_an_end = np.abs(self.v[chosen]) > self.face.half_length - self.located.neighbour_distance
        return at_an_end | self.raster.grown(self._openings(), 2).ravel()[self.cells[chosen]]

    def _empty_cells(self) -> np.ndarray:
        return ~self.cells_holding(~self.is_other_face & (self.classes != PointClass.OUTLIER) & ~self.is_beyond)

    def _openings(self) -> np.ndarray:
        is_empty = self._empty_cells()
        return is_empty & (self.raster.averaged(is_empty) > 0.3)  # a single cell may be empty by chance

    def _is_face_remnant(self, chosen: np.ndarray, neighbours: np.ndarray, in_air: bool) -> np.ndarray:
        """Which points look like the foot of a wall or a chamfer whose rest is in shadow: steep, and at the border.

        A fin on a convex edge looks the same, but that is a burr.
        """
        link = self.located.neighbour_distance
        points, cells = self.cloud.points[self.indices[chosen]], self.cells[chosen]
        representatives, _ = voxels(neighbours, link / 4)  # so that noise does not pass for slope
        neighbours = neighbours[representatives]
        _, nearest = KDTree(neighbours, balanced_tree=False).query(points, 7, distance_upper_bound=2.5 * link)
        is_found = nearest < len(neighbours)
        offsets = (neighbours[np.where(is_found, nearest, 0)] - points[:, None]) * is_found[..., None]
        variances, directions = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)
        normals = self.face.chart.normals(self.u[chosen], self.v[chosen])
        cosines = np.abs(np.einsum("ij,ij->i", directions[:, :, 0], normals))

        at_border = self.border().ravel()[cells]
        at_convex_edge = self.edges(concave=False).ravel()[cells]
        is_attached = self.classes[chosen] == PointClass.ATTACHED
        if in_air:
            is_wall = (cosines < _WALL) & (is_attached | (at_border & ~at_convex_edge))
            is_corner = (cosines < _CORNER) & is_attached & at_border
            return (is_wall | is_corner) & (is_found.sum(axis=1) >= 3)
        # The foot of a low wall is little more than a line of points, which has no normal.
        is_rough = ((offsets @ normals[:, :, None]) ** 2).sum(axis=(1, 2)) > 0.05 * variances.sum(axis=1)
        has_no_normal = ~is_found.all(axis=1) | (variances[:, 1] < 0.05 * variances[:, 2])
        return (at_border | at_convex_edge | is_attached) & ((cosines < _CHAMFER) | is_rough | has_no_normal)


def _raster(located: LocatedFace) -> Raster:
    """Cells about as wide as neighbours lie apart, which cover the face and its surroundings."""
    face, link = located.face, located.neighbour_distance
    low = located.form.raster.low.copy()
    high = low + located.form.raster.sides
    if np.isfinite(face.half_length):
        low[1] = min(low[1], -face.half_length)
        high[1] = max(high[1], face.half_length)
    return Raster.on_chart(face.chart, low - 3 * link, high + 3 * link).with_cells_of(link, fewest=8)
