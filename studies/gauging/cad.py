"""The nominal part that scans are held against: the solid of a STEP file, or a mesh that only helps to align them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from scans.cad.solid import Solid
from scans.cad.step import is_step, read_step
from scans.errors import InputError
from scans.points import Scan, read_scan
from scans.tabular.text import read_bytes
from studies.gauging.wording import named
from studies.model import Model
from virtualgauge import Drawing, Feature
from virtualgauge.common.units import LENGTHS
from virtualgauge.features.nominal import nominal_surface
from virtualgauge.geometry.clouds import sample
from virtualgauge.geometry.surfaces import Shape

_OVERSIZE = 8.0  # times the part's size, which no scan of it reaches, fixture and all
_ASTRAY = 0.5  # mm by which a feature's faces may leave its shape. A draft that is drawn square stays within it.
_ASTRAY_SHARE = 0.05  # of the faces' extent, if that is more


@dataclass(frozen=True)
class Nominal:
    """The CAD file of a part at `path`, and its `solid` if it is STEP.

    `fault` says why the model's own file could not be read. Labelled points of ideal features can do without it.
    """

    path: Path | None = None
    solid: Solid | None = None
    fault: str | None = None
    notes: tuple[str, ...] = ()


def nominal_of(model: Model, drawing: Drawing, given: Path | None, mesh_units: str | None) -> Nominal:
    """The `given` STEP file, else the one that the model names, else the `given` mesh.

    Raises:
        InputError: if the given file cannot be used, or if the drawing has surfaces and no solid can be had.
    """
    surfaces = [f'"{feature.name}"' for feature in drawing.features if feature.traits.is_free_form]
    if given and is_step(given):
        return Nominal(given, _solid(given, model, drawing), notes=read_step(given).notes)
    if given:
        cad_mesh(given, mesh_units)
    if model.cad and not is_step(model.cad):
        given = given or model.cad
    elif model.cad:
        try:
            return Nominal(model.cad, _solid(model.cad, model, drawing), notes=read_step(model.cad).notes)
        except InputError as error:
            fault = f"{error} It is the CAD file that {model.path.name} names; correct the setting cad, or give --cad."
            if surfaces:
                raise InputError(fault) from None
            return Nominal(given, fault=fault, notes=(f"The part was gauged without its STEP file. {fault}",))
    if surfaces:
        raise InputError(
            f"{model.path}: only the STEP file knows the shape of {named(surfaces)}. "
            "Name it in the setting cad, or give --cad PART.stp."
        )
    return Nominal(given)


def in_unit_of_solid(scan: Scan, assumed: str, solid: Solid) -> Scan:
    """A scan that was read in the `assumed` unit, or in mm if it is far too large so. Most scanners write mm."""
    points = sample(scan.points, 2000)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return scan
    across = np.linalg.norm(np.ptp(np.percentile(points, [2, 98], axis=0), axis=0))
    if across < _OVERSIZE * np.linalg.norm(np.ptp(solid.mesh.vertices, axis=0)):
        return scan
    note = "The scan states no unit. It is read in mm, since in the model's unit it would be far larger than the part."
    return replace(scan.scaled(1 / LENGTHS[assumed]), notes=(*scan.notes, note))


def cad_mesh(path: Path, units: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The vertices (n, 3) in mm and the triangles (m, 3) of a mesh file."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. --cad takes the nominal part: STEP, or STL, PLY or OBJ.")
    read_bytes(path, head=1)
    return _read_mesh(path, units, path.stat().st_mtime_ns)


@lru_cache(maxsize=2)
def _read_mesh(path: Path, units: str | None, _modified: int) -> tuple[np.ndarray, np.ndarray]:
    mesh = None if path.suffix.lower() in (".iges", ".igs") else read_scan(path, units=units)
    if mesh is None or mesh.faces is None:
        raise InputError(f"{path}: this is not a mesh of triangles. Export the nominal part as STEP, STL, PLY or OBJ.")
    return mesh.points, mesh.faces


def _solid(path: Path, model: Model, drawing: Drawing) -> Solid:
    """The file's one part, or of an assembly the one that has the drawing's faces, or else its part's name."""
    read_bytes(path, head=1)
    parts = {id(part.solid): part for part in read_step(path).parts}.values()
    wanted = {face for feature in drawing.features for face in feature.faces}
    if len(parts) > 1:
        names = {placed.part for placed in model.features if placed.feature.name in drawing.by_name}
        chosen = [part for part in parts if (wanted & _faces(part.solid) if wanted else part.name in names)]
        if len(chosen) != 1:
            listing = named(list(dict.fromkeys(part.name for part in parts)))
            raise InputError(f"{path}: this is an assembly of {listing}, and the model does not say which was scanned.")
        solid = chosen[0].solid
    else:
        (solid,) = (part.solid for part in parts)
    known = _faces(solid)
    for feature in drawing.features:
        if unknown := [f"#{face}" for face in feature.faces if face not in known]:
            raise _mismatch(path, f'it has no face {named(unknown, "or")}, which "{feature.name}" names')
        if feature.faces and not _lies_on_its_faces(feature, solid):
            raise _mismatch(path, f'the faces that "{feature.name}" names are not that {feature.kind}')
    return solid


def _faces(solid: Solid) -> set[int]:
    return {*solid.index_of, *(solid.loose.index_of if solid.loose else ())}


def _lies_on_its_faces(feature: Feature, solid: Solid) -> bool:
    """Whether its faces have its shape, whatever their size. A target, and the ends of a slot, only touch theirs."""
    if feature.traits.is_target or feature.area or feature.traits.shape in (Shape.FREE_FORM, Shape.PARALLEL_PLANES):
        return True
    owners = [owner for owner in (solid, solid.loose) if owner]
    meshes = [(owner.mesh, owner.triangles_of(f for f in feature.faces if f in owner.index_of)) for owner in owners]
    corners = np.vstack([mesh.vertices[mesh.triangles[rows].ravel()] for mesh, rows in meshes])
    if not len(corners):
        return True
    distances = nominal_surface(feature).distances(corners)
    spread = np.ptp(distances) if feature.traits.has_size else np.abs(distances).max()
    return bool(spread <= max(_ASTRAY, _ASTRAY_SHARE * np.ptp(corners, axis=0).max()))


def _mismatch(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. If the file has changed since the model was made, import it again.")
