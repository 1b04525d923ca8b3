"""Continuous time with error control: smooth stretches, and the stops between them."""

from math import inf, nan

from modelspec.codegen.kernel.calendar import next_stop
from modelspec.codegen.kernel.codes import SMALLEST, Halt, Note
from modelspec.codegen.kernel.course import end, is_going, move_to_new, note, require_rates, spend
from modelspec.codegen.kernel.crossing import first_crossing
from modelspec.codegen.kernel.events import cancel_lapsed, fire_events
from modelspec.codegen.kernel.explicit import explicit_step, keeps_clear_of_bounds, make_path, require_path
from modelspec.codegen.kernel.implicit import implicit_step
from modelspec.codegen.kernel.lags import choose_eras, next_era, release_eras
from modelspec.codegen.kernel.language import hot, rough_root
from modelspec.codegen.kernel.motion import hold, report_held, velocity
from modelspec.codegen.kernel.numbers import EPSILON, TINY, are_finite, copy, finite_or_zero, instant, sooner
from modelspec.codegen.kernel.overlap import (
    MOST_REPEATS,
    guess_own_path,
    has_read_itself,
    latest_arrival,
    unsettledness,
)
from modelspec.codegen.kernel.past import keep_sketch, sketch_path
from modelspec.codegen.kernel.path import interpolate
from modelspec.codegen.kernel.recall import close_windows, open_windows
from modelspec.codegen.kernel.review import (
    choose_method,
    count_steps,
    count_stop,
    give_up,
    note_blurred,
    recover,
    review_rounding,
)
from modelspec.codegen.kernel.rows import write_row, write_rows_of_instant
from modelspec.codegen.kernel.rules import check_reads_of_slides, note_reached
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.thresholds import check_slides_add_up
from modelspec.codegen.kernel.tolerances import follow_tolerances, start_tolerances, time_blur

_REVIEW_EVERY = 48  # steps
_HARDLY_THERE = 1e10 * SMALLEST
_SAFETY = 0.9
_LEAST_GROWTH, _MOST_GROWTH = 0.2, 10  # from one step to the next
_MOST_IMPLICIT_GROWTH = 4  # as its first guess carries the last path on


def pass_stop(run: Run) -> None:
    """Deal with an instant: fire its events, write its rows, and choose how to go on."""
    run.is_at_stop = False
    if run.t > run.start:
        _land(run)
        spend(run, 4)
        count_stop(run)
    if run.switch_count:
        note_reached(run)
    if run.lag_count:
        release_eras(run)
    if run.has_sbml_triggers and run.switch_count:  # there, a row at t = 1 comes before an event with `t > 1`
        fire_events(run, False)
        write_rows_of_instant(run)
    fire_events(run, True)
    if run.switch_count:
        for e in range(run.event_count):
            run.was_true[e] = run.is_true_onward[e]
        cancel_lapsed(run, run.was_true)
    hold(run)
    report_held(run)
    if run.is_sliding:
        check_slides_add_up(run)
        _note_readers_of_slides(run)
    if run.followed_count and run.has_slid:
        check_reads_of_slides(run)
    if is_going(run):
        write_rows_of_instant(run)
    if run.t >= run.end:
        end(run, Halt.FINISHED, 0, 0)
    if is_going(run):
        _start_stretch(run)


def _land(run: Run) -> None:
    """A state that would reach its bound within this instant is there."""
    for i in range(run.size):
        run.new[i] = run.lower[i] if run.y[i] + instant(run.t) * run.rate[i] <= run.lower[i] else run.y[i]
    _spare_infants(run)
    move_to_new(run, run.t)


def _spare_infants(run: Run) -> None:
    """A state that has hardly left its bound does not arrive there. If the bound stops it, the next stop tells."""
    for i in range(run.state_count):
        hardly = max(run.infant_below[i], _HARDLY_THERE)
        if run.new[i] <= run.lower[i] and run.y[i] <= run.lower[i] + hardly:
            run.y[i], run.new[i] = run.lower[i], run.lower[i]


def _note_readers_of_slides(run: Run) -> None:
    for k in range(run.switch_count):
        if run.is_on_slide[k]:
            for place in range(run.readers_from[k], run.readers_from[k + 1]):
                note(run, Note.EVENT_ON_SLIDE, run.state_count + run.readers[place], k)
            if run.is_delayed[k]:
                end(run, Halt.SLIDE_IN_DELAY, k, 0)


def _start_stretch(run: Run) -> None:
    run.stopped_at, run.stop, run.aim = run.t, next_stop(run), inf
    run.has_path, run.has_jacobian, run.was_rejected = False, False, False
    velocity(run, run.t, run.y, run.net)
    if run.lag_count:
        choose_eras(run)
        run.stop = sooner(next_era(run), run.stop)
    copy(run.net, run.rate, run.size)
    if not are_finite(run.rate, run.size):
        require_rates(run, run.t, run.y, run.rate)
    start_tolerances(run)
    if run.h_after_stop > 0:  # an event often starts the same transient as the last one did
        run.h = min(run.h, run.h_after_stop)
    if run.h == 0:
        haste = 100 / (run.end - run.start)
        for i in range(run.size):
            haste = max(haste, finite_or_zero(abs(run.rate[i] / run.y[i])))
        run.h = max(0.03 / haste, 1e-200)
    run.h = max(run.h, 1e3 * EPSILON * abs(run.t))  # a shorter step might not move the time


@hot
def try_step(run: Run) -> None:
    target = min(run.stop, run.aim)
    if run.followed_count:
        target = latest_arrival(run, target)
    hits = run.t + 1.01 * run.h >= target
    arrival = target if hits else run.t + run.h
    h = arrival - run.t
    error = 0.0
    if run.followed_count:  # noqa: SIM108, as a kernel would work out both
        error = _take_settled_step(run, h)
    else:
        error = _take_step(run, h)
    is_good = error < 1
    _choose_next_length(run, h, error, hits and is_good)
    if is_good and run.t == run.stopped_at:
        run.h_after_stop = run.h if not hits else 0.0
    run.was_rejected = not is_good
    run.since_review += 1
    if is_good:
        _follow_step(run, h, arrival)
    elif run.h < 4 * EPSILON * abs(run.t) + TINY:
        recover(run)


@hot
def _take_step(run: Run, h: float) -> float:
    if run.reads_time or run.switch_count:
        run.time_blur = time_blur(run.t, h)
    if run.is_any_held:
        for i in range(run.state_count):
            run.least_push[i], run.most_push[i] = inf, -inf
    if run.is_stiff:
        return implicit_step(run, h)
    run.path_start, run.path_length = run.t, h
    error = explicit_step(run, h)
    run.is_clear_of_bounds = keeps_clear_of_bounds(run, h)
    return error


@hot
def _take_settled_step(run: Run, h: float) -> float:
    """One that reads its own path is taken again, until that stays as it was. The error is NaN if it will not."""
    guess_own_path(run, h)
    error, last_change = nan, inf
    for repeat in range(MOST_REPEATS):
        if run.lane_count > 1:
            open_windows(run)
        own_error = _take_step(run, h)
        may_serve = own_error < 1 or (repeat == 0 and run.short_lag > 0)  # a first guess may be all that is wrong
        if may_serve and not run.has_path:
            make_path(run)
        change = 0.0
        if may_serve and has_read_itself(run):
            change = unsettledness(run)
        has_settled = change <= 1 or (repeat > 0 and change * (change / last_change) <= 1)
        if has_settled or not change < last_change:
            error = own_error if has_settled else nan
            break
        last_change = change
        sketch_path(run)
    close_windows(run)
    run.short_lag = 0
    return error


@hot
def _choose_next_length(run: Run, h: float, error: float, was_cut_short: bool) -> None:
    """Both methods' errors go as the eighth power of the step. One that was cut short says nothing against a longer."""
    most = 1.0 if run.was_rejected else _MOST_IMPLICIT_GROWTH if run.is_stiff else _MOST_GROWTH
    growth = min(max(_LEAST_GROWTH, _SAFETY / rough_root(error, 4)), most)
    run.h = max(h * growth, run.h if was_cut_short else 0.0)


@hot
def _follow_step(run: Run, h: float, arrival: float) -> None:
    """Move along a good step as far as the margins allow, and write the rows on the way."""
    crossing = inf
    if run.remembered_count:
        require_path(run)
        sketch_path(run)
    is_watched = run.switch_count > 0 or run.lags_vary != 0 or run.is_stiff or not run.is_clear_of_bounds
    if is_watched:
        require_path(run)
        crossing = first_crossing(run, arrival)
    # A step sees a narrow peak only if it ends there. But one of a few instants would not move the state.
    if run.has_peaks and run.aim == inf and crossing < arrival and crossing > run.t + 1e3 * instant(run.t):
        run.aim = crossing
        return
    if run.since_review >= _REVIEW_EVERY:
        _review(run, h)
    t = arrival
    if crossing < inf:
        t = run.stop if run.stop - crossing <= instant(run.stop) else crossing
    if run.next_row < t - instant(t):
        _write_rows_before(run, t)
    if crossing < inf:
        _cut_step_at(run, crossing)
    if is_watched:
        _spare_infants(run)
    if is_going(run):
        _accept(run, h, t, crossing < inf)


def _write_rows_before(run: Run, t: float) -> None:
    require_path(run)
    while run.next_row < t - instant(t) and is_going(run):
        interpolate(run, run.next_row, run.point)
        if not are_finite(run.point, run.size):
            give_up(run)
        for i in range(run.state_count):
            run.point[i] = max(run.point[i], run.lower[i])
        write_row(run, run.point)


def _cut_step_at(run: Run, crossing: float) -> None:
    for k in range(run.switch_count):
        run.is_spent[k] = run.high_margins[k] <= 0
    interpolate(run, crossing, run.new)
    velocity(run, crossing, run.new, run.net)
    copy(run.net, run.new_rate, run.size)


@hot
def _accept(run: Run, h: float, t: float, has_crossed: bool) -> None:
    if run.remembered_count:
        keep_sketch(run)
    has_lost = follow_tolerances(run)
    move_to_new(run, t)
    copy(run.new_rate, run.rate, run.size)
    run.is_at_stop = has_crossed or has_lost or t >= run.stop
    run.aim = run.aim if t < run.aim else inf
    run.has_jacobian = False
    if run.has_noise:
        note_blurred(run)
    choose_method(run, h)


def _review(run: Run, h: float) -> None:
    spend(run, run.since_review)
    count_steps(run, run.since_review)
    run.since_review = 0
    review_rounding(run, h)
