"""Which points lie so near a sharp edge that the scanner's rounding, or a broken edge, may have drawn them off."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scans.cad.distance import Nearest, SurfaceIndex, curve_index
from scans.cad.solid import Solid
from scans.filtering.heights import CONCAVE_EDGE, CONVEX_EDGE
from scans.partition.on_solid.labelling import Labelling
from virtualgauge.geometry.clouds import spread_sample

_ZONE, _WIDEST_ZONE = 1.0, 2.0  # mm
_BIN = 0.1  # mm
_PROBES = (0.3, 1.0)  # mm past an edge
_SHARP = 0.1  # of that distance, by which the part has left the face there: 6°, or a fillet under R5
_INNER_SHARE = 0.4  # of a narrow face's points, that stay out of the zone if the scan's rounding allows
_LEAST_SAG = 0.25  # standard deviations
_SAMPLE = 60_000


@dataclass(frozen=True, eq=False)
class _SharpEdges:
    """Straight pieces of the outlines, as the faces of an `index`, with their `kinds` and the two `faces` at each."""

    index: SurfaceIndex
    kinds: np.ndarray
    faces: np.ndarray

    def near(self, labelling: Labelling, rows: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of these points, those near an edge, with their distances and the edges' kinds."""
        slack = np.minimum(labelling.travel + 2 * (labelling.scatters - labelling.scatter), _WIDEST_ZONE)[self.faces]
        groups, distances, _, _ = self.index.nearest(labelling.hits.foot.take(rows, axis=0), within + slack.max())
        near = np.flatnonzero(groups >= 0)
        rows, groups = rows[near], groups[near]
        # On a point's own face, the edge has moved as far as the other face has.
        moved = np.where(self.faces[groups] == labelling.hits.face[rows, None], 0.0, slack[groups])
        return rows, np.maximum(np.abs(distances[near]) - np.maximum(*moved.T), 0), self.kinds[groups]


def edge_zones(solid: Solid, labelling: Labelling) -> np.ndarray:
    """For each point: `CONVEX_EDGE`, `CONCAVE_EDGE`, both or 0."""
    faces, by_kind = labelling.hits.face, _sharp_edges(solid)
    zones, labelled = np.zeros(len(faces), np.int8), np.flatnonzero(faces >= 0)
    if not (edges := by_kind.get(CONVEX_EDGE | CONCAVE_EDGE)):
        return zones
    sample = labelled[spread_sample(len(labelled), _SAMPLE)]
    rows, distances, kinds = edges.near(labelling, sample, _WIDEST_ZONE + 5 * _BIN)
    rounding = _rounding_width(distances, kinds, labelling.residuals[rows], labelling.scatter)
    rows, distances, kinds = edges.near(labelling, labelled, max(_ZONE, rounding))
    widths = np.maximum(_widths_by_face(faces, rows, distances, len(solid.faces)), rounding)
    is_in_zone = distances < widths[faces[rows]]
    rows = rows[is_in_zone]
    zones[rows] = kinds[is_in_zone]
    for kind, sign in ((CONVEX_EDGE, -1), (CONCAVE_EDGE, 1)):  # at a corner, it may not be the nearest edge that rounds
        drawn_off = rows[(sign * labelling.residuals[rows] > labelling.scatter) & (zones[rows] & kind == 0)]
        if kind in by_kind:
            near, distances, _ = by_kind[kind].near(labelling, drawn_off, max(_ZONE, rounding))
            zones[near[distances < widths[faces[near]]]] |= kind
    return zones


def _rounding_width(distances: np.ndarray, kinds: np.ndarray, residuals: np.ndarray, scatter: float) -> float:
    """How far from the edges the whole scan sags, and at least as far as noise carries a point round a corner."""
    sags = np.select([kinds == CONVEX_EDGE, kinds == CONCAVE_EDGE], [-residuals, residuals])
    sags, bins = np.clip(sags / scatter, -4, 4), np.minimum(distances / _BIN, _WIDEST_ZONE / _BIN).astype(int)
    counts = np.maximum(np.bincount(bins, minlength=round(_WIDEST_ZONE / _BIN) + 1), 1)
    means = np.bincount(bins, sags, len(counts)) / counts
    is_level = means - means[-1] < np.maximum(_LEAST_SAG, 2 / np.sqrt(counts))
    sagging = int(np.argmax(is_level[1:] & is_level[:-1])) if (is_level[1:] & is_level[:-1]).any() else len(means) - 1
    return min(_BIN * (sagging + (sagging > 0)) + 4 * scatter, _WIDEST_ZONE)


def _widths_by_face(faces: np.ndarray, near: np.ndarray, distances: np.ndarray, count: int) -> np.ndarray:
    """The usual zone, or on a narrow face one that leaves its inner points."""
    steps = round(_ZONE / _BIN)
    bins = faces[near] * (steps + 1) + np.minimum(distances / _BIN, steps).astype(int)
    taken = np.bincount(bins, minlength=count * (steps + 1)).reshape(count, -1)[:, :steps].cumsum(axis=1)
    return _BIN * (taken <= (1 - _INNER_SHARE) * np.bincount(faces + 1, minlength=count + 1)[1:, None]).sum(axis=1)


@lru_cache(maxsize=2)
def _sharp_edges(solid: Solid) -> dict[int, _SharpEdges]:
    """The edges of each kind, and of either. One is sharp if, just past it, its face would run in air or material."""
    mesh, surface = solid.mesh, solid.surface()
    triangles, sides = np.nonzero(mesh.is_outline)
    starts, ends = (mesh.corners[triangles, (sides + turn) % 3] for turn in (1, 2))
    faces = mesh.face_of_triangle[triangles].astype(np.int32)
    middles = (starts + ends) / 2 + (0 if mesh.bulges is None else mesh.bulges[triangles, sides])
    flat = np.cross(ends - starts, mesh.corners[triangles, sides] - starts)
    on_face = Nearest(faces, np.zeros(len(faces)), middles, _unit(flat))
    unmoved = np.eye(4)[None], np.zeros(len(faces), np.int32)
    outwards = _unit(np.cross(ends - starts, surface.heights(middles, on_face, *unmoved)[2]))
    kinds, across = np.zeros(len(faces), np.int8), faces
    for reach in reversed(_PROBES):
        heights, probes, normals = surface.heights(middles + reach * outwards, on_face, *unmoved)
        found = surface.nearest(probes - heights[:, None] * normals)
        is_sharp = (np.abs(found.distance) > _SHARP * reach) & (found.face != faces)
        kinds[is_sharp] |= np.where(found.distance > 0, CONVEX_EDGE, CONCAVE_EDGE).astype(np.int8)[is_sharp]
        across = np.where(is_sharp, found.face, across)
    _, first = np.unique(np.column_stack([middles.round(3), kinds]), axis=0, return_index=True)
    kinds[np.isin(np.arange(len(kinds)), first, invert=True)] = 0  # each edge is on the outlines of two faces
    by_kind = {}
    for kind in (CONVEX_EDGE, CONCAVE_EDGE, CONVEX_EDGE | CONCAVE_EDGE):
        if len(own := np.flatnonzero(kinds & kind)):
            groups, group_of = np.unique(np.column_stack([kinds, faces, across])[own], axis=0, return_inverse=True)
            index = curve_index(starts[own], ends[own], group_of)
            by_kind[kind] = _SharpEdges(index, groups[:, 0].astype(np.int8), groups[:, 1:])
    return by_kind


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
