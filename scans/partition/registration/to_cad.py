"""Register a scan in any pose to a CAD model.

ICP from all orientations finds the part's rough shape. A near-symmetric part fits in several poses that way, so those
are all kept, joined by the rotations about its axis that match its small features, and compared on many points.
"""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from scans.cad.model import CadModel
from scans.errors import AlignmentError
from scans.partition.common.cloud import Cloud, isolated
from scans.partition.common.faces import FeatureFace
from scans.partition.registration import kernels
from scans.partition.registration.poses import Registration, icp_step, pose_stack, rotation_angles, transformed
from scans.partition.registration.primitives import table_of
from scans.partition.registration.symmetry import displaced_features
from virtualgauge.geometry.pose import Pose

_ON_FACE = 0.3  # mm, as a CAD model may be drawn to the nominal size or to the middle of its limits
_STARTS = 500
_ROUNDS = 4
_KEPT = 40  # poses
_GOOD_SHARE, _LEAST_SHARE = 0.9, 0.6  # of the points, that lie on the mesh
_HOPELESS = 0.1  # by which a pose's mean loss exceeds the best one's
_RIVALS = 4  # poses that are tried on the other sides of thin walls
_SHALLOWEST, _FEWEST_MARKS = 0.005, 12  # mm, and points
_FINEST = 0.1  # mm: the least scale of the loss by which poses are compared
_TYPICAL, _SCATTERS = 0.55, 6  # the loss is so many times as wide as this quantile of the distances
_DISTINCT = np.radians(4)
_TABLE_THICKNESS = 0.4  # mm
_SYMMETRIC = (
    "The scan fits the CAD model equally well in more than one pose. Features that the part's symmetry exchanges "
    "may bear each other's names."
)


def register_to_cad(cloud: Cloud, cad: CadModel, faces: list[FeatureFace], on_cad: list[np.ndarray]) -> Registration:
    """The pose in which the scan lies best on the mesh. `on_cad` are the mesh's points (k, 3) on each face."""
    rng = np.random.default_rng(0)
    cloud = _without_table(cloud, cad)
    overview = cloud.overview
    centre = np.average(overview.points, axis=0, weights=overview.spacing**2 + 1e-12)
    dense = _dense_sample(cloud, rng) - centre

    poses = _rough_poses(overview.points - centre, cad, rng)
    spins = [_spins(pose, dense[:20_000], cad) for pose in _one_of_each_way_up(poses, cad)]
    as_scanned = pose_stack(np.eye(3)[None], centre - cad.centre)
    poses = np.concatenate([poses, *spins, as_scanned])
    poses = icp_point_to_plane(cad, poses, dense[:1500], cad.cell * np.array([2, 1, 1, 0.5, 0.5]))
    costs = cad.misfits(poses, dense[:1500], cad.cell).mean(axis=1)
    poses = _distinct(poses, costs, cad, costs.min() + _HOPELESS)
    _, best = min((_on_right_side(pose, dense, cad) for pose in poses[:_RIVALS]), key=lambda found: found[0])
    turned = [_on_right_side(pose, dense, cad)[1] for pose in _near_symmetries(cad)[: 2 * _RIVALS] @ best]
    poses = _best_fitting(np.concatenate([poses, turned, _near_symmetries(cad)[2 * _RIVALS :] @ best]), dense, cad)
    chosen = _most_useful(poses, dense, [points[:100] - cad.centre for points in on_cad if len(points)])
    best = _polished(poses[chosen], dense[:10_000], cad)
    if (marked := _by_shallow_marks(best, poses, dense, cad)) is not None:
        poses, chosen, best = marked, 0, marked[0]

    drawing_from_cad = Pose(translation=cad.centre)
    drawing_from_scan = drawing_from_cad @ Pose.from_matrix(best) @ Pose(translation=-centre)
    if len(poses) == 1:
        return Registration(drawing_from_scan)
    # A tie with a pose in which the mesh looks different means that the scan missed the difference.
    swaps = np.delete(poses, chosen, axis=0) @ np.linalg.inv(best)
    is_unseen = np.array([_asymmetry(swap, cad) * len(dense) > 50 for swap in swaps])
    centred_faces = [face.moved(drawing_from_cad.inverse) for face in faces]
    ambiguous = displaced_features(centred_faces, swaps[is_unseen]) if faces else frozenset[str]()
    uncentred = tuple(drawing_from_cad @ Pose.from_matrix(swap) @ drawing_from_cad.inverse for swap in swaps)
    return Registration(drawing_from_scan, ambiguous, (_SYMMETRIC,), uncentred)


def points_on(cad: CadModel, face: FeatureFace) -> np.ndarray:
    """The mesh's samples (k, 3) that lie on a nominal face, in the drawing's coordinates."""
    samples = cad.samples[:100_000]
    points, normals = samples[:, :3] + cad.centre, samples[:, 3:]
    near = face.near(points, _ON_FACE, 0.0)
    u, v, heights = face.chart.unroll(points[near])
    facing = np.abs(np.einsum("ij,ij->i", normals[near], face.chart.normals(u, v))) > 0.97
    if face.is_flat and facing.any():  # of two parallel faces, the nearer
        facing &= np.abs(heights) < np.abs(heights[facing]).min() + 0.05
    return points[near[facing]]


def icp_point_to_plane(
    cad: CadModel, poses: np.ndarray, points: np.ndarray, scales: np.ndarray, *, exact: bool = False
) -> np.ndarray:
    """The poses (m, 4, 4) after one step of robust point-to-plane ICP at each of `scales`, in mm."""
    points = np.ascontiguousarray(points)
    for scale in scales:
        squares, nearest, planes = cad.closest(poses, points, scale, exact=exact)
        weights = (scale**2 / (squares + scale**2)) ** 2  # Geman-McClure
        equations = np.zeros((len(poses), 7, 7))
        kernels.match_samples(np.ascontiguousarray(poses), points, planes, nearest, weights, equations)
        poses = icp_step(poses, equations, cad.radius)
    return poses


def _without_table(cloud: Cloud, cad: CadModel) -> Cloud:
    """The cloud less a plane that is wider than the whole part. The face that lay on it goes too, but is not needed."""
    table = table_of(cloud)
    if table is None or np.linalg.norm(table.points - table.centre, axis=1).max() < 1.1 * cad.radius:
        return cloud
    heights = (cloud.points - table.centre) @ table.axis
    return Cloud(cloud.points[np.abs(heights) > _TABLE_THICKNESS])


def _dense_sample(cloud: Cloud, rng: np.random.Generator) -> np.ndarray:
    """Up to 50,000 points in random order, without outliers."""
    total = len(cloud.points)
    points = cloud.points[rng.choice(total, min(total, 50_000), replace=False)]
    spacing = np.median(cloud.overview.spacing) * np.sqrt(total / len(points))
    return points[~isolated(points, spacing)]


def _rough_poses(points: np.ndarray, cad: CadModel, rng: np.random.Generator) -> np.ndarray:
    """Distinct poses that fit the rough shape, best first. Later rounds allow for a scan of only part of it."""
    poses = np.empty((0, 4, 4))
    for attempt in range(_ROUNDS):
        offsets = rng.normal(0, 0.1 * attempt * cad.radius, (_STARTS, 3))
        starts = pose_stack(Rotation.random(_STARTS, rng).as_matrix(), offsets)
        scales = np.geomspace(cad.radius / (2 + 2 * attempt), 2 * cad.cell, 14)
        found = icp_point_to_plane(cad, starts, points[:160], scales)
        costs = cad.misfits(found, points[:600], cad.cell).mean(axis=1)
        found = _distinct(found, costs, cad)[:_KEPT]
        found = icp_point_to_plane(cad, found, points[:800], cad.cell * np.array([3, 2, 1, 1]))
        poses = np.concatenate([poses, found])
        misfits = cad.misfits(poses, points, cad.cell)
        share = (misfits < 0.5).mean(axis=1).max()
        if share > _GOOD_SHARE:
            break
    if share < _LEAST_SHARE:
        raise AlignmentError(
            f"The scan does not match the CAD {cad.noun}: at best {share:.0%} of its points lie on it. Check that "
            "both are of the same part, and cut a fixture that is larger than the part out of the scan."
        )
    return _distinct(poses, misfits.mean(axis=1), cad)[:_KEPT]


def _distinct(poses: np.ndarray, costs: np.ndarray, cad: CadModel, most: float = np.inf) -> np.ndarray:
    """The poses in order of cost, up to the `most`, without those that repeat a better one."""
    poses = poses[np.argsort(costs)[: np.count_nonzero(costs <= most)]]
    rotations, translations = poses[:, :3, :3].reshape(-1, 9), poses[:, :3, 3]
    alike = rotations @ rotations.T > 1 + 2 * np.cos(_DISTINCT)  # the trace of the rotation from one to the other
    alike &= np.linalg.norm(translations[:, None] - translations, axis=2) < 2 * cad.cell
    return poses[~np.tril(alike, -1).any(axis=1)]


def _one_of_each_way_up(poses: np.ndarray, cad: CadModel) -> list[np.ndarray]:
    """The best pose, and the best that has the part's axis the other way round."""
    _, direction = cad.turning_axis
    axes = direction @ poses[:, :3, :3]
    flipped = poses[axes @ axes[0] < -0.9]
    return [poses[0], *flipped[:1]]


def _turns(cad: CadModel, degrees: np.ndarray) -> np.ndarray:
    """Rotations (m, 4, 4) about the part's axis."""
    point, direction = cad.turning_axis
    rotations = Rotation.from_rotvec(np.outer(degrees, direction), degrees=True).as_matrix()
    return pose_stack(rotations, point - rotations @ point)


def _spins(pose: np.ndarray, points: np.ndarray, cad: CadModel) -> np.ndarray:
    """The rotations of `pose` about the part's axis that best match the points which are not on its turned faces."""
    spins = _turns(cad, np.arange(0, 360, 0.75)) @ pose
    is_asymmetric = cad.misfits(spins[7::67], points, cad.cell / 2).mean(axis=0) > 0.35
    costs = cad.misfits(spins, points[is_asymmetric][:800], cad.cell / 2).sum(axis=1)
    minima = np.flatnonzero((costs < np.roll(costs, 1)) & (costs <= np.roll(costs, -1)))
    return spins[minima[np.argsort(costs[minima])[:16]]]


def _on_right_side(pose: np.ndarray, points: np.ndarray, cad: CadModel) -> tuple[float, np.ndarray]:
    """The mean loss, and the pose, after shifting a scan through thin walls for as long as it then fits better.

    Cells are too coarse for such walls: the scan of one side may have come to rest on the other.
    """
    scale, starts, least = max(_FINEST, cad.cell / 8), pose[None], np.inf
    for _ in range(_ROUNDS):
        found = icp_point_to_plane(cad, starts, points[:300], scale * np.array([3, 2, 1]), exact=True)
        costs = cad.misfits(found, points[:1500], scale, exact=True).mean(axis=1)
        if costs.min() >= least:
            break
        least, pose = float(costs.min()), found[costs.argmin()]
        shifts = _through_walls(transformed(points[:200], pose[None])[0] + cad.centre, cad)
        if not len(shifts):
            break
        starts = pose_stack(np.tile(pose[:3, :3], (len(shifts), 1, 1)), pose[:3, 3] + shifts)
    return least, pose


def _through_walls(points: np.ndarray, cad: CadModel) -> np.ndarray:
    """The commonest steps (k, 3) from the faces at these points to faces that lie back to back with them."""
    surface = cad.solid.surface()
    near = surface.nearest(points, cad.cell)
    near = near.take(np.flatnonzero(near.face >= 0))
    steps = []
    for depth in cad.cell * np.array([0.25, 0.6, 1.5]):
        behind = surface.nearest(near.foot - depth * near.normal)
        steps.append((behind.foot - near.foot)[np.sum(behind.normal * near.normal, axis=1) < -0.95])
    found = np.concatenate(steps)
    _, first, counts = np.unique(np.round(4 * found / cad.cell), axis=0, return_index=True, return_counts=True)
    commonest = np.argsort(-counts)[:6]
    return found[first[commonest[counts[commonest] > 0.03 * len(points)]]]


@lru_cache(maxsize=2)
def _near_symmetries(cad: CadModel) -> np.ndarray:
    """The quarter and half turns (m, 4, 4), about its principal axes or the drawing's, that leave a part much alike.

    The first is no turn, or as good.
    """
    points, turns = cad.samples[:4000, :3], []
    vertices = cad.solid.mesh.vertices - cad.centre
    for axes in (np.eye(3), np.linalg.eigh(np.cov(cad.samples[:100_000, :3].T))[1]):
        along = axes.T @ vertices.T
        middle = axes @ (along.min(axis=1) + along.max(axis=1)) / 2
        rotations = axes @ Rotation.create_group("O").as_matrix() @ axes.T
        turns.append(pose_stack(rotations, middle - rotations @ middle))
    found = icp_point_to_plane(cad, np.concatenate(turns), points[:300], cad.cell * np.array([2, 1, 0.5]))
    costs = cad.misfits(found, points[:1000], cad.cell).mean(axis=1)
    return _distinct(found, costs, cad, _HOPELESS)


def _best_fitting(poses: np.ndarray, points: np.ndarray, cad: CadModel) -> np.ndarray:
    """The best pose, and those that a sign test cannot tell from it. Others drop out as more points are used."""
    scale = max(_FINEST, cad.cell / 4)
    for count in (2000, 10_000, len(points)):
        poses = icp_point_to_plane(cad, poses, points[: min(count // 2, 4000)], np.full(2, 2 * scale), exact=True)
        misfits = cad.misfits(poses, points[:count], scale, exact=True)
        costs = misfits.sum(axis=1)
        excess = misfits - misfits[np.argmin(costs)]
        # Only points that clearly change sides count, as small differences come from where each run stopped.
        against = (excess > 0.7).sum(axis=1)
        in_favour = (excess < -0.7).sum(axis=1)
        sigmas = 3 if count == len(points) else 4
        is_tied = against - in_favour <= sigmas * np.sqrt(against + in_favour)
        poses = _distinct(poses[is_tied], costs[is_tied], cad)[:24]
        if len(poses) == 1:
            break
        # On a large part, what tells two poses apart may be much finer than a cell.
        scatter = np.sqrt(np.quantile(cad.closest(poses[:1], points[:2000], scale, exact=True).squares, _TYPICAL))
        scale = float(np.clip(_SCATTERS * scatter, max(_FINEST, scale / 3), max(_FINEST, scale)))
    return poses


def _polished(pose: np.ndarray, points: np.ndarray, cad: CadModel) -> np.ndarray:
    """The pose after ICP with a loss that narrows to the scan's own scatter, so that a misplaced face does not pull."""
    poses, scale = pose[None], cad.cell / 2
    for _ in range(4):
        poses = icp_point_to_plane(cad, poses, points, np.full(2, scale), exact=True)
        scatter = np.sqrt(np.quantile(cad.closest(poses, points[:2000], scale, exact=True).squares, _TYPICAL))
        scale = float(np.clip(_SCATTERS * scatter, scale / 5, scale))
    return poses[0]


def _by_shallow_marks(best: np.ndarray, tied: np.ndarray, points: np.ndarray, cad: CadModel) -> np.ndarray | None:
    """Poses that explain what the `best` leaves off the part, such as an engraving, or None if none does.

    In the wrong pose, a mark that is too shallow to tell the `tied` poses apart would be gauged as a flaw.
    """
    squares = cad.closest(best[None], points, _FINEST, exact=True).squares[0]
    scale = max(3 * float(np.sqrt(np.quantile(squares, _TYPICAL))), _SHALLOWEST)
    marks = points[(squares > (2 * scale) ** 2) & (squares < (5 * _FINEST) ** 2)][:150]
    if len(marks) < _FEWEST_MARKS:
        return None

    def losses(poses: np.ndarray, some: np.ndarray) -> np.ndarray:
        return cad.misfits(poses, some, scale, exact=True).sum(axis=1)

    poses = icp_point_to_plane(cad, tied, points[:2000], scale * np.array([10, 3]), exact=True)
    if losses(_turns(cad, np.array([37.0])) @ best, points[:500])[0] < losses(best[None], points[:500])[0] + 50:
        for pose in _one_of_each_way_up(poses, cad):  # it is a turned part
            for degrees in (np.arange(0, 360, 0.5), np.linspace(-0.5, 0.5, 21)):
                spins = _turns(cad, degrees) @ pose
                pose = spins[losses(spins, marks).argmin()]
            poses = np.concatenate([poses, pose[None]])
    gains = losses(best[None], marks) - losses(poses, marks)
    poses = poses[gains > max(_FEWEST_MARKS / 2, 0.8 * gains.max())]
    totals = losses(poses, points)
    is_better = totals < losses(best[None], points) - gains.max() / 2
    if not is_better.any():
        return None
    poses = _distinct(poses[is_better], totals[is_better], cad)
    return np.concatenate([_polished(poses[0], points[:10_000], cad)[None], poses[1:]])


def _most_useful(poses: np.ndarray, points: np.ndarray, on_faces: list[np.ndarray]) -> int:
    """Of poses that fit equally well, the first under which the scan shows the features, and not their mirror images.

    One near the scan's own pose comes first, as software that has aligned the scan knew which way the part lay.
    """
    if len(poses) == 1:
        return 0
    tree = KDTree(points, balanced_tree=False)
    scan_from_cad = np.linalg.inv(poses)
    reach = 1.5 * np.median(tree.query(points[:200], [5])[0])
    seen = np.zeros(len(poses))
    for on_face in on_faces:
        distances, _ = tree.query(transformed(on_face, scan_from_cad), distance_upper_bound=reach)
        seen += (distances < reach).mean(axis=1)
    useful = np.flatnonzero(seen > seen.max() - 0.3)
    return int(useful[np.argmax(rotation_angles(poses[useful]) < 2 * _DISTINCT)])


def _asymmetry(motion: np.ndarray, cad: CadModel) -> float:
    """The share of the mesh that a motion (4, 4) takes off itself."""
    moved, unmoved = cad.misfits(np.stack([motion, np.eye(4)]), cad.samples[:10_000, :3], cad.cell, exact=True)
    return float(np.mean(moved - unmoved > 0.5))
