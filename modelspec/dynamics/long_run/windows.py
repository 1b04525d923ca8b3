"""Stretches of a run, each with its time averages. The model gets states that add those up, so they are exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Add, Expr, Mul, Rational, S, Symbol

from modelspec.codegen.kernel.codes import Setting
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution, Finished, run_members
from modelspec.model import TIME, Assignment, Definition, Event, Model, Parameter, Simulation, State
from modelspec.model import operators as op
from modelspec.model.evaluation import Evaluator, stacked
from modelspec.model.trees import as_written, difference, reciprocal, symbols_in
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import Arranger, canonical

_FROM, _LENGTH, _FLAT, _WEIGHT, _PLACE = (Symbol(f"<{x}>") for x in ("from", "length", "flat", "weight", "place"))
_PASSING_ZERO = 1e-3  # of the largest state: the least size of one that can be negative
_ANY_STEPS = 1e15
_OWN_NAME = "`<"  # how a message quotes one of the names that are added here, which would mean nothing to the user


@dataclass(frozen=True)
class Window:
    """Each array ends with an axis by member, and is NaN where the run fails."""

    end: Array  # of all that is carried
    mean: Array  # of each state
    spread: Array  # their standard deviations
    yields: Array
    value: Array
    status: Array
    failure: Array  # in words, or empty


def _times(*factors: Expr) -> Expr:
    return as_written(Mul, *factors)


def _start(state: int) -> Symbol:
    return Symbol(f"<start {state}>")


def running_sum(total: Symbol, term: Expr, is_map: bool) -> State:
    equation = as_written(Add, total, term) if is_map else term
    return State(name=total.name, initial=S.One, minimum=-S.Infinity, equation=equation)


class Windows:
    """A tapered window weighs its ends lightly. Over n turns of a cycle, its mean is then good to about 3/n^5."""

    def __init__(self, regime: Regime, execution: Execution, rtol: float = 1e-10) -> None:
        self.regime, self._execution, model = regime, replace(execution, progress=None), regime.model
        self._states = [state.symbol for state in model.states]
        self._yields = [Symbol(state.yield_name) for state in model.harvested]
        prices = self._prices()
        self.reads_means = prices is None
        self._model = self._with_sums(prices, rtol)
        self._sums = [state.symbol for state in self._model.states[len(self._states) :]]
        whole = [regime.of_controls(formula) for formula in (regime.objective, *self._yields)]
        self._terms, self._of_means = Evaluator(whole), Evaluator([_keeping(regime, self._yields)])
        starts = [model.formulas.get(Symbol(x)) for x in regime.carried[len(model.states) :]]
        self._initial = Evaluator([regime.of_controls(f) for f in (*(s.initial for s in model.states), *starts)])
        self._lower = Evaluator([regime.of_controls(state.minimum) for state in model.states])
        firsts = [event.first for event in (regime.first_pulse, *model.events) if event and event.first is not None]
        self._firsts = Evaluator([regime.of_controls(f) for f in firsts or [Rational(repr(time_span(model)[0]))]])
        self._periods = Evaluator([regime.of_controls(f) for f in (regime.period, *regime.periods) if f is not None])

    def _with_sums(self, prices: Mapping[str, Expr] | None, rtol: float) -> Model:
        """They add up each state, its squared distance from the start, each yield, and the objective."""
        model, is_map = self.regime.model, self.regime.model.kind == "map"
        starts = [_start(k) for k in range(len(self._states))]
        gaps = [difference(x, start) for x, start in zip(self._states, starts, strict=True)]
        objective = S.Zero if prices is None else self.regime.objective
        terms = [*self._states, *(_times(gap, gap) for gap in gaps), *self._yields, objective]
        sums = [running_sum(Symbol(f"<sum {k}>"), _times(_WEIGHT, term), is_map) for k, term in enumerate(terms)]
        totals = [state.symbol for state in sums[-1 - len(self._yields) :]]
        added = (Parameter(name=x.name, value=S.One) for x in (_FROM, _LENGTH, _FLAT, *starts))
        return replace(
            model,
            parameters=(*model.parameters, *added),
            states=(*model.states, *sums),
            definitions=(*model.definitions, *_weight(is_map)),
            events=tuple(self._counted(event, prices or {}, totals) for event in model.events),
            simulation=Simulation(
                start=_FROM,
                end=_FROM + _LENGTH,
                rtol=Rational(repr(rtol)),
                has_sbml_triggers=model.simulation.has_sbml_triggers,
            ),
        )

    def _prices(self) -> dict[str, Expr] | None:
        """What each unit of a pulse adds to the objective. None if that depends on how much is taken."""
        model, (objective,) = self.regime.model, canonical([self.regime.objective])
        pulsed = {taken.name for event in model.events for taken in event.harvest}
        slopes = {s.name: Calculus().slope(objective, Symbol(s.yield_name)) for s in model.states if s.name in pulsed}
        if not set(self._yields).isdisjoint(symbols_in(*slopes.values())):
            return None
        return {name: Arranger(model)(slope) for name, slope in slopes.items()}

    def _counted(self, event: Event, prices: Mapping[str, Expr], totals: Sequence[Symbol]) -> Event:
        """`totals` are the sums of the yields and of the objective. A pulse at the window's end belongs to the next."""
        harvested = {
            state.name: (state, total) for state, total in zip(self.regime.model.harvested, totals, strict=False)
        }
        sets, worth = [], []
        for taken in event.harvest:
            state, total = harvested[taken.name]
            amount = as_written(op.Least, taken.formula, difference(state.symbol, state.minimum))
            sets.append(Assignment(total.name, as_written(Add, total, _times(_WEIGHT, amount))))
            worth.append(_times(_WEIGHT, prices.get(taken.name, S.Zero), amount))
        if worth:
            sets.append(Assignment(totals[-1].name, as_written(Add, totals[-1], *worth)))
        short = S.Half if self.regime.model.kind == "map" else _LENGTH / 10**9
        until = None if event.every is None else Arranger(self.regime.model)(_FROM + _LENGTH - short)
        return replace(event, set=(*event.set, *sets), until=until)

    def _at(self, formulas: Evaluator, controls: Mapping[str, Array]) -> Array:
        return stacked(
            formulas({Symbol(name): values for name, values in controls.items()}), np.zeros(1), *controls.values()
        )

    def initial(self, controls: Mapping[str, Array]) -> Array:
        return self._at(self._initial, controls)

    def lower(self, controls: Mapping[str, Array]) -> Array:
        return self._at(self._lower, controls)

    def period(self, controls: Mapping[str, Array]) -> Array:
        """The longest, if they have none in common; and 0 if nothing recurs."""
        return np.asarray(self._at(self._periods, controls).max(axis=0, initial=0))

    def beats(self, controls: Mapping[str, Array]) -> Array:
        """How often the quickest season or event comes round in one period."""
        return np.asarray(self.period(controls) / self._at(self._periods, controls).min(axis=0, initial=np.inf))

    def origin(self, controls: Mapping[str, Array]) -> Array:
        """A time of the first pulse, by which every other has begun too."""
        firsts, period = self._at(self._firsts, controls), self.period(controls)
        return np.asarray(firsts[0] + period * np.ceil((firsts.max(axis=0) - firsts[0]) / np.where(period, period, 1)))

    def run(
        self,
        controls: Mapping[str, Array],
        carried: Array,
        start: Array,
        length: Array,
        tapered: bool,
        steps: float = _ANY_STEPS,
    ) -> Window:
        """A member that needs more than so many `steps` of the solver fails, as a run that is too large."""
        size, states = len(self._states), carried[: len(self._states)]
        given = {**controls, **dict(zip(self.regime.carried, carried, strict=True))}
        values = {Symbol(name): row for name, row in given.items()} | {TIME: start}
        values |= {Symbol(catch): np.zeros(1) for catch in self.regime.catches}
        offsets = self._offsets(controls, states, values)
        settings: dict[Any, Any] = {_FROM.name: start, _LENGTH.name: length, _FLAT.name: float(not tapered)}
        settings[Setting.EFFORT] = float(steps)
        settings |= dict(zip(map(str, self._sums), offsets, strict=True))
        settings |= {_start(k).name: row for k, row in enumerate(states)}
        points = {name: np.broadcast_to(row, carried.shape[1]) for name, row in (given | settings).items()}
        finished = run_members(self._model, points, [*self.regime.readings, *self._sums], self._execution)

        end, sums = np.split(finished.values, [len(carried)])
        mean, squares, yields, (value,) = np.split(sums - offsets, [size, 2 * size, -1])
        if self.reads_means:
            means = dict(zip([*self._states, *self._yields], [*mean, *yields], strict=True))
            value = self._of_means(values | means)[0] + 0 * value
        spread = np.sqrt(np.maximum(squares - (mean - states) ** 2, 0))
        return Window(end, mean, spread, yields, value, finished.status, _failures(finished))

    def _offsets(self, controls: Mapping[str, Array], states: Array, values: Mapping[Symbol, Array]) -> Array:
        """Each sum starts at a size that suits its terms, so that error control does not chase rounding."""
        objective, *yields = np.nan_to_num(stacked(self._terms.sizes(values), states[0]), posinf=0)
        units = np.abs(states) + np.where(self.lower(controls) < 0, _PASSING_ZERO * np.abs(states).max(axis=0), 0)
        return np.vstack([units, units**2, *yields, objective])


def _failures(finished: Finished) -> Array:
    """Only the first is explained, as that takes another run."""
    words = np.array(["" if s == Status.OK else f"they end as `{s.word}`" for s in Status], dtype=object)
    failures = words[finished.status]
    for member in np.flatnonzero(~np.isin(finished.status, [Status.OK, Status.RUN_TOO_LARGE, Status.BLOW_UP]))[:1]:
        if _OWN_NAME not in (reason := finished.why(member)):
            failures[member] = reason
    return np.asarray(failures)


def _keeping(regime: Regime, yields: list[Symbol]) -> Expr:
    kept = tuple(definition for definition in regime.model.definitions if definition.symbol not in yields)
    return replace(regime, model=replace(regime.model, definitions=kept)).of_controls(regime.objective)


def taper(place: Expr) -> list[Expr]:
    """The factors of 630 s^4 (1 - s)^4, written out: the integrator would stop at the turning point of a power."""
    return [S(630), *[place, difference(S.One, place)] * 4]


def _weight(is_map: bool) -> tuple[Definition, ...]:
    place = _times(difference(as_written(Add, TIME, S.Half) if is_map else TIME, _FROM), reciprocal(_LENGTH))
    tapered = _times(difference(S.One, _FLAT), *taper(_PLACE))
    weight = _times(as_written(Add, _FLAT, tapered), reciprocal(_LENGTH))
    return tuple(Definition(name=x.name, formula=f, role="definition") for x, f in ((_PLACE, place), (_WEIGHT, weight)))
