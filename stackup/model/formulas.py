"""The parser of a requirement's formula. It reads as in Excel, and becomes a list of steps of nine operations."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache, reduce
from typing import NamedTuple

from stackup.errors import ModelError
from virtualgauge.common.names import did_you_mean

MAX_LENGTH = 8_192
MAX_DEPTH = 64
"""Both are Excel's own limits."""

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<word>[^\W\d][\w.]*)|\[(?P<name>[^\[\]]*)\]"
    r"|(?P<sign><=|>=|<>|\*\*|\S)"
)
_SPELLINGS = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "<>"}
_HINTS = {
    "**": "Write a power with ^.",
    ";": "Separate arguments with commas, and write decimals with a point.",
    ",": "Write decimals with a point.",
    "[": "Close the name with ].",
    "°": "Angles are in degrees without it.",
    "%": "Write a percentage as a number.",
}
_COMPARISONS = ("<", "<=", ">", ">=", "=", "<>")
_ARGUMENTS = {"pi": 0, "if": 3, "atan2": 2, "min": None, "max": None} | dict.fromkeys(
    ("abs", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"), 1
)


class Operation(Enum):
    """What a formula is made of. Angles are radians here, and a condition is 1 or 0."""

    ADD = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    SINE = auto()
    ATAN2 = auto()  # of y and x
    MAXIMUM = auto()
    IS_POSITIVE = auto()
    CHOOSE = auto()  # a condition, the value if it holds, and the value if not


class Instruction(NamedTuple):
    """An operation on the results of earlier steps, by their numbers."""

    operation: Operation
    operands: tuple[int, ...]


@dataclass(frozen=True)
class Formula:
    """A parsed formula.

    Attributes:
        steps: each a constant, a name or an instruction. The last gives the result.
        names: those that it reads, each with the number of the character at which it first stands.
        hazards: in words, the places at which it may have no value.
        remarks: where Excel's rules differ from those of mathematics.
    """

    steps: tuple[float | str | Instruction, ...]
    names: dict[str, int]
    hazards: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def has_corners(self) -> bool:
        """Whether it has a kink or a jump."""
        corners = (Operation.MAXIMUM, Operation.IS_POSITIVE)
        return any(isinstance(step, Instruction) and step.operation in corners for step in self.steps)


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """The formula that `text` spells. A fault raises a `ModelError` that names its place in the text."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"The formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. Split it.")
    return _Parser(text).formula()


def with_names(text: str, names: Mapping[str, str]) -> str:
    """The formula with some of its names replaced."""

    def renamed(match: re.Match[str]) -> str:
        name = " ".join((match["word"] or match["name"] or "").split())
        is_function = text[match.end() :].lstrip().startswith("(")
        return f"[{names[name]}]" if names.get(name, name) != name and not is_function else match[0]

    return _TOKEN.sub(renamed, text)


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        word = " ".join(match[kind].split())
        yield _Token(kind, _SPELLINGS.get(word, word), match.start() + 1)
    yield _Token("end", "", len(text) + 1)


class _Parser:
    """Recursive descent, with a method for each level of precedence. Each returns the number of its last step."""

    def __init__(self, text: str) -> None:
        self._tokens, self._next, self._depth = list(_tokens(text)), 0, 0
        self._steps: list[float | str | Instruction] = []
        self._names: dict[str, int] = {}
        self._hazards, self._remarks = list[str](), list[str]()

    def formula(self) -> Formula:
        self._take("=")
        result = self._comparison()
        if self._tokens[self._next].kind != "end":
            raise self._unexpected("an operator")
        return Formula(tuple(self._steps[: result + 1]), self._names, tuple(self._hazards), tuple(self._remarks))

    def _comparison(self) -> int:
        left = self._sum()
        if not (sign := self._take(*_COMPARISONS)):
            return left
        right = self._sum()
        if second := self._take(*_COMPARISONS):
            raise _error(second, "comparisons cannot be chained. Put one if inside another.")
        excess = self._subtract(right, left) if sign.text in ("<", ">=") else self._subtract(left, right)
        holds = self._do(Operation.IS_POSITIVE, self._abs(excess) if sign.text in ("=", "<>") else excess)
        return self._subtract(self._add_step(1.0), holds) if sign.text in ("<=", ">=", "=") else holds

    def _sum(self) -> int:
        total = self._product()
        while sign := self._take("+", "-"):
            term = self._product()
            total = self._do(Operation.ADD, total, term) if sign.text == "+" else self._subtract(total, term)
        return total

    def _product(self) -> int:
        product = self._power()
        while sign := self._take("*", "/"):
            factor = self._power()
            if sign.text == "/" and not isinstance(self._steps[factor], float):
                self._hazards.append(f"a division by zero at character {sign.place}")
            product = self._do(Operation.MULTIPLY if sign.text == "*" else Operation.DIVIDE, product, factor)
        return product

    def _power(self) -> int:
        first = self._tokens[self._next]
        base, count = self._signed(), 0
        while sign := self._take("^"):
            exponent, count = self._signed(), count + 1
            if count == 1 and first[:2] == ("sign", "-"):
                self._remarks.append(f"At character {first.place}, -a^b is (-a)^b, as in Excel. Else write -(a^b).")
            if count == 2:
                self._remarks.append(f"At character {sign.place}, a^b^c is (a^b)^c, as in Excel.")
            constant = self._steps[exponent]
            if not (isinstance(constant, float) and constant.is_integer()):
                self._hazards.append(f"a power of zero or of a negative number at character {sign.place}")
            base = self._do(Operation.POWER, base, exponent)
        return base

    def _signed(self) -> int:
        is_negative = False
        while sign := self._take("+", "-"):
            is_negative ^= sign.text == "-"
        value = self._value()
        return self._scaled(value, -1.0) if is_negative else value

    def _value(self) -> int:
        token = self._tokens[self._next]
        if self._take("("):
            (value,) = self._bracketed(token, is_list=False)
            return value
        if token.kind not in ("number", "word", "name"):
            raise self._unexpected("a number or a name")
        self._next += 1
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise _error(token, f"{token.text} is not a usable number.")
            return self._add_step(float(token.text))
        if token.kind == "word" and (bracket := self._take("(")):
            return self._call(token, bracket)
        self._names.setdefault(token.text, token.place)
        return self._add_step(token.text)

    def _bracketed(self, bracket: _Token, *, is_list: bool) -> list[int]:
        if is_list and self._take(")"):
            return []
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise _error(bracket, f"brackets are nested more than {MAX_DEPTH} deep. Split the formula.")
        values = [self._comparison()]
        while is_list and self._take(","):
            values.append(self._comparison())
        if self._tokens[self._next].kind == "end":
            raise _error(bracket, "this bracket is not closed.")
        if not self._take(")"):
            raise self._unexpected("an operator or a closing bracket")
        self._depth -= 1
        return values

    def _call(self, token: _Token, bracket: _Token) -> int:
        name = token.text.casefold()
        if name not in _ARGUMENTS:
            hint = did_you_mean(name, _ARGUMENTS) or f" There are {', '.join(sorted(_ARGUMENTS))}."
            if name in ("radians", "degrees"):
                hint = " All angles are in degrees already."
            raise _error(token, f'there is no function "{token.text}".{hint}')
        arguments, count = self._bracketed(bracket, is_list=True), _ARGUMENTS[name]
        if count is None and not arguments:
            raise _error(token, f"{name} needs an argument.")
        if count not in (None, len(arguments)):
            raise _error(token, f"{name} takes {count} argument{'s' * (count != 1)}, not {len(arguments)}.")
        if name == "sqrt":
            self._hazards.append(f"the root of a negative number at character {token.place}")
        elif name in ("asin", "acos"):
            self._hazards.append(f"the {name} of a number beyond ±1 at character {token.place}")
        return self._functions()[name](*arguments)

    def _functions(self) -> dict[str, Callable[..., int]]:
        def greatest(*values: int) -> int:
            return reduce(lambda a, b: self._do(Operation.MAXIMUM, a, b), values)

        def power(x: int, exponent: float) -> int:
            return self._do(Operation.POWER, x, self._add_step(exponent))

        def sine(x: int) -> int:
            return self._do(Operation.SINE, self._scaled(x, math.pi / 180))

        def cosine(x: int) -> int:
            return sine(self._subtract(self._add_step(90.0), x))

        def angle(x: int, y: int) -> int:
            return self._scaled(self._do(Operation.ATAN2, y, x), 180 / math.pi)

        def other_leg(x: int) -> int:
            return power(self._subtract(self._add_step(1.0), power(x, 2.0)), 0.5)

        def choose(condition: int, a: int, b: int) -> int:
            return self._do(Operation.CHOOSE, self._do(Operation.IS_POSITIVE, self._abs(condition)), a, b)

        return {
            "pi": lambda: self._add_step(math.pi),
            "if": choose,
            "max": greatest,
            "min": lambda *values: self._scaled(greatest(*(self._scaled(x, -1.0) for x in values)), -1.0),
            "abs": self._abs,
            "sqrt": lambda x: power(x, 0.5),
            "sin": sine,
            "cos": cosine,
            "tan": lambda x: self._do(Operation.DIVIDE, sine(x), cosine(x)),
            "asin": lambda x: angle(other_leg(x), x),
            "acos": lambda x: angle(x, other_leg(x)),
            "atan": lambda x: angle(self._add_step(1.0), x),
            "atan2": angle,
        }

    def _abs(self, x: int) -> int:
        return self._do(Operation.MAXIMUM, x, self._scaled(x, -1.0))

    def _subtract(self, a: int, b: int) -> int:
        return self._do(Operation.ADD, a, self._scaled(b, -1.0))

    def _scaled(self, x: int, factor: float) -> int:
        return self._do(Operation.MULTIPLY, x, self._add_step(factor))

    def _do(self, operation: Operation, *operands: int) -> int:
        return self._add_step(Instruction(operation, operands))

    def _add_step(self, step: float | str | Instruction) -> int:
        self._steps.append(step)
        return len(self._steps) - 1

    def _take(self, *signs: str) -> _Token | None:
        token = self._tokens[self._next]
        if token.kind != "sign" or token.text not in signs:
            return None
        self._next += 1
        return token

    def _unexpected(self, wanted: str) -> ModelError:
        token = self._tokens[self._next]
        if token.kind == "end":
            return _error(token, f"the formula ends where {wanted} is needed.")
        hint = _HINTS.get(token.text, "")
        if token.kind != "sign":
            hint = "Write * to multiply, and put a name with blanks in brackets: [gap 1]."
        return _error(token, f'"{token.text}" stands where {wanted} is needed. {hint}'.rstrip())


def _error(token: _Token, cause: str) -> ModelError:
    return ModelError(f"At character {token.place}, {cause}")
