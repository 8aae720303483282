"""The motions that a gauge is free to make.

A datum takes away every motion that would displace it. What is left follows from that one rule, for any datum system.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from virtualgauge.common.errors import GaugeError
from virtualgauge.geometry.freeform import CadSurface
from virtualgauge.geometry.pose import PARALLEL, cross_matrix
from virtualgauge.geometry.surfaces import Shape, Surface
from virtualgauge.kernels.setup import add_stiffness, principal_twists

AXES = ("x", "y", "z", "rx", "ry", "rz")
_EVERY_TWIST = np.eye(6)
_ELEMENT = 11  # numbers in `Surface.element`


@dataclass(frozen=True, eq=False)
class Freedom:
    """A set of rigid motions in the drawing's frame, spanned by `twists` (n, 6): velocity at the origin, then spin."""

    twists: np.ndarray

    @staticmethod
    def along(*axes: str, about: Sequence[float] | np.ndarray = (0.0, 0.0, 0.0)) -> "Freedom":
        """The motions named from x, y, z, rx, ry and rz, with the rotations through the point `about`."""
        for axis in axes:
            if axis not in AXES:
                raise GaugeError(f'"{axis}" is not a motion. Write some of: {", ".join(AXES)}.')
        twists = _EVERY_TWIST[[AXES.index(axis) for axis in dict.fromkeys(axes)]]
        return Freedom(seen_from(twists, -np.asarray(about, dtype=float)))

    def __len__(self) -> int:
        return len(self.twists)

    @cached_property
    def spins(self) -> np.ndarray:
        """Orthonormal directions (r, 3) of the axes that the gauge can turn about."""
        _, sizes, directions = np.linalg.svd(self.basis(np.zeros(3), 1.0)[:, 3:], full_matrices=False)
        return directions[sizes > 1e-9]

    @property
    def shifts(self) -> np.ndarray:
        """Orthonormal directions (t, 3) in which the gauge can move without turning."""
        return np.linalg.qr(self.turning_only(np.empty((0, 3))).twists[:, :3].T)[0].T

    def basis(self, point: np.ndarray, length: float) -> np.ndarray:
        """Orthonormal twists with their velocities at `point`, where a turn counts by how far it moves at `length`."""
        scale = np.array([1.0, 1.0, 1.0, length, length, length])
        if len(self) == len(AXES):
            return _EVERY_TWIST / scale
        return np.linalg.qr((seen_from(self.twists, point) * scale).T)[0].T / scale

    def with_translations(self) -> "Freedom":
        """These turns about any point, and every shift: what is left when datums hold orientation alone."""
        spins = self.spins
        return Freedom(np.vstack([np.eye(3, 6), np.hstack([np.zeros_like(spins), spins])]))

    def keeping(self, surfaces: Sequence[Surface]) -> "Freedom":
        """Those motions that leave all the surfaces where they are."""
        return self._split(surfaces)[0]

    def moving(self, surfaces: Sequence[Surface]) -> "Freedom":
        """These motions, less those that leave all the surfaces where they are."""
        return self._split(surfaces)[1]

    def turning_only(self, spins: np.ndarray) -> "Freedom":
        """Those motions that turn about no directions but the orthonormal `spins` (r, 3)."""
        other_spins = self.spins @ (np.eye(3) - spins.T @ spins)
        _, sizes, directions = np.linalg.svd(other_spins, full_matrices=False)
        barred = directions[sizes > PARALLEL]
        mixes = np.linalg.svd(self.twists[:, 3:] @ barred.T)[0]
        return Freedom(mixes[:, len(barred) :].T @ self.twists)

    def unnoticed_by(self, rows: np.ndarray, point: np.ndarray, length: float, least: float = PARALLEL) -> "Freedom":
        """Those motions that change none of the readings `rows` (m, 6) @ twist, with its velocity taken at `point`.

        A motion of 1 mm, or a turn that moves by as much at `length`, must change them by `least` to be noticed.
        """
        basis = self.basis(point, length)
        mixes, sizes, _ = np.linalg.svd(basis @ rows.T)
        return Freedom(seen_from(mixes[:, np.count_nonzero(sizes > least) :].T @ basis, -point))

    def _split(self, surfaces: Sequence[Surface]) -> tuple["Freedom", "Freedom"]:
        elements = np.array([surface.element for surface in surfaces], float)
        curved = {k: s.wrenches.tobytes() for k, s in enumerate(surfaces) if isinstance(s, CadSurface)}
        if len(curved) < sum(surface.shape is Shape.FREE_FORM for surface in surfaces):
            raise GaugeError("Which motions a surface holds cannot be told without the CAD model whose faces it names.")
        return _split(self.twists.astype(float).tobytes(), elements.tobytes(), tuple(curved.items()))


@lru_cache(maxsize=256)
def _split(twists: bytes, elements: bytes, curved: tuple[tuple[int, bytes], ...]) -> tuple[Freedom, Freedom]:
    """The motions that keep the elements, and the rest. Every trial and every part of a lot asks the same again.

    Those elements that are `curved` faces of a CAD model come with their wrenches.
    """
    rows = np.frombuffer(elements).reshape(-1, _ELEMENT).copy()
    middle = rows[:, :3].mean(axis=0)
    rows[:, :3] -= middle
    length = max(float(np.abs(rows[:, :3]).max()), 1.0)
    stiffness = _stiffness(np.delete(rows, [k for k, _ in curved], axis=0), length)
    for _, wrenches in curved:
        at_middle = np.frombuffer(wrenches).reshape(-1, 6) @ seen_from(_EVERY_TWIST, -middle).T
        stiffness += at_middle.T @ at_middle / len(curved)
        length = max(length, float(np.linalg.norm(at_middle[:, 3:])))
    about_middle = Freedom(seen_from(np.frombuffer(twists).reshape(-1, 6), middle))
    idle, active = split_by_stiffness(about_middle.basis(np.zeros(3), length), stiffness)
    return Freedom(seen_from(idle, -middle)), Freedom(seen_from(active, -middle))


def seen_from(twists: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The same motions, with their velocities taken at `point`."""
    moved = twists.copy()
    moved[:, :3] += twists[:, 3:] @ cross_matrix(point)
    return moved


def velocities(points: np.ndarray) -> np.ndarray:
    """For points (..., 3), the matrices (..., 3, 6) that take a twist to their velocities."""
    matrices = np.empty((*points.shape, 6))
    matrices[..., :3], matrices[..., 3:] = np.eye(3), cross_matrix(-points)
    return matrices


def principal_motions(
    twists: np.ndarray, surfaces: Sequence[Surface], feet: np.ndarray, lever: float, length: float
) -> tuple[np.ndarray, np.ndarray]:
    """Split the span of `twists` into motions that leave the surfaces in place, and others that move them by 1 mm.

    Displacement is judged at `feet`, (surfaces, m, 3), and tilt over `lever`. `length` is the size of the whole.
    """
    elements = np.repeat([surface.element for surface in surfaces], feet.shape[1], axis=0)
    elements[:, :3] = feet.reshape(-1, 3)
    return split_by_stiffness(Freedom(twists).basis(np.zeros(3), length), _stiffness(elements, lever))


def _stiffness(elements: np.ndarray, lever: float) -> np.ndarray:
    stiffness = np.zeros((6, 6))
    add_stiffness(np.column_stack([elements[:, :3], range(len(elements))]), elements, np.eye(3, 4), lever, stiffness)
    return stiffness


def split_by_stiffness(basis: np.ndarray, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`principal_motions` of an orthonormal basis, from the form that `kernels.setup.add_stiffness` gives."""
    motions = basis.copy()
    idle = principal_twists(motions, stiffness, PARALLEL)
    return motions[:idle], motions[idle:]


FREE = Freedom.along(*AXES)
SHIFTS = Freedom.along("x", "y", "z")
FIXED = Freedom.along()
