"""Closed vector loops: Newton's method on their unknowns, once in floats and as a trace for every sample."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from stackup.engine.algebra import Dual, Number, clip, fail_if_negative, gradient_of, value_of
from stackup.engine.program import Iteration
from stackup.engine.tracer import iterated_unknown
from stackup.errors import ModelError
from stackup.kinematics import Chain, euler_angles
from stackup.loop.measures import motion
from stackup.loop.mechanism import AS_WRITTEN, LoopState, Mechanism
from stackup.model.tables import Adjustment
from stackup.model.terms import ROTATIONS, Axis
from stackup.variation.variables import Parameter

_MAX_ROTATION_STEP = 20.0  # degrees in one step, so that Newton's method stays in the nearest assembly mode
_STEP_TOLERANCE = 1e-7  # radians, or of the extent; what is left after such a step is of the order of its square
_RESIDUAL_TOLERANCE = 1e-13
_SINGULAR = 1e-9
_STARTS = 16
_SAME_MODE = 1e-4  # radians, or of the extent


class TracedClosures(NamedTuple):
    """The closures solved in every sample. `converged` and `within_travel` are 0, or NaN in a sample that fails."""

    iteration: Iteration | None
    deltas: Sequence[Number]
    converged: Number
    within_travel: Number


class _Singularity(NamedTuple):
    matches: str
    adjusts: str


class Closures:
    """All closures of a mechanism, as one system of equations."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism, self._unknowns = mechanism, mechanism.unknowns
        written = mechanism.chain(AS_WRITTEN, [0.0] * len(self._unknowns))
        self._equations = []
        for closure in mechanism.assembly.closures:
            angles = euler_angles(written.rotation(closure.from_, closure.to, closure.from_))
            near = [0.0 if axis in closure.match else angle for axis, angle in zip(ROTATIONS, angles, strict=True)]
            self._equations += [(closure, Axis(axis), near) for axis in closure.match]
        self._residual_units = np.array([self._unit(axis) for _, axis, _ in self._equations])
        self._is_rotation = np.array([unknown.axis in ROTATIONS for unknown in self._unknowns], bool)
        self._step_units = np.array([self._unit(unknown.axis) for unknown in self._unknowns])

    def residuals(self, chain: Chain, state: LoopState) -> list[Number]:
        """How far each matched axis is from where its jig holds it."""
        return [
            motion(chain, closure.from_, closure.to, closure.from_, axis, near)
            - state.deviations.get(Parameter("jig", closure.name, axis), 0.0)
            for closure, axis, near in self._equations
        ]

    def at_nominal(self) -> np.ndarray:
        """(U,) how far the unknowns move from their written values to close the assembly as written."""
        start = np.zeros(len(self._unknowns))
        if not self._unknowns:
            return start
        solution = None if self._singularity(AS_WRITTEN, start) else self._newton(AS_WRITTEN, start)
        if solution is None:
            solution = self._unique_assembly_mode()
        return self._require_regular(AS_WRITTEN, solution, "at nominal")

    def at_mean(self, state: LoopState, nominal: np.ndarray) -> np.ndarray:
        """(U,) the same for the assembly `state`, starting from the solution at nominal."""
        if not self._unknowns:
            return nominal
        if (solution := self._newton(state, nominal)) is None:
            raise self._cannot_close("at the tolerances' means")
        return self._require_regular(state, solution, "at the tolerances' means")

    def trace(self, state: LoopState, solution: np.ndarray) -> TracedClosures:
        """Newton's method for an assembly of tracers, starting from `solution` in a typical one."""
        if not self._unknowns:
            return TracedClosures(None, (), 0.0, 0.0)
        deltas = [iterated_unknown() for _ in self._unknowns]
        seeds = np.eye(len(deltas)).astype(object)
        duals = [Dual(delta, seed) for delta, seed in zip(deltas, seeds, strict=True)]
        residuals = self.residuals(self._mechanism.chain(state, solution.tolist(), duals), state)
        rows = [[*gradient_of(residual, len(deltas)).tolist(), value_of(residual)] for residual in residuals]
        steps, orientation = _gaussian_elimination(rows, self._pivots(solution))
        tolerances = (self._step_units * _STEP_TOLERANCE).tolist()
        error = sum((step / unit) * (step / unit) for step, unit in zip(steps, tolerances, strict=True))
        improved, margins = [], []
        for unknown, start, delta, step in zip(self._unknowns, solution.tolist(), deltas, steps, strict=True):
            if unknown.axis in ROTATIONS:
                step = clip(step, -_MAX_ROTATION_STEP, _MAX_ROTATION_STEP)
            improved.append(delta - step)
            if unknown.lower is not None:
                margins.append(delta + (start - unknown.lower))
            if unknown.upper is not None:
                margins.append((unknown.upper - start) - delta)
        # A determinant of the other sign is the mechanism's other assembly mode, which is not this product.
        converged = fail_if_negative(1 - error) + fail_if_negative(orientation)
        within_travel = sum(fail_if_negative(margin + self._mechanism.rounding) for margin in margins)
        return TracedClosures(Iteration(deltas, improved, error, [orientation]), deltas, converged, within_travel)

    def _newton(self, state: LoopState, solution: np.ndarray) -> np.ndarray | None:
        """None if it does not converge."""
        for _ in range(100):
            residuals, jacobian = self._linearised(state, solution)
            if np.abs(residuals).max() < _RESIDUAL_TOLERANCE:
                return solution
            step = np.linalg.lstsq(jacobian, residuals)[0] * self._step_units
            largest_rotation = np.abs(step[self._is_rotation]).max(initial=_MAX_ROTATION_STEP)
            solution = solution - step * _MAX_ROTATION_STEP / largest_rotation
        return None

    def _unique_assembly_mode(self) -> np.ndarray:
        """The solution from starts all around. Where there are two, only the user can say which is the product."""
        ranges = np.where(self._is_rotation, 180.0, self._step_units / 2)
        starts = np.random.default_rng(0).uniform(-ranges, ranges, (_STARTS, len(ranges)))
        if singularity := self._singularity(AS_WRITTEN, starts[0]):
            raise ModelError(
                f"{singularity.matches} has too few unknowns that move it, and the loop does not determine "
                f"{singularity.adjusts}. Adjust other axes, on frames between the two ends."
            )
        solutions = (self._newton(AS_WRITTEN, start) for start in starts)
        modes = (self._wrapped(solution) for solution in solutions if solution is not None)
        if (first := next(modes, None)) is None:
            raise self._cannot_close("at nominal")
        for other in modes:
            if np.abs(self._wrapped(other - first) / self._step_units).max() > _SAME_MODE:
                raise ModelError(
                    f"{self._matches()} can go together in more than one way, and the written values are near none. "
                    f"Write values near the assembled ones, such as {self._values(first)}; or {self._values(other)}."
                )
        return first

    def _wrapped(self, moves: np.ndarray) -> np.ndarray:
        return np.where(self._is_rotation, (moves + 180) % 360 - 180, moves)

    def _unit(self, axis: str) -> float:
        """A radian, or the extent of the mechanism: the units in which angles and lengths are alike."""
        return math.degrees(1) if axis in ROTATIONS else self._mechanism.extent

    def _linearised(self, state: LoopState, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals (U,) and their Jacobian (U, U), both in `_unit`s."""
        seeds = [Dual(0.0, row) for row in np.diag(self._step_units)]
        residuals = self.residuals(self._mechanism.chain(state, solution.tolist(), seeds), state)
        jacobian = np.array([gradient_of(residual, len(seeds)) for residual in residuals])
        return np.array(
            [value_of(residual) for residual in residuals]
        ) / self._residual_units, jacobian / self._residual_units[:, None]

    def _pivots(self, solution: np.ndarray) -> list[tuple[int, int, float]]:
        """Row, column and sign of each pivot, chosen once by complete pivoting, for all samples."""
        matrix, pivots = self._linearised(AS_WRITTEN, solution)[1], []
        for _ in self._unknowns:
            row, column = np.unravel_index(np.argmax(np.abs(matrix)), matrix.shape)
            pivots.append((int(row), int(column), float(np.sign(matrix[row, column]))))
            matrix = matrix - np.outer(matrix[:, column], matrix[row] / matrix[row, column])
        return pivots

    def _singularity(self, state: LoopState, solution: np.ndarray, threshold: float = _SINGULAR) -> _Singularity | None:
        """Where the Jacobian is singular: the axes that cannot be reached, and the unknowns that do nothing."""
        left, values, right = np.linalg.svd(self._linearised(state, solution)[1])
        if not (is_singular := values <= threshold).any():
            return None
        idle = compress(self._unknowns, np.linalg.norm(right[is_singular], axis=0) > 1e-4)
        return _Singularity(self._matches(np.linalg.norm(left[:, is_singular], axis=1) > 1e-4), _names(idle))

    def _require_regular(self, state: LoopState, solution: np.ndarray, where: str) -> np.ndarray:
        if singularity := self._singularity(state, solution, threshold=1e-6):
            raise ModelError(
                f"{singularity.matches} closes at a dead point {where}: {singularity.adjusts} cannot move it there, "
                "so the least variation jams it. Check the dimensions."
            )
        return solution

    def _cannot_close(self, where: str) -> ModelError:
        return ModelError(
            f"{self._matches()} cannot close {where}, whatever the values of {_names(self._unknowns)}. "
            "Check the dimensions."
        )

    def _matches(self, chosen: np.ndarray | None = None) -> str:
        axes: dict[str, list[str]] = {}
        for closure, axis, _ in self._equations if chosen is None else compress(self._equations, chosen):
            axes.setdefault(closure.name, []).append(axis)
        return "Closure " + " with ".join(f'"{name}" (match {", ".join(matched)})' for name, matched in axes.items())

    def _values(self, solution: np.ndarray) -> str:
        values = np.round(self._mechanism.written + solution, 6) + 0.0
        return ", ".join(f"{unknown.name} = {value:.4g}" for unknown, value in zip(self._unknowns, values, strict=True))


def _names(unknowns: Iterable[Adjustment]) -> str:
    return ", ".join(unknown.name for unknown in unknowns)


def _gaussian_elimination(
    rows: list[list[Number]], pivots: Sequence[tuple[int, int, float]]
) -> tuple[list[Number], Number]:
    """Solve the augmented `rows`. The second result is positive if the determinant has the pivots' sign."""
    remaining, orientation, inverses = set(range(len(rows))), 1.0, {}
    for row, column, sign in pivots:
        remaining.remove(row)
        inverses[row] = 1 / rows[row][column]
        orientation = orientation * sign * rows[row][column]
        for other in sorted(remaining):
            if ratio := rows[other][column] * inverses[row]:
                rows[other] = [entry - ratio * above for entry, above in zip(rows[other], rows[row], strict=True)]
    solution: dict[int, Number] = {}
    for row, column, _ in reversed(pivots):
        known = sum(rows[row][j] * value for j, value in solution.items())
        solution[column] = (rows[row][-1] - known) * inverses[row]
    return [solution[column] for column in range(len(rows))], orientation
