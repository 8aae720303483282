"""Makes the example `mount.stp`, a toleranced AP242 part, and a small assembly of it. Both need the extra `cad`.

The part is a plate of 80 x 50 x 10 with a bore, four bolt holes and a curved end. Run this module to write it anew.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scans.cad.faces import FaceKind
from scans.cad.solid import Solid
from scans.cad.step import read_solid
from scans.part21.entities import ExchangeFile, Word
from scans.part21.reading import read_exchange
from scans.part21.writing import Code, ExchangeWriter, record

BOLT_HOLES = ((10.0, 10.0), (10.0, 40.0), (60.0, 10.0), (60.0, 40.0))
BORE = (35.0, 21.0)  # off the middle, so that a scan shows which side is up
AT_MMC = "MAXIMUM_MATERIAL_REQUIREMENT"


def write_mount(path: Path, holes: Sequence[tuple[float, float]] = BOLT_HOLES, position: float = 0.3) -> None:
    """Write the part, with its bolt holes at these places and to this position tolerance."""
    write_shapes(path, [("mount", mount_shape(holes), (0, 0, 0))])
    solid, pmi = read_solid(path), PmiWriter(read_exchange(path))
    bottom, side, end = (_planes(solid, normal) for normal in ((0, 0, -1), (0, -1, 0), (-1, 0, 0)))
    bolts, bore, curved = (_cylinders(solid, radius) for radius in (3.3, 10, 40))
    for letter, faces in (("A", bottom), ("B", side), ("C", end), ("D", bore)):
        pmi.datum(letter, faces)
    pmi.size("diameter", bolts, 6.6, 0.0, 0.2)
    pmi.size("diameter", bore, 20.0, -0.05, 0.05)
    pmi.distance(bottom, _planes(solid, (0, 0, 1)), 10.0, -0.1, 0.1)
    pmi.frame("FLATNESS", 0.05, bottom)
    pmi.frame("PERPENDICULARITY", 0.1, side, "A")
    pmi.frame("PERPENDICULARITY", 0.1, end, "A|B")
    pmi.frame("POSITION", 0.2, bore, "A|B|C", is_round=True)
    pmi.frame("POSITION", position, bolts, "A|B|C", [AT_MMC], is_round=True)
    pmi.frame("SURFACE_PROFILE", 0.4, curved, "A|B|C")
    pmi.note("DIMENSIONING AND TOLERANCING PER ASME Y14.5-2018.")
    path.write_text(pmi.added_to(path.read_text("utf-8")), "utf-8", newline="\n")


def write_assembly(path: Path) -> None:
    """Write the mount, without tolerances, on a base whose spigot and one pin locate it. A second one lies beside."""
    base = fused(
        _box((-10, -10, -15), (190, 60, 0)), *(_cylinder((x + BORE[0], BORE[1], 0), 9.95, 6) for x in (0, 100))
    )
    base = fused(base, *(_cylinder((x + 60, 40, 0), 3.2, 8) for x in (0, 100)))
    mount = mount_shape(BOLT_HOLES)
    write_shapes(path, [("base", base, (0, 0, 15)), ("mount", mount, (0, 0, 15)), ("mount", mount, (100, 0, 15))])


def mount_shape(holes: Sequence[tuple[float, float]]) -> Any:
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Common, BRepAlgoAPI_Cut

    outline = fused(_box((0, 0, 0), (40, 50, 10)), _cylinder((40, 25, 0), 40, 10))
    shape = BRepAlgoAPI_Common(_box((0, 0, 0), (90, 50, 10)), outline).Shape()
    for (x, y), radius in ((BORE, 10.0), *((hole, 3.3) for hole in holes)):
        shape = BRepAlgoAPI_Cut(shape, _cylinder((x, y, 0), radius, 10)).Shape()
    return fused(shape)


def _box(low: Sequence[float], high: Sequence[float]) -> Any:
    from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
    from OCP.gp import gp_Pnt

    return BRepPrimAPI_MakeBox(gp_Pnt(*low), gp_Pnt(*high)).Shape()


def _cylinder(base: Sequence[float], radius: float, length: float) -> Any:
    from OCP.BRepPrimAPI import BRepPrimAPI_MakeCylinder
    from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt

    axes = gp_Ax2(gp_Pnt(*base), gp_Dir(0, 0, 1), gp_Dir(-1, 0, 0))
    return BRepPrimAPI_MakeCylinder(axes, radius, length).Shape()


def fused(shape: Any, *others: Any) -> Any:
    """One body, without edges between the pieces of a face."""
    from OCP.BRepAlgoAPI import BRepAlgoAPI_Fuse
    from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
    from OCP.TopAbs import TopAbs_SOLID
    from OCP.TopExp import TopExp_Explorer

    for other in others:
        shape = BRepAlgoAPI_Fuse(shape, other).Shape()
    unified = ShapeUpgrade_UnifySameDomain(shape)
    unified.Build()
    return TopExp_Explorer(unified.Shape(), TopAbs_SOLID).Current()


def write_shapes(path: Path, parts: Sequence[tuple[str, Any, Sequence[float]]]) -> None:
    """Write one named shape as a part, or several, each at its offset, as an assembly."""
    from OCP.gp import gp_Trsf, gp_Vec
    from OCP.Interface import Interface_Static
    from OCP.Message import Message
    from OCP.STEPCAFControl import STEPCAFControl_Writer
    from OCP.TCollection import TCollection_ExtendedString as Text
    from OCP.TDataStd import TDataStd_Name
    from OCP.TDocStd import TDocStd_Document
    from OCP.TopLoc import TopLoc_Location
    from OCP.XCAFDoc import XCAFDoc_DocumentTool

    document = TDocStd_Document(Text("XmlXCAF"))
    shapes = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    labels = {name: shapes.AddShape(shape, False) for name, shape in {name: s for name, s, _ in parts}.items()}
    if len(parts) > 1:
        labels[path.stem] = shapes.NewShape()
        for name, _, offset in parts:
            shift = gp_Trsf()
            shift.SetTranslation(gp_Vec(*offset))
            shapes.AddComponent(labels[path.stem], labels[name], TopLoc_Location(shift))
        shapes.UpdateAssemblies()
    for name, label in labels.items():
        TDataStd_Name.Set_s(label, Text(name))
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    writer = STEPCAFControl_Writer()
    Interface_Static.SetCVal_s("write.step.schema", "AP242DIS")
    Interface_Static.SetIVal_s("write.surfacecurve.mode", 0)
    writer.Transfer(document)
    writer.Write(str(path))


def _planes(solid: Solid, normal: Sequence[float]) -> list[int]:
    return [face.entity for face in solid.faces if face.kind is FaceKind.PLANE and np.allclose(face.axis, normal)]


def _cylinders(solid: Solid, radius: float) -> list[int]:
    return [face.entity for face in solid.faces if face.kind is FaceKind.CYLINDER and np.isclose(face.radius, radius)]


class PmiWriter(ExchangeWriter):
    """Semantic PMI in mm for a STEP file of one part. Faces are given by their entity numbers."""

    def __init__(self, file: ExchangeFile) -> None:
        super().__init__(max(entity.number for entity in file) + 1)
        link = file.of_type("SHAPE_DEFINITION_REPRESENTATION")[0].record()
        self.shape, self.body = Code(link.entity(0)), Code(link.entity(1))
        self.body_context, self.unit = Code(link.entity(1).record().entity(2)), self.millimetre()
        self._datums: dict[str, Code] = {}

    def added_to(self, text: str) -> str:
        before, end, after = text.rpartition("ENDSEC;")
        return before + "".join(f"{line}\n" for line in self.lines) + end + after

    def aspect(self, faces: Sequence[int], kind: str = "SHAPE_ASPECT") -> Code:
        aspect = self.add(kind, "", "", self.shape, True)
        items = record("SET_REPRESENTATION_ITEM", [Code(f"#{face}") for face in faces])
        self.add("ITEM_IDENTIFIED_REPRESENTATION_USAGE", "", "", aspect, self.body, items)
        return aspect

    def length(self, value: float, name: str = "") -> Code:
        measure = record("MEASURE_WITH_UNIT", record("LENGTH_MEASURE", float(value)), self.unit)
        marks = map(record, ("LENGTH_MEASURE_WITH_UNIT", "MEASURE_REPRESENTATION_ITEM"))
        return self.add_complex(*marks, measure, record("REPRESENTATION_ITEM", name))

    def datum(self, letter: str, faces: Sequence[int] = ()) -> Code:
        datum = self._datums[letter] = self.add("DATUM", "", "", self.shape, False, letter)
        if faces:
            self.add("SHAPE_ASPECT_RELATIONSHIP", "", "", self.aspect(faces, "DATUM_FEATURE"), datum)
        return datum

    def size(self, name: str, faces: Sequence[int], nominal: float, lower: float, upper: float) -> None:
        self._limits(self.add("DIMENSIONAL_SIZE", self.aspect(faces), name), nominal, lower, upper)

    def distance(self, one: Sequence[int], other: Sequence[int], nominal: float, lower: float, upper: float) -> None:
        location = self.add("DIMENSIONAL_LOCATION", "linear distance", "", self.aspect(one), self.aspect(other))
        self._limits(location, nominal, lower, upper)

    def _limits(self, dimension: Code, nominal: float, lower: float, upper: float) -> None:
        items = [self.length(nominal, "nominal value")]
        values = self.add("SHAPE_DIMENSION_REPRESENTATION", "", items, self.body_context)
        self.add("DIMENSIONAL_CHARACTERISTIC_REPRESENTATION", dimension, values)
        self.add("PLUS_MINUS_TOLERANCE", self.add("TOLERANCE_VALUE", self.length(lower), self.length(upper)), dimension)

    def frame(
        self,
        kind: str,
        value: float,
        faces: Sequence[int],
        datums: str = "",
        modifiers: Sequence[str] = (),
        more: Sequence[Code] = (),
        *,
        is_round: bool = False,
    ) -> Code:
        """`datums` are written `A|B(M)`, and `more` are the records of further types."""
        subject = self.aspect(faces) if faces else self.shape
        records = [
            record("GEOMETRIC_TOLERANCE", "", "", self.length(value), subject),
            record(f"{kind}_TOLERANCE"),
            *more,
        ]
        if datums:
            system = self.add(
                "DATUM_SYSTEM", "", "", self.shape, False, list(map(self._compartment, datums.split("|")))
            )
            records.append(record("GEOMETRIC_TOLERANCE_WITH_DATUM_REFERENCE", [system]))
        if modifiers:
            records.append(record("GEOMETRIC_TOLERANCE_WITH_MODIFIERS", list(map(Word, modifiers))))
        tolerance = self.add_complex(*records)
        if is_round:
            form = self.add("TOLERANCE_ZONE_FORM", "cylindrical or circular")
            self.add("TOLERANCE_ZONE", "", "", self.shape, False, [tolerance], form)
        return tolerance

    def _compartment(self, text: str) -> Code:
        modifiers = [record("SIMPLE_DATUM_REFERENCE_MODIFIER", Word(AT_MMC))] if text.endswith("(M)") else None
        datum = self._datums[text.removesuffix("(M)")]
        return self.add("DATUM_REFERENCE_COMPARTMENT", "", "", self.shape, False, datum, modifiers)

    def note(self, text: str) -> None:
        words = self.add(
            "REPRESENTATION", "", [self.add("DESCRIPTIVE_REPRESENTATION_ITEM", "", text)], self.body_context
        )
        owner = self.add("PROPERTY_DEFINITION", "semantic text", "", self.shape)
        self.add("PROPERTY_DEFINITION_REPRESENTATION", owner, words)


if __name__ == "__main__":
    write_mount(Path(__file__).with_suffix(".stp"))
