"""The tables of a model: their columns, the headings understood for each, and the note that explains it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from scans.tabular.headings import Column
from stackup.model.terms import (
    DEGREES_OF_FREEDOM,
    Acceptance,
    Axis,
    CostModel,
    Distribution,
    Fastener,
    Kind,
    Measure,
    PressedSide,
)
from virtualgauge.drawing.frames import SEPARATE, CheckKind, Modifier
from virtualgauge.drawing.standards import Standard
from virtualgauge.features.nominal import FeatureKind

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Field(Column):
    """A column of a model."""

    note: str = ""
    choices: tuple[str, ...] = ()
    is_numeric: bool = False
    """Whether its cells hold numbers, bare or as written on a drawing."""


def _text(name: str, note: str, synonyms: str = "", *, required: bool = False, choices: Iterable[str] = ()) -> Field:
    words = tuple(str(choice) for choice in choices if choice)
    return Field(name, _split(synonyms), required, note, words)


def _number(name: str, note: str, synonyms: str = "") -> Field:
    return Field(name, _split(synonyms), note=note, is_numeric=True)


def _split(synonyms: str) -> tuple[str, ...]:
    return tuple(synonyms.split(", ")) if synonyms else ()


_NOTATION = "0.1 or ±0.1, +0.2/-0.1, 0 to 0.3, or a class such as H7"
_YES_NO = ("yes", "no")

_REMARKS = (
    _text("note", "Your own text.", "notes, description, remark, remarks"),
    _text("comment", "Your own text; in TOML, a # comment.", "comments"),
)
_IMPORTED = _text(
    "imported", "What `import` wrote, by which it tells your edits from a new revision. Leave it as it is."
)
_TOLERANCE = (
    _number(
        "tolerance",
        f"As on the drawing: {_NOTATION}. For a zone or float, its whole width.",
        "±, tol, ±tol, tol±, ±tolerance, tolerance±, tolerances, tolerances±, plus minus, toleranz, tolérance, 公差, "
        "half width, half range, half tolerance",
    ),
    _number(
        "upper",
        "Upper deviation, in place of a tolerance.",
        "upper tol, upper tolerance, upper deviation, upper dev, tolerance upper, tol upper, utol, upper limit, usl, "
        "tol max, max tol, tol up, tol sup, high, es, oberes abmaß, obere toleranz, 上公差, 上偏差",
    ),
    _number(
        "lower",
        "Lower deviation, with its sign.",
        "lower tol, lower tolerance, lower deviation, lower dev, tolerance lower, tol lower, ltol, lower limit, lsl, "
        "tol min, min tol, tol down, tol inf, low, ei, unteres abmaß, untere toleranz, 下公差, 下偏差",
    ),
)
_PLUS_MINUS = tuple(
    _number(
        word,
        f"How far {side} nominal the size may be.",
        ", ".join(f"{mark} {tol}, {tol} {mark}" for mark in marks for tol in ("tol", "tolerance")) + f", {marks[0]}",
    )
    for word, side, marks in (
        ("plus", "above", ("+", "plus", "pos", "positive")),
        ("minus", "below", ("-", "minus", "neg", "negative")),
    )
)
_PROCESS = (
    _text(
        "distribution",
        "Blank: normal, or uniform for a float.",
        "dist, distribution type, distrib, verteilung",
        choices=Distribution,
    ),
    _number("cpk", "Process capability: sigma is half-width / (3 Cpk). Blank: 1.", "process cpk, ppk, cp"),
    _number(
        "shape", "Weibull's k (blank: 2), the sigma of a lognormal's logarithm (0.25), or a skew-normal's alpha (4)."
    ),
    _number("shift", "How far the mean size lies above the middle of the band.", "mean shift"),
    _text("measured", "The measured characteristic that replaces this tolerance. Blank: the row's name."),
    _number("cost", "a in the cost a / t of a half-width t. Blank: 1."),
    _text("cost_model", "a / t (blank), a / t^k, or a exp(-k t).", choices=CostModel),
    _number("cost_exponent", "k in the cost model.", "exponent"),
    _text("fixed", "yes: loosen leaves this tolerance as it is.", "locked", choices=_YES_NO),
    _text("tie", "Any word. loosen keeps the tolerances that have the same one equal.", "tied, tie group"),
)
_BOUNDS = (
    _number("min", "The least half-width that loosen may choose.", "minimum"),
    _number("max", "The greatest half-width that loosen may choose.", "maximum"),
)
_DRAWN = (*(replace(field, synonyms=()) for field in _PROCESS if field.name != "measured"), *_BOUNDS)
"""The process behind a feature's size or a callout, for stack-ups and for `loosen`."""
_THERMAL = (
    _number(
        "expansion",
        "The coefficient of thermal expansion per kelvin, such as 11.7e-6 for steel.",
        "cte, expansion coefficient, thermal expansion, coefficient of thermal expansion",
    ),
    _number("temperature", "The part's working temperature in °C. Dimensions hold at 20 °C.", "temp"),
)
_METHOD = _text("method", "Judged by its Cpk (blank) or by its worst case.", "acceptance", choices=Acceptance)
_SHIFT_FACTOR = _number("shift_factor", "The share of each half-width that the mean-shift RSS lets drift. Blank: 0.2.")
_LIMITS = (
    _number("lower", "The lower specification limit.", "lower limit, lsl, min, minimum"),
    _number("upper", "The upper specification limit.", "upper limit, usl, max, maximum"),
)
_TARGET = _number("cpk", "The target Cpk. Blank: 1.", "target cpk, cpk target")
_FROM = _text("from", "The frame where it starts. Blank: origin.", "from frame, start")
_TO = _text("to", "The frame where it ends.", "to frame, end", required=True)

TABLES: dict[str, tuple[Field, ...]] = {
    "loop": (
        _text("frame", "The frame's name.", "frame name, name", required=True),
        _text("parent", "The frame that this one is placed in. Blank: the row above. The root is origin.", "from"),
        _text("part", "The part that the frame belongs to. Contributions are summed by part.", "component, part #"),
        *(
            _number(a, f"Offset along the parent's {a} axis.", f"nominal {a}, {a} nominal, {a} nom, {a} offset, t{a}")
            for a in "xyz"
        ),
        *(
            _number(
                f"r{a}", f"Rotation about {a} in degrees: rx first, then ry, then rz.", f"rot {a}, rotation {a}, θ{a}"
            )
            for a in "xyz"
        ),
        *(
            _number(f"tol_{a}", f"Tolerance of {a}: {_NOTATION}.", f"{a} tol, tolerance {a}, {a} tolerance, ±{a}, {a}±")
            for a in DEGREES_OF_FREEDOM
        ),
        _text("tilt", "offset: derive tilt limits from the frame's tolerances and offsets.", choices=["offset"]),
        *_THERMAL,
        _IMPORTED,
        *_REMARKS,
    ),
    "tolerances": (
        _text("name", "Rows with the same name are one variable that acts in several places.", "variable, id"),
        _text("frame", "The frame of the loop that it moves.", required=True),
        _text(
            "axis",
            "The degree of freedom that it moves; for a zone or float, the feature's axis or normal.",
            choices=Axis,
        ),
        _text("kind", "Blank: dimension.", "type", choices=Kind),
        *_TOLERANCE,
        *_PLUS_MINUS,
        _number("span", "The length over which a zone's feature can tilt."),
        *_PROCESS,
        *_BOUNDS,
        _number("factor", "Motion per unit of size: 0.5 for a diameter. Blank: the nominal's sign.", "sensitivity"),
        _text(
            "modifier",
            "M for MMC or L for LMC: the zone gains a bonus from its size.",
            "material condition",
            choices="ML",
        ),
        _text("size", "The size that gives the bonus, such as 10 +0.2/0, or the name of its tolerance."),
        _text("size_of", "What has that size. Blank: a hole, unless its class says shaft.", choices=["hole", "shaft"]),
        _text("fastener", "A float's fastener. Blank: fixed.", choices=Fastener),
        _text("pressed", "The side to which a float is pressed. Blank: free.", choices=PressedSide),
        *_REMARKS,
    ),
    "joints": (
        _text(
            "feature",
            "The feature that locates its part, such as cover.A; or several. Rows are in order of precedence.",
            "features",
            required=True,
        ),
        _text("on", "What it rests on or in, such as housing.A; several are paired in order.", "in", required=True),
        _text(
            "pressed",
            "The side to which its clearance is taken up; fit for a press fit. Blank: free.",
            choices=[*PressedSide, "fit"],
        ),
        _number("bolt", "The diameter of floating fasteners, where both parts have holes.", "bolts"),
        _text("name", "What its float is called in the results. Blank: after its features.", "joint, id"),
        _IMPORTED,
        *_REMARKS,
    ),
    "variables": (
        _text("name", "The quantity, as formulas name it.", "variable, id", required=True),
        Field(
            "size",
            (),
            True,
            "Its nominal and tolerance: 2.62 ±0.08, 40 H8, 30° ±0.5°, or an exact 55.",
            is_numeric=True,
        ),
        *_PROCESS,
        *_BOUNDS,
        *_REMARKS,
    ),
    "requirements": (
        _text("name", "What must hold.", "requirement, id", required=True),
        replace(_FROM, note="The frame, or a feature such as cover.bore, where it starts. Blank: origin."),
        replace(_TO, required=False, note="The frame, or a feature such as cover.bore, where it ends."),
        _text("measure", "What is measured between the two frames.", "measurement", choices=Measure),
        _text("axes", "The frame along whose axes it is measured. Blank: from."),
        *_LIMITS,
        _number("tolerance", "Limits about nominal, in place of lower and upper: 0.5 or +0.5/-0.2.", "tol, ±"),
        _TARGET,
        _METHOD,
        _SHIFT_FACTOR,
        _text("formula", "In place of frames and a measure: max([gap 1], [gap 2]) - shim. Write it without the =."),
        *_REMARKS,
    ),
    "closures": (
        _text("name", "The closed loop, jig or adjustment.", "closure, id", required=True),
        _FROM,
        _TO,
        _text("match", "The axes on which the two frames meet, such as x, y.", required=True),
        _text(
            "adjust",
            "The degrees of freedom that adjust to make them meet, such as roller.x, contact.rz.",
            "unknowns",
            required=True,
        ),
        _number("travel", "How far each adjustment can go from its written value: ±2, 0 to 5, or - for no limit."),
        _number("tolerance", "The half-width to which a jig holds the match: one, or one for each axis.", "tol"),
        *_REMARKS,
    ),
    "correlations": (
        _text("a", "A tolerance's name.", "first", required=True),
        _text("b", "Another tolerance's name.", "second", required=True),
        _number("coefficient", "The correlation between their sizes, from -1 to 1.", "correlation, r, rho"),
        *_REMARKS,
    ),
    "features": (
        _text("name", "The label that the feature's points have in a scan.", "feature, id", required=True),
        _text("part", "The part that it is on, where the model holds several.", "component"),
        _text("kind", "The kind of surface.", "type", required=True, choices=FeatureKind),
        *(_number(a, f"{a} of the feature's centre.") for a in "xyz"),
        *(
            _number(a, "i, j, k: the axis; a plane's normal away from the material; a slot's wall normal.")
            for a in "ijk"
        ),
        _number("size", "Diameter or width: 4 +0.2/0, 70 ±0.1, 25 g6 E, or an exact 55.", "diameter, width"),
        _number("length", "The feature's length along its axis; the diameter of a datum target area.", "depth"),
        _number("angle", "A cone's included angle in degrees."),
        _text("internal", "yes: the cone is a seat, or the sphere a socket.", choices=_YES_NO),
        _text("frame", "The frame of the loop that the coordinates are in."),
        _text("faces", "Its faces in the CAD file, by their entity numbers: #12, #15. For the whole part: all."),
        _text("area", "The portion that counts: circle 20, rectangle 30x10 x, line 25 x, band 12 or section."),
        *_DRAWN,
        _IMPORTED,
        *_REMARKS,
    ),
    "checks": (
        _text("name", "The feature control frame.", "check, id", required=True),
        _text("kind", "The GD&T characteristic.", "type, characteristic", required=True, choices=CheckKind),
        _text("features", "The toleranced features, such as H1, H2.", "feature", required=True),
        _number(
            "tolerance",
            "The whole tolerance zone: one for all features, or one for each. For a ± dimension: 40 ±0.1.",
            "tol",
        ),
        _text("modifier", "M for MMC or L for LMC; R adds reciprocity.", "material condition", choices=Modifier),
        _text("datums", "The datum reference frame, such as A|B(M)|C. A-B is a common datum.", "datum, datum system"),
        _text("zone", "Blank, or round, sphere, planes x, planes x, y, lines, projected 20, per 25 or tangent."),
        _text("refines", "The upper segment, where this is the lower one of a composite frame."),
        _text("simultaneous", "SEP REQT keeps it apart under ASME; SIM joins it to others.", choices=[SEPARATE, "SIM"]),
        _text("state", "free: it holds in the free state, (F). Blank: as the drawing's notes say.", choices=["free"]),
        _number("max_tolerance", "At MMC or LMC, the most that the tolerance may grow to with its bonus."),
        _text("part", "Needed only where two parts have features of the same names."),
        *_DRAWN,
        _IMPORTED,
        *_REMARKS,
    ),
    "fits": (
        _text("name", "The joint that must assemble.", "fit, id", required=True),
        _text("holes", "Its holes or slots, such as H1, H2; or cover.H1 where two parts have an H1.", required=True),
        _text("pins", "What goes into them, in the same order.", required=True),
        _text("free", "The degrees of freedom that the joint leaves, such as x, y, rz."),
        _number("rate", "The share of joints that must assemble, such as 0.9973.", "target rate, target, rate %"),
        _number("bolt", "The diameter of floating fasteners, where both parts have holes.", "bolts"),
        _IMPORTED,
        *_REMARKS,
    ),
    "not_converted": (
        _text(
            "what",
            "A tolerance of the CAD file that is no check here. No part passes while it is listed.",
            required=True,
        ),
        _text("reason", "Why it is not."),
        _text("part", "The part that it is on, where the model holds several."),
        _IMPORTED,
        *_REMARKS,
    ),
}

STACK = (
    _text("stack", "The stack that the row belongs to, where there are several.", "stack name, loop name"),
    _text("name", "The dimension.", "dim name, dimension name, label, description, feature, item, bezeichnung"),
    _text(
        "id",
        "Its number, which stands in for a missing name.",
        "dim id, dimension id, no, nr, pos, ref, item no, item #, dim no, dim #",
    ),
    _text("part", "The part that it is on. Contributions are summed by part.", "part name, component, teil, part #"),
    _number(
        "nominal", "Its length; negative where it shortens the gap.", "nom, nominal value, nominal size, nennmaß, cote"
    ),
    _number("dimension", "Its name, or its length where there is no nominal.", "dim, size, length, value, maß"),
    _number("positive", "Its length, where it widens the gap.", "+dim, dim+, +dimension, dimension+"),
    _number("negative", "Its length, where it shortens the gap.", "-dim, dim-, -dimension, dimension-"),
    *_TOLERANCE,
    *_PLUS_MINUS,
    _number("band", "The whole width of a tolerance about nominal.", "tolerance band, tolerance width, total band"),
    _number(
        "tolerance_percent",
        "The tolerance in per cent of the nominal.",
        "tol %, tolerance %, ± %, ±tol %, % tol, % tolerance, tol percent, percent tolerance, tol pct",
    ),
    _number("lmc", "Its size at least material condition (LMC).", "least material, least material condition, lml"),
    _number(
        "mmc", "Its size at maximum material condition (MMC).", "maximum material, maximum material condition, mml"
    ),
    _number("min", "Its least size; beside a tolerance, the least half-width for loosen.", "minimum, min size"),
    _number("max", "Its greatest size; beside a tolerance, the greatest half-width for loosen.", "maximum, max size"),
    _text(
        "direction",
        "Whether it widens (+) or shortens (-) the gap.",
        "dir, sign, polarity, sense, richtung, 方向",
        choices="+-",
    ),
    _number(
        "factor",
        "Its effect per unit: 0.5 for a diameter that acts as a radius.",
        "sensitivity, multiplier, coefficient, sens",
    ),
    _number("angle", "Degrees between the dimension and the stack. It counts with the cosine.", "winkel, theta, θ"),
    _text("unit", "The unit of the row's lengths.", "units", choices=["mm", "in"]),
    _text("include", "no: the row is left out.", "included, include?, active, enabled, in stack", choices=_YES_NO),
    _text(
        "kind",
        "Blank: dimension. A zone or float has its whole width under tolerance.",
        "type, tolerance type, tol type, callout, characteristic",
        choices=Kind,
    ),
    _number("geometric_tolerance", "The whole width of a zone that adds to the row's own tolerance.", "zone width"),
    _text(
        "modifier", "M for MMC or L for LMC: the zone gains a bonus from its size.", "material condition", choices="ML"
    ),
    _number("feature_size", "The size that gives a zone its bonus, such as 10 +0.2/0.", "size of feature"),
    _number("bonus", "The greatest bonus tolerance, in place of a feature size.", "bonus tolerance, bonus tol"),
    _number("hole", "A float's hole, such as 3.4 +0.2/0, in place of its tolerance.", "hole size, hole diameter"),
    _number("pin", "The pin or fastener in that hole.", "pin size, pin diameter, fastener size, fastener diameter"),
    _number("mean", "The mean size that the process makes.", "average, avg, µ, mu, mittelwert"),
    _number(
        "sigma",
        "The standard deviation of the process.",
        "σ, standard deviation, std dev, stdev, std deviation, std, sd, 1 sigma, 1σ, standardabweichung",
    ),
    _number(
        "sigma_level",
        "How many sigmas the half-width is. Blank: 3 Cpk.",
        "σ level, sigmas, n sigma, num sigma, number of sigmas, no of sigmas, # sigma, sigma multiple, k sigma",
    ),
    *_PROCESS,
    *_THERMAL,
    _number("temperature_min", "The lowest temperature, in °C.", "t min, temp min, min temp, min temperature"),
    _number("temperature_max", "The highest temperature, in °C.", "t max, temp max, max temp, max temperature"),
    _text("note", "Your own text.", "notes, remark, remarks"),
    _REMARKS[1],
)

GAP = (*_LIMITS, _TARGET, _METHOD, _SHIFT_FACTOR)
GAPS = (_text("name", "The stack.", "stack, gap, requirement, sheet", required=True), *GAP, *_REMARKS)

SETTINGS = (
    _number("format", "The version of the file format.", "format version"),
    _text("title", "What the model is of.", "name"),
    _text("units", "The unit of all lengths.", "unit, length unit", choices=["mm", "in"]),
    _text(
        "general_tolerance",
        "The ISO 2768 class for dimensions without a tolerance.",
        "general, general tolerances, iso 2768",
        choices="fmcv",
    ),
    _text("standard", "By which the features and checks are read: ISO, or ASME Y14.5.", choices=Standard),
    _text("size_modifier", "For the sizes that have none of their own: E, LP, GG or GN/GX, for example."),
    _text("cad", "The STEP file whose faces the features name, relative to this file.", "cad file"),
    _number("lower", "The lower limit of a 1D stack's gap."),
    _number("upper", "The upper limit of a 1D stack's gap."),
    _number("cpk", "The target Cpk of a 1D stack's gap."),
    _METHOD,
    _SHIFT_FACTOR,
    _text(
        "unresolved", "What was left out of the file that this was converted from. Nothing passes until it is cleared."
    ),
    _IMPORTED,
    *_REMARKS,
)

FIELDS = TABLES | {"stack": STACK, "gaps": GAPS, "settings": SETTINGS}


def stack_table_name(number: int) -> str:
    """The name of a model's table, and of its sheet, for the stack of this number, from 1."""
    return "stack" if number == 1 else f"stack ({number})"


def table_kind(name: str) -> str:
    """The key of `FIELDS` for a model's table. It undoes `stack_table_name`."""
    return name.partition(" (")[0]
