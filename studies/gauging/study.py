"""The gauging study: every check of a drawing on each of some scanned parts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from scans.errors import InputError
from scans.points import find_scans
from studies.gauging.deviations import CELLS, FINE_CELLS
from studies.gauging.inspection import GaugedPart, Inspection
from studies.gauging.thinning import thinned
from studies.model import Model
from studies.progress import Progress
from virtualgauge import Verdict

MOST_DRAWN = {Verdict.PASS: 2, Verdict.UNDECIDED: 3, Verdict.FAIL: 8}


@dataclass(frozen=True)
class GaugeStudy:
    """Of the `parts`, only those that are `drawn` keep points for pictures. `unusable` scans come with the cause."""

    model: Model
    inspection: Inspection
    parts: Sequence[GaugedPart]
    drawn: frozenset[Path]
    unusable: Mapping[Path, InputError]


def gauge_scans(
    model: Model,
    inspection: Inspection,
    paths: Sequence[Path],
    *,
    pictures: bool = False,
    progress: Progress | None = None,
) -> GaugeStudy:
    """Gauge the parts in these files and folders, one at a time. Raises InputError if no scan can be used."""
    if not inspection.has_checks:
        raise InputError(f'{model.path}: there is nothing to gauge. Add a row to "checks", or give a size its limits.')
    scans = scans_in(paths, inspection)
    parts, drawn, unusable = [], set(), {}
    seen = Counter[Verdict]()
    for done, path in enumerate(scans, start=1):
        try:
            scan = inspection.read(path)
            part = scan.gauged(inspection.drawing, inspection.uncertainty)
        except InputError as error:
            unusable[path] = InputError(*error.problems)  # without the traceback, which holds the points
        else:
            seen[part.result.verdict] += 1
            if pictures and seen[part.result.verdict] <= MOST_DRAWN[part.result.verdict]:
                drawn.add(path)
                cells = FINE_CELLS if len(scans) == 1 else CELLS
                if deviations := scan.deviations(inspection.reference, part.result, cells):
                    part = replace(part, packed_map=deviations.packed())
            del scan
            part = thinned_part(part, path in drawn)  # which frees its points before the next scan is read
            parts.append(part)
        if progress and done < len(scans):
            progress(done, len(scans))
    if not parts:
        raise InputError(*problems_of(unusable))
    return GaugeStudy(model, inspection, parts, frozenset(drawn), unusable)


def scans_in(paths: Sequence[Path], inspection: Inspection) -> list[Path]:
    """One path for each part. The CAD mesh may lie in the folder of scans, and is no part."""
    found = find_scans(paths, inspection.drawing.by_name)
    cad = inspection.cad and inspection.cad.resolve()
    if scans := [path for path in found if path in paths or path.resolve() != cad]:
        return scans
    raise InputError(f"{paths[0]}: the folder holds no scans.")


def thinned_part(part: GaugedPart, drawn: bool) -> GaugedPart:
    checks = tuple(thinned(check, drawn) for check in part.result.checks)
    return replace(part, result=replace(part.result, checks=checks))


def problems_of(errors: Mapping[Path, InputError]) -> tuple[str, ...]:
    return tuple(problem for error in errors.values() for problem in error.problems)
