"""Parallelism, perpendicularity and angularity: a zone in the basic orientation, free to shift."""

from collections.abc import Mapping

from virtualgauge.drawing.frames import CHECK_TYPES, Check, CheckKind, CheckType, Family, Faults
from virtualgauge.features.nominal import Feature
from virtualgauge.geometry.pose import PARALLEL, are_parallel
from virtualgauge.inspection.callout_gauge import gauge_callout


def _faults(check: Check, features: Mapping[str, Feature]) -> Faults:
    """The check's name must not contradict the nominal geometry."""
    if not check.datums or check.kind is CheckKind.ANGULARITY:
        return
    primary, is_parallelism = features[check.datum_features[0]], check.kind is CheckKind.PARALLELISM
    for feature in (features[name] for name in check.features) if primary.traits.has_direction else ():
        if feature.traits.is_free_form:
            continue
        along = is_parallelism == (feature.traits.is_flat == primary.traits.is_flat)
        if not (are_parallel(feature.axis, primary.axis) if along else abs(feature.axis @ primary.axis) < PARALLEL):
            word = "parallel" if is_parallelism else "perpendicular"
            remedy = "Correct the direction (i, j, k), or use angularity."
            yield "kind", f'"{feature.name}" is not drawn {word} to "{primary.name}". {remedy}'


for _kind in (CheckKind.PARALLELISM, CheckKind.PERPENDICULARITY, CheckKind.ANGULARITY):
    CHECK_TYPES[_kind] = CheckType(
        Family.ORIENTATION,
        lambda traits: traits.has_direction or traits.is_free_form,
        gauge_callout,
        takes_modifier=True,
        faults=_faults,
    )
