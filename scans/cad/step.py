"""The geometry of STEP files. OpenCascade reads it in a child process, which may crash or hang without harm to us."""

import hashlib
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from scans.cad import storage
from scans.cad.qif_shapes import as_step
from scans.cad.solid import Solid, StepFile
from scans.errors import InputError
from scans.folders import cache_folder
from scans.part21.reading import read_exchange
from scans.qif import QifDocument, is_qif
from scans.tabular.text import read_bytes

__all__ = ["read_solid"]

MOST_BYTES = 256 * 2**20
MOST_MEMORY = 8 * 2**30
REFUSED = 3
"""The status with which the child process says that it has left its reason in place of a result."""

_SECONDS, _SECONDS_PER_MEGABYTE = 60, 10
_MOST_CACHED_BYTES = 2**30
_FIRST_WORD, _LAST_WORD = b"ISO-10303-21", b"END-ISO-10303-21"
_EXPORT_AGAIN = "Export it again from the CAD system, as STEP AP242 or AP214."
INSTALL = 'Install it with: pip install "stackgauge[cad]"'


def is_step(path: Path) -> bool:
    """Whether a file is meant as STEP, by its name or its first words, or is a QIF model, which is read as such."""
    if path.suffix.lower() in (".stp", ".step", ".p21", ".qif"):
        return True
    try:
        with path.open("rb") as file:
            return file.read(256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_FIRST_WORD)
    except OSError:
        return False


def read_step(path: str | Path, *, seconds: float | None = None) -> StepFile:
    """The parts of a STEP file, in mm. A file with the same content is read only once, and then comes from the cache.

    Args:
        path: an AP203, AP214 or AP242 file of at most 256 MB, with exact or tessellated geometry; or a QIF model.
        seconds: how long OpenCascade may take. By default a minute, and 10 s more for each MB.

    Raises:
        InputError: if the file cannot be read within these limits, or OpenCascade is not installed.
    """
    path = Path(path)
    is_translated = is_qif(read_bytes(path, head=4096))
    content = as_step(QifDocument(path)) if is_translated else _checked_content(path)
    key = hashlib.sha256(_version() + content).hexdigest()[:40]
    cached = cache_folder() / "cad" / f"{key}.npz"
    with suppress(Exception):  # whatever is wrong with the cache, the file itself is still there
        return _from_cache(cached)
    if not is_translated:
        read_exchange(path)  # refuses a damaged file, and names the place
    with tempfile.TemporaryDirectory(prefix="stackgauge-") as folder:
        # The child gets the very bytes that the key stands for, under a name that OpenCascade can open anywhere.
        source, result = Path(folder, "part.stp"), Path(folder, "result")
        source.write_bytes(content)
        _convert(path, source, result, seconds or _SECONDS + _SECONDS_PER_MEGABYTE * len(content) / 2**20)
        with suppress(OSError):
            _keep(result, cached)
            return _from_cache(cached)
        return storage.load(result)


def read_solid(path: str | Path) -> Solid:
    """The one part of a STEP file, in mm and in its own coordinates. It needs the extra `cad`.

    Args:
        path: The file.

    Returns:
        A solid for `partition` or `scan_solid`. Each of its `faces` has an `entity`, its number in the file.

    Raises:
        InputError: If the file cannot be read, or holds an assembly.
    """
    parts = read_step(path).parts
    if len({id(part.solid) for part in parts}) > 1:
        names = list(dict.fromkeys(part.name for part in parts))
        listed = ", ".join(names[:6]) + (", …" if len(names) > 6 else "")
        raise InputError(f"{path}: this is an assembly ({listed}). Export the scanned part as a file of its own.")
    return parts[0].solid


def _checked_content(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MOST_BYTES:
            raise InputError(
                f"{path}: the file has {size / 2**20:.0f} MB, and STEP files of up to {MOST_BYTES // 2**20} MB are "
                "read. Export only the part that is to be gauged."
            )
        with path.open("rb") as file:
            content = file.read(size)
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    if not content.strip():
        raise InputError(f"{path}: the file is empty. {_EXPORT_AGAIN}")
    if _FIRST_WORD not in content[:4096]:
        raise InputError(f"{path}: this is no STEP file, which starts with ISO-10303-21. {_EXPORT_AGAIN}")
    if _LAST_WORD not in content[-65536:]:
        raise InputError(f"{path}: the file is cut short, as END-ISO-10303-21 is missing. Copy or export it again.")
    return content.removeprefix(b"\xef\xbb\xbf")


@cache
def _version() -> bytes:
    """A digest of the code that makes what is cached."""
    names = ("faces.py", "meshes.py", "solid.py", "storage.py", "occt/products.py", "occt/shapes.py")
    return hashlib.sha256(b"".join((Path(__file__).parent / name).read_bytes() for name in names)).digest()


@lru_cache(maxsize=4)
def _from_cache(path: Path) -> StepFile:
    return storage.load(path)


def _keep(result: Path, cached: Path) -> None:
    """Put a result into the cache at one stroke, and drop the oldest ones beyond its size."""
    cached.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=cached.parent, delete=False) as draft:
        draft.write(result.read_bytes())
    Path(draft.name).replace(cached)
    total = 0
    for entry in sorted(cached.parent.iterdir(), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > _MOST_CACHED_BYTES and entry != cached:
            entry.unlink()


def _convert(path: Path, source: Path, result: Path, seconds: float) -> None:
    if find_spec("OCP") is None:
        raise InputError(f"{path}: STEP files are read with OpenCascade, which is not installed. {INSTALL}")
    command = [sys.executable, "-P", "-m", "scans.cad.occt", str(source), str(result)]
    places = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, places)), "OPENBLAS_NUM_THREADS": "1"}
    quiet = subprocess.DEVNULL
    try:
        status = subprocess.run(command, env=environment, timeout=seconds, stdin=quiet, stdout=quiet, stderr=quiet)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{path}: OpenCascade was stopped, as it had not read the file after {seconds:.3g} s. {_EXPORT_AGAIN}"
        ) from None
    if status.returncode == REFUSED:
        raise InputError(f"{path}: {result.read_text(encoding='utf-8')}")
    if status.returncode or not result.exists():
        raise InputError(
            f"{path}: OpenCascade crashed on this file (status {status.returncode}). It may be damaged, refer to "
            f"itself, or need more than {MOST_MEMORY // 2**30} GB of memory. {_EXPORT_AGAIN}"
        )
