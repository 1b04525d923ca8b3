"""The lags of a run, and the kinks and jumps that they carry forward.

Where the past is not smooth it has a break, and between two breaks an era. From one stop to the next each lag reads in
one era, so that the rates are smooth. It stops the run as it passes a break, which makes a new one of the next order.
"""

from math import inf

from modelspec.codegen.kernel.calendar import is_between_steps
from modelspec.codegen.kernel.codes import Halt, Method
from modelspec.codegen.kernel.course import end, is_going
from modelspec.codegen.kernel.language import Values
from modelspec.codegen.kernel.numbers import EPSILON, TINY, fill, instant, is_finite
from modelspec.codegen.kernel.past import break_at, rounding_of, start_of, start_past
from modelspec.codegen.kernel.recall import record_at
from modelspec.codegen.kernel.run import Run

_RATE_JUMP = 1e-6  # relative. Where only a higher derivative jumps, the solver's error makes less.


def start_lags(run: Run) -> None:
    start_past(run)
    release_eras(run)
    run.longest_lag = inf
    if not run.lags_vary:
        require_lags(run, run.t, run.y)
        run.longest_lag = 0
        for k in range(run.lag_count):
            run.longest_lag = max(run.longest_lag, run.lag_values[k])


def read_lags(run: Run, t: float, y: Values) -> None:
    run.lags(t, y, run.modes, run.lag_values)


def require_lags(run: Run, t: float, y: Values) -> None:
    """Reads them, and ends the run if one cannot be a lag."""
    read_lags(run, t, y)
    for k in range(run.lag_count):
        if not is_valid_lag(run, t, run.lag_values[k]) and is_going(run):
            run.t = t
            end(run, Halt.BAD_LAG, k, run.lag_values[k])


def is_valid_lag(run: Run, t: float, lag: float) -> bool:
    return is_finite(lag) and lag >= -instant(t) and not (run.method == Method.MAP and is_between_steps(lag))


def is_lagging(t: float, lag: float) -> bool:
    """A lag within an instant reads the present."""
    return lag > instant(t)


def release_eras(run: Run) -> None:
    """At a stop, each lag reads wherever its time falls."""
    for k in range(run.lag_count):
        run.last_era_end[k] = run.era_end[k]
    fill(run.era_start, -inf, run.lag_count)
    fill(run.era_end, inf, run.lag_count)


def choose_eras(run: Run) -> None:
    """At the end of a stop. `run.rate` still holds the rates that led to it, and `run.net` those that follow."""
    require_lags(run, run.t, run.y)
    passed = inf
    for k in range(run.followed_count):
        passed = min(passed, _enter_era(run, k))
    run.break_order = min(run.break_order, 1.0 if passed == inf or _rates_jump(run) else passed + 1)
    for k in range(run.followed_count):
        if run.break_order <= run.highest_break and is_lagging(run.t, run.lag_values[k]):
            run.era_end[k] = min(run.era_end[k], _just_before(run.t))


def _enter_era(run: Run, k: int) -> float:
    """Returns the order of the break that the lag has just passed, or infinity."""
    if not is_lagging(run.t, run.lag_values[k]):
        run.era_start[k] = run.t
        return inf
    first = record_at(run, k, run.t, run.t - run.lag_values[k])
    beyond = first + 1
    while first > run.oldest_record and break_at(run, first) > run.highest_break:
        first -= 1
    while beyond < run.record_count and break_at(run, beyond) > run.highest_break:
        beyond += 1
    run.era_start[k] = start_of(run, first)
    run.era_end[k] = _just_before(start_of(run, beyond)) if beyond < run.record_count else inf
    return break_at(run, first) if run.era_start[k] > run.last_era_end[k] else inf


def _just_before(t: float) -> float:
    return t - EPSILON * abs(t) - TINY


def _rates_jump(run: Run) -> bool:
    do_jump = False
    for i in range(run.size):
        do_jump = do_jump or abs(run.net[i] - run.rate[i]) > _RATE_JUMP * abs(run.net[i])
    return do_jump


def next_era(run: Run) -> float:
    """When a constant lag next passes a break. One that varies is watched by its margin."""
    soonest = inf
    for k in range(run.followed_count):
        soonest = min(soonest, run.era_end[k] + run.lag_values[k])
    return inf if run.lags_vary else soonest


def era_margin(run: Run, k: int, t: float) -> float:
    """It runs out as the lag leaves its era, or turns negative."""
    lag = run.lag_values[k]
    leeway = 2 * rounding_of(t, t - lag) + TINY
    return min(run.era_end[k] - (t - lag), min(t - lag - run.era_start[k], lag) + leeway)
