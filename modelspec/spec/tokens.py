"""The words of a formula."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from modelspec.diagnostics import Code
from modelspec.model.builtins import KEYWORDS

# Signs as they come when a formula is pasted from a paper. Each stands for one character, so offsets stay true.
_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("·×⋅∙•∗✕⨯＊", "*")
    | dict.fromkeys("÷∕⁄／", "/")
    | {"（": "(", "）": ")", "＋": "+", "，": ",", "ˆ": "^"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻⁺", "0123456789-+")
_SPELLINGS = {"**": "^", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<raised>[⁻⁺]?[{_RAISED}]+)"
    r"|(?P<name>∞|(?<![\w)])\.(?i:inf|nan)\b)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>≤⩽≥⩾≠\[\]])"
)
_HINTS = {
    "=": "write only the right-hand side; to compare, write `==`",
    "%": "write `mod(a, b)` for a remainder, and 0.5 for 50%",
    "&": "write `and`",
    "|": "write `or`, or `abs(x)`",
    "!": "write `not`, or `factorial(n)`",
    "~": "write `not`, or `!=`",
    "?": "write `a if condition else b`",
    ".": "names have no parts, and `*`, `/` and `^` need no dot",
    ";": "leave it out",
    "√": "write `sqrt(x)`",
    "'": "a formula cannot hold a derivative; name the rate under `definitions`",
    **dict.fromkeys("{}", "group with round brackets"),
}


@dataclass(frozen=True)
class Token:
    kind: Literal["number", "name", "sign", "raised", "end"]
    text: str
    start: int
    end: int


class FormulaError(Exception):
    """A mistake after which the rest of a formula cannot be read."""

    def __init__(self, code: Code, start: int, end: int, hint: str | None = None, **fields: object) -> None:
        self.code, self.start, self.end, self.hint, self.fields = code, start, end, hint, fields


def name_key(name: str) -> str:
    """Spellings that look alike, such as the micro sign and the Greek mu, are one name, as they are in Python."""
    return unicodedata.normalize("NFKC", name)


def _name_length(text: str, start: int) -> int:
    end = start
    while (
        end < len(text)
        and text[end] not in _RAISED
        and name_key(("a" if end > start else "") + text[end]).isidentifier()
    ):
        end += 1
    return end - start


def is_name(text: str) -> bool:
    return 0 < len(text) == _name_length(text.translate(_PASTED), 0)


def tokenize(formula: str) -> Iterator[Token]:
    text, at = formula.translate(_PASTED), 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        if match := _TOKEN.match(text, at):
            token = _matched(match)
        elif length := _name_length(text, at):
            word = text[at : at + length]
            token = Token("sign" if word in KEYWORDS else "name", word, at, at + length)
        else:
            reason = f"`{formula[at]}` has no meaning in a formula"
            raise FormulaError(Code.SYNTAX, at, at + 1, _HINTS.get(text[at]), reason=reason)
        yield token
        at = token.end
    yield Token("end", "", len(text.rstrip()), len(text.rstrip()) + 1)


def _matched(match: re.Match[str]) -> Token:
    word = match[0]
    if match["number"]:
        return Token("number", word.replace("_", ""), *match.span())
    if match["raised"]:
        return Token("raised", word.translate(_LOWERED), *match.span())
    if match["name"]:
        return Token("name", word.lower(), *match.span())
    return Token("sign", _SPELLINGS.get(word, word), *match.span())
