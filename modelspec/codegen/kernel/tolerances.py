"""Absolute tolerances that follow the model, so that a population of 1e-16 is as accurate as one of 1e9.

The error of each state is held relative to its own size, with two exceptions. An infant, which starts from zero, has
no size yet. A state whose rate is mostly rounding error cannot be known that well.
"""

from math import inf

from modelspec.codegen.kernel.codes import SMALLEST, Note
from modelspec.codegen.kernel.course import note
from modelspec.codegen.kernel.language import hot, multiply_add
from modelspec.codegen.kernel.numbers import EPSILON
from modelspec.codegen.kernel.run import Run

_INFANCY = 1e-12  # of the smallest other state
_INFANT_GIVE = 100  # times its tolerance. Far down a chain of empty states, a step's error can take one below zero.
_TIME_BLUR = 1e-15  # a rate is known no better than the time is, which matters to one that leaves zero along a root


@hot
def allowed_error(run: Run, i: int, new: float, new_rate: float) -> float:
    """In a step from the present state."""
    allowed = multiply_add(run.rtol, max(abs(run.y[i]), abs(new)), run.floors[i])
    if run.reads_time or run.switch_count:
        allowed += _TIME_BLUR * abs(run.t) * abs(new_rate - run.rate[i])
    return allowed


def set_floor(run: Run, i: int) -> None:
    own = max(run.rtol * max(run.infant_below[i], SMALLEST), run.noise[i])
    run.floors[i] = run.atol if run.atol > 0 else own


def start_tolerances(run: Run) -> None:
    """After a stop, when the rates are known."""
    smallest = inf
    for i in range(run.size):
        run.peaks[i] = max(run.peaks[i], abs(run.y[i]))
        smallest = min(smallest, run.peaks[i] if run.peaks[i] > 0 else inf)
    usual = _INFANCY * (smallest if smallest < inf else 1.0)
    for i in range(run.size):
        if run.y[i] == 0:
            first_growth = 1e-6 * abs(run.rate[i]) * (run.end - run.start)
            run.infant_below[i] = usual if run.rate[i] == 0 else min(usual, first_growth)
        set_floor(run, i)
        leaving = run.floors[i] + 4 * EPSILON * abs(run.y[i]) if run.y[i] == run.lower[i] else 0.0
        run.give[i] = _INFANT_GIVE * run.floors[i] if run.infant_below[i] > 0 and run.rate[i] >= 0 else leaving


@hot
def follow_tolerances(run: Run) -> bool:
    """Take note of the step to `run.new`. Returns whether it has lost a state, which it then sets to zero."""
    has_lost = False
    for i in range(run.size):
        new = run.new[i]
        if run.has_rate[i]:
            run.peaks[i] = max(run.peaks[i], abs(new))
            if new != 0 and (new < SMALLEST or run.infant_below[i] > 0):
                has_lost = _follow_small(run, i) or has_lost
    return has_lost


def _follow_small(run: Run, i: int) -> bool:
    """Of one that is tiny, negative or an infant."""
    size = abs(run.new[i])
    run.has_been_negative[i] = run.has_been_negative[i] or (run.new[i] < 0 and run.lower[i] < 0)
    if run.infant_below[i] > 0 and size > run.infant_below[i]:
        run.infant_below[i], run.give[i] = 0.0, 0.0
        set_floor(run, i)
    is_lost = size < SMALLEST and size < abs(run.y[i]) and run.lower[i] <= 0
    if is_lost:
        _lose(run, i)
    return is_lost


def _lose(run: Run, i: int) -> None:
    run.y[i], run.new[i] = 0.0, 0.0
    if i < run.state_count and not run.has_been_negative[i] and run.infant_below[i] == 0:
        note(run, Note.UNDERFLOW, i, 0)
