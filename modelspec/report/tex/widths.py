"""Fitting formulas and tables to a page. TeX does neither by itself, so widths are estimated here, in characters."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from modelspec.report.blocks import Inline, Line, Math, plain

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.", re.DOTALL)
_OPENS, _CLOSES = ("{", "(", r"\begin", r"\left"), ("}", ")", r"\end", r"\right")
_ENVIRONMENT = re.compile(r"\\(?:begin|end)\{\w+\}")
_SIGNS = ("+", "-", "=", r"\lt", r"\le", r"\gt", r"\ge", r"\qquad")
_WIDTHS = {  # of each token that is not as wide as a letter
    **dict.fromkeys((" ", r"\limits", r"\left", r"\right", r"\text", r"\operatorname", r"\hat"), 0.0),
    **dict.fromkeys((*_SIGNS, r"\times", r"\pm", r"\exp", r"\min", r"\max"), 2.8),
    **dict.fromkeys(("&", r"\sqrt", r"\cdot"), 1.8),
    r"\,": 0.4,
}
_SCRIPT = 0.7  # the size of what is raised or lowered
_NARROWEST = 18  # a column of text that is narrower has a word on each line
_AFTER_A_TERM = 3  # TeX breaks only after the next sign


def terms(latex: str) -> Iterator[str]:
    """Cut before each sign that is in no bracket, where a line may break."""
    depth = begun = 0
    for token in _TOKEN.finditer(latex):
        depth += (token[0] in _OPENS) - (token[0] in _CLOSES)
        if token[0] in _SIGNS and not depth and latex[begun : token.start()].strip(" +-="):
            yield latex[begun : token.start()]
            begun = token.start()
    yield latex[begun:]


def math_width(latex: str) -> int:
    """A fraction is as wide as its wider part, and a matrix as its widest row."""
    return math.ceil(_group_width(iter(_TOKEN.findall(_ENVIRONMENT.sub("", latex)))))


def _group_width(tokens: Iterator[str]) -> float:
    """Up to the brace that closes it."""
    rows, scale = [0.0], 1.0
    for token in takewhile(lambda own: own != "}", tokens):
        if token == "\\\\":
            rows.append(0.0)
        elif token == r"\frac":
            rows[-1] += 0.5 + max(_group_width(tokens) for _ in range(2) if next(tokens) == "{")
        elif token not in "_^":
            rows[-1] += scale * (_group_width(tokens) if token == "{" else _WIDTHS.get(token, 1.1))
        scale = _SCRIPT if token in "_^" else 1.0
    return max(rows)


def broken(latex: str, width: int) -> list[str]:
    """Into lines of at most that width, as far as its terms allow."""
    lines = [""]
    for term in terms(latex):
        if lines[-1] and math_width(lines[-1] + term) > width:
            lines.append("")
        lines[-1] += term
    return lines


def full_width(cell: Line) -> int:
    return sum(math_width(part.latex) if isinstance(part, Math) else len(plain(part)) for part in cell)


def least_width(cell: Line) -> int:
    """Of its widest word or term."""
    return min(max(map(_widest_piece, cell), default=0), full_width(cell))


def _widest_piece(part: Inline) -> int:
    if isinstance(part, Math):
        return max(map(math_width, terms(part.latex))) + _AFTER_A_TERM
    return max(map(len, plain(part).split()), default=0)


def column_widths(columns: Sequence[Sequence[Line]], room: int) -> list[int]:
    """The widest columns are narrowed alike until all fit, but none below its widest word."""
    full = [max(map(full_width, column)) for column in columns]
    least = [max(map(least_width, column)) for column in columns]
    for cap in range(min(max(full), room), -1, -1):
        widths = [max(min(wanted, max(cap, _NARROWEST)), needed) for wanted, needed in zip(full, least, strict=True)]
        if sum(widths) <= room:
            break
    return widths
