"""The loosening study as a document."""

from collections.abc import Iterator, Sequence

from stackup.allocation.results import Accumulation
from stackup.model.terms import Acceptance
from studies.analysis import charts as stackup_charts
from studies.analysis import tables as stackup_tables
from studies.analysis.loop_chart import loop_blocks
from studies.analysis.slips import slips
from studies.gauging.not_converted import with_not_converted
from studies.loosening import charts, tables
from studies.loosening.advice import advice, findings, worst_case_holds
from studies.loosening.callouts import drawn_callouts, unused_features
from studies.loosening.study import LooseningStudy
from studies.loosening.wording import factor
from studies.views.document import Block, Document, Section, Text
from virtualgauge import Verdict
from virtualgauge.common.names import listed

_READING = (
    "Values are as on a drawing, so a zone is its whole width. Optimum is the exact solution, and Proposed is rounded "
    "down from it. Limit if alone is where that one tolerance breaks a requirement, with all others unchanged. It is a "
    "linear estimate, and holds for one tolerance at a time."
)


def loosening_document(study: LooseningStudy, warnings: Sequence[str] = ()) -> Document:
    """`warnings` are about the changed model that is written."""
    document = Document(
        f"Loosening {study.model.title}, {_method(study)}",
        list(findings(study)),
        list(_sections(study)),
        list(advice(study)),
        [*_notes(study), *warnings],
        _settings(study),
    )
    return with_not_converted(document, study.model.not_converted)


def _method(study: LooseningStudy) -> str:
    how = "in proportion" if study.options.in_proportion else "at least cost"
    methods = {result.requirement.method for result in study.current.requirements}
    if study.allocation.method is Accumulation.WORST_CASE or methods == {Acceptance.WORST_CASE}:
        return f"{how} by worst case"
    return f"{how} by RSS and worst case" if len(methods) > 1 else f"{how} by RSS"


def _sections(study: LooseningStudy) -> Iterator[Section]:
    allocation, units = study.allocation, study.model.units
    if any(blockage.blockers for blockage in allocation.blocked):
        yield Section("What blocks it", [tables.blockers(study, blockage) for blockage in allocation.blocked])
    yield Section("Tolerances", [*charts.changes(study), tables.proposals(study), Text(_READING)])
    if study.supplied:
        yield Section("Suppliers", [tables.suppliers(study)])
    blocks: list[Block] = [tables.requirements(study), tables.fits(study)]
    for current in study.current.requirements:
        if allocation.confirmation:
            result = allocation.confirmation[current.name]
            blocks += stackup_charts.distribution(result, units, current, labels=("Proposed", "Now"))
            blocks += stackup_charts.ranking(result)
        else:
            blocks += stackup_charts.distribution(current, units)
    yield Section("Verification by Monte Carlo", blocks)
    if picture := loop_blocks(study.model, study.current):
        yield Section("The loop", picture)


def _notes(study: LooseningStudy) -> Iterator[str]:
    allocation = study.allocation
    yield from study.model.notes
    yield from slips(study.model, study.current)
    if study.matching:
        yield from study.matching.notes
    yield from allocation.notes
    if allocation.corrected:
        yield (
            f"With the rounded optimum, Monte Carlo on the exact model did not confirm {listed(allocation.corrected)}. "
            "The proposed values are tighter for that reason, and were checked again with fresh samples."
        )
    if kept := [each.name for each in allocation.tolerances if 1.001 * (each.after or 0) < each.before == each.drawing]:
        yield f"The optimum would tighten {listed(kept)}. The exact model does not need that."
    if allocation.waived:
        yield f"RSS overstates {listed(allocation.waived)}, so there the proposal rests on Monte Carlo alone."
    if allocation.confirmation:
        yield from allocation.confirmation.notes
        for result in allocation.confirmation.requirements:
            if result.verdict is Verdict.PASS and not worst_case_holds(result):
                worst = stackup_tables.span(result.worst_case)
                yield f"{result.name}: the proposal passes statistically, but its worst case, {worst}, does not."
    if any(row["sigma"].given for stack in study.model.stacks for row in study.model.tables[stack.table].rows):
        yield "Each tolerance keeps its ratio to its sigma, so a proposed tolerance asks for a new sigma too."
    yield from _on_drawings(study)
    if not allocation.blocked and all(proposal.tolerance.cost == 1 for proposal in allocation.tolerances):
        yield "No costs are given, so each tolerance costs 2 / its whole width. Add a cost column to use your own."


def _on_drawings(study: LooseningStudy) -> Iterator[str]:
    model = study.model
    changed = {proposal.name for proposal in study.allocation.tolerances if factor(proposal) != 1}
    if study.rules.budgets:
        yield (
            "Each fit keeps the fastener formula: half of both zones fits into the radial clearance at MMC. Datum "
            "shift and the loop between the parts count in its simulated rate only."
        )
    elif model.fits:
        yield (
            "Fits are held to their rate, so two parts that each pass their gauge may still fail to assemble. "
            "--method worst-case also keeps the fastener formula."
        )
    for fit in model.fits:
        pairs = zip(fit.holes, fit.pins, strict=True)
        if fit.bolt is None and any(not (hole.feature.is_external or pin.feature.is_external) for hole, pin in pairs):
            yield f"{fit.name}: state its `bolt`. It was taken from this drawing, and would change with it."
    for callout in drawn_callouts(model):
        if changed.intersection(callout.names) and (idle := unused_features(model, callout.placed)):
            name = callout.whole or callout.placed.check.name
            yield f"{name} also holds {listed(idle)}, which nothing in the model depends on."


def _settings(study: LooseningStudy) -> dict[str, str]:
    options, confirmation = study.options, study.allocation.confirmation
    method = _method(study)
    if options.only_loosen:
        method += ", only loosening"
    settings = {
        "Method": method,
        "Proposed values": "six figures" if options.exact else "rounded down to preferred numbers and ISO 286 grades",
        "Samples": f"{options.samples:,}",
        "Seed": f"{options.seed}" + (f" (the confirmation drew from {confirmation.seed})" if confirmation else ""),
    }
    return settings | stackup_tables.acceptance_settings(study.model, study.current)
