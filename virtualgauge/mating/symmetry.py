"""The rigid motions that lay a nominal pattern on another, or on itself."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from virtualgauge.fitting.registration import Targets, register
from virtualgauge.geometry.freedom import FREE
from virtualgauge.geometry.pose import Pose, frame_along
from virtualgauge.geometry.surfaces import Surface

SAME_PLACE = 0.03  # mm; a bolt circle typed to two decimals is still symmetric
SAME_WAY = 2e-3  # rad
TURNS = 36  # placings of a pattern on one axis, which any turn maps onto itself
_FIRM = 1e3  # the weight of a surface that a symmetry must keep exactly


class Symmetry(NamedTuple):
    """`motion` takes surface k of a pattern to the place of surface `order[k]`. `angle` is its turn in degrees."""

    motion: Pose
    order: tuple[int, ...]
    angle: float


class _Anchor(NamedTuple):
    """A vector of one pattern, and the vectors (m, 3) of the other that it may become."""

    vector: np.ndarray
    images: np.ndarray


def symmetries(pattern: Sequence[Surface], kept: Sequence[Surface] = ()) -> list[Symmetry]:
    """The ways to put a pattern back on itself with each `kept` surface in place; the first is as drawn.

    Parallel holes are never turned over, as they would then be entered from their other ends.
    """
    drawn = tuple(range(len(pattern)))
    if not pattern[0].is_flat and len(FREE.keeping([*pattern, *kept]).spins):
        several = sum(not surface.is_flat for surface in (*pattern, *kept)) > 1
        return [_turn(pattern[0], 360 * k / TURNS, drawn) for k in range(TURNS if several else 1)]
    centres, axes = _arrays(pattern)
    offsets = centres - centres.mean(axis=0)
    reach = np.linalg.norm(offsets, axis=1)
    anchors = [_Anchor(axis, np.vstack([axes, -axes])) for axis in axes]
    anchors += [_Anchor(o, offsets[abs(reach - r) < SAME_PLACE]) for o, r in zip(offsets, reach, strict=True)]
    found = {drawn: Symmetry(Pose(), drawn, 0.0)}
    for motion in _motions(anchors, centres.mean(axis=0), centres.mean(axis=0)):
        order = _order(pattern, motion)
        if order is None or order in found or _turns_over(pattern, motion):
            continue
        if all(_stays(surface, motion) for surface in kept):
            places = _targets([*pattern, *kept], [*(pattern[k] for k in order), *kept], firm=len(kept))
            motion = register(places, FREE.moving([*pattern, *kept]), motion)
            angle = math.degrees(math.acos(np.clip((np.trace(motion.rotation) - 1) / 2, -1, 1)))
            found[order] = Symmetry(motion, order, angle)
    return [found[order] for order in sorted(found)]


def layings(pins: Sequence[Surface], holes: Sequence[Surface]) -> list[Pose]:
    """The motions that put each pin into its hole. If the pins are there already, that is the only one."""
    targets, room = _targets(pins, holes), min(hole.radius for hole in holes) / 2
    if np.abs(targets.misses(Pose())).max() < room:
        return [Pose()]
    (starts, pin_axes), (ends, axes) = _arrays(pins), _arrays(holes)
    alike = [k for k, pin in enumerate(pins) if pin.is_flat == holes[k].is_flat]
    anchors = [_Anchor(pin_axes[k], np.array([axes[k], -axes[k]])) for k in alike]
    anchors += map(_Anchor, starts - starts.mean(axis=0), (ends - ends.mean(axis=0))[:, None])
    rough = _motions(anchors, starts.mean(axis=0), ends.mean(axis=0))
    motions = (register(targets, FREE.moving(holes), motion) for motion in rough)
    return [motion for motion in motions if np.abs(targets.misses(motion)).max() < room]


def coincide(a: Surface, b: Surface) -> bool:
    """Whether two surfaces share their axis, or their (median) plane."""
    apart = np.linalg.norm((a.centre - b.centre) @ a.across)
    return bool(a.is_flat == b.is_flat and apart < SAME_PLACE and np.linalg.norm(np.cross(a.axis, b.axis)) < SAME_WAY)


def _arrays(surfaces: Sequence[Surface]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([surface.centre for surface in surfaces]), np.array([surface.axis for surface in surfaces])


def _motions(anchors: Sequence[_Anchor], middle: np.ndarray, new_middle: np.ndarray) -> Iterator[Pose]:
    """Two vectors fix a rotation. These take the first anchor, and the one most across it, to each of their images."""
    first = next((anchor for anchor in anchors if np.linalg.norm(anchor.vector) > SAME_PLACE), None)
    if first is None:
        yield Pose(translation=new_middle - middle)
        return
    second = max(anchors, key=lambda anchor: float(np.linalg.norm(np.cross(first.vector, anchor.vector))))
    for images in product(*(np.unique(anchor.images.round(9) + 0.0, axis=0) for anchor in (first, second))):
        if images[0].any():
            rotation = _frame(*images).T @ _frame(first.vector, second.vector)
            yield Pose(rotation, new_middle - rotation @ middle)


def _frame(along: np.ndarray, towards: np.ndarray) -> np.ndarray:
    axis = along / np.linalg.norm(along)
    across = towards - axis * (towards @ axis)
    if (length := np.linalg.norm(across)) < SAME_WAY:
        return frame_along(axis)
    return np.array([across / length, np.cross(axis, across) / length, axis])


def _order(pattern: Sequence[Surface], motion: Pose) -> tuple[int, ...] | None:
    """Which surface's place each one takes, if the motion maps the pattern onto itself."""
    centres, order = _arrays(pattern)[0], []
    for surface in pattern:
        moved = surface.moved(motion)
        k = int(
            np.argmin(np.linalg.norm(centres - moved.centre, axis=1) + [abs(s.radius - moved.radius) for s in pattern])
        )
        same = np.linalg.norm(centres[k] - moved.centre) < SAME_PLACE and math.isclose(pattern[k].radius, moved.radius)
        if not (same and coincide(pattern[k], moved)) or k in order:
            return None
        order.append(k)
    return tuple(order)


def _turns_over(pattern: Sequence[Surface], motion: Pose) -> bool:
    axes = [surface.axis for surface in pattern if not surface.is_flat]
    parallel = bool(axes) and np.linalg.norm(np.cross(axes, axes[0]), axis=1).max() < SAME_WAY
    return bool(parallel and axes[0] @ motion.rotation @ axes[0] < 0)


def _stays(surface: Surface, motion: Pose) -> bool:
    """A plane or a cone must also face the same way."""
    moved, sided = surface.moved(motion), not surface.radius or surface.half_angle
    return coincide(surface, moved) and not (sided and surface.axis @ moved.axis < 0)


def _turn(surface: Surface, degrees: float, order: tuple[int, ...]) -> Symmetry:
    spin = math.radians(degrees) * surface.axis
    return Symmetry(Pose().apply_twist(np.concatenate([np.cross(surface.centre, spin), spin])), order, degrees)


def _targets(surfaces: Sequence[Surface], places: Sequence[Surface], firm: int = 0) -> Targets:
    """Points on each surface's axis or plane, which belong on that of its place. The last `firm` count most."""
    rows = []
    for k, (surface, place) in enumerate(zip(surfaces, places, strict=True)):
        frame = frame_along(surface.axis) * max(surface.radius, 1.0)
        arms = frame[2:] if not surface.is_flat else frame[:2] * place.is_flat
        weight = place.across * (_FIRM if k >= len(surfaces) - firm else 1.0)
        rows += [(surface.centre + arm, place.centre, weight) for arm in (*arms, *-arms)]
    return Targets(*map(np.array, zip(*rows, strict=True)))
