"""Where the loop puts a part's features. Lengths in mm."""

from collections.abc import Mapping

import numpy as np

from stackup.fits.model import Member, Part
from virtualgauge.geometry.freedom import velocities
from virtualgauge.geometry.pose import Pose


class NominalFrames:
    """The frames at nominal, from their poses (4, 4) in the loop's `unit`."""

    def __init__(self, poses: Mapping[str, np.ndarray], unit: float) -> None:
        self.unit = unit
        self._poses = {frame: Pose(pose[:3, :3], pose[:3, 3] * unit) for frame, pose in poses.items()}
        self._between: dict[tuple[str, str], Pose] = {}

    def frame_from_drawing(self, frame: str, part: Part) -> Pose:
        """From a part's drawing into a frame."""
        if (frame, part.frame) not in self._between:
            self._between[frame, part.frame] = self._poses[frame].inverse @ self._poses[part.frame]
        return self._between[frame, part.frame]


class SampledFrames:
    """The frames of n sampled assemblies, from their poses (n, 4, 4)."""

    def __init__(self, nominal: NominalFrames, poses: Mapping[str, np.ndarray], count: int) -> None:
        self.count, self._nominal, self._poses = count, nominal, poses
        self._between: dict[tuple[str, str], tuple[np.ndarray, np.ndarray]] = {}

    def displacements(self, member: Member, motion: np.ndarray | None, offsets: np.ndarray, frame: str) -> np.ndarray:
        """(k, 3, n), how far a feature's points at `offsets` (k, 3) lie from nominal, seen from `frame`."""
        carrier_from_drawing = self._nominal.frame_from_drawing(member.frame, member.part)
        sensitivities = carrier_from_drawing.rotation @ velocities(offsets)
        moved = np.zeros((len(offsets), 3, self.count)) if motion is None else sensitivities @ motion
        if member.frame == frame:
            return moved
        points = offsets + member.feature.centre
        rotation, shift = self._frame_from_carrier(frame, member.frame)
        actual = np.einsum("ijn,kjn->kin", rotation, moved + carrier_from_drawing(points)[:, :, None]) + shift
        return actual - self._nominal.frame_from_drawing(frame, member.part)(points)[:, :, None]

    def carried(self, member: Member, frame: str) -> np.ndarray:
        """(6, n) in the drawing's axes: the small motion that the loop gives a feature against `frame`."""
        points = np.vstack([np.zeros(3), np.eye(3)])
        drawing_from_frame = self._nominal.frame_from_drawing(frame, member.part).rotation.T
        moved = drawing_from_frame @ self.displacements(member, None, points, frame)
        x, y, z = moved[1:] - moved[0]  # how the unit vectors change; the antisymmetric part is the rotation
        return np.vstack([moved[0], (y[2] - z[1]) / 2, (z[0] - x[2]) / 2, (x[1] - y[0]) / 2])

    def _frame_from_carrier(self, frame: str, carrier: str) -> tuple[np.ndarray, np.ndarray]:
        """Rotations (3, 3, n) and translations (3, n)."""
        if (frame, carrier) not in self._between:
            target = np.ascontiguousarray(self._poses[frame][:, :3].transpose(1, 2, 0))
            source = np.ascontiguousarray(self._poses[carrier][:, :3].transpose(1, 2, 0))
            rotation = np.einsum("jin,jkn->ikn", target[:, :3], source[:, :3])
            shift = np.einsum("jin,jn->in", target[:, :3], source[:, 3] - target[:, 3]) * self._nominal.unit
            self._between[frame, carrier] = rotation, shift
        return self._between[frame, carrier]
