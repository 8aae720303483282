"""The features that a part's annotations speak of, each once, and the ways from an annotation to its faces."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from scans.cad.faces import Edge, EdgeKind, Face, FaceKind
from scans.cad.features import ON_FACE, Boundary, are_coaxial
from scans.pmi.annotations import Subject, Unconvertible
from virtualgauge.drawing.frames import Check
from virtualgauge.drawing.model import Drawing
from virtualgauge.drawing.standards import Standard
from virtualgauge.features.nominal import Feature


class Catalogue:
    """Features by provisional names. They get their own once all are known."""

    def __init__(self, boundary: Boundary, standard: Standard) -> None:
        self.boundary, self.standard = boundary, standard
        self.features: dict[str, Feature] = {}
        self._names: dict[tuple, str] = {}

    def add(self, feature: Feature) -> str:
        """The name of this feature, or of the one that was made of the same faces before."""
        place = feature.centre if feature.area or feature.traits.is_target else None
        key = (feature.kind, feature.faces, feature.area, place, feature.size is None)
        if key not in self._names:
            self._names[key] = name = f"<{feature.kind} {len(self._names)}>"
            self.features[name] = replace(feature, name=name)
        return self._names[key]

    def add_all(self, features: Iterable[Feature]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.add, features)))

    def faces_of(self, name: str) -> list[Face]:
        return [self.boundary.faces[face] for face in self.features[name].faces]

    def fault(
        self, checks: Sequence[Check], features: Iterable[Feature] = (), context: Sequence[Check] = ()
    ) -> str | None:
        """Why the gauge would refuse these checks or features, if it would. They may rest on those of `context`."""
        involved = {name: self.features[name] for check in (*checks, *context) for name in check.involved}
        involved |= {feature.name: feature for feature in features}
        problems = Drawing(tuple(involved.values()), (*checks, *context), self.standard).problems()
        problems = [problem for problem in problems if all(problem.name != check.name for check in context)]
        if not problems:
            return None
        cause = re.sub(r'"?<(\w+) \d+>"?', r"its \1", problems[0].message.partition(". ")[0].rstrip("."))
        return cause[0].lower() + cause[1:]

    def faces(self, subject: Subject) -> list[Face]:
        """The faces that an annotation means, also where it points at curves or edges on them."""
        faces = self.stated_faces(subject) or self._faces_under(subject)
        if not faces:
            what = "curves that lie on no face" if subject.has_geometry else "no geometry"
            raise Unconvertible(f"the file attaches it to {what}")
        return faces

    def stated_faces(self, subject: Subject) -> list[Face]:
        """The faces that it names. A loose face marks a limited area, and takes the place of the face it lies on."""
        if missing := [face for face in subject.faces if face not in self.boundary.faces]:
            raise Unconvertible(f"its face #{missing[0]} is not among the faces that could be read for this part")
        faces = [self.boundary.faces[face] for face in subject.faces]
        areas = (
            self.boundary.face_at(self.boundary.spot_on(face), ON_FACE)
            for face in faces
            if self.boundary.is_loose(face)
        )
        covered = {found[0] for found in areas if found}
        return [face for face in faces if face not in covered]

    def curves(self, subject: Subject) -> list[Edge]:
        return [*subject.curves, *(self.boundary.edges[e] for e in subject.edges if e in self.boundary.edges)]

    def _faces_under(self, subject: Subject) -> list[Face]:
        curves = self.curves(subject)
        circles = [curve for curve in curves if curve.kind is EdgeKind.CIRCLE]
        round_faces = [face for circle in circles for face in self.round_faces_at(circle)]
        if round_faces and all(curve in circles or not curve.faces for curve in curves):
            return list(dict.fromkeys(round_faces))
        met = Counter(face for curve in curves for face in curve.faces)
        if len(curves) > 2 and list(met.values()).count(len(curves)) == 1:  # an outline on one face means its walls
            return [self.boundary.faces[face] for face, count in met.items() if count < len(curves)]
        if met:
            raise Unconvertible("the file attaches it to an edge, which leaves open which face is meant")
        under = (self.boundary.face_at(middle_of(curve), ON_FACE) for curve in curves)
        return list(dict.fromkeys(found[0] for found in under if found))

    def round_faces_at(self, circle: Edge) -> list[Face]:
        """The cylinder or else the cone that a circle lies on; for a thread's, the cylinder that it is cut in."""
        assert circle.centre is not None and circle.axis is not None  # as for every circle
        centre, axis, found = circle.centre, circle.axis, []
        for face in self.boundary.solid.faces:
            if face.kind in (FaceKind.CYLINDER, FaceKind.CONE) and are_coaxial(centre, axis, face, ON_FACE):
                is_within = abs((centre - face.origin) @ face.axis) < face.length / 2 + ON_FACE
                miss = abs(float(face.heights(circle.points[:1])[0][0]))
                is_thread = not circle.faces and face.kind is FaceKind.CYLINDER and miss < 0.3 * circle.radius
                if is_within and (miss < ON_FACE or is_thread):
                    found.append(((miss >= ON_FACE, face.kind is FaceKind.CONE, round(miss, 1)), face))
        best = min((rank for rank, _ in found), default=None)
        return [face for rank, face in found if rank == best]

    def features_of_size(self, faces: Sequence[Face]) -> list[Feature]:
        """The holes, shafts, cones, spheres, slots or tabs that these faces are; none if they are something else.

        A hole may come with its chamfer and floor, and a slot with its round ends. Those are left aside.
        """
        boundary = self.boundary
        patches = boundary.patches(boundary.completed(faces))
        kinds = {patch[0].kind for patch in patches}
        closed = [p for p in patches if p[0].kind is FaceKind.CYLINDER and boundary.is_closed(p)]
        if len(kinds) == 1 and kinds <= {FaceKind.CYLINDER, FaceKind.CONE, FaceKind.SPHERE}:
            return [boundary.feature(patch) for patch in patches]
        if closed and all(any(_goes_round(patch[0], hole[0]) for hole in closed) for patch in patches):
            return [boundary.feature(patch) for patch in closed]
        if kinds <= {FaceKind.PLANE, FaceKind.CYLINDER} and not closed:
            return boundary.widths([face for face in faces if face.kind is FaceKind.PLANE])
        return []

    def slot_lengths(self, faces: Sequence[Face]) -> list[Feature]:
        """The lengths of the round-ended slots or tabs whose ends these faces are; none unless all pair up."""
        ends, lengths = self.boundary.patches(self.boundary.completed(faces)), []
        while ends:
            end = ends.pop()
            found = [(length, other) for other in ends if (length := self.boundary.length_between(end, other))]
            if not found:
                return []
            length, other = min(found, key=lambda pair: pair[0].size.nominal if pair[0].size else 0.0)
            ends.remove(other)
            lengths.append(length)
        return lengths


def _goes_round(face: Face, cylinder: Face) -> bool:
    return face.kind is not FaceKind.FREE_FORM and are_coaxial(cylinder.origin, cylinder.axis, face, cylinder.radius)


def middle_of(curve: Edge) -> np.ndarray:
    """A point on a curve, away from its ends."""
    return curve.points[[0, -1]].mean(axis=0) if curve.kind is EdgeKind.LINE else curve.points[len(curve.points) // 2]
