"""How long a step may be beside the lags. One that is longer reads its own path, and is repeated until that settles."""

from math import inf

from modelspec.codegen.kernel.lags import is_lagging, read_lags
from modelspec.codegen.kernel.language import hot
from modelspec.codegen.kernel.numbers import EPSILON, copy, instant, sooner
from modelspec.codegen.kernel.past import drop_sketch, rounding_of, sketch_line, start_of
from modelspec.codegen.kernel.path import INWARD, interpolate
from modelspec.codegen.kernel.recall import FURTHEST, pace_of_record, record_at, sketched
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.tolerances import allowed_error

MOST_REPEATS = 12
_WORTH_REPEATING = 6  # lags in a step. Fewer cost less one by one.
_MOST_RECORDS = 6  # that one step passes over, so that it cannot miss a narrow peak in the past
_SHORT = 0.25  # of the step: a lag that `recall.pull_of_present` takes as half the present
_SETTLED = 0.3  # of the error that is allowed in a step
_ROUNDING = 1e3 * EPSILON  # of a path's higher terms
_SAMPLES = 4  # in a step, of the lags that vary


@hot
def latest_arrival(run: Run, target: float) -> float:
    """Of the next step, which is otherwise bound for the target."""
    drop_sketch(run)
    wanted = min(run.h, target - run.t)
    if run.lags_vary:
        read_lags(run, run.t + wanted, run.y)
        copy(run.lag_values, run.later_lags, run.followed_count)
        read_lags(run, run.t, run.y)
    longest, run.shortest_lag = inf, inf
    for k in range(run.followed_count):
        if is_lagging(run.t, run.lag_values[k]):
            run.shortest_lag = min(run.shortest_lag, run.lag_values[k])
            longest = min(longest, _time_to_pass_records(run, k, wanted))
    if wanted < _WORTH_REPEATING * run.shortest_lag:
        longest = min(longest, run.shortest_lag)
    return sooner(run.t + max(longest, instant(run.t)), target)


@hot
def _time_to_pass_records(run: Run, k: int, wanted: float) -> float:
    """The most that one step may. A lag that grows reads the past more slowly than time goes, or not at all."""
    then = run.t - run.lag_values[k]
    beyond = record_at(run, k, run.t, then) + _MOST_RECORDS
    speed = 1 - (run.later_lags[k] - run.lag_values[k]) / wanted if run.lags_vary else 1.0
    return (start_of(run, beyond) - then) / speed if beyond < run.record_count and speed > 0 else inf


@hot
def guess_own_path(run: Run, h: float) -> None:
    overlaps = h > run.shortest_lag + 2 * instant(run.t + h)
    run.short_lag = _SHORT * h if overlaps else 0.0
    last_will_do = run.t > run.stopped_at and h * pace_of_record(run, run.newest_record) <= FURTHEST
    if (overlaps or run.lags_vary) and not last_will_do:
        sketch_line(run, h, run.rate)


@hot
def has_read_itself(run: Run) -> bool:
    """Whether the step that was just taken rests on its sketch."""
    has_read = run.short_lag > 0
    if run.lags_vary:
        has_read = has_read or _lags_reach_into_step(run)
    return has_read


def _lags_reach_into_step(run: Run) -> bool:
    do_reach = False
    for number in range(1, _SAMPLES + 1):
        t = run.t + run.path_length * number / _SAMPLES
        interpolate(run, t, run.point)
        read_lags(run, t, run.point)
        for k in range(run.followed_count):
            lag = run.lag_values[k]
            do_reach = do_reach or (is_lagging(t, lag) and t - lag > run.t + 2 * rounding_of(t, t - lag))
    return do_reach


@hot
def unsettledness(run: Run) -> float:
    """How far the path is from what was sketched, in its middle and at its end, over what is near enough."""
    worst, h = 0.0, run.path_length
    for read in range(run.followed_reads):
        i = run.remembered_sources[run.read_names[read]]
        if i < run.size:
            middle = 0.0
            for k in INWARD:
                middle = (middle + run.path[k + 1][i]) / 2
            change = abs(run.y[i] + middle - sketched(run, read, run.t + h / 2))
            change += abs(run.new[i] - sketched(run, read, run.t + h))
            worst = max(worst, change / allowed_error(run, i, run.new[i]))
    return worst / max(_SETTLED, _ROUNDING / run.rtol)
