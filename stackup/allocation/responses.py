"""The linear model as an allocation sees it: with the limits that let it assemble, and with bands that move."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from stackup.allocation.constraints import Constraints, Row
from stackup.allocation.results import Accumulation
from stackup.allocation.rules import DrawingRules
from stackup.joints.clearance import Float
from stackup.joints.model import joints_of
from stackup.linear.jacobian import Jacobian, Response
from stackup.linear.linearise import linear_model, linearise_loop, requirements_model
from stackup.loop.solved import Loop
from stackup.model.assembly import Assembly
from stackup.model.terms import Measure
from stackup.results.linear_model import LinearModel

_SLOPE_ERROR = 1e-5
"""A gap's slopes are differences, so effects that cancel leave up to this part of the greatest."""


def travel_name(adjustment: str) -> str:
    """The name of the limit that an adjustment's travel sets."""
    return f"travel of {adjustment}"


def clearance_name(joint: str) -> str:
    """The name of the limit that keeps a joint from jamming."""
    return f"clearance of {joint}"


def derived_tolerances(assembly: Assembly) -> set[str]:
    """The floats and datum shifts of joints. They follow from sizes and callouts, and stand on no drawing."""
    return {name for name, source in joints_of(assembly).sources.items() if source.table in ("joints", "datums")}


def responses(assembly: Assembly, rules: DrawingRules) -> LinearModel:
    """The linear model of the requirements, of the adjustments whose travel is limited, and of the joints' clearances.

    An assembly that jams or runs out of travel fails every requirement, so those are held to the strictest target. A
    band that keeps one limit carries the means and the clearances with it.
    """
    loop, count = Loop(assembly), len(assembly.requirements)
    linear = linearise_loop(loop, with_travel=True)
    adjustments = {unknown.name for unknown in loop.mechanism.unknowns}
    further = (
        travel_name(name) if name in adjustments else clearance_name(name) for name in linear.requirements[count:]
    )
    return _with_moving_bands(replace(linear, requirements=(*linear.requirements[:count], *further)), loop, rules)


def gap_limits(assembly: Assembly, rules: DrawingRules, names: Collection[str]) -> list[Row]:
    """Linear constraints that keep the worst case of the gaps among `names` within their limits.

    A gap is the least of its values at the spots where the surfaces can come nearest. So all of those must reach its
    lower limit, and one must stay below its upper limit.
    """
    if not any(row.measure is Measure.GAP and row.name in names for row in assembly.requirements):
        return []
    jacobian, margins = Jacobian(Loop(assembly)), list[Response]()
    requirements, by_rims = jacobian.requirements(), list[np.ndarray]()
    for row, found in requirements_model(jacobian, requirements)[1].items():
        gap = requirements[row]
        if gap.name in names and found.spots:
            first = found.spots[0]
            mirrored = first._replace(
                mean=-first.mean, sensitivities=-first.sensitivities, at_worst=jacobian.bound(-first.at_worst.plain)
            )
            margins += [spot._replace(lower=gap.lower, is_margin=True) for spot in found.spots]
            margins.append(mirrored._replace(lower=-gap.upper, is_margin=True))
            of_least, of_greatest = np.zeros((2, len(jacobian.widths))) if found.by_rims is None else found.by_rims
            by_rims += [*[-of_least] * len(found.spots), of_greatest]
    if not margins:
        return []
    linear = _with_moving_bands(linear_model(jacobian, margins), jacobian.loop, rules)
    limits, h = Constraints.of(linear, Accumulation.WORST_CASE), linear.half_widths
    reaches = replace(linear, reach=linear.reach + by_rims).worst_case_gradient(h)[limits.rows]
    slopes = reaches + limits.drift
    slopes[np.abs(slopes) < _SLOPE_ERROR * np.abs(reaches).max(axis=1, keepdims=True)] = 0.0
    rooms = limits.room - limits.demand(h) + slopes @ h
    tightest_last = np.argsort(limits.violation(h))
    distinct = {(limits.names[i], *np.round(slopes[i], 2)): i for i in tightest_last}
    return [Row(limits.names[i], np.zeros(len(h)), slopes[i], rooms[i]) for i in distinct.values()]


def _with_moving_bands(linear: LinearModel, loop: Loop, rules: DrawingRules) -> LinearModel:
    growth = np.array([rules.growth(name) for name in linear.contributors])
    slopes = linear.sensitivity.copy()
    slopes[list(linear.vectors)] = 0.0
    for row, of_mean in linear.mean_slopes.items():
        slopes[row] = of_mean
    drift = linear.drift + slopes * growth
    return _with_moving_floats(replace(linear, drift=drift), loop, growth)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithFloats(LinearModel):
    """`offsets` (C,) are added to the contributors' half-widths."""

    offsets: np.ndarray

    def _widths(self, h: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        return super()._widths(h, fraction) + self.offsets


def _with_moving_floats(linear: LinearModel, loop: Loop, growth: np.ndarray) -> LinearModel:
    """A float's half-width becomes that of its row, which never changes. The rest follows from its sizes."""
    if not (floats := [zone for zone in loop.zones if isinstance(zone, Float)]):
        return linear
    h, bonus = linear.half_widths.copy(), linear.bonus
    offsets, slopes = np.zeros(len(growth)), dict[tuple[int, int], float]()
    for zone in floats:
        place = loop.index[zone.name]
        h[place], offsets[place] = zone.tolerance.half_width, zone.half_width - zone.tolerance.half_width
        for size, factor in zone.sizes if zone.half_width > 0 else ():
            slopes[place, loop.index[size.name]] = factor * growth[loop.index[size.name]]
    gained = np.array([slopes.get(pair, 0.0) for pair in zip(bonus.zone.tolist(), bonus.size.tolist(), strict=True)])
    np.subtract.at(offsets, bonus.zone, gained * h[bonus.size])
    moving = replace(bonus, mean=bonus.mean + gained, most=bonus.most + gained)
    return _WithFloats(**vars(replace(linear, half_widths=h, bonus=moving)), offsets=offsets)
