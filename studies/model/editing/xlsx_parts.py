"""An xlsx workbook as the XML parts that it is zipped from. A part that is not opened is copied byte for byte."""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.dom.minidom import Element

from defusedxml.minidom import parseString

WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"


class Parts:
    """The parts of a workbook. The DOM keeps namespace prefixes as written, which Excel insists on."""

    def __init__(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            self.content = {name: archive.read(name) for name in archive.namelist()}
        self._opened: dict[str, Element] = {}

    def read(self, name: str) -> Element:
        """A part's root, to look at."""
        return self._opened.get(name) or parseString(self.content[name]).documentElement

    def open(self, name: str) -> Element:
        """A part's root, to change."""
        return self._opened.setdefault(name, self.read(name))

    def related(self, kind: str) -> dict[str, str]:
        """The workbook's parts of a kind, such as `worksheet` or `styles`, by their relation's id."""
        return {
            link.getAttribute("Id"): posixpath.join("/xl", link.getAttribute("Target")).lstrip("/")
            for link in children(self.read(_RELATIONS), "Relationship")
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
            self.content.pop(name, None)
            for listing, key, value in ((_RELATIONS, "Id", relation), ("[Content_Types].xml", "PartName", f"/{name}")):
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


def _xml(root: Element) -> bytes:
    return f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{root.toxml()}'.encode()
