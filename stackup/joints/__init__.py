"""Assemblies from parts and the joints between them: the loop is derived from the parts' drawings."""

from stackup.joints.build import with_joints
from stackup.joints.model import JoinedAssembly, Joint, JointError
from stackup.model.parts import Part

__all__ = ["JoinedAssembly", "Joint", "JointError", "Part", "with_joints"]
