"""Values with their units, and the points and curves that annotations are tied to. Lengths become mm."""

import math

import numpy as np

from scans.cad.faces import Edge, EdgeKind
from scans.part21.entities import Entity, ExchangeFile, Record

BODIES = ("MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "CLOSED_SHELL", "TESSELLATED_SOLID")
_SI_UNITS = {"METRE": 1000.0, "RADIAN": math.degrees(1)}
_PREFIXES = {"": 1.0, "KILO": 1e3, "DECI": 0.1, "CENTI": 0.01, "MILLI": 1e-3, "MICRO": 1e-6, "NANO": 1e-9}
_EXACT = (25.4, 304.8, 0.0254, 1.0)
"""Files round the factors of the inch, foot, thou and degree."""
_MOST_CURVES = 10_000


def unit_size(unit: Entity) -> float:
    """The millimetres in a unit of length, or the degrees in one of angle."""
    if unit.is_a("CONVERSION_BASED_UNIT"):
        size = measure(unit.record("CONVERSION_BASED_UNIT").entity(-1))
        if size <= 0:
            raise unit.error("the size of this unit is not above zero.")
        return next((exact for exact in _EXACT if math.isclose(size, exact, rel_tol=1e-5)), size)
    prefix, name = (unit.record("SI_UNIT").text(index) for index in (-2, -1))
    if name not in _SI_UNITS or prefix not in _PREFIXES:
        raise unit.error("this is no unit of length or angle.")
    return _SI_UNITS[name] * _PREFIXES[prefix]


def length_unit(file: ExchangeFile) -> float | None:
    """The millimetres in the unit in which most bodies are given. Other parts of a file may have other units."""
    shapes = file.of_type(*(name for name in file.types if name.endswith("SHAPE_REPRESENTATION")))
    bodies = (s for s in shapes if any(item.is_a(*BODIES) for item in s.record("REPRESENTATION").entities(1)))
    units = [Geometry(body).millimetres for body in bodies]
    return max(units, key=units.count, default=None)


def is_measure(item: Entity) -> bool:
    return any(name.endswith("MEASURE_WITH_UNIT") or name == "MEASURE_REPRESENTATION_ITEM" for name in item.types)


def measure(item: Entity) -> float:
    """A measure with its unit, in mm or degrees."""
    return item.record("MEASURE_WITH_UNIT").number(-2) * unit_of(item)


def unit_of(item: Entity) -> float:
    return unit_size(item.record("MEASURE_WITH_UNIT").entity(-1))


def item_name(item: Entity) -> str:
    if len(item.types) > 1 and not item.is_a("REPRESENTATION_ITEM"):
        return ""
    return item.record("REPRESENTATION_ITEM").text(0).lower()


class Geometry:
    """Reads geometry in the units of one representation."""

    def __init__(self, representation: Entity) -> None:
        context = representation.record("REPRESENTATION").entity(2)
        has_units = context.is_a("GLOBAL_UNIT_ASSIGNED_CONTEXT")
        units = context.record("GLOBAL_UNIT_ASSIGNED_CONTEXT").entities(-1) if has_units else []
        self.millimetres = next((unit_size(unit) for unit in units if unit.is_a("LENGTH_UNIT")), 1.0)
        self._degrees = next((unit_size(unit) for unit in units if unit.is_a("PLANE_ANGLE_UNIT")), math.degrees(1))

    def point(self, point: Entity) -> np.ndarray:
        if point.is_a("VERTEX_POINT"):
            point = point.record().entity(1)
        return _triple(point) * self.millimetres

    def placement(self, placement: Entity) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its origin, z axis and x axis."""
        return self.point(placement.record().entity(1)), *axes(placement)

    def curves(self, item: Entity) -> list[Edge]:
        """The points, lines and arcs that an item is made of. Other curves give their control points."""
        curves, waiting, seen = [], [item], {item}
        while waiting and len(seen) < _MOST_CURVES:
            item = waiting.pop()
            if item.is_a("GEOMETRIC_CURVE_SET", "GEOMETRIC_SET", "COMPOSITE_CURVE"):
                members = item.record("COMPOSITE_CURVE").entities(1)
            elif item.is_a("COMPOSITE_CURVE_SEGMENT"):
                members = item.record().entities(2)
            else:
                members = []
                if curve := self._curve(item):
                    curves.append(curve)
            waiting += [member for member in members if member not in seen]
            seen.update(members)
        return curves

    def _curve(self, item: Entity) -> Edge | None:
        if item.is_a("CARTESIAN_POINT", "VERTEX_POINT"):
            return Edge(item.number, EdgeKind.CURVE, self.point(item)[None])
        if item.is_a("POLYLINE") and (corners := item.record().entities(1)):
            kind = EdgeKind.LINE if len(corners) == 2 else EdgeKind.CURVE
            return Edge(item.number, kind, np.array([self.point(corner) for corner in corners]))
        if item.is_a("CIRCLE"):
            return self._arc(item, None)
        if not item.is_a("TRIMMED_CURVE"):
            return None
        trimmed = item.record()
        basis = trimmed.entity(1)
        if basis.is_a("LINE"):
            return Edge(item.number, EdgeKind.LINE, np.array([self._on_line(basis, trimmed, end) for end in (2, 3)]))
        return self._arc(basis, trimmed) if basis.is_a("CIRCLE") else None

    def _on_line(self, line: Entity, trimmed: Record, end: int) -> np.ndarray:
        if points := trimmed.entities(end):
            return self.point(points[0])
        vector = line.record().entity(2).record()
        step = direction(vector.entity(1)) * vector.number(2) * self.millimetres
        return self.point(line.record().entity(1)) + _parameter(trimmed, end) * step

    def _arc(self, circle: Entity, trimmed: Record | None) -> Edge:
        centre, axis, x = self.placement(circle.record().entity(1))
        radius, y = circle.record().number(2) * self.millimetres, np.cross(axis, x)

        def angle_at(trimmed: Record, end: int) -> float:
            if points := trimmed.entities(end):
                offset = self.point(points[0]) - centre
                return math.atan2(offset @ y, offset @ x)
            return math.radians(_parameter(trimmed, end) * self._degrees)

        start, end = (angle_at(trimmed, 2), angle_at(trimmed, 3)) if trimmed else (0.0, 0.0)
        if trimmed and trimmed.text(4) == "F":
            start, end = end, start
        angles = start + np.linspace(0, (end - start) % math.tau or math.tau, 9)[:, None]
        points = centre + radius * (np.cos(angles) * x + np.sin(angles) * y)
        return Edge(circle.number, EdgeKind.CIRCLE, points, (), centre, axis, radius)


def axes(placement: Entity) -> tuple[np.ndarray, np.ndarray]:
    """The z and x axes of a placement, or of a plane."""
    if placement.is_a("PLANE", "PLANAR_BOX"):
        placement = placement.record().entity(-1)
    record = placement.record()
    z = direction(record.entity(2)) if record.get(2) else np.array([0.0, 0.0, 1.0])
    x = direction(record.entity(3)) if record.get(3) else np.eye(3)[int(abs(z[0]) > 0.9999)]
    x = x - (x @ z) * z
    return z, x / (np.linalg.norm(x) or 1.0)


def direction(entity: Entity) -> np.ndarray:
    vector = _triple(entity)
    if not 0 < (length := math.hypot(*vector)) < math.inf:
        raise entity.error("this direction has no length.")
    return vector / length


def _triple(entity: Entity) -> np.ndarray:
    if len(numbers := entity.record().numbers(1)) != 3:
        raise entity.error("three coordinates are expected here.")
    return np.array(numbers)


def _parameter(trimmed: Record, end: int) -> float:
    if not (numbers := trimmed.numbers(end)):
        raise trimmed.owner.error("an end of this curve is missing.")
    return numbers[0]
