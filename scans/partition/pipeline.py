"""The steps of partitioning, in order: register, locate each face, extract its points, and judge what was seen."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scans.cad.model import CadModel
from scans.cad.solid import Solid
from scans.filtering.heights import ScannedSurface, least_density_for
from scans.partition.common.cloud import Cloud, isolated
from scans.partition.common.faces import SEARCH_DISTANCE, FeatureFace, faces_of
from scans.partition.doubts import FEWEST_POINTS, doubt_about, notes_on
from scans.partition.placement import Placement, placements
from scans.partition.registration.to_cad import points_on
from scans.partition.result import OUTLIER, UNASSIGNED, Deviations, Partition
from scans.partition.segmentation.coverage import coverage_of
from scans.partition.segmentation.extraction import Extraction, extract
from scans.partition.segmentation.locating import LocatedFace
from scans.partition.segmentation.meshes import FilledMesh
from scans.partition.segmentation.rolloff import roll_off_heights
from scans.threads import parallel_map, serial_blas
from virtualgauge import Drawing
from virtualgauge.geometry.pose import Pose

_HIGHEST_RESTORED = 0.3  # mm
_UNLIKELY = 0.1  # outliers expected on a face


@serial_blas()
def partition_cloud(
    cloud: Cloud, drawing: Drawing, mesh: FilledMesh | None, cad: CadModel | None, min_coverage: float
) -> Partition:
    """Partition a checked cloud, which may be the points of a filled `mesh`."""
    spacing = float(np.median(cloud.overview.spacing))
    faces = faces_of(drawing, spacing)
    on_cad = [points_on(cad, face) for face in faces] if cad else []
    with ThreadPoolExecutor(1) as meanwhile:
        is_isolated = meanwhile.submit(isolated, cloud.points, spacing)
        found = placements(cloud, drawing, faces, cad, on_cad)
    segmenter = _Segmenter(cloud, drawing, faces, mesh, on_cad, is_isolated.result(), min_coverage)
    candidates = [segmenter.partition(placement) for placement in found]

    most_found = max(len(candidate.points) for candidate in candidates)
    complete = [candidate for candidate in candidates if len(candidate.points) == most_found]
    best, *rivals = sorted(complete, key=lambda candidate: len(candidate.doubts))
    unseen = [name for candidate in candidates for name in best.points if name not in candidate.points]
    if unseen:
        note = f"The model also matches a pose in which {unseen[0]} was not scanned. It is taken that it was."
        best = replace(best, notes=(*best.notes, note))
    measure = partial(_deviations, cad.solid, cloud.points, best, segmenter.is_isolated) if cad else None
    return replace(best, rivals=tuple(rivals), measure=measure)


def _deviations(solid: Solid, points: np.ndarray, partition: Partition, is_isolated: np.ndarray) -> Deviations:
    located = Pose.from_matrix(partition.drawing_from_scan)(points)
    faces, distances, _, _ = solid.surface().nearest(located, SEARCH_DISTANCE)
    is_outlier = is_isolated.copy()
    is_outlier[: len(partition.labels)] = partition.labels == OUTLIER
    return Deviations(solid, located, np.where(is_outlier, np.nan, distances), np.where(is_outlier, -1, faces))


@dataclass(frozen=True)
class _Segmenter:
    """What is the same in every pose. `on_cad` holds the CAD mesh's points on each face, if there is a mesh."""

    cloud: Cloud
    drawing: Drawing
    faces: list[FeatureFace]
    mesh: FilledMesh | None
    on_cad: list[np.ndarray]
    is_isolated: np.ndarray
    min_coverage: float

    def partition(self, placement: Placement) -> Partition:
        registration = placement.registration
        scan_from_drawing = registration.drawing_from_scan.inverse
        cad_points = [scan_from_drawing(self.on_cad[k]) if self.on_cad else None for k in range(len(self.faces))]
        extracted = parallel_map(self._extracted, placement.located, cad_points)
        found = {index: extraction for index, (extraction, _) in enumerate(extracted) if extraction}
        found = _with_burr_tips(found, float(self.is_isolated.mean()))
        labels, surfaces = self._labelled(list(found.values()))

        coverage = dict.fromkeys(self.drawing.by_name, 1.0)
        doubts: dict[str, str] = {}
        for index, (face, (_, share)) in enumerate(zip(self.faces, extracted, strict=True)):
            coverage[face.name] = min(coverage[face.name], share)
            extraction = found.get(index)
            doubt = doubt_about(face, extraction, registration, labels, share, self.min_coverage, cad_points[index])
            if doubt:
                doubts.setdefault(face.name, doubt)

        if self.mesh:
            labels = labels[: self.mesh.vertex_count]
        return Partition(
            points=_points_by_feature(surfaces),
            coverage=coverage,
            doubts=doubts,
            strays=int(np.count_nonzero(labels == OUTLIER)),
            drawing_from_scan=np.vstack([registration.drawing_from_scan.matrix, (0, 0, 0, 1)]),
            labels=labels,
            notes=(*registration.notes, *notes_on(found.values())),
            surfaces=tuple(surfaces),
        )

    def _extracted(self, located: LocatedFace | None, cad_points: np.ndarray | None) -> tuple[Extraction | None, float]:
        """A face's points and its coverage."""
        extraction = extract(self.cloud, located, float(self.is_isolated.mean())) if located else None
        if extraction is None:
            return None, 0.0
        return extraction, coverage_of(extraction, self.cloud.overview.points, cad_points)

    def _labelled(self, extractions: list[Extraction]) -> tuple[np.ndarray, list[ScannedSurface]]:
        """Each point's label and each face's points.

        A point on an edge or on a datum target may be in two features. It bears one label, and a target's last.
        """
        labels = np.where(self.is_isolated, np.int32(OUTLIER), np.int32(UNASSIGNED))
        for extraction in extractions:
            labels[extraction.outliers] = OUTLIER
        surfaces = []
        for extraction in extractions:
            face, members, edges = extraction.located.face, extraction.indices, extraction.edges
            label = self.drawing.features.index(face.feature)
            if face.is_target:  # it keeps a mesh's fill, since its area may hold no vertex
                area = members[face.within_target(self.cloud.points[members])]
                labels[area[labels[area] < 0]] = label
            else:
                labels[members] = label
                if self.mesh:
                    members = self.mesh.vertices_of(face, members)
                    edges = extraction.edge_zones.at(*face.places(self.cloud.points[members]).T)
                    labels[members] = label
            if len(members):
                surfaces.append(self._surface(extraction, members, edges))
        return labels, surfaces

    def _surface(self, extraction: Extraction, members: np.ndarray, edges: np.ndarray) -> ScannedSurface:
        face, points = extraction.located.face, self.cloud.points.take(members, axis=0)
        is_gauged = face.within_target(points) if face.is_target else None
        roll_off = None
        if extraction.roll_offs:
            roll_off = roll_off_heights(extraction.roll_offs, face.chart.points_at(*face.places(points).T))
            edges = edges | roll_off.doubtful_edges
        if np.count_nonzero(edges == 0) < FEWEST_POINTS:
            edges = np.zeros_like(edges)
        is_flaw = np.isin(members, extraction.flaws, kind="table")
        density = least_density_for(self.drawing, face.name)
        return ScannedSurface(face.name, face.chart, points, edges, is_flaw, roll_off, is_gauged, least_density=density)


def _points_by_feature(surfaces: list[ScannedSurface]) -> dict[str, np.ndarray]:
    sides: dict[str, list[np.ndarray]] = {}
    for surface in surfaces:
        sides.setdefault(surface.feature, []).append(surface.without_edges())
    return {name: points[0] if len(points) == 1 else np.vstack(points) for name, points in sides.items()}


def _with_burr_tips(found: dict[int, Extraction], isolated_share: float) -> dict[int, Extraction]:
    """Give low outliers back to a face if the rest of the scan has so few that it should have none.

    In a clean scan a single point 0.1 mm high is the tip of a burr. Among many outliers it is one more of them.
    """
    member_count = sum(len(extraction.indices) for extraction in found.values())
    outlier_count = sum(len(extraction.outliers) for extraction in found.values())
    result = dict(found)
    for index, extraction in found.items():
        is_low = (extraction.outlier_heights > 0) & (extraction.outlier_heights <= _HIGHEST_RESTORED)
        outlier_share = max(isolated_share, (outlier_count - is_low.sum()) / max(member_count, 1))
        if is_low.any() and outlier_share * len(extraction.indices) < _UNLIKELY:
            result[index] = extraction.with_outliers_restored(is_low)
    return result
