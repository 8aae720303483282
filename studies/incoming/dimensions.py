"""The loop's dimensions that run between features of one part, and measuring them on a scan."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scans.reports import Characteristic
from scans.reports.characteristic import limit
from stackup import Frame, Tolerance
from stackup.loop.solved import nominal_poses
from stackup.model.tables import ORIGIN
from stackup.model.terms import ROTATIONS, TRANSLATIONS, Kind
from studies.model import Model
from virtualgauge.common.units import LENGTHS
from virtualgauge.common.values import Vector, as_vector
from virtualgauge.features.nominal import Feature, nominal_surface
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.geometry.pose import Pose, frame_along

_REGULARISATION = 1e-4  # mm; a lever this short locks the rotations that no feature shows, and biases no other


@dataclass(frozen=True)
class LoopDimension:
    """How far the frame that carries the features `to` has moved against the one that carries `from_`.

    `origin` and `direction` are in the drawing's frame. `scale` leads from mm or radians along or about `direction`
    to the size's deviation, in the unit of `spec`.
    """

    spec: Characteristic
    from_: tuple[str, ...]
    to: tuple[str, ...]
    origin: Vector
    direction: Vector
    is_rotation: bool
    scale: float

    @property
    def features(self) -> tuple[str, ...]:
        return self.from_ + self.to

    def measure(self, features: Mapping[str, ScannedFeature], drawing_from_scan: Pose) -> float | None:
        """The dimension's size on one part, from least-squares features. None unless the scan shows it."""
        if not features.keys() >= set(self.features):
            return None
        ends = [[features[name] for name in names] for names in (self.from_, self.to)]
        if self.is_rotation:
            for end in ends:
                oriented = [scanned.feature for scanned in end if not len(scanned.blind)]
                if not _is_observable(oriented, np.array(self.direction), is_rotation=True):
                    return None
        start, finish = (_twist(end, drawing_from_scan, np.array(self.origin)) for end in ends)
        translation, rotation = np.split(finish - start, 2)
        motion = rotation if self.is_rotation else translation
        return (self.spec.nominal or 0.0) + self.scale * float(motion @ self.direction)


def dimensions_of(model: Model, part: str | None) -> tuple[LoopDimension, ...]:
    """Each toleranced dimension of a frame whose own features, and whose parent's, both locate it."""
    placed = [feature for feature in model.features if feature.part == part]
    if not any(feature.frame for feature in placed):
        return ()
    drawing = model.drawing_of(part)
    carried: dict[str, list[Feature]] = defaultdict(list)
    for feature in (feature for feature in placed if not feature.feature.traits.is_free_form):
        carried[feature.frame or ORIGIN].append(drawing.by_name[feature.feature.name])
    poses = nominal_poses(model.assembly)
    origin_from_drawing = poses[placed[0].frame or ORIGIN]
    dimensions: dict[str, LoopDimension] = {}
    for frame, axis, tolerances in _toleranced_axes(model):
        drawing_from_frame = np.linalg.solve(origin_from_drawing, poses[frame.name])
        drawing_from_parent = np.linalg.solve(origin_from_drawing, poses[frame.parent])
        is_rotation = axis in ROTATIONS
        direction = (drawing_from_frame if is_rotation else drawing_from_parent)[:3, "xyz".index(axis[-1])]
        ends = carried[frame.parent], carried[frame.name]
        if all(_is_observable(features, direction, is_rotation) for features in ends):
            spec, sense = _spec(frame, axis, tolerances, "deg" if is_rotation else model.units)
            from_, to = (tuple(feature.name for feature in features) for features in ends)
            origin = as_vector(drawing_from_frame[:3, 3] * LENGTHS[model.units])
            scale = (np.degrees(1.0) if is_rotation else 1 / LENGTHS[model.units]) / sense
            dimensions.setdefault(
                spec.name, LoopDimension(spec, from_, to, origin, as_vector(direction), is_rotation, float(scale))
            )
    return tuple(dimensions.values())


def _toleranced_axes(model: Model) -> Iterator[tuple[Frame, str, list[Tolerance]]]:
    acting: dict[tuple[str, str], list[Tolerance]] = defaultdict(list)
    for row in model.assembly.tolerances:
        if row.frame and row.kind is Kind.DIMENSION and row.axis in TRANSLATIONS + ROTATIONS:
            acting[row.frame, str(row.axis)].append(row)
    return ((model.assembly.frames_by_name[frame], axis, rows) for (frame, axis), rows in acting.items())


def _spec(frame: Frame, axis: str, tolerances: list[Tolerance], unit: str) -> tuple[Characteristic, float]:
    """The dimension as drawn, and the motion per unit of its size.

    A scan cannot tell several tolerances on one axis apart. It gives their total, which stands in for none of them.
    """
    nominal = getattr(frame, axis)
    sense = -1.0 if nominal < 0 else 1.0
    if len(tolerances) > 1:
        return Characteristic(f"{frame.name}.{axis} total", nominal=abs(nominal), unit=unit), sense
    (row,) = tolerances
    lower, upper = (limit(abs(nominal), deviation) for deviation in (row.lower, row.upper))
    return Characteristic(row.measured or row.name, (), (), abs(nominal), lower, upper, unit), row.factor or sense


def _is_observable(features: Sequence[Feature], direction: np.ndarray, is_rotation: bool) -> bool:
    """Whether these features would show a translation along, or a rotation about, this direction."""
    total = np.zeros((3, 3))
    for feature in features:
        surface = nominal_surface(feature)
        if not is_rotation:
            total += surface.across
        elif feature.traits.has_direction:
            total += np.eye(3) - np.outer(surface.axis, surface.axis)
    return bool(np.allclose(total @ np.linalg.pinv(total, 1e-6) @ direction, direction, atol=1e-6))


def _twist(features: Sequence[ScannedFeature], drawing_from_scan: Pose, origin: np.ndarray) -> np.ndarray:
    """The small motion (6,) that best carries the nominal features onto these: mm at `origin`, then radians."""
    rows, observed = [np.hstack([np.zeros((3, 3)), _REGULARISATION * np.eye(3)])], [np.zeros(3)]
    for feature in features:
        nominal, actual = feature.nominal, feature.gaussian.moved(drawing_from_scan)
        rows.append(np.hstack([nominal.across, np.cross(actual.centre - origin, nominal.across)]))
        observed.append(nominal.across @ (actual.centre - nominal.centre))
        # A tilt counts by the feature's extent, so a wide face outweighs a short hole.
        extent = np.linalg.norm(feature.markers - feature.rough.centre, axis=1).mean()
        if nominal.is_flat and len(feature.blind) == 1:  # one line on a face shows only its own slope
            line = extent * drawing_from_scan.rotation @ feature.blind[0]
            rows.append(np.hstack([np.zeros(3), np.cross(line, nominal.axis)]))
            observed.append(np.array([line @ nominal.axis]))
        elif not len(feature.blind) and feature.feature.traits.has_direction:
            square = extent * frame_along(nominal.axis)[:2]
            rows.append(np.hstack([np.zeros((2, 3)), square]))
            observed.append(square @ np.cross(nominal.axis, actual.axis) * np.sign(nominal.axis @ actual.axis))
    return np.linalg.lstsq(np.vstack(rows), np.concatenate(observed), rcond=1e-9)[0]
