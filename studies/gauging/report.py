"""The inspection report that an inspector signs: its tables, and the sheets of AS9102 form 3."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from scans.reports import form3
from scans.reports.characteristic import OVERALL
from scans.reports.study_output import ZONE_KINDS
from studies.gauging.callouts import STANDARD_NAMES, callout_of
from studies.gauging.characteristics import Measurement
from studies.gauging.lengths import Lengths
from studies.gauging.tables import filled
from studies.gauging.wording import as_length, size_names
from studies.views.charts import VERDICT_COLOURS
from studies.views.document import Block, Entry, Heading, Table, Text
from virtualgauge import Drawing, Verdict

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_SIGNATURE = Text(f"Name: {'_' * 28}   Date: {'_' * 14}   Signature: {'_' * 32}")
LEGEND = Text(
    "A size's measured value is whichever of its minimum and maximum lies nearer to a limit. At MMC or LMC the "
    "measured value is held to the tolerance plus the bonus; it is the zone that the surface needs, so it takes in "
    "form error that a CMM's axis method leaves out. dx, dy and dz lead from the true position to the middle of the "
    "least-squares feature, in the drawing's axes."
)

_BRIEF_ROWS = 15
_CLOSING = ("Out of tol.", "Uncertainty", "Verdict")
_BRIEF_COLUMNS = ("Characteristic", "Callout", "Measured", "Min", "Max", "Bonus", *_CLOSING)
_OPENING = ("No.", "Characteristic", "Callout", "Nominal")
_ZONE_COLUMNS = (*_OPENING, "Tolerance", "Measured", "Bonus", "Deviation", *_CLOSING)
_DIMENSION_COLUMNS = (*_OPENING, "+Tol", "-Tol", "Measured", "Min", "Max", "Deviation", *_CLOSING)
_DEPARTURE_COLUMNS = ("No.", "Characteristic", "dx", "dy", "dz")
_WORDS = ("No.", "Characteristic", "Callout", "Verdict")
_WIDTHS = (7, 11, 13, 36, 12, 12, 16, 44, 22, 11, 6, 11, 11, 11, 10, 10, 10, 19)
_FIELD_SPANS = ((1, 3), (4, 4), (5, 7), (8, 8), (9, 9), (10, 11))
_HEADING_ROW = 7
_LAST_PRINTED = "K"  # the further columns repeat the requirement in figures, and would make the print too small
_LINE_POINTS = 15


@dataclass(frozen=True)
class PartReport:
    """One serial number. Its `notes` may be why the part's `verdict` is worse than that of any measurement."""

    serial: str
    verdict: Verdict
    measurements: Sequence[Measurement]
    notes: Sequence[str] = ()


def signed_blocks(report: PartReport, drawing: Drawing, lengths: Lengths) -> Iterator[Block]:
    """One part's report, in tables that are narrow enough to print."""
    yield Text(f"{report.serial}, gauged to {STANDARD_NAMES[drawing.standard]}: {report.verdict.upper()}.")
    every = report.measurements
    for title, chosen, columns in (
        ("geometric tolerances", [m for m in every if m.is_zone], _ZONE_COLUMNS),
        ("dimensions and sizes", [m for m in every if not m.is_zone], _DIMENSION_COLUMNS),
        ("deviations from true position", [m for m in every if set(m.departure) != {None}], _DEPARTURE_COLUMNS),
    ):
        yield _table(f"{report.serial}: {title}", chosen, columns, drawing, lengths)
    reasons = (f"No. {m.number}: {m.result.reason}" for m in every if m.result.reason and m.verdict is m.result.verdict)
    yield from map(Text, [*reasons, *report.notes])
    yield _SIGNATURE


def brief_table(report: PartReport, drawing: Drawing, lengths: Lengths) -> Table:
    """The characteristics that do not pass, then those that come nearest to a limit."""

    def rank(measurement: Measurement) -> tuple[int, float]:
        verdicts = [Verdict.FAIL, Verdict.UNDECIDED, Verdict.PASS]
        return verdicts.index(measurement.verdict), round(as_length(measurement.margin, measurement.result), 6)

    worst, count = sorted(report.measurements, key=rank)[:_BRIEF_ROWS], len(report.measurements)
    title = (
        "Characteristics, worst first" if len(worst) == count else f"The worst {len(worst)} of {count} characteristics"
    )
    return _table(title, worst, _BRIEF_COLUMNS, drawing, lengths, _BRIEF_ROWS)


def add_forms(book: "Workbook", reports: Sequence[PartReport], name: str, drawing: Drawing, lengths: Lengths) -> None:
    """A sheet for each serial number of the part `name`, as the form of 2015 numbers its fields."""
    from studies.views.sheets import add_sheet

    for report in reports:
        sheet = add_sheet(book, "AS9102 Form 3" if len(reports) == 1 else f"Form 3 {report.serial}")
        fields = dict(zip(form3.FIELDS, (None, name, report.serial, None), strict=True))
        fields |= {form3.STANDARD: STANDARD_NAMES[drawing.standard], form3.VERDICT: report.verdict}
        _write_title_block(sheet, fields)
        rows = [_form_row(measurement, drawing, lengths) for measurement in report.measurements]
        if report.verdict is not Verdict.worst(measurement.verdict for measurement in report.measurements):
            comment = " ".join(report.notes) or None
            rows.append(
                {"14. Additional Data / Comments": comment, "Characteristic": OVERALL, "Verdict": report.verdict}
            )
        _write_rows(sheet, rows, lengths)
        _write_fields(sheet, _HEADING_ROW + len(rows) + 2, dict.fromkeys(form3.SIGNATURE_FIELDS))
        sheet.print_area = f"A1:{_LAST_PRINTED}{sheet.max_row}"


def _entries(m: Measurement, drawing: Drawing, lengths: Lengths) -> dict[str, Entry]:
    shown = lengths.for_kind(m.result.kind)
    smallest, largest = m.extremes or (None, None)
    numbers = {
        "Nominal": m.nominal,
        "Tolerance": m.upper,
        "+Tol": m.upper - m.nominal,
        "-Tol": None if m.lower is None else m.lower - m.nominal,
        "Measured": m.value,
        "Min": smallest,
        "Max": largest,
        "Bonus": m.bonus,
        "Deviation": m.deviation,
        "Out of tol.": m.out_of_tolerance,
        **dict(zip(("dx", "dy", "dz"), m.departure, strict=True)),
        "Uncertainty": m.result.uncertainty or None,
    }
    is_named = m.check is None or m.name != m.check.name or m.name.endswith(f" {m.features[-1].name}")
    return {
        "No.": m.number,
        "Characteristic": m.name if is_named else f"{m.name} ({', '.join(feature.name for feature in m.features)})",
        "Callout": callout_of(m, drawing, lengths),
        **{title: shown(number) for title, number in numbers.items()},
        "Verdict": m.verdict,
    }


def _table(
    title: str,
    measurements: Sequence[Measurement],
    columns: Iterable[str],
    drawing: Drawing,
    lengths: Lengths,
    brief: int = 0,
) -> Table:
    has_angles = any(lengths.for_kind(measurement.result.kind).is_angle for measurement in measurements)
    units = lengths.unit + (", angles in degrees" if has_angles else "")
    headings = [Heading(column, "" if column in _WORDS else lengths.heading("").format) for column in columns]
    rows = [_entries(measurement, drawing, lengths) for measurement in measurements]
    entries = [[row[heading.title] for heading in headings] for row in rows]
    return filled(f"{title} ({units})", [*headings], entries, brief)


def _form_row(m: Measurement, drawing: Drawing, lengths: Lengths) -> dict[str, Entry]:
    shown, has_modifier = lengths.for_kind(m.result.kind), bool(m.check and m.check.modifier)
    unit = "" if shown.is_angle else f" ({shown.unit})"
    kind = "" if m.is_zone else f"{m.result.kind.capitalize()} "
    return {
        "5. Char. No.": m.number,
        "6. Reference Location": ", ".join(feature.name for feature in m.features),
        "8. Requirement": f"{kind}{callout_of(m, drawing, lengths)}{unit}",
        "9. Results": shown(m.value),
        "14. Additional Data / Comments": _comment(m, shown) or None,
        "Characteristic": m.name,
        "Verdict": m.verdict,
        "Unit": shown.unit,
        "Nominal": shown(m.nominal),
        "Lower limit": shown(m.lower),
        "Upper limit": shown(m.upper),
        "Bonus": shown(m.bonus),
        "Deviation": shown(m.deviation),
        "Out of tolerance": shown(m.out_of_tolerance),
        "Kind": ZONE_KINDS[has_modifier] if m.is_zone else "value",
    }


def _comment(m: Measurement, lengths: Lengths) -> str:
    """What the figure in field 9 leaves unsaid."""
    sentences = []
    if m.extremes:
        (smallest, largest), (lower, upper) = map(lengths.number, m.extremes), size_names(m.result)
        sentences.append(f"Min {smallest} ({lower}), max {largest} ({upper}).")
    if m.bonus is not None:
        sentences.append(f"Allowed with bonus: {lengths.number(m.upper + m.bonus)}.")
    pairs = zip("xyz", m.departure, strict=True)
    if departures := [f"d{axis} {lengths.number(round(length, 8))}" for axis, length in pairs if length is not None]:
        sentences.append(f"{', '.join(departures)}.")
    if m.result.uncertainty:
        sentences.append(f"Uncertainty {lengths.number(m.result.uncertainty)}.")
    if m.result.reason and m.verdict is m.result.verdict:
        sentences.append(m.result.reason)
    return " ".join(sentences)


def _write_title_block(sheet: "Worksheet", fields: dict[str, str | None]) -> None:
    from studies.views.sheets import font, put

    put(sheet, 1, 1, form3.TITLE).font = font(bold=True, size=14)
    put(sheet, 2, 1, form3.MARK).font = font(size=9, color="707070")
    _write_fields(sheet, 3, fields)
    groups = {"Characteristic Accountability": (1, 4), "Inspection / Test Results": (5, 7)}
    for title, span in (groups | {"Additional Data": (8, len(_WIDTHS))}).items():
        _box(sheet, _HEADING_ROW - 1, span, title).font = font(bold=True)
    sheet.print_title_rows = f"1:{_HEADING_ROW}"
    sheet.oddFooter.right.text = "Sheet &P of &N"


def _write_fields(sheet: "Worksheet", row: int, fields: dict[str, str | None]) -> None:
    """Each label, with its entry or the room for one below it."""
    from studies.views.sheets import font

    for (label, entry), span in zip(fields.items(), _FIELD_SPANS, strict=False):
        _box(sheet, row, span, label).font = font(bold=True)
        _box(sheet, row + 1, span, entry).number_format = "@"
    sheet.row_dimensions[row + 1].height = 2 * _LINE_POINTS


def _write_rows(sheet: "Worksheet", rows: Sequence[dict[str, Entry]], lengths: Lengths) -> None:
    from studies.views.excel import wrapped_height
    from studies.views.sheets import font, put_header

    for cell, width in zip(put_header(sheet, _HEADING_ROW, form3.COLUMNS), _WIDTHS, strict=True):
        sheet.column_dimensions[cell.column_letter].width = width
    sheet.row_dimensions[_HEADING_ROW].height = 3 * _LINE_POINTS + 3
    for number, row in enumerate(rows, start=_HEADING_ROW + 1):
        entries = [row.get(heading) for heading in form3.COLUMNS]
        for column, (heading, entry) in enumerate(zip(form3.COLUMNS, entries, strict=True), start=1):
            cell = _box(sheet, number, (column, column), entry)
            if isinstance(entry, float):
                cell.number_format = f"0.{'0' * lengths.decimals}"
            if heading in ("9. Results", "Verdict") and row["Verdict"] != Verdict.PASS:
                cell.font = font(bold=True, color=VERDICT_COLOURS[str(row["Verdict"])].removeprefix("#"))
        texts = [entry if isinstance(entry, str) else "" for entry in entries]
        sheet.row_dimensions[number].height = max(map(wrapped_height, texts, _WIDTHS))


def _box(sheet: "Worksheet", row: int, span: tuple[int, int], entry: Entry) -> "Cell":
    """A ruled cell over the columns from the first of `span` to the last."""
    from openpyxl.styles import Alignment, Border, Side

    from studies.views.sheets import put

    cell, rule = put(sheet, row, span[0], entry), Side("thin", color="999999")
    cell.border = Border(rule, rule, rule, rule)
    cell.alignment = Alignment(wrap_text=True, vertical="top")
    if span[1] > span[0]:
        sheet.merge_cells(start_row=row, end_row=row, start_column=span[0], end_column=span[1])
    return cell
