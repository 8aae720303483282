"""What a model's drawings ask of an allocation, by the rules of ISO 286, ISO 1101 and ASME Y14.5."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Literal

from stackup.allocation import DrawingRules
from stackup.allocation.fasteners import fastener_budgets
from stackup.fits import Fit
from studies.loosening.callouts import DrawnCallout, datum_shifts, drawn_callouts, drawn_sizes
from studies.model import Model
from studies.model.cells.notation import is_written_as_limits
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.frames import CHECK_TYPES, Check, Family, ZoneShape
from virtualgauge.features.nominal import Feature

_RANKS = {Family.FORM: 0, Family.ORIENTATION: 1, Family.LOCATION: 2, Family.RUNOUT: 2, Family.PROFILE: 2}
"""A tolerance also limits all of a lower rank on the same feature."""


def rules_of(model: Model, at_worst_case: Sequence[Fit]) -> DrawingRules:
    """The rules for a model `with_callouts`. The fits `at_worst_case` are held to the fastener formulas too."""
    callouts = drawn_callouts(model)
    refinements, others = _refinements(model, callouts)
    copies = {name: c.whole for c in callouts if c.is_one_value and c.whole for name in c.names if name != c.whole}
    rules = DrawingRules(
        kept_limits=dict(_kept_limits(model)),
        ties=[*_patterns(model), *_occurrences(model, callouts)],
        copies=copies | dict(datum_shifts(model)),
        refinements=refinements,
        others=others,
    )
    budgets = [budget for fit in at_worst_case for budget in fastener_budgets(fit, model.assembly, rules)]
    return replace(rules, budgets=budgets)


def _kept_limits(model: Model) -> Iterator[tuple[str, Literal["lower", "upper"]]]:
    """The limit nearer to nominal is ISO's fundamental deviation, which gives a fit its character.

    That is the MMC limit of a clearance fit, and the least interference of a press fit. A size that is written as two
    limits has no nominal, and keeps its MMC limit. One with ± has chosen no side.
    """
    for name, placed in drawn_sizes(model):
        band = model.assembly.tolerances_by_name[name]
        if is_written_as_limits(placed.row["size"], model.units):
            yield name, "upper" if placed.feature.is_external else "lower"
        elif not math.isclose(band.lower, -band.upper, rel_tol=1e-6):
            yield name, "lower" if abs(band.lower) < abs(band.upper) else "upper"


def _patterns(model: Model) -> Iterator[list[str]]:
    """Like features under one callout have one size on a drawing: `4× ⌀8 H7`. A `tie` of their own overrules that."""
    sizes = {(placed.part, placed.feature.name): (name, placed) for name, placed in drawn_sizes(model)}
    for callout in model.checks:
        alike: dict[tuple, list[str]] = {}
        for name, placed in filter(None, (sizes.get((callout.part, each)) for each in callout.check.features)):
            if not placed.process.tie and callout.check.family is Family.LOCATION:
                alike.setdefault((placed.feature.kind, placed.feature.size, placed.process), []).append(name)
        yield from (names for names in alike.values() if len(names) > 1)


def _occurrences(model: Model, callouts: Sequence[DrawnCallout]) -> Iterator[list[str]]:
    """A part that a CAD assembly uses several times has one drawing. Its occurrences name the same faces."""
    faces = {(placed.part, placed.feature.name): placed.feature.faces for placed in model.features}
    alike: dict[tuple, list[str]] = {}
    for name, placed in drawn_sizes(model):
        if placed.feature.faces and not placed.process.tie:
            alike.setdefault((placed.feature.faces, placed.feature.size), []).append(name)
    for callout in callouts:
        check, held = callout.placed.check, faces[callout.placed.part, callout.placed.check.features[0]]
        if held and callout.whole and callout.is_one_value and not callout.placed.process.tie:
            alike.setdefault((held, check), []).append(callout.whole)
    yield from (names for names in alike.values() if len(names) > 1)


def _refinements(model: Model, callouts: Sequence[DrawnCallout]) -> tuple[list[tuple[str, str]], dict[str, float]]:
    """Pairs of a finer and a coarser tolerance, and the half-widths of those that are not allocated."""
    on_feature: dict[tuple[str | None, str], list[DrawnCallout]] = {}
    for callout in callouts:
        for name in callout.placed.check.features if callout.placed.check.family in _RANKS else ():
            on_feature.setdefault((callout.placed.part, name), []).append(callout)
    pairs, others = list[tuple[str, str]](), dict[str, float]()

    def other(label: str, width: float) -> str:
        half_width = width / 2 / LENGTHS[model.units]
        while label in model.assembly.tolerances_by_name or others.setdefault(label, half_width) != half_width:
            label += "'"
        return label

    def name_of(callout: DrawnCallout, feature: str) -> str:
        return callout.name_for(feature) or other(callout.placed.check.name, callout.placed.check.tolerance_of(feature))

    for placed in model.features:
        feature, together = placed.feature.name, on_feature.get((placed.part, placed.feature.name), [])
        for finer, coarser in permutations(together, 2):
            is_allocated = finer.name_for(feature) or coarser.name_for(feature)
            if is_allocated and _refines(finer.placed.check, coarser.placed.check, placed.feature):
                pairs.append((name_of(finer, feature), name_of(coarser, feature)))
        for callout in together:
            if (capped := callout.name_for(feature)) and (maximum := callout.placed.check.maximum) is not None:
                pairs.append((capped, other(f"MAX of {callout.placed.check.name}", maximum)))
    return list(dict.fromkeys(pairs)), others


def _refines(finer: Check, coarser: Check, feature: Feature) -> bool:
    """Whether a callout is there to hold a feature closer than another already does, and as drawn does so."""
    if finer.tolerance_of(feature.name) > coarser.tolerance_of(feature.name):
        return False
    if finer.refines == coarser.name:
        return True
    if feature.traits.has_size and _holds_surface(finer) and not _holds_surface(coarser):
        return False
    datums, more_datums = set(finer.datum_features), set(coarser.datum_features)
    if _RANKS[finer.family] < _RANKS[coarser.family]:
        return datums <= more_datums
    return finer.kind is coarser.kind and datums < more_datums


def _holds_surface(check: Check) -> bool:
    """Whether on a feature of size it holds the surface, of which the axis says nothing."""
    if check.family is Family.FORM:
        return not CHECK_TYPES[check.kind].takes_modifier or bool(check.zone and check.zone.shape is ZoneShape.LINES)
    return check.family in (Family.RUNOUT, Family.PROFILE)
