"""The stack-up study of a model."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import stackup
from scans.errors import InputError
from scans.reports import Measurements
from stackup import Analysis, Assembly, ModelError
from stackup.fits import Fit, simulate_fit
from stackup.joints.model import joints_of
from stackup.model.terms import Acceptance
from stackup.results.records import Interval
from studies.analysis.fits import FitStudy, as_measured, fits_of, match_with_fits
from studies.analysis.left_out import LeftOut
from studies.analysis.measured import Match, Matching
from studies.model import Model
from studies.progress import Progress, stage
from virtualgauge.common.tabular import Tabular


@dataclass(frozen=True)
class StackupStudy(Tabular):
    """The stack-up of a model. Lengths are in the model's unit and angles in degrees.

    Attributes:
        model: the model that was analysed.
        result: the stack-up, with the measured variation where there is any.
        drawing: the stack-up with the drawing's tolerances alone, where `result` has measured variation.
        matching: which measured characteristic stands in for which tolerance of the loop.
        fits: the simulation of each fit.
        fit_matches: the same as `matching`, for the sizes, callouts and deviations of the fits' features.
    """

    model: Model
    result: Analysis
    drawing: Analysis | None = None
    matching: Matching | None = None
    fits: tuple[FitStudy, ...] = ()
    fit_matches: tuple[Match, ...] = ()

    @property
    def loop_matches(self) -> tuple[Match, ...]:
        """The measured characteristics that stand in for tolerances of the loop."""
        return self.matching.matches if self.matching else ()

    @property
    def yield_with_fits(self) -> Interval | None:
        """The least and the greatest share that meets every requirement and assembles in every fit; None without fits.

        The fits are sampled apart. Their failures may all fall on different assemblies, or all on the same ones.
        """
        shares = [fit.result.assembly_rate for fit in self.fits]
        if shares and self.result.conforming:
            shares.append(self.result.conforming.share)
        return Interval(max(1 - sum(1 - share for share in shares), 0.0), min(shares)) if shares else None

    def _record(self) -> dict[str, Any]:
        fits, as_drawn = [fit.result for fit in self.fits], self.drawing.requirements if self.drawing else ()
        return {"title": self.model.title, **self.result._record(), "fits": fits, "drawing": as_drawn}


def analyze_model(
    model: Model,
    measurements: Measurements | None = None,
    *,
    samples: int = 1_000_000,
    seed: int = 0,
    sobol: bool = False,
    resample: bool = False,
    method: Acceptance | str | None = None,
    progress: Progress | None = None,
) -> StackupStudy:
    """Worst case, RSS, Monte Carlo and ranked contributors for each requirement, and the assembly rate of each fit.

    Nothing passes while a number that could change its verdict was left out of the model or of the measurements.

    Args:
        model: a model from `read_model`.
        measurements: from `scans.read_measurements`. A characteristic replaces the variation of the tolerance that has
            its name. Values without a unit are taken to be in the model's.
        samples: the number of Monte Carlo samples.
        seed: the same seed gives the same result.
        sobol: whether to add Sobol's first-order and total indices.
        resample: whether to draw whole measured parts in place of fitted normals, which keeps their correlation.
        method: `statistical` or `worst-case`, to judge every requirement that way whatever the model says.
        progress: called with the work done and its total.

    Returns:
        A study whose `result` is a `stackup.Analysis` in the model's unit, with angles in degrees. With measurements,
        its `drawing` is the same with the drawing's tolerances. Its `fits` each have a `result`, a `FitResult`.

    Raises:
        InputError: if the model has nothing to analyse or cannot be solved, or a measured mean is near neither its
            nominal nor zero.
        ModelError: for an unknown `method`.
    """
    if method is not None:
        model = replace(model, assembly=model.assembly.judged_by(method))
    left_out = LeftOut.of(model, measurements)
    if not (model.assembly.requirements or model.assembly.closures or model.fits or joints_of(model.assembly).seatings):
        hint = "Its features are for `stackgauge gauge`." if model.features else 'Add a row to "requirements".'
        raise InputError(f"{model.path}: the model has no requirement or fit to analyse. {hint}")
    matching, fit_matches = None, tuple[Match, ...]()
    if measurements is not None:
        matching, fit_matches = match_with_fits(model, measurements, resample=resample)
    assemblies = [model.assembly]
    if matching and (matching.matches or fit_matches):
        assemblies.insert(0, matching.applied_to(model.assembly))
    fits, steps = fits_of(model), count()

    def next_step() -> Progress:
        return stage(progress, next(steps), len(assemblies) * (1 + len(fits)))

    def analysis(assembly: Assembly) -> Analysis:
        with_sobol = sobol and assembly is assemblies[0]
        result = stackup.analyze(assembly, samples=samples, seed=seed, sobol=with_sobol, progress=next_step())
        return (left_out if assembly is assemblies[0] else LeftOut.of(model)).analysis(result)

    def fit_study(fit: Fit) -> FitStudy:
        measured = as_measured(assemblies[0], fit, fit_matches)
        cases = [measured, model.assembly] if measured.measured else [model.assembly]
        results = (simulate_fit(case, fit, samples=samples, seed=seed, progress=next_step()) for case in cases)
        return FitStudy(fit, *map(left_out.judged, results))

    try:
        result, *drawing = map(analysis, assemblies)
        studies = tuple(map(fit_study, fits))
    except ModelError as error:
        raise InputError(*(f"{model.path}: {line}" for line in str(error).splitlines())) from None
    return StackupStudy(model, result, drawing[0] if drawing else None, matching, studies, fit_matches)
