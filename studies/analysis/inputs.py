"""What a stack-up was given: each tolerance as a drawing writes it, with the distribution that was taken for it."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from stackup import Tolerance
from stackup.joints.model import joints_of
from stackup.model.tables import Measured
from stackup.model.terms import FILLS_BAND, ROTATIONS, Axis, Distribution, Fastener, Kind, PressedSide
from studies.analysis.study import StackupStudy
from studies.model import Model
from studies.model.cells.reading import Origin
from studies.views.document import Block, Entry, Heading, Headings, Rows, Table, Text, figures, signed
from virtualgauge.common.names import listed

_FIGURES = 7
_MOST_SHARES = 6  # requirements with a column each; of more, only an input's largest share is given
_ROUND_ZONES = (Kind.POSITION, Kind.CONCENTRICITY, Kind.FLOAT)


class Input(NamedTuple):
    name: str
    part: str | None
    notation: str
    distribution: str


def input_blocks(study: StackupStudy) -> Iterator[Block]:
    """The table of inputs, with each one's share of each requirement's variance, and their correlations."""
    measured = {match.tolerance: match.measured for match in (*study.loop_matches, *study.fit_matches)}
    inputs = {row.name: row for row in _loop_inputs(study.model, measured)}
    joints = joints_of(study.model.assembly)
    inputs |= {row.name: row for row in _fit_inputs(study, measured) if row.name not in joints.sources}
    inputs |= {name: _of_joints(inputs[name], study.model) for name in joints.sources if name in inputs}
    shares = _shares(study)
    has_parts = any(row.part for row in inputs.values())
    headings: Headings = ["Input", *(["Part"] if has_parts else []), "As drawn", "Distribution"]
    headings += [Heading(title, ".1%") for title in shares]
    rows: Rows = []
    for row in inputs.values():
        part: list[Entry] = [row.part] if has_parts else []
        rows.append([row.name, *part, row.notation, row.distribution, *(of.get(row.name) for of in shares.values())])
    if rows:
        yield Table(f"Tolerances, in {study.model.units} and degrees", headings, rows)
        yield Text("A share is that of the variance. A normal with a Cpk of 1 has its limits at ±3σ.")
    pairs: Rows = [[row.a, row.b, row.coefficient] for row in study.model.assembly.correlations]
    if pairs:
        yield Table("Correlations", ["Input", "With", Heading("Coefficient", ".2f")], pairs)


def notation(row: Tolerance, nominal: float | None = None, iso_class: str | None = None) -> str:
    """Such as `25 ±0.1`, `10 H7 (+0.015/0)` or `Position Ø0.2 (M) over 20`."""
    if row.kind is not Kind.DIMENSION:
        return _zone(row)
    mark = "°" if row.axis in ROTATIONS else " K" if row.axis is Axis.TEMPERATURE else ""
    if abs(row.middle) <= 1e-9 * row.half_width:
        band = f"±{figures(row.half_width, _FIGURES)}{mark}"
    else:
        band = f"{signed(row.upper, _FIGURES)}{mark}/{signed(row.lower, _FIGURES)}{mark}"
    size = figures(nominal, _FIGURES) + mark if nominal else ""
    return " ".join(filter(None, (size, f"{iso_class} ({band})" if iso_class else band)))


def distribution(row: Tolerance, measured: Measured | None = None) -> str:
    """Such as `normal, Cpk 1.33`, `uniform` or `measured: normal, σ 0.012`."""
    if measured:
        family = f"{len(measured.values)} parts resampled" if measured.values else "normal"
        mean = "" if measured.mean is None else f", mean {signed(measured.mean, 2)}"
        return f"measured: {family}{mean}, σ {figures(measured.sigma, 2)}"
    if row.pressed:
        return "pressed to any side" if row.pressed is PressedSide.ANY else f"pressed to {row.pressed}"
    family = row.distribution or (Distribution.UNIFORM if row.kind is Kind.FLOAT else Distribution.NORMAL)
    words = [family.replace("truncated-", "truncated ")]
    if family not in FILLS_BAND:
        words.append(f"Cpk {row.cpk:g}")
    if row.shape is not None:
        words.append(f"shape {row.shape:g}")
    if row.shift:
        words.append(f"mean shift {signed(row.shift)}")
    if row.kind is not Kind.DIMENSION:
        words.append("within the zone")
    return ", ".join(words)


def _zone(row: Tolerance) -> str:
    kind = "Floating fastener" if row.kind is Kind.FLOAT and row.fastener is Fastener.FLOATING else row.kind
    words = [kind.capitalize(), ("Ø" if row.kind in _ROUND_ZONES else "") + figures(row.upper, _FIGURES)]
    if row.modifier:
        words.append(f"({row.modifier})")
    if row.span:
        words.append(f"over {figures(row.span, _FIGURES)}")
    return " ".join(words)


def _loop_inputs(model: Model, measured: Mapping[str, Measured]) -> Iterator[Input]:
    assembly = model.assembly
    for name, row in assembly.tolerances_by_name.items():
        origin: Origin | None = next(iter(model.origins.get(name, ())), None)
        nominal = abs(origin.nominal) if origin and origin.nominal else assembly.nominal_size(name)
        frame = assembly.frames_by_name.get(row.frame or "")
        written = notation(row, nominal, origin.iso_class if origin else None)
        yield Input(name, frame.part if frame else None, written, distribution(row, measured.get(name)))


def _of_joints(plain: Input, model: Model) -> Input:
    """A tolerance that was derived for the joints, in the words of the size, callout or joint that it comes from."""
    from studies.gauging.callouts import check_text, size_text
    from studies.gauging.lengths import Lengths

    joints, lengths = joints_of(model.assembly), Lengths(model.units)
    source, row = joints.sources[plain.name], model.assembly.tolerances_by_name[plain.name]
    drawing, sampled = joints.callouts[source.part].part.drawing, plain.distribution
    feature = drawing.by_name[source.features[0]]
    if source.table in ("checks", "forms"):
        check = next(check for check in drawing.checks if check.name == source.name)
        written = f"{check_text(check, feature, drawing, lengths)} on {listed(source.features)}"
    elif source.table == "features":
        written = re.split(r"[\d.]", size_text(feature, drawing, lengths))[0] + plain.notation
    elif source.table == "datums":
        written = f"Datum shift of {source.name} on {listed(source.features)}"
    else:
        written = f"Clearance of the two sizes, {figures(row.upper, 3)} on average"
        contacts = (each for seating in joints.seatings for each in seating.contacts if each.name == plain.name)
        side = next((contact.joint.pressed for contact in contacts if contact.push is not None), None)
        sampled = f"pressed to {side}" if side else sampled.replace("the zone", "the clearance")
    return Input(plain.name, source.part or None, written, sampled)


def _fit_inputs(study: StackupStudy, measured: Mapping[str, Measured]) -> Iterator[Input]:
    """The sizes and callouts that bear on the fits. The loop may state the process behind one."""
    if not study.fits:
        return
    from stackup.fits.callouts import callouts_on
    from studies.gauging.callouts import check_text, size_text
    from studies.gauging.lengths import Lengths

    lengths, stated = Lengths(study.model.units), study.model.assembly.tolerances_by_name

    def process(name: str) -> str:
        row = stated.get(name, Tolerance(name))
        return distribution(row, measured.get(name)).removesuffix(", within the zone")

    for fit in study.fits:
        for part, features in fit.fit.parts.items():
            names, callouts = callouts_on(part.drawing, features)
            drawn = {name: part.drawing.by_name[name] for name in names}
            written = {part.size_name(n): size_text(f, part.drawing, lengths) for n, f in drawn.items() if f.size}
            for callout in callouts:
                for name in callout.features:
                    text = check_text(callout.check, part.drawing.by_name[name], part.drawing, lengths)
                    written[part.callout_name(callout.check, name)] = text
            yield from (Input(name, part.name, text, process(name)) for name, text in written.items())


def _shares(study: StackupStudy) -> dict[str, dict[str, float]]:
    """By column, the share of each input."""
    shares = {r.name: {each.name: each.share for each in r.by_tolerance} for r in study.result.requirements}
    shares |= {f.result.name: {driver.name: driver.share for driver in f.result.drivers} for f in study.fits}
    if len(shares) <= _MOST_SHARES:
        return {f"Share of {name}": of_inputs for name, of_inputs in shares.items()}
    names = {name for of_inputs in shares.values() for name in of_inputs}
    return {"Largest share": {name: max(of.get(name, 0.0) for of in shares.values()) for name in names}}
