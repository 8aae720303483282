"""A part's scan, checked and aligned to its drawing."""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from virtualgauge.common.errors import GaugeError, UndecidableError
from virtualgauge.common.names import did_you_mean
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.nominal import Feature
from virtualgauge.features.scanned import ScannedFeature, scanned_feature
from virtualgauge.geometry.freedom import FIXED, FREE
from virtualgauge.geometry.pose import Pose, are_parallel
from virtualgauge.inspection.alignment import align, as_drawn, unobserved

WRONG_SCALE = 4.0  # no part is made this many times too large or too small in every size
MIRRORED = (
    "The scan matches the mirror image of the drawing. Look for a left-handed export, "
    "features labelled in reverse order, or a wrong sign in the drawing."
)
_UNITS = {"inches": "in", "metres": "m", "centimetres": "cm", "micrometres": "µm"}


class AlignedScan:
    """The scanned features by name, and their Gaussian alignment `drawing_from_scan`.

    A `needed` feature that is missing or unusable is an error, unless it has a reason in `doubts`. Then, as for a
    feature that is not needed, only asking for it is undecidable. A `drawing_from_scan` that is known, as from
    registration to a CAD model, is taken in place of the features' own.
    """

    def __init__(
        self,
        drawing: Drawing,
        scan: Mapping[str, ArrayLike],
        needed: Iterable[str],
        doubts: Mapping[str, str] | None = None,
        drawing_from_scan: Pose | None = None,
    ) -> None:
        self.drawing, self.doubts = drawing, dict(doubts or {})
        required = [name for name in dict.fromkeys(needed) if name not in self.doubts]
        _require_present(required, scan, drawing)
        scanned = []
        for feature in drawing.features:
            try:
                if feature.name in scan:
                    scanned.append(scanned_feature(feature, scan[feature.name]))
            except GaugeError:
                if feature.name in required:
                    raise
        for found in scanned:
            found.runs_from_centre = _way_from_face(found.feature, drawing)
        surfaces = [found for found in scanned if found.feature.traits.is_free_form]
        ideal = as_drawn([found for found in scanned if found not in surfaces])
        _require_millimetres(ideal)
        scanned = ideal + surfaces
        if drawing_from_scan is None:
            self.drawing_from_scan, self.mirrored = align(scanned) if scanned else (Pose(), False)
            loose = unobserved(FREE, scanned, self.drawing_from_scan, inferred=True)
            self._unmeasured = unobserved(FREE, scanned, self.drawing_from_scan).spins
        else:
            self.drawing_from_scan, self.mirrored = drawing_from_scan, False
            loose, self._unmeasured = FIXED, FIXED.spins
        self._loose, self.is_fixed = loose.spins, not len(loose)
        self.features = {}
        for found in scanned:
            is_oriented = (self.measures if found.shows_direction else self.shows)(found.nominal.axis)
            self.features[found.name] = found.placed(self.drawing_from_scan, is_oriented)

    @property
    def notes(self) -> tuple[str, ...]:
        assumed = tuple(note for feature in self.features.values() if (note := feature.note))
        return (MIRRORED, *assumed) if self.mirrored else assumed

    def with_points(self, scan: Mapping[str, np.ndarray]) -> "AlignedScan":
        """The same part through other points, close to the first, on some of its features."""
        other = copy(self)
        other.features = {n: f.with_points(scan[n]) if n in scan else f for n, f in self.features.items()}
        return other

    def perturbed(self, scan: Mapping[str, np.ndarray]) -> "AlignedScan":
        """The same part with each point of some features moved a little."""
        other = copy(self)
        other.features = {n: f.perturbed(scan[n]) if n in scan else f for n, f in self.features.items()}
        return other

    def shows(self, direction: np.ndarray) -> bool:
        """Whether the scanned features fix how this unit direction of the drawing lies in the scan."""
        return _fixes(self._loose, direction)

    def measures(self, direction: np.ndarray) -> bool:
        """Whether they do so without relying on the plane in which a single section happened to be probed."""
        return _fixes(self._unmeasured, direction)

    def require_shown(self, directions: Iterable[Sequence[float]], name: str) -> None:
        """Refuse to use directions of the drawing on a feature, if the scan could be turned from them unnoticed."""
        if not all(self.shows(np.divide(direction, math.hypot(*direction))) for direction in directions):
            raise UndecidableError(f'No scanned feature shows which way the zone of "{name}" runs. Scan one that does.')

    def __getitem__(self, name: str) -> ScannedFeature:
        if name not in self.features:
            raise UndecidableError(self.doubts.get(name, f'The scan has no usable points of "{name}".'))
        if weakness := self.features[name].weakness:
            raise UndecidableError(weakness)
        return self.features[name]


def unscanned(drawing: Drawing, labels: Iterable[str]) -> dict[str, str]:
    """A doubt for each feature that has no points among these labels."""
    present = list(labels)
    strangers = [label for label in present if label not in drawing.by_name]
    missing = [name for name in drawing.by_name if name not in present]
    return {name: f'The scan has no points of "{name}".{did_you_mean(name, strangers)}' for name in missing}


def _way_from_face(feature: Feature, drawing: Drawing) -> float:
    """From a face on which its centre is drawn, a hole runs into the material and a boss out of it. Else 0."""
    for face in drawing.features if feature.traits.has_axis else ():
        height = np.subtract(feature.centre, face.centre) @ face.axis
        if not face.traits.has_size and are_parallel(face.axis, feature.axis) and abs(height) < 1e-6:
            return float(np.sign(face.axis @ feature.axis)) * (1 if feature.is_external else -1)
    return 0.0


def _fixes(free_spins: np.ndarray, direction: np.ndarray) -> bool:
    return bool(np.all(np.abs(free_spins @ direction) > 0.999))


def _require_present(names: Sequence[str], scan: Mapping[str, ArrayLike], drawing: Drawing) -> None:
    missing = [name for name in names if name not in scan]
    if missing:
        listed = ", ".join(f'"{name}"' for name in missing)
        hint = did_you_mean(missing[0], (label for label in scan if label not in drawing.by_name))
        raise GaugeError(f"The scan has no points of the feature{'s' * (len(missing) > 1)} {listed}.{hint}")


def _require_millimetres(features: Sequence[ScannedFeature]) -> None:
    """Compare sizes, or failing those the distances between parallel planes, with the drawing's."""
    pairs = [(f.rough.radius, f.nominal.radius) for f in features if f.nominal.radius] or [
        (float(a.rough.heights(b.rough.centre)), float(a.nominal.heights(b.nominal.centre)))
        for a, b in combinations([f for f in features if f.shows_direction], 2)
        if are_parallel(a.nominal.axis, b.nominal.axis)
    ]
    ratios = np.array([abs(seen / drawn) for seen, drawn in pairs if abs(drawn) > 1e-3 and seen])
    if len(ratios) and (ratios.min() > WRONG_SCALE or ratios.max() < 1 / WRONG_SCALE):
        ratio = float(np.median(ratios))
        how = f"{ratio:.3g} times too large" if ratio > 1 else f"{1 / ratio:.3g} times too small"
        units = [word for word, unit in _UNITS.items() if abs(math.log(ratio * LENGTHS[unit])) < 0.3]
        guess = f"It seems to be in {units[0]}" if units else "Its unit, or the drawing's, seems to be wrong"
        raise GaugeError(f"The scan is {how} for the drawing. {guess}; give the unit, or convert it to mm.")
