"""SBML's names, notes and units, as plain text."""

import re
from typing import Any
from xml.etree import ElementTree

_PLAIN_UNITS = ("substance", "volume", "area", "length", "time", "dimensionless")
_UNSEEN = re.compile(r"<(style|script)\b[^>]*(?<!/)>.*?</\1>", re.DOTALL)
_BLOCKS = re.compile(r"</(p|div|h\d|li|tr|pre)>|<br\s*/?>")


def notes_of(element: Any) -> str:
    """Their text, a paragraph to a line."""
    if not element.isSetNotes():
        return ""
    marked = _BLOCKS.sub(lambda tag: f"{tag[0]}\u2029", _UNSEEN.sub("", element.getNotesString()))
    marked = re.sub(r"\s*(<sub>)", r"_\1", re.sub(r"\s*(<sup>)", r"^\1", marked))
    try:
        text = "".join(ElementTree.fromstring(marked.strip("\u2029")).itertext())
    except ElementTree.ParseError:  # a prefix that is declared outside them
        text = re.sub(r"<[^>]*>", "", marked)
    return "\n".join(" ".join(part.split()) for part in text.split("\u2029") if part.strip())


def described(element: Any) -> str:
    name = element.getName().strip() if element.getName() != element.getId() else ""
    return ". ".join(filter(None, [name, " ".join(notes_of(element).split())]))


def unit_label(model: Any, name: str) -> str:
    definition = model.getUnitDefinition(name) if name else None
    text = (definition.getName() if definition else "") or name
    if definition and re.fullmatch(r"(u|unit_?|MW.*)\d+", text):  # a tool's serial number says nothing
        text = re.sub(r"\(1 (\w+)\)", r"\1", definition.printUnits(definition, True)).replace("^1", "")
    return "" if text in _PLAIN_UNITS else str(text)
