"""YAML as a person would write it. PyYAML's own emitter quotes `1e-3` and `no`, which a spec reads as they stand."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from modelspec.diagnostics import printable

_WIDTH = 116
_NEEDS_QUOTES = re.compile(r"""^(null|~|)$|^[^\w(.-]|^-(\s|$)|^(---|\.\.\.)|:(\s|$)|\s#""", re.IGNORECASE)


def scalar(text: str, in_braces: bool = False) -> str:
    text = " ".join(printable(text).split()).replace("\ufffe", "").replace("\uffff", "")
    is_cut = in_braces and re.search(r"[,\[\]{}:?]", text)
    return json.dumps(text, ensure_ascii=False) if is_cut or _NEEDS_QUOTES.search(text) else text


def _in_braces(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{scalar(key, True)}: {_in_braces(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_in_braces, value))}]"
    return "null" if value is None else scalar(value, True)


def entry(key: str, value: Any, as_block: bool = False) -> Iterator[str]:
    """The lines of one key with its text, or with its mapping, which goes on one line if it fits."""
    if isinstance(value, str):
        yield f"{scalar(key)}: {scalar(value)}"
    elif (len(line := f"{scalar(key)}: {_in_braces(value)}") <= _WIDTH and not as_block) or not (
        value and isinstance(value, Mapping)
    ):
        yield line
    else:
        yield f"{scalar(key)}:"
        yield from (f"  {line}" for pair in value.items() for line in entry(*pair))
