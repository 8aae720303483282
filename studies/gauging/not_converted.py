"""The tolerances of a CAD file that became no check. Every report on its model shows them all."""

from collections.abc import Sequence
from dataclasses import replace

from studies.model.tables.parts import NotConverted
from studies.views.document import Document, Section, Table, Text, counted

TITLE = "Not converted"


def with_not_converted(document: Document, rows: Sequence[NotConverted]) -> Document:
    """The document with these as its first note and its first section."""
    if not rows:
        return document
    has_parts = any(row.part for row in rows)
    table = Table(
        "Tolerances of the CAD file that were not converted",
        ["What", "Why", *(["Part"] if has_parts else [])],
        [[row.what, row.reason, *([row.part] if has_parts else [])] for row in rows],
        brief=len(rows),
    )
    remedy = Text("Check these by other means, and then delete their rows from the model's table `not_converted`.")
    note = f'The results leave out {counted(len(rows), "tolerance")} of the CAD file, listed under "{TITLE}".'
    sections = [section for section in document.sections if section.title != TITLE]
    notes = [line for line in document.notes if line != note]
    return replace(document, sections=[Section(TITLE, [table, remedy]), *sections], notes=[note, *notes])
