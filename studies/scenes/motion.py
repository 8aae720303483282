"""Variation made visible: a model's scene in some sampled assemblies, with their differences magnified."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stackup.joints.model import joints_of
from stackup.loop.solved import nominal_poses
from stackup.model.tables import ORIGIN
from stackup.montecarlo.sampling import Sampler
from studies.model import Model
from studies.views.scene import Mesh, Scene, Shape

_SWING = 0.06  # of the scene's diagonal: how far the point that moves most is made to move
_STILL = 1e-9  # of the same: a motion that is only rounding


@dataclass(frozen=True)
class Variation:
    """In each scene, a point is `magnification` times as far from its nominal place as its sample is from the mean."""

    scenes: list[Scene]
    magnification: float


def variation(model: Model, scene: Scene, only: Collection[str] | None = None, count: int = 12) -> Variation | None:
    """The model's nominal `scene` in `count` sampled assemblies, or None if nothing in it moves.

    With `only`, all other tolerances stay at their middles.
    """
    assembly = model.assembly
    if only is not None:
        assembly = assembly.with_half_widths({name: 0.0 for name in assembly.tolerances_by_name if name not in only})
    frames = [ORIGIN, *assembly.frames_by_name]
    samples = Sampler(assembly, frames=frames).draw(0, 8 * count)
    closed = np.flatnonzero(samples.closed)[:count]
    if len(closed) < 2:
        return None
    nominal = nominal_poses(model.assembly)
    # Of each frame, (count, 4, 4): applied to a point that it carries, this gives that point's departure.
    departures = {}
    for frame in frames:
        moves = samples.poses[frame][closed] @ np.linalg.inv(nominal[frame])
        departures[frame] = moves - moves.mean(axis=0)
    shifts = [_shifts(shape, _carriers(model, shape, nominal), departures) for shape in scene.shapes]
    largest = max((np.linalg.norm(shift[0], axis=-1).max(initial=0.0) for shift in shifts), default=0.0)
    diagonal = float(np.linalg.norm(np.ptp(scene.bounds, axis=0)))
    if largest <= _STILL * diagonal:
        return None
    factor = _round_down(max(_SWING * diagonal / largest, 1.0))
    states = [
        [_shifted(shape, shift, k, factor) for shape, shift in zip(scene.shapes, shifts, strict=True)]
        for k in range(len(closed))
    ]
    return Variation([replace(scene, shapes=shapes) for shapes in states], factor)


def _carriers(model: Model, shape: Shape, nominal: Mapping[str, np.ndarray]) -> list[str]:
    """The frame that carries a surface; or for each point of a line, the last frame that lies there."""
    if not isinstance(shape, Mesh):
        names = list(nominal)[::-1]
        places = np.array([nominal[name][:3, 3] for name in names])
        return [names[np.argmin(np.linalg.norm(places - vertex, axis=1).round(9))] for vertex in shape.vertices]
    joints = joints_of(model.assembly)
    if shape.name in joints.sites:
        return [shape.name]
    if shape.part is not None and shape.part in joints.parts:
        return [joints.parts[shape.part].frame or ORIGIN]
    of_part = [placed for placed in model.features if placed.part == shape.part]
    itself = [placed for placed in of_part if placed.feature.name == shape.feature]
    return [next((placed.frame or ORIGIN for placed in itself or of_part), ORIGIN)]


def _shifts(shape: Shape, carriers: list[str], departures: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """Of the shape's vertices (count, n, 3), and then of its outline's."""
    matrices = np.stack([departures[frame][:, :3] for frame in carriers], axis=1)
    points = [shape.vertices, shape.outline.reshape(-1, 3)] if isinstance(shape, Mesh) else [shape.vertices]
    return [(matrices[..., :3] @ each[..., None])[..., 0] + matrices[..., 3] for each in points]


def _shifted(shape: Shape, shifts: list[np.ndarray], sample: int, factor: float) -> Shape:
    if isinstance(shape, Mesh):
        shape = replace(shape, outline=shape.outline + factor * shifts[1][sample].reshape(-1, 2, 3))
    return replace(shape, vertices=shape.vertices + factor * shifts[0][sample])


def _round_down(factor: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(factor))
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= factor)
