"""Groups of tolerances that share one half-width."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stackup.allocation.rules import DrawingRules
from stackup.errors import ModelError
from stackup.model.tables import Tolerance
from stackup.model.terms import ROTATIONS, Axis


@dataclass(frozen=True, eq=False)
class Ties:
    """For each of T tolerances, the index of its group's first: `leaders` (T,). Most are groups of one."""

    leaders: np.ndarray

    @classmethod
    def of(cls, tolerances: Sequence[Tolerance], rules: DrawingRules) -> "Ties":
        """The groups that the column `tie` and the rules make."""
        index = {tolerance.name: i for i, tolerance in enumerate(tolerances)}
        ties = cls(np.arange(len(tolerances)))
        for word, tied in stated_ties(tolerances).items():
            if other := next((row for row in tied if _quantity(row) != _quantity(tied[0])), None):
                raise ModelError(
                    f'Tolerance "{other.name}", tie: "{word}" ties {_quantity(other)} to {_quantity(tied[0])}, '
                    f'"{tied[0].name}". They cannot be equal.'
                )
            ties = ties.joined(index[row.name] for row in tied)
        for names in (*rules.ties, *rules.copies.items()):
            ties = ties.joined(index[name] for name in names)
        return ties

    def joined(self, members: Iterable[int]) -> "Ties":
        """These ties, with the groups of the `members` made one."""
        leaders = self.leaders[list(members)]
        return Ties(np.where(np.isin(self.leaders, leaders), leaders.min(), self.leaders))

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """The members of each group, in the order of their leaders."""
        order = np.argsort(self.leaders, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.leaders[order])) + 1) if len(order) else []

    def among(self, chosen: np.ndarray) -> Iterator[np.ndarray]:
        """The groups whose leaders the (T,) mask picks."""
        return (group for group in self.groups if chosen[group[0]])

    def greatest(self, values: np.ndarray) -> np.ndarray:
        """(T,) the greatest value in each one's group. Of a mask: whether any is set."""
        found = values.copy()
        np.maximum.at(found, self.leaders, values)
        return found[self.leaders]

    def in_any(self, masks: np.ndarray) -> np.ndarray:
        """(T,) whether any row of `masks` (M, T) has one of each one's group."""
        return self.greatest(masks.sum(axis=0)) > 0

    def least(self, values: np.ndarray) -> np.ndarray:
        """(T,) the least value in each one's group."""
        return -self.greatest(-values)


def stated_ties(tolerances: Iterable[Tolerance]) -> dict[str, list[Tolerance]]:
    """The tolerances under each word of the column `tie`, whatever its case."""
    groups: dict[str, list[Tolerance]] = {}
    for tolerance in tolerances:
        if tolerance.tie:
            groups.setdefault(tolerance.tie.casefold(), []).append(tolerance)
    return {str(tied[0].tie): tied for tied in groups.values()}


def _quantity(tolerance: Tolerance) -> str:
    if tolerance.axis is Axis.TEMPERATURE:
        return "a temperature"
    return "an angle" if tolerance.axis in ROTATIONS else "a length"
