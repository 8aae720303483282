"""A new tolerance in the notation, unit and decimal mark in which the old one was written."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from scans.tabular.cells import Cell, Row
from scans.tabular.numbers import UNIT, UNSIGNED, convert, is_number, plain, unit_named
from stackup import Tolerance
from studies.model.cells.notation import is_written_as_limits, split_size_modifier
from studies.model.cells.reading import Form, Origin
from studies.model.editing.edit import number_text
from studies.model.schema import table_kind


@dataclass(frozen=True)
class Change:
    """A new value for a column of a row, which the row may lack. An empty text clears the cell."""

    table: str
    row: Row
    column: str
    value: str | float
    derived: bool = False


@dataclass(frozen=True)
class Notation:
    """Writes one tolerance where `origin` has it. `unit` is that of `old` and `new`."""

    origin: Origin
    old: Tolerance
    new: Tolerance
    unit: str | None
    iso_class: str | None = None

    def changes(self, *, unsigned: bool) -> Iterator[Change]:
        """`unsigned` says that the table writes deviations below nominal without their sign."""
        origin = self.origin
        for column, value in self._values(unsigned).items():
            yield Change(origin.table, origin.row, column, value)
        for column, value in self._repeats():
            yield Change(origin.table, origin.row, column, value, derived=True)

    def _values(self, unsigned: bool) -> dict[str, str | float]:
        row, form, columns = self.origin.row, self.origin.form, self.columns
        lower, upper = self.new.lower, self.new.upper
        if len(columns) == 1:
            write = {Form.ZONE: self.zone, Form.SIZE: self._size}.get(form, self._band)
            return {columns[0]: write(row[columns[0]])}
        if form is Form.LIMITS:
            return self._limits(columns)
        if self._leaves_its_columns:
            return {"minus": "", "plus": "", "tolerance": self._band(row["tolerance"])}
        below, above = (row[column] for column in columns)
        if lower > 0 and (unsigned or columns[0] == "minus"):
            return {columns[0]: self.text(below, lower, signed=True), columns[1]: self._number(above, upper)}
        return {columns[0]: self._number(below, -lower if unsigned else lower), columns[1]: self._number(above, upper)}

    @property
    def columns(self) -> tuple[str, ...]:
        """A dimension that had a general tolerance gets its own in whichever columns its table uses."""
        origin = self.origin
        if (
            origin.form is Form.GENERAL
            and origin.columns[0] not in origin.row.cells
            and table_kind(origin.table) == "stack"
        ):
            pairs = (pair for pair in (("minus", "plus"), ("lower", "upper")) if set(pair) <= origin.row.cells.keys())
            return next(pairs, origin.columns)
        return origin.columns

    def _repeats(self) -> Iterator[tuple[str, str | float]]:
        """The cells in which a sheet repeats the tolerance: as one number beside two, or as the size's limits."""
        row, columns = self.origin.row, self.columns
        if len(columns) == 2 and row["tolerance"].given and not self._leaves_its_columns:
            cell = row["tolerance"]
            is_whole = is_number(cell.text) and cell.number(self.unit) > 1.5 * self.old.half_width
            yield (
                "tolerance",
                self._number(cell, 2 * self.new.half_width) if is_whole else self._repeated_tolerance(cell),
            )
        repeats_limits = row["min"].given and row["max"].given and self.old.min is None and "min" not in columns
        if table_kind(self.origin.table) == "stack" and repeats_limits:
            yield from self._limits(("min", "max")).items()

    def _repeated_tolerance(self, cell: Cell) -> str | float:
        return self._number(cell, self.new.half_width) if is_number(plain(cell.text).lstrip("±")) else self._band(cell)

    def _limits(self, columns: tuple[str, ...]) -> dict[str, str | float]:
        row, size = self.origin.row, abs(self.origin.nominal)
        old = {column: row[column].number(self.unit) for column in columns}
        ends = zip(sorted(columns, key=lambda c: abs(old[c])), (self.new.lower, self.new.upper), strict=True)
        return {column: self._number(row[column], math.copysign(1, old[column]) * (size + d)) for column, d in ends}

    def _band(self, cell: Cell) -> str | float:
        if self._is_equal and not self.iso_class and (not cell.given or is_number(plain(cell.text).strip("±%"))):
            return self._number(cell, self.new.upper)
        return self._band_text(cell)

    def _band_text(self, cell: Cell) -> str:
        if self.iso_class:
            return self.iso_class
        if self._is_equal:
            return f"{'+/-' if '+/-' in cell.text else '±'}{self.text(cell, self.new.upper)}{_suffix(cell)}"
        return self.deviations(cell, self.new.lower, self.new.upper)

    def deviations(self, cell: Cell, least: float, most: float) -> str:
        """`+0.2/-0.1`, or `-0.1 to +0.2` where the cell had that form."""
        lower, upper = (self.text(cell, deviation, signed=True) for deviation in (least, most))
        return (f"{lower} to {upper}" if "to" in cell.text else f"{upper}/{lower}") + _suffix(cell)

    def _size(self, cell: Cell) -> str:
        bare, modifiers = split_size_modifier(cell)
        return self._bare_size(bare) + modifiers

    def _bare_size(self, cell: Cell) -> str:
        match = re.match(r"(S?[⌀Øø∅R]? ?)([+-]? ?[\d.,]+°?)(.*)", plain(cell.text), re.DOTALL)
        assert match, "the reader took this cell for a size"
        sign, nominal, band = match.groups()
        if not is_written_as_limits(cell, self.unit):
            return f"{sign}{nominal} {self._band_text(cell)}"
        ends = [self.text(cell, self.origin.nominal + deviation) for deviation in (self.new.lower, self.new.upper)]
        old = [number.replace(",", ".") for number in re.findall(r"[\d.,]+", cell.text)[:2]]
        decimals = max(len(re.sub(r"^\d*[.,]?", "", number)) for number in (*old, *ends))
        ends = [_padded(end, decimals, has_decimal_comma(cell, self.origin.row)) for end in ends]
        first, second = map(float, old)
        separator = re.search(r" ?(/|to|-) ?", band)
        return (
            f"{sign}{(separator[0] if separator else '/').join(ends if first < second else ends[::-1])}{_suffix(cell)}"
        )

    def zone(self, cell: Cell) -> str | float:
        """Only the numbers change, so that `⌀0.2 (M)` keeps its marks and a profile's `±0.1` stays a half."""
        if is_number(cell.text):
            return self._number(cell, self.new.upper)
        numbers = [number for number in re.findall(UNSIGNED, cell.text) if number.strip("0.,")]
        is_whole = len(numbers) == 1 and "±" not in plain(cell.text)
        text = self.text(cell, self.new.upper if is_whole else self.new.half_width)
        return re.sub(UNSIGNED, lambda number: text if number[0] in numbers else number[0], cell.text)

    @property
    def _leaves_its_columns(self) -> bool:
        """Whether the band comes to lie above nominal, which a `minus` column has not been seen to say."""
        return self.columns[0] == "minus" and self.new.lower > 0 >= self.old.lower

    @property
    def _is_equal(self) -> bool:
        return math.isclose(self.new.lower, -self.new.upper, rel_tol=1e-9)

    def _number(self, cell: Cell, value: float) -> str | float:
        """One number, between the marks that the old one had, such as `±` and `mm`."""
        lead = re.match(r"[±⌀Øø∅]|\+/-|", cell.text)
        signed = cell.text.startswith("+") and not (lead and lead[0])
        if lead and (lead[0] or signed or _suffix(cell)):
            return f"{lead[0]}{self.text(cell, value, signed=signed)}{_suffix(cell)}"
        return round(self._converted(cell, value), 12) + 0.0

    def text(self, cell: Cell, value: float, *, signed: bool = False) -> str:
        """A number in the cell's unit and with its decimal mark. Inch drawings write `.005`, and keep to that."""
        text = number_text(self._converted(cell, value), has_decimal_comma(cell, self.origin.row))
        if re.search(r"(?<![\w.])\.\d", cell.text) and not re.search(r"(?<![\d.])0\.\d", cell.text):
            text = re.sub(r"^(-?)0\.", r"\1.", text)
        return f"+{text}" if signed and text != "0" and value > 0 else text

    def _converted(self, cell: Cell, value: float) -> float:
        if cell.text.endswith("%"):
            return 100 * value / abs(self.origin.nominal)
        return convert(value, self.unit, unit_named(_suffix(cell)) or cell.unit or self.unit)


def has_decimal_comma(cell: Cell, row: Row) -> bool:
    """A cell of a new column follows its row."""
    return any(each.mark == "," for each in (row.cells.values() if cell.index is None else [cell]))


def _padded(number: str, decimals: int, decimal_comma: bool) -> str:
    """Both limits of a size have as many decimals."""
    whole, _, fraction = number.replace(",", ".").partition(".")
    return f"{whole}{',' if decimal_comma else '.'}{fraction:0<{decimals}}" if decimals else whole


def _suffix(cell: Cell) -> str:
    """The last unit that is written after a number."""
    return next(reversed(re.findall(rf"(?<=[\d.,]) ?(?:%|{UNIT})(?![\w])(?! ?\d)", cell.text)), "")
