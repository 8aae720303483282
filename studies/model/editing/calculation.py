"""Calculating a workbook's formulas after an edit, as far as they are the plain arithmetic of a stack-up sheet.

Whatever is not understood exactly has no result: an unknown function, an error value, text where a number belongs.
"""

import math
import operator
import statistics
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Decimal
from functools import partial
from typing import Any

from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError

from scans.tabular.sheets import UnreadableValue, Value
from studies.model.editing.formulas import Address, Area, area_named, defined_names, with_plain_references
from studies.model.editing.xlsx_parts import Parts

Result = float | str | bool

_PRECEDENCE = {"=": 1, "<>": 1, "<": 1, ">": 1, "<=": 1, ">=": 1, "&": 2, "+": 3, "-": 3, "*": 4, "/": 4, "^": 5}
_SIGN = 6  # in Excel, -2^2 is 4
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow}
_COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


class _NoResult(Exception):
    """The formula is not understood, or Excel would show an error."""


@dataclass(frozen=True)
class _Reference:
    text: str


@dataclass(frozen=True)
class _Call:
    """A function or an operator, with its arguments."""

    name: str
    arguments: tuple["_Term", ...]


_Term = Result | _Reference | _Call


def calculated(
    parts: Parts, formulas: Mapping[Address, str], values: Mapping[Address, Value]
) -> dict[Address, Result | None]:
    """The result of each of the `formulas`, or None. They read each other, and the `values` of all other cells."""
    sheets = {name.casefold(): name for name in parts.worksheets()}
    book = _Book(with_plain_references(parts, formulas), values, defined_names(parts), sheets)
    return {address: book.result(address) for address in formulas}


def is_understood(formula: str) -> bool:
    """Whether a formula is well formed and calls only functions that are known here."""
    try:
        _parsed(formula)
    except _NoResult:
        return False
    return True


def _parsed(formula: str) -> _Term:
    try:
        tokens = [token for token in reversed(Tokenizer(formula).items) if token.type != Token.WSPACE]
        term = _expression(tokens)
    except (TokenizerError, IndexError):
        raise _NoResult from None
    if tokens:
        raise _NoResult
    return term


def _expression(tokens: list[Token], least: int = 1) -> _Term:
    """Precedence climbing over `tokens`, whose next one is the last."""
    term = _operand(tokens)
    while tokens:
        token = tokens[-1]
        if token.type == Token.OP_POST:
            tokens.pop()
            term = _Call("/", (term, 100.0))
        elif token.type == Token.OP_IN and _PRECEDENCE.get(token.value, 0) >= least:
            tokens.pop()
            term = _Call(token.value, (term, _expression(tokens, _PRECEDENCE[token.value] + 1)))
        else:
            break
    return term


def _operand(tokens: list[Token]) -> _Term:
    token = tokens.pop()
    match token.type, token.subtype:
        case Token.OP_PRE, _:
            term = _expression(tokens, _SIGN)
            return _Call("-", (0.0, term)) if token.value == "-" else term
        case Token.OPERAND, Token.NUMBER:
            return float(token.value)
        case Token.OPERAND, Token.TEXT:
            return token.value[1:-1].replace('""', '"')
        case Token.OPERAND, Token.LOGICAL:
            return token.value == "TRUE"
        case Token.OPERAND, Token.RANGE:
            return _Reference(token.value)
        case Token.PAREN, Token.OPEN if len(inside := _arguments(tokens)) == 1:
            return inside[0]
        case Token.FUNC, Token.OPEN:
            name = token.value[:-1].upper().removeprefix("_XLFN.")
            if name in (*_OF_NUMBERS, *_OF_RANGES, "IF", "IFERROR", "VLOOKUP", "SUMPRODUCT", "ISBLANK", "ISNUMBER"):
                return _Call(name, _arguments(tokens))
    raise _NoResult


def _arguments(tokens: list[Token]) -> tuple[_Term, ...]:
    """The terms up to the closing bracket."""
    terms = [] if tokens[-1].subtype == Token.CLOSE else [_expression(tokens)]
    while (token := tokens.pop()).subtype != Token.CLOSE:
        if token.value != ",":
            raise _NoResult
        terms.append(_expression(tokens))
    return tuple(terms)


class _Book:
    """Evaluates terms. A reference gives the list of its cells' values, with None for a blank."""

    def __init__(
        self,
        formulas: Mapping[Address, str],
        values: Mapping[Address, Value],
        names: Mapping[str, list[str]],
        sheets: Mapping[str, str],
    ) -> None:
        self._formulas, self._values, self._names, self._sheets = formulas, values, names, sheets
        self._results: dict[Address, Result | None] = {}
        cells = [*values, *formulas]
        self._last_row = max(cell.row for cell in cells) if cells else 0
        self._last_column = max(cell.column for cell in cells) if cells else 0

    def result(self, address: Address) -> Result | None:
        if address not in self._results:
            self._results[address] = None  # which is what a circular reference finds
            with suppress(_NoResult, ArithmeticError, ValueError, TypeError, RecursionError):
                value = _single(self._value(_parsed(self._formulas[address]), address.sheet))
                if not isinstance(value, float) or math.isfinite(value):
                    self._results[address] = 0.0 if value is None else value
        return self._results[address]

    def _value(self, term: _Term, sheet: str, *, in_array: bool = False) -> Any:
        if isinstance(term, _Reference):
            return self._referred_to(term.text, sheet)
        if not isinstance(term, _Call):
            return term
        value = partial(self._value, sheet=sheet, in_array=in_array or term.name == "SUMPRODUCT")
        if term.name == "IF":
            condition, then, otherwise, *_ = *term.arguments, False
            return value(then if _number(_single(value(condition))) else otherwise)
        if term.name == "IFERROR":  # an error cannot be told from what is only not understood
            attempt, _ = term.arguments
            return value(attempt)
        if term.name == "VLOOKUP":
            key, table, column, is_sorted, *_ = *term.arguments, True
            options = (_number(_single(value(option))) for option in (column, is_sorted))
            return self._looked_up(_single(value(key)), self._area(table, sheet), *options)
        arguments = [value(argument) for argument in term.arguments]
        if term.name == "SUMPRODUCT":
            rows = zip(*arguments, strict=True)
            return math.fsum(math.prod(row) for row in rows if all(isinstance(each, float) for each in row))
        if term.name in _OF_RANGES:
            return _OF_RANGES[term.name](_numbers(arguments, with_flags=term.name in ("AND", "OR")))
        length = max((len(argument) for argument in arguments if isinstance(argument, list)), default=1)
        if not in_array or length == 1:
            return _applied(term.name, *map(_single, arguments))
        lists = [each if isinstance(each, list) and len(each) > 1 else [_single(each)] * length for each in arguments]
        return [_applied(term.name, *row) for row in zip(*lists, strict=True)]

    def _referred_to(self, reference: str, sheet: str) -> Any:
        if area := area_named(reference, sheet):
            return self._cells(area)
        (formula,) = self._names.get(reference.casefold(), [])  # a name that sheets have of their own is unclear
        return self._value(_parsed(formula), sheet)

    def _area(self, term: _Term, sheet: str) -> Area:
        if not isinstance(term, _Reference):
            raise _NoResult
        if area := area_named(term.text, sheet):
            return area
        (formula,) = self._names.get(term.text.casefold(), [])
        return self._area(_parsed(formula), sheet)

    def _looked_up(self, key: Result | None, table: Area, column: float, is_sorted: float) -> list[Result | None]:
        """As VLOOKUP, but for wildcards, and for keys that should be sorted and are not."""
        if key is None or set(_as_text(key)) & set("*?~") or not 1 <= column <= len(table.columns):
            raise _NoResult
        first = zip(table.rows, self._cells(replace(table, columns=table.columns[:1])), strict=False)
        keys = {row: _comparable(each, key) for row, each in first if type(each) is type(key)}
        if is_sorted and (not isinstance(key, float) or list(keys.values()) != sorted(keys.values())):
            raise _NoResult
        wanted = _comparable(key, key)
        if is_sorted:
            row = max(row for row, each in keys.items() if each <= wanted)
        else:
            row = min(row for row, each in keys.items() if each == wanted)
        return self._cells(Area(table.sheet, range(row, row + 1), table.columns[int(column) - 1 : int(column)]))

    def _cells(self, area: Area) -> list[Result | None]:
        if area.sheet is None or area.sheet not in self._sheets:
            raise _NoResult
        rows = area.rows[: max(self._last_row, 1)]
        columns = area.columns[: max(self._last_column, 1)]
        return [self._cell(Address(self._sheets[area.sheet], row, column)) for row in rows for column in columns]

    def _cell(self, address: Address) -> Result | None:
        if address in self._formulas:
            if (result := self.result(address)) is None:
                raise _NoResult
            return result
        value = self._values.get(address)
        if isinstance(value, UnreadableValue):
            raise _NoResult
        return None if value == "" else value


def _single(value: Any) -> Result | None:
    if not isinstance(value, list):
        return value
    (only,) = value
    return only


def _number(value: Result | None) -> float:
    if isinstance(value, str):  # Excel would read it by the user's regional settings
        raise _NoResult
    return float(value or 0.0)


def _numbers(arguments: list[Any], *, with_flags: bool) -> list[float]:
    """As SUM takes them: text and blanks in a range are passed over."""
    kinds = (float, bool) if with_flags else (float,)
    numbers = []
    for argument in arguments:
        if isinstance(argument, list):
            numbers += [float(value) for value in argument if isinstance(value, kinds)]
        else:
            numbers.append(_number(argument))
    return numbers


def _applied(name: str, *values: Result | None) -> Result:
    """An operator, or a function of single values."""
    if name in _COMPARISONS:
        left, right = values
        return _COMPARISONS[name](_comparable(left, right), _comparable(right, left))
    if name == "&":
        return "".join(map(_as_text, values))
    if name in ("ISBLANK", "ISNUMBER"):
        (value,) = values
        return value is None if name == "ISBLANK" else isinstance(value, float)
    result = (_ARITHMETIC | _OF_NUMBERS)[name](*map(_number, values))
    return result if isinstance(result, bool) else float(result)


def _comparable(value: Result | None, other: Result | None) -> tuple[int, Any]:
    """Numbers, to 15 figures, come before text, without its case, and that before TRUE and FALSE."""
    if value is None:
        value = 0.0 if other is None else type(other)()
    if isinstance(value, bool):
        return 2, value
    return (1, value.casefold()) if isinstance(value, str) else (0, float(f"{value:.15g}"))


def _as_text(value: Result | None) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    return f"{value:.15g}" if isinstance(value, float) else value or ""


def _rounded(mode: str, value: float, decimals: float) -> float:
    return float(Decimal(f"{value:.15g}").quantize(Decimal(1).scaleb(-int(decimals)), mode))


def _normal(x: float, mean: float, sigma: float, cumulative: float) -> float:
    z = (x - mean) / sigma
    return math.erfc(-z / math.sqrt(2)) / 2 if cumulative else statistics.NormalDist(mean, sigma).pdf(x)


_OF_NUMBERS: dict[str, Callable[..., float]] = {
    **{name.upper(): getattr(math, name) for name in ("sqrt", "exp", "log10", "degrees", "radians")},
    **{name.upper(): getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "ABS": abs,
    "ATAN2": lambda x, y: math.atan2(y, x),
    "LN": lambda x: math.log(x),
    "NOT": operator.not_,
    "PI": lambda: math.pi,
    "TRUE": lambda: True,  # as LibreOffice writes them
    "FALSE": lambda: False,
    "POWER": math.pow,
    "SIGN": lambda x: (x > 0) - (x < 0),
    "ROUND": partial(_rounded, ROUND_HALF_UP),
    "ROUNDUP": partial(_rounded, ROUND_UP),
    "ROUNDDOWN": partial(_rounded, ROUND_DOWN),
    "NORMDIST": _normal,
    "NORM.DIST": _normal,
    "NORMSDIST": lambda z: _normal(z, 0.0, 1.0, True),
    "NORM.S.DIST": lambda z, cumulative: _normal(z, 0.0, 1.0, cumulative),
    "NORMSINV": statistics.NormalDist().inv_cdf,
    "NORM.S.INV": statistics.NormalDist().inv_cdf,
}
_OF_RANGES: dict[str, Callable[[list[float]], Result]] = {
    "SUM": math.fsum,
    "SUMSQ": lambda numbers: math.fsum(number**2 for number in numbers),
    "PRODUCT": lambda numbers: math.prod(numbers) if numbers else 0.0,
    "AVERAGE": statistics.fmean,
    "COUNT": lambda numbers: float(len(numbers)),
    "MIN": lambda numbers: min(numbers, default=0.0),
    "MAX": lambda numbers: max(numbers, default=0.0),
    "AND": all,
    "OR": any,
}
