"""Stretches of a run, each with its time averages. The model gets states that add those up, so they are exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Add, Expr, Mul, Rational, S, Symbol

from modelspec.codegen.kernel.codes import Setting
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.long_run.fates import unevenly
from modelspec.dynamics.long_run.regime import Regime
from modelspec.dynamics.long_run.replay import BEGAN, IS_OPEN, TWIN, Replay
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution, Finished, run_members
from modelspec.model import TIME, Assignment, Definition, Event, Model, Parameter, Simulation, State
from modelspec.model import operators as op
from modelspec.model.decimals import TIE
from modelspec.model.delays import delays_in
from modelspec.model.evaluation import Evaluator, stacked
from modelspec.model.trees import as_written, difference, reciprocal, substituted, symbols_in
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import Arranger, canonical

_FROM, _LENGTH, _FLAT, _WEIGHT, _PLACE = (Symbol(f"<{x}>") for x in ("from", "length", "flat", "weight", "place"))
_PASSING_ZERO = 1e-3  # of the largest state: the least size of one that can be negative
_ANY_STEPS = 1e15
_DEARER = 2.5  # a window with memory, which reads its past and is replayed, so it gets that many times fewer steps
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

    def __init__(self, regime: Regime, execution: Execution, rtol: float = 1e-10, gliding: Sequence[str] = ()) -> None:
        """`gliding` are the controls along which a run with memory may be carried."""
        self.regime, self._execution, model = regime, replace(execution, progress=None), regime.model
        self._states = [state.symbol for state in model.states]
        self._yields = [Symbol(state.yield_name) for state in model.harvested]
        self.replay = Replay(regime, gliding) if regime.has_memory else None
        # Such an event would read a sum at its trigger too, and then overwrite all that had been added meanwhile.
        self.counts_catches = any(e.harvest and e.reads_at_trigger and e.after is not None for e in model.events)
        prices = None if self.counts_catches else self._prices()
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
        model, is_map = self.replay.model if self.replay else self.regime.model, self.regime.model.kind == "map"
        starts = [_start(k) for k in range(len(self._states))]
        gaps = [difference(x, start) for x, start in zip(self._states, starts, strict=True)]
        objective = S.Zero if prices is None else self.regime.objective
        terms = [_times(_WEIGHT, term) for term in (*self._states, *(_times(gap, gap) for gap in gaps))]
        terms += [*map(self._weighted_yield, model.harvested), _times(_WEIGHT, objective)]
        sums = [running_sum(Symbol(f"<sum {k}>"), term, is_map) for k, term in enumerate(terms)]
        totals = [state.symbol for state in sums[-1 - len(self._yields) :]]
        added = (Parameter(name=x.name, value=S.One) for x in (_FROM, _LENGTH, _FLAT, *starts))
        events = tuple(self._counted(event, prices or {}, totals) for event in model.events)
        return replace(
            model,
            parameters=(*model.parameters, *added),
            states=(*model.states, *sums),
            definitions=(*model.definitions, *_weight(is_map, [IS_OPEN] if self.replay else [])),
            events=(*self.replay.interventions(_FROM), *events) if self.replay else events,
            simulation=Simulation(
                start=BEGAN if self.replay else _FROM,
                end=_FROM + _LENGTH,
                rtol=Rational(repr(rtol)),
                has_sbml_triggers=model.simulation.has_sbml_triggers,
            ),
        )

    def _weighted_yield(self, state: State) -> Expr:
        """The catch gives the same sum, by parts, but only in a tapered window."""
        if not self.counts_catches:
            return _times(_WEIGHT, Symbol(state.yield_name))
        return _times(IS_OPEN, *_fall_of_taper(_PLACE), Symbol(state.catch_name), *[reciprocal(_LENGTH)] * 2)

    def _prices(self) -> dict[str, Expr] | None:
        """What each unit of a pulse adds to the objective. None if that depends on how much is taken."""
        model, delays = self.regime.model, delays_in(self.regime.objective)
        names = {delay: Symbol(f"<delay {k}>") for k, delay in enumerate(delays)}  # no pulse changes the past
        (objective,) = canonical([substituted(self.regime.objective, names)])
        pulsed = {taken.name for event in model.events for taken in event.harvest}
        slopes = {s.name: Calculus().slope(objective, Symbol(s.yield_name)) for s in model.states if s.name in pulsed}
        if slopes and not set(self._yields).isdisjoint(symbols_in(*slopes.values(), *delays)):
            return None
        meanings = {name: delay for delay, name in names.items()}
        return {name: substituted(Arranger(model)(slope), meanings) for name, slope in slopes.items()}

    def _counted(self, event: Event, prices: Mapping[str, Expr], totals: Sequence[Symbol]) -> Event:
        """`totals` are the sums of the yields and of the objective. A pulse at the window's end belongs to the next."""
        harvested = {
            state.name: (state, total) for state, total in zip(self.regime.model.harvested, totals, strict=False)
        }
        sets, worth = [], []
        for taken in () if self.counts_catches else event.harvest:
            state, total = harvested[taken.name]
            amount = as_written(op.Least, taken.formula, difference(state.symbol, state.minimum))
            sets.append(Assignment(total.name, as_written(Add, total, _times(_WEIGHT, amount))))
            worth.append(_times(_WEIGHT, prices.get(taken.name, S.Zero), amount))
        if worth:
            sets.append(Assignment(totals[-1].name, as_written(Add, totals[-1], *worth)))
        counted = replace(event, set=(*event.set, *sets))
        if event.every is None or event.until is not None:
            return counted
        whole_run = _FROM + _LENGTH - BEGAN if self.replay else _LENGTH
        # The engine takes times that are close for their size as one instant, so a calendar year needs a wider gap.
        gap = whole_run / 10**9 + Rational(repr(TIE)) * op.Magnitude(_FROM)
        short = S.Half if self.regime.model.kind == "map" else gap
        return replace(counted, until=Arranger(self.regime.model)(_FROM + _LENGTH - short))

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
        latest = firsts.max(axis=0, initial=time_span(self.regime.model)[0] if self.replay else -np.inf)
        return np.asarray(firsts[0] + period * np.ceil((latest - firsts[0]) / np.where(period, period, 1)))

    def sources(self, controls: Mapping[str, Array], carried: Array, is_own: Array | bool = False) -> Array:
        """Of runs that have had these values up to the `origin`; or, if `is_own`, that begin as the spec's run does."""
        if self.replay is None:
            return carried[:0]
        began = np.where(is_own, time_span(self.regime.model)[0], self.origin(controls))
        return self.replay.sources(controls, carried, began, is_own)

    def reach(self, controls: Mapping[str, Array], carried: Array, time: Array) -> Array:
        """The longest time from a cause to its effect, which is 0 without memory."""
        if self.replay is None:
            return np.zeros(len(time))
        return self.replay.reach(self._present(controls, carried, time), self.period(controls))

    def _present(self, controls: Mapping[str, Array], carried: Array, time: Array) -> dict[Symbol, Array]:
        given = {**controls, **dict(zip(self.regime.carried, carried, strict=True))}
        catches = {Symbol(state.catch_name): np.zeros(1) for state in self.regime.model.harvested}
        return {Symbol(name): row for name, row in given.items()} | catches | {TIME: time}

    def run(
        self,
        controls: Mapping[str, Array],
        carried: Array,
        start: Array,
        length: Array,
        tapered: bool,
        steps: Array | float = _ANY_STEPS,
        *,
        source: Array | None = None,
        twin: float = 0,
    ) -> Window:
        """A member that needs more than so many `steps` of the solver in the window fails, as a run that is too large.

        With memory, it is replayed from its `source`. A `twin` begins that part higher.
        """
        size = len(self._states)
        if self.replay:
            assert source is not None, "the present values would not be enough"
            given = self.replay.given(source, controls) | {TWIN.name: np.array(twin)}
            steps = steps / _DEARER * (1 + (start - self.replay.began(source)) / length)
        else:
            carried = np.vstack([carried[:size] * (1 + twin * unevenly(size)), carried[size:]])
            given = {**controls, **dict(zip(self.regime.carried, carried, strict=True))}
        states, values = carried[:size], self._present(controls, carried, start)
        offsets = self._offsets(controls, states, values)
        settings: dict[Any, Any] = {_FROM.name: start, _LENGTH.name: length, _FLAT.name: float(not tapered)}
        settings[Setting.EFFORT] = steps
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


def _fall_of_taper(place: Expr) -> list[Expr]:
    """The factors of its slope, negated."""
    return [S(2520), *[place, difference(S.One, place)] * 3, difference(_times(S(2), place), S.One)]


def _weight(is_map: bool, gates: Sequence[Expr]) -> tuple[Definition, ...]:
    place = _times(difference(as_written(Add, TIME, S.Half) if is_map else TIME, _FROM), reciprocal(_LENGTH))
    tapered = _times(difference(S.One, _FLAT), *taper(_PLACE))
    weight = _times(*gates, as_written(Add, _FLAT, tapered), reciprocal(_LENGTH))
    return tuple(Definition(name=x.name, formula=f, role="definition") for x, f in ((_PLACE, place), (_WEIGHT, weight)))
