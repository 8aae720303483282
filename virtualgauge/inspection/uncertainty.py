"""A check's uncertainty by simulation, as in ISO/TS 15530-4, and the decision rule of ISO 14253-1.

The check is repeated on surfaces that the scan cannot tell from the true one. How far those results lie from the
measured one is the uncertainty of that check on that scan, datums and all.
"""

import contextlib
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from virtualgauge.common.errors import GaugeError, UndecidableError
from virtualgauge.common.verdict import ROUNDING, Verdict
from virtualgauge.features.scanned import ScannedFeature
from virtualgauge.inspection.aligned_scan import AlignedScan
from virtualgauge.inspection.results import CheckResult, MarginKind

FEWEST_TRIALS, MOST_TRIALS = 10, 40
ESTIMATE = -1
"""The number of the trial that has no errors."""

FEWEST_FILTERED = 50  # points on a surface; with fewer, its noise can only be judged as a probe's
NEGLIGIBLE = 5e-5  # mm of scatter, as from writing coordinates to four decimals

_FEWEST_SPARE = 3  # degrees of freedom for a scatter of a feature's own
_CLOSE = (0.4, 2.0)  # the margins, in uncertainties, at which a better uncertainty could change the verdict


@dataclass(frozen=True, eq=False)
class PlausibleSurfaces:
    """A feature's estimated surface as (m, 3) `points` in mm, and (MOST_TRIALS, m) `errors` along their `normals`."""

    points: np.ndarray
    normals: np.ndarray
    errors: np.ndarray

    def trial(self, number: int) -> np.ndarray:
        return self.points if number == ESTIMATE else self.points + self.errors[number, :, None] * self.normals


@dataclass(frozen=True)
class Plausible:
    """What the features of a scan may truly be. One that is not listed is taken as exact.

    If the scan `is_unfiltered`, its noise is in the points that are gauged, where it mostly makes results worse.
    """

    surfaces: Mapping[str, PlausibleSurfaces]
    is_unfiltered: bool = False

    def trial(self, number: int) -> dict[str, np.ndarray]:
        return {name: surfaces.trial(number) for name, surfaces in self.surfaces.items()}

    def with_probing_noise(self, scan: AlignedScan) -> "Plausible":
        """The same, and the features with too few points to be filtered, with the noise that they show."""
        probed = {}
        for seed, (name, sigma) in enumerate(_probing_noise(scan, self.surfaces).items()):
            feature = scan.features[name]
            order = np.argsort(np.argsort(feature.deviations))  # so that the order of the points does not matter
            errors = np.random.default_rng(seed).normal(0, sigma, (MOST_TRIALS, len(order)))[:, order]
            probed[name] = PlausibleSurfaces(feature.points, feature.gaussian.normals(feature.points), errors)
        return replace(self, surfaces={**self.surfaces, **probed})

    def trials_of(self, scan: AlignedScan) -> Callable[[int], AlignedScan]:
        """From the number of a trial to that part. `scan` itself is not kept, as it may be large."""
        estimate = scan.with_points(self.trial(ESTIMATE))
        return cache(lambda number: estimate if number == ESTIMATE else estimate.perturbed(self.trial(number)))


class Repeats(NamedTuple):
    """The same check on each trial of what is plausible: from the number of a trial to its `margins_of`."""

    margins: Callable[[int], np.ndarray]
    is_unfiltered: bool


def require_uncertainty(uncertainty: float) -> None:
    if not 0 <= uncertainty < math.inf:
        raise GaugeError(f"The uncertainty must be zero or more, not {uncertainty:g}.")


def margins_of(result: CheckResult) -> np.ndarray:
    """A check's margins. A size has one to each limit, since the nearer limit may change from trial to trial."""
    if result.dimension:
        return np.array(result.dimension.margins)
    return np.array([] if result.margin is None else [result.margin])


def judged(
    name: str,
    kind: str,
    evaluate: Callable[[], CheckResult],
    uncertainty: float,
    doubts: Sequence[str],
    repeats: Repeats | None = None,
    *,
    radial: bool = False,
    bound: float = 0.0,
    resolution: float = 0.0,
) -> CheckResult:
    """A check's result, with no verdict that the points, their uncertainty or `doubts` about them do not bear out.

    `uncertainty` is what the scan cannot show. It is on the scale of a zone or a diameter, unless it is `radial`.
    `bound` limits an error that is not random, as that of a mesh, and so adds in full. A value without
    a greater uncertainty that lies within `resolution` beyond its limit is on that limit.
    """
    try:
        result = evaluate()
    except UndecidableError as error:
        return CheckResult(name, kind, Verdict.UNDECIDED, reason=str(error))
    if result.margin is None:
        return result
    if fault := _contradiction(result):
        return CheckResult(name, kind, Verdict.UNDECIDED, reason=f"The figures contradict each other: {fault}.")
    uncertainty *= result.sensitivity
    scale = 2.0 if result.margin_kind is MarginKind.RADIAL and not radial else 1.0
    margin = scale * result.margin
    try:
        of_scan, downside = _simulated(result, repeats, scale, uncertainty) if repeats else (0.0, 0.0)
    except UndecidableError as error:
        return replace(result, verdict=Verdict.UNDECIDED, reason=str(error))
    of_scan, downside = (max(part, result.scan_uncertainty or 0.0) for part in (of_scan, downside))
    bound *= result.sensitivity
    total = math.hypot(of_scan, uncertainty) + bound
    result = replace(result, uncertainty=total, scan_uncertainty=of_scan if repeats or of_scan else None)
    if result.verdict is Verdict.UNDECIDED:
        return result
    if result.verdict is Verdict.FAIL and max(-margin, total) < resolution and not result.reason:
        result = replace(result, verdict=Verdict.PASS).with_note(
            "It is on its limit, as far as the files' digits tell."
        )
        margin = total
    guard_band = math.hypot(downside, uncertainty) + bound if result.verdict is Verdict.PASS else total
    if abs(margin) < guard_band:
        reason = "The margin is within the uncertainty."
        return replace(result, verdict=Verdict.UNDECIDED, reason=reason, is_borderline=not doubts)
    if doubts and result.verdict is Verdict.PASS:
        return replace(result, verdict=Verdict.UNDECIDED, reason=" ".join(doubts))
    return replace(result, notes=(*result.notes, *doubts))


def with_arc_uncertainty(result: CheckResult, arc: ScannedFeature, per_diameter: float) -> CheckResult:
    """The result of an open arc's least-squares size, which magnifies every error of its points.

    The smooth form error counts in full, since no number of points averages it out, and the noise by their number.
    `per_diameter` is 0.5 for a radius.
    """
    normals = arc.gaussian.normals(arc.few)
    unexplained = 1 - normals @ np.linalg.lstsq(normals, np.ones(len(normals)), rcond=1e-9)[0]
    gain = 1 / math.sqrt(float(np.mean(unexplained**2)) + 1e-18)  # 1 on a whole circle
    smooth = arc.form(arc.few)
    sigma = math.hypot(float(smooth.std()), arc.form.scatter / math.sqrt(len(arc.points)))
    of_scan = per_diameter * 2 * _student(1.960, max(arc.form.spare, 2) + 1) * gain * sigma
    return replace(
        result, scan_uncertainty=of_scan if sigma > NEGLIGIBLE else None, sensitivity=per_diameter * max(gain / 2, 1.0)
    )


def _contradiction(result: CheckResult) -> str | None:
    """What shows that a fit has gone wrong, whatever the part is like."""
    if not all(math.isfinite(figure) for figure in (result.margin, result.value, result.overlap) if figure is not None):
        return "one is not a number"
    slack = 1e3 * ROUNDING
    if (sizes := result.sizes) and sizes.inscribed is not None:
        if sizes.circumscribed < sizes.inscribed - slack:
            return "the circumscribed size is below the inscribed one"
        smallest, largest = (result.dimension and result.dimension.two_point) or (sizes.inscribed, sizes.circumscribed)
        slack += (sizes.circumscribed - sizes.inscribed) / 2
        if smallest > sizes.circumscribed + slack or largest < sizes.inscribed - slack:
            return "the two-point sizes do not lie between the envelopes"
    if result.value is not None and result.allowed is not None and result.verdict is Verdict.PASS:
        return "the measured value is above what is allowed" if result.value > result.allowed + slack else None
    return None


def _probing_noise(scan: AlignedScan, filtered: Container[str]) -> dict[str, float]:
    """The standard deviation of each sparse feature's points, where it is not negligible.

    It is their scatter about the smooth form. One machine probed them all, so scatter beyond that of the best feature
    is form too, and a feature with no points to spare has the others' noise.
    """
    forms = {}
    sparse = [name for name, f in scan.features.items() if name not in filtered and len(f.points) < 2 * FEWEST_FILTERED]
    for name in sparse:
        with contextlib.suppress(UndecidableError):
            forms[name] = scan.features[name].form
    spare = sum(form.spare for form in forms.values())
    if not spare:
        return {}
    pooled = math.sqrt(sum(form.spare * form.scatter**2 for form in forms.values()) / spare)
    telling = {name: form for name, form in forms.items() if form.spare >= _FEWEST_SPARE}
    most = min((form.scatter * (1 + 4 / math.sqrt(form.spare)) for form in telling.values()), default=pooled)
    sigmas = {name: min(max(telling[name].scatter, pooled) if name in telling else pooled, most) for name in forms}
    sigmas |= {name: min(pooled, most) for name in sparse if scan.features[name].feature.traits.is_free_form}
    return {name: sigma for name, sigma in sigmas.items() if sigma >= NEGLIGIBLE}


def _simulated(result: CheckResult, repeats: Repeats, scale: float, given: float) -> tuple[float, float]:
    """The expanded uncertainty at 95 %, and the part of it by which the truth may be worse than was measured."""
    measured = scale * margins_of(result)
    estimated = scale * repeats.margins(ESTIMATE) if repeats.is_unfiltered else measured
    errors: list[np.ndarray] = []
    for numbers in (range(FEWEST_TRIALS), range(FEWEST_TRIALS, MOST_TRIALS)):
        for number in numbers:
            with contextlib.suppress(UndecidableError):
                if len(margins := repeats.margins(number)) == len(measured) == len(estimated):
                    errors.append(scale * margins - estimated)
        if len(errors) < 0.7 * numbers.stop:
            raise UndecidableError("The scan's noise is enough to upset the fit, so the result cannot be relied on.")
        bias, scatter = np.mean(errors, axis=0), np.std(errors, axis=0, ddof=1)
        one_sided, two_sided = (_student(z, len(errors)) * scatter for z in (1.645, 1.960))
        of_estimate = np.maximum(two_sided, np.abs(bias) + one_sided)
        if not _CLOSE[0] < abs(estimated.min()) / (math.hypot(of_estimate.max(), given) + 1e-300) < _CLOSE[1]:
            break
    by_noise = estimated - measured
    return float((of_estimate + np.abs(by_noise)).max()), max(float((of_estimate - by_noise).max()), 0.0)


def _student(z: float, count: int) -> float:
    """The factor for one more draw from a normal law known by `count` draws (Abramowitz and Stegun, 26.7.5)."""
    freedom = count - 1
    t = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return t * math.sqrt(1 + 1 / count)
