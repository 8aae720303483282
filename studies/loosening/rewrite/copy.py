"""The changed model as a file's content. It is read back, and handed out only if it is the model proposed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from scans.errors import InputError
from scans.tabular.cells import Row
from scans.tabular.files import is_workbook
from stackup import Assembly, Joint, Tolerance
from stackup.allocation.responses import derived_tolerances
from stackup.joints.model import Contact, joints_of
from stackup.model.terms import Kind
from studies.loosening.callouts import drawn_callouts, with_callouts
from studies.loosening.rewrite.frames import frame_changes
from studies.loosening.rewrite.grids import edited_grids
from studies.loosening.rewrite.notation import Change, Notation
from studies.loosening.rewrite.toml import edited_toml
from studies.loosening.rewrite.totals import updated_derived_cells
from studies.model import Model
from studies.model.cells.reading import Form, Origin, unit_along
from studies.model.writing.entries import entries
from studies.model.writing.write import SUFFIXES, model_bytes, read_content
from virtualgauge.common.names import listed
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.frames import Family


def output_suffixes(model_path: Path) -> tuple[str, ...]:
    """The endings that the changed model's name may have: that of a copy, and those that it converts to."""
    return tuple(dict.fromkeys((_copy_suffix(model_path), *SUFFIXES)))


def changed_model(
    model: Model, proposed: Assembly, classes: Mapping[str, str], target: Path
) -> tuple[bytes, list[str]]:
    """The content for `target` of `model` with the `proposed` tolerances, and warnings of what is lost or stale.

    `classes` holds the ISO 286 class of each tolerance that is to be written as one.
    """
    suffix = _copy_suffix(model.path)
    for with_signs in (False, True):  # a column without signs may no longer prove its meaning
        try:
            content, warnings, copy = _checked_copy(model, proposed, classes, with_signs)
        except InputError as error:
            fault = error
            continue
        if target.suffix.lower() == suffix:
            return content, warnings
        warning = f"{target.name} holds only the model's tables. For a copy of {model.path.name}, name a {suffix} file."
        return model_bytes(entries(replace(copy, left_out=model.left_out)), target), [warning]
    raise InputError(
        f"{target}: not written, since the changed copy would not read back as the proposal. Run `stackgauge convert` "
        f"on {model.path.name} and loosen that, or make the changes by hand.",
        *fault.problems,
    )


def _checked_copy(
    model: Model, proposed: Assembly, classes: Mapping[str, str], with_signs: bool
) -> tuple[bytes, list[str], Model]:
    """The content, its warnings, and the model that it reads as.

    ISO classes can make a press fit. One that loses its class gets `fit` under `pressed`, and a clearance fit that
    would read as a press fit gets deviations.
    """
    suffix, stated = _copy_suffix(model.path), list[Change]()
    for _ in range(2):
        changes = [*_changes(model, proposed, classes, with_signs), *frame_changes(model, proposed), *stated]
        if suffix == ".toml":
            content, warnings = edited_toml(model.path, [*changes, *_derived_changes(model, proposed)]), list[str]()
        else:
            content, warnings = edited_grids(model, changes, proposed)
        copy = _read_back(model, content, suffix, proposed)
        pairs = zip(_contacts(model), _contacts(copy), strict=True)
        if not (differing := [old for old, new in pairs if old.joint != new.joint]):
            return content, warnings, copy
        stated = list(_as_press_fits(model, [each.joint for each in differing if each.is_press_fit]))
        loose = {size for each in differing if not each.is_press_fit for size in each.sizes}
        classes = {name: iso_class for name, iso_class in classes.items() if name not in loose}
    labels = dict.fromkeys(each.joint.label for each in differing)
    raise InputError(f"ISO classes say whether these joints are press fits, and that would change: {listed(labels)}.")


def _contacts(model: Model) -> list[Contact]:
    return [contact for seating in joints_of(model.assembly).seatings for contact in seating.contacts]


def _as_press_fits(model: Model, joints: list[Joint]) -> Iterator[Change]:
    ends = {(joint.feature, joint.on) for joint in joints}
    for row in model.tables["joints"].rows:
        names = (tuple(" ".join(name.split()) for name in row[column].names()) for column in ("feature", "on"))
        if tuple(names) in ends:
            yield Change("joints", row, "pressed", "fit")


def _copy_suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    return ".xlsx" if is_workbook(path) and suffix != ".xlsm" else suffix


def _changes(model: Model, proposed: Assembly, classes: Mapping[str, str], with_signs: bool) -> Iterator[Change]:
    forms = {(origin.table, origin.columns[0], origin.form) for origin in chain(*model.origins.values())}
    for name, origins in model.origins.items():
        old, new = model.assembly.tolerances_by_name[name], proposed.tolerances_by_name[name]
        unit = unit_along(old.axis, model.units)
        for origin in origins:
            if _is_frame(origin):
                continue
            before, after = (tolerance if origin.form is Form.ZONE else _as_band(tolerance) for tolerance in (old, new))
            notation = Notation(origin, before, after, unit, classes.get(name))
            if notation.columns[0] == "minus":
                unsigned = (origin.table, "minus", Form.DEVIATIONS) not in forms
            else:
                unsigned = not with_signs and (origin.table, "lower", Form.DISTANCES) in forms
                unsigned &= origin.form is not Form.DEVIATIONS or old.lower >= 0
            if new != old or (with_signs and origin.form is Form.DISTANCES and origin.columns[0] == "lower"):
                yield from notation.changes(unsigned=unsigned)


def _as_band(tolerance: Tolerance) -> Tolerance:
    """A zone that a stack writes as plus and minus."""
    if tolerance.kind is Kind.DIMENSION:
        return tolerance
    return replace(tolerance, lower=-tolerance.half_width, upper=tolerance.half_width, kind=Kind.DIMENSION)


def _derived_changes(model: Model, proposed: Assembly) -> Iterator[Change]:
    for stack in model.stacks:
        for cell, value in updated_derived_cells(stack, proposed):
            yield Change(stack.table, Row(cell.place, {"derived": cell}), "derived", value)


def _read_back(model: Model, content: bytes, suffix: str, proposed: Assembly) -> Model:
    options: dict[str, Any] = {"mapping": model.mapping}
    if len(model.stacks) == 1 and is_workbook(model.path):
        options["sheet"] = model.stacks[0].sheet
    for side in ("lower", "upper") if model.stacks else ():  # a limit that all stacks share may have come from a flag
        if len(limits := {getattr(row, side) for row in model.assembly.requirements}) == 1:
            options[side] = limits.pop()
    copy = read_content(content, suffix, **options)
    with_all = with_callouts(copy)
    read = {name: _from_nominal_of(model, with_all, row) for name, row in with_all.assembly.tolerances_by_name.items()}
    meant = proposed.tolerances_by_name
    elsewhere = _in_frames(model) | _in_frames(with_all)
    wrong = [name for name in read | meant if name not in elsewhere and not _same(read.get(name), meant.get(name))]
    if wrong := [*wrong, *_wrong_frames(model, copy, proposed)]:
        raise InputError(f"These tolerances would differ: {listed(wrong)}.")
    return copy


def _in_frames(model: Model) -> set[str]:
    """The zones of callouts, whose names depend on their values, and what joints derive."""
    zones = {name for name, origins in model.origins.items() if origins and _is_frame(origins[0])}
    return zones | derived_tolerances(model.assembly)


def _is_frame(origin: Origin) -> bool:
    return origin.table == "checks" and origin.form is Form.ZONE


def _wrong_frames(model: Model, copy: Model, proposed: Assembly) -> Iterator[str]:
    for callout, read in zip(drawn_callouts(model), copy.checks, strict=True):
        check = callout.placed.check
        if check.family is not Family.DIMENSION:
            names = (callout.name_for(feature) for feature in check.features)
            widths = [
                proposed.tolerances_by_name[name].upper * LENGTHS[model.units] if name else drawn
                for name, drawn in zip(names, check.tolerances, strict=True)
            ]
            is_same = np.allclose([*read.check.tolerances, read.check.offset], [*widths, check.offset], 1e-6, 1e-10)
            if not is_same or read.check.modifier != check.modifier:
                yield check.name


def _from_nominal_of(model: Model, copy: Model, read: Tolerance) -> Tolerance:
    """A size that is written as two limits has their middle for its nominal, so that moves with them."""
    old, new = (next(iter(each.origins.get(read.name, ())), None) for each in (model, copy))
    if old is None or new is None or old.form is not Form.SIZE or old.nominal == new.nominal:
        return read
    moved, nominal = new.nominal - old.nominal, model.assembly.tolerances_by_name[read.name].nominal
    return replace(read, lower=read.lower + moved, upper=read.upper + moved, nominal=nominal)


def _same(read: Tolerance | None, meant: Tolerance | None) -> bool:
    if read is None or meant is None:
        return False
    close = math.dist((read.lower, read.upper), (meant.lower, meant.upper)) <= 1e-6 * meant.half_width + 1e-11
    close &= math.isclose(read.cpk, meant.cpk, rel_tol=1e-6) and math.isclose(read.shift, meant.shift, abs_tol=1e-9)
    return close and replace(read, lower=meant.lower, upper=meant.upper, cpk=meant.cpk, shift=meant.shift) == meant
