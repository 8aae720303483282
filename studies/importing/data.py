"""What `import --json` prints. Lengths are in the model's unit."""

from typing import Any

from studies.importing.study import ImportStudy
from studies.model.cad.rows import Notation, Values
from virtualgauge.common.units import LENGTHS
from virtualgauge.drawing.frames import Check, CheckKind


def import_data(study: ImportStudy) -> dict[str, Any]:
    """What the CAD file holds, under the names that it has in the model."""
    cad, notation = study.cad, Notation(study.cad.unit)
    rows = {table: [study.revision.in_model_words(table, row) for row in rows] for table, rows in cad.rows.items()}
    features = [feature for drawing in cad.drawings.values() for feature in drawing.features]
    checks = [(check, drawing.datums[check.name]) for drawing in cad.drawings.values() for check in drawing.checks]
    open_rows = (row.values for row in study.revision.rows["not_converted"] if not row.is_removed)
    return {
        "units": cad.unit,
        "standard": cad.settings.get("standard", "ISO"),
        "model": study.target,
        "features": [
            {
                **_cells(row, "name", "kind", "part"),
                "centre": [row.get(axis, 0.0) for axis in "xyz"],
                "direction": [row.get(axis, 0.0) for axis in "ijk"],
                "size": feature.size and notation.length(feature.size.nominal),
                "lower": notation.length(feature.size.lower) if feature.size and feature.size.has_limits else None,
                "upper": notation.length(feature.size.upper) if feature.size and feature.size.has_limits else None,
                "faces": feature.faces if "faces" in row else (),
            }
            for row, feature in zip(rows["features"], features, strict=True)
        ],
        "checks": [
            _check(row, check, list(letters), notation)
            for row, (check, letters) in zip(rows["checks"], checks, strict=True)
        ],
        "not_converted": [_cells(row, "what", "reason", "part") for row in open_rows],
        "patterns": [
            {"part": part or None, "features": [study.revision.names.words["features", part, name] for name in names]}
            for part, drawing in cad.drawings.items()
            for names in drawing.patterns.values()
        ],
        "parts": [
            {"name": row["frame"], **{axis: row.get(axis, 0.0) for axis in ("x", "y", "z", "rx", "ry", "rz")}}
            for row in rows["loop"]
        ],
        "joints": [_cells(row, "feature", "on", "pressed") for row in rows["joints"]],
        "fits": [_cells(row, "name", "holes", "pins") for row in rows["fits"]],
        "changes": [difference._asdict() for difference in study.differences],
    }


def _cells(row: Values, *columns: str) -> dict[str, Any]:
    return {column: row.get(column) for column in columns}


def _check(row: Values, check: Check, letters: list[str], notation: Notation) -> dict[str, Any]:
    scale = LENGTHS[notation.unit] if check.kind is CheckKind.ANGLE else 1.0
    return {
        "name": row["name"],
        "kind": check.kind,
        "tolerance": notation.length(check.tolerances[0] * scale),
        "modifier": check.modifier,
        "datums": letters,
        "features": str(row["features"]).split(", "),
        "offset": notation.length(check.offset),
        **_cells(row, "zone", "refines", "part"),
    }
