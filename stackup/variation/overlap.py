"""Zones that limit the same motions, such as a position and the perpendicularity that refines it.

Each has its own coordinates, but a real feature gives them values that agree. So they are drawn together, and their
worst case is the farthest point that all of them allow.
"""

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Number, length, maximum
from stackup.variation.variables import Variable, ZoneVariable


class Cell(NamedTuple):
    """The piece of this `number` in a variable. Its `coordinates` are that variable's components from `first` on."""

    variable: str
    number: int
    first: int
    coordinates: tuple[int, ...]

    @classmethod
    def after(cls, previous: "Cell | None", variable: str, coordinates: tuple[int, ...]) -> "Cell":
        if previous is None:
            return cls(variable, 0, 0, coordinates)
        return cls(variable, previous.number + 1, previous.first + len(previous.coordinates), coordinates)

    @property
    def components(self) -> slice:
        return slice(self.first, self.first + len(self.coordinates))

    def variances(self, variables: Mapping[str, Variable]) -> np.ndarray:
        """Of its coordinates when it is drawn alone."""
        variable = variables[self.variable]
        if isinstance(variable, ZoneVariable):
            return np.array(variable.pieces[self.number].region.variances) * variable.rms_half_width**2
        return np.array([(variable.distribution.sigma * variable.half_width) ** 2])


@dataclass(frozen=True, eq=False)
class Overlap:
    """Pieces of zones, and dimensions, whose k coordinates depend on each other.

    Attributes:
        scatter: (k, k) from the coordinates as each piece is drawn alone to those that agree.
        agreeing: (r, k) a basis of the coordinates that agree. None where other tolerances have a say in that.
        at_rest: (k,) the coordinates where every draw is 0. Only zones with different middles have any.
    """

    cells: Sequence[Cell]
    scatter: np.ndarray
    agreeing: np.ndarray | None = None
    at_rest: np.ndarray | float = 0.0

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """(k,) each coordinate's cell, and (k,) which of a piece's three it is."""
        cells, coordinates = zip(*((i, k) for i, cell in enumerate(self.cells) for k in cell.coordinates), strict=True)
        return np.array(cells), np.array(coordinates)

    def draw(self, components: MutableMapping[str, Sequence[Number]], variables: Mapping[str, Variable]) -> None:
        """Make the zones' independent draws agree. The few samples that then leave a zone are shrunk into it."""
        alone = [value for cell in self.cells for value in components[cell.variable][cell.components]]
        values = [sum((alone[j] * row.item(j) for j in np.flatnonzero(row)), 0.0) for row in self.scatter]
        values = [
            value + offset
            for value, offset in zip(values, np.broadcast_to(self.at_rest, len(values)).tolist(), strict=True)
        ]
        is_changed = np.abs(self.scatter - np.eye(len(alone))).max(axis=1) > 1e-6
        zones, uses = list[tuple[Cell, list[Number]]](), list[Number]()
        for index, cell in enumerate(self.cells):
            zone, its = variables[cell.variable], np.flatnonzero(self.places[0] == index).tolist()
            if not isinstance(zone, ZoneVariable):
                continue
            zones.append((cell, [values[i] for i in its]))
            if is_changed[its].any() and zone.pieces[cell.number].region.is_bounded:
                band, disc = ([values[i] for i in its if bool(self.places[1][i]) == on_disc] for on_disc in (0, 1))
                uses.append((length(*band) + length(*disc)) / (zone.radius(components) + 1e-30))
        scale = 1 / reduce(maximum, uses, 1.0)
        for cell, own in zones:
            changed = list(components[cell.variable])
            changed[cell.components] = [value * scale for value in own]
            components[cell.variable] = changed
