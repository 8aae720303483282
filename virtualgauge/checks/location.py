"""Location: zones at the basic places, which hold several features as one pattern."""

from virtualgauge.drawing.frames import CHECK_TYPES, CheckKind, CheckType, Family
from virtualgauge.features.nominal import Traits
from virtualgauge.inspection.callout_gauge import gauge_callout


def _is_any(traits: Traits) -> bool:
    return True


def _is_ideal(traits: Traits) -> bool:
    return not traits.is_free_form


def _is_round(traits: Traits) -> bool:
    return not (traits.is_flat or traits.is_free_form)


for _kind, _applies_to in (
    (CheckKind.POSITION, _is_any),
    (CheckKind.COAXIALITY, _is_round),
    (CheckKind.CONCENTRICITY, _is_round),
    (CheckKind.SYMMETRY, _is_ideal),
):
    CHECK_TYPES[_kind] = CheckType(Family.LOCATION, _applies_to, gauge_callout, is_joint=True, takes_modifier=True)
