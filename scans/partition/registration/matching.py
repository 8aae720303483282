"""Register a scan in any pose without CAD, by matching the drawing's faces to the cloud's primitives.

Two faces that are laid on two primitives fix a pose, but for one translation at most, which a third then fixes. A
sphere fixes the translation, and two directions from it to other faces fix the rotation. Each pose is scored by how
many faces find a primitive, and all that score about as well as the best are kept.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from scans.partition.common.cloud import Cloud
from scans.partition.common.faces import SEARCH_DISTANCE, FeatureFace
from scans.partition.registration.poses import pose_stack, transformed
from scans.partition.registration.primitives import Primitive, find_primitives
from scans.partition.registration.symmetry import EquivalentFaces, moves_nothing
from virtualgauge.fitting.registration import Targets, register
from virtualgauge.geometry.freedom import FREE
from virtualgauge.geometry.pose import Pose, frame_along

_ANGLE = np.radians(7)  # by which a primitive's axis may miss its face's
_MISS = 1.2  # mm
_HINT = 1e-3  # the weight of where along itself a surface was seen
_MOST_PAIRS = 10
_MOST_SPHERES = 3  # that seed poses
_MOST_STARTS = 4000
_SHORT_LIST = 48
_PROMISING, _TIE = 1.5, 0.4  # faces fewer than the best pose finds
_FOUND = 0.2  # the fit from which a face has found its primitive


class Matches(NamedTuple):
    """The poses `drawing_from_scan` (m, 4, 4) that serve about equally well, best first. There may be none.

    Poses that only exchange equivalent faces count as one, and then the match `is_symmetric`.
    """

    poses: np.ndarray
    is_symmetric: bool = False


def match_features(
    cloud: Cloud, faces: Sequence[FeatureFace], equivalents: EquivalentFaces, *, closely: bool
) -> Matches:
    """Every way to lay the faces on the cloud's primitives that is about as good as the best."""
    primitives = find_primitives(cloud, faces, closely=closely)
    pairings = [
        (index, primitive)
        for index, face in enumerate(faces)
        for primitive in primitives
        if _likeness(face, primitive) > 0
    ]
    if not pairings:
        return Matches(np.empty((0, 4, 4)))
    matcher = _Matcher(cloud, faces, pairings)
    starts, slides = matcher.starts()
    shortlist = _best_distinct(starts, matcher.scores(starts, slides), _PROMISING, equivalents)
    poses = np.concatenate([matcher.slid(starts[k], slides[k]) for k in shortlist] or [starts[:1]])
    promising = _best_distinct(poses, matcher.scores(poses), _PROMISING, equivalents)
    if not promising:
        return Matches(np.empty((0, 4, 4)))
    poses = np.array([matcher.refined(poses[k]) for k in promising])
    tied = np.linalg.inv(poses[_best_distinct(poses, matcher.scores(poses), _TIE, equivalents)])
    if not len(tied):
        return Matches(tied)
    motions = tied[0] @ starts[: _MOST_STARTS // 8]
    is_exchange = equivalents.preserved_by(motions).all(axis=1) & ~moves_nothing(faces, motions)
    return Matches(tied, bool(is_exchange.any()))


def _best_distinct(poses: np.ndarray, scores: np.ndarray, within: float, equivalents: EquivalentFaces) -> list[int]:
    """The indices of the poses that score `within` so much of the best, without those that are like a better one."""
    left = np.argsort(-scores)[: _MOST_STARTS // 4]
    left = left[scores[left] > max(scores.max() - within, _FOUND)]
    kept: list[int] = []
    while len(left) and len(kept) < _SHORT_LIST:
        best, others = left[0], left[1:]
        kept.append(int(best))
        motions = np.linalg.inv(poses[best]) @ poses[others]
        left = others[~equivalents.preserved_by(motions).all(axis=1)]
    return kept


class _Seeds(NamedTuple):
    """Rotations (m, 3, 3), each with the two pairings, perhaps the same, that give its translation."""

    first: np.ndarray
    second: np.ndarray
    rotations: np.ndarray


class _Matcher:
    """Every pairing of a face with a primitive of its shape and size, as columns. Poses are `scan_from_drawing`.

    `drawn_*` describe the face, and `seen_*` the primitive. `constrained` (c, 3, 3) projects a translation on the
    directions in which the pairing resists it.
    """

    def __init__(self, cloud: Cloud, faces: Sequence[FeatureFace], pairings: list[tuple[int, Primitive]]) -> None:
        self.face = np.array([index for index, _ in pairings])
        pairs = [(faces[index], primitive) for index, primitive in pairings]
        self.likeness = np.array([_likeness(face, primitive) for face, primitive in pairs])
        self.is_flat = np.array([face.is_flat for face, _ in pairs])
        self.is_cone = np.array([bool(face.chart.taper) for face, _ in pairs])
        self.has_axis = np.array([face.chart.has_axis for face, _ in pairs])
        self.drawn = np.array([face.chart.origin for face, _ in pairs])
        self.drawn_axis = np.array([face.chart.axis for face, _ in pairs])
        self.drawn_length = np.array([min(face.half_length, primitive.half_length + 1e3) for face, primitive in pairs])
        self.seen = np.array([_centre(face, primitive) for face, primitive in pairs])
        self.seen_axis = np.array([primitive.axis for _, primitive in pairs])
        self.seen_length = np.array([primitive.half_length for _, primitive in pairs])
        self.seen_width = np.array([np.sqrt(primitive.points.var(axis=0).sum()) for _, primitive in pairs])
        self.air_side = np.array([_air_side(cloud, primitive) for _, primitive in pairs])

        along = self.seen_axis[:, :, None] * self.seen_axis[:, None]
        is_cylinder = self.has_axis & ~self.is_flat & ~self.is_cone
        self.constrained = np.tile(np.eye(3), (len(pairs), 1, 1))
        self.constrained[self.is_flat] = along[self.is_flat]
        self.constrained[is_cylinder] -= along[is_cylinder]

    def starts(self) -> tuple[np.ndarray, np.ndarray]:
        """Poses (m, 4, 4) from one pairing or a few, and the direction (m, 3) in which each can still slide, or 0."""
        seeds = [self._from_one(np.flatnonzero(self.has_axis), sign) for sign in (1, -1)]
        for first, second in self._pairs_that_fix_rotation():
            seeds += self._from_two(first, second)
        for pairings in self._by_face(~self.has_axis)[:_MOST_SPHERES]:
            seeds += [self._about_sphere(pairing) for pairing in pairings]
        first, second, rotations = map(np.concatenate, zip(*seeds, strict=True))
        chosen = np.random.default_rng(0).permutation(len(first))[:_MOST_STARTS]
        both = np.stack([first[chosen], second[chosen]])
        rotations = rotations[chosen]

        weights = self.constrained[both] + _HINT * np.eye(3)
        offsets = self.seen[both] - np.einsum("mij,kmj->kmi", rotations, self.drawn[both])
        stiffness = weights.sum(axis=0)
        pulls = np.einsum("kmij,kmj->mi", weights, offsets)
        translations = np.linalg.solve(stiffness, pulls[..., None])[..., 0]
        eigenvalues, directions = np.linalg.eigh(stiffness)
        slides = directions[:, :, 0] * (eigenvalues[:, :1] < 0.05)
        return pose_stack(rotations, translations), slides

    def scores(self, poses: np.ndarray, slides: np.ndarray | None = None) -> np.ndarray:
        """About how many faces each pose lays on a primitive, or could by a slide."""
        first_of_face = np.flatnonzero(np.diff(self.face, prepend=-1))
        batch = 1 + 200_000 // len(self.face)
        slides = np.zeros((len(poses), 3)) if slides is None else slides
        scores = []
        for start in range(0, len(poses), batch):
            fits = self._fits(poses[start : start + batch], slides[start : start + batch])
            scores.append(np.maximum.reduceat(fits, first_of_face, axis=1).sum(axis=1))
        return np.concatenate(scores)

    def slid(self, pose: np.ndarray, slide: np.ndarray) -> np.ndarray:
        """The pose, and those along its slide at which one more face meets a primitive."""
        resisted = self.constrained @ slide
        (fits,) = self._fits(pose[None], slide[None])
        stops = np.flatnonzero((resisted @ slide > 0.1) & (fits > _FOUND))
        offsets = self.seen[stops] - Pose.from_matrix(pose)(self.drawn[stops])
        distances = np.einsum("ij,ij->i", offsets, resisted[stops]) / (resisted[stops] @ slide)
        distances = np.unique(np.round(np.append(distances, 0.0), 1))
        rotations = np.tile(pose[:3, :3], (len(distances), 1, 1))
        return pose_stack(rotations, pose[:3, 3] + distances[:, None] * slide)

    def refined(self, pose: np.ndarray) -> np.ndarray:
        """The pose that best lays the faces on the primitives that they have found."""
        (fits,) = self._fits(pose[None], np.zeros((1, 3)))
        rows = []
        for pairings in self._by_face(fits > _FOUND):
            best = pairings[np.argmax(fits[pairings])]
            rows += self._targets(best, fits[best])
        if not rows:
            return pose
        targets = Targets(*map(np.array, zip(*rows, strict=True)))
        scan_from_drawing = register(targets, FREE, Pose.from_matrix(pose).inverse, 4).inverse
        return pose_stack(scan_from_drawing.rotation, scan_from_drawing.translation)

    def _by_face(self, is_wanted: np.ndarray) -> list[np.ndarray]:
        """The indices of the wanted pairings, in a group for each face."""
        return [np.flatnonzero(is_wanted & (self.face == face)) for face in np.unique(self.face[is_wanted])]

    def _targets(self, k: int, weight: float) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Seen points, where they belong in the drawing, and the weights (3, 3) of their offsets."""
        seen, drawn = self.seen[k], self.drawn[k]
        if not self.has_axis[k]:
            return [(seen, drawn, weight * np.eye(3))]
        along = np.outer(self.drawn_axis[k], self.drawn_axis[k])
        if self.is_flat[k]:
            arms = frame_along(self.seen_axis[k])[:2] * self.seen_width[k]
            constrained, centre_weight = along, 0.003
        else:
            arms = self.seen_axis[k, None] * self.seen_length[k]
            constrained, centre_weight = np.eye(3) - along, 0.5 if self.is_cone[k] else 0.03
        ends = [(seen + arm, drawn, weight * constrained) for arm in (*arms, *-arms)]
        return [*ends, (seen, drawn, centre_weight * np.eye(3))]

    def _fits(self, poses: np.ndarray, slides: np.ndarray) -> np.ndarray:
        """How well each of m poses lays each of c pairings together, (m, c) from 0 to 1."""
        offsets = transformed(self.drawn, poses) - self.seen
        squares = np.einsum("mci,mci->mc", offsets, offsets)
        cosines = np.einsum("mci,ci->mc", self.drawn_axis @ poses[:, :3, :3].swapaxes(1, 2), self.seen_axis)
        along = np.abs(np.einsum("mci,ci->mc", offsets, self.seen_axis))
        aside = np.sqrt(np.maximum(squares - along**2, 0))

        # An offset that the slide can take up does not count.
        sliding = np.abs(slides @ self.seen_axis.T)
        along[sliding > 0.3] = 0.0
        aside[slides.any(axis=1, keepdims=True) & (sliding < 0.95)] = 0.0
        squares -= np.einsum("mci,mi->mc", offsets, slides) ** 2

        overlap = np.minimum(self.drawn_length, along + self.seen_length)
        overlap -= np.maximum(-self.drawn_length, along - self.seen_length)
        shorter, longer = np.sort([self.drawn_length, self.seen_length], axis=0) * 2 + 1e-9
        in_line = np.exp(-((aside / _MISS) ** 2)) * np.clip(overlap / shorter, 0, 1)
        as_round = in_line * (0.6 + 0.4 * overlap / longer) * (~self.is_cone | (cosines > 0))
        in_plane = np.exp(-((along / _MISS) ** 2)) * np.where(cosines * self.air_side < 0, 0.5, 1)
        as_flat = in_plane * (0.5 + 0.5 * np.exp(-((aside / (1.5 * self.seen_width)) ** 2)))
        with_axis = np.where(self.is_flat, as_flat, as_round) * (np.abs(cosines) > np.cos(_ANGLE))
        as_sphere = np.exp(-squares / _MISS**2)
        return self.likeness * np.where(self.has_axis, with_axis, as_sphere)

    def _pairs_that_fix_rotation(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The pairings of some pairs of faces. No face is in many, since it may not have been scanned."""
        candidates = []
        for first, second in combinations(self._by_face(self.has_axis), 2):
            lever, _ = self._lever(first[0], second[0])
            if lever > SEARCH_DISTANCE:
                candidates.append((len(first) * len(second) / lever, first, second))
        candidates.sort(key=lambda candidate: candidate[0])

        chosen: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        uses = np.zeros(len(self.face), int)
        for most_uses in (1, 2, _MOST_PAIRS):
            for rank, (_, first, second) in enumerate(candidates):
                both = [first[0], second[0]]
                if rank not in chosen and len(chosen) < _MOST_PAIRS and uses[both].max() < most_uses:
                    chosen[rank] = first, second
                    uses[both] += 1
        return list(chosen.values())

    def _lever(self, first: int, second: int) -> tuple[float, bool]:
        """How firmly two faces fix the rotation about the first, in mm, and whether by their distance apart."""
        sine = float(np.linalg.norm(np.cross(self.drawn_axis[first], self.drawn_axis[second])))
        if sine > 2 * _ANGLE:
            return 30 * sine, False
        if self.is_flat[first] or self.is_flat[second]:
            return 0.0, True
        offset = self.drawn[second] - self.drawn[first]
        return float(np.linalg.norm(np.cross(offset, self.drawn_axis[first]))), True

    def _from_one(self, pairings: np.ndarray, sign: int) -> _Seeds:
        return _Seeds(pairings, pairings, _aligning(self.drawn_axis[pairings], sign * self.seen_axis[pairings]))

    def _from_two(self, firsts: np.ndarray, seconds: np.ndarray) -> Iterator[_Seeds]:
        """The rotations that lay two faces on each two of their primitives that are as far apart, or as inclined."""
        a, b = firsts[0], seconds[0]
        lever, by_distance = self._lever(a, b)
        drawn = _frames(self.drawn_axis[a], self.drawn[b] - self.drawn[a] if by_distance else self.drawn_axis[b])
        drawn_angle = _angle(self.drawn_axis[a] @ self.drawn_axis[b])
        first, second = (grid.ravel() for grid in np.meshgrid(firsts, seconds))
        cosines = np.einsum("ij,ij->i", self.seen_axis[first], self.seen_axis[second])
        for sign, other_sign in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            agree = np.abs(_angle(sign * other_sign * cosines) - drawn_angle) < _ANGLE
            towards = self.seen[second] - self.seen[first] if by_distance else other_sign * self.seen_axis[second]
            if by_distance:
                apart = np.linalg.norm(np.cross(towards, self.seen_axis[first]), axis=1)
                agree &= np.abs(apart - lever) < SEARCH_DISTANCE
            seen = _frames(sign * self.seen_axis[first[agree]], towards[agree])
            yield _Seeds(first[agree], second[agree], seen.swapaxes(-1, -2) @ drawn)

    def _about_sphere(self, sphere: int) -> _Seeds:
        """The rotations about a sphere that lay none, one or two of the directions to other faces on their own."""
        others = np.flatnonzero(self.face != self.face[sphere]).tolist()
        directions = [pair for other in others for pair in self._directions(sphere, other)]
        drawn, seen = np.reshape(directions, (-1, 2, 3)).swapaxes(0, 1)
        drawn_angles, seen_angles = _angle(drawn @ drawn.T), _angle(seen @ seen.T)
        agree = (np.abs(drawn_angles - seen_angles) < _ANGLE) & (np.sin(drawn_angles) > 0.05)
        first, second = np.nonzero(np.triu(agree))
        from_two = _frames(seen[first], seen[second]).swapaxes(1, 2) @ _frames(drawn[first], drawn[second])
        rotations = np.concatenate([np.eye(3)[None], _aligning(drawn, seen), from_two])
        pairings = np.full(len(rotations), sphere)
        return _Seeds(pairings, pairings, rotations)

    def _directions(self, sphere: int, other: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Unit vectors, as drawn and as seen, that another pairing gives if it lies at its distance from a sphere."""
        drawn, drawn_axis = self.drawn[other] - self.drawn[sphere], self.drawn_axis[other]
        seen, seen_axis = self.seen[other] - self.seen[sphere], self.seen_axis[other]
        if self.is_flat[other]:
            for normal in (seen_axis, -seen_axis):
                if abs(seen @ normal - drawn @ drawn_axis) < SEARCH_DISTANCE:
                    yield drawn_axis, normal
            return
        if self.has_axis[other]:
            drawn = drawn - (drawn @ drawn_axis) * drawn_axis
            seen = seen - (seen @ seen_axis) * seen_axis
        drawn_distance, seen_distance = np.linalg.norm(drawn), np.linalg.norm(seen)
        if abs(drawn_distance - seen_distance) >= SEARCH_DISTANCE:
            return
        if drawn_distance > SEARCH_DISTANCE:
            yield drawn / drawn_distance, seen / seen_distance
        if self.has_axis[other]:
            yield drawn_axis, seen_axis
            yield drawn_axis, -seen_axis


def _angle(cosines: np.ndarray) -> np.ndarray:
    return np.arccos(np.clip(cosines, -1, 1))


def _aligning(drawn: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Some rotation (m, 3, 3) that takes each unit vector of `drawn` (m, 3) to that of `seen`."""
    rotations = [frame_along(end).T @ frame_along(start) for start, end in zip(drawn, seen, strict=True)]
    return np.reshape(rotations, (-1, 3, 3))


def _frames(axes: np.ndarray, towards: np.ndarray) -> np.ndarray:
    """Rotations whose rows are the unit `axes`, a vector perpendicular to them and to `towards`, and a third."""
    side = np.cross(axes, towards)
    side = side / (np.linalg.norm(side, axis=-1, keepdims=True) + 1e-12)
    return np.stack([axes, side, np.cross(axes, side)], axis=-2)


def _likeness(face: FeatureFace, primitive: Primitive) -> float:
    """1 for a primitive of the face's shape and size, and less the further out of tolerance it would be."""
    drawn, seen, size = face.chart.surface, primitive.surface, face.feature.size
    if drawn.shape is not seen.shape or drawn.half_angle != seen.half_angle:
        return 0.0
    if face.is_flat or drawn.half_angle or size is None:
        return 1.0
    allowed = (size.upper - size.lower) / 4
    excess = max(abs(seen.radius - drawn.radius) - allowed, 0.0)
    if excess > min(0.4 * drawn.radius, SEARCH_DISTANCE):
        return 0.0
    return 0.4 + 0.6 / (1 + (excess / 0.2) ** 2)


def _centre(face: FeatureFace, primitive: Primitive) -> np.ndarray:
    """The middle of a primitive, or the point of a cone's axis where it has the face's size."""
    if not face.chart.taper:
        return primitive.centre
    return primitive.centre + primitive.axis * (primitive.surface.radius - face.chart.radius) / face.chart.taper


def _air_side(cloud: Cloud, primitive: Primitive) -> int:
    """1 or -1 for a plane that has the whole cloud on one side, so that the air is on the other; else 0."""
    heights = primitive.surface.heights(cloud.overview.points)
    above, below = np.mean(heights > 0.5), np.mean(heights < -0.5)
    if above < 0.01 and below > 0.1:
        return 1
    if below < 0.01 and above > 0.1:
        return -1
    return 0
