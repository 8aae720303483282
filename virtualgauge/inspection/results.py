"""What gauging says about a part. Lengths in mm; places and directions in the drawing's frame."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from virtualgauge.common.tabular import Tabular
from virtualgauge.common.values import Vector
from virtualgauge.common.verdict import Verdict
from virtualgauge.drawing.standards import Standard
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Side, Surface


class MarginKind(StrEnum):
    """Whether a margin is a gap on one side of a gauge, or what is left of a whole zone or size."""

    RADIAL = "radial"
    DIAMETRAL = "diametral"


@dataclass(frozen=True, eq=False)
class GaugeElement:
    """One surface of a gauge or zone where it came to rest, with the points that belong on one `side` of it.

    `points` (n, 3) are in the scan's frame: the feature's own followed by those that fill its gaps, or those of its
    derived axis or median surface. `contacts` are the indices of those that hold the gauge.
    """

    surface: Surface
    side: Side
    overlap: float
    contacts: tuple[int, ...]
    drawing_from_scan: Pose
    points: np.ndarray = field(repr=False)

    def located(self) -> np.ndarray:
        """The points in the drawing's frame, (n, 3)."""
        return self.drawing_from_scan(self.points)

    def overlaps(self) -> np.ndarray:
        """How far each point lies on the wrong side of the surface, (n,); negative for clearance."""
        return self.side * self.surface.moved(self.drawing_from_scan.inverse).distances(self.points)


@dataclass(frozen=True)
class Rework:
    """At `point`, the surface or axis must go `depth` along the unit `direction`.

    `action` is "remove material", "add material", or "move" for an axis or a median surface.
    """

    action: str
    point: Vector
    direction: Vector
    depth: float


@dataclass(frozen=True)
class FeatureResult:
    """One feature's part in a check, in mm. What does not apply is None.

    Attributes:
        name: the feature's.
        overlap: radial, and negative for clearance.
        elements: the surfaces of its zone or gauge.
        is_datum: whether it is a datum at MMB or LMB, and not toleranced.
        tolerance: as the drawing states it.
        value: as measured: the zone that the feature needs.
        virtual_size: of its boundary, at MMC or LMC.
        departure: from the nominal axis or plane to the middle of the least-squares one, for checks that locate.
        rework: what would correct it, where it overlaps.
        bonus: at MMC or LMC, how far its size is from that limit. It is negative for a size beyond the limit.
        allowed: the tolerance and the bonus.
        can_pass: False if its points can show a failure, but are too few to rule one out.
    """

    name: str
    overlap: float
    elements: tuple[GaugeElement, ...] = field(repr=False)
    is_datum: bool = False
    tolerance: float | None = None
    value: float | None = None
    virtual_size: float | None = None
    departure: Vector | None = None
    rework: Rework | None = None
    bonus: float | None = None
    allowed: float | None = None
    can_pass: bool = True


class Sizes(NamedTuple):
    """A feature's envelopes and least-squares size, and its limits. An open arc has no inscribed size."""

    inscribed: float | None
    least_squares: float
    circumscribed: float
    lower: float
    upper: float


@dataclass(frozen=True)
class MeasuredDimension:
    """A size, distance, radius or angle against its limits.

    Attributes:
        nominal: as on the drawing.
        lower: the lower limit, which reciprocity may have widened.
        upper: the upper limit.
        smallest: the measured value that is held to the lower limit.
        largest: the one that is held to the upper limit.
        unit: `mm` or `deg`, of these and of the check's value, margin and uncertainty.
        modifier: for a size, the ISO 14405-1 modifiers that were applied: one, or upper/lower.
        two_point: for a size with opposite points, its least and greatest two-point size.
    """

    nominal: float
    lower: float
    upper: float
    smallest: float
    largest: float
    unit: str = "mm"
    modifier: str | None = None
    two_point: tuple[float, float] | None = None

    @property
    def margins(self) -> tuple[float, float]:
        """What is left to the upper limit, and to the lower one."""
        return self.upper - self.largest, self.smallest - self.lower

    @property
    def value(self) -> float:
        """The measured value that is nearest to its limit, or furthest beyond it."""
        to_upper, to_lower = self.margins
        return self.largest if to_upper <= to_lower else self.smallest


@dataclass(frozen=True)
class CheckResult(Tabular):
    """The answer to one check, in mm, or in degrees for an angle. What does not apply, or was not found, is None.

    Attributes:
        name: the check's, or `<feature> size`.
        kind: the check's, or "size".
        verdict: pass, fail or undecided.
        margin: what is left; negative if the check fails.
        margin_kind: `radial` where a virtual boundary takes part, else `diametral`.
        overlap: the PTB guide's s: how far the worst measured point lies on the wrong side of the gauge, radially.
            The margin also takes in the surface between sparse points, and on to the feature's ends.
        value: as measured on the worst feature. For a dimension, the value nearest to a limit.
        tolerance: that feature's, as the drawing states it.
        envelope: the size that the features need with the datums free within their boundaries.
        envelope_fixed_datum: the same with the datums held.
        limiting: the feature that decides the check.
        features: the result of each toleranced feature, then of each datum at MMB or LMB.
        sizes: for a size, the inscribed, least-squares and circumscribed size, and the limits.
        free_motions: the degrees of freedom that the gauge used.
        reason: explains an undecided verdict, or a failure that the numbers do not.
        notes: what else a reader should know.
        uncertainty: at 95 % and on the scale of `value`, so twice that of a radial margin.
        scan_uncertainty: the part of it that the scan itself shows.
        is_borderline: whether only its uncertainty leaves it undecided.
        bonus: at MMC or LMC, what the size adds to `tolerance`.
        allowed: the tolerance and the bonus, to which `value` is held.
        dimension: for a size, distance, radius or angle, its limits and what was held to each.
        involved: the features on which the result rests.
        sensitivity: by how much a stated uncertainty of 1 mm changes `value`. It is above 1 on a short arc.
    """

    name: str
    kind: str
    verdict: Verdict
    margin: float | None = None
    margin_kind: MarginKind | None = None
    overlap: float | None = None
    value: float | None = None
    tolerance: float | None = None
    envelope: float | None = None
    envelope_fixed_datum: float | None = None
    limiting: str | None = None
    features: tuple[FeatureResult, ...] = ()
    sizes: Sizes | None = None
    free_motions: int | None = None
    reason: str | None = None
    notes: tuple[str, ...] = ()
    uncertainty: float | None = None
    scan_uncertainty: float | None = None
    is_borderline: bool = False
    bonus: float | None = None
    allowed: float | None = None
    dimension: MeasuredDimension | None = None
    involved: tuple[str, ...] = ()
    sensitivity: float = 1.0

    @staticmethod
    def of_dimension(name: str, kind: str, dimension: MeasuredDimension, limiting: str) -> "CheckResult":
        """The result that a dimension gives, before any uncertainty."""
        margin = min(dimension.margins)
        verdict, kind_of_margin = Verdict.of_margin(margin, 0.0), MarginKind.DIAMETRAL
        return CheckResult(
            name, kind, verdict, margin, kind_of_margin, value=dimension.value, limiting=limiting, dimension=dimension
        )

    def with_value_of(self, feature: FeatureResult) -> "CheckResult":
        """The same result, showing this feature's value, tolerance and bonus."""
        return replace(
            self, value=feature.value, tolerance=feature.tolerance, bonus=feature.bonus, allowed=feature.allowed
        )

    def with_note(self, note: str) -> "CheckResult":
        """The same result with one more note."""
        return self if note in self.notes else replace(self, notes=(*self.notes, note))

    def without_pass(self, reason: str, name: str | None = None) -> "CheckResult":
        """The result where the points of one feature, or of all, can show a failure but cannot rule one out."""
        features = tuple(replace(f, can_pass=False) if name in (None, f.name) else f for f in self.features)
        if self.verdict is not Verdict.PASS:
            return replace(self, features=features)
        return replace(self, features=features, verdict=Verdict.UNDECIDED, reason=reason)


@dataclass(frozen=True)
class PartResult(Tabular):
    """All the checks of one part. `part["bolt holes"]` finds one by name, and raises KeyError if there is none.

    Attributes:
        verdict: fail if any check fails, and pass only if all pass.
        checks: the drawing's checks in order, then the size checks.
        drawing_from_scan: the Gaussian alignment of the whole part, for pictures; each check finds its own.
        notes: what a reader should know about the part as a whole.
        standard: by which the drawing was read.
    """

    verdict: Verdict
    checks: tuple[CheckResult, ...]
    drawing_from_scan: Pose = field(repr=False)
    notes: tuple[str, ...] = ()
    standard: Standard = Standard.ISO

    def __getitem__(self, name: str) -> CheckResult:
        return {check.name: check for check in self.checks}[name]
