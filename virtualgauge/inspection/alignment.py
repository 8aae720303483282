"""Gaussian alignment of a scan to the drawing: the start of every gauge.

It matches fitted axes and planes, not centroids, which mislead where a hole is only partly scanned.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import permutations, product

import numpy as np

from virtualgauge.drawing.callouts import motions_left
from virtualgauge.features.scanned import THIN, ScannedFeature
from virtualgauge.features.surface import Freeform
from virtualgauge.fitting.registration import Targets, closest_pose, register, targets_on
from virtualgauge.geometry.freedom import FREE, Freedom, velocities
from virtualgauge.geometry.freeform import wrenches_at
from virtualgauge.geometry.pose import Pose, cross_matrix, frame_along
from virtualgauge.geometry.surfaces import Shape

# Where along itself a feature was scanned is only a hint, but may be all that tells a part from its flipped image.
# The drawing's centre of a plane can be any point of it, so that hint counts least.
AXIAL_HINT, FLAT_HINT = 0.05, 0.005
_TURNS_TRIED = 12  # about an axis that only faces of the CAD model can fix
_POSES_REFINED = 4


def gaussian_start(features: Sequence[ScannedFeature], freedom: Freedom, drawing_from_scan: Pose) -> Pose:
    """The pose within `freedom` that best lays the features' axes and planes on the drawing's."""
    return register(_targets(features), freedom.moving([f.nominal for f in features]), drawing_from_scan, steps=4)


def gaussian_pose(features: Sequence[ScannedFeature], freedom: Freedom, drawing_from_scan: Pose) -> Pose:
    """As `gaussian_start`, but exact: by the least-squares surfaces of all the points."""
    points = [f.markers if isinstance(f, Freeform) else f.balanced.feet(f.markers) for f in features]
    exact = _targets(features)._replace(points=np.vstack(points))
    return register(exact, freedom.moving([feature.nominal for feature in features]), drawing_from_scan)


def align(features: Sequence[ScannedFeature]) -> tuple[Pose, bool]:
    """The drawing's frame from the scan's, in any pose; and whether the scan's mirror image fits far better."""
    if surfaces := [feature for feature in features if isinstance(feature, Freeform)]:
        ideal = [feature for feature in features if not isinstance(feature, Freeform)]
        return _align_surfaces(surfaces, ideal), bool(ideal) and align(ideal)[1]
    targets = _targets(features, hints=True)
    pose, misfit = _best_pose(features, targets)
    size = np.ptp(targets.points, axis=0).max()
    if misfit < 1e-3 * size:
        return pose, False
    return pose, _best_pose(features, targets._replace(points=-targets.points))[1] < misfit / 5


def as_drawn(features: Sequence[ScannedFeature]) -> list[ScannedFeature]:
    """The features, with each that has rivals read in the direction that agrees best with the drawing."""
    unsure = [k for k, feature in enumerate(features) if feature.rivals]

    def readings(chosen: list[ScannedFeature], k: int) -> list[list[ScannedFeature]]:
        return [chosen, *([*chosen[:k], chosen[k].read_as(rival), *chosen[k + 1 :]] for rival in chosen[k].rivals)]

    def misfit(chosen: list[ScannedFeature]) -> float:
        unlikeliness = sum(chosen[k].unlikeliness(chosen[k].rough) for k in unsure)
        return _best_pose(chosen, _targets(chosen, hints=True))[1] + unlikeliness

    def completed(chosen: list[ScannedFeature]) -> list[ScannedFeature]:
        for k in unsure[1:]:
            chosen = min(readings(chosen, k), key=misfit)
        return chosen

    # The first one may be all that the others have to go by, so each of its readings is followed through.
    return min(map(completed, readings(list(features), unsure[0])), key=misfit) if unsure else list(features)


def unobserved(
    freedom: Freedom, features: Sequence[ScannedFeature], drawing_from_scan: Pose, *, inferred: bool = False
) -> Freedom:
    """Those motions that the features' points would not show. If `inferred`, a single section shows its direction."""
    if not any(len(feature.blind) for feature in features):
        return freedom.keeping([feature.nominal for feature in features]) if features else freedom
    places = [drawing_from_scan(feature.markers if inferred else feature.evidence) for feature in features]
    everywhere = drawing_from_scan(np.vstack([feature.markers for feature in features]))
    middle = everywhere.mean(axis=0)
    length = max(float(np.linalg.norm(everywhere - middle, axis=1).max()), 1e-3)
    rows = []
    for feature, shown in zip(features, places, strict=True):
        nominal = feature.nominal
        if isinstance(feature, Freeform):
            rows.append(wrenches_at(shown - middle, nominal.normals(shown)))
            continue
        weights = np.eye(3) if nominal.shape is Shape.CONE else nominal.across
        rows.append((weights @ velocities(nominal.feet(shown) - middle)).reshape(-1, 6))
        if feature.shows_direction and (inferred or not len(feature.blind)):
            rows.append(np.hstack([np.zeros((3, 3)), length * cross_matrix(nominal.axis)]))
    return freedom.unnoticed_by(np.vstack(rows), middle, length, THIN)


def lock_unobservable_rotations(
    freedom: Freedom, features: Sequence[ScannedFeature], drawing_from_scan: Pose
) -> Freedom:
    """Bar the tilts that the points do not show, as of rings in one plane. Such a tilt would only hide their errors."""
    if not any(len(feature.blind) for feature in features):
        return freedom
    hidden = unobserved(freedom, features, drawing_from_scan).spins
    idle = motions_left(freedom, [feature.feature for feature in features]).spins
    _, sizes, directions = np.linalg.svd(hidden - hidden @ idle.T @ idle)
    barred = np.count_nonzero(sizes > 0.5)
    return freedom.turning_only(directions[barred:]) if barred else freedom


def _align_surfaces(surfaces: Sequence[Freeform], ideal: Sequence[ScannedFeature]) -> Pose:
    """ICP on the faces of the CAD model, from each pose that the other features, or the points' spread, suggest."""
    clouds = [(surface.nominal, surface.markers) for surface in surfaces]
    others = [_targets(ideal, hints=True)] if ideal else []

    def misfit(pose: Pose) -> float:
        misses = [targets.misses(pose) for targets in others]
        for nominal, points in clouds:  # the whole way to the foot, so that sliding off the faces counts too
            misses.append(np.ravel(pose(points) - targets_on(nominal, points, pose).centres) * 2 / len(points) ** 0.5)
        return float(np.linalg.norm(np.concatenate(misses)))

    roughly = sorted((closest_pose(clouds, start, others, steps=4) for start in _starts(surfaces, ideal)), key=misfit)
    return min((closest_pose(clouds, pose, others) for pose in roughly[:_POSES_REFINED]), key=misfit)


def _starts(surfaces: Sequence[Freeform], ideal: Sequence[ScannedFeature]) -> Iterator[Pose]:
    """The poses of the ideal features, turned and shifted within what those leave free, or else by principal axes."""
    seen = np.vstack([surface.few[np.arange(500) * len(surface.few) // 500] for surface in surfaces])
    samples = [surface.nominal.samples[0] for surface in surfaces]
    drawn = np.vstack([points[np.arange(500) * len(points) // 500] for points in samples])
    left = motions_left(FREE, [feature.feature for feature in ideal]) if ideal else FREE
    yield Pose()
    if len(left.spins) > 1:
        yield from (Pose(turn, drawn.mean(axis=0) - turn @ seen.mean(axis=0)) for turn in _principal_turns(seen, drawn))
        return
    middles = Targets(seen.mean(axis=0)[None], drawn.mean(axis=0)[None], np.eye(3)[None])
    shifts, spins = left.turning_only(np.empty((0, 3))), [np.zeros(6)]
    if len(left.spins):
        twist = max(left.twists, key=lambda twist: np.linalg.norm(twist[3:]))
        spins = [twist / np.linalg.norm(twist[3:]) * 2 * math.pi * k / _TURNS_TRIED for k in range(_TURNS_TRIED)]
    for pose in _poses(ideal, _targets(ideal, hints=True)):
        yield from (register(middles, shifts, pose.apply_twist(spin), steps=2) for spin in spins)


def _best_pose(features: Sequence[ScannedFeature], targets: Targets) -> tuple[Pose, float]:
    poses = _poses(features, targets)
    misfits = [float(np.linalg.norm(targets.misses(pose))) for pose in poses]
    return poses[np.argmin(misfits)], min(misfits)


def _poses(features: Sequence[ScannedFeature], targets: Targets) -> list[Pose]:
    middle, centre = targets.points.mean(axis=0), targets.centres.mean(axis=0)
    starts = (Pose(turn, centre - turn @ middle) for turn in _rotations(features, targets))
    steps = 3 if all(feature.shows_direction for feature in features) else 12
    return [register(targets, FREE, start, steps) for start in starts]


def _rotations(features: Sequence[ScannedFeature], targets: Targets) -> Iterator[np.ndarray]:
    """Every way to lay the longest feature's direction, whose sign is unknown, and then a second or the rest."""
    directed = [feature for feature in features if feature.shows_direction]
    if not directed:
        yield from _principal_turns(targets.points, targets.centres)
        return
    first = max(directed, key=lambda feature: np.ptp(feature.markers, axis=0).max())
    drawn = frame_along(first.nominal.axis)
    second = max(directed, key=lambda feature: np.linalg.norm(drawn[:2] @ feature.nominal.axis))
    second_drawn = drawn[:2] @ second.nominal.axis @ [1, 1j]
    weights = np.linalg.norm(targets.weights @ drawn[:2].T, axis=2).max(axis=1) ** 2 + 1e-9
    for sign in (1, -1):
        seen = frame_along(sign * first.rough.axis)
        centres, points = targets.centres @ drawn[:2].T @ [1, 1j], targets.points @ seen[:2].T @ [1, 1j]
        centres, points = (z - np.average(z, weights=weights) for z in (centres, points))
        turns = [np.sum(weights * centres * points.conj())]
        if abs(second_drawn) > 0.01:
            turns += [way * second_drawn * np.conj(seen[:2] @ second.rough.axis @ [1, 1j]) for way in (1, -1)]
        elif len(directed) < len(features):
            turns += [turns[0] * quarter for quarter in (1j, -1, -1j)]
        for angle in np.angle(turns):
            cos, sin = math.cos(angle), math.sin(angle)
            yield drawn.T @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ seen


def _principal_turns(points: np.ndarray, centres: np.ndarray) -> list[np.ndarray]:
    """Every way to lay the principal axes of the points on those of the centres."""
    seen, drawn = (np.linalg.svd(np.linalg.qr(p - p.mean(axis=0), mode="r"))[2] for p in (points, centres))
    handedness = np.linalg.det(seen) * np.linalg.det(drawn)
    return [drawn.T @ (handedness * turn) @ seen for turn in _cube_turns()]


@cache
def _cube_turns() -> list[np.ndarray]:
    """The 24 rotations of a cube. No rotation is more than 63° from one of them."""
    turns = (np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3))
    return [turn for turn in turns if np.linalg.det(turn) > 0]


def _targets(features: Sequence[ScannedFeature], hints: bool = False) -> Targets:
    rows: list[tuple[np.ndarray, ...]] = []
    for feature in features:
        nominal, rough = feature.nominal, feature.rough
        if isinstance(feature, Freeform):
            rows += zip(*feature.targets, strict=True)
            continue
        if nominal.shape is Shape.CONE:  # each point of its axis has its own diameter, and so its own place
            along = np.outer(nominal.axis, nominal.axis) * math.sin(nominal.half_angle)
            heights = rough.heights(feature.markers) + (nominal.radius - rough.radius) / math.tan(nominal.half_angle)
            places = nominal.centre + heights[:, None] * nominal.axis
            rows += [(*pair, nominal.across + along) for pair in zip(feature.markers, places, strict=True)]
        else:
            rows += [(marker, nominal.centre, nominal.across) for marker in feature.markers]
        if hints:
            hint = np.eye(3) * (FLAT_HINT if nominal.is_flat else AXIAL_HINT)
            lead = feature.runs_from_centre * (feature.feature.length or nominal.radius) / 8
            rows.append((rough.centre, nominal.centre + lead * nominal.axis, hint))
    return Targets(*map(np.array, zip(*rows, strict=True)))
