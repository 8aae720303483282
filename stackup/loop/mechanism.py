"""An assembly's frames as functions of its variables and of its closures' unknowns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Number
from stackup.joints.mechanism import JointMechanism
from stackup.kinematics import AxisRotation, Chain, Step, Translation
from stackup.model.assembly import Assembly
from stackup.model.tables import Adjustment, Frame
from stackup.model.terms import ROTATIONS, TRANSLATIONS
from stackup.variation.variables import Parameter, Variable, coupled, temperature_parameter

REFERENCE_TEMPERATURE = 20.0
"""°C, at which drawings hold (ISO 1)."""

Components = Mapping[str, Sequence[Number]]
"""The value of each variable's components, by its name."""


class LoopState(NamedTuple):
    """One assembly, or all at once: each parameter's deviation, and whether thermal expansion applies."""

    deviations: Mapping[Parameter, Number]
    at_working_temperature: bool
    margins: Sequence[tuple[str, Number]] = ()
    """The clearances that are left in its joints, each with the joint's name. It jams if one is negative."""
    misfits: Sequence[tuple[str, Number]] = ()
    """By how much a part's floats disagree about where it is, each with the part's name. In a real one, by nothing."""
    rises: Sequence[Sequence[Number]] = ()
    """For each high point of a tilted face, a vector whose length is its height over the face's centre."""


AS_WRITTEN = LoopState({}, at_working_temperature=False)


class Mechanism:
    """The one description of the geometry, from which nominal, Jacobian and samples are all worked out.

    Attributes:
        unknowns: of all closures, each once, with the travel that all its mentions allow.
        written: (U,) their values in the model.
        extent: the sum of all offsets: the scale by which lengths are compared with angles.
        rounding: a difference below this may be no more than the arithmetic's.
    """

    def __init__(self, assembly: Assembly, variables: Sequence[Variable], joints: JointMechanism) -> None:
        self.assembly, self.variables, self.joints = assembly, variables, joints
        self.unknowns = _unknowns(assembly)
        self.written = np.array(
            [getattr(assembly.frames_by_name[unknown.frame], unknown.axis) for unknown in self.unknowns], float
        )
        self.extent = sum(abs(frame.x) + abs(frame.y) + abs(frame.z) for frame in assembly.frames) or 1.0
        precision = 1e-9 if joints.high_points else 1e-12  # a rim meets its face only to first order
        self.rounding = precision * max(self.extent, 1.0, *(abs(row.nominal or 0.0) for row in assembly.tolerances))
        self._expansions, self._temperatures = dict[Parameter, float](), dict[Parameter, float]()
        for frame in assembly.frames:
            if frame.expansion is not None:
                self._expansions.setdefault(temperature_parameter(frame), frame.expansion)
            if frame.temperature is not None:
                self._temperatures.setdefault(temperature_parameter(frame), frame.temperature)

    def state(self, components: Components) -> LoopState:
        """The assembly whose variables have these values."""
        return self._state(dict(components), draws=False)

    def drawn_state(self, components: dict[str, Sequence[Number]]) -> LoopState:
        """The same for independent random draws, of which those that limit each other are replaced."""
        by_name = {variable.name: variable for variable in self.variables}
        for overlap in self.joints.overlaps:
            overlap.draw(components, by_name)
        return self._state(components, draws=True)

    def _state(self, components: dict[str, Sequence[Number]], *, draws: bool) -> LoopState:
        deviations = coupled(self.variables, components)
        state = LoopState(deviations, at_working_temperature=True)
        chain = self.chain(state, [0.0] * len(self.unknowns))
        margins, misfits, rises = self.joints.seat(components, deviations, chain, draws=draws)
        return state._replace(margins=margins, misfits=misfits, rises=rises)

    def chain(
        self, state: LoopState, solution: Sequence[float], deltas: Sequence[Number] = (), caches_poses: bool = False
    ) -> Chain:
        """The frames, with each unknown moved from its written value by `solution`, and then by small `deltas`."""
        moves = zip(self.unknowns, solution, deltas or [0.0] * len(solution), strict=True)
        adjusted = {(unknown.frame, str(unknown.axis)): (float(move), delta) for unknown, move, delta in moves}
        frames = self.assembly.frames_by_name
        return Chain(frames, lambda name: list(self._steps(frames[name], state, adjusted)), caches_poses)

    def _steps(
        self, frame: Frame, state: LoopState, adjusted: Mapping[tuple[str, str], tuple[float, Number]]
    ) -> Iterator[Step]:
        """Trans(x + dx, y + dy, z + dz) · Rx · Ry · Rz · Trans(zones' shift) · DRx · DRy · DRz."""
        thermal_scale, name, deviations = self._thermal_scale(frame, state), frame.name, state.deviations
        for i, axis in enumerate(TRANSLATIONS):
            size = float(getattr(frame, axis)) + deviations.get(Parameter("dimension", name, axis), 0.0)
            nominal_adjustment, delta = adjusted.get((name, axis), (0.0, 0.0))
            if distance := size * thermal_scale + nominal_adjustment + delta:
                yield Translation(i, distance)
        for i, axis in enumerate(ROTATIONS):
            nominal_adjustment, delta = adjusted.get((name, axis), (0.0, 0.0))
            if angle := float(getattr(frame, axis)) + nominal_adjustment:
                yield AxisRotation.by(i, angle)
            if delta:  # apart, so that the sampled angle stays small
                yield AxisRotation.by(i, delta)
        for i, axis in enumerate(TRANSLATIONS):
            if distance := deviations.get(Parameter("shift", name, axis)):
                yield Translation(i, distance)
        for i, axis in enumerate(ROTATIONS):
            if tilt := deviations.get(Parameter("tilt", name, axis)):
                yield AxisRotation.by(i, tilt)

    def _thermal_scale(self, frame: Frame, state: LoopState) -> Number:
        parameter = temperature_parameter(frame)
        expansion = self._expansions.get(parameter) if frame.expansion is None else frame.expansion
        if expansion is None or not state.at_working_temperature:
            return 1.0
        temperature = (
            self._temperatures.get(parameter, REFERENCE_TEMPERATURE) if frame.temperature is None else frame.temperature
        )
        return 1 + (state.deviations.get(parameter, 0.0) + temperature - REFERENCE_TEMPERATURE) * expansion


def _unknowns(assembly: Assembly) -> list[Adjustment]:
    mentions: dict[str, list[Adjustment]] = {}
    for closure in assembly.closures:
        for unknown in closure.adjust:
            mentions.setdefault(unknown.name, []).append(unknown)
    unknowns = []
    for same in mentions.values():
        lower = max((unknown.lower for unknown in same if unknown.lower is not None), default=None)
        upper = min((unknown.upper for unknown in same if unknown.upper is not None), default=None)
        unknowns.append(Adjustment(same[0].frame, same[0].axis, lower, upper))
    return unknowns
