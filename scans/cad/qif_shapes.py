"""The boundary of a QIF model as a STEP file, which OpenCascade can read. Faces and edges keep their ids as numbers."""

import math
from itertools import groupby
from xml.etree.ElementTree import Element

import numpy as np

from scans.errors import InputError
from scans.part21.entities import Word
from scans.part21.writing import DERIVED, Code, ExchangeWriter, record
from scans.qif import QifDocument, text

_UNCERTAINTY = 1e-3  # mm
_UNSPECIFIED = Word("UNSPECIFIED")


def has_faces(document: QifDocument) -> bool:
    return document.root.find("Product/TopologySet/FaceSet/Face") is not None


def model_scale(document: QifDocument) -> float:
    """By how much the geometry and the features are enlarged. The values of characteristics are not."""
    header = document.root.find("Product/Header")
    scale = None if header is None else document.number(header, "ScaleCoefficient")
    if header is not None and scale is not None and scale <= 0:
        raise document.error(header, "its ScaleCoefficient must be above zero.")
    return scale or 1.0


def identifier(document: QifDocument, element: Element) -> int:
    if not (written := element.get("id", "").strip()).isdecimal() or not 0 < int(written[:12]) < 10**9:
        raise document.error(element, "its id is not a whole number from 1 to a billion.")
    return int(written)


def numbers(document: QifDocument, element: Element, child: str, count: int | None = None) -> np.ndarray:
    """The numbers in a child, of which there must be `count` if that is given."""
    try:
        values = np.array(text(element, child).split(), dtype=float)
    except ValueError:
        values = np.empty(0)
    if not len(values) or not np.isfinite(values).all() or count not in (None, len(values)):
        raise document.error(element, f"its {child} must hold {count or 'some'} number(s), written as text.")
    return values


def as_step(document: QifDocument) -> bytes:
    """Raises InputError if the model has no faces, or a kind of surface or curve that is not read."""
    if not has_faces(document):
        raise InputError(f"{document.path}: the file has no faces. Give the part's STEP file.")
    return _Translator(document).text().encode("ascii")


class _Translator:
    def __init__(self, document: QifDocument) -> None:
        self._document, self._scale = document, document.unit("Linear")[1] / model_scale(document)
        ids = (identifier(document, element) for element in document.root.iterfind("Product/TopologySet/*/*"))
        self._out = ExchangeWriter(max(ids) + 1)
        self._written: dict[Element, Code] = {}

    def text(self) -> str:
        document, out = self._document, self._out
        bodies = []
        for shell in document.root.iterfind("Product/TopologySet/ShellSet/Shell"):
            if shell.get("closed") in ("true", "1"):
                faces = [self._face(face) for face in self._listed(shell, "FaceIds")]
                bodies.append(out.add("MANIFOLD_SOLID_BREP", "", out.add("CLOSED_SHELL", "", faces)))
        loose = [f for f in document.root.iterfind("Product/TopologySet/FaceSet/Face") if f not in self._written]
        context = out.context(_UNCERTAINTY)
        shape = out.add("SHAPE_REPRESENTATION", "", [out.placement((0, 0, 0), (0, 0, 1), (1, 0, 0))], context)
        shells = [out.add("OPEN_SHELL", "", [self._face(face)]) for face in loose]
        sheets = [out.add("SHELL_BASED_SURFACE_MODEL", "", [shell]) for shell in shells]
        for kind, items in (("ADVANCED_BREP", bodies), ("MANIFOLD_SURFACE", sheets)):
            if items:
                representation = out.add(f"{kind}_SHAPE_REPRESENTATION", "", items, context)
                out.add("SHAPE_REPRESENTATION_RELATIONSHIP", "", "", shape, representation)
        out.product("part", shape)
        return out.text("part")

    def _listed(self, element: Element, child: str) -> list[Element]:
        found = [self._document.named_by(reference) for reference in element.iterfind(f"{child}/Id")]
        if None in found:
            raise self._document.error(element, f"its {child} names something that is not in the file.")
        return [each for each in found if each is not None]

    def _face(self, face: Element) -> Code:
        if face not in self._written:
            surface, is_outward = self._surface(self._document.follow(face, "Surface/Id"))
            is_turned = face.get("turned") in ("true", "1")
            loops = filter(None, map(self._loop, self._listed(face, "LoopIds")))
            bounds = [self._out.add("FACE_BOUND", "", loop, not is_turned) for loop in loops]
            number, same_sense = identifier(self._document, face), is_turned != is_outward
            self._written[face] = self._out.add("ADVANCED_FACE", "", bounds, surface, same_sense, number=number)
        return self._written[face]

    def _loop(self, loop: Element) -> Code | None:
        """A pole has a coedge but no edge."""
        edges = []
        for use in loop.iterfind("CoEdges/CoEdge/EdgeOriented"):
            edge, is_turned = self._edge(self._document.follow(use, "Id")), use.get("turned") in ("true", "1")
            edges.append(self._out.add("ORIENTED_EDGE", "", DERIVED, DERIVED, edge, not is_turned))
        return self._out.add("EDGE_LOOP", "", edges) if edges else None

    def _edge(self, edge: Element) -> Code:
        if edge not in self._written:
            ends = [self._vertex(self._document.follow(edge, f"Vertex{end}/Id")) for end in ("Beg", "End")]
            curve, number = self._curve(self._document.follow(edge, "Curve/Id")), identifier(self._document, edge)
            self._written[edge] = self._out.add("EDGE_CURVE", "", *ends, curve, True, number=number)
        return self._written[edge]

    def _vertex(self, vertex: Element) -> Code:
        if vertex not in self._written:
            point = self._point(self._document.follow(vertex, "Point/Id"), "XYZ")
            self._written[vertex] = self._out.add("VERTEX_POINT", "", self._out.point(point))
        return self._written[vertex]

    def _core(self, geometry: Element) -> Element:
        core = geometry.find(f"{geometry.tag}Core")
        if core is None or geometry.find("Transform") is not None:
            raise self._unread(geometry)
        return core

    def _unread(self, geometry: Element) -> InputError:
        return self._document.error(geometry, "this kind of geometry is not read. Export the part as STEP AP242.")

    def _curve(self, curve: Element) -> Code:
        core, out = self._core(curve), self._out
        match curve.tag:
            case "Segment13":
                start, end = self._point(core, "StartPoint"), self._point(core, "EndPoint")
                return out.add("LINE", "", out.point(start), out.add("VECTOR", "", out.direction(end - start), 1.0))
            case "ArcCircular13":
                return out.add(
                    "CIRCLE", "", self._axes(core, "Center", "Normal", "DirBeg"), self._length(core, "Radius")
                )
            case "ArcConic13" if core.get("form") == "ELLIPSE":
                axes = self._axes(core, "Center", "Normal", "DirBeg")
                return out.add("ELLIPSE", "", axes, self._length(core, "A"), self._length(core, "B"))
            case "Nurbs13":
                degree, multiplicities, knots = self._knots(core, "")
                points, weights = self._net(core, sum(multiplicities) - degree - 1)
                return out.add_complex(
                    *(record(name) for name in ("BOUNDED_CURVE", "CURVE", "GEOMETRIC_REPRESENTATION_ITEM")),
                    record("B_SPLINE_CURVE", degree, points, _UNSPECIFIED, False, False),
                    record("B_SPLINE_CURVE_WITH_KNOTS", multiplicities, knots, _UNSPECIFIED),
                    record("RATIONAL_B_SPLINE_CURVE", weights),
                    record("REPRESENTATION_ITEM", ""),
                )
        raise self._unread(curve)

    def _surface(self, surface: Element) -> tuple[Code, bool]:
        """It, and whether its normal is the one that STEP gives it."""
        core, out = self._core(surface), self._out
        is_outward = core.get("turnedV") not in ("true", "1")
        axis, sweep = ("Axis/AxisPoint", "Axis/Direction"), "LatitudeLongitudeSweep"
        match surface.tag:
            case "Plane23":
                u, v = (numbers(self._document, core, name, 3) for name in ("DirU", "DirV"))
                return out.add("PLANE", "", out.placement(self._point(core, "Origin"), np.cross(u, v), u)), True
            case "Cylinder23":
                axes = self._axes(core, *axis, "Sweep/DirBeg")
                return out.add("CYLINDRICAL_SURFACE", "", axes, self._length(core, "Diameter") / 2), is_outward
            case "Cone23":
                return self._cone(core), is_outward
            case "Sphere23":
                axes = self._axes(core, "Location", f"{sweep}/DirNorthPole", f"{sweep}/DirMeridianPrime")
                return out.add("SPHERICAL_SURFACE", "", axes, self._length(core, "Diameter") / 2), is_outward
            case "Torus23":
                radii = (self._length(core, name) / 2 for name in ("DiameterMajor", "DiameterMinor"))
                axes = self._axes(core, *axis, f"{sweep}/DirMeridianPrime")
                return out.add("TOROIDAL_SURFACE", "", axes, *radii), is_outward
            case "Nurbs23":
                return self._nurbs_surface(core), True
        raise self._unread(surface)

    def _cone(self, core: Element) -> Code:
        bottom, top, length = (self._length(core, name) for name in ("DiameterBottom", "DiameterTop", "Length"))
        widening = math.copysign(1, top - bottom) * numbers(self._document, core, "Axis/Direction", 3)
        start = numbers(self._document, core, "Sweep/DirBeg", 3)
        axes = self._out.placement(self._point(core, "Axis/AxisPoint"), widening, start)
        return self._out.add("CONICAL_SURFACE", "", axes, bottom / 2, math.atan2(abs(top - bottom) / 2, length))

    def _nurbs_surface(self, core: Element) -> Code:
        (degree_u, counts_u, knots_u), (degree_v, counts_v, knots_v) = self._knots(core, "U"), self._knots(core, "V")
        across, down = sum(counts_u) - degree_u - 1, sum(counts_v) - degree_v - 1
        points, weights = ([each[u::across] for u in range(across)] for each in self._net(core, across * down))
        return self._out.add_complex(
            *(record(name) for name in ("BOUNDED_SURFACE", "SURFACE", "GEOMETRIC_REPRESENTATION_ITEM")),
            record("B_SPLINE_SURFACE", degree_u, degree_v, points, _UNSPECIFIED, False, False, False),
            record("B_SPLINE_SURFACE_WITH_KNOTS", counts_u, counts_v, knots_u, knots_v, _UNSPECIFIED),
            record("RATIONAL_B_SPLINE_SURFACE", weights),
            record("REPRESENTATION_ITEM", ""),
        )

    def _knots(self, core: Element, along: str) -> tuple[int, list[int], list[float]]:
        """The degree, and each distinct knot's multiplicity and value."""
        runs = [
            (knot, len(list(run))) for knot, run in groupby(numbers(self._document, core, f"Knots{along}").tolist())
        ]
        degree = int(numbers(self._document, core, f"Order{along}", 1)[0]) - 1
        return degree, [count for _, count in runs], [knot for knot, _ in runs]

    def _net(self, core: Element, count: int) -> tuple[list, list]:
        """The control points and their weights."""
        points = numbers(self._document, core, "CPs", 3 * count).reshape(-1, 3) * self._scale
        weights = numbers(self._document, core, "Weights", count) if text(core, "Weights") else np.ones(count)
        return [self._out.point(point) for point in points], weights.tolist()

    def _axes(self, core: Element, origin: str, z: str, x: str) -> Code:
        directions = (numbers(self._document, core, name, 3) for name in (z, x))
        return self._out.placement(self._point(core, origin), *directions)

    def _point(self, element: Element, child: str) -> np.ndarray:
        return numbers(self._document, element, child, 3) * self._scale

    def _length(self, element: Element, child: str) -> float:
        return float(numbers(self._document, element, child, 1)[0]) * self._scale
