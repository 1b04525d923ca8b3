"""Setting a member up: its constants, its settings and its first state, each checked."""

from math import inf, nan

from modelspec.codegen.kernel.calendar import is_between_steps, plan_events
from modelspec.codegen.kernel.codes import DEFAULT_RTOL, MAX_STEPS, TWIN_TOLERANCE, Halt, Method, Setting
from modelspec.codegen.kernel.course import FIRST_BOUND, end, is_going, update_constants
from modelspec.codegen.kernel.lags import start_lags
from modelspec.codegen.kernel.language import claim_member, rint
from modelspec.codegen.kernel.numbers import common_unit, copy, fill, is_finite
from modelspec.codegen.kernel.review import start_paces
from modelspec.codegen.kernel.rows import plan_rows
from modelspec.codegen.kernel.rules import read_triggers
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE

_DEFAULT_SPAN = 100
_DEFAULT_ROWS = 500
_FINEST_RTOL = 3e-14
_LAST_DIGIT = 2.3e-16


def begin(run: Run) -> None:
    """Take the next member, if any is left."""
    fill(run.fresh, 0, run.fresh_count)
    # From the last one back, so that no thread is left with the twins, which take longest, when the others are done.
    run.member = run.member_count - 1 - claim_member(run.next_member)
    run.is_member = run.member >= 0
    if run.is_member:
        _set_up(run)
    else:
        run.ending = Halt.FINISHED


def _set_up(run: Run) -> None:
    are_given_finite = _read_constants(run)
    for k in range(run.parameter_count):
        if are_given_finite and not (run.may_be_infinite[k] or is_finite(run.constants[run.first_parameter + k])):
            end(run, Halt.BAD_PARAMETER, k, 0)
    _read_initial_state(run)
    _read_settings(run)
    if is_going(run):
        plan_rows(run)
        plan_events(run)
    if run.method == Method.MAP:
        _check_map(run)
    if run.lag_count:
        start_lags(run)
    if is_going(run):
        _prepare_rules(run)


def _read_constants(run: Run) -> bool:
    """Returns whether all that are given are finite."""
    # Members that differ only in what nothing is made from, as those of a risk do, share what was derived.
    is_shared = run.has_had_member[0] and run.takes_more != 0
    for k in range(run.given_count):
        is_shared = is_shared and run.feeds_others[run.given_places[k]] == 0
    for place in range(run.constant_count):
        run.constants[place] = run.first_constants[place] if is_shared else run.numbers[place]
    are_finite = True
    for k in range(run.given_count):
        place, value = run.given_places[k], run.given[k * run.member_count + run.member]
        run.constants[place], run.is_pinned[place] = value, 1.0
        are_finite = are_finite and (place < FIRST_BOUND or is_finite(value))
    update_constants(run, not is_shared)
    run.has_had_member[0] = True
    copy(run.constants, run.first_constants, run.constant_count)
    return are_finite


def _read_initial_state(run: Run) -> None:
    for i in range(run.state_count):
        value = run.constants[FIRST_BOUND + run.size + i]
        run.y[i] = value + _LAST_DIGIT * abs(value) if run.member >= run.first_twin else value
        run.reset_at[i] = nan
        if not (is_finite(value) and value >= run.lower[i]):
            end(run, Halt.BAD_INITIAL_VALUE, i, value)


def _is_set(run: Run, setting: int) -> bool:
    return run.is_stated[setting] != 0 or run.is_pinned[setting] != 0


def _setting(run: Run, setting: int, default: float) -> float:
    return run.constants[setting] if _is_set(run, setting) else default


def _read_settings(run: Run) -> None:
    run.start = _setting(run, Setting.START, 0)
    run.end = _setting(run, Setting.END, run.start + _DEFAULT_SPAN)
    usual_step = 1.0 if run.method == Method.MAP or run.end == run.start else (run.end - run.start) / _DEFAULT_ROWS
    run.step = _setting(run, Setting.STEP, usual_step)
    run.t, run.first_row = run.start, _setting(run, Setting.FIRST_ROW, run.start)
    run.effort_left = _setting(run, Setting.EFFORT, inf)
    rtol, run.atol = _setting(run, Setting.RTOL, DEFAULT_RTOL), _setting(run, Setting.ATOL, 0)
    if not (rtol > 0 and rtol < 1 and (run.atol > 0 or not _is_set(run, Setting.ATOL)) and run.atol < inf):
        end(run, Halt.BAD_TOLERANCE, 0, 0)
    run.rtol = max(rtol * TWIN_TOLERANCE if run.member >= run.first_twin else rtol, _FINEST_RTOL)
    if not (is_finite(run.end - run.start) and run.start <= run.end and run.step > 0 and run.step < inf):
        end(run, Halt.BAD_SPAN, 0, 0)
    if run.method > Method.MAP:
        run.step_unit = common_unit(run.start, run.step, (run.end - run.start) / run.step + 1)


def _check_map(run: Run) -> None:
    if not run.end - run.start <= MAX_STEPS:
        end(run, Halt.TOO_MANY_STEPS, 0, run.end - run.start)
    if is_between_steps(run.end - run.start) or run.step != rint(run.step):
        end(run, Halt.BROKEN_STEP, 0, 0)


def _prepare_rules(run: Run) -> None:
    fill(run.as_written, nan, run.verdict_count)
    fill(run.last_turned, nan, run.event_count)
    run.grazed, run.is_at_stop = NONE, True
    start_paces(run)
    is_any_patient = False
    for e in range(run.event_count):
        is_any_patient = is_any_patient or run.fires_at_start[e] == 0
    if is_any_patient:
        read_triggers(run, False)
        for e in range(run.event_count):
            run.was_true[e] = run.is_true[e] and run.fires_at_start[e] == 0
