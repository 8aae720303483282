"""Sampled joints. They are the very assemblies that `analyze` draws with the same seed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stackup.engine.threads import ordered_map
from stackup.errors import ModelError
from stackup.fits.frames import NominalFrames, SampledFrames
from stackup.fits.gauges import SimulatedGauge, size_overlaps
from stackup.fits.joint import JointSolver
from stackup.fits.model import Fit, Member, Part
from stackup.fits.parts import PartSampler, SampledParts
from stackup.fits.tolerances import with_fit_tolerances
from stackup.loop.solved import nominal_poses
from stackup.model.assembly import Assembly
from stackup.model.tables import ORIGIN
from stackup.montecarlo.sampling import Sampler
from virtualgauge.common.names import did_you_mean, size_name
from virtualgauge.solver.batch import TOLERANCE, Overlaps

_BATCH_VALUES = 2**19
"""Samples times features in a batch. Python's work is for each feature and batch, so a batch must not be short."""


@dataclass(frozen=True, eq=False)
class SampledSets:
    """n sets of parts, where the loop puts them, and whether it `closed` (n,)."""

    made: dict[Part, SampledParts]
    frames: SampledFrames
    closed: np.ndarray


@dataclass(frozen=True)
class PartCheck:
    """A check of a part. It bears on the joint's holes, its pins or both."""

    part: Part
    check: str
    features: tuple[str, ...]


class FitSimulation:
    """Draws the parts of a fit, tries them together and gauges them. Several threads may use it at once."""

    def __init__(self, assembly: Assembly, fit: Fit, seed: int) -> None:
        _refuse_problems(assembly, fit)
        self.fit, self.assembly = fit, with_fit_tolerances(assembly, [fit])
        self.samplers = {part: PartSampler(self.assembly, part, names, fit.unit) for part, names in fit.parts.items()}
        frames = {part.frame_of(name) for part, sampler in self.samplers.items() for name in sampler.features}
        sources = [row for sampler in self.samplers.values() for row in sampler.sources]
        stated = [name for sampler in self.samplers.values() for name in sampler.stated]
        sampled = replace(self.assembly, tolerances=[*self.assembly.tolerances, *sources], requirements=())
        self.has_frames = len(frames) > 1
        variables = stated + [row.name for row in sources]
        self._loop_sampler = Sampler(sampled, seed, sorted(frames) if self.has_frames else (), variables)
        self.nominal = NominalFrames(nominal_poses(self.assembly), fit.unit)
        self.joint = JointSolver(fit, self.nominal, lambda member: self._can_tilt(member, fit.holes[0].frame))

    def batches(self, samples: int) -> Iterator[tuple[int, int]]:
        """The start and count of each run of samples that is drawn at once."""
        features = sum(len(sampler.features) for sampler in self.samplers.values())
        size = 512 * min(max(_BATCH_VALUES // (512 * features), 1), 16)
        return ((start, min(size, samples - start)) for start in range(0, samples, size))

    def draw(self, start: int, count: int) -> SampledSets:
        """The parts from sample number `start` on."""
        samples = self._loop_sampler.draw(start, count)
        made = {part: sampler.make(samples.variables, count) for part, sampler in self.samplers.items()}
        return SampledSets(made, SampledFrames(self.nominal, samples.poses, count), samples.closed)

    def assemble(self, sets: SampledSets) -> tuple[np.ndarray, int]:
        """The radial clearances (n,) in the loop's unit, -inf for an open loop; and the unconverged count."""
        overlaps, unconverged = self.joint.overlaps(sets.made, sets.frames)
        clearances = np.where(np.abs(overlaps) <= TOLERANCE, 0.0, -overlaps / self.fit.unit)
        return np.where(sets.closed, clearances, -np.inf), unconverged

    def clearances(self, batch: tuple[int, int]) -> np.ndarray:
        """Those of a run of samples, by its start and count."""
        return self.assemble(self.draw(*batch))[0]

    def inspect(self, sets: SampledSets, enough: float = 0.0) -> Iterator[tuple[PartCheck, Overlaps]]:
        """The overlaps, in mm, of each callout and size check on the joint's features."""
        for part, gauges in self._gauges.items():
            radii, motions = sets.made[part].radii, self.motions(sets, part)
            for gauge in gauges:
                callout = gauge.callout
                yield PartCheck(part, callout.check.name, callout.features), gauge.overlaps(radii, motions, enough)
            for name in self.fit.parts[part]:
                if (size := part.drawing.by_name[name].size) and size.has_limits:
                    overlaps = Overlaps(size_overlaps(part.drawing, name, radii[name]), 0)
                    yield PartCheck(part, size_name(name), (name,)), overlaps

    def motions(self, sets: SampledSets, part: Part) -> dict[str, np.ndarray]:
        """How a part's features lie in its drawing, with what the loop does between their frames."""
        motions, frame = dict(sets.made[part].motions), self._part_frame(part)
        for name in self.samplers[part].features:
            if part.frame_of(name) != frame:
                motions[name] = motions.get(name, 0.0) + sets.frames.carried(Member(part, name), frame)
        return motions

    @cached_property
    def _gauges(self) -> dict[Part, list[SimulatedGauge]]:
        gauges = {}
        for part, sampler in self.samplers.items():
            can_tilt = partial(self._can_tilt_in_part, part)
            on_joint = [callout for callout in sampler.callouts if set(callout.features) & set(self.fit.parts[part])]
            gauges[part] = [SimulatedGauge(callout, can_tilt) for callout in on_joint]
        return gauges

    def _can_tilt_in_part(self, part: Part, name: str) -> bool:
        return self._can_tilt(Member(part, name), self._part_frame(part))

    def _part_frame(self, part: Part) -> str:
        return part.frame_of(self.samplers[part].features[0])

    def _can_tilt(self, member: Member, frame: str) -> bool:
        return member.frame != frame or self.samplers[member.part].can_tilt(member.name)


def clearances(assembly: Assembly, fit: Fit, samples: int, seed: int = 0) -> np.ndarray:
    """Simulate the clearance of a joint, without gauging its parts.

    Args:
        assembly: The loop that places the parts; `Assembly([])` if none does.
        fit: The joint.
        samples: The number of joints.
        seed: The seed. It stands for the same random numbers whatever the tolerances.

    Returns:
        (samples,) the radial clearance of each joint, in the loop's unit of length. It is negative for interference,
        and -inf where the loop does not close.

    Raises:
        ModelError: If the fit or the assembly has `problems()`, a part's frame is unknown, or a pin is askew to its
            hole.
    """
    simulation = FitSimulation(assembly, fit, seed)
    return np.concatenate([np.empty(0), *ordered_map(simulation.clearances, simulation.batches(samples))])


def _refuse_problems(assembly: Assembly, fit: Fit) -> None:
    faults = [f'{table}, "{name}", {column}: {message}' for table, name, column, message in fit.problems()]
    known = [ORIGIN, *assembly.frames_by_name]
    for part in fit.parts:
        unknown = sorted({part.frame, *part.carriers.values()}.difference(known))
        faults += [f'Part "{part.name}": there is no frame "{name}".{did_you_mean(name, known)}' for name in unknown]
    if faults:
        raise ModelError("\n".join(faults))
