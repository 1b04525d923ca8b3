"""Choosing, at a stop, the rules that hold until the next: each switch's mode, and which triggers are true."""

from modelspec.codegen.kernel.codes import Halt
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.language import Flags, Values
from modelspec.codegen.kernel.modes import choose_modes, offset
from modelspec.codegen.kernel.motion import flows, hold, level_change, read_gradients, time_slope, velocity
from modelspec.codegen.kernel.numbers import TINY, finite_or_zero, instant, is_nan
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE
from modelspec.codegen.kernel.thresholds import apply_sides, choose_upper_modes, find_thresholds, take_sides

_ROUNDING = 1e-13  # of a level, relative to the size of its terms
_FURTHEST_DRIFT = 1e7  # times that. A level further from its threshold has jumped across.
_BLURRED = 1e-4  # of the past terms of a level: the most that the error of their slope adds up to in a run
_GRAZING = 1e3  # a crossing is uncertain if the solver's error could move it by a thousandth of the run so far


def note_reached(run: Run) -> None:
    """Keep on its threshold each level that has just run out, that slides, or that crossed a little early."""
    run.watch(run.t, run.y, run.modes, run.levels)
    is_any_new = False
    for k in range(run.switch_count):
        # A level that was 0/0 has a value now, and one in mode 0 has left its threshold. Neither has arrived.
        arrives = run.is_spent[k] and not is_nan(run.modes[k]) and (run.is_stair[k] != 0 or run.modes[k] != 0)
        tolerance = finite_or_zero(1.001 * abs(offset(run, k, run.levels[k])) + TINY)
        is_early = run.reached[k] > 0 and run.is_stair[k] == 0 and run.modes[k] * run.levels[k] < 0
        run.reached[k] = tolerance if arrives or is_early or run.is_on_slide[k] else 0.0
        is_any_new = is_any_new or arrives
        run.is_spent[k] = False
    run.grazed = NONE
    if run.event_count and is_any_new:
        _find_grazed(run)


def _size_of_past_terms(run: Run, k: int) -> float:
    return run.gradient[run.gradient_count + run.switch_count + k]


def _size_of_terms(run: Run, k: int) -> float:
    size = _size_of_past_terms(run, k)
    for e in range(run.gradient_from[k], run.gradient_from[k + 1]):
        size += abs(run.gradient[e] * run.y[run.gradient_states[e]])
    return size


def _level_speed(run: Run, k: int) -> float:
    return abs(level_change(run, k, run.net) + time_slope(run, k))


def _find_grazed(run: Run) -> None:
    """A switch that was reached so slowly that the solver's own error could move the moment far."""
    velocity(run, run.t, run.y, run.net)
    read_gradients(run, run.t, run.y)
    for k in range(run.switch_count):
        is_slow = _level_speed(run, k) * (run.t - run.start) < _GRAZING * run.rtol * _size_of_terms(run, k)
        if is_slow and run.reached[k] > 0 and not run.is_on_slide[k] and run.grazed == NONE:
            run.grazed = k


def check_reads_of_slides(run: Run) -> None:
    """A level that reads a slide along its own moving threshold is all solver error, which must not choose its side."""
    velocity(run, run.t, run.y, run.net)
    read_gradients(run, run.t, run.y)
    run.watch(run.t, run.y, run.modes, run.levels)
    for k in range(run.switch_count):
        blur, travel = _BLURRED * _size_of_past_terms(run, k), _level_speed(run, k) * (run.t - run.start)
        if abs(offset(run, k, run.levels[k])) < blur and travel > 0 and travel < blur and not run.is_on_slide[k]:
            end(run, Halt.SLIDE_IN_DELAY, k, 0)


def read_triggers(run: Run, looks_ahead: bool) -> None:
    """Sets `is_true`: what is true now or, if it `looks_ahead` or was true before, just after."""
    if run.switch_count == 0:
        _read_conditions(run, run.as_written, run.is_true)
        return
    choose_modes(run, run.t, run.y, run.reached, run.zeros, run.modes)
    read_gradients(run, run.t, run.y)
    _measure_rounding(run)
    choose_modes(run, run.t, run.y, run.level_tolerances, run.zeros, run.modes)
    _read_conditions(run, run.modes, run.is_true)
    for i in range(run.state_count):
        run.is_held[i] = False
    if find_thresholds(run):
        take_sides(run)
    apply_sides(run)
    _prepare_margins(run)
    _read_conditions_onward(run)
    for e in range(run.event_count):
        is_open = run.t < run.end and (looks_ahead or run.was_true[e])
        run.is_true[e] = run.is_true[e] or (is_open and run.is_true_onward[e])


def _read_conditions(run: Run, modes: Values, verdicts: Flags) -> None:
    run.watch(run.t, run.y, modes, run.levels)
    for e in range(run.event_count):
        verdicts[e] = run.levels[run.switch_count + e] != 0


def _measure_rounding(run: Run) -> None:
    """How near its threshold each level must be to be on it: its rounding error, and its change in one instant."""
    flows(run, run.t, run.y, run.modes, run.net)
    for place in range(3):
        shift = (place - 1) * instant(run.t)
        for i in range(run.size):
            run.point[i] = run.y[i] + shift * finite_or_zero(run.net[i])
        run.watch(run.t + shift, run.point, run.modes, run.levels_around[place])
    for k in range(run.switch_count):
        before, now, after = run.levels_around[0][k], run.levels_around[1][k], run.levels_around[2][k]
        noise = finite_or_zero(_ROUNDING * _size_of_terms(run, k) + min(abs(now - before), abs(after - now)))
        reached = run.reached[k] if run.reached[k] <= _FURTHEST_DRIFT * noise + 1e3 * TINY else 0.0
        is_pole = abs(now) > 2 * max(abs(before), abs(after))  # tan(t) changes sign, but not at zero
        run.level_noise[k] = 0.0 if is_pole else noise
        run.level_tolerances[k] = 0.0 if is_pole else max(reached, noise)
        # An event may slow a level that was an instant from its threshold, which must not take it off again.
        distance = abs(offset(run, k, now))
        if run.event_count and not is_pole and distance <= noise:
            run.reached[k] = max(reached, 1.001 * distance + TINY)


def _set_slack(run: Run, slack: Values) -> None:
    """A level that starts on its threshold may stray by its rounding error before that counts as a crossing."""
    for k in range(run.switch_count):
        distance = abs(offset(run, k, run.levels[k]))
        allowed = 2 * run.level_noise[k] + distance + TINY if distance <= run.level_tolerances[k] else 0.0
        slack[k] = -allowed if run.sides[k] < 0 else allowed


def _prepare_margins(run: Run) -> None:
    _set_slack(run, run.slack)
    for k in range(run.switch_count):
        run.is_on_slide[k] = False
    for leader in range(run.slider_count):
        if run.slides[leader]:
            run.has_slid = True
            choose_upper_modes(run, leader)
            _set_slack(run, run.upper_slack[leader])
            for k in range(leader, run.switch_count):
                run.is_on_slide[k] = run.is_on_slide[k] or run.leader[k] == leader
    hold(run)
    # A level that is moving off needs its slack only at first. Kept, it would shift each later crossing.
    velocity(run, run.t, run.y, run.net)
    read_gradients(run, run.t, run.y)
    run.chosen_at = run.t
    for k in range(run.switch_count):
        run.fading[k] = min(max(0.0, 1e-3 * _level_speed(run, k) / (run.level_tolerances[k] + TINY)), 1e200)


def _read_conditions_onward(run: Run) -> None:
    """While it slides, the state is on the threshold, and that is what a trigger sees."""
    if run.event_count:
        for k in range(run.switch_count):
            run.other_sides[k] = 0.0 if run.is_on_slide[k] else run.sides[k]
        choose_modes(run, run.t, run.y, run.level_tolerances, run.other_sides, run.forced)
        _read_conditions(run, run.forced, run.is_true_onward)
