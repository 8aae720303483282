"""Which sizes vary together: those with a stated correlation, and those resampled from the same parts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stackup.engine.tracer import Tracer, normal
from stackup.model.tables import Correlation
from stackup.variation.distributions import GRID, WEIGHTS, UnitDistribution
from stackup.variation.variables import SizeVariable

_HERMITE_TERMS = 24


@dataclass(frozen=True)
class Dependence:
    """How the sizes' normals are mixed from independent streams.

    Attributes:
        mixtures: for each size that depends on others, the weight of each stream's owner.
        coefficients: Pearson's, for each pair of sizes that is correlated as sampled.
    """

    mixtures: Mapping[str, Mapping[str, float]]
    coefficients: Mapping[tuple[str, str], float]

    def normals(self, sizes: Iterable[str]) -> dict[str, Tracer]:
        """The standard normal behind each of all the sizes."""
        independent = {name: normal((name, 0)) for name in sizes}
        normals = dict(independent)
        for name, mixture in self.mixtures.items():
            first, *rest = (independent[owner] * weight for owner, weight in mixture.items())
            normals[name] = sum(rest, first)
        return normals

    def clusters(self) -> dict[str, frozenset[str]]:
        """For each size in `mixtures`, all the sizes with which it shares streams, directly or through others."""
        clusters: dict[str, frozenset[str]] = {}
        for name, mixture in self.mixtures.items():
            joined = frozenset({name}).union(*(clusters.get(other, {other}) for other in (name, *mixture)))
            clusters.update(dict.fromkeys(joined, joined))
        return clusters


def find_dependence(sizes: Mapping[str, SizeVariable], correlations: Sequence[Correlation]) -> Dependence:
    """The dependence among `sizes`. Resampled parts bring their own correlation, which overrides a stated one."""
    stated = [row for row in correlations if sizes[row.a].parts is None and sizes[row.b].parts is None]
    mixtures, coefficients = _copula(sizes, stated)
    lots: dict[str, list[SizeVariable]] = {}
    for size in sizes.values():
        if size.measured is not None and size.measured.group is not None and size.parts is not None:
            lots.setdefault(size.measured.group, []).append(size)
    for lot in lots.values():
        mixtures |= {size.name: {lot[0].name: 1.0} for size in lot}
        parts = np.array([size.parts for size in lot])
        varying = np.flatnonzero(np.ptp(parts, axis=1))
        matrix = np.corrcoef(parts[varying]) if len(varying) > 1 else np.eye(1)
        for i, j in combinations(range(len(varying)), 2):
            coefficients[lot[varying[i]].name, lot[varying[j]].name] = float(matrix[i, j])
    return Dependence(mixtures, coefficients)


def _copula(
    sizes: Mapping[str, SizeVariable], stated: Sequence[Correlation]
) -> tuple[dict[str, dict[str, float]], dict[tuple[str, str], float]]:
    """A Gaussian copula whose sizes have the stated coefficients, or the nearest that their distributions allow."""
    names = list(dict.fromkeys(name for row in stated for name in (row.a, row.b)))
    index = {name: i for i, name in enumerate(names)}
    series = [_hermite_coefficients(sizes[name].distribution) for name in names]
    matrix, trials = np.eye(len(names)), np.linspace(-1, 1, 2001)
    for row in stated:
        i, j = index[row.a], index[row.b]
        if sizes[row.a].distribution.table is None and sizes[row.b].distribution.table is None:
            matrix[i, j] = matrix[j, i] = row.coefficient
        else:
            matrix[i, j] = matrix[j, i] = np.interp(row.coefficient, _pearson(series[i], series[j], trials), trials)
    factor = _cholesky(matrix)
    mixtures = {}
    for name, weights in zip(names, factor, strict=True):
        mixtures[name] = {names[j]: float(weights[j]) for j in np.flatnonzero(weights)}
    achieved, coefficients = factor @ factor.T, {}
    for i, j in np.argwhere(np.abs(np.triu(achieved, 1)) > 1e-12):
        coefficients[names[i], names[j]] = float(_pearson(series[i], series[j], achieved[i, j]))
    return mixtures, coefficients


def _hermite_coefficients(distribution: UnitDistribution) -> np.ndarray:
    """The standardised distribution in the orthonormal Hermite polynomials of its normal, from degree 0 on."""
    if distribution.table is None:
        return np.eye(_HERMITE_TERMS)[1]
    terms, previous, polynomial = [], np.zeros_like(GRID), np.ones_like(GRID)
    for degree in range(_HERMITE_TERMS):
        terms.append(WEIGHTS @ (polynomial * (distribution.table - distribution.mean)))
        previous, polynomial = polynomial, (GRID * polynomial - degree**0.5 * previous) / (degree + 1) ** 0.5
    return np.array(terms) / np.linalg.norm(terms)


def _pearson(a: np.ndarray, b: np.ndarray, coefficient: np.ndarray) -> np.ndarray:
    """The correlation of two distributions whose normals have `coefficient` (Mehler's formula)."""
    return np.polyval((a * b)[::-1], coefficient)


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    """A triangular factor with rows of length 1. Unlike LAPACK's, it takes coefficients of exactly 1 and -1."""
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > 1e-12:
            factor[j:, j] = column / np.sqrt(column[0])
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)
