"""The sensitivity analysis of a clearance, by building the same joints again with tolerances changed.

A clearance is the least of many gaps and peaks at true position, so it has no derivatives to rank by.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from stackup.fits.model import Fit
from stackup.fits.results import FitDriver
from stackup.fits.simulation import FitSimulation, clearances
from stackup.fits.tolerances import drawn_tolerances, measurable_tolerances
from stackup.joints.model import joints_of
from stackup.model.assembly import Assembly
from stackup.model.tables import ORIGIN, Measured
from stackup.model.terms import Kind
from stackup.variation.variables import SizeVariable, drawing_variables
from virtualgauge.solver.batch import TOLERANCE

MOST_SCALE = 4.0
_RANKING_SAMPLES, _RANKING_PAIRS = (512, 8192), 40_960
_FIRST_GROUPS, _MAX_TRIALS = 32, 80
_JAMS_WANTED, _JAMS_NEEDED, _MAX_SCALING_SAMPLES = 150, 20, 200_000


def rank(simulation: FitSimulation, samples: int, seed: int) -> tuple[FitDriver, ...]:
    """The tolerances that move the clearance, largest first. In a long loop the least of them are taken in groups."""
    assembly, fit = simulation.assembly, simulation.fit
    count = min(samples, int(np.clip(_RANKING_PAIRS // len(fit.holes), *_RANKING_SAMPLES)))
    held, base = _held_at_mean(simulation), clearances(assembly, fit, count, seed)

    def effect(names: Sequence[str]) -> tuple[float, float]:
        trial = replace(assembly, measured={**assembly.measured, **{name: held[name] for name in names}})
        moved = clearances(trial, fit, count, seed)
        both = np.isfinite(base) & np.isfinite(moved)
        change = moved[both] - base[both] if both.any() else np.zeros(1)
        return float(np.mean(change**2)), float(change.mean())

    names, noise = tuple(held), (2 * TOLERANCE / fit.unit) ** 2
    effects = {group: effect(group) for group in _split(names, _FIRST_GROUPS)}
    for _ in range((_MAX_TRIALS - _FIRST_GROUPS) // 2):
        if divisible := [group for group, (square, _) in effects.items() if len(group) > 1 and square > noise]:
            largest = max(divisible, key=effects.__getitem__)
            del effects[largest]
            effects |= {half: effect(half) for half in _split(largest, 2)}
    acting = [(group, square, gain) for group, (square, gain) in effects.items() if square > noise]
    acting.sort(key=lambda row: -row[1])
    total = sum(square for _, square, _ in acting)
    return tuple(
        FitDriver(_label(group), square / total, gain, set(group) <= assembly.measured.keys())
        for group, square, gain in acting
    )


def zone_scale(simulation: FitSimulation, samples: int, seed: int) -> float | None:
    """The factor on the drawn callouts at which the fit just meets its rate."""
    assembly, fit = simulation.assembly, simulation.fit
    count = _enough(fit, samples)
    rows = [assembly.tolerances_by_name[name] for name in _part_tolerances(simulation)]
    zones = {row.name: row.half_width for row in rows if row.kind is not Kind.DIMENSION and row.half_width}
    if not zones or count * (1 - fit.rate) < _JAMS_NEEDED or any(row.name in assembly.measured for row in rows):
        return None

    @cache
    def margin(scale: float) -> float:
        trial = assembly.with_half_widths({name: scale * drawn for name, drawn in zones.items()})
        return _margin(trial, fit, count, seed)

    if margin(1.0) == -math.inf:
        return None
    low, high = (1.0, MOST_SCALE) if margin(1.0) >= 0 else (0.0, 1.0)
    if margin(low) < 0 or margin(high) >= 0:
        return low if margin(low) < 0 else high
    from scipy.optimize import brentq

    return float(brentq(margin, low, high, xtol=0.01))


def shortfall(simulation: FitSimulation, samples: int, seed: int) -> float | None:
    """The clearance that is missing for the fit to meet its rate, if more of it would do."""
    margin = _margin(simulation.assembly, simulation.fit, _enough(simulation.fit, samples), seed)
    return -margin if -math.inf < margin < 0 else None


def _margin(assembly: Assembly, fit: Fit, samples: int, seed: int) -> float:
    """The clearance that the target share of joints keeps."""
    return float(np.quantile(clearances(assembly, fit, samples, seed), 1 - fit.rate, method="lower"))


def _enough(fit: Fit, samples: int) -> int:
    return min(samples, math.ceil(_JAMS_WANTED / (1 - fit.rate)), _MAX_SCALING_SAMPLES)


def _part_tolerances(simulation: FitSimulation) -> list[str]:
    """The sizes, callouts and measured displacements of the fit's parts."""
    fit, known = simulation.fit, simulation.assembly
    drawn, measurable = [], []
    for part, features in fit.parts.items():
        drawn += [row.name for row in drawn_tolerances(part, features, fit.unit)]
        measurable += [row.name for row in measurable_tolerances(part, features, fit.unit)]
    parts, sources = {part.name for part in fit.parts}, joints_of(known).sources
    drawn += [name for name, source in sources.items() if source.part in parts and source.table in ("checks", "datums")]
    return list(dict.fromkeys(drawn + [name for name in measurable if name in known.measured]))


def _held_at_mean(simulation: FitSimulation) -> dict[str, Measured]:
    """For each tolerance that might act on the joint, the measurement that takes its scatter away."""
    assembly, of_parts, path = simulation.assembly, set(_part_tolerances(simulation)), _frames_between(simulation)
    held, of_joints = {}, joints_of(assembly).sources
    for variable in drawing_variables(assembly):
        in_loop = bool(assembly.closures) or variable.name in of_joints or not path.isdisjoint(variable.frames)
        if isinstance(variable, SizeVariable):
            if variable.half_width and (in_loop or variable.name in of_parts or (path and not variable.frames)):
                held[variable.name] = Measured(0.0, variable.mean)
        elif (in_loop or variable.name in of_parts) and not variable.is_pressed:
            held[variable.name] = Measured(0.0)
    tilts = [name for name in assembly.measured if name not in assembly.tolerances_by_name]
    return held | {name: Measured(0.0, assembly.measured[name].mean) for name in tilts}


def _frames_between(simulation: FitSimulation) -> set[str]:
    """The frames that move some of the joint's features and not all."""
    chains = []
    for frame in simulation.fit.frames:
        chains.append({frame})
        while frame != ORIGIN:
            frame = simulation.assembly.frames_by_name[frame].parent
            chains[-1].add(frame)
    return set.union(*chains) - set.intersection(*chains)


def _split(names: tuple[str, ...], max_groups: int) -> list[tuple[str, ...]]:
    size = max(math.ceil(len(names) / max_groups), 1)
    return [names[start : start + size] for start in range(0, len(names), size)]


def _label(group: Sequence[str]) -> str:
    return " and ".join(group) if len(group) < 3 else f"{group[0]} and {len(group) - 1} more"
