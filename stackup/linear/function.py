"""A requirement as an exact function of linearised inputs, and the search for its extremes within the tolerances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Number, length, or_failed
from stackup.engine.program import assemble
from stackup.engine.tracer import Tracer, normal
from stackup.linear.enclosure import Arithmetic, Enclosure
from stackup.linear.estimates import estimates, one_sided_reaches
from stackup.linear.jacobian import Bound, Jacobian, Response
from stackup.results.linear_model import LinearModel
from stackup.results.records import Interval
from stackup.results.vector_length import divide_or_zero, farthest_points, nearest_points, support

_SAMPLES, _MAX_VALUES = 2**14, 2**22
_DIRECTIONS, _CLIMBERS, _ROUNDS = 256, 32, 40
_TIE = 1e-6
"""Of equal extremes, this prefers one with its high points raised. Its slopes also hold for wider tolerances."""
_STRIDES = np.geomspace(1, 1e-4, 80)
_FRACTIONS = np.array([1, 0.75, 0.5, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5])


@dataclass(frozen=True, eq=False)
class FormulaRange:
    """What is known of a formula that is not linear, with all parts within tolerance.

    Attributes:
        found: the least and the greatest value that the search reached.
        corners: (2, P, 3) the pieces' coordinates there.
        bound: a range that it provably stays in. None if there is none, or if it may have no value.
        lacks_value: the search met parts for which it has no value.
        has_corners: it has kinks or jumps, within the tolerances or beyond.
        has_tangent: RSS is that of its tangent, and not from its moments.
        tolerances: the contributors that move its inputs, also those whose effect no sample shows.
        spots: of a gap, the linear responses of which it is the least. The first has the lowest maximum.
        by_rims: (2, C) what high points add to its two ends, per unit of each contributor's width.
    """

    found: Interval
    corners: np.ndarray
    bound: Interval | None
    lacks_value: bool
    has_corners: bool
    has_tangent: bool
    tolerances: frozenset[str]
    spots: tuple[Response, ...] = ()
    by_rims: np.ndarray | None = None


class Extreme(NamedTuple):
    """A function's greatest or least value.

    Attributes:
        slopes: (K,) of its tangent there. On a kink, the mean of those that are met in crossing it to and fro.
        parts: (C,) how the value grows with the logarithm of each contributor's width.
    """

    value: float
    slopes: np.ndarray
    parts: np.ndarray


class Inputs:
    """The measures and sizes that formulas read, linearised, and the scatter of the contributors behind them."""

    def __init__(self, jacobian: Jacobian, responses: Mapping[str, Response], model: LinearModel) -> None:
        self.jacobian, self.responses, self.model = jacobian, responses, model
        self.rows = {name: row for row, name in enumerate(responses)}
        self.widths, self.rms_widths = model.widths(model.half_widths), model.rms_widths(model.half_widths)
        self.unit_sigmas = np.sqrt(jacobian.by_contributor(jacobian.variances.max(axis=1)))
        loop = jacobian.loop
        pressed = [loop.index[zone.name] for zone in loop.zones if zone.is_pressed]
        self.is_free = ~np.isin(jacobian.owner, pressed)
        found = estimates(model, [(-np.inf, np.inf)] * len(responses))
        self.worst_cases = {name: estimate.worst_case for name, estimate in zip(responses, found, strict=True)}

    def deviations(self, pieces: np.ndarray) -> np.ndarray:
        """(A, 3, n) normal coordinates of these pieces, with the variances and correlations that RSS takes."""
        jacobian, owners = self.jacobian, self.jacobian.owner[pieces]
        count = max(512, min(_SAMPLES, _MAX_VALUES // (3 * len(pieces))))
        half = np.random.default_rng(0).standard_normal((len(pieces), 3, count // 2))
        normals = np.concatenate([half, -half], axis=2)
        normals /= normals.std(axis=2, keepdims=True)
        place = {jacobian.loop.variables[owner].name: i for i, owner in enumerate(owners)}
        pairs = {
            (place[a], place[b]): r
            for (a, b), r in jacobian.loop.dependence.coefficients.items()
            if {a, b} <= place.keys()
        }
        if linked := sorted({i for pair in pairs for i in pair}):
            matrix = np.eye(len(linked))
            for pair, coefficient in pairs.items():
                a, b = map(linked.index, pair)
                matrix[a, b] = matrix[b, a] = coefficient
            values, vectors = np.linalg.eigh(matrix)
            normals[linked, 0] = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T @ normals[linked, 0]
        return normals * (np.sqrt(jacobian.variances[pieces]) * self.rms_widths[owners, None])[..., None]


class Function:
    """A requirement as a function of K coordinates: one for each input, and three for the length of a vector.

    `rises` names further inputs, which come first: by number, the vector whose length is a high point's height.

    Attributes:
        pieces: (A,) those of the contributors that move a coordinate.
        rises: the number of coordinates that belong to high points.
        means, middles: (K,) the coordinates at the means, and in the middle of the worst case.
        sensitivities: (K, A, 3) of the coordinates to those pieces.
    """

    def __init__(self, name: str, inputs: Inputs, rises: Mapping[int, Sequence[str]] | None = None) -> None:
        self.name, self.inputs, self._quantities = name, inputs, inputs.jacobian.loop.quantities
        means, middles, values = list[float](), list[float](), dict[str, Number]()
        self._coordinates: dict[str, int] = {}
        rises = rises or {}
        of_rises = [each for names in rises.values() for each in names]
        self.rises = len(of_rises)

        def raised(each: str, k: int) -> Number:
            value: Number = normal(("", self._coordinates[each] + k))
            lifts = inputs.responses[each].lifts
            for number, names in rises.items() if lifts.size and each not in of_rises else ():
                at_mean = length(*(inputs.responses[entry].mean for entry in names))
                value += (length(*(values[entry] for entry in names)) - at_mean) * lifts.item(k, number)
            return value

        for each in (*of_rises, *self._quantities.inputs([name])):
            response, row, first = inputs.responses[each], inputs.rows[each], len(means)
            self._coordinates[each] = first
            if response.centre is None:
                means.append(response.mean)
                bands = response.sensitivities[0, inputs.jacobian.first_piece, 0]
                middles.append(response.mean + response.at_worst.offsets[0] + bands @ inputs.jacobian.to_middle)
                values[each] = raised(each, 0)
            else:
                means += response.centre.tolist()
                middles += inputs.model.vectors[row].centre.tolist()
                size = length(*(raised(each, k) for k in range(3)))
                values[each] = size if response.sense > 0 else 180 - size
        self.means, self.middles = np.array(means), np.array(middles)
        self._sampled = sensitivities = np.concatenate([inputs.responses[each].sensitivities for each in values])
        self._bound = Bound(
            *map(np.concatenate, zip(*(inputs.responses[each].at_worst for each in values), strict=True))
        )
        at_worst = self._bound.sensitivities
        self.pieces = np.flatnonzero((sensitivities.any(axis=(0, 2)) | at_worst.any(axis=(0, 2))) & inputs.is_free)
        self.sensitivities, self.owners = sensitivities[:, self.pieces], inputs.jacobian.owner[self.pieces]
        self._at_worst = at_worst[:, self.pieces] * inputs.widths[self.owners, None]
        (value,) = self._quantities.calculated([name], values)
        self.is_linear = not isinstance(value, Tracer) or value.node.is_normal or not self._at_worst.any()
        self._program = assemble([or_failed(value)])
        self._lacks_value = False

    def at(self, coordinates: np.ndarray) -> np.ndarray:
        """(n,) values at (K, n) coordinates."""
        return self._program.evaluate(coordinates[[k for _, k in self._program.streams]], 1)[0]

    def range(self, has_tangent: bool) -> FormulaRange:
        """Search for the extremes, from the corners that the cases of the bound point to and from random ones."""
        is_gap = self.name in self._quantities.gaps
        enclosure = None if is_gap else self._enclosure()
        starts = self._starts(*([enclosure.slopes[:_DIRECTIONS]] if enclosure else []))
        (least, at_least), (most, at_most) = (self._ascend(starts, sign) for sign in (-1, 1))
        points = np.zeros((2, len(self.inputs.jacobian.owner), 3))
        points[:, self.pieces] = np.array([at_least, at_most]) * self.inputs.widths[self.owners, None]
        if least > most:  # it has no value anywhere within tolerance, and so only with its means outside
            least = most = float(self.at(self.means[:, None])[0])
        bound = None if enclosure is None or self._lacks_value else Interval(enclosure.low, enclosure.high)
        if bound:  # an extreme on a kink is only approached
            near = 1e-5 * (most - least)
            least = bound.min if least - bound.min < near else least
            most = bound.max if bound.max - most < near else most
        spots: tuple[Response, ...] = ()
        if is_gap:
            bound, spots = self._of_gap(self._place(np.concatenate([starts, [at_least, at_most]])))
            least, most = bound.min, bound.max
        has_corners = any(formula.has_corners for formula in self._quantities.formulas_behind([self.name]).values())
        tolerances = frozenset(self.inputs.model.contributors[owner] for owner in self.owners)
        found = Interval(least, most)
        return FormulaRange(found, points, bound, self._lacks_value, has_corners, has_tangent, tolerances, spots)

    def _starts(self, *further: np.ndarray) -> np.ndarray:
        """(n, A, 3) the middle, the mean, and the corners along many directions and along `further` ones (m, K)."""
        count = len(self.means)
        scattered = np.random.default_rng(0).standard_normal((_DIRECTIONS, count))
        directions = divide_or_zero(np.vstack([np.eye(count), np.ones(count), scattered]), self._reach(np.eye(count)))
        corners = self._corners(np.vstack([directions, *further]))
        mean = np.zeros((1, *corners.shape[1:]))
        mean[0, :, 0] = np.clip(divide_or_zero(self._mean_shifts(), self.inputs.widths[self.owners]), -1, 1)
        return np.concatenate([np.zeros_like(mean), mean, corners, -corners])

    def extreme(self, sign: float) -> Extreme:
        """The greatest value or the least, also where that lies on a kink between corners."""
        starts, jacobian, widths = self._starts(), self.inputs.jacobian, self.inputs.widths
        ranked = np.argsort(-self._heights(self._place(starts), sign))
        climbers = starts[ranked[np.linspace(0, len(ranked) - 1, _CLIMBERS).astype(int)]]
        point = self._ascend(np.concatenate([starts, self._climb(climbers, sign, _STRIDES)[0]]), sign)[1]
        value = self.at(self._place(point[None])).item()
        slopes = self._climb(point[None], sign, np.full(len(_STRIDES), 1e-3))[1][0]

        # The search lets each coordinate have the whole of a zone that they share. The tangent has it only once.
        apart = support(np.tensordot(slopes, self._at_worst, 1))
        bound = jacobian.bound(np.tensordot(slopes, self._bound.plain, 1)[None])
        together = jacobian.by_contributor(support(bound.sensitivities[0]) * self.inputs.is_free) * widths
        value += sign * min(together.sum() - apart.sum() + bound.offsets[0] - slopes @ self._bound.offsets, 0.0)
        is_within = np.abs(point[:, 0]) + np.linalg.norm(point[:, 1:], axis=1) < 0.99
        parts = np.maximum(together - np.bincount(self.owners, apart * is_within, len(widths)), 0.0)
        return Extreme(value, sign * slopes, sign * parts)

    def _climb(self, points: np.ndarray, sign: float, strides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where points (n, A, 3) end after a projected subgradient ascent, and (n, K) their mean slopes on the way."""
        count, steepest = len(self.means), np.zeros(len(self.pieces))
        steps, total = np.maximum(1e-5 * self._reach(np.eye(count)), 1e-9), np.zeros((len(points), count))
        for stride in strides:
            rises = np.nan_to_num(sign * self._slopes(self._place(points), steps))
            slopes = np.tensordot(rises, self._at_worst, 1)
            steepest, total = np.maximum(steepest, support(slopes).max(axis=0)), total + rises
            points = nearest_points(points + stride * divide_or_zero(slopes, steepest[:, None]))
        return points, total / len(strides)

    def _slopes(self, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(n, K) central differences at `places` (K, n), over `steps` (K,)."""
        moves = np.diag(steps)[:, None]
        ahead, behind = (self.at((places[:, :, None] + side * moves).reshape(len(steps), -1)) for side in (1, -1))
        return (ahead - behind).reshape(-1, len(steps)) / (2 * steps)

    def _of_gap(self, places: np.ndarray) -> tuple[Interval, tuple[Response, ...]]:
        """A gap is the least of linear functions, one for each spot at which the surfaces can come nearest.

        Its tangents at `places` (K, n) are those, and each has an exact worst case.
        """
        jacobian = self.inputs.jacobian
        slopes = self._slopes(places, 1e-6 * np.maximum(self._reach(np.eye(len(places))), 1e-3))
        _, first = np.unique(np.round(slopes, 4), axis=0, return_index=True)
        slopes, places = slopes[first], places[:, first]
        bound = jacobian.bound(np.tensordot(slopes, self._bound.plain, 1))
        middles = (
            self.at(places) + np.sum(slopes * (self.middles - self._bound.offsets - places.T), axis=1) + bound.offsets
        )
        lows, highs = [], []
        for middle, sensitivities in zip(middles, bound.sensitivities * self.inputs.is_free[:, None], strict=True):
            below = above = jacobian.by_contributor(support(sensitivities))
            if jacobian.growth:
                below, above = one_sided_reaches(jacobian, sensitivities, below)
            lows.append(middle - below @ self.inputs.widths)
            highs.append(middle + above @ self.inputs.widths)
        means = self.at(places) + np.sum(slopes * (self.means - places.T), axis=1)
        sampled = np.tensordot(slopes, self._sampled, 1)
        spots = tuple(
            Response(self.name, -np.inf, np.inf, 1.0, means[i], sampled[[i]], bound.rows(slice(i, i + 1)))
            for i in np.argsort(highs)
        )
        return Interval(round(min(lows), 8), round(max(min(highs), min(lows)), 8)), spots

    def _mean_shifts(self) -> np.ndarray:
        loop = self.inputs.jacobian.loop
        sizes = (loop.sizes.get(loop.variables[owner].name) for owner in self.owners)
        return np.array([size.mean - size.middle if size else 0.0 for size in sizes])

    def _enclosure(self) -> Enclosure | None:
        arithmetic, inputs = Arithmetic(len(self.means), self._reach), {}
        for name, k in self._coordinates.items():
            response, worst = self.inputs.responses[name], self.inputs.worst_cases[name]
            if response.centre is None:
                inputs[name] = arithmetic.input(k, float(self.middles[k]))
            elif response.sense > 0:
                inputs[name] = arithmetic.interval(max(worst.min, 0.0), worst.max)
            else:
                inputs[name] = arithmetic.interval(worst.min, min(worst.max, 180.0))
        (result,) = self._quantities.calculated([self.name], inputs, arithmetic.operations())
        return arithmetic.interval(result, result) if isinstance(result, float) else result

    def _reach(self, directions: np.ndarray) -> np.ndarray:
        return support(np.tensordot(directions, self._at_worst, 1)).sum(axis=1)

    def _corners(self, directions: np.ndarray) -> np.ndarray:
        """(n, A, 3) the points of the unit bands and zones that carry the coordinates farthest along (n, K)."""
        return farthest_points(np.tensordot(directions, self._at_worst, 1))

    def _place(self, points: np.ndarray) -> np.ndarray:
        """(K, n) the coordinates at points (n, A, 3) of the unit bands and zones."""
        return self.middles[:, None] + np.tensordot(self._at_worst, points, ((1, 2), (1, 2)))

    def _heights(self, coordinates: np.ndarray, sign: float) -> np.ndarray:
        """The values times `sign` at coordinates that parts within tolerance can have; -inf where there is none."""
        values = self.at(coordinates)
        self._lacks_value |= bool(np.isnan(values).any())
        off_kinks = _TIE * np.abs(coordinates[: self.rises]).sum(axis=0)
        return np.where(np.isnan(values), -np.inf, sign * values + off_kinks)

    def _ascend(self, starts: np.ndarray, sign: float) -> tuple[float, np.ndarray]:
        """Frank and Wolfe's ascent, which also tries the lines towards all `starts` so as to pass kinks and jumps."""
        places, count = self._place(starts), len(self.means)
        heights = self._heights(places, sign)
        point, height = starts[np.argmax(heights)], heights.max()
        steps = np.diag(1e-4 * self._reach(np.eye(count)))
        for _ in range(_ROUNDS):
            here = self._place(point[None])
            rise = np.nan_to_num(sign * (self.at(here + steps) - self.at(here - steps)))
            outwards = divide_or_zero(here[:, 0] - self.middles, steps.diagonal() ** 2)
            neighbours = outwards * (1 - 2 * np.eye(count))
            corners = self._corners(np.vstack([divide_or_zero(rise, steps.diagonal()), outwards, neighbours]))
            targets = np.hstack([places, self._place(corners)])
            trials = here[..., None] + (targets - here)[..., None] * _FRACTIONS
            heights = self._heights(trials.reshape(count, -1), sign)
            if not heights.max() > height + 1e-14 * abs(heights.max()):
                break
            target, fraction = divmod(int(np.argmax(heights)), len(_FRACTIONS))
            towards = starts[target] if target < len(starts) else corners[target - len(starts)]
            point, height = point + _FRACTIONS[fraction] * (towards - point), heights.max()
        return float(sign * height), point
