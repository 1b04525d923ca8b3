"""What a run remembers: a record for each step, with a polynomial for each name that a delay reads.

Records are numbered from 0, and kept in a ring. That of the step being taken is a sketch, until the step is accepted.
"""

from math import inf

from modelspec.codegen.kernel.codes import MAX_REMEMBERED, RECORD_HEAD, Halt, Method
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.language import Values, floor, hot, multiply_add, rint
from modelspec.codegen.kernel.numbers import instant
from modelspec.codegen.kernel.path import DEGREE, INWARD
from modelspec.codegen.kernel.run import Run

BEFORE_THE_START = -1.0  # in place of a record's number
_START, _LENGTH, _BREAK = range(RECORD_HEAD)
_FURTHEST = 1.0  # that a polynomial is carried on beyond its step, in steps


def start_past(run: Run) -> None:
    run.oldest_record, run.newest_record, run.break_order = BEFORE_THE_START, BEFORE_THE_START, 0.0


def _place(run: Run, record: float) -> float:
    return ((record - run.past_room * floor(record / run.past_room)) * run.lane_count + run.lane[0]) * run.record_width


def start_of(run: Run, record: float) -> float:
    return -inf if record < 0 else run.past[_place(run, record) + _START]


def break_at(run: Run, record: float) -> float:
    """The order of the lowest derivative that may jump where the record starts, or infinity."""
    return run.past[_place(run, record) + _BREAK]


def rounding_of(t: float, then: float) -> float:
    """Of a time that is worked out as t - lag."""
    return instant(max(abs(t), abs(then)))


# Reading. The model's routines call these, for all lanes at once, so they must bear any time.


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


def _part_of_step(run: Run, place: float, then: float) -> float:
    return min(max((then - run.past[place + _START]) / run.past[place + _LENGTH], -_FURTHEST), 1 + _FURTHEST)


def _first_term(run: Run, place: float, name: float) -> float:
    return place + RECORD_HEAD + name * run.term_count


@hot
def remembered(run: Run, name: float, record: float, then: float) -> float:
    """As `path.interpolate`. A name is known by its number among those that are remembered."""
    place = _place(run, record)
    first = _first_term(run, place, name)
    if run.method == Method.MAP:
        return run.past[first]
    x, value = _part_of_step(run, place, then), run.past[first + DEGREE]
    for k in INWARD:
        value = multiply_add(value, 1 - x if k % 2 else x, run.past[first + k])
    return value


def remembered_slope(run: Run, name: float, record: float, then: float) -> float:
    place = _place(run, record)
    first, x = _first_term(run, place, name), _part_of_step(run, place, then)
    value, slope = run.past[first + DEGREE], 0.0
    for k in INWARD:
        slope = slope * (1 - x) - value if k % 2 else slope * x + value
        value = multiply_add(value, 1 - x if k % 2 else x, run.past[first + k])
    return slope / run.past[place + _LENGTH]


@hot
def pull_of_present(run: Run, name: float, t: float, value: float, lag: float) -> float:
    """A lag far below the step reads nearly the present, so it takes on a stage's departure from the sketch.

    That is zero once the sketch is right. It lets the sketch settle at once, and a stiff term be stepped as one.
    """
    if run.short_lag > 0:
        return (value - remembered(run, name, run.newest_record, t)) * run.short_lag / (run.short_lag + lag)
    return 0.0


# Writing


def sketched_term(run: Run, name: int, k: int) -> float:
    return run.past[_first_term(run, _place(run, run.record_count), name) + k]


@hot
def _open_sketch(run: Run, length: float) -> float:
    """Returns its place."""
    place = _place(run, run.record_count)
    run.past[place + _START], run.past[place + _LENGTH], run.past[place + _BREAK] = run.t, length, run.break_order
    run.newest_record = run.record_count
    return place


@hot
def _present(run: Run, name: int) -> float:
    source = run.remembered_sources[name]
    if source < run.size:
        return run.y[source]
    return run.constants[source - run.size]


@hot
def sketch_path(run: Run) -> None:
    """From that of the present step. A parameter stays as it is."""
    place = _open_sketch(run, run.path_length)
    for name in range(run.remembered_count):
        first, source = _first_term(run, place, name), run.remembered_sources[name]
        run.past[first] = _present(run, name)
        for k in range(1, run.term_count):
            if source < run.size:
                run.past[first + k] = run.path[k][source]
            else:
                run.past[first + k] = 0


def sketch_line(run: Run, length: float, rates: Values) -> None:
    place = _open_sketch(run, length)
    for name in range(run.remembered_count):
        first, source = _first_term(run, place, name), run.remembered_sources[name]
        run.past[first] = _present(run, name)
        for k in range(1, run.term_count):
            run.past[first + k] = 0
        if source < run.size:
            run.past[first + 1] = length * rates[source]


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
