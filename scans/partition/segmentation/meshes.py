"""Meshes as scans. The vertices are what was measured, and large triangles are filled in only to find their faces."""

from dataclasses import dataclass

import numpy as np

from scans.cad.faces import FaceKind
from scans.cad.meshes import area_vectors, sample_triangles
from scans.cad.solid import Solid
from scans.partition.common.faces import SEARCH_DISTANCE, FeatureFace
from scans.partition.segmentation.slab import END_SLACK

_FILL_POINTS = 100_000
_COARSEST_CLOUD = 20_000  # points
_FEWEST_VERTICES = 30
_FACING = 0.94  # the cosine of 20°


@dataclass(frozen=True)
class FilledMesh:
    """A coarse mesh's vertices, followed in `points` by a fill. `fill_triangles` indexes `triangles` for the fill."""

    points: np.ndarray
    triangles: np.ndarray
    fill_triangles: np.ndarray

    @property
    def vertex_count(self) -> int:
        return len(self.points) - len(self.fill_triangles)

    def vertices_of(self, face: FeatureFace, members: np.ndarray) -> np.ndarray:
        """The corners of the triangles on which a face's points lie. One on an edge belongs to both faces.

        The fill stays only where the corners cannot stand for the face: they are few, or lie beyond its ends.
        """
        is_fill = members >= self.vertex_count
        votes = np.bincount(self.fill_triangles[members[is_fill] - self.vertex_count], minlength=len(self.triangles))
        triangles = self.triangles[votes > 0]
        # A fill point at an edge may be within the noise of the next face, so a triangle must also face the right way.
        corners = self.points[triangles]
        normals = area_vectors(corners)
        expected = face.chart.normals(*face.places(corners.mean(axis=1)).T)
        is_facing = np.abs(np.einsum("ij,ij->i", normals, expected)) > _FACING * np.linalg.norm(normals, axis=1)
        vertices = np.unique(triangles[is_facing])
        _, v, _ = face.chart.unroll(self.points[vertices])
        within = vertices[np.abs(v) <= face.half_length + END_SLACK]
        are_enough = len(within) >= max(_FEWEST_VERTICES, 0.9 * len(vertices))
        return np.union1d(within, members[~is_fill] if are_enough else members)

    def without_sag(self, located: np.ndarray, solid: Solid) -> np.ndarray:
        """Its points, `located` on a solid, with the fill raised from the chords of curved faces.

        A point of the fill then deviates from its face as the corners of its triangle do, on average.
        """
        vertices, fill = np.split(located, [self.vertex_count])
        triangles, surface = self.triangles[self.fill_triangles], solid.surface()
        corners, hits = vertices[triangles], surface.nearest(fill, SEARCH_DISTANCE)
        unmoved = np.eye(4)[None], np.zeros(len(fill), np.int32)
        heights = np.column_stack([surface.heights(corners[:, k].copy(), hits, *unmoved)[0] for k in range(3)])
        is_free_form = np.array([face.kind is FaceKind.FREE_FORM for face in solid.faces])[hits.face]
        heights[is_free_form] = surface.nearest(vertices).distance[triangles[is_free_form]]
        spokes, normals = corners - fill[:, None], area_vectors(corners)
        weights = np.linalg.norm(np.cross(np.roll(spokes, 1, axis=1), np.roll(spokes, 2, axis=1)), axis=2)
        rises = np.sum(weights * heights, axis=1) / weights.sum(axis=1) - np.sum(
            (fill - hits.foot) * hits.normal, axis=1
        )
        is_facing = np.abs(np.sum(normals * hits.normal, axis=1)) > _FACING * np.linalg.norm(normals, axis=1)
        return np.vstack([vertices, np.where(is_facing[:, None], fill + rises[:, None] * hits.normal, fill)])


def filled(vertices: np.ndarray, triangles: np.ndarray) -> FilledMesh | None:
    """The mesh with points on its triangles, or None if its vertices are close enough to serve as a cloud."""
    stride = max(1, len(triangles) // 50_000) | 1  # odd, since quadrilaterals are split into pairs
    corners = vertices[triangles[::stride]]
    areas = np.linalg.norm(area_vectors(corners), axis=1)
    total_area = areas.mean() * len(triangles)
    longest_sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    is_coarse = longest_sides > 2.5 * np.sqrt(total_area / max(_COARSEST_CLOUD, len(vertices) / 4))
    if not total_area > 0 or areas[is_coarse].sum() < 0.02 * areas.sum():
        return None
    triangles = triangles[~_spikes(vertices, triangles)[triangles].any(axis=1)]
    if not len(triangles):
        return None
    fill, fill_triangles = sample_triangles(vertices[triangles], max(_FILL_POINTS, len(vertices)))
    return FilledMesh(np.concatenate([vertices, fill]), triangles, fill_triangles)


def _spikes(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Which vertices stand on a needle of triangles: further from their neighbours than those are from each other."""

    def length_of_sum(owners: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return np.linalg.norm([np.bincount(owners, column, len(vertices)) for column in vectors.T], axis=0)

    starts = np.tile(triangles.ravel(), 2)
    ends = np.concatenate([triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]]]).ravel()
    edges = vertices[ends] - vertices[starts]
    counts = np.bincount(starts, minlength=len(vertices))
    square_of_mean = (length_of_sum(starts, edges) / np.maximum(counts, 1)) ** 2
    mean_square = np.bincount(starts, np.einsum("ij,ij->i", edges, edges), len(vertices)) / np.maximum(counts, 1)
    is_lopsided = square_of_mean > 2 * (mean_square - square_of_mean)

    # A fan of long triangles from one corner to a small hole is lopsided too, but it lies flat.
    normals = np.repeat(area_vectors(vertices[triangles]), 3, axis=0)
    areas = np.bincount(triangles.ravel(), np.linalg.norm(normals, axis=1), len(vertices))
    is_pointed = length_of_sum(triangles.ravel(), normals) < 0.4 * areas
    return is_lopsided & is_pointed & (counts >= 8)
