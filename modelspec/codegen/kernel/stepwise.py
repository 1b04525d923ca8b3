"""Maps, and Euler's method and the classical Runge-Kutta method as a textbook gives them."""

from modelspec.codegen.kernel.calendar import next_stop
from modelspec.codegen.kernel.codes import Method
from modelspec.codegen.kernel.course import is_going, move_to_new, require_rates, spend
from modelspec.codegen.kernel.language import Scratch, Values, hot
from modelspec.codegen.kernel.limits import Which, evaluate
from modelspec.codegen.kernel.numbers import are_finite, copy, evenly_spaced, instant
from modelspec.codegen.kernel.past import keep_sketch, sketch_line, sketch_path, sketch_values
from modelspec.codegen.kernel.path import make_cubic_path
from modelspec.codegen.kernel.rows import is_the_end
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE


@hot
def _required_flows(run: Run, t: float, y: Values, out: Scratch) -> None:
    evaluate(run, Which.FLOWS, t, y, run.as_written, out, 0, run.size)
    if not are_finite(out, run.size):
        require_rates(run, t, y, out)


@hot
def iterate_map(run: Run) -> None:
    spend(run, 0.1)
    if run.remembered_count:
        sketch_values(run)
        keep_sketch(run)
    _required_flows(run, run.t, run.y, run.net)
    if not is_going(run):
        return
    for i in range(run.state_count):
        run.new[i] = run.net[i]
        # One that its own equation puts on its bound, as with an empty age class, is not stopped by it.
        if run.catch_of[i] == NONE and run.net[i] == run.lower[i]:
            run.has_arrived[i] = run.has_arrived[i] and run.y[i] <= run.lower[i]
            run.y[i] = run.lower[i]
    for i in range(run.state_count, run.size):
        run.new[i] = run.y[i] + run.net[i]
    run.steps_done += 1
    move_to_new(run, run.start + run.steps_done)


@hot
def take_fixed_step(run: Run) -> None:
    """A timed event or a mark that falls inside a step splits it in two."""
    spend(run, 0.2)
    step_end = evenly_spaced(run.start, run.step, run.step_unit, run.steps_done + 1)
    step_end = run.end if is_the_end(run, step_end) else step_end
    arrival = min(min(step_end, run.next_row), next_stop(run))
    if step_end <= arrival + instant(arrival):
        run.steps_done += 1
    change = run.slopes[0]
    _find_change(run, arrival - run.t, change)
    for i in range(run.size):
        run.new[i] = run.y[i] + change[i]
    for i in range(run.state_count, run.size):  # what the bound cuts off was never there to be caught
        stock = run.harvested[i - run.state_count]
        run.new[i] -= min(max(run.lower[stock] - run.new[stock], 0), max(change[i], 0))
    require_rates(run, run.t, run.y, run.new)
    if run.remembered_count:
        _remember_step(run, arrival - run.t)
    if is_going(run):
        move_to_new(run, arrival)


def _remember_step(run: Run, h: float) -> None:
    """Euler's is a line, and the other has the slopes of its first and last stages."""
    for i in range(run.size):
        run.point[i] = max(run.new[i], run.lower[i])
        run.new_rate[i] = run.net[i]
        if max(run.y[i], run.point[i]) == run.lower[i]:  # it is held there, whatever its rate
            run.rate[i], run.new_rate[i] = 0, 0
    if run.method == Method.EULER:
        _sketch_line_to_point(run, h)
    else:
        make_cubic_path(run, h, run.point)
        sketch_path(run)
    keep_sketch(run)


def _sketch_line_to_point(run: Run, length: float) -> None:
    for i in range(run.size):
        run.trial[i] = (run.point[i] - run.y[i]) / length
    sketch_line(run, length, run.trial)


@hot
def _find_change(run: Run, h: float, change: Scratch) -> None:
    _required_flows(run, run.t, run.y, run.net)
    copy(run.net, change, run.size)
    if run.method == Method.RK4:
        if run.remembered_count:
            copy(run.net, run.rate, run.size)
        for stage in range(1, 4):
            ahead, weight = h if stage == 3 else h / 2, 1 if stage == 3 else 2
            for i in range(run.size):
                run.point[i] = max(run.y[i] + ahead * run.net[i], run.lower[i])
            if run.remembered_count:
                _sketch_line_to_point(run, ahead)
                run.reads_from_before = stage == 3
            _required_flows(run, run.t + ahead, run.point, run.net)
            for i in range(run.size):
                change[i] += weight * run.net[i]
        run.reads_from_before = False
    for i in range(run.size):
        change[i] *= h / 6 if run.method == Method.RK4 else h
