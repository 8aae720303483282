"""The one folder that the app reads and writes."""

import filecmp
import os
import re
import shutil
from collections.abc import AsyncIterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path, PureWindowsPath

from scans.errors import InputError
from scans.folders import entries

MAX_UPLOAD_BYTES = 2 * 2**30
OWN_FOLDER = ".stackgauge"
"""Where the app keeps its cache and its drafts."""

_KEPT_FREE_BYTES = 2**28
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"|?*\\]|^[. ]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


class TooLarge(InputError):
    """An upload that is over the limit, or that the disk has no room for."""


class Workspace:
    """A folder whose files go by names such as `lot 1/plate.ply`. No name and no link leads out of it."""

    def __init__(self, folder: Path, upload_limit: int = MAX_UPLOAD_BYTES) -> None:
        self.folder, self.root, self.upload_limit = folder, folder.resolve(), upload_limit

    def path(self, name: str) -> Path:
        """The path behind a name. Raises InputError if that is hidden or outside the folder."""
        written = PureWindowsPath(name)  # which knows the roots and separators of every system
        is_hidden = any(part.startswith(".") for part in written.parts)
        if not written.parts or written.anchor or is_hidden or "\0" in name or not self.holds(self.folder / name):
            raise InputError(f"{name}: the app uses only the files in its folder, {self.root}.")
        return self.folder / name

    def paths(self, names: list[str] | tuple[str, ...]) -> list[Path]:
        """The paths of files and folders for a study, which reads all that is in the folders."""
        paths = [self.path(name) for name in names]
        for path in paths:
            for inside in _walk(path, set()):
                if not self.holds(inside):
                    raise InputError(f"{inside}: this link leads out of the app's folder. Put a copy in its place.")
        return paths

    def holds(self, path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(self.root)

    def name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def listing(self, name: str = "") -> list[Path]:
        """What a folder holds, without hidden files and links that lead outside or nowhere."""
        found = entries(self.path(name) if name else self.folder, with_documents=True)
        return [path for path in found if self.holds(path) and path.exists()]

    def is_empty(self, name: str = "") -> bool:
        """Of links too, through which what is written there could get out."""
        return not entries(self.path(name) if name else self.folder, with_documents=True)

    def tree(self, depth: int = 3, name: str = "") -> Iterator[Path]:
        """Files and folders down to a depth. A folder that cannot be read is passed over."""
        with suppress(InputError):
            for path in self.listing(name):
                yield path
                if depth > 1 and path.is_dir():
                    yield from self.tree(depth - 1, self.name(path))

    def new_path(self, name: str) -> Path:
        """A path that is not taken yet: `name`, or else `name (2)` and so on."""
        return next(path for path in self._numbered(name) if not os.path.lexists(path))

    def own_folder(self, name: str) -> Path:
        """A folder for the app's own use."""
        folder = self.root / OWN_FOLDER / name
        if not self.holds(folder):
            raise InputError(f"{folder}: this link leads out of the app's folder. Remove it.")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.root}: the folder cannot be written ({error.strerror}).") from None
        return folder

    async def receive(self, name: str, chunks: AsyncIterable[bytes], size: int = 0) -> str:
        """Store an upload, whole or not at all, and give the name that it got. No file is ever replaced.

        A file that is there already with the same content is taken for it. `size` is the announced one, if any.
        """
        self.new_path(name)
        limit = min(self.upload_limit, shutil.disk_usage(self.root).free - _KEPT_FREE_BYTES)
        refusal = TooLarge(f"{name}: an upload may have {max(limit, 0) >> 20:,} MB. Copy the file into {self.root}.")
        if size > limit:
            raise refusal
        draft = self.own_folder("drafts") / f"{os.urandom(8).hex()}.part"
        try:
            with draft.open("wb") as file:
                async for chunk in chunks:
                    if file.tell() + len(chunk) > limit:
                        raise refusal
                    file.write(chunk)
            return self.name(self.move(draft, name))
        except OSError as error:
            raise InputError(f"{name}: cannot be written ({error.strerror}).") from None
        finally:
            draft.unlink(missing_ok=True)

    def move(self, source: Path, name: str) -> Path:
        """Move a file to `name` or the next free one, unless one on the way has the same content."""
        for path in self._numbered(name):
            if not os.path.lexists(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                return source.rename(path)
            if self.holds(path) and path.is_file() and filecmp.cmp(source, path, shallow=False):
                source.unlink()
                return path
        raise AssertionError("there is no end to the numbers")

    def _numbered(self, name: str) -> Iterator[Path]:
        if not all(part and len(part.encode()) < 200 and not _NOT_IN_A_NAME.search(part) for part in name.split("/")):
            raise InputError(f'"{name}" cannot be the name of a file. Leave out \\ : * ? " < > | and a leading dot.')
        folder, _, file = name.rpartition("/")
        path = (self.path(folder) if folder else self.folder) / file
        yield path
        yield from (path.with_stem(f"{path.stem} ({number})") for number in count(2))


def _walk(path: Path, seen: set[str]) -> Iterator[Path]:
    """A path and all below it. Each is given before it is entered, so that a link can be refused first."""
    yield path
    if path.is_dir() and (real := os.path.realpath(path)) not in seen:
        seen.add(real)
        for entry in entries(path, with_documents=True):
            yield from _walk(entry, seen)
