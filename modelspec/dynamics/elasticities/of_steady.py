"""The elasticities of an equilibrium or a periodic orbit, by the implicit function theorem.

Either is a start that one window of a run leaves as it was. So nothing has to settle again, which near a fold it never
would. Where controls are at their best, how they would move changes nothing to first order: the envelope theorem.
"""

from collections.abc import Mapping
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
from modelspec.model.delays import at_rest, delays_in, without_histories
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import written_out
from modelspec.numerics.differences import ACCURACY, Slopes, slopes_at_origin

_MOST_STATES, _MOST_ON_AN_EDGE = 300, 30  # the runs grow with the states, and on an edge of stability with their square
_AT_REST = 1e-6  # relative: what one window may change
_SINGULAR = 1e-7  # of the largest singular value: no more than the error of the slopes
_STATIONARY = 3e-5  # relative: the slope that is left, where a search has located a flat peak
_NUDGE, _TRACE = 1e-3, 1e-20  # of a state that is present, and of one that is absent, to see whether that would grow
_NEUTRAL = 1e-4  # a multiplier so near to 1 is on the edge of stability
_JUST_NEUTRAL = 1e-7  # the same, where no search has put it there
_IN_STEP = 1e-12  # relative: two periods keep their ratio


@dataclass(frozen=True)
class SteadyState:
    """`state` is read at the start of a period. Each `free` control is at its best, and the others stay as they are."""

    state: Mapping[str, float]
    controls: Mapping[str, float] = field(default_factory=dict)
    free: tuple[str, ...] = ()


def steady_elasticities(
    model: Model, objective: Expr, steady: SteadyState, execution: Execution, over: tuple[Grid, ...] = ()
) -> Elasticities | None:
    """Of the objective's mean. None where that is zero, or where the state does not move smoothly."""
    if len(steady.state) > _MOST_STATES:
        return None
    if model.has_memory or delays_in(*model.with_definitions(objective)):
        if not regime_of(model, objective, over).has_equilibria:
            return None  # a window of an orbit would have to carry its past
        # No lag moves an equilibrium. One that a Hopf point stops is then on no edge and at no peak, and so has none.
        model, objective = without_histories(model.rewritten(at_rest)), at_rest(objective)
    near = _Neighbourhood(model, objective, over, steady, execution)
    if not (near.is_steady and near.value) or (not steady.free and near.is_at_an_invasion()):
        return None
    found = near.elasticities(keeps_growth=False)
    if found is None and steady.free and len(steady.state) <= _MOST_ON_AN_EDGE:
        return near.elasticities(keeps_growth=True)  # no peak stops the controls, so a bifurcation may
    return found


class _Neighbourhood:
    """Its axes are relative changes: of what is carried and is not zero, of the free controls, and of the factors."""

    def __init__(
        self, model: Model, objective: Expr, over: tuple[Grid, ...], steady: SteadyState, execution: Execution
    ) -> None:
        self._steady, self._names = steady, scalable_names(model, list(steady.controls))
        regime = regime_of(with_factors(model), objective, over)
        regime = replace(regime, controls=(*regime.controls, *map(factor_name, self._names)))
        self._windows = Windows(regime, execution, RTOL)
        self._periods = Evaluator([regime.of_controls(period) for period in regime.periods])
        self._rest_length = None if regime.periods else _turnover_time(regime.model, steady)
        self._own = self._controls(np.zeros((len(steady.free) + len(self._names), 1)))
        self._start = self._own_start()
        self._is_present = self._start[:, 0] != 0
        self._sizes = np.where(self._start != 0, np.abs(self._start), np.abs(self._start).max() or 1)
        window = self._run(self._own, self._start)
        self.value = float(window.value[0])
        self.is_steady = bool((np.abs(window.end - self._start) < _AT_REST * self._sizes).all())

    def elasticities(self, keeps_growth: bool) -> Elasticities | None:
        """With `keeps_growth`, the state is held on the edge of stability, if that is where it is."""
        unknowns = int(self._is_present.sum()) + len(self._steady.free)
        centre = self._outputs(np.zeros((unknowns + len(self._names), 1)), keeps_growth)[:, 0]
        if keeps_growth and not abs(centre[-1]) < _NEUTRAL:
            return None
        slopes = slopes_at_origin(lambda at: self._outputs(at, keeps_growth), centre, unknowns + len(self._names))
        found = _along_solutions(slopes, unknowns)
        return None if found is None else Elasticities(self.value, dict(zip(self._names, found, strict=True)))

    def is_at_an_invasion(self) -> bool:
        """Whether the least change would let in a species that is absent, so that the state has a corner here."""
        return not self._is_present.all() and bool(abs(self._growth(self._own, self._start)[0]) < _JUST_NEUTRAL)

    def _own_start(self) -> Array:
        """A parameter that events set has the value that one period leaves it with."""
        states = np.array([[self._steady.state[state.name]] for state in self._windows.regime.model.states])
        start = np.vstack([states, self._windows.initial(self._own)[len(states) :]])
        return np.vstack([states, self._run(self._own, start).end[len(states) :]])

    def _controls(self, changes: Array) -> dict[str, Array]:
        steady = self._steady
        controls = {name: np.full(changes.shape[1], value) for name, value in steady.controls.items()}
        controls |= {name: controls[name] * (1 + row) for name, row in zip(steady.free, changes, strict=False)}
        return controls | factors_at(self._names, changes[len(steady.free) :])

    def _run(self, controls: Mapping[str, Array], starts: Array) -> Window:
        windows = self._windows
        length = windows.period(controls) if self._rest_length is None else np.full(1, self._rest_length)
        return windows.run(controls, starts, windows.origin(controls), length, tapered=False)

    def _outputs(self, places: Array, keeps_growth: bool) -> Array:
        """The objective, and then what must stay zero. All are relative."""
        of_states, of_controls = np.split(places, [self._is_present.sum()])
        starts, controls = np.tile(self._start, places.shape[1]), self._controls(of_controls)
        starts[self._is_present] *= 1 + of_states
        window = self._run(controls, starts)
        rows = [window.value / self.value, (window.end - starts) / self._sizes]
        rows += [self._growth(controls, starts)] if keeps_growth else []
        return np.where(self._keeps_in_step(controls), np.vstack(rows), np.nan)

    def _keeps_in_step(self, controls: Mapping[str, Array]) -> Array:
        """By member. A change of one period and not of another leaves no orbit that repeats."""
        now, before = (self._periods({Symbol(x): row for x, row in own.items()}) for own in (controls, self._own))
        stretches = np.broadcast_arrays(*(new / old for new, old in zip(now, before, strict=True)))
        return np.asarray(np.ptp(stretches, axis=0) < _IN_STEP if stretches else True)

    def _growth(self, controls: Mapping[str, Array], starts: Array) -> Array:
        """By member, how far the largest multiplier is above 1. What is absent can only be nudged up."""
        (size, count), is_present = starts.shape, self._is_present
        nudges = np.where(is_present, _NUDGE, _TRACE) * self._sizes[:, 0]
        both_ways = np.hstack([np.diag(nudges), -np.diag(nudges * is_present)])
        beside = (starts[:, :, None] + both_ways[:, None]).reshape(size, -1)
        ends = self._run({name: np.repeat(row, 2 * size) for name, row in controls.items()}, beside).end
        up, down = np.split(ends.reshape(size, count, 2 * size), 2, axis=2)
        matrices = np.moveaxis((up - down) / (nudges * (1 + is_present)), 1, 0)
        matrices *= is_present == is_present[:, None]  # it is block triangular, and a trace's effect is only rounding
        largest = np.abs(np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0))).max(axis=1)
        return np.where(np.isfinite(matrices).all(axis=(1, 2)), largest - 1, np.nan)


def _along_solutions(slopes: Slopes, unknowns: int) -> list[float | None] | None:
    """The slopes of the first output in the factors, while the unknowns keep the other outputs at zero.

    None if that leaves the unknowns a way to change the first, as on a line of equilibria, or off a peak.
    """
    (gradient, direct), (jacobian, pushes) = (
        np.hsplit(part, [unknowns]) for part in (slopes.values[0], slopes.values[1:])
    )
    if np.isnan(slopes.values[:, :unknowns]).any():
        return None
    inverse = np.linalg.pinv(jacobian, _SINGULAR)
    multipliers, moves = gradient @ inverse, -inverse @ pushes
    if np.abs(gradient - multipliers @ jacobian).max(initial=0) > _STATIONARY * np.abs(gradient).max(initial=1):
        return None
    values = direct - multipliers @ pushes
    of_moves, of_pushes = np.hsplit(slopes.errors[0] + np.abs(multipliers) @ slopes.errors[1:], [unknowns])
    is_accurate = of_pushes + of_moves @ np.abs(moves) <= ACCURACY * np.maximum(np.abs(values), 1)
    is_solved = (np.abs(jacobian @ moves + pushes) <= ACCURACY).all(axis=0)
    return [
        without_noise(value) if known else None for value, known in zip(values, is_accurate & is_solved, strict=True)
    ]


def _turnover_time(model: Model, steady: SteadyState) -> float:
    """Of the slowest state. A window so long moves each of them enough to be measured."""
    if model.kind == "map":
        return 1.0
    given = {Symbol(name): np.float64(value) for name, value in {**steady.state, **steady.controls}.items()}
    meanings = {x: formula for x, formula in model.formulas.items() if x not in given}
    present = [state for state in model.states if steady.state[state.name]]
    flows = Evaluator([written_out(state.equation, meanings) for state in present]).sizes(given | {TIME: 0.0})
    times = [abs(steady.state[state.name]) / flow for state, flow in zip(present, flows, strict=True) if flow > 0]
    return float(max(times, default=1))
