"""The report formats, and reading measurements in whichever they are."""

import glob
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from scans.errors import InputError, Problems
from scans.folders import files_in, is_document
from scans.qif import is_qif
from scans.reports import columns, form3, plain, study_output, wide
from scans.reports.characteristic import OVERALL, Characteristic, Measurements, UnreadItem
from scans.reports.files import select_files
from scans.reports.log import ReadLog, filled, log_unread_rows, rejects_the_part
from scans.reports.lot import LotBuilder, gather
from scans.reports.values import compare_summary
from scans.reports.vendors import calypso, dmis, gom, pcdmis, polyworks, qdas, qif
from scans.tabular.files import is_workbook, read_sheets, refuse_binary
from scans.tabular.frames import Sources, as_paths
from scans.tabular.headings import fold
from scans.tabular.mapping import TableMapping
from scans.tabular.numbers import decimal_mark, is_number
from scans.tabular.pdf import is_pdf, read_pdf
from scans.tabular.printouts import Printout, words_in
from scans.tabular.sheets import MAX_TABLE_BYTES, Sheet, Value, split_text
from scans.tabular.text import read_bytes, read_text
from virtualgauge.common.names import listed

LayoutReader = Callable[[Sheet, str, ReadLog], tuple[Characteristic, ...] | None]

LAYOUTS: tuple[LayoutReader, ...] = (calypso.read, gom.read, polyworks.read, pcdmis.read, plain.read, wide.read)
"""Tried in turn on each sheet, with the name for a part that the sheet does not name. None means another layout."""

MEANINGS = (*columns.COLUMNS, *wide.MEANINGS)
"""What a user may say that a heading means."""

_MOST_LAYOUTS_ON_A_SHEET = 10
_LARGEST_REPORT_BYTES = 2**23  # a larger file of the same name is the scan


def read_measurements(paths: Sources, mapping: TableMapping | None = None) -> Measurements:
    """The characteristics in measurement reports, joined by name.

    Args:
        paths: reports, folders of them, or DataFrames.
        mapping: how to read tables that are not recognised, as `scans.tabular.mapping.read_mapping` loads it.

    Returns:
        The characteristics, each in the unit of its first file. What was not read and could matter is in `left_out`,
        and in the notes.

    Raises:
        InputError: for every file, row or cell that is at fault, or if there is no characteristic.
    """
    named = as_paths(paths, index="part")
    mapping = mapping or TableMapping()
    mapping.check_meanings(MEANINGS)
    files = select_files(files_in(named, with_documents=True), named, mapping)
    lot, problems = LotBuilder(), Problems()
    lot.add(files.rest)
    for path in files.to_read:
        try:
            lot.add(read_in_lot(path, mapping), str(path))
        except InputError as error:
            if path in named or not is_document(path):
                problems.add(error)
            else:
                lot.add(Measurements((), (), (UnreadItem(str(path), str(error)),)))
    measurements = lot.measurements()
    problems.add(InputError(*(item.message for item in measurements.left_out if item.is_fault)))
    problems.raise_any()
    unread = [item.message for item in measurements.left_out]
    if not measurements:
        raise InputError(*unread or [f"{', '.join(map(str, named))}: no measured characteristics were found."])
    return replace(measurements, notes=(*measurements.notes, *unread))


def read_in_lot(path: Path, mapping: TableMapping) -> Measurements:
    """One file's share of a lot. A PDF that repeats the report of the same name beside it has none."""
    report = read_report(path, mapping)
    if path.suffix.lower() == ".pdf":
        for namesake in path.parent.glob(f"{glob.escape(path.stem)}.*"):
            may_be_original = (
                namesake != path
                and not mapping.skips(namesake.name)
                and namesake.stat().st_size < _LARGEST_REPORT_BYTES
            )
            if may_be_original and _repeats(report, namesake, mapping):
                return Measurements((), (f"It repeats {namesake.name}, and was not counted again.",), report.left_out)
    return report


def _repeats(printed: Measurements, namesake: Path, mapping: TableMapping) -> bool:
    """Whether each printed value is in the other file too, but for rounding, and the print adds no failure."""
    try:
        original = read_report(namesake, mapping)
    except InputError:
        return False
    values = [value for found in original for value in found.values]
    is_within = all(any(abs(a - b) <= 5.1e-4 for b in values) for found in printed for a in found.values)
    return is_within and sum(c.has_failure for c in printed) <= sum(c.has_failure for c in original)


def read_report(path: Path, mapping: TableMapping | None = None) -> Measurements:
    """One file's characteristics, with distinct names. Raises InputError only if nothing in it can be used."""
    log = ReadLog(str(path), mapping or TableMapping())
    found = _by_content(path, log)
    if unit := log.mapping.units:
        found = tuple(c if c.unit or c.is_attribute else replace(c, unit=unit) for c in found)
    faults = [item.message for item in log.left_out if item.is_fault]
    if faults and not any(c.n != 0 or c.passes for c in found):
        raise InputError(*dict.fromkeys(faults))
    return log.measurements(replace(c, source=str(path)) for c in found)


def is_printout(text: str) -> bool:
    """Whether the text is a table in fixed-width type, as measuring programs print them."""
    lines = (line for line in text[:50_000].split("\n") if "  " in line and not re.search("[,;\t|]", line))
    return any(pcdmis.is_header(line.split()) or _count_headings(re.split(r" {2,}", line)) > 2 for line in lines)


def _by_content(path: Path, log: ReadLog) -> tuple[Characteristic, ...]:
    if is_pdf(path):
        return _from_pdf(path, log)
    refuse_binary(path)
    if is_workbook(path):
        return _from_sheets(read_sheets(path), path, log)
    if is_qif(read_bytes(path, head=2**16)):
        found = qif.read(path, log)
        if not found and log.notes:
            return ()
    elif study_output.is_json(text := read_text(path, limit=MAX_TABLE_BYTES)):
        found = study_output.read_json(text, path, log)
    elif qdas.recognises(text, path):
        found = qdas.read(text, path, log)
    elif dmis.recognises(text):
        found = dmis.read(text, path, log)
    elif is_printout(text):
        printout = Printout(partial(_count_headings, mapped=log.mapping.columns))
        rows = [printout.row(words_in(line)) for line in text.split("\n")]
        return _from_text(Sheet(str(path), None, rows), path, log)
    else:
        return _from_text(split_text(text, str(path)), path, log)
    if not log.left_out and not any(c.n != 0 or c.all_parts for c in found):
        raise InputError(f"{path}: the file holds no measured values.")
    return gather(found, log)


def _count_headings(texts: Sequence[str], mapped: Iterable[str] = ()) -> int:
    stated = set(map(fold, mapped))
    return sum(
        bool(fold(text) in stated or columns.VOCABULARY.match(text) or pcdmis.VOCABULARY.match(text)) for text in texts
    )


def _from_pdf(path: Path, log: ReadLog) -> tuple[Characteristic, ...]:
    pdf = read_pdf(path, Printout(partial(_count_headings, mapped=log.mapping.columns)))
    skip = f"If it is no report, give {log.skip_flag(path.name)}."
    if not any(map(filled, pdf.sheet.rows)):
        raise InputError(f"{path}: the PDF holds pictures and no text. Ask for the results as CSV or Excel. {skip}")
    if pdf.picture_pages:
        log.doubt(str(path), f"these pages are pictures, and were not read: {listed(pdf.picture_pages)}.")
    try:
        return _from_text(pdf.sheet, path, log)
    except InputError as error:
        raise InputError(*error.problems[:-1], f"{error.problems[-1]} {skip}") from None


def _from_text(sheet: Sheet, path: Path, log: ReadLog) -> tuple[Characteristic, ...]:
    """Three decimals are usual in reports, so in a file without any decimal point `10,020` is no ten thousand."""
    numbers = [value for row in sheet.rows for value in row if isinstance(value, str) and is_number(value)]
    commas = [text for text in numbers if "," in text]
    if commas and not decimal_mark(numbers) and not any("." in text for text in numbers):
        proven: dict[Value, Value] = {
            text: re.sub(r"(,\d{3})\b", r"\g<1>0", text) for text in commas if text.count(",") == 1
        }
        sheet = replace(sheet, rows=[[proven.get(value, value) for value in row] for row in sheet.rows])
        log.note("The commas in the numbers were read as decimal marks.")
    return _from_sheets([sheet], path, log)


def _from_sheets(sheets: list[Sheet], path: Path, log: ReadLog) -> tuple[Characteristic, ...]:
    if values_sheets := [sheet for sheet in sheets if study_output.is_values_sheet(sheet)]:
        sheets = [study_output.without_left_out(sheet, log) for sheet in values_sheets]
    elif forms := [sheet for sheet in sheets if form3.is_form(sheet)]:
        sheets = [form3.as_table(sheet, log) for sheet in forms]
    else:
        sheets = _as_mapped([sheet for sheet in sheets if any(map(filled, sheet.rows))], log)
    results: list[tuple[Sheet, list[Characteristic], ReadLog]] = []
    for sheet in sheets:
        part = f"{path.stem} {sheet.name}" if len(sheets) > 1 else path.stem
        sheet_log, found = log.blank(), None
        try:
            found = _from_sheet(sheet, part, sheet_log)
        except InputError as error:
            *others, last = error.problems
            if f"{log.mapping.flag_prefix}column" not in last:
                last = f"{last} {log.mapping.remedy([sheet], 'value')}"
            sheet_log.fault(InputError(*others, last))
        results.append((sheet, found or [], sheet_log))
    is_empty = not any(found for _, found, _ in results) and not any(map(calypso.is_companion, sheets))
    if is_empty:
        faults = [item.message for *_, sheet_log in results for item in sheet_log.left_out]
        raise InputError(*faults or [_nothing_found(path, sheets, log)])
    return _joined(results, path, log)


def _as_mapped(sheets: list[Sheet], log: ReadLog) -> list[Sheet]:
    mapped = log.mapping.apply(sheets, MEANINGS, strict=False)
    log.notes += mapped.notes
    if mapped.missing:
        log.note(f"These headings of the mapping are not in the file: {listed(mapped.missing)}.")
    for cause in mapped.cut_short:
        log.doubt(log.file, cause)
    return mapped.sheets


def _nothing_found(path: Path, sheets: list[Sheet], log: ReadLog) -> str:
    return (
        f"{path}: no measurements were found. A table needs a header, and then a row for each part, or columns for "
        f"name and value, or for name and sigma. {log.mapping.remedy(sheets, 'value')}"
    )


def _from_sheet(sheet: Sheet, part: str, log: ReadLog) -> list[Characteristic] | None:
    """What the first layout that fits reads, and the tables with limits among the rows left. None if no layout fits."""
    if (first := _first_layout(sheet, part, log)) is None:
        return None
    found: list[Characteristic] = []
    characteristics, trial = first
    for _ in range(_MOST_LAYOUTS_ON_A_SHEET):
        found += characteristics
        log.join(trial)
        log.taken_rows |= trial.taken_rows
        rows = [[] if sheet.place(k + 1).row in log.taken_rows else row for k, row in enumerate(sheet.rows)]
        further = None
        with suppress(InputError):  # the rows are named in the end
            further = _first_layout(replace(sheet, rows=rows), part, log) if any(rows) else None
        if further is None:
            break
        characteristics, trial = further
        if not trial.taken_rows or not any(c.has_limits and c.values for c in characteristics):
            break
    return found


def _first_layout(sheet: Sheet, part: str, log: ReadLog) -> tuple[tuple[Characteristic, ...], ReadLog] | None:
    for read in LAYOUTS:
        trial = log.blank()
        characteristics = read(sheet, part, trial)
        if characteristics is not None:
            return characteristics, trial
    return None


def _has_limits_or_verdicts(characteristic: Characteristic) -> bool:
    return characteristic.has_limits or bool(characteristic.passes)


def _joined(
    results: list[tuple[Sheet, list[Characteristic], ReadLog]], path: Path, log: ReadLog
) -> tuple[Characteristic, ...]:
    """The characteristics of all sheets, with every row that none of them came from accounted for."""
    judged = {c.name for _, found, _ in results for c in found if _has_limits_or_verdicts(c)}
    with_values = {c.name: c for _, found, _ in results for c in found if c.values}
    kept: list[Characteristic] = []
    for sheet, found, sheet_log in results:
        is_cover = judged and found and all(c.name not in judged and _is_count(c) for c in found)
        if is_cover:  # a wide table can be made of any sheet with numbers
            found, sheet_log = [], log.blank()
        log_unread_rows(sheet, list(with_values.values()), sheet_log)
        log.join(sheet_log)
        if not found and sheet.name and not sheet_log.left_out:
            log.note(f'Sheet "{sheet.name}" holds no measurements.')
        elif found:
            _note_hidden(sheet, sheet_log.taken_rows, log)
        for characteristic in found:
            if characteristic.summary and characteristic.name in with_values:
                compare_summary(with_values[characteristic.name], characteristic.summary, log)
                characteristic = replace(characteristic, summary=None)  # its limits and verdict still count
            kept.append(characteristic)
    if any(rejects_the_part(row) for sheet, _, sheet_log in results for row in _untaken(sheet, sheet_log)):
        parts = Measurements(tuple(kept)).parts
        if not any(c.has_failure for c in kept):
            kept.append(Characteristic(OVERALL, passes={parts[0] if len(parts) == 1 else path.stem: False}))
    return gather(kept, log)


def _untaken(sheet: Sheet, log: ReadLog) -> Iterable[list[Value]]:
    return (row for k, row in enumerate(sheet.rows) if sheet.place(k + 1).row not in log.taken_rows)


def _is_count(characteristic: Characteristic) -> bool:
    return not characteristic.summary and all(value.is_integer() for value in characteristic.values)


def _note_hidden(sheet: Sheet, taken: set[int | None], log: ReadLog) -> None:
    """What a user cannot see in Excel counts too, but never without a word."""
    appearance = sheet.appearance
    if appearance.is_hidden:
        flag = log.skip_flag(sheet.name or "")
        log.note(f'Sheet "{sheet.name}" is hidden, and was read. To leave it out, give {flag}.')
    struck = {int(re.sub(r"\D", "", reference)) for reference in appearance.struck_through}
    for rows, state in ((appearance.hidden_rows, "hidden"), (struck, "struck through")):
        if numbers := sorted(number for number in rows if number in taken):
            log.note(f'These rows of sheet "{sheet.name}" are {state}, and were read: {listed(numbers)}.')
