"""What high points add to worst case and RSS.

A tilted face that cannot lie flat touches at its rim, whichever way it leans. That has no tangent, so the linear model
takes the face to touch at its centre. Each requirement then gains the difference that the rim makes to it.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from stackup.linear.function import FormulaRange, Function, Inputs
from stackup.linear.jacobian import Jacobian, Response
from stackup.results.linear_model import LinearModel
from stackup.results.records import Interval
from stackup.results.vector_length import divide_or_zero

_STEP = 0.02
"""The part by which a tolerance is widened and narrowed to find its effect."""
_ACROSS = 0.05
"""Below this cosine, a high point acts across a vector, and adds too little to show which way its face leans."""
_NOTICED = 0.02
"""Of the greatest effect of the rims on the worst case, this part may be the search's error."""


class HighPoints:
    """The high points that bear on a loop's requirements, whose `measures` and probes are given by name.

    Attributes:
        moved: by requirement, the numbers of those that move it.
        inputs: by a name that nothing else has, the coordinates of their rises.
    """

    def __init__(self, jacobian: Jacobian, measures: Mapping[str, Response]) -> None:
        self._loop, rises = jacobian.loop, jacobian.rises
        self.moved: dict[str, list[int]] = {}
        for row in self._loop.assembly.requirements:
            read = (measures[name] for name in self._loop.quantities.inputs([row.name]) if name in measures)
            numbers = sorted({number for each in read for number in np.nonzero(each.lifts)[1].tolist()})
            if numbers := [n for n in numbers if any(entry.at_worst.sensitivities.any() for entry in rises[n])]:
                self.moved[row.name] = numbers
        used = {number for numbers in self.moved.values() for number in numbers}
        self._names = {number: [f"\n{number} {k}" for k in range(len(rises[number]))] for number in used}
        self.inputs = {name: rises[number][k] for number in used for k, name in enumerate(self._names[number])}

    def correct(
        self,
        model: LinearModel,
        ranges: dict[int, FormulaRange],
        inputs: Inputs,
        linearised: Callable[[Response], LinearModel],
    ) -> None:
        """Change the requirements' rows of `model`, and the `ranges` of the formulas among them."""
        for row, name in enumerate(requirement.name for requirement in self._loop.assembly.requirements):
            if name not in self.moved:
                continue
            rises = {number: self._names[number] for number in self.moved[name]}
            at_rim, drift = Function(name, inputs, rises), model.drift[row].copy()
            _correct_rss(model, row, at_rim)
            if row in model.vectors:
                tangent = linearised(_at_longest(at_rim, rises))
                model.vectors[row], model.middles[row] = tangent.vectors[0], tangent.middles[0]
                model.reach[row] = tangent.reach[0]
            else:
                moves = _correct_worst_case(model, row, at_rim, Function(name, inputs))
                of_mean = (model.drift[row] - drift) * model.mean_widths(model.half_widths)
                model.middle_drifts[row] -= divide_or_zero(of_mean, inputs.widths)
                if row in ranges:
                    ranges[row] = _widened(ranges[row], *moves)
            if model.reach[row] @ inputs.widths <= self._loop.mechanism.rounding:  # as the gap of faces that touch
                model.reach[row] = model.spread[row] = model.sensitivity[row] = model.drift[row] = 0.0
            unsigned = np.maximum(model.reach[row], divide_or_zero(model.spread[row], inputs.unit_sigmas))
            is_linear = np.abs(model.sensitivity[row]) > _NOTICED * unsigned
            model.sensitivity[row] = np.where(is_linear, model.sensitivity[row], unsigned)


def _correct_rss(model: LinearModel, row: int, function: Function) -> None:
    """Add the difference in the mean and the variance, and share that out by what each tolerance does to it.

    A vector has a mean square in place of both.
    """
    inputs, rises, vector = function.inputs, function.rises, model.vectors.get(row)
    deviations = inputs.deviations(function.pieces)
    coordinates = function.means[:, None] + np.tensordot(function.sensitivities, deviations, 2)

    def both(coordinates: np.ndarray) -> np.ndarray:
        upright = coordinates.copy()
        upright[:rises] = function.means[:rises, None]
        return np.array([function.at(upright), function.at(coordinates)])

    values = both(coordinates)
    if (has_value := ~np.isnan(values).any(axis=0)).sum() < 2:
        return
    at_centre, at_rim = values[:, has_value]
    effects, drifts = np.zeros((2, len(model.contributors)))
    for owner in np.unique(function.owners[function.sensitivities[:rises].any(axis=(0, 2))]):
        its = function.owners == owner
        step = _STEP * np.tensordot(function.sensitivities[:, its], deviations[its], 2)
        change = np.nan_to_num(np.diff(both(coordinates + step) - both(coordinates - step), axis=0)) / (2 * _STEP)
        effects[owner], drifts[owner] = np.mean(change**2), change.mean()
    if vector is None:
        added = at_rim.var() - at_centre.var()
        model.means[row] += at_rim.mean() - at_centre.mean()
        model.drift[row] += divide_or_zero(drifts, model.mean_widths(model.half_widths))
    else:
        pole = 0.0 if vector.sense > 0 else 180.0
        added = np.mean((at_rim - pole) ** 2 - (at_centre - pole) ** 2)
    variances = (model.spread[row] * inputs.rms_widths) ** 2
    shared = np.maximum(variances + added * divide_or_zero(effects, effects.sum()), 0.0)
    shared *= divide_or_zero(np.maximum(variances.sum() + added, 0.0), shared.sum())
    model.spread[row] = np.where(
        inputs.rms_widths > 0, divide_or_zero(np.sqrt(shared), inputs.rms_widths), model.spread[row]
    )


def _correct_worst_case(
    model: LinearModel, row: int, at_rim: Function, at_centre: Function
) -> tuple[float, float, np.ndarray]:
    """Move both ends by as much as a search finds that the rims move them. Returns those moves, and their slopes."""
    widths = at_rim.inputs.widths
    (rim_ends, rim_parts), (ends, parts) = _extremes(at_rim), _extremes(at_centre)
    below, above = np.nan_to_num(rim_ends - ends, posinf=0.0, neginf=0.0).tolist()
    half_range = np.maximum(model.reach[row] @ widths + (above - below) / 2, 0.0)
    gains = rim_parts - parts
    of_least, of_greatest = divide_or_zero(gains * (np.abs(gains) > _NOTICED * np.abs(gains).max()), widths)
    reach = model.reach[row] + (of_greatest - of_least) / 2
    reach = np.where(model.reach[row] < 0, reach, np.maximum(reach, 0.0))
    model.reach[row] = reach * divide_or_zero(half_range, reach @ widths)
    model.middles[row] += (below + above) / 2
    model.middle_drifts[row] = (of_least + of_greatest) / 2
    return below, above, np.array([of_least, of_greatest])


def _extremes(function: Function) -> tuple[np.ndarray, np.ndarray]:
    """(2,) the least and the greatest value, and (2, C) each contributor's part in them."""
    least, most = function.extreme(-1), function.extreme(1)
    return np.array([least.value, most.value]), np.array([least.parts, most.parts])


def _at_longest(function: Function, rises: Mapping[int, list[str]]) -> Response:
    """A vector's tangent where it is longest."""
    responses = function.inputs.responses
    vector = responses[function.name]
    assert vector.centre is not None
    slopes = function.extreme(vector.sense).slopes
    of_rises, direction = iter(slopes), slopes[-3:]
    centre, plain = vector.centre, vector.at_worst.plain
    for number, names in rises.items():
        of_rise, lifts = np.array([next(of_rises) for _ in names]), vector.lifts[:, number]
        if abs(direction @ lifts) < _ACROSS * np.linalg.norm(lifts):
            continue
        lean, at_mean = of_rise / (direction @ lifts), [responses[name].mean for name in names]
        centre = centre + lifts * (lean @ at_mean - np.linalg.norm(at_mean))
        height = np.tensordot(lean, [responses[name].at_worst.plain[0] for name in names], 1)
        plain = plain + np.multiply.outer(lifts, height)
    mean = vector.mean + vector.sense * float(np.linalg.norm(centre) - np.linalg.norm(vector.centre))
    return vector._replace(mean=mean, centre=centre, at_worst=function.inputs.jacobian.bound(plain))


def _widened(formula: FormulaRange, below: float, above: float, slopes: np.ndarray) -> FormulaRange:
    """A gap's first spot stands for its greatest value, and all of them for its least."""

    def moved(interval: Interval) -> Interval:
        return Interval(interval.min + below, interval.max + above)

    greatest = [spot._replace(mean=spot.mean + above) for spot in formula.spots[:1]]
    spots = (*greatest, *(spot._replace(mean=spot.mean + below) for spot in formula.spots))
    return replace(
        formula, found=moved(formula.found), bound=formula.bound and moved(formula.bound), spots=spots, by_rims=slopes
    )
