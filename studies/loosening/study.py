"""The loosening study of a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import stackup
from scans.errors import InputError
from scans.reports import Measurements
from stackup import Analysis, ModelError
from stackup.allocation import Allocation, DrawingRules, FitTarget, IsoSize, allocate
from stackup.allocation.results import Accumulation, FitCheck
from stackup.fits import Fit, clearances
from stackup.model.terms import term
from studies.analysis.fits import as_measured, fits_of, match_with_fits
from studies.analysis.left_out import LeftOut
from studies.analysis.measured import Matching
from studies.loosening.callouts import with_callouts
from studies.loosening.rules import rules_of
from studies.loosening.supplier import SupplierCapability, supplied
from studies.model import Model
from studies.progress import Progress, stage
from virtualgauge.common.units import LENGTHS


@dataclass(frozen=True)
class AllocationOptions:
    """The options of `stackup.allocation.allocate`. `callouts` has no effect: they are always allocated."""

    method: str = "rss"
    in_proportion: bool = False
    only_loosen: bool = False
    exact: bool = False
    samples: int = 1_000_000
    seed: int = 0
    callouts: bool = False


@dataclass(frozen=True)
class LooseningStudy:
    """`current` analyses the drawing as it is. `as_measured` has the measured parts, and the proposal for the rest."""

    model: Model
    options: AllocationOptions
    allocation: Allocation
    current: Analysis
    current_fits: tuple[FitCheck, ...]
    matching: Matching | None = None
    as_measured: Analysis | None = None
    fits_as_measured: tuple[FitCheck, ...] = ()
    supplied: Mapping[str, SupplierCapability] = field(default_factory=dict)
    rules: DrawingRules = field(default_factory=DrawingRules)


def loosen_model(
    model: Model,
    measurements: Measurements | None = None,
    options: AllocationOptions | None = None,
    *,
    progress: Progress | None = None,
) -> LooseningStudy:
    """The cheapest tolerances that meet the model's requirements and fits, beside the drawing's and the supplier's.

    The study's model has the sizes and callouts of the fits among its tolerances.
    """
    options = options or AllocationOptions()
    try:
        model = with_callouts(model)
        _require_tolerances_and_limits(model)
        return _study(model, measurements, options, progress)
    except ModelError as error:
        raise InputError(*(f"{model.path}: {line}" for line in str(error).splitlines())) from None


def _study(
    model: Model, measurements: Measurements | None, options: AllocationOptions, progress: Progress | None
) -> LooseningStudy:
    matching, fit_matches = (None, ()) if measurements is None else match_with_fits(model, measurements)
    fits = {fit: _target_of(fit) for fit in fits_of(model)}
    samples, seed = options.samples, options.seed
    is_worst_case = term(Accumulation, options.method, "The method") is Accumulation.WORST_CASE
    rules = rules_of(model, list(fits) if is_worst_case else [])

    stages = 3 if matching else 2
    current = stackup.analyze(model.assembly, samples=samples, seed=seed, progress=stage(progress, 0, stages))
    current_fits = tuple(target.check(model.assembly, samples, seed) for target in fits.values())
    arguments = {name: value for name, value in vars(options).items() if name != "callouts"}
    allocation = allocate(
        model.assembly,
        sizes=_iso_sizes(model),
        fits=[*fits.values()],
        rules=rules,
        progress=stage(progress, 1, stages),
        **arguments,
    )
    if allocation.confirmation:
        allocation = replace(allocation, confirmation=LeftOut.of(model).analysis(allocation.confirmation))
    study = LooseningStudy(model, options, allocation, LeftOut.of(model).analysis(current), current_fits, rules=rules)
    if matching is None:
        return study
    measured = matching.applied_to(allocation.assembly or model.assembly)
    joints = {target: as_measured(measured, fit, fit_matches) for fit, target in fits.items()}
    with_parts = stackup.analyze(measured, samples=samples, seed=seed, progress=stage(progress, 2, stages))
    return replace(
        study,
        matching=matching,
        as_measured=LeftOut.of(model, measurements).analysis(with_parts),
        fits_as_measured=tuple(
            target.check(joint, samples, seed) for target, joint in joints.items() if joint.measured
        ),
        supplied=supplied(allocation, matching, rules),
    )


def _target_of(fit: Fit) -> FitTarget:
    return FitTarget(fit.name, fit.rate, lambda assembly, samples, seed: clearances(assembly, fit, samples, seed))


def _require_tolerances_and_limits(model: Model) -> None:
    assembly = model.assembly
    if not assembly.tolerances:
        raise InputError(
            f"{model.path}: no loop, stack, joint or fit in it has a tolerance, so there is none to loosen."
        )
    if model.stacks and all((row.lower, row.upper) == (None, None) for row in assembly.requirements):
        raise InputError(f"{model.path}: the gap has no limits to allocate tolerances for. Give --lower or --upper.")


def _iso_sizes(model: Model) -> dict[str, IsoSize]:
    """A shared tolerance keeps a class only if all its rows write the same class on the same size."""
    unit_mm = LENGTHS[model.units]
    return {
        name: IsoSize(abs(origins[0].nominal) * unit_mm, origins[0].iso_class, unit_mm)
        for name, origins in model.origins.items()
        if origins[0].iso_class and len({(abs(origin.nominal), origin.iso_class) for origin in origins}) == 1
    }
