"""From a loop's Jacobian to its linear model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stackup.linear.estimates import one_sided_reaches
from stackup.linear.formulas import with_formulas
from stackup.linear.function import FormulaRange, Inputs
from stackup.linear.high_points import HighPoints
from stackup.linear.jacobian import Jacobian, Response
from stackup.loop.solved import Loop
from stackup.model.assembly import Assembly
from stackup.results.linear_model import Bonus, LinearModel
from stackup.results.vector_length import VectorLength, longest, support
from stackup.variation.variables import SizeVariable, Variable, ZoneVariable


def linearise(assembly: Assembly, *, with_travel: bool = False) -> LinearModel:
    """The requirements of an assembly as linear functions of its tolerances.

    `with_travel` adds a row after them for each adjustment whose travel is limited, and then one for each
    clearance that a joint must have left.
    """
    return linearise_loop(Loop(assembly), with_travel=with_travel)


def linearise_loop(loop: Loop, *, with_travel: bool = False) -> LinearModel:
    """As `linearise`, of a loop that is solved already."""
    jacobian = Jacobian(loop)
    responses = jacobian.requirements()
    if with_travel:
        responses += [unknown for unknown in jacobian.unknowns() if np.isfinite([unknown.lower, unknown.upper]).any()]
        responses += jacobian.margins()
    return requirements_model(jacobian, responses)[0]


def requirements_model(
    jacobian: Jacobian, responses: Sequence[Response]
) -> tuple[LinearModel, dict[int, FormulaRange]]:
    """The linear model of responses that start with the requirements, and by row the ranges of nonlinear formulas."""
    model, quantities = linear_model(jacobian, responses), jacobian.loop.quantities
    if not (quantities.formulas or jacobian.loop.joints.high_points):
        return model, {}
    measures = {response.name: response for response in reversed(responses)} | jacobian.probes()
    high_points = HighPoints(jacobian, measures)
    inputs = high_points.inputs | {
        name: jacobian.size(name) if name in quantities.sizes else measures[name]
        for name in quantities.inputs([*quantities.formulas, *high_points.moved])
    }
    known = Inputs(jacobian, inputs, linear_model(jacobian, list(inputs.values())))
    model, ranges = with_formulas(model, responses, known)
    high_points.correct(model, ranges, known, lambda response: linear_model(jacobian, [response]))
    return model, ranges


def linear_model(jacobian: Jacobian, responses: Sequence[Response]) -> LinearModel:
    """The linear model with a row for each response."""
    loop, effects = jacobian.loop, _Effects(jacobian)
    stated, shape = loop.variables[: loop.stated], (len(responses), len(loop.variables))
    rows = [
        effects.on_value(response) if response.centre is None else effects.on_length(response, response.centre)
        for response in responses
    ]
    return LinearModel(
        requirements=tuple(response.name for response in responses),
        tolerances=tuple(variable.name for variable in stated),
        contributors=tuple(loop.index),
        half_widths=np.array([_half_width(variable) for variable in stated], float),
        is_measured=np.array([variable.measured is not None for variable in stated], bool),
        worst_case_cpk=np.array([variable.worst_case_cpk for variable in loop.variables], float),
        lower=np.array([response.lower for response in responses], float),
        upper=np.array([response.upper for response in responses], float),
        target=np.array([response.target for response in responses], float),
        means=np.array([response.mean for response in responses], float),
        middles=np.array([row.middle for row in rows], float),
        drift=np.reshape([row.drift for row in rows], shape),
        spread=np.sqrt(np.reshape([jacobian.variance(response.sensitivities) for response in responses], shape)),
        reach=np.reshape([row.reach for row in rows], shape),
        sensitivity=np.reshape([row.sensitivity for row in rows], shape),
        pairs=effects.pairs,
        covariance=np.reshape(
            [effects.covariance(response) for response in responses], (len(responses), len(effects.pairs))
        ),
        bonus=_bonus(loop),
        tilts=loop.tilts,
        vectors={index: row.vector for index, row in enumerate(rows) if row.vector is not None},
    )


class _Row(NamedTuple):
    middle: float
    drift: np.ndarray
    reach: np.ndarray
    sensitivity: np.ndarray
    vector: VectorLength | None = None


class _Effects:
    """Sums a response's sensitivities by contributor. A pressed float only moves the mean: it has no reach."""

    def __init__(self, jacobian: Jacobian) -> None:
        loop, variables = jacobian.loop, jacobian.loop.variables
        self._jacobian = jacobian
        self._first_piece = jacobian.first_piece
        self._is_size = np.array([isinstance(variable, SizeVariable) for variable in variables], bool)
        self._is_pressed = np.array(
            [isinstance(variable, ZoneVariable) and variable.is_pressed for variable in variables], bool
        )
        self._is_free = ~self._is_pressed[jacobian.owner, None]
        pairs = [[loop.index[name] for name in pair] for pair in loop.dependence.coefficients]
        self.pairs = np.array(pairs, int).reshape(-1, 2)

    def on_value(self, response: Response) -> _Row:
        jacobian, bound = self._jacobian, response.at_worst
        bands = response.sensitivities[0, self._first_piece, 0]
        reach = jacobian.by_contributor(support(bound.sensitivities[0] * self._is_free))
        sensitivity = np.where(self._is_size | self._is_pressed, bands, self._or_as_sampled(reach, response))
        middle = response.mean + bound.offsets[0] + bands @ jacobian.to_middle
        if jacobian.growth:
            below, above = one_sided_reaches(jacobian, bound.sensitivities[0], reach)
            reach = below if response.is_margin else (below + above) / 2
            middle += 0.0 if response.is_margin else (above - below) @ jacobian.widths / 2
        return _Row(middle, bands * self._is_pressed, reach, sensitivity)

    def on_length(self, response: Response, centre: np.ndarray) -> _Row:
        jacobian, bound = self._jacobian, response.at_worst
        bands, free = response.sensitivities[:, self._first_piece, 0], bound.sensitivities * self._is_free
        middle, length = centre + bound.offsets + bands @ jacobian.to_middle, float(np.linalg.norm(centre))
        return _Row(
            middle=response.mean + response.sense * (float(np.linalg.norm(middle)) - length),
            drift=response.sense * centre @ bands * self._is_pressed / (length or 1.0),
            reach=jacobian.by_contributor(longest(free)),
            sensitivity=self._or_as_sampled(jacobian.by_contributor(longest(bound.sensitivities)), response),
            vector=VectorLength(middle, np.ascontiguousarray(free.transpose(1, 0, 2)), jacobian.owner, response.sense),
        )

    def _or_as_sampled(self, reach: np.ndarray, response: Response) -> np.ndarray:
        """A zone that a tighter one keeps out of the worst case may still scatter the samples."""
        if not self._jacobian.loop.joints.overlaps and not self._jacobian.loop.joints.shared_floats:
            return reach
        return np.where(reach > 0, reach, self._jacobian.by_contributor(longest(response.sensitivities)))

    def covariance(self, response: Response) -> np.ndarray:
        spreads = response.sensitivities[:, self._first_piece, 0] * np.sqrt(
            self._jacobian.variances[self._first_piece, 0]
        )
        coefficients = np.array(list(self._jacobian.loop.dependence.coefficients.values()))
        return 2 * coefficients * spreads[:, self.pairs].prod(axis=2).sum(axis=0)


def _bonus(loop: Loop) -> Bonus:
    indices, fractions = [], []
    for zone in loop.zones:
        for size, mean, variance, greatest in zone.bonuses:
            if half_width := _half_width(size):
                indices.append((loop.index[zone.name], loop.index[size.name]))
                fractions.append((mean / half_width, variance / half_width**2, greatest / half_width))
    return Bonus(*np.array(indices, int).reshape(-1, 2).T, *np.reshape(fractions, (-1, 3)).T)


def _half_width(variable: Variable) -> float:
    """A bonus is a multiple of its size's half-width, so a size measured without scatter keeps a trace of one."""
    return variable.half_width if variable.measured is None else max(variable.half_width, 1e-100)
