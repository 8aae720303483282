"""The loop that was derived for a requirement: the parts and joints that lie between its two ends."""

from collections.abc import Iterator
from typing import NamedTuple

from stackup.joints.model import JoinedAssembly, Seating
from stackup.joints.tree import Tree
from stackup.model.formulas import parse
from stackup.model.tables import Requirement


class Crossing(NamedTuple):
    """A loop passes through a part's joints: out of the part if it `leaves`, and else into it."""

    seating: Seating
    leaves: bool


def crossings(assembly: JoinedAssembly, requirement: Requirement) -> list[Crossing]:
    """In order from `from` to `to`; then the parts that those also rest on. A formula has those of its inputs."""
    tree, by_pivot = Tree(assembly.frames), {seating.pivot: seating for seating in assembly.joints.seatings}
    found: dict[str, Crossing] = {}

    def cross(start: str, end: str) -> None:
        between = tree.between(start, end)
        for line, leaves in ((tree.line(start), True), (tree.line(end)[::-1], False)):
            for name in line:
                if name in between and name in by_pivot and name not in found:
                    found[name] = Crossing(by_pivot[name], leaves)
                    waiting.append(by_pivot[name])

    waiting: list[Seating] = []
    for row in _measures_behind(assembly, requirement):
        cross(row.from_, row.to)
    for seating in waiting:
        for contact in seating.contacts:
            cross(seating.carrier, contact.fixed.name)
            cross(seating.frame, contact.moving.name)
    return list(found.values())


def perfect_features(assembly: JoinedAssembly) -> list[str]:
    """Those on a requirement's loop that no callout varies, and that are no datum either."""
    in_loop, perfect = _features_in_loop(assembly), []
    for callouts in assembly.joints.callouts.values():
        named = {name for check in callouts.part.drawing.checks for name in check.datum_features}
        named |= {name for control in callouts.controls for name in control.features}
        perfect += [site.name for name, site in callouts.sites.items() if site.name in in_loop and name not in named]
    return perfect


def _features_in_loop(assembly: JoinedAssembly) -> set[str]:
    """The frames of the features that some requirement ends on, or passes through."""
    names = {end for row in assembly.requirements for end in (row.from_, row.to)} & assembly.feature_frames
    seatings = {crossing.seating for row in assembly.requirements for crossing in crossings(assembly, row)}
    return names | {
        site.name for seating in seatings for each in seating.contacts for site in (each.moving, each.fixed)
    }


def _measures_behind(assembly: JoinedAssembly, requirement: Requirement) -> Iterator[Requirement]:
    by_name, rows = {row.name: row for row in assembly.requirements}, [requirement]
    for row in rows:
        if row.formula is None:
            yield row
        else:
            rows += [
                by_name[name] for name in parse(row.formula).names if name in by_name and by_name[name] not in rows
            ]
