"""Formulas such as x*y/(x + y) at x = y = 0, which floating point cannot evaluate but which have a limit.

The variables are the states, the time, the parameters, and then each read of the past that is zero. Some of them move
towards the point, along several paths, while each condition keeps the verdict that it has at the point.
"""

from enum import IntEnum
from math import nan

from modelspec.codegen.kernel.language import Scratch, Values, hot
from modelspec.codegen.kernel.numbers import (
    EPSILON,
    are_finite,
    copy,
    finite_or_zero,
    fraction,
    has_bit,
    is_finite,
    is_nan,
    sign,
)
from modelspec.codegen.kernel.run import Run

_RUNGS = 190  # each three times closer to the point
_FEWEST_RUNGS = 12  # before a value that does not change counts as the limit
_CLOSE_RUNG = 19  # a path that is undefined this close is outside the domain
_AGREEMENT = 1e-5  # between rungs and between paths, where rounding allows no better
_VANISHED = 1e-20  # of the largest value on the path
_DEEP = 1e-80
_ACROSS = 1e-4  # the relative distance from which a smooth formula is extrapolated


class Which(IntEnum):
    FLOWS = 0
    ACTIONS = 1
    READ = 2
    MARK = 3


class _Movers(IntEnum):
    """In the order in which they are tried."""

    ZERO_STATES = 0  # and the time, if that is zero
    THE_REST = 1  # for 0/0 at m = 1
    ALL_ZEROS = 2


@hot
def call(run: Run, which: int, t: float, y: Values, modes: Values, out: Scratch) -> float:
    if which == Which.FLOWS:
        return run.flows(t, y, modes, out)
    if which == Which.ACTIONS:
        return run.actions(t, y, modes, out)
    if which == Which.MARK:
        return run.mark(t, y, modes, out)
    return run.read(t, y, modes, out)


@hot
def evaluate(run: Run, which: int, t: float, y: Values, modes: Values, out: Scratch, first: int, last: int) -> None:
    """A routine that follows the rules as written, with limits for its outputs from `first` to `last`."""
    if is_nan(call(run, which, t, y, modes, out)):
        copy(run.seen, run.kept, run.verdict_count)
        take_limits(run, which, t, y, run.kept, out, first, last)


def take_limits(run: Run, which: int, t: float, y: Values, modes: Values, out: Values, first: int, last: int) -> None:
    """Only NaN can hide a limit. An infinite value is a pole, or has overflowed."""
    copy(y, run.origin, run.size)
    run.origin[run.size] = t
    for k in range(run.parameter_count):
        run.origin[run.size + 1 + k] = run.constants[run.first_parameter + k]
    for read in range(run.read_count):
        run.origin[_first_read(run) + read] = 0
    situation = _situation(run, modes, out, last) if which == Which.FLOWS else nan
    if situation != run.plain_situation or not _takes_deep_values(run, modes, out, last):
        _search(run, which, modes, out, first, last, situation)
    _set_parameters(run, run.origin)


def _search(run: Run, which: int, modes: Values, out: Values, first: int, last: int, situation: float) -> None:
    for movers in range(len(_Movers)):
        is_any_sought = False
        for j in range(first, last):
            run.is_sought[j] = is_nan(out[j])
            run.limit[j] = nan
            is_any_sought = is_any_sought or run.is_sought[j]
        if not is_any_sought:
            break
        count = _rank_movers(run, movers)
        if movers == _Movers.THE_REST:
            _extrapolate_across(run, which, modes, first, last)
        elif count > 0:
            _approach_zero(run, which, modes, count, first, last)
            if movers == _Movers.ZERO_STATES and which == Which.FLOWS:
                run.plain_situation = situation if _deep_values_are_limits(run, modes, out, last) else nan
        for j in range(first, last):
            if run.is_sought[j]:
                out[j] = run.limit[j]


# Two species that are both extinct leave their rates at 0/0 for the rest of the run, and a search at every stage would
# be slow. One point very near to zero usually gives the limits, and once that is shown it serves until things change.


def _situation(run: Run, modes: Values, out: Values, last: int) -> float:
    """A number that differs if other variables are zero, other rates lack a value, or a condition has turned."""
    total = 1.0
    for v in range(run.size + 1):
        total += _pace(v, 0) if run.origin[v] == 0 else 0.0
    for j in range(last):
        total += _pace(j, 1) if is_nan(out[j]) else 0.0
    for k in range(run.verdict_count):
        total += _pace(k, 2) * sign(finite_or_zero(modes[k]))
    return total


def _evaluate_deep(run: Run, modes: Values) -> None:
    _rank_movers(run, _Movers.ZERO_STATES)
    _move_towards_zero(run, _DEEP, 0, 0, 1)
    _evaluate_near(run, Which.FLOWS, modes)


def _deep_value(run: Run, j: int) -> float:
    return 0.0 if abs(run.nearby[j]) < _DEEP / _VANISHED else run.nearby[j]


def _deep_values_are_limits(run: Run, modes: Values, out: Values, last: int) -> bool:
    _evaluate_deep(run, modes)
    are_limits = True
    for j in range(last):
        is_limit = abs(_deep_value(run, j) - run.limit[j]) <= 100 * EPSILON * abs(run.limit[j])
        are_limits = are_limits and (is_limit or not is_nan(out[j]))
    return are_limits


def _takes_deep_values(run: Run, modes: Values, out: Values, last: int) -> bool:
    _evaluate_deep(run, modes)
    for j in range(last):
        out[j] = _deep_value(run, j) if is_nan(out[j]) else out[j]
    return are_finite(out, last)


def _first_read(run: Run) -> int:
    return run.size + 1 + run.parameter_count


def _variable_count(run: Run) -> int:
    return _first_read(run) + run.read_count


def _rank_movers(run: Run, movers: int) -> float:
    """Number the variables that move, from 0. The others get -1."""
    count = 0.0
    for v in range(_variable_count(run)):
        is_zero, is_parameter = run.origin[v] == 0, v > run.size and v < _first_read(run)
        moves = is_zero and (movers == _Movers.ALL_ZEROS or not is_parameter)
        if movers == _Movers.THE_REST:
            moves = is_finite(run.origin[v]) and (is_parameter or not is_zero)
        run.mover_rank[v] = count if moves else -1.0
        count += 1.0 if moves else 0.0
    return count


def _pace(rank: float, direction: float) -> float:
    """No two are alike, or the terms of S*I/(S + I) - I/2 would cancel all the way."""
    return 0.6 + 1.5 * fraction((rank + 1) * (0.618034 + 0.2347 * direction))


def _set_parameters(run: Run, variables: Values) -> None:
    """And what stands for the zeros of the past."""
    for read in range(run.read_count):
        run.near_zero[read] = variables[_first_read(run) + read]
    constants: Values = run.constants  # so that only this member's are written
    has_changed = False
    for k in range(run.parameter_count):
        has_changed = has_changed or constants[run.first_parameter + k] != variables[run.size + 1 + k]
        constants[run.first_parameter + k] = variables[run.size + 1 + k]
    if has_changed:
        run.prepare(run.t, run.constants, run.is_pinned, run.constants)


def _evaluate_near(run: Run, which: int, modes: Values) -> None:
    _set_parameters(run, run.near)
    call(run, which, run.near[run.size], run.near, modes, run.nearby)


def _join(run: Run, j: int, found: float, allowed: float) -> None:
    """Each path must give what those before it gave."""
    if is_nan(run.limit[j]):
        run.limit[j] = found
    if not abs(found - run.limit[j]) <= allowed:
        run.limit[j], run.is_sought[j] = nan, False


def _extrapolate_across(run: Run, which: int, modes: Values, first: int, last: int) -> None:
    """For a formula that is smooth across the point, by Richardson's method from both sides."""
    for direction in range(2):
        for place in range(4):
            distance = _ACROSS * (place - 2 if place < 2 else place - 1)
            for v in range(_variable_count(run)):
                scale = 1.0 if v == run.size or run.origin[v] == 0 else run.origin[v]
                shift = scale * distance * _pace(run.mover_rank[v], direction)
                run.near[v] = run.origin[v] + (shift if run.mover_rank[v] >= 0 else 0.0)
            _evaluate_near(run, which, modes)
            copy(run.nearby, run.around[place], last)
        for j in range(first, last):
            far_left, left, right, far_right = run.around[0][j], run.around[1][j], run.around[2][j], run.around[3][j]
            mean, far_mean = (left + right) / 2, (far_left + far_right) / 2
            size = max(abs(far_left), abs(far_right))
            is_level = abs(mean - far_mean) <= 0.01 * size
            closes = abs(right - left) <= 0.6 * abs(far_right - far_left) + 1e-9 * size
            if run.is_sought[j]:
                _join(run, j, (4 * mean - far_mean) / 3 if is_level and closes else nan, 1e-6 * size)


def _approach_zero(run: Run, which: int, modes: Values, count: float, first: int, last: int) -> None:
    """All together, and then in halves that tell every two apart, each half much faster and much slower."""
    bit, slow_half = 0.0, 0.0
    is_any_left = True
    while is_any_left:
        for way in range(2):
            if way == 0 or _any_may_be_negative(run):
                _descend(run, which, modes, bit, slow_half, 1 - 2 * way, first, last)
        if bit > 0 and slow_half == 0:
            slow_half = 1.0
        else:
            bit, slow_half = max(2 * bit, 1), 0.0
        is_any_sought = False
        for j in range(first, last):
            is_any_sought = is_any_sought or run.is_sought[j]
        is_any_left = is_any_sought and bit < count


def _any_may_be_negative(run: Run) -> bool:
    found = False
    for i in range(run.state_count):
        found = found or (run.mover_rank[i] >= 0 and run.lower[i] < 0)
    return found


def _move_towards_zero(run: Run, distance: float, bit: float, slow_half: float, way: float) -> None:
    """`way` is -1 to come from below, where a state may be negative."""
    for v in range(_variable_count(run)):
        rank = run.mover_rank[v]
        is_fast = bit > 0 and has_bit(rank, bit) == (slow_half == 0)
        value = _pace(rank, 0) * (distance * distance * distance if is_fast else distance)
        if v < run.state_count and run.lower[v] < 0:
            value *= way
        run.near[v] = value if rank >= 0 else run.origin[v]


def _descend(
    run: Run, which: int, modes: Values, bit: float, slow_half: float, way: float, first: int, last: int
) -> None:
    """Follow one path until each value that is sought has shown its limit, or that it has none."""
    for j in range(first, last):
        run.is_open[j] = run.is_sought[j]
        run.last_value[j], run.last_gap[j], run.top_value[j] = nan, 0.0, 0.0
    distance = 1.0
    for rung in range(1, _RUNGS + 1):
        distance /= 3
        _move_towards_zero(run, distance, bit, slow_half, way)
        _evaluate_near(run, which, modes)
        is_any_open = False
        for j in range(first, last):
            if run.is_open[j]:
                _judge_rung(run, j, rung)
            is_any_open = is_any_open or run.is_open[j]
        if not is_any_open:
            break


def _judge_rung(run: Run, j: int, rung: int) -> None:
    value, last, last_gap = run.nearby[j], run.last_value[j], run.last_gap[j]
    gap, top = abs(value - last), run.top_value[j]
    if rung == _CLOSE_RUNG and is_nan(value):
        run.is_open[j] = False
        return
    # Gaps shrink on the way to a limit. They grow again where rounding takes over, as in (exp(x) - exp(-x))/x.
    is_level = gap <= 2 * EPSILON * abs(value) and rung >= _FEWEST_RUNGS
    has_grown = not gap <= max(last_gap, 100 * EPSILON * abs(value))
    is_spoiled = has_grown or (value == 0 and last != 0) or rung == _RUNGS
    was_level = last_gap <= _AGREEMENT * abs(last)
    was_vanishing = abs(last) <= _AGREEMENT * top and last_gap > 0.01 * abs(last)
    has_vanished = abs(value) < _VANISHED * top and gap > 0.01 * abs(value) and value != 0
    if is_level or has_vanished or (is_spoiled and (was_level or was_vanishing)):
        found = value if is_level and last_gap <= 0.01 * abs(value) else last if was_level else nan
        if has_vanished or (is_spoiled and was_vanishing):
            found = 0.0
        _join(run, j, found, _AGREEMENT * abs(found))
        run.is_open[j] = False
    elif rung == _RUNGS:
        _join(run, j, nan, 0)
    elif is_finite(value):
        run.last_value[j], run.top_value[j] = value, max(top, abs(value))
        run.last_gap[j] = abs(value) if is_nan(last) else gap
