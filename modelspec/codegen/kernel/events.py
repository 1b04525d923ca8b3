"""Firing the events of one instant, by priority and then in the order of the spec."""

from math import inf

from modelspec.codegen.kernel.agenda import add_entry, cancel_entries, queue_due_entries
from modelspec.codegen.kernel.calendar import queue_timed_events
from modelspec.codegen.kernel.codes import MAX_EVENTS, Halt, Logged, Note
from modelspec.codegen.kernel.course import end, end_undefined, is_going, log, move_to_new, note, update_constants
from modelspec.codegen.kernel.lags import is_valid_lag
from modelspec.codegen.kernel.language import Flags, Values
from modelspec.codegen.kernel.limits import Which, evaluate
from modelspec.codegen.kernel.numbers import are_finite, copy, instant, is_finite, is_nan
from modelspec.codegen.kernel.rows import write_jump
from modelspec.codegen.kernel.rules import read_triggers
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE

_MOST_ROUNDS = 1000  # of events that trigger one another at one instant
_FIRST, _BEFORE, _LAST = range(3)  # among the gaps
_AFTER, _PRIORITY = range(2)


def fire_events(run: Run, looks_ahead: bool) -> None:
    """All that is due now, and then all that this triggers. The rules are chosen again after the last."""
    queue_timed_events(run)
    most = run.firings + _MOST_ROUNDS * run.event_count + run.entries
    _queue_triggered_events(run, looks_ahead, True)
    while _is_any_waiting(run) and is_going(run):
        first = _first_waiting(run)
        for e in range(run.event_count):
            if first == e:
                _fire(run, e)
        if run.firings > most:
            end(run, Halt.EVENTS_GO_ROUND, 0, 0)
        if _may_any_lapse(run):
            read_triggers(run, looks_ahead)
            cancel_lapsed(run, run.is_true)
        if run.late_event_count:
            queue_due_entries(run)
        if run.has_sbml_triggers or not _is_any_waiting(run):
            _queue_triggered_events(run, looks_ahead, False)


def _is_any_waiting(run: Run) -> bool:
    is_any = False
    for e in range(run.event_count):
        is_any = is_any or run.waiting[e] > 0
    return is_any


def _first_waiting(run: Run) -> float:
    first, highest = -1.0, -inf
    for e in range(run.event_count - 1, -1, -1):
        if run.waiting[e] > 0:
            priority = 0.0
            if run.has_priorities:
                priority = _timing(run, e, _PRIORITY)
            if priority >= highest:
                first, highest = e, priority
    return first


def _timing(run: Run, e: int, which: int) -> float:
    place = run.action_count + 2 * e + which
    evaluate(run, Which.ACTIONS, run.t, run.y, run.as_written, run.output, place, place + 1)
    if is_nan(run.output[place]):
        end_undefined(run, Halt.UNDEFINED_EVENT, e)
    return run.output[place]


def _queue_triggered_events(run: Run, looks_ahead: bool, has_timed: bool) -> None:
    read_triggers(run, looks_ahead)
    for e in range(run.event_count):
        turns = run.is_true[e] and not run.was_true[e]
        run.was_true[e] = run.is_true[e]
        if run.is_late[e]:
            if turns:
                _put_on_agenda(run, e)
        else:
            if run.reads_at_trigger[e] and (turns or (has_timed and run.waiting[e] > 0)):
                _read_amounts(run, e)
            if turns:
                run.waiting[e] += 1
        if turns:
            _watch_for_pile_up(run, e)
    if run.late_event_count:
        cancel_lapsed(run, run.is_true)
        queue_due_entries(run)


def _put_on_agenda(run: Run, e: int) -> None:
    after = _timing(run, e, _AFTER)
    if not is_valid_lag(run, run.t, after):
        end(run, Halt.BAD_AFTER, e, after)
    if run.reads_at_trigger[e]:
        _evaluate_actions(run, e)
    add_entry(run, e, run.t + after)


def _may_any_lapse(run: Run) -> bool:
    may_lapse = False
    for e in range(run.event_count):
        may_lapse = may_lapse or (run.is_persistent[e] == 0 and run.waiting[e] + run.pending[e] > 0)
    return may_lapse


def cancel_lapsed(run: Run, verdicts: Flags) -> None:
    """The firings of each event that is not persistent, and whose condition is false."""
    for e in range(run.event_count):
        if run.is_persistent[e] == 0 and not verdicts[e]:
            run.waiting[e] = 0
            cancel_entries(run, e)


def _evaluate_actions(run: Run, e: int) -> None:
    first, last = run.actions_from[e], run.actions_from[e + 1]
    evaluate(run, Which.ACTIONS, run.t, run.y, run.as_written, run.output, first, last)
    for a in range(first, last):
        if not (run.may_give_infinity[e] or is_finite(run.output[a])):
            end_undefined(run, Halt.UNDEFINED_EVENT, e)


def _read_amounts(run: Run, e: int) -> None:
    _evaluate_actions(run, e)
    for a in range(run.actions_from[e], run.actions_from[e + 1]):
        run.amounts[a] = run.output[a]


def _fire(run: Run, e: int) -> None:
    run.waiting[e] -= 1
    if not run.reads_at_trigger[e]:
        _read_amounts(run, e)
    place = 2 * (run.firings - run.early_firings)
    write_jump(run, place)
    _work_out_new_state(run, e)
    if not are_finite(run.new, run.size):
        end_undefined(run, Halt.UNDEFINED_EVENT, e)
    if is_going(run):
        _set_parameters(run, e)
        move_to_new(run, run.t)
        write_jump(run, place + 1)
        log(run, Logged.FIRING, e, 0)
        run.firings += 1
        if run.t < run.first_row - instant(run.t):
            run.early_firings += 1
        run.break_order = 0
        if run.grazed != NONE:
            note(run, Note.GRAZING, run.state_count + e, run.grazed)
        if run.firings > MAX_EVENTS:
            end(run, Halt.TOO_MANY_FIRINGS, 0, run.firings)


def _work_out_new_state(run: Run, e: int) -> None:
    copy(run.y, run.new, run.size)
    for a in range(run.actions_from[e], run.actions_from[e + 1]):
        i, amount = run.targets[a], run.amounts[a]
        if run.is_harvest[a]:
            run.new[run.catch_of[i]] += min(amount, run.new[i] - run.lower[i])
            run.new[i] = max(run.new[i] - amount, run.lower[i])
            if amount < 0:
                note(run, Note.NEGATIVE_HARVEST, i, 0)
        elif i < run.size:
            run.new[i] = amount
            run.reset_at[i] = run.t if amount == run.lower[i] else run.reset_at[i]


def _set_parameters(run: Run, e: int) -> None:
    constants: Values = run.constants  # so that only this member's are written
    has_changed, moves_others = False, False
    for a in range(run.actions_from[e], run.actions_from[e + 1]):
        place = run.targets[a] - run.size
        if place >= 0:
            constants[place], run.is_pinned[place], has_changed = run.amounts[a], 1.0, True
            moves_others = moves_others or run.feeds_others[place] != 0
    if has_changed:
        update_constants(run, moves_others)


def _watch_for_pile_up(run: Run, e: int) -> None:
    """Firings that come ever faster, like a ball's bounces, reach infinity in a finite time."""
    gap = run.t - run.last_turned[e]
    run.last_turned[e] = run.t
    if not gap > 0:
        return
    if run.gap_count[e] == 0 or gap > run.gaps[_LAST][e]:
        run.gap_count[e], run.gaps[_FIRST][e] = 0.0, gap
    run.gap_count[e] += 1
    # With the last two ratios alike, the gaps to come are a geometric series.
    earlier_ratio, ratio = run.gaps[_LAST][e] / run.gaps[_BEFORE][e], gap / run.gaps[_LAST][e]
    is_geometric = run.gap_count[e] > 3 and abs(ratio - earlier_ratio) < 0.01 * (1 - ratio)
    ends_in_time = gap < 1e-4 * run.gaps[_FIRST][e] and run.t + gap * ratio / (1 - ratio) <= run.end
    run.gaps[_BEFORE][e], run.gaps[_LAST][e] = run.gaps[_LAST][e], gap
    if (is_geometric and ends_in_time) or gap < 1e-10 * abs(run.t):
        if run.has_sbml_triggers:
            note(run, Note.PASSED_PILE_UP, run.state_count + e, 0)
        else:
            end(run, Halt.EVENT_PILES_UP, e, 0)
