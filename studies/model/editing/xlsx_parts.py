"""An xlsx workbook as the XML parts that it is zipped from. A part that is not opened is copied byte for byte."""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.dom.minidom import Element

from defusedxml.minidom import parseString

WORKBOOK = "xl/workbook.xml"
RELATIONS = "xl/_rels/workbook.xml.rels"
CONTENT_TYPES = "[Content_Types].xml"


class Parts:
    """The parts of a workbook. The DOM keeps namespace prefixes as written, which Excel insists on."""

    def __init__(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            self.content = {name: archive.read(name) for name in archive.namelist()}
        self._parsed: dict[str, Element] = {}
        self._opened: dict[str, Element] = {}

    def read(self, name: str) -> Element:
        """A part's root, to look at."""
        if name not in self._parsed:
            self._parsed[name] = parseString(self.content[name]).documentElement
        return self._parsed[name]

    def open(self, name: str) -> Element:
        """A part's root, to change."""
        return self._opened.setdefault(name, self.read(name))

    def is_open(self, name: str) -> bool:
        return name in self._opened

    def linked(self, name: str) -> list[tuple[str, str]]:
        """The kind and the name of each part that a part refers to: a sheet's comments, tables and drawings."""
        if (relations := relations_of(name)) not in self.content:
            return []
        found = []
        for link in children(self.read(relations), "Relationship"):
            target = posixpath.normpath(posixpath.join("/", posixpath.dirname(name), link.getAttribute("Target")))
            if target.lstrip("/") in self.content:
                found.append((link.getAttribute("Type").rpartition("/")[2], target.lstrip("/")))
        return found

    def related(self, kind: str) -> dict[str, str]:
        """The workbook's parts of a kind, such as `worksheet` or `styles`, by their relation's id."""
        return {
            link.getAttribute("Id"): posixpath.join("/xl", link.getAttribute("Target")).lstrip("/")
            for link in children(self.read(RELATIONS), "Relationship")
            if link.getAttribute("Type").endswith(f"/{kind}")
        }

    def worksheets(self) -> dict[str, str]:
        """The part of each worksheet, by the sheet's name."""
        parts = self.related("worksheet")
        return {
            sheet.getAttribute("name"): parts[value]
            for sheet in children(self.read(WORKBOOK), "sheets", "sheet")
            for key, value in sheet.attributes.items()
            if key.endswith(":id") and value in parts
        }

    def drop(self, kind: str) -> None:
        """Remove the workbook's parts of a kind, with every mention of them."""
        for relation, name in self.related(kind).items():
            self.remove(name, relation)

    def remove(self, name: str, relation: str = "") -> None:
        """Remove a part, with its content type and the workbook's `relation` to it."""
        self.content.pop(name, None)
        self.content.pop(relations_of(name), None)
        for listing, key, value in ((RELATIONS, "Id", relation), (CONTENT_TYPES, "PartName", f"/{name}")):
            root = self.open(listing)
            for entry in list(children(root, "*")):
                if entry.getAttribute(key) == value:
                    root.removeChild(entry)

    def zipped(self) -> bytes:
        """The workbook with its changes."""
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in self.content.items():
                archive.writestr(name, _xml(self._opened[name]) if name in self._opened else content)
        return data.getvalue()


def relations_of(name: str) -> str:
    folder, file = posixpath.split(name)
    return f"{folder}/_rels/{file}.rels"


def children(parent: Element, name: str, *below: str) -> Iterator[Element]:
    """The elements along a path of local names."""
    for node in parent.childNodes:
        if isinstance(node, Element) and name in (node.localName, "*"):
            yield from children(node, *below) if below else [node]


def child(parent: Element, *path: str) -> Element | None:
    return next(children(parent, *path), None)


def add(parent: Element, name: str, text: str = "", before: Any = None, **attributes: str) -> Element:
    """A new element in its parent's namespace."""
    document = parent.ownerDocument
    assert document is not None
    element = document.createElementNS(parent.namespaceURI, f"{parent.prefix}:{name}" if parent.prefix else name)
    for key, value in attributes.items():
        element.setAttribute(key, value)
    if text:
        element.appendChild(document.createTextNode(text))
    parent.insertBefore(element, before)
    return element


def unset(element: Element, *attributes: str) -> None:
    for attribute in filter(element.hasAttribute, attributes):
        element.removeAttribute(attribute)


def text_of(element: Element) -> str:
    return "".join(getattr(node, "data", "") for node in element.childNodes)


def set_text(element: Element, text: str) -> None:
    assert element.ownerDocument is not None
    for node in list(element.childNodes):
        element.removeChild(node)
    element.appendChild(element.ownerDocument.createTextNode(text))


def _xml(root: Element) -> bytes:
    return f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{root.toxml()}'.encode()
