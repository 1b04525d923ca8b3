"""Times as yearbooks print them."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from modelspec.formats.cells import Cell
from modelspec.formats.numbers import is_number, value_with

_YEARS = (1500, 2500)
_MARKED_YEAR = re.compile(
    r"(?P<year>[0-9]{4})(?:\s*[-/–—‐‑−]\s*(?P<next>[0-9]{4}|[0-9]{1,2}))?"
    r"\s*(?:[*†‡¹²³⁴⁵⁶⁷⁸⁹]+\)?|[(\[](?:\*+|[0-9]|[^\W\d_]+\.?)[)\]])?"
)
# As the FAO, the World Bank and R head a column.
_AS_NAME = re.compile(r"(?:Y|YR)?\[?([0-9]{4})\]?(?: \[YR\1\])?|X([0-9]+)")


def plain_time(cell: Cell) -> Cell:
    """`1990/91` and `1990*` are 1990. Any other cell stays as it is, so `1990-03` and `1990-95` are no times."""
    found = _MARKED_YEAR.fullmatch(cell) if isinstance(cell, str) else None
    if found is None or not str(int(found["year"]) + 1).endswith(found["next"] or ""):
        return cell
    return found["year"]


def heading_time(cell: Cell) -> Cell:
    """The same for the heading of a column, which some programs will not let be a bare number."""
    found = _AS_NAME.fullmatch(cell) if isinstance(cell, str) else None
    return plain_time(cell) if found is None else found[1] or found[2]


def is_time(cell: Cell) -> bool:
    return is_number(plain_time(cell))


def rough_times(cells: Iterable[Cell]) -> list[float]:
    """Of the cells that are times, with whichever decimal mark fits: good enough to judge what a column holds."""
    readings = (value_with(cell, "," if "," in str(cell) else ".") for cell in map(plain_time, cells))
    return [time for time in readings if time is not None]


def are_years(times: Sequence[float]) -> bool:
    return all(_YEARS[0] <= time <= _YEARS[1] for time in times)


def only_count(times: Sequence[float]) -> bool:
    """From 0 or from 1, as the numbers of rows do."""
    return list(times) in (list(range(len(times))), list(range(1, len(times) + 1)))


def is_ordered(times: Iterable[float]) -> bool:
    """Forward or backward."""
    return len({later > earlier for earlier, later in pairwise(times) if later != earlier}) == 1
