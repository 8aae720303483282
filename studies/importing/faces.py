"""Finding the faces of the user's own features again in a new revision, where they have other numbers."""

from collections.abc import Sequence

import numpy as np

from scans.cad.faces import Face, FaceKind
from scans.cad.features import SAME, Boundary, across_axis, are_one_surface, entities
from virtualgauge.features.nominal import Feature, nominal_surface
from virtualgauge.geometry.pose import are_parallel
from virtualgauge.geometry.surfaces import Shape

_NEAR = 0.02  # mm; typed coordinates are rounded
_KINDS = {Shape.CYLINDER: FaceKind.CYLINDER, Shape.CONE: FaceKind.CONE, Shape.SPHERE: FaceKind.SPHERE}


def faces_again(feature: Feature, new: Boundary, old: Boundary | None) -> tuple[int, ...]:
    """The feature's faces in the new revision; none if it is gone. `old` is the last one, if it is at hand."""
    if old and set(feature.faces) <= old.faces.keys():
        twins = [_twin(old.faces[face], new) for face in feature.faces]
        if all(twins):
            return entities(twin for twin in twins if twin)
    centre = np.array(feature.centre)
    if feature.traits.is_free_form or feature.traits.is_target:
        found = new.face_at(centre, _NEAR) if len(feature.faces) == 1 and centre.any() else None
        return (found[0].entity,) if found else ()
    if feature.is_width and feature.size:
        half = (-1 if feature.is_external else 1) * feature.size.nominal / 2 * feature.axis
        walls = [_plane(centre + side * half, -side * feature.axis, new) for side in (1, -1)]
        return entities(face for wall in walls for face in _nearest(wall, centre, new)) if all(walls) else ()
    if feature.traits.is_flat:
        coplanar = _plane(centre, feature.axis, new)
        return entities(coplanar if len(feature.faces) > 1 else _nearest(coplanar, centre, new))
    return entities(_nearest([face for face in new.solid.faces if _lies_on(face, feature)], centre, new))


def _twin(face: Face, boundary: Boundary) -> Face | None:
    """The one face of the same surface, size and place."""
    for other in boundary.faces.values():
        is_same = other.kind is face.kind and abs(other.area - face.area) <= 1e-3 * face.area
        is_there = is_same and np.linalg.norm(other.centroid - face.centroid) < _NEAR
        if is_there and (face.kind is FaceKind.FREE_FORM or are_one_surface(face, other)):
            return other
    return None


def _plane(point: np.ndarray, normal: np.ndarray, boundary: Boundary) -> list[Face]:
    planes = (face for face in boundary.solid.faces if face.kind is FaceKind.PLANE and face.axis @ normal > 0)
    return [f for f in planes if are_parallel(f.axis, normal) and abs((point - f.origin) @ f.axis) < _NEAR]


def _lies_on(face: Face, feature: Feature) -> bool:
    if face.kind is not _KINDS.get(feature.traits.shape) or face.is_external != feature.is_external or not feature.size:
        return False
    nominal, offset = nominal_surface(feature), face.origin - feature.centre
    slack = _NEAR + (feature.size.upper - feature.size.lower) / 2
    if face.kind is FaceKind.SPHERE:
        return bool(np.linalg.norm(offset) < _NEAR and abs(face.radius - nominal.radius) < slack)
    radius = nominal.radius - (offset @ feature.axis) * np.tan(nominal.half_angle)
    is_coaxial = are_parallel(face.axis, feature.axis) and np.linalg.norm(across_axis(offset, face.axis)) < _NEAR
    is_level = abs(offset @ face.axis) < (face.length + (feature.length or 0.0)) / 2 + SAME
    return bool(is_coaxial and is_level and abs(face.radius - radius) < slack)


def _nearest(faces: Sequence[Face], centre: np.ndarray, boundary: Boundary) -> list[Face]:
    patches = boundary.patches(faces, coplanar=False)
    return min(patches, key=lambda patch: min(np.linalg.norm(f.centroid - centre) for f in patch), default=[])
