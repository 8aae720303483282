"""The whole stack-up: worst case, RSS, Monte Carlo, ranking and verdicts."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from stackup.analysis.joints import JamRisk, jam_causes, joint_notes, joint_results, moved_by_free_motions
from stackup.analysis.notes import assembly_notes, formula_notes, requirement_notes
from stackup.analysis.verdict import RequirementEvidence, judge
from stackup.errors import ModelError
from stackup.linear.estimates import LinearEstimate, estimates, exact_corners, exact_range, widened_rss
from stackup.linear.jacobian import Jacobian
from stackup.linear.linearise import linear_model, requirements_model
from stackup.loop.solved import Loop
from stackup.model.assembly import Assembly
from stackup.model.terms import ROTATIONS, Acceptance, Measure
from stackup.montecarlo.simulation import MAX_SAMPLES, LoopSimulation, Progress
from stackup.montecarlo.totals import Totals
from stackup.results.linear_model import LinearModel
from stackup.results.records import (
    AdjustmentResult,
    Analysis,
    Contributor,
    FramePose,
    MonteCarlo,
    Rate,
    RequirementResult,
    SampledLength,
)
from stackup.sensitivity import ranking
from stackup.sensitivity.sobol import SobolStudy, sobol_study
from stackup.variation.distributions import normal_tail
from stackup.variation.variables import SizeVariable
from virtualgauge import Verdict

_ENOUGH_FOR_TAIL = 2_000


def analyze(
    assembly: Assembly,
    *,
    samples: int = 1_000_000,
    seed: int = 0,
    sobol: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """Run a tolerance stack-up: worst case, RSS, Monte Carlo and sensitivity analysis of every requirement.

    Args:
        assembly: The model.
        samples: The number of Monte Carlo samples, from 1 to 1e11. Memory does not depend on it.
        seed: A whole number from 0 up. The same seed gives the same result on any number of threads.
        sobol: Whether to add Sobol indices to the contributors.
        progress: Called on the caller's thread with the samples done and their total; then, for Sobol indices, with
            the requirements done and their total.

    Returns:
        The results and a verdict for each requirement, in the model's unit of length or in degrees.

    Raises:
        ModelError: If the assembly has `problems()`, if a closure cannot be solved at nominal or at the tolerances'
            means, if a formula has no value there, or if `samples` or `seed` is out of range.
    """
    samples = _whole_number("number of samples", samples, 1, MAX_SAMPLES)
    seed = _whole_number("seed", seed, 0, 2**128)
    loop = Loop(assembly)
    jacobian = Jacobian(loop)
    responses = jacobian.requirements()
    model, formulas = requirements_model(jacobian, responses)

    simulation = LoopSimulation(loop)
    pilot = simulation.pilot(samples, seed)
    with ThreadPoolExecutor(1) as pool:  # by itself, the ranking would leave all cores but one idle
        being_ranked = pool.submit(ranking.Ranking, loop, model, pilot)
        totals = simulation.run(pilot, samples, seed, progress)
    ranked = being_ranked.result()
    study = sobol_study(loop, model, simulation, seed, progress) if sobol else SobolStudy([{}] * len(responses))

    adjustments = _adjustments(loop, linear_model(jacobian, jacobian.unknowns()), totals)
    risk, unheld = JamRisk.of(jacobian), moved_by_free_motions(loop)
    has_travel = not risk.shortfalls and all(
        _has_travel(adjustment, loop.mechanism.rounding) for adjustment in adjustments
    )
    unassembled = totals.failed(simulation.closed_row)
    failed = Rate.of(unassembled, samples) if assembly.closures or loop.joints.seated else None
    bounds = [Measure(requirement.measure).bounds for requirement in assembly.requirements]
    results = []
    for row, estimate in enumerate(estimates(model, bounds)):
        sampled = totals.statistics(row, estimate.lower, estimate.upper)
        contributors = ranked.contributors(row, study.indices[row])
        acting = {contributor.name for contributor in contributors}.union(
            formulas[row].tolerances if row in formulas else ()
        )
        evidence = _evidence(loop, row, estimate, sampled, acting, adjustments, simulation.is_normal[row])
        evidence = replace(evidence, formula=formulas.get(row), without_value=sampled.failed - unassembled)
        evidence = replace(evidence, travel_failures=evidence.travel_failures + risk.rate)
        evidence = replace(evidence, is_bounded=evidence.is_bounded and risk.is_bounded)
        if evidence.requirement.method is Acceptance.WORST_CASE and has_travel:
            if evidence.formula:
                corners = exact_range(jacobian, responses[row].name, evidence.formula.corners)
            else:
                corners = exact_corners(jacobian, model, responses[row], row)
            evidence = replace(evidence, corners=corners)
        loose = [
            part.seating.part
            for part, moved in zip(loop.joints.seated, unheld, strict=True)
            if responses[row].name in moved
        ]
        results.append(_requirement(loop, row, estimate, replace(evidence, loose_parts=tuple(loose)), contributors))
    jams = jam_causes(loop, samples, seed) if unassembled else ()
    notes = (*assembly_notes(loop, failed, adjustments, jams), *joint_notes(loop, risk, failed, unheld), *study.notes)
    conforming = Rate.of(int(totals.good[0]), samples) if any(result.has_limits for result in results) else None
    joints = tuple(joint_results(loop))
    return Analysis(tuple(results), adjustments, failed, _poses(loop), model, samples, seed, notes, conforming, joints)


def _whole_number(name: str, value: float, least: int, most: int) -> int:
    if not least <= value <= most or value != int(value):
        raise ModelError(f"The {name} must be a whole number from {least} to {most:.0e}, not {value}.")
    return int(value)


def _has_travel(adjustment: AdjustmentResult, rounding: float) -> bool:
    """Whether an adjustment can follow its worst case."""
    lower, upper, worst = adjustment.lower, adjustment.upper, adjustment.worst_case
    return (lower is None or lower - rounding <= worst.min) and (upper is None or worst.max <= upper + rounding)


def _evidence(
    loop: Loop,
    row: int,
    estimate: LinearEstimate,
    sampled: MonteCarlo,
    names: set[str],
    adjustments: tuple[AdjustmentResult, ...],
    is_normal: bool,
) -> RequirementEvidence:
    acting = [variable for variable in loop.variables if variable.name in names]
    measurand = loop.quantities.measurands.get(loop.assembly.requirements[row].name)
    return RequirementEvidence(
        requirement=loop.assembly.requirements[row],
        estimate=estimate,
        monte_carlo=sampled,
        rounding=loop.mechanism.rounding,
        is_normal=is_normal,
        is_bounded=all(math.isinf(variable.worst_case_cpk) for variable in acting),
        has_several_vectors=bool(measurand and len(measurand.probes) > 1),
        has_shared_floats=any(each.name in names for floats in loop.joints.shared_floats for each in floats),
        is_resampled=any(isinstance(variable, SizeVariable) and variable.parts is not None for variable in acting),
        travel_failures=sum(
            normal_tail(3 * adjustment.rss.cpk) for adjustment in adjustments if adjustment.rss.cpk is not None
        ),
    )


def _requirement(
    loop: Loop, row: int, estimate: LinearEstimate, evidence: RequirementEvidence, contributors: tuple[Contributor, ...]
) -> RequirementResult:
    varying = sum(contributor.share > 0 for contributor in contributors)
    is_stack = loop.assembly.is_stack and not estimate.is_length and evidence.requirement.formula is None
    widened = widened_rss(estimate, varying, evidence.requirement.shift_factor)
    modified, bender, mean_shift = widened if is_stack else (None, None, None)
    result = RequirementResult(
        requirement=evidence.requirement,
        lower=_finite(estimate.lower),
        upper=_finite(estimate.upper),
        nominal=loop.nominals[row],
        mean=estimate.mean,
        worst_case=estimate.worst_case,
        rss=estimate.rss,
        modified_rss=modified,
        bender_rss=bender,
        mean_shift_rss=mean_shift,
        monte_carlo=evidence.monte_carlo,
        verdict=Verdict.UNDECIDED,
        reason="",
        allowed_ppm=evidence.allowed_rate * 1e6,
        contributors=contributors,
        at_equal_tolerances=tuple(sorted(contributors, key=lambda contributor: -round(contributor.equal_share, 12))),
        by_frame=ranking.by_frame(contributors),
        by_part=ranking.by_part(contributors, {frame.name: frame.part for frame in loop.assembly.frames}),
        by_tolerance=ranking.by_tolerance(contributors),
        notes=tuple(formula_notes(evidence, loop.quantities)),
        is_normal=evidence.is_normal,
    )
    result = result if estimate.pole is None else _as_length(result, estimate.pole)
    evidence = replace(evidence, monte_carlo=result.monte_carlo)  # so that the reason quotes the result's own Cpk
    verdict, reason = judge(evidence)
    return replace(result, verdict=verdict, reason=reason, notes=(*result.notes, *requirement_notes(evidence, verdict)))


def _as_length(result: RequirementResult, pole: float) -> RequirementResult:
    """The result with the one mean and Cpk that a length has. Those of a normal would each mislead in its own way."""
    sampled, sigma = result.monte_carlo, result.rss.sigma
    if sampled.mean is None or not sigma:
        return result
    limit, far_end = (result.lower, 0.135) if pole else (result.upper, 99.865)
    median, has_tail = sampled.percentiles[50.0], sampled.samples - sampled.failed >= _ENOUGH_FOR_TAIL
    length = SampledLength(
        pole=pole,
        centre=abs(result.mean - pole),
        sigma=sigma,
        mean=abs(sampled.mean - pole),
        median=abs(median - pole),
        tail=abs(sampled.percentiles[far_end] - median) if has_tail else None,
        limit=None if limit is None else abs(limit - pole),
    )
    cpk = length.cpk(result.mean, sigma)
    near_limit = result.upper if pole else result.lower
    if cpk is not None and near_limit is not None:
        near_tail = abs(sampled.percentiles[99.865 if pole else 0.135] - median)
        cpk = min(cpk, (length.median - abs(near_limit - pole)) / near_tail) if near_tail else cpk
    return replace(
        result,
        mean=sampled.mean,
        rss=replace(result.rss, cp=None, cpk=cpk),
        monte_carlo=replace(sampled, cp=None, cpk=cpk),
        length=length,
    )


def _adjustments(loop: Loop, model: LinearModel, totals: Totals) -> tuple[AdjustmentResult, ...]:
    closures = {
        unknown.name: closure.name for closure in reversed(loop.assembly.closures) for unknown in closure.adjust
    }
    written, nominals = loop.mechanism.written.tolist(), (loop.mechanism.written + loop.at_nominal).tolist()
    found = estimates(model, [(-math.inf, math.inf)] * len(nominals))
    return tuple(
        AdjustmentResult(
            name=unknown.name,
            closure=closures[unknown.name],
            is_angle=unknown.axis in ROTATIONS,
            lower=_finite(estimate.lower),
            upper=_finite(estimate.upper),
            written=written[row],
            nominal=nominals[row],
            mean=estimate.mean,
            worst_case=estimate.worst_case,
            rss=estimate.rss,
            monte_carlo=totals.statistics(len(loop.nominals) + row, estimate.lower, estimate.upper),
        )
        for row, (unknown, estimate) in enumerate(zip(loop.mechanism.unknowns, found, strict=True))
    )


def _poses(loop: Loop) -> tuple[FramePose, ...]:
    poses = []
    for frame in loop.assembly.frames:
        rows, position = loop.nominal.pose(frame.name)
        axes = tuple(zip(*rows, strict=True))
        poses.append(FramePose(frame.name, frame.parent, frame.part, tuple(position), axes))
    return tuple(poses)


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None
