"""Why a scan cannot be aligned, in words that say how to correct it."""

from collections.abc import Callable, Iterable

import numpy as np

from scans.cad.model import CadModel
from scans.errors import AlignmentError
from scans.partition.common.cloud import Cloud
from scans.partition.common.faces import FeatureFace
from scans.partition.result import TO_SETTLE_THE_POSE
from virtualgauge.common.names import listed
from virtualgauge.common.units import LENGTHS, UNIT_NAMES


def _unit_advice() -> dict[float, str]:
    """By the factor that would correct a scan's coordinates, what is wrong with its unit."""
    advice = {}
    for unit in ("in", "m", "cm", "µm"):
        advice[LENGTHS[unit]] = f"is in {UNIT_NAMES[unit]}. Give --units {unit.replace('µ', 'u')}"
    for unit in ("in", "m", "cm"):
        factor = 1 / LENGTHS[unit]
        misread = f"is in mm but was read as {UNIT_NAMES[unit]}. Give --units mm"
        advice[factor] = f"{advice[factor]}. Or it {misread}" if factor in advice else misread
    return advice


def extent_of(faces: list[FeatureFace]) -> float:
    """About the radius that a part with these faces has at least, in mm."""
    origins = np.array([face.chart.origin for face in faces])
    middle = (origins.min(axis=0) + origins.max(axis=0)) / 2
    half_lengths = np.nan_to_num([face.half_length for face in faces], posinf=0.0)
    sizes = np.hypot([face.chart.radius for face in faces], half_lengths)
    return float((np.linalg.norm(origins - middle, axis=1) + sizes).max())


def check_cad(cad: CadModel, cloud: Cloud, faces: list[FeatureFace], on_cad: list[np.ndarray]) -> None:
    """Refuse a mesh that does not carry the drawing's features, and a scan of quite another size than the mesh."""
    absent = _names(face for face, points in zip(faces, on_cad, strict=True) if not len(points))
    check_features(cad, absent, len(_names(faces)))
    check_size(cad, cloud)


def check_features(cad: CadModel, absent: list[str], count: int) -> None:
    """Refuse a CAD model that lacks half of the `count` features."""
    if 2 * len(absent) >= count:
        raise AlignmentError(
            f"The CAD {cad.noun}, {2 * cad.radius:.4g} mm across, has no faces where the model has {listed(absent)}. "
            "Export it in the model's coordinates and in mm."
        )


def check_size(cad: CadModel, cloud: Cloud) -> None:
    ratio = cad.radius / cloud.radius
    if not 0.2 < ratio < 5:
        raise AlignmentError(
            f"The scan is {2 * cloud.radius:.4g} mm across and the CAD {cad.noun} {2 * cad.radius:.4g} mm. "
            + _unit_hint(ratio)
        )


def check_scale(cloud: Cloud, faces: list[FeatureFace], aligns: Callable[[Cloud], bool]) -> None:
    """Refuse a scan that `aligns` in another unit, or is of quite another size than the model's features."""
    extent = extent_of(faces)
    downsampled = cloud.points[:: max(1, len(cloud.points) // 200_000)]
    for factor, advice in _unit_advice().items():
        if 0.4 * extent < factor * cloud.radius < 8 * extent and aligns(Cloud(downsampled * factor)):
            raise AlignmentError(f"The scan fits the model only when scaled by {factor:.4g}: it {advice}.")
    if extent and not 0.25 * extent < cloud.radius < 8 * extent:
        raise AlignmentError(
            f"The scan is {2 * cloud.radius:.4g} mm across and the model's features about {2 * extent:.4g} mm. "
            + _unit_hint(1.2 * extent / cloud.radius)
        )


def not_aligned(missing: list[str]) -> AlignmentError:
    """The error for a scan without a CAD mesh in which no feature can be told for certain."""
    if not missing:
        return AlignmentError(f"The model's features match many faces of the scan equally well. {TO_SETTLE_THE_POSE}")
    return AlignmentError(
        f"The scan cannot be aligned to the model: it shows nothing like {listed(missing)}. Check that it is of the "
        "right part. If it is, give --cad FILE, or align it in the scanner's software."
    )


def not_on_scan(missing: list[str]) -> AlignmentError:
    """The error for a scan that fits its CAD mesh, yet shows none of the features."""
    return AlignmentError(
        f"Aligned to the CAD model, the scan shows nothing like {listed(missing)}. Check that it is the right part, "
        "and that the scanner saw these features."
    )


def _unit_hint(ratio: float) -> str:
    advice = _unit_advice()
    factor = min(advice, key=lambda factor: abs(np.log(factor / ratio)))
    if abs(np.log(factor / ratio)) > np.log(1.7):
        return "Check its unit (--units), and that it is the right part."
    return f"It seems that the scan {advice[factor]}."


def _names(faces: Iterable[FeatureFace]) -> list[str]:
    return list(dict.fromkeys(face.name for face in faces))
