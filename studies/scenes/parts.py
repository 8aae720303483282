"""The scene of a model: each of its parts in a colour of its own, where the assembly puts it."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from stackup.model.tables import ORIGIN
from studies.model import Model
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


def model_scene(model: Model, poses: Mapping[str | None, np.ndarray] | None = None, opacity: float = 1.0) -> Scene:
    """The model's parts, in its unit.

    `poses` has, by part, the transform (4, 4) from its drawing's coordinates to the scene's, in the model's unit.
    A part that it does not name is where the nominal assembly puts it.
    """
    poses = {**nominal_part_poses(model), **(poses or {})}
    colours = {part: colour.surface for part, colour in part_colours(model).items() if part in model.parts}
    from_millimetres = np.diag([*[1 / LENGTHS[model.units]] * 3, 1.0])
    shapes: list[Shape] = []
    for part, colour in colours.items():
        for mesh in part_meshes(model, part):
            painted = replace(mesh, part=part, colour=colour, opacity=opacity)
            shapes.append(transformed(painted, poses[part] @ from_millimetres))
    legend = [(part, colour) for part, colour in colours.items() if part and 1 < len(colours) <= len(_PALETTE)]
    return Scene(shapes, model.units, legend=legend)


def part_meshes(model: Model, part: str | None) -> list[Mesh]:
    """One part in mm, in its drawing's coordinates."""
    return feature_meshes(model.drawing_of(part).features)


def nominal_part_poses(model: Model) -> dict[str | None, np.ndarray]:
    """For each part, the transform (4, 4) from its drawing's coordinates to the assembly's, in the model's unit."""
    frames: dict[str | None, str] = {}
    for placed in model.features:
        frames.setdefault(placed.part, placed.frame or ORIGIN)
    if set(frames.values()) <= {ORIGIN}:
        return {part: np.eye(4) for part in frames}
    from stackup.loop.solved import nominal_poses

    poses = nominal_poses(model.assembly)
    return {part: poses[frame] for part, frame in frames.items()}
