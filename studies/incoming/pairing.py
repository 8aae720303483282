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
    """The best sets, best first. `at_random` is the yield without selection, and `spare` are the pieces left over."""

    sets: tuple[PartSet, ...]
    at_random: float
    spare: tuple[str, ...]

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
    if len(pieces) < 2 or not (selection := select(replace(assembly, measured=measured), study.result.seed)):
        return None
    sets = [
        PartSet({part: pieces[part][own[k]] for part, own in selection.pieces.items()}, chance)
        for k, chance in enumerate(selection.yields)
    ]
    spare = (name for part, own in selection.pieces.items() for k, name in enumerate(pieces[part]) if k not in own)
    return Pairing(tuple(sorted(sets, key=lambda each: -each.chance)), selection.at_random, tuple(spare))


def _fully_measured(matches: Sequence[Match]) -> list[str]:
    others = [set(match.characteristic.parts) for match in matches]
    return [name for name in matches[0].characteristic.parts if all(name in parts for parts in others)]


def _of_pieces(match: Match, names: Sequence[str], part: str) -> Measured:
    """The deviations of these pieces. The match's mean says from where, and which way, its values count."""
    found, mean = match.characteristic, match.measured.mean or 0.0
    by_name, sense = dict(zip(found.parts, found.values, strict=True)), match.sense
    values = [mean + sense * (by_name[name] - (found.mean or 0.0)) for name in names]
    return Measured(match.measured.sigma, mean, values, part)
