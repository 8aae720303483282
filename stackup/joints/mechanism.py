"""The joints of an assembly at work: its contributors, and where the parts go for any values of those."""

import math
from collections.abc import Mapping, MutableMapping, Sequence

from stackup.engine.algebra import Number, length, value_of
from stackup.joints.features import PartVariation
from stackup.joints.model import joints_of
from stackup.joints.precedence import product, without_rounding
from stackup.joints.seating import SeatedPart
from stackup.kinematics import Chain, nominal_chain
from stackup.model.assembly import Assembly
from stackup.model.terms import DEGREES_OF_FREEDOM, TRANSLATIONS
from stackup.variation.variables import Parameter, Variable, coupled

Named = list[tuple[str, Number]]
Rises = list[Sequence[Number]]

HIGH_POINTS = "\nhigh points"
"""Under which components may hold an amount for each high point, by which it is raised. It then ignores its tilt."""


class JointMechanism:
    """For a plain loop it has nothing, and does nothing.

    Attributes:
        variables: the contributors, with those of the joints in their final form.
        names: those of the joints.
        overlaps: the sets of zones that limit the same motions.
        shared_floats: the sets of floats that do.
        seated: each located part, after those that it rests on.
        high_points: the number of datums and contacts that touch at the rim of a tilted face.
    """

    def __init__(self, assembly: Assembly, variables: Sequence[Variable]) -> None:
        joints, by_name = joints_of(assembly), {variable.name: variable for variable in variables}
        parts = [PartVariation(callouts, assembly, by_name) for callouts in joints.callouts.values()]
        self._raised = [datum for part in parts for datum in part.raised]
        datums = {datum.frame for datum in self._raised}
        self.seated = [SeatedPart(seating, by_name, datums) for seating in joints.seatings]
        own: dict[str, Variable] = {name: variable for part in parts for name, variable in part.variables.items()}
        own |= {each.name: each for part in self.seated for each in part.floats.values()}
        for name, source in joints.sources.items():
            if source.table in ("features", "forms") and not by_name[name].frames:
                own[name] = by_name[name].on(joints.parts[source.part].frame_of(source.features[0]))
        self.variables, self.names = list((by_name | own).values()), own.keys()
        self.overlaps = [overlap for part in parts for overlap in part.overlaps]
        self.shared_floats = [floats for part in self.seated for floats in part.drawn_together]
        self._offsets = {parameter: offset for part in parts for parameter, offset in part.offsets.items()}
        self._measured = [part.variables[name] for part in parts for name in part.measured]
        self.high_points = len(self._raised) + sum(len(part.raised) for part in self.seated)
        self._frames, self._nominal = assembly.frames_by_name, nominal_chain(assembly.frames_by_name)
        self._in_loop = {row.frame for row in assembly.tolerances}

    def seat(
        self,
        components: MutableMapping[str, Sequence[Number]],
        deviations: MutableMapping[Parameter, Number],
        chain: Chain,
        *,
        draws: bool,
    ) -> tuple[Named, Named, Rises]:
        """Add each part's motion to `deviations`, on which `chain` is built. Returns margins, misfits and rises.

        Where it `draws`, floats that limit each other are drawn anew in `components`, and the margins are exact.
        Otherwise they are linear. A part's free motions are made by the components of `free_motions_key`, if any.
        """
        for parameter, offset in self._offsets.items():
            deviations[parameter] = deviations.get(parameter, 0.0) + offset
        margins: Named = []
        misfits: Named = []
        rises: Rises = []
        as_measured = coupled(self._measured if self.high_points else (), components)

        def height(rise: Sequence[Number]) -> Number:
            rises.append(rise)
            amounts = components.get(HIGH_POINTS)
            return length(*map(value_of, rise)) + amounts[len(rises) - 1] if amounts else length(*rise)

        def touch(part: SeatedPart, inputs: list[Number], *, follows_floats: bool) -> None:
            for contact in part.raised:
                if contact.follows_floats == follows_floats:
                    ends = ((each.moving.name, each.fixed.name) for each in part.seating.contacts)
                    left_out = [[*_own(a, as_measured), *_own(b, as_measured)] for a, b in ends if as_measured]
                    inputs[contact.place] += height(contact.rise(inputs, left_out))

        for datum in self._raised:
            its_height = height(datum.rises(components))
            for parameter, factor in datum.pushes.items():
                deviations[parameter] = deviations.get(parameter, 0.0) + its_height * factor
        for part in self.seated:
            seating = part.seating
            motions = [
                [
                    *self._motion(each.moving.name, seating.frame, deviations, chain),
                    *self._motion(each.fixed.name, seating.carrier, deviations, chain),
                ]
                for each in seating.contacts
            ]
            inputs = part.inputs(motions, components)
            touch(part, inputs, follows_floats=False)
            margins += part.draw(inputs, components) if draws else part.linear_margins(inputs, components)
            misfits += [] if draws else [(seating.part, misfit) for misfit in part.misfits(inputs)]
            touch(part, inputs, follows_floats=True)
            motion = part.motion(inputs)
            if amounts := components.get(free_motions_key(seating.part)):
                free = product(part.free.T, amounts)
                motion = [
                    own + extra * (1.0 if i < 3 else math.degrees(1))
                    for i, (own, extra) in enumerate(zip(motion, free, strict=True))
                ]
            deviations.update(zip(_parameters(seating.pivot), motion, strict=True))
        return margins, misfits, rises

    def _motion(self, frame: str, viewer: str, deviations: Mapping[Parameter, Number], chain: Chain) -> list[Number]:
        """A feature's shift and tilt in radians as a frame sees them, in the feature's own nominal axes."""
        if self._frames[frame].parent == viewer and frame not in self._in_loop:
            return _own(frame, deviations)
        nominal = self._nominal.relative_pose(viewer, frame)
        axes = without_rounding(nominal[:3, :3].T)
        shift = [
            actual - drawn
            for actual, drawn in zip(chain.vector(viewer, frame, viewer), nominal[:3, 3].tolist(), strict=True)
        ]
        x, y, _ = product(axes, chain.direction(frame, 2, viewer))
        return [*product(axes, shift), -y, x, 0.0]


def free_motions_key(part: str) -> str:
    """Under which components may hold amounts of a part's free motions. No tolerance has a line break in its name."""
    return f"{part}\nfree"


def _own(frame: str, deviations: Mapping[Parameter, Number]) -> list[Number]:
    """A frame's shift from its parent, and its tilt in radians."""
    own = [deviations.get(parameter, 0.0) for parameter in _parameters(frame)]
    return [*own[:3], *(tilt * math.radians(1) for tilt in own[3:])]


def _parameters(frame: str) -> list[Parameter]:
    return [Parameter("shift" if axis in TRANSLATIONS else "tilt", frame, axis) for axis in DEGREES_OF_FREEDOM]
