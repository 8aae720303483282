"""A scan as a small map: its mean deviation from nominal in each cell of a grid that is fixed to the drawing.

All parts of one drawing have the same cells and are aligned alike, so their maps can be compared place by place.
Lengths are in mm, and a deviation is positive where there is too much material.
"""

import base64
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from scans.cad.meshes import area_vectors
from scans.cad.solid import Solid
from scans.filtering.result import Noise
from studies.scenes.cad import lies_on, sides_of, unit
from studies.scenes.features import feature_meshes
from virtualgauge import Drawing, Feature
from virtualgauge.drawing.callouts import motions_left
from virtualgauge.drawing.frames import Datum
from virtualgauge.features.nominal import nominal_surface
from virtualgauge.geometry.freedom import FREE, Freedom, seen_from
from virtualgauge.geometry.freeform import wrenches_at
from virtualgauge.geometry.pose import Pose

CELLS, FINE_CELLS = 5_000, 16_000
"""About so many places has the map of one part of many, and of a part on its own."""

FEWEST_CELLS = 40
"""Even a small face has about so many, or a hole that is out of place would not show it."""

_FINEST = 8  # times finer than the cells of a large face
_GRID_ORIGIN = np.array([0.1234, 0.2718, 0.3142])  # mm; on no cell's border is a face or a probing point
_BITS = 14
_MOST_POINTS, _POINTS_TO_ALIGN = 500_000, 25_000
_OUTLYING = 7.0  # median absolute deviations, or 4.7 sigma
_FEW = 4  # points in a cell
_UNSEEN = 0.01  # a motion that moves the places less than this share of what the plainest one does
_STEPS = 256  # to which a packed place is known within its cell
_PRIOR = 4  # points' worth of weight that a face's scatter has in that of each of its cells


class Places(NamedTuple):
    """Cells, or single points. Each lies on a `patch`: a face of the CAD model, or without one a feature.

    `foot` (n, 3) and `normal` (n, 3) are the means of the nominal surface's. `squares` is the sum of the squared
    differences between the `count` points and their `mean` deviation.
    """

    patch: np.ndarray
    foot: np.ndarray
    normal: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    mean: np.ndarray
    squares: np.ndarray

    def chosen(self, rows: np.ndarray) -> "Places":
        return Places(*(column[rows] for column in self))

    def keys(self, sizes: np.ndarray) -> np.ndarray:
        """The cell of each, on a grid with a size for each patch. The two sides of a thin wall share none."""
        cells = np.floor((self.foot - _GRID_ORIGIN) / sizes[self.patch, None]).astype(np.int64) % (1 << _BITS)
        return ((self.patch * 8 + sides_of(self.normal)) << 3 * _BITS) + cells @ (1 << _BITS * np.arange(3))

    def merged(self, cells: np.ndarray) -> "Places":
        """With those of the same cell as one. `cells` (n,) are numbered from 0 without a gap."""
        count = np.bincount(cells, self.count)

        def averaged(column: np.ndarray) -> np.ndarray:
            return np.bincount(cells, self.count * column) / count

        foot, normal = (np.column_stack([averaged(column) for column in table.T]) for table in (self.foot, self.normal))
        mean, patch = averaged(self.mean), np.zeros(len(count), np.int64)
        patch[cells] = self.patch
        squares = np.bincount(cells, self.squares + self.count * (self.mean - mean[cells]) ** 2)
        return Places(patch, foot, normal, count, mean, squares)


@dataclass(frozen=True, eq=False)
class Reference:
    """What deviations count from: the faces of a `solid`, or without one the ideal features of the `drawing`."""

    drawing: Drawing
    solid: Solid | None = None

    @cached_property
    def areas(self) -> np.ndarray:
        """Of each patch; of a feature only roughly."""
        if self.solid:
            return np.array([face.area for face in self.solid.faces])
        meshes = feature_meshes(self.drawing.features)
        areas = {m.feature: np.linalg.norm(area_vectors(m.vertices[m.triangles]), axis=1).sum() for m in meshes}
        return np.array([areas.get(feature.name, 0.0) for feature in self.drawing.features])

    @cached_property
    def datums(self) -> tuple[Datum, ...]:
        """The datum system that the most checks refer to, in whole or by its first datums."""
        systems = [tuple(Datum(datum.features) for datum in check.datums) for check in self.drawing.checks]

        def standing(system: tuple[Datum, ...]) -> tuple[int, int]:
            return sum(other == system[: len(other)] for other in systems if other), len(system)

        return max(systems, key=standing, default=())

    def cell_sizes(self, cells: int) -> np.ndarray:
        """For each patch, so that the whole part has about so many."""
        size = math.sqrt(max(self.areas.sum(), 1.0) / cells)
        return np.clip(np.sqrt(self.areas / FEWEST_CELLS), size / _FINEST, size)

    def project(self, points: Mapping[str, np.ndarray], drawing_from_scan: Pose) -> Places:
        """Each point at its foot. Without a solid, they must be given by feature."""
        if self.solid:
            located = drawing_from_scan(np.vstack(list(points.values())))
            patch, _, foot, normal = self.solid.surface().nearest(located)
            deviations = np.einsum("ij,ij->i", located - foot, normal)
        else:
            columns = zip(*self._on_features(points, drawing_from_scan), strict=True)
            patch, foot, normal, deviations = map(np.concatenate, columns)
        return Places(patch, foot, normal, np.ones(len(patch)), deviations, np.zeros(len(patch)))

    def on_feature(self, feature: Feature, places: Places) -> np.ndarray:
        """The rows of the places that lie on a feature. A target that is smaller than a cell gets the nearest."""
        if not self.solid:
            return np.flatnonzero(places.patch == list(self.drawing.by_name).index(feature.name))
        normals = unit(places.normal)
        rows = np.flatnonzero(lies_on(feature, self.solid, places.patch, places.foot, normals))
        facing = np.flatnonzero(normals @ feature.axis > 0.9)
        if len(rows) or not len(facing) or not (feature.traits.is_target or feature.area):
            return rows
        distances = np.linalg.norm(places.foot[facing] - feature.centre, axis=1)
        is_near = distances.min() < 0.05 * np.ptp(places.foot, axis=0).max()
        return facing[[np.argmin(distances)]] if is_near else rows

    def _on_features(self, points: Mapping[str, np.ndarray], pose: Pose) -> Iterator[tuple[np.ndarray, ...]]:
        for patch, feature in enumerate(self.drawing.features):
            located = pose(points.get(feature.name, np.empty((0, 3))))
            surface, way = nominal_surface(feature), 1 if feature.is_external else -1
            distances, normals = surface.distances(located), surface.normals(located)
            yield np.full(len(located), patch), located - distances[:, None] * normals, way * normals, way * distances


@dataclass(frozen=True, eq=False)
class DeviationMap:
    """The `places` of one part, in cells of these `sizes` by patch, aligned to the `datums` and then by best fit.

    `noise` is the scanner's, where the scan has enough points to show it.
    """

    places: Places
    sizes: np.ndarray
    datums: str
    noise: Noise | None = None

    @property
    def variances(self) -> np.ndarray:
        """For each place, the variance that its mean would have over scans of this same part.

        The scatter within a cell gives what averages out. What neighbouring points share does not show there.
        """
        places, noise = self.places, self.noise or Noise(0.0, 0.0, 1.0, 0.0)
        freedom = places.count - 1
        pooled = np.bincount(places.patch, places.squares) + _PRIOR * noise.scatter**2
        pooled /= np.bincount(places.patch, freedom) + _PRIOR
        within = (places.squares + _PRIOR * pooled[places.patch]) / (freedom + _PRIOR)
        correlation_area = 2 * math.pi * noise.correlation_length**2
        shared = noise.correlated**2 * correlation_area / (correlation_area + self.sizes[places.patch] ** 2)
        return within / places.count + shared + noise.pass_offset**2

    def coarsened(self, sizes: np.ndarray) -> Self:
        """On a grid whose cells are those of its own, doubled any number of times."""
        cells = np.unique(self.places.keys(sizes), return_inverse=True)[1]
        return replace(self, places=self.places.merged(cells), sizes=sizes)

    def aligned(self, reference: Reference, datums: Sequence[Datum]) -> Self:
        """In the frame of other datums."""
        twist, used = _alignment(self.places, self.sizes, reference, datums)
        mean = self.places.mean + wrenches_at(self.places.foot, self.places.normal) @ twist
        return replace(self, places=self.places._replace(mean=mean), datums=used)

    def packed(self) -> str:
        """As text, at about 12 letters a place. Deviations keep three figures, and a foot its cell."""
        places, content = self.places, io.BytesIO()
        steps = np.floor((places.foot - _GRID_ORIGIN) / self.sizes[places.patch, None] * _STEPS).astype(np.int32)
        np.savez_compressed(
            content,
            patch=places.patch.astype(np.int32),
            cells=np.diff(steps // _STEPS, axis=0, prepend=0).T.astype(np.int32, order="C"),
            steps=(steps % _STEPS).T.astype(np.uint8, order="C"),
            normal=np.rint(127 * places.normal.T).astype(np.int8, order="C"),
            count=places.count.astype(np.int32),
            values=np.array([places.mean, np.sqrt(places.squares / places.count)]).astype(np.float16),
            sizes=self.sizes,
            datums=self.datums,
            noise=list(vars(self.noise).values()) if self.noise else [],
        )
        return base64.b64encode(content.getvalue()).decode("ascii")

    @classmethod
    def unpacked(cls, text: str) -> Self:
        with np.load(io.BytesIO(base64.b64decode(text))) as stored:
            patch, count, sizes = stored["patch"].astype(np.int64), stored["count"].astype(float), stored["sizes"]
            cells = np.cumsum(stored["cells"].T, axis=0) + (stored["steps"].T + 0.5) / _STEPS
            mean, scatter = stored["values"].astype(float)
            foot = _GRID_ORIGIN + cells * sizes[patch, None]
            places = Places(patch, foot, stored["normal"].T / 127, count, mean, count * scatter**2)
            noise = Noise(*stored["noise"].tolist()) if len(stored["noise"]) else None
            return cls(places, sizes, str(stored["datums"]), noise)


def deviation_map(
    reference: Reference,
    points: Mapping[str, np.ndarray],
    drawing_from_scan: Pose,
    cells: int,
    noises: Sequence[Noise] = (),
) -> DeviationMap | None:
    """The map of a scan that is roughly aligned, in about so many `cells`; None if it has no point.

    `noises` are those of its features, of which the map takes the median.
    """
    count, sizes = sum(map(len, points.values())), reference.cell_sizes(cells)
    if not count:
        return None
    for most in (_POINTS_TO_ALIGN, _MOST_POINTS):
        sample = {name: _sample(cloud, most / count) for name, cloud in points.items()}
        places = _in_cells(reference.project(sample, drawing_from_scan), sizes)
        twist, datums = _alignment(places, sizes, reference, reference.datums)
        drawing_from_scan = drawing_from_scan.apply_twist(twist)
    mean = places.mean + wrenches_at(places.foot, places.normal) @ twist
    noise = Noise(*np.median([list(vars(each).values()) for each in noises], axis=0).tolist()) if noises else None
    return DeviationMap(places._replace(mean=mean), sizes, datums, noise)


def fitting_sizes(maps: Sequence[DeviationMap], resolution: float) -> np.ndarray:
    """The least cell for each patch in which most of these maps have points, and noise averages to `resolution`."""
    sizes = maps[0].sizes
    while True:
        patches = np.concatenate([each.places.patch for each in maps])
        keys = np.concatenate([each.places.keys(sizes) for each in maps])
        filled = np.bincount(patches, minlength=len(sizes))
        distinct = np.bincount(patches[np.unique(keys, return_index=True)[1]], minlength=len(sizes))
        points, squares = (np.concatenate([getattr(m.places, name) for m in maps]) for name in ("count", "squares"))
        scatter = _scatter(maps) ** 2 * np.bincount(patches, 1 / points, len(sizes))
        is_noisy = (scatter > resolution**2 * filled) & (np.bincount(patches, squares, len(sizes)) > 0)
        is_patchy = filled < 0.7 * len(maps) * distinct
        grows = (is_noisy & (distinct > 2 * FEWEST_CELLS)) | (is_patchy & (distinct > FEWEST_CELLS / 2))
        if not grows.any() or (sizes > _FINEST**2 * maps[0].sizes).any():
            return sizes
        sizes = np.where(grows, 2 * sizes, sizes)
        maps = [each.coarsened(sizes) for each in maps]


def _scatter(maps: Sequence[DeviationMap]) -> float:
    return float(np.median([each.noise.scatter if each.noise else 0.0 for each in maps]))


def _sample(points: np.ndarray, share: float) -> np.ndarray:
    """A random share of the points, but all of a few. Every so-manyth would line up with the scanner's raster."""
    count = max(round(share * len(points)), 200)
    return points if count >= len(points) else points[np.random.default_rng(0).choice(len(points), count, False)]


def _in_cells(points: Places, sizes: np.ndarray) -> Places:
    """Without those points that lie far from the others of their cell, such as ones from across an edge.

    That cannot be told of a few points, which are left out too where their face's other cells have many.
    """
    cells = np.unique(points.keys(sizes), return_inverse=True)[1]
    residuals = np.abs(points.mean - _medians(points.mean, cells)[cells])
    spreads, counts = _medians(residuals, cells, upper=True), np.bincount(cells)
    usual_spread = np.median(spreads[counts > _FEW]) if (counts > _FEW).any() else np.inf
    usual_counts = np.bincount(points.patch, counts[cells]) / np.maximum(np.bincount(points.patch), 1)
    is_inlier = residuals <= _OUTLYING * np.maximum(spreads, usual_spread)[cells]
    kept = np.where(counts[cells] > _FEW, is_inlier, usual_counts[points.patch] < 3 * _FEW)
    return points.chosen(kept).merged(np.unique(cells[kept], return_inverse=True)[1])


def _medians(values: np.ndarray, cells: np.ndarray, *, upper: bool = False) -> np.ndarray:
    """Of each cell; with an even count, the lower or the `upper` of the middle two."""
    counts = np.bincount(cells)
    order = np.argsort(cells + values / (4 * np.abs(values).max() + 1e-300))
    return values[order[np.cumsum(counts) - counts + (counts - 1 + upper) // 2]]


def _alignment(
    places: Places, sizes: np.ndarray, reference: Reference, datums: Sequence[Datum]
) -> tuple[np.ndarray, str]:
    """The small twist (6,) that lays each datum in turn on its nominal by least squares, and then the whole part.

    A gauge rests on the high points, but those of a scan are partly noise, which would differ from part to part.
    With it come the datums that the scan shows.
    """
    by_name = reference.drawing.by_name
    wrenches, deviations = wrenches_at(places.foot, places.normal), places.mean
    equations = np.column_stack([wrenches, deviations])
    rows_of = {}
    for feature in reference.drawing.features:
        if feature.traits.is_feature_of_size or any(feature.name in datum.features for datum in datums):
            rows = rows_of[feature.name] = reference.on_feature(feature, places)
            if feature.traits.is_feature_of_size and len(rows):  # its size may be anything
                equations[rows] -= np.average(equations[rows], axis=0, weights=sizes[places.patch[rows]] ** 2)
    equations *= sizes[places.patch, None]
    middle, length = places.foot.mean(axis=0), max(float(np.ptp(places.foot, axis=0).max()) / 2, 1.0)

    def fitted(twist: np.ndarray, freedom: Freedom, rows: np.ndarray | slice) -> np.ndarray:
        if not len(freedom):
            return twist
        motions, slopes = seen_from(freedom.basis(middle, length), -middle), equations[rows, :6]
        left, gains, right = np.linalg.svd(slopes @ motions.T, full_matrices=False)
        is_seen = gains > _UNSEEN * np.linalg.norm(sizes[places.patch[rows]])
        misses = equations[rows, 6] + slopes @ twist
        return twist - (misses @ left[:, is_seen] / gains[is_seen]) @ right[is_seen] @ motions

    twist, freedom, used = np.zeros(6), FREE, []
    for datum in datums:
        if not all(len(rows_of[name]) for name in datum.features):
            break
        twist = fitted(twist, freedom, np.concatenate([rows_of[name] for name in datum.features]))
        freedom = motions_left(freedom, [by_name[name] for name in datum.features])
        used.append("-".join(datum.features))
    return fitted(twist, freedom, slice(None)), "|".join(used)
