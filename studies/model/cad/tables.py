"""The tables of the model that a CAD file gives."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from scans.cad.contacts import Occurrence, find_contacts, locating_contacts
from scans.cad.features import Boundary
from scans.cad.recognition import recognise
from scans.errors import InputError
from scans.pmi.annotations import Omission
from scans.pmi.drawing.part import PartDraft
from scans.pmi.drawing.result import PartDrawing
from scans.pmi.reading import CadFile, CadPart, read_cad
from stackup import ModelError
from stackup.standards import iso286, iso2768
from studies.model.cad.assembly import fit_rows, joint_row, named_parts, placement_row
from studies.model.cad.link import ImportOptions
from studies.model.cad.rows import Notation, Values, given
from studies.model.cells.faces import ALL_FACES
from studies.model.files.toml import source_from_content
from studies.model.schema import FORMAT_VERSION
from studies.model.tables.source import Source
from virtualgauge.common.names import listed
from virtualgauge.common.units import LENGTHS
from virtualgauge.features.nominal import Feature

TABLES = ("loop", "features", "checks", "joints", "fits", "not_converted")
MOST_FEATURES = 5000
"""An assembly with more gets only those that touch or have a tolerance."""


@dataclass(frozen=True)
class CadTables:
    """A CAD file as a model.

    Attributes:
        unit: of the rows.
        settings: those that follow from the file, but for its name.
        rows: by table.
        drawings: by part, which is blank for a lone one.
        boundaries: likewise, the faces of each part.
        notes: what the user should know.
        has_tolerances: whether the file gives the meaning of any.
    """

    unit: str
    settings: Values
    rows: Mapping[str, Sequence[Values]]
    drawings: Mapping[str, PartDrawing]
    boundaries: Mapping[str, Boundary]
    notes: Sequence[str]
    has_tolerances: bool


def source_from_cad(path: Path) -> Source:
    """A CAD file that stands for a model. Raises InputError if it has no tolerances."""
    cad = read_cad(path)
    if not cad.has_tolerances:
        cause = "its tolerances are only pictures" if cad.drawn_only else "it holds no tolerances"
        raise InputError(
            f"{path}: {cause}, so it cannot stand for a model. Run `stackgauge import {path.name} -o model.xlsx`, "
            "and add them there."
        )
    tables = cad_tables(cad, ImportOptions())
    settings = tables.settings | given({"cad": None if cad.no_surfaces else path.name})
    content = {**settings, **{name: rows for name, rows in tables.rows.items() if rows}}
    source = source_from_content(content, str(path), {})
    return replace(source, notes=[*source.notes, *tables.notes])


def cad_tables(cad: CadFile, options: ImportOptions, unit: str | None = None) -> CadTables:
    """The model of a CAD file, in its own unit unless another is asked for."""
    notation, is_assembly = Notation(unit or cad.unit), len(cad.parts) > 1
    parts = named_parts(cad.parts) if is_assembly else {"": cad.parts[0]}
    products = {part.boundary: part for part in parts.values()}
    drafts = {
        boundary: PartDraft(boundary, part.annotations, notation.unit, iso286.deviations, cad.no_surfaces)
        for boundary, part in products.items()
    }
    wanted = [b for b, part in products.items() if options.all_features or not part.annotations.has_tolerances]
    found = {boundary: recognise(boundary) for boundary in (products if is_assembly else wanted)}
    notes = [*cad.notes, *_notes_on_tolerances(cad)]
    if is_assembly and sum(len(found[part.boundary]) for part in parts.values()) > MOST_FEATURES:
        wanted = []
        notes.append(f"The parts have over {MOST_FEATURES:,} features, so only those in contact are added.")
    for boundary in wanted:
        drafts[boundary].keep_all(found[boundary])
    assembly = _Assembly(parts, drafts, found) if is_assembly else None
    for boundary, draft in drafts.items():
        _add_general_tolerances(draft, options, notation.unit)
        if boundary in wanted:
            draft.add_other_faces()
    by_product = {boundary: draft.drawing() for boundary, draft in drafts.items()}
    drawings = {name: by_product[part.boundary] for name, part in parts.items()}
    rows: dict[str, list[Values]] = {table: [] for table in TABLES}
    for name, drawing in drawings.items():
        rows["features"] += _feature_rows(name, drawing, parts[name].boundary, notation)
        rows["checks"] += _check_rows(name, drawing, notation)
        rows["not_converted"] += [_omission_row(omission, name) for omission in drawing.omissions]
        notes += [f"{parts[name].name}: {warning}" if name else warning for warning in drawing.warnings]
    unplaced = [*cad.omissions, *(cad.drawn_only if cad.has_tolerances else ())]
    rows["not_converted"] += [_omission_row(omission, "") for omission in unplaced]
    if cad.no_surfaces:
        rows["features"] = [{c: value for c, value in row.items() if c != "faces"} for row in rows["features"]]
    if assembly:
        rows |= assembly.rows(drawings, notation)
    settings = given({"format": FORMAT_VERSION, "units": notation.unit, "standard": cad.standard and str(cad.standard)})
    boundaries = {name: part.boundary for name, part in parts.items()}
    return CadTables(
        notation.unit, settings, rows, drawings, boundaries, list(dict.fromkeys(notes)), cad.has_tolerances
    )


class _Assembly:
    """The contacts between the parts. Their features are added to the drafts."""

    def __init__(
        self,
        parts: Mapping[str, CadPart],
        drafts: Mapping[Boundary, PartDraft],
        found: Mapping[Boundary, list[Feature]],
    ) -> None:
        self._names = list(parts)
        self._parts = [Occurrence(part.boundary, found[part.boundary], part.placement) for part in parts.values()]
        self._contacts = find_contacts(self._parts)
        ends = {(end.part, end.feature) for contact in self._contacts for end in (contact, contact.reversed)}
        self._provisional = {
            (part, index): drafts[self._parts[part].boundary].keep(self._parts[part].features[index])
            for part, index in sorted(ends)
        }

    def rows(self, drawings: Mapping[str, PartDrawing], notation: Notation) -> dict[str, list[Values]]:
        def name(part: int, feature: int) -> str:
            return f"{self._names[part]}.{drawings[self._names[part]].names[self._provisional[part, feature]]}"

        return {
            "loop": [placement_row(n, p.placement, notation) for n, p in zip(self._names, self._parts, strict=True)],
            "joints": [joint_row(group, name) for group in locating_contacts(self._parts, self._contacts)],
            "fits": list(fit_rows(self._parts, self._names, self._contacts, name)),
        }


def _add_general_tolerances(draft: PartDraft, options: ImportOptions, unit: str) -> None:
    if options.general_tolerance:
        draft.add_general_sizes(_general_half_width(options.general_tolerance))
    if options.general_profile is not None:
        if not 0 < options.general_profile < math.inf:
            raise InputError(f"--general-profile must be above zero, not {options.general_profile:g}.")
        draft.add_general_profile(options.general_profile * LENGTHS[unit])


def _general_half_width(tolerance_class: str) -> Callable[[float], float | None]:
    try:
        letter = iso2768.class_letter(tolerance_class)
    except ModelError as error:
        raise InputError(f"--general-tolerance: {error}") from None

    def half_width(size: float) -> float | None:
        try:
            return iso2768.linear(round(size, 6), letter)
        except ModelError:
            return None

    return half_width


def _notes_on_tolerances(cad: CadFile) -> Iterator[str]:
    if cad.has_tolerances and cad.standard is None:
        yield "The file names no standard, so its tolerances are read by ISO. For Y14.5, set standard to ASME."
    if cad.drawn_only and not cad.has_tolerances:
        kinds = Counter(picture.what.partition(' "')[0] for picture in cad.drawn_only)
        counts = listed(f"{count} {kind}" for kind, count in kinds.most_common())
        yield f"The file's tolerances are only pictures, and none is converted ({counts}). Add them under checks."


def _feature_rows(part: str, drawing: PartDrawing, boundary: Boundary, notation: Notation) -> Iterator[Values]:
    patterns = {name: members for members in drawing.patterns.values() for name in members}
    for feature in drawing.features:
        row = notation.feature(feature, drawing.fits.get(feature.name, ""))
        if not part and feature.traits.is_free_form and set(feature.faces) == boundary.solid.index_of.keys():
            row["faces"] = ALL_FACES
        note = f"One of a pattern of {len(patterns[feature.name])}." if feature.name in patterns else ""
        note = f"Datum {drawing.letters[feature.name]}." if feature.name in drawing.letters else note
        yield {"name": row.pop("name"), **given({"part": part}), **row, **given({"frame": part, "note": note})}


def _check_rows(part: str, drawing: PartDrawing, notation: Notation) -> Iterator[Values]:
    for check in drawing.checks:
        yield notation.check(check) | given({"part": part, "note": drawing.remarks[check.name]})


def _omission_row(omission: Omission, part: str) -> Values:
    note = f"{omission.source} in the CAD file." if omission.source else ""
    return given({"what": omission.what, "reason": omission.reason, "part": part, "note": note})
