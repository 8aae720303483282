"""The entities of a STEP file. Their attributes are parsed when first asked for, as most are geometry and never are."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scans.errors import InputError
from scans.part21.strings import unescaped

_TOKEN = re.compile(r"[^(),]*\(|\)|[^(),]+")
_PARTIAL_TYPE = re.compile(r"(?:^\(|\))([A-Z_!][A-Z0-9_]*)\(")


class Word(str):
    """A value of an enumeration, such as `.MILLI.`, without its dots."""


@dataclass(frozen=True, eq=False)
class Record:
    """A type's name with its values: an entity, one part of a complex entity, or a value such as `LENGTH_MEASURE(2.)`.

    A value is a number, a text, a `Word`, an `Entity`, a `Record`, a list of values, or None for `$` and `*`.
    The methods that give one by its index raise InputError if it is missing or of another kind.
    """

    name: str
    values: list[Any]
    owner: "Entity"

    def get(self, index: int) -> Any:
        """A value of any kind, or None where the record is too short."""
        return self.values[index] if -len(self.values) <= index < len(self.values) else None

    def text(self, index: int) -> str:
        """A text or word; blank where there is none."""
        value = _bare(self.get(index))
        return value if isinstance(value, str) else ""

    def number(self, index: int) -> float:
        return self._finite(_bare(self.get(index)), index)

    def numbers(self, index: int) -> list[float]:
        return [self._finite(value, index) for value in self.items(index)]

    def entity(self, index: int) -> "Entity":
        if not isinstance(value := _bare(self.get(index)), Entity):
            raise self._wrong(index, "name an entity")
        return value

    def entities(self, index: int) -> list["Entity"]:
        """The entities that a value names, be it one, a list or nothing."""
        return [item for item in self.items(index) if isinstance(item, Entity)]

    def items(self, index: int) -> list[Any]:
        """A value as a list, be it one, a list or nothing."""
        value = _bare(self.get(index))
        return [] if value is None else [_bare(item) for item in value] if isinstance(value, list) else [value]

    def _finite(self, value: Any, index: int) -> float:
        if not isinstance(value, float) or not math.isfinite(value):
            raise self._wrong(index, "be a number")
        return value

    def _wrong(self, index: int, expected: str) -> InputError:
        position = index + 1 if index >= 0 else max(len(self.values) + index + 1, 1)
        return self.owner.error(f"attribute {position} of {self.name} must {expected}.")


class Entity:
    """One numbered instance. A simple one has a single record; a complex one has a record for each of its types."""

    def __init__(self, file: "ExchangeFile", number: int, body: str) -> None:
        self.file, self.number, self._body = file, number, body

    def __repr__(self) -> str:
        return f"#{self.number}"

    @cached_property
    def records(self) -> dict[str, Record]:
        parsed = _parse(self._body, self)
        parts = parsed if isinstance(parsed, list) else [parsed]
        if not parts or not all(isinstance(part, Record) for part in parts):
            raise self.error("this is not an entity.")
        return {part.name: part for part in parts}

    @cached_property
    def types(self) -> tuple[str, ...]:
        """The types as written, which for a simple entity leaves out its supertypes."""
        return _types(self._body)

    def is_a(self, *types: str) -> bool:
        return any(name in types for name in self.types)

    def record(self, type_name: str = "") -> Record:
        """The attributes that `type_name` declares, if the entity is complex; else all its attributes.

        So the attributes of a root type are counted from the start, and those of the last subtype from the end.
        """
        if type_name in self.records:
            return self.records[type_name]
        if len(self.records) > 1:
            raise self.error(f"a {type_name or 'simple entity'} is expected here.")
        return next(iter(self.records.values()))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file.name}, #{self.number}: {cause}")


class ExchangeFile:
    """A STEP file whose syntax and references are sound.

    Attributes:
        name: the file, as messages name it.
        header: the records of its header, such as FILE_SCHEMA, by name.
    """

    def __init__(self, name: str, header: Sequence[str], bodies: Mapping[int, str], strings: Sequence[str]) -> None:
        self.name, self._bodies, self._strings = name, bodies, strings
        self._entities: dict[int, Entity] = {}
        self.header = {key: record for body in header for key, record in Entity(self, 0, body).records.items()}

    def __len__(self) -> int:
        return len(self._bodies)

    def __contains__(self, number: int) -> bool:
        return number in self._bodies

    def __iter__(self) -> Iterator[Entity]:
        """The entities in the order of the file."""
        return map(self.__getitem__, self._bodies)

    def __getitem__(self, number: int) -> Entity:
        if number not in self._entities:
            if number not in self._bodies:
                raise InputError(f"{self.name}: there is no entity #{number}.")
            self._entities[number] = Entity(self, number, self._bodies[number])
        return self._entities[number]

    @property
    def schema(self) -> str:
        """The name of its application protocol, as written."""
        record = self.header.get("FILE_SCHEMA")
        return ", ".join(map(str, record.items(0))) if record else ""

    @property
    def types(self) -> list[str]:
        """Every type that occurs."""
        return list(self._by_type)

    def mentions(self, pattern: re.Pattern[str]) -> bool:
        """Whether any of its texts, as written, holds this pattern."""
        return any(map(pattern.search, set(self._strings)))

    def of_type(self, *types: str) -> list[Entity]:
        """The entities that are written with any of these types, by number."""
        return [self[number] for number in self.numbers_of(*types)]

    def numbers_of(self, *types: str) -> list[int]:
        return sorted({number for name in types for number in self._by_type.get(name, ())})

    @cached_property
    def _by_type(self) -> dict[str, list[int]]:
        numbers = defaultdict(list)
        for number, body in self._bodies.items():
            for name in _types(body):
                numbers[name].append(number)
        return dict(numbers)

    def _value(self, token: str) -> Any:
        match token[0]:
            case "#":
                number = int(token[1:])
                return self[number] if number in self._bodies else None
            case "'":
                return unescaped(self._strings[int(token[1:-1])])
            case "." if token[-1] == ".":
                return Word(token[1:-1])
            case "$" | "*":
                return None
            case '"':
                return token[1:-1]
        return float(token)


def _types(body: str) -> tuple[str, ...]:
    return tuple(_PARTIAL_TYPE.findall(body)) if body[0] == "(" else (body[: body.index("(")],)


def _bare(value: Any) -> Any:
    """A value without the name of its type."""
    while isinstance(value, Record) and len(value.values) == 1:
        value = value.values[0]
    return value


def _parse(body: str, owner: Entity) -> Any:
    """The value of a body whose tokens and brackets are known to be sound."""
    open_lists: list[list[Any]] = [[]]
    for token in _TOKEN.findall(body):
        if token == ")":
            open_lists.pop()
        elif token[-1] == "(":
            values: list[Any] = []
            open_lists[-1].append(Record(token[:-1], values, owner) if token[:-1] else values)
            open_lists.append(values)
        else:
            open_lists[-1].append(owner.file._value(token))
    return open_lists[0][0]
