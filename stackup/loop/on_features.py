"""Measures between two features, which know their shapes, sizes and lengths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stackup.engine.algebra import Number
from stackup.errors import ModelError
from stackup.joints.callouts import reference_rank, separation
from stackup.joints.holds import engagement, larger_face_first
from stackup.joints.model import Joints
from stackup.joints.precedence import product, without_rounding
from stackup.joints.sites import Site
from stackup.kinematics import Chain, Vector
from stackup.model.parts import Part
from stackup.model.tables import Requirement
from stackup.model.terms import Measure
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Shape


@dataclass(frozen=True, eq=False)
class Probe:
    """Where a `point` (3,) of the frame `to` lies in the frame `from_`, along that frame's `directions` (k, 3).

    With `is_direction`, `point` is a vector that only turns with its frame.
    """

    from_: str
    to: str
    point: np.ndarray
    directions: np.ndarray
    is_direction: bool = False

    def vector(self, chain: Chain) -> Vector:
        """Always three numbers, with zeros after the last direction."""
        place = [0.0] * 3 if self.is_direction else list(chain.vector(self.from_, self.to, self.from_))
        for axis in np.flatnonzero(without_rounding(self.point)).tolist():
            along = chain.direction(self.to, axis, self.from_)
            place = [start + step * self.point.item(axis) for start, step in zip(place, along, strict=True)]
        return [*product(without_rounding(self.directions), place), 0.0, 0.0][:3]

    def value(self, chain: Chain) -> Number:
        """Along the first direction."""
        return self.vector(chain)[0]


def probes(row: Requirement, joints: Joints, nominal: Chain) -> list[Probe]:
    """For a measure that is the length of the longest of some vectors, those. Empty where the frames' own will do."""
    start, end = joints.sites.get(row.from_), joints.sites.get(row.to)
    if row.measure is Measure.DISTANCE and start and end:
        reference, other = _seen_from_first(sorted((start, end), key=reference_rank, reverse=True), nominal)
        return [Probe(reference.name, other.name, np.zeros(3), separation(reference, other))]
    if row.measure not in (Measure.COAXIALITY, Measure.RUNOUT) or not end:
        return []
    if start and not start.feature.traits.has_axis:
        raise _fault(row, "from", f'{row.measure} needs an axis, and "{start.name}" is a {start.feature.kind}.')
    if end.feature.traits.is_face and row.measure is Measure.RUNOUT:
        if not end.length:
            raise _fault(row, "to", f'the runout of "{end.name}" needs its diameter. Give that as its length.')
        return [Probe(row.from_, row.to, np.array([0, 0, end.length]), np.eye(2, 3), is_direction=True)]
    if end.feature.traits.is_flat:
        raise _fault(row, "to", f'"{end.name}" is a {end.feature.kind}, which has no {row.measure}.')
    across = np.linalg.solve(nominal.relative_pose(row.axes or row.from_, row.from_)[:3, :3], np.eye(3, 2)).T
    return [Probe(row.from_, row.to, point, 2 * across) for point in _ends(end)]


class Gap:
    """The least distance between two features' surfaces, as a `formula` over their sizes and over `probes`.

    It is negative where they overlap. Between an opening and what is in it, it is taken on the nearer side.
    """

    def __init__(self, row: Requirement, joints: Joints, nominal: Chain) -> None:
        self._row, self._joints, self.probes = row, joints, dict[str, Probe]()
        sites = [joints.sites[row.from_], joints.sites[row.to]]
        if cone := next((site for site in sites if site.shape is Shape.CONE), None):
            raise _fault(row, "measure", f'a gap to the cone "{cone.name}" is not defined. Put a point on it.')
        if all(site.feature.traits.is_face for site in sites):
            sites = list(larger_face_first(*_seen_from_first(sites, nominal)))
        sites.sort(key=_gap_rank, reverse=True)
        self._is_fitted = self._is_fit(sites)
        if self._is_fitted:
            sites.sort(key=lambda site: site.feature.is_external)
        reference, other = _seen_from_first(sites, nominal)
        self._reference, self._other = reference, other
        self.formula = self._to_face() if reference.shape is Shape.PLANE else self._to_sized()

    def _is_fit(self, sites: Sequence[Site]) -> bool:
        """Whether one is an opening for the other to go in. Within one part, a hole in a boss has a wall instead."""
        inner, opening = sorted(sites, key=lambda site: not site.feature.is_external)
        if Shape.PLANE in (inner.shape, opening.shape) or opening.feature.is_external or not inner.feature.is_external:
            return False
        if inner.feature.traits.is_flat and not opening.feature.traits.is_flat:
            return False
        return self._part(inner) is not self._part(opening) or inner.radius == opening.radius

    def _part(self, site: Site) -> Part:
        return next(part for part in self._joints.parts.values() if part.qualified(site.feature.name) == site.name)

    def _to_face(self) -> str:
        other, height = self._other, np.array([[0.0, 0.0, 1.0]])
        if other.shape is Shape.PLANE:  # a face that lies behind the other, as in a step, is as far from it
            is_behind = other.centre[2] < 0 < other.axis[2]
            return f"{self._read(np.zeros(3), -height if is_behind else height)} - {self._rim(height)}"
        side = height * math.copysign(1.0, other.centre[2])
        heights = ", ".join(self._read(point, side) for point in _ends(other))
        return f"min({heights}) - {self._rim(side)} - {self._radius(other)}"

    def _to_sized(self) -> str:
        reference, other = self._reference, self._other
        directions = separation(reference, other)
        is_skew = len(directions) == 1 and not reference.feature.traits.is_flat
        points = [_nearest_to_z(other)] if is_skew else _shared_ends(reference, other)
        if not is_skew and (self._is_fitted or np.linalg.norm(directions @ other.centre) < reference.radius):
            farthest = f"max({', '.join(self._length(point, directions) for point in points)})"
            return f"{self._radius(reference)} - {self._radius(other)} - {farthest} - {self._rim(directions)}"
        if len(directions) == 1:
            directions = directions * math.copysign(1.0, directions[0] @ other.centre)
        nearest = ", ".join(self._length(point, directions, signed=True) for point in points)
        return f"min({nearest}) - {self._rim(directions)} - {self._radius(reference)} - {self._radius(other)}"

    def _length(self, point: np.ndarray, directions: np.ndarray, *, signed: bool = False) -> str:
        names = [self._read(point, direction[None]) for direction in directions]
        if len(names) == 1:
            return names[0] if signed else f"abs({names[0]})"
        return f"sqrt({' + '.join(f'{name}^2' for name in names)})"

    def _rim(self, direction: np.ndarray) -> str:
        """By how much the rim of a flat feature comes nearer than its centre."""
        other = self._other
        if not (other.feature.traits.is_flat and other.length):
            return "0"
        rises = (self._read(axis * other.length / 2, direction, is_direction=True) for axis in np.eye(2, 3))
        return f"sqrt({' + '.join(f'{rise}^2' for rise in rises)})"

    def _read(self, point: np.ndarray, direction: np.ndarray, *, is_direction: bool = False) -> str:
        name = _plain(f"{self._row.name}, reading {len(self.probes) + 1}")
        self.probes[name] = Probe(self._reference.name, self._other.name, point, direction, is_direction)
        return f"[{name}]"

    def _radius(self, site: Site) -> str:
        if not (site.feature.size and site.feature.size.has_limits):
            return repr(site.radius)
        return f"[{self._part(site).size_name(site.feature.name)}] / 2"


def _plain(name: str) -> str:
    return " ".join(name.replace("[", "(").replace("]", ")").split())


def _gap_rank(site: Site) -> tuple[bool, int, float]:
    """A gap is taken from a face, or else from the flatter feature, or else from the larger one."""
    traits = site.feature.traits
    return traits.is_face, 0 if traits.is_target else 1 + reference_rank(site), site.radius


def _seen_from_first(sites: Sequence[Site], nominal: Chain) -> list[Site]:
    poses = (Pose.from_matrix(nominal.relative_pose(sites[0].name, site.name)) for site in sites)
    return [Site(site.name, site.feature, pose, site.unit) for site, pose in zip(sites, poses, strict=True)]


def _ends(site: Site) -> list[np.ndarray]:
    """In its own frame, the two ends of an axis; or else its centre."""
    sides = (-1, 1) if site.feature.traits.has_axis and site.length else (0,)
    return [np.array([0.0, 0.0, side * site.length / 2]) for side in sides]


def _shared_ends(reference: Site, other: Site) -> list[np.ndarray]:
    """The same, of the length over which an axis runs beside that of the reference, in whose frame it is given."""
    if not (reference.feature.traits.has_axis and other.feature.traits.has_axis):
        return _ends(other)
    middle, length = engagement(other, reference)
    return [np.array([0.0, 0.0, middle + side * length / 2]) for side in (-1, 1)] if length else _ends(other)


def _nearest_to_z(site: Site) -> np.ndarray:
    """In its own frame, the point of an axis that passes nearest to the z axis of the coordinates."""
    return np.array([0.0, 0.0, -(site.centre[:2] @ site.axis[:2]) / (site.axis[:2] @ site.axis[:2])])


def _fault(row: Requirement, column: str, cause: str) -> ModelError:
    return ModelError(f'requirements, "{row.name}", {column}: {cause[0].upper()}{cause[1:]}')
