"""Fitting formulas and tables to a page. TeX does neither by itself, so widths are estimated here, in characters."""

import re
from collections.abc import Iterator, Sequence

from modelspec.report.blocks import Line, Math

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.", re.DOTALL)
_OPENS, _CLOSES = ("{", "(", r"\begin", r"\left"), ("}", ")", r"\end", r"\right")
_UNSEEN = re.compile(r"\\(?:left|right|text|operatorname|hat|displaystyle)\b|\\(?:begin|end)\{\w+\}|\\,|[ _^]")
_OPERATOR = re.compile(r"[-+=<>]|\\(?:times|cdot|[lg][et]|pm)\b")


def terms(latex: str) -> Iterator[str]:
    """Cut before each plus, minus or equals sign that is in no bracket, where a line may break."""
    depth = begun = 0
    for token in _TOKEN.finditer(latex):
        depth += (token[0] in _OPENS) - (token[0] in _CLOSES)
        if token[0] in "+-=" and not depth and latex[begun : token.start()].strip(" +-="):
            yield latex[begun : token.start()]
            begun = token.start()
    yield latex[begun:]


def math_width(latex: str) -> int:
    """A fraction is as wide as its wider part, and a matrix as its widest row."""
    flat = re.sub(r"\\(?!frac)[a-zA-Z]+", "x", _OPERATOR.sub("xxx", _UNSEEN.sub("", latex)))
    before = ""
    while flat != before:
        before = flat
        flat = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", lambda parts: "x" + max(parts.groups(), key=len), flat)
        flat = re.sub(r"(\\frac\{[^{}]*\}\{|\\frac\{)|\{([^{}]*)\}", lambda group: group[1] or group[2], flat)
    return max(len(row.replace("&", "xx")) for row in flat.split("\\\\"))


def broken(latex: str, width: int) -> list[str]:
    """Into lines of at most that width, as far as its terms allow."""
    lines = [""]
    for term in terms(latex):
        if lines[-1] and math_width(lines[-1] + term) > width:
            lines.append("")
        lines[-1] += term
    return lines


def full_width(cell: Line) -> int:
    return sum(math_width(part.latex) if isinstance(part, Math) else len(_words(part)) for part in cell)


def least_width(cell: Line) -> int:
    """Of its widest word or term."""
    pieces = (map(math_width, terms(p.latex)) if isinstance(p, Math) else map(len, _words(p).split()) for p in cell)
    return max((width for widths in pieces for width in widths), default=0)


def _words(part: object) -> str:
    return str(getattr(part, "text", part))


def column_widths(columns: Sequence[Sequence[Line]], room: int) -> list[int]:
    """The widest columns are narrowed alike until all fit, but none below its widest word."""
    full = [max(map(full_width, column)) for column in columns]
    least = [max(map(least_width, column)) for column in columns]
    for cap in range(min(max(full), room), -1, -1):
        widths = [max(min(wanted, cap), needed) for wanted, needed in zip(full, least, strict=True)]
        if sum(widths) <= room:
            break
    return widths
