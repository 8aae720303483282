"""Tolerance allocation: the cheapest tolerances that still meet every requirement."""

from stackup.allocation.allocate import allocate
from stackup.allocation.fit_targets import FitTarget
from stackup.allocation.results import Allocation, Blockage, Proposal
from stackup.allocation.rounding import IsoSize
from stackup.allocation.rules import Budget, DrawingRules

__all__ = ["Allocation", "Blockage", "Budget", "DrawingRules", "FitTarget", "IsoSize", "Proposal", "allocate"]
