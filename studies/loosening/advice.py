"""A loosening study's verdicts, and what to do about them, in plain words."""

from collections.abc import Iterator

from stackup import Analysis, RequirementResult
from stackup.allocation import Allocation, Blockage
from stackup.allocation.responses import travel_name
from stackup.allocation.results import Accumulation, FitCheck, Stop
from stackup.model.terms import Acceptance, Measure
from studies.analysis.headlines import requirement_line
from studies.analysis.tables import span
from studies.loosening.study import LooseningStudy
from studies.loosening.supplier import SupplierStatus, by_need
from studies.loosening.wording import by_importance, factor, now, proposed, width
from studies.views.document import Finding, counted, figures, signed
from virtualgauge import Verdict
from virtualgauge.common.names import listed

_NAMED = 5
_LARGE_FACTOR = 10
_WORTH_CENTRING = 0.1
"""As a part of the room that the limits would give a centred mean."""
_DEVIATIONS = (Measure.OFFSET, Measure.RADIAL)
"""Measures of the deviation from nominal."""
_LENGTHS = (*_DEVIATIONS, Measure.ANGLE, Measure.COAXIALITY)


def findings(study: LooseningStudy) -> Iterator[Finding]:
    """What fails with the parts as they are made comes first."""
    as_measured = list(_as_measured(study))
    yield from (finding for finding in as_measured if finding.verdict is Verdict.FAIL)
    yield from _on_proposal(study)
    yield from (finding for finding in as_measured if finding.verdict is not Verdict.FAIL)


def _on_proposal(study: LooseningStudy) -> Iterator[Finding]:
    allocation = study.allocation
    yield from (Finding("fail", blockage.name, _why_blocked(study, blockage)) for blockage in allocation.blocked)
    if allocation.confirmation:
        missed = [result.name for result in study.current.requirements if result.verdict is Verdict.FAIL]
        missed += [fit.name for fit in study.current_fits if fit.verdict is Verdict.FAIL]
        missed_now = f"The current drawing misses {listed(missed, _NAMED)}. " if missed else ""
        yield Finding(allocation.verdict, "Proposal", missed_now + _summary(allocation))
        for result in _with_limits(allocation.confirmation):
            omits_worst_case = (
                allocation.method is Accumulation.WORST_CASE and result.requirement.method is Acceptance.STATISTICAL
            )
            worst = f"Its worst case is {span(result.worst_case)}. " if omits_worst_case else ""
            line = requirement_line(result, study.model.units)
            yield Finding(result.verdict, result.name, worst + result.reason, worst + line)
    yield from (_on_fit(fit, fit.name) for fit in allocation.fits)


def _as_measured(study: LooseningStudy) -> Iterator[Finding]:
    yield from (_on_fit(fit, f"{fit.name}, with measured data") for fit in study.fits_as_measured)
    if study.as_measured and study.matching and study.matching.matches:
        for result in _with_limits(study.as_measured):
            line = requirement_line(result, study.model.units)
            yield Finding(result.verdict, f"{result.name}, with measured data", result.reason, line)


def _on_fit(fit: FitCheck, subject: str) -> Finding:
    return Finding(
        fit.verdict, subject, f"{fit.assembled.share:.3%} of joints assemble; the target is {fit.target:.3%}."
    )


def advice(study: LooseningStudy) -> Iterator[str]:
    allocation = study.allocation
    failures = list(_failures_as_measured(study))
    yield from failures
    for blockage in allocation.blocked:
        yield f"{blockage.name}: {'; '.join(_remedies(study, blockage))}."
    if allocation.confirmation and allocation.verdict is Verdict.FAIL:
        yield "Do not use these values: they miss a target in Monte Carlo, and tighter ones did not correct that."
    elif allocation.confirmation:
        yield from _changes(study, "After that, " if failures else "")
        yield from _cautions(study)
    yield from _for_suppliers(study)


def _failures_as_measured(study: LooseningStudy) -> Iterator[str]:
    """What the parts as they are made today do not meet. That comes before any change to the drawing."""
    matches = study.matching.matches if study.matching else ()
    results = study.as_measured.requirements if study.as_measured and matches else ()
    failing: dict[str, list[str]] = {}
    for result in (result for result in results if result.verdict is Verdict.FAIL):
        sampled = result.monte_carlo
        jams = sampled.failed > max(sampled.below, sampled.above) and result.requirement.formula is None
        failing.setdefault(_against_jams(study) if jams else _against_scatter(study, result), []).append(result.name)
    for fit in (fit for fit in study.fits_as_measured if fit.verdict is Verdict.FAIL):
        failing.setdefault(_against_jams(study), []).append(fit.name)
    for remedy, names in failing.items():
        fails, it = ("fails", "it depends") if len(names) == 1 else ("fail", "they depend")
        finding = f"{listed(names, _NAMED)} {fails} with the parts as measured."
        yield f"{finding} {remedy} before you loosen anything that {it} on."


def _against_scatter(study: LooseningStudy, result: RequirementResult) -> str:
    measured = {match.tolerance for match in study.matching.matches} if study.matching else set()
    shares: dict[str, float] = {}
    for share in result.by_tolerance:
        name = study.rules.copies.get(share.name, share.name)
        if measured & {name, share.name}:
            shares[name] = shares.get(name, 0.0) + share.share
    ranked = sorted(shares.items(), key=lambda cause: -cause[1])
    causes = listed((f"{name} ({share:.0%} of the variance)" for name, share in ranked if share >= 0.05), 3)
    return f"Improve the process of {causes}" if causes else "Check the measured means and the other tolerances"


def _against_jams(study: LooseningStudy) -> str:
    """Those that miss the proposal are the suspects."""
    missing = (SupplierStatus.OPEN_ALONE, SupplierStatus.IMPROVE)
    causes = listed((each.proposal.name for each in by_need(study.supplied) if each.standing in missing), 3)
    return f"Too many do not go together. Improve {f'the process of {causes}' if causes else 'the mating features'}"


def _with_limits(analysis: Analysis) -> list[RequirementResult]:
    return [result for result in analysis.requirements if result.has_limits]


def _summary(allocation: Allocation) -> str:
    factors = [factor(proposal) for proposal in allocation.tolerances]
    loosened, tightened = sum(each > 1 for each in factors), sum(each < 1 for each in factors)
    before, drawing, optimum = allocation.cost_before, allocation.cost_drawing or 0.0, allocation.cost_after or 0.0
    best = "the exact optimum" if allocation.scale is None else f"the exact factor, {allocation.scale:.4g},"
    beside = "" if allocation.corrected else f"; {best} costs {figures(optimum, 4)}"  # else that optimum does not hold
    if not loosened + tightened:
        return f"Keep the drawing as it is. Its cost is {figures(before, 4)}{beside}."
    counts = [f"{verb} {count}" for verb, count in (("loosen", loosened), ("tighten", tightened)) if count]
    return (
        f"{' and '.join(counts).capitalize()} of {counted(len(factors), 'tolerance')}. The cost "
        f"{'falls' if drawing < before else 'rises'} from {figures(before, 4)} to {figures(drawing, 4)} "
        f"({drawing / (before or 1) - 1:+.0%}){beside}."
    )


def _why_blocked(study: LooseningStudy, blockage: Blockage) -> str:
    names = listed((blocker.name for blocker in blockage.blockers), _NAMED)
    if blockage.room is None or blockage.centre is None or blockage.needed is None:
        if any(budget.name == blockage.name for budget in study.rules.budgets):
            return f"Its clearance at MMC is too small for its zones, with {names} as tight as allowed."
        if names:
            return f"Too many joints fail to assemble, with {names} as tight as allowed."
        return "No tolerances can meet it: its nominal sizes and positions leave too little clearance."
    unit, mean = _unit(study, blockage.name), figures(blockage.centre, 7)
    if blockage.room <= 0:
        where = f"{figures(-blockage.room, 4)}{unit} beyond" if blockage.room else "on"
        return f"No tolerances can meet it: its mean of {mean}{unit} lies {where} a limit."
    cause = f"No tolerances can meet it: what cannot be tightened ({names}) takes"
    if any(blocker.stop is Stop.ONLY_LOOSEN for blocker in blockage.blockers):
        cause = f"Loosening alone cannot meet it: the current drawing ({names}) already takes"
    return (
        f"{cause} {figures(blockage.needed, 4)}{unit}, and there is {figures(blockage.room, 4)}{unit} "
        f"from the mean of {mean} to the nearer limit."
    )


def _remedies(study: LooseningStudy, blockage: Blockage) -> Iterator[str]:
    lead = ""
    if blockage.shift:
        yield _shift(study, blockage.name, blockage.shift) + (", which is enough" if blockage.shift_suffices else "")
        lead = "or " if blockage.shift_suffices else "and also "
    stops = {blocker.stop for blocker in blockage.blockers}
    remedies = ["leave out --only-loosen"] if Stop.ONLY_LOOSEN in stops else []
    if held := [blocker.name for blocker in blockage.blockers if blocker.stop is not Stop.ONLY_LOOSEN]:
        remedies.append(f"allow a tighter {listed(held, _NAMED)}")
    if study.allocation.method is Accumulation.RSS and _passes_by_worst_case(study, blockage.name):
        remedies.insert(0, "use --method worst-case, which the current drawing meets")
    remedies.append("widen the limits" if blockage.room is not None else "give the joint more clearance")
    yield lead + ", or ".join(remedies)


def _passes_by_worst_case(study: LooseningStudy, name: str) -> bool:
    """RSS can ask for more than the worst case does, as of a few uniform tolerances."""
    return any(
        result.name == name and result.verdict is Verdict.PASS and worst_case_holds(result)
        for result in study.current.requirements
    )


def worst_case_holds(result: RequirementResult) -> bool:
    worst, rounding = result.worst_case, 1e-9 * result.worst_case.half_width
    holds_lower = result.lower is None or result.lower <= worst.min + rounding
    holds_upper = result.upper is None or worst.max - rounding <= result.upper
    return holds_lower and holds_upper


def _shift(study: LooseningStudy, name: str, shift: float) -> str:
    """With a dimension that would do it. Limits about nominal move with the nominal, so there a band must move."""
    result = next((result for result in study.current.requirements if result.name == name), None)
    follows = result is not None and (
        result.requirement.tolerance is not None or result.requirement.measure in _DEVIATIONS
    )
    words = f"shift the {'mean' if follows else 'nominal'} by {signed(shift, 4)}{_unit(study, name)}"
    if result is None or result.requirement.measure in _LENGTHS:
        return words
    if study.current.requirements.index(result) in study.current.linear.curved:  # its sensitivities have no sign
        return words
    fixed = {each.name for each in study.allocation.tolerances if each.stop is Stop.FIXED}
    sizes = [each for each in result.contributors if each.kind == "dimension" and each.name not in fixed]
    if not (lengths := [each for each in sizes if each.unit == "length" and each.sensitivity]):
        return words
    lever = max(lengths, key=lambda each: round(abs(each.sensitivity), 9))
    change = shift / lever.sensitivity
    what = f"{'both deviations' if follows else 'the nominal size'} of {lever.name}"
    return f"{words} (for instance, change {what} by {signed(change, 4)} {study.model.units})"


def _unit(study: LooseningStudy, name: str) -> str:
    if any(row.name == name and row.formula is not None for row in study.model.assembly.requirements):
        return ""
    angles = {result.name for result in study.current.requirements if result.is_angle}
    angles |= {travel_name(adjustment.name) for adjustment in study.current.adjustments if adjustment.is_angle}
    return "°" if name in angles else f" {study.model.units}"


def _changes(study: LooseningStudy, lead: str) -> Iterator[str]:
    ranked = by_importance(study)
    loosened, tightened = (
        [proposal for proposal in ranked if factor(proposal) > 1],
        [proposal for proposal in ranked if factor(proposal) < 1],
    )
    for verb, chosen in ((f"{lead}loosen".capitalize(), loosened), ("Tighten", tightened)):
        if chosen:
            changes = (
                f"{proposal.name} from {now(study, proposal)} to {proposed(study, proposal)}" for proposal in chosen
            )
            yield f"{verb} {listed(changes, _NAMED)}."
    if loosened and tightened:
        yield "Make all the changes or none: the loosened tolerances use the margin that the tightened ones free."
    free = [
        proposal.name
        for proposal in ranked
        if proposal.stop is Stop.FREE and factor(proposal) == 1 and proposal.tolerance.max is None
    ]
    if sizes := [name for name in free if name in study.rules.kept_limits]:
        yield (
            f"Left as drawn, since nothing limits how far they open to their one side: {listed(sizes)}. "
            "Give one a max, or add a requirement on the play, and it is loosened too."
        )
    if others := [name for name in free if name not in sizes]:
        yield (
            f"Left as drawn, since to first order no requirement depends on them: {listed(others)}. "
            "Give one a max, and it is loosened to that and checked on the exact model."
        )


def _cautions(study: LooseningStudy) -> Iterator[str]:
    allocation = study.allocation
    if far := [
        proposal.name
        for proposal in by_importance(study)
        if factor(proposal) > _LARGE_FACTOR and proposal.tolerance.max is None
    ]:
        yield (
            f"Loosened more than {_LARGE_FACTOR}-fold: {listed(far, _NAMED)}. "
            "Only the model's requirements limit them; give a max where something else does."
        )
    limited = _with_limits(study.current)
    costs_more = (allocation.cost_drawing or 0.0) > allocation.cost_before
    if costs_more and limited and not allocation.fits and all(result.verdict is Verdict.PASS for result in limited):
        yield "The current drawing meets its targets by Monte Carlo. It is this method, or a max, that asks for more."
    is_held_back = allocation.method is Accumulation.RSS and (costs_more or allocation.waived)
    if is_held_back and limited and all(_passes_by_worst_case(study, result.name) for result in limited):
        yield "The worst case of the current drawing lies within the limits, so --method worst-case may allow more."
    for result in limited:
        if result.name in allocation.binding and result.lower is not None and result.upper is not None:
            shift, room = (result.lower + result.upper) / 2 - result.mean, (result.upper - result.lower) / 2
            if abs(shift) > _WORTH_CENTRING * room and result.requirement.measure not in _LENGTHS:
                gain = f"{figures(room - abs(shift), 3)} to {figures(room, 3)}{_unit(study, result.name)}"
                how = _shift(study, result.name, shift)
                yield f"{result.name} is off centre: {how}, and the margin to the nearer limit grows from {gain}."


def _for_suppliers(study: LooseningStudy) -> Iterator[str]:
    sentences = {
        SupplierStatus.OPEN: "The proposal covers what the supplier holds, so these need no better process: {}.",
        SupplierStatus.OPEN_ALONE: "Instead of the proposal, loosen any one of these to what the supplier holds: {}.",
        SupplierStatus.IMPROVE: "The supplier holds less than is needed, and must improve the process: {}.",
    }
    for standing, sentence in sentences.items():
        if chosen := [supplier for supplier in by_need(study.supplied) if supplier.standing is standing]:
            held = (f"{each.proposal.name} ({width(each.proposal.tolerance, each.held)})" for each in chosen)
            yield sentence.format(listed(held, _NAMED))
