"""An assembly's placements as frames of the loop, and its contacts as proposed `joints` and `fits`."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from scans.cad.contacts import Contact, Occurrence
from scans.pmi.reading import CadPart
from stackup.kinematics import euler_angles
from stackup.model.tables import ORIGIN
from studies.model.cad.rows import Notation, Values, given
from virtualgauge.geometry.pose import are_parallel

FeatureName = Callable[[int, int], str]
"""From the indices of a part and of its feature to `part.feature`."""


def named_parts(parts: Sequence[CadPart]) -> dict[str, CadPart]:
    """By names that a cell can hold. The occurrences of one product are numbered in the order of their places."""

    def plain(part: CadPart) -> str:
        name = " ".join(re.sub(r"[^\w -]+", " ", part.name).split())[:60].strip(" -") or "part"
        return f"part {name}" if name.lower() == ORIGIN or not re.search(r"[^\W\d_]", name) else name

    ordered = sorted(parts, key=lambda part: (plain(part), *np.round(part.placement[:3].T[::-1].ravel(), 3)))
    counts = Counter(plain(part).casefold() for part in ordered)
    named, numbers = {}, Counter[str]()
    for part in ordered:
        name = stem = plain(part)
        while counts[stem.casefold()] > 1 and name.casefold() in counts:
            numbers[stem.casefold()] += 1
            name = f"{stem} {numbers[stem.casefold()]}"
        named[name] = part
    return named


def placement_row(name: str, placement: np.ndarray, notation: Notation) -> Values:
    offsets = zip("xyz", map(notation.length, placement[:3, 3]), strict=True)
    angles = zip(("rx", "ry", "rz"), (round(a, 7) for a in euler_angles(placement[:3, :3].tolist())), strict=True)
    return {"frame": name, "parent": ORIGIN, "part": name, **given(dict([*offsets, *angles]))}


def joint_row(contacts: Sequence[Contact], name: FeatureName) -> Values:
    row: Values = {
        "feature": ", ".join(name(contact.part, contact.feature) for contact in contacts),
        "on": ", ".join(name(contact.other_part, contact.other_feature) for contact in contacts),
    }
    return row | ({"pressed": "fit"} if contacts[0].is_interference else {})


def fit_rows(
    parts: Sequence[Occurrence], part_names: Sequence[str], contacts: Sequence[Contact], name: FeatureName
) -> Iterator[Values]:
    """A row for the parallel pins of each part in the holes of each other. A press fit or thread is none."""
    groups: dict[tuple[int, int], list[list[Contact]]] = defaultdict(list)
    for contact in contacts:
        pin = parts[contact.part].placed[contact.feature]
        if contact.clearance is None or contact.is_interference or not (pin.is_cylinder or pin.is_width):
            continue
        sets = groups[contact.part, contact.other_part]
        alike = (each for each in sets if are_parallel(pin.axis, parts[contact.part].placed[each[0].feature].axis))
        same = next((each for each in alike if not any(_shares_a_feature(contact, other) for other in each)), None)
        if same is None:
            sets.append(same := [])
        same.append(contact)
    for (pins, holes), sets in sorted(groups.items()):
        for number, group in enumerate(sets, start=1):
            group.sort(key=lambda contact: name(holes, contact.other_feature))
            yield given(
                {
                    "name": f"{part_names[pins]} in {part_names[holes]}" + (f" ({number})" if number > 1 else ""),
                    "holes": ", ".join(name(holes, contact.other_feature) for contact in group),
                    "pins": ", ".join(name(pins, contact.feature) for contact in group),
                    "free": _free_motions(parts[pins], parts[holes], group[0]),
                }
            )


def _shares_a_feature(a: Contact, b: Contact) -> bool:
    return a.feature == b.feature or a.other_feature == b.other_feature


def _free_motions(pins: Occurrence, holes: Occurrence, contact: Contact) -> str:
    """The shifts across the pins and the turn about them, in the axes of the part with the holes."""
    pin = pins.placed[contact.feature]
    along = holes.placement[:3, :3].T @ pin.axis
    axis = next((axis for axis, unit in zip("xyz", np.eye(3), strict=True) if are_parallel(along, unit)), None)
    if axis is None:
        return "x, y, z" if pin.is_width else "x, y, z, rx, ry, rz"
    return axis if pin.is_width else ", ".join([*"xyz".replace(axis, ""), f"r{axis}"])
