"""Which faces of the CAD model a feature is, and which portion of them, as they are written in a cell."""

import re

from scans.tabular.cells import Cell
from scans.tabular.numbers import UNSIGNED
from studies.model.cells.datums import VECTOR, read_vector
from virtualgauge.features.areas import SIZE_COUNTS, Area, AreaShape

ALL_FACES = "all"
_AREA = re.compile(rf"([a-z]+)\s*[⌀ø]?\s*({UNSIGNED})?(?:\s*[x×*]\s*({UNSIGNED}))?\s*(?:along\s*)?([xyz]|\(.*\))?")


def read_faces(cell: Cell) -> tuple[int, ...]:
    """`#12, #15` or `12 15`. The whole part is `all`, and gives no numbers."""
    if cell.text.lower() == ALL_FACES:
        return ()
    words = re.split(r"[\s,;]+", cell.text.strip(" ,;"))
    if stray := next((word or cell.text for word in words if not re.fullmatch(r"#?[0-9]{1,18}", word)), None):
        raise cell.error(f'"{stray}" is not the number of a face in the CAD file. Write #12, #15, or {ALL_FACES}.')
    return tuple(dict.fromkeys(int(word.lstrip("#")) for word in words))


def read_area(cell: Cell, millimetres_per_unit: float) -> Area:
    """`circle 20`, `rectangle 30x10 x`, `line 25 (1 1 0)`, `band 12` or `section`."""
    match = _AREA.fullmatch(cell.text.lower())
    written = [size for size in match.group(2, 3) if size] if match else []
    if not match or match[1] not in list(AreaShape) or len(written) != SIZE_COUNTS[AreaShape(match[1])]:
        raise cell.error(
            f'"{cell.text}" is not an area. Write circle 20, rectangle 30x10 x, line 25 (1 1 0), band 12 or section.'
        )
    sizes = tuple(Cell(size, cell.place, cell.mark).number() * millimetres_per_unit for size in written)
    if not match[4]:
        return Area(AreaShape(match[1]), sizes)
    if match[4] in "xyz":
        i, j, k = (float(axis == match[4]) for axis in "xyz")
        return Area(AreaShape(match[1]), sizes, (i, j, k))
    if not (components := VECTOR.fullmatch(match[4])):
        raise cell.error(f'"{match[4]}" is not a direction. Write x, y, z or three numbers, as in (1 1 0).')
    return Area(AreaShape(match[1]), sizes, read_vector(components.groups(), cell))
