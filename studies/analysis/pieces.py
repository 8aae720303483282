"""A part's measured values as tables with a column for each piece, so that they keep their correlation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from scans.reports import Characteristic

_LEAST_SHARED, _LEAST_SHARE = 3, 2 / 3
"""The pieces that two characteristics must share to be in one table: their number, and their share of all."""


@dataclass(frozen=True, eq=False)
class PieceTable:
    """`values` (m, n) of m names on n pieces. `estimated` are the names that some piece lacked."""

    names: tuple[str, ...]
    pieces: tuple[str, ...]
    values: np.ndarray
    estimated: tuple[str, ...]


def piece_tables(measured: Mapping[str, Characteristic]) -> Iterator[PieceTable]:
    """One table for the characteristics that were measured on the same pieces, or on nearly the same."""
    by_piece = {name: dict(zip(each.parts, each.values, strict=True)) for name, each in measured.items() if each.values}
    while by_piece:
        fullest = max(by_piece.values(), key=len)
        rows = {name: row for name, row in by_piece.items() if _are_one_lot(set(row), set(fullest))}
        by_piece = {name: row for name, row in by_piece.items() if name not in rows}
        pieces = tuple(sorted(set().union(*rows.values())))
        values = np.array([[row.get(piece, np.nan) for piece in pieces] for row in rows.values()])
        estimated = tuple(name for name, row in rows.items() if len(row) < len(pieces))
        yield PieceTable(tuple(rows), pieces, _filled(values), estimated)


def _are_one_lot(first: set[str], second: set[str]) -> bool:
    return first == second or len(first & second) >= max(_LEAST_SHARED, _LEAST_SHARE * len(first | second))


def _filled(values: np.ndarray) -> np.ndarray:
    """(m, n) with each NaN estimated by regression on that value of its piece which predicts it best."""
    is_known, filled = ~np.isnan(values), values.copy()
    for row, piece in np.argwhere(~is_known):
        filled[row, piece], best = values[row, is_known[row]].mean(), 0.0
        for other in np.flatnonzero(is_known[:, piece]):
            x, y = values[np.ix_([other, row], is_known[row] & is_known[other])]
            if len(x) >= _LEAST_SHARED and np.ptp(x) and np.ptp(y) and abs(r := np.corrcoef(x, y)[0, 1]) > best:
                filled[row, piece] = y.mean() + r * y.std() * (values[other, piece] - x.mean()) / x.std()
                best = abs(r)
    return filled
