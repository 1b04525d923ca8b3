"""What a caller may call. Each returns after so many turns, with a `Pause`."""

from modelspec.codegen.kernel.adaptive import pass_stop, try_step
from modelspec.codegen.kernel.agenda import agenda_needs_room
from modelspec.codegen.kernel.beginning import begin
from modelspec.codegen.kernel.codes import Halt, Method, Pause
from modelspec.codegen.kernel.course import end, is_going
from modelspec.codegen.kernel.events import fire_events
from modelspec.codegen.kernel.lags import require_lags
from modelspec.codegen.kernel.language import anyone, hot
from modelspec.codegen.kernel.past import past_needs_room
from modelspec.codegen.kernel.rows import write_rows_of_instant
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.stepwise import iterate_map, take_fixed_step

_LONGEST_WAIT = 3  # turns


def start(run: Run) -> int:
    """Set the first members up, so that the caller can see how many rows they have."""
    begin(run)
    return Pause.OUT_OF_TURNS


@hot
def advance(run: Run) -> int:
    """Go on with the present members, and then perhaps with more."""
    for turn in range(run.turns):
        if not anyone(is_going(run)):
            if run.is_member:
                _write_outcome(run)
            if not run.takes_more or run.next_member[0] >= run.member_count:
                return Pause.DONE
            begin(run)
        if run.remembered_count and anyone(is_going(run) and past_needs_room(run)):
            return Pause.PAST
        if run.late_event_count and anyone(is_going(run) and agenda_needs_room(run)):
            return Pause.AGENDA
        if is_going(run):
            _take_turn(run, turn)
    return Pause.OUT_OF_TURNS


@hot
def _take_turn(run: Run, turn: int) -> None:
    if run.method == Method.AUTO:
        # A stop costs as much for one lane as for all, so each waits a little for the others.
        if run.is_at_stop and (turn % _LONGEST_WAIT == 0 or not anyone(not run.is_at_stop)):
            pass_stop(run)
        if is_going(run) and not run.is_at_stop:
            try_step(run)
        return
    if run.lags_vary:
        require_lags(run, run.t, run.y)
    if run.event_count:
        fire_events(run, True)
    if is_going(run):
        write_rows_of_instant(run)
    if run.rows_done == run.row_count:
        end(run, Halt.FINISHED, 0, 0)
    if is_going(run):
        if run.method == Method.MAP:
            iterate_map(run)
        else:
            take_fixed_step(run)


def _write_outcome(run: Run) -> None:
    run.outcomes[run.member] = run.ending
    for subject in range(run.state_count + run.event_count):
        run.outcomes[(subject + 1) * run.member_count + run.member] = run.notes[subject]
