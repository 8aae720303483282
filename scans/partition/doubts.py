"""What the user must be told of a feature: why its points cannot carry a verdict, and what was left out of it."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from scans.partition.common.faces import SEARCH_DISTANCE, FeatureFace
from scans.partition.registration.poses import Registration
from scans.partition.result import UNASSIGNED
from scans.partition.segmentation.blends import FEWEST_CELLS
from scans.partition.segmentation.extraction import Extraction

FEWEST_POINTS = 25
_WIDEST_GAP = 160.0  # degrees
_MOST_CUT_BACK = 1 / 3  # of the rest of a face; less is taken for a groove
_CLOSE = 0.25  # mm
_LEAST_FLAW = 0.05  # mm
_CLEAR_OF_NOISE = 6  # standard deviations


def doubt_about(
    face: FeatureFace,
    extraction: Extraction | None,
    registration: Registration,
    labels: np.ndarray,
    coverage: float,
    min_coverage: float,
    cad_points: np.ndarray | None,
) -> str | None:
    """Why no check on this face can pass, or None. `cad_points` (k, 3) are the CAD mesh's points on it."""
    if extraction is None or not len(extraction.indices):
        return not_found(f"a wall of {face.name}" if face.is_wall else face.name)
    return (
        _ambiguity(extraction, registration)
        or _unexpected_shape(extraction, labels, cad_points)
        or _too_few_points(extraction, coverage, min_coverage)
    )


def not_found(what: str) -> str:
    return (
        f"The scan shows nothing like {what} within {SEARCH_DISTANCE:g} mm of its place: it is hidden, missing or "
        "far off."
    )


def ambiguity(name: str, *, is_target: bool) -> str:
    what = "spot on" if is_target else "face of"
    return f"The scan fits equally well in another pose, in which {name} is a different {what} the part."


def _ambiguity(extraction: Extraction, registration: Registration) -> str | None:
    name, rival_distance = extraction.located.face.name, extraction.located.rival_distance
    if name in registration.ambiguous:
        return ambiguity(name, is_target=extraction.located.face.is_target)
    if rival_distance is not None:
        return f"Two parallel faces {rival_distance:.2f} mm apart could be {name}. Give --cad, or centre it on one."
    return None


def _unexpected_shape(extraction: Extraction, labels: np.ndarray, cad_points: np.ndarray | None) -> str | None:
    face = extraction.located.face
    in_no_feature = np.count_nonzero(labels[extraction.obstruction] == UNASSIGNED)
    if in_no_feature >= max(6, 0.2 * len(extraction.obstruction)):
        return (
            f"Something over {face.tallest_flaw:.2f} mm high stands on {face.name}, well within its length. Look at "
            "the part, and at the feature's length in the model."
        )
    if np.isfinite(face.half_length) and extraction.step_count > _MOST_CUT_BACK * len(extraction.indices):
        return f"Much of {face.name} has another diameter. Look at the part, and at the feature's length in the model."
    if _is_bent(extraction, cad_points):
        advice = ", or give --cad to show whether that is another face" if cad_points is None else ""
        return (
            f"{face.name} curves away by more than {face.tallest_flaw:.2f} mm, as if bent, bulged or dented. "
            f"Look at the part{advice}."
        )
    return None


def _too_few_points(extraction: Extraction, coverage: float, min_coverage: float) -> str | None:
    located, name = extraction.located, extraction.located.face.name
    is_sparse = located.spacing > located.face.tallest_flaw
    if is_sparse and extraction.flaw_height > max(_LEAST_FLAW, _CLEAR_OF_NOISE * located.form.noise):
        return (
            f"Points lie {extraction.flaw_height:.2f} mm off {name}, and the scan is too sparse to tell a flaw from "
            "the next face. Scan more densely."
        )
    return poor_coverage(name, coverage, min_coverage, extraction.widest_gap, len(extraction.indices))


def poor_coverage(
    name: str, coverage: float, min_coverage: float, gap: float, count: int, fewest: int = FEWEST_POINTS
) -> str | None:
    """Why `count` points that leave a `gap` of so many degrees show too little of a feature, or None."""
    if coverage < min_coverage:
        return f"The scan covers only {int(100 * coverage)}% of {name}, and a verdict needs {min_coverage:.0%}."
    if gap > max(_WIDEST_GAP, 360 * (0.95 - min_coverage)):
        return f"The scan covers {name} from one side only: {gap:.0f}° of its circumference are missing."
    if count < fewest:
        return f"The scan has only {count} points on {name}, and a verdict needs {fewest}."
    return None


def _is_bent(extraction: Extraction, cad_points: np.ndarray | None) -> bool:
    """A CAD mesh says whether the face should go on where it curves away. Without one, a face that leads on does."""
    face, blends = extraction.located.face, extraction.located.blends
    if cad_points is None or not len(cad_points):
        return len(extraction.bends) >= FEWEST_CELLS
    cells = np.unique(blends.raster.index(*face.places(cad_points).T))
    return any(beyond.ravel()[cells].sum() >= FEWEST_CELLS for _, beyond in blends.sides)


def notes_on(extractions: Iterable[Extraction]) -> list[str]:
    """What was left out of the faces although it might have been part of them."""
    notes = []
    close_outliers = Counter[str]()
    for extraction in extractions:
        located, name = extraction.located, extraction.located.face.name
        if (step := extraction.step_height) is not None:
            side = "above" if step > 0 else "below"
            notes.append(f"A parallel face {abs(step):.2f} mm {side} {name} was left out of it.")
        if located.blends.sides:
            notes.append(f"A face that curves away from {name} was left out of it.")
        if extraction.has_fixture:
            notes.append(f"What stands out from {name} was taken for a fixture, and left out.")
        if located.face.footprint:
            notes.append(
                f"Points level with {name} but outside the part's walls were taken for the table, and left out."
            )
        heights = extraction.outlier_heights
        is_close = (heights > _CLEAR_OF_NOISE * located.form.noise) & (heights < _CLOSE)
        if is_close.any():
            close_outliers[name] += int(is_close.sum())
    if close_outliers:
        count, names = close_outliers.total(), ", ".join(close_outliers)
        notes.append(f"Of the outliers removed, {count} lay less than {_CLOSE:g} mm above {names}.")
    return list(dict.fromkeys(notes))
