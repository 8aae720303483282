"""Tolerances and changes in the words of a drawing."""

import math

from stackup import Tolerance
from stackup.allocation import Proposal
from stackup.model.terms import ROTATIONS, Axis, Kind
from studies.loosening.study import LooseningStudy
from studies.model.cells.notation import is_written_as_limits
from studies.views.document import figures, signed


def unit_of(tolerance: Tolerance, units: str) -> str:
    if tolerance.axis in ROTATIONS:
        return "°"
    return "°C" if tolerance.axis is Axis.TEMPERATURE else units


def unit_name(study: LooseningStudy) -> str:
    return "inches" if study.model.units == "in" else study.model.units


def callout(tolerance: Tolerance, iso_class: str | None = None) -> str:
    """`±0.1`, `+0.2/-0.1`, `H7` or `zone 0.2`. Only what is not a length has a unit."""
    lower, upper, unit = tolerance.lower, tolerance.upper, unit_of(tolerance, "")
    if iso_class:
        return iso_class
    if tolerance.kind is not Kind.DIMENSION:
        return f"{'float' if tolerance.kind is Kind.FLOAT else 'zone'} {figures(upper, 6)}"
    if math.isclose(lower, -upper):
        return f"±{figures(upper, 6)}{unit}"
    return f"{signed(upper, 7)}/{signed(lower, 7)}{unit}"


def width(tolerance: Tolerance, half_width: float | None) -> str | None:
    """Another half-width for a tolerance, on the scale of its callout: `±0.057`, or a zone's whole width."""
    if half_width is None:
        return None
    if tolerance.kind is Kind.DIMENSION:
        return f"±{figures(half_width, 3)}{unit_of(tolerance, '')}"
    return f"{'float' if tolerance.kind is Kind.FLOAT else 'zone'} {figures(2 * half_width, 3)}"


def resized(study: LooseningStudy, proposal: Proposal, half_width: float | None) -> str | None:
    """As `width`, but a size that keeps one limit is shown with the deviations that it would have."""
    if half_width is None or proposal.name not in study.rules.kept_limits:
        return width(proposal.tolerance, half_width)
    return _as_written(study, study.rules.resized(proposal.tolerance, float(f"{2 * half_width:.3g}") / 2))


def now(study: LooseningStudy, proposal: Proposal) -> str:
    origins = study.model.origins.get(proposal.name)
    return _as_written(study, proposal.tolerance, origins[0].iso_class if origins else None)


def proposed(study: LooseningStudy, proposal: Proposal) -> str | None:
    if (assembly := study.allocation.assembly) is None:
        return None
    tolerance = assembly.tolerances_by_name[proposal.name]
    return (
        now(study, proposal) if tolerance == proposal.tolerance else _as_written(study, tolerance, proposal.iso_class)
    )


def _as_written(study: LooseningStudy, tolerance: Tolerance, iso_class: str | None = None) -> str:
    """As `callout`, but a feature's size that is written as two limits is shown so."""
    origin = next(iter(study.model.origins.get(tolerance.name, ())), None)
    if origin and origin.table == "features" and is_written_as_limits(origin.row["size"], study.model.units):
        return " to ".join(figures(origin.nominal + deviation, 7) for deviation in (tolerance.lower, tolerance.upper))
    return callout(tolerance, iso_class)


def factor(proposal: Proposal) -> float:
    """The value for the drawing over the current one; 1 where there is none."""
    return round(proposal.drawing / proposal.before, 9) if proposal.drawing and proposal.before else 1.0


def saving(proposal: Proposal) -> float:
    return 0.0 if proposal.cost_drawing is None else proposal.cost_before - proposal.cost_drawing


def by_importance(study: LooseningStudy) -> list[Proposal]:
    """The largest changes of cost first, up or down."""
    return sorted(study.allocation.tolerances, key=lambda proposal: -abs(saving(proposal)))
