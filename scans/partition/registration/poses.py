"""The result of registration, and the trial poses that lead to it.

One pose is a `Pose`. Hundreds are tried at once, and those are stacked as the kernels take them, (m, 4, 4).
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from virtualgauge.geometry.pose import Pose


@dataclass(frozen=True)
class Registration:
    """A scan's pose, and the names of the features that an equally good pose would take from other faces.

    `swaps` are the motions, in the drawing's frame, to the other poses that fit as well.
    """

    drawing_from_scan: Pose
    ambiguous: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    swaps: tuple[Pose, ...] = ()


def pose_stack(rotations: np.ndarray, translations: np.ndarray) -> np.ndarray:
    """The poses (..., 4, 4) that rotate by matrices (..., 3, 3) and then translate by (..., 3)."""
    poses = np.zeros((*rotations.shape[:-2], 4, 4))
    poses[..., :3, :3] = rotations
    poses[..., :3, 3] = translations
    poses[..., 3, 3] = 1.0
    return poses


def transformed(points: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """Points (n, 3) under each of the poses (m, 4, 4), as (m, n, 3)."""
    return points @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]


def rotation_angles(poses: np.ndarray) -> np.ndarray:
    """By how many radians each of the poses (m, 4, 4) rotates."""
    return Rotation.from_matrix(poses[:, :3, :3]).magnitude()


def icp_step(poses: np.ndarray, equations: np.ndarray, radius: float) -> np.ndarray:
    """Poses (m, 4, 4) after one Gauss-Newton step on the kernels' equations (m, 7, 7), for a part of this radius.

    A little damping holds the degrees of freedom that the points leave open, such as a shaft's rotation.
    """
    upper = equations[:, :6, :6]
    matrix = upper + np.triu(upper, 1).swapaxes(1, 2)
    total_weight = np.trace(matrix[:, 3:, 3:], axis1=1, axis2=2) + 1e-9
    damping = 2e-4 * np.diag([radius**2 / 4] * 3 + [1.0] * 3)
    matrix += total_weight[:, None, None] * damping
    steps = -np.linalg.solve(matrix, equations[:, :6, 6:])[..., 0]
    rotations = Rotation.from_rotvec(steps[:, :3]).as_matrix()
    return pose_stack(rotations, steps[:, 3:]) @ poses
