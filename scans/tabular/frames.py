"""DataFrames as files in memory, so that every reader, with its checks and messages, takes them as they are.

pandas is not imported: whoever has a DataFrame has done that.
"""

import io
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from scans.errors import FrameName, InputError

if TYPE_CHECKING:
    from pandas import DataFrame

    _Path = Path
else:
    _Path = type(Path())  # before Python 3.12, only this can be subclassed

Source: TypeAlias = "str | PathLike[str] | DataFrame"
Sources: TypeAlias = "Source | Iterable[Source] | Mapping[str, DataFrame]"


class MemoryFile(_Path):
    """A path that brings its `content` along. One that is derived from it, such as its parent, is on the disk again."""

    content: bytes | None = None
    title: FrameName

    @classmethod
    def of(cls, title: FrameName, content: bytes) -> Self:
        file = cls(str(title))
        file.title, file.content = title, content
        return file

    def __str__(self) -> str:
        return super().__str__() if self.content is None else self.title

    def __reduce__(self) -> Any:
        return super().__reduce__() if self.content is None else (self.of, (self.title, self.content))

    def open(self, *arguments: Any, **options: Any) -> Any:
        return super().open(*arguments, **options) if self.content is None else io.BytesIO(self.content)

    def stat(self, **options: Any) -> Any:
        if self.content is None:
            return super().stat(**options)
        return SimpleNamespace(st_size=len(self.content), st_mtime_ns=0, st_ino=id(self.content), st_dev=-1)

    def exists(self, **options: Any) -> bool:
        return self.content is not None or super().exists(**options)

    def is_file(self, **options: Any) -> bool:
        return self.content is not None or super().is_file(**options)

    def is_dir(self, **options: Any) -> bool:
        return self.content is None and super().is_dir(**options)

    def resolve(self, strict: bool = False) -> Self:
        return super().resolve(strict) if self.content is None else self


def is_frame(value: object) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "index")


def as_path(source: Source, name: str = "DataFrame", index: str = "name") -> Path:
    """A file's path, or a DataFrame as a CSV file with this `name`. An unnamed index of texts is the column `index`."""
    if isinstance(source, Path):
        return source
    if isinstance(source, str | PathLike):
        return Path(source)
    if not is_frame(source):
        raise InputError(f"{name}: a path or a DataFrame is needed, and this is of type {type(source).__name__}.")
    frame = flattened(source, index)
    has_header = not all(isinstance(column, int) for column in frame.columns)
    name = name.replace("/", "-").replace("\\", "-") + (".csv" if "." in name else "")
    title = FrameName(name, {None: source.index}, first_row=2 if has_header else 1)
    return MemoryFile.of(title, frame.to_csv(index=False, header=has_header, lineterminator="\n").encode())


def as_paths(sources: "Sources | None", name: str = "DataFrame", index: str = "name") -> list[Path]:
    """As `as_path`, for none, one or several. DataFrames are named by their keys, or else numbered."""
    if sources is None:
        return []
    if isinstance(sources, str | PathLike) or is_frame(sources):
        return [as_path(sources, name, index)]
    if isinstance(sources, Mapping):
        return [as_path(source, str(key), index) for key, source in sources.items()]
    return [as_path(source, f"{name} {number}", index) for number, source in enumerate(sources, start=1)]


def flattened(table: "DataFrame", index: str) -> "DataFrame":
    """With one row of headings, one value in a cell, and as a column an index that says more than a row's number."""
    frame = table.to_frame() if table.ndim == 1 else table.copy(deep=False)
    if frame.columns.nlevels > 1:
        frame.columns = [" ".join(filter(None, map(str, column))) for column in frame.columns]
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if names:
        frame = frame.reset_index(names)
    elif frame.index.inferred_type == "string" and index not in frame.columns and not any(frame.index.names):
        frame = frame.rename_axis(index).reset_index()
    for position, kind in enumerate(frame.dtypes):
        if kind == "object":
            frame.isetitem(position, frame.iloc[:, position].map(_cell))
    return frame


def _cell(value: object) -> object:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else value
