"""Lists, notes and docstrings, laid out as a person would."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from modelspec.codegen.standalone.listing import Entry
from modelspec.codegen.standalone.names import docstring_text, string_literal
from modelspec.diagnostics import printable
from modelspec.model.arrays import by_array
from modelspec.model.records import Input, Quantity

WIDTH = 120


def wrapped(items: Iterable[str], indent: int) -> str:
    """Items with commas between them, in lines that break only there."""
    lines = [""]
    for item in items:
        if lines[-1] and indent + len(lines[-1]) + len(item) >= WIDTH:
            lines.append("")
        lines[-1] += f"{item}, "
    return "\n".join(" " * indent + line.rstrip() for line in lines)


def names_tuple(quantities: Iterable[Quantity | Entry], as_elements: bool = False) -> str:
    """An array is named once. `as_elements` makes a call that lists its elements."""
    literals = list(map(string_literal, by_array(quantity.name for quantity in quantities)))
    if as_elements:
        line = f"elements({', '.join(literals)})"
        return line if len(line) < WIDTH - 15 else f"elements(\n{wrapped(literals, 4)}\n)"
    line = f"({literals[0]},)" if len(literals) == 1 else f"({', '.join(literals)})"
    return line if len(line) < WIDTH - 15 else f"(\n{wrapped(literals, 4)}\n)"


def table_rows(elements: Sequence[Input]) -> str:
    """The time, and the value of each element then. One that starts later has none before."""
    times = sorted({time for own in elements for time in own.times})
    columns = (np.array([np.nan, *own.values])[np.searchsorted(own.times, times, "right")] for own in elements)
    rows = zip(times, *columns, strict=True)
    cells = ((repr(float(x)).removesuffix(".0").replace("nan", "np.nan") for x in row) for row in rows)
    return wrapped((f"({', '.join(row)})" for row in cells), 8)


def paragraphs(text: str) -> str:
    parts = (textwrap.wrap(part, 110, break_long_words=False) for part in text.split("\n"))
    return "\n".join("\n".join(map(docstring_text, lines)) for lines in parts)


def note(quantity: Quantity | None) -> str:
    text = quantity and " ".join(filter(None, [quantity.description, quantity.unit and f"({quantity.unit})"]))
    return f"  # {printable(text)}".rstrip() if text else ""


def returned(entries: Mapping[str, str], notes: Iterable[str] = ()) -> str:
    """The statement that returns a dict. Its keys and values are code already."""
    items, comments = [f"{key}: {code}" for key, code in entries.items()], list(notes) or [""] * len(entries)
    line = f"    return {{{', '.join(items)}}}"
    if len(items) < 2 or (len(line) < WIDTH // 2 and not any(comments)):
        return line + "".join(comments)
    lines = (f"        {item},{comment}" for item, comment in zip(items, comments, strict=True))
    return "\n".join(["    return {", *lines, "    }"])
