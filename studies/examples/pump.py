"""Synthetic scans of housings and covers for pump.toml, with labelled points."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from studies.model import Model
from studies.views.output import write_whole
from virtualgauge import Feature
from virtualgauge.geometry.pose import frame_along

PIECES = 8
_NOISE = 0.0003
_SCATTER = {
    "housing": {"pin 1": 0.003, "pin 2": 0.003, "bore": 0.001, "seal": 0.002, "floor": 0.002},
    "cover": {"bore": 0.002},
}
"""Sigma of each feature's shift, in mm. The housing's pins and bores also wander together from its edges."""


def write_pump_lot(model: Model, folder: Path) -> None:
    """Eight of each part, in a folder named after it. All are well within their tolerances."""
    random = np.random.default_rng(3)
    for part, scatter in _SCATTER.items():
        features = model.drawing(part).features
        for piece in range(1, PIECES + 1):
            setting = random.normal(0, 0.004, 3) * [1, 1, 0]
            shifts = {
                name: random.normal(0, sigma / 2 if "pin" in name else sigma, 3) for name, sigma in scatter.items()
            }
            shifts = {name: shift + setting * (part == "housing") for name, shift in shifts.items()}
            limits = {feature.name: feature.size for feature in features if feature.size}
            sizes = {name: random.normal(size.middle, (size.upper - size.lower) / 12) for name, size in limits.items()}
            write_whole(folder / part / f"{part} {piece}.csv", labelled_scan(features, shifts, sizes, random))


def labelled_scan(
    features: tuple[Feature, ...],
    shifts: Mapping[str, np.ndarray],
    sizes: Mapping[str, float],
    random: np.random.Generator,
) -> bytes:
    """A table of points on planes, cylinders and slots that have these shifts and sizes, in mm."""
    rows = ["feature,x,y,z"]
    for feature in features:
        points = _surface(feature, sizes.get(feature.name, 0.0)) @ frame_along(feature.axis) + feature.centre
        points = points + shifts.get(feature.name, 0.0) + random.normal(0, _NOISE, points.shape) + (250, 120, -300)
        rows += [f"{feature.name},{x:.6f},{y:.6f},{z:.6f}" for x, y, z in points]
    return "\n".join([*rows, ""]).encode()


def _surface(feature: Feature, size: float) -> np.ndarray:
    """(n, 3) with the feature's direction as z."""
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
    if feature.is_cylinder:
        return np.vstack([ring * size / 2 + (0, 0, height) for height in (-4, 0, 4)])
    if feature.is_width:
        return np.vstack([ring * 4 + (0, 0, side * size / 2) for side in (-1, 1)])
    return np.vstack([ring * (feature.length or 28) * share for share in (0.25, 0.5)])
