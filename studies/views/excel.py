"""A study as a workbook: a summary sheet, then a sheet for each section."""

import io
import math
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from studies.views.charts import VERDICT_COLOURS, picture
from studies.views.document import Chart, Document, Entry, Heading, Picture3D, Section, Table, Text
from studies.views.record import record
from studies.views.sheets import add_sheet, empty_workbook, font, put, put_header, workbook_bytes
from studies.views.still import still

_PIXELS_PER_INCH = 96
_ROW_PIXELS = 20
_LINE_POINTS = 15
_LINE_LENGTH = 120
_SUMMARY_WIDTHS = (12, 34, 100)


def excel_report(document: Document, inputs: Iterable[Path] = ()) -> bytes:
    book = empty_workbook()
    if document.add_sheets:  # first, so that a section's title never takes the name of a model's table
        document.add_sheets(book)
    _write_summary(add_sheet(book, "Summary", 0), document)
    for index, section in enumerate([*document.sections, record(document, inputs)], start=1):
        if any(isinstance(block, Table | Chart | Picture3D) for block in section.blocks):
            _write_section(add_sheet(book, section.title, index), section)
    return workbook_bytes(book)


def _write_summary(sheet: Worksheet, document: Document) -> None:
    put(sheet, 1, 1, document.title).font = font(bold=True, size=14)
    lines = [
        *((finding.verdict, finding.subject, finding.reason) for finding in document.findings),
        *(("What to do", "", line) for line in document.advice),
        *(("Note", "", line) for line in document.notes),
    ]
    for row, line in enumerate(lines, start=3):
        for column, text in enumerate(line, start=1):
            put(sheet, row, column, text).alignment = Alignment(wrap_text=True, vertical="top")
        sheet.cell(row, 1).font = _verdict_font(line[0])
        sheet.row_dimensions[row].height = max(map(wrapped_height, line, _SUMMARY_WIDTHS))
    for letter, width in zip("ABC", _SUMMARY_WIDTHS, strict=True):
        sheet.column_dimensions[letter].width = width


def _write_section(sheet: Worksheet, section: Section) -> None:
    put(sheet, 1, 1, section.title).font = font(bold=True, size=14)
    row = 3
    for block in section.blocks:
        if isinstance(block, Table) and block.rows:
            row += _write_table(sheet, row, block) + 1
        elif isinstance(block, Chart):
            row += _write_chart(sheet, row, block) + 1
        elif isinstance(block, Picture3D):
            row += _write_chart(sheet, row, still(block)) + 1
        elif isinstance(block, Text):
            lines = textwrap.wrap(block.text, _LINE_LENGTH)
            for offset, line in enumerate(lines):
                put(sheet, row + offset, 1, line)
            row += len(lines) + 1


def _write_table(sheet: Worksheet, top: int, table: Table) -> int:
    """Returns the number of rows taken."""
    put(sheet, top, 1, table.title).font = font(bold=True)
    put_header(sheet, top + 1, (column.title for column in table.columns))
    for i, column in enumerate(table.columns):
        for row, entries in enumerate(table.rows, start=top + 2):
            cell = put(sheet, row, i + 1, entries[i])
            cell.number_format = _number_format(column, entries[i])
            if column.title == "Verdict":
                cell.font = _verdict_font(str(entries[i]))
            if i and isinstance(entries[i], str):  # or it runs on from the figure to its left
                cell.alignment = Alignment(horizontal="left", indent=1)
        side, indent = ("right", 0) if table.is_numeric(i) else ("left", min(i, 1))
        sheet.cell(top + 1, i + 1).alignment = Alignment(side, "center", wrap_text=True, indent=indent)
        widest = max(len(column.show(entries[i])) for entries in table.rows)
        size = sheet.column_dimensions[get_column_letter(i + 1)]
        size.width = max(size.width, min(widest + 3, 60))
    return len(table.rows) + 2


def _write_chart(sheet: Worksheet, top: int, chart: Chart) -> int:
    """Returns the number of rows taken."""
    put(sheet, top, 1, chart.caption).font = font(italic=True)
    image = Image(io.BytesIO(picture(chart, "png")))
    image.width, image.height = (round(inches * _PIXELS_PER_INCH) for inches in chart.size)
    sheet.add_image(image, f"A{top + 1}")
    return math.ceil(image.height / _ROW_PIXELS) + 2


def wrapped_height(text: str, width: int) -> int:
    """In points, of wrapped text in a column of this width. Not every program works it out on opening."""
    return _LINE_POINTS * max(len(textwrap.wrap(text, width - 2)), 1) + 3


def _number_format(column: Heading, entry: Entry) -> str:
    if not isinstance(entry, float):
        return "General"
    fixed = re.search(r"\.(\d+)(%?)f?$", column.format)
    decimals = int(fixed[1]) if fixed else len(column.show(entry).partition(".")[2])
    return f"0.{'0' * decimals}".rstrip(".") + (fixed[2] if fixed else "")


def _verdict_font(verdict: str) -> Font:
    return font(bold=True, color=VERDICT_COLOURS.get(verdict, "#000000").removeprefix("#"))
