"""The column `imported`, by which a later import tells the user's edits from the changes of a revision.

A stamp is the row's lasting key, and a short digest of each cell as `import` last wrote it. Where a cell names other
rows, their keys are digested and not their names, so renaming is no edit.
"""

import hashlib
import re
import string
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

from studies.model.cad.rows import Values, digits

MARK_LENGTH = 6
SHAPE = "shape"
"""Stands in a stamp for the faces of a surface, of which the row itself tells nothing."""

# A column's place here is its letter in stored stamps. Add only at the end.
_COLUMNS = (
    *("kind", "x", "y", "z", "i", "j", "k", "size", "length", "angle", "internal", "faces", "area", "part", "frame"),
    *("note", "features", "tolerance", "modifier", "datums", "zone", "refines", "simultaneous", "state"),
    *("max_tolerance", "parent", "rx", "ry", "rz", "feature", "on", "pressed", "holes", "pins", "free", "what"),
    *("reason", SHAPE),
)
_LETTERS = dict(zip(_COLUMNS, string.ascii_letters, strict=False))
_DIGITS = string.digits + string.ascii_letters
_CELL_LENGTH = 4
_STAMP = re.compile(rf"(\w{{{MARK_LENGTH}}}):((?:[A-Za-z]\w{{{_CELL_LENGTH}}})*)")

NAME_COLUMNS = {"loop": "frame", "features": "name", "checks": "name", "fits": "name"}
Key = tuple[str, str, str]
"""A row's table, part and name."""


def digest(text: str, length: int) -> str:
    number = int.from_bytes(hashlib.sha256(text.encode()).digest()[:8])
    return "".join(_DIGITS[number // len(_DIGITS) ** place % len(_DIGITS)] for place in range(length))


def canonical(column: str, value: str | float) -> str:
    """The same for two cells that mean the same, whatever file or program they went through."""
    text = " ".join(value.split()) if isinstance(value, str) else digits(value)
    if column in ("features", "datums"):
        return "|".join(" ".join(sorted(re.findall(r"\w+", part))) for part in text.split("|"))
    return digits(float(text)) if re.fullmatch(r"-?\d+\.?\d*", text) else text


@dataclass(frozen=True)
class Stamp:
    key: str
    cells: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, key: str, values: Values) -> Self:
        """`values` name other rows by their keys."""
        return cls(key, {c: digest(canonical(c, v), _CELL_LENGTH) for c, v in values.items() if c in _LETTERS})

    @classmethod
    def read(cls, text: str) -> Self | None:
        if not (match := _STAMP.fullmatch(text)):
            return None
        columns = {letter: column for column, letter in _LETTERS.items()}
        cells = re.findall(rf"(.)(.{{{_CELL_LENGTH}}})", match[2])
        return cls(match[1], {columns[letter]: cell for letter, cell in cells if letter in columns})

    def __str__(self) -> str:
        return f"{self.key}:" + "".join(_LETTERS[c] + self.cells[c] for c in _COLUMNS if c in self.cells)

    def differing(self, other: "Stamp") -> list[str]:
        return [column for column in _COLUMNS if self.cells.get(column) != other.cells.get(column)]


class Renaming:
    """New words for the names of rows, to be put wherever a cell names those rows.

    Args:
        has_parts: whether the rows belong to the parts of an assembly. If not, their column `part` is the user's.
    """

    def __init__(self, has_parts: bool) -> None:
        self._has_parts = has_parts
        self.words: dict[Key, str] = {}

    def key(self, table: str, values: Values) -> Key:
        part = str(values.get("part", "")) if self._has_parts and table in ("features", "checks") else ""
        return table, part, canonical("", values.get(NAME_COLUMNS.get(table, ""), ""))

    def applied(self, table: str, values: Values) -> Values:
        """The row with the new words for the rows that it names. Its own name stays."""
        renamed = dict(values)
        for column, text, spans in self._mentions(table, values):
            for start, end, key in reversed(spans):
                text = text[:start] + self.words.get(key, text[start:end]) + text[end:]
            renamed[column] = text
        return renamed

    def named_by(self, table: str, values: Values) -> set[Key]:
        return {key for _, _, spans in self._mentions(table, values) for _, _, key in spans}

    def _mentions(self, table: str, values: Values) -> Iterator[tuple[str, str, list[tuple[int, int, Key]]]]:
        part = self.key("checks", values)[1]
        for column, value in values.items():
            text = value if isinstance(value, str) else digits(value)
            if self._has_parts and column in ("part", "frame") and (table, column) != ("loop", "frame"):
                yield column, text, [(0, len(text), ("loop", "", text))]
            elif (table, column) == ("checks", "refines"):
                yield column, text, [(0, len(text), ("checks", part, text))]
            elif table == "checks" and column in ("features", "datums"):
                yield column, text, self._features_in(text, part)
            elif table in ("joints", "fits") and column in ("feature", "on", "holes", "pins"):
                yield column, text, list(_qualified_features_in(text))

    def _features_in(self, text: str, part: str) -> list[tuple[int, int, Key]]:
        """A name may hold a hyphen or a bracket itself, so the known names are looked for, the longest first."""
        known = (name for table, its_part, name in self.words if (table, its_part) == ("features", part))
        names = sorted((name for name in known if name and name in text), key=len, reverse=True)
        pattern = rf"(?:^|[,;|\n-]) *({'|'.join(map(re.escape, names))})(?= *(?:$|[,;|(\n-]))"
        return [(*match.span(1), ("features", part, match[1])) for match in re.finditer(pattern, text) if names]


def _qualified_features_in(text: str) -> Iterator[tuple[int, int, Key]]:
    for match in re.finditer(r"([^,;.\s][^,;.]*)\.([^,;]*[^,;\s])", text):
        yield *match.span(1), ("loop", "", match[1])
        yield *match.span(2), ("features", match[1], match[2])
