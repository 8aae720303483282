"""Least-squares poses: of points that belong at known places, and of points that belong on faces of a CAD model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from virtualgauge.geometry.freedom import FREE, SHIFTS, Freedom, seen_from, velocities
from virtualgauge.geometry.freeform import CadSurface
from virtualgauge.geometry.pose import Pose

_SETTLED = 1e-7  # mm


class Targets(NamedTuple):
    """Scanned `points` (m, 3) that belong at `centres` (m, 3) of the drawing, in the directions `weights` (m, 3, 3)."""

    points: np.ndarray
    centres: np.ndarray
    weights: np.ndarray

    def misses(self, drawing_from_scan: Pose) -> np.ndarray:
        return (self.weights @ (drawing_from_scan(self.points) - self.centres)[..., None]).ravel()

    @staticmethod
    def joined(parts: Sequence["Targets"]) -> "Targets":
        return Targets(*map(np.concatenate, zip(*parts, strict=True)))


def register(targets: Targets, freedom: Freedom, drawing_from_scan: Pose, steps: int = 30) -> Pose:
    """The pose within `freedom` that has the least sum of squared misses, by the Gauss-Newton method."""
    middle = drawing_from_scan(targets.points.mean(axis=0))
    length = max(float(np.ptp(targets.points, axis=0).max()), 1.0)
    twists = seen_from(freedom.basis(middle, length), -middle)
    for _ in range(steps if len(twists) else 0):
        slopes = (targets.weights @ velocities(drawing_from_scan(targets.points))).reshape(-1, 6) @ twists.T
        step = np.linalg.lstsq(slopes, -targets.misses(drawing_from_scan), rcond=1e-4)[0]
        stride = np.abs(step).max()
        drawing_from_scan = drawing_from_scan.apply_twist(step @ twists * min(1.0, length / max(stride, 1e-300)))
        if stride < 1e-11 * length:
            break
    return drawing_from_scan


def targets_on(surface: CadSurface, points: np.ndarray, drawing_from_scan: Pose) -> Targets:
    """Each point belongs on the tangent plane at its foot. Together they weigh as much as four marks on a plane."""
    feet, normals, _ = surface.project(drawing_from_scan(points))
    return Targets(points, feet, normals[:, :, None] * normals[:, None] * 2 / np.sqrt(max(len(points), 4)))


def closest_pose(
    clouds: Sequence[tuple[CadSurface, np.ndarray]],
    drawing_from_scan: Pose,
    others: Sequence[Targets] = (),
    *,
    turns: bool = True,
    steps: int = 20,
) -> Pose:
    """The pose near this one that lays points on their surfaces, and meets `others`: point-to-plane ICP."""
    freedom = FREE if turns else SHIFTS
    if not others:
        freedom = freedom.moving([surface for surface, _ in clouds])
    for _ in range(steps):
        targets = Targets.joined([*others, *(targets_on(*cloud, drawing_from_scan) for cloud in clouds)])
        before, drawing_from_scan = drawing_from_scan, register(targets, freedom, drawing_from_scan, steps=1)
        if np.abs(drawing_from_scan(targets.points) - before(targets.points)).max() < _SETTLED:
            break
    return drawing_from_scan
