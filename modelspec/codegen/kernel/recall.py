"""Reading the past. The model's routines call these, for all lanes at once, so they must bear any time.

A read is one name at one lag. Lanes are slow to fetch numbers from places of their own, so for each step they first lay
a few records of each lag side by side, in a window. That changes no digit.
"""

from math import inf

from modelspec.codegen.kernel.codes import WINDOW, Method
from modelspec.codegen.kernel.language import Rows, Scratch, Values, hot, multiply_add, rint
from modelspec.codegen.kernel.numbers import instant
from modelspec.codegen.kernel.past import head_of, record_holding, rounding_of, start_of, terms_of, value_of
from modelspec.codegen.kernel.path import DEGREE, INWARD
from modelspec.codegen.kernel.run import Run

FURTHEST = 2.0  # that a polynomial is carried on beyond its step, in steps
_CLOSED, _OPEN, _IDLE = range(3)  # a lane's windows. One that takes no step may read anything.
_SLOTS, _TERMS = tuple(range(WINDOW)), tuple(range(DEGREE + 1))


@hot
def _sought(run: Run, lag: int, t: float, then: float) -> float:
    leeway = -rounding_of(t, then) if run.reads_from_before else rounding_of(t, then)
    return min(max(then + leeway, run.era_start[lag]), run.era_end[lag])


def _start_in_window(run: Run, record: float, start: float) -> float:
    """The history has no start, and a record that is not yet made never comes."""
    return -inf if record < 0 else start if record <= run.newest_record else inf


@hot
def open_windows(run: Run) -> None:
    run.window_use[0] = _IDLE
    own: Values = run.window_use  # so that only this member's is written
    own[0] = _OPEN
    for lag in range(run.followed_count):
        first = record_holding(run, lag, run.t - run.lag_values[lag])
        run.window_first[lag] = first
        run.window_end[lag] = _start_in_window(run, first + WINDOW, start_of(run, first + WINDOW))
        for slot in _SLOTS:
            start, pace = head_of(run, first + slot)
            run.window_starts[slot][lag] = _start_in_window(run, first + slot, start)
            run.window_paces[slot][lag] = pace
    for read in range(run.followed_reads):
        for slot in _SLOTS:
            terms = terms_of(run, run.window_first[run.read_lags[read]] + slot, run.read_names[read])
            for k in _TERMS:
                run.window_terms[WINDOW * k + slot][read] = terms[k]


@hot
def close_windows(run: Run) -> None:
    run.window_use[0] = _CLOSED


def _serves(run: Run, is_inside: bool) -> bool:
    return run.window_use[0] == _IDLE or (run.window_use[0] == _OPEN and is_inside)


def _holds(run: Run, lag: int, record: float) -> bool:
    return _serves(run, record >= run.window_first[lag] and record < run.window_first[lag] + WINDOW)


def _picked(slot: float, rows: Rows[Scratch], first: int, column: int) -> float:
    """From the three rows that begin with `first`."""
    return rows[first][column] if slot == 0 else rows[first + 1][column] if slot == 1 else rows[first + 2][column]


@hot
def reads_present(run: Run, t: float, lag: float) -> float:
    """1 or 0."""
    is_none = lag < 0.5 if run.method == Method.MAP else lag <= instant(t)
    return 1.0 if is_none or run.is_at_rest else 0.0


@hot
def record_at(run: Run, lag: int, t: float, then: float) -> float:
    """The one that holds `then`, within the lag's era. On the border of two it is the later."""
    if run.method == Method.MAP:
        return min(max(run.oldest_record, rint(then - run.start)), run.newest_record)
    sought, starts = _sought(run, lag, t, then), run.window_starts
    if _serves(run, sought >= starts[0][lag] and sought < run.window_end[lag]):
        return run.window_first[lag] + (2.0 if sought >= starts[2][lag] else 1.0 if sought >= starts[1][lag] else 0.0)
    return record_holding(run, lag, sought)


@hot
def part_of_record(run: Run, lag: int, record: float, then: float) -> float:
    """How far through its step the time is."""
    slot = record - run.window_first[lag]
    start, pace = _picked(slot, run.window_starts, 0, lag), _picked(slot, run.window_paces, 0, lag)
    if not _holds(run, lag, record):
        start, pace = head_of(run, record)
    return min(max((then - start) * pace, -FURTHEST), 1 + FURTHEST)


@hot
def pace_of_record(run: Run, record: float) -> float:
    return head_of(run, record)[1]


@hot
def remembered(run: Run, read: int, record: float, x: float) -> float:
    """As `path.interpolate`, with x a part of the record."""
    if run.method == Method.MAP:
        return value_of(run, record, run.read_names[read])
    if _holds(run, run.read_lags[read], record):
        return _from_window(run, read, record - run.window_first[run.read_lags[read]], x)
    return _from_record(run, run.read_names[read], record, x)


@hot
def _from_window(run: Run, read: int, slot: float, x: float) -> float:
    value = _picked(slot, run.window_terms, WINDOW * DEGREE, read)
    for k in INWARD:
        value = multiply_add(value, 1 - x if k % 2 else x, _picked(slot, run.window_terms, WINDOW * k, read))
    return value


@hot
def _from_record(run: Run, name: float, record: float, x: float) -> float:
    terms = terms_of(run, record, name)
    value = terms[DEGREE]
    for k in INWARD:
        value = multiply_add(value, 1 - x if k % 2 else x, terms[k])
    return value


def remembered_slope(run: Run, read: int, record: float, x: float) -> float:
    """By x."""
    terms = terms_of(run, record, run.read_names[read])
    value, slope = terms[DEGREE], 0.0
    for k in INWARD:
        slope = slope * (1 - x) - value if k % 2 else slope * x + value
        value = multiply_add(value, 1 - x if k % 2 else x, terms[k])
    return slope


def sketched(run: Run, read: int, t: float) -> float:
    """What the present step is taken to do, so far: by its sketch, or else by the last record carried on."""
    return remembered(run, read, run.newest_record, part_of_record(run, run.read_lags[read], run.newest_record, t))


@hot
def pull_of_present(run: Run, read: int, t: float, value: float, lag: float) -> float:
    """A lag far below the step reads nearly the present, so it takes on a stage's departure from the sketch.

    That is zero once the sketch is right. It lets the sketch settle at once, and a stiff term be stepped as one.
    """
    if run.short_lag > 0:
        return (value - sketched(run, read, t)) * run.short_lag / (run.short_lag + lag)
    return 0.0
