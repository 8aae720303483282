"""Which row of a model is which row of a new revision. Entity numbers change with every export, so geometry decides."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from studies.importing.stamps import canonical
from studies.model.cad.rows import Values

_FURTHEST = 0.15  # of the part's size: a feature that moves further is another one
_SAME = 1e-4
_LEAST_COSINE = 0.9
_BY_NAME = re.compile(r"[A-Z]{1,2}|(other|all) faces")
"""A datum is what its letter stands for, wherever that is."""


def pairs(table: str, old: Sequence[Values], new: Sequence[Values], has_parts: bool) -> dict[int, int]:
    """By the index of a new row, that of its old one. Both use the same names for other rows.

    A row of the user's own is taken for a new one only if they say the same.
    """
    costs = {"loop": _placement_costs, "features": _feature_costs}.get(table, _cell_costs)
    groups: dict[object, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((old, new)):
        for index, row in enumerate(rows):
            groups[row.get("part") if has_parts and table != "loop" else ""][side].append(index)
    matched: dict[int, int] = {}
    for olds, news in (group for group in groups.values() if all(group)):
        prices = costs([old[index] for index in olds], [new[index] for index in news])
        is_own = np.array(["imported" not in old[index] for index in olds])[:, None]
        prices = np.where(is_own, np.where(prices < _SAME, _SAME, np.inf), prices)
        matched |= {news[b]: olds[a] for a, b in _cheapest(prices)}
    return matched


def _cheapest(costs: np.ndarray) -> list[tuple[int, int]]:
    """Pairs from the cheapest on, so that what has not changed is never given up for the sake of what has."""
    possible = np.argwhere(np.isfinite(costs))
    chosen, rows, columns = [], set(), set()
    for row, column in possible[np.argsort(costs[tuple(possible.T)], kind="stable")].tolist():
        if row not in rows and column not in columns:
            chosen.append((row, column))
            rows.add(row)
            columns.add(column)
    return chosen


def numbers(rows: Sequence[Values], columns: Sequence[str]) -> np.ndarray:
    """The first number in each cell, or 0."""

    def first(value: str | float) -> float:
        match = re.search(r"-?\d*\.?\d+", value) if isinstance(value, str) else None
        return float(match[0]) if match else 0.0 if isinstance(value, str) else value

    return np.array([[first(row.get(column, 0.0)) for column in columns] for row in rows])


def _equal(old: Sequence[Values], new: Sequence[Values], column: str) -> np.ndarray:
    one, other = (np.array([canonical(column, row.get(column, "")) for row in rows]) for rows in (old, new))
    return one[:, None] == other


def _distances(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.sqrt(sum((one[:, None, axis] - other[:, axis]) ** 2 for axis in range(3)))


def _feature_costs(old: Sequence[Values], new: Sequence[Values]) -> np.ndarray:
    centres, directions, sizes = ([numbers(rows, c) for rows in (old, new)] for c in ("xyz", "ijk", ["size"]))
    same_name, same_kind = _equal(old, new, "name"), _equal(old, new, "kind")
    extent = max(float(np.linalg.norm(np.ptp(centres[1], axis=0))), float(sizes[1].max()), 1e-3)
    centres[0] = centres[0] + _common_shift(centres, same_name & same_kind)
    moved = _distances(*centres) / extent
    units = [d / np.maximum(np.linalg.norm(d, axis=1, keepdims=True), 1e-12) for d in directions]
    lifted = np.abs(centres[0] @ units[1].T - (centres[1] * units[1]).sum(axis=1)) / extent
    is_plane = np.array([row["kind"] == "plane" for row in new])
    moved = np.where(is_plane, lifted + moved / 4, moved)  # a plane's centroid shifts with its outline
    cosines = np.where(directions[1].any(axis=1), units[0] @ units[1].T, 1.0)
    cosines = np.where(sizes[1].T > 0, np.abs(cosines), cosines)
    resized = np.abs(sizes[0] - sizes[1].T) / np.maximum(np.maximum(sizes[0], sizes[1].T), 1e-12)
    is_alike = same_kind & (cosines > _LEAST_COSINE) & (moved < _FURTHEST) & (resized < 0.5)
    costs = np.where(is_alike, moved + resized / 4 + (1 - cosines) + 1e-6 * ~same_name, np.inf)
    is_named = same_name & np.array([bool(_BY_NAME.fullmatch(str(row["name"]))) for row in new])
    is_imported = np.array(["imported" in row for row in old])[:, None]
    return np.where(is_named & is_imported, -1.0, costs)


def _common_shift(centres: Sequence[np.ndarray], is_namesake: np.ndarray) -> np.ndarray:
    """How far most features of the same name have moved, as they do when the part gets another origin."""
    olds, news = np.nonzero(is_namesake)
    shifts = Counter(map(tuple, np.round(centres[1][news] - centres[0][olds], 4))).most_common(1)
    return np.array(shifts[0][0]) if shifts and shifts[0][1] > max(len(olds) / 2, 2) else np.zeros(3)


def _placement_costs(old: Sequence[Values], new: Sequence[Values]) -> np.ndarray:
    """The nearest occurrence of the same product; else a renamed one in the very same place."""
    distances = _distances(numbers(old, "xyz"), numbers(new, "xyz"))
    turns = _distances(*(numbers(rows, ("rx", "ry", "rz")) for rows in (old, new)))
    apart = distances / (distances.max() or 1.0) + turns / 1000
    stems = [[Values(frame=re.sub(r" \d+$", "", str(row.get("frame", "")))) for row in rows] for rows in (old, new)]
    renamed = np.where(apart < _SAME, 10.0, np.inf)
    return np.where(_equal(stems[0], stems[1], "frame"), apart + 1e-6 * ~_equal(old, new, "frame"), renamed)


def _cell_costs(old: Sequence[Values], new: Sequence[Values]) -> np.ndarray:
    """Rows of one kind that are about some of the same features, by how many of their cells differ."""
    subject = next(column for column in ("features", "feature", "pins", "what") if column in new[0])
    split = (lambda text: [text]) if subject == "what" else (lambda text: re.split(r" *[,;] *", text))
    olds, news = ([set(split(str(row.get(subject, "")))) for row in rows] for rows in (old, new))
    overlap = np.array([[len(a & b) / len(a | b) for b in news] for a in olds])
    columns = {column for row in (*old, *new) for column in row} - {"name", "note", "comment", "refines", "imported"}
    differences = sum((~_equal(old, new, column)).astype(float) for column in columns)
    is_lower = [np.array(["refines" in row for row in rows]) for rows in (old, new)]
    is_alike = _equal(old, new, "kind") & (overlap > 0) & (is_lower[0][:, None] == is_lower[1])
    return np.where(is_alike, differences + 4 * (1 - overlap), np.inf)
