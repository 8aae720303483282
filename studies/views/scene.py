"""A picture in 3D, as plain arrays. `figure` makes it one to turn and zoom, and `still` one for paper."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np

from studies.views.charts import GREY, INK

NEUTRAL, UNSCANNED, LIT = "#B9C4D2", "#A9ACB2", "#FFB000"

Pick = tuple[str | None, str | None]
"""A part and one of its features. With `None` for the feature it is the whole part."""

_BEYOND = 0.2  # of the limit: the length of the colour bar that stands for all values past it
_BELOW, _ABOVE = "#1B1464", "#7A0230"
_DIVERGING = ("#3573B9", "#62AEDB", "#A0DBDD", "#CFE9B4", "#FBD872", "#F88D52", "#DC3B2A")
_FADED = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class Item:
    """Something in a scene, and the `part` and `feature` that a click on it picks. It may `also` be others."""

    part: str | None = None
    feature: str | None = None
    also: tuple[str | None, ...] = ()
    colour: str = NEUTRAL

    @property
    def name(self) -> str:
        return ".".join(filter(None, (self.part, self.feature)))

    def is_among(self, picks: Collection[Pick]) -> bool:
        names = [*filter(None, (self.feature, *self.also)), *([None] if self.part else [])]
        return any((self.part, name) in picks for name in names)


@dataclass(frozen=True, eq=False)
class Mesh(Item):
    """`vertices` (n, 3) and `triangles` (m, 3). `values` (n,) take the scene's scale, and NaN is grey.

    `outline` (k, 2, 3) has the segments of its edges. `face` is its number in the CAD file, if it comes from one.
    """

    vertices: np.ndarray
    triangles: np.ndarray
    values: np.ndarray | None = None
    outline: np.ndarray = field(default_factory=lambda: np.empty((0, 2, 3)))
    opacity: float = 1.0
    face: int | None = None


@dataclass(frozen=True, eq=False)
class Points(Item):
    """`vertices` (n, 3), drawn `size` pixels wide. `values` (n,) take the scene's scale, and NaN is grey."""

    vertices: np.ndarray
    values: np.ndarray | None = None
    size: float = 5.0


@dataclass(frozen=True, eq=False)
class Line(Item):
    """A path through `vertices` (n, 3), `width` pixels wide. `text` shows under the pointer."""

    vertices: np.ndarray
    width: float = 4.0
    is_dashed: bool = False
    text: str = ""
    colour: str = field(default=GREY, kw_only=True)


@dataclass(frozen=True, eq=False)
class Label(Item):
    """`text` on a leader to the one point in `vertices` (1, 3)."""

    vertices: np.ndarray
    text: str
    colour: str = field(default=INK, kw_only=True)


Shape = Mesh | Points | Line | Label
Kind = TypeVar("Kind", Mesh, Points, Line, Label)


@dataclass(frozen=True)
class Scale:
    """Colours from 0, or from `-limit` if it `is_signed`, up to `limit`. A value past a limit is a darker colour."""

    title: str
    limit: float
    is_signed: bool = True

    @property
    def ends(self) -> tuple[float, float]:
        top = (1 + _BEYOND) * self.limit
        return -top if self.is_signed else 0.0, top

    @property
    def ticks(self) -> list[float]:
        shares = (-1, -0.5, 0, 0.5, 1) if self.is_signed else (0, 0.5, 1)
        return [share * self.limit for share in shares]

    @property
    def stops(self) -> list[tuple[float, str]]:
        """Colours by their place between the `ends`, from 0 to 1."""
        low, high = self.ends
        colours = _DIVERGING if self.is_signed else _DIVERGING[len(_DIVERGING) // 2 :]
        places = (np.linspace(self.ticks[0], self.limit, len(colours)) - low) / (high - low)
        within = list(zip(places.tolist(), colours, strict=True))
        below = [(0.0, _BELOW), (within[0][0], _BELOW)] if self.is_signed else []
        return [*below, *within, (within[-1][0], _ABOVE), (1.0, _ABOVE)]


@dataclass(frozen=True, eq=False)
class Scene:
    """`shapes` in one system of coordinates, in `unit`. `legend` says what their colours stand for."""

    shapes: Sequence[Shape]
    unit: str = "mm"
    scale: Scale | None = None
    legend: Sequence[tuple[str, str]] = ()
    """Each entry is a text and its colour."""

    def all(self, kind: type[Kind]) -> list[Kind]:
        return [shape for shape in self.shapes if isinstance(shape, kind) and len(shape.vertices)]

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner, (2, 3)."""
        vertices = np.vstack([shape.vertices for shape in self.shapes] or [np.zeros((1, 3))])
        return np.array([vertices.min(axis=0), vertices.max(axis=0)])

    def middle_of(self, picks: Collection[Pick]) -> np.ndarray | None:
        """The vertex (3,) of these features that is nearest to their middle, or None if the scene lacks them."""
        chosen = [shape.vertices for shape in self.shapes if shape.is_among(picks) and len(shape.vertices)]
        if not chosen:
            return None
        vertices = np.vstack(chosen)
        return vertices[np.argmin(np.linalg.norm(vertices - vertices.mean(axis=0), axis=1))]

    def with_shapes(self, *shapes: Shape) -> Self:
        return replace(self, shapes=[*self.shapes, *shapes])

    def lit(self, picks: Collection[Pick]) -> Self:
        """With these features lit up and the others faded. What is coloured by value keeps its colours."""
        if not any(shape.is_among(picks) for shape in self.shapes):
            return self
        return replace(self, shapes=[_lit(shape) if shape.is_among(picks) else _faded(shape) for shape in self.shapes])

    def moved(self, part: str | None, new_from_old: np.ndarray) -> Self:
        """With one part moved by a rigid transform (4, 4)."""
        shapes = [transformed(shape, new_from_old) if shape.part == part else shape for shape in self.shapes]
        return replace(self, shapes=shapes)


def transformed(shape: Shape, matrix: np.ndarray) -> Shape:
    """The shape under an affine transform (4, 4)."""
    linear, shift = matrix[:3, :3].T, matrix[:3, 3]
    if isinstance(shape, Mesh):
        shape = replace(shape, outline=shape.outline @ linear + shift)
    return replace(shape, vertices=shape.vertices @ linear + shift)


def _lit(shape: Shape) -> Shape:
    if isinstance(shape, Mesh):
        return replace(shape, colour=LIT, opacity=1.0)
    return shape if isinstance(shape, Label) else replace(shape, colour=LIT)


def _faded(shape: Shape) -> Shape:
    if isinstance(shape, Mesh):
        return replace(shape, opacity=min(shape.opacity, _FADED))
    if isinstance(shape, Points) and shape.values is not None:
        return replace(shape, values=None, colour=NEUTRAL, size=shape.size / 2)
    return shape
