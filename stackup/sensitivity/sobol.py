"""Sobol's indices of the exact model, by SALib's estimators (Saltelli et al., 2010)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stackup.engine.threads import ordered_map
from stackup.loop.solved import Loop
from stackup.montecarlo.simulation import LoopSimulation, Progress
from stackup.results.linear_model import LinearModel
from stackup.results.records import Interval, Sobol

BASE_SAMPLES = 4096
_MIN_CLOSED = 64
_RESAMPLES = 50


@dataclass(frozen=True)
class SobolStudy:
    """For each requirement, the indices by contributor."""

    indices: list[dict[str, Sobol]]
    notes: tuple[str, ...] = ()


def sobol_study(
    loop: Loop, model: LinearModel, simulation: LoopSimulation, seed: int, progress: Progress | None = None
) -> SobolStudy:
    """Each contributor is one factor, however many streams it has. Correlated ones are one factor together."""
    rows, streams = len(model.requirements), simulation.program.streams
    clusters = loop.dependence.clusters()
    for floats in loop.joints.shared_floats:
        names = frozenset(each.name for each in floats)
        clusters |= dict.fromkeys(names, names)
    factors: dict[frozenset[str], list[int]] = {}
    for index, (owner, _) in enumerate(streams):
        factors.setdefault(clusters.get(owner, frozenset({owner})), []).append(index)
    if not factors:
        return SobolStudy([{} for _ in range(rows)])
    first, second = _normals(len(streams), seed)

    def evaluate(swapped: list[int]) -> np.ndarray:
        normals = first.copy()
        normals[swapped] = second[swapped]
        return simulation.program.evaluate(normals, rows)

    designs = [[], *factors.values(), list(range(len(streams)))]
    values = np.stack(list(ordered_map(evaluate, designs)), axis=-1)
    has_value = ~np.isnan(values).any(axis=2)
    indices = []
    for row, closed in enumerate(has_value):
        usable = closed.sum() >= _MIN_CLOSED and np.ptp(values[row, closed]) > loop.mechanism.rounding
        indices.append(dict(_indices(list(factors), values[row, closed], seed)) if usable else {})
        if progress is not None:
            progress(row + 1, rows)
    return SobolStudy(indices, tuple(_notes(list(factors), has_value.all(axis=0))))


def _normals(streams: int, seed: int) -> list[np.ndarray]:
    """Saltelli's matrices A and B, each (streams, n), from a scrambled Sobol sequence."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = qmc.Sobol(2 * streams, rng=seed).random(BASE_SAMPLES)
    return np.split(np.ascontiguousarray(ndtri(points.T + 2.0**-31)), 2)


def _indices(factors: list[frozenset[str]], values: np.ndarray, seed: int) -> Iterator[tuple[str, Sobol]]:
    """From `values` (n, factors + 2): of A, of A with each factor in turn taken from B, and of B."""
    from SALib.analyze import sobol

    active = np.flatnonzero((values[:, 1:-1] != values[:, :1]).any(axis=0))
    problem = {"num_vars": len(active), "names": [str(index) for index in active]}
    outputs = values[:, [0, *(active + 1), -1]].ravel()
    # SALib takes a seed of 0 for none.
    found = sobol.analyze(problem, outputs, calc_second_order=False, num_resamples=_RESAMPLES, seed=seed + 1)
    for index, *estimates in zip(active, found["S1"], found["S1_conf"], found["ST"], found["ST_conf"], strict=True):
        first, total = _with_interval(*estimates[:2]), _with_interval(*estimates[2:])
        yield from ((name, Sobol(*first, *total)) for name in factors[index])


def _with_interval(estimate: float, margin: float) -> tuple[float, Interval]:
    least, middle, greatest = np.clip([estimate - margin, estimate, estimate + margin], 0, 1).tolist()
    return middle, Interval(least, greatest)


def _notes(factors: list[frozenset[str]], closed: np.ndarray) -> Iterator[str]:
    for names in factors:
        if len(names) > 1:
            yield f"{', '.join(sorted(names))} vary together, so each shows the Sobol indices of them all."
    if closed.sum() < _MIN_CLOSED:
        yield "Too few assemblies close for Sobol indices."
    elif not closed.all():
        yield f"The Sobol indices leave out up to {1 - closed.mean():.1%} of their samples, which failed."
