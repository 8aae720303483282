"""The sensitivities: the exact Jacobian at the means, with closures by direct linearisation (Gao, Chase, Magleby)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain as chain_of
from itertools import count
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Dual, Number, gradient_of, value_of
from stackup.joints.mechanism import HIGH_POINTS
from stackup.linear.agreement import Agreement
from stackup.linear.floats import shared_floats
from stackup.loop.solved import Loop
from stackup.model.terms import LENGTHS, Measure
from stackup.results.vector_length import divide_or_zero, longest
from stackup.variation.overlap import Overlap
from stackup.variation.regions import BAND
from stackup.variation.variables import SizeVariable, Variable, ZoneVariable

_CANCELLED = 1e-6
_COLUMNS_AT_ONCE = 1024  # every pose on the way carries this many, so more would take gigabytes in a long loop


class Bound(NamedTuple):
    """n values as `offsets` (n,) plus `sensitivities` (n, P, 3) on the pieces, wherever the pieces' coordinates agree.

    `plain` (n, P, 3) are the sensitivities that hold for any coordinates.
    """

    sensitivities: np.ndarray
    offsets: np.ndarray
    plain: np.ndarray

    def rows(self, index: slice) -> "Bound":
        return Bound(*(array[index] for array in self))


class Response(NamedTuple):
    """A value with its `sensitivities` (1, P, 3) to the pieces' coordinates, or a vector's length with (3, P, 3).

    That vector lies at `centre`; `sense` is -1 where the value is 180° less its length. Where zones overlap,
    `sensitivities` are to their independent draws, and `at_worst` bounds the worst case.
    """

    name: str
    lower: float
    upper: float
    target: float
    mean: float
    sensitivities: np.ndarray
    at_worst: Bound
    centre: np.ndarray | None = None
    sense: float = 1.0
    is_margin: bool = False
    """Whether only its least value matters."""
    lifts: np.ndarray = np.empty((0, 0))
    """(1, H) or (3, H) its sensitivities to the heights of the high points, which no tangent describes."""


class Jacobian:
    """How a loop responds to its contributors.

    Every contributor is one or more of P pieces, and each piece has up to three coordinates (see `regions`). A
    dimension is one piece with one coordinate.

    Attributes:
        owner: (P,) the contributor of each piece.
        variances: (P, 3) of the coordinates, at a half-width of 1.
        first_piece, widths, to_middle: (C,) each contributor's first piece, its half-width with all its bonus, and how
            far the middle of its worst case lies from its mean.
    """

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        owners, cells, variances = list[int](), list[int](), list[float]()
        for index, variable in enumerate(loop.variables):
            for coordinates, piece_variances in _pieces(variable):
                cells += [3 * len(owners) + k for k in coordinates]
                variances += piece_variances
                owners.append(index)
        self.owner, self._component_cells = np.array(owners, int), np.array(cells, int)
        self.variances = self._by_piece(np.array([variances]))[0]

        self.first_piece = np.searchsorted(self.owner, np.arange(len(loop.variables)))
        sizes = [variable if isinstance(variable, SizeVariable) else None for variable in loop.variables]
        self.to_middle = np.array([size.middle - size.mean if size else 0.0 for size in sizes])
        self._middles = np.array([size.middle if size else 0.0 for size in sizes])[self.owner]
        self.widths = np.array([variable.greatest_half_width for variable in loop.variables], float)

        components, equations = len(cells), len(loop.at_mean)
        givens = components + loop.joints.high_points
        values, gradients = self._differentiate(givens + equations)
        direct, through_unknowns = np.hsplit(gradients, [givens])
        of_unknowns = -np.linalg.solve(through_unknowns[:equations], direct[:equations])
        self._values, self._unknown_gradients = values[equations:], of_unknowns[:, :components]
        total = direct[equations:] + through_unknowns[equations:] @ of_unknowns
        self._gradients, lifts = np.hsplit(total, [components])
        self._lifts = self._merged(lifts)

    def requirements(self) -> list[Response]:
        """A response for each requirement."""
        loop = self.loop
        found, responses = self._outputs("requirement"), []
        for requirement, lower, upper in zip(loop.assembly.requirements, loop.lower, loop.upper, strict=True):
            scalar, *vectors = found[requirement.name]
            response = scalar._replace(lower=lower, upper=upper, target=requirement.cpk)
            responses.append(self._length(response, requirement.measure, vectors) if vectors else response)
        return responses

    def probes(self) -> dict[str, Response]:
        """The responses of what the formulas of gaps read."""
        return {name: response for name, (response,) in self._outputs("probe").items()}

    @cached_property
    def rises(self) -> list[list[Response]]:
        """For each high point, the coordinates of the vector whose length is its height."""
        return list(self._outputs("rise").values())

    @cached_property
    def _heights(self) -> np.ndarray:
        """(H,) how far each high point can rise, at most."""
        stacked = (np.concatenate([each.at_worst.sensitivities for each in rise]) for rise in self.rises)
        return np.array([longest(each) @ self.widths[self.owner] for each in stacked])

    def size(self, name: str) -> Response:
        """The response of a size that a formula reads."""
        loop = self.loop
        sense, sensitivities = loop.quantities.sense(name), np.zeros((1, len(self.owner), 3))
        sensitivities[0, self.owner == loop.index[name], 0] = sense
        mean = loop.quantities.sizes[name] + sense * loop.sizes[name].mean
        return Response(name, -math.inf, math.inf, 1.0, mean, sensitivities, self.bound(sensitivities))

    def unknowns(self) -> list[Response]:
        """A response for each unknown of the closures, limited by its travel, at the requirements' highest target."""
        loop = self.loop
        sampled, worst = self._sensitivities(self._unknown_gradients)
        rows = zip(loop.mechanism.unknowns, *loop.travel(), loop.mechanism.written + loop.at_mean, strict=True)
        return [
            Response(unknown.name, lower, upper, self._target, mean, sampled[[i]], worst.rows(slice(i, i + 1)))
            for i, (unknown, lower, upper, mean) in enumerate(rows)
        ]

    def margins(self) -> list[Response]:
        """The clearances that must be left in the joints, at the requirements' highest target. Names repeat."""
        responses = (response for of_joint in self._outputs("margin").values() for response in of_joint)
        return [response._replace(lower=0.0, target=self._target, is_margin=True) for response in responses]

    def bound(self, plain: np.ndarray, *, goes_together: bool = True) -> Bound:
        """The tightest for sensitivities (n, P, 3): of the assemblies that go together, or else of all."""
        agreements = (*(self._of_floats if goes_together else ()), *self._of_zones) if len(plain) else ()
        tight = plain.copy() if agreements else plain
        return Bound(tight, sum((each.tighten(tight) for each in agreements), np.zeros(len(plain))), plain)

    @cached_property
    def growth(self) -> list[tuple[int, int, float]]:
        """For the joints' zones and floats: each contributor, a size that it grows with, and by how much per unit."""
        loop, growth = self.loop, []
        for zone in (zone for zone in loop.zones if zone.name in loop.joints.names and not zone.is_pressed):
            sizes = [bonus.size for bonus in zone.bonuses if bonus.size.half_width]
            middles = {bonus.size.name: [bonus.size.middle] for bonus in zone.bonuses}
            ends = [
                [zone.radius(middles | {size.name: [size.middle + side * size.half_width]}) for side in (-1, 1)]
                for size in sizes
            ]
            if math.isclose(zone.radius(middles) + sum(abs(b - a) for a, b in ends) / 2, zone.greatest_half_width):
                growth += [
                    (loop.index[zone.name], loop.index[size.name], (b - a) / 2 / size.half_width)
                    for size, (a, b) in zip(sizes, ends, strict=True)
                ]
        return growth

    def conforming(self, points: np.ndarray) -> np.ndarray:
        """The pieces' coordinates (P, 3), changed to ones that real parts of those sizes can have."""
        widths = self.widths.copy()
        for zone, size, slope in self.growth:
            widths[zone] += slope * points[self.first_piece[size], 0] - abs(slope) * self.widths[size]
        points = points * divide_or_zero(widths, self.widths)[self.owner, None]
        for agreement in (*self._of_floats, *self._of_zones):
            replace(agreement, widths=widths[self.owner[agreement.pieces]]).conform(points)
        return points

    @property
    def _target(self) -> float:
        return max((row.cpk for row in self.loop.assembly.requirements), default=1.0)

    def _outputs(self, role: str) -> dict[str, list[Response]]:
        """By name, the outputs of one role, each without limits."""
        rows = [i for i, (its_role, _) in enumerate(self._labels) if its_role == role]
        sampled, worst = self._sensitivities(self._gradients[rows], goes_together=role != "margin")
        found: dict[str, list[Response]] = {}
        for i, row in enumerate(rows):
            name, value = self._labels[row][1], float(self._values[row])
            response = Response(name, -math.inf, math.inf, 1.0, value, sampled[[i]], worst.rows(slice(i, i + 1)))
            found.setdefault(name, []).append(response._replace(lifts=self._lifts[[row]]))
        return found

    def _merged(self, lifts: np.ndarray) -> np.ndarray:
        """High points of one tilt count as one. So a face that is both the datum and the contact cancels out."""
        if not lifts.size:
            return lifts
        rows = [i for i, (role, _) in enumerate(self._labels) if role == "rise"]
        linear = np.column_stack([self._gradients[rows], self._values[rows]])
        trials = linear @ np.random.default_rng(0).standard_normal((linear.shape[1], 4))
        heights = np.zeros((lifts.shape[1], 4))
        np.add.at(heights, [int(self._labels[row][1]) for row in rows], trials**2)
        scales = np.sqrt(heights.sum(axis=1))
        shapes = divide_or_zero(heights, scales[:, None] ** 2)
        first = np.argmax(np.abs(shapes[:, None] - shapes).max(axis=2) < _CANCELLED, axis=1)
        merged = np.zeros_like(lifts)
        np.add.at(merged.T, first, (lifts * (scales > _CANCELLED) * divide_or_zero(scales, scales[first])).T)
        return np.where(np.abs(merged) > _CANCELLED, merged, 0.0)

    def by_contributor(self, by_piece: np.ndarray) -> np.ndarray:
        """(C,) sums of (P,) values."""
        return np.bincount(self.owner, by_piece, len(self.loop.variables)).astype(float)

    def variance(self, sensitivities: np.ndarray) -> np.ndarray:
        """(C,) each contributor's variance at a half-width of 1, summed over a vector's components."""
        return self.by_contributor((sensitivities**2 * self.variances).sum(axis=(0, 2)))

    def _differentiate(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        starts = range(0, width or 1, _COLUMNS_AT_ONCE)
        passes = [self._pass(range(start, min(start + _COLUMNS_AT_ONCE, width))) for start in starts]
        return passes[0][0], np.hstack([gradients for _, gradients in passes])

    def _pass(self, columns: range) -> tuple[np.ndarray, np.ndarray]:
        """The closures' residuals, then the outputs that `_labels` names; and these columns of their gradients.

        The columns are the variables' components, the high points, and the closures' unknowns. A requirement's
        outputs are its value, and for a length the coordinates of its vectors.
        """
        loop, seeds = self.loop, dict(zip(columns, np.eye(len(columns)), strict=True))
        numbers = count()

        def seeded(value: float) -> Number:
            seed = seeds.get(next(numbers))
            return value if seed is None else Dual(value, seed)

        means = loop.mean_components()
        components = {variable.name: [seeded(mean) for mean in means[variable.name]] for variable in loop.variables}
        for zone in loop.zones:
            if zone.is_pressed:  # it rests on the hole's wall, so it follows the hole's size
                radius = zone.radius(components)
                components[zone.name][0] += radius - value_of(radius)
        components[HIGH_POINTS] = [seeded(0.0) for _ in range(loop.joints.high_points)]
        state = loop.mechanism.state(components)
        deltas = [seeded(0.0) for _ in loop.at_mean]
        chain = loop.mechanism.chain(state, loop.at_mean.tolist(), deltas, loop.measures_many_frames)
        results = loop.values(chain, components)
        loop.require_values(results, "the tolerances' means")
        labelled = [("probe", name, probe.value(chain)) for name, probe in loop.quantities.probes.items()]
        labelled += [("margin", name, margin) for name, margin in state.margins]
        labelled += [("misfit", part, misfit) for part, misfit in state.misfits]
        labelled += [("rise", str(number), entry) for number, rise in enumerate(state.rises) for entry in rise]
        for row, result in zip(loop.assembly.requirements, results, strict=True):
            vectors = loop.quantities.measurands[row.name].vectors(chain) if row.measure in LENGTHS else ()
            labelled += [("requirement", row.name, output) for output in (result, *chain_of(*vectors))]
        self._labels = [(role, name) for role, name, _ in labelled]
        outputs = [*loop.closures.residuals(chain, state), *(output for _, _, output in labelled)]
        values = np.array([value_of(output) for output in outputs], float)
        gradients = [gradient_of(output, len(columns)) for output in outputs]
        return values, np.reshape(gradients, (len(outputs), len(columns)))

    def _by_piece(self, by_component: np.ndarray) -> np.ndarray:
        cells = np.zeros((len(by_component), 3 * len(self.owner)))
        cells[:, self._component_cells] = by_component
        return cells.reshape(len(by_component), len(self.owner), 3)

    def _sensitivities(self, gradients: np.ndarray, *, goes_together: bool = True) -> tuple[np.ndarray, Bound]:
        """(n, P, 3) from (n, components), without what is only rounding: as sampled, and at worst."""
        rounding = 1e-13 + 1e-16 * self.loop.mechanism.extent
        sampled = plain = self._by_piece(np.where(np.abs(gradients) > rounding, gradients, 0.0))
        if len(plain) and self._overlaps:
            sampled = plain.copy()
            for overlap in self._overlaps:
                pieces, coordinates = self._places(overlap)
                sampled[:, pieces, coordinates] = plain[:, pieces, coordinates] @ overlap.scatter
            sampled[np.abs(sampled) <= rounding] = 0.0
        return sampled, self.bound(plain, goes_together=goes_together)

    @cached_property
    def _overlaps(self) -> list[Overlap]:
        return [*self.loop.joints.overlaps, *shared_floats(self.loop)]

    @cached_property
    def _of_zones(self) -> list[Agreement]:
        agreements = []
        for overlap in (overlap for overlap in self._overlaps if overlap.agreeing is not None):
            pieces, coordinates = self._places(overlap)
            centre = overlap.at_rest - self._middles[pieces]
            agreements.append(self._agreement(pieces, coordinates, np.asarray(overlap.agreeing), centre))
        return agreements

    @cached_property
    def _of_floats(self) -> list[Agreement]:
        """Floats that limit each other agree with the misfits of their features."""
        rows: dict[str, list[int]] = {}
        for row, (role, part) in enumerate(self._labels):
            if role == "misfit":
                rows.setdefault(part, []).append(row)
        agreements = []
        for its in rows.values():
            gradients = self._by_piece(self._gradients[its])
            pieces, coordinates = np.nonzero(np.abs(gradients).max(axis=0) > 1e-9)
            misfits = gradients[:, pieces, coordinates]
            _, sizes, directions = np.linalg.svd(misfits)
            centre = -self.to_middle[self.owner[pieces]] - np.linalg.lstsq(misfits, self._values[its], rcond=1e-6)[0]
            agreements.append(
                self._agreement(pieces, coordinates, directions[np.count_nonzero(sizes > 1e-6) :], centre)
            )
        return agreements

    def _agreement(
        self, pieces: np.ndarray, coordinates: np.ndarray, basis: np.ndarray, centre: np.ndarray
    ) -> Agreement:
        return Agreement(pieces, coordinates, basis, centre, self.widths[self.owner[pieces]])

    def _places(self, overlap: Overlap) -> tuple[np.ndarray, np.ndarray]:
        """For each of its coordinates, the piece and the place in that."""
        owners = [self.loop.index[cell.variable] for cell in overlap.cells]
        pieces = self.first_piece[owners] + [cell.number for cell in overlap.cells]
        return pieces[overlap.places[0]], overlap.places[1]

    def _length(self, scalar: Response, measure: str, coordinates: Sequence[Response]) -> Response:
        """A length has a useful gradient only well away from zero, and `offset` and `radial` never.

        Of several vectors, the one that can grow longest stands for all.
        """
        centres = np.reshape([each.mean for each in coordinates], (-1, 3))
        shape = (len(centres), 3, len(self.owner), 3)
        at_worst = np.reshape([each.at_worst.sensitivities for each in coordinates], shape)
        lifts = np.reshape([each.lifts for each in coordinates], (len(centres), 3, len(self._heights)))
        lifted = np.linalg.norm(lifts, axis=1) @ self._heights
        reaches = [longest(each) @ self.widths[self.owner] for each in at_worst]
        index = int(np.argmax(np.linalg.norm(centres, axis=1) + lifted + reaches))
        bounds = (each.at_worst for each in coordinates[3 * index : 3 * index + 3])
        centre, worst = centres[index], Bound(*map(np.concatenate, zip(*bounds, strict=True)))
        sampled = np.reshape([each.sensitivities for each in coordinates], shape)[index]
        sense = -1.0 if measure == Measure.ANGLE and scalar.mean > 90 else 1.0
        length = scalar.mean if sense > 0 else 180 - scalar.mean
        if measure not in (Measure.OFFSET, Measure.RADIAL):
            sigma = math.sqrt(self.variance(sampled) @ self.widths**2)
            if length > max(3 * sigma + lifted[index], self.loop.mechanism.rounding):
                return scalar
        centre = centre * (length / (np.linalg.norm(centre) or 1.0))
        return scalar._replace(sensitivities=sampled, at_worst=worst, centre=centre, sense=sense, lifts=lifts[index])


def _pieces(variable: Variable) -> list[tuple[tuple[int, ...], tuple[float, ...]]]:
    """The coordinates of each piece, and their variances at a half-width of 1."""
    if isinstance(variable, ZoneVariable):
        return [(piece.region.coordinates, piece.region.variances) for piece in variable.pieces]
    return [(BAND, (variable.distribution.sigma**2,))]
