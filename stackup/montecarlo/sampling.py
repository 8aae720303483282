"""Random assemblies. Sample number n of a seed is the same in any batch, and whatever else is drawn with it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stackup.engine.algebra import Number
from stackup.engine.program import Program, assemble
from stackup.errors import ModelError
from stackup.loop.solved import Loop
from stackup.model.assembly import Assembly
from stackup.model.tables import ORIGIN
from virtualgauge.common.names import did_you_mean


class TracedLoop:
    """A loop whose variables are random, as tracers.

    Attributes:
        components: of each variable, by name.
        closures: the solution of the closures.
        closed: 0 in the samples that close within their travel and do not jam, and else NaN.
    """

    def __init__(self, loop: Loop, caches_poses: bool) -> None:
        self.components, state = loop.draw()
        self.closures = loop.closures.trace(state, loop.at_mean)
        self.closed = self.closures.converged + self.closures.within_travel + loop.jammed(state)
        self.chain = loop.mechanism.chain(state, loop.at_mean.tolist(), self.closures.deltas, caches_poses)

    def program(self, outputs: Iterable[Number], extras: Iterable[Number] = ()) -> Program:
        """The program that computes these tracers, as `assemble` takes them."""
        return assemble(list(outputs), self.closures.iteration, list(extras))


@dataclass(frozen=True, eq=False)
class Samples:
    """A run of n assemblies.

    Attributes:
        variables: (k, n) by name. A dimension has one row: its size's deviation. A round zone has the shift along
            the two axes that follow its own (for z: x, y); with a span, that of the end at -span / 2 and then of
            the other. An orientation zone has the shift of one end. A face has its shift, and then its rim's rise.
        poses: (n, 4, 4) origin_from_frame, by name. Where an assembly did not close, the nominal pose.
        closed: (n,) whether each assembly closed.
    """

    variables: dict[str, np.ndarray]
    poses: dict[str, np.ndarray]
    closed: np.ndarray


class Sampler:
    """Chosen variables and frames of the very samples that `analyze` draws. Several threads may draw at once."""

    def __init__(
        self, assembly: Assembly, seed: int = 0, frames: Iterable[str] = (), variables: Iterable[str] = ()
    ) -> None:
        loop = Loop(assembly)
        traced = TracedLoop(loop, caches_poses=True)
        frames = _known("frame", frames, [ORIGIN, *assembly.frames_by_name])
        variables = _known("tolerance", variables, traced.components)
        self._nominal = {frame: loop.nominal.pose(frame).matrix() for frame in frames}
        self._counts = {name: len(traced.components[name]) for name in variables}
        outputs = [traced.closed]
        for name in variables:
            outputs += traced.components[name]
        for rows, position in map(traced.chain.pose, frames):
            outputs += [entry for row, last in zip(rows, position, strict=True) for entry in (*row, last)]
        self._rows, self._program = len(outputs), traced.program(outputs)
        self._keys = self._program.keys(seed)

    def draw(self, start: int, count: int) -> Samples:
        """The samples from number `start` on."""
        outputs = self._program.draw(self._keys, start, count, self._rows)
        failures, *variables, pose_entries = np.split(outputs, np.cumsum([1, *self._counts.values()]))
        closed, poses = failures[0] == 0, {}
        by_frame = pose_entries.reshape(len(self._nominal), 3, 4, count)
        for (frame, nominal), entries in zip(self._nominal.items(), by_frame, strict=True):
            poses[frame] = pose = np.empty((count, 4, 4))
            pose[:, :3] = entries.transpose(2, 0, 1)
            pose[:, 3] = (0, 0, 0, 1)
            pose[~closed] = nominal
        return Samples(dict(zip(self._counts, variables, strict=True)), poses, closed)


def _known(thing: str, names: Iterable[str], known: Iterable[str]) -> list[str]:
    names, known = list(dict.fromkeys(names)), set(known)
    for name in names:
        if name not in known:
            raise ModelError(f'There is no {thing} "{name}".{did_you_mean(name, known)}')
    return names
