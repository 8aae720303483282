"""The gauging study as a document."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from scans.reports.lot import numbered_duplicates
from studies.gauging import charts, noise, report, tables, wording
from studies.gauging.callouts import STANDARD_NAMES
from studies.gauging.characteristics import unmeasured
from studies.gauging.inspection import GaugedPart, Inspection
from studies.gauging.lengths import Lengths, short_names
from studies.gauging.maps import part_picture, surface_picture
from studies.gauging.not_converted import with_not_converted
from studies.gauging.pictures import check_picture
from studies.gauging.study import GaugeStudy
from studies.views.document import Block, Document, Finding, Section, Table, Text, counted
from virtualgauge import Verdict
from virtualgauge.geometry.freeform import CadSurface

_UNUSABLE = "The scan cannot be used."
_WORST_FIRST = (Verdict.FAIL, Verdict.UNDECIDED, Verdict.PASS)
_MOST_3D = 4  # maps of parts, or of one part's checks, which keeps the file small enough to mail


def gauge_document(study: GaugeStudy) -> Document:
    lengths = Lengths(study.model.units)
    names = short_names([*(part.path for part in study.parts), *study.unusable])
    findings = [_finding(part, names[part.path], study, lengths) for part in study.parts]
    notes = wording.shared_notes({names[part.path]: _notes(part, lengths) for part in study.parts})
    reports, drawing = _reports(study, names), study.inspection.drawing
    document = Document(
        f"Gauging of {study.model.title} to {STANDARD_NAMES[drawing.standard]}"
        + (f": {_tally(study)}" if len(names) > 1 else ""),
        findings + unusable_findings(study.unusable, names),
        list(_sections(study, reports, names, lengths)),
        list(_advice(study, names, lengths)),
        [*study.model.notes, *wording.capped(notes, "each part's notes in --json")],
        settings(study.inspection, lengths),
        partial(report.add_forms, reports=reports, name=_part_name(study), drawing=drawing, lengths=lengths),
    )
    return with_not_converted(document, study.inspection.not_converted)


def unusable_findings(errors: Mapping[Path, Exception], names: Mapping[Path, str]) -> list[Finding]:
    return [
        Finding("undecided", names[path], f"{_UNUSABLE} {str(error).removeprefix(f'{path}: ')}")
        for path, error in errors.items()
    ]


def settings(inspection: Inspection, lengths: Lengths) -> dict[str, str]:
    uncertainty = lengths.text(inspection.uncertainty) if inspection.uncertainty else "none"
    stated = {
        "Standard": STANDARD_NAMES[inspection.drawing.standard],
        "Uncertainty besides the scans' noise": uncertainty,
        "Filter": noise.filter_name(inspection.filter, lengths),
        "Unit of scans that state none": inspection.units or "mm",
        "Minimum coverage of a raw scan": f"{inspection.min_coverage:.0%}",
    }
    if inspection.drawing.size_modifier:
        stated["Modifier of sizes that have none"] = inspection.drawing.size_modifier
    if inspection.probe_radius:
        stated["Probe radius"] = lengths.text(inspection.probe_radius)
    return stated


def _reports(study: GaugeStudy, names: Mapping[Path, str]) -> list[report.PartReport]:
    """One for each scan, the unusable ones last. Its serial number is the file's name without the ending."""
    drawing = study.inspection.drawing
    stems = [name if path.is_dir() else name.removesuffix(path.suffix) for path, name in names.items()]
    serials = dict(zip(names, numbered_duplicates(stems), strict=True))
    reports = [
        report.PartReport(serials[part.path], part.result.verdict, part.measurements(drawing), part.result.notes)
        for part in study.parts
    ]
    for path in study.unusable:
        reports.append(report.PartReport(serials[path], Verdict.UNDECIDED, unmeasured(drawing, _UNUSABLE)))
    return reports


def _part_name(study: GaugeStudy) -> str:
    model = study.model
    matching = [part for part in model.parts if part and model.drawing_of(part) == study.inspection.drawing]
    return matching[0] if len(matching) == 1 else model.title.removesuffix(model.path.suffix)


def _finding(part: GaugedPart, name: str, study: GaugeStudy, lengths: Lengths) -> Finding:
    """Its headline names the checks that do not pass. If there is none, what else keeps the part from passing."""
    verdict, checks, left_out = part.result.verdict, part.result.checks, study.inspection.not_converted
    clauses = []
    for kind, word in ((Verdict.FAIL, "Failed"), (Verdict.UNDECIDED, "Undecided")):
        if chosen := [check.name for check in wording.worst_first(checks) if check.verdict is kind]:
            clauses.append(f"{word}: {wording.named(chosen)}.")
    passed = sum(check.verdict is Verdict.PASS for check in checks)
    headline = " ".join([f"It passes {passed} of {counted(len(checks), 'check')}.", *clauses])
    if left_out:
        headline += f" The model has no check for {counted(len(left_out), 'tolerance')} of the CAD file."
    elif verdict is not Verdict.PASS and not clauses:
        headline = ""
    return Finding(verdict, name, _outcome(part, lengths), headline, brief=bool(clauses) or not left_out)


def _outcome(part: GaugedPart, lengths: Lengths) -> str:
    sentences = [wording.part_outcome(part.result, lengths)]
    if part.outliers is not None:
        sentences.append(wording.raw_scan(part.outliers, part.coverage))
    sentences += noise.filter_statements([noise.part_filter(part)], lengths)
    return " ".join(sentences)


def _tally(study: GaugeStudy) -> str:
    passed = sum(part.result.verdict is Verdict.PASS for part in study.parts)
    return f"{passed:,} of {counted(len(study.parts) + len(study.unusable), 'part')} passed"


def _notes(part: GaugedPart, lengths: Lengths) -> list[str]:
    return [
        *part.notes,
        *noise.flaws_and_outliers(part, lengths),
        *(f"{check.name}: {note}" for check in part.result.checks for note in wording.remarks(check, lengths)),
    ]


def _advice(study: GaugeStudy, names: Mapping[Path, str], lengths: Lengths) -> Iterator[str]:
    lines = []
    for part in study.parts:
        scan = f"{names[part.path]}, " if len(names) > 1 else ""
        for check in wording.worst_first(part.result.checks):
            lines += [f"{scan}{check.name}: {line}" for line in wording.rework_advice(check, part.result, lengths)]
    yield from wording.capped(lines, "the rework table of --report and --excel, and in --json")
    if lines:
        yield "Positions and directions are in the drawing's coordinates. Gauge the part again after rework."
    undecided = [check for part in study.parts for check in part.result.checks if check.verdict is Verdict.UNDECIDED]
    borderline = [check.name for check in undecided if check.is_borderline]
    if borderline:
        checks = wording.named(list(dict.fromkeys(borderline)))
        yield f"To decide {checks}, measure again with a smaller uncertainty before any scrapping or rework."
    if len(borderline) < len(undecided):
        yield "Where there are too few points to decide a check, scan more of the features that it names."


def _sections(
    study: GaugeStudy, reports: Sequence[report.PartReport], names: Mapping[Path, str], lengths: Lengths
) -> Iterator[Section]:
    parts, alone = study.parts, len(study.parts) == 1
    rework = tables.rework(((names[p.path], check) for p in parts for check in p.result.checks), lengths)
    drawing = study.inspection.drawing
    signed: list[Block] = []
    for part_report in reports:
        signed += report.signed_blocks(part_report, drawing, lengths)
    inspection_report = Section("Inspection report", [*signed, report.LEGEND])
    if alone:
        worst = report.brief_table(reports[0], drawing, lengths)
        if picture := part_picture(study, parts[0]):
            yield Section("Deviation map", picture)
        yield inspection_report
        yield Section(
            "Results",
            [Text(_outcome(parts[0], lengths)), worst, *_results(parts[0], lengths), rework, Text(wording.MARGINS)],
        )
    else:
        blocks: list[Block] = [tables.by_check(parts, names, lengths), *charts.margins(parts, lengths)]
        blocks += [tables.margins(parts, names, lengths), rework, Text(wording.MARGINS)]
        outcomes = [[names[part.path], part.result.verdict, _outcome(part, lengths)] for part in parts]
        blocks.append(Table("Each part in words", ["Part", "Verdict", "Why"], outcomes))
        if len(study.drawn) < len(parts):
            blocks.append(Text(f"{len(study.drawn)} of the parts are drawn below. To see another, gauge it alone."))
        yield Section("All parts", blocks)
        yield inspection_report
    drawn = [part for part in parts if part.path in study.drawn]
    mapped = [part.path for part in sorted(drawn, key=lambda part: _WORST_FIRST.index(part.result.verdict))[:_MOST_3D]]
    for part in drawn:
        in_3d = part_picture(study, part) if part.path in mapped else []
        results = [] if alone else [*in_3d, *_results(part, lengths)]
        yield Section(
            "Gauges" if alone else names[part.path],
            [*results, *_gauges(part, study, lengths, _MOST_3D if alone else 0)],
        )


def _results(part: GaugedPart, lengths: Lengths) -> list[Block]:
    checks = part.result.checks
    return [tables.checks(checks, lengths), tables.sizes(checks, lengths), *charts.dimensions(checks, lengths)]


def _gauges(part: GaugedPart, study: GaugeStudy, lengths: Lengths, most_3d: int) -> Iterator[Block]:
    drawing = study.inspection.drawing
    for check in part.result.checks:
        if check.dimension and check.verdict is Verdict.PASS:
            continue
        yield Text(f"{check.name} ({check.verdict}): {wording.outcome(check, lengths)}")
        if not any(feature.elements for feature in check.features):
            continue
        if not any(isinstance(element.surface, CadSurface) for each in check.features for element in each.elements):
            yield check_picture(check, drawing, lengths)
        elif check.verdict is not Verdict.PASS and most_3d:
            most_3d -= 1
            yield surface_picture(study, check)
        if len(check.features) > 1:
            yield tables.features(check, lengths)
    yield tables.points(part, drawing)
    yield noise.table(part, lengths)
