"""Which column of a table holds the times, where the user has not said."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

from modelspec.formats.cells import Cell
from modelspec.formats.layouts import Row
from modelspec.formats.names import is_time_name, is_usual_time_name
from modelspec.formats.times import are_years, is_ordered, only_count, rough_times


@dataclass(frozen=True)
class TimeColumn:
    place: int
    rival: int | None = None  # another that may be meant


def time_column(header: Sequence[Cell], rows: Sequence[Row], taken: Collection[int]) -> TimeColumn | None:
    """The first, unless its name is no word for time and just one other's is. Those `taken` hold values or labels."""

    @cache
    def times(place: int) -> list[float]:
        return rough_times(row.cells[place] for row in rows)

    if (first := next((k for k, name in enumerate(header) if name != ""), None)) is None:
        return None
    named = [k for k, name in enumerate(header) if is_time_name(name) and k not in taken]
    usable = [k for k in named if times(k)] or named  # of a date and a year, the year
    usual = [k for k in usable if is_usual_time_name(header[k])]
    others = [k for k in usual or usable if k != first]
    if first in usable:
        is_sure = first in usual or not usual
        return TimeColumn(first, None if is_sure else others[0])
    if len(others) == 1:
        is_sure = first in taken or not is_ordered(times(first))
        if not is_sure and are_years(times(first)) and not is_ordered(times(others[0])):
            return TimeColumn(first, others[0])  # as beside `days` at sea, or a temperature `T`
        is_sure = is_sure or (only_count(times(first)) and is_ordered(times(others[0])))
        return TimeColumn(others[0], None if is_sure else first)
    if first and (row_names := times(first - 1)):
        # A column without a name holds the times if they are years, or if the next one cannot. Else it counts rows.
        if first in taken or are_years(row_names):
            return TimeColumn(first - 1)
        if is_ordered(row_names) and not is_ordered(times(first)):
            return TimeColumn(first, first - 1) if only_count(row_names) else TimeColumn(first - 1, first)
    return None if first in taken else TimeColumn(first, others[0] if others else None)
