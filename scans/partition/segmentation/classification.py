"""Classify the points that lie off a face: another face, a flaw of this one, or outliers.

Height alone cannot tell, since a chamfer, a burr and an outlier may all stand 0.2 mm off. Their neighbours can.
Another face leads steeply away, beyond any flaw's height, or lies level behind a step. A flaw has a summit. An outlier
is alone.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.spatial import KDTree

from scans.partition.common.cloud import isolated, voxels
from scans.partition.segmentation import kernels
from scans.partition.segmentation.locating import LEAST_STEP

STEEP = np.tan(np.radians(12))
"""The slope from which a surface that leaves a face is another face, such as a chamfer."""

_FILLET_TOE = 0.6  # mm
_LEAST_FACE = 25.0  # mm²
_LEAST_FACE_SHARE = 0.03
_CHANCE = 0.0005  # clusters that outliers are expected to form on a face


class PointClass(IntEnum):
    """What a point near a face is. From `OTHER_FACE` on, it belongs to another face."""

    INLIER = 0
    """Within the noise of the face."""
    OUTLIER = 1
    FLAW = 2
    ATTACHED = 3
    """Like a flaw, but next to another face, of which it may be a piece."""
    OTHER_FACE = 4
    STEP = 5
    """A level face too wide to be a flaw."""
    FAR_FACE = 6
    """Part of another face, further off than any flaw."""


@dataclass(frozen=True)
class FaceStatistics:
    """A face's number of inliers, the half-width of their noise band in mm, and the share of outliers in the scan.

    Its points lie `spacing` mm apart, and are neighbours within `link` mm.
    """

    spacing: float
    link: float
    tallest_flaw: float
    inlier_count: int
    noise_band: float
    outlier_share: float

    @property
    def area(self) -> float:
        return self.inlier_count * self.spacing**2


def classify(
    points: np.ndarray, heights: np.ndarray, is_beyond: np.ndarray, statistics: FaceStatistics, *, in_air: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The `PointClass` of each of the points (n, 3) on one side of a face, and a number for its cluster.

    `heights` are their distances from the face, and `is_beyond` marks those past its ends.
    """
    spacing, link = statistics.spacing, statistics.link
    classes = np.full(len(points), PointClass.OUTLIER, dtype=np.int8)
    clusters = np.zeros(len(points), dtype=np.int64)
    is_dense = 3 * spacing < link
    is_isolated = isolated(points, spacing) if is_dense else np.zeros(len(points), dtype=bool)
    rest = np.flatnonzero(~is_isolated)
    if not len(rest):
        return classes, clusters

    representatives, node_of = voxels(points[rest], link / 1.8 if is_dense else spacing / 4)
    nodes = rest[representatives]
    graph = _NeighbourGraph(points[nodes], heights[nodes], np.bincount(node_of), link)
    singles = is_isolated.sum() + (graph.total(graph.clusters(), graph.sizes) == 1).sum()
    outlier_density = _outlier_density(int(singles), statistics)

    is_far = _surely_other_faces(graph, is_beyond[nodes], outlier_density, statistics)
    is_face = graph.downhill_from(is_far)
    node_clusters = graph.clusters(~is_face)
    node_classes = _classify_clusters(graph, node_clusters, is_face, outlier_density, statistics, in_air)
    node_classes[is_face] = PointClass.OTHER_FACE
    node_classes[is_far & ~is_beyond[nodes]] = PointClass.FAR_FACE
    classes[rest] = node_classes[node_of]
    clusters[rest] = node_clusters[node_of]
    return classes, clusters


class _NeighbourGraph:
    """Nodes that stand for `sizes` points each, linked where they are neighbours, from the `upper` to the `lower`."""

    def __init__(self, points: np.ndarray, heights: np.ndarray, sizes: np.ndarray, link: float) -> None:
        self.heights, self.sizes, self.link = heights, sizes, link
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        first, second = tree.query_pairs(link, output_type="ndarray").T
        rise = heights[first] - heights[second]
        self.upper = np.where(rise > 0, first, second)
        self.lower = np.where(rise > 0, second, first)
        offsets = points.take(first, axis=0) - points.take(second, axis=0)
        run_squared = np.einsum("ij,ij->i", offsets, offsets) - rise**2
        # Between close points a slope would be mostly noise.
        self.slopes = np.abs(rise) / np.sqrt(np.maximum(run_squared, link**2 / 4))

    def clusters(self, among: np.ndarray | None = None) -> np.ndarray:
        """A number for each node, the same for those that are connected by way of nodes `among`."""
        among = np.ones(len(self.heights), bool) if among is None else among
        return kernels.connected_components(self.upper, self.lower, among)

    def total(self, clusters: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of `values` over its cluster."""
        return np.bincount(clusters, values)[clusters]

    def downhill_from(self, tops: np.ndarray) -> np.ndarray:
        """The nodes that steep descents reach from `tops`, and the gentle toe of a fillet below those."""
        reached = tops.copy()
        is_steep = self.slopes > STEEP
        kernels.flood_fill(self.upper[is_steep], self.lower[is_steep], reached)
        for _ in range(max(1, round(_FILLET_TOE / self.link))):
            reached[self.lower[reached[self.upper]]] = True
        return reached


def _outlier_density(singles: int, statistics: FaceStatistics) -> float:
    """Outliers to the mm³ near the face, by the single points seen there or by their share of the whole scan."""
    volume = statistics.area * (statistics.tallest_flaw + 1.5 * statistics.link)
    return max(singles / volume, statistics.outlier_share / statistics.spacing**2 / 2)


def _by_chance(counts: np.ndarray, heights: np.ndarray, density: float, statistics: FaceStatistics) -> np.ndarray:
    """Whether outliers may well have formed clusters of so many points, no higher than this, somewhere on the face."""
    link, spacing = statistics.link, statistics.spacing
    neighbours = np.minimum(density * np.pi * link**2 * np.minimum(heights, 1.5 * link), 0.5)
    expected = density * statistics.area * heights * neighbours ** np.minimum(counts - 1, 100)
    is_sparser_than_a_face = counts < np.pi / 2 * (link / spacing) ** 2
    return (counts == 1) | ((expected > _CHANCE) & is_sparser_than_a_face)


def _surely_other_faces(
    graph: _NeighbourGraph, is_beyond: np.ndarray, density: float, statistics: FaceStatistics
) -> np.ndarray:
    """The nodes that are higher than any flaw or past the ends, and have too many neighbours to be outliers."""
    tallest = statistics.tallest_flaw
    counts = graph.total(graph.clusters(is_beyond | (graph.heights > tallest / 2)), graph.sizes)
    is_real = (counts >= 3) & ~_by_chance(counts, np.array(tallest), density, statistics)
    return (is_beyond | (graph.heights > tallest)) & is_real


def _classify_clusters(
    graph: _NeighbourGraph,
    clusters: np.ndarray,
    is_face: np.ndarray,
    density: float,
    statistics: FaceStatistics,
    in_air: bool,
) -> np.ndarray:
    """The class of each node by the cluster that it is in once the steep faces are taken away."""
    heights, band = graph.heights, statistics.noise_band
    node_counts = np.bincount(clusters)[clusters]
    ranked = heights[np.lexsort((heights, clusters))]
    last = (np.cumsum(np.bincount(clusters)) - 1)[clusters]
    highest, second_highest, median = ranked[last], ranked[last - (node_counts > 1)], ranked[last - node_counts // 2]

    is_near_median = np.abs(heights - median) < np.maximum(band, 0.15 * median)
    is_level = (graph.total(clusters, is_near_median) > 0.6 * node_counts) & (median > LEAST_STEP)
    areas = graph.total(clusters, graph.sizes) * statistics.spacing**2
    is_step = is_level & (areas > max(_LEAST_FACE, _LEAST_FACE_SHARE * statistics.area))
    touches_face = np.zeros(len(clusters), dtype=bool)
    touches_face[graph.upper[is_face[graph.lower]]] = True
    touches_face[graph.lower[is_face[graph.upper]]] = True
    is_attached = graph.total(clusters, touches_face) > 0

    classes = np.where(is_attached, PointClass.ATTACHED, PointClass.FLAW)
    if not in_air:  # the floor of an undercut or a counterbore
        classes[is_level & is_attached] = PointClass.OTHER_FACE
    classes[is_step] = PointClass.STEP
    for step in np.unique(median[is_step]):  # the pieces that a shadow or an edge has cut off from it
        classes[np.abs(median - step) < 2 * band + 0.05 * step] = PointClass.STEP

    is_spike = (heights > 2.5 * second_highest + band) | (heights > statistics.tallest_flaw)
    counts = np.maximum(graph.total(clusters, graph.sizes * ~is_spike), 1)
    tops = np.where(node_counts > 2, second_highest, highest)
    classes[is_spike | _by_chance(counts, tops, density, statistics)] = PointClass.OUTLIER
    return classes
