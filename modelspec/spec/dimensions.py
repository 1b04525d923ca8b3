"""The section `dimensions`."""

import re
from collections import Counter

from modelspec import limits
from modelspec.diagnostics import Code, Problems
from modelspec.model.arrays import Dimension
from modelspec.model.builtins import KEYWORDS
from modelspec.spec.nodes import Entry, Items, Scalar, Table
from modelspec.spec.tokens import is_name, name_key

_WHOLE = r"[-+]?[0-9]{1,30}"
_RANGE = re.compile(rf"({_WHOLE})\s*(?:\.{{2,3}}|…)\s*({_WHOLE})")
_FORMS = "a range of whole numbers, such as `1..20`, or a list of names, such as `[open, reserve]`"


def read_dimensions(section: Table, problems: Problems) -> dict[str, Dimension]:
    """By `name_key`. One with a fault is reported and left out."""
    found = (_dimension(entry, problems) for entry in section.entries.values())
    return {name_key(dimension.name): dimension for dimension in found if dimension}


def _dimension(entry: Entry, problems: Problems) -> Dimension | None:
    items = entry.value.items if isinstance(entry.value, Items) else ()
    words = [item.text.strip() for item in items if isinstance(item, Scalar)]
    if not isinstance(entry.value, Items) or len(words) < len(items):
        return None  # its shape has been reported
    if len(words) == 1 and (ends := _RANGE.fullmatch(words[0])):
        return _numbered(entry, int(ends[1]), int(ends[2]), problems)
    if words[1:] and all(re.fullmatch(_WHOLE, word) for word in words):
        first = int(words[0])
        if list(map(int, words)) == list(range(first, first + len(words))):
            return _numbered(entry, first, int(words[-1]), problems)
    if hint := _fault_in_names(words, is_list=not items or items[0].span != entry.value.span):
        problems.add(Code.WRONG_SHAPE, entry.value.span, hint, owner=f"`{entry.key.text}`", expected=_FORMS)
        return None
    return Dimension(entry.key.text, range(1, len(words) + 1), tuple(map(name_key, words)))


def _numbered(entry: Entry, first: int, last: int, problems: Problems) -> Dimension | None:
    owner, span = f"the dimension `{entry.key.text}`", entry.value.span
    if last < first:
        problems.add(Code.BAD_VALUE, span, f"write `{last}..{first}`", owner=owner, fault="must go from low to high")
    elif last - first >= limits.ELEMENTS:
        problems.add(Code.TOO_LARGE, span, what=f"the size of {owner}", limit=f"{limits.ELEMENTS:,} elements")
    else:
        return Dimension(entry.key.text, range(first, last + 1))
    return None


def _fault_in_names(words: list[str], is_list: bool) -> str | None:
    """As a hint."""
    if not is_list:
        if ends := re.fullmatch(r"(?:([0-9]+)\s*(?:[-:]|to)\s*)?([0-9]+)", words[0]):
            return f"write `{ends[1] or 1}..{ends[2]}`"
        return "the ends of a range are plain numbers, which a variant may change; names go in [ ]"
    if not words:
        return "list at least one"
    if odd := next((word for word in words if not is_name(word) or word in KEYWORDS), None):
        return f"`{odd}` is no name: one has letters, digits and `_`, and does not start with a digit"
    ((commonest, count),) = Counter(map(name_key, words)).most_common(1)
    return f"`{commonest}` is listed twice" if count > 1 else None
