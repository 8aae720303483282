"""Which of a lot's measured parts to put together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from stackup import Measured
from stackup.analysis.selective import select
from stackup.joints.model import joints_of
from studies.analysis.measured import Match
from studies.analysis.study import StackupStudy


@dataclass(frozen=True)
class PartSet:
    """One assembly to build: the name of each part's piece, and the chance that it meets every requirement."""

    pieces: Mapping[str, str]
    chance: float


@dataclass(frozen=True)
class Pairing:
    """The best sets, best first. `at_random` is the yield without selection, and `spare` are the pieces left over.

    `incomplete` are the pieces that lack a value, and so were not tried.
    """

    sets: tuple[PartSet, ...]
    at_random: float
    spare: tuple[str, ...]
    incomplete: tuple[str, ...] = ()

    @property
    def selected(self) -> float:
        """The yield of the sets."""
        return sum(each.chance for each in self.sets) / len(self.sets)


def pairing_of(study: StackupStudy) -> Pairing | None:
    """For an assembly of joints with two parts or more that were measured piece by piece."""
    assembly = study.model.assembly
    if study.matching is None or not joints_of(assembly).seatings:
        return None
    by_part: dict[str, list[Match]] = {}
    for match in study.matching.matches:
        if (
            (part := joints_of(assembly).owners.get(match.tolerance))
            and match.characteristic.values
            and not match.is_zone
        ):
            by_part.setdefault(part, []).append(match)
    pieces = {part: names for part, matches in by_part.items() if len(names := _fully_measured(matches)) > 1}
    measured = {
        match.tolerance: Measured(match.measured.sigma, match.measured.mean) for match in study.matching.matches
    }
    for part, names in pieces.items():
        measured |= {match.tolerance: _of_pieces(match, names, part) for match in by_part[part]}
    pools = {part: next(other for other in pieces if _are_one_lot(part, other, pieces, by_part)) for part in pieces}
    if len(pieces) < 2 or not (selection := select(replace(assembly, measured=measured), study.result.seed, pools)):
        return None
    sets = [
        PartSet({part: pieces[part][own[k]] for part, own in selection.pieces.items()}, chance)
        for k, chance in enumerate(selection.yields)
    ]
    used = {(pools[part], k) for part, own in selection.pieces.items() for k in own}
    lots = dict.fromkeys(pools[part] for part in selection.pieces)
    spare = (name for part in lots for k, name in enumerate(pieces[part]) if (part, k) not in used)
    incomplete = dict.fromkeys(
        name
        for part in lots
        for match in by_part[part]
        for name in match.characteristic.parts
        if name not in pieces[part]
    )
    sets.sort(key=lambda each: -each.chance)
    return Pairing(tuple(sets), selection.at_random, tuple(spare), tuple(incomplete))


def _are_one_lot(
    part: str, other: str, pieces: Mapping[str, Sequence[str]], matches: Mapping[str, Sequence[Match]]
) -> bool:
    """Whether both list the same pieces, as for a part that is used twice: the names agree, and most values do."""
    names = [[name.rpartition("/")[2] for name in pieces[each]] for each in (part, other)]
    first, second = (
        {match.tolerance.removeprefix(f"{each}."): match.characteristic.values for match in matches[each]}
        for each in (part, other)
    )
    agree = [first[name] == second[name] for name in first.keys() & second.keys() if len(set(first[name])) > 1]
    return part == other or (names[0] == names[1] and 2 * sum(agree) > len(agree))


def _fully_measured(matches: Sequence[Match]) -> list[str]:
    others = [set(match.characteristic.parts) for match in matches]
    return [name for name in matches[0].characteristic.parts if all(name in parts for parts in others)]


def _of_pieces(match: Match, names: Sequence[str], part: str) -> Measured:
    by_name = dict(zip(match.characteristic.parts, match.characteristic.values, strict=True))
    values = match.deviations(by_name[name] for name in names)
    return Measured(match.measured.sigma, match.measured.mean or 0.0, values, part)
