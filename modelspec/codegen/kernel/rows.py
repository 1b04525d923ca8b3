"""The rows of a run: their times, and what is read at each."""

from math import inf, nan

from modelspec.codegen.kernel.codes import MAX_CELLS, MAX_ROWS, Halt, Method
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.lags import require_lags
from modelspec.codegen.kernel.language import Values, floor, hot
from modelspec.codegen.kernel.limits import Which, evaluate
from modelspec.codegen.kernel.motion import velocity
from modelspec.codegen.kernel.numbers import common_unit, copy, evenly_spaced, instant
from modelspec.codegen.kernel.run import Run


def plan_rows(run: Run) -> None:
    count = (run.end - run.first_row) / run.step
    if (run.has_grid or run.method > Method.MAP) and not count <= MAX_ROWS:
        end(run, Halt.TOO_MANY_ROWS, 0, count)
    if run.has_grid:
        if not count * run.column_count <= MAX_CELLS:
            end(run, Halt.TOO_MANY_VALUES, 0, count * run.column_count)
        run.row_unit = common_unit(run.first_row, run.step, count + 1)
        last = evenly_spaced(run.first_row, run.step, run.row_unit, floor(count))
        run.row_count = floor(count) + (1 if is_the_end(run, last) else 2)
    else:
        run.row_count = run.mark_count + 1
        if run.mark_count and not (run.start <= run.marks[0] and run.marks[run.mark_count - 1] <= run.end):
            end(run, Halt.MARK_OUTSIDE, 0, 0)
    run.next_row = _row_time(run)


def is_the_end(run: Run, t: float) -> bool:
    """Whether only rounding keeps a time of the grid from the end."""
    return t >= run.end - max(instant(run.end), 1e-9 * min(run.step, run.end - run.first_row))


def _row_time(run: Run) -> float:
    if run.rows_done >= run.row_count - 1:
        return run.end if run.rows_done < run.row_count else inf
    if run.has_grid:
        return evenly_spaced(run.first_row, run.step, run.row_unit, run.rows_done)
    return run.marks[run.rows_done]


def write_row(run: Run, y: Values) -> None:
    """The next one, for which this is the state."""
    if run.lags_vary:
        require_lags(run, run.next_row, y)
    if run.marked_count and run.rows_done < run.mark_count:
        _write_values(run, Which.MARK, run.marked_count, y, run.reading_count + run.rows_done, run.mark_count)
    elif run.marked_count:
        _write_values(run, Which.READ, run.reading_count, y, 0, 1)
    else:
        _write_values(run, Which.READ, run.reading_count, y, run.rows_done, run.row_count)
    run.rows_done += 1
    run.next_row = _row_time(run)


def _write_values(run: Run, which: int, count: int, y: Values, first: float, spacing: float) -> None:
    if run.is_sliding:
        _read_means(run, which, count, run.next_row, y)
    else:
        evaluate(run, which, run.next_row, y, run.as_written, run.output, 0, count)
        copy(run.output, run.readings, count)
    for j in range(count):
        run.rows[(first + j * spacing) * run.member_count + run.member] = run.readings[j]


@hot
def write_rows_of_instant(run: Run) -> None:
    slack = 0.5 if run.method == Method.MAP else instant(run.t)
    while run.next_row <= run.t + slack:
        write_row(run, run.y)


def write_jump(run: Run, place: float) -> None:
    """Rows seldom fall on the events, and a curve through the rows alone would clip each tooth differently."""
    if place < run.jump_room:
        evaluate(run, Which.READ, run.t, run.y, run.as_written, run.output, 0, run.reading_count)
        for j in range(run.reading_count):
            run.jumps[place * run.reading_count + j] = run.output[j]


def _read_on_side(run: Run, which: int, count: int, t: float, y: Values, modes: Values) -> None:
    for k in range(run.switch_count):
        run.forced[k] = modes[k] if run.is_on_slide[k] else nan
    evaluate(run, which, t, y, run.forced, run.output, 0, count)


def _read_means(run: Run, which: int, count: int, t: float, y: Values) -> None:
    """On a slide, a value that switches is its mean over both sides, and a yield is what keeps the state there."""
    velocity(run, t, y, run.net)
    copy(run.as_written, run.forced, run.verdict_count)
    for i in range(run.state_count, run.size):
        run.forced[run.switch_count + i - run.state_count] = run.net[i]
    _read_on_side(run, which, count, t, y, run.modes)
    copy(run.output, run.readings, count)
    copy(run.output, run.lower_readings, count)
    for k in range(run.slider_count):
        if run.slides[k]:
            _read_on_side(run, which, count, t, y, run.upper_modes[k])
            for j in range(count):
                if run.output[j] != run.lower_readings[j]:
                    run.readings[j] += run.shares[k] * (run.output[j] - run.lower_readings[j])
