"""Finding the planes, holes, shafts, cones, spheres, slots and tabs of a part, and naming them by their geometry."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from string import ascii_lowercase

import numpy as np

from scans.cad.faces import Face, FaceKind
from scans.cad.features import SAME, Boundary, Patch, are_opposite, area, centroid, gap, shared_area
from virtualgauge.features.nominal import Feature, FeatureKind
from virtualgauge.geometry.pose import PARALLEL

_LEAST_SPHERE = 0.2  # of a whole one; the blend of a corner is an eighth
_LEAST_OPPOSED = 0.5  # of each wall of a slot or tab


def recognise(boundary: Boundary) -> list[Feature]:
    """The features of a part, without names. Fillets and free-form faces are none; walls are planes too."""
    patches = boundary.patches(boundary.solid.faces)
    features = [boundary.feature(patch) for patch in patches if _is_feature(patch, boundary)]
    return features + [boundary.width(*walls) for walls in _opposed_walls(boundary)]


def _is_feature(patch: Patch, boundary: Boundary) -> bool:
    match patch[0].kind:
        case FaceKind.CYLINDER | FaceKind.CONE:
            return boundary.is_closed(patch)
        case FaceKind.SPHERE:
            return area(patch) > _LEAST_SPHERE * 4 * math.pi * patch[0].radius ** 2
    return patch[0].kind is FaceKind.PLANE


def _opposed_walls(boundary: Boundary) -> Iterator[tuple[Patch, Patch]]:
    """Planes that cover each other and are joined by a floor, an end or a top. Each takes its nearest opposite."""
    walls = boundary.patches([face for face in boundary.solid.faces if face.kind is FaceKind.PLANE], coplanar=False)
    beside = defaultdict(list)
    for index, wall in enumerate(walls):
        for face in _surroundings(wall, boundary):
            beside[face].append(index)
    pairs = {(a, b) for near in beside.values() for a, b in combinations(near, 2)}
    opposite = [(walls[a], walls[b]) for a, b in sorted(pairs) if are_opposite(walls[a][0], walls[b][0])]
    taken = set[tuple[Face, bool]]()
    for one, other in sorted(opposite, key=lambda pair: abs(gap(*pair))):
        sides = {(wall[0], gap(one, other) > 0) for wall in (one, other)}
        if not taken & sides and _is_width(one, other, boundary):
            taken |= sides
            yield one, other


def _surroundings(wall: Patch, boundary: Boundary) -> set[Face]:
    """Its neighbours, and theirs beyond a fillet."""
    near = boundary.neighbours(wall)
    return {*near, *boundary.neighbours([face for face in near if face.kind is not FaceKind.PLANE])}


def _is_width(one: Patch, other: Patch, boundary: Boundary) -> bool:
    """A slot or tab is longer than it is wide, and a tab stands on something: a whole plate is none."""
    across, extent = gap(one, other), float(np.linalg.norm(np.ptp(boundary.points(one), axis=0)))
    if abs(across) < SAME or (abs(across) > extent and not _has_round_end(one, other, boundary)):
        return False
    if across < 0 and not all(_stands_on_a_face(wall, boundary) for wall in (one, other)):
        return False
    shared = shared_area(boundary.triangles(one), boundary.triangles(other), one[0].axis)
    return shared > _LEAST_OPPOSED * max(area(one), area(other))


def _has_round_end(one: Patch, other: Patch, boundary: Boundary) -> bool:
    ends = (face for face in boundary.neighbours(one) if face.kind is FaceKind.CYLINDER)
    return any(abs(2 * end.radius - abs(gap(one, other))) < SAME for end in ends)


def _stands_on_a_face(wall: Patch, boundary: Boundary) -> bool:
    floors = (
        f for f in boundary.neighbours(wall) if f.kind is FaceKind.PLANE and abs(f.axis @ wall[0].axis) < PARALLEL
    )
    return any((centroid(wall) - floor.origin) @ floor.axis > SAME for floor in floors)


def patterns(features: Sequence[Feature], boundary: Boundary) -> dict[str, list[Feature]]:
    """The features in named groups of equal ones, such as `hole 2`. Neither order depends on the file's numbering."""
    groups = defaultdict(list)
    for feature in sorted(features, key=lambda feature: _order(feature, boundary)):
        groups[_word(feature, boundary), _likeness(feature)].append(feature)
    named, counts = {}, defaultdict[str, int](int)
    for (word, _), members in groups.items():
        counts[word] += 1
        named[f"{word} {counts[word]}"] = members
    return named


def member_names(pattern: str, count: int) -> list[str]:
    """`hole 2` alone, or `hole 2a`, `hole 2b` and so on."""
    return [pattern] if count == 1 else [pattern + _letters(index) for index in range(count)]


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + ascii_lowercase[index % 26]


def _word(feature: Feature, boundary: Boundary) -> str:
    is_arc = feature.is_cylinder and not boundary.is_closed([boundary.faces[face] for face in feature.faces])
    return "arc" if is_arc else feature.kind


def _likeness(feature: Feature) -> tuple:
    """Equal for the members of a pattern. Planes and surfaces form none."""
    if feature.size is None:
        return feature.centre, feature.direction, feature.faces, feature.area
    limits = (feature.size.nominal, feature.size.lower, feature.size.upper, feature.angle or 0.0)
    return feature.kind, feature.internal, *np.round(limits, 3), *np.round(np.abs(feature.axis), 3)


def _order(feature: Feature, boundary: Boundary) -> tuple:
    """By kind, the largest first, and then by place."""
    extent = feature.size.nominal if feature.size else area(boundary.faces[face] for face in feature.faces)
    place = (*np.round(feature.centre, 2), *np.round(feature.axis, 3))
    return list(FeatureKind).index(feature.kind), -float(f"{extent:.4g}"), *place
