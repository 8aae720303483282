"""Changing fields of a delimited text file. Its encoding, line ends, quotes and every other field stay as they are."""

import codecs
import re
from collections.abc import Iterable

from scans.tabular.sheets import delimiter_of
from scans.tabular.text import decode, encoding_of
from studies.model.editing.edit import Edit


def edited_text(data: bytes, edits: Iterable[Edit], file: str) -> bytes:
    """The content of the file after the `edits`. A row that is too short grows."""
    encoding = encoding_of(data)
    if encoding in ("utf-16", "utf-32"):  # naming the byte order keeps the mark among the text
        encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    text, delimiter = data.decode(encoding), delimiter_of(decode(data, file))
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    records = _records(text.removeprefix(mark), delimiter)
    for edit in edits:
        record = records[edit.row - 1]
        while len(record) < 2 * edit.column:
            record[-1:-1] = [delimiter, ""]
        record[2 * edit.column - 2] = _in_place_of(record[2 * edit.column - 2], edit.text, delimiter)
    return (mark + "".join(piece for record in records for piece in record)).encode(encoding)


def _records(text: str, delimiter: str) -> list[list[str]]:
    """Each record as written: a field, the separator after it, and so on up to its line end."""
    if delimiter == " ":
        pattern = r'([^\S\r\n]*(?:"(?:[^"]|"")*")?\S*)([^\S\r\n]*(?:\r\n?|\n|\Z)|[^\S\r\n]+)'
    else:
        separator = re.escape(delimiter)
        pattern = rf'( *(?:"(?:[^"]|"")*")?[^{separator}\r\n]*)({separator}|\r\n?|\n|\Z)'
    records: list[list[str]] = [[]]
    for field, end in re.findall(pattern, text):
        records[-1] += [field, end]
        if end.endswith(("\r", "\n")) or not end:
            records.append([])
    return records


def _in_place_of(field: str, text: str, delimiter: str) -> str:
    old = field.strip()
    if old.startswith('"') or delimiter in text or '"' in text:
        text = '"' + text.replace('"', '""') + '"'
    return field.replace(old, text, 1) if old else text
