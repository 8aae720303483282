"""A fit in the worst case: the fixed and floating fastener formulas of ASME Y14.5.

At MMC, the radial clearance of each pair must hold half of both zones. That leaves out datum shift and the loop
between the parts, so it comes on top of the simulated rate and does not replace it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from stackup.allocation.rules import Budget, DrawingRules
from stackup.fits.callouts import SimulatedCallout, callouts_on
from stackup.fits.joint import bolt_of
from stackup.fits.model import Fit, Member
from stackup.joints.model import joints_of
from stackup.model.assembly import Assembly
from stackup.model.terms import TRANSLATIONS
from virtualgauge.features.nominal import Size


def budget_name(fit: str) -> str:
    """The name of the limit that the formulas set."""
    return f"{fit} at MMC"


def fastener_budgets(fit: Fit, assembly: Assembly, rules: DrawingRules) -> Iterator[Budget]:
    """One for each pair. A pair that has no clearance at MMC, as a transition fit, may only not get any tighter."""
    known, fit = assembly.tolerances_by_name, _with_callouts(fit, assembly)
    callouts = {part: callouts_on(part.drawing, names)[1] for part, names in fit.parts.items()}
    seen = []
    for hole, pin in zip(fit.holes, fit.pins, strict=True):
        clearance = _clearance_at_mmc(fit, hole, pin) / fit.unit
        weights, room = defaultdict[str, float](float), clearance
        for member in (hole, pin):
            if (size := member.part.size_name(member.name)) in known:
                outwards = rules.growth(size) * (-1 if member.feature.is_external else 1)
                weights[size] += (1 - outwards) / 2  # how far its MMC limit moves, on the radius
                room += (1 - outwards) / 2 * known[size].half_width
            if callout := _deciding(fit, member, callouts[member.part]):
                weights[member.part.callout_name(callout.check, member.name)] += 1
                if callout.check.modifier and not callout.check.modifier.at_maximum:
                    weights[size] += 1  # at LMC, a feature at MMC has all its bonus
        used = {name: weight for name, weight in weights.items() if weight and name in known}
        if clearance <= 0:
            room = sum(weight * known[name].half_width for name, weight in used.items())
        if used and (used, room) not in seen:
            seen.append((used, room))
            yield Budget(budget_name(fit.name), used, room)


def _with_callouts(fit: Fit, assembly: Assembly) -> Fit:
    """A fit between joined parts leaves their callouts to the loop. Here they are needed."""
    joined = joints_of(assembly).parts

    def members(side: Sequence[Member]) -> list[Member]:
        return [Member(joined.get(member.part.name, member.part), member.name) for member in side]

    return replace(fit, holes=members(fit.holes), pins=members(fit.pins))


def _clearance_at_mmc(fit: Fit, hole: Member, pin: Member) -> float:
    """Radial, in mm."""
    total = 0.0
    for feature in (hole.feature, pin.feature):
        assert isinstance(feature.size, Size)
        total += -feature.size.upper / 2 if feature.is_external else feature.size.lower / 2
    return total if hole.feature.is_external or pin.feature.is_external else total - bolt_of(fit, hole, pin)


def _deciding(fit: Fit, member: Member, callouts: list[SimulatedCallout]) -> SimulatedCallout | None:
    """The callout that says how far a feature may be off. A joint that floats follows a whole pattern."""
    on_it = [callout for callout in callouts if member.name in callout.features]
    shifts = sum(axis in TRANSLATIONS for axis in fit.free)
    if shifts >= 2 and len(fit.holes) == 1:
        holding = on_it
    elif shifts >= 2 and len(fit.free) > shifts:
        holding = [callout for callout in on_it if callout.locates]
    else:
        located = [callout for callout in on_it if not callout.is_unlocated]
        holding = [callout for callout in located if len(callout.freedom) == min(len(c.freedom) for c in located)]
    return min(holding or on_it, key=lambda callout: callout.tolerance(member.name), default=None)
