"""A row's tolerance, from whichever columns hold it, and the process that makes it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from scans.tabular.cells import Cell, Row
from scans.tabular.headings import as_written, stated_meaning
from scans.tabular.numbers import is_number
from scans.tabular.tables import InputTable
from stackup.model.terms import Acceptance, CostModel, Distribution
from studies.model.cells.notation import Band, number_in, read_band, read_deviation
from studies.model.cells.reading import Form, Origin, Reading, given, text

NOMINAL_COLUMNS = ("nominal", "positive", "negative")
BAND_COLUMNS = ("tolerance", "lower", "upper", "minus", "plus")

_PAIRS = (("lower", "upper"), ("min", "max"))
_WHOLE_BAND = re.compile(r"(?i)^(?!.*half).*(total|band|width|range)")
_DISTRIBUTIONS = {
    "gaussian": "normal",
    "gauss": "normal",
    "n": "normal",
    "u": "uniform",
    "truncated": "truncated-normal",
    "truncnorm": "truncated-normal",
    "rectangular": "uniform",
    "triangle": "triangular",
    "skew": "skew-normal",
    "skewed": "skew-normal",
    "skewed normal": "skew-normal",
    "skewnorm": "skew-normal",
    "2 point": "two-point",
    "two points": "two-point",
}
_METHODS = dict.fromkeys(("wc", "arithmetic"), "worst-case") | dict.fromkeys(
    ("rss", "cpk", "monte carlo"), "statistical"
)
_COST_MODELS = {"power": "reciprocal-power"}


@dataclass(frozen=True)
class StatedBand:
    """A band, and how and in which columns its row states it."""

    band: Band
    form: Form
    columns: tuple[str, ...]

    def origin(self, table: str, row: Row, nominal: float) -> Origin:
        return Origin(table, row, self.form, self.columns, nominal, self.band.iso_class)


class Bands:
    """Reads the tolerances of one table. What a `lower` or `minus` column means is settled by all its rows together."""

    def __init__(self, rows: Sequence[Row], reading: Reading) -> None:
        self._reading = reading
        pairs = [pair for row in rows if (pair := _bare_numbers(row["lower"], row["upper"]))]
        self._signed = any(lower < 0 for lower, _ in pairs)
        self._unsigned = not self._signed and any(lower > 0 and upper in (0, lower) for lower, upper in pairs)
        minuses = [pair for row in rows if (pair := _bare_numbers(row["minus"], row["plus"]))]
        self._minus_is_signed = any(minus < 0 for minus, _ in minuses)
        self._minus_has_distances = any(minus > 0 and minus >= plus for minus, plus in minuses)
        self._of_limits = {columns for columns in _PAIRS if any(_holds_limits(row, columns) for row in rows)}

    def read(self, row: Row, unit: str | None, nominal: float | None) -> StatedBand | None:
        """`None` where the row states no tolerance, or a faulty one."""
        single = self._reading.optional(row["tolerance"], read_band, unit, nominal)
        pair = self._distances(row, unit, nominal) or self.pair(row, ("lower", "upper"), unit, nominal)
        if not pair:
            if single and is_number(row["tolerance"].text) and _WHOLE_BAND.search(_meaning(row["tolerance"])):
                self._refuse_whole_band(row["tolerance"])
            return StatedBand(single, Form.BAND, ("tolerance",)) if single else None
        # Sheets often work out the equal bilateral tolerance, or the whole band, beside the two deviations.
        if single and not any(math.isclose(single.half_width, k * pair.band.half_width, rel_tol=0.01) for k in (1, 2)):
            self._reading.refuse(row["tolerance"], f"it disagrees with {' and '.join(pair.columns)}. Keep one.")
        return pair

    def pair(self, row: Row, columns: tuple[str, str], unit: str | None, nominal: float | None) -> StatedBand | None:
        """Two cells that hold either deviations or the limits themselves."""
        if not (values := self._both(row, columns, unit, nominal)):
            return None
        (lower, upper), cell = values, row[columns[0]]
        least, most = sorted(map(abs, values))
        size = abs(nominal or 0)
        among_limits = columns in self._of_limits and size > 0
        is_one_sided = lower * upper > 0
        if (is_one_sided and size and are_size_limits(least, most, size)) or (
            among_limits and 0 <= lower <= size <= upper
        ):
            if lower > upper > 0:
                self._reading.refuse(cell, f"the limits are reversed: {lower:g} is above {upper:g}.")
            return StatedBand(Band(least - size, most - size), Form.LIMITS, columns)
        if among_limits and 0 < lower < upper and not cell.text.startswith("+"):
            cause = f"other rows hold limits here, but {lower:g} to {upper:g} is far from the nominal {size:g}."
            self._reading.refuse(cell, cause)
        if size and lower > 0 and re.fullmatch(r"(?i)lsl\b.*", cell.place.column or ""):
            cause = f"{lower:g} to {upper:g} is far from the nominal {size:g}. If these are the limits of the gap, give"
            self._reading.refuse(cell, f'{cause} --lower and --upper, and --column "LSL=ignore" and "USL=ignore".')
        return self._deviations(cell, lower, upper, columns)

    def _deviations(self, cell: Cell, lower: float, upper: float, columns: tuple[str, str]) -> StatedBand:
        """`cell` is the lower one, whose sign may be left out."""
        if lower > 0 and (lower == upper or (self._unsigned and not cell.text.startswith("+"))):
            self._note_column(cell, "values without a sign are read as below nominal.")
            return StatedBand(Band(-lower, upper), Form.DISTANCES, columns)
        if lower > upper or lower == upper != 0:
            self._reading.refuse(cell, f"the limits are reversed: {lower:g} is not below {upper:g}. Check the signs.")
        elif lower > 0 and not self._signed and not cell.text.startswith("+"):
            self._note_column(
                cell, 'values without a sign are read as above nominal. If not so, give --column "{}=minus".'
            )
        return StatedBand(Band(lower, upper), Form.DEVIATIONS, columns)

    def _distances(self, row: Row, unit: str | None, nominal: float | None) -> StatedBand | None:
        if not (values := self._both(row, ("minus", "plus"), unit, nominal)):
            return None
        (minus, plus), cell = values, row["minus"]
        has_own_sign = self._minus_is_signed or (cell.text.startswith("+") and not self._minus_has_distances)
        if 0 < minus < plus and has_own_sign and not stated_meaning(cell.place.column or ""):
            remark = "its values have signs, so a positive one is read as above nominal. "
            remark += 'If all lie below nominal, give --column "{}=minus".'
            self._note_column(cell, remark, is_doubt=self._minus_has_distances or not self._minus_is_signed)
            return StatedBand(Band(minus, plus), Form.DEVIATIONS, ("minus", "plus"))
        if plus < -abs(minus):
            self._reading.refuse(row["plus"], f"the limits are reversed: {plus:g} is below {-abs(minus):g}.")
        return StatedBand(Band(-abs(minus), plus), Form.DEVIATIONS if minus < 0 else Form.DISTANCES, ("minus", "plus"))

    def _both(
        self, row: Row, columns: tuple[str, str], unit: str | None, nominal: float | None
    ) -> tuple[float, float] | None:
        cells = [row[column] for column in columns]
        if not any(cell.given for cell in cells):
            return None
        for cell, other in (cells, cells[::-1]):
            if cell.blank:
                self._reading.refuse(cell, f'a value is needed beside "{other.place.column}". Write 0 for none.')
        lower, upper = (self._reading.optional(cell, read_deviation, unit, nominal) or 0.0 for cell in cells)
        return lower, upper

    def _note_column(self, cell: Cell, remark: str, *, is_doubt: bool = False) -> None:
        """`{}` in the remark stands for the heading."""
        say = self._reading.doubt if is_doubt else self._reading.note
        say(replace(cell.place, row=None), remark.format(as_written(cell.place.column or "")))

    def _refuse_whole_band(self, cell: Cell) -> None:
        heading = as_written(cell.place.column or "")
        cause = (
            f'this may be the whole band or half of each band. Say which: --column "{heading}=tolerance" for plus '
            f'and minus, or in a 1D stack --column "{heading}=band".'
        )
        self._reading.problems.add(replace(cell.place, row=None).error(cause))


def are_size_limits(least: float, most: float, size: float) -> bool:
    """Whether two values are the limits of this size, and not deviations from it."""
    around = least <= size <= most and least > size / 2
    return (around and (least < most or size >= 1)) or (
        least < most and max(abs(least - size), most - size) < size / 10
    )


def has_nominals(table: InputTable) -> bool:
    """Whether any column holds the rows' lengths. An error budget has only tolerances."""
    columns = table.columns.keys()
    rows_of_limits = any(number_in(row["lower"]) * number_in(row["upper"]) > 0 for row in table.rows)
    return bool(columns & set(NOMINAL_COLUMNS)) or columns >= {"min", "max"} or rows_of_limits


def _holds_limits(row: Row, columns: tuple[str, str]) -> bool:
    """Whether the row of a stack has limits in these columns, on a size too large for them to be deviations."""
    values = _bare_numbers(*(row[column] for column in columns), row["nominal"])
    if not values or values[0] * values[1] <= 0:
        return False
    least, most = sorted(map(abs, values[:2]))
    return are_size_limits(least, most, abs(values[2])) and most - least < least / 5


def read_process(row: Row, unit: str | None, reading: Reading) -> dict[str, Any]:
    """The keyword arguments that say how a tolerance is made and what it costs."""
    numbers = {
        column: reading.optional(row[column], Cell.number) for column in ("cpk", "shape", "cost", "cost_exponent")
    }
    return given(
        numbers
        | {
            "distribution": reading.optional(row["distribution"], Cell.choice, Distribution, _DISTRIBUTIONS),
            "shift": reading.optional(row["shift"], Cell.number, unit),
            "measured": reading.optional(row["measured"], text),
            "cost_model": reading.optional(row["cost_model"], Cell.choice, CostModel, _COST_MODELS),
            "fixed": reading.optional(row["fixed"], _is_fixed),
            "tie": reading.optional(row["tie"], text),
        }
    )


def read_bounds(row: Row, unit: str | None, reading: Reading) -> dict[str, Any]:
    """The half-widths between which `loosen` may choose."""
    return given({column: reading.optional(row[column], Cell.number, unit) for column in ("min", "max")})


def read_acceptance(row: Row, unit: str, reading: Reading) -> dict[str, Any]:
    """The keyword arguments that say what a requirement must meet, and how that is judged."""
    limits = {column: reading.optional(row[column], Cell.number, unit) for column in ("lower", "upper")}
    numbers = {column: reading.optional(row[column], Cell.number) for column in ("cpk", "shift_factor")}
    return given(limits | numbers | {"method": reading.optional(row["method"], read_method)})


def read_method(cell: Cell) -> str:
    return cell.choice(Acceptance, _METHODS)


def read_thermal(row: Row, reading: Reading) -> dict[str, Any]:
    return given(
        {
            "expansion": reading.optional(row["expansion"], _per_kelvin),
            "temperature": reading.optional(row["temperature"], read_celsius),
        }
    )


def _is_fixed(cell: Cell) -> bool:
    word = cell.text.casefold()
    return word.startswith("f") if word in ("f", "fixed", "v", "var", "variable") else cell.flag()


def names_fahrenheit(text: str | None) -> bool:
    """Whether a heading or a cell speaks of °F, as `Temp (F)`, `in/in/°F` and `212F` do."""
    return re.search(r"(?i)℉|fahrenheit|(?:deg|(?<![^\W\d_]))F(?![^\W\d])", text or "") is not None


def _per_kelvin(cell: Cell) -> float:
    if names_fahrenheit(cell.place.column):
        raise cell.error("a loop's expansion coefficients are per kelvin. Multiply one per °F by 1.8.")
    return cell.number()


def read_celsius(cell: Cell) -> float:
    if names_fahrenheit(cell.place.column) or re.search(r"(?i)[(\[]K[)\]]", cell.place.column or ""):
        raise cell.error("temperatures are in °C.")
    return Cell(cell.text.removesuffix("°C"), cell.place, cell.mark).number() if "°" in cell.text else cell.number()


def _meaning(cell: Cell) -> str:
    """What the user says that the cell's column means, or else its heading."""
    heading = cell.place.column or ""
    return stated_meaning(heading) or heading


def _bare_numbers(*cells: Cell) -> list[float] | None:
    try:
        return [cell.quantity()[0] for cell in cells]
    except ValueError:  # the row's own reading names the fault
        return None
