"""A study as one HTML file that works offline and prints well."""

import base64
import gzip
import json
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from studies.views.charts import picture
from studies.views.document import VERDICTS, Block, Chart, Document, Entry, Picture3D
from studies.views.figure import plotly_figure
from studies.views.record import record
from studies.views.still import still

_LONG, _FIRST, _MOST_NOT_PASSED = 15, 10, 15  # rows


def html_report(document: Document, inputs: Iterable[Path] = ()) -> bytes:
    sections = [*document.sections, record(document, inputs)]
    has_scenes = any(isinstance(block, Picture3D) for section in sections for block in section.blocks)
    template = _templates().get_template("report.html")
    page = template.render(document=document, sections=sections, plotly=_packed_plotly() if has_scenes else "")
    return page.encode("utf-8", "replace")


def html_fragment(blocks: Sequence[Block], document: Document | None = None) -> str:
    """Blocks for another page, with their own style and no script; before them, the verdicts of a `document`."""
    return _templates().get_template("fragment.html").render(shown=blocks, document=document)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("studies.views"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["verdicts"] = VERDICTS
    templates.filters |= {
        "kind": lambda block: type(block).__name__,
        "folded": _folded,
        "data_url": _data_url,
        "still_url": lambda block: "data:image/png;base64," + _base64(picture(still(block), "png")),
        "packed_figure": lambda block: _packed(json.dumps(plotly_figure(block.scene))),
    }
    return templates


def _folded(verdicts: Sequence[Entry]) -> set[int]:
    """The rows of a long list that a screen shows only on request. The first that do not pass are always in sight."""
    if len(verdicts) <= _LONG:
        return set()
    not_passed = [row for row, verdict in enumerate(verdicts) if verdict in ("fail", "undecided")]
    not_passed.sort(key=lambda row: verdicts[row] != "fail")
    return set(range(_FIRST, len(verdicts))) - set(not_passed[:_MOST_NOT_PASSED])


def _data_url(chart: Chart) -> str:
    return "data:image/svg+xml;base64," + _base64(picture(chart, "svg"))


@cache
def _packed_plotly() -> str:
    """The script that plotly ships. Packed, it takes 2 MB of a report and not 5."""
    from plotly.offline import get_plotlyjs

    return _packed(get_plotlyjs())


def _packed(text: str) -> str:
    return _base64(gzip.compress(text.encode(), compresslevel=6, mtime=0))


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")
