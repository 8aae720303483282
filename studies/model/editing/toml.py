"""Changing the rows of a TOML model. Its comments, order and layout stay.

tomlkit gathers the `[[rows]]` of one table in one place, and hangs the comment above a row on the row before. So the
text is first cut into its rows, each with its own comments, and tomlkit sees one at a time.
"""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import tomlkit

from scans.tabular.text import decode, encoding_of
from studies.model.files.toml import with_plain_blanks

Scalar = str | float | bool

_HEADER = re.compile(
    r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*'''
    r"""|(?P<header>^[ \t]*\[\[?[ \t]*["']?(?P<key>[^\]\n,"']+?)["']?[ \t]*\]\]?[ \t]*(?:#.*)?$\n?)""",
    re.MULTILINE,
)
_REMARKS_AT_END = re.compile(r"(?:^[ \t]*(?:#.*)?\n)*\Z", re.MULTILINE)
_COMMENTS_AT_END = re.compile(r"(?:^[ \t]*#.*\n)*\Z", re.MULTILINE)


@dataclass
class _Block:
    """A row, or what stands above the first: its comments and header, its values, and the lines that follow them."""

    key: str | None
    head: str
    body: str
    tail: str


class TomlText:
    """A TOML model whose tables are arrays, inline or not. Rows count from 1, and a blank value removes its key."""

    def __init__(self, data: bytes, file: str) -> None:
        self._line_end = "\r\n" if "\r\n" in data.decode(encoding_of(data), "replace") else "\n"
        text = with_plain_blanks(decode(data, file))
        self._blocks = _blocks(text if text.endswith("\n") or not text else f"{text}\n")

    def put_setting(self, key: str, value: Scalar, table: str | None = None) -> None:
        """A value at the top of the file, or in the one `[table]`."""
        _put(self._rows(table)[0], {key: value})

    def put(self, table: str, row: int, values: Mapping[str, Scalar]) -> None:
        if self._is_inline(table):
            document = tomlkit.parse(self._blocks[0].body)
            rows: Any = document[table]
            rows[row - 1] = _inline_row(rows[row - 1], values)
            self._blocks[0].body = tomlkit.dumps(document)
        else:
            _put(self._rows(table)[row - 1], values)

    def insert_row(self, table: str, row: int) -> None:
        """An empty row with this number. The first one makes its table."""
        if self._is_inline(table):
            document = tomlkit.parse(self._blocks[0].body)
            entries: Any = document[table]
            entries.insert(row - 1, tomlkit.inline_table())
            self._blocks[0].body = tomlkit.dumps(document)
            return
        rows = self._rows(table)
        if row <= len(rows):
            index = self._index(rows[row - 1])
        else:
            index = self._index(rows[-1]) + 1 if rows else len(self._blocks)
        above, is_last = self._blocks[index - 1], index == len(self._blocks)
        if (above.head or above.body or above.tail) and not f"{above.body}{above.tail}".endswith("\n\n"):
            above.tail += "\n"
        self._blocks.insert(
            index, _Block(table, f"[[{tomlkit.key(table).as_string()}]]\n", "", "" if is_last else "\n")
        )

    def delete_row(self, table: str, row: int) -> None:
        """The comments straight above a row go with it."""
        if self._is_inline(table):
            document = tomlkit.parse(self._blocks[0].body)
            entries: Any = document[table]
            del entries[row - 1]
            if not entries:
                del document[table]
            self._blocks[0].body = tomlkit.dumps(document)
            return
        index = self._index(self._rows(table)[row - 1])
        deleted, above = self._blocks.pop(index), self._blocks[index - 1]
        if deleted.tail.strip():
            above.tail += deleted.tail.lstrip("\n")
        elif index == len(self._blocks) and not above.tail.strip():
            above.tail = deleted.tail

    def content(self) -> bytes:
        """In UTF-8, as TOML demands."""
        text = "".join(block.head + block.body + block.tail for block in self._blocks)
        return text.replace("\n", self._line_end).encode()

    def _is_inline(self, table: str) -> bool:
        return not self._rows(table) and table in tomllib.loads(self._blocks[0].body)

    def _rows(self, table: str | None) -> list[_Block]:
        return [block for block in self._blocks if block.key == table]

    def _index(self, block: _Block) -> int:
        return next(index for index, other in enumerate(self._blocks) if other is block)


def _blocks(text: str) -> list[_Block]:
    headers = [found for found in _HEADER.finditer(text) if found["header"]]
    blocks = [_block(None, "", text[: headers[0].start()] if headers else text)]
    for header, following in pairwise([*headers, None]):
        assert header is not None
        above, comments = blocks[-1], ""
        if above.key or above.body:  # a file's opening comment is about all of it
            above.tail, comments = _split(_COMMENTS_AT_END, above.tail)
        rest = text[header.end() : following.start() if following else None]
        blocks.append(_block(header["key"], comments + header["header"], rest))
    return blocks


def _block(key: str | None, head: str, rest: str) -> _Block:
    return _Block(key, head, *_split(_REMARKS_AT_END, rest))


def _split(ending: re.Pattern[str], text: str) -> tuple[str, str]:
    found = ending.search(text)
    return (text[: found.start()], found[0]) if found else (text, "")


def _put(block: _Block, values: Mapping[str, Scalar]) -> None:
    if block.key is None and not block.body:  # the first setting goes below the opening comment
        block.head, block.tail = block.head + block.tail, "\n"
    document = tomlkit.parse(block.body)
    for key, value in values.items():
        if value != "":
            document[key] = _written(value)
        elif key in document:
            del document[key]
    block.body = tomlkit.dumps(document)


def _inline_row(row: Any, values: Mapping[str, Scalar]) -> Any:
    """The row with the new values, and the others as they were written."""
    if all(key in row and value != "" for key, value in values.items()):
        row.update({key: _written(value) for key, value in values.items()})
        return row
    items = {key.key: item.as_string() for key, item in row.value.body if key is not None}
    items |= {key: "" if value == "" else tomlkit.item(_written(value)).as_string() for key, value in values.items()}
    pairs = ", ".join(f"{tomlkit.key(key).as_string()} = {text}" for key, text in items.items() if text)
    return tomlkit.value(f"{{ {pairs} }}" if pairs else "{}")


def _written(value: Scalar) -> Scalar:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
