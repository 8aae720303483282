"""Simulated fits as constraints on the half-widths.

A fit has no formula. So it is given one, `sqrt(weights @ h**2) + drift @ h <= room`, in which simulation finds both how
far each tolerance moves the clearance, and how much of that the fit can take before its rate falls below the target.
The drift is that of the sizes which keep one limit: as they grow, they add clearance or take it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from stackup.allocation.constraints import Row
from stackup.allocation.problem import UNLIMITED_FACTOR, AllocationProblem
from stackup.allocation.results import FitCheck
from stackup.allocation.rules import DrawingRules
from stackup.model.assembly import Assembly
from stackup.results.records import Rate

_PROBE_SAMPLES = 1024
_SOLVER_NOISE = 1e-6
_PROBES = ((1, 0.02), (-0.5, 0.01), (30, 0.1))
"""A growth, and the part of the clearance's sigma that it must move to count as an effect of first order."""
_SIZE_STEP = 0.25
_USUAL_RATIO = 3.0  # of the margin that is lost to the scatter that is added, as for a normal at its usual rate
_JAMS_TO_COUNT = 100
_SAMPLES = (10_000, 200_000)


@dataclass(frozen=True)
class FitTarget:
    """A simulated fit as a constraint of an allocation.

    Attributes:
        name: The fit's name.
        rate: The share of joints that must assemble, between 0 and 1.
        clearances: A function of `(assembly, samples, seed)` that gives (samples,) the clearance of each joint, in
            the model's unit of length and negative for interference. A seed must stand for the same random numbers
            whatever the tolerances, as it does in `stackup.fits.clearances`.
    """

    name: str
    rate: float
    clearances: Callable[[Assembly, int, int], np.ndarray]

    def samples(self, most: int) -> int:
        """The sample size that shows about a hundred interferences at the target rate.

        Args:
            most: The greatest size to return.

        Returns:
            From 10,000 to 200,000, and never above `most`.
        """
        return min(most, int(np.clip(_JAMS_TO_COUNT / max(1 - self.rate, 1e-9), *_SAMPLES)))

    def check(self, assembly: Assembly, samples: int, seed: int) -> FitCheck:
        """Simulate the fit and judge its assembly rate.

        Args:
            assembly: The model with the tolerances to try.
            samples: The greatest number of joints to build.
            seed: The seed of the random numbers.

        Returns:
            The counted rate with its 95 % interval, and the verdict against `rate`.
        """
        samples = min(samples, 3 * self.samples(samples))
        assembled = Rate.of(int(np.sum(self.clearances(assembly, samples, seed) >= 0)), samples)
        return FitCheck(self.name, self.rate, assembled, assembled.at_least(self.rate))


@dataclass(frozen=True, eq=False)
class FitTrials:
    """A fit, built again and again from the same random numbers with other half-widths (T,)."""

    fit: FitTarget
    drawing: Assembly
    rules: DrawingRules
    problem: AllocationProblem
    samples: int
    seed: int

    def row_at(self, h: np.ndarray) -> Row:
        """The constraint that stands for the fit near `h`."""
        ties, weights, gains = self.problem.ties, self._weights(h), np.zeros(len(h))
        is_one_sided = ties.greatest(np.array([row.name in self.rules.kept_limits for row in self.problem.tolerances]))
        is_one_sided &= self.problem.movable & (weights > 0)
        weights[is_one_sided] = 0.0
        edge, margin, ratio = self._edge(h, weights)
        tail = self._tail(edge) if is_one_sided.any() else 0.0
        for group in ties.among(is_one_sided):
            wider = edge.copy()
            wider[group] *= 1 + _SIZE_STEP
            gains[group] = (self._tail(wider) - tail) / (_SIZE_STEP * edge[group].sum())
        drift = -gains / ratio
        return Row(self.fit.name, weights, drift, math.sqrt(weights @ edge**2) + drift @ edge + margin / ratio)

    def _clearances(self, h: np.ndarray, samples: int) -> np.ndarray:
        return self.fit.clearances(self.rules.applied(self.drawing, self.problem.named(h)), samples, self.seed)

    def _sorted(self, h: np.ndarray) -> np.ndarray:
        return np.maximum(np.sort(self._clearances(h, self.fit.samples(self.samples))), -UNLIMITED_FACTOR)

    def _margin(self, h: np.ndarray) -> float:
        """The clearance that the target share of joints keeps."""
        return float(np.quantile(self._sorted(h), 1 - self.fit.rate, method="lower"))

    def _tail(self, h: np.ndarray) -> float:
        """The mean of the clearances about the margin, whose changes have less noise than the margin's own."""
        clearances = self._sorted(h)
        jams = (1 - self.fit.rate) * len(clearances)
        return float(clearances[int(jams / 2) : math.ceil(2 * jams) + 1].mean())

    def _weights(self, h: np.ndarray) -> np.ndarray:
        """(T,) mean square change of the clearance per unit of half-width. Batches without effect are skipped."""
        base, weights = self._clearances(h, _PROBE_SAMPLES), np.zeros(len(h))
        sigma = base[np.isfinite(base)].std() if np.isfinite(base).any() else 0.0

        def effect(chosen: np.ndarray) -> float:
            """A zone at its MAX only shows as it shrinks, and a pair with much clearance only as it opens far."""
            for growth, least in _PROBES:
                opened = h.copy()
                opened[chosen] *= 1 + growth
                moved = self._clearances(opened, _PROBE_SAMPLES)
                both = np.isfinite(base) & np.isfinite(moved)
                change = math.sqrt(np.sum((moved[both] - base[both]) ** 2) / _PROBE_SAMPLES)
                if change > max(least * sigma, _SOLVER_NOISE):
                    return change / abs(growth)
            return 0.0

        batches = [list(self.problem.ties.among(h > 0))]
        while batches:
            if not (batch := batches.pop()):
                continue
            change = effect(chosen := np.concatenate(batch))
            if len(batch) == 1:
                weights[chosen] = change**2 / np.sum(h[chosen] ** 2)
            elif change:
                batches += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
        return weights

    def _edge(self, h: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Scale the tolerances that have a weight until the fit just meets its rate, or as near to that as they get.

        Returns:
            Those half-widths, the margin that is left there, and how much of it each unit of scatter takes.
        """
        from scipy.optimize import brentq

        is_scaled = (weights > 0) & self.problem.movable

        def scaled(scale: float) -> np.ndarray:
            return np.where(is_scaled, np.maximum(scale * h, self.problem.lower_bound), h)

        @cache
        def margin(scale: float) -> float:
            return self._margin(scaled(scale))

        if self._margin(scaled(0.0)) <= -UNLIMITED_FACTOR:  # the loop does not close, for which any may be to blame
            is_scaled = self.problem.movable
        if not is_scaled.any():
            return h, margin(1.0), _USUAL_RATIO
        low, high = (0.0, 1.0) if margin(1.0) < 0 else (1.0, 2.0)
        if margin(low) < 0:
            return scaled(low), margin(low), _USUAL_RATIO
        while margin(high) >= 0 and high < UNLIMITED_FACTOR:
            low, high = high, 4 * high
        scale = brentq(margin, low, high, rtol=2e-3, xtol=1e-6) if margin(high) < 0 else high
        wider = (1 + _SIZE_STEP) * scale
        added = math.sqrt(weights @ scaled(wider) ** 2) - math.sqrt(weights @ scaled(scale) ** 2)
        lost = margin(scale) - margin(wider)
        return scaled(scale), 0.0, lost / added if lost > 0 and added > 0 else _USUAL_RATIO
