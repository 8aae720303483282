"""The steps of partitioning against a solid: register, give each point to a face, and each face to its features."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scans.cad.model import cad_model
from scans.cad.solid import Solid
from scans.filtering.heights import ScannedFaces, ScannedSurface, least_density_for
from scans.partition import diagnosis
from scans.partition.common.cloud import Cloud
from scans.partition.common.faces import SEARCH_DISTANCE, TALLEST_FLAW, faces_of
from scans.partition.doubts import FEWEST_POINTS, ambiguity, not_found, poor_coverage
from scans.partition.on_solid.coverage import Coverage, coverage_of, samples_of
from scans.partition.on_solid.edges import edge_zones
from scans.partition.on_solid.features import FeatureOnSolid, by_surface, chart_of, features_on
from scans.partition.on_solid.labelling import Labelling, label, rows_by_group
from scans.partition.on_solid.strays import Strays, find_strays
from scans.partition.on_solid.symmetry import telling_swaps
from scans.partition.registration.poses import Registration
from scans.partition.registration.to_cad import register_to_cad
from scans.partition.result import OUTLIER, TO_SETTLE_BY_ALIGNING, UNASSIGNED, Deviations, Partition
from scans.partition.segmentation.meshes import FilledMesh
from scans.threads import serial_blas
from virtualgauge import Drawing
from virtualgauge.common.names import listed
from virtualgauge.geometry.clouds import spread_sample, widest_gap
from virtualgauge.geometry.pose import Pose, frame_along
from virtualgauge.inspection.uncertainty import FEWEST_FILTERED

_MOST_POSES = 8  # that are each gauged
_NEAR_ANGLE = np.radians(3.5)
_MOST_CHARTS = 4  # of one feature. More faces are filtered together, without charts.
_MOST_WANTED = 400  # points on a limited area
_LEAST_INNER, _LEAST_SEEN = 0.01, 0.3  # of the points that a face should have
_NOISE_REACH = 6  # standard deviations
_FEWEST_ON_TARGET = 3
_FEWEST_STRAYS = 6  # points that show something to be there


@serial_blas()
def partition_by_faces(
    cloud: Cloud, drawing: Drawing, mesh: FilledMesh | None, solid: Solid, min_coverage: float
) -> Partition:
    """Partition a checked cloud, which may be the points of a filled `mesh`."""
    spacing = float(np.median(cloud.overview.spacing))
    charted = faces_of(drawing, spacing)
    features = features_on(solid, drawing, charted)
    cad, samples = cad_model(solid), samples_of(solid)
    diagnosis.check_features(cad, [on.feature.name for on in features if not on.faces], len(features))
    diagnosis.check_size(cad, cloud)
    on_cad = [samples.foot[np.isin(samples.face, on.faces)] for on in features]
    registration = register_to_cad(cloud, cad, charted, [points[spread_sample(len(points), 100)] for points in on_cad])

    spacing = _spacing_on(solid, cloud, registration.drawing_from_scan, spacing)

    def partitioned(registration: Registration) -> Partition:
        return _labelled(cloud, drawing, mesh, solid, registration, spacing).partition(features, min_coverage)

    # A scan that lies near its nominal place was put there by someone who knew which way round it goes.
    motions = () if _is_near_nominal(registration.drawing_from_scan, cloud) else registration.swaps
    swaps = telling_swaps(solid, drawing, features, motions)
    if len(swaps) >= _MOST_POSES:
        ambiguous = registration.ambiguous.union(*(swap.changed for swap in swaps))
        note = f"The CAD model matches the scan in {len(swaps) + 1} ways or more. {TO_SETTLE_BY_ALIGNING}"
        return partitioned(replace(registration, ambiguous=ambiguous, notes=(note,)))
    poses = [swap.motion @ registration.drawing_from_scan for swap in swaps]
    rivals = [partitioned(replace(registration, drawing_from_scan=pose)) for pose in poses]
    return replace(partitioned(registration), rivals=tuple(rivals))


def _is_near_nominal(drawing_from_scan: Pose, cloud: Cloud) -> bool:
    shift = np.linalg.norm(drawing_from_scan(cloud.centre) - cloud.centre)
    angle = np.linalg.norm(drawing_from_scan.rotation_vector)
    return bool(angle < _NEAR_ANGLE and shift < SEARCH_DISTANCE + _NEAR_ANGLE * cloud.radius)


def _labelled(
    cloud: Cloud, drawing: Drawing, mesh: FilledMesh | None, solid: Solid, registration: Registration, spacing: float
) -> "_ScanOnSolid":
    scanned, points = cloud.points, registration.drawing_from_scan(cloud.points)
    if mesh:
        points = mesh.without_sag(points, solid)
        fill = registration.drawing_from_scan.inverse(points[mesh.vertex_count :])
        scanned = np.vstack([scanned[: mesh.vertex_count], fill])
    link = max(2.2 * spacing, float(np.median(cloud.overview.line_gap)), TALLEST_FLAW / 3)
    labelling = label(solid, points, spacing, max(1.25 * SEARCH_DISTANCE, TALLEST_FLAW + 1.5 * link))
    strays = find_strays(solid, points, labelling, spacing, link)
    return _ScanOnSolid(drawing, solid, scanned, points, registration, labelling, strays, spacing, mesh)


def _spacing_on(solid: Solid, cloud: Cloud, drawing_from_scan: Pose, usual: float) -> float:
    """The spacing of the points on the part itself, which may be scanned more finely than its table."""
    is_on_part = solid.surface().nearest(drawing_from_scan(cloud.overview.points), SEARCH_DISTANCE).face >= 0
    return float(np.median(cloud.overview.spacing[is_on_part])) if is_on_part.any() else usual


@dataclass(frozen=True, eq=False)
class _ScanOnSolid:
    """A labelled scan: its points as `scanned`, and as `located` in the solid's coordinates."""

    drawing: Drawing
    solid: Solid
    scanned: np.ndarray
    located: np.ndarray
    registration: Registration
    labelling: Labelling
    strays: Strays
    spacing: float
    mesh: FilledMesh | None

    def partition(self, features: Sequence[FeatureOnSolid], min_coverage: float) -> Partition:
        rows = {on.feature.name: self._rows(on, on.faces) for on in features}
        if not any(map(len, rows.values())):
            raise diagnosis.not_on_scan(list(rows))
        labels = np.where(self.strays.is_outlier, np.int32(OUTLIER), np.int32(UNASSIGNED))
        for index, on in sorted(enumerate(features), key=lambda entry: -len(rows[entry[1].feature.name])):
            labels[rows[on.feature.name]] = index  # of several features, the smallest
        labels = labels[: self.mesh.vertex_count] if self.mesh else labels
        coverage = {on.feature.name: self._coverage.share(self._samples(on)) for on in features}
        doubts, incomplete = {}, set()
        for on in features:
            name = on.feature.name
            if doubt := self._suspicion(on, rows[name]):
                doubts[name] = doubt
            elif doubt := self._shortfall(on, rows[name], coverage[name], min_coverage):
                doubts[name] = doubt
                if on.feature.traits.is_free_form:
                    incomplete.add(name)
        surfaces, uncharted = self._to_filter([on for on in features if len(rows[on.feature.name])])
        return Partition(
            points={name: self.scanned.take(self._sound(own), axis=0) for name, own in rows.items() if len(own)},
            coverage=coverage,
            doubts=doubts,
            strays=int(np.count_nonzero(labels == OUTLIER)),
            drawing_from_scan=np.vstack([self.registration.drawing_from_scan.matrix, (0, 0, 0, 1)]),
            labels=labels,
            notes=(*self.registration.notes, *self._notes(features)),
            surfaces=surfaces,
            uncharted=uncharted,
            is_by_faces=True,
            incomplete=frozenset(incomplete),
            measure=self._deviations,
        )

    @cached_property
    def _faces(self) -> np.ndarray:
        """Each point's face, or -1 if it is not on the part."""
        return np.where(self.strays.is_outlier | self.strays.is_foreign, np.int32(-1), self.labelling.hits.face)

    @cached_property
    def _on_faces(self) -> list[np.ndarray]:
        """The points of each face. A hidden one has none, though its edges draw a few from its neighbours."""
        count = len(self.solid.faces)
        expected = np.array([face.area for face in self.solid.faces]) / self.spacing**2
        inner = np.bincount(self._faces + 1, self._edges == 0, count + 1)[1:]
        members = rows_by_group(self._faces, count)
        is_hidden = (inner < _LEAST_INNER * expected) & ([len(rows) for rows in members] < _LEAST_SEEN * expected)
        return [rows[:0] if hidden else rows for rows, hidden in zip(members, is_hidden, strict=True)]

    @cached_property
    def _members(self) -> list[np.ndarray]:
        """The points of each face that are gauged. Of a mesh, the vertices alone where they are not far too few."""
        if not self.mesh:
            return self._on_faces
        measured = [rows[rows < self.mesh.vertex_count] for rows in self._on_faces]
        return [
            own if np.count_nonzero(self._edges[own] == 0) >= max(FEWEST_POINTS, len(rows) / 20) else rows
            for own, rows in zip(measured, self._on_faces, strict=True)
        ]

    @cached_property
    def _edges(self) -> np.ndarray:
        return edge_zones(self.solid, self.labelling)

    @cached_property
    def _coverage(self) -> Coverage:
        return coverage_of(self.solid, self.labelling.hits.foot, self._on_faces, self.spacing)

    def _deviations(self) -> Deviations:
        return Deviations(
            self.solid, self.located, np.where(self._faces < 0, np.nan, self.labelling.heights), self._faces
        )

    def _rows(self, on: FeatureOnSolid, faces: Sequence[int]) -> np.ndarray:
        """The indices of a feature's points on some of its faces."""
        rows = np.concatenate([np.empty(0, int), *(self._members[face] for face in faces)])
        if on.is_portion:
            return rows[on.holds(self.solid, self._faces[rows], self.labelling.hits.foot[rows])]
        return rows

    def _within_outline(self, rows: np.ndarray) -> np.ndarray:
        """Points as scanned, but slid back where noise has carried them past their face, and so over the next one."""
        labelling, points = self.labelling, self.scanned.take(rows, axis=0)
        asides = labelling.asides[rows]
        past = np.flatnonzero((asides > 1e-6) & (asides < _NOISE_REACH * labelling.scatter))
        hits, heights = labelling.hits.take(rows[past]), labelling.heights[rows[past], None]
        points[past] = self.registration.drawing_from_scan.inverse(hits.foot + heights * hits.normal)
        return points

    def _sound(self, rows: np.ndarray) -> np.ndarray:
        """Those away from the edges, if they are enough."""
        inner = rows[self._edges[rows] == 0]
        return inner if len(inner) >= FEWEST_POINTS else rows

    def _samples(self, on: FeatureOnSolid) -> np.ndarray:
        """The indices of the coverage's samples that stand for a feature: for a small portion, the nearest ones."""
        samples, feature = self._coverage.samples, on.feature
        rows = np.flatnonzero(np.isin(samples.face, on.faces))
        is_held = on.holds(self.solid, samples.face[rows], samples.foot[rows]) if on.is_portion else None
        offsets = samples.foot[rows] - feature.centre
        if feature.area:
            is_held = feature.area.distances(offsets, feature.axis) == 0
        elif feature.traits.is_target:
            is_held = np.zeros(len(rows), bool)
        if is_held is None or is_held.sum() >= _FEWEST_ON_TARGET:
            return rows if is_held is None else rows[is_held]
        centre = self.solid.surface(on.loose).samples(20)[0].mean(axis=0) if on.loose else feature.centre
        return rows[np.argsort(np.linalg.norm(samples.foot[rows] - centre, axis=1))[:_FEWEST_ON_TARGET]]

    def _wanted(self, on: FeatureOnSolid, rows: np.ndarray) -> np.ndarray:
        """Of a feature's points, those at the limited area or datum target that the gauge will cut from them."""
        feature = on.feature
        if not (feature.area or feature.traits.is_target):
            return rows[:0]
        offsets = self.labelling.hits.foot[rows] - feature.centre
        if feature.area:
            outside = feature.area.distances(offsets, feature.axis)
        else:
            outside = np.linalg.norm(offsets, axis=1) - (feature.length or 0.0) / 2
        near = rows[outside < 2 * self.spacing]
        return near[spread_sample(len(near), _MOST_WANTED)]

    def _to_filter(self, features: Sequence[FeatureOnSolid]) -> tuple[tuple[ScannedSurface, ...], ScannedFaces | None]:
        """Each surface that has a chart, once for all features on it, and all other faces together."""
        is_wanted = np.zeros(len(self.scanned), bool)
        charted: dict[tuple, tuple[np.ndarray, list[str]]] = {}
        uncharted: dict[str, np.ndarray] = {}
        for on in features:
            name, rest = on.feature.name, []
            for faces in by_surface(self.solid, on.faces, _MOST_CHARTS) or [()]:
                rows = self._rows(on, faces or on.faces)
                is_wanted[self._wanted(on, rows)] = True
                has_chart = faces and chart_of(self.solid.faces[faces[0]])
                is_whole_feature = len(faces) == len(on.faces) or on.feature.is_width
                is_enough = np.count_nonzero(self._edges[rows] == 0) >= FEWEST_FILTERED
                if has_chart and (is_enough or (is_whole_feature and len(rows) >= FEWEST_POINTS / 2)):
                    charted.setdefault((faces, on.is_portion and name), (rows, []))[1].append(name)
                else:
                    rest.append(rows)
                    needed = least_density_for(self.drawing, name) * self.spacing**2 * len(rows)
                    is_wanted[rows[spread_sample(len(rows), int(needed))]] = True
            if sum(map(len, rest)):
                uncharted[name] = np.concatenate(rest)
        surfaces = [self._surface(faces[0], rows, names, is_wanted) for (faces, _), (rows, names) in charted.items()]
        return tuple(surfaces), self._uncharted(uncharted, is_wanted) if uncharted else None

    def _surface(self, face: int, rows: np.ndarray, names: list[str], is_wanted: np.ndarray) -> ScannedSurface:
        chart, points = chart_of(self.solid.faces[face]), self._within_outline(rows)
        assert chart is not None
        nominal_from_scan = (
            Pose.from_matrix(self.labelling.nominal_from_found[face]) @ self.registration.drawing_from_scan
        )
        chart = chart.moved(nominal_from_scan.inverse).undistorted_at(points)
        wanted, edges = is_wanted[rows], self._edges[rows]
        if np.count_nonzero(edges == 0) < FEWEST_POINTS:
            edges = np.zeros_like(edges)
        return ScannedSurface(
            names[0],
            chart,
            points,
            edges,
            is_wanted=wanted if wanted.any() else None,
            least_density=max(least_density_for(self.drawing, name) for name in names),
            also=tuple(names[1:]),
        )

    def _uncharted(self, features: dict[str, np.ndarray], is_wanted: np.ndarray) -> ScannedFaces:
        is_used = np.zeros(len(self.scanned), bool)
        for own in features.values():
            is_used[own] = True
        rows, places, labelling = np.flatnonzero(is_used), np.cumsum(is_used) - 1, self.labelling
        return ScannedFaces(
            points=self._within_outline(rows),
            normals=labelling.hits.normal.take(rows, axis=0) @ self.registration.drawing_from_scan.rotation,
            faces=self._faces[rows],
            heights=labelling.heights[rows],
            residuals=labelling.residuals[rows],
            edges=self._edges[rows],
            is_wanted=is_wanted[rows],
            spacing=self.spacing,
            features={name: places[own] for name, own in features.items()},
        )

    def _suspicion(self, on: FeatureOnSolid, rows: np.ndarray) -> str | None:
        """Why these points may not show the feature as it is, or None."""
        feature, name = on.feature, on.feature.name
        if not on.faces:
            return f"The CAD model has no face where the model has {name}. Correct its place, direction or size."
        if not len(rows):
            return not_found(name)
        if name in self.registration.ambiguous:
            return ambiguity(name, is_target=feature.traits.is_target)
        if place := self._place_of(self.strays.is_buried, on.faces):
            return (
                f"The scan lies over {TALLEST_FLAW:g} mm inside the material of {name}, at {place}. Look at the part."
            )
        if place := self._place_of(self.strays.is_bend, on.faces):
            return f"{name} curves away by more than {TALLEST_FLAW:g} mm at {place}, as if bent. Look at the part."
        # A fixture may hold a part from outside, but nothing but the table may show within a hole or slot.
        is_hollow = feature.traits.is_feature_of_size and not feature.is_external
        if place := self._place_of(self.strays.is_raised if is_hollow else self._is_unsupported, on.faces):
            return (
                f"Something that is not in the CAD model stands {'in' if is_hollow else 'on'} {name}, at {place}. "
                "Look at the part. If it is a fixture, cut it out of the scan."
            )
        return None

    def _shortfall(self, on: FeatureOnSolid, rows: np.ndarray, coverage: float, min_coverage: float) -> str | None:
        """Why they show too little of it for a check to pass, or None."""
        feature, name = on.feature, on.feature.name
        fewest = _FEWEST_ON_TARGET if feature.traits.is_target else FEWEST_POINTS
        doubt = poor_coverage(name, coverage, min_coverage, self._missing_arc(on, rows), len(rows), fewest)
        unseen = next(self._unseen_faces(on, min_coverage), None)
        return (unseen or doubt) if feature.is_width else (doubt or unseen)

    def _missing_arc(self, on: FeatureOnSolid, rows: np.ndarray) -> float:
        """By how many degrees the widest gap round a hole, shaft or cone is wider in the scan than in the solid."""
        if not on.feature.traits.has_axis or on.feature.area:
            return 0.0
        across = frame_along(on.feature.axis)[:2]
        drawn, seen = (
            self._coverage.samples.foot[self._samples(on)],
            self.labelling.hits.foot[rows[spread_sample(len(rows), 500)]],
        )
        gaps = [widest_gap(np.arctan2(*across @ (places - on.feature.centre).T)) for places in (drawn, seen)]
        return gaps[1] - gaps[0] if gaps[0] > 60 else gaps[1]

    def _unseen_faces(self, on: FeatureOnSolid, min_coverage: float) -> Iterator[str]:
        """A profile or a slot says nothing of a face that the scan misses, however well it shows the others."""
        if on.is_portion or not (on.feature.traits.is_free_form or on.feature.is_width):
            return
        coverage, count = self._coverage, len(self.solid.faces)
        areas = np.bincount(coverage.samples.face, coverage.areas, count)
        is_unseen = (
            np.bincount(coverage.samples.face, coverage.areas * coverage.is_seen, count) < min_coverage / 2 * areas
        )
        unseen = [face for face in on.faces if is_unseen[face] and areas[face] > 2 * FEWEST_POINTS * self.spacing**2]
        if unseen:
            largest = self.solid.faces[max(unseen, key=lambda face: areas[face])]
            more = f", and {len(unseen) - 1} more" if len(unseen) > 1 else ""
            what = "one side" if on.feature.is_width else "a face"
            yield (
                f"The scan misses most of {what} of {on.feature.name}: #{largest.entity} at {_text(largest.centroid)}"
                f"{more}. Scan it too, or give --min-coverage 0 to judge only what was seen."
            )

    @cached_property
    def _stray_rows(self) -> np.ndarray:
        return np.flatnonzero((self.strays.is_foreign | self.strays.is_bend) & (self.labelling.hits.face >= 0))

    def _place_of(self, is_stray: np.ndarray, faces: Sequence[int]) -> str | None:
        """The middle one of the strays that a mask (n,) marks by these faces, if there are several."""
        rows = self._stray_rows[is_stray[self._stray_rows]]
        places = self.located[rows[np.isin(self.labelling.hits.face[rows], faces)]]
        if len(places) < _FEWEST_STRAYS:
            return None
        return _text(places[np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin()])

    @cached_property
    def _is_unsupported(self) -> np.ndarray:
        return self.strays.is_raised & ~self.strays.is_supported

    def _notes(self, features: Sequence[FeatureOnSolid]) -> Iterator[str]:
        if touched := [on.feature.name for on in features if self._place_of(self.strays.is_supported, on.faces)]:
            yield f"The table, and any fixture that stands on it, was left out where it meets {listed(touched)}."
        if place := self._place_of(self._is_unsupported, range(len(self.solid.faces))):
            yield f"The scan shows something at {place} that is not in the CAD model, and reaches no table."


def _text(place: np.ndarray) -> str:
    return "({:.1f}, {:.1f}, {:.1f}) mm".format(*place)
