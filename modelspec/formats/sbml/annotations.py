"""Other tools' annotations and layouts change no number, so they go before libsbml can find fault with them."""

import re
from xml.parsers import expat

from modelspec.formats.sbml.library import NAMESPACE

_LEFT_OUT = ("annotation", "listOfLayouts")
_ROOT = re.compile(r"<(\w+:)?sbml\s[^>]*>")
_LEVEL_2 = re.compile(r"""\slevel\s*=\s*["']2["']""")
_OPTIONAL_PACKAGE = re.compile(r"""[\w.-]+:required=["']false["']""")


def without_annotations(text: str) -> str:
    """The XML must be well formed. Its lines keep their numbers, and our own annotation stays."""
    data, kept, position = text.encode(), [], 0
    for start, end in _spans(data):
        if NAMESPACE.encode() not in data[start:end]:
            kept += [data[position:start], b"\n" * data.count(b"\n", start, end)]
            position = end
    return _ROOT.sub(_without_packages, b"".join([*kept, data[position:]]).decode())


def _without_packages(root: re.Match[str]) -> str:
    """Level 2 has no packages, but some tools declare a layout in it as they would in Level 3."""
    return _OPTIONAL_PACKAGE.sub("", root[0]) if _LEVEL_2.search(root[0]) else root[0]


def _spans(data: bytes) -> list[tuple[int, int]]:
    """Where each outermost element that is left out starts and ends, if it holds others."""
    parser, spans = expat.ParserCreate("utf-8"), []
    depth, starts = 0, list[int]()

    def enter(name: str, _: dict[str, str]) -> None:
        nonlocal depth
        if depth or name.rpartition(":")[2] in _LEFT_OUT:
            depth += 1
            starts.append(parser.CurrentByteIndex)

    def leave(_: str) -> None:
        nonlocal depth
        depth = max(depth - 1, 0)
        if not depth:
            if starts[1:]:
                spans.append((starts[0], data.index(b">", parser.CurrentByteIndex) + 1))
            starts.clear()

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.Parse(data, True)
    return spans
