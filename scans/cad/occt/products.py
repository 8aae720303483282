"""The products of a STEP file, where its assemblies place them, and which entity each face and edge came from."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from OCP.IFSelect import IFSelect_RetDone
from OCP.StepBasic import StepBasic_ProductDefinition
from OCP.STEPConstruct import STEPConstruct, STEPConstruct_UnitContext
from OCP.STEPControl import STEPControl_Reader
from OCP.StepData import StepData_Factors
from OCP.StepGeom import StepGeom_Curve
from OCP.StepRepr import StepRepr_NextAssemblyUsageOccurrence
from OCP.StepShape import (
    StepShape_AdvancedBrepShapeRepresentation,
    StepShape_ConnectedFaceSet,
    StepShape_EdgeCurve,
    StepShape_FaceSurface,
    StepShape_ManifoldSurfaceShapeRepresentation,
    StepShape_ShapeRepresentation,
)
from OCP.StepToGeom import StepToGeom
from OCP.StepVisual import StepVisual_TessellatedFace, StepVisual_TessellatedShapeRepresentation
from OCP.TopAbs import TopAbs_COMPOUND, TopAbs_EDGE, TopAbs_FACE
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Iterator

from scans.cad.occt.shapes import Sources, matrix, solid_of, subshapes
from scans.cad.solid import Part, Solid, StepFile
from scans.errors import InputError
from virtualgauge.common.units import LENGTHS

_MOST_OCCURRENCES = 100_000
_INSTANCE = re.compile(rb"'[^']*'|/\*.*?\*/|#(\d+)\s*=", re.DOTALL)
_BODIES = (
    StepShape_AdvancedBrepShapeRepresentation,
    StepShape_ManifoldSurfaceShapeRepresentation,
    StepVisual_TessellatedShapeRepresentation,
)


def read_products(path: Path) -> StepFile:
    """Every occurrence of a product with faces. Raises `InputError`, without the file's name."""
    reader = STEPControl_Reader()
    if reader.ReadFile(str(path)) != IFSelect_RetDone:
        raise InputError("OpenCascade finds the file's syntax broken. Export it again from the CAD system.")
    entities = _numbered_entities(reader.StepModel(), path)
    structure = _Structure(entities)
    unit = _length_unit(entities)
    reader.SetSystemLengthUnit(1.0)
    roots: list[tuple[int, Any]] = []
    for rank in range(1, reader.NbRootsForTransfer() + 1):
        if reader.TransferRoot(rank) and reader.NbShapes() > len(roots):
            roots.append((structure.number(reader.RootForTransfer(rank)), reader.Shape(reader.NbShapes())))
    transfer = _Transfer(reader, entities, structure, LENGTHS[unit])
    parts = [part for product, shape in roots for part in transfer.occurrences(product, shape, (), np.eye(4))]
    if not parts:
        raise InputError("the file has no faces that can be read. Export the part as a solid, with its geometry.")
    return StepFile(unit, tuple(parts), transfer.notes())


def _numbered_entities(model: Any, path: Path) -> dict[int, Any]:
    """OpenCascade counts entities in the file's order, and does not tell their instance numbers."""
    numbers = [int(number) for number in _INSTANCE.findall(path.read_bytes()) if number]
    if len(numbers) != model.NbEntities() or len(set(numbers)) != len(numbers):
        raise InputError(
            f"the file is damaged: of its {len(numbers)} entities, {min(model.NbEntities(), len(set(numbers)))} can "
            "be told apart and read. Export it again from the CAD system."
        )
    return {number: model.Value(rank) for rank, number in enumerate(numbers, 1)}


def _length_unit(entities: dict[int, Any]) -> str:
    """That of the first body. Annotations and placements may have other units."""
    shapes = [entity for entity in entities.values() if isinstance(entity, StepShape_ShapeRepresentation)]
    for shape in sorted(shapes, key=lambda shape: not isinstance(shape, _BODIES)):
        if units := getattr(shape.ContextOfItems(), "GlobalUnitAssignedContext", None):
            context = STEPConstruct_UnitContext()
            context.ComputeFactors(units(), StepData_Factors())
            return min(LENGTHS, key=lambda unit: abs(np.log(LENGTHS[unit] / context.LengthFactor())))
    return "mm"


class _Structure:
    """Which product uses which, by instance numbers."""

    def __init__(self, entities: dict[int, Any]) -> None:
        self.products = {n: each for n, each in entities.items() if isinstance(each, StepBasic_ProductDefinition)}
        self._numbers = {id(product): number for number, product in self.products.items()}
        self.components: dict[int, list[int]] = defaultdict(list)
        for usage in entities.values():
            if isinstance(usage, StepRepr_NextAssemblyUsageOccurrence):
                parent, child = usage.RelatingProductDefinition(), usage.RelatedProductDefinition()
                if self.number(parent) and self.number(child):
                    self.components[self.number(parent)].append(self.number(child))
        self._counts: dict[int, int] = {}
        if max((self._count(number, ()) for number in self.products), default=0) > _MOST_OCCURRENCES:
            raise InputError(f"the assembly has more than {_MOST_OCCURRENCES} parts. Export a smaller one.")

    def _count(self, product: int, above: tuple[int, ...]) -> int:
        if product in above:
            raise InputError(f'the assembly "{self.name(product)}" (#{product}) contains itself. Export it again.')
        if product not in self._counts:
            self._counts[product] = 1 + sum(self._count(child, (*above, product)) for child in self.components[product])
        return self._counts[product]

    def number(self, product: Any) -> int:
        return self._numbers.get(id(product), 0)

    def name(self, number: int) -> str:
        formation = number and self.products[number].Formation()
        product = formation and formation.OfProduct()
        texts = [text.ToCString().strip() for text in (product.Name(), product.Id()) if text] if product else []
        return next(filter(None, texts), f"part {number}")


class _Transfer:
    """The shapes that OpenCascade made of the entities."""

    def __init__(self, reader: Any, entities: dict[int, Any], structure: _Structure, millimetres: float) -> None:
        self._results, self._structure = reader.WS().TransferReader(), structure
        self._solids: dict[int, Solid] = {}
        self._sources = Sources()
        process, factors = self._results.TransientProcess(), StepData_Factors()
        factors.InitializeFactors(millimetres, 1.0, 1.0)
        for number, entity in entities.items():
            if isinstance(entity, StepShape_FaceSurface | StepVisual_TessellatedFace):
                self._sources.add(number, subshapes(STEPConstruct.FindShape_s(process, entity), TopAbs_FACE))
            elif isinstance(entity, StepShape_EdgeCurve | StepGeom_Curve):
                self._sources.add(number, subshapes(STEPConstruct.FindShape_s(process, entity), TopAbs_EDGE))
            is_linked = isinstance(entity, StepVisual_TessellatedFace) and entity.HasGeometricLink()
            if is_linked and (surface := entity.GeometricLink().Surface()):
                self._sources.surfaces[number] = StepToGeom.MakeSurface_s(surface, factors)
        self._sources.notes += [
            f"Face #{face} cannot be read, and is left out." for face in _lost_faces(entities, process)
        ]

    def occurrences(self, product: int, shape: Any, path: tuple[str, ...], placement: np.ndarray) -> Iterator[Part]:
        name = self._structure.name(product)
        own, components = self._split(shape) if self._structure.components[product] else ([shape], [])
        if not product or product not in self._solids:
            self._solids[product] = solid_of(own, self._sources)
        solid = self._solids[product]
        if solid.faces:
            yield Part(name, path, product, solid, placement)
        for child, placed in components:
            unplaced = placed.Located(TopLoc_Location())
            yield from self.occurrences(child, unplaced, (*path, name), placement @ matrix(placed.Location()))

    def _split(self, assembly: Any) -> tuple[list[Any], list[tuple[int, Any]]]:
        """An assembly's own shapes, and its components, each as its product and its placed shape."""
        if assembly.ShapeType() != TopAbs_COMPOUND:
            return [assembly], []
        own, components, children = [], [], TopoDS_Iterator(assembly)
        while children.More():
            usage = self._results.EntityFromShapeResult(children.Value(), 1)
            if isinstance(usage, StepRepr_NextAssemblyUsageOccurrence):
                components.append((self._structure.number(usage.RelatedProductDefinition()), children.Value()))
            else:
                own.append(children.Value())
            children.Next()
        return own, components

    def notes(self) -> tuple[str, ...]:
        return tuple(self._sources.notes)


def _lost_faces(entities: dict[int, Any], process: Any) -> list[int]:
    """The faces that OpenCascade dropped from shells of which it read others."""
    numbers, lost = {id(entity): number for number, entity in entities.items()}, set[int]()
    for shell in entities.values():
        if isinstance(shell, StepShape_ConnectedFaceSet):
            faces = [face for k in range(1, shell.NbCfsFaces() + 1) if (face := shell.CfsFacesValue(k))]
            missing = [numbers[id(face)] for face in faces if STEPConstruct.FindShape_s(process, face).IsNull()]
            lost.update(missing if len(missing) < len(faces) else ())
    return sorted(lost)
