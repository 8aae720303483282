"""What it takes to repeat a study."""

import hashlib
from collections.abc import Iterable
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from studies.views.document import Document, Section, Table

RECORD_TITLE = "To repeat this study"


def record(document: Document, inputs: Iterable[Path]) -> Section:
    """The closing section of a report: inputs with their checksums, settings and version."""
    rows = [
        *(
            ("Input", f"{path} (SHA-256 {_checksum(path)})" if path.is_file() else str(path))
            for path in dict.fromkeys(inputs)
        ),
        *document.settings.items(),
        ("Version", f"stackgauge {version('stackgauge')}"),
        ("Date", datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z")),
    ]
    return Section(RECORD_TITLE, [Table("", ["Item", "Value"], rows)])


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "unknown"
