"""Numbers as people write them, with a decimal point or a decimal comma, and with or without grouped digits."""

import math
import re
from collections.abc import Iterable

from modelspec.formats.cells import Cell

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "null",
    "none",
    "nd",
    "n.d.",
    "missing",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "?",
}
_SPACED = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(\D|$))")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|[1-9]\d?(?:\{group}\d\d)+\{group}\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_BY_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def _plain(cell: str) -> str:
    return _SPACED.sub("", cell).replace("−", "-").removeprefix("'")


def value_with(cell: Cell, mark: str) -> float | None:
    """With this decimal mark. None if the cell is no finite number then."""
    if isinstance(cell, str):
        if not _BY_MARK[mark].fullmatch(text := _plain(cell)):
            return None
        cell = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    return cell if math.isfinite(cell) else None


def is_number(cell: Cell) -> bool:
    return any(value_with(cell, mark) is not None for mark in _BY_MARK)


def is_ambiguous(cell: Cell) -> bool:
    """As 1,234 is."""
    return isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(_plain(cell)))


def marks_shown(cells: Iterable[Cell]) -> list[str]:
    """The decimal mark of each cell that only one can be that of."""
    fits = ([mark for mark in _BY_MARK if value_with(cell, mark) is not None] for cell in cells)
    return [marks[0] for marks in fits if len(marks) == 1]
