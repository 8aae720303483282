"""Writing entities as the text of a STEP file."""

from collections.abc import Iterable
from typing import Any

from scans.part21.entities import Word
from scans.part21.strings import escaped

AP242 = "AP242_MANAGED_MODEL_BASED_3D_ENGINEERING_MIM_LF { 1 0 10303 442 1 1 4 }"


class Code(str):
    """A value that is written as it stands: a reference such as `#12`, or a record."""


DERIVED = Code("*")


def record(name: str, *values: Any) -> Code:
    """A type with its values: None, bools, ints, floats, texts, `Word`s, `Code`s, and lists of them."""
    return Code(name + _written(values))


def _written(value: Any) -> str:
    match value:
        case None:
            return "$"
        case Code():
            return value
        case Word():
            return f".{value}."
        case str():
            return escaped(value)
        case bool():
            return ".T." if value else ".F."
        case int():
            return str(value)
        case float():
            mantissa, e, exponent = repr(float(value)).upper().partition("E")
            return f"{mantissa}{'' if '.' in mantissa else '.'}{e}{exponent}"
    return f"({','.join(map(_written, value))})"


class ExchangeWriter:
    """Gathers entities, and numbers them from `first`."""

    def __init__(self, first: int = 1) -> None:
        self._next = first
        self.lines: list[str] = []

    def add(self, name: str, *values: Any, number: int | None = None) -> Code:
        """A simple entity, under the next number unless it is given one. Returns the reference to it."""
        return self._numbered(record(name, *values), number)

    def add_complex(self, *records: Code) -> Code:
        return self._numbered(f"({''.join(sorted(records, key=lambda part: part.partition('(')[0]))})", None)

    def _numbered(self, body: str, number: int | None) -> Code:
        if number is None:
            number, self._next = self._next, self._next + 1
        self.lines.append(f"#{number}={body};")
        return Code(f"#{number}")

    def point(self, coordinates: Iterable[float]) -> Code:
        return self.add("CARTESIAN_POINT", "", [float(value) for value in coordinates])

    def direction(self, ratios: Iterable[float]) -> Code:
        return self.add("DIRECTION", "", [float(value) for value in ratios])

    def placement(self, origin: Iterable[float], z: Iterable[float], x: Iterable[float]) -> Code:
        return self.add("AXIS2_PLACEMENT_3D", "", self.point(origin), self.direction(z), self.direction(x))

    def millimetre(self) -> Code:
        return self._si_unit("LENGTH_UNIT", Word("MILLI"), "METRE")

    def context(self, uncertainty: float) -> Code:
        """For geometry in mm and radians, which holds together to `uncertainty`."""
        length = self.millimetre()
        units = [length, self._si_unit("PLANE_ANGLE_UNIT", None, "RADIAN")]
        units.append(self._si_unit("SOLID_ANGLE_UNIT", None, "STERADIAN"))
        value = record("LENGTH_MEASURE", uncertainty)
        accuracy = self.add("UNCERTAINTY_MEASURE_WITH_UNIT", value, length, "distance_accuracy_value", "")
        return self.add_complex(
            record("GEOMETRIC_REPRESENTATION_CONTEXT", 3),
            record("GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT", [accuracy]),
            record("GLOBAL_UNIT_ASSIGNED_CONTEXT", units),
            record("REPRESENTATION_CONTEXT", "", "3D"),
        )

    def _si_unit(self, quantity: str, prefix: Word | None, name: str) -> Code:
        return self.add_complex(record(quantity), record("NAMED_UNIT", DERIVED), record("SI_UNIT", prefix, Word(name)))

    def product(self, name: str, representation: Code) -> None:
        """A part of this name and shape."""
        application = self.add("APPLICATION_CONTEXT", "managed model based 3d engineering")
        product = self.add("PRODUCT", name, name, "", [self.add("PRODUCT_CONTEXT", "", application, "mechanical")])
        formation = self.add("PRODUCT_DEFINITION_FORMATION", "", "", product)
        stage = self.add("PRODUCT_DEFINITION_CONTEXT", "part definition", application, "design")
        shape = self.add("PRODUCT_DEFINITION_SHAPE", "", "", self.add("PRODUCT_DEFINITION", "", "", formation, stage))
        self.add("SHAPE_DEFINITION_REPRESENTATION", shape, representation)

    def text(self, name: str, description: str = "") -> str:
        header = (
            record("FILE_DESCRIPTION", [description], "2;1"),
            record("FILE_NAME", name, "", [""], [""], "stackgauge", "", ""),
            record("FILE_SCHEMA", [AP242]),
        )
        opening = ["ISO-10303-21;", "HEADER;", *(f"{line};" for line in header), "ENDSEC;", "DATA;"]
        return "\n".join([*opening, *self.lines, "ENDSEC;", "END-ISO-10303-21;", ""])
