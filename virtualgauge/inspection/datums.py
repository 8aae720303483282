"""Datum reference frames (ISO 5459, ASME Y14.5.1): each datum is associated within what the higher ones leave free."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from virtualgauge.common.errors import UndecidableError
from virtualgauge.drawing.callouts import Callout, left_by_spots, motions_left
from virtualgauge.drawing.frames import Datum, Modifier
from virtualgauge.drawing.material import material_side
from virtualgauge.drawing.standards import Rules
from virtualgauge.features.plane import Plane
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.fitting.association import require_optimal
from virtualgauge.fitting.constrained import Quadrature, constrained_least_squares, mating_envelope
from virtualgauge.fitting.registration import Targets, register
from virtualgauge.geometry.clouds import sample
from virtualgauge.geometry.freedom import FREE, Freedom, seen_from
from virtualgauge.geometry.freeform import wrenches_at
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Boundary, Shape, Side, Surface, both_sides
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.alignment import (
    gaussian_pose,
    gaussian_start,
    lock_unobservable_rotations,
    unobserved,
)
from virtualgauge.solver.chebyshev import Solution, settle, solve
from virtualgauge.solver.reprojection import solve_any

_MOST_RESTS = 12
_BALANCED = 0.05  # of the forces' sum; a pocket with 3° of draft still grips its counterpart


@dataclass(frozen=True, eq=False)
class DatumFrame:
    """Where the datums put the scan in the drawing, and the degrees of freedom that they leave."""

    drawing_from_scan: Pose
    freedom: Freedom


class DatumSystems:
    """The datum frames of one scanned part. Each is established once, for all the checks that share it."""

    def __init__(self, scan: AlignedScan) -> None:
        self.scan, self.rules = scan, scan.drawing.standard.rules
        self._frames: dict[tuple[Datum, ...], DatumFrame] = {(): DatumFrame(scan.drawing_from_scan, FREE)}

    def frame(self, datums: Sequence[Datum]) -> DatumFrame:
        """The frame of these datums, all held fixed. One at LMB is associated from within its material."""
        system = tuple(datums)
        if system not in self._frames:
            members = [self.scan[name] for name in system[-1].features]
            self._frames[system] = _constrained(self.frame(system[:-1]), members, system[-1], self.rules)
        return self._frames[system]

    def frame_of(self, callout: Callout) -> DatumFrame:
        """The frame of a callout, in which its datums at MMB or LMB may still shift."""
        return DatumFrame(self.frame(callout.held_datums).drawing_from_scan, callout.datum_shift)


def mating_fit(
    members: Sequence[ScannedFeature], freedom: Freedom, start: Pose, modifier: Modifier = Modifier.NONE
) -> Solution:
    """The surfaces that touch features of size from the air (from the material at LMC), moving as one within `freedom`.

    The radius of each is its boundary's plus `side * overlap`.
    """
    what = f"association of {'-'.join(member.name for member in members)}"
    if opened := next((member for member in members if member.is_open), None):
        raise UndecidableError(
            f"The points cover an open arc of {opened.arc:.0f}°, and the {what} needs more than 180°."
        )
    freedom = lock_unobservable_rotations(freedom, members, start)
    least_squares = gaussian_pose(members, freedom, start)
    return require_optimal(mating_envelope(_mating_boundaries(members, modifier), freedom, least_squares), what)


def tangent_plane(face: ScannedFeature, drawing_from_scan: Pose, rules: Rules) -> Surface:
    """In the scan, the plane that rests on a face's high points as it would if that were a primary datum."""
    solution = _associated([face], FREE, drawing_from_scan, Modifier.NONE, rules)
    return face.nominal.offset(solution.overlap).moved(solution.gauge_from_scan.inverse)


def _constrained(frame: DatumFrame, members: Sequence[ScannedFeature], datum: Datum, rules: Rules) -> DatumFrame:
    """The frame after one more datum, which first turns it as far as it is free to turn, and then locates it."""
    left = motions_left(frame.freedom, [member.feature for member in members])
    if len(left) == len(frame.freedom):
        return frame
    are_targets = all(member.feature.traits.is_target for member in members)
    if are_targets and len(left_by_spots(frame.freedom, [(m.nominal.centre, m.nominal.axis) for m in members])) > len(
        left
    ):
        return DatumFrame(_on_targets([half for member in members for half in _halves(member, frame)], frame), left)
    if len(unobserved(frame.freedom, members, frame.drawing_from_scan)) > len(left):
        raise UndecidableError(f"Datum {datum} {_too_sparse(members)}.")
    if are_targets:
        return DatumFrame(_on_targets([(member.nominal, member.points) for member in members], frame), left)
    if any(member.feature.traits.is_free_form for member in members):
        return DatumFrame(_on_surfaces(members, frame, datum.modifier, rules), left)
    if rules.located_simulators and _are_features_of_size(members):
        solution = _associated(members, frame.freedom, frame.drawing_from_scan, datum.modifier, rules)
        return DatumFrame(solution.gauge_from_scan, left)
    solution = _associated(members, frame.freedom.with_translations(), frame.drawing_from_scan, datum.modifier, rules)
    surfaces = [member.nominal for member in members]
    centres = np.array([surface.centre for surface in surfaces])
    pose = _turned(frame, solution.gauge_from_scan, centres.mean(axis=0))
    adjacent = solution.gauge_from_scan.inverse(np.array([_adjacent(m, solution.overlap) for m in members]))
    targets = Targets(adjacent, centres, np.array([_located(surface) for surface in surfaces]))
    locating = frame.freedom.turning_only(FREE.keeping(surfaces).spins).moving(surfaces)
    return DatumFrame(register(targets, locating, pose), left)


def _too_sparse(members: Sequence[ScannedFeature]) -> str:
    if any(member.feature.traits.has_size for member in members):
        return "is measured in one section only, which does not give its direction"
    return "has too few points, or points that are nearly collinear, to show how it tilts"


def _associated(
    members: Sequence[ScannedFeature], freedom: Freedom, start: Pose, modifier: Modifier, rules: Rules
) -> Solution:
    """The features' nominal surfaces, fitted as one. They touch the features once they give way by the overlap."""
    are_sized, what = _are_features_of_size(members), f"association of {'-'.join(m.name for m in members)}"
    is_open = any(member.is_open for member in members)
    if are_sized and not (rules.constrained_least_squares or is_open):
        return mating_fit(members, freedom, start, modifier)
    freedom = lock_unobservable_rotations(freedom, members, start)
    if are_sized or (rules.constrained_least_squares and all(isinstance(member, Plane) for member in members)):
        if are_sized:
            boundaries = _mating_boundaries(members, modifier)
        else:
            boundaries = [Boundary(member.nominal, member.points, Side.INSIDE) for member in members]
        surfaces, least_squares = [_quadrature(member) for member in members], gaussian_pose(members, freedom, start)
        return require_optimal(constrained_least_squares(boundaries, freedom, least_squares, surfaces), what)
    boundaries = [side for member in members for side in both_sides(_sized(member), member.surface_points)]
    solution = require_optimal(solve(boundaries, freedom, gaussian_start(members, freedom, start)), what)
    return settle(boundaries, freedom, solution)


def _are_features_of_size(members: Sequence[ScannedFeature]) -> bool:
    return all(member.feature.traits.is_feature_of_size for member in members)


def _sized(member: ScannedFeature) -> Surface:
    is_sized = member.feature.traits.is_feature_of_size
    return member.nominal.resized(member.gaussian.radius) if is_sized else member.nominal


def _quadrature(member: ScannedFeature) -> Quadrature:
    if isinstance(member, Plane):
        return member.external_envelope()
    points = member.gaussian.raised(*member.evenly) if len(member.evenly.places) else sample(member.whole_points, 5000)
    return points, np.full(len(points), 1 / len(points))


def _mating_boundaries(members: Sequence[ScannedFeature], modifier: Modifier) -> list[Boundary]:
    """The pins of a pattern grow together. On one axis or median plane, each starts from its own mating size."""
    surfaces = [member.nominal for member in members]
    are_coaxial = len(members) > 1 and len(FREE.keeping(surfaces)) == len(FREE.keeping(surfaces[:1]))
    boundaries = [Boundary(m.nominal, m.whole_points, material_side(m.feature, modifier)) for m in members]
    if not are_coaxial:
        return boundaries
    radii = [(m.gaussian if m.is_open else m.envelope(b.side)).radius for m, b in zip(members, boundaries, strict=True)]
    return [replace(b, surface=b.surface.resized(radius)) for b, radius in zip(boundaries, radii, strict=True)]


def _on_targets(targets: Sequence[tuple[Surface, np.ndarray]], frame: DatumFrame) -> Pose:
    """The pose in which the highest point of each datum target lies on its pin."""
    pose, before = frame.drawing_from_scan, None
    centres = np.array([pin.centre for pin, _ in targets])
    normals = np.array([pin.across for pin, _ in targets])
    for _ in range(_MOST_RESTS):
        highest = np.array([points[np.argmax(pin.heights(pose(points)))] for pin, points in targets])
        if before is not None and np.array_equal(highest, before):
            break
        pose, before = register(Targets(highest, centres, normals), frame.freedom, pose), highest
    return pose


def _halves(target: ScannedFeature, frame: DatumFrame) -> list[tuple[Surface, np.ndarray]]:
    """A line that holds a tilt rests on the highest point to each side of its middle."""
    area, pin = target.feature.area, target.nominal
    if area is None or area.has_width:
        return [(pin, target.points)]
    is_ahead = (frame.drawing_from_scan(target.points) - pin.centre) @ area.sides(pin.axis)[0] > 0
    if is_ahead.all() or not is_ahead.any():
        raise UndecidableError(f'The datum target line "{target.name}" needs points to both sides of its middle.')
    return [(pin, target.points[is_ahead]), (pin, target.points[~is_ahead])]


def _on_surfaces(members: Sequence[ScannedFeature], frame: DatumFrame, modifier: Modifier, rules: Rules) -> Pose:
    """The pose in which the true profile touches faces of the CAD model from the air; from the material at LMB.

    Faces that oppose each other cannot all be touched so. Their counterpart is then offset evenly, as a pin grows.
    """
    way = 1 if modifier.at_maximum or not modifier else -1
    touching = [Boundary(member.nominal, member.whole_points, Side(way * member.outside)) for member in members]
    start = gaussian_pose(members, frame.freedom, frame.drawing_from_scan)
    what, is_offset = f"association of {'-'.join(member.name for member in members)}", _is_enclosed(members, frame)
    if rules.constrained_least_squares:
        surfaces = [_quadrature(member) for member in members]
        solution = constrained_least_squares(touching, frame.freedom, start, surfaces, gives_way=is_offset)
    elif is_offset:
        solution = solve_any(touching, frame.freedom, start)
    else:
        gaps = [replace(boundary, side=Side(-boundary.side)) for boundary in touching]
        solution = solve_any([*gaps, *(replace(boundary, hard=True) for boundary in touching)], frame.freedom, start)
    return require_optimal(solution, what).gauge_from_scan


def _is_enclosed(members: Sequence[ScannedFeature], frame: DatumFrame) -> bool:
    """Whether no motion that is still free takes the counterpart clear of all the faces at once."""
    from scipy.optimize import nnls

    located = [frame.drawing_from_scan(member.few) for member in members]
    normals = [m.outside * m.nominal.normals(points) for m, points in zip(members, located, strict=True)]
    places = np.vstack(located)
    middle, length = places.mean(axis=0), max(float(np.ptp(places, axis=0).max()), 1.0)
    slopes = wrenches_at(places - middle, np.vstack(normals)) @ frame.freedom.basis(middle, length).T
    # By Gordan's theorem there is none, if forces that only push can balance.
    _, imbalance = nnls(np.vstack([slopes.T, np.ones(len(slopes))]), np.eye(slopes.shape[1] + 1)[-1])
    return bool(imbalance < _BALANCED)


def _turned(frame: DatumFrame, associated: Pose, centre: np.ndarray) -> Pose:
    """The frame's pose, moved as little as its freedom allows to take the orientation of `associated`."""
    twists = frame.freedom.basis(centre, 1.0)
    turn = Pose(associated.rotation @ frame.drawing_from_scan.rotation.T).rotation_vector
    amounts = np.linalg.lstsq(twists[:, 3:].T, turn, rcond=1e-9)[0] if len(frame.freedom.spins) else 0 * twists[:, 0]
    return frame.drawing_from_scan.apply_twist(seen_from(twists, -centre).T @ amounts)


def _adjacent(member: ScannedFeature, overlap: float) -> np.ndarray:
    """The nominal centre, once a plane or cone is moved out to touch the high points (PTB 6 and 15)."""
    nominal = member.nominal
    if member.feature.traits.is_feature_of_size:
        return nominal.centre
    sin = 1.0 if nominal.shape is Shape.PLANE else member.outside * math.sin(nominal.half_angle)
    return nominal.centre + nominal.axis * overlap / sin


def _located(surface: Surface) -> np.ndarray:
    return np.eye(3) if surface.shape is Shape.CONE else surface.across
