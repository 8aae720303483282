"""Forward kinematics: where the frames of a tree lie relative to each other, in any kind of `Number`."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Number, rotate, sincos
from stackup.model.tables import ORIGIN, Frame

Vector = Sequence[Number]
_UNIT = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_ZERO = (0.0, 0.0, 0.0)
_RIGHT_ANGLES = ((0.0, 1.0), (1.0, 0.0), (0.0, -1.0), (-1.0, 0.0))  # sine and cosine


class Translation(NamedTuple):
    """A step along the axis 0, 1 or 2."""

    axis: int
    distance: Number


class AxisRotation(NamedTuple):
    """A right-handed rotation about the axis 0, 1 or 2."""

    axis: int
    sine: Number
    cosine: Number

    @classmethod
    def by(cls, axis: int, degrees: Number) -> "AxisRotation":
        """The rotation by an angle. Right angles are exact, so that they mix no axes."""
        if isinstance(degrees, float | int) and degrees % 90 == 0:
            return cls(axis, *_RIGHT_ANGLES[int(degrees // 90) % 4])
        return cls(axis, *sincos(degrees * (math.pi / 180)))

    def apply(self, vector: Vector, inverse: bool = False) -> list[Number]:
        """The vector rotated."""
        u, v = (self.axis + 1) % 3, (self.axis + 2) % 3
        sine = -self.sine if inverse else self.sine
        rotated = list(vector)
        rotated[u], rotated[v] = rotate(vector[u], vector[v], sine, self.cosine)
        return rotated


Step = Translation | AxisRotation


class ChainPose(NamedTuple):
    """A frame in the origin's coordinates: the rows of its rotation matrix, and its position."""

    rows: Sequence[Vector]
    position: Vector

    def matrix(self) -> np.ndarray:
        """(4, 4) origin_from_frame, of a pose in floats."""
        return np.vstack([np.column_stack([self.rows, self.position]), [0.0, 0.0, 0.0, 1.0]])


class Chain:
    """A tree of frames, each placed in its parent by the steps that `steps` gives for its name.

    A few questions are answered quickest by transforming points along the tree. For many, `caches_poses` works out each
    frame's pose once, at three times the work for each frame.
    """

    def __init__(self, frames: Mapping[str, Frame], steps: Callable[[str], Sequence[Step]], caches_poses: bool) -> None:
        self._frames, self._steps, self._keeps_poses = frames, cache(steps), caches_poses
        self._poses = {ORIGIN: ChainPose(_UNIT, _ZERO)}
        self._known: dict[tuple[str, str, int | None], Vector] = {}

    def vector(self, from_: str, to: str, axes: str) -> Vector:
        """From the origin of one frame to that of another, along the axes of a third."""
        return [end - start for start, end in zip(self._in_frame(from_, axes), self._in_frame(to, axes), strict=True)]

    def direction(self, frame: str, axis: int, axes: str) -> Vector:
        """One of a frame's axes, along the axes of another."""
        return self._in_frame(frame, axes, axis)

    def rotation(self, from_: str, to: str, axes: str) -> list[Vector]:
        """The rows of the matrix that rotates one frame's axes into another's, along the axes of a third."""
        before = [self.direction(from_, axis, axes) for axis in range(3)]
        after = [self.direction(to, axis, axes) for axis in range(3)]
        return [[sum(after[k][i] * before[k][j] for k in range(3)) for j in range(3)] for i in range(3)]

    def relative_pose(self, viewer: str, frame: str) -> np.ndarray:
        """(4, 4) viewer_from_frame, of a chain in floats."""
        columns = [self.direction(frame, axis, viewer) for axis in range(3)]
        return ChainPose(list(zip(*columns, strict=True)), self.vector(viewer, frame, viewer)).matrix()

    def pose(self, frame: str) -> ChainPose:
        """The frame in the origin's coordinates."""
        missing, name = [], frame
        while name not in self._poses:
            missing.append(name)
            name = self._frames[name].parent
        for name in reversed(missing):
            self._poses[name] = _compose(self._poses[self._frames[name].parent], self._steps(name))
        return self._poses[frame]

    def _in_frame(self, frame: str, viewer: str, axis: int | None = None) -> Vector:
        """A frame's origin, or one of its axes, in the coordinates of `viewer`."""
        if frame == viewer:
            return _ZERO if axis is None else _UNIT[axis]
        if (frame, viewer, axis) not in self._known:
            find = self._by_poses if self._keeps_poses else self._by_path
            self._known[frame, viewer, axis] = find(frame, viewer, axis)
        return self._known[frame, viewer, axis]

    def _by_poses(self, frame: str, viewer: str, axis: int | None) -> Vector:
        frame_pose, viewer_pose = self.pose(frame), self.pose(viewer)
        if axis is None:
            vector = [there - here for there, here in zip(frame_pose.position, viewer_pose.position, strict=True)]
        else:
            vector = [row[axis] for row in frame_pose.rows]
        return [sum(viewer_pose.rows[k][i] * vector[k] for k in range(3)) for i in range(3)]

    def _by_path(self, frame: str, viewer: str, axis: int | None) -> Vector:
        up, down = self._to_common_ancestor(frame, viewer)
        path = [(step, False) for name in up for step in reversed(self._steps(name))]
        path += [(step, True) for name in reversed(down) for step in self._steps(name)]
        vector: list[Number] = list(_ZERO if axis is None else _UNIT[axis])
        for step, inverse in path:
            if isinstance(step, AxisRotation):
                vector = step.apply(vector, inverse)
            elif axis is None:
                vector[step.axis] += -step.distance if inverse else step.distance
        return vector

    def _to_common_ancestor(self, first: str, second: str) -> list[list[str]]:
        """Each frame with its ancestors, up to the first that they share. The work does not grow with its depth."""
        ends, lines = [first, second], [{first: 0}, {second: 0}]
        while not (shared := next((end for end in ends if end in lines[0] and end in lines[1]), None)):
            for side, line in enumerate(lines):
                if ends[side] != ORIGIN:
                    ends[side] = self._frames[ends[side]].parent
                    line[ends[side]] = len(line)
        return [list(line)[: line[shared]] for line in lines]


def nominal_chain(frames: Mapping[str, Frame]) -> Chain:
    """The frames as they are written."""

    def steps(name: str) -> list[Step]:
        frame = frames[name]
        shifts = [Translation(axis, offset) for axis, offset in enumerate((frame.x, frame.y, frame.z)) if offset]
        return [
            *shifts,
            *(AxisRotation.by(i, angle) for i, angle in enumerate((frame.rx, frame.ry, frame.rz)) if angle),
        ]

    return Chain(frames, steps, caches_poses=False)


def rotation_matrix(rx: float, ry: float, rz: float) -> np.ndarray:
    """(3, 3) Rx · Ry · Rz, from degrees. It is the chain's own arithmetic, in which right angles are exact."""
    rotations = [AxisRotation.by(axis, angle) for axis, angle in enumerate((rx, ry, rz))]
    return np.array(_compose(ChainPose(_UNIT, _ZERO), rotations).rows)


def euler_angles(m: Sequence[Sequence[float]]) -> list[float]:
    """rx, ry and rz in degrees, above -180 and up to 180, of the rotation Rx · Ry · Rz with the rows `m`."""
    cosine = math.hypot(m[0][0], m[0][1])
    if cosine < 1e-9:
        pairs = [(m[2][1], m[1][1]), (m[0][2], cosine), (0.0, 1.0)]
    else:
        only_about_y = max(m[2][2], m[0][0]) < -0.9998 * cosine  # which reads (0, 120, 0), not (180, 60, 180)
        sign = -1 if only_about_y else 1
        pairs = [(-sign * m[1][2], sign * m[2][2]), (m[0][2], sign * cosine), (-sign * m[0][1], sign * m[0][0])]
    angles = [math.degrees(math.atan2(y, x)) + 0.0 for y, x in pairs]
    return [180.0 if angle < -180 + 1e-9 else angle for angle in angles]


def _compose(pose: ChainPose, steps: Sequence[Step]) -> ChainPose:
    rows, position = pose
    for step in steps:
        if isinstance(step, AxisRotation):
            rows = [step.apply(row, inverse=True) for row in rows]
        else:
            position = [old + row[step.axis] * step.distance for old, row in zip(position, rows, strict=True)]
    return ChainPose(rows, position)
