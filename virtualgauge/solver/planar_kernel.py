"""Round zones in one plane, for many samples in step, so that each loop vectorises across the samples.

If the points take half of a turn and the zones the other half backwards, the miss of row i is exactly

    u_i = cos(angle / 2) (miss_i + shift + 2 tan(angle / 2) lever_i)

where the lever is square to the line from the pivot to the midpoint of the two. But for the cosine, the least s with
|u_i| <= radius_i + s is then a second-order cone program. A primal-dual interior-point method solves it, with
Nesterov-Todd scaling, and has no branch that depends on the sample. Its dual variables are the contact forces. They
give a lower bound, and a sample is settled only if the true rigid motion comes within the tolerance of that bound.

Every helper of the kernel is in this file, because numba's cache watches no other.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from virtualgauge.common.caching import cached_njit

LANES = 32
"""Samples that are solved in step."""

_MAX_STEPS = 40
_TO_BOUNDARY = 0.95  # of the way to the edge of a cone, that a step may go
_START_MARGIN, _FIRST_CENTRING, _LEAST_CENTRING, _MOST_CENTRING = 0.3, 0.1, 0.02, 0.5
_RIGID = 1e40  # the stiffness that holds a motion which is not free
_NEGLIGIBLE_FORCE = 1e-3  # what the cosine may pull with. Its square, times a miss, is what that can gain


def _record(names: str) -> np.dtype:
    """One pointer with fixed offsets, from which the compiler can tell that the fields do not overlap."""
    return np.dtype([(name, np.float64, LANES) for name in names.split()])


ROW = _record(
    "miss_x miss_y lever_x lever_y radius"
    " load force_x force_y d_load d_x d_y"  # the dual variable, and its step
    " x y"  # the miss at the present pose
    " slack linear square dual_slack dual_linear dual_square"  # each cone's determinant, as a quadratic in the step
    " v_s v_x v_y outer inner inverse"  # the scaling, outer v v' + inner diag(-1, 1, 1); and 1 / slack
)
STATE = _record(
    "x y turn s d_x d_y d_turn d_s gap centring primal dual"  # the last two: step lengths, or their inverses
    " xx xy xt xs yy yt ts ys tt ss b_x b_y b_t b_s"  # the Newton system
    " cosine level bound reach"
)
Record = Any

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_helper = njit(**_OPTIONS, **_NO_WRAPPERS)


@cached_njit(**_OPTIONS)
def settle(
    points: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    plane: np.ndarray,
    arms: np.ndarray,
    free: np.ndarray,
    enough: float,
    tolerance: float,
    rows: np.ndarray,
    states: np.ndarray,
    chosen: np.ndarray,
    overlaps: np.ndarray,
) -> None:
    """Fill `overlaps` (n,) with each sample's least greatest overlap, or with NaN where that was not proved.

    Args:
        points, centres: (m, 3, n), how far each point and each zone lies from the zone's nominal centre.
        radii: (m, n) of the zones.
        plane: (2, 3) the directions x and y.
        arms: (m, 2) from the pivot to the nominal centres. If both shifts are free, the pivot is their mean.
        free: (3,) 1 or 0 for x, y and the turn.
        enough: a sample whose overlap is no more than this before any motion is left as it is.
        rows, states, chosen: scratch: (m,) of ROW, (1,) of STATE and (LANES,) integers.
    """
    state, filled = states[0], 0
    for sample in range(len(overlaps)):
        _load(rows, filled, points, centres, radii, sample, plane, arms)
        unmoved = _unmoved(rows, filled) if enough > -math.inf else math.inf
        if unmoved <= enough:
            overlaps[sample] = unmoved
        else:
            chosen[filled] = sample
            filled += 1
        if filled == LANES or (filled and sample == len(overlaps) - 1):
            _solve(rows, state, free, 0.75 * tolerance)
            _certify(rows, state, free, tolerance)
            for lane in range(filled):
                overlaps[chosen[lane]] = state.level[lane]
            filled = 0


@_helper
def _load(
    rows: np.ndarray,
    lane: int,
    points: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    sample: int,
    plane: np.ndarray,
    arms: np.ndarray,
) -> None:
    e, f = (plane[0, 0], plane[0, 1], plane[0, 2]), (plane[1, 0], plane[1, 1], plane[1, 2])
    n = np.uint64(sample)
    for i in range(len(rows)):
        p, c = (
            (points[i, 0, n], points[i, 1, n], points[i, 2, n]),
            (centres[i, 0, n], centres[i, 1, n], centres[i, 2, n]),
        )
        point_x, point_y = e[0] * p[0] + e[1] * p[1] + e[2] * p[2], f[0] * p[0] + f[1] * p[1] + f[2] * p[2]
        centre_x, centre_y = e[0] * c[0] + e[1] * c[1] + e[2] * c[2], f[0] * c[0] + f[1] * c[1] + f[2] * c[2]
        row, k = rows[i], np.uint64(lane)
        row.miss_x[k], row.miss_y[k], row.radius[k] = point_x - centre_x, point_y - centre_y, radii[i, n]
        row.lever_x[k] = -arms[i, 1] - (point_y + centre_y) / 2
        row.lever_y[k] = arms[i, 0] + (point_x + centre_x) / 2


@_helper
def _unmoved(rows: np.ndarray, k: int) -> float:
    level = -math.inf
    for i in range(len(rows)):
        row = rows[i]
        level = max(level, math.sqrt(row.miss_x[k] ** 2 + row.miss_y[k] ** 2) - row.radius[k])
    return level


@_helper
def _solve(rows: np.ndarray, state: Record, free: np.ndarray, gap: float) -> None:
    """Each lane stops by itself at this duality gap, so its result does not depend on the others."""
    _start(rows, state, free)
    for _ in range(_MAX_STEPS):
        _clear_system(state, free)
        for i in range(len(rows)):
            _scale(rows[i], state)
            _add_to_system(rows[i], state)
        _newton_step(state, len(rows))
        for i in range(len(rows)):
            _dual_step(rows[i], state, 1 / len(rows))
        if not _advance(state, gap):
            break


@_helper
def _miss(row: Record, state: Record, k: int) -> tuple[float, float]:
    turn = state.turn[k]
    return row.miss_x[k] + state.x[k] + turn * row.lever_x[k], row.miss_y[k] + state.y[k] + turn * row.lever_y[k]


@_helper
def _start(rows: np.ndarray, state: Record, free: np.ndarray) -> None:
    """Near the least-squares pose, with every point well inside its zone and the load shared equally."""
    share, free_x, free_y, free_turn = 1 / len(rows), free[0], free[1], free[2]
    for k in range(LANES):
        state.x[k] = state.y[k] = state.turn[k] = state.gap[k] = state.dual[k] = 0.0
        state.tt[k], state.s[k], state.centring[k] = 1e-100, -math.inf, _FIRST_CENTRING
    for i in range(len(rows)):
        row = rows[i]
        for k in range(LANES):
            state.x[k] -= free_x * share * row.miss_x[k]
            state.y[k] -= free_y * share * row.miss_y[k]
            state.turn[k] -= row.lever_x[k] * row.miss_x[k] + row.lever_y[k] * row.miss_y[k]
            state.tt[k] += row.lever_x[k] ** 2 + row.lever_y[k] ** 2
            state.gap[k] += share * row.radius[k]
            row.load[k] = share
            row.force_x[k] = row.force_y[k] = row.d_load[k] = row.d_x[k] = row.d_y[k] = 0.0
    for k in range(LANES):
        state.turn[k] *= free_turn / state.tt[k]
    for i in range(len(rows)):
        row = rows[i]
        for k in range(LANES):
            x, y = _miss(row, state, k)
            state.s[k] = max(state.s[k], math.sqrt(x * x + y * y) - row.radius[k])
    for k in range(LANES):
        state.s[k] += _START_MARGIN * (state.gap[k] + state.s[k]) + 1e-9
        state.gap[k] += state.s[k]


@_helper
def _clear_system(state: Record, free: np.ndarray) -> None:
    held_x, held_y, held_turn = _RIGID * (1 - free[0]), _RIGID * (1 - free[1]), _RIGID * (1 - free[2])
    for k in range(LANES):
        state.xx[k], state.yy[k], state.tt[k] = held_x, held_y, held_turn
        state.xy[k] = state.xt[k] = state.xs[k] = state.yt[k] = state.ys[k] = state.ts[k] = state.ss[k] = 0.0
        state.b_x[k] = state.b_y[k] = state.b_t[k] = state.b_s[k] = 0.0


@_helper
def _scale(row: Record, state: Record) -> None:
    """Take the row's last dual step, and find its scaling. Short loops keep the processor busier than a long one."""
    for k in range(LANES):
        length = state.dual[k]
        load = row.load[k] + length * row.d_load[k]
        force_x, force_y = row.force_x[k] + length * row.d_x[k], row.force_y[k] + length * row.d_y[k]
        (x, y), room = _miss(row, state, k), row.radius[k] + state.s[k]
        row.load[k], row.force_x[k], row.force_y[k], row.x[k], row.y[k] = load, force_x, force_y, x, y
        row.slack[k] = room * room - x * x - y * y
        row.dual_slack[k] = load * load - force_x * force_x - force_y * force_y
        row.outer[k] = room * load + x * force_x + y * force_y
    for k in range(LANES):
        slack, mean = row.slack[k], math.sqrt(row.slack[k] * row.dual_slack[k])
        total = mean + row.outer[k]
        both = 1 / (slack * total)
        row.inverse[k], row.outer[k], row.inner[k] = both * total, both * slack, mean * both * total


@_helper
def _add_to_system(row: Record, state: Record) -> None:
    for k in range(LANES):
        x, y, room, a, b = row.x[k], row.y[k], row.radius[k] + state.s[k], row.lever_x[k], row.lever_y[k]
        outer, inner, inverse = row.outer[k], row.inner[k], row.inverse[k]
        v_s, v_x, v_y = row.load[k] + inner * room, row.force_x[k] - inner * x, row.force_y[k] - inner * y
        row.v_s[k], row.v_x[k], row.v_y[k] = v_s, v_x, v_y
        v_t = a * v_x + b * v_y
        w_x, w_y, w_t = outer * v_x, outer * v_y, outer * v_t
        state.xx[k] += w_x * v_x + inner
        state.xy[k] += w_x * v_y
        state.xt[k] += w_x * v_t + inner * a
        state.xs[k] += w_x * v_s
        state.yy[k] += w_y * v_y + inner
        state.yt[k] += w_y * v_t + inner * b
        state.ys[k] += w_y * v_s
        state.tt[k] += w_t * v_t + inner * (a * a + b * b)
        state.ts[k] += w_t * v_s
        state.ss[k] += outer * v_s * v_s - inner
        state.b_x[k] -= inverse * x
        state.b_y[k] -= inverse * y
        state.b_t[k] -= inverse * (a * x + b * y)
        state.b_s[k] += inverse * room


@_helper
def _newton_step(state: Record, count: int) -> None:
    """Solve the system by Gaussian elimination. It is positive definite, and needs no pivoting."""
    share = 1 / count
    for k in range(LANES):
        mu = state.centring[k] * state.gap[k] * share
        b_x, b_y, b_t, b_s = mu * state.b_x[k], mu * state.b_y[k], mu * state.b_t[k], mu * state.b_s[k] - 1
        xy, xt, xs, per_xx = state.xy[k], state.xt[k], state.xs[k], 1 / state.xx[k]
        y_x, t_x, s_x = xy * per_xx, xt * per_xx, xs * per_xx
        yt, ys, per_yy = state.yt[k] - y_x * xt, state.ys[k] - y_x * xs, 1 / (state.yy[k] - y_x * xy)
        t_y, s_y = yt * per_yy, ys * per_yy
        ts, per_tt = state.ts[k] - t_x * xs - t_y * ys, 1 / (state.tt[k] - t_x * xt - t_y * yt)
        s_t = ts * per_tt
        b_y -= y_x * b_x
        b_t -= t_x * b_x + t_y * b_y
        d_s = (b_s - s_x * b_x - s_y * b_y - s_t * b_t) / (state.ss[k] - s_x * xs - s_y * ys - s_t * ts)
        d_turn = b_t * per_tt - s_t * d_s
        d_y = b_y * per_yy - t_y * d_turn - s_y * d_s
        state.d_x[k] = b_x * per_xx - y_x * d_y - t_x * d_turn - s_x * d_s
        state.d_y[k], state.d_turn[k], state.d_s[k] = d_y, d_turn, d_s
        state.primal[k] = state.dual[k] = _TO_BOUNDARY


@_helper
def _dual_step(row: Record, state: Record, share: float) -> None:
    """The row's dual step, and how soon each of the two steps would leave its cone."""
    for k in range(LANES):
        x, y, room = row.x[k], row.y[k], row.radius[k] + state.s[k]
        d_room, d_turn = state.d_s[k], state.d_turn[k]
        d_x, d_y = state.d_x[k] + d_turn * row.lever_x[k], state.d_y[k] + d_turn * row.lever_y[k]
        load, force_x, force_y, inner = row.load[k], row.force_x[k], row.force_y[k], row.inner[k]
        along = row.outer[k] * (row.v_s[k] * d_room + row.v_x[k] * d_x + row.v_y[k] * d_y)
        push = state.centring[k] * state.gap[k] * share * row.inverse[k]
        d_load = push * room - load - along * row.v_s[k] + inner * d_room
        d_force_x = -push * x - force_x - along * row.v_x[k] - inner * d_x
        d_force_y = -push * y - force_y - along * row.v_y[k] - inner * d_y
        row.d_load[k], row.d_x[k], row.d_y[k] = d_load, d_force_x, d_force_y
        row.linear[k], row.square[k] = room * d_room - x * d_x - y * d_y, d_room * d_room - d_x * d_x - d_y * d_y
        row.dual_linear[k] = load * d_load - force_x * d_force_x - force_y * d_force_y
        row.dual_square[k] = d_load * d_load - d_force_x * d_force_x - d_force_y * d_force_y
    for k in range(LANES):
        state.primal[k] = max(state.primal[k], _exit_rate(row.slack[k], row.linear[k], row.square[k]))
    for k in range(LANES):
        state.dual[k] = max(state.dual[k], _exit_rate(row.dual_slack[k], row.dual_linear[k], row.dual_square[k]))


@_helper
def _exit_rate(slack: float, linear: float, square: float) -> np.float32:
    """1 / the first root of slack + 2 linear a + square a². Single precision is plenty, and faster."""
    return (math.sqrt(np.float32(abs(linear * linear - slack * square))) - np.float32(linear)) / np.float32(slack)


@_helper
def _advance(state: Record, goal: float) -> int:
    """Take the primal step in the lanes that are still open. Returns how many are then."""
    still_open = 0
    for k in range(LANES):
        gap, d_s = state.gap[k], state.d_s[k]
        go = _TO_BOUNDARY if gap > goal else 0.0
        primal, dual = go / state.primal[k], go / state.dual[k]
        state.x[k] += primal * state.d_x[k]
        state.y[k] += primal * state.d_y[k]
        state.turn[k] += primal * state.d_turn[k]
        state.s[k] += primal * d_s
        gap += primal * d_s + dual * ((state.centring[k] - 1) * gap - d_s)
        state.gap[k], state.dual[k] = gap, dual
        state.centring[k] = min(max(1 - min(primal, dual), _LEAST_CENTRING), _MOST_CENTRING)
        still_open += gap > goal
    return still_open


@_helper
def _certify(rows: np.ndarray, state: Record, free: np.ndarray, tolerance: float) -> None:
    """Leave in `level` the overlap under the true rigid motion, or NaN unless the forces prove it the least."""
    for k in range(LANES):
        state.cosine[k], state.level[k] = 1 / math.sqrt(1 + state.turn[k] ** 2 / 4), -math.inf
        state.bound[k] = state.reach[k] = state.b_x[k] = state.b_y[k] = state.b_t[k] = state.b_s[k] = 0.0
        state.tt[k] = 1e-100
    for i in range(len(rows)):
        row = rows[i]
        for k in range(LANES):
            length, (x, y), a, b = state.dual[k], _miss(row, state, k), row.lever_x[k], row.lever_y[k]
            force_x, force_y = row.force_x[k] + length * row.d_x[k], row.force_y[k] + length * row.d_y[k]
            load, miss = row.load[k] + length * row.d_load[k], state.cosine[k] * math.sqrt(x * x + y * y)
            state.level[k] = max(state.level[k], miss - row.radius[k])
            state.reach[k] = max(state.reach[k], miss)
            state.bound[k] -= load * row.radius[k] + state.cosine[k] * (force_x * x + force_y * y)
            state.b_x[k] += force_x
            state.b_y[k] += force_y
            state.b_t[k] += a * force_x + b * force_y
            state.b_s[k] += load
            state.tt[k] += (a * a + b * b) / len(rows)
    free_x, free_y, free_turn = free[0], free[1], free[2]
    for k in range(LANES):
        per_arm, reach = 1 / math.sqrt(state.tt[k]), state.reach[k]
        unbalanced = free_x * abs(state.b_x[k]) + free_y * abs(state.b_y[k]) + free_turn * abs(state.b_t[k]) * per_arm
        gap = state.level[k] - state.bound[k] / state.b_s[k] + unbalanced * reach
        is_proved = (gap <= tolerance) & (abs(state.turn[k]) * reach * per_arm / 4 <= _NEGLIGIBLE_FORCE)
        state.level[k] = state.level[k] if is_proved else math.nan
