"""An import as the terminal and the reports show it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from studies.importing.study import ImportStudy
from studies.model.cad.rows import Values, digits
from studies.views.document import Block, Document, Section, Table, Text, counted
from virtualgauge.common.units import UNIT_NAMES

_ROWS_SHOWN = 40
_COLUMNS = {
    "loop": ("Parts", ("frame", "x", "y", "z", "rx", "ry", "rz")),
    "checks": ("Checks", ("part", "name", "tolerance", "modifier", "datums", "zone")),
    "joints": ("Proposed joints", ("feature", "on", "pressed")),
    "fits": ("Proposed fits", ("name", "holes", "pins")),
    "features": ("Features", ("part", "name", "kind", "x", "y", "z", "i", "j", "k", "size", "length")),
}


def import_document(study: ImportStudy) -> Document:
    rows = {name: [study.revision.in_model_words(name, row) for row in study.cad.rows[name]] for name in _COLUMNS}
    open_rows = [row.values for row in study.revision.rows["not_converted"] if not row.is_removed]
    blocks: list[Block] = [Text(_summary(study, len(open_rows)), brief=True)]
    for name, (title, columns) in _COLUMNS.items():
        is_shown = not study.is_revision and (name != "features" or not (rows["checks"] or rows["loop"]))
        blocks += [_table(title, columns, rows[name], is_shown)] if rows[name] else []
    if study.differences:
        changes = [list(difference) for difference in study.differences]
        blocks.append(Table("Changes", ["Table", "Name", "Change", "Detail"], changes, _ROWS_SHOWN))
    elif study.is_revision:
        blocks.append(Text("This revision changes nothing in the model.", brief=True))
    if open_rows:
        blocks.append(_table("Not converted", ("part", "what", "reason"), open_rows, True))
    advice = list(_advice(study, bool(open_rows)))
    return Document(f"Import of {study.source.name}", [], [Section("Import", blocks)], advice, study.notes)


def _summary(study: ImportStudy, open_count: int) -> str:
    cad = study.cad
    features = [feature for drawing in cad.drawings.values() for feature in drawing.features]
    kinds = ", ".join(counted(count, kind) for kind, count in Counter(str(f.kind) for f in features).items())
    sizes = sum(1 for feature in features if feature.size and feature.size.has_limits)
    parts = f"{counted(len(cad.drawings), 'part')} with " if cad.rows["loop"] else ""
    rest = f" {open_count} not converted." if open_count else ""
    return (
        f"{parts}{counted(len(features), 'feature')} ({kinds or 'none'}), {counted(sizes, 'toleranced size')} and "
        f"{counted(len(cad.rows['checks']), 'check')}, in {UNIT_NAMES[cad.unit]}.{rest}"
    )


def _table(title: str, columns: Sequence[str], rows: Sequence[Values], is_shown: bool) -> Table:
    used = [column for column in columns if any(column in row for row in rows)]
    cells = [[_shown(row, column) for column in used] for row in rows]
    headings = [column.capitalize() if len(column) > 2 or column == "on" else column for column in used]
    return Table(title, headings, cells, _ROWS_SHOWN if is_shown else 0)


def _shown(row: Values, column: str) -> str | float:
    value = row.get(column, 0.0 if column in ("x", "y", "z", "i", "j", "k", "rx", "ry", "rz") else "")
    return digits(value) if column in ("tolerance", "size") and not isinstance(value, str) else value


def _advice(study: ImportStudy, has_open_rows: bool) -> Iterator[str]:
    if has_open_rows:
        yield (
            "No part can pass while the table not_converted has a row for it. Type each as a check or inspect it "
            "another way, and then delete its row."
        )
    if not study.is_revision and not study.cad.has_tolerances and not study.cad.rows["checks"]:
        yield "Add limits to the sizes and callouts to the checks, or use --general-tolerance and --general-profile."
    if not study.is_revision and study.cad.rows["joints"]:
        yield "The joints and fits are proposals. Check their order of precedence, and add your requirements."
    if study.target is None:
        yield "Give -o MODEL.xlsx or -o MODEL.toml to write the model."
