"""A CAD file of any format as its parts, each with its faces and annotations."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scans.cad.features import Boundary
from scans.cad.qif_shapes import has_faces
from scans.cad.solid import Part
from scans.cad.step import read_step
from scans.errors import InputError
from scans.part21.reading import read_exchange
from scans.pmi.annotations import Annotations, Omission, Unconvertible
from scans.pmi.ap242.measures import length_unit
from scans.pmi.ap242.reading import read_annotations
from scans.pmi.qif.characteristics import read_characteristics
from scans.pmi.qif.features import QifFeatures
from scans.qif import QifDocument, is_qif
from scans.tabular.text import read_bytes
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.standards import Standard

MOST_PARTS = 2000

_MEANINGLESS_NAMES = re.compile(r"((solid|compound|body|none|unnamed)[ _]?\d*|open.cascade.*)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CadPart:
    """One occurrence of a part. Those of the same product share their `boundary` and `annotations`.

    Attributes:
        name: the product's.
        placement: from its own coordinates to the file's, (4, 4), in mm.
    """

    name: str
    boundary: Boundary
    annotations: Annotations
    placement: np.ndarray = field(default_factory=lambda: np.eye(4))


@dataclass(frozen=True)
class CadFile:
    """What a CAD file holds. Lengths are in mm.

    Attributes:
        unit: `mm` or `in`: whichever is nearer to the unit of its geometry.
        standard: the one that it names, if any.
        omissions: the tolerances that belong to no part.
        drawn_only: the frames that are there as pictures, without their meaning.
        notes: what could not be read.
        no_surfaces: why the shapes of its faces are not known, if they are not.
    """

    unit: str
    parts: Sequence[CadPart]
    standard: Standard | None = None
    omissions: Sequence[Omission] = ()
    drawn_only: Sequence[Omission] = ()
    notes: Sequence[str] = ()
    no_surfaces: str = ""

    @property
    def has_tolerances(self) -> bool:
        return bool(self.omissions) or any(part.annotations.has_tolerances for part in self.parts)


def read_cad(path: Path) -> CadFile:
    """Read a STEP file or a QIF model.

    Raises:
        InputError: if it is damaged or over a limit, or if it is STEP and OpenCascade is not installed.
    """
    return _read_qif(path) if is_qif(read_bytes(path, head=4096)) else _read_step(path)


def _read_qif(path: Path) -> CadFile:
    """Where the boundary cannot be had, the features' own figures give all but the surfaces."""
    document, boundary = QifDocument(path), None
    if len(document.root.findall("Product/PartSet/Part")) > 1:
        raise InputError(f"{path}: QIF models of several parts are not read. Export the assembly as STEP.")
    no_surfaces, notes = "it needs the part's faces, and the file has none", list[str]()
    if has_faces(document):
        try:
            geometry = read_step(path)
            boundary, no_surfaces = Boundary(geometry.parts[0].solid, geometry.parts[0].loose), ""
            notes += geometry.notes
        except InputError as refusal:
            no_surfaces = "it needs the part's faces, which could not be read"
            notes.append(f"The features are taken from their own figures, without the part's faces. {refusal}")
    features = QifFeatures(document, no_surfaces)
    annotations = read_characteristics(document, features)
    if boundary is None:
        for feature in document.root.iterfind("Features/FeatureNominals/*"):
            with suppress(Unconvertible, InputError):
                features.subject([feature])
        boundary = Boundary(features.ideal_solid())
    if not boundary.faces:
        raise InputError(f"{path}: the file has no faces, and no nominal planes, holes or shafts. It is not a model.")
    part, unit = CadPart(path.stem, boundary, annotations), model_unit(document.unit("Linear")[1])
    return CadFile(unit, [part], annotations.standard, notes=notes, no_surfaces=no_surfaces)


def model_unit(millimetres: float) -> str:
    return "in" if any(math.isclose(millimetres, LENGTHS[unit]) for unit in ("in", "ft", "thou")) else "mm"


def _read_step(path: Path) -> CadFile:
    exchange, geometry = read_exchange(path), read_step(path)
    if len(geometry.parts) > MOST_PARTS:
        raise InputError(
            f"{path}: the assembly has over {MOST_PARTS:,} parts, which is the limit. Export a subassembly."
        )
    boundaries = {id(part.solid): Boundary(part.solid, part.loose) for part in geometry.parts}
    is_one_product = len(boundaries) == 1
    by_product = read_annotations(exchange, as_one_part=is_one_product)
    standard = next((annotations.standard for annotations in by_product.values()), None)
    drawn_only = [picture for annotations in by_product.values() for picture in annotations.drawn_only]
    of_solid: dict[int, Annotations] = {}
    for part in geometry.parts:
        if id(part.solid) not in of_solid:
            of_solid[id(part.solid)] = by_product.pop(0 if is_one_product else part.product, Annotations())
    parts = [CadPart(_name(p), boundaries[id(p.solid)], of_solid[id(p.solid)], p.placement) for p in geometry.parts]
    omissions = [omission for annotations in by_product.values() for omission in _of_no_part(annotations)]
    unit = model_unit(length_unit(exchange) or LENGTHS[geometry.unit])
    return CadFile(unit, parts, standard, omissions, drawn_only, geometry.notes)


def _name(part: Part) -> str:
    names = (name.strip() for name in (part.name, *reversed(part.path)))
    return next((name for name in names if not _MEANINGLESS_NAMES.fullmatch(name)), "part")


def _of_no_part(annotations: Annotations) -> list[Omission]:
    reason = "it is on the assembly, not on one part"
    frames = [Omission(f'{f.kind} "{f.label}"', reason, f.source) for f in annotations.frames]
    dimensions = [Omission(f'{d.quantity} "{d.label}"', reason, d.source) for d in annotations.dimensions]
    return [*frames, *dimensions, *annotations.unread]
