"""From a row of the model's `fits` to a joint, and to the scans of each side with the drawing that they show."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scans.cad.solid import Solid
from scans.errors import InputError, suggestion
from scans.points import find_scans, read_scan
from studies.gauging.inspection import Inspection
from studies.gauging.study import scans_in
from studies.gauging.wording import named
from studies.model import Model
from studies.model.tables.parts import FitRow, PlacedFeature
from studies.options import ScanOptions
from virtualgauge import CheckKind, Drawing, Feature, FeatureKind, GaugeError
from virtualgauge.common.units import LENGTHS
from virtualgauge.common.values import as_vector
from virtualgauge.drawing.frames import Family
from virtualgauge.mating import Half, Joint


@dataclass(frozen=True)
class ScanSet:
    """The scans of one side, a part each, and how they are read."""

    inspection: Inspection
    scans: Sequence[Path]


def chosen_fit(model: Model, name: str | None) -> FitRow:
    fits = {fit.name: fit for fit in model.fits}
    if not fits:
        raise InputError(f'{model.path}: the model has no table "fits". Add a row with a name, holes and pins.')
    if name is None and len(fits) > 1:
        raise InputError(f"{model.path}: the model holds the fits {named(list(fits))}. Choose one with --fit.")
    if name is not None and name not in fits:
        raise InputError(f'{model.path}: there is no fit "{name}". {suggestion(name, fits)}')
    return fits[name] if name else model.fits[0]


def scan_set(
    model: Model,
    side: Sequence[PlacedFeature],
    other_side: Sequence[PlacedFeature],
    paths: Sequence[Path],
    options: ScanOptions,
    cad: Path | None,
) -> ScanSet:
    """The scans in these files and folders, which show the features of one `side` of a fit."""
    inspection = Inspection.of(model, _side_drawing(model, side, other_side, paths), options, cad)
    return ScanSet(inspection, scans_in(paths, inspection))


def _side_drawing(
    model: Model, side: Sequence[PlacedFeature], other_side: Sequence[PlacedFeature], paths: Sequence[Path]
) -> Drawing:
    """What a scan of one side shows: its part, or its parts as they are assembled."""
    parts = list(dict.fromkeys(placed.part for placed in side))
    if len(parts) > 1:
        placed = [feature for feature in model.features if feature.part in parts]
        return model.drawing_with([model.feature_in(feature, placed[0].frame) for feature in placed])
    drawing = model.drawing_of(parts[0])
    names = set(_names(side))
    others = {placed.feature.name for placed in other_side if placed.part == parts[0]}
    if others <= names:
        return drawing
    # The model does not say which features are on which side, so the first scan must.
    scans = find_scans(paths, drawing.by_name)
    labels = {label.casefold() for label in read_scan(scans[0]).features} if scans else set()
    seen = {name for name in drawing.by_name if name.casefold() in labels} if labels else set(drawing.by_name) - others
    datums = {name for check in drawing.checks if names & set(check.features) for name in check.involved}
    return _narrowed(drawing, names | seen | (datums - others))


def joint_of(model: Model, fit: FitRow, holes: Drawing, pins: Drawing, bolt: float | None) -> Joint:
    """The joint in the frame of its first hole, along whose axes `free` is meant. `bolt` is in the model's unit."""
    if bolt is not None and not 0 < bolt < math.inf:
        raise InputError(f"--bolt is a diameter of more than zero, not {bolt:g}.")
    if bolt and all(placed.feature.is_external for placed in fit.pins):
        raise InputError(f'--bolt is for two parts with holes, but the fit "{fit.name}" has pins.')
    bolt = bolt * LENGTHS[model.units] if bolt else fit.bolt

    def half(members: Sequence[PlacedFeature], drawing: Drawing) -> Half:
        parts = {placed.part for placed in members}
        shown = [placed for placed in model.features if placed.part in parts and placed.feature.name in drawing.by_name]
        features = tuple(model.feature_in(placed, fit.holes[0].frame) for placed in shown)
        surfaces = {feature.name for feature in features if feature.traits.is_free_form}
        checks = tuple(
            replace(check, zone=None, refines=None)
            for check in drawing.checks  # a profile gives a surface its boundary
            if check.family is Family.LOCATION or (check.kind is CheckKind.PROFILE and surfaces & set(check.features))
        )
        solid = drawing.cad if surfaces and isinstance(drawing.cad, Solid) else None
        moved = solid and solid.moved(_joint_from_drawing(model, shown[0].frame, fit.holes[0].frame))
        return Half(replace(model.drawing_with(features, checks), cad=moved), _names(members))

    try:
        return Joint(fit.name, half(fit.holes, holes), half(fit.pins, pins), free=fit.free, bolt=bolt)
    except GaugeError as error:
        raise InputError(*(f"{fit.row.place}: {line}" for line in str(error).splitlines())) from None


def _joint_from_drawing(model: Model, drawn_in: str | None, joint: str | None) -> np.ndarray:
    """The rigid motion (4, 4), in mm, from one frame of the loop to another."""
    pose = np.eye(4)
    for k, direction in enumerate(np.eye(3)):
        arrow = replace(
            model.features[0], feature=Feature("", FeatureKind.PLANE, direction=as_vector(direction)), frame=drawn_in
        )
        moved = model.feature_in(arrow, joint)
        pose[:3, k], pose[:3, 3] = moved.direction, moved.centre
    return pose


def has_identical_sides(fit: FitRow) -> bool:
    """Whether both sides are the same features of the same part, so that one scan may serve on either."""
    return {(p.part, p.feature.name) for p in fit.holes} == {(p.part, p.feature.name) for p in fit.pins}


def _names(members: Sequence[PlacedFeature]) -> tuple[str, ...]:
    return tuple(placed.feature.name for placed in members)


def _narrowed(drawing: Drawing, names: Collection[str]) -> Drawing:
    checks = {check.name: check for check in drawing.checks if set(check.involved) <= set(names)}
    features = tuple(feature for feature in drawing.features if feature.name in names)
    return replace(
        drawing,
        features=features,
        checks=tuple(check for check in checks.values() if (check.refines or check.name) in checks),
    )
