"""Moving the state, and keeping account of what happens to it."""

from modelspec.codegen.kernel.codes import LOG_WIDTH, Halt, Logged, Note, Setting
from modelspec.codegen.kernel.language import Values, hot
from modelspec.codegen.kernel.numbers import has_bit, is_finite
from modelspec.codegen.kernel.run import Run

FIRST_BOUND = len(Setting)
_OVERFLOWING = 1e100  # if a term has no value beside a state this large, that state is at fault


def is_going(run: Run) -> bool:
    return run.ending == Halt.GOING


def end(run: Run, ending: int, subject: float, figure: float) -> None:
    if is_going(run):
        run.ending, run.subject, run.figure = ending, subject, figure


def end_undefined(run: Run, ending: int, subject: float) -> None:
    largest, size = 0.0, 0.0
    for i in range(run.state_count):
        if abs(run.y[i]) > size:
            largest, size = i, abs(run.y[i])
    if size > _OVERFLOWING:
        end(run, Halt.BLOW_UP, largest, 0)
    end(run, ending, subject, 0)


def require_rates(run: Run, t: float, y: Values, rates: Values) -> None:
    """The run ends at this point unless all its rates are finite."""
    for i in range(run.size):
        if not is_finite(rates[i]) and is_going(run):
            run.t = t
            for k in range(run.size):
                run.y[k] = y[k]
            end_undefined(run, Halt.UNDEFINED_RATE, i if i < run.state_count else run.harvested[i - run.state_count])


@hot
def spend(run: Run, effort: float) -> None:
    run.effort_left -= effort
    if run.effort_left < 0:
        end(run, Halt.LEFT_OFF, 0, 0)


def log(run: Run, what: int, subject: int, figure: float) -> None:
    """Entries past the end of the log are only counted."""
    if run.logged < run.log_room:
        place = LOG_WIDTH * run.logged
        run.log[place] = what
        run.log[place + 1] = subject
        run.log[place + 2] = run.t
        run.log[place + 3] = figure
    run.logged += 1


def note(run: Run, what: int, subject: int, figure: float) -> None:
    if not has_bit(run.notes[subject], what):
        run.notes[subject] += what
        log(run, what, subject, figure)


def update_constants(run: Run, must_derive: bool) -> None:
    """After some have been given values."""
    if must_derive:
        run.derive(run.t, run.constants, run.is_pinned, run.constants)
    run.prepare(run.t, run.constants, run.is_pinned, run.constants)
    run.plain_situation = 0
    for i in range(run.size):
        run.lower[i] = run.constants[FIRST_BOUND + i]


def report_arrival(run: Run, i: int) -> None:
    if not run.has_arrived[i]:
        run.has_arrived[i] = True
        if run.reset_at[i] == run.t:
            log(run, Logged.RESET, i, 0)
        else:
            log(run, Logged.ARRIVAL, i, 0)
            note(run, Note.REACHED_BOUND, i, 0)


@hot
def move_to_new(run: Run, t: float) -> None:
    """Take `run.new` as the state, cut off at the bounds, and report each arrival at one."""
    run.t = t
    for i in range(run.state_count):
        if run.new[i] <= run.lower[i] and (run.new[i] != run.y[i] or run.new[i] < run.lower[i]):
            _stop_at_bound(run, i)
        run.y[i] = run.new[i]
    for i in range(run.state_count, run.size):
        if run.new[i] < run.y[i] - 1e-9 * abs(run.y[i]) - run.give[i]:
            note(run, Note.NEGATIVE_HARVEST, run.harvested[i - run.state_count], 0)
        run.y[i] = run.new[i]


def _stop_at_bound(run: Run, i: int) -> None:
    run.has_arrived[i] = run.has_arrived[i] and run.y[i] <= run.lower[i]
    if run.new[i] < run.lower[i] or run.y[i] > run.lower[i]:
        report_arrival(run, i)
    run.new[i] = run.lower[i]
