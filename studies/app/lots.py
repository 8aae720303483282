"""A lot's result, sorted for going from the lot to a part to a check."""

from scans.reports import Characteristic
from studies.app.model_file import Snapshot
from studies.incoming import charts, tables
from studies.incoming.study import LotStudy
from studies.views.document import Block, Finding, Picture3D, figures

_WORST_FIRST = {"fail": 0, "undecided": 1, "pass": 2, "": 3}


def parts_in(snapshot: Snapshot) -> list[str]:
    """The parts that the model's features name."""
    grid = snapshot.grid("features")
    rows = range(grid.header_row + 1, grid.last_row + 1) if grid else ()
    return list(dict.fromkeys(filter(None, (grid.text(row, "part") for row in rows if grid))))


def part_findings(lot: LotStudy) -> list[Finding]:
    return _worst_first([Finding(part.verdict, part.name, part.reason) for part in lot.parts])


def check_findings(lot: LotStudy, part: str) -> list[Finding]:
    """One for each characteristic that the part has. One that is not judged has a blank verdict."""
    measured = [result for result in lot.characteristics if part in result.characteristic.all_parts]
    return _worst_first(
        [
            Finding(result.verdicts.get(part, ""), result.name, _reading(result.characteristic, part))
            for result in measured
        ]
    )


def coloured_model(lot: LotStudy, part: str, characteristic: str) -> Picture3D | None:
    return None


def blocks(lot: LotStudy, characteristic: str, *, has_picture: bool) -> list[Block]:
    """What stands below the coloured model, or in its place."""
    if has_picture:
        return []
    if characteristic:
        chosen = [lot[characteristic]]
        return [tables.characteristics(chosen), *charts.run_charts(chosen), *charts.histograms(chosen)]
    return [tables.characteristics(lot.characteristics), *charts.cpks(lot.characteristics)]


def _worst_first(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: _WORST_FIRST[finding.verdict])


def _reading(characteristic: Characteristic, part: str) -> str:
    value = dict(zip(characteristic.parts, characteristic.values, strict=True)).get(part)
    words = [] if value is None else [f"Measured {_shown(value)} {characteristic.unit or ''}".strip()]
    lower, upper = characteristic.lower, characteristic.upper
    if lower is not None and upper is not None and not characteristic.is_zone:
        words.append(f"limits {_shown(lower)} to {_shown(upper)}")
    elif upper is not None or lower is not None:
        words.append(f"at most {_shown(upper)}" if upper is not None else f"at least {_shown(lower or 0.0)}")
    if bonus := characteristic.bonus.get(part):
        words.append(f"bonus {_shown(bonus)}")
    return "; ".join(filter(None, (", ".join(words), characteristic.doubts.get(part))))


def _shown(value: float) -> str:
    return figures(round(value, 5), 8)
