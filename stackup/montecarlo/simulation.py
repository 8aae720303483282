"""Monte Carlo on the exact model: fixed batches on a pool of threads, added up in order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stackup.engine.algebra import or_failed
from stackup.engine.interpreter import BLOCK
from stackup.engine.threads import ordered_map
from stackup.engine.tracer import Tracer
from stackup.loop.solved import Loop
from stackup.montecarlo.sampling import TracedLoop
from stackup.montecarlo.totals import Totals

Progress = Callable[[int, int], None]
"""Called with how much of the work is done, and how much there is."""

MAX_SAMPLES = 10**11
_BATCH = 2**15
_CACHED_VALUES = 2**15


@dataclass(frozen=True, eq=False)
class Pilot:
    """The first samples, which are kept: they set the histogram's range, and give the rank correlations.

    They are `values` (rows, n), and `components` (K, n), each of which belongs to the contributor `owners` (K,).
    """

    values: np.ndarray
    components: np.ndarray
    owners: np.ndarray


class LoopSimulation:
    """A loop's program. Its output rows are the requirements, and then the closures' unknowns.

    Attributes:
        closed_row: A row that fails in just the failed assemblies. Unless that is the first, it is one more.
        is_normal: For each requirement, whether it is a plain sum of normals, and so exactly normal.
    """

    def __init__(self, loop: Loop) -> None:
        traced = TracedLoop(loop, loop.measures_many_frames)
        measures = []
        for row, value in zip(loop.assembly.requirements, loop.values(traced.chain, traced.components), strict=True):
            measures.append((or_failed(value) if row.name in loop.quantities.formulas else value) + traced.closed)
        self.is_normal = [not isinstance(measure, Tracer) or measure.node.is_normal for measure in measures]

        rows = list(measures)
        unknowns_at_mean = (loop.mechanism.written + loop.at_mean).tolist()
        for at_mean, delta in zip(unknowns_at_mean, traced.closures.deltas, strict=True):
            rows.append(at_mean + delta + traced.closures.converged)
        self.closed_row = 0
        if not measures or loop.assembly.requirements[0].name in loop.quantities.formulas:
            self.closed_row = len(rows)
            rows.append(traced.closed)

        self.rows, self._rounding = len(rows), loop.mechanism.rounding
        travel_lower, travel_upper = loop.travel()
        self._lower = np.concatenate([loop.lower, travel_lower, [-np.inf]])[: self.rows] - self._rounding
        self._upper = np.concatenate([loop.upper, travel_upper, [np.inf]])[: self.rows] + self._rounding

        self._judged = np.append(np.flatnonzero(np.isfinite(loop.lower) | np.isfinite(loop.upper)), self.closed_row)

        owners, components = list[int](), list[Tracer]()
        for index, variable in enumerate(loop.variables):
            if variable.couplings or variable.name in loop.joints.names or variable.name in loop.quantities.sizes:
                components += traced.components[variable.name]
                owners += [index] * len(traced.components[variable.name])
        self._owners = np.array(owners, int)
        self.program = traced.program(rows, extras=components)

    def pilot(self, samples: int, seed: int) -> Pilot:
        """The first 32,768 samples of a small model, 10,240 of a larger one, and fewer where they would take 64 MB."""
        rows = self.rows + len(self._owners)
        count = min(samples, 32_768 if rows <= 16 else 10_240, 2**23 // rows)
        outputs = self.program.draw(self.program.keys(seed), 0, count, rows)
        return Pilot(outputs[: self.rows], outputs[self.rows :], self._owners)

    def run(self, pilot: Pilot, samples: int, seed: int, progress: Progress | None = None) -> Totals:
        """The totals over all samples. They do not depend on the number of threads."""
        keys, stride = self.program.keys(seed), BLOCK * max(4, _CACHED_VALUES // BLOCK // self.rows)
        totals = Totals.around(pilot.values, self._lower, self._upper, self._rounding)

        def batch(start: int) -> Totals:
            batch_totals, stop = totals.emptied(), min(start + _BATCH, samples)
            for first in range(start, stop, stride):
                batch_totals.add(self.program.draw(keys, first, min(stride, stop - first), self.rows), self._judged)
            return batch_totals

        for done, batch_totals in enumerate(ordered_map(batch, range(0, samples, _BATCH)), start=1):
            totals.merge(batch_totals)
            if progress is not None:
                progress(min(done * _BATCH, samples), samples)
        return totals
