"""What a stack's sheet works out from its tolerances, brought up to date. Left as it was, it would contradict them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from scans.tabular.cells import Cell
from scans.tabular.numbers import UNSIGNED
from scans.tabular.sheets import Sheet
from stackup import Assembly
from stackup.model.stack import Stack
from studies.model.cells.notation import number_in
from studies.model.editing.edit import Edit, number_text
from studies.model.stack.quantities import DerivedCell, Result, SheetStack, results, row_quantities


def updated_derived_cells(as_read: SheetStack, proposed: Assembly) -> Iterator[tuple[Cell, str | float]]:
    """Each cell that holds a total, a result or a quantity derived from a row, and its value under the proposal."""
    tolerances = [proposed.tolerances_by_name[name] for name in as_read.tolerances]
    rows = zip(as_read.stack.dimensions, tolerances, strict=True)
    new = replace(as_read.stack, dimensions=[replace(row, lower=to.lower, upper=to.upper) for row, to in rows])
    for derived, before, after in zip(
        as_read.derived_cells, _values(as_read.stack, as_read), _values(new, as_read), strict=True
    ):
        if not math.isclose(before, after, rel_tol=1e-12, abs_tol=1e-15):
            yield derived.cell, _written(derived, before, after)


def derived_edits(as_read: SheetStack, proposed: Assembly, sheets: Mapping[str | None, Sheet]) -> Iterator[Edit]:
    for cell, value in updated_derived_cells(as_read, proposed):
        sheet = sheets[cell.place.sheet].name
        yield Edit(sheet, cell.place.row or 1, (cell.index or 0) + 1, value, cell.mark == ",", derived=True)


def _values(stack: Stack, as_read: SheetStack) -> list[float]:
    of_rows, of_stack = row_quantities(stack.dimensions), results(stack)
    return [
        derived.scale
        * (
            of_stack[derived.quantity]
            if isinstance(derived.quantity, Result)
            else of_rows[derived.quantity][derived.row]
        )
        for derived in as_read.derived_cells
    ]


def _written(derived: DerivedCell, before: float, after: float) -> str | float:
    """The new value between the old one's marks. Where that was rounded, this has two more decimals."""
    cell = derived.cell
    if not math.isclose(number_in(cell), before):
        decimals = re.search(r"[.,](\d+)", cell.text)
        after = round(after, len(decimals[1] if decimals else "") + 2)
    if isinstance(cell.value, float) or re.fullmatch(rf"-?{UNSIGNED}", cell.text):
        return after
    return re.sub(rf"(?<!/)-?{UNSIGNED}", number_text(after, cell.mark == ","), cell.text, count=1)
