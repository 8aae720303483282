"""A simulated scanner: what it adds to a part, what it misses, and the file that it writes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from scans.errors import InputError
from scans.synthetic.optics import Optics
from scans.synthetic.shapes import Face, Vector
from scans.synthetic.solid import Solid
from virtualgauge.common.tabular import Columns, Tabular, point_columns
from virtualgauge.geometry.pose import Pose

OUTLIER_NAME = "(stray)"
_SHADOW_SPOTS = 12


@dataclass(frozen=True)
class Bump:
    """A smooth bump, burr or dent on a feature.

    Attributes:
        feature: the feature's name.
        centre: (x, y, z) in the drawing's coordinates, in mm. The summit is the feature's point nearest to it.
        height: in mm, away from the material. A negative one makes a dent.
        radius: in mm, at which it has fallen to nothing.
    """

    feature: str
    centre: Vector
    height: float
    radius: float


@dataclass(frozen=True)
class SyntheticScan(Tabular):
    """A point cloud with its ground truth.

    Attributes:
        points: (n, 3) in mm, in the scan's coordinates.
        normals: unit vectors (n, 3) away from the material, with a scanner's error.
        labels: (n,), each point's index into `names`.
        names: the features' names, "" for the faces that the drawing does not list, and "(stray)" for outliers.
        scan_from_drawing: the part's pose, (4, 4).
        truth: points (k, 3) on each feature as it was made, in the scan's coordinates: with its form error and bumps,
            and without any error of the scanner.
    """

    points: np.ndarray
    normals: np.ndarray
    labels: np.ndarray
    names: tuple[str, ...]
    scan_from_drawing: np.ndarray
    truth: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def features(self) -> dict[str, np.ndarray]:
        """The points that truly belong to each feature."""
        listed = ((index, name) for index, name in enumerate(self.names) if name not in ("", OUTLIER_NAME))
        return {name: self.points[self.labels == index] for index, name in listed}

    def write(self, path: str | PathLike[str], *, normals: bool = False) -> None:
        """Save the cloud, without its labels, as a binary PLY file that says it is synthetic.

        Args:
            path: the file to write.
            normals: whether to write the normals too.
        """
        columns = ("x", "y", "z", "nx", "ny", "nz") if normals else ("x", "y", "z")
        header = [
            "ply",
            "format binary_little_endian 1.0",
            "comment synthetic scan made by stackgauge, not a measurement",
            f"element vertex {len(self.points)}",
            *(f"property float {column}" for column in columns),
            "end_header\n",
        ]
        rows = np.hstack([self.points, self.normals]) if normals else self.points
        Path(path).write_bytes("\n".join(header).encode("ascii") + rows.astype("<f4").tobytes())

    def _record(self) -> dict[str, Any]:
        return {"points": len(self.points), "scan_from_drawing": self.scan_from_drawing}

    def _columns(self) -> dict[str, Columns]:
        return {"points": {"feature": np.array(self.names, object)[self.labels], **point_columns(self.points)}}


def synthetic_scan(
    part: Solid,
    count: int,
    *,
    seed: int = 0,
    pose: str = "near",
    form: float = 0.01,
    noise: float = 0.003,
    strays: float = 0.001,
    shadows: float = 0.05,
    bumps: Sequence[Bump] = (),
    optics: Optics | None = None,
) -> SyntheticScan:
    """Simulate a scan of a part.

    Args:
        part: from `example_part`.
        count: about how many points lie on the part. A table adds to them.
        seed: the same seed gives the same scan.
        pose: `nominal`; `near`, which is 2 mm and 3° off it; or `any`.
        form: the amplitude of each face's form error, in mm.
        noise: the standard deviation of the scanner's noise along the normal, in mm.
        strays: the share of points that are outliers, 0.3 to 5 mm off the surface.
        shadows: about the share of the surface that is missed, in round patches.
        bumps: burrs, bumps and dents on the features.
        optics: the defects of an optical scanner. Without them the noise is white and the edges are sharp.

    Returns:
        The points, with their true labels and pose.

    Raises:
        InputError: for an unknown pose or feature, a negative amount, or a share of 1 or more.
    """
    if count < 1 or min(form, noise) < 0 or not (0 <= strays < 1 and 0 <= shadows < 1):
        raise InputError("The count must be positive, form and noise not negative, strays and shadows shares below 1.")
    rng = np.random.default_rng(seed)
    scan_from_drawing = _pose(pose, rng)
    area = part.area()
    density = count / area / (1 - shadows)
    faces, clouds, directions = zip(*part.sample(density, rng), strict=True)
    names = (*dict.fromkeys([*(face.name for face in faces), ""]), OUTLIER_NAME)
    labels = np.repeat([names.index(face.name) for face in faces], [len(cloud) for cloud in clouds])
    points, normals = np.concatenate(clouds), np.concatenate(directions)

    heights = np.concatenate([form * _waviness(face, cloud, rng) for face, cloud in zip(faces, clouds, strict=True)])
    if optics:
        sags = optics.rounding(part, clouds, directions)
        table, upwards = optics.surroundings(points, part, density, rng)
        points, normals = np.vstack([points, table]), np.vstack([normals, upwards])
        labels = np.append(labels, np.full(len(table), names.index("")))
        heights = np.pad(heights, (0, len(table)))
        errors = optics.errors(points, normals, noise, rng) + np.pad(sags, (0, len(table)))
    else:
        errors = rng.normal(0, noise, len(points))
    for bump in bumps:
        if bump.feature not in names:
            raise InputError(f'The part has no feature "{bump.feature}" to put a bump on.')
        on_feature = labels == names.index(bump.feature)
        heights[on_feature] += _bump_heights(bump, points[on_feature])
    true_points = points + heights[:, None] * normals
    heights += errors
    outliers = np.flatnonzero(rng.random(len(points)) < strays)
    heights[outliers] += rng.uniform(0.3, 5, len(outliers)) * rng.choice((-1, 1), len(outliers))
    truth = {name: scan_from_drawing(true_points[labels == k]) for k, name in enumerate(names[:-1]) if name}
    labels[outliers] = names.index(OUTLIER_NAME)

    seen = rng.permutation(np.flatnonzero(_outside_shadows(points, normals, shadows * area, rng)))
    points = scan_from_drawing((points + heights[:, None] * normals)[seen])
    normals = normals[seen] + rng.normal(0, 0.03, points.shape)
    normals = normals @ scan_from_drawing.rotation.T / np.linalg.norm(normals, axis=1, keepdims=True)
    matrix = np.vstack([scan_from_drawing.matrix, (0, 0, 0, 1)])
    return SyntheticScan(points, normals, labels[seen], names, matrix, truth)


def _pose(pose: str, rng: np.random.Generator) -> Pose:
    sizes = {"nominal": (0.0, 0.0), "near": (3.0, 2.0), "any": (rng.uniform(30, 180), rng.uniform(50, 500))}
    if pose not in sizes:
        raise InputError(f'"{pose}" is not a pose. Write nominal, near or any.')
    degrees, distance = sizes[pose]
    axis, direction = _directions(2, rng)
    return Pose(Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix(), distance * direction)


def _directions(count: int, rng: np.random.Generator) -> np.ndarray:
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _waviness(face: Face, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A smooth field within ±1: three plane waves, each of which fits into the face one to three times."""
    waves = _directions(3, rng) * rng.uniform(1, 3, (3, 1)) * 2 * np.pi / max(face.lengths)
    return np.sin(points @ waves.T + rng.uniform(0, 2 * np.pi, 3)).mean(axis=1)


def _bump_heights(bump: Bump, points: np.ndarray) -> np.ndarray:
    summit = points[np.argmin(np.linalg.norm(points - bump.centre, axis=1))]
    distances = np.minimum(np.linalg.norm(points - summit, axis=1) / bump.radius, 1)
    return bump.height * np.cos(np.pi / 2 * distances) ** 2


def _outside_shadows(points: np.ndarray, normals: np.ndarray, dark_area: float, rng: np.random.Generator) -> np.ndarray:
    """Which points lie outside the shadows. A shadow falls on the faces that look the same way as its centre."""
    is_seen = np.ones(len(points), dtype=bool)
    for centre in rng.integers(len(points), size=_SHADOW_SPOTS if dark_area else 0):
        facing = np.flatnonzero(normals @ normals[centre] > 0.6)
        offsets = points[facing] - points[centre]
        is_seen[facing[np.einsum("ij,ij->i", offsets, offsets) < dark_area / _SHADOW_SPOTS / np.pi]] = False
    return is_seen
