"""One step of DOP853, Dormand and Prince's explicit method of order 8."""

from collections.abc import Iterable

from modelspec.codegen.kernel.language import hot, multiply_add, rough_root
from modelspec.codegen.kernel.motion import velocity
from modelspec.codegen.kernel.numbers import TINY
from modelspec.codegen.kernel.path import make_cubic_path
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.tableau import ERROR_WEIGHTS, PATH_WEIGHTS, STAGE_TIMES, STAGE_WEIGHTS
from modelspec.codegen.kernel.tolerances import allowed_error

Weights = tuple[tuple[int, float], ...]  # of the stages that count
Stages = tuple[tuple[int, float, Weights], ...]


def _weights(row: Iterable[float]) -> Weights:
    return tuple((stage, float(weight)) for stage, weight in enumerate(row) if weight)


_STAGES = tuple((stage, float(STAGE_TIMES[stage]), _weights(STAGE_WEIGHTS[stage])) for stage in range(16))
_LATE, _END = 11, 12  # two stages at the end of the step. The second is the new state.
_FIFTH, _THIRD = map(_weights, ERROR_WEIGHTS)
_HIGHER_TERMS = tuple(enumerate(map(_weights, PATH_WEIGHTS), start=4))
_STABLE, _MOST_PENALTY = 5.0, 1e4
_STIRRED = 2.0  # a stiffness beyond that of a mode which the step follows
_MEMORY = 0.98  # from one step to the next
_WILD = 40  # a stiffness at which the stages have left the solution, and tell nothing of it
_SPREAD_OUT = (5, 8, _END)


@hot
def _weighted(run: Run, i: int, weights: Weights) -> float:
    total = 0.0
    for stage, weight in weights:
        total = multiply_add(weight, run.slopes[stage][i], total)
    return total


@hot
def _take_stages(run: Run, h: float, stages: Stages) -> None:
    for stage, time, weights in stages:
        state = run.late_trial if stage == _LATE else run.trial
        for i in range(run.size):
            if run.has_rate[i] and (run.is_read[i] or stage == _END):
                state[i] = multiply_add(h, _weighted(run, i, weights), run.y[i])
        velocity(run, run.t + time * h, state, run.slopes[stage])


@hot
def explicit_step(run: Run, h: float) -> float:
    """Sets the new state, its rates and the stiffness. Returns the square of the error over what is allowed."""
    for i in range(run.size):
        run.slopes[0][i] = run.rate[i]
        if not (run.has_rate[i] and run.is_read[i]):
            run.trial[i], run.late_trial[i] = run.y[i], run.y[i]
    _take_stages(run, h, _STAGES[1 : _END + 1])
    fifth, third, apart, rates_apart = 0.0, 0.0, TINY, 0.0
    for i in range(run.size):
        new, new_rate = run.trial[i], run.slopes[_END][i]
        run.new[i], run.new_rate[i] = new, new_rate
        if run.has_rate[i]:
            weight = 1 / allowed_error(run, i, new) + 0 * (new + new_rate)  # NaN unless both are finite
            fifth += (weight * _weighted(run, i, _FIFTH)) ** 2
            third += (weight * _weighted(run, i, _THIRD)) ** 2
            if run.is_read[i]:
                apart += (weight * (new - run.late_trial[i])) ** 2
                rates_apart += (weight * (new_rate - run.slopes[_LATE][i])) ** 2
    _follow_fastest_rate(run, h, rough_root(rates_apart / apart, 1))
    run.has_path = False
    error = (h * fifth) * (h * fifth / ((fifth + 0.01 * third + TINY) * run.size))
    return error * _path_penalty(run.stiffness)


@hot
def _follow_fastest_rate(run: Run, h: float, seen: float) -> None:
    """Two stages at one time show a fast mode only in the steps that stir it up, so it is remembered for a while."""
    stiffness = h * seen if h * seen < _WILD else 0.0
    run.fastest_rate = max(_MEMORY * run.fastest_rate, seen if stiffness > _STIRRED else 0.0)
    run.stiffness = max(stiffness, h * run.fastest_rate)


def _path_penalty(stiffness: float) -> float:
    """Past the edge of stability, the path magnifies a fast mode far more than the step's end shows."""
    return min(max(1.0, (((stiffness * (1 / _STABLE)) ** 2) ** 2) ** 2), _MOST_PENALTY) ** 2


def require_path(run: Run) -> None:
    """An explicit step makes its path only on demand, as that takes three more stages."""
    if not run.has_path:
        make_path(run)


@hot
def make_path(run: Run) -> None:
    h = run.path_length
    _take_stages(run, h, _STAGES[_END + 1 :])
    make_cubic_path(run, h, run.new)
    for i in range(run.size):
        for k, weights in _HIGHER_TERMS:
            run.path[k][i] = h * _weighted(run, i, weights)
    run.has_path = True


@hot
def keeps_clear_of_bounds(run: Run, h: float) -> bool:
    """Whether it is plain from the stages alone that no state has reached its bound, or been let go by it."""
    is_clear = True
    for i in range(run.state_count):
        least, most = run.rate[i], run.rate[i]
        for stage in _SPREAD_OUT:
            least, most = min(least, run.slopes[stage][i]), max(most, run.slopes[stage][i])
        room = min(run.y[i], run.new[i]) - run.lower[i]
        moves_one_way = least > 0 or most < 0
        is_far = room > 0 and (moves_one_way or room > 2 * h * (most - least))
        stays_held = 2 * run.most_push[i] < run.least_push[i]
        is_clear = is_clear and (stays_held if run.is_held[i] else is_far or (least == 0 and most == 0))
    return is_clear
