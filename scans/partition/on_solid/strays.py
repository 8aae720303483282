"""Tell the part from what else a scan shows: outliers, and the table and fixtures."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from scans.cad.faces import FaceKind
from scans.cad.solid import Solid
from scans.partition.common.cloud import isolated
from scans.partition.common.faces import TALLEST_FLAW, TALLEST_FLAW_SHARE
from scans.partition.on_solid.fixtures import supports
from scans.partition.on_solid.labelling import Labelling
from scans.partition.segmentation.classification import FaceStatistics, PointClass, classify

_BAND = 5.0  # standard deviations
_DRAWN_OFF = 1.5  # standard deviations, from which a point beside a fixture is taken to be on it
_GAP = 2.5  # times the neighbours' distance, as a table may be scanned more sparsely than the part
_LEAST_BEND = 25.0  # mm²


@dataclass(frozen=True, eq=False)
class Strays:
    """Masks (n,) of the points that are not the part's, or that show it to be far from its CAD model.

    Attributes:
        is_outlier: alone, or in a group that chance explains.
        is_foreign: on something that reaches further from the part than any flaw.
        is_buried: foreign, and where there should be material.
        is_raised: foreign, in the air, and over a flaw's height, but not the table itself.
        is_supported: foreign, and the table or joined to it.
        is_bend: the part's, on a wide and gentle slope that leads that far from a face.
    """

    is_outlier: np.ndarray
    is_foreign: np.ndarray
    is_buried: np.ndarray
    is_raised: np.ndarray
    is_supported: np.ndarray
    is_bend: np.ndarray


def find_strays(solid: Solid, points: np.ndarray, labelling: Labelling, spacing: float, link: float) -> Strays:
    """Classify the points (n, 3) that lie off their faces, by their neighbours within `link` mm."""
    faces, residuals = labelling.hits.face, labelling.residuals
    is_outlier, is_foreign, is_buried, is_raised, is_supported, is_bend = np.zeros((6, len(points)), bool)
    bands = np.minimum(_BAND * labelling.scatters, TALLEST_FLAW / 2)
    heights = np.hypot(residuals, labelling.beyond)
    off, far = np.flatnonzero(heights > bands[faces]), np.flatnonzero(faces < 0)
    if len(far):
        is_outlier[far] = isolated(points[far], spacing)
        is_foreign[far] = ~is_outlier[far]
    # A face that has slid takes a strip of points past its outline. One alone there is level with it by chance.
    past = np.flatnonzero((faces >= 0) & (heights <= bands[faces]) & (labelling.asides > bands[faces]))
    if len(past):
        is_outlier[past] = isolated(points[past], spacing)

    count = len(points) - len(far)
    statistics = FaceStatistics(spacing, link, TALLEST_FLAW, count, _BAND * labelling.scatter, is_outlier.mean())
    for in_air in (True, False):
        rows = off[(residuals[off] > 0) == in_air]
        if not len(rows):
            continue
        is_too_tall = heights[rows] > _tallest_flaws(solid)[faces[rows]]
        classes, clusters = classify(points[rows], heights[rows], is_too_tall, statistics, in_air=in_air)
        is_attached = classes == PointClass.ATTACHED
        is_outlier[rows] = classes == PointClass.OUTLIER
        is_foreign[rows] = is_attached | np.isin(classes, (PointClass.OTHER_FACE, PointClass.FAR_FACE))
        is_foreign[rows[is_too_tall]] = ~is_outlier[rows[is_too_tall]]
        is_bend[rows] = is_attached & (np.bincount(clusters, is_attached)[clusters] * spacing**2 > _LEAST_BEND)
        is_foreign[rows[is_bend[rows]]] = False
        is_buried[rows] = is_foreign[rows] & is_too_tall & (labelling.asides[rows] < labelling.scatter) & (not in_air)
        is_raised[rows] = is_foreign[rows] & is_too_tall & ~is_buried[rows]

    foreign = np.flatnonzero(is_foreign)
    is_table, is_supported[foreign] = supports(solid, points[foreign], _GAP * link)
    is_raised[foreign[is_table]] = False

    # A fixture goes on down into the noise, where only its place tells it from the face. So does a table that is
    # level with a face, past that face's outline.
    low = off[is_foreign[off]]
    if len(low):
        is_touched = np.append(np.bincount(faces[low], minlength=len(bands)) > 0, False)
        noise = _DRAWN_OFF * labelling.scatter
        rows = np.flatnonzero((is_touched[faces] & (heights > noise) | (labelling.asides > noise)) & ~is_foreign)
        reach = _GAP * link + bands[faces[rows]]
        distances, _ = KDTree(points[low]).query(points[rows], distance_upper_bound=_GAP * link + bands.max())
        is_foreign[rows[distances < reach]] = True
    is_outlier &= ~is_foreign
    return Strays(is_outlier, is_foreign, is_buried, is_raised, is_supported, is_bend)


def _tallest_flaws(solid: Solid) -> np.ndarray:
    """In a narrow hole, anything that reaches well in is no flaw of its wall."""
    holes = [
        face.radius if face.kind is FaceKind.CYLINDER and not face.is_external and face.sweep > 3 else np.inf
        for face in solid.faces
    ]
    return np.minimum(TALLEST_FLAW, TALLEST_FLAW_SHARE * np.array(holes))
