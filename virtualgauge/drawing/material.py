"""Material conditions: virtual sizes and material boundaries (ISO 2692, ASME Y14.5), and what a size's limits hold."""

from collections.abc import Sequence

from virtualgauge.drawing.frames import CHECK_TYPES, Check, CheckKind, Datum, Family, Modifier, ZoneShape
from virtualgauge.drawing.model import Drawing
from virtualgauge.features.nominal import Feature, SizeModifier, nominal_surface, size_modifiers
from virtualgauge.geometry.freedom import FREE
from virtualgauge.geometry.surfaces import Side


def material_side(feature: Feature, modifier: Modifier) -> Side:
    """On which side of its virtual boundary the surface must stay. Without a modifier, as at M."""
    return Side.INSIDE if feature.is_external == (modifier.at_maximum or not modifier) else Side.OUTSIDE


def virtual_size(feature: Feature, tolerance: float, modifier: Modifier) -> float:
    """Size of the boundary that the surface may not cross, in mm."""
    assert feature.size is not None  # the drawing's rules see to it
    if material_side(feature, modifier) is Side.INSIDE:
        return feature.size.upper + tolerance
    return feature.size.lower - tolerance


def datum_tolerance(drawing: Drawing, name: str, datum: Datum, higher: Sequence[Datum]) -> float:
    """The geometric tolerance that goes into the material boundary of a feature of `datum`, in mm.

    It is the feature's tightest tolerance that holds all that the datums `higher` hold. Failing that, it is its
    tolerance to the first few of them, or of form. ISO counts only those at the datum's own material condition. ASME
    counts all, and also one to further datums, which holds the feature to the first ones too.
    """
    counts_all, feature = drawing.standard.rules.any_tolerance_in_boundary, drawing.by_name[name]
    if feature.traits.is_free_form:  # its profile gives its boundary, and a position of that boundary adds to it
        own = (c for c in drawing.checks if c.family is Family.LOCATION and c.modifier[:1] == datum.modifier[:1])
        fitting = (c for c in own if [d.features for d in c.datums] == [d.features for d in higher])
        return min((check.tolerance_of(name) for check in fitting if name in check.features), default=0.0)
    assert feature.size is not None
    preceding, is_located, found = [other.features for other in higher], _is_located(drawing, datum, higher), []
    for check in drawing.checks:
        datums = [other.features for other in check.datums]
        is_alike, shared = check.modifier[:1] == datum.modifier[:1], min(len(datums), len(preceding))
        if not _holds_median(check, name) or datums[:shared] != preceding[:shared]:
            continue
        if (is_alike and len(datums) == shared) or (counts_all and (shared or not datums)):
            locates = check.family is Family.LOCATION and not check.refines
            holds_less = (is_located and not locates, len(datum.features) > 1 and check.family is not Family.LOCATION)
            bonus = feature.size.upper - feature.size.lower if check.modifier and not is_alike else 0.0
            found.append((-shared, holds_less, len(datums) > shared, check.tolerance_of(name) + bonus))
    return min(found)[-1] if found else 0.0


def boundary_offset(drawing: Drawing, name: str, modifier: Modifier, datums: Sequence[Datum]) -> float:
    """How far outside the true profile of a `surface` its boundary at MMC or LMC lies, in mm.

    It is that side of the zone of its profile: the one to the most of `datums` and no others, and else the tightest.
    """
    way, preceding = 1 if modifier.at_maximum else -1, [datum.features for datum in datums]

    def rank(check: Check) -> tuple[int, float]:
        own = [datum.features for datum in check.datums]
        is_within = own == preceding[: len(own)] and not (check.refines and own)
        return -len(own) if is_within else 1, way * check.offset + check.tolerance_of(name) / 2

    profiles = (check for check in drawing.checks if check.kind is CheckKind.PROFILE and name in check.features)
    return way * min(map(rank, profiles))[1]


def size_operators(drawing: Drawing, feature: Feature) -> tuple[SizeModifier, SizeModifier]:
    """Which size is held to a feature's upper limit, and which to its lower one."""
    assert feature.size is not None
    modifiers = size_modifiers(feature.size.modifier or drawing.size_modifier)
    if not modifiers:
        has_own_form = any(c.family is Family.FORM and _holds_median(c, feature.name) for c in drawing.checks)
        is_rule_1 = drawing.standard.rules.envelope_by_default and feature.traits.is_feature_of_size
        modifiers = (SizeModifier.ENVELOPE if is_rule_1 and not has_own_form else SizeModifier.TWO_POINT,)
    if modifiers[0] is SizeModifier.ENVELOPE:
        if feature.is_external:
            return SizeModifier.CIRCUMSCRIBED, SizeModifier.TWO_POINT
        return SizeModifier.TWO_POINT, SizeModifier.INSCRIBED
    upper, lower = (
        SizeModifier.TWO_POINT if m is SizeModifier.INDEPENDENT else m for m in (modifiers[0], modifiers[-1])
    )
    return upper, lower


def size_limits(drawing: Drawing, feature: Feature) -> tuple[float, float]:
    """The limits of a feature's size. Reciprocity lets it use a geometric tolerance, up to the virtual size."""
    assert feature.size is not None
    spare: dict[Side, list[float]] = {Side.INSIDE: [], Side.OUTSIDE: []}
    for check in drawing.checks:
        if check.modifier.reciprocal and feature.name in check.features:
            spare[material_side(feature, check.modifier)].append(check.tolerance_of(feature.name))
    lower, upper = feature.size.lower, feature.size.upper
    return lower - min(spare[Side.OUTSIDE], default=0.0), upper + min(spare[Side.INSIDE], default=0.0)


def _holds_median(check: Check, name: str) -> bool:
    """Whether a check is on the whole axis or median plane of this feature of size, and not on its surface."""
    is_partial = check.zone is not None and (check.zone.shape is ZoneShape.LINES or bool(check.zone.per))
    return name in check.features and CHECK_TYPES[check.kind].takes_modifier and not is_partial


def _is_located(drawing: Drawing, datum: Datum, higher: Sequence[Datum]) -> bool:
    """Whether the higher datums hold a datum's place, and not only its direction."""
    held, surfaces = (
        [nominal_surface(drawing.by_name[n]) for d in datums for n in d.features] for datums in (higher, [datum])
    )
    freedom = FREE.keeping(held) if held else FREE
    return len(freedom.moving(surfaces)) < len(freedom.with_translations().moving(surfaces))
