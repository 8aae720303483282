"""Results of checks in words: by how much, at which feature, and what to do about it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from studies.gauging.lengths import Lengths, coordinates
from studies.views.document import counted
from virtualgauge import CheckResult, PartResult, Verdict
from virtualgauge.common.verdict import ROUNDING
from virtualgauge.drawing.frames import CheckKind
from virtualgauge.features.nominal import SizeModifier
from virtualgauge.geometry.surfaces import Side
from virtualgauge.inspection.results import FeatureResult, MarginKind, MeasuredDimension, Rework, Sizes

MARGINS = (
    "A margin is the distance to the limit, and is negative if the check fails. A radial margin is the clearance on "
    "one side of a functional gauge; a diametral one is the unused part of a tolerance zone or size tolerance. The "
    "overlap is the radial interference of the measured points with the gauge, and is negative for clearance. The "
    "margin, which decides, also takes in the surface between and beyond them. The uncertainty is diametral "
    "and at 95 %. A check that lies nearer to its limit than that is undecided (ISO 14253-1)."
)
_SIZE_NAMES: dict[str, str] = {
    SizeModifier.TWO_POINT: "two-point",
    SizeModifier.SPHERICAL: "local sphere",
    SizeModifier.LEAST_SQUARES: "least squares",
    SizeModifier.INSCRIBED: "inscribed envelope",
    SizeModifier.CIRCUMSCRIBED: "circumscribed envelope",
    SizeModifier.MINIMAX: "minimax",
    SizeModifier.CIRCUMFERENCE: "from the circumference",
    SizeModifier.AREA: "from the area",
    SizeModifier.VOLUME: "from the volume",
    SizeModifier.MAXIMUM: "largest two-point",
    SizeModifier.MINIMUM: "smallest two-point",
    SizeModifier.AVERAGE: "mean two-point",
    SizeModifier.MEDIAN: "median two-point",
    SizeModifier.MID_RANGE: "mid-range two-point",
}
_CHECKS_NAMED = 2
_LINES_SHOWN = 12
_NAMES_SHOWN = 4


def outcome(check: CheckResult, lengths: Lengths) -> str:
    """One or two sentences on a check."""
    sentences, lengths = [], lengths.for_kind(check.kind)
    if check.margin is not None:
        sentences.append(_measured_against_limit(check, check.margin, lengths))
    if check.is_borderline and check.uncertainty:
        sentences.append(f"The uncertainty is {lengths.estimate(check.uncertainty)}.")
    if check.reason:
        sentences.append(check.reason)
    return " ".join(sentences)


def part_outcome(part: PartResult, lengths: Lengths) -> str:
    """The count of checks that do not pass, and the worst of them; or the one that came closest."""
    total = len(part.checks)
    if part.verdict is Verdict.PASS:
        closest = worst_first(part.checks)[0]
        opening = "" if total == 1 else f"All {total} checks pass. Closest is "
        return f"{opening}{closest.name}: {outcome(closest, lengths)}"
    failed = [check for check in part.checks if check.verdict is Verdict.FAIL]
    undecided = [check for check in part.checks if check.verdict is Verdict.UNDECIDED]
    if not (failed or undecided):
        return " ".join(["No check fails.", *part.notes])
    counts = [f"{len(checks)} {word}" for word, checks in (("failed", failed), ("undecided", undecided)) if checks]
    worst = (worst_first(failed) or undecided)[:_CHECKS_NAMED]
    details = " ".join(f"{check.name}: {outcome(check, lengths)}" for check in worst)
    return f"Of {counted(total, 'check')}, {' and '.join(counts)}. {details}"


def raw_scan(outliers: int, coverage: Mapping[str, float]) -> str:
    """How many points of a raw scan were removed, and how much of the features it covers."""
    least = min(coverage, key=coverage.__getitem__)
    low, high = f"{coverage[least]:.0%}", f"{max(coverage.values()):.0%}"
    span = low if low == high else f"{low} ({least}) to {high}"
    return f"{counted(outliers, 'outlier')} removed; coverage {span}."


def worst_first(checks: Iterable[CheckResult]) -> list[CheckResult]:
    """By margin, and last those that have none."""
    return sorted(checks, key=diametral_margin)


def diametral_margin(check: CheckResult) -> float:
    """A check's margin on one scale for all kinds, in mm. Without a margin, infinity."""
    return as_length(check.margin, check) * (2 if check.margin_kind is MarginKind.RADIAL else 1)


def as_length(margin: float | None, check: CheckResult) -> float:
    """A margin in mm, for ranking: that of an angle is how far it moves the end of the shorter feature."""
    if margin is None:
        return math.inf
    return margin / check.sensitivity if check.kind == CheckKind.ANGLE else margin


def margin_type(check: CheckResult) -> str | None:
    """Radial or diametral, which says nothing of a distance, an angle or a radius."""
    return "to the limit" if check.dimension and not check.sizes else check.margin_kind


def size_names(check: CheckResult) -> tuple[str, str]:
    """Which size was held to the lower limit, and which to the upper one."""
    modifiers = (check.dimension and check.dimension.modifier) or ""
    names = [_SIZE_NAMES.get(modifier, modifier) for modifier in modifiers.split("/")]
    return names[-1], names[0]


def reworks(check: CheckResult) -> list[tuple[FeatureResult, Rework]]:
    """Where a failed check needs rework, deepest first."""
    if check.verdict is not Verdict.FAIL:
        return []
    places = [(feature, feature.rework) for feature in check.features if feature.rework]
    return sorted(places, key=lambda pair: -round(pair[1].depth, 7))


def rework_advice(check: CheckResult, part: PartResult | None, lengths: Lengths) -> Iterator[str]:
    """A sentence for each feature. The `part` tells whether its size leaves room for that."""
    sizes = {other.limiting: other.sizes for other in part.checks if other.sizes} if part else {}
    for feature, rework in reworks(check):
        depth = lengths.estimate(rework.depth)
        action = {
            "remove material": f"remove up to {depth} from {feature.name}, most",
            "add material": f"add up to {depth} to {feature.name}, most",
        }.get(rework.action, f"move the centre of {feature.name} by {depth}")
        sentence = f"{action} at {lengths.place(rework.point)}, towards {coordinates(rework.direction)}."
        if (
            rework.action == "remove material"
            and not check.sizes
            and _goes_beyond_lmc(feature, rework.depth, sizes.get(feature.name))
        ):
            sentence += " That takes it out of its size limits."
        yield sentence


def remarks(check: CheckResult, lengths: Lengths) -> Iterator[str]:
    """The check's notes, and one more if it passes only by datum shift."""
    yield from check.notes
    feature = next((feature for feature in check.features if not feature.is_datum), None)
    envelope = check.envelope_fixed_datum
    if not (check.verdict is Verdict.PASS and envelope and feature and feature.virtual_size):
        return
    excess = feature.elements[0].side * (envelope - feature.virtual_size)
    if excess > ROUNDING:
        shown = lengths.rounded_for(excess, feature.tolerance)
        yield (
            f"It passes only by datum shift: with the datum fixed, its mating envelope is {shown.text(envelope)} "
            f"against a virtual size of {shown.number(feature.virtual_size)}."
        )


def capped(lines: Iterable[str], where: str) -> list[str]:
    """The first few lines, and where to find the rest."""
    every = list(lines)
    rest = len(every) - _LINES_SHOWN
    return every if rest < 2 else [*every[:_LINES_SHOWN], f"{rest:,} more are in {where}."]


def named(names: Sequence[str], last: str = "and") -> str:
    """`a, b and c`, cut short if there are many."""
    rest = len(names) - _NAMES_SHOWN
    shown = list(names) if rest < 2 else [*names[:_NAMES_SHOWN], f"{rest:,} more"]
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def shared_notes(notes: Mapping[str, Iterable[str]]) -> list[str]:
    """The notes of several scans, each said once, after the scans that it is about."""
    scans_by_note: dict[str, list[str]] = {}
    for scan, scan_notes in notes.items():
        for note in dict.fromkeys(scan_notes):
            scans_by_note.setdefault(note, []).append(scan)
    return [note if len(scans) == len(notes) else f"{named(scans)}: {note}" for note, scans in scans_by_note.items()]


def _measured_against_limit(check: CheckResult, margin: float, lengths: Lengths) -> str:
    is_within = Verdict.of_margin(margin, 0) is Verdict.PASS
    if check.dimension:
        return _dimension_against_limit(check, check.dimension, is_within, lengths)
    amount = lengths.rounded_for(margin, check.tolerance).text(abs(margin))
    gauge = f"gauge {'clears' if is_within else 'overlaps'} {check.limiting} by {amount} ({check.margin_kind})."
    if check.value is None or check.tolerance is None:
        return f"the {gauge}"
    measured = _zone_against_tolerance(check, check.value, check.tolerance, lengths)
    return f"{measured} The {gauge}" if check.margin_kind is MarginKind.RADIAL else measured


def _dimension_against_limit(
    check: CheckResult, dimension: MeasuredDimension, is_within: bool, lengths: Lengths
) -> str:
    """The nearer limit, and the other one too if both are broken."""
    (to_upper, to_lower), (lower_size, upper_size) = dimension.margins, size_names(check)
    sides = [
        (to_upper, dimension.largest, upper_size, "upper", dimension.upper, "over"),
        (to_lower, dimension.smallest, lower_size, "lower", dimension.lower, "under"),
    ]
    sides.sort(key=lambda side: side[0])
    clauses = []
    for margin, value, size, name, limit, beyond in sides if sides[1][0] < -ROUNDING else sides[:1]:
        shown = lengths.rounded_for(margin, dimension.upper - dimension.lower)
        measured = shown.text(value) + (f" ({size})" if size else "")
        amount = f"{shown.text(abs(margin))} {'inside' if is_within else beyond}"
        clauses.append(f"{measured}, {name} limit {shown.number(limit)}: {amount}")
    is_between = check.kind in (CheckKind.DISTANCE, CheckKind.ANGLE) and check.involved
    subject = f"the {check.kind}" if is_between else check.limiting
    return f"{subject} measured {'; and '.join(clauses)}."


def _zone_against_tolerance(check: CheckResult, value: float, tolerance: float, lengths: Lengths) -> str:
    allowed = tolerance + (check.bonus or 0.0)
    shown = lengths.rounded_for(allowed - value, tolerance)
    limit = f"tolerance {shown.number(tolerance)}"
    if check.bonus is not None:
        bonus = f"{'-' if check.bonus < -ROUNDING else '+'} bonus {shown.number(abs(check.bonus))}"
        limit += f" {bonus} = {shown.number(allowed)} allowed"
    with_value = [feature.name for feature in check.features if feature.value == value and not feature.is_datum]
    name = check.limiting if check.limiting in with_value or not with_value else with_value[0]
    amount = f"{shown.text(abs(allowed - value))} {'inside' if allowed - value >= -ROUNDING else 'over'}"
    return f"{name} measured {shown.text(value)}, {limit}: {amount}."


def _goes_beyond_lmc(feature: FeatureResult, depth: float, sizes: Sizes | None) -> bool:
    """Whether even the thickest place has less material to spare than the rework would remove."""
    if not (sizes and sizes.inscribed):
        return False
    is_hole = feature.elements[0].side is Side.OUTSIDE
    return depth > (sizes.upper - sizes.inscribed if is_hole else sizes.circumscribed - sizes.lower)
