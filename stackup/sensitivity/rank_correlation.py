"""Crystal Ball's measure of a contributor: its Spearman rank correlation with the result, squared."""

import numpy as np

from stackup.engine.tally import rank
from stackup.loop.solved import Loop
from stackup.montecarlo.simulation import Pilot
from stackup.results.linear_model import LinearModel

_MIN_SAMPLES = 30
_BUCKETS = 2048
_SIGNIFICANT = 40  # of n times a squared correlation, which chance alone keeps near 1


def squared_rank_correlations(loop: Loop, model: LinearModel, pilot: Pilot) -> np.ndarray | None:
    """(R, C) summed over each contributor's components; None if too few samples closed.

    Where there is no gradient, as for a vector's length, an effect is the same whichever way a contributor departs.
    There the correlation with the departure's magnitude counts too.
    """
    has_value = ~np.isnan(pilot.values[: len(model.requirements)])
    rows_by_samples: dict[bytes, list[int]] = {}  # a formula may fail in samples of its own
    for row, closed in enumerate(has_value):
        rows_by_samples.setdefault(closed.tobytes(), []).append(row)
    squares = None
    for rows in rows_by_samples.values():
        if (found := _on_samples(loop, model, pilot, has_value[rows[0]])) is not None:
            squares = np.zeros(found.shape) if squares is None else squares
            squares[rows] = found[rows]
    return squares


def _on_samples(loop: Loop, model: LinearModel, pilot: Pilot, closed: np.ndarray) -> np.ndarray | None:
    """(R, C) from the samples `closed` (n,). It holds for the requirements that have a value in all of those."""
    values, components = pilot.values[: len(model.requirements)], pilot.components
    if not closed.all():
        values, components = values[:, closed], components[:, closed]
    values, count = np.nan_to_num(values), values.shape[1]
    if count < _MIN_SAMPLES or not len(components):
        return None
    outputs, inputs = _ranks(values), _ranks(components)
    outputs[np.ptp(values, axis=1) <= loop.mechanism.rounding] = 0
    correlations = _correlations(inputs, outputs)
    if closed.all() and count > 4 * len(inputs):
        # Independent inputs correlate with each other by chance. Taking that out leaves a third of the noise or less.
        free = correlations * _independent(loop)[pilot.owners, None]
        correlations += free - _correlations(inputs, np.einsum("kr,kn->rn", free, inputs))
    signed, unsigned = np.zeros((2, *model.sensitivity.shape))
    np.add.at(signed.T, pilot.owners, correlations**2)
    magnitudes = _standardised(np.abs(inputs, out=inputs))
    np.add.at(unsigned.T, pilot.owners, _correlations(magnitudes, outputs) ** 2)
    both, vectors = signed + unsigned, list(model.vectors)
    signed[vectors] = both[vectors]
    return np.where(model.sensitivity != 0, signed, both * (both * count > _SIGNIFICANT))


def _independent(loop: Loop) -> np.ndarray:
    """(C,) whether each contributor is uncorrelated with all others."""
    dependent = {*loop.dependence.mixtures}
    for zone in loop.zones:
        if zone.is_pressed and zone.bonuses:
            dependent |= {zone.name, *(bonus.size.name for bonus in zone.bonuses)}
    dependent |= {cell.variable for overlap in loop.joints.overlaps for cell in overlap.cells}
    dependent |= {each.name for floats in loop.joints.shared_floats for each in floats}
    return np.array([name not in dependent for name in loop.index], bool)


def _correlations(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """(K, R) of standardised rows. Not by BLAS, whose last digits may depend on its threads."""
    return np.einsum("kn,rn->kr", inputs, outputs)


def _ranks(values: np.ndarray) -> np.ndarray:
    ranks = np.empty(values.shape, np.float32)
    rank(np.ascontiguousarray(values), ranks, np.empty(_BUCKETS))
    return _standardised(ranks)


def _standardised(rows: np.ndarray) -> np.ndarray:
    """Each row, in place, with a mean of 0 and a length of 1."""
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.maximum(np.sqrt(np.einsum("kn,kn->k", rows, rows)), 1e-20)[:, None]
    return rows
