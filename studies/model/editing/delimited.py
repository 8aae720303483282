"""Changing fields of a delimited text file. Its encoding, line ends, quotes and every other field stay as they are."""

import codecs
import re
from collections.abc import Iterable

from scans.errors import InputError
from scans.tabular.sheets import delimiter_of
from scans.tabular.text import decode, encoding_of
from studies.model.editing.edit import Edit


def edited_text(data: bytes, edits: Iterable[Edit], file: str) -> bytes:
    """The content of the file after the `edits`. A row that is too short grows, and so does the file."""
    text = DelimitedText(data, file)
    for edit in edits:
        text.put(edit.row, edit.column, edit.text)
    return text.content()


class DelimitedText:
    """A text table, split so that joining it again gives the same bytes. Rows and columns count from 1."""

    def __init__(self, data: bytes, file: str) -> None:
        self._file, self._encoding = file, encoding_of(data)
        if self._encoding in ("utf-16", "utf-32"):  # naming the byte order keeps the mark among the text
            self._encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
        self._errors = "surrogateescape" if self._encoding.startswith("utf-8") else "strict"
        self._delimiter = delimiter_of(decode(data, file))
        text = data.decode(self._encoding, self._errors)
        self._mark = "\ufeff" if text.startswith("\ufeff") else ""
        self._records = [record for record in _records(text.removeprefix(self._mark), self._delimiter) if any(record)]
        self._line_end = next((record[-1] for record in self._records if record[-1].endswith(("\r", "\n"))), "\n")

    def put(self, row: int, column: int, text: str) -> None:
        if row > len(self._records):
            self.insert_row(row)
        record = self._records[row - 1]
        while len(record) < 2 * column:
            record[-1:-1] = [self._delimiter, self._blank]
        record[2 * column - 2] = _in_place_of(record[2 * column - 2], text, self._delimiter)

    def insert_row(self, row: int) -> None:
        """A blank row with as many fields as the one above. Past the end, blank rows lead up to it."""
        for index in range(min(row - 1, len(self._records)), row):
            above = self._records[index - 1] if index else ["", self._line_end]
            if not above[-1].endswith(("\r", "\n")):
                above[-1] += self._line_end
            fields = [self._blank, self._delimiter] * (len(above) // 2)
            self._records.insert(index, [*fields[:-1], self._line_end])

    def delete_row(self, row: int) -> None:
        del self._records[row - 1 : row]

    def content(self) -> bytes:
        text = self._mark + "".join(piece for record in self._records for piece in record)
        try:
            return text.encode(self._encoding, self._errors)
        except UnicodeEncodeError as error:
            raise InputError(
                f'{self._file}: its encoding, {self._encoding}, has no "{text[error.start]}". Save it as UTF-8 first.'
            ) from None

    @property
    def _blank(self) -> str:
        return '""' if self._delimiter == " " else ""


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
    if field.startswith(" "):
        text = text.lstrip(" ")
    needs_quotes = re.search(rf'["\r\n{re.escape(delimiter)}]', text) or (delimiter == " " and not text)
    if old.startswith('"') or needs_quotes:
        text = '"' + text.replace('"', '""') + '"'
    return field.replace(old, text, 1) if old else text
