"""What a run remembers: a record for each step, with a polynomial for each name that a delay reads.

Records are numbered from 0, and kept in a ring. That of the step being taken is a sketch, until the step is accepted.
"""

from collections.abc import Sequence
from math import inf

from modelspec.codegen.kernel.codes import MAX_REMEMBERED, RECORD_HEAD, Halt, Method
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.language import Values, floor, hot, multiply_add, read_burst, rint, write_burst
from modelspec.codegen.kernel.numbers import instant
from modelspec.codegen.kernel.path import DEGREE, INWARD
from modelspec.codegen.kernel.run import Run

BEFORE_THE_START = -1.0  # in place of a record's number
_START, _PACE, _BREAK = range(3)  # in a record's head. The pace is 1 over the step's length.
_TERMS = DEGREE + 1
FURTHEST = 2.0  # that a polynomial is carried on beyond its step, in steps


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


def _terms_of(run: Run, record: float, name: float) -> Sequence[float]:
    return read_burst(run.past, _first_term(run, record, name), _TERMS)


def rounding_of(t: float, then: float) -> float:
    """Of a time that is worked out as t - lag."""
    return instant(max(abs(t), abs(then)))


# Reading. The model's routines call these, for all lanes at once, so they must bear any time.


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
    leeway = -rounding_of(t, then) if run.reads_from_before else rounding_of(t, then)
    sought = min(max(then + leeway, run.era_start[lag]), run.era_end[lag])
    record = min(max(run.oldest_record, run.last_read[lag]), run.newest_record)
    while record < run.newest_record and start_of(run, record + 1) <= sought:
        record += 1
    while record > run.oldest_record and start_of(run, record) > sought:
        record -= 1
    run.last_read[lag] = record
    return record


@hot
def part_of_record(run: Run, record: float, then: float) -> float:
    """How far through its step the time is."""
    head = read_burst(run.past, _place(run, record), 2)
    return min(max((then - head[_START]) * head[_PACE], -FURTHEST), 1 + FURTHEST)


@hot
def pace_of_record(run: Run, record: float) -> float:
    return run.past[_place(run, record) + _PACE]


@hot
def remembered(run: Run, name: float, record: float, x: float) -> float:
    """As `path.interpolate`, with x a part of the record. A name is known by its number among those that are kept."""
    if run.method == Method.MAP:
        return read_burst(run.past, _first_term(run, record, name), 1)[0]
    terms = _terms_of(run, record, name)
    value = terms[DEGREE]
    for k in INWARD:
        value = multiply_add(value, 1 - x if k % 2 else x, terms[k])
    return value


def remembered_slope(run: Run, name: float, record: float, x: float) -> float:
    """By x."""
    terms = _terms_of(run, record, name)
    value, slope = terms[DEGREE], 0.0
    for k in INWARD:
        slope = slope * (1 - x) - value if k % 2 else slope * x + value
        value = multiply_add(value, 1 - x if k % 2 else x, terms[k])
    return slope


def sketched(run: Run, name: float, t: float) -> float:
    """What the present step is taken to do, so far: by its sketch, or else by the last record carried on."""
    return remembered(run, name, run.newest_record, part_of_record(run, run.newest_record, t))


@hot
def pull_of_present(run: Run, name: float, t: float, value: float, lag: float) -> float:
    """A lag far below the step reads nearly the present, so it takes on a stage's departure from the sketch.

    That is zero once the sketch is right. It lets the sketch settle at once, and a stiff term be stepped as one.
    """
    if run.short_lag > 0:
        return (value - sketched(run, name, t)) * run.short_lag / (run.short_lag + lag)
    return 0.0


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
