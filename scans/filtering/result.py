"""A filtered scan: the points to gauge, what was done to each feature, and the verdicts that they bear out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from scans.errors import InputError
from scans.threads import serial_blas
from virtualgauge import CheckResult, Drawing, PartResult, gauge_part
from virtualgauge.common.tabular import Columns, Tabular, point_columns
from virtualgauge.common.values import as_vector
from virtualgauge.geometry.pose import Pose
from virtualgauge.inspection.results import MarginKind
from virtualgauge.inspection.uncertainty import Plausible

Filter = Literal["auto", "none"] | float
"""`auto` keeps what stands out from the noise, `none` keeps the points, and a number is a Gaussian cutoff in mm."""

_WORTH_SCANNING = 10  # times the points


def checked_filter(setting: str | float) -> Filter:
    if setting == "auto":
        return "auto"
    if setting == "none":
        return "none"
    if isinstance(setting, str) or not 0 < setting < math.inf:
        raise InputError(f'"{setting}" is not a filter. Write auto, none, or a cutoff length such as 2.5.')
    return float(setting)


@dataclass(frozen=True)
class Noise:
    """The noise on one surface, as standard deviations in mm.

    Attributes:
        scatter: of a point about the true surface.
        correlated: the part that neighbouring points share.
        correlation_length: the distance at which that part's correlation has fallen to 0.61.
        double_skin: the part that lies between overlapping passes of the scanner.
    """

    scatter: float
    correlated: float
    correlation_length: float
    double_skin: float

    @property
    def pass_offset(self) -> float:
        """The error of the mean of about three passes, which no number of points averages out."""
        return self.double_skin / math.sqrt(2)

    def as_white(self, density: float) -> float:
        """The white noise that would upset a mean over a wide area as much, with `density` points to the mm²."""
        correlation_area = 2 * math.pi * self.correlation_length**2
        return math.sqrt(self.scatter**2 + density * correlation_area * self.correlated**2)


@dataclass(frozen=True)
class Flaw:
    """A burr, bump or dent, in mm.

    Attributes:
        point: its summit (x, y, z), in the scan's coordinates.
        height: above the surface; negative for a dent.
        width: its extent along the surface.
    """

    point: tuple[float, float, float]
    height: float
    width: float


@dataclass(frozen=True)
class Filtering:
    """What was found on one feature, in mm.

    Attributes:
        noise: the scanner's noise on it.
        flaws: those that noise cannot explain, the tallest first. They are gauged at their full height.
        smallest_flaw: the height of the lowest flaw that the scan would have shown, if it is `flaw_width` wide.
        flaw_width: the width that `smallest_flaw` holds for. A narrower flaw must be taller to show.
        outliers: how many isolated points were left out.
        averaging: the share of the surface's error variance, from 0 to 1, that more points would average out.
    """

    noise: Noise
    flaws: tuple[Flaw, ...]
    smallest_flaw: float
    flaw_width: float
    outliers: int
    averaging: float

    def moved(self, pose: Pose) -> "Filtering":
        """The same, with the flaws' places in another frame."""
        flaws = [replace(flaw, point=as_vector(pose(np.array(flaw.point)))) for flaw in self.flaws]
        return replace(self, flaws=tuple(flaws))


@dataclass(frozen=True)
class FilteredScan(Tabular):
    """A scan as it is gauged.

    Attributes:
        filter: what was applied: `auto`, `none` or a cutoff in mm.
        points: each feature's (n, 3) points in mm. Filtered ones lie on the estimated surface, and are far fewer.
        features: what was found on each feature that has enough points to tell noise from form.
        plausible: what the features may truly be, for `gauge_part` and `mate`.
        drawing_from_scan: how the scan lies, if it was registered to a CAD model's faces.
    """

    filter: Filter
    points: Mapping[str, np.ndarray] = field(repr=False)
    features: Mapping[str, Filtering]
    plausible: Plausible = field(repr=False)
    drawing_from_scan: Pose | None = field(default=None, repr=False)

    @serial_blas()
    def gauge(
        self, drawing: Drawing, *, uncertainty: float = 0.0, doubts: Mapping[str, str] | None = None
    ) -> PartResult:
        """As `gauge_part`, with each check's own uncertainty. A borderline one says what would decide it.

        Args:
            drawing: the features and checks.
            uncertainty: what the scan cannot show, such as an error of scale, in mm at 95 %.
            doubts: by feature, why no check on it may pass.

        Returns:
            Every check's result, and the part's verdict.

        Raises:
            GaugeError: for an invalid drawing, or a negative uncertainty.
        """
        part = gauge_part(
            drawing,
            self.points,
            uncertainty=uncertainty,
            doubts=doubts,
            plausible=self.plausible,
            drawing_from_scan=self.drawing_from_scan,
        )
        return replace(part, checks=tuple(self.with_remedy(check) for check in part.checks))

    def with_remedy(self, check: CheckResult) -> CheckResult:
        """A borderline check with what would decide it, where the scan's noise is what keeps it open."""
        if not (check.is_borderline and check.uncertainty and check.scan_uncertainty):
            return check
        if check.scan_uncertainty**2 < check.uncertainty**2 / 2:
            return check
        return replace(check, reason=f"{check.reason} {self._remedy(check, check.uncertainty)}")

    def _remedy(self, check: CheckResult, uncertainty: float) -> str:
        if self.filter != "auto" and self.plausible.is_unfiltered and (check.margin or 0) < 0:
            return "The scan's noise could account for that. Gauge it with --filter auto, which takes the noise out."
        tolerance = (check.sizes.upper - check.sizes.lower) / 2 if check.sizes else check.tolerance
        is_too_coarse = check.margin_kind is MarginKind.DIAMETRAL and tolerance is not None and uncertainty >= tolerance
        margin = abs(check.margin or 0.0) * (2 if check.margin_kind is MarginKind.RADIAL else 1)
        needed = (tolerance or 0.0) / 2 if is_too_coarse else margin
        opening = "This scan cannot show that any part meets so small a tolerance. " if is_too_coarse else ""
        reduction = uncertainty / max(needed, 1e-9)
        if reduction > 10:
            return f"{opening}It takes a CMM or a hard gauge to decide."
        remedies = [f"a scan with {max(reduction, 1.1):.2g} times less noise", "a CMM"]
        if limiting := self.features.get(check.limiting or ""):
            left_to_average = reduction**-2 - (1 - limiting.averaging)
            if left_to_average * _WORTH_SCANNING > limiting.averaging:
                remedies.insert(0, f"{math.ceil(limiting.averaging / left_to_average)} times the points")
            else:
                opening += "More points would not help. "
        return f"{opening}To decide, it takes {', or '.join(remedies)}."

    def _columns(self) -> dict[str, Columns]:
        return {"points": point_columns(self.points)}
