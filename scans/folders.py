"""Which files in a folder may hold measurements, and the folder for what is cached."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from scans.errors import InputError
from scans.tabular.frames import as_path

_SYSTEM_FILES = re.compile(r"^(\.|~\$|thumbs\.db$|desktop\.ini$|__macosx$)|\.lnk$", re.IGNORECASE)
_DOCUMENTS = re.compile(
    r"^(readme|licen[cs]e)|\.(pdf|docx?|pptx?|md|html?|png|jpe?g|gif|bmp|tiff?|svg|toml|mtl|log|bak|tmp|ste?p|ige?s)$",
    re.IGNORECASE,
)


def cache_folder() -> Path:
    """The user's cache, since a folder of scans may be shared or read-only."""
    if chosen := os.environ.get("STACKGAUGE_CACHE"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base, "stackgauge")


def is_document(path: Path) -> bool:
    """Whether a file in a folder is, by its name, a document, a picture or a model, and no scan."""
    return _DOCUMENTS.search(path.name) is not None


def entries(folder: Path, *, with_documents: bool = False) -> list[Path]:
    """Files and folders in natural order (2 before 10), without hidden and temporary files."""
    try:
        found = [path for path in folder.iterdir() if not _SYSTEM_FILES.search(path.name)]
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be read ({error.strerror}).") from None
    found = [path for path in found if with_documents or not is_document(path)]
    return sorted(found, key=_natural_order)


def _natural_order(path: Path) -> tuple[str, str]:
    padded = re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.casefold())
    return padded, path.name


def files_in(
    paths: Iterable[Path], is_whole: Callable[[Path], bool] = lambda folder: False, *, with_documents: bool = False
) -> list[Path]:
    """The files that `paths` name or hold, each once. A folder that `is_whole` is listed in place of its files."""
    found: dict[Path, Path] = {}
    visited: set[Path] = set()

    def visit(path: Path) -> None:
        if not path.is_dir() or is_whole(path):
            found.setdefault(path.resolve(), path)
        elif path.resolve() not in visited:  # a link may lead back up
            visited.add(path.resolve())
            for entry in entries(path, with_documents=with_documents):
                visit(entry)

    for path in map(as_path, paths):
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder.")
        if path.is_dir() and not entries(path, with_documents=with_documents):
            raise InputError(f"{path}: the folder holds no scans or reports.")
        visit(path)
    return list(found.values())
