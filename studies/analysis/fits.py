"""A model's fits as `stackup.fits` takes them, with what was measured of their parts."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from scans.reports import Measurements
from stackup import Assembly, Tolerance
from stackup.fits import Fit, FitResult, Member, Part, with_fit_tolerances
from stackup.fits.model import DEFAULT_RATE
from stackup.fits.tolerances import drawn_tolerances, measurable_tolerances, stands_for
from stackup.joints.model import joints_of
from studies.analysis.measured import Match, Matching, finder, match_measurements, sample_correlations
from studies.model import Model
from studies.model.cells.reading import Form, Origin
from studies.model.joints import part_of
from studies.model.tables.parts import FitRow, PlacedFeature
from virtualgauge.common.units import LENGTHS
from virtualgauge.mating.joint import largest_bolt


@dataclass(frozen=True)
class FitStudy:
    """`result` is from the measured variation where there is any, and then `drawing` stands beside it."""

    fit: Fit
    result: FitResult
    drawing: FitResult | None = None


def fits_of(model: Model) -> tuple[Fit, ...]:
    """Each row of the model's `fits`."""
    if joined := joints_of(model.assembly).parts:
        parts: dict[str | None, Part] = {name or None: _joined(part) for name, part in joined.items()}
    else:
        parts = _unambiguous(model, {name: part_of(model, name) for name in model.parts} if model.fits else {})

    def members(features: Sequence[PlacedFeature]) -> list[Member]:
        return [Member(parts[placed.part], placed.feature.name) for placed in features]

    unit = LENGTHS[model.units]
    return tuple(
        Fit(
            row.name,
            members(row.holes),
            members(row.pins),
            row.free,
            row.rate or DEFAULT_RATE,
            _bolt(row, joined),
            unit,
        )
        for row in model.fits
    )


def match_with_fits(
    model: Model, measurements: Measurements, *, resample: bool = False
) -> tuple[Matching, tuple[Match, ...]]:
    """The matching of the loop's tolerances, and the matches of the fits' sizes, callouts and displacements."""
    fits, find, known = fits_of(model), finder(measurements), model.assembly.tolerances_by_name
    taken = {row.measured for row in known.values()}
    assembly = with_fit_tolerances(model.assembly, fits)
    optional = {
        row.name: row
        for fit in fits
        for part, features in fit.parts.items()
        for row in measurable_tolerances(part, features, fit.unit)
        if row.name not in assembly.tolerances_by_name and row.name not in taken and find(row.name)
    }
    assembly = replace(assembly, tolerances=[*assembly.tolerances, *optional.values()])
    origins = {**model.origins, **dict(_size_origins(model, fits))}
    matching = match_measurements(replace(model, assembly=assembly, origins=origins), measurements, resample=resample)
    of_fits = tuple(
        m for m in matching.matches if m.tolerance in assembly.tolerances_by_name and m.tolerance not in known
    )
    in_loop = tuple(match for match in matching.matches if match not in of_fits)
    unmeasured = tuple(name for name in matching.unmeasured if name not in optional)
    return replace(matching, matches=in_loop, unmeasured=unmeasured), of_fits


def as_measured(assembly: Assembly, fit: Fit, matches: Sequence[Match]) -> Assembly:
    """The assembly with those of `matches` that bear on a fit put in."""
    measured, correlations = dict(assembly.measured), list(assembly.correlations)
    for part, features in fit.parts.items():
        optional = {row.name: row for row in measurable_tolerances(part, features, fit.unit)}
        names = optional.keys() | {row.name for row in drawn_tolerances(part, features, fit.unit)}
        of_part = [match for match in matches if match.tolerance in names]
        measured |= {match.tolerance: match.measured for match in of_part}
        correlations += sample_correlations([match for match in of_part if _is_shift(optional.get(match.tolerance))])
    return replace(assembly, measured=measured, correlations=correlations)


def _joined(part: Part) -> Part:
    """The joints' loop already moves each of its features by its callouts, so the fit adds only their sizes."""
    return replace(part, drawing=replace(part.drawing, checks=()))


def _bolt(row: FitRow, joined: Mapping[str, Part]) -> float | None:
    """The fit's own; or for joined parts, whose callouts the fit does not see, the largest that those allow."""
    members = [placed for placed in (*row.holes, *row.pins) if (placed.part or "") in joined]
    if row.bolt or not members or any(placed.feature.is_external for placed in members):
        return row.bolt
    return min(largest_bolt(placed.feature, joined[placed.part or ""].drawing) for placed in members)


def _unambiguous(model: Model, parts: dict[str | None, Part]) -> dict[str | None, Part]:
    """A tolerance whose name another part or the loop also uses gets its part's name in front."""
    known = model.assembly.tolerances_by_name
    rows = {}
    clashing = set[str]()
    for name, part in parts.items():
        features = list(part.drawing.by_name)
        drawn = {row.name: row for row in drawn_tolerances(part, features, 1.0)}
        optional = {row.name for row in measurable_tolerances(part, features, 1.0)} - drawn.keys()
        clashing |= {tolerance for tolerance, row in drawn.items() if not stands_for(known.get(tolerance, row), row)}
        clashing |= optional & known.keys()
        rows[name] = drawn.keys() | optional
    clashing |= {
        tolerance
        for tolerance, count in Counter(tolerance for names in rows.values() for tolerance in names).items()
        if count > 1
    }
    return {
        name: replace(part, aliases={tolerance: f"{name or 'fit'}.{tolerance}" for tolerance in rows[name] & clashing})
        for name, part in parts.items()
    }


def _size_origins(model: Model, fits: Sequence[Fit]) -> Iterator[tuple[str, list[Origin]]]:
    """Where each size is written. Its nominal tells a report's sizes from its deviations."""
    parts = {part.name: part for fit in fits for part in fit.parts}
    for placed in model.features:
        if placed.feature.size and (part := parts.get(placed.part or "")):
            nominal = placed.feature.size.nominal / LENGTHS[model.units]
            yield part.size_name(placed.feature.name), [Origin("features", placed.row, Form.SIZE, ("size",), nominal)]


def _is_shift(row: Tolerance | None) -> bool:
    return row is not None and row.kind == "dimension"
