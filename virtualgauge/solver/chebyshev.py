"""The one Chebyshev solver. Every datum, form, size and gauge is a problem handed to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from virtualgauge.geometry.freedom import Freedom
from virtualgauge.geometry.pose import Pose
from virtualgauge.geometry.surfaces import Boundary, Surface
from virtualgauge.kernels.descent import CONVERGED, UNBOUNDED
from virtualgauge.solver.exchange import INDEX, OWNER, Descent, Exchange
from virtualgauge.solver.optimality import contact_forces, is_optimal, multistart_points, polished
from virtualgauge.solver.problem import Problem, State

MAX_PENALTY = 1e5  # above any lever ratio between a datum and a feature
MAX_RESTARTS = 20
MAX_PROOFS = 6
WORTHWHILE = 1000  # tolerances; an optimum lower by less than this is the same one


class Contact(NamedTuple):
    """A point that holds the gauge: its boundary, its index among that boundary's points, and its share of the load."""

    boundary: int
    point: int
    force: float


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a gauge has the least greatest overlap, in mm and negative for clearance.

    Rely on it only if `optimal`. It is not if the hard boundaries cannot hold, or if the gauge is `unbounded`: free to
    slip away through a side where there are no points.
    """

    gauge_from_scan: Pose
    surfaces: list[Surface]  # in the gauge's frame
    overlap: float
    overlaps: np.ndarray  # of each boundary
    contacts: list[Contact]
    optimal: bool
    unbounded: bool


def solve(
    boundaries: Sequence[Boundary], freedom: Freedom, gauge_from_scan: Pose, extras: Sequence[np.ndarray] = ()
) -> Solution:
    """Minimise the greatest overlap of the boundaries, from a Gaussian start `gauge_from_scan`.

    `extras` are further unknowns, made by `growth`, `opening` and `shift` of `virtualgauge.solver.problem`.
    """
    problem = Problem(boundaries, freedom, gauge_from_scan, extras)
    exchange = Exchange(problem)
    descent, optimal = _proved(exchange, _lowest(exchange, _feasible(exchange)))
    contacts = contact_forces(descent)
    if optimal and len(contacts) <= problem.unknowns:
        descent = polished(exchange, descent, contacts)
    entry = descent.working.rows.item
    return Solution(
        problem.gauge_from_scan(descent.state),
        problem.surfaces(descent.state),
        float(descent.overlaps[~exchange.hard].max()) if exchange.penalty else descent.merit,
        descent.overlaps,
        [Contact(int(entry(k, OWNER)), int(entry(k, INDEX)), force) for k, force in contacts.items()],
        optimal,
        descent.status == UNBOUNDED,
    )


def settle(
    boundaries: Sequence[Boundary],
    freedom: Freedom,
    solution: Solution,
    solver: Callable[[Sequence[Boundary], Freedom, Pose], Solution] = solve,
) -> Solution:
    """Spend the motions that the limiting boundaries leave free on the others.

    One tight hole does not stop a gauge from turning about it. Left anywhere, it would blame holes that are good.
    """
    resting, held, latest = list(range(len(boundaries))), [], solution
    while solution.optimal and latest.contacts and len(freedom):
        limiting = {resting[contact.boundary] for contact in latest.contacts}
        held += [solution.surfaces[k] for k in limiting]
        resting = [k for k in resting if k not in limiting]
        if all(boundaries[k].hard for k in resting):
            break
        rest = [replace(boundaries[k], surface=solution.surfaces[k]) for k in resting]
        left = freedom.keeping(held).moving([boundary.surface for boundary in rest])
        if not len(left) or not (latest := solver(rest, left, solution.gauge_from_scan)).optimal:
            break
        overlaps = solution.overlaps.copy()
        overlaps[resting] = latest.overlaps
        solution = replace(solution, gauge_from_scan=latest.gauge_from_scan, overlaps=overlaps)
    return solution


def _feasible(exchange: Exchange) -> Descent:
    """Descend with a penalty on hard boundaries that grows until they hold. A mild one allows longer steps."""
    descent = exchange.descend(exchange.problem.start, exchange.start_merit)
    while not _holds(exchange, descent) and exchange.penalty < MAX_PENALTY:
        exchange.penalty *= 8
        descent = exchange.descend(descent.state, exchange.merit(descent.overlaps))
    return descent


def _proved(exchange: Exchange, descent: Descent) -> tuple[Descent, bool]:
    """A descent, and whether it is optimal.

    Where many points tie, as on perfect surfaces, the simplex can end on a basis so nearly singular that its forces
    prove nothing. With steps of another length it ends on another.
    """
    for _ in range(MAX_PROOFS):
        if descent.status == UNBOUNDED or not _holds(exchange, descent):
            break
        if is_optimal(exchange.problem, descent):
            return descent, True
        exchange.box /= 3
        descent = exchange.descend(descent.state, descent.merit)
    return descent, False


def _holds(exchange: Exchange, descent: Descent) -> bool:
    return not exchange.penalty or descent.overlaps[exchange.hard].max() <= 10 * exchange.problem.tolerance


def _lowest(exchange: Exchange, best: Descent) -> Descent:
    """Guard against a local optimum by descending again from wherever a lower one could lie."""
    for _ in range(MAX_RESTARTS):
        if best.status == UNBOUNDED or not exchange.problem.unknowns:
            break
        rivals = (_rival(exchange, start, best.merit) for start in multistart_points(exchange.problem, best))
        lower = next(filter(None, rivals), None)
        if lower is None:
            break
        best = lower
    return best


def _rival(exchange: Exchange, start: State, merit: float) -> Descent | None:
    """The optimum below `start`, if it beats `merit`. First it must do so on the working set, which is quick."""
    worthwhile = WORTHWHILE * exchange.problem.tolerance
    state, _, level, _ = exchange.on_working_set(start, exchange.box, worthwhile)
    if level > merit - worthwhile:
        return None
    rival = exchange.descend(state)
    return rival if rival.merit < merit - worthwhile and rival.status == CONVERGED and _holds(exchange, rival) else None
