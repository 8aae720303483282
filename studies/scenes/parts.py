"""The scene of a model: each of its parts in a colour of its own, where the assembly puts it."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from stackup.model.tables import ORIGIN
from studies.model import Model
from studies.scenes.features import feature_meshes
from studies.views.scene import NEUTRAL, Mesh, Scene, Shape, transformed
from virtualgauge.common.units import LENGTHS

PART_COLOURS = ("#7FB2D9", "#8FCBB0", "#D9A9C6", "#C9BE8B", "#A9A4DB", "#86C9D1", "#C7A48F", "#A8B89A")


def model_scene(model: Model, poses: Mapping[str | None, np.ndarray] | None = None, opacity: float = 1.0) -> Scene:
    """The model's parts, in its unit.

    `poses` has, by part, the transform (4, 4) from its drawing's coordinates to the scene's, in the model's unit.
    A part that it does not name is where the nominal assembly puts it.
    """
    poses = {**nominal_part_poses(model), **(poses or {})}
    colours = dict(zip(model.parts, cycle(PART_COLOURS if len(model.parts) > 1 else [NEUTRAL])))
    from_millimetres = np.diag([*[1 / LENGTHS[model.units]] * 3, 1.0])
    shapes: list[Shape] = []
    for part, colour in colours.items():
        for mesh in part_meshes(model, part):
            painted = replace(mesh, part=part, colour=colour, opacity=opacity)
            shapes.append(transformed(painted, poses[part] @ from_millimetres))
    legend = [(part, colour) for part, colour in colours.items() if part and 1 < len(colours) <= len(PART_COLOURS)]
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
