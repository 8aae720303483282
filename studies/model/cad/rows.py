"""Features and checks as the rows of a model, in the notation of its cells."""

from collections.abc import Mapping, Sequence

from virtualgauge.common.units import LENGTHS
from virtualgauge.common.values import Vector
from virtualgauge.drawing.frames import Check, CheckKind, Zone, ZoneShape
from virtualgauge.features.areas import Area
from virtualgauge.features.nominal import Feature, Size

Values = dict[str, str | float]
"""One row, by column, without its blanks."""

_DIRECTION_DECIMALS = 8


def given(values: Mapping[str, str | float | None]) -> Values:
    return {column: value for column, value in values.items() if value}


class Notation:
    """Writes millimetres in a model's unit, to the nanometre or so."""

    def __init__(self, unit: str) -> None:
        self.unit = unit

    def length(self, millimetres: float) -> float:
        return round(float(millimetres) / LENGTHS[self.unit], 6 if self.unit == "mm" else 7) + 0.0

    def feature(self, feature: Feature, fit: str = "") -> Values:
        """`fit` is the ISO 286 class of its size."""
        has_direction = feature.traits.has_axis or feature.traits.is_flat
        direction = feature.axis if has_direction or (feature.traits.is_free_form and feature.size) else (0, 0, 0)
        return given(
            {
                "name": feature.name,
                "kind": str(feature.kind),
                **{axis: self.length(value) for axis, value in zip("xyz", feature.centre, strict=True)},
                **{axis: round(float(v), _DIRECTION_DECIMALS) for axis, v in zip("ijk", direction, strict=True)},
                "size": self.size(feature.size, fit) if feature.size else None,
                "length": feature.length and self.length(feature.length),
                "angle": feature.angle and round(feature.angle, 6),
                "internal": "yes" if feature.internal else None,
                "faces": face_numbers(feature.faces),
                "area": self._area(feature.area) if feature.area else None,
            }
        )

    def check(self, check: Check) -> Values:
        first = {"name": check.name, "kind": check.kind.replace("-", " "), "features": ", ".join(check.features)}
        rest = {
            "modifier": str(check.modifier),
            "datums": "|".join(map(str, check.datums)),
            "zone": self._zone(check.zone) if check.zone else None,
            "refines": check.refines,
            "simultaneous": check.simultaneous,
            "state": "free" if check.free_state else None,
            "max_tolerance": check.maximum and self.length(check.maximum),
        }
        return {**first, "tolerance": self._tolerance(check), **given(rest)}

    def size(self, size: Size, fit: str = "", *, is_angle: bool = False) -> str | float:
        values = (size.nominal, size.lower - size.nominal, size.upper - size.nominal)
        nominal, lower, upper = (round(value, 6) if is_angle else self.length(value) for value in values)
        if not size.has_limits:
            return nominal
        if fit and self.unit == "mm":
            limits = fit
        else:
            limits = f"±{digits(upper)}" if lower == -upper else f"{_signed(upper)}/{_signed(lower)}"
        return f"{digits(nominal)} {limits} {size.modifier}".strip()

    def _tolerance(self, check: Check) -> str | float:
        if isinstance(size := check.tolerance, Size):
            if check.kind is CheckKind.RADIUS and not size.lower and size.nominal == size.upper:
                return f"{digits(self.length(size.upper))} max"
            return self.size(size, is_angle=check.kind is CheckKind.ANGLE)
        width = check.tolerances[0]
        if not check.offset:
            return self.length(width)
        return f"{_signed(self.length(check.offset + width / 2))}/{_signed(self.length(check.offset - width / 2))}"

    def _zone(self, zone: Zone) -> str:
        words = [
            "" if zone.shape is ZoneShape.ROUND else zone.shape,
            *map(_direction, zone.normals),
            "" if zone.projection is None else f"projected {digits(self.length(zone.projection))}",
            f"per {self._sides(zone.per)}" if zone.per else "",
            "tangent" if zone.tangent else "",
        ]
        return " ".join(filter(None, words))

    def _area(self, area: Area) -> str:
        words = [area.shape, self._sides(area.sizes), _direction(area.along) if any(area.along) else ""]
        return " ".join(filter(None, words))

    def _sides(self, lengths: Sequence[float]) -> str:
        return "x".join(digits(self.length(length)) for length in lengths)


def face_numbers(faces: Sequence[int]) -> str:
    return ", ".join(f"#{face}" for face in faces)


def digits(value: float) -> str:
    """A number without an exponent."""
    return f"{round(value, _DIRECTION_DECIMALS) + 0.0:.{_DIRECTION_DECIMALS}f}".rstrip("0").rstrip(".")


def _signed(value: float) -> str:
    return f"+{digits(value)}" if value > 0 else digits(value)


def _direction(vector: Vector) -> str:
    components = [digits(component) for component in vector]
    if sorted(components) == ["0", "0", "1"]:
        return "xyz"[components.index("1")]
    return f"({' '.join(components)})"
