"""The lot study as a document."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from scans.reports import study_output
from studies.analysis.view import stackup_document
from studies.gauging.callouts import STANDARD_NAMES
from studies.gauging.lengths import Lengths
from studies.gauging.noise import filter_statements
from studies.gauging.not_converted import with_not_converted
from studies.incoming import charts, tables
from studies.incoming.advice import advice
from studies.incoming.assemblies import MeasuredStackup
from studies.incoming.maps import map_blocks
from studies.incoming.pairing_view import pairing_sections
from studies.incoming.study import LotStudy
from studies.options import ScanOptions
from studies.views.document import Block, Document, Finding, Section, Table, Text, counted
from virtualgauge.common.names import listed
from virtualgauge.common.verdict import Verdict

if TYPE_CHECKING:
    from openpyxl import Workbook

_PARTS_NAMED = 10


def lot_document(study: LotStudy) -> Document:
    stackup = stackup_document(study.stackup.analysis) if study.stackup else Document("", [], [])

    def add_sheets(book: "Workbook") -> None:
        _add_values(book, study)
        if stackup.add_sheets:
            stackup.add_sheets(book)

    standard = f", gauged to {STANDARD_NAMES[study.standard]}" if study.standard else ""
    document = Document(
        "Incoming inspection" + (f": {study.model.title}" if study.model else "") + standard,
        [Finding(study.verdict, "Lot", study.reason), *stackup.findings, *_findings(study)],
        [*_sections(study), *pairing_sections(study), *_stackup_sections(study.stackup, stackup)],
        list(advice(study)),
        list(dict.fromkeys([*study.notes, *_remarks(study), *stackup.notes])),
        _settings(study) | dict(stackup.settings),
        add_sheets,
    )
    return with_not_converted(document, study.model.not_converted if study.model else ())


def _findings(study: LotStudy) -> Iterator[Finding]:
    yield from (Finding(Verdict.UNDECIDED, file.path.name, file.reason) for file in study.unreadable)
    for item in study.left_out[:_PARTS_NAMED]:
        yield Finding(Verdict.UNDECIDED, Path(item.file).name, item.reason)
    has_limits = any(result.verdicts for result in study.characteristics)
    not_passed = [part for part in study.parts if part.verdict is not Verdict.PASS and (has_limits or part.scan)]
    yield from (Finding(part.verdict, part.name, part.reason) for part in not_passed[:_PARTS_NAMED])


def _sections(study: LotStudy) -> Iterator[Section]:
    results = study.characteristics
    if maps := list(map_blocks(study)):
        yield Section("Deviation maps", maps)
    figures: list[Block] = [
        tables.characteristics(results),
        *_sigma_confidence(study),
        tables.measurement(results),
        tables.outliers(results),
        tables.intervals(results),
    ]
    yield Section(
        "Characteristics", [*charts.ratios(results), *figures, *charts.cpks(results), *charts.histograms(results)]
    )
    if len(study.left_out) > _PARTS_NAMED:
        rows = [(item.file, item.reason) for item in study.left_out]
        yield Section(
            "Not read", [Table("All that was not read, and could change the verdict", ["File", "What"], rows)]
        )
    if study.parts:
        lengths = Lengths(study.model.units if study.model else "mm")
        filtering = [part.scan.record.filtering for part in study.parts if part.scan]
        statements = [Text(statement, brief=True) for statement in filter_statements(filtering, lengths)]
        yield Section("Parts", [*statements, tables.parts(study.parts, lengths), *charts.run_charts(results)])


def _sigma_confidence(study: LotStudy) -> Iterator[Text]:
    capabilities = [result.capability for result in study.characteristics]
    known = [capability for capability in capabilities if capability.sigma and capability.sigma.high]
    fewest = min(known, key=lambda capability: capability.n or 0, default=None)
    if fewest and fewest.sigma:
        spread = fewest.sigma.times(1 / fewest.sigma.value)
        yield Text(
            f"With {counted(fewest.n or 0, 'part')}, the true sigma lies between {spread.low:.2f} and "
            f"{spread.high:.2f} times its estimate (95% confidence).",
            brief=True,
        )


def _stackup_sections(stackup: MeasuredStackup | None, document: Document) -> Iterator[Section]:
    if stackup:
        measured: list[Block] = [tables.comparisons(stackup.comparisons), *charts.assemblies(stackup.comparisons)]
        yield Section("Assemblies from this lot", [tables.cpk_estimates(stackup), tables.impacts(stackup), *measured])
        yield from (replace(section, blocks=list(map(_for_reports, section.blocks))) for section in document.sections)


def _for_reports(block: Block) -> Block:
    """The terminal has the requirements' verdicts already, and leaves their detail to the report."""
    if isinstance(block, Table):
        return replace(block, brief=0)
    return replace(block, brief=False) if isinstance(block, Text) else block


def _remarks(study: LotStudy) -> Iterator[str]:
    scanned = {part.name for part in study.parts if part.scan}
    if flattered := [result.name for result in study.characteristics if result.failures_within_limits & scanned]:
        yield (
            f"The gauge failed parts on {listed(flattered)} whose value is within the limits, as a least-squares size "
            "can be. They count as out, but Cp and Cpk are of the values and do not show it."
        )
    if resumed := sum(part.scan.is_resumed for part in study.parts if part.scan):
        yield f"Taken from the cache, unchanged since an earlier run: {counted(resumed, 'scan')}."


def _settings(study: LotStudy) -> dict[str, str]:
    """The options that bear on the result, where they are not the defaults."""
    defaults = asdict(ScanOptions())
    given = {name: value for name, value in asdict(study.gauging.scan).items() if value != defaults[name]}
    if study.standard:
        given["standard"] = STANDARD_NAMES[study.standard]
    if study.gauging.part:
        given["part"] = study.gauging.part
    return {name.replace("_", " ").capitalize(): str(value) for name, value in given.items()}


def _add_values(book: "Workbook", study: LotStudy) -> None:
    """Every value as a long table, which is what `--measured` reads back."""
    from studies.views.sheets import add_sheet, font, put, put_header

    sheet = add_sheet(book, "Values")
    put(sheet, 1, 1, study_output.SHEET_TITLE).font = font(bold=True)
    put_header(sheet, 2, study_output.SHEET_HEADINGS)
    rows = [row for result in study.characteristics for row in study_output.sheet_rows(result.characteristic)]
    rows += [study_output.left_out_row(f"{file.path}: {file.reason}") for file in study.unreadable]
    rows += [study_output.left_out_row(item.message) for item in study.left_out]
    for number, row in enumerate(rows, start=3):
        for column, value in enumerate(row, start=1):
            put(sheet, number, column, value)
    sheet.freeze_panes = "A3"
    sheet.column_dimensions["A"].width = sheet.column_dimensions["B"].width = 28
