"""Run in ever longer windows, until the averages of one are those of the last."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.long_run import verdicts
from modelspec.dynamics.long_run.fates import (
    CYCLE,
    EQUILIBRIUM,
    FAILED,
    IRREGULAR,
    PERIODIC,
    UNBOUNDED,
    UNSETTLED,
    Controls,
    Fates,
    of_members,
    scales_of,
)
from modelspec.dynamics.long_run.verdicts import GONE, Averages
from modelspec.dynamics.long_run.windows import Window, Windows
from modelspec.engine.batches import Array, Status

ROUNDS, STEPS = 10, 300_000  # the windows that a run is given, and the solver's steps in each
_LONGER = 2.6180  # each window than the last. No simple ratio, or a cycle could look as if it stood still.
_SHORTEST, _SHORTEST_OF_MAP = 8, 64  # in time, for the first window
_FEWEST_PERIODS, _USUAL_PERIODS = 8, 100  # of the seasons, in the first window
_FEWEST_LAGS = 4  # in the first window. A run may lie still for one whole lag, and then move.
_LONGEST_CLIMB = 200  # lags: from the deepest crash that a number can hold
_USUAL_BEATS = 12  # in a period. Where there are more, a window has fewer periods.
_EARLY, _SHORTER = 3, 300  # a run that is out of steps in such an early window is fast, and gets shorter ones
_WANDERINGS, _EARLIEST_CHAOS = 3, 5  # windows in a row, and the first that counts: chaos may be a mere transient
_RARE = 1e-30  # of its scale. A species is kept this far from underflow, so that it can come back.
_HUGE = 1e25  # times the start: beyond any ceiling that a model could mean
_RISES, _FAR = 8, 1e3  # windows in a row whose rise does not slacken, up to so many times the start, is growth for ever
_SLACKENED = 0.9  # of the rise before
_TRACE = 1e3 * GONE  # of the greatest value: what a species that is gone still seems to yield

Arrival = Callable[[Fates, Array], Array]  # which of these runs, with these numbers, need go no further


@dataclass(frozen=True)
class _Progress(Fates):
    """With what must be remembered between windows. `value` is that of the last, settled or not."""

    is_open: Array
    shortest: Array  # the length of the first window
    first_size: Array  # of the largest state
    greatest: Array  # value so far
    begin: Array  # of the last window
    began: Array  # its time
    wanderings: Array  # windows in a row that were much like the one before
    rise: Array  # of the largest mean, in the last window
    rises: Array  # windows in a row in which that did not slacken


def settle(
    windows: Windows,
    controls: Controls,
    starts: Array,
    rounds: int = ROUNDS,
    steps: int = STEPS,
    *,
    time: Array | None = None,
    source: Array | None = None,
    shortest: Array | float | None = None,
    has_arrived: Arrival | None = None,
) -> Fates:
    """`starts` is by what is carried and by member, at `time`. A member that `has_arrived` is left as it is then.

    A run with memory has come there from its `source`, which by default is the spec's own start, with its history.
    """
    with np.errstate(all="ignore"):
        runs = _at_start(windows, controls, starts, time, source, shortest)
        for number in range(rounds):
            members = np.flatnonzero(runs.is_open)
            if not len(members):
                break
            here = of_members(controls, members)
            latest = _after_window(windows, here, runs.only(members), number, steps)
            latest = _with_seasons_told(windows, here, latest, steps)
            latest = _with_chaos_told(windows, here, latest, number)
            latest = _with_runaways_failed(latest, number)
            arrived = has_arrived(latest, members) if has_arrived else np.False_
            runs = runs.updated(members, replace(latest, is_open=latest.is_open & ~arrived))
        runs = _with_slow_runaways_failed(runs)
    runs = replace(runs, value=np.where(runs.is_settled, runs.value, np.nan))
    return Fates(*(getattr(runs, field.name) for field in fields(Fates)))


def _at_start(
    windows: Windows,
    controls: Controls,
    starts: Array,
    time: Array | None,
    source: Array | None,
    shortest: Array | float | None,
) -> _Progress:
    model, count = windows.regime.model, starts.shape[1]
    size, (first, last) = len(model.states), time_span(model)
    times = np.zeros(count) + (windows.origin(controls) if time is None else time)

    def unknown(*rows: int) -> Array:
        return np.full((*rows, count), np.nan)

    return _Progress(
        kind=np.full(count, UNSETTLED, dtype=object),
        value=unknown(),
        error=unknown(),
        end=starts,
        mean=unknown(size),
        spread=unknown(size),
        yields=unknown(len(model.harvested)),
        failure=np.full(count, "", dtype=object),
        scale=scales_of(starts[:size]),
        time=times,
        length=unknown(),
        source=windows.sources(controls, starts, is_own=True) if source is None else source,
        is_open=np.ones(count, dtype=bool),
        shortest=np.zeros(count) + (max((last - first) / 4, _SHORTEST) if shortest is None else shortest),
        first_size=scales_of(starts[:size]).max(axis=0),
        greatest=np.zeros(count),
        begin=starts,
        began=times,
        wanderings=np.zeros(count, dtype=int),
        rise=unknown(),
        rises=np.zeros(count, dtype=int),
    )


def _after_window(windows: Windows, controls: Controls, runs: _Progress, number: int, steps: int) -> _Progress:
    begin, reach = _kept_from_underflow(windows, controls, runs), windows.reach(controls, runs.end, runs.time)
    length = _length(windows, controls, runs.shortest, _FEWEST_LAGS * reach, number)
    window = windows.run(controls, begin, runs.time, length, tapered=True, steps=steps, source=runs.source)
    # After a crash, a stock may climb through a whole window and still be lower than it was.
    has_crashed = (length < _LONGEST_CLIMB * reach) & (np.abs(runs.begin[: len(runs.scale)]) >= GONE * runs.scale)
    judged = _judged(windows, runs, begin, window, has_crashed)
    time = runs.time + length if windows.regime.keeps_time else runs.time
    moved = replace(judged, began=runs.time, time=time, length=length)
    # A run that is out of steps is left as it was before this window.
    spent = np.flatnonzero(window.status == Status.RUN_TOO_LARGE)
    is_fast = number < _EARLY and not windows.regime.periods
    left = replace(runs, is_open=runs.is_open & is_fast, shortest=runs.shortest / _SHORTER)
    return moved.updated(spent, left.only(spent))


def _kept_from_underflow(windows: Windows, controls: Controls, runs: Fates) -> Array:
    """Not one that is only in a trough of its cycle, which that would change; nor one that is replayed."""
    if windows.replay:
        return runs.end
    states, least = runs.states, _RARE * runs.scale
    is_rare = (windows.lower(controls) == 0) & (states > 0) & (states < least) & ~(runs.mean > GONE * runs.scale)
    return np.vstack([np.where(is_rare, least, states), runs.end[len(states) :]])


def _length(windows: Windows, controls: Controls, shortest: Array, least: Array, number: int) -> Array:
    """A whole number of periods, where there are seasons, and of steps in a map. The first is never below `least`."""
    is_map, growth = windows.regime.model.kind == "map", _LONGER**number
    if not windows.regime.periods:
        shortest = np.maximum(shortest, least)
        return np.asarray(np.ceil(np.maximum(shortest, _SHORTEST_OF_MAP) * growth) if is_map else shortest * growth)
    period = windows.period(controls)
    first = np.clip(shortest / period, _FEWEST_PERIODS, _USUAL_PERIODS)
    first = np.maximum(first * np.minimum(_USUAL_BEATS / windows.beats(controls), 1), 1)
    length = period * np.ceil(np.maximum(first, least / period) * growth)
    return np.asarray(np.ceil(np.round(length, 9)) if is_map else length)


def _judged(
    windows: Windows, last: _Progress, begin: Array, window: Window, has_crashed: Array | bool = False
) -> _Progress:
    """Neither a species that is dying out nor a running total keeps a run from being settled."""
    size, now, is_tally = len(last.scale), Averages(window.mean, window.spread), windows.regime.is_tally[:, None]
    scale = np.fmax(last.scale, np.abs(now.mean))
    is_gone = verdicts.is_gone(now, begin[:size], window.end[:size], scale) & ~np.asarray(has_crashed)
    is_excused = is_gone | is_tally
    is_steady = (verdicts.STEADY.holds(now, last.averages) | is_excused).all(axis=0)
    is_alike = (verdicts.WANDERING.holds(now, last.averages) | is_excused).all(axis=0)
    is_moving = (verdicts.is_moving(now) & ~is_excused).any(axis=0)
    has_failed = ~np.isfinite(window.end).all(axis=0) | ~np.isfinite(window.value)
    kind = np.select([has_failed, is_steady & is_moving, is_steady], [FAILED, CYCLE, EQUILIBRIUM], UNSETTLED)

    greatest = np.fmax(last.greatest, np.abs(window.value))
    value, yields = _without_traces(windows, window, is_gone, greatest)
    rise = _largest(windows, now.mean) - _largest(windows, last.mean)
    is_adding = is_tally & ~is_gone & ~verdicts.LEVELLED.holds(now, last.averages)
    return replace(
        last,
        kind=kind.astype(object),
        value=value,
        error=np.abs(value - last.value),
        end=window.end,
        mean=np.where(is_gone & is_steady, 0, np.where(is_adding & is_alike, np.nan, now.mean)),
        spread=np.where(is_gone, 0, now.spread),
        yields=yields,
        failure=np.where(window.status == Status.BLOW_UP, UNBOUNDED, window.failure),
        scale=scale,
        is_open=kind == UNSETTLED,
        greatest=greatest,
        begin=begin,
        wanderings=np.where(is_alike & is_moving, last.wanderings + 1, 0),
        rise=rise,
        rises=np.where((rise > 0) & (rise >= _SLACKENED * last.rise), last.rises + 1, 0),
    )


def _largest(windows: Windows, states: Array) -> Array:
    return np.asarray(np.abs(states[~windows.regime.is_tally]).max(axis=0))


def _without_traces(windows: Windows, window: Window, is_gone: Array, greatest: Array) -> tuple[Array, Array]:
    """The value and the yields. A species that is gone yields exactly nothing."""
    model = windows.regime.model
    harvested = {state.name for state in model.harvested}
    taken_from = is_gone[[state.name in harvested for state in model.states]]
    is_nothing = is_gone.any(axis=0) & (np.abs(window.value) < _TRACE * greatest)
    is_trace = taken_from & (np.abs(window.yields) < _TRACE * greatest)
    return np.where(is_nothing, 0, window.value), np.where(is_trace, 0, window.yields)


def _with_seasons_told(windows: Windows, controls: Controls, runs: _Progress, steps: int) -> _Progress:
    """One more period of the seasons and events is run. A cycle that it brings back is theirs.

    A run that it brings back exactly needs no other window to confirm it, and has the averages of that period.
    """
    members = np.flatnonzero(np.isin(runs.kind, [CYCLE, UNSETTLED]))
    if windows.regime.period is None or not len(members):
        return runs
    if windows.replay:
        return _with_seasons_told_by_averages(windows, controls, runs, steps)
    own, here, size = runs.only(members), of_members(controls, members), len(runs.scale)
    again = windows.run(here, own.end, own.time, windows.period(here), tapered=False, steps=steps)
    repeated = _judged(windows, replace(own, mean=again.mean, spread=again.spread, value=again.value), own.end, again)
    is_back = verdicts.has_repeated(own.end, again.end)
    is_gone = verdicts.is_gone(Averages(again.mean, again.spread), own.states, again.end[:size], own.scale)
    is_back[:size] |= is_gone & (
        np.abs(own.states) < GONE * own.scale
    )  # not if this period's pulse took the last of it
    is_exact = is_back.all(axis=0) & (own.kind == UNSETTLED) & repeated.is_settled
    runs = runs.updated(members[is_exact], repeated.only(is_exact))
    has_returned = verdicts.has_returned(own.states, again.end[:size], own.scale)[~windows.regime.is_tally].all(axis=0)
    return _closed(runs, members[has_returned & (runs.kind[members] == CYCLE)], PERIODIC)


def _with_seasons_told_by_averages(windows: Windows, controls: Controls, runs: _Progress, steps: int) -> _Progress:
    """With memory, a return of the present proves nothing. The period must also have the averages of a settled run."""
    members = np.flatnonzero(runs.kind == CYCLE)
    if not len(members):
        return runs
    own, here = runs.only(members), of_members(controls, members)
    again = windows.run(here, own.end, own.time, windows.period(here), tapered=False, steps=steps, source=own.source)
    is_same = verdicts.SAME_CYCLE.holds(own.averages, Averages(again.mean, again.spread))
    is_same |= (own.mean == 0) & (own.spread == 0)  # lost
    is_back = is_same & verdicts.has_returned(own.states, again.end[: len(own.scale)], own.scale)
    return _closed(runs, members[is_back[~windows.regime.is_tally].all(axis=0)], PERIODIC)


def _with_chaos_told(windows: Windows, controls: Controls, runs: _Progress, number: int) -> _Progress:
    """Of the runs whose averages stay much alike, and yet do not settle."""
    has_wandered = (runs.wanderings >= _WANDERINGS) & (number >= _EARLIEST_CHAOS)
    is_last_chance = ~runs.is_open & (runs.wanderings > 1)
    members = np.flatnonzero((runs.kind == UNSETTLED) & (has_wandered | is_last_chance))
    if not len(members) or not windows.regime.allows_chaos:
        return runs
    own = runs.only(members)
    is_chaos = parts_from_twin(windows, of_members(controls, members), own.begin, own.began, own)
    return _closed(runs, members[is_chaos], IRREGULAR)


def parts_from_twin(windows: Windows, controls: Controls, begin: Array, began: Array, runs: Fates) -> Array:
    """Whether each run's last window, when run again from just beside where it began, ends somewhere else."""
    twin = windows.run(controls, begin, began, runs.length, tapered=True, source=runs.source, twin=verdicts.TWIN_OFFSET)
    has_parted = verdicts.has_parted(runs.states, twin.end[: len(runs.scale)], runs.spread, runs.scale)
    return np.asarray(has_parted[~windows.regime.is_tally].any(axis=0))


def _with_runaways_failed(runs: _Progress, number: int) -> _Progress:
    is_huge = np.abs(runs.states).max(axis=0) > _HUGE * (runs.first_size + 1)
    return _closed(runs, (runs.kind == UNSETTLED) & is_huge & (runs.rise > 0) & (number > 0), FAILED, UNBOUNDED)


def _with_slow_runaways_failed(runs: _Progress) -> _Progress:
    is_far = np.fmax.reduce(np.abs(runs.mean)) > _FAR * runs.first_size
    return _closed(runs, (runs.kind == UNSETTLED) & is_far & (runs.rises >= _RISES), FAILED, UNBOUNDED)


def _closed(runs: _Progress, members: Array, kind: str, failure: str = "") -> _Progress:
    kinds, failures, is_open = runs.kind.copy(), runs.failure.copy(), runs.is_open.copy()
    kinds[members], failures[members], is_open[members] = kind, failure, False
    return replace(runs, kind=kinds, failure=failures, is_open=is_open)
