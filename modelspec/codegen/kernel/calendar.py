"""The times of timed events. They are fixed at the start, and follow no later change of a parameter."""

from math import inf

from modelspec.codegen.kernel.agenda import next_due
from modelspec.codegen.kernel.codes import MAX_EVENTS, Halt, Method
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.language import floor
from modelspec.codegen.kernel.numbers import INSTANT, TINY, common_unit, evenly_spaced, fraction, instant, sooner
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE

_EVERY, _ORIGIN, _UNTIL, _AT = range(4)


def _time(run: Run, e: int, which: int) -> float:
    return run.first_constants[run.times_from[e] + which]


def _origin(run: Run, e: int) -> float:
    return _time(run, e, _ORIGIN) if run.first_count[e] == 0 else run.start


def is_between_steps(span: float) -> bool:
    return fraction(span) > 1e-9 and fraction(span) < 1 - 1e-9


def plan_events(run: Run) -> None:
    run.done_through = run.start - instant(run.start) - TINY
    total = 0.0
    for e in range(run.event_count):
        run.last_interval[e] = -1
        if run.first_count[e] != NONE:
            _plan_repeats(run, e)
        total += max(run.last_interval[e] - run.intervals[e] + 1, 0)
        if run.method == Method.MAP:
            _check_whole_steps(run, e)
    if not total <= MAX_EVENTS:
        end(run, Halt.TOO_MANY_EVENTS, 0, total)
    else:
        for e in range(run.event_count):
            _find_next_firing(run, e)


def _plan_repeats(run: Run, e: int) -> None:
    every, origin, last = _time(run, e, _EVERY), _origin(run, e), min(_time(run, e, _UNTIL), run.end)
    if origin == inf or last < run.start:
        return
    if not every > 0:
        end(run, Halt.BAD_INTERVAL, e, every)
        return
    run.intervals[e] = max(floor((run.start - origin) / every), run.first_count[e])
    run.last_interval[e] = floor((last + INSTANT * max(abs(last), abs(origin)) - origin) / every)
    run.interval_unit[e] = common_unit(origin, every, run.last_interval[e])


def _check_whole_steps(run: Run, e: int) -> None:
    is_between = False
    if run.first_count[e] != NONE:
        is_between = is_between_steps(_time(run, e, _EVERY)) or is_between_steps(_origin(run, e) - run.start)
    for place in range(run.times_from[e] + _AT, run.times_from[e + 1]):
        is_between = is_between or is_between_steps(run.first_constants[place] - run.start)
    if is_between:
        end(run, Halt.EVENT_BETWEEN_STEPS, e, 0)


def _find_next_firing(run: Run, e: int) -> None:
    soonest = inf
    while run.intervals[e] <= run.last_interval[e] and soonest == inf:
        time = evenly_spaced(_origin(run, e), _time(run, e, _EVERY), run.interval_unit[e], run.intervals[e])
        if time > run.done_through:
            soonest = min(time, 1e308)
        else:
            run.intervals[e] += 1
            run.last_interval[e] = run.last_interval[e] if run.intervals[e] < 2.0**53 else -1.0
    for place in range(run.times_from[e] + _AT, run.times_from[e + 1]):
        if run.first_constants[place] > run.done_through:
            soonest = min(soonest, run.first_constants[place])
    run.next_firing[e] = soonest


def queue_timed_events(run: Run) -> None:
    run.done_through = run.t + 2 * instant(run.t)
    for e in range(run.event_count):
        if run.next_firing[e] <= run.done_through:
            run.waiting[e] = 1
            _find_next_firing(run, e)


def next_stop(run: Run) -> float:
    stop = run.end
    for e in range(run.event_count):
        stop = min(stop, run.next_firing[e])
    if run.late_event_count:
        stop = sooner(next_due(run), stop)
    return sooner(stop, run.end)
