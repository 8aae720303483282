"""Merging a CAD file's rows into a model, cell by cell. A first import merges into an empty one.

A cell that only the revision changed is updated, and one that only the user changed stays. Where both did, the user's
stays, and an entry in `not_converted` keeps parts from passing until someone has decided.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from scans.cad.features import area, centroid
from scans.cad.recognition import member_names
from studies.importing.matching import numbers, pairs
from studies.importing.stamps import MARK_LENGTH, NAME_COLUMNS, SHAPE, Key, Renaming, Stamp, canonical, digest
from studies.model.cad.rows import Values, given
from studies.model.cad.tables import TABLES, CadTables

_QUIET = ("faces", "note")
"""These change with every export."""
_MEMBER = re.compile(r"([a-z]+) (\d+)([a-z]*)")
_LONGEST_MARKS = 30_000  # a cell of Excel holds little more


class Difference(NamedTuple):
    """What a revision did to one row: it was `added`, `removed`, `changed`, `kept`, or is in `conflict`."""

    table: str
    name: str
    change: str
    detail: str = ""


@dataclass(eq=False)
class ModelRow:
    """A row of the model while it is revised.

    Attributes:
        stored: its cells as they stand in the file; none for a new row.
        number: its row in the file.
        values: its cells as they are to be.
    """

    stored: Values = field(default_factory=dict)
    number: int | None = None
    values: Values = field(default_factory=dict)
    stamp: Stamp | None = None
    is_removed: bool = False


FindFaces = Callable[[ModelRow], str | None]
"""The new `faces` of a feature of the user's; blank if it is gone, and None if its cell may stay."""


class Revision:
    """The model's rows after the merge.

    Args:
        stored: by table, the model's rows. All its tables count, since any may name a feature.
        cad: the new revision.
        marks: those that the last import left in the settings.
        find_faces: for the features that the revision does not list.

    Attributes:
        rows: by table.
        differences: what changed.
        names: from the names in `cad` to those in the model.
        marks: for the next import, a mark for each row of this one. One whose row is missing, the user deleted.
    """

    def __init__(
        self, stored: Mapping[str, Sequence[ModelRow]], cad: CadTables, marks: str, find_faces: FindFaces
    ) -> None:
        self.rows = {table: list(stored.get(table, ())) for table in (*TABLES, *stored)}
        self.differences: list[Difference] = []
        self._cad, self._find_faces, self._has_parts = cad, find_faces, "" not in cad.drawings
        self.names, self._keys = Renaming(self._has_parts), Renaming(self._has_parts)
        self._old_marks = Counter(re.findall(f".{{{MARK_LENGTH}}}", marks))
        self._marks: dict[str, list[str]] = {}
        self._deleted: dict[Key, tuple[str, ModelRow]] = {}
        self._unmatched: dict[str, list[ModelRow]] = {}
        self._patterns: dict[tuple[str, str], str] = {}
        self._open: list[Values] = []
        for table in TABLES:
            self._read_stamps(table)
        for table in TABLES:
            self._merge(table)
        self._restore_needed()
        for table in reversed(TABLES):
            self._drop_unmatched(table)
        self._renumber_own_features()
        self.rows["not_converted"] += [ModelRow(values=values) for values in self._open]

    @property
    def marks(self) -> str:
        everything = "".join(mark for marks in self._marks.values() for mark in marks)
        return everything if len(everything) < _LONGEST_MARKS else ""

    def _read_stamps(self, table: str) -> None:
        """Of rows that share a key, as copies do, the least edited one is the imported one."""
        stamped = [(row, stamp) for row in self.rows[table] if (stamp := Stamp.read(str(row.stored.get("imported"))))]
        for row in self.rows[table]:
            row.values.pop("imported", None)  # until it has proved sound
        seen = set()
        for row, stamp in sorted(stamped, key=lambda pair: len(self._edits(table, *pair))):
            if stamp.key not in seen:
                seen.add(stamp.key)
                row.values["imported"] = row.stored["imported"]
                row.stamp, self._keys.words[self._keys.key(table, row.stored)] = stamp, stamp.key

    def _stamp(self, table: str, key: str, values: Values) -> Stamp:
        is_users = () if self._has_parts else ("part", "frame")
        named = self._keys.applied(table, values)
        return Stamp.of(key, {c: v for c, v in named.items() if c not in (*is_users, NAME_COLUMNS.get(table))})

    def _edits(self, table: str, row: ModelRow, stamp: Stamp) -> list[str]:
        return [column for column in stamp.differing(self._stamp(table, "", row.stored)) if column != SHAPE]

    def _merge(self, table: str) -> None:
        new = self._cad.rows[table]
        candidates = self.rows[table]
        renamed = [self.names.applied(table, values) for values in new]
        marks = self._marks[table] = [self._mark(table, values) for values in renamed]
        found = pairs(table, [row.values for row in candidates], renamed, self._has_parts)
        matches = {index: candidates[old] for index, old in found.items()}
        self._unmatched[table] = [row for row in self.rows[table] if row.stamp and row not in matches.values()]
        self._old_marks -= Counter(marks[index] for index in matches)
        keys = self._identify(table, renamed, matches, marks)
        for index, values in enumerate(new):
            shape = self._shape(values) if values.get("kind") == "surface" else {}
            values = self.in_model_words(table, values)
            stamp = self._stamp(table, keys[index], values | shape)
            if index in matches:
                self._update(table, matches[index], values, stamp)
                continue
            row = ModelRow(values=values | self._users_place(table) | {"imported": str(stamp)}, stamp=stamp)
            if self._old_marks[marks[index]] > 0:
                self._old_marks[marks[index]] -= 1
                self._deleted[(*self._keys.key(table, values)[:2], self._own_name(table, row) or stamp.key)] = (
                    table,
                    row,
                )
            else:
                self._add(table, row)

    def _mark(self, table: str, values: Values) -> str:
        """The same for a row that says the same, whatever it and its features are called."""
        named = self._keys.applied(table, values) | ({"refines": "yes"} if "refines" in values else {})
        ignored = [*_QUIET, "name"]
        if values.get("kind") == "plane" and "area" not in values:  # its centroid shifts with its outline
            named["x"] = round(float(numbers([values], "xyz")[0] @ numbers([values], "ijk")[0]), 4)
            ignored += ["y", "z"]
        cells = sorted((column, canonical(column, value)) for column, value in named.items() if column not in ignored)
        return digest(f"{table}{cells}", MARK_LENGTH)

    def _identify(
        self, table: str, renamed: Sequence[Values], matches: Mapping[int, ModelRow], marks: Sequence[str]
    ) -> list[str]:
        """Give each new row its name in the model, and return their keys."""
        taken = {self._keys.key(table, row.stored) for row in self.rows[table]}
        used, keys = {row.stamp.key for row in self.rows[table] if row.stamp}, {}
        for index in sorted(range(len(renamed)), key=lambda index: index not in matches):
            row, (_, part, name) = matches.get(index), self._keys.key(table, renamed[index])
            candidates = (digest(f"{marks[index]}{number}", MARK_LENGTH) for number in count())
            keys[index] = row.stamp.key if row and row.stamp else next(key for key in candidates if key not in used)
            used.add(keys[index])
            if table in NAME_COLUMNS:
                final = self._own_name(table, row) if row else self._free_name(table, part, name, taken)
                if table == "features" and (member := _MEMBER.fullmatch(name)) and (own := _MEMBER.fullmatch(final)):
                    self._patterns.setdefault((part, f"{member[1]} {member[2]}"), f"{own[1]} {own[2]}")
                taken.add((table, part, final))
                self.names.words[self.names.key(table, self._cad.rows[table][index])] = final
                self._keys.words[table, part, final] = keys[index]
        return [keys[index] for index in range(len(renamed))]

    def _own_name(self, table: str, row: ModelRow) -> str:
        return self._keys.key(table, row.values)[2]

    def _free_name(self, table: str, part: str, name: str, taken: set[Key]) -> str:
        """A new member of a pattern joins the others under their name, and a new pattern gets a number of its own."""
        options: Iterable[str]
        if table == "features" and (member := _MEMBER.fullmatch(name)):
            pattern = self._patterns.get((part, f"{member[1]} {member[2]}"))
            if pattern is None:
                others = (_MEMBER.fullmatch(other) for _, its_part, other in taken if its_part == part)
                used = {int(other[2]) for other in others if other and other[1] == member[1]}
                number = max(used) + 1 if int(member[2]) in used else member[2]
                pattern = f"{member[1]} {number}"
            options = [pattern + member[3]]
            if (part, f"{member[1]} {member[2]}") in self._patterns and self._is_known(part, pattern):
                options = _later_members(pattern, {name for _, its_part, name in taken if its_part == part})
        else:
            if table == "checks":
                name = re.sub(r"[a-z]+ \d+", lambda words: self._patterns.get((part, words[0]), words[0]), name)
            stem = re.sub(r" \(\d+\)$", "", name)
            numbered = f"{stem} {{}}" if table in ("features", "loop") else f"{stem} ({{}})"
            options = (
                [name, *map(numbered.format, range(2, len(taken) + 3))] if (table, part, name) in taken else [name]
            )
        return next(option for option in options if (table, part, option) not in taken)

    def _is_known(self, part: str, pattern: str) -> bool:
        """Whether the model had this pattern before."""
        keys = (self._keys.key("features", row.stored) for row in self.rows["features"] if row.stored)
        return any(key[1] == part and key[2].rstrip(ascii_lowercase) == pattern for key in keys)

    def in_model_words(self, table: str, values: Values) -> Values:
        name = self.names.words.get(self.names.key(table, values))
        return self.names.applied(table, values) | ({NAME_COLUMNS[table]: name} if name else {})

    def _shape(self, values: Values) -> Values:
        part = str(values.get("part", ""))
        boundary, drawing = self._cad.boundaries[part], self._cad.drawings[part]
        faces = [boundary.faces[face] for f in drawing.features if f.name == values["name"] for face in f.faces]
        return {SHAPE: f"{area(faces):.5g} {np.round(centroid(faces), 2) + 0.0}"}

    def _users_place(self, table: str) -> Values:
        """The part and frame that the user gave to the rows of a lone part."""
        others = [row.stored for row in self.rows[table] if row.stamp and row.stored and not self._has_parts]
        return given({column: others[0].get(column) for column in ("part", "frame")}) if others else {}

    def _add(self, table: str, row: ModelRow) -> None:
        self.rows[table].append(row)
        detail = "It stands last. Check the order of precedence." if table == "joints" else ""
        self.differences.append(Difference(table, self._title(table, row), "added", detail))

    def _update(self, table: str, row: ModelRow, new: Values, stamp: Stamp) -> None:
        old, title = row.stamp or Stamp(""), self._title(table, row)
        present = self._stamp(table, "", row.stored)
        quiet = (*_QUIET, *"xyz") if _only_slides(row.stored, new) else _QUIET
        edited, unequal, changes = old.differing(present), stamp.differing(present), []
        for column in (column for column in old.differing(stamp) if column in unequal):
            before, after = (canonical("", values.get(column, "")) or "blank" for values in (row.stored, new))
            if column == SHAPE:
                changes += ["its faces have another shape"] if row.stamp else []
            elif column not in edited or (column == "faces" and new.get("kind") != "surface"):
                row.values = {c: v for c, v in {**row.values, column: new.get(column, "")}.items() if v != ""}
                changes += [f"{column} {before} → {after}"] if column not in quiet else []
            elif column == "faces":
                self._renumber(row)
            elif column != "note" and (row.stamp or (column == "size" and isinstance(new.get(column), str))):
                reason = f"the CAD file now has {after}, and the model keeps your {before}"
                self._leave_open(table, row, f'{column} of "{title}"', reason)
        row.stamp, row.values["imported"] = stamp, str(stamp)
        if changes:
            self.differences.append(Difference(table, title, "changed", "; ".join(changes)))

    def _leave_open(self, table: str, row: ModelRow, what: str, reason: str) -> None:
        self.differences.append(Difference(table, self._title(table, row), "conflict", f"{what}: {reason}"))
        self._open.append(given({"what": what, "reason": reason, "part": row.values.get("part")}))

    def _restore_needed(self) -> None:
        """What the user deleted stays so, unless a row of the revision needs it."""
        for table in reversed(TABLES):
            needed = {key for row in self.rows[table] for key in self._keys.named_by(table, row.values)}
            for key in [key for key in self._deleted if key in needed]:
                self._add(*self._deleted.pop(key))
        for table, row in self._deleted.values():
            self.differences.append(Difference(table, self._title(table, row), "kept", "It stays deleted."))

    def _drop_unmatched(self, table: str) -> None:
        """A row that the revision lacks goes, unless the user has edited or used it. Then it becomes the user's."""
        unmatched = self._unmatched[table]
        for row in unmatched:
            assert row.stamp  # only imported rows can be unmatched
            additions = row.stored.keys() - row.stamp.cells.keys() - {"imported", "part", "frame", "name"}
            row.is_removed = not additions and not self._edits(table, row, row.stamp)
        for row in reversed(unmatched):
            row.is_removed = row.is_removed and not self._is_named(table, row)
        for row in unmatched:
            if not row.is_removed:
                row.stamp = None
                del row.values["imported"]
            detail = "" if row.is_removed else "The CAD file no longer has it, but you have edited or used it."
            change = "removed" if row.is_removed else "kept"
            self.differences.append(Difference(table, self._title(table, row), change, detail))

    def _is_named(self, table: str, row: ModelRow) -> bool:
        """Whether any other row speaks of it: by a column that is known to, or as a word of the user's own."""
        key = self._keys.key(table, row.stored)
        word = re.compile(rf"(?<![\w.])(?:{re.escape(key[1])}\.)?{re.escape(key[2])}(?!\w)")
        for other_table, rows in self.rows.items() if key[2] else ():
            for other in (other for other in rows if other is not row and not other.is_removed):
                if key in self._keys.named_by(other_table, other.values):
                    return True
                is_users = not other.stamp and other_table not in ("features", "not_converted")
                texts = (str(v) for c, v in other.values.items() if is_users and c not in ("name", "note", "comment"))
                if any(map(word.search, texts)):
                    return True
        return False

    def _renumber_own_features(self) -> None:
        for row in self.rows["features"]:
            if not row.stamp and not row.is_removed and "faces" in row.values:
                self._renumber(row)

    def _renumber(self, row: ModelRow) -> None:
        if (faces := self._find_faces(row)) is None:
            return
        if faces:
            row.values["faces"] = faces
            return
        if row.values.get("kind") != "surface":  # which cannot stand without faces
            del row.values["faces"]
        reason = "its faces are not found in the new revision. Correct the feature and its faces, or delete it"
        self._leave_open("features", row, f'feature "{self._title("features", row)}"', reason)

    def _title(self, table: str, row: ModelRow) -> str:
        _, part, name = self._keys.key(table, row.values)
        if table == "joints":
            return f"{row.values.get('feature')} on {row.values.get('on')}"
        return f"{part}.{name}" if part else name or str(row.values.get("what", ""))


def _later_members(pattern: str, taken: set[str]) -> list[str]:
    """The names after a pattern's last. One that a renamed or removed member once had is not given again."""
    names = member_names(pattern, 2 * len(taken) + 30)
    return names[max((index for index, name in enumerate(names) if name in taken), default=0) + 1 :]


def _only_slides(old: Values, new: Values) -> bool:
    """Whether a feature's centre merely moves within its surface, as a plane's does when a hole in it moves."""
    if new.get("kind") not in ("plane", "slot", "tab") or "area" in new:
        return new.get("kind") == "surface"
    (before, after), [normal] = numbers([old, new], "xyz"), numbers([new], "ijk")
    return bool(abs((after - before) @ normal) < 1e-5)
