"""Gathering the features and checks of one part. Every tolerance of the file ends as a check or as an omission."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from scans.cad.features import Boundary
from scans.pmi.annotations import Annotations, Compartment, Dimension, Frame, Omission, Subject, Unconvertible
from scans.pmi.drawing import review
from scans.pmi.drawing.catalogue import Catalogue
from scans.pmi.drawing.datums import Datums
from scans.pmi.drawing.dimensions import DimensionConverter, FitLimits
from scans.pmi.drawing.frames import FrameConverter
from scans.pmi.drawing.result import PartDrawing, feature_names, named_checks
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.frames import CHECK_TYPES, Check, CheckKind, Family
from virtualgauge.drawing.standards import Standard
from virtualgauge.features.nominal import Feature, Size

OTHER_FACES, ALL_FACES = "other faces", "all faces"


class PartDraft:
    """A part's drawing while it is being made. Its annotations are converted at once; more may then be added.

    Args:
        boundary: its faces.
        annotations: what the file says about it.
        unit: `mm` or `in`, in which messages give lengths.
        fit_limits: the deviations of ISO 286 classes.
        no_surfaces: why there can be no feature of the kind `surface`, where the faces' shapes are not known.
    """

    def __init__(
        self, boundary: Boundary, annotations: Annotations, unit: str, fit_limits: FitLimits, no_surfaces: str = ""
    ) -> None:
        self.boundary, self._unit, self._no_surfaces = boundary, unit, no_surfaces
        self._annotations = annotations = review.with_notes_read(annotations, unit)
        self._catalogue = Catalogue(boundary, annotations.standard or Standard.ISO)
        self._datums = Datums(annotations.datums, self._catalogue)
        self._kept = {name for names in self._datums.names.values() for name in names}
        self._checks: dict[str, list[Check]] = {}
        self._omissions = list(annotations.unread)
        self._warnings = review.warnings_of_notes(annotations)
        self._remarks: dict[str, list[str]] = {}
        self._letters: dict[str, list[str]] = {}
        self._caveats: dict[str, str] = {}
        self._fits: dict[str, str] = {}
        self._general_sizes: set[str] = set()
        self._labels: dict[str, list[str]] = {label: [name] for name, label in self._datums.labels.items()}
        for dimension in annotations.dimensions:
            self._add_dimension(dimension, fit_limits)
        for frame in _in_order(annotations):
            covered = ALL_FACES if review.is_all_over(frame, annotations) else OTHER_FACES
            self._add_frame(frame, covered if review.is_general(frame, annotations) else "")
        self._flag_suspicious()

    def keep(self, feature: Feature) -> str:
        """Add a feature, though no check may need it. Gives its provisional name."""
        self._kept.add(name := self._catalogue.add(feature))
        return name

    def keep_all(self, features: Iterable[Feature]) -> None:
        self._kept.update(self._catalogue.add_all(features))

    def add_general_sizes(self, half_width: Callable[[float], float | None]) -> None:
        """Give limits to each hole, shaft, sphere, slot and tab that has none. `half_width` is that of a size in mm."""
        for name in sorted(self._used()):
            feature = self._catalogue.features[name]
            size = feature.size if feature.traits.is_feature_of_size and not feature.area else None
            is_arc = feature.is_cylinder and not self.boundary.is_closed(self._catalogue.faces_of(name))
            if size is None or size.has_limits or is_arc:
                continue
            if (half := half_width(size.nominal)) and half < size.nominal:
                limits = Size(size.nominal, size.nominal - half, size.nominal + half)
                self._catalogue.features[name] = replace(feature, size=limits)
                self._general_sizes.add(name)
            else:
                self._warnings.append(f"The general tolerance has no value for a size of {size.nominal:.4g} mm.")

    def add_general_profile(self, value: float) -> None:
        """Hold the untoleranced faces to a profile, from the datums that the part's frames use most."""
        if any(review.is_general(frame, self._annotations) for frame in self._annotations.frames):
            self._warnings.append("The file has a general profile of its own, which is kept.")
            return
        systems = [frame.datums for frame in self._annotations.frames if self._checks.get(frame.source)]
        plain = [tuple(Compartment(compartment.letters) for compartment in system) for system in systems]
        datums = max(plain, key=lambda system: (len(system), plain.count(system)), default=())
        self._add_frame(
            Frame("the general profile", "", CheckKind.PROFILE, value, Subject(), datums=datums), OTHER_FACES
        )

    def add_other_faces(self) -> None:
        """Add the faces that belong to no feature as one surface, for the user to give a profile."""
        taken = {face for name in self._used() for face in self._catalogue.features[name].faces}
        others = [face for face in self.boundary.solid.faces if face.entity not in taken]
        if others and not self._no_surfaces and OTHER_FACES not in self._labels:
            self._labels[OTHER_FACES] = [self.keep(self.boundary.surface(others))]

    def drawing(self) -> PartDrawing:
        used = self._used()
        features = {name: feature for name, feature in self._catalogue.features.items() if name in used}
        letters = {letter: names for letter, names in self._datums.names.items() if names[0] not in self._datums.labels}
        names, patterns = feature_names(features, {**self._labels, **letters}, self.boundary)
        source_of = {check.name: source for source, checks in self._checks.items() for check in checks}
        checks = named_checks(
            [check for checks in self._checks.values() for check in checks], names, patterns, self._caveats
        )
        return PartDrawing(
            features=[replace(features[old], name=new) for old, new in names.items()],
            checks=list(checks.values()),
            omissions=self._omissions,
            warnings=self._warnings,
            patterns=patterns,
            names=names,
            remarks={check.name: " ".join(self._remarks[source_of[old]]) for old, check in checks.items()},
            datums={check.name: self._letters.get(source_of[old], []) for old, check in checks.items()},
            letters={names[name]: letter for letter, members in self._datums.names.items() for name in members},
            fits={names[name]: fit for name, fit in self._fits.items()},
        )

    def _used(self) -> set[str]:
        return self._kept | {name for checks in self._checks.values() for check in checks for name in check.involved}

    def _add_dimension(self, dimension: Dimension, fit_limits: FitLimits) -> None:
        try:
            converted = DimensionConverter(dimension, self._catalogue, fit_limits).converted()
            self._require_shapes(converted.checks)
        except Unconvertible as reason:
            self._omissions.append(Omission(self._dimension_text(dimension), str(reason), dimension.source))
            return
        for feature in converted.sized:
            self._catalogue.features[feature.name] = feature
            self._kept.add(feature.name)
            if dimension.fit:
                self._fits[feature.name] = dimension.fit
        self._kept.update(converted.rims)
        self._checks[dimension.source] = converted.checks
        self._remarks[dimension.source] = [_origin(dimension.label)] if dimension.label else []

    def _add_frame(self, frame: Frame, label: str) -> None:
        """A general profile has the `label` of the faces that it covers."""
        try:
            if label:
                frame = replace(frame, subject=self._general_subject(label))
            converter = FrameConverter(frame, self._annotations, self._catalogue, self._datums)
            checks = converter.checks(self._checks)
            self._require_shapes(checks)
        except Unconvertible as reason:
            self._omissions.append(Omission(self._frame_text(frame), str(reason), frame.source))
            return
        if label and self._catalogue.features[checks[0].features[0]].traits.is_free_form:
            self._labels[label] = list(checks[0].features)
        self._checks[frame.source] = checks
        self._caveats |= {check.name: converter.caveat for check in checks if converter.caveat}
        self._letters[frame.source] = [str(compartment) for compartment in frame.datums]
        remarks = list(dict.fromkeys(converter.remarks))
        self._remarks[frame.source] = [_origin(frame.label), *remarks] if frame.label else remarks
        self._warnings += [f"{self._frame_text(frame)}: {remark}" for remark in remarks]

    def _require_shapes(self, checks: Iterable[Check]) -> None:
        involved = (self._catalogue.features[name] for check in checks for name in check.involved)
        if self._no_surfaces and any(feature.traits.is_free_form for feature in involved):
            raise Unconvertible(self._no_surfaces)

    def _general_subject(self, label: str) -> Subject:
        """All faces, or those that nothing else sizes or locates. A datum feature needs only some tolerance."""
        if self._no_surfaces:
            raise Unconvertible(self._no_surfaces)
        toleranced = set() if label == ALL_FACES else self._toleranced_faces()
        if not (faces := [face.entity for face in self.boundary.solid.faces if face.entity not in toleranced]):
            raise Unconvertible("every face has a tolerance of its own")
        return Subject(tuple(faces), is_all_around=True)

    def _toleranced_faces(self) -> set[int]:
        features, annotations = self._catalogue.features, self._annotations
        datums = {name for names in self._datums.names.values() for name in names}
        names = {name for name in self._kept - self._general_sizes if (size := features[name].size) and size.has_limits}
        for check in (check for checks in self._checks.values() for check in checks):
            only_shapes = check.family in (Family.FORM, Family.ORIENTATION) or check.kind is CheckKind.LINE_PROFILE
            names |= set(check.features) & datums if only_shapes else set(check.features)
        subjects = [s for d in annotations.dimensions if d.source not in self._checks for s in d.subjects]
        subjects += [frame.subject for frame in annotations.frames if _locates(frame)]
        return {face for name in names for face in features[name].faces} | set(Subject.union(subjects).faces)

    def _flag_suspicious(self) -> None:
        for frame, reason, is_looser in review.suspicions(self._annotations.frames):
            if frame.source not in self._checks:
                continue
            self._remarks[frame.source].append(f"Check its value: {reason}.")
            if is_looser:
                self._omissions.append(Omission(f"the value of {self._frame_text(frame)}", reason, frame.source))
            else:
                self._caveats |= dict.fromkeys((check.name for check in self._checks[frame.source]), "unit in doubt")
                self._warnings.append(f"Check the value of {self._frame_text(frame)}: {reason}.")

    def _frame_text(self, frame: Frame) -> str:
        words = [frame.kind.replace("-", " "), self._length(frame.value), frame.modifier]
        words += ["|".join(map(str, frame.datums)), f'("{frame.label}")' if frame.label else ""]
        return " ".join(filter(None, words))

    def _dimension_text(self, dimension: Dimension) -> str:
        show = (lambda degrees: f"{degrees:g}°") if dimension.quantity == "angle" else self._length
        lower, upper = dimension.deviations
        limits = dimension.fit or (f"±{show(upper)}" if upper == -lower else f"{show(lower)} to {show(upper)}")
        words = [dimension.quantity, "" if dimension.nominal is None else show(dimension.nominal), limits]
        return " ".join(filter(None, [*words, f'("{dimension.label}")' if dimension.label else ""]))

    def _length(self, millimetres: float) -> str:
        return f"{millimetres / LENGTHS[self._unit]:.6g}"


def _in_order(annotations: Annotations) -> Sequence[Frame]:
    """Upper segments before lower ones, and a general profile last, when it is known what is left for it."""
    above = {frame.source: frame.refines for frame in annotations.frames}

    def depth(source: str | None) -> int:
        chain = []
        while source is not None and source not in chain:
            chain.append(source)
            source = above.get(source)
        return len(chain)

    def rank(frame: Frame) -> tuple[bool, int, bool, bool]:
        has_boundary = any(compartment.modifier for compartment in frame.datums)  # which a profile may have to give
        return review.is_general(frame, annotations), depth(frame.source), has_boundary, frame.kind != "profile"

    return sorted(annotations.frames, key=rank)


def _locates(frame: Frame) -> bool:
    return CHECK_TYPES[frame.kind].family is Family.LOCATION or frame.kind is CheckKind.PROFILE


def _origin(label: str) -> str:
    return f'"{label}" in the CAD file.'
