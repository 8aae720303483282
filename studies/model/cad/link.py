"""What ties a model to its CAD file: the settings `cad` and `imported`. No geometry is loaded here."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from scans.errors import InputError
from scans.qif import is_qif
from scans.tabular.text import read_bytes
from studies.model.tables.parts import NotConverted

_SUFFIXES = (".stp", ".step", ".p21", ".stpz", ".qif")


@dataclass(frozen=True)
class ImportOptions:
    """What `import` adds to the file's own tolerances.

    Attributes:
        general_tolerance: the ISO 2768 class of the sizes that have no limits.
        general_profile: for the faces that have no tolerance, in the model's unit.
        all_features: whether a toleranced part gets its untoleranced features too.
    """

    general_tolerance: str | None = None
    general_profile: float | None = None
    all_features: bool = False


@dataclass(frozen=True)
class ImportRecord:
    """The setting `imported`: which file was read, with what options, and a mark for each row that came of it."""

    digest: str = ""
    options: ImportOptions = ImportOptions()
    marks: str = ""

    def __str__(self) -> str:
        words = {
            "file": self.digest,
            "class": self.options.general_tolerance,
            "profile": self.options.general_profile,
            "features": "all" if self.options.all_features else None,
            "rows": self.marks,
        }
        return " ".join(f"{key}:{value}" for key, value in words.items() if value)

    @classmethod
    def read(cls, text: str) -> Self:
        words = dict(word.partition(":")[::2] for word in text.split())
        profile = None
        with suppress(ValueError):
            profile = float(words.get("profile", ""))
        options = ImportOptions(words.get("class"), profile, "features" in words)
        return cls(words.get("file", ""), options, words.get("rows", ""))


def is_cad_file(path: Path) -> bool:
    """Whether a file is meant as STEP or QIF, by its name or its first words."""
    head = read_bytes(path, head=4096)
    return (
        path.suffix.lower() in _SUFFIXES
        or head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"ISO-10303-21")
        or is_qif(head)
    )


def digest_of(cad: Path) -> str:
    """The same for a copy with other line ends, as version control makes."""
    return hashlib.sha256(read_bytes(cad).translate(None, b"\r\n")).hexdigest()[:16]


def path_from(model: Path, cad: Path) -> str:
    """The CAD file as a model at this place names it."""
    try:
        return Path(os.path.relpath(cad.resolve(), model.resolve().parent)).as_posix()
    except ValueError:  # another drive
        return cad.resolve().as_posix()


def outdated(cad: Path | None, imported: str) -> list[NotConverted]:
    """An entry if the CAD file has changed since it was imported, as its faces may then have other numbers."""
    with suppress(InputError):  # a study that needs the file says that it is missing
        if cad and (digest := ImportRecord.read(imported).digest) and digest != digest_of(cad):
            reason = "the file has changed since it was imported. Import it again onto this model"
            return [NotConverted(f"the present revision of {cad.name}", reason)]
    return []
