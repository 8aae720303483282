"""Finding the features that joints, requirements and formulas name."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from stackup.errors import ModelError
from stackup.joints.tree import Member
from stackup.model.formulas import parse
from stackup.model.parts import Part
from stackup.model.tables import Tolerance
from stackup.model.terms import DEGREES_OF_FREEDOM, Kind
from virtualgauge.common.names import did_you_mean, size_name


class Names:
    """A feature is named `part.feature`, or by itself where no other part has one of that name."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._members: dict[str, list[Member]] = {}
        for member in (Member(part, feature.name) for part in parts for feature in part.drawing.features):
            for name in dict.fromkeys((member.frame, member.name)):
                self._members.setdefault(name, []).append(member)

    def feature(self, name: str) -> Member:
        """Raises a `ModelError` unless there is just one, of a kind that a stack-up can move."""
        if not (members := self._members.get(name, [])):
            raise ModelError(f'There is no feature "{name}".{did_you_mean(name, self._members)}')
        if len(members) > 1:
            raise ModelError(f'Several parts have a feature "{name}". Write {members[0].frame}, for example.')
        if members[0].part.drawing.by_name[members[0].name].traits.is_free_form:
            raise ModelError(
                f'"{name}" is a surface, which a stack-up cannot move. Put a point on it, with one of its faces.'
            )
        return members[0]

    def end(self, name: str) -> list[Member]:
        """The features of a requirement's end: one, those of a common datum such as `shaft.J1-J2`, or none."""
        if name in self._members:
            return [self.feature(name)]
        first, *others = re.split(r"\s*[-,]\s*", name)
        if not others or first not in self._members:
            return []
        members = [self.feature(first)]
        for other in others:
            on_same_part = members[0].part.qualified(other)
            members.append(self.feature(on_same_part if on_same_part in self._members else other))
        if any(member.part is not members[0].part for member in members):
            raise ModelError(f'The features of the common datum "{name}" must be on one part.')
        return members

    def sizes_in(self, formula: str, known: Collection[str]) -> dict[str, Member]:
        """The features whose sizes a formula reads, by the name that it uses: `[bore size]`, or the feature's own."""
        found = {}
        with suppress(ModelError):  # the assembly's validation names that fault
            names = [name for name in parse(formula).names if name not in known]
            found = {name: name if name in self._members else name.removesuffix(size_name("")) for name in names}
        members = {name: self.feature(feature) for name, feature in found.items() if feature in self._members}
        for name, member in members.items():
            if member.part.drawing.by_name[member.name].size is None:
                raise ModelError(f'"{name}" has no size. Name a requirement that measures it.')
        return members

    @property
    def known(self) -> Collection[str]:
        return self._members.keys()


def with_unique_names(parts: Sequence[Part], stated: Sequence[Tolerance]) -> list[Part]:
    """The parts, with their own names in front of those tolerance names that another part or the loop uses too.

    A stated tolerance on no frame is no clash: it says how the size or callout of its name is made.
    """
    names = [set(tolerance_names(part)) for part in parts]
    counts = Counter(name for of_part in names for name in of_part)
    sizes = {part.size_name(feature.name) for part in parts for feature in part.drawing.features}
    for row in stated:
        is_size = row.kind is Kind.DIMENSION
        counts[row.name] += is_size != (row.name in sizes) or (not is_size and row.frame is not None)
    return [
        replace(
            part,
            aliases={name: f"{part.name or 'part'}.{name}" for name in own if counts[name] > 1} | dict(part.aliases),
        )
        for part, own in zip(parts, names, strict=True)
    ]


def tolerance_names(part: Part) -> Iterator[str]:
    """All under which its sizes, callouts and deviations can appear."""
    for feature in part.drawing.features:
        yield from (part.shift_name(feature.name, axis) for axis in DEGREES_OF_FREEDOM)
        if feature.size:
            yield part.size_name(feature.name)
    for check in part.drawing.checks:
        yield part.check_name(check)
        yield from (part.zone_name(check, name) for name in check.features)
