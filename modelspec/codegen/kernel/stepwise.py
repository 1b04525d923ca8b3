"""Maps, and Euler's method and the classical Runge-Kutta method as a textbook gives them."""

from modelspec.codegen.kernel.calendar import next_stop
from modelspec.codegen.kernel.codes import Method
from modelspec.codegen.kernel.course import is_going, move_to_new, require_rates, spend
from modelspec.codegen.kernel.language import Scratch, Values, hot
from modelspec.codegen.kernel.limits import Which, evaluate
from modelspec.codegen.kernel.numbers import are_finite, copy, evenly_spaced, instant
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
    if is_going(run):
        move_to_new(run, arrival)


@hot
def _find_change(run: Run, h: float, change: Scratch) -> None:
    _required_flows(run, run.t, run.y, run.net)
    copy(run.net, change, run.size)
    if run.method == Method.RK4:
        for stage in range(1, 4):
            ahead, weight = h if stage == 3 else h / 2, 1 if stage == 3 else 2
            for i in range(run.size):
                run.point[i] = max(run.y[i] + ahead * run.net[i], run.lower[i])
            _required_flows(run, run.t + ahead, run.point, run.net)
            for i in range(run.size):
                change[i] += weight * run.net[i]
    for i in range(run.size):
        change[i] *= h / 6 if run.method == Method.RK4 else h
