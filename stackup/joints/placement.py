"""Where a part goes as drawn: the pose that closes its contacts, and of several the one with the features nearest."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from stackup.joints.holds import Hold, contact, in_order, scaled_twists
from stackup.joints.precedence import Precedence, twist_solution
from stackup.joints.sites import Site, shift_rows
from virtualgauge.geometry.pose import Pose, are_parallel, cross_matrix
from virtualgauge.geometry.surfaces import Shape

SQUARE = 3e-3
"""The angle in radians up to which two features in contact count as aligned."""
_STEPS = 30
_LARGEST_TURN = 0.5  # radians in one step

Pair = tuple[Site, Site]
"""The moving feature, and the one that it rests on."""


class Misfit(NamedTuple):
    """By how much a contact stays open."""

    is_reversed: bool
    angle: float
    gap: float

    @classmethod
    def of(cls, hold: Hold) -> "Misfit":
        angle, gap = np.linalg.norm(hold.turns @ hold.angle), np.linalg.norm(hold.places @ hold.gap)
        return cls(hold.is_reversed, float(angle), float(gap))


class _Trial(NamedTuple):
    pose: Pose
    nearest: Pose
    """The same, slid as far towards the paired features as its free motions allow."""
    faults: int
    gap: float
    distance: float


def place(pairs: Sequence[Pair], groups: Sequence[Sequence[int]]) -> Pose:
    """The motion that seats a part, from the features as they are drawn. A motion that no contact takes is left out."""
    scale = max(float(np.linalg.norm(fixed.centre - pairs[0][1].centre)) for _, fixed in pairs) or 1.0
    as_drawn = _trial(pairs, groups, Pose())
    if not as_drawn.faults and max(as_drawn.gap, as_drawn.distance) < 1e-9 * scale and not _turn(as_drawn.pose):
        return as_drawn.pose
    trials = [as_drawn, *(_trial(pairs, groups, start) for start in _starts(pairs))]
    trials = [trial for trial in trials if trial.faults == min(each.faults for each in trials)]
    trials = [trial for trial in trials if trial.gap <= min(each.gap for each in trials) + 1e-3 * scale]
    trials = [trial for trial in trials if trial.distance <= min(each.distance for each in trials) + 1e-3 * scale]
    best = min(trials, key=lambda trial: _turn(trial.pose))
    return best.pose if best is as_drawn and not _turn(best.pose) else best.nearest


def drawn_facing_away(pairs: Sequence[Pair]) -> Pair | None:
    """Two faces that face away from each other in a part which otherwise lies in place as it is drawn."""
    misfits = [Misfit.of(contact(*pair)) for pair in pairs]
    if any(max(misfit.angle, misfit.gap) > 1e-6 for misfit in misfits):
        return None
    return next((pair for pair, misfit in zip(pairs, misfits, strict=True) if misfit.is_reversed), None)


def faces_first(holds: Sequence[Hold], groups: Sequence[Sequence[int]]) -> list[bool]:
    """A lone face lies flat before it locates, as a datum plane does."""
    return [len(group) == 1 and holds[group[0]].is_face for group in groups]


def _turn(pose: Pose) -> float:
    return round(3 - float(np.trace(pose.rotation)), 4)


def _trial(pairs: Sequence[Pair], groups: Sequence[Sequence[int]], pose: Pose) -> _Trial:
    """Gauss and Newton's method from one start. What the contacts leave free turns back towards as drawn."""
    for _ in range(_STEPS):
        holds = [contact(moving.moved(pose), fixed) for moving, fixed in pairs]
        pivot, lever, twist_from_unknowns = scaled_twists(holds)
        precedence, equations = Precedence(6), []
        for conditions in in_order(holds, groups, faces_first(holds, groups)):
            rows = np.array([condition.row for condition in conditions]) @ twist_from_unknowns
            taken = precedence.take(rows, np.array([condition.weight for condition in conditions]))
            equations.append(taken @ np.column_stack([rows, [condition.gap for condition in conditions]]))
        turn_back = np.column_stack([np.eye(6)[3:], -lever * _rotation_vector(pose.rotation)])
        equations.append(precedence.take(turn_back[:, :6]) @ turn_back)
        step = twist_solution(precedence, equations)[:, 0]
        if np.abs(step).max() < 1e-9 * lever:
            break
        pose = _moved(step[:3], step[3:] / lever, pivot) @ pose
    misfits = [Misfit.of(hold) for hold in holds]
    nearest = _slid_nearest(pairs, pose, holds)
    distance = np.linalg.norm([nearest(moving.centre) - fixed.centre for moving, fixed in pairs])
    faults = sum(misfit.is_reversed or misfit.angle > SQUARE for misfit in misfits)
    return _Trial(pose, nearest, faults, max(misfit.gap for misfit in misfits), float(distance))


def _slid_nearest(pairs: Sequence[Pair], pose: Pose, holds: Sequence[Hold]) -> Pose:
    slides = Precedence(3)
    slides.take(np.vstack([shift_rows(hold.point, hold.places)[:, :3] for hold in holds]))
    apart = np.mean([fixed.centre - pose(moving.centre) for moving, fixed in pairs], axis=0)
    return Pose(pose.rotation, pose.translation + slides.free @ apart)


def _rotation_vector(rotation: np.ndarray) -> np.ndarray:
    """The axis times the angle. A half turn, whose sense is open, gives 0."""
    sines = (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]] / 2
    sine = np.linalg.norm(sines)
    return sines * np.arctan2(sine, (np.trace(rotation) - 1) / 2) / sine if sine > 1e-6 else sines


def _moved(shift: np.ndarray, spin: np.ndarray, pivot: np.ndarray) -> Pose:
    angle = float(np.linalg.norm(spin))
    cross, angle = cross_matrix(spin / (angle or 1.0)), min(angle, _LARGEST_TURN)
    rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return Pose(rotation, pivot + shift - rotation @ pivot)


def _starts(pairs: Sequence[Pair]) -> Iterator[Pose]:
    """The poses that lay paired directions and centres on each other best, with each axis either way round."""
    moving, fixed = (np.array([pair[side].centre for pair in pairs]) for side in (0, 1))
    weights = np.array([0.01 if a.feature.traits.is_face and b.feature.traits.is_face else 1.0 for a, b in pairs])
    middles = [np.average(centres, axis=0, weights=weights) for centres in (moving, fixed)]
    of_centres = (weights[:, None] * (fixed - middles[1])).T @ (moving - middles[0])
    of_centres = 1e-3 * of_centres / (np.abs(of_centres).max() or 1.0) + 1e-7 * np.eye(3)
    of_directions, lines = np.zeros((3, 3)), list[Pair]()
    for a, b in pairs:
        if a.shape is b.shape and a.shape in (Shape.PLANE, Shape.CONE):
            of_directions += np.outer(b.axis, a.axis) * (-1 if a.shape is Shape.PLANE else 1)
        elif _share_direction(a, b) and not any(are_parallel(a.axis, other.axis) for other, _ in lines):
            lines.append((a, b))
    for signs in product((1, -1), repeat=min(len(lines), 2)):
        aligned = of_directions + sum(
            0.5 * sign * np.outer(b.axis, a.axis) for sign, (a, b) in zip(signs, lines, strict=False)
        )
        for sense in (1, -1):  # the centres of faces say little, so the half turn is tried too
            left, _, right = np.linalg.svd(aligned + sense * of_centres)
            rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
            yield Pose(rotation, middles[1] - rotation @ middles[0])


def _share_direction(a: Site, b: Site) -> bool:
    first, second = a.feature.traits, b.feature.traits
    return first.has_direction and second.has_direction and first.is_flat == second.is_flat
