"""A joint as a problem for the solver, in the frame of its first hole. Lengths in mm."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stackup.errors import ModelError
from stackup.fits.callouts import outline
from stackup.fits.frames import NominalFrames, SampledFrames
from stackup.fits.gauges import tilts
from stackup.fits.model import Fit, Member, Part
from stackup.fits.parts import SampledParts
from stackup.model.tables import ORIGIN
from virtualgauge.common.verdict import ROUNDING
from virtualgauge.features.nominal import Feature, nominal_surface
from virtualgauge.fitting.registration import Targets, register
from virtualgauge.geometry.freedom import Freedom
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Surface
from virtualgauge.mating.joint import largest_bolt, moved_feature
from virtualgauge.mating.seating import Half, Seating
from virtualgauge.mating.symmetry import layings
from virtualgauge.solver.batch import Batch, Overlaps

_MAX_MISALIGNMENT = math.sin(math.radians(2))


@dataclass(frozen=True, eq=False)
class _Pair:
    """Where a pin meets its hole.

    Attributes:
        on_hole, on_pin: (k, 3) offsets from each one's centre, in its drawing's axes, of points that belong together.
        misalignments: (k, 3) from the former to the latter at nominal.
        bolt: the diameter of what goes through both, if both are holes.
    """

    hole: Member
    pin: Member
    on_hole: np.ndarray
    on_pin: np.ndarray
    misalignments: np.ndarray
    bolt: float | None

    def radial_clearance(self, hole: np.ndarray, pin: np.ndarray) -> np.ndarray:
        """How far the axes may be apart, at these radii."""
        if self.bolt is not None:
            return hole + pin - self.bolt
        return pin - hole if self.hole.feature.is_external else hole - pin


class JointSolver:
    """The pins of a fit, moved together into its holes. `can_tilt` tells which features may tilt in that frame."""

    def __init__(self, fit: Fit, nominal: NominalFrames, can_tilt: Callable[[Member], bool]) -> None:
        self.frame = fit.holes[0].frame
        placed = {part: nominal.frame_from_drawing(self.frame, part) for part in fit.parts}
        holes = [moved_feature(hole.feature, placed[hole.part]) for hole in fit.holes]
        pins = [moved_feature(pin.feature, placed[pin.part]) for pin in fit.pins]
        freedom = Freedom.along(*fit.free, about=_pivot(fit, placed, holes))
        seat = _seat(holes, pins, freedom)
        self.pattern_alignment = _pattern_alignment(fit, holes, pins, seat)
        self._seat = self.pattern_alignment or seat
        self.pairs, zones = list[_Pair](), []
        for hole, pin, outer, inner in zip(fit.holes, fit.pins, holes, pins, strict=True):
            inner = moved_feature(inner, self._seat)
            _require_aligned(fit, outer, inner)
            bolt = None if outer.is_external or inner.is_external else bolt_of(fit, hole, pin)
            is_upright = not (can_tilt(hole) or can_tilt(pin) or tilts(freedom, outer) or tilts(freedom, inner))
            is_upright &= abs(outer.axis @ inner.axis) > 1 - 1e-14 or abs(outer.axis @ inner.axis) < 1e-7
            on_hole, on_pin = _contacts(outer, inner, bolt is not None, is_upright)
            zone = _contact_zone(outer, inner)
            misalignments = (inner.centre + on_pin - outer.centre - on_hole) @ zone.across
            # A bolt through two plates touches each at its own height. Anything else is slid home.
            places = inner.centre + on_pin - misalignments if bolt else outer.centre + on_hole
            in_hole_drawing = on_hole @ placed[hole.part].rotation
            in_pin_drawing = on_pin @ (self._seat @ placed[pin.part]).rotation
            self.pairs.append(_Pair(hole, pin, in_hole_drawing, in_pin_drawing, misalignments, bolt))
            zones += [replace(zone, centre=place) for place in places]
        self.batch = Batch(zones, freedom)

    def overlaps(self, made: Mapping[Part, SampledParts], frames: SampledFrames) -> Overlaps:
        """Each joint's least overlap: radial, and negative for clearance."""
        rows = sum(len(pair.misalignments) for pair in self.pairs)
        points, centres = np.empty((2, rows, 3, frames.count))
        radial_clearances, too_small, first = np.empty((rows, frames.count)), [], 0

        def displacements(member: Member, offsets: np.ndarray) -> np.ndarray:
            return frames.displacements(member, made[member.part].motions.get(member.name), offsets, self.frame)

        for pair in self.pairs:
            chosen, first = slice(first, first + len(pair.misalignments)), first + len(pair.misalignments)
            radii = [made[member.part].radii[member.name] for member in (pair.hole, pair.pin)]
            centres[chosen] = displacements(pair.hole, pair.on_hole)
            np.matmul(self._seat.rotation, displacements(pair.pin, pair.on_pin), out=points[chosen])
            points[chosen] += pair.misalignments[:, :, None]
            radial_clearances[chosen] = pair.radial_clearance(*radii)
            if pair.bolt:
                too_small += [pair.bolt / 2 - radius for radius in radii]
        found = self.batch.solve(points, radial_clearances, centres)
        return found._replace(values=np.max([found.values, *too_small], axis=0))


def _contact_zone(hole: Feature, pin: Feature) -> Surface:
    """The surface across which a pair is constrained: a slot's, where it meets a cylinder."""
    return nominal_surface(pin if pin.is_width and hole.is_cylinder else hole)


def _pivot(fit: Fit, placed: Mapping[Part, Pose], holes: Sequence[Feature]) -> np.ndarray:
    """What the pins rotate about, as for measured parts: a round seat, or else the middle of the holes."""
    halves = []
    for side in (fit.holes, fit.pins):
        part, names = side[0].part, tuple(member.name for member in side)
        if any(member.part is not part for member in side):
            return np.mean([hole.centre for hole in holes], axis=0)
        features = tuple(moved_feature(feature, placed[part]) for feature in part.drawing.features)
        halves.append(Half(replace(part.drawing, features=features), names))
    return Seating(halves[0], halves[1], fit.free).pivot


def _seat(holes: Sequence[Feature], pins: Sequence[Feature], freedom: Freedom) -> Pose:
    """The free motion that brings the nominal pins to their holes, where parts are drawn about different origins."""
    zones = [_contact_zone(hole, pin) for hole, pin in zip(holes, pins, strict=True)]
    rows = [
        (pin.centre + offset, hole.centre, zone.across)
        for hole, pin, zone in zip(holes, pins, zones, strict=True)
        for offset in outline(pin, pin.length or 1.0)
    ]
    targets = Targets(*map(np.array, zip(*rows, strict=True)))
    if not len(freedom) or np.abs(targets.misses(Pose())).max() < 1e3 * ROUNDING:
        return Pose()
    rotations = [twist * angle for twist in freedom.twists if twist[3:].any() for angle in (2.0, -2.0)]
    poses = [register(targets, freedom, start) for start in (Pose(), *map(Pose().apply_twist, rotations))]
    misfits = [float(np.linalg.norm(targets.misses(pose))) for pose in poses]
    return next(pose for pose, misfit in zip(poses, misfits, strict=True) if misfit <= 2 * min(misfits) + 1e-6)


def _pattern_alignment(fit: Fit, holes: Sequence[Feature], pins: Sequence[Feature], seat: Pose) -> Pose | None:
    """The pose that aligns two patterns, where no frame relates the parts and the pins miss the holes altogether."""
    if fit.frames != (ORIGIN,) or len(fit.parts) != 2 or len(holes) < 2:
        return None
    zones = [nominal_surface(hole) for hole in holes]
    if all(zone.distances(seat(np.array([pin.centre])))[0] < 0 for zone, pin in zip(zones, pins, strict=True)):
        return None
    return next(iter(layings([nominal_surface(pin) for pin in pins], zones)), None)


def _require_aligned(fit: Fit, hole: Feature, pin: Feature) -> None:
    cosine = abs(float(hole.axis @ pin.axis))
    sine = math.sqrt(max(1 - cosine**2, 0.0)) if hole.is_width == pin.is_width else cosine
    if sine > _MAX_MISALIGNMENT:
        raise ModelError(
            f'fits, "{fit.name}", pins: "{pin.name}" stands at {math.degrees(math.asin(min(sine, 1))):.3g}° to '
            f'"{hole.name}", so it cannot enter. Check their i, j, k and their frames.'
        )


def bolt_of(fit: Fit, hole: Member, pin: Member) -> float:
    """The diameter in mm of the floating fastener through two holes."""
    return fit.bolt or min(largest_bolt(member.feature, member.part.drawing) for member in (hole, pin))


def _contacts(hole: Feature, pin: Feature, is_bolted: bool, is_upright: bool) -> tuple[np.ndarray, np.ndarray]:
    """Offsets (k, 3) from the centres of a hole and of its pin, of the points at which they can touch first."""
    if is_upright:
        return np.zeros((1, 3)), np.zeros((1, 3))
    shorter = min(filter(None, (hole.length, pin.length)), default=0.0)
    if hole.is_width or pin.is_width:
        is_reversed = pin.is_width and (hole.is_cylinder or hole.is_external)
        inner, slot = (hole, pin) if is_reversed else (pin, hole)
        on_inner, along = outline(inner, shorter), np.subtract(inner.centre, slot.centre)
        along -= (along @ slot.axis) * slot.axis
        along *= min(1.0, (slot.length or math.inf) / max(float(np.linalg.norm(along)), ROUNDING))
        return (on_inner, on_inner + along) if is_reversed else (on_inner + along, on_inner)
    if is_bolted:
        first, second = outline(hole, hole.length), outline(pin, pin.length)
        return np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))
    height = float(np.subtract(pin.centre, hole.centre) @ hole.axis)
    half_depth, half_length = (hole.length or 0.0) / 2, (pin.length or 0.0) / 2
    ends = np.array([max(-half_depth, height - half_length), min(half_depth, height + half_length)])
    if ends[1] - ends[0] < 1e3 * ROUNDING:  # not drawn engaged
        ends, height = np.unique([-shorter / 2, shorter / 2]), 0.0
    return np.outer(ends, hole.axis), np.outer(ends - height, pin.axis * np.sign(pin.axis @ hole.axis))
