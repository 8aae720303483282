"""Adding and removing a sheet of an xlsx workbook."""

import re
from itertools import count

from scans.errors import InputError
from studies.model.editing.formulas import cells_of, defined_names, formulas_in
from studies.model.editing.xlsx_parts import (
    CONTENT_TYPES,
    RELATIONS,
    WORKBOOK,
    Parts,
    add,
    children,
    set_text,
    text_of,
    unset,
)
from studies.model.editing.xlsx_rows import sheets_named

_CONTENT_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
_BLANK = (
    '<worksheet xmlns="{namespace}"><sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
    '<sheetFormatPr defaultColWidth="16" defaultRowHeight="15"/>'
    '<sheetData><row r="1"><c r="A1" s="{style}"/></row></sheetData></worksheet>'
)


def add_sheet(parts: Parts, name: str, heading_style: str = "0") -> None:
    """A blank sheet after the others, whose first cell has the style for headings."""
    book, links = parts.open(WORKBOOK), parts.open(RELATIONS)
    sheets = list(children(book, "sheets", "sheet"))
    part = next(part for n in count(1) if (part := f"xl/worksheets/sheet{n}.xml") not in parts.content)
    taken = {link.getAttribute("Id") for link in children(links, "Relationship")}
    relation = next(relation for n in count(1) if (relation := f"rId{n}") not in taken)
    kinds = (link.getAttribute("Type") for link in children(links, "Relationship"))
    worksheet = next(kind for kind in kinds if kind.endswith("/worksheet"))  # Strict Open XML has its own names
    parts.content[part] = _BLANK.format(namespace=book.namespaceURI, style=heading_style).encode()
    add(links, "Relationship", Id=relation, Type=worksheet, Target=part.removeprefix("xl/"))
    add(parts.open(CONTENT_TYPES), "Override", PartName=f"/{part}", ContentType=_CONTENT_TYPE)
    entry = sheets[-1].cloneNode(deep=False)
    assert entry is not None
    unset(entry, "state")
    entry.setAttribute("name", name)
    entry.setAttribute("sheetId", str(max(int(sheet.getAttribute("sheetId")) for sheet in sheets) + 1))
    entry.setAttribute(next(key for key, _ in entry.attributes.items() if key.endswith(":id")), relation)
    next(children(book, "sheets")).appendChild(entry)


def style_of(parts: Parts, sheet: str, row: int) -> str:
    """The style of a row's first cell."""
    cells = cells_of(parts.read(parts.worksheets()[sheet]))
    return next((cell.getAttribute("s") for number, _, cell in cells if number == row), "") or "0"


def remove_sheet(parts: Parts, name: str, file: str) -> None:
    """Raises InputError for the last sheet in sight, and for one that another's formula needs."""
    book = parts.open(WORKBOOK)
    sheets = list(children(book, "sheets", "sheet"))
    entry = next(sheet for sheet in sheets if sheet.getAttribute("name") == name)
    visible = [sheet for sheet in sheets if sheet is not entry and sheet.getAttribute("state") in ("", "visible")]
    if not visible:
        raise InputError(f'{file}: "{name}" is its only sheet, and a workbook needs one.')
    _refuse_if_needed(parts, name, file)
    part, position = parts.worksheets()[name], sheets.index(entry)
    for kind, linked in parts.linked(part):
        if kind in ("comments", "threadedComment", "vmlDrawing", "table"):
            parts.remove(linked)
    parts.remove(part, next(value for key, value in entry.attributes.items() if key.endswith(":id")))
    parts.drop("calcChain")
    next(children(book, "sheets")).removeChild(entry)
    sheets.remove(entry)
    for view in children(book, "bookViews", "workbookView"):
        unset(view, "firstSheet")
        active = int(view.getAttribute("activeTab") or 0)
        active = sheets.index(visible[0]) if active == position else active - (active > position)
        view.setAttribute("activeTab", str(active))
    _forget_names(parts, name, position)


def _refuse_if_needed(parts: Parts, name: str, file: str) -> None:
    on_it = [key for key, meanings in defined_names(parts).items() if name.casefold() in sheets_named(meanings[0])]
    for address, formula in formulas_in(parts).items():
        words = re.findall(r"[\w.]+", formula.casefold())
        if address.sheet != name and (name.casefold() in sheets_named(formula) or set(on_it) & set(words)):
            raise InputError(f'{file}: the formula in {address} ({formula}) needs the sheet "{name}". Change it first.')


def _forget_names(parts: Parts, sheet: str, position: int) -> None:
    """Names that belong to a sheet go by its position."""
    book = parts.open(WORKBOOK)
    for names in list(children(book, "definedNames")):
        for name in list(children(names, "definedName")):
            owner = int(name.getAttribute("localSheetId") or -1)
            if owner == position:
                names.removeChild(name)
            elif sheet.casefold() in sheets_named(text_of(name)):
                set_text(name, "#REF!")
            if owner > position:
                name.setAttribute("localSheetId", str(owner - 1))
        if not list(children(names, "definedName")):
            book.removeChild(names)
