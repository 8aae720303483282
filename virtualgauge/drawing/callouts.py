"""What a callout holds and what it leaves free. The gauge of a scanned part and the simulated fit both ask here."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from virtualgauge.drawing.frames import (
    CHECK_TYPES,
    SEPARATE,
    Check,
    CheckKind,
    Datum,
    Family,
    Modifier,
    Zone,
    ZoneShape,
)
from virtualgauge.drawing.material import datum_tolerance
from virtualgauge.drawing.model import Drawing
from virtualgauge.drawing.validation import zone_normals
from virtualgauge.features.areas import AreaShape
from virtualgauge.features.nominal import Feature, nominal_surface
from virtualgauge.geometry.freedom import FREE, SHIFTS, Freedom, seen_from
from virtualgauge.geometry.freeform import CadSurface, wrenches_at
from virtualgauge.geometry.pose import cross_matrix
from virtualgauge.geometry.surfaces import Shape, Surface

_ORIENTATION_FIRST = 1e3  # mm; with so long a lever a datum turns its frame before it locates it (ISO 5459)


class FloatingDatum(NamedTuple):
    """A datum feature at MMB or LMB. It joins the gauge, within the boundary that `tolerance` and `modifier` give."""

    name: str
    tolerance: float
    modifier: Modifier


@dataclass(frozen=True, eq=False)
class Callout:
    """The `features` that one gauge of a check holds together."""

    drawing: Drawing
    check: Check
    features: tuple[str, ...]

    @classmethod
    def all_of(cls, drawing: Drawing, check: Check) -> list[Self]:
        """Location and profile hold their features as one pattern. The other tolerances hold each on its own."""
        groups = [check.features] if CHECK_TYPES[check.kind].is_joint else [(name,) for name in check.features]
        return [cls(drawing, check, group) for group in groups]

    @property
    def zone(self) -> Zone:
        return self.check.zone or Zone()

    @property
    def locates(self) -> bool:
        """Whether it places its features, and does not merely orient them."""
        return self.check.family is not Family.ORIENTATION

    @property
    def is_unlocated(self) -> bool:
        """Whether its datums hold orientation only, as in the lower segment of a composite frame too."""
        return not self.locates or self.check.refines is not None

    def tolerance(self, name: str) -> float:
        """The whole zone of a feature, without bonus."""
        return self.check.tolerance_of(name)

    @property
    def holds_axis_with_bonus(self) -> bool:
        """Whether at MMC or LMC a zone that grows by the bonus holds the axis, since no virtual boundary can."""
        zone = self.zone
        is_round = all(self.drawing.by_name[name].traits.has_axis for name in self.features)
        is_special = zone.projection is not None or (is_round and zone.shape is ZoneShape.PLANES)
        return bool(self.check.modifier) and (is_special or self.check.maximum is not None)

    def zones(self, name: str) -> list[Surface]:
        """The middles of the zones that hold a feature's axis, median plane or centre. They have no size yet."""
        feature = self.drawing.by_name[name]
        middle = replace(nominal_surface(feature), radius=0.0, half_angle=0.0)
        if middle.is_flat:
            return [middle]
        if normals := zone_normals(self.check, feature, self.drawing.by_name):
            return [Surface(Shape.PARALLEL_PLANES, middle.centre, normal) for normal in normals]
        is_ball = self.zone.shape is ZoneShape.SPHERE or not (feature.traits.has_axis or self.check.zone)
        if self.check.kind in (CheckKind.COAXIALITY, CheckKind.CONCENTRICITY) and not feature.traits.has_axis:
            datums = (self.drawing.by_name[datum] for datum in self.check.datum_features)
            axis = next((datum.axis for datum in datums if datum.traits.has_axis), None)
            return [middle if axis is None else Surface(Shape.CYLINDER, middle.centre, axis)]
        return [replace(middle, shape=Shape.SPHERE if is_ball else Shape.CYLINDER)]

    @property
    def held_datums(self) -> tuple[Datum, ...]:
        """The datums that set up the frame: all down to the last one that is at RMB."""
        last = max((rank for rank, datum in enumerate(self.check.datums) if not datum.modifier), default=-1)
        return self.check.datums[: last + 1]

    @cached_property
    def floating_datums(self) -> list[FloatingDatum]:
        datums = self.check.datums
        return [
            FloatingDatum(name, datum_tolerance(self.drawing, name, datum, datums[:rank]), datum.modifier)
            for rank, datum in enumerate(datums)
            if datum.modifier
            for name in datum.features
        ]

    @cached_property
    def datum_shift(self) -> Freedom:
        """The motions that the datums leave to the gauge, with those that datums at MMB or LMB allow.

        A datum at RMB after such a one still takes just the motions that it would take if all were held.
        """
        free = left = FREE
        for datum in self.held_datums:
            features = self._features_of(datum)
            before, left = left, motions_left(left, features)
            if not datum.modifier:
                taken = before.moving([nominal_surface(feature) for feature in features])
                free = left if free is before else _holding(free, taken, features, self.orients_first(datum))
        return free

    @cached_property
    def freedom(self) -> Freedom:
        """How the zones may move as one, if no datum shifts."""
        freedom = self.left_by(self.check.datums)
        return freedom.with_translations() if self.is_unlocated else freedom

    @property
    def gauge_freedom(self) -> Freedom:
        """How the whole gauge may move: its zones, and the boundaries of its floating datums."""
        return self.datum_shift if self.floating_datums else self.freedom

    def zone_shifts(self, zones: Sequence[Surface]) -> np.ndarray:
        """The directions (m, 3) in which these zones may also shift, while the floating datums stay."""
        return SHIFTS.moving(zones).shifts if self.is_unlocated and self.floating_datums else np.empty((0, 3))

    @cached_property
    def partners(self) -> list[Self]:
        """The other callouts that must be met in the same position of the gauge: simultaneous requirements."""
        label = self._simultaneous_label(self.check)
        if label is None or not len(self.gauge_freedom):
            return []
        others = (check for check in self.drawing.checks if check.name != self.check.name)
        alike = (c for c in others if c.datums == self.check.datums and self._simultaneous_label(c) == label)
        return [type(self)(self.drawing, check, check.features) for check in alike]

    def left_by(self, datums: Iterable[Datum]) -> Freedom:
        """The motions that these datums leave, all held."""
        freedom = FREE
        for datum in datums:
            freedom = motions_left(freedom, self._features_of(datum))
        return freedom

    def orients_first(self, datum: Datum) -> bool:
        """Whether a datum's direction turns the frame, where its place could do so too."""
        features = self._features_of(datum)
        is_located = self.drawing.standard.rules.located_simulators and features[0].traits.is_feature_of_size
        return len(features) == 1 and not is_located and not features[0].traits.is_free_form

    def _features_of(self, datum: Datum) -> list[Feature]:
        return [self.drawing.by_name[name] for name in datum.features]

    def _simultaneous_label(self, check: Check) -> str | None:
        if check.simultaneous:
            segment = " below" if check.refines else ""  # lower segments join only each other
            return None if check.simultaneous == SEPARATE else check.simultaneous + segment
        is_default = self.drawing.standard.rules.simultaneous_by_default and bool(check.datums) and not check.refines
        return "" if is_default and check.kind in (CheckKind.POSITION, CheckKind.PROFILE) else None


def motions_left(freedom: Freedom, features: Sequence[Feature]) -> Freedom:
    """A datum takes away every motion that would displace its features. A target minds only its own normal."""
    if not all(feature.traits.is_target for feature in features):
        return freedom.keeping([nominal_surface(feature) for feature in features])
    return left_by_spots(freedom, [(spot, feature.axis) for feature in features for spot in _spots(feature)])


def left_by_spots(freedom: Freedom, spots: Sequence[tuple[np.ndarray, np.ndarray]]) -> Freedom:
    """The motions that move none of these places along its normal."""
    places, normals = map(np.array, zip(*spots, strict=True))
    middle = places.mean(axis=0)
    length = max(float(np.abs(places - middle).max()), 1.0)
    return freedom.unnoticed_by(wrenches_at(places - middle, normals), middle, length)


def _spots(target: Feature) -> np.ndarray:
    """Where a target holds the part: at its centre, or a line at its two ends."""
    area = target.area
    if area is None or area.shape is not AreaShape.LINE:
        return np.array([target.centre])
    return target.centre + np.outer([-0.5, 0.5], area.sizes[0] * area.sides(target.axis)[0])


def shown_motion(feature: Feature, orients_first: bool) -> np.ndarray:
    """(6, 6), what a feature shows of the motion at its centre: the shift across it, and its tilt at a lever."""
    surface, rows = nominal_surface(feature), np.zeros((6, 6))
    if isinstance(surface, CadSurface):
        return surface.wrenches @ np.linalg.inv(motion_at(feature))
    rows[:3, :3] = surface.across
    if feature.traits.has_direction:
        rows[3:, 3:] = (_ORIENTATION_FIRST if orients_first else (feature.length or 1.0) / 2) * cross_matrix(
            feature.axis
        )
    return rows


def motion_at(feature: Feature) -> np.ndarray:
    """(6, 6), from a twist to the motion that it gives a feature's centre."""
    return seen_from(np.eye(6), np.array(feature.centre)).T


def _holding(free: Freedom, taken: Freedom, features: Sequence[Feature], orients_first: bool) -> Freedom:
    """Those motions of `free` after which these features would not move the frame by any of `taken`."""
    centre = np.mean([feature.centre for feature in features], axis=0)
    to_origin = seen_from(np.eye(6), -centre).T
    shown = np.vstack([shown_motion(f, False) @ motion_at(f) @ to_origin for f in features])
    for rows in _by_precedence(shown, orients_first):
        responses, sizes, _ = np.linalg.svd(rows @ taken.basis(centre, 1.0).T, full_matrices=False)
        free = free.unnoticed_by(responses[:, sizes > 1e-6].T @ rows, centre, 1.0)
        taken = taken.unnoticed_by(rows, centre, 1.0)
    return free


def _by_precedence(shown: np.ndarray, orients_first: bool) -> Iterator[np.ndarray]:
    yield from (shown[3:], shown[:3]) if orients_first else (shown,)
