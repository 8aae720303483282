"""A study as one HTML file that works offline and prints well."""

import base64
import gzip
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from studies.views.charts import picture
from studies.views.document import VERDICTS, Chart, Document, Picture3D
from studies.views.figure import plotly_figure
from studies.views.record import record
from studies.views.still import still


def html_report(document: Document, inputs: Iterable[Path] = ()) -> bytes:
    templates = Environment(
        loader=PackageLoader("studies.views"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "kind": lambda block: type(block).__name__,
        "data_url": _data_url,
        "still_url": lambda block: "data:image/png;base64," + _base64(picture(still(block), "png")),
        "packed_figure": lambda block: _packed(json.dumps(plotly_figure(block.scene))),
    }
    sections = [*document.sections, record(document, inputs)]
    has_scenes = any(isinstance(block, Picture3D) for section in sections for block in section.blocks)
    page = templates.get_template("report.html").render(
        document=document, sections=sections, verdicts=VERDICTS, plotly=_packed_plotly() if has_scenes else ""
    )
    return page.encode("utf-8", "replace")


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
