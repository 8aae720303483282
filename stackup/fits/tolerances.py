"""A fit's sizes and callouts as tolerances of the assembly, so that they can be measured, correlated and changed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from stackup.errors import ModelError
from stackup.fits.callouts import callouts_on
from stackup.fits.model import Fit, Part
from stackup.model.assembly import Assembly
from stackup.model.tables import Tolerance
from stackup.model.terms import Kind
from virtualgauge.features.nominal import nominal_surface


def drawn_tolerances(part: Part, features: Sequence[str], unit: float) -> Iterator[Tolerance]:
    """The sizes and callouts that bear on these features, in the loop's unit. None is on a frame."""
    names, callouts = callouts_on(part.drawing, features)
    for name in names:
        if size := part.drawing.by_name[name].size:
            lower, upper = ((limit - size.nominal) / unit for limit in (size.lower, size.upper))
            yield Tolerance(part.size_name(name), lower=lower, upper=upper, **part.size_process(name))
    for callout in callouts:
        for name in callout.features:
            process = part.callout_process(callout.check)
            yield _zone(part.callout_name(callout.check, name), callout.tolerance(name) / unit, **process)


def measurable_tolerances(part: Part, features: Sequence[str], unit: float) -> Iterator[Tolerance]:
    """What acts only where it is measured: one feature's zone in a pattern, and a feature's signed displacement.

    Where features move with several frames, the loop's own dimensions hold their displacements.
    """
    names, callouts = callouts_on(part.drawing, features)
    for callout in callouts:
        for name in callout.features:
            yield _zone(part.zone_name(callout.check, name), callout.tolerance(name) / unit)
    if len(set(map(part.frame_of, part.drawing.by_name))) == 1:
        for feature in (part.drawing.by_name[name] for name in names):
            across = nominal_surface(feature).across if feature.is_cylinder or feature.is_width else ()
            axes = [axis for axis, direction in zip("xyz", across, strict=False) if direction @ direction > 1e-9]
            yield from (Tolerance(part.shift_name(feature.name, axis)) for axis in axes)


def with_fit_tolerances(assembly: Assembly, fits: Iterable[Fit]) -> Assembly:
    """Add the sizes and callouts of fits to an assembly's tolerances, to measure, correlate or allocate them.

    Args:
        assembly: The loop. A tolerance that it already has under the same name is kept as it is.
        fits: The joints.

    Returns:
        A copy with the further tolerances, in the loop's unit of length and on no frame.

    Raises:
        ModelError: If two different tolerances would have the same name.
    """
    known, added = assembly.tolerances_by_name, dict[str, Tolerance]()
    owners: dict[str, Part] = {}
    for fit in fits:
        for part, features in fit.parts.items():
            measured = (row for row in measurable_tolerances(part, features, fit.unit) if row.name in assembly.measured)
            for row in (*drawn_tolerances(part, features, fit.unit), *measured):
                if owners.setdefault(row.name, part) is not part or not stands_for(known.get(row.name, row), row):
                    raise ModelError(f'Two tolerances are named "{row.name}". Give that of "{part.name}" an alias.')
                added.setdefault(row.name, row)
    new = [row for row in added.values() if row.name not in known]
    return replace(assembly, tolerances=[*assembly.tolerances, *new])


def stands_for(stated: Tolerance, drawn: Tolerance) -> bool:
    """Whether a tolerance of the loop can be the process behind the size or callout of the same name."""
    if drawn.kind is Kind.DIMENSION:
        return stated.kind is Kind.DIMENSION
    return stated.kind is not Kind.DIMENSION and stated.frame is None


def _zone(name: str, tolerance: float, **process: Any) -> Tolerance:
    return Tolerance(name, upper=tolerance, kind=Kind.POSITION, **process)
