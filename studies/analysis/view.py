"""The stack-up study as a document."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from stackup import Analysis, RequirementResult
from stackup.fits import FitResult
from stackup.joints.model import joints_of
from studies.analysis import charts, tables
from studies.analysis.advice import advice
from studies.analysis.fits_view import fit_blocks, fits_overview
from studies.analysis.headlines import fit_line, requirement_line
from studies.analysis.inputs import input_blocks
from studies.analysis.loop_chart import loop_blocks
from studies.analysis.slips import slips
from studies.analysis.study import StackupStudy
from studies.analysis.what_if import what_if
from studies.gauging.not_converted import with_not_converted
from studies.model import Model
from studies.views.document import Block, Document, Finding, Section, Text, figures

if TYPE_CHECKING:
    from openpyxl import Workbook


def stackup_document(study: StackupStudy) -> Document:
    result = study.result
    document = Document(
        f"Stack-up of {study.model.title}" + (", with measured data" if study.drawing else ""),
        list(stackup_findings(study)),
        list(stackup_sections(study)),
        list(advice(study)),
        list(stackup_notes(study)),
        {"Samples": f"{result.samples:,}", "Seed": str(result.seed)}
        | _how_measured(study)
        | tables.acceptance_settings(study.model, result),
        lambda book: _add_model(book, study),
    )
    return with_not_converted(document, study.model.not_converted)


def stackup_findings(study: StackupStudy) -> Iterator[Finding]:
    yield from (_requirement_finding(result, study.model.units) for result in study.result.requirements)
    yield from (_fit_finding(fit.result) for fit in study.fits)
    if study.result.failed and not study.result.requirements:
        subject = "Closures" if study.result.adjustments else "Joints"
        yield Finding("fail" if study.result.failed.count else "pass", subject, _failures(study.result))


def stackup_notes(study: StackupStudy) -> Iterator[str]:
    yield from study.model.notes
    yield from slips(study.model, study.drawing or study.result)
    if study.matching:
        yield from study.matching.notes
    yield from study.result.notes
    yield from (f"{result.name}: {note}" for result in study.result.requirements for note in result.notes)
    yield from (f"{fit.result.name}: {note}" for fit in study.fits for note in fit.result.notes)


def stackup_sections(study: StackupStudy) -> Iterator[Section]:
    model, result = study.model, study.result
    picture = loop_blocks(model, result)
    overview: list[Block] = [tables.overview(result, model.units)]
    if result.conforming:
        text = tables.yield_text(result)
        if both := study.yield_with_fits:
            ends = " to ".join(dict.fromkeys(f"{100 * end:.2f}" for end in (both.min, both.max)))
            text += f" That leaves out the fits. With them it is {ends} %."
        overview.append(Text(text, brief=len(result.requirements) > 1 or bool(study.fits)))
    if result.failed and not result.adjustments:
        overview.append(Text(_failures(result), brief=True))
    yield Section("Overview", [*overview, fits_overview(study.fits, model.units), *picture])
    for number, requirement in enumerate(result.requirements, start=1):
        drawing = study.drawing[requirement.name] if study.drawing else None
        detail = list(_requirement_blocks(requirement, drawing, model))
        yield Section(f"{number}. {requirement.name}", detail, is_one_page=True)
    for fit in study.fits:
        detail = [*_verdict_blocks(_fit_finding(fit.result)), *fit_blocks(fit, model.units)]
        yield Section(f"Fit: {fit.result.name}", detail, is_one_page=True)
    if inputs := list(input_blocks(study)):
        yield Section("Inputs", inputs)
    if result.failed and result.adjustments:
        blocks: list[Block] = [tables.adjustments(result, model.units), Text(_failures(result), brief=True)]
        yield Section("Jigs and closed loops", blocks)
    if study.matching:
        remainders = (
            ("Matched to no tolerance", study.matching.unmatched),
            ("Not measured, so as on the drawing", study.matching.unmeasured),
        )
        lists = [Text(f"{title}: {', '.join(names)}.") for title, names in remainders if names]
        everything = replace(study.matching, matches=study.matching.matches + study.fit_matches)
        yield Section("Measured parts", [tables.matches(everything), *lists])
    if result.requirements and result.linear.tolerances:
        yield Section("What if", [what_if(result, model.assembly, model.units)])


def _requirement_finding(result: RequirementResult, units: str) -> Finding:
    return Finding(result.verdict, result.name, result.reason, requirement_line(result, units))


def _fit_finding(result: FitResult) -> Finding:
    return Finding(result.verdict, result.name, result.reason, fit_line(result))


def _verdict_blocks(finding: Finding) -> Iterator[Block]:
    """The headline, and the full reason where that says more."""
    yield finding
    if finding.reason != finding.line:
        yield Text(f"Basis of the verdict on {finding.subject}: {finding.reason}", brief=finding.verdict == "undecided")


def _requirement_blocks(result: RequirementResult, drawing: RequirementResult | None, model: Model) -> Iterator[Block]:
    units, joints = model.units, joints_of(model.assembly)
    yield from _verdict_blocks(_requirement_finding(result, units))
    if result.requirement.formula is not None:
        yield Text(f"Formula: {result.requirement.formula}")
    yield from charts.distribution(result, units, drawing)
    yield tables.methods(result, units, drawing)
    yield tables.monte_carlo(result)
    yield Text(tables.leaders(result), brief=True)
    yield from charts.ranking(result)
    if len(result.by_part) > 1:
        yield tables.summed("part", result.by_part)
    yield tables.contributors(result)
    yield tables.sobol(result)
    if any(contributor.drivers for contributor in result.contributors):
        yield tables.summed("drawing tolerance", result.by_tolerance)
    if 1 < len(result.by_frame) < len(result.contributors):
        yield tables.summed("feature" if joints.sites else "frame", result.by_frame)


def _how_measured(study: StackupStudy) -> dict[str, str]:
    if not study.matching:
        return {}
    resampled = any(match.measured.values for match in (*study.loop_matches, *study.fit_matches))
    return {"Measured parts": "resampled" if resampled else "as fitted normals"}


def _failures(result: Analysis) -> str:
    failed = result.failed
    assert failed is not None
    succeed, fail = ("go together", "do not go together") if result.joints else ("close", "cannot be closed")
    most = figures(1e6 * failed.interval.max, 3)
    if not failed.count:
        return f"All {failed.samples:,} sampled assemblies {succeed}: fewer than {most} ppm fail."
    interval = f"{figures(1e6 * failed.interval.min, 3)} to {most} ppm"
    return f"{failed.count:,} of {failed.samples:,} sampled assemblies {fail} ({interval})."


def _add_model(book: "Workbook", study: StackupStudy) -> None:
    from studies.analysis.live_sheet import add_live_sheet
    from studies.model.writing.entries import entries
    from studies.model.writing.workbook import add_model_sheets

    add_live_sheet(book, study.result)
    add_model_sheets(book, entries(study.model))
