"""Find the planes, cylinders, cones and spheres in a cloud that lies anywhere, by RANSAC and region growing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from scans.partition.common.cloud import Cloud, OrientedPoints
from scans.partition.common.faces import FeatureFace
from virtualgauge import GaugeError
from virtualgauge.geometry.pose import frame_along
from virtualgauge.geometry.surfaces import Shape, Surface

_MOST_POINTS = 150_000
_FIRST_SAMPLE, _SECOND_SAMPLE = 2500, 7000  # points
_PLANE_SEEDS, _ROUND_SEEDS = 150, 500
_MOST_PLANES = 25
_FEWEST_INLIERS = 12
_FACING = np.cos(np.radians(18))
_PARALLEL = np.cos(np.radians(4))
_LEAST_ARC = 0.12  # the variance of the normals about their mean, as on an arc of 70°
_LEAST_CAP = 0.06  # the least second moment of a sphere's normals, as on a cap 60° wide. A cylinder's is 0.
_SIZE_RANGE = 1.45  # a round primitive is of use if its radius is within this factor of a feature's


@dataclass(frozen=True, eq=False)
class Primitive:
    """A surface found in a cloud, and some points (n, 3) on it. A plane or an axis is centred on those points."""

    surface: Surface
    points: np.ndarray

    @property
    def centre(self) -> np.ndarray:
        return self.surface.centre

    @property
    def axis(self) -> np.ndarray:
        return self.surface.axis

    @property
    def half_length(self) -> float:
        return float(np.abs(self.surface.heights(self.points)).max())


def find_primitives(cloud: Cloud, faces: Sequence[FeatureFace], *, closely: bool) -> list[Primitive]:
    """The cloud's planes, and its round surfaces that are about as large as some of `faces`.

    The large planes are taken out first. What is left is sampled more densely, so that a table does not hide a hole.
    Looking `closely` finds thin walls, but suffers more from noise.
    """
    rng = np.random.default_rng(0)
    tolerance = _tolerance(cloud)
    oversampling = 60 if closely else 6
    among = np.arange(0, len(cloud.points), 1 + len(cloud.points) // _MOST_POINTS)
    large_planes, _ = _planes(cloud.sample(among, _FIRST_SAMPLE, oversampling), tolerance, cloud.radius, rng)
    for plane in large_planes:
        among = among[np.abs(plane.surface.heights(cloud.points[among])) > tolerance]
    small_planes, rest = _planes(cloud.sample(among, _SECOND_SAMPLE, oversampling), tolerance, cloud.radius, rng)

    by_shape: dict[tuple[float, Shape], list[FeatureFace]] = {}
    for face in faces:
        if not face.is_flat:
            by_shape.setdefault((face.chart.surface.half_angle, face.chart.surface.shape), []).append(face)
    found = large_planes + small_planes
    for (_, shape), alike in sorted(by_shape.items()):
        if shape not in _FINDERS:
            raise GaugeError(f'Feature "{alike[0].name}": a {shape} cannot be found in any pose. Give --cad FILE.')
        if len(rest) >= 2 * _FEWEST_INLIERS:
            rounds = _FINDERS[shape](rest, alike, tolerance, rng)
            found += [_squared_up(primitive, large_planes) for primitive in rounds]
    return found


def table_of(cloud: Cloud) -> Primitive | None:
    """The plane that reaches furthest, if the rest of the cloud stands on one side of it and within its reach."""
    sample, tolerance = cloud.overview, _tolerance(cloud)
    planes, _ = _planes(sample, tolerance, cloud.radius, np.random.default_rng(0))
    for plane in planes[:3]:
        heights = plane.surface.heights(sample.points)
        rest = sample.points[np.abs(heights) > 2 * tolerance]
        is_one_sided = min((heights > 1).mean(), (heights < -1).mean()) <= 0.01
        if len(rest) < _FEWEST_INLIERS or not is_one_sided:
            continue
        across = frame_along(plane.axis)[:2].T
        plane_area = np.ptp(plane.points @ across, axis=0).prod()
        rest_area = np.ptp(rest @ across, axis=0).prod()
        if plane_area > 1.2 * rest_area:
            return plane
    return None


def _tolerance(cloud: Cloud) -> float:
    """How far from a primitive its inliers may lie, in mm."""
    return 0.15 + 0.001 * cloud.radius


def _planes(
    sample: OrientedPoints, tolerance: float, cloud_radius: float, rng: np.random.Generator
) -> tuple[list[Primitive], OrientedPoints]:
    """The planes in the sample, largest first, and the points that are on none."""
    if len(sample) < _FEWEST_INLIERS:
        return [], sample
    points, normals = sample.points, sample.normals
    seeds = rng.choice(len(sample), min(len(sample), _PLANE_SEEDS), replace=False)
    centred = points - points.mean(axis=0)
    heights = normals[seeds] @ centred.T - np.einsum("ij,ij->i", normals[seeds], centred[seeds])[:, None]
    votes = (np.abs(heights) < 3 * tolerance) & (np.abs(normals[seeds] @ normals.T) > _FACING)
    tree = KDTree(points, balanced_tree=False)
    planes: list[Primitive] = []
    is_free, is_untried = np.ones((2, len(sample)), bool)
    for _ in range(2 * _MOST_PLANES):
        counts = (votes & is_untried).sum(axis=1) * is_untried[seeds]
        best = int(np.argmax(counts))
        if counts[best] < _FEWEST_INLIERS or len(planes) == _MOST_PLANES:
            break
        normal, is_inlier = _refitted_plane(sample, votes[best] & is_free, is_free, tolerance)
        if is_inlier.sum() >= _FEWEST_INLIERS:
            inliers = points[is_inlier]
            _, neighbours = tree.query(inliers[:50], 6)
            is_solid = is_inlier[neighbours].mean() > 0.6  # the flanks of a thread are not
            if is_solid and _is_flat(sample[is_inlier], normal, cloud_radius):
                planes.append(Primitive(Surface(Shape.PLANE, inliers.mean(axis=0), normal), inliers))
                is_free &= ~is_inlier
        is_untried &= ~is_inlier
        is_untried[seeds[best]] = False
    return planes, sample[is_free]


def _refitted_plane(
    sample: OrientedPoints, is_inlier: np.ndarray, is_free: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The normal and the inliers after a few rounds of fitting a plane to the inliers and choosing them anew."""
    for width in (2, 1, 1):
        inliers = sample.points[is_inlier]
        normal = np.linalg.eigh(np.cov(inliers.T))[1][:, 0]
        heights = (sample.points - inliers.mean(axis=0)) @ normal
        is_inlier = is_free & (np.abs(heights) < width * tolerance) & (np.abs(sample.normals @ normal) > _FACING)
        if is_inlier.sum() < _FEWEST_INLIERS:
            break
    return normal, is_inlier


def _is_flat(sample: OrientedPoints, normal: np.ndarray, cloud_radius: float) -> bool:
    """A strip of a large cylinder lies close to a plane too, but its normals turn steadily across it."""
    across = frame_along(normal)[:2].T
    places = (sample.points - sample.points.mean(axis=0)) @ across
    slopes = np.sign(sample.normals @ normal)[:, None] * sample.normals @ across
    slopes -= slopes.mean(axis=0)
    curvature = np.linalg.lstsq(places, slopes, rcond=None)[0]
    explained = np.sum((places @ curvature) ** 2) / (np.sum(slopes**2) + 1e-12)
    return bool(explained < 0.3 or np.abs(curvature).max() < 0.2 / cloud_radius)


def _radius_ranges(faces: Sequence[FeatureFace]) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest radius that a primitive may have to be each of the faces."""
    radii = np.array([face.chart.radius for face in faces])
    changes = np.array([abs(face.chart.taper) * min(face.half_length, face.chart.radius) for face in faces])
    return (radii - changes) / _SIZE_RANGE, (radii + changes) * _SIZE_RANGE


class _ConeSeeds(NamedTuple):
    """For each of m seed points, the cylinder or cone that its neighbours suggest.

    `reach` is how far those lie from it in mm, and `evenness` how evenly they curve, from 0 to 1.
    """

    indices: np.ndarray
    centres: np.ndarray
    axes: np.ndarray
    radii: np.ndarray
    reach: np.ndarray
    evenness: np.ndarray


def _cones(
    sample: OrientedPoints, faces: Sequence[FeatureFace], tolerance: float, rng: np.random.Generator
) -> Iterator[Primitive]:
    """Grow cylinders, or cones with the faces' angle, from the places where the normals turn most evenly."""
    nominal = faces[0].chart
    tree = KDTree(sample.points, balanced_tree=False)
    least, most = _radius_ranges(faces)
    indices = rng.choice(len(sample), min(len(sample), _ROUND_SEEDS + 10 * len(faces)), replace=False)
    by_size = [_cone_seeds(sample, tree, indices, min(size, len(sample)), nominal.taper) for size in (16, 70)]
    seeds = _ConeSeeds(*map(np.concatenate, zip(*by_size, strict=True)))
    is_in_range = (seeds.radii[:, None] > least / 1.2) & (seeds.radii[:, None] < most * 1.2)
    useful = np.flatnonzero(is_in_range.any(axis=1) & (seeds.evenness > 0.5))

    is_free = np.ones(len(sample), bool)
    tries = np.zeros(len(sample), int)
    attempts_left = 80 + 4 * len(faces)
    for k in useful[np.argsort(-seeds.evenness[useful])]:
        seed = seeds.indices[k]
        if tries[seed] > 1 or not is_free[seed] or not attempts_left:
            continue
        attempts_left -= 1
        guess = replace(nominal.surface, centre=seeds.centres[k], axis=seeds.axes[k], radius=seeds.radii[k])
        free = np.flatnonzero(is_free)
        grown, inliers = _grown_cone(guess, sample.points[seed], sample[free], seeds.reach[k], tolerance)
        tries[free[inliers]] += 1
        if grown and ((grown.surface.radius > least) & (grown.surface.radius < most)).any():
            is_free[free[inliers]] = False
            yield grown


def _cone_seeds(sample: OrientedPoints, tree: KDTree, seeds: np.ndarray, size: int, taper: float) -> _ConeSeeds:
    """Estimate the curvature from each seed's `size` nearest points."""
    distances, nearest = tree.query(sample.points[seeds], size)
    cosines = np.einsum("ijk,ik->ij", sample.normals[nearest], sample.normals[seeds])
    is_used = (np.abs(cosines) > 0.4)[..., None]
    normals = sample.normals[nearest] * np.sign(cosines)[..., None]
    points = sample.points[nearest]
    mean_normal = (normals * is_used).sum(axis=1) / is_used.sum(axis=1)
    centroid = (points * is_used).sum(axis=1) / is_used.sum(axis=1)
    normal_changes = (normals - mean_normal[:, None]) * is_used
    offsets = (points - centroid[:, None]) * is_used

    # The normals turn fastest round the axis, by one radian for each radius travelled.
    tangents = np.linalg.eigh(normal_changes.swapaxes(1, 2) @ normal_changes)[1][:, :, 2]
    angles = np.einsum("ijk,ik->ij", normal_changes, tangents)
    arcs = np.einsum("ijk,ik->ij", offsets, tangents)
    covariance = (angles * arcs).sum(axis=1) + 1e-12
    to_axis = (arcs**2).sum(axis=1) / covariance
    evenness = covariance / (to_axis * (normal_changes**2).sum(axis=(1, 2)) + 1e-12)

    slant = np.hypot(1, taper)
    on_axis = centroid - to_axis[:, None] * mean_normal
    radii = np.abs(to_axis) / slant
    outward = _unit(mean_normal) * np.sign(to_axis)[:, None]
    generators = _unit(np.cross(outward, tangents))
    guesses = []
    for sign in (1, -1) if taper else (1,):  # a cone's apex may lie at either end
        axes = (sign * generators + taper * outward) / slant
        centres = on_axis + axes * (radii * taper)[:, None]
        guesses.append(_ConeSeeds(seeds, centres, axes, radii, distances[:, -1], evenness))
    return _ConeSeeds(*map(np.concatenate, zip(*guesses, strict=True)))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12)


def _grown_cone(
    guess: Surface, seed: np.ndarray, sample: OrientedPoints, reach: float, tolerance: float
) -> tuple[Primitive | None, np.ndarray]:
    """Fit the points near the seed, then those twice as far off, and so on. Gives the surface and its inliers."""
    centre, axis, radius = guess.centre, guess.axis, guess.radius
    taper = np.tan(guess.half_angle)
    slant = np.hypot(1, taper)
    from_seed = np.linalg.norm(sample.points - seed, axis=1)
    damping = np.diag([1e-4, 1e-4, 1e-2, 1e-2, 1e-4])
    for reaches, width in ((1, 6), (1.5, 3), (2.5, 2), (5, 1.5), (12, 1), (np.inf, 1)):
        near = np.flatnonzero(from_seed <= reaches * reach)
        frame = frame_along(axis)
        x, y, z = frame @ (sample.points[near] - centre).T
        nx, ny, nz = frame @ sample.normals[near].T
        from_axis = np.hypot(x, y) + 1e-12
        heights = from_axis - radius + z * taper
        facing = np.abs((nx * x + ny * y) / from_axis + nz * taper) / slant
        kept = (np.abs(heights) < width * tolerance * slant) & (facing > _FACING - 0.03 * (width - 1))
        if kept.sum() < _FEWEST_INLIERS * (1 if reaches > 2 else 0.6):
            return None, near[kept]

        cos, sin, z = x[kept] / from_axis[kept], y[kept] / from_axis[kept], z[kept]
        lever = z - radius * taper
        design = np.column_stack([cos, sin, lever * cos, lever * sin, np.ones(len(z))])
        step = np.linalg.solve(design.T @ design + damping, heights[kept] @ design)
        middle = (z.min() + z.max()) / 2
        axis = axis + step[2:4] @ frame[:2]
        axis = axis / np.linalg.norm(axis)
        centre = centre + step[:2] @ frame[:2] + middle * axis
        radius = radius + step[4] - middle * taper
    if cos.var() + sin.var() < _LEAST_ARC or radius <= 0:
        return None, near[kept]

    run = _longest_run(z, max(6 * float(np.median(sample.spacing)), reach / 2))
    shift = (z[run].min() + z[run].max()) / 2 - middle
    inliers = near[kept][run]
    surface = replace(guess, centre=centre + shift * axis, axis=axis, radius=radius - shift * taper)
    return Primitive(surface, sample.points[inliers]), inliers


def _longest_run(places: np.ndarray, gap: float) -> np.ndarray:
    """The indices of the most places that no `gap` divides. Two surfaces on one axis are two primitives."""
    order = np.argsort(places)
    breaks = np.flatnonzero(np.diff(places[order]) > gap) + 1
    return max(np.split(order, breaks), key=len)


def _spheres(
    sample: OrientedPoints, faces: Sequence[FeatureFace], tolerance: float, rng: np.random.Generator
) -> Iterator[Primitive]:
    """A Hough transform: the normals of a sphere of known radius, followed that far, meet at its centre."""
    is_free = np.ones(len(sample), bool)
    for radius in sorted({face.chart.radius for face in faces}):
        votes = np.vstack([sample.points + radius * sample.normals, sample.points - radius * sample.normals])
        cell = 0.3 * radius
        candidates = votes[rng.choice(len(votes), min(len(votes), 4 * _ROUND_SEEDS), replace=False)]
        counts = KDTree(votes, balanced_tree=False).query_ball_point(candidates, cell, return_length=True)
        for _ in range(40 + 4 * len(faces)):
            best = np.argmax(counts)
            if counts[best] < _FEWEST_INLIERS / 2:
                break
            counts[np.linalg.norm(candidates - candidates[best], axis=1) < 2 * cell] = 0
            guess = replace(faces[0].chart.surface, centre=candidates[best], radius=radius)
            free = np.flatnonzero(is_free)
            grown, inliers = _grown_sphere(guess, sample[free], tolerance)
            if grown and radius / _SIZE_RANGE < grown.surface.radius < radius * _SIZE_RANGE:
                is_free[free[inliers]] = False
                yield grown


def _grown_sphere(sphere: Surface, sample: OrientedPoints, tolerance: float) -> tuple[Primitive | None, np.ndarray]:
    """Fit a sphere to the points in a shrinking shell about it. Gives the surface and its inliers."""
    for width in np.geomspace(0.3 * sphere.radius + tolerance, tolerance, 5):
        facing = np.abs(np.einsum("ij,ij->i", sample.normals, sphere.normals(sample.points)))
        inliers = np.flatnonzero((np.abs(sphere.distances(sample.points)) < width) & (facing > _FACING))
        if len(inliers) < _FEWEST_INLIERS:
            return None, inliers
        offsets = sample.points[inliers] - sphere.centre
        design = np.column_stack([2 * offsets, np.ones(len(inliers))])
        solution = np.linalg.lstsq(design, np.sum(offsets**2, axis=1), rcond=None)[0]  # |x|² = 2 c·x + r² - |c|²
        shift = solution[:3]
        sphere = replace(sphere, centre=sphere.centre + shift, radius=float(np.sqrt(solution[3] + shift @ shift)))
    normals = sample.normals[inliers]
    if np.linalg.eigvalsh(normals.T @ normals / len(normals))[0] < _LEAST_CAP:
        return None, inliers
    return Primitive(sphere, sample.points[inliers]), inliers


_FINDERS = {Shape.CYLINDER: _cones, Shape.CONE: _cones, Shape.SPHERE: _spheres}


def _squared_up(primitive: Primitive, planes: Sequence[Primitive]) -> Primitive:
    """A short hole's axis is less certain than the normal of the face that it is drilled in."""
    for plane in planes:
        cosine = plane.axis @ primitive.axis
        if abs(cosine) > _PARALLEL:
            return replace(primitive, surface=replace(primitive.surface, axis=np.sign(cosine) * plane.axis))
    return primitive
