"""Worst case and RSS of formulas that are not linear. Only their inputs are linearised, and they stay exact.

A tangent says nothing of a corner: where all gaps are equal, `max(gaps) - min(gaps)` has no slope and is far from 0 on
average. So the worst case is searched for, and where the tangent does not fit, RSS takes the formula's own moments.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stackup.linear.function import FormulaRange, Function, Inputs
from stackup.linear.jacobian import Response
from stackup.results.linear_model import LinearModel
from stackup.results.records import Interval
from stackup.results.vector_length import divide_or_zero

_TANGENT_MISS = 0.1
"""The tangent stands for the formula while it misses it by less than this part of sigma, or of the worst case."""
_STEP = 0.25
"""The part by which a tolerance is widened and narrowed to find its effect. It must be large enough to see a jump."""


def with_formulas(
    model: LinearModel, responses: Sequence[Response], inputs: Inputs
) -> tuple[LinearModel, dict[int, FormulaRange]]:
    """The `model` of these `responses` with the rows of nonlinear formulas corrected, and their ranges by row."""
    changed = {name: getattr(model, name).copy() for name in ("means", "middles", "drift", "spread", "reach")}
    model = replace(model, **changed, sensitivity=model.sensitivity.copy(), covariance=model.covariance.copy())
    model = replace(model, mean_slopes={}, middle_drifts={})
    ranges, curved = {}, set()
    jacobian = inputs.jacobian
    for row, requirement in enumerate(jacobian.loop.assembly.requirements):
        if requirement.name not in jacobian.loop.quantities.formulas:
            continue
        if (formula := Function(requirement.name, inputs)).is_linear:
            continue
        has_tangent = _correct_rss(model, row, formula, responses[row])
        ranges[row] = formula.range(has_tangent)
        if not (_correct_worst_case(model, row, ranges[row].found, formula) and has_tangent):
            curved.add(row)
    return replace(model, curved=frozenset(curved)), ranges


def _correct_rss(model: LinearModel, row: int, formula: Function, response: Response) -> bool:
    """Whether the tangent fits. If not, the row gets the formula's mean and sigma over normal inputs.

    Each contributor's spread and drift then follow from what a change of its width does, so that the model still
    predicts small changes of the tolerances.
    """
    inputs = formula.inputs
    deviations = inputs.deviations(formula.pieces)
    coordinates = formula.means[:, None] + np.tensordot(formula.sensitivities, deviations, 2)
    values = formula.at(coordinates)
    tangent = response.mean + np.tensordot(response.sensitivities[0, formula.pieces], deviations, 2)
    if (has_value := ~np.isnan(values)).sum() < 2:
        return True
    mean, sigma = values[has_value].mean(), values[has_value].std()
    if (
        np.sqrt(np.mean((values - tangent)[has_value] ** 2))
        <= _TANGENT_MISS * sigma + inputs.jacobian.loop.mechanism.rounding
    ):
        return True
    effects, drifts, slopes = np.zeros((3, len(model.contributors)))
    for owner in np.unique(formula.owners):
        its = formula.owners == owner
        step = _STEP * np.tensordot(formula.sensitivities[:, its], deviations[its], 2)
        change = np.nan_to_num(formula.at(coordinates + step) - formula.at(coordinates - step)) / (2 * _STEP)
        effects[owner], drifts[owner] = np.sqrt(np.mean(change**2)), change.mean()
        if inputs.jacobian.loop.variables[owner].name in inputs.jacobian.loop.sizes and inputs.widths[owner]:
            move = _STEP * inputs.widths[owner] * formula.sensitivities[:, its, 0]
            rise = np.nan_to_num(formula.at(coordinates + move) - formula.at(coordinates - move))
            slopes[owner] = rise.mean() / (2 * _STEP * inputs.widths[owner])
    model.mean_slopes[row] = slopes
    model.means[row], model.covariance[row] = mean, 0.0
    model.spread[row] = divide_or_zero(effects * sigma, np.linalg.norm(effects) * inputs.rms_widths)
    model.drift[row] += divide_or_zero(drifts, model.mean_widths(model.half_widths))
    model.sensitivity[row] = model.reach[row] = divide_or_zero(model.spread[row], inputs.unit_sigmas)
    return False


def _correct_worst_case(model: LinearModel, row: int, found: Interval, formula: Function) -> bool:
    """Scale the row's reach to the range that was found. Whether that is close to what it was."""
    widths = formula.inputs.widths
    half_range = model.reach[row] @ widths
    miss = abs(found.half_width - half_range) + abs((found.min + found.max) / 2 - model.middles[row])
    if not half_range:  # it is flat about the means, so the range is shared out evenly
        model.reach[row, formula.owners] = divide_or_zero(np.ones(1), widths[formula.owners])
    model.reach[row] *= found.half_width / (model.reach[row] @ widths)
    model.middles[row] = (found.min + found.max) / 2
    return bool(miss <= _TANGENT_MISS * found.half_width)
