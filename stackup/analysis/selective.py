"""Selective assembly: which measured pieces to put together, so that the most assemblies meet every requirement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from stackup.loop.solved import Loop
from stackup.model.assembly import Assembly
from stackup.montecarlo.simulation import LoopSimulation

MAX_PIECES = 300
_BUDGET = 2**21
"""Samples for one round of trying every piece of a part in every set."""
_SAMPLES = 4096
_ROUNDS = 4
_TIE = 1e-3
"""What the whole room between a requirement's limits counts for, beside a yield of 1."""


@dataclass(frozen=True)
class Selection:
    """Sets of pieces, one of each part, with no piece used twice.

    Attributes:
        pieces: by part, (n,) the number of its piece in each set.
        yields: (n,) the chance that each set assembles and meets every requirement. It is not 0 or 1 where floats, or
            what was not measured, still vary.
        at_random: the same chance for pieces that are taken at random.
    """

    pieces: Mapping[str, Sequence[int]]
    yields: Sequence[float]
    at_random: float


def select(assembly: Assembly, seed: int = 0, pools: Mapping[str, str] | None = None) -> Selection | None:
    """The best sets from the `group`s of an assembly's measured values. None unless two groups or more matter.

    For two parts that is the optimal assignment. With more, each part's pieces are assigned in turn, given the others,
    until no gain is left. Groups that have the same word in `pools` list the same pieces, and share them out.
    """
    from scipy.optimize import linear_sum_assignment

    trial = _Trial(assembly, seed)
    if len(trial.counts) < 2 or max(trial.counts.values()) > MAX_PIECES:
        return None
    pool = {part: (pools or {}).get(part, part) for part in trial.counts}
    sharers = {part: [other for other in pool if pool[other] == pool[part]] for part in pool}
    if not (size := min(count // len(sharers[part]) for part, count in trial.counts.items())):
        return None
    chosen, best = {part: np.arange(size) + size * sharers[part].index(part) for part in pool}, -np.inf
    is_one_problem = len(pool) == len(set(pool.values())) == 2
    samples = int(np.clip(_BUDGET // (size * max(trial.counts.values())), 16, _SAMPLES // 8))
    by_choice = sorted(trial.counts, key=trial.counts.__getitem__, reverse=True)
    for _ in range(1 if is_one_problem else _ROUNDS):
        for part in by_choice[:1] if is_one_problem else by_choice:
            pieces = np.arange(trial.counts[part])
            sets = ({other: np.full(len(pieces), own[k]) for other, own in chosen.items()} for k in range(size))
            scores = np.array([trial.scores(others | {part: pieces}, samples) @ [1, _TIE] for others in sets])
            for other in set(sharers[part]) - {part}:
                scores[:, chosen[other]] = -np.inf
            rows, chosen[part] = linear_sum_assignment(scores, maximize=True)
        if (total := scores[rows, chosen[part]].sum()) <= best + 1e-9:
            break
        best = total
    yields = trial.scores(chosen, _SAMPLES, fresh=True)[:, 0]
    random = np.random.default_rng(seed)
    any_sets = {part: random.integers(count, size=16 * _SAMPLES) for part, count in trial.counts.items()}
    for parts in (parts for part, parts in sharers.items() if len(parts) > 1 and part == parts[0]):
        count = trial.counts[parts[0]]
        orders = np.array([random.permutation(count)[: len(parts)] for _ in range(_SAMPLES)])
        any_sets |= {part: np.tile(orders[:, k], 16) for k, part in enumerate(parts)}
    at_random = float(trial.scores(any_sets, 1, fresh=True)[:, 0].mean())
    return Selection({part: pieces.tolist() for part, pieces in chosen.items()}, yields.tolist(), at_random)


class _Trial:
    """The exact model for chosen pieces. One normal draws a group's pieces, so setting it chooses the piece."""

    def __init__(self, assembly: Assembly, seed: int) -> None:
        self._loop = loop = Loop(assembly)
        self._simulation, self._seed = LoopSimulation(loop), seed
        self._streams: dict[str, int] = {}
        self.counts: dict[str, int] = {}
        for index, (owner, _) in enumerate(self._simulation.program.streams):
            measured = loop.sizes[owner].measured if owner in loop.sizes else None
            if measured and measured.group is not None and measured.values is not None:
                self._streams[measured.group], self.counts[measured.group] = index, len(measured.values)
        self._limited = np.flatnonzero(np.isfinite(loop.lower) | np.isfinite(loop.upper))
        reaches = np.abs([loop.lower - loop.nominals, loop.upper - loop.nominals])[:, self._limited]
        self._widths = np.where(np.isfinite(reaches), reaches, 0.0).sum(axis=0) + loop.mechanism.rounding
        self._choosing = {
            part: np.array([NormalDist().inv_cdf((piece + 0.5) / count) for piece in range(count)])
            for part, count in self.counts.items()
        }

    def scores(self, sets: Mapping[str, np.ndarray], samples: int, *, fresh: bool = False) -> np.ndarray:
        """(n, 2) each set's yield, and its mean room to the nearest limit, from -1 to 1.

        All sets meet the same random numbers, unless those are `fresh` ones that no choice was made by.
        """
        loop, program, count = self._loop, self._simulation.program, len(next(iter(sets.values())))
        random, rows, scores = np.random.default_rng([self._seed, fresh]), self._limited, []
        common = random.standard_normal((len(program.streams), 1, samples))
        for first in range(0, count, step := max(1, _BUDGET // (samples * len(program.streams)))):
            shape = (len(program.streams), min(step, count - first), samples)
            normals = random.standard_normal(shape) if fresh else np.broadcast_to(common, shape).copy()
            for part, pieces in sets.items():
                normals[self._streams[part]] = self._choosing[part][pieces[first : first + step], None]
            outputs = program.evaluate(normals.reshape(len(normals), -1), self._simulation.rows)
            rooms = np.minimum(outputs[rows].T - loop.lower[rows], loop.upper[rows] - outputs[rows].T)
            is_good = (rooms >= -loop.mechanism.rounding).all(axis=1) & ~np.isnan(outputs[self._simulation.closed_row])
            room = np.nan_to_num((rooms / self._widths).min(axis=1, initial=1.0), nan=-1.0)
            by_set = np.stack([is_good, np.clip(room, -1, 1)], axis=1).reshape(shape[1], samples, 2)
            scores.append(by_set.mean(axis=1))
        return np.concatenate(scores)
