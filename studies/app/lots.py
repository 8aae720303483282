"""A lot's result, sorted for going from the lot to a part to a check."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

from scans.reports import Characteristic
from scans.reports.lot import numbered_duplicates
from studies.app.model_file import Snapshot
from studies.incoming import charts, maps, tables
from studies.incoming.judging import CharacteristicResult
from studies.incoming.study import LotStudy
from studies.views.charts import VERMILION
from studies.views.document import Block, Finding, Picture3D, figures
from studies.views.scene import Label, Scene
from virtualgauge import Verdict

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


def views(lot: LotStudy, part: str, characteristic: str) -> dict[str, Picture3D | list[Block]]:
    """What there is to see of the lot, a part or one of its characteristics, by title. Scans have coloured models."""
    if not part:
        pictures = [block for block in maps.map_blocks(lot) if isinstance(block, Picture3D)]
        titles = numbered_duplicates([picture.caption.partition(" of ")[0] for picture in pictures])
        return {**dict(zip(titles, pictures, strict=True)), "Figures": _figures(lot.characteristics)}
    shown: dict[str, Picture3D | list[Block]] = {}
    scan = next(each.scan for each in lot.parts if each.name == part)
    if scan and scan.record.map:
        check = _check_behind(characteristic, scan.record.uncertainties)
        caption = f"{part}, {check or characteristic}" if characteristic else part
        caption += ": red is too much material, and blue too little. Drag to turn, and scroll to zoom."
        shown["Coloured model"] = Picture3D(caption, partial(_part_scene, lot, part, check, characteristic))
    return shown | {"In the lot": _figures([lot[characteristic]] if characteristic else lot.characteristics)}


def _part_scene(lot: LotStudy, part: str, check: str | None, characteristic: str) -> Scene:
    """A dimension of the loop is no check of the drawing. It is shown on the features that its frame carries."""
    scene = maps.lot_part_scene(lot, part, check) or Scene(())
    if check or not lot.model:
        return scene
    failed = [result.name for result in lot.characteristics if result.verdicts.get(part) is Verdict.FAIL]
    for name in [characteristic] if characteristic else failed:
        frames = {each.frame for each in lot.model.assembly.tolerances if each.frame and name == each.name}
        picks = [(None, each.feature.name) for each in lot.model.features if each.frame in frames]
        if characteristic:
            scene = scene.lit(picks)
        if name in failed and (place := scene.middle_of(picks)) is not None:
            scene = scene.with_shapes(Label(place[None], f"{name} fails", colour=VERMILION))
    return scene


def _check_behind(characteristic: str, checks: Iterable[str]) -> str | None:
    """A check gives characteristics that begin with its name."""
    return max((check for check in checks if f"{characteristic} ".startswith(f"{check} ")), key=len, default=None)


def _figures(results: Sequence[CharacteristicResult]) -> list[Block]:
    drawn = [*charts.run_charts(results), *charts.histograms(results)] if len(results) == 1 else charts.cpks(results)
    return [tables.characteristics(results), *drawn]


def _worst_first(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: _WORST_FIRST[finding.verdict])


def _reading(characteristic: Characteristic, part: str) -> str:
    """With more decimals where rounding would put the value on a limit that it is not on."""

    def shown(number: float) -> str:
        return figures(round(number, decimals), 14)

    value = dict(zip(characteristic.parts, characteristic.values, strict=True)).get(part)
    lower, upper, bonus = characteristic.lower, characteristic.upper, characteristic.bonus.get(part, 0.0)
    limits = [limit for limit in (lower, None if upper is None else upper + bonus) if limit is not None]
    margins = [abs(value - limit) for limit in limits if value is not None and abs(value - limit) > 1e-9]
    decimals = max([5 if characteristic.unit == "in" else 4, *(math.ceil(-math.log10(each)) for each in margins)])
    words = [] if value is None else [f"Measured {shown(value)} {characteristic.unit or ''}".strip()]
    if lower is not None and upper is not None and not characteristic.is_zone:
        words.append(f"limits {shown(lower)} to {shown(upper)}")
    elif upper is not None or lower is not None:
        words.append(f"at most {shown(upper)}" if upper is not None else f"at least {shown(lower or 0.0)}")
    if bonus:
        words.append(f"bonus {shown(bonus)}")
    return "; ".join(filter(None, (", ".join(words), characteristic.doubts.get(part))))
