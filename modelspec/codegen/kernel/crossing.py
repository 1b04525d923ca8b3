"""The first moment in a step at which a margin runs out, even if it is back before the step ends.

There is a margin for each switch, slide, bound and lag that varies. All are positive until the next stop.
"""

from math import inf

from modelspec.codegen.kernel.lags import era_margin, read_lags
from modelspec.codegen.kernel.language import Values
from modelspec.codegen.kernel.modes import switch_margin
from modelspec.codegen.kernel.motion import net_rates
from modelspec.codegen.kernel.numbers import EPSILON, TINY, copy
from modelspec.codegen.kernel.path import interpolate
from modelspec.codegen.kernel.run import Run

_SAMPLES = 8  # in a window, which is at first the whole step
_MOST_CLOSER_LOOKS = 64  # in a step. A margin that is all rounding error would ask for them without end.
_NARROWEST_WINDOW = 1e-9  # of the step. A dip within it is below the rounding error.
_SHARE_SLACK = 1e-12


def _margin_count(run: Run) -> int:
    return run.switch_count + run.slider_count + run.state_count + (run.followed_count if run.lags_vary else 0)


def _read_margins(run: Run, t: float, margins: Values) -> None:
    interpolate(run, t, run.point)
    if run.is_any_held or run.is_sliding:
        net_rates(run, t, run.point, run.net)
    for k in range(run.switch_count):
        margins[k] = inf
    if run.switch_count:
        _read_switch_margins(run, t, run.modes, run.slack, margins)
    for k in range(run.slider_count):
        margins[run.switch_count + k] = _SHARE_SLACK + min(run.shares[k], 1 - run.shares[k]) if run.slides[k] else 1.0
        if run.nesting > 1 and run.slides[k]:  # a level may differ on the slide's upper side
            _read_switch_margins(run, t, run.upper_modes[k], run.upper_slack[k], margins)
    for i in range(run.state_count):
        room = run.point[i] - run.lower[i] + run.give[i]
        margins[run.switch_count + run.slider_count + i] = TINY - run.net[i] if run.is_held[i] else room
    if run.lags_vary:
        read_lags(run, t, run.point)
        for k in range(run.followed_count):
            margins[run.switch_count + run.slider_count + run.state_count + k] = era_margin(run, k, t)


def _read_switch_margins(run: Run, t: float, modes: Values, slack: Values, margins: Values) -> None:
    run.watch(t, run.point, modes, run.levels)
    for k in range(run.switch_count):
        left = slack[k] / (1 + run.fading[k] * abs(t - run.chosen_at))
        # It never fades to nothing, as a level that only touches its threshold stays there a while, by rounding.
        left = max(left, TINY) if slack[k] > 0 else min(left, -TINY) if slack[k] < 0 else 0.0
        if not run.is_on_slide[k]:
            margins[k] = min(margins[k], switch_margin(run, k, run.levels[k], modes[k], left))


def _is_any_spent(run: Run, margins: Values) -> bool:
    is_spent = False
    for k in range(_margin_count(run)):
        is_spent = is_spent or margins[k] <= 0
    return is_spent


def first_crossing(run: Run, end: float) -> float:
    """Infinity if there is none. Otherwise `run.high_margins` are those at that time."""
    low, width, looks = run.t, end - run.t, 0.0
    narrowest = max(_NARROWEST_WINDOW * width, 100 * EPSILON * abs(end))
    while low < end:
        high = end if low + 1.01 * width >= end else low + width
        found = _scan(run, low, high, looks < _MOST_CLOSER_LOOKS and width > narrowest)
        if found == -inf:
            width, looks = (high - low) / 4, looks + 1
        elif found < inf:
            return _narrowed(run, max(found - (high - low) / _SAMPLES, low), found)
        else:
            low, width = high, max(2 * width, narrowest)
    return inf


def _scan(run: Run, low: float, high: float, may_doubt: bool) -> float:
    """The first sample with a spent margin, or infinity; or minus infinity if one may dip to zero between two."""
    _read_margins(run, low, run.samples[0])
    for number in range(1, _SAMPLES + 1):
        t = high if number == _SAMPLES else low + (high - low) * number / _SAMPLES
        older, old, new = run.samples[(number + 1) % 3], run.samples[(number + 2) % 3], run.samples[number % 3]
        _read_margins(run, t, new)
        if number > 1 and may_doubt and _may_dip(run, older, old, new, number == 2 and low > run.stopped_at, number):
            return -inf
        if _is_any_spent(run, new):
            copy(old, run.low_margins, _margin_count(run))
            copy(new, run.high_margins, _margin_count(run))
            return t
    return inf


def _may_dip(run: Run, older: Values, old: Values, new: Values, opens: bool, number: int) -> bool:
    """From three samples in a row. A parabola through them dips at most an eighth of `bend` between two.

    A window that starts at a stop is not judged by its opening, as a margin may well start from zero there.
    """
    may_dip = False
    for k in range(_margin_count(run)):
        a, b, c = older[k], old[k], new[k]
        bend = a - 2 * b + c
        in_the_middle = a > b and b <= c and b < bend / 2
        at_the_start = opens and a <= b and b - a < bend and a < bend / 2
        at_the_end = number == _SAMPLES and c <= b and b - c < bend and c < bend / 2 and c > 0
        may_dip = may_dip or in_the_middle or at_the_start or at_the_end
    return may_dip


def _narrowed(run: Run, low: float, high: float) -> float:
    """To neighbouring floating-point times, by the Illinois form of the secant method, or by halves if that stalls."""
    # Near t = 0, floating point has no end of ever smaller times.
    finest = 1e-17 * (run.path_length if run.t <= 0 else min(run.path_length, run.t))
    low_weight, high_weight, last_moved = 1.0, 1.0, 0.0
    stalls, width_before, least_move = 0.0, high - low, 0.0
    while high - low > max(EPSILON * abs(high), finest):
        least_move = min(max(2 * least_move if stalls > 0 else 0.0, max(EPSILON * abs(high), finest)), (high - low) / 2)
        guess = low + (high - low) * _secant(run, low_weight, high_weight)
        t = (low + high) / 2 if stalls >= 4 else min(max(low + least_move, guess), high - least_move)
        margins = run.samples[0]
        _read_margins(run, t, margins)
        if _is_any_spent(run, margins):
            copy(margins, run.high_margins, _margin_count(run))
            high, high_weight, low_weight = t, 1.0, low_weight / 2 if last_moved > 0 else low_weight
            last_moved = 1.0
        else:
            copy(margins, run.low_margins, _margin_count(run))
            low, low_weight, high_weight = t, 1.0, high_weight / 2 if last_moved < 0 else high_weight
            last_moved = -1.0
        stalls += 1
        if high - low < 0.51 * width_before:
            stalls, width_before = 0.0, high - low
    return high


def _secant(run: Run, low_weight: float, high_weight: float) -> float:
    """The part of the way at which straight lines would first reach zero."""
    part = 1.0
    for k in range(_margin_count(run)):
        above, below = low_weight * run.low_margins[k], high_weight * run.high_margins[k]
        if below <= 0:
            part = min(part, above / (above - below))
    return part
