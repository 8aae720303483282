"""Feature control frames as checks: which features each holds, and in what zone."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from scans.cad.faces import EdgeKind, Face, FaceKind
from scans.cad.features import ON_FACE, SAME, across_axis, are_coaxial, upward
from scans.pmi.annotations import Annotations, Flag, Frame, Unconvertible
from scans.pmi.drawing.catalogue import Catalogue, middle_of
from scans.pmi.drawing.datums import Datums
from virtualgauge.common.values import as_vector
from virtualgauge.drawing.frames import CHECK_TYPES, SEPARATE, Check, CheckKind, Datum, Family, Zone, ZoneShape
from virtualgauge.drawing.standards import Standard
from virtualgauge.features.areas import Area, AreaShape
from virtualgauge.features.nominal import Feature
from virtualgauge.geometry.pose import PARALLEL, are_parallel

_FEW_PLANES = 4
_NOTHING = 1e-5  # mm; a model's cells are not written finer


class FrameConverter:
    """Converts one frame. Its `remarks` then say what was assumed, and a `caveat` is for its checks' names."""

    def __init__(self, frame: Frame, annotations: Annotations, catalogue: Catalogue, datums: Datums) -> None:
        self._frame, self._annotations, self._datums = frame, annotations, datums
        self._catalogue, self._boundary = catalogue, catalogue.boundary
        self._family = CHECK_TYPES[frame.kind].family
        self.remarks: list[str] = []
        self.caveat = ""

    def checks(self, earlier: Mapping[str, Sequence[Check]]) -> list[Check]:
        """One check, or one for each feature that it applies to individually. `earlier` are the other frames'."""
        frame, checks, upper = self._frame, list[Check](), earlier.get(self._frame.refines or "", ())
        datums = tuple(map(self._datums.datum, frame.datums))
        if not frame.modifier and any(check.modifier for check in upper):
            self.remarks.append(
                "The segment above it is at MMC or LMC, and this one is not. Check that it is so drawn."
            )
        if Flag.STATISTICAL in frame.flags:
            self.remarks.append("A statistical tolerance: each part is held to it.")
        for names, its_datums in self._applications(self._catalogue.add_all(self._features()), datums):
            features = [self._catalogue.features[name] for name in names]
            for zone, alike in self._by_zone(features, its_datums).items():
                check = self._check(f"{frame.source}/{len(checks)}", alike, its_datums, zone)
                above = [other for other in upper if set(alike) <= set(other.features)][:1]
                if frame.refines and not above:
                    raise Unconvertible("the segment above it is not converted, or holds other features")
                checks.append(replace(check, refines=above[0].name) if above else check)
        involved = {name for check in checks for name in check.involved}
        profiles = (c for others in earlier.values() for c in others if c.kind is CheckKind.PROFILE and c not in upper)
        context = [*upper, *(profile for profile in profiles if involved & set(profile.features))]
        if fault := self._catalogue.fault(checks, context=[replace(check, refines=None) for check in context]):
            raise Unconvertible(fault)
        return checks

    def _check(self, name: str, features: Sequence[str], datums: tuple[Datum, ...], zone: Zone | None) -> Check:
        frame = self._frame
        return Check(
            name,
            frame.kind,
            tuple(features),
            frame.value if abs(frame.value) > _NOTHING else 0.0,
            frame.modifier,
            datums,
            zone,
            offset=self._offset(),
            simultaneous=self._simultaneous(),
            free_state=Flag.FREE_STATE in frame.flags,
            maximum=frame.maximum,
        )

    def _features(self) -> list[Feature]:
        frame, boundary = self._frame, self._boundary
        faces = self._catalogue.faces(frame.subject)
        if self._family is Family.PROFILE:
            planes = boundary.patches(faces) if all(face.kind is FaceKind.PLANE for face in faces) else []
            if 0 < len(planes) <= _FEW_PLANES and not frame.subject.is_all_around:
                return [boundary.feature(patch) for patch in planes]
            return [boundary.surface(faces)]
        if self._is_boundary(faces):
            return [boundary.surface(faces)]
        if self._means_size(faces) and (features := self._features_of_size(faces)):
            return features
        if Flag.COMMON_ZONE in frame.flags and self._family is not Family.LOCATION:
            return [self._as_one(faces)]
        is_joint = CHECK_TYPES[frame.kind].is_joint
        patches = boundary.patches(boundary.completed(faces), coplanar=is_joint)
        if frame.subject.is_all_around:
            return [(boundary.feature if p[0].kind is FaceKind.PLANE else boundary.surface)(p) for p in patches]
        return [self._along_its_line(boundary.feature(patch)) for patch in patches]

    def _is_boundary(self, faces: Sequence[Face]) -> bool:
        """Whether it locates, at MMC or LMC, the outline that a profile gives these faces."""
        profiles = (frame for frame in self._annotations.frames if frame.kind is CheckKind.PROFILE)
        is_profiled = any(set(frame.subject.faces) == {face.entity for face in faces} for frame in profiles)
        if self._frame.kind is not CheckKind.POSITION or not self._frame.modifier or not is_profiled:
            return False
        features = self._catalogue.features_of_size(faces)
        return not features or not all(feature.size and feature.size.has_limits for feature in self._known(features))

    def _known(self, features: Sequence[Feature]) -> list[Feature]:
        """The features with the limits that dimensions gave them."""
        return [self._catalogue.features[name] for name in self._catalogue.add_all(features)]

    def _means_size(self, faces: Sequence[Face]) -> bool:
        """Whether it holds an axis or a median plane, and not each surface."""
        frame = self._frame
        if self._family is Family.LOCATION or frame.modifier or frame.subject.is_size or frame.zone is ZoneShape.ROUND:
            return True
        if self._family is not Family.ORIENTATION or frame.subject.is_all_around:
            return False
        # A frame that stands under a width's size, or under its position, shares its faces.
        others = [dimension.subjects for dimension in self._annotations.dimensions]
        others += [(f.subject,) for f in self._annotations.frames if CHECK_TYPES[f.kind].family is Family.LOCATION]
        own = {face.entity for face in faces}
        return any(own == {face for subject in subjects for face in subject.faces} for subjects in others)

    def _features_of_size(self, faces: Sequence[Face]) -> list[Feature]:
        """Of a slot's round ends alone, its length is meant. Of the whole slot, its width, and with ⌀ both."""
        is_round = self._frame.zone is ZoneShape.ROUND
        lengths = self._catalogue.slot_lengths([face for face in faces if face.kind is not FaceKind.PLANE])
        if not lengths:
            return self._catalogue.features_of_size(faces)
        if all(face.kind is not FaceKind.PLANE for face in faces):
            return self._catalogue.features_of_size(faces) if is_round else lengths
        both, across = [*self._catalogue.features_of_size(faces), *lengths], self._frame.across
        if is_round or self._frame.subject.is_all_around:
            return both
        if across is not None and (meant := [feature for feature in both if are_parallel(feature.axis, across)]):
            return meant
        if not any(_are_twins(other, self._frame) for other in self._annotations.frames):
            self.remarks.append(
                "It is on a whole slot, and is taken to hold its width. Add its length if that is meant."
            )
            return self._catalogue.features_of_size(faces)
        self._hold_in_all_directions()
        return both

    def _as_one(self, faces: Sequence[Face]) -> Feature:
        patches = self._boundary.patches(self._boundary.completed(faces))
        if len(patches) > 1:
            raise Unconvertible("it has a common zone for features that are not one surface")
        return self._boundary.feature(patches[0])

    def _line(self) -> np.ndarray | None:
        """The ends (2, 3) of the one straight line that it is attached to."""
        curves = self._catalogue.curves(self._frame.subject)
        return curves[0].points[[0, -1]] if len(curves) == 1 and curves[0].kind is EdgeKind.LINE else None

    def _along_its_line(self, feature: Feature) -> Feature:
        subject, ends = self._frame.subject, self._line()
        if (
            ends is None
            or subject.faces
            or self._frame.kind is not CheckKind.STRAIGHTNESS
            or not feature.traits.is_face
        ):
            return feature
        length = float(np.linalg.norm(ends[1] - ends[0]))
        line = Area(AreaShape.LINE, (length,), upward((ends[1] - ends[0]) / length))
        return replace(feature, centre=as_vector(middle_of(self._catalogue.curves(subject)[0])), area=line)

    def _applications(
        self, names: tuple[str, ...], datums: tuple[Datum, ...]
    ) -> list[tuple[tuple[str, ...], tuple[Datum, ...]]]:
        """INDIVIDUALLY repeats a frame for each feature, each time with the nearest of a datum's like features."""
        faces, features = set(self._frame.subject.faces), self._catalogue.features
        datum_faces = {face for datum in datums for name in datum.features for face in features[name].faces}
        notes = [note for note in self._annotations.notes if set(note.subject.faces) & (faces | datum_faces)]
        texts = [self._frame.text, *(note.text for note in notes)]
        if len(names) == 1 or not any("INDIVIDUALLY" in text.upper() for text in texts):
            return [(names, datums)]

        def own(datum: Datum, name: str) -> Datum:
            if len(datum.features) != len(names):
                return datum
            nearest = min(datum.features, key=lambda other: _apart(features[name], features[other]))
            return replace(datum, features=(nearest,))

        repeated = [(names[i : i + 1], tuple(own(datum, name) for datum in datums)) for i, name in enumerate(names)]
        is_marked = "INDIVIDUALLY" in self._frame.text.upper() or repeated[0][1] != datums
        return repeated if is_marked else [(names, datums)]

    def _by_zone(self, features: Sequence[Feature], datums: tuple[Datum, ...]) -> dict[Zone | None, list[str]]:
        zones: dict[Zone | None, list[str]] = {}
        for feature in features:
            zone = self._zone(feature, datums)
            zones.setdefault(None if zone == Zone() else zone, []).append(feature.name)
        return zones

    def _zone(self, feature: Feature, datums: tuple[Datum, ...]) -> Zone:
        frame = self._frame
        zone = Zone(per=frame.per, tangent=Flag.TANGENT_PLANE in frame.flags)
        if Flag.LINE_ELEMENTS in frame.flags and frame.kind is not CheckKind.STRAIGHTNESS:
            raise Unconvertible("it holds each line of the surface on its own")
        if frame.kind is CheckKind.LINE_PROFILE:
            return replace(zone, shape=ZoneShape.PLANES, normals=(upward(self._sections(feature)),))
        if frame.kind is CheckKind.STRAIGHTNESS:
            return self._straightness_zone(zone, feature)
        if frame.projection is not None:
            zone = replace(zone, projection=round(self._projection(feature, frame.projection, datums), 6))
        is_axis = feature.traits.has_axis and self._family in (Family.LOCATION, Family.ORIENTATION)
        if frame.zone is ZoneShape.SPHERE and feature.traits.has_axis:
            return replace(zone, shape=ZoneShape.SPHERE)
        if not is_axis or frame.zone is ZoneShape.ROUND or frame.kind is CheckKind.SYMMETRY:
            return zone
        return self._zone_without_diameter(zone, feature, datums)

    def _straightness_zone(self, zone: Zone, feature: Feature) -> Zone:
        frame = self._frame
        if feature.traits.has_axis:
            is_axis = frame.zone is ZoneShape.ROUND or frame.modifier or frame.subject.is_size
            return zone if is_axis else replace(zone, shape=ZoneShape.LINES)
        if not feature.traits.is_face or feature.area:
            return zone
        return replace(zone, shape=ZoneShape.PLANES, normals=(upward(self._sections(feature)),))

    def _sections(self, feature: Feature) -> np.ndarray:
        """The normal of the planes in which a line tolerance holds: as stated, by its curve, or else by its view."""
        frame, ends = self._frame, self._line()
        circles = [curve.axis for curve in self._catalogue.curves(frame.subject) if curve.axis is not None]
        if frame.plane is not None or circles:
            return circles[0] if frame.plane is None else frame.plane
        if ends is not None and feature.traits.is_face:
            normal = np.cross(ends[1] - ends[0], feature.axis)
            return normal / np.linalg.norm(normal)
        if frame.view is None or (feature.traits.is_face and are_parallel(frame.view, feature.axis)):
            raise Unconvertible("the file does not say in which direction its lines run")
        self.remarks.append("Its lines are taken parallel to the plane in which the frame is drawn.")
        normal = across_axis(frame.view, feature.axis) if feature.traits.is_face else frame.view
        return normal / np.linalg.norm(normal)

    def _zone_without_diameter(self, zone: Zone, feature: Feature, datums: tuple[Datum, ...]) -> Zone:
        """An axis between two planes needs their direction. Without one, a round zone passes no bad part."""
        frame = self._frame
        if frame.across is not None and abs(frame.across @ feature.axis) < PARALLEL:
            return replace(zone, shape=ZoneShape.PLANES, normals=(upward(frame.across),))
        if frame.plane is not None and abs(frame.plane @ feature.axis) < PARALLEL:
            self.remarks.append("It is measured within the plane that the file gives it. Check its zone's direction.")
            return replace(zone, shape=ZoneShape.PLANES, normals=(upward(np.cross(frame.plane, feature.axis)),))
        if self._family is Family.ORIENTATION and datums:
            primary = self._catalogue.features[datums[0].features[0]]
            is_all_round = not primary.traits.has_direction or are_parallel(primary.axis, feature.axis)
            return zone if is_all_round else replace(zone, shape=ZoneShape.PLANES)
        if frame.kind is CheckKind.POSITION:
            self._hold_in_all_directions()
        return zone

    def _hold_in_all_directions(self) -> None:
        self.caveat = "held in all directions"
        self.remarks.append(
            "The file gives its zone no ⌀ and no direction, so it is held in all directions, which may fail a good "
            "part. Give the check its direction."
        )

    def _projection(self, feature: Feature, length: float, datums: tuple[Datum, ...]) -> float:
        """From the end of the feature to the end of the zone, negative against its direction."""
        half = (feature.length or 0.0) / 2
        stated = [
            face for face in self._catalogue.stated_faces(self._frame.projected_from) if _is_across(face, feature)
        ]
        if stated:
            station = float((stated[0].origin - feature.centre) @ feature.axis)
            return float(np.copysign(length + max(abs(station) - half, 0.0), station))
        if not (side := self._open_side(feature) or self._threaded_side(feature) or self._datum_side(feature, datums)):
            raise Unconvertible("the file does not say from which end its zone is projected")
        self.remarks.append("The file does not say from which end the zone is projected. Check its sign.")
        return side * length

    def _open_side(self, hole: Feature) -> int:
        """The end of a blind hole that is open: +1 or -1. For any other, 0."""
        faces, closed = self._catalogue.faces_of(hole.name), set()
        for face in self._boundary.neighbours(faces):
            offsets = self._boundary.points([face]) - hole.centre
            reach = np.linalg.norm(np.cross(offsets, hole.axis), axis=1).max()
            is_end = _is_across(face, hole) or are_coaxial(np.array(hole.centre), hole.axis, face)
            if is_end and reach < faces[0].radius + SAME:
                closed.add(int(np.sign(offsets.mean(axis=0) @ hole.axis)))
        return -sum(closed)

    def _threaded_side(self, hole: Feature) -> int:
        """The end at which its thread begins, if that does not run right through."""
        offsets = [curve.points - hole.centre for curve in self._frame.subject.curves]
        diameter = hole.size.nominal if hole.size else 0.0
        own = [o @ hole.axis for o in offsets if np.linalg.norm(np.cross(o, hole.axis), axis=1).max() < diameter]
        middle = (np.concatenate(own).min() + np.concatenate(own).max()) / 2 if own else 0.0
        return int(np.sign(middle)) if abs(middle) > ON_FACE else 0

    def _datum_side(self, hole: Feature, datums: tuple[Datum, ...]) -> int:
        """The mating part lies on the primary datum, if that is a face across the hole."""
        primary = self._catalogue.features[datums[0].features[0]] if datums else hole
        is_seat = primary.traits.is_face and are_parallel(primary.axis, hole.axis)
        return int(np.sign(primary.axis @ hole.axis)) if is_seat else 0

    def _offset(self) -> float:
        """ASME's Ⓤ gives how much of the zone lies outside the material, and ISO's UZ how far its middle does."""
        frame, standard = self._frame, self._annotations.standard
        if frame.outside is not None:
            return frame.outside - frame.value / 2
        if frame.displacement is None:
            return 0.0
        if standard is Standard.ISO or frame.displacement < 0:
            return frame.displacement
        if standard is None:
            self.remarks.append("The file names no standard, so its unequal zone is read as ASME's U, not ISO's UZ.")
        return frame.displacement - frame.value / 2

    def _simultaneous(self) -> str | None:
        """The words under a composite frame are for its lower segments (ASME Y14.5)."""
        frame = self._frame
        is_upper = any(other.refines == frame.source for other in self._annotations.frames)
        if is_upper or self._family not in (Family.LOCATION, Family.PROFILE):
            return None
        above = [other.text for other in self._annotations.frames if other.source == frame.refines]
        text = " ".join([frame.text, *above]).upper()
        if Flag.SEPARATE in frame.flags or re.search(r"SEP\.? ?REQT", text):
            return SEPARATE
        group = re.search(r"SIM\.? ?REQT ?(\d*)", text)
        return f"SIM{group[1]}" if group else None


def _are_twins(a: Frame, b: Frame) -> bool:
    """Whether two frames hold the same axes to the same datums, as the two directions of one position do."""
    is_composite = a.refines == b.source or b.refines == a.source
    same = (a.kind, a.datums, a.zone, set(a.subject.faces)) == (b.kind, b.datums, b.zone, set(b.subject.faces))
    return same and bool(a.subject.faces) and a.value != b.value and not is_composite


def _is_across(face: Face, feature: Feature) -> bool:
    return face.kind is FaceKind.PLANE and are_parallel(face.axis, feature.axis)


def _apart(a: Feature, b: Feature) -> float:
    return float(np.linalg.norm(np.subtract(a.centre, b.centre)))
