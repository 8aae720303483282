"""The nearest point of a solid's boundary, and the two indexes that find it: a tree of boxes and a grid.

The triangles of an analytic face only say how far it reaches. If the surface's normal through a point pierces one of
them, the distance is the point's height over the exact surface. If not, it is the distance from the face's outline.
The triangles of a free-form face are quadratic patches, or flat if they have no bulges.

Vectors are tuples. A hit is (distance, height along the normal, triangle, foot, normal).
"""

from typing import Any

import numpy as np
from numba import prange
from numba.extending import register_jitable

from virtualgauge.common.caching import cached_njit

PLANE, CYLINDER, CONE, SPHERE, TORUS, FREE_FORM = range(6)
# The columns of `surfaces`, a row for each face, and of `triangles`. Bit k of OUTLINE is the side opposite corner k.
KIND, ORIGIN, AXIS, RADIUS, MINOR_RADIUS, COSINE, SINE, OUTWARD = 0, 1, 4, 7, 8, 9, 10, 11
CORNERS, FACE, OUTLINE, SLACK, BULGES = 0, 9, 10, 11, 12

_TIE = 1e-7  # mm
_LEAF = 6  # boxes
_DEEPEST = 60
_CHUNK = 260_000  # points
_BLOCK = 4  # cells
CELL_REACH = 1.0
"""A cell lists the triangles that come within so many of its widths of its centre."""
# If a face is surely in a cell's reach and its outline is not, all of its surface there belongs to it.
_FACE_IN_REACH, _OUTLINE_IN_REACH = 1, 2
_SMALL = 0.3  # of a cell's width
_HALF = (0.5, 0.5, 0.5)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
# These allocate nothing, and counting references to their arrays would take longer than their sums.
_inlined = register_jitable(forceinline=True, _nrt=False, **_OPTIONS)
_called = register_jitable(_nrt=False, **_OPTIONS)

Vector = tuple[float, float, float]
Index = int | np.int64
Hit = tuple[float, float, Index, Vector, Vector]


@_inlined
def _at(table: np.ndarray, row: Index, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@_inlined
def _put(table: np.ndarray, row: int, vector: Vector) -> None:
    table[row, 0], table[row, 1], table[row, 2] = vector


@_inlined
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@_inlined
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@_inlined
def _times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@_inlined
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_inlined
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@_inlined
def _length(a: Vector) -> float:
    return np.sqrt(_dot(a, a))


@_inlined
def _polar(a: Vector, axis: Vector) -> tuple[float, Vector]:
    """A vector's length and direction. One without a length gets some direction across the axis."""
    length = _length(a)
    if length > 1e-12:
        return length, _times(1 / length, a)
    across = _cross(axis, (1.0, 0.0, 0.0) if abs(axis[0]) < 0.7 else (0.0, 1.0, 0.0))
    return length, _times(1 / _length(across), across)


@_inlined
def _height(surfaces: np.ndarray, face: int, point: Vector) -> tuple[float, Vector]:
    """The signed distance from an unbounded analytic surface, and the normal there."""
    kind, axis = surfaces[face, KIND], _at(surfaces, face, AXIS)
    offset = _minus(point, _at(surfaces, face, ORIGIN))
    along = _dot(offset, axis)
    if kind == PLANE:
        return along, axis
    reach, normal = _polar(offset if kind == SPHERE else _plus(offset, -along, axis), axis)
    height = reach - surfaces[face, RADIUS]
    if kind == TORUS:
        reach, normal = _polar(_plus(_times(height, normal), along, axis), axis)
        height = reach - surfaces[face, MINOR_RADIUS]
    elif kind == CONE:
        cosine, sine = surfaces[face, COSINE], surfaces[face, SINE]
        height, normal = height * cosine + along * sine, _plus(_times(cosine, normal), sine, axis)
    return surfaces[face, OUTWARD] * height, _times(surfaces[face, OUTWARD], normal)


@_inlined
def _on_segment(point: Vector, start: Vector, step: Vector) -> float:
    return min(max(_dot(_minus(point, start), step) / (_dot(step, step) + 1e-300), 0.0), 1.0)


@_inlined
def _on_triangle(point: Vector, a: Vector, ab: Vector, ac: Vector) -> tuple[float, float]:
    """The s and t for which a + s ab + t ac is the triangle's nearest point. It may have no area."""
    offset, normal = _minus(point, a), _cross(ab, ac)
    area = _dot(normal, normal)
    lever = _cross(offset, normal)
    s, t = -_dot(lever, ac), _dot(lever, ab)
    if s >= 0 and t >= 0 and s + t < area and area > 1e-22 * _dot(ab, ab) * _dot(ac, ac):
        return s / area, t / area
    zero, bc = (0.0, 0.0, 0.0), _minus(ac, ab)
    s, t, u = _on_segment(offset, zero, ab), _on_segment(offset, zero, ac), _on_segment(offset, ab, bc)
    from_ab, from_ac, from_bc = _plus(offset, -s, ab), _plus(offset, -t, ac), _plus(_minus(offset, ab), -u, bc)
    first, second, third = _dot(from_ab, from_ab), _dot(from_ac, from_ac), _dot(from_bc, from_bc)
    if first <= second and first <= third:
        return s, 0.0
    return (0.0, t) if second <= third else (1 - u, u)


@_inlined
def _sides(triangles: np.ndarray, index: Index) -> tuple[Vector, Vector, Vector]:
    a = _at(triangles, index, CORNERS)
    return a, _minus(_at(triangles, index, CORNERS + 3), a), _minus(_at(triangles, index, CORNERS + 6), a)


@_inlined
def _side(triangles: np.ndarray, index: Index, opposite: int) -> tuple[Vector, Vector]:
    """The start of the side opposite a corner, and the step to its end."""
    start = _at(triangles, index, CORNERS + 3 * ((opposite + 1) % 3))
    return start, _minus(_at(triangles, index, CORNERS + 3 * ((opposite + 2) % 3)), start)


@_inlined
def _no_hit(within: float) -> Hit:
    return within, np.inf, np.int64(-1), (np.nan, np.nan, np.nan), (np.nan, np.nan, np.nan)


@_inlined
def _to_beat(best: Hit) -> float:
    """The distance under which a hit may be better. At an edge, the other face's is as far and must be looked at."""
    return best[0] + _TIE if abs(best[1]) < best[0] - _TIE else best[0]


@_inlined
def _better(best: Hit, hit: Hit) -> Hit:
    """The nearer. At an edge, only the face that the point lies more squarely over tells the side."""
    if hit[0] < best[0] - _TIE or (hit[0] < best[0] + _TIE and abs(hit[1]) > abs(best[1])):
        return hit
    return best


@_inlined
def _is_pierced(triangles: np.ndarray, index: Index, foot: Vector, normal: Vector) -> bool:
    """Whether the line along a normal meets the triangle from the front, and near the foot."""
    a, b = _minus(_at(triangles, index, CORNERS), foot), _minus(_at(triangles, index, CORNERS + 3), foot)
    c = _minus(_at(triangles, index, CORNERS + 6), foot)
    across = _cross(normal, a)
    to_c, to_b, to_a = _dot(across, b), -_dot(across, c), _dot(_cross(normal, b), c)
    if min(to_a, to_b, to_c) < 0:
        return False
    gap = to_a * _dot(a, normal) + to_b * _dot(b, normal) + to_c * _dot(c, normal)
    return abs(gap) < (2 * triangles[index, SLACK] + 1e-6) * (to_a + to_b + to_c)


@_called
def _outline_hit(triangles: np.ndarray, index: Index, point: Vector, height: float, normal: Vector, best: Hit) -> Hit:
    """The better of `best` and the triangle's sides on the outline, each a parabola through its true middle."""
    for side in range(3):
        if not int(triangles[index, OUTLINE]) >> side & 1:
            continue
        start, step = _side(triangles, index, side)
        share = _on_segment(point, start, step)
        foot = _plus(start, share, step)
        if _length(_minus(point, foot)) > _to_beat(best) + triangles[index, SLACK]:
            continue
        bulge = _at(triangles, index, BULGES + 3 * side)
        sag, tangent = _length(bulge), step
        if sag > 0:
            for _ in range(3):  # Newton's method, unless the point is near the centre of curvature
                offset = _minus(point, _plus(_plus(start, share, step), 4 * share * (1 - share), bulge))
                tangent = _plus(step, 4 - 8 * share, bulge)
                stiffness = max(_dot(tangent, tangent) + 8 * _dot(offset, bulge), 0.1 * _dot(tangent, tangent))
                share = min(max(share + _dot(offset, tangent) / (stiffness + 1e-300), 0.0), 1.0)
            foot = _plus(_plus(start, share, step), 4 * share * (1 - share), bulge)
        offset = _minus(point, foot)
        aside = _plus(offset, -height, normal)
        if 0 < share < 1 and _dot(aside, aside) < sag * sag and _dot(aside, _cross(tangent, normal)) < 0:
            return _better(
                best, (abs(height), height, index, _plus(point, -height, normal), normal)
            )  # beyond the chord
        side_of = _dot(offset, normal)
        best = _better(best, (max(_length(offset), abs(height)), side_of, index, foot, normal))
    return best


@_called
def _patch_hit(triangles: np.ndarray, index: Index, point: Vector, best: Hit) -> Hit:
    """The better of `best` and a free-form triangle. A patch is followed from one tangent triangle to the next."""
    a, ab, ac = _sides(triangles, index)
    s, t = _on_triangle(point, a, ab, ac)
    foot = _plus(_plus(a, s, ab), t, ac)
    if _length(_minus(point, foot)) > _to_beat(best) + triangles[index, SLACK]:
        return best
    along_s, along_t = ab, ac
    if triangles[index, SLACK] > 0:
        of_bc, of_ca = _at(triangles, index, BULGES), _at(triangles, index, BULGES + 3)
        of_ab = _at(triangles, index, BULGES + 6)
        for turn in range(4):
            if turn:
                s, t = _on_triangle(point, _plus(_plus(foot, -s, along_s), -t, along_t), along_s, along_t)
            r = 1 - s - t
            foot = _plus(_plus(a, s, ab), t, ac)
            foot = _plus(_plus(_plus(foot, 4 * s * t, of_bc), 4 * t * r, of_ca), 4 * r * s, of_ab)
            along_s = _plus(_plus(ab, 4 * t, _minus(of_bc, of_ca)), 4 * (r - s), of_ab)
            along_t = _plus(_plus(ac, 4 * s, _minus(of_bc, of_ab)), 4 * (r - t), of_ca)
    normal = _cross(along_s, along_t)
    normal = _times(1 / (_length(normal) + 1e-300), normal)
    offset = _minus(point, foot)
    return _better(best, (_length(offset), _dot(offset, normal), index, foot, normal))


@_inlined
def _is_in_reach(triangles: np.ndarray, index: Index, point: Vector, best: Hit) -> bool:
    """Whether the box round a triangle is near enough for a better hit."""
    total = 0.0
    for k in range(3):
        a, b, c = triangles[index, k], triangles[index, 3 + k], triangles[index, 6 + k]
        gap = max(min(a, b, c) - point[k], point[k] - max(a, b, c), 0.0)
        total += gap * gap
    return total <= (best[0] + _TIE + triangles[index, SLACK]) ** 2


@_inlined
def _box_distance_squared(boxes: np.ndarray, node: int, point: Vector) -> float:
    total = 0.0
    for k in range(3):
        gap = max(boxes[node, k] - point[k], point[k] - boxes[node, 3 + k], 0.0)
        total += gap * gap
    return total


@_called
def _tree_hit(surfaces: np.ndarray, triangles: np.ndarray, tree: tuple, point: Vector, best: Hit, skipped: Any) -> Hit:
    """The better of `best` and the nearest hit on any face but the `skipped`. Nearer boxes are opened first."""
    boxes, links, members = tree
    node, pending, known, height, normal = 0, 0, -1, 0.0, (0.0, 0.0, 0.0)
    while True:
        first, count, sole_face = links[node, 0], links[node, 1], links[node, 3]
        is_open = _box_distance_squared(boxes, node, point) <= _to_beat(best) ** 2
        if sole_face >= 0 and is_open:
            is_open = not (sole_face == known and abs(height) >= _to_beat(best))
            for face in skipped:
                is_open &= face != sole_face
        if is_open and not count:
            node = first + (_box_distance_squared(boxes, first + 1, point) < _box_distance_squared(boxes, first, point))
            pending = pending << 1 | 1  # a bit for each level at which the sibling is still to be looked at
            continue
        for member in range(first, first + count * is_open):
            index = np.int64(members[member])
            if surfaces[sole_face, KIND] == FREE_FORM:
                best = _patch_hit(triangles, index, point, best)
                continue
            if known != sole_face:
                known, (height, normal) = sole_face, _height(surfaces, sole_face, point)
            if abs(height) >= _to_beat(best):
                break
            foot = _plus(point, -height, normal)
            if _is_pierced(triangles, index, foot, normal):
                best = _better(best, (abs(height), height, index, foot, normal))
            elif triangles[index, OUTLINE]:
                best = _outline_hit(triangles, index, point, height, normal, best)
        while pending and not pending & 1:
            node, pending = links[node, 2], pending >> 1
        if not pending:
            return best
        node, pending = ((node - 1) ^ 1) + 1, pending ^ 1


@_inlined
def _grid_hit(
    surfaces: np.ndarray, triangles: np.ndarray, grid: tuple, point: Vector, within: float
) -> tuple[Hit, float]:
    """The best hit on what the point's cell lists, and the distance within which the list is complete."""
    corner, width, cells, groups, members = grid
    x, y, z = _times(1 / width, _minus(point, corner))
    if not (0 <= x < cells.shape[0] and 0 <= y < cells.shape[1] and 0 <= z < cells.shape[2]):
        return _no_hit(within), 0.0
    i, j, k = int(x), int(y), int(z)
    complete = width * (CELL_REACH - _length((x - i - 0.5, y - j - 0.5, z - k - 0.5)))
    first = cells[i, j, k]
    if first < 0:
        return _no_hit(within), complete
    count, nearest = groups[first, 3], first
    best = _no_hit(min(within, complete))
    if count > 1:  # a height is a lower bound, so the lowest face comes first and rules out most others
        lowest = np.inf
        for group in range(first, first + count):
            if surfaces[groups[group, 0], KIND] != FREE_FORM:
                bound = abs(_height(surfaces, groups[group, 0], point)[0])
                if bound < lowest:
                    lowest, nearest = bound, group
    for turn in range(count):
        group = nearest if turn == 0 else first if first + turn == nearest else first + turn
        face, start, end = groups[group, 0], groups[group, 1], groups[group + 1, 1]
        if surfaces[face, KIND] == FREE_FORM:
            for member in range(start, end):
                if _is_in_reach(triangles, members[member], point, best):
                    best = _patch_hit(triangles, np.int64(members[member]), point, best)
            continue
        height, normal = _height(surfaces, face, point)
        if abs(height) >= _to_beat(best):
            continue
        foot, may_end = _plus(point, -height, normal), groups[group, 2] != _FACE_IN_REACH
        member = start
        while may_end and member < end and not _is_pierced(triangles, members[member], foot, normal):
            member += 1
        if member < end:
            best = _better(best, (abs(height), height, np.int64(members[member]), foot, normal))
            continue
        for member in range(start, end):
            if triangles[members[member], OUTLINE] and _is_in_reach(triangles, members[member], point, best):
                best = _outline_hit(triangles, np.int64(members[member]), point, height, normal, best)
    return best if best[2] >= 0 else _no_hit(within), complete


@_inlined
def _record(triangles: np.ndarray, hit: Hit, row: int, found: tuple) -> None:
    faces, distances, feet, normals = found
    faces[row] = triangles[hit[2], FACE] if hit[2] >= 0 else -1
    distances[row] = np.copysign(hit[0], hit[1]) if hit[2] >= 0 else np.nan
    _put(feet, row, hit[3])
    _put(normals, row, hit[4])


@cached_njit(nogil=True, _nrt=False, **_OPTIONS)
def nearest_of(
    surfaces: np.ndarray,
    triangles: np.ndarray,
    tree: tuple,
    grid: tuple,
    points: np.ndarray,
    rows: np.ndarray,
    within: float,
    found: tuple,
) -> None:
    """Fill these `rows` of `found` (faces, signed distances, feet, normals), for points (len(rows), 3)."""
    for position in range(len(rows)):
        point = _at(points, position, 0)
        best, complete = _grid_hit(surfaces, triangles, grid, point, within)
        if _to_beat(best) >= complete:
            best = _tree_hit(surfaces, triangles, tree, point, best, found[0][:0])
        _record(triangles, best, rows[position], found)


@cached_njit(nogil=True, **_OPTIONS)
def _by_block(points: np.ndarray, first_row: int, grid: tuple) -> tuple[np.ndarray, np.ndarray]:
    """The points and their rows, sorted by blocks of cells, so that each finds its triangles in the CPU's cache."""
    corner, width, cells, _, _ = grid
    shape = cells.shape[0] // _BLOCK + 1, cells.shape[1] // _BLOCK + 1, cells.shape[2] // _BLOCK + 1
    blocks, starts = np.empty(len(points), np.int32), np.zeros(shape[0] * shape[1] * shape[2] + 1, np.int32)
    for row in range(len(points)):
        block = 0
        for k in range(3):
            place = (points[row, k] - corner[k]) * (1 / (_BLOCK * width))
            block = block * shape[k] + (int(min(place, shape[k] - 1.0)) if place > 0 else 0)
        blocks[row] = block
        starts[block + 1] += 1
    for block in range(1, len(starts)):
        starts[block] += starts[block - 1]
    ordered, rows = np.empty((len(points), 3)), np.empty(len(points), np.int64)
    for row in range(len(points)):
        position = starts[blocks[row]]
        starts[blocks[row]] += 1
        _put(ordered, position, _at(points, row, 0))
        rows[position] = first_row + row
    return ordered, rows


@cached_njit(nogil=True, parallel=True)
def nearest_in_parallel(
    surfaces: np.ndarray,
    triangles: np.ndarray,
    boxes: np.ndarray,
    links: np.ndarray,
    leaves: np.ndarray,
    corner: np.ndarray,
    width: float,
    cells: np.ndarray,
    groups: np.ndarray,
    members: np.ndarray,
    points: np.ndarray,
    within: float,
    faces: np.ndarray,
    distances: np.ndarray,
    feet: np.ndarray,
    normals: np.ndarray,
    threads: int,
) -> None:
    """As `nearest_of` for all points. Threads take chunks in turn, since a scan's slow points lie together."""
    turns = len(points) // (threads * _CHUNK) + 1
    size = len(points) // (threads * turns) + 1
    for thread in prange(threads):
        tree, grid = (boxes, links, leaves), ((corner[0], corner[1], corner[2]), width, cells, groups, members)
        for start in range(np.int64(thread) * size, len(points), threads * size):
            ordered, rows = _by_block(points[start : start + size], start, grid)
            nearest_of(surfaces, triangles, tree, grid, ordered, rows, within, (faces, distances, feet, normals))


@cached_njit(nogil=True, _nrt=False, **_OPTIONS)
def several_nearest(
    surfaces: np.ndarray, triangles: np.ndarray, tree: tuple, points: np.ndarray, within: float, found: tuple
) -> None:
    """Fill `found` with as many rows to a point as it has: the hits on its nearest faces, in order."""
    count = len(found[0]) // len(points)
    for row in range(len(points)):
        hit = _no_hit(within)
        for slot in range(row * count, (row + 1) * count):
            if slot == row * count or hit[2] >= 0:
                skipped = found[0][row * count : slot]
                hit = _tree_hit(surfaces, triangles, tree, _at(points, row, 0), _no_hit(within), skipped)
            _record(triangles, hit, slot, found)


@cached_njit(nogil=True, _nrt=False, **_OPTIONS)
def heights_over_moved(
    surfaces: np.ndarray, poses: np.ndarray, pose_of: np.ndarray, points: np.ndarray, hits: tuple, found: tuple
) -> None:
    """Fill `found` with the heights, places and normals of points that their poses take to the faces of their hits."""
    (faces, feet, tangent_normals), (heights, places, normals) = hits, found
    for row in range(len(points)):
        pose, point = poses[pose_of[row]], _at(points, row, 0)
        turned = _dot(_at(pose, 0, 0), point), _dot(_at(pose, 1, 0), point), _dot(_at(pose, 2, 0), point)
        point = _plus(turned, 1.0, (pose[0, 3], pose[1, 3], pose[2, 3]))
        if faces[row] < 0 or surfaces[faces[row], KIND] == FREE_FORM:
            normal = _at(tangent_normals, row, 0)
            heights[row] = _dot(_minus(point, _at(feet, row, 0)), normal)
        else:
            heights[row], normal = _height(surfaces, faces[row], point)
        _put(places, row, point)
        _put(normals, row, normal)


@cached_njit(nogil=True)
def build_tree(pieces: np.ndarray, faces: np.ndarray, order: np.ndarray, boxes: np.ndarray, links: np.ndarray) -> int:
    """Sort `order` into a tree over the boxes (n, 6) of `pieces`, and return the number of its nodes.

    A node's `links` are its first child or piece, its number of pieces if it is a leaf, its parent, and its face if
    it has only one, as a leaf does. Siblings are neighbours. A node is halved across the longest side of its centres.
    """
    depths, centres = np.zeros(len(links), np.int8), np.empty(6)
    links[0, 0], links[0, 1], links[0, 2] = 0, len(order), -1
    node, count = 0, 1
    while node < count:
        start, end = links[node, 0], links[node, 0] + links[node, 1]
        lowest_face = highest_face = faces[order[start]]
        for k in range(3):
            boxes[node, k], boxes[node, 3 + k], centres[k], centres[3 + k] = np.inf, -np.inf, np.inf, -np.inf
        for position in range(start, end):
            piece = order[position]
            lowest_face, highest_face = min(lowest_face, faces[piece]), max(highest_face, faces[piece])
            for k in range(3):
                low, high = pieces[piece, k], pieces[piece, 3 + k]
                boxes[node, k], boxes[node, 3 + k] = min(boxes[node, k], low), max(boxes[node, 3 + k], high)
                centres[k], centres[3 + k] = min(centres[k], low + high), max(centres[3 + k], low + high)
        links[node, 3] = lowest_face if lowest_face == highest_face else -1
        axis = 0
        for k in (1, 2):
            if centres[3 + k] - centres[k] > centres[3 + axis] - centres[axis]:
                axis = k
        by_place = end - start > _LEAF and centres[3 + axis] - centres[axis] > 1e-6 and depths[node] < _DEEPEST - 24
        if by_place or lowest_face != highest_face:
            middle = start
            for position in range(start, end):
                piece = order[position]
                if by_place:
                    is_first = 2 * (pieces[piece, axis] + pieces[piece, 3 + axis]) < centres[axis] + centres[3 + axis]
                else:
                    is_first = 2 * faces[piece] <= lowest_face + highest_face
                if is_first:
                    order[position], order[middle] = order[middle], piece
                    middle += 1
            links[count, 0], links[count, 1], links[count, 2] = start, middle - start, node
            links[count + 1, 0], links[count + 1, 1], links[count + 1, 2] = middle, end - middle, node
            depths[count] = depths[count + 1] = depths[node] + 1
            links[node, 0], links[node, 1] = count, 0
            count += 2
        node += 1
    return count


@_inlined
def _enter(entries: np.ndarray, count: int, shape: tuple, cell: Vector, index: Index, flags: int) -> int:
    if count < len(entries):
        entries[count, 0] = (cell[0] * shape[1] + cell[1]) * shape[2] + cell[2]
        entries[count, 1], entries[count, 2] = index, flags
    return count + 1


@cached_njit(nogil=True, _nrt=False, **_OPTIONS)
def list_cells(
    triangles: np.ndarray, corner: Vector, width: float, shape: tuple, stack: np.ndarray, entries: np.ndarray
) -> int:
    """Fill `entries` with (cell, triangle, flags), and return how many there should be.

    A small triangle is taken for the ball round it. A large one's block of cells is halved until it is out of reach
    or one cell, so long thin ones cost little.
    """
    count, reach = 0, CELL_REACH * width
    for index in range(len(triangles)):
        a, ab, ac = _sides(triangles, index)
        slack = triangles[index, SLACK] + _TIE
        for k in range(3):
            low, high = a[k] + min(0.0, ab[k], ac[k]) - reach - slack, a[k] + max(0.0, ab[k], ac[k]) + reach + slack
            stack[0, k] = max(int(np.ceil((low - corner[k]) / width - 0.5)), 0)
            stack[0, 3 + k] = min(int((high - corner[k]) / width - 0.5), shape[k] - 1)
        to_middle = _times(1 / 3, _plus(ab, 1.0, ac))
        radius = max(_length(to_middle), _length(_minus(ab, to_middle)), _length(_minus(ac, to_middle))) + slack
        if radius < _SMALL * width:
            middle = _minus(_plus(_minus(a, corner), 1.0, to_middle), _times(width, _HALF))
            outline = _OUTLINE_IN_REACH if triangles[index, OUTLINE] else 0
            for i in range(int(stack[0, 0]), int(stack[0, 3]) + 1):
                for j in range(int(stack[0, 1]), int(stack[0, 4]) + 1):
                    for k in range(int(stack[0, 2]), int(stack[0, 5]) + 1):
                        cell = float(i), float(j), float(k)
                        distance = _length(_plus(middle, -width, cell))
                        if distance < reach + radius:
                            flags = outline | _FACE_IN_REACH * (distance < reach - slack)
                            count = _enter(entries, count, shape, cell, index, flags)
            continue
        top = 0
        while top >= 0:
            first, span = _at(stack, top, 0), _minus(_at(stack, top, 3), _at(stack, top, 0))
            centre = _plus(corner, width, _plus(_plus(first, 0.5, span), 1.0, _HALF))
            s, t = _on_triangle(centre, a, ab, ac)
            distance = _length(_minus(centre, _plus(_plus(a, s, ab), t, ac)))
            if distance > reach + slack + width / 2 * _length(span):
                top -= 1
            elif max(span) > 0:
                axis = 0 if span[0] == max(span) else 1 if span[1] == max(span) else 2
                for k in range(6):
                    stack[top + 1, k] = stack[top, k]
                stack[top, 3 + axis] = first[axis] + span[axis] // 2
                stack[top + 1, axis] = stack[top, 3 + axis] + 1
                top += 1
            else:
                flags = _FACE_IN_REACH * (distance < reach - slack)
                for side in range(3):
                    if int(triangles[index, OUTLINE]) >> side & 1:
                        start, step = _side(triangles, index, side)
                        gap = _length(_minus(centre, _plus(start, _on_segment(centre, start, step), step)))
                        flags |= _OUTLINE_IN_REACH * (gap < reach + slack)
                count = _enter(entries, count, shape, first, index, flags)
                top -= 1
    return count


@cached_njit(nogil=True)
def group_entries(entries: np.ndarray, faces: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the entries by cell into groups of one face, and note each cell's first group in `cells`, or -1.

    Returns the groups as (face, first member, flags, groups of the cell), and the members.
    """
    for entry in range(len(entries)):
        cells[entries[entry, 0]] += 1
    total = 0
    for cell in range(len(cells)):
        cells[cell], total = total, total + cells[cell]
    order = np.empty(len(entries), np.int32)
    for entry in range(len(entries)):
        order[cells[entries[entry, 0]]] = entry
        cells[entries[entry, 0]] += 1
    cells[:] = -1
    groups, count = np.zeros((len(entries) + 1, 4), np.int32), 0
    for position in range(len(order)):
        cell, index, flags = entries[order[position], 0], entries[order[position], 1], entries[order[position], 2]
        if cells[cell] < 0 or groups[count - 1, 0] != faces[index]:
            if cells[cell] < 0:
                cells[cell] = count
            groups[count, 0], groups[count, 1] = faces[index], position
            groups[cells[cell], 3] += 1
            count += 1
        groups[count - 1, 2] |= flags
        order[position] = index
    groups[count, 1] = len(order)
    return groups[: count + 1], order
