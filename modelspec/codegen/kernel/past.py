"""What a run remembers: a record for each step, with a polynomial for each name that a delay reads.

Records are numbered from 0, and kept in a ring. That of the step being taken is a sketch, until the step is accepted.
"""

from collections.abc import Sequence
from math import inf

from modelspec.codegen.kernel.codes import MAX_REMEMBERED, RECORD_HEAD, Halt
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.language import Values, floor, hot, read_burst, write_burst
from modelspec.codegen.kernel.numbers import instant
from modelspec.codegen.kernel.path import DEGREE
from modelspec.codegen.kernel.run import Run

BEFORE_THE_START = -1.0  # in place of a record's number
_START, _PACE, _BREAK = range(3)  # in a record's head. The pace is 1 over the step's length.


def start_past(run: Run) -> None:
    run.oldest_record, run.newest_record, run.break_order = BEFORE_THE_START, BEFORE_THE_START, 0.0


def _place(run: Run, record: float) -> float:
    return (_in_ring(record, run.past_room) * run.lane_count + run.lane[0]) * run.record_width


def _in_ring(record: float, room: int) -> float:
    return record - room * floor(record * (1 / room))


def _first_term(run: Run, record: float, name: float) -> float:
    return _place(run, record) + RECORD_HEAD + name * run.term_count


def start_of(run: Run, record: float) -> float:
    return -inf if record < 0 else read_burst(run.past, _place(run, record), 1)[_START]


def break_at(run: Run, record: float) -> float:
    """The order of the lowest derivative that may jump where the record starts, or infinity."""
    return run.past[_place(run, record) + _BREAK]


def head_of(run: Run, record: float) -> Sequence[float]:
    """Its start and its pace."""
    return read_burst(run.past, _place(run, record), 2)


def terms_of(run: Run, record: float, name: float) -> Sequence[float]:
    """A name is known by its number among those that are kept."""
    return read_burst(run.past, _first_term(run, record, name), DEGREE + 1)


def value_of(run: Run, record: float, name: float) -> float:
    """In a map."""
    return read_burst(run.past, _first_term(run, record, name), 1)[0]


def rounding_of(t: float, then: float) -> float:
    """Of a time that is worked out as t - lag."""
    return instant(max(abs(t), abs(then)))


@hot
def record_holding(run: Run, lag: int, time: float) -> float:
    """Or the nearest that is kept. The search starts where this lag's last one ended."""
    record = min(max(run.oldest_record, run.last_read[lag]), run.newest_record)
    while record < run.newest_record and start_of(run, record + 1) <= time:
        record += 1
    while record > run.oldest_record and start_of(run, record) > time:
        record -= 1
    run.last_read[lag] = record
    return record


# Writing. Members side by side write their sketches together, as none needs its own once it has left the branch.


@hot
def _open_sketch(run: Run, length: float) -> None:
    write_burst(run.past, _place(run, run.record_count), (run.t, 1 / length, run.break_order, 0.0))
    run.newest_record = run.record_count


@hot
def _present(run: Run, name: int) -> float:
    source = run.remembered_sources[name]
    if source < run.size:
        return run.y[source]
    return run.constants[source - run.size]


@hot
def _write_line(run: Run, name: int, change: float) -> None:
    write_burst(run.past, _first_term(run, run.record_count, name), (_present(run, name), change, 0, 0, 0, 0, 0, 0))


@hot
def sketch_values(run: Run) -> None:
    """Of a map."""
    _open_sketch(run, 1)
    for name in range(run.remembered_count):
        write_burst(run.past, _first_term(run, run.record_count, name), (_present(run, name),))


@hot
def sketch_path(run: Run) -> None:
    """From that of the present step. A parameter stays as it is."""
    _open_sketch(run, run.path_length)
    for name in range(run.remembered_count):
        i, p = run.remembered_sources[name], run.path
        if i < run.size:
            terms = p[0][i], p[1][i], p[2][i], p[3][i], p[4][i], p[5][i], p[6][i], p[7][i]
            write_burst(run.past, _first_term(run, run.record_count, name), terms)
        else:
            _write_line(run, name, 0)


@hot
def sketch_line(run: Run, length: float, rates: Values) -> None:
    _open_sketch(run, length)
    for name in range(run.remembered_count):
        i = run.remembered_sources[name]
        if i < run.size:
            _write_line(run, name, length * rates[i])
        else:
            _write_line(run, name, 0)


@hot
def drop_sketch(run: Run) -> None:
    run.newest_record = run.record_count - 1


@hot
def keep_sketch(run: Run) -> None:
    run.record_count += 1
    run.break_order = inf


def _is_full(run: Run) -> bool:
    return run.record_count - max(run.oldest_record, 0) >= run.past_room


@hot
def past_needs_room(run: Run) -> bool:
    """For the next record, after forgetting what no lag can reach."""
    needed_from = run.t - run.longest_lag - 2 * rounding_of(run.t, run.t - run.longest_lag)
    while run.oldest_record < run.record_count - 1 and start_of(run, run.oldest_record + 1) < needed_from:
        run.oldest_record += 1
    numbers = (run.record_count - run.oldest_record) * run.record_width
    if numbers > MAX_REMEMBERED:
        end(run, Halt.TOO_MUCH_PAST, 0, numbers)
    return _is_full(run)
