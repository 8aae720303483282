"""Tolerance stack-ups: a loop of frames in; worst case, RSS, Monte Carlo and ranked contributors out."""

from stackup.analysis.study import analyze
from stackup.errors import ModelError
from stackup.joints.build import with_joints
from stackup.joints.model import JoinedAssembly, Joint
from stackup.model.assembly import Assembly
from stackup.model.parts import Part
from stackup.model.stack import Dimension, linear_stack
from stackup.model.tables import Adjustment, Closure, Correlation, Frame, Measured, Requirement, Tolerance
from stackup.results.records import Analysis, RequirementResult

__all__ = [
    "Adjustment",
    "Analysis",
    "Assembly",
    "Closure",
    "Correlation",
    "Dimension",
    "Frame",
    "JoinedAssembly",
    "Joint",
    "Measured",
    "ModelError",
    "Part",
    "Requirement",
    "RequirementResult",
    "Tolerance",
    "analyze",
    "linear_stack",
    "with_joints",
]
