"""What partitioning a raw scan gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from scans.filtering.result import Filter, FilteredScan, checked_filter
from virtualgauge import Drawing, PartResult
from virtualgauge.common.tabular import Columns, Tabular, point_columns
from virtualgauge.geometry.pose import Pose
from virtualgauge.part import agreed, without_doubtful_failures

if TYPE_CHECKING:
    from scans.cad.solid import Solid
    from scans.filtering.heights import ScannedFaces, ScannedSurface

UNASSIGNED = -1
OUTLIER = -2
TO_SETTLE_THE_POSE = (
    "To settle it, add a feature that breaks the symmetry to the model, give --cad FILE, or align the scan to within "
    "2 mm and 3° in the scanner's software."
)
TO_SETTLE_BY_ALIGNING = "To settle it, align the scan to within 2 mm and 3° in the scanner's software."

_FEWEST_FILTERED = 12  # points
_SAME_PLACE = 0.5  # mm


@dataclass(frozen=True, eq=False)
class Deviations:
    """How far each distinct point of a scan lies from the CAD model, in the pose in which the whole fits best.

    Attributes:
        solid: the CAD model. A mesh is one free-form face.
        points: (n, 3) in mm, in its coordinates.
        distance: (n,) in mm, positive where there is more material. NaN for an outlier, the table or a fixture.
        face: (n,) indices into `solid.faces`; -1 where the distance is NaN.
    """

    solid: "Solid"
    points: np.ndarray
    distance: np.ndarray
    face: np.ndarray


@dataclass(frozen=True)
class Partition(Tabular):
    """A raw scan, split into the features of a drawing.

    Attributes:
        points: each feature's (n, 3) points in mm, exactly as scanned and in the scan's own coordinates, without
            rounded edges. A feature that was not found has no entry.
        coverage: the share of each feature's surface that the scan shows, from 0 to 1.
        doubts: why a feature's points cannot carry a verdict, for the features where that is so.
        strays: how many outliers were removed.
        drawing_from_scan: the rigid transform (4, 4) from the scan's coordinates to the drawing's, in mm.
        labels: (n,), for each input point its feature's index in the drawing; -1 for another face, -2 for an outlier.
        notes: what was decided or left out that the user should hear of.
        surfaces: what `filtered` works on. Its contents may change from release to release.
        rivals: the same scan in other poses that suit the drawing as well, and in which features are other faces.
        uncharted: as `surfaces`, for CAD faces of any shape.
        is_by_faces: whether the points were given to the faces of a solid.
        incomplete: the `surface` features in doubt only because some of them was not seen. They can still fail.
        measure: what makes `deviations`.
    """

    points: Mapping[str, np.ndarray]
    coverage: Mapping[str, float]
    doubts: Mapping[str, str]
    strays: int
    drawing_from_scan: np.ndarray
    labels: np.ndarray
    notes: tuple[str, ...] = ()
    surfaces: tuple["ScannedSurface", ...] = field(default=(), repr=False)
    rivals: tuple["Partition", ...] = field(default=(), repr=False)
    uncharted: "ScannedFaces | None" = field(default=None, repr=False)
    is_by_faces: bool = False
    incomplete: frozenset[str] = frozenset()
    measure: Callable[[], Deviations] | None = field(default=None, repr=False, compare=False)
    _filtered: dict[Filter, FilteredScan] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def deviations(self) -> Deviations | None:
        """Every point's signed distance from the CAD model, if there is one."""
        return self.measure() if self.measure else None

    @property
    def unsettled(self) -> dict[str, str]:
        """The features that a rival pose takes from other faces, with that as the reason to doubt them."""
        reasons = {}
        for rival in self.rivals:
            for name, points in self.points.items():
                other = rival.points.get(name)
                if other is None or np.linalg.norm(points.mean(axis=0) - other.mean(axis=0)) > _SAME_PLACE:
                    reasons[name] = (
                        f"The scan fits equally well in another pose, in which {name} is a different face of the part."
                    )
        return reasons

    def filtered(self, filter: Filter = "auto") -> FilteredScan:
        """The features' noise, flaws and estimated surfaces.

        Args:
            filter: `auto`, `none` or a cutoff in mm, as for `scans.filtering.filter_scan`.

        Returns:
            The filtered scan, in the scan's own coordinates.

        Raises:
            InputError: for an unknown filter.
        """
        from scans.filtering.pipeline import filtered

        setting = checked_filter(filter)
        if setting not in self._filtered:
            sparse = {surface.feature for surface in self.surfaces if len(surface.points) < _FEWEST_FILTERED}
            surfaces = [surface for surface in self.surfaces if surface.feature not in sparse]
            scan = filtered(
                self.points, surfaces, setting, self._outlier_share(), self.uncharted, thins_exact=self.is_by_faces
            )
            pose = Pose.from_matrix(self.drawing_from_scan) if self.is_by_faces else None
            self._filtered[setting] = replace(scan, drawing_from_scan=pose)
        return self._filtered[setting]

    def gauge(self, drawing: Drawing, *, uncertainty: float = 0.0, filter: Filter = "auto") -> PartResult:
        """Gauge the filtered scan.

        A check is undecided if it rests on a feature in doubt, or if a rival pose gives it another verdict. Only a
        gauge at MMC or LMC on sound datums, or the profile of a surface that was seen in part, can fail on a doubtful
        feature, as more points would not make it fit.

        Args:
            drawing: the one that the scan was partitioned by, or one with other checks on the same features.
            uncertainty: what the scan cannot show, such as an error of scale, in mm at 95 %.
            filter: `auto`, `none` or a cutoff in mm, as for `scans.filtering.filter_scan`.

        Returns:
            Every check's result with its uncertainty, and the part's verdict.

        Raises:
            InputError: for an unknown filter.
            GaugeError: for an invalid drawing, or a negative uncertainty.
        """
        part = self.filtered(filter).gauge(drawing, uncertainty=uncertainty, doubts=self.doubts)
        able_to_fail = self.incomplete.difference(*(check.datum_features for check in drawing.checks))
        suspect = {name: doubt for name, doubt in self.doubts.items() if name not in able_to_fail}
        part = without_doubtful_failures(part, drawing, suspect)
        rivals = [rival.gauge(drawing, uncertainty=uncertainty, filter=filter) for rival in self.rivals]
        if not rivals:
            return part
        note = (
            f"The model's features match the scan in {len(rivals) + 1} ways. The part was gauged in each, and only "
            f"verdicts that agree are given. {TO_SETTLE_BY_ALIGNING if self.is_by_faces else TO_SETTLE_THE_POSE}"
        )
        return replace(agreed(part, rivals), notes=(*part.notes, note))

    def _outlier_share(self) -> float:
        counted = len(self.labels) if self.is_by_faces else int(np.count_nonzero(self.labels != UNASSIGNED))
        return self.strays / max(1, counted)

    def _record(self) -> dict[str, Any]:
        features = [
            {"name": name, "points": len(self.points.get(name, ())), "coverage": share, "doubt": self.doubts.get(name)}
            for name, share in self.coverage.items()
        ]
        stated = {"strays": self.strays, "drawing_from_scan": self.drawing_from_scan, "notes": self.notes}
        return {**stated, "features": features}

    def _columns(self) -> dict[str, Columns]:
        return {"points": point_columns(self.points)}
