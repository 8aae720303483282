"""The sizes and callouts of a model's parts as tolerances, and the cells that they are written in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from stackup import Tolerance
from stackup.allocation.responses import derived_tolerances
from stackup.fits import Fit, with_fit_tolerances
from stackup.joints.model import joints_of
from stackup.model.terms import Kind
from studies.analysis.fits import fits_of
from studies.model import Model
from studies.model.cells.notation import read_size
from studies.model.cells.reading import Form, Origin
from studies.model.tables.parts import PlacedCheck, PlacedFeature


@dataclass(frozen=True)
class DrawnCallout:
    """A row of `checks`, and the names of the assembly's tolerances that stand for it."""

    placed: PlacedCheck
    names: tuple[str, ...]

    @property
    def is_one_value(self) -> bool:
        """Whether all its features have the same tolerance, which they then keep."""
        return len(set(self.placed.check.tolerances)) == 1

    @property
    def whole(self) -> str | None:
        """The tolerance for all its features together. Any others repeat it on one feature each."""
        return next((name for name in self.names if not self._feature_of(name)), None)

    def name_for(self, feature: str) -> str | None:
        """The tolerance that holds one of its features, if the assembly has it."""
        if self.is_one_value:
            return self.whole
        return next((name for name in self.names if self._feature_of(name) == feature), None)

    def _feature_of(self, name: str) -> str | None:
        check = self.placed.check
        return next((feature for feature in check.features if name.endswith(f"{check.name} {feature}")), None)


def drawn_callouts(model: Model) -> list[DrawnCallout]:
    """Every row of `checks`. One that no joint or fit uses has no names."""
    names = _names_by_row(model, "checks")
    return [DrawnCallout(placed, tuple(names.get(placed.row.place.row, ()))) for placed in model.checks]


def drawn_sizes(model: Model) -> Iterator[tuple[str, PlacedFeature]]:
    """The assembly's tolerances that are sizes in `features`, by name."""
    names = _names_by_row(model, "features")
    return ((name, placed) for placed in model.features for name in names.get(placed.row.place.row, ()))


def datum_shifts(model: Model) -> Iterator[tuple[str, str]]:
    """Each datum shift that grows with the callout on its datum feature, and the tolerance of that callout."""
    callouts = {callout.placed.row.place.row: callout for callout in drawn_callouts(model)}
    for name, source in joints_of(model.assembly).sources.items():
        origins = model.origins.get(name) if source.table == "datums" else None
        callout = callouts[origins[0].row.place.row] if origins and origins[0].table == "checks" else None
        if callout and (original := callout.name_for(source.features[0])):
            yield name, original


def unused_features(model: Model, callout: PlacedCheck) -> list[str]:
    """The features of a callout that are in no fit, joint or requirement, and are no datum."""
    members = (placed for fit in model.fits for placed in (*fit.holes, *fit.pins))
    used = {placed.feature.name for placed in members if placed.part == callout.part}
    used |= {name for other in model.checks if other.part == callout.part for name in other.check.datum_features}
    joints, prefix = joints_of(model.assembly), f"{callout.part}." if callout.part else ""
    frames = {site.name for each in joints.seatings for pair in each.contacts for site in (pair.moving, pair.fixed)}
    frames |= {frame for row in model.assembly.requirements for frame in (row.from_, row.to, row.axes or "")}
    for frame in (frame.removeprefix(prefix) for frame in frames if frame.startswith(prefix)):
        used |= {frame, *frame.split("-")}
    return [name for name in callout.check.features if name not in used]


def with_callouts(model: Model) -> Model:
    """The model with its fits' sizes and callouts among its tolerances, and with one tolerance for each callout."""
    fits, known = fits_of(model), model.assembly.tolerances_by_name
    origins = {name: origin for name, origin in _fit_origins(model, fits) if name not in known}
    rows = with_fit_tolerances(model.assembly, fits).tolerances
    model = _with(model, [(row, origins[row.name]) for row in rows if row.name in origins and row.half_width])
    return _with(model, list(_whole_callouts(model)))


def _with(model: Model, added: list[tuple[Tolerance, Origin]]) -> Model:
    assembly = replace(model.assembly, tolerances=[*model.assembly.tolerances, *(row for row, _ in added)])
    origins = {**model.origins, **{row.name: [origin] for row, origin in added}}
    return replace(model, assembly=assembly, origins=origins) if added else model


def _fit_origins(model: Model, fits: tuple[Fit, ...]) -> Iterator[tuple[str, Origin]]:
    parts = {part.name: part for fit in fits for part in fit.parts}
    for placed in model.features:
        if placed.feature.size and (part := parts.get(placed.part or "")):
            nominal, band = read_size(placed.row["size"], model.units)
            origin = Origin("features", placed.row, Form.SIZE, ("size",), nominal, band.iso_class if band else None)
            yield part.size_name(placed.feature.name), origin
    for callout in model.checks:
        if part := parts.get(callout.part or ""):
            origin = Origin("checks", callout.row, Form.ZONE, ("tolerance",))
            yield from ((part.callout_name(callout.check, feature), origin) for feature in callout.check.features)


def _whole_callouts(model: Model) -> Iterator[tuple[Tolerance, Origin]]:
    """A tolerance for each callout that joints have split by feature. It moves nothing, and the others follow it."""
    parts = joints_of(model.assembly).parts
    for callout in drawn_callouts(model):
        if callout.names and callout.is_one_value and callout.whole is None:
            placed, first = callout.placed, model.assembly.tolerances_by_name[callout.names[0]]
            name = parts[placed.part or ""].check_name(placed.check)
            yield (
                Tolerance(name, upper=first.upper, kind=Kind.POSITION, **vars(placed.process)),
                model.origins[first.name][0],
            )


def _names_by_row(model: Model, table: str) -> dict[int | None, list[str]]:
    names: dict[int | None, list[str]] = {}
    drawn = model.assembly.tolerances_by_name.keys() - derived_tolerances(model.assembly)
    for name, origins in model.origins.items():
        if origins and origins[0].table == table and name in drawn:
            names.setdefault(origins[0].row.place.row, []).append(name)
    return names
