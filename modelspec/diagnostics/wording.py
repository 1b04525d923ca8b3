"""Small pieces of English that messages and reports share."""

import difflib
import unicodedata
from collections.abc import Iterable

_LISTED_CHOICES = 16


def listed(words: Iterable[str], last: str = "and") -> str:
    *first, final = list(words) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def suggestion(word: str, choices: Iterable[str], *, or_list: bool = False) -> str | None:
    """A hint that names the choice nearest to a mistyped word or, failing that and if asked, all of them."""
    known = list(choices)
    near = [choice for choice in known if choice.casefold() == word.casefold()]
    near = near or difflib.get_close_matches(word[:60], known, n=1, cutoff=0.65)
    if near:
        return f"did you mean `{near[0]}`?"
    if or_list and 0 < len(known) <= _LISTED_CHOICES:
        return "choose from " + listed((f"`{choice}`" for choice in known), "or")
    return None


def printable(text: str) -> str:
    """One line of text with no character that could steer a terminal, or end a comment in code."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c for c in text)
