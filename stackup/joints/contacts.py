"""The contacts of a part that has been placed: their clearances, and the joints that do not close."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stackup.errors import ModelError
from stackup.joints.holds import Hold, contact, engagement, scaled_twists
from stackup.joints.model import Contact
from stackup.joints.placement import SQUARE, Misfit, Pair
from stackup.joints.sites import Site, direction_name
from stackup.joints.tree import Link, Member
from stackup.model.tables import Tolerance
from stackup.model.terms import TRANSLATIONS, Axis, Kind, PressedSide
from virtualgauge.drawing.frames import CHECK_TYPES, Check, Family, ZoneShape
from virtualgauge.drawing.material import size_operators
from virtualgauge.features.nominal import FeatureKind, Size, SizeModifier
from virtualgauge.geometry.surfaces import Shape
from virtualgauge.mating.joint import largest_bolt

_ENVELOPES = {SizeModifier.CIRCUMSCRIBED, SizeModifier.INSCRIBED}
_LONG = 1e6  # mm; a screw reaches through whatever it holds
_OPEN = 0.01
"""A contact that stays open by this part of the joints' extent, beyond any clearance, is a mistake in the model."""


def check_pair(link: Link, moving: Site, fixed: Site) -> None:
    """Raise a `JointError` for two features that make no joint."""
    try:
        contact(moving, fixed)
    except ModelError as error:
        raise link.error("on", str(error)) from None


def with_screw(link: Link, moving: Site, fixed: Site) -> Pair:
    """The pair, with a tapped hole replaced by the screw that stands in it and leans with it."""
    bolt, sites = link.joint.bolt, [moving, fixed]
    if bolt is None or any(site.feature.is_external for site in sites):
        return moving, fixed
    if not bolt > 0:
        raise link.error("bolt", "The diameter of a bolt must be above zero.")
    diameter = bolt * moving.unit
    tapped = [i for i, site in enumerate(sites) if site.feature.size and site.feature.size.upper <= diameter + 1e-9]
    if len(tapped) == 2:
        raise link.error("bolt", f'A bolt of {bolt:g} clears neither "{moving.name}" nor "{fixed.name}".')
    for i in tapped:
        screw = replace(sites[i].feature, kind=FeatureKind.SHAFT, size=Size(diameter, diameter, diameter), length=_LONG)
        sites[i] = replace(sites[i], feature=screw)
    return sites[0], sites[1]


def form_tolerances(member: Member, unit: float) -> Iterator[tuple[Check, Tolerance]]:
    """The callouts by which a feature may bow beyond its size, each as a dimension from 0 to its tolerance."""
    drawing = member.part.drawing
    feature = drawing.by_name[member.name]
    if not feature.traits.is_feature_of_size or _ENVELOPES.intersection(size_operators(drawing, feature)):
        return
    for check in drawing.checks:
        is_whole = check.zone is None or not (check.zone.per or check.zone.shape is ZoneShape.LINES)
        if (
            check.family is Family.FORM
            and CHECK_TYPES[check.kind].takes_modifier
            and is_whole
            and member.name in check.features
        ):
            name = member.part.zone_name(check, member.name) if check.features[1:] else member.part.check_name(check)
            yield check, Tolerance(name, upper=check.tolerance_of(member.name) / unit, fixed=True)


def contacts_of(links: Sequence[Link], pairs: Sequence[Pair], base_from_part: np.ndarray) -> list[Contact]:
    """One for each of `pairs`, which are those of the links in order, in the located part's coordinates."""
    places = [(link, number) for link in links for number in range(len(link.moving))]
    contacts = [
        _contact(link, number, *pair, base_from_part) for (link, number), pair in zip(places, pairs, strict=True)
    ]
    room = 2 * max(max(each.mean_clearance, 0.0) for each in contacts)
    room += _OPEN * scaled_twists([each.hold for each in contacts])[1]
    for (link, _), each in zip(places, contacts, strict=True):
        _require_closed(link, each, room)
    for link in links:
        its = [each for each in contacts if each.joint is link.joint and each.hold.clearance]
        if link.joint.pressed not in (None, PressedSide.ANY) and its and all(each.push is None for each in its):
            across = direction_name(base_from_part @ its[0].hold.places[0])
            raise link.error("pressed", f"It has no clearance towards {link.joint.pressed}. It has along {across}.")
    return contacts


def float_tolerance(each: Contact) -> Tolerance | None:
    """A contact's float, with its mean diametral clearance. An exact press fit has none."""
    if each.hold.clearance is None or (each.is_press_fit and not any(each.sizes) and each.clearance <= 0):
        return None
    pressed = PressedSide.ANY if each.joint.pressed is PressedSide.ANY else None
    return Tolerance(each.name, upper=2 * max(each.mean_clearance, 0.0), kind=Kind.FLOAT, pressed=pressed, fixed=True)


def _contact(link: Link, number: int, moving: Site, fixed: Site, base_from_part: np.ndarray) -> Contact:
    joint, members, hold = link.joint, (link.moving[number], link.fixed[number]), contact(moving, fixed)
    name = f"{moving.name} on {fixed.name}"
    if joint.name:
        name = joint.name if len(link.moving) == 1 else f"{joint.name} {moving.feature.name}"
    first, second = (_size_name(member, site) for member, site in zip(members, (moving, fixed), strict=True))
    if hold.clearance is None:
        return Contact(name, joint, moving, fixed, hold, (first, second))
    sizes = [site.feature.size for site in (moving, fixed) if site.feature.size]
    bolt = _bolt(link, members, moving.unit) if min(hold.clearance) > 0 else 0.0
    nominal = float(np.dot(hold.clearance, [2 * moving.radius, 2 * fixed.radius])) - bolt
    mean = float(np.dot(hold.clearance, [size.middle for size in sizes])) / moving.unit - bolt
    is_press_fit = joint.press_fit[number] if isinstance(joint.press_fit, Sequence) else joint.press_fit
    is_press_fit = is_press_fit or (not (first or second) and abs(nominal) < 1e-9)
    push = _push(joint.pressed, hold, base_from_part)
    forms = tuple(row.name for member in members for _, row in form_tolerances(member, moving.unit))
    return Contact(
        name, joint, moving, fixed, hold, (first, second), nominal, mean, is_press_fit, push, forms, bolt or None
    )


def _size_name(member: Member, site: Site) -> str | None:
    size = site.feature.size
    return member.part.size_name(member.name) if size and size.has_limits else None


def _bolt(link: Link, members: Sequence[Member], unit: float) -> float:
    largest = (largest_bolt(each.part.drawing.by_name[each.name], each.part.drawing) / unit for each in members)
    return link.joint.bolt or min(largest)


def _push(side: str | None, hold: Hold, base_from_part: np.ndarray) -> np.ndarray | None:
    if side is None or side == PressedSide.ANY:
        return None
    push = base_from_part[TRANSLATIONS.index(Axis(side[1]))] * (1.0 if side[0] == "+" else -1.0)
    return push if np.linalg.norm(hold.places @ push) > 0.01 else None


def _require_closed(link: Link, each: Contact, room: float) -> None:
    misfit, pair = Misfit.of(each.hold), f'"{each.moving.name}" and "{each.fixed.name}"'
    moving, fixed = each.moving, each.fixed
    if misfit.is_reversed:
        cause = f"{pair} cannot face each other. A normal points away from the material, and a cone's axis to its apex."
    elif misfit.angle > SQUARE:
        cause = f"{pair} stay {math.degrees(math.asin(min(misfit.angle, 1))):.3g}° out of line. Check their directions."
    elif misfit.gap > room:
        cause = (
            f"{pair} stay {misfit.gap:.4g} apart. Check their coordinates, and that the features are paired in order."
        )
    elif (
        moving.shape is fixed.shape is Shape.CYLINDER
        and moving.length
        and fixed.length
        and min(each.hold.clearance or (0,)) < 0
        and not engagement(moving, fixed)[1]
    ):
        cause = f"{pair} do not reach each other along their axis. A feature's x, y, z is the middle of its length."
    else:
        return
    raise link.error("on", f"With the part's other joints closed, {cause}")
