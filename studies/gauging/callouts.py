"""Sizes, dimensions and feature control frames in the notation of a drawing.

Words and brackets stand for the symbols, which many fonts lack: a box on a signed report would hide the requirement.
"""

from studies.gauging.characteristics import Measurement
from studies.gauging.lengths import Lengths, coordinates
from studies.views.document import figures, signed
from virtualgauge import Check, Drawing, Feature, Size
from virtualgauge.drawing.callouts import Callout
from virtualgauge.drawing.frames import CheckKind, Family, Zone, ZoneShape
from virtualgauge.drawing.standards import Standard
from virtualgauge.geometry.surfaces import Shape

STANDARD_NAMES = {Standard.ISO: "ISO GPS", Standard.ASME: "ASME Y14.5"}

_DIAMETERS = {Shape.CYLINDER: "Ø", Shape.CONE: "Ø", Shape.SPHERE: "SØ"}
_FIGURES = 7


def callout_of(measurement: Measurement, drawing: Drawing, lengths: Lengths) -> str:
    """The requirement as the drawing states it, in the model's unit."""
    if measurement.check:
        return check_text(measurement.check, measurement.features[0], drawing, lengths)
    return size_text(measurement.features[0], drawing, lengths)


def size_text(feature: Feature, drawing: Drawing, lengths: Lengths) -> str:
    """Such as `Ø10 +0.2/0 (E)`."""
    assert feature.size is not None
    modifiers = (feature.size.modifier or drawing.size_modifier).split("/")
    marks = "/".join(f"({modifier})" for modifier in modifiers if modifier)
    return f"{_DIAMETERS.get(feature.traits.shape, '')}{_limits(feature.size, lengths)} {marks}".rstrip()


def check_text(check: Check, feature: Feature, drawing: Drawing, lengths: Lengths) -> str:
    """What a check asks of one of its features, such as `Position Ø0.2 (M)|A|B` or `90° ±0.5°`."""
    zone, tolerance = check.zone or Zone(), check.tolerance
    if isinstance(tolerance, Size):
        radius = "SR" if feature.traits.shape is Shape.SPHERE else "R"
        prefix = radius if check.kind is CheckKind.RADIUS else ""
        is_maximum = check.kind is CheckKind.RADIUS and not tolerance.lower
        limits = (
            f"{_number(tolerance.upper, lengths)} MAX"
            if is_maximum
            else _limits(tolerance, lengths.for_kind(check.kind))
        )
        words = [prefix + limits]
    else:
        words = [check.kind.replace("-", " ").capitalize(), *_zone_words(check, feature, drawing, lengths)]
    if zone.normals:
        words.append(f"in {', '.join(map(_direction, zone.normals))}")
    frame = "|".join([" ".join(words), *map(str, check.datums)])
    return f"{frame} {check.simultaneous or ''}".rstrip()


def _zone_words(check: Check, feature: Feature, drawing: Drawing, lengths: Lengths) -> list[str]:
    zone, width = check.zone or Zone(), check.tolerance_of(feature.name)
    words = [_zone_sign(check, feature, drawing) + _number(width, lengths)]
    if zone.per:
        sign = "Ø" if check.kind is CheckKind.FLATNESS and len(zone.per) == 1 else ""
        words.append(f"/ {sign}{'×'.join(_number(length, lengths) for length in zone.per)}")
    if check.offset and drawing.standard is Standard.ASME:
        words.append(f"(U) {_number(width / 2 + check.offset, lengths)}")
    elif check.offset:
        words.append(f"UZ{signed(check.offset / lengths.millimetres, _FIGURES)}")
    if check.modifier:
        words.append("".join(f"({letter})" for letter in check.modifier))
    if check.maximum is not None:
        words.append(f"{_number(check.maximum, lengths)} MAX")
    if check.free_state:
        words.append("(F)")
    if feature.traits.is_free_form and not feature.faces:
        words.append("all over")
    if zone.projection:
        words.append(f"(P) {_number(abs(zone.projection), lengths)}")
    if zone.shape is ZoneShape.LINES:
        words.append("of surface lines")
    if zone.tangent:
        words.append("(T)")
    return words


def _zone_sign(check: Check, feature: Feature, drawing: Drawing) -> str:
    """`Ø` or `SØ` for a round zone that holds an axis or a centre."""
    if check.family in (Family.LOCATION, Family.ORIENTATION) and feature.traits.has_size:
        return _DIAMETERS.get(Callout(drawing, check, check.features).zones(feature.name)[0].shape, "")
    is_of_axis = feature.traits.has_axis and (check.zone or Zone()).shape is ZoneShape.ROUND
    return "Ø" if check.kind is CheckKind.STRAIGHTNESS and is_of_axis else ""


def _limits(size: Size, lengths: Lengths) -> str:
    mark = "°" if lengths.is_angle else ""
    plus, minus = ((limit - size.nominal) / lengths.millimetres for limit in (size.upper, size.lower))
    nominal = _number(size.nominal, lengths) + mark
    if abs(plus + minus) < 1e-9:
        return f"{nominal} ±{figures(plus, _FIGURES)}{mark}"
    return f"{nominal} {signed(plus, _FIGURES)}{mark}/{signed(minus, _FIGURES)}{mark}"


def _direction(normal: tuple[float, float, float]) -> str:
    axes = [axis for axis, component in zip("xyz", normal, strict=True) if component]
    return axes[0] if len(axes) == 1 else coordinates(normal)


def _number(length: float, lengths: Lengths) -> str:
    return figures(length / lengths.millimetres, _FIGURES)
