"""The elasticities of an equilibrium or a periodic orbit, by the implicit function theorem.

Either is a start that one window of a run leaves as it was. So nothing has to settle again, which near a fold it never
would. Where controls are at their best, how they would move changes nothing to first order: the envelope theorem.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from sympy import Expr, Symbol

from modelspec.dynamics.elasticities.factors import factor_name, factors_at, scalable_names, with_factors
from modelspec.dynamics.elasticities.of_run import RTOL
from modelspec.dynamics.elasticities.records import Elasticities, without_noise
from modelspec.dynamics.long_run.regime import regime_of
from modelspec.dynamics.long_run.windows import Window, Windows
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import TIME, Grid, Model
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import written_out
from modelspec.numerics.differences import ACCURACY, Slopes, slopes_at_origin

_MOST_STATES, _MOST_ON_AN_EDGE = 300, 30  # the runs grow with the states, and on an edge of stability with their square
_AT_REST = 1e-6  # relative: what one window may change
_SINGULAR = 1e-7  # of the largest singular value: no more than the error of the slopes
_STATIONARY = 1e-4  # relative: the slope that is left, where a search has located a flat peak
_NUDGE, _TRACE = 1e-3, 1e-20  # of a state that is present, and of one that is absent, to see whether that would grow
_NEUTRAL = 1e-3  # a multiplier so near to 1 is on the edge of stability
_IN_STEP = 1e-12  # relative: two periods keep their ratio

Reading = Callable[[Window], Array]  # results, by member


@dataclass(frozen=True)
class SteadyState:
    """`state` is read at the start of a period. Each `free` control is at its best, and the others stay as they are."""

    state: Mapping[str, float]
    controls: Mapping[str, float] = field(default_factory=dict)
    free: tuple[str, ...] = ()
    is_on_edge: bool = False  # of stability, which may be all that stops the controls


def steady_elasticities(
    model: Model, objective: Expr, over: tuple[Grid, ...], steady: SteadyState, read: Reading, execution: Execution
) -> list[Elasticities | None]:
    """For each result that is `read`. None where it is zero, or where the state does not move smoothly."""
    near = _Neighbourhood(model, objective, over, steady, read, execution)
    if len(steady.state) > _MOST_STATES or not near.is_steady:
        return [None] * len(near.results)
    found = near.elasticities(with_growth=False)
    if None in found and steady.is_on_edge and len(steady.state) <= _MOST_ON_AN_EDGE:
        return near.elasticities(with_growth=True)
    return found


class _Neighbourhood:
    """Its axes are relative changes: of what is carried and is not zero, of the free controls, and of the factors."""

    def __init__(
        self,
        model: Model,
        objective: Expr,
        over: tuple[Grid, ...],
        steady: SteadyState,
        read: Reading,
        execution: Execution,
    ) -> None:
        self._steady, self._read, self._names = steady, read, scalable_names(model, list(steady.controls))
        regime = regime_of(with_factors(model), objective, over)
        regime = replace(regime, controls=(*regime.controls, *map(factor_name, self._names)))
        self._windows = Windows(regime, execution, RTOL)
        self._periods = Evaluator([regime.of_controls(period) for period in regime.periods])
        self._rest_length = _time_scale(regime.model, steady)
        self._own = self._controls(np.zeros((len(steady.free) + len(self._names), 1)))
        self._carried = self._own_start()
        self._present = np.flatnonzero(self._carried)
        self._sizes = np.where(self._carried != 0, self._carried, np.abs(self._carried).max() or 1)[:, None]
        window = self._run(self._own, self._carried[:, None])
        self.results = read(window)[:, 0]
        self.is_steady = bool((np.abs((window.end - self._carried[:, None]) / self._sizes) < _AT_REST).all())

    def _own_start(self) -> Array:
        """A parameter that events set has the value that one period leaves it with."""
        states = [self._steady.state[state.name] for state in self._windows.regime.model.states]
        start = np.vstack([np.c_[states], self._windows.initial(self._own)[len(states) :]])
        return np.append(states, self._run(self._own, start).end[len(states) :, 0])

    def _controls(self, changes: Array) -> dict[str, Array]:
        steady, count = self._steady, len(self._steady.free)
        controls = {name: np.full(changes.shape[1], value) for name, value in steady.controls.items()}
        controls |= {name: controls[name] * (1 + row) for name, row in zip(steady.free, changes, strict=False)}
        return controls | factors_at(self._names, changes[count:])

    def _run(self, controls: Mapping[str, Array], starts: Array) -> Window:
        windows = self._windows
        length = windows.period(controls) if windows.regime.periods else np.full(1, self._rest_length)
        return windows.run(controls, starts, windows.origin(controls), length, tapered=False)

    def _keeps_in_step(self, controls: Mapping[str, Array]) -> Array:
        """By member. A change of one period and not another leaves no orbit that repeats."""
        now, before = (self._periods({Symbol(x): row for x, row in own.items()}) for own in (controls, self._own))
        stretches = np.broadcast_arrays(np.ones(1), *(new / old for new, old in zip(now, before, strict=True)))[1:]
        return np.asarray(np.ptp(stretches, axis=0) < _IN_STEP if stretches else True)

    def _outputs(self, places: Array, with_growth: bool) -> Array:
        """The results, and then what must stay zero. All are relative."""
        starts = np.tile(self._carried[:, None], places.shape[1])
        starts[self._present] *= 1 + places[: len(self._present)]
        controls = self._controls(places[len(self._present) :])
        window = self._run(controls, starts)
        rows = [self._read(window) / np.where(self.results, self.results, 1)[:, None]]
        rows += [(window.end - starts) / self._sizes, *([self._growth(controls, starts)] if with_growth else [])]
        return np.where(self._keeps_in_step(controls), np.vstack(rows), np.nan)

    def _growth(self, controls: Mapping[str, Array], starts: Array) -> Array:
        """By member, how far the largest multiplier is above 1."""
        (size, count), is_present = starts.shape, self._carried != 0
        nudges = np.diag(np.where(is_present, _NUDGE, _TRACE) * self._sizes[:, 0])
        both_ways = np.hstack([nudges, -nudges * is_present])
        beside = (starts[:, :, None] + both_ways[:, None]).reshape(size, -1)
        ends = self._run({x: np.repeat(row, 2 * size) for x, row in controls.items()}, beside).end
        up, down = np.split(ends.reshape(size, count, 2 * size), 2, axis=2)
        matrices = np.moveaxis((up - down) / (nudges.diagonal() * (1 + is_present)), 1, 0)
        matrices *= is_present == is_present[:, None]  # the absent stay so whatever the present do: the blocks part
        largest = np.abs(np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))).max(axis=1)
        return np.where(np.isfinite(matrices).all(axis=(1, 2)), largest - 1, np.nan)

    def elasticities(self, with_growth: bool) -> list[Elasticities | None]:
        unknowns, count = len(self._present) + len(self._steady.free), len(self.results)
        centre = self._outputs(np.zeros((unknowns + len(self._names), 1)), with_growth)[:, 0]
        if with_growth and not abs(centre[-1]) < _NEUTRAL:
            return [None] * count
        slopes = slopes_at_origin(lambda at: self._outputs(at, with_growth), centre, unknowns + len(self._names))
        if np.isnan(slopes.values[count:, :unknowns]).any():
            return [None] * count
        found = (_along_solutions(slopes, row, count, unknowns) if self.results[row] else None for row in range(count))
        return [
            None if own is None else Elasticities(float(value), dict(zip(self._names, own, strict=True)))
            for own, value in zip(found, self.results, strict=True)
        ]


def _along_solutions(slopes: Slopes, row: int, first_equation: int, unknowns: int) -> list[float | None] | None:
    """The slopes of one result in the factors, while the unknowns keep the equations true.

    None if the equations leave the unknowns a way to change the result, as on a line of equilibria or a slope.
    """
    by_unknown, by_factor = np.hsplit(slopes.values[first_equation:], [unknowns])
    own_by_unknown, own_by_factor = np.hsplit(slopes.values[row], [unknowns])
    inverse = np.linalg.pinv(by_unknown, _SINGULAR)
    weights, moves = own_by_unknown @ inverse, -inverse @ by_factor
    left_over = np.abs(own_by_unknown - weights @ by_unknown).max(initial=0)
    if not left_over <= _STATIONARY * np.abs(own_by_unknown).max(initial=1):
        return None
    values = own_by_factor - weights @ by_factor
    errors_by_unknown, errors = np.hsplit(
        slopes.errors[row] + np.abs(weights) @ slopes.errors[first_equation:], [unknowns]
    )
    is_known = errors + errors_by_unknown @ np.abs(moves) <= ACCURACY * np.maximum(np.abs(values), 1)
    is_known &= (np.abs(by_unknown @ moves + by_factor) <= ACCURACY).all(axis=0)
    found = [without_noise(value) if known else None for value, known in zip(values, is_known, strict=True)]
    return found if is_known.any() else None


def _time_scale(model: Model, steady: SteadyState) -> float:
    """The length of a window at rest: that in which the slowest state would turn over."""
    if model.kind == "map":
        return 1.0
    given = {Symbol(name): np.float64(value) for name, value in {**steady.state, **steady.controls}.items()}
    meanings = {x: formula for x, formula in model.formulas.items() if x not in given}
    present = [state for state in model.states if steady.state[state.name]]
    flows = Evaluator([written_out(state.equation, meanings) for state in present]).sizes(given | {TIME: 0.0})
    times = [abs(steady.state[state.name]) / flow for state, flow in zip(present, flows, strict=True) if flow > 0]
    return float(max(times, default=1))
