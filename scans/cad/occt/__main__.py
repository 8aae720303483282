"""The child process: `python -m scans.cad.occt STEP RESULT` leaves in RESULT the geometry, or why there is none."""

import sys
from contextlib import suppress
from pathlib import Path

from scans.cad import storage
from scans.cad.step import INSTALL, MOST_MEMORY, REFUSED
from scans.errors import InputError


def _limit_resources() -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limits, and a lower one may be in force
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))


def _convert(source: Path, result: Path) -> None:
    try:
        from scans.cad.occt.products import read_products
    except ImportError as error:
        raise InputError(
            f"OpenCascade cannot be loaded ({error}). {INSTALL}. On Linux it also needs libGL and libX11: "
            "apt-get install libgl1 libx11-6"
        ) from None
    try:
        storage.save(read_products(source), result)
    except InputError:
        raise
    except Exception as error:  # OpenCascade's exceptions have no common base of their own
        raise InputError(
            f"OpenCascade cannot read its geometry ({type(error).__name__}: {error}). Export it again."
        ) from None


def main(source: Path, result: Path) -> int:
    _limit_resources()
    try:
        _convert(source, result)
    except InputError as error:
        result.write_text(str(error), encoding="utf-8")
        return REFUSED
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
