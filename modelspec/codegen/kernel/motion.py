"""How the state moves from one stop to the next: freely, held at a bound, or sliding along thresholds."""

from modelspec.codegen.kernel.course import report_arrival
from modelspec.codegen.kernel.language import Scratch, Values, hot
from modelspec.codegen.kernel.limits import Which, take_limits
from modelspec.codegen.kernel.modes import choose_modes
from modelspec.codegen.kernel.numbers import are_finite, finite_or_zero, is_finite
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE


@hot
def flows(run: Run, t: float, y: Values, modes: Values, out: Scratch) -> None:
    if not is_finite(run.flows(t, y, modes, out)):
        _mend_flows(run, t, y, modes, out)


def _mend_flows(run: Run, t: float, y: Values, modes: Values, out: Values) -> None:
    """A solver may try a point beyond a bound, or beyond a switch that guards a term."""
    if not are_finite(y, run.size):
        return
    for i in range(run.size):
        run.inside[i] = max(y[i], run.lower[i])
    _fill_gaps(run, t, modes, out)
    if run.switch_count and not are_finite(out, run.size):
        choose_modes(run, t, run.inside, run.zeros, run.zeros, run.other_modes)
        _fill_gaps(run, t, run.other_modes, out)


def _fill_gaps(run: Run, t: float, modes: Values, out: Values) -> None:
    run.flows(t, run.inside, modes, run.nearby)
    for i in range(run.size):
        out[i] = out[i] if is_finite(out[i]) else run.nearby[i]
    take_limits(run, Which.FLOWS, t, run.inside, modes, out, 0, run.size)


@hot
def net_rates(run: Run, t: float, y: Values, out: Scratch) -> None:
    """The rates if no bound held, then the harvests."""
    flows(run, t, y, run.modes, out)
    if run.slider_count and run.is_sliding:
        _mix_sides(run, t, y, out)


@hot
def velocity(run: Run, t: float, y: Values, out: Scratch) -> None:
    net_rates(run, t, y, out)
    if run.is_any_held:
        _hold_back(run, out)


def hold(run: Run) -> None:
    """Find the states that their bound stops."""
    run.is_any_held = False
    is_any_at_bound = False
    for i in range(run.state_count):
        run.is_held[i] = run.is_held[i] and run.y[i] <= run.lower[i]
        is_any_at_bound = is_any_at_bound or run.y[i] <= run.lower[i]
    if is_any_at_bound:
        net_rates(run, run.t, run.y, run.net)
        for i in range(run.state_count):
            run.is_held[i] = run.y[i] <= run.lower[i] and run.net[i] < 0
            run.is_any_held = run.is_any_held or run.is_held[i]


def report_held(run: Run) -> None:
    for i in range(run.state_count):
        if run.is_held[i]:
            report_arrival(run, i)


def _hold_back(run: Run, net: Values) -> None:
    """An empty stock yields no more than flows into it."""
    for i in range(run.state_count):
        if run.is_held[i]:
            push, catch = net[i], run.catch_of[i]
            run.least_push[i] = min(run.least_push[i], push)
            run.most_push[i] = max(run.most_push[i], push)
            net[i] = 0 * push  # which passes a NaN on
            if catch != NONE and net[catch] > 0:
                net[catch] = max(push + net[catch], 0)


def read_gradients(run: Run, t: float, y: Values) -> None:
    if not is_finite(run.gradients(t, y, run.modes, run.gradient)):
        for e in range(run.gradient_count + 2 * run.switch_count):
            run.gradient[e] = finite_or_zero(run.gradient[e])


def time_slope(run: Run, k: int) -> float:
    return run.gradient[run.gradient_count + k]


def level_change(run: Run, k: int, rates: Values) -> float:
    """How fast these rates raise a level. A held state counts only in a level of its own."""
    change = 0.0
    for e in range(run.gradient_from[k], run.gradient_from[k + 1]):
        i = run.gradient_states[e]
        if run.gradient[e] != 0 and (run.only_state[k] == i or not run.is_held[i]):
            change += run.gradient[e] * rates[i]
    return change


def _mix_sides(run: Run, t: float, y: Values, net: Values) -> None:
    """Filippov's mixture: the share of the time on the upper side of each threshold that keeps the state on all."""
    for k in range(run.slider_count):
        if run.slides[k]:
            effect = run.effects[k]
            flows(run, t, y, run.upper_modes[k], effect)
            for i in range(run.size):
                effect[i] -= net[i]
    read_gradients(run, t, y)
    for k in range(run.slider_count):
        if run.slides[k]:
            run.shares[k] = -level_change(run, k, net) - time_slope(run, k)
            for j in range(run.slider_count):
                if run.slides[j]:
                    run.coupling[k][j] = level_change(run, k, run.effects[j])
            run.attracts[k] = run.coupling[k][k] < 0
    _solve_shares(run)
    for k in range(run.slider_count):
        if run.slides[k]:
            share = min(max(run.shares[k], 0), 1) if run.is_deciding else run.shares[k]
            for i in range(run.size):
                net[i] += share * run.effects[k][i]
    for k in range(run.slider_count):
        if run.only_state[k] != NONE and run.slides[k] and not run.is_deciding:
            net[run.only_state[k]] = 0


def _solve_shares(run: Run) -> None:
    """Gauss and Jordan's elimination. It needs no pivoting, as each threshold attracts by itself."""
    for k in range(run.slider_count):
        for row in range(run.slider_count):
            if row != k and run.slides[k] and run.slides[row] and run.coupling[row][k] != 0:
                factor = run.coupling[row][k] / run.coupling[k][k]
                run.shares[row] -= factor * run.shares[k]
                for j in range(k + 1, run.slider_count):
                    run.coupling[row][j] -= factor * run.coupling[k][j]
    for k in range(run.slider_count):
        share = run.shares[k] / run.coupling[k][k]
        run.shares[k] = share if is_finite(share) else -1.0  # the two sides no longer differ, so the slide is over
