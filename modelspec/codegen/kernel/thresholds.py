"""What the state does on a threshold: cross it, turn back, rest on it, or slide along it.

Switches that lie on one surface, such as `x > c` and `c >= x`, take their side together. The first is their leader.
"""

from modelspec.codegen.kernel.codes import Halt
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.language import Values
from modelspec.codegen.kernel.modes import choose_modes, offset
from modelspec.codegen.kernel.motion import flows, level_change, net_rates, read_gradients, time_slope
from modelspec.codegen.kernel.numbers import copy, sign
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE

_PARALLEL = 1e-7  # how closely the normals of one surface agree
_MOST_ROUNDS = 50  # in which thresholds change each other's minds


def find_thresholds(run: Run) -> bool:
    """From the present levels and gradients. Returns whether the state is on any that it can move."""
    is_on_any = False
    for k in range(run.switch_count):
        is_on = abs(offset(run, k, run.levels[k])) <= run.level_tolerances[k]
        is_by_state = _nonzero_slopes(run, k) > 0
        run.sides[k] = 0.0 if is_by_state else sign(time_slope(run, k))
        run.leader[k] = NONE
        if is_on and is_by_state:
            is_on_any = True
            _find_leader(run, k)
    for k in range(run.slider_count):
        run.slides[k] = run.slides[k] and run.leader[k] == k
        if run.slides[k]:
            set_side(run, k, run.lower_side[k], run.sides)
    return is_on_any


def _nonzero_slopes(run: Run, k: int) -> float:
    count = 0.0
    for e in range(run.gradient_from[k], run.gradient_from[k + 1]):
        count += 1.0 if run.gradient[e] != 0 else 0.0
    return count


def _find_leader(run: Run, k: int) -> None:
    for i in range(run.size):
        run.normal[i] = 0
    for e in range(run.gradient_from[k], run.gradient_from[k + 1]):
        run.normal[run.gradient_states[e]] = run.gradient[e]
    run.leader[k], run.orientation[k] = k, 1.0
    for j in range(k):
        if run.leader[j] == j:
            ratio = _ratio_to_normal(run, j)
            moves_alike = abs(time_slope(run, k) - ratio * time_slope(run, j)) <= _PARALLEL * abs(time_slope(run, k))
            if ratio != 0 and moves_alike and _nonzero_slopes(run, j) == _nonzero_slopes(run, k):
                run.leader[k], run.orientation[k] = j, sign(ratio)


def _ratio_to_normal(run: Run, j: int) -> float:
    """0 unless it is the same for every slope of this level."""
    ratio, is_parallel = 0.0, True
    for e in range(run.gradient_from[j], run.gradient_from[j + 1]):
        if run.gradient[e] != 0:
            own = run.normal[run.gradient_states[e]] / run.gradient[e]
            ratio = own if ratio == 0 else ratio
            is_parallel = is_parallel and abs(own - ratio) < _PARALLEL * abs(ratio)
    return ratio if is_parallel else 0.0


def set_side(run: Run, leader: int, side: float, sides: Values) -> None:
    for k in range(leader, run.switch_count):
        if run.leader[k] == leader:
            sides[k] = side * run.orientation[k]


def choose_upper_modes(run: Run, k: int) -> None:
    copy(run.sides, run.other_sides, run.switch_count)
    set_side(run, k, run.upper_side[k], run.other_sides)
    choose_modes(run, run.t, run.y, run.level_tolerances, run.other_sides, run.upper_modes[k])


def apply_sides(run: Run) -> None:
    """Make the modes of the present sides, and those of each slide's upper side."""
    run.is_sliding = False
    for k in range(run.slider_count):
        if run.slides[k]:
            run.is_sliding = True
            choose_upper_modes(run, k)
    choose_modes(run, run.t, run.y, run.level_tolerances, run.sides, run.modes)


def _find_rates(run: Run) -> None:
    apply_sides(run)
    net_rates(run, run.t, run.y, run.net)


def take_sides(run: Run) -> None:
    """Decide each threshold with the others as they are, until none changes its mind."""
    run.is_deciding = True
    _find_rates(run)
    for _ in range(_MOST_ROUNDS):
        decided, has_changed = 0.0, False
        for k in range(run.switch_count):
            if run.leader[k] == k and not _goes_on_sliding(run, k):
                decided += 1
                has_changed = _decide(run, k) or has_changed
        if not has_changed or (decided == 1 and not run.is_sliding):
            break
    run.is_deciding = False


def _goes_on_sliding(run: Run, k: int) -> bool:
    """Such a slide needs no new decision, which keeps a hundred of them cheap."""
    if k >= run.slider_count:
        return False
    return run.slides[k] and run.attracts[k] and run.shares[k] > 0 and run.shares[k] < 1


def _speed_on_side(run: Run, k: int, side: float) -> float:
    """At which the level rises. A state at its bound cannot fall, but for the purpose of its own threshold."""
    set_side(run, k, side, run.sides)
    _find_rates(run)
    for i in range(run.state_count):
        if run.only_state[k] != i and run.y[i] <= run.lower[i]:
            run.net[i] = max(run.net[i], 0)
    read_gradients(run, run.t, run.y)
    return level_change(run, k, run.net) + time_slope(run, k)


def _decide(run: Run, k: int) -> bool:
    """Returns whether that changed anything."""
    old_side, was_sliding = run.sides[k], False
    if k < run.slider_count:
        was_sliding, run.slides[k] = run.slides[k], False
    on = _speed_on_side(run, k, 0)
    side, slides = 1.0 if on > 0 else -1.0 if on < 0 else 0.0, False
    if k < run.slider_count:
        below, above = _speed_on_side(run, k, -1), _speed_on_side(run, k, 1)
        lower, upper = -1.0 if below > 0 else 0.0, 1.0 if above < 0 else 0.0
        slides = (below > 0 or on > 0) and (above < 0 or on < 0) and lower < upper
        side = lower if slides else side
        run.slides[k], run.lower_side[k], run.upper_side[k] = slides, lower, upper
    own = run.only_state[k]
    if own != NONE and not slides and run.y[own] <= run.lower[own] and side * _own_slope(run, k) < 0:
        side = 0.0
    set_side(run, k, side, run.sides)
    _find_rates(run)
    return side != old_side or slides != was_sliding


def _own_slope(run: Run, k: int) -> float:
    slope = 0.0
    for e in range(run.gradient_from[k], run.gradient_from[k + 1]):
        slope += run.gradient[e]
    return slope


def check_slides_add_up(run: Run) -> None:
    """Slides along several thresholds are well defined only if their effects do."""
    count = 0.0
    copy(run.sides, run.other_sides, run.switch_count)
    for k in range(run.slider_count):
        if run.slides[k]:
            count += 1
            set_side(run, k, run.upper_side[k], run.other_sides)
    if count < 2:
        return
    net_rates(run, run.t, run.y, run.net)  # for the effects
    flows(run, run.t, run.y, run.modes, run.net)
    choose_modes(run, run.t, run.y, run.level_tolerances, run.other_sides, run.forced)
    flows(run, run.t, run.y, run.forced, run.output)
    for i in range(run.size):
        total, size = run.net[i], max(abs(run.net[i]), abs(run.output[i]))
        for k in range(run.slider_count):
            if run.slides[k]:
                total += run.effects[k][i]
                size = max(size, abs(run.effects[k][i]))
        if abs(total - run.output[i]) > 1e-9 * size:
            end(run, Halt.SLIDES_MULTIPLY, 0, 0)
