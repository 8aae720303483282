"""What a part's callouts read of its features' motions, each relative to its datum frame.

Nothing here depends on how wide the tolerances are. `features.py` turns these readings round, into the motions.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stackup.joints.holds import datum_hold, in_order, scaled_twists
from stackup.joints.precedence import Precedence, row_space, twist_solution
from stackup.joints.sites import Site, cross, shift_rows, turn_rows, unit_vector
from stackup.model.parts import Part
from stackup.model.tables import Tolerance
from stackup.model.terms import Axis, Kind
from stackup.variation.regions import BAND, DISC, FACE
from virtualgauge.drawing.callouts import Callout, FloatingDatum
from virtualgauge.drawing.frames import Check, CheckKind, Family, Modifier
from virtualgauge.features.nominal import Size, nominal_surface
from virtualgauge.geometry.pose import are_parallel
from virtualgauge.geometry.surfaces import Shape

_KINDS = {Family.PROFILE: Kind.PROFILE, Family.RUNOUT: Kind.RUNOUT, Family.LOCATION: Kind.POSITION}
_COAXIAL = (CheckKind.COAXIALITY, CheckKind.CONCENTRICITY)

Gains = Mapping[str, np.ndarray]
"""By feature, a matrix that acts on its twist."""


class Reading(NamedTuple):
    """One piece of a zone, or a dimension: the sum of `rows` (k, 6) times each feature's twist, less `offset`.

    `coordinates` says whether that lies in a band, a disc or the region of a face.
    """

    tolerance: Tolerance
    coordinates: tuple[int, ...]
    rows: Gains
    offset: float = 0.0

    @property
    def name(self) -> str:
        return self.tolerance.name


class HighPoint(NamedTuple):
    """A face, the loop's `frame`, that can tilt in its datum frame. That lies on its rim, and not on its centre.

    The sum of `rises` (2, 6) times each feature's twist is a vector whose length is the height of that rim. The datum
    frame makes the twist `push` (6,) for each unit of it.
    """

    frame: str
    rises: Gains
    push: np.ndarray


@dataclass(frozen=True, eq=False)
class Control:
    """A callout as readings.

    Attributes:
        datum_gains: (6, 6) by datum feature, from its twist to that of the datum frame.
        freedom: (n, 6) the twists that the zones may make together.
        shifts: the zones within which the frame shifts on datums at MMB or LMB.
    """

    check: Check
    readings: Sequence[Reading]
    datum_gains: Gains
    freedom: np.ndarray
    shifts: Sequence[Reading] = ()

    @property
    def features(self) -> list[str]:
        return list(dict.fromkeys(name for reading in self.readings for name in reading.rows))


class PartCallouts:
    """The callouts that bear on some features of a part: their own, their datums', and so on.

    Attributes:
        sites: by name, those features in the drawing's coordinates.
        controls: the callouts that move them.
        common: for a common datum that is measured from or to, its site and its features' gains.
    """

    def __init__(
        self, part: Part, wanted: Collection[str], unit: float, common: Collection[Sequence[str]] = ()
    ) -> None:
        self.part = part = _with_profiles_by_faces(part, wanted)
        self.unit = unit
        features = (feature for feature in part.drawing.features if not feature.traits.is_free_form)
        self._every_site = {f.name: Site.as_drawn(part.qualified(f.name), f, unit) for f in features}
        self._frames: dict[tuple[tuple[str, ...], ...], Gains] = {}
        names, self.controls = set(wanted), list[Control]()
        waiting = [callout for check in part.drawing.checks for callout in Callout.all_of(part.drawing, check)]
        while bearing := [callout for callout in waiting if names.intersection(callout.features)]:
            waiting = [callout for callout in waiting if callout not in bearing]
            for control in filter(None, map(self._control, bearing)):
                self.controls.append(control)
                names.update(control.features, control.datum_gains)
        self.controls.sort(key=lambda control: part.drawing.checks.index(control.check))
        self.sites = {name: site for name, site in self._every_site.items() if name in names}
        self.common = [(self._common_site(members), self._datum_gains([members], [False])) for members in common]

    def anchor(self, feature: str) -> Control | None:
        """The callout whose datum frame a feature follows: the one that locates it from the most datums."""

        def rank(control: Control) -> tuple[bool, bool, int]:
            check = control.check
            return check.family not in (Family.LOCATION, Family.PROFILE), bool(check.refines), -len(check.datums)

        zones = (control for control in self.controls if control.check.family is not Family.DIMENSION)
        return min((control for control in zones if feature in control.features), key=rank, default=None)

    def high_points(self, datum_gains: Gains) -> Iterator[HighPoint]:
        """The faces among a frame's datums that it does not lie flat on, such as a secondary one."""
        for name, gain in datum_gains.items():
            site = self._every_site[name]
            if site.feature.traits.is_face and site.length:
                rim = turn_rows(site.across) * site.length / 2
                rises = {other: rim @ (np.eye(6) * (other == name) - its) for other, its in datum_gains.items()}
                if np.abs(np.hstack(list(rises.values()))).max() > 1e-6:
                    yield HighPoint(site.name, rises, gain[:, :3] @ site.axis)

    @cached_property
    def deviations(self) -> list[Reading]:
        """Each feature's shift along the drawing's axes and its tilt about them, as a scan shows those."""
        readings = []
        for name, site in self.sites.items():
            shifts = shift_rows(site.centre, nominal_surface(site.feature).across)
            tilts = turn_rows(site.across.T @ site.across) * math.degrees(site.feature.traits.has_direction)
            for axis, row in zip(Axis, np.vstack([shifts, tilts]), strict=False):
                if np.abs(row).max() > 1e-4:
                    tolerance = Tolerance(self.part.shift_name(name, axis), axis=axis, fixed=True)
                    readings.append(Reading(tolerance, BAND, {name: row[None]}))
        return readings

    def size(self, name: str) -> Tolerance:
        """The tolerance on a feature's size."""
        size = self.part.drawing.by_name[name].size
        assert size is not None
        return replace(_dimension(self.part.size_name(name), size, self.unit), **self.part.size_process(name))

    def _common_site(self, members: Sequence[str]) -> Site:
        features = [self.sites[name].feature for name in members]
        centre = np.mean([feature.centre for feature in features], axis=0)
        common = replace(features[0], name="-".join(members), centre=tuple(centre), length=None)
        return Site.as_drawn(self.part.qualified(common.name), common, self.unit)

    def _control(self, callout: Callout) -> Control | None:
        check, names = callout.check, [name for name in callout.features if name in self._every_site]
        if check.family is Family.DIMENSION:
            readings = list(self._of_dimension(callout)) if len(names) == 2 else []
        else:
            readings = [
                reading for name in names if check.family is not Family.FORM for reading in self._of_zone(callout, name)
            ]
        if not readings:
            return None
        if (system := tuple(datum.features for datum in check.datums)) not in self._frames:
            self._frames[system] = self._datum_gains(system, [callout.orients_first(datum) for datum in check.datums])
        gains = self._frames[system]
        if check.family is Family.DIMENSION:
            return Control(check, readings, gains, np.empty((0, 6)))
        surfaces = [nominal_surface(self._every_site[name].feature) for name in names]
        freedom = callout.freedom.moving(surfaces).twists / ([self.unit] * 3 + [1.0] * 3)
        floating = [datum for datum in callout.floating_datums if datum.name in gains]
        shifts = [reading for datum in floating for reading in self._of_datum_shift(callout, datum, gains[datum.name])]
        return Control(check, readings, gains, freedom, shifts)

    def _datum_gains(self, datums: Sequence[Sequence[str]], turns_first: Sequence[bool]) -> Gains:
        """A datum that only the CAD model knows is perfect. From there on, the frame stays as it is drawn."""
        names, groups = list[str](), []
        for datum in datums:
            if not set(datum) <= self._every_site.keys():
                break
            groups.append(range(len(names), len(names) + len(datum)))
            names += datum
        if not names:
            return {}
        holds = [datum_hold(self._every_site[name]) for name in names]
        twist_from_unknowns, precedence, equations = scaled_twists(holds)[2], Precedence(6), []
        for conditions in in_order(holds, groups, turns_first[: len(groups)]):
            rows = np.array([condition.row for condition in conditions])
            of_features = np.zeros((len(rows), len(names), 6))
            of_features[range(len(rows)), [condition.hold for condition in conditions]] = rows
            rows = rows @ twist_from_unknowns
            taken = precedence.take(rows, np.array([condition.weight for condition in conditions]))
            equations.append(taken @ np.hstack([rows, of_features.reshape(len(rows), -1)]))
        gains = twist_from_unknowns @ twist_solution(precedence, equations)
        return {name: gain for name, gain in zip(names, np.hsplit(gains, len(names)), strict=True) if gain.any()}

    def _of_zone(self, callout: Callout, name: str) -> Iterator[Reading]:
        check, site = callout.check, self._every_site[name]
        if callout.zone.projection:
            height, span = callout.zone.projection / self.unit, abs(callout.zone.projection) / self.unit
            centre = site.centre + site.axis * (math.copysign(site.length, height) + height) / 2
        else:
            centre, span = site.centre, site.length
        only_tilts = not callout.locates or (check.family is Family.RUNOUT and site.feature.traits.is_flat)
        if only_tilts and not span:
            return
        kind = Kind.CONCENTRICITY if check.kind in _COAXIAL else _KINDS.get(check.family) or Kind(check.kind)
        has_bonuses = len(check.features) > 1 and any(self._bonus(each, check.modifier) for each in check.features)
        label = self.part.zone_name(check, name) if has_bonuses else self.part.callout_name(check, name)
        row = Tolerance(label, upper=callout.tolerance(name) / self.unit, kind=kind, span=span or None)
        row = replace(row, **self._bonus(name, check.modifier), **self.part.callout_process(check))
        offset = check.offset / self.unit if site.shape is Shape.PLANE else 0.0
        if site.feature.traits.is_flat:
            pieces = [_flat_piece(site, span, only_tilts)]
        else:
            zones = [(zone.shape, zone.axis) for zone in callout.zones(name)]
            pieces = list(_axis_pieces(site, zones, centre, span, only_tilts))
        if check.family is Family.PROFILE and site.shape is Shape.CONE:
            pieces = [(coordinates, rows * math.cos(site.half_angle)) for coordinates, rows in pieces]
            pieces.append((BAND, shift_rows(site.centre, site.axis[None]) * math.sin(site.half_angle)))
        yield from (Reading(row, coordinates, {name: rows}, offset) for coordinates, rows in pieces)

    def _of_datum_shift(self, callout: Callout, datum: FloatingDatum, gain: np.ndarray) -> Iterator[Reading]:
        """Simultaneous requirements share one position of the gauge, and so one shift."""
        site, bonus = self._every_site[datum.name], self._bonus(datum.name, datum.modifier)
        if not (bonus or datum.tolerance):
            return
        first = min(
            (callout.check, *(partner.check for partner in callout.partners)), key=self.part.drawing.checks.index
        )
        label = self.part.datum_shift_name(first, datum.name)
        row = Tolerance(label, upper=datum.tolerance / self.unit, kind=Kind.POSITION, fixed=True, **bonus)
        span = site.length if np.abs(gain @ site.twist_from_motion[:, 3:5]).max() > 1e-6 else 0.0
        if site.feature.traits.is_flat:
            pieces = [_flat_piece(site, span, only_tilts=False)]
        else:
            pieces = list(_axis_pieces(site, [(site.shape, site.axis)], site.centre, span, only_tilts=False))
        yield from (Reading(row, coordinates, {datum.name: rows}) for coordinates, rows in pieces)

    def _bonus(self, name: str, modifier: Modifier) -> dict:
        feature = self.part.drawing.by_name[name]
        if not (modifier and feature.size and feature.size.has_limits):
            return {}
        return {"modifier": modifier[0], "size": self.part.size_name(name), "internal": not feature.is_external}

    def _of_dimension(self, callout: Callout) -> Iterator[Reading]:
        check, sites = callout.check, [self._every_site[name] for name in callout.features]
        assert isinstance(check.tolerance, Size)
        label = self.part.callout_name(check, check.features[0])
        if check.kind is CheckKind.ANGLE:
            row = replace(_dimension(label, check.tolerance, 1.0), axis=Axis.RZ)
            found = _angle(sites[0], sites[1], check.tolerance.nominal)
        else:
            row = _dimension(label, check.tolerance, self.unit)
            reference, other = sorted(sites, key=reference_rank, reverse=True)
            found = _distance(reference, other, callout)
        if found:
            (rows, drawn), row = found, replace(row, **self.part.callout_process(check))
            yield Reading(row, BAND, {name: rows[name] for name in check.features}, (row.nominal or 0.0) - drawn)


def _with_profiles_by_faces(part: Part, wanted: Collection[str]) -> Part:
    """A profile of CAD faces also holds the features that are made of them, as a general profile does its planes."""
    drawing = part.drawing
    used = {*wanted, *(name for check in drawing.checks for name in check.involved)}
    others = [feature for feature in drawing.features if feature.name in used and not feature.traits.is_free_form]

    def widened(check: Check) -> Check:
        if check.kind is not CheckKind.PROFILE:
            return check
        tolerances = dict(zip(check.features, check.tolerances, strict=True))
        for holder in (drawing.by_name[name] for name in check.features):
            is_whole_part = holder.traits.is_free_form and not holder.faces
            for other in others if not holder.area else ():
                if is_whole_part or (other.faces and set(other.faces) <= set(holder.faces)):
                    tolerances.setdefault(other.name, tolerances[holder.name])
        is_same = len(tolerances) == len(check.features)
        return check if is_same else replace(check, features=tuple(tolerances), tolerance=tuple(tolerances.values()))

    return replace(part, drawing=replace(drawing, checks=tuple(map(widened, drawing.checks))))


def reference_rank(site: Site) -> int:
    """A plane is a better reference for a distance than an axis, and that than a centre."""
    return 2 * site.feature.traits.is_flat + site.feature.traits.has_axis


def separation(reference: Site, other: Site) -> np.ndarray:
    """(k, 3) the directions in which a distance from a feature counts: square to its plane or axis, or to two axes."""
    if reference.feature.traits.is_flat:
        return reference.axis[None]
    if not reference.feature.traits.has_axis:
        return np.eye(3)
    if other.feature.traits.has_axis and not are_parallel(reference.axis, other.axis):
        return unit_vector(cross(reference.axis, other.axis))[None]
    return reference.across


def _dimension(name: str, size: Size, unit: float) -> Tolerance:
    lower, upper = ((limit - size.nominal) / unit for limit in (size.lower, size.upper))
    return Tolerance(name, lower=lower, upper=upper, nominal=size.nominal / unit)


def _distance(reference: Site, other: Site, callout: Callout) -> tuple[Gains, float] | None:
    apart, directions = other.centre - reference.centre, separation(reference, other)
    direction = unit_vector(
        np.array(callout.zone.normals[0]) if callout.zone.normals else apart @ directions.T @ directions
    )
    if not direction.any():
        return None
    direction = direction[None] * math.copysign(1.0, direction @ apart)
    start = reference.centre if callout.zone.normals or callout.check.datums else other.centre
    rows = {
        reference.feature.name: -shift_rows(start, direction),
        other.feature.name: shift_rows(other.centre, direction),
    }
    return rows, float(direction[0] @ apart)


def _angle(first: Site, second: Site, nominal: float) -> tuple[Gains, float] | None:
    """The drawing's angle is the one between the two directions, counted up or down from some quarter turn."""
    if are_parallel(first.axis, second.axis):
        return None
    between = math.degrees(math.acos(first.axis @ second.axis))
    senses = (-1, 1) if first.feature.traits.is_flat or second.feature.traits.is_flat else (1, -1)
    step = 90 if first.feature.traits.is_flat != second.feature.traits.is_flat else 0
    meanings = [(quarter + step + sense * between, sense) for sense in senses for quarter in (-180, 0, 180, 360)]
    drawn, sense = min(meanings, key=lambda meaning: round(abs(meaning[0] - nominal), 2))
    rows = turn_rows(unit_vector(cross(first.axis, second.axis))[None]) * math.degrees(sense)
    return {first.feature.name: -rows, second.feature.name: rows}, drawn


def _flat_piece(site: Site, span: float, only_tilts: bool) -> tuple[tuple[int, ...], np.ndarray]:
    """The shift of a face or median plane along its normal, and the rise of its rim in two directions."""
    shift, rises = shift_rows(site.centre, site.axis[None]), turn_rows(cross(site.across, site.axis)) * span / 2
    if not span:
        return BAND, shift
    return (DISC, rises) if only_tilts else (FACE, np.vstack([shift, rises]))


def _axis_pieces(
    site: Site, zones: Sequence[tuple[Shape, np.ndarray]], centre: np.ndarray, span: float, only_tilts: bool
) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each end of an axis in each of its zones. A sphere is taken as the cylinder round it."""
    for shape, direction in zones:
        if shape is Shape.SPHERE:
            yield from ((BAND, shift_rows(centre, site.axis[None])), (DISC, shift_rows(centre, site.across)))
            continue
        is_round = shape is not Shape.PARALLEL_PLANES
        across = row_space(np.eye(3) - np.outer(direction, direction)) if is_round else direction[None]
        across = site.across if is_round and are_parallel(direction, site.axis) else across
        ends = [shift_rows(centre + side * site.axis * span / 2, across) for side in ((-1, 1) if span else (0,))]
        for rows in [(ends[1] - ends[0]) / 2] if only_tilts else ends:
            yield DISC if is_round else BAND, rows
