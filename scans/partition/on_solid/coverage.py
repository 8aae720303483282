"""How much of each CAD face a scan shows."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from scans.cad.distance import Nearest
from scans.cad.solid import Solid
from virtualgauge.geometry.clouds import spread_sample

_SAMPLES, _FEWEST_SAMPLES = 8000, 32  # of the solid, and of a face
_MOST_POINTS = 300  # of a face
_NEIGHBOURS = 5
_SPARSEST = 3.0  # times the scan's usual spacing; where points lie further apart, the face between them is unseen
_APART = 1e6  # mm in a fourth coordinate, which keeps the faces from each other


@dataclass(frozen=True, eq=False)
class Coverage:
    """Points from all over the nominal faces, the area that each stands for in mm², and whether it `is_seen`."""

    samples: Nearest
    areas: np.ndarray
    is_seen: np.ndarray

    def share(self, chosen: np.ndarray) -> float:
        """The share of the area of some of the samples that was seen."""
        return float(self.areas[chosen] @ self.is_seen[chosen] / (self.areas[chosen].sum() + 1e-300))


@lru_cache(maxsize=2)
def samples_of(solid: Solid) -> Nearest:
    return solid.surface().sampled(_SAMPLES, _FEWEST_SAMPLES)


def coverage_of(solid: Solid, feet: np.ndarray, members: list[np.ndarray], spacing: float) -> Coverage:
    """A place is seen if a point of its face is about as near as that face's points are to each other.

    `members` has the indices of each face's points, and `feet` (n, 3) their places on it.
    """
    samples, count = samples_of(solid), len(solid.faces)
    sample_counts = np.bincount(samples.face, minlength=count)
    areas = (np.array([face.area for face in solid.faces]) / np.maximum(sample_counts, 1))[samples.face]
    used = [
        rows[spread_sample(len(rows), max(_MOST_POINTS, 2 * n))] for rows, n in zip(members, sample_counts, strict=True)
    ]
    used_counts = np.array([len(rows) for rows in used])
    faces = np.repeat(np.arange(count), used_counts)
    tree = KDTree(np.column_stack([feet[np.concatenate(used)], _APART * faces]), balanced_tree=False)

    widest = _SPARSEST * spacing * np.sqrt([len(rows) for rows in members] / np.maximum(used_counts, 1))
    probes = np.flatnonzero(np.arange(len(faces)) - np.searchsorted(faces, faces) < 24)
    gaps = np.minimum(tree.query(tree.data[probes], [_NEIGHBOURS + 1])[0][:, 0], widest[faces[probes]])
    reach = np.bincount(faces[probes], gaps, count) / np.maximum(np.bincount(faces[probes], minlength=count), 1)
    places = np.column_stack([samples.foot, _APART * samples.face])
    distances, _ = tree.query(places, distance_upper_bound=reach.max())
    return Coverage(samples, areas, distances < reach[samples.face])
