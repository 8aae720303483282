"""QIF's characteristics as frames and dimensions. One that says anything unknown is listed, not converted."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from xml.etree.ElementTree import Element

from scans.errors import InputError
from scans.pmi.annotations import (
    Annotations,
    Compartment,
    DatumDefinition,
    Dimension,
    Flag,
    Frame,
    Note,
    Omission,
    Quantity,
    Subject,
    Unconvertible,
)
from scans.pmi.qif.features import QifFeatures
from scans.qif import QifDocument, text
from virtualgauge.drawing.frames import CheckKind, Modifier, ZoneShape
from virtualgauge.drawing.standards import Standard

_KINDS = {kind.title().replace("-", ""): kind for kind in CheckKind if kind not in ("distance", "angle", "radius")} | {
    "SurfaceProfile": CheckKind.PROFILE,
    "Circularity": CheckKind.ROUNDNESS,
    "Sphericity": CheckKind.ROUNDNESS,
}
_QUANTITIES = {
    **dict.fromkeys(("Diameter", "SphericalDiameter"), Quantity.DIAMETER),
    **dict.fromkeys(("Radius", "SphericalRadius"), Quantity.RADIUS),
    **dict.fromkeys(("Angle", "AngleBetween", "AngleFrom"), Quantity.ANGLE),
    **dict.fromkeys(("Width", "Length", "Height", "Depth", "Thickness", "DistanceBetween"), Quantity.DISTANCE),
}
_MODIFIERS = {
    "MAXIMUM": "M",
    "LEAST": "L",
    "MAXIMUM_RPR": "MR",
    "LEAST_RPR": "LR",
    "": "",
    "NONE": "",
    "REGARDLESS": "",
}
_FLAGS = {
    "FreeState": Flag.FREE_STATE,
    "TangentPlane": Flag.TANGENT_PLANE,
    "StatisticalCharacteristic": Flag.STATISTICAL,
    "SeparateZone": Flag.SEPARATE,
    "EachElement": Flag.LINE_ELEMENTS,
    **dict.fromkeys(("CommonZone", "CombinedZone", "UnitedOrContinuousFeature"), Flag.COMMON_ZONE),
}
_SHAPES = {"DiametricalZone": ZoneShape.ROUND, "SphericalZone": ZoneShape.SPHERE}
_SIZE_MODIFIERS = {"EnvelopeRequirement": "E", "Independency": "I"}
_UNDERSTOOD = re.compile(
    r"Attributes|Description|Name|CharacteristicDesignator|KeyCharacteristic|\w*Dual\w*|Tolerance(Value)?|Extent"
    r"|DatumReferenceFrameId|MaterialCondition|ZoneShape|(Maximum|Projected)Tolerance(Zone)?Value|MedianFeature|Angle"
    r"|\w+CompositeSegment\w+|ToleranceZonePerUnit(Area|Length)|OuterDisposition|UnequallyDisposedZone|DimensionType"
    r"|LimitsAndFitsSpecification|ControlledRadius|" + "|".join([*_FLAGS, *_SIZE_MODIFIERS])
)
_PLAIN_DATUM = re.compile(r"Attributes|DatumDefinitionId|MaterialModifier|ReferencedComponent|FreeState")
_PRECEDENCE = ("PRIMARY", "SECONDARY", "TERTIARY", "QUATERNARY", "QUINARY", "SENARY")
_UNIT_SIDES = (
    "UnitLength",
    ".//RectangularUnitAreaLength",
    ".//RectangularUnitAreaWidth",
    ".//CircularUnitAreaDiameter",
)


def read_characteristics(document: QifDocument, features: QifFeatures) -> Annotations:
    annotations = Annotations(standard=_standard(document))
    reader = _Reader(document, features)
    for nominal in document.root.iterfind("Characteristics/CharacteristicNominals/*"):
        kind, label = nominal.tag.removesuffix("CharacteristicNominal"), text(nominal, "Name")
        try:
            reader.add(annotations, kind, nominal)
        except (Unconvertible, InputError) as reason:
            cause = str(reason).removeprefix(f"{document.path}, ").rstrip(".")
            what = f'{_spaced(kind)} "{label}"' if label else _spaced(kind)
            annotations.unread.append(Omission(what, cause, _source(nominal)))
    for datum in document.root.iterfind("DatumDefinitions/DatumDefinition"):
        with suppress(Unconvertible, InputError):  # the frames that use it are listed
            targets = tuple(map(features.target, features.listed(datum, "DatumTargetIds/Id")))
            subject = Subject() if targets else features.subject(features.listed(datum))
            annotations.datums[text(datum, "DatumLabel")] = DatumDefinition(subject, targets)
    texts = (" ".join(text(note, "Text").split()) for note in document.root.iterfind("Product/NoteSet/*"))
    annotations.notes += map(Note, filter(None, texts))
    return annotations


class _Reader:
    def __init__(self, document: QifDocument, features: QifFeatures) -> None:
        self._document, self._features = document, features
        groups = document.root.iterfind("Characteristics/SimultaneousRequirementGroups/*")
        self._simultaneous = {
            (member.text or "").strip(): f"SIM REQT {number}"
            for number, group in enumerate(groups, start=1)
            for member in group.iterfind("CharacteristicNominalIds/Id")
        }

    def add(self, annotations: Annotations, kind: str, nominal: Element) -> None:
        definition = self._document.follow(nominal, "CharacteristicDefinitionId")
        if definition.find("NonTolerance") is not None or re.match(
            "BASIC|REFERENCE", text(definition, "DimensionType")
        ):
            return
        if kind not in _KINDS and kind not in _QUANTITIES:
            raise Unconvertible("this kind of characteristic cannot be gauged")
        _require_understood(definition, _UNDERSTOOD, "its")
        if nominal.find("FeatureZoneIds") is not None:
            raise Unconvertible("it holds for a zone of its feature, which is not read")
        if kind in _KINDS:
            annotations.frames += list(self._frames(_KINDS[kind], nominal, definition))
        else:
            annotations.dimensions.append(self._dimension(_QUANTITIES[kind], nominal, definition))

    def _frames(self, kind: CheckKind, nominal: Element, definition: Element) -> Iterator[Frame]:
        extent, features = text(definition, "Extent/ExtentEnum"), self._features
        subject = features.subject(features.listed(nominal))
        flags = {flag for name, flag in _FLAGS.items() if _is_true(definition, name)}
        shared = Frame(
            source=_source(nominal),
            label=text(nominal, "Name"),
            kind=kind,
            value=0.0,
            subject=replace(
                subject, is_all_around=extent == "ALL_AROUND", is_size=_is_true(definition, "MedianFeature")
            ),
            plane=features.direction(nominal, "Vector") if text(nominal, "Vector") else None,
            flags=frozenset(flags | ({Flag.ALL_OVER} if extent == "ALL_OVER" else set())),
            text=self._simultaneous.get(nominal.get("id", ""), ""),
        )
        per_unit = [child for child in definition if child.tag.startswith("ToleranceZonePerUnit")]
        segments = [definition] if text(definition, "ToleranceValue") or not per_unit else []
        segments += [child for child in definition if "CompositeSegment" in child.tag]
        for rank, segment in enumerate(segments):
            source = f"{shared.source}, segment {rank + 1}" if rank else shared.source
            yield replace(self._segment(shared, segment), source=source, refines=shared.source if rank else None)
        for zone in per_unit:
            frame = self._segment(shared, definition, f"{zone.tag}/ToleranceValuePerUnit")
            sides = tuple(features.length(zone, side, pmi=True) for side in _UNIT_SIDES if text(zone, side))
            yield replace(frame, source=f"{shared.source}, per unit", per=sides)

    def _segment(self, shared: Frame, segment: Element, value: str = "ToleranceValue") -> Frame:
        def optional(child: str) -> float | None:
            return self._features.length(segment, child, pmi=True) if text(segment, child) else None

        width, shape = self._features.length(segment, value, pmi=True), segment.find("ZoneShape/*")
        middle, direction = optional("UnequallyDisposedZone"), "ZoneShape/*/ZoneOrientationVector"
        is_oriented = text(segment, direction) and shape is not None and shape.tag not in _SHAPES
        return replace(
            shared,
            value=width,
            unit=self._features.unit(segment, value, pmi=True),
            modifier=_modifier(segment, "MaterialCondition"),
            datums=self._datums(segment),
            zone=None if shape is None else _SHAPES.get(shape.tag, ZoneShape.PLANES),
            across=self._features.direction(segment, direction) if is_oriented else None,
            projection=optional("ProjectedToleranceZoneValue"),
            outside=optional("OuterDisposition") if middle is None else middle + width / 2,
            maximum=optional("MaximumToleranceValue"),
        )

    def _datums(self, segment: Element) -> tuple[Compartment, ...]:
        if segment.find("DatumReferenceFrameId") is None:
            return ()
        datums = self._document.follow(segment, "DatumReferenceFrameId").findall("Datums/Datum")
        ranks = {word: rank for rank, word in enumerate(_PRECEDENCE)}
        datums.sort(key=lambda datum: ranks.get(text(datum, "Precedence/PrecedenceEnum"), len(ranks)))
        return tuple(map(self._compartment, datums))

    def _compartment(self, datum: Element) -> Compartment:
        if not (simple := list(datum.iter("SimpleDatum"))):
            raise Unconvertible("one of its datums is a feature without a letter")
        for each in simple:
            _require_understood(each, _PLAIN_DATUM, "its datum's")
        letters = tuple(text(self._document.follow(each, "DatumDefinitionId"), "DatumLabel") for each in simple)
        common = _modifier(datum, "CompoundDatum/MaterialModifier")
        if len(modifiers := {_modifier(each, "MaterialModifier") or common for each in simple}) > 1:
            raise Unconvertible(f"the parts of its common datum {'-'.join(letters)} have different modifiers")
        return Compartment(letters, modifiers.pop())

    def _dimension(self, quantity: Quantity, nominal: Element, definition: Element) -> Dimension:
        features = self._features
        read = features.angle if quantity is Quantity.ANGLE else features.length
        target = read(nominal, "TargetValue", pmi=True) if text(nominal, "TargetValue") else None
        dimension = Dimension(
            source=_source(nominal),
            label=text(nominal, "Name"),
            quantity=quantity,
            subjects=self._subjects(nominal),
            nominal=target,
            modifier="/".join(word for name, word in _SIZE_MODIFIERS.items() if _is_true(definition, name)),
            along=features.direction(nominal, "AnalysisVector") if text(nominal, "AnalysisVector") else None,
        )
        if (fit := definition.find("LimitsAndFitsSpecification")) is not None:
            return replace(dimension, fit=text(fit, "FormVariance") + text(fit, "Grade").removeprefix("IT"))
        if (tolerance := definition.find("Tolerance")) is None:
            raise Unconvertible("the file gives it no limits")
        values = self._document.follow(tolerance, "DefinitionId") if text(tolerance, "DefinitionId") else tolerance
        lower, upper = (read(values, end, pmi=True) if text(values, end) else None for end in ("MinValue", "MaxValue"))
        if _is_true(tolerance, "DefinedAsLimit"):
            return dimension.within(lower, upper)
        return replace(
            dimension, deviations=(-math.inf if lower is None else lower, math.inf if upper is None else upper)
        )

    def _subjects(self, nominal: Element) -> tuple[Subject, ...]:
        features = self._features
        ends = [features.listed(nominal, f"FeatureNominalPairs/*/{end}Feature") for end in ("First", "Second")]
        if all(ends):
            return tuple(map(features.subject, ends))
        named = features.listed(nominal)
        is_between = "Between" in nominal.tag and len(named) == 2
        return tuple(features.subject([each]) for each in named) if is_between else (features.subject(named),)


def _standard(document: QifDocument) -> Standard | None:
    formal = document.named_by(document.root.find("Characteristics/FormalStandardId"))
    standards = document.root.findall("StandardsDefinitions/Standard") if formal is None else [formal]
    named = {text(standard, "Organization/StandardsOrganizationEnum") for standard in standards}
    return Standard.ASME if named & {"ASME", "ANSI"} else Standard.ISO if "ISO" in named else None


def _require_understood(element: Element, understood: re.Pattern[str], whose: str) -> None:
    for child in element:
        if not understood.fullmatch(child.tag) and (len(child) or (child.text or "").strip() not in ("false", "0")):
            raise Unconvertible(f'{whose} "{_spaced(child.tag)}" cannot be gauged')


def _modifier(element: Element, child: str) -> Modifier:
    if (word := text(element, child)) not in _MODIFIERS:
        raise Unconvertible(f'its modifier "{word}" is not known')
    return Modifier(_MODIFIERS[word])


def _is_true(element: Element, child: str) -> bool:
    return text(element, child) in ("true", "1")


def _source(nominal: Element) -> str:
    return f"id {nominal.get('id')}"


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
