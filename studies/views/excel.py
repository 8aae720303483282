"""A study as a workbook: a summary sheet, then a sheet for each section, each laid out to print."""

import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.worksheet import Worksheet

from studies.views.charts import VERDICT_COLOURS, picture
from studies.views.document import Block, Chart, Document, Entry, Finding, Heading, Picture3D, Section, Table, Text
from studies.views.record import record
from studies.views.sheets import add_sheet, empty_workbook, font, put, put_header, workbook_bytes
from studies.views.still import still

_PIXELS_PER_INCH = 96
_ROW_PIXELS = 20
_LETTER_PIXELS = 7
_LINE_POINTS = 15
_SUMMARY_WIDTHS = (12, 30, 100)
_NARROWEST_PAGE, _WIDEST_PORTRAIT = 112, 150  # letters
_WIDEST_COLUMN, _SPARE_COLUMN = 60, 8
_ROWS_ON_ONE_PAGE = 72  # which print at about 7 points
_SQUEEZE = 1.35  # pages, up to which a sheet is scaled down to one
_MARGIN = 0.5  # inches
_PORTRAIT, _LANDSCAPE = 1.3, 0.64  # height to width of what can be printed on, on both A4 and Letter


def excel_report(document: Document, inputs: Iterable[Path] = ()) -> bytes:
    book = empty_workbook()
    if document.add_sheets:  # first, so that a section's title never takes the name of a model's table
        document.add_sheets(book)
    _write_summary(add_sheet(book, "Summary", 0), document)
    for index, section in enumerate([*document.sections, record(document, inputs)], start=1):
        if any(isinstance(block, Table | Chart | Picture3D) for block in section.blocks):
            _SectionSheet(add_sheet(book, section.title, index), section).write()
    return workbook_bytes(book)


def wrapped_height(text: str, width: int) -> int:
    """In points, of wrapped text in a column of this width. Not every program works it out on opening."""
    return _LINE_POINTS * max(len(textwrap.wrap(text, width - 2)), 1) + 3


def _write_summary(sheet: Worksheet, document: Document) -> None:
    put(sheet, 1, 1, document.title).font = font(bold=True, size=14)
    lines = [(finding.verdict, finding.subject, finding.line) for finding in document.findings]
    for title, texts in (("What to do", document.advice), ("Notes", document.notes)):
        lines += [("" if number else title, "", text) for number, text in enumerate(texts)]
    for row, line in enumerate(lines, start=3):
        for column, text in enumerate(line, start=1):
            put(sheet, row, column, text).alignment = Alignment(wrap_text=True, vertical="top")
        sheet.cell(row, 1).font = _verdict_font(line[0])
        sheet.row_dimensions[row].height = max(map(wrapped_height, line, _SUMMARY_WIDTHS))
    for letter, width in zip("ABC", _SUMMARY_WIDTHS, strict=True):
        sheet.column_dimensions[letter].width = width


class _SectionSheet:
    """Blocks stand one below the other. No picture is cut by the end of a page, and no table's head left alone."""

    def __init__(self, sheet: Worksheet, section: Section) -> None:
        self.sheet, self.section = sheet, section
        self.widths = _column_widths([block for block in section.blocks if isinstance(block, Table) and block.rows])
        self.row = 3
        self.heads: list[range] = []
        """The rows at the start of each block that must be on one page."""
        self.table_heads: list[int] = []

    def write(self) -> None:
        put(self.sheet, 1, 1, self.section.title).font = font(bold=True, size=14)
        for column, width in enumerate(self.widths, start=1):
            self.sheet.column_dimensions[get_column_letter(column)].width = width
        for block in self.section.blocks:
            if rows := self._write_block(block):
                self.heads.append(range(self.row, self.row + (min(rows, 5) if isinstance(block, Table) else rows)))
                self.row += rows + 1
        self._set_up_pages(self.row - 2)

    def _write_block(self, block: Block) -> int:
        """Returns the number of rows taken."""
        match block:
            case Table() if block.rows:
                return self._write_table(block)
            case Chart():
                return self._write_chart(block)
            case Picture3D():
                return self._write_chart(still(block))
            case Text():
                return self._write_text(block.text, font())
            case Finding():
                return self._write_text(f"{block.verdict.upper()}: {block.line}", _verdict_font(block.verdict))
        return 0

    def _write_text(self, text: str, typeface: Font) -> int:
        lines = textwrap.wrap(text, round(0.9 * sum(self.widths)))
        for row, line in enumerate(lines, start=self.row):
            put(self.sheet, row, 1, line).font = typeface
        return len(lines)

    def _write_table(self, table: Table) -> int:
        sheet, top = self.sheet, self.row
        put(sheet, top, 1, table.title).font = font(bold=True)
        self.table_heads.append(top + 1)
        titles = [column.title for column in table.columns]
        put_header(sheet, top + 1, titles)
        sheet.row_dimensions[top + 1].height = max(map(wrapped_height, titles, self.widths))
        for i, column in enumerate(table.columns):
            side, indent = ("right", 0) if table.is_numeric(i) else ("left", min(i, 1))
            sheet.cell(top + 1, i + 1).alignment = Alignment(side, "center", wrap_text=True, indent=indent)
            for row, entries in enumerate(table.rows, start=top + 2):
                cell = put(sheet, row, i + 1, entries[i])
                cell.number_format = _number_format(column, entries[i])
                is_long = len(column.show(entries[i])) > _WIDEST_COLUMN - 3
                cell.alignment = Alignment(side, "top", wrap_text=is_long, indent=indent)
                if is_long:
                    height = wrapped_height(str(entries[i]), self.widths[i])
                    sheet.row_dimensions[row].height = max(sheet.row_dimensions[row].height or 0, height)
                if column.title == "Verdict":
                    cell.font = _verdict_font(str(entries[i]))
        return len(table.rows) + 2

    def _write_chart(self, chart: Chart) -> int:
        lines = self._write_text(chart.caption, font(italic=True))
        image = Image(io.BytesIO(picture(chart, "png")))
        image.width, image.height = (round(inches * _PIXELS_PER_INCH) for inches in chart.size)
        self.sheet.add_image(image, f"A{self.row + lines}")
        return lines + math.ceil(image.height / _ROW_PIXELS)

    def _set_up_pages(self, last_row: int) -> None:
        sheet, is_portrait = self.sheet, sum(self.widths) <= _WIDEST_PORTRAIT or self.section.is_one_page
        sheet.page_setup.orientation = "portrait" if is_portrait else "landscape"
        sheet.page_margins = PageMargins(_MARGIN, _MARGIN, _MARGIN, 1.4 * _MARGIN, footer=0.3)
        sheet.oddFooter.right.text = "&A"
        if self.section.is_one_page:
            sheet.page_setup.fitToHeight = 1
            end = _ROWS_ON_ONE_PAGE if last_row > _ROWS_ON_ONE_PAGE + 5 else last_row
            end = next((head.start - 1 for head in self.heads if end in head[:-1]), end)
            if end < last_row:
                sheet.oddFooter.left.text = f"The workbook has {last_row - end} more rows of this sheet."
            last_row = end
        else:
            self._repeat_head()
            self._break_pages(sum(self.widths) * _LETTER_PIXELS * (_PORTRAIT if is_portrait else _LANDSCAPE))
        sheet.print_area = f"A1:{get_column_letter(len(self.widths))}{max(last_row, 1)}"

    def _repeat_head(self) -> None:
        """The headings of a sheet's only table stand on each of its pages."""
        if len(self.table_heads) == 1:
            self.sheet.print_title_rows = f"{self.table_heads[0]}:{self.table_heads[0]}"

    def _break_pages(self, page_pixels: float) -> None:
        head_ends = {head.start: head.stop for head in self.heads}
        points = [self.sheet.row_dimensions[row].height or _LINE_POINTS for row in range(1, self.row)]
        page_points, used = page_pixels * _LINE_POINTS / _ROW_PIXELS, 0.0
        if sum(points) <= _SQUEEZE * page_points:
            self.sheet.page_setup.fitToHeight = 1
            return
        for row, height in enumerate(points, start=1):
            needed = sum(points[row - 1 : head_ends.get(row, row + 1) - 1])
            if row > 3 and used + needed > page_points:
                self.sheet.row_breaks.append(Break(row - 1))
                used = 2.0 * _LINE_POINTS  # for a repeated head
            used += height


def _column_widths(tables: Sequence[Table]) -> list[int]:
    """In letters: wide enough for each table's entries and its headings' words, and together for a chart."""
    widths = [0] * max((len(table.headings) for table in tables), default=0)
    for table in tables:
        for i, column in enumerate(table.columns):
            texts = [*column.title.split(), *(column.show(row[i]) for row in table.rows)]
            needed = max(max(map(len, texts)) + 3, len(column.title) // 2 + 4)
            widths[i] = max(widths[i], min(needed, _WIDEST_COLUMN))
    return widths + [_SPARE_COLUMN] * math.ceil((_NARROWEST_PAGE - sum(widths)) / _SPARE_COLUMN)


def _number_format(column: Heading, entry: Entry) -> str:
    if not isinstance(entry, float):
        return "General"
    fixed = re.search(r"\.(\d+)(%?)f?$", column.format)
    decimals = int(fixed[1]) if fixed else len(column.show(entry).partition(".")[2])
    return f"0.{'0' * decimals}".rstrip(".") + (fixed[2] if fixed else "")


def _verdict_font(verdict: str) -> Font:
    return font(bold=True, color=VERDICT_COLOURS.get(verdict, "#000000").removeprefix("#"))
