"""What a change of pose does to a drawing's faces: nothing, an exchange of equals, or a move to other faces."""

from collections.abc import Sequence

import numpy as np

from scans.partition.common.faces import SEARCH_DISTANCE, FeatureFace
from scans.partition.registration.poses import transformed
from virtualgauge import Drawing, Feature

_LEVER = 10.0  # mm at which a rotation is weighed against a translation


def coincidences(faces: Sequence[FeatureFace], motions: np.ndarray) -> np.ndarray:
    """For motions (m, 4, 4) in the drawing's frame, (m, n, n): whether each takes face i to where face j is."""
    charts = [face.chart for face in faces]
    origins = np.array([chart.origin for chart in charts])
    axes = np.array([chart.axis for chart in charts])
    sizes = np.array([(face.chart.radius, face.chart.curved_directions, face.is_target) for face in faces])
    is_flat = np.array([chart.is_flat for chart in charts])
    has_axis = np.array([chart.has_axis for chart in charts])
    is_target = np.array([face.is_target for face in faces])
    is_directed = is_flat | [bool(chart.taper) for chart in charts]
    is_endless = has_axis & [np.isinf(face.half_length) for face in faces]

    offsets = transformed(origins, motions)[:, :, None] - origins
    distances = np.linalg.norm(offsets, axis=-1)
    along = np.abs(np.einsum("mijk,jk->mij", offsets, axes))
    aside = np.sqrt(np.maximum(distances**2 - along**2, 0))
    is_near = np.where(is_flat, along < SEARCH_DISTANCE / 4, np.where(is_endless, aside, distances) < SEARCH_DISTANCE)
    is_near &= ~is_target | (distances < SEARCH_DISTANCE)

    cosines = axes @ motions[:, :3, :3].swapaxes(1, 2) @ axes.T
    is_parallel = np.where(is_directed, cosines, np.abs(cosines)) > 0.99
    is_same_size = (sizes[:, None] == sizes).all(axis=2)
    return is_same_size & is_near & (is_parallel | ~has_axis)


def moves_nothing(faces: Sequence[FeatureFace], motions: np.ndarray) -> np.ndarray:
    """Which of the motions (m, 4, 4) leave every face where it is."""
    return np.diagonal(coincidences(faces, motions), axis1=1, axis2=2).min(axis=1)


def displaced_features(faces: Sequence[FeatureFace], motions: np.ndarray) -> frozenset[str]:
    """The features that one of the motions (m, 4, 4) takes to where the drawing has none like them."""
    has_equal = coincidences(faces, motions).any(axis=2).all(axis=0)
    return frozenset(faces[index].name for index in np.flatnonzero(~has_equal).tolist())


def unfixed_targets(faces: Sequence[FeatureFace]) -> frozenset[str]:
    """The datum targets that can slide along their surfaces, by degrees of freedom that the faces leave open."""
    if not any(face.is_target for face in faces):
        return frozenset()
    centre = np.mean([face.chart.origin for face in faces], axis=0)
    constraints = []
    for face in faces:
        chart = face.chart
        u, v = np.mgrid[-2:2:5j, -0.5:0.5:3j].reshape(2, -1) * (chart.radius or _LEVER)
        points, normals = chart.points_at(u, v) - centre, chart.normals(u, v)
        if np.isfinite(face.half_length):  # its ends hold it along its axis
            points, normals = np.vstack([points, chart.origin - centre]), np.vstack([normals, chart.axis])
        constraints.append(np.hstack([np.cross(points, normals) / _LEVER, normals]))
    _, stiffnesses, twists = np.linalg.svd(np.vstack(constraints))
    free = twists[stiffnesses < 1e-3 * stiffnesses[0]]

    def slides(face: FeatureFace) -> bool:
        velocities = np.cross(free[:, :3], face.chart.origin - centre) / _LEVER + free[:, 3:]
        return bool(np.linalg.norm(velocities) > 0.02)

    return frozenset(face.name for face in faces if face.is_target and slides(face))


class EquivalentFaces:
    """Which of a drawing's faces may change places without changing what is asked of the part."""

    def __init__(self, drawing: Drawing, faces: Sequence[FeatureFace]) -> None:
        specifications = [specification(drawing, face.feature) for face in faces]
        self._faces = faces
        self._are_equivalent = np.array([[one == other for other in specifications] for one in specifications])

    def preserved_by(self, motions: np.ndarray) -> np.ndarray:
        """For motions (m, 4, 4), (m, n): whether each takes each face to itself or to an equivalent one."""
        return (coincidences(self._faces, motions) & self._are_equivalent).any(axis=2)


def specification(drawing: Drawing, feature: Feature) -> tuple:
    """All that the drawing asks of a feature."""
    name = feature.name
    tolerances, datum_ranks = [], []
    for check in drawing.checks:
        if name in check.features:
            tolerances.append((check.name, check.tolerance_of(name)))
        datum_ranks += [(check.name, rank) for rank, datum in enumerate(check.datums) if name in datum.features]
    return feature.kind, feature.is_external, feature.size, feature.length, tolerances, datum_ranks
