"""Which faces of a solid each feature of a drawing lies on, and which of them are one surface."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scans.cad.faces import Face, FaceKind
from scans.cad.solid import Solid
from scans.heightmaps.charts import SurfaceChart, charts_of
from scans.partition.common.faces import FeatureFace
from scans.partition.on_solid.coverage import samples_of
from virtualgauge import Drawing, Feature
from virtualgauge.geometry.surfaces import Shape, Surface

_ON_FACE = 0.3  # mm, as a CAD model may be drawn to the nominal size or to the middle of its limits
_FACING = 0.995  # cosine
_SAME = 1e-3  # mm
_SHAPES = {
    FaceKind.PLANE: Shape.PLANE,
    FaceKind.CYLINDER: Shape.CYLINDER,
    FaceKind.CONE: Shape.CONE,
    FaceKind.SPHERE: Shape.SPHERE,
}


@dataclass(frozen=True, eq=False)
class FeatureOnSolid:
    """A feature and the indices of its `faces`.

    It may be only a portion of them: what lies under the `loose` faces with these entities, and all of the `whole`
    ones; or, for a typed feature, what lies `within` its length or target area.
    """

    feature: Feature
    faces: tuple[int, ...]
    loose: tuple[int, ...] = ()
    whole: tuple[int, ...] = ()
    within: FeatureFace | None = None

    def holds(self, solid: Solid, faces: np.ndarray, feet: np.ndarray) -> np.ndarray:
        """Which places (n, 3) on these of its faces (n,) are in its portion."""
        if self.within and self.within.is_target:
            return self.within.within_target(feet)
        if self.within:
            return np.abs(self.within.places(feet)[:, 1]) <= self.within.half_length
        is_held = np.isin(faces, self.whole)
        hits = solid.surface(self.loose).nearest(feet, _ON_FACE)
        aside = feet - hits.foot - hits.distance[:, None] * hits.normal
        return is_held | (np.linalg.norm(aside, axis=1) < _SAME)

    @property
    def is_portion(self) -> bool:
        return bool(self.loose or self.within)


def features_on(solid: Solid, drawing: Drawing, charted: Sequence[FeatureFace]) -> list[FeatureOnSolid]:
    """Each feature with the faces that it names, or else with those that lie on it, which may be none.

    Raises:
        InputError: if a feature names a face that the solid does not have.
    """
    found = []
    for feature in drawing.features:
        if feature.faces:
            found.append(_named(solid, feature))
        elif feature.traits.is_free_form:
            found.append(FeatureOnSolid(feature, tuple(range(len(solid.faces)))))
        else:
            found.append(_typed(solid, feature, [face for face in charted if face.feature is feature]))
    return found


def _named(solid: Solid, feature: Feature) -> FeatureOnSolid:
    whole = tuple(sorted({solid.index_of[entity] for entity in feature.faces if entity in solid.index_of}))
    if not (loose := tuple(entity for entity in feature.faces if entity not in solid.index_of)):
        return FeatureOnSolid(feature, whole)
    under = solid.surface().nearest(solid.surface(loose).samples(200)[0], _ON_FACE).face
    return FeatureOnSolid(feature, tuple(sorted({*whole, *under[under >= 0].tolist()})), loose, whole)


def _typed(solid: Solid, feature: Feature, sides: Sequence[FeatureFace]) -> FeatureOnSolid:
    samples, side = samples_of(solid), sides[0]
    if side.is_target:
        face = int(solid.surface().nearest(side.chart.origin, _ON_FACE).face[0])
        return FeatureOnSolid(feature, (face,) if face >= 0 else (), within=side)
    by_side = [_faces_on(solid, side) for side in sides]
    faces = tuple(sorted({face for own in by_side for face in own})) if all(by_side) else ()
    along = np.abs(side.places(samples.foot[np.isin(samples.face, faces)])[:, 1])
    return FeatureOnSolid(feature, faces, within=side if (along > side.half_length + _ON_FACE).any() else None)


def _faces_on(solid: Solid, side: FeatureFace) -> list[int]:
    """The faces that lie on one ideal surface of a feature, on its side of the material and within its length."""
    samples, size = samples_of(solid), side.feature.size
    u, v, heights = side.chart.unroll(samples.foot)
    slack = _ON_FACE + (max(size.upper - size.lower, 2 * abs(size.middle - size.nominal)) / 4 if size else 0.0)
    is_on = (np.abs(heights) < slack) & (np.einsum("ij,ij->i", side.chart.normals(u, v), samples.normal) > _FACING)

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(samples.face, values) / np.maximum(np.bincount(samples.face), 1)

    is_alike = [face.kind in (FaceKind.FREE_FORM, *_kinds(side.chart)) for face in solid.faces]
    faces = np.flatnonzero((means(is_on) > 0.9) & (means(np.abs(v) < side.half_length) > 0))
    faces = faces[np.take(is_alike, faces)]
    if not len(faces):
        return []
    offsets = means(heights)[faces]
    faces = faces[np.abs(offsets - offsets[np.abs(offsets).argmin()]) < 0.01].tolist()  # of parallel faces, the nearer
    if not side.is_flat or len(faces) == 1:
        return faces

    def distances(places: np.ndarray) -> np.ndarray:
        return np.array([np.abs(solid.surface([solid.faces[f].entity]).nearest(places).distance).min() for f in faces])

    to_centre, siblings = distances(side.chart.origin), side.coplanar_siblings()
    is_kept = np.ones(len(faces), bool)
    if len(siblings):  # coplanar faces all join one plane, unless each is a feature
        is_kept = to_centre <= distances(side.chart.points_at(*siblings.T)) + _SAME
    if side.is_wall:  # another slot may lie in line with this one
        is_kept &= to_centre <= 1.5 * to_centre.min() + _ON_FACE
    return [face for face, keep in zip(faces, is_kept | (to_centre == to_centre.min()), strict=True) if keep]


def _kinds(chart: SurfaceChart) -> list[FaceKind]:
    return [kind for kind, shape in _SHAPES.items() if shape is chart.surface.shape]


def chart_of(face: Face) -> SurfaceChart | None:
    """The chart of a plane, cylinder, cone or sphere."""
    if face.kind not in _SHAPES:
        return None
    surface = Surface(_SHAPES[face.kind], face.origin, face.axis, face.radius, face.half_angle)
    return charts_of(surface, is_external=face.is_external)[0]


def by_surface(solid: Solid, faces: Iterable[int], most: int) -> list[tuple[int, ...]] | None:
    """The faces in groups that are each one surface, such as the halves of a hole. None if there are over `most`."""
    groups: list[list[int]] = []
    for index in sorted(faces, key=lambda index: -solid.faces[index].area):
        group = next((group for group in groups if _are_one_surface(solid, group[0], index)), None)
        if group:
            group.append(index)
        elif len(groups) < most:
            groups.append([index])
        else:
            return None
    return [tuple(group) for group in groups]


def _are_one_surface(solid: Solid, first: int, second: int) -> bool:
    face, samples = solid.faces[first], samples_of(solid)
    if face.kind not in _SHAPES or face.kind is not solid.faces[second].kind:
        return False
    own = np.flatnonzero(samples.face == second)
    heights, normals = face.heights(samples.foot[own])
    return bool(len(own)) and np.abs(heights).max() < _SAME and np.sum(normals * samples.normal[own]) > 0
