"""The scene of a model: each of its parts in a colour of its own, where the assembly puts it."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from scans.cad.solid import Solid
from scans.errors import InputError
from stackup.joints.model import joints_of
from stackup.model.tables import ORIGIN
from studies.model import Model
from studies.scenes.cad import cad_meshes, joined
from studies.scenes.features import feature_meshes
from studies.views.scene import NEUTRAL, Mesh, Scene, Shape, transformed
from virtualgauge.common.units import LENGTHS


class PartColour(NamedTuple):
    surface: str
    line: str


_NO_PART = PartColour(NEUTRAL, "#3D5A80")
_PALETTE = (
    PartColour("#7FB2D9", "#0072B2"),
    PartColour("#8FCBB0", "#009E73"),
    PartColour("#D9A9C6", "#B0508A"),
    PartColour("#C9BE8B", "#8F7A14"),
    PartColour("#A9A4DB", "#5B4FC4"),
    PartColour("#86C9D1", "#1AA3B8"),
    PartColour("#C7A48F", "#7D4E32"),
    PartColour("#B5C98A", "#6B9E1F"),
)


def part_colours(model: Model) -> dict[str | None, PartColour]:
    """For each part that has features or frames. None of them is the colour of what is lit up, or of a failure."""
    parts = dict.fromkeys([*model.parts, *(frame.part for frame in model.assembly.frames)])
    return {None: _NO_PART, **dict(zip(filter(None, parts), cycle(_PALETTE)))}


def model_scene(
    model: Model, poses: Mapping[str | None, np.ndarray] | None = None, opacity: float = 1.0, *, by_face: bool = False
) -> Scene:
    """The model's parts, in its unit.

    `poses` has, by part, the transform (4, 4) from its drawing's coordinates to the scene's, in the model's unit.
    A part that it does not name is where the nominal assembly puts it. With `by_face`, each face of a CAD model can be
    picked by itself; otherwise those of one feature, and all that are of none, are one mesh.
    """
    poses = {**nominal_part_poses(model), **(poses or {})}
    colours = {part: colour.surface for part, colour in part_colours(model).items() if part in model.parts}
    from_millimetres = np.diag([*[1 / LENGTHS[model.units]] * 3, 1.0])
    shapes: list[Shape] = []
    for part, colour in colours.items():
        for mesh in part_meshes(model, part, by_face=by_face):
            painted = replace(mesh, part=part, colour=colour, opacity=opacity)
            shapes.append(transformed(painted, poses[part] @ from_millimetres))
    legend = [(part, colour) for part, colour in colours.items() if part and 1 < len(colours) <= len(_PALETTE)]
    return Scene(shapes, model.units, legend=legend)


def part_meshes(model: Model, part: str | None, *, by_face: bool = False) -> list[Mesh]:
    """One part in mm, in its drawing's coordinates: from the CAD file if it can be read, or from its features."""
    features = model.drawing_of(part).features
    solid = _solid(model, part) if model.cad else None
    if solid is None:
        return feature_meshes(features)
    meshes = cad_meshes(solid, features) if by_face else joined(cad_meshes(solid, features))
    on_faces = {name for mesh in meshes for name in (mesh.feature, *mesh.also)}
    return meshes + [mesh for mesh in feature_meshes(features) if mesh.feature not in on_faces]


def _solid(model: Model, part: str | None) -> Solid | None:
    """Of the CAD file's parts, the one with this part's faces, or its name; or the only one of the only one."""
    from scans.cad.step import is_step, read_step
    from scans.points import read_scan
    from scans.tabular.text import read_bytes

    assert model.cad is not None
    try:
        read_bytes(model.cad, head=1)
        if not is_step(model.cad):
            mesh = read_scan(model.cad, units=None if model.units == "mm" else model.units)
            return Solid.of_mesh(mesh.points, mesh.faces) if mesh.faces is not None and len(model.parts) == 1 else None
        products = read_step(model.cad).parts
    except InputError:  # a stack-up does not need the file, and the studies that do say what is wrong with it
        return None
    faces = {face for placed in model.features if placed.part == part for face in placed.feature.faces}
    found = [product for product in products if faces & product.solid.index_of.keys()]
    found += [product for product in products if product.name == part or len(products) == len(model.parts) == 1]
    return found[0].solid if found else None


def nominal_part_poses(model: Model) -> dict[str | None, np.ndarray]:
    """For each part, the transform (4, 4) from its drawing's coordinates to the assembly's, in the model's unit."""
    frames: dict[str | None, str] = {}
    for placed in model.features:
        frames.setdefault(placed.part, placed.frame or ORIGIN)
    frames |= {name or None: part.frame for name, part in joints_of(model.assembly).parts.items()}
    if set(frames.values()) <= {ORIGIN}:
        return {part: np.eye(4) for part in frames}
    from stackup.loop.solved import nominal_poses

    poses = nominal_poses(model.assembly)
    return {part: poses[frame] for part, frame in frames.items()}
