"""Reading the table of an input, or one that a member brings. The numbers are data, so new ones compile nothing."""

from modelspec.codegen.kernel.language import floor, hot
from modelspec.codegen.kernel.run import Run


def _last_row(run: Run, table: int) -> int:
    return run.tables_from[table + 1] - run.tables_from[table] - 1


def entry(run: Run, table: int, row: float) -> float:
    """A row outside the table reads as the nearest."""
    return run.tables[run.tables_from[table] + min(max(0.0, row), _last_row(run, table))]


@hot
def supplied_entry(run: Run, table: int, row: float) -> float:
    first, beyond = run.supplied_from[table], run.supplied_from[table + 1]
    own = max(run.member, 0) * run.supplied_from[run.supplied_count]  # a lane without a member reads too
    return run.supplied[own + min(max(first, first + row), beyond - 1)]


@hot
def row_at(run: Run, table: int, t: float) -> float:
    """The last of these rising times that is not after t, or the first."""
    low, high = 0.0, 1.0 + _last_row(run, table)
    while high - low > 1:
        middle = floor((low + high) / 2)
        is_later = entry(run, table, middle) > t
        low, high = low if is_later else middle, middle if is_later else high
    return low
