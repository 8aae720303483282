"""Each proposal beside what the supplier holds today."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from stackup import Tolerance
from stackup.allocation import Allocation, DrawingRules, Proposal
from stackup.allocation.results import Stop
from stackup.model.terms import Kind
from studies.analysis.measured import Match, Matching


class SupplierStatus(StrEnum):
    """What the measured parts mean for a tolerance."""

    HOLDS = "holds"  # the parts meet both the drawing and the proposal
    OPEN = "open"  # they miss the drawing, and the proposal takes them in
    OPEN_ALONE = "open-alone"  # they miss the proposal, but it could take them in if all others stayed as drawn
    IMPROVE = "improve"


@dataclass(frozen=True)
class SupplierCapability:
    """`held` is the narrowest half-width, about the drawing's middle, that the parts meet at the tolerance's Cpk.

    `growth` is that of `DrawingRules`: not 0 for a size that can only open to one side.
    """

    proposal: Proposal
    match: Match
    proposed: Tolerance
    growth: int = 0

    @property
    def held(self) -> float:
        return _held(self.proposal.tolerance, self.match)

    @property
    def standing(self) -> SupplierStatus:
        proposal, held = self.proposal, self.held
        meets_drawing = _within(held, proposal.before)
        if _within(_held(self.proposed, self.match), self.proposed.half_width):  # an ISO class moves the middle
            return SupplierStatus.HOLDS if meets_drawing else SupplierStatus.OPEN
        needed = self._needed
        has_room = needed < math.inf and _within(needed, proposal.tolerance.max) and _within(needed, proposal.widest)
        may_open = has_room and proposal.stop is not Stop.FIXED and not meets_drawing
        return SupplierStatus.OPEN_ALONE if may_open else SupplierStatus.IMPROVE

    @property
    def _needed(self) -> float:
        """The half-width at which the tolerance takes the parts in. None does if they pass the limit that it keeps."""
        tolerance, measured = self.proposal.tolerance, self.match.measured
        if not self.growth:
            return self.held
        outwards = self.growth * (0.0 if measured.mean is None else measured.mean - tolerance.middle)
        scatter = 3 * tolerance.cpk * measured.sigma
        keeps_limit = _within(scatter - outwards, tolerance.half_width)
        return (tolerance.half_width + outwards + scatter) / 2 if keeps_limit else math.inf


def supplied(allocation: Allocation, matching: Matching, rules: DrawingRules) -> dict[str, SupplierCapability]:
    """By tolerance name. A measured tilt that the drawing only derives has no proposal, and is left out."""
    proposals = {proposal.name: proposal for proposal in allocation.tolerances}
    proposed = allocation.assembly.tolerances_by_name if allocation.assembly else {}
    return {
        match.tolerance: SupplierCapability(
            proposal, match, proposed.get(proposal.name, proposal.tolerance), rules.growth(proposal.name)
        )
        for match in matching.matches
        if (proposal := proposals.get(match.tolerance))
    }


def by_need(supplied: Mapping[str, SupplierCapability]) -> list[SupplierCapability]:
    """Those that need action first, and among them the farthest from their proposal."""

    def need(supplier: SupplierCapability) -> tuple[int, float]:
        return list(SupplierStatus).index(supplier.standing), supplier.held / (
            supplier.proposal.drawing or supplier.proposal.before or 1.0
        )

    return sorted(supplied.values(), key=need, reverse=True)


def _held(tolerance: Tolerance, match: Match) -> float:
    measured = match.measured
    scatter = 3 * tolerance.cpk * measured.sigma
    if measured.mean is None:
        return scatter
    if tolerance.kind is Kind.DIMENSION:
        return abs(measured.mean - tolerance.middle) + scatter
    return (measured.mean + scatter) / 2  # what is measured of a zone is its whole width


def _within(held: float, half_width: float | None) -> bool:
    return half_width is None or held <= half_width * (1 + 1e-9)
