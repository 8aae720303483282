"""Workbooks to sheets. Calamine reads the values; what it passes off as blank is looked up in the file itself."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from scans.errors import InputError
from scans.tabular.sheets import MAX_TABLE_BYTES, Appearance, Sheet, UnreadableValue, Value, column_index
from scans.tabular.text import read_bytes, tidy

MAX_UNPACKED_BYTES = 2**30
MAX_CELLS = 50_000_000

_UNCALCULATED = "holds a formula that was never calculated. Open the workbook in Excel and save it."
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

_BUILT_IN_PERCENT = ("9", "10")
_ON = ("1", "true")
_Fault = tuple[str, int, int, str]
"""Sheet, row and column from 0, and what is wrong there."""


def read_workbook(path: Path) -> list[Sheet]:
    return workbook_sheets(read_bytes(path, limit=MAX_TABLE_BYTES), path)


def workbook_sheets(data: bytes, path: Path) -> list[Sheet]:
    """The sheets of a workbook with this content. `path` names it in messages."""
    try:
        if data.startswith(b"PK"):
            faults, appearances = _inspect_archive(data, path)
        else:
            faults, appearances = list(_xls_faults(data)), {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {
            sheet.name: [[_value(v) for v in row] for row in book.get_sheet_by_name(sheet.name).to_python(False)]
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }
    except PasswordError:
        raise InputError(f"{path}: the workbook has a password. Save a copy without one.") from None
    except DefusedXmlException:
        raise InputError(f"{path}: the workbook declares XML entities, which are not read.") from None
    except (CalamineError, zipfile.BadZipFile, ParseError, KeyError) as error:
        raise InputError(f"{path}: the workbook is damaged, or not a workbook ({error}).") from None
    for name, row, column, reason in faults:
        grid = grids[name]
        grid.extend([] for _ in range(row + 1 - len(grid)))
        grid[row].extend([None] * (column + 1 - len(grid[row])))
        grid[row][column] = UnreadableValue(reason)
    hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
    appearances = {name: replace(appearances.get(name, Appearance()), is_hidden=name in hidden) for name in grids}
    return [Sheet(str(path), name, grid, appearances[name]) for name, grid in grids.items()]


def _value(value: object) -> Value:
    if isinstance(value, bool):
        return value
    return float(value) if isinstance(value, int | float) else tidy(str(value)) or None


def _inspect_archive(data: bytes, path: Path) -> tuple[list[_Fault], dict[str, Appearance]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
        if "content.xml" in archive.namelist():
            return list(_ods_faults(fromstring(archive.read("content.xml")))), {}
        return _inspect_xlsx(archive, path) if "xl/workbook.xml" in archive.namelist() else ([], {})


def _inspect_xlsx(archive: zipfile.ZipFile, path: Path) -> tuple[list[_Fault], dict[str, Appearance]]:
    book = fromstring(archive.read("xl/workbook.xml"))
    targets = {link.get("Id"): link.get("Target") for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    styles = _Styles(fromstring(archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else "<none/>"))
    written_by_program = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    faults: list[_Fault] = []
    appearances = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        # Strict Open XML has another namespace for the same attribute.
        relation = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        name, target = sheet.get("name", ""), targets.get(relation) or ""
        if "worksheets" not in target:
            continue
        xml = archive.read(posixpath.join("/xl", target).lstrip("/"))
        _refuse_oversized(xml, f'{path}, sheet "{name}"')
        appearances[name] = styles.appearance(xml)
        if re.search(rb'<(\w+:)?f[ >]|t="e"|<!ENTITY', xml):
            found = _faulty_cells(fromstring(xml), written_by_program)
            faults += [(name, *_position(reference), reason) for reference, reason in found]
    return faults, appearances


def _faulty_cells(sheet: Element, written_by_program: bool) -> Iterator[tuple[str, str]]:
    cells = sheet.findall("{*}sheetData/{*}row/{*}c[@r]")
    formulas = [cell for cell in cells if cell.find("{*}f") is not None]
    # Some libraries store 0 as the result of every formula, and ask Excel to calculate on loading.
    are_placeholders = written_by_program and all(cell.findtext("{*}v") in ("0", "", None) for cell in formulas)
    for cell in formulas:
        if cell.get("t") != "str" and (are_placeholders or not cell.findtext("{*}v")):
            yield cell.attrib["r"], _UNCALCULATED
    for cell in cells:
        if cell.get("t") == "e":
            yield cell.attrib["r"], f"holds the error {cell.findtext('{*}v')}."


def _refuse_oversized(xml: bytes, place: str) -> None:
    """One value in a far corner would have the whole rectangle up to it held in memory."""
    filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*[^/>]?(?<!/)>', xml)
    if filled:
        letters = max({column for column, _ in filled}, key=lambda column: (len(column), column))
        last = letters.decode() + filled[-1][1].decode()
        row, column = _position(last)
        if (row + 1) * (column + 1) > MAX_CELLS:
            raise InputError(f"{place}: values reach to {last}, over the limit of {MAX_CELLS:,} cells.")


def _position(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, column_index(letters)


def _ods_faults(content: Element) -> Iterator[_Fault]:
    for table in content.iter(f"{_ODS_TABLE}table"):
        row_index = 0
        for row in table.iter(f"{_ODS_TABLE}table-row"):
            column = 0
            for cell in row:
                kinds = [value for key, value in cell.attrib.items() if key.endswith("}value-type")]
                name = table.get(f"{_ODS_TABLE}name", "")
                if "error" in kinds:
                    yield name, row_index, column, f"holds the error {''.join(cell.itertext())}."
                elif cell.get(f"{_ODS_TABLE}formula") and not kinds and len(cell) == 0:
                    yield name, row_index, column, _UNCALCULATED
                column += int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
            row_index += int(row.get(f"{_ODS_TABLE}number-rows-repeated", 1))


def _xls_faults(data: bytes) -> Iterator[_Fault]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, IndexError):
        return  # Calamine names the cause: a password, or damage
    for sheet in book.sheets():
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    yield sheet.name, row, column, f"holds the error {xlrd.error_text_from_code.get(cell.value, '')}."


class _Styles:
    """The styles of a workbook that strike a cell through or show it as a percentage."""

    def __init__(self, styles: Element) -> None:
        fonts = [font.find("{*}strike") for font in styles.iterfind("{*}fonts/{*}font")]
        struck = {str(i) for i, strike in enumerate(fonts) if strike is not None and strike.get("val", "1") in _ON}
        custom = styles.iterfind("{*}numFmts/{*}numFmt")
        percent = {*_BUILT_IN_PERCENT, *(f.get("numFmtId") for f in custom if "0%" in f.get("formatCode", ""))}
        formats = list(enumerate(styles.iterfind("{*}cellXfs/{*}xf")))
        self._struck = {i for i, style in formats if style.get("fontId") in struck}
        self._percent = {i for i, style in formats if style.get("numFmtId") in percent}

    def appearance(self, sheet_xml: bytes) -> Appearance:
        hidden = re.findall(rb'<row(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"', sheet_xml)
        styled = re.findall(rb'<c r="(\w+)"[^>]* s="(\d+)"', sheet_xml) if self._struck or self._percent else []
        return Appearance(
            frozenset(map(int, hidden)),
            frozenset(reference.decode() for reference, style in styled if int(style) in self._struck),
            frozenset(reference.decode() for reference, style in styled if int(style) in self._percent),
        )
