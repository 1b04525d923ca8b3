"""The model as it goes on for ever: without what happens only once, and with the period of what recurs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
import sympy
from sympy import Add, Expr, Mul, Rational, S, Symbol

from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose, listed
from modelspec.dynamics.autonomous import last_scheduled, time_span
from modelspec.dynamics.boxes import Box
from modelspec.dynamics.long_run.tallies import without_tallies
from modelspec.model import TIME, Event, Grid, Model, Parameter
from modelspec.model import operators as op
from modelspec.model.evaluation import Evaluator
from modelspec.model.printing import written
from modelspec.model.trees import as_written, dependents, needed, nodes, rebuilt, substituted, symbols_in, written_out
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import Arranger, canonical
from modelspec.symbolic.precise import scattered

_CYCLIC = {sympy.sin: 2 * S.Pi, sympy.cos: 2 * S.Pi, sympy.tan: S.Pi, op.RoundDown: S.One, op.RoundUp: S.One}
_LONGEST_COMMON = 400  # of the shortest period
_FOR_EVER = 10**15


@dataclass(frozen=True)
class Regime:
    """Each timed event of `model` has a `first`. `periods` is empty if nothing recurs."""

    model: Model
    objective: Expr  # of states, parameters, yields and time
    controls: tuple[str, ...]
    periods: tuple[Expr, ...]
    period: Expr | None  # after which all of them repeat together
    holds_inputs: bool  # at their last values
    warnings: tuple[Diagnostic, ...]
    is_transient: bool = False  # whether it has kept terms in time, or catches, that may not repeat
    tallies: tuple[str, ...] = ()  # running totals that it has kept, though nothing depends on them
    catches: tuple[str, ...] = ()  # that its rules read, so that each must be carried from one window to the next

    @property
    def is_autonomous(self) -> bool:
        return not (self.periods or self.model.events)

    @property
    def is_periodic(self) -> bool:
        return self.period is not None and all(event.when is None for event in self.model.events)

    @property
    def allows_chaos(self) -> bool:
        """A flow in a plane has no room for it."""
        return self.model.kind == "map" or not self.is_autonomous or len(self.model.states) > 2

    @property
    def keeps_time(self) -> bool:
        """Otherwise each window can begin at the same time, where the clock is most precise."""
        return self.is_transient or (bool(self.periods) and self.period is None)

    @property
    def is_tally(self) -> Any:
        """By state."""
        return np.array([state.name in self.tallies for state in self.model.states])

    @property
    def carried(self) -> list[str]:
        """All that a run passes on: its states, the parameters that its events set, and the catches so far."""
        return [*self._changing, *(_earlier(catch).name for catch in self.catches)]

    @property
    def readings(self) -> list[Expr]:
        """Of what is carried, at the end of a window."""
        return [*map(Symbol, self._changing), *(_so_far(catch) for catch in self.catches)]

    @property
    def first_readings(self) -> list[Expr]:
        """The same, in a run of the model as it was written."""
        return list(map(Symbol, [*self._changing, *self.catches]))

    @property
    def _changing(self) -> list[str]:
        names = [state.name for state in self.model.states]
        return list(dict.fromkeys([*names, *(change.name for event in self.model.events for change in event.set)]))

    @property
    def first_pulse(self) -> Event | None:
        timed = [event for event in self.model.events if event.every is not None]
        return next((event for event in timed if event.harvest), timed[0] if timed else None)

    def of_controls(self, formula: Expr) -> Expr:
        """With every other parameter and every definition written out."""
        return written_out(formula, {x: f for x, f in self.model.formulas.items() if x.name not in self.controls})

    def jumps_within(self, box: Box) -> bool:
        """Whether a rule turns on the controls alone, as `age >= first_age` does, and changes within their ranges."""
        controls, parts = set(map(Symbol, self.controls)), nodes(*map(self.of_controls, _formulas(self.model)))
        jumps = (x for x in parts if isinstance(x, (op.Comparison, op.Signum, op.RoundDown, op.RoundUp)))
        rules = [x for x in jumps if symbols_in(x) and set(symbols_in(x)) <= controls]
        # Not at zero itself: `E > 0` changes nothing that matters.
        points = {Symbol(name): values + 1e-100 for name, values in box.points(box.scan(400)).items()}
        return any(np.ptp(np.asarray(values, dtype=float)) > 0 for values in Evaluator(rules)(points))


def all_harvest(model: Model) -> Expr:
    yields = [Symbol(state.yield_name) for state in model.harvested]
    return as_written(Add, *yields) if yields[1:] else next(iter(yields), S.Zero)


def regime_of(model: Model, objective: Expr, over: Sequence[Grid] = ()) -> Regime:
    return _Reader(model, over).read(objective)


def regime_as_run(model: Model) -> Regime:
    """For a run that is past its one-off events. Its controls are the parameters that only those set."""
    return _Reader(model, ()).read_as_run()


def regime_of_flow(flow: Model, control: str) -> Regime:
    """Of a model that has no events, and whose rates do not change in time."""
    return Regime(flow, all_harvest(flow), (control,), (), None, False, (), tallies=tuple(without_tallies(flow)[1]))


def _earlier(catch: str) -> Symbol:
    return Symbol(f"<earlier {catch}>")


def _so_far(catch: str) -> Expr:
    return as_written(Add, Symbol(catch), _earlier(catch))


def _refuse(reason: str) -> NoReturn:
    hint = "`optimize` finds the best policy up to the end of the run"
    raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="long run", reason=reason))


class _Reader:
    def __init__(self, model: Model, over: Sequence[Grid]) -> None:
        self._model, self._controls, self._notes = model, tuple(grid.name for grid in over), list[str]()
        self._yields = {definition.symbol for definition in model.with_role("yield")}
        self._meanings = {x: formula for x, formula in model.defined.items() if x not in self._yields}
        # What holds at a few scattered values of the controls is taken to hold at all.
        trials = {Symbol(g.name): g.low + (g.high - g.low) * np.array(scattered(3, k)) for k, g in enumerate(over)}
        others = {x: formula for x, formula in model.formulas.items() if x not in trials}
        constants = Evaluator([written_out(p.symbol, others) for p in model.parameters])(trials)
        self._trials = {p.symbol: value + np.zeros(3) for p, value in zip(model.parameters, constants, strict=True)}
        self._held: list[str] = []
        self._prolonged: list[str] = []
        self._once: list[Event] = []
        self._changed = {Symbol(a.name) for event in model.events for a in event.set}

    def read(self, objective: Expr) -> Regime:
        model = self._model
        per_time = {Symbol(state.catch_name): Symbol(state.yield_name) for state in model.harvested}
        objective = self._settled(substituted(written_out(objective, self._meanings), per_time))
        model = self._after_changes(replace(model, events=tuple(self._lasting_events())))
        model = self._without_tallies(_each_formula(model, self._settled_with_definitions), objective)
        formulas = [written_out(f, model.defined) for f in _formulas(model)]
        for catch in per_time.keys() & set(symbols_in(*formulas)):
            _refuse(f"the model reads `{catch}`, a running total that grows for ever")
        for event, change in ((e, a) for e in model.events for a in e.set if a.name in self._controls):
            _refuse(f"`{change.name}` is no control, since the event `{event.name}` sets it")
        periods, period = self._periods(model, [*formulas, objective])
        self._check_recurrence([*formulas, objective], period)
        self._notes += [f"the input `{name}` is taken to keep its last value for ever" for name in self._held]
        model, warnings = self._with_every_yield(model), _as_warnings([*self._prolonged, *self._notes])
        return Regime(model, objective, self._controls, periods, period, bool(self._held), warnings)

    def read_as_run(self) -> Regime:
        """Its formulas stay as they are, so nothing is refused. A trigger that is already true has fired before."""
        events = tuple(replace(event, at_start=False) for event in self._lasting_events())
        model = self._with_every_yield(replace(self._model, events=events))
        warnings = _as_warnings(self._prolonged)
        formulas = [written_out(formula, model.defined) for formula in _formulas(model)]
        settled = [self._settled(formula) for formula in formulas]
        periods, period = self._periods(model, settled)
        catches = tuple(s.catch_name for s in model.harvested if Symbol(s.catch_name) in symbols_in(*formulas))
        recurring = {*(state.name for state in model.states), *(a.name for event in events for a in event.set)}
        return Regime(
            model=_with_earlier_catches(model, catches),
            objective=all_harvest(model),
            controls=tuple(sorted({x.name for x in self._changed} - recurring)),
            periods=periods,
            period=period,
            holds_inputs=bool(self._held),
            warnings=warnings,
            is_transient=bool(catches) or TIME in symbols_in(*formulas),
            tallies=tuple(without_tallies(model)[1]),
            catches=catches,
        )

    def _periods(self, model: Model, formulas: Sequence[Expr]) -> tuple[tuple[Expr, ...], Expr | None]:
        """Each, and the one that they have in common."""
        seasons = dict.fromkeys(self._seasons(formulas))
        periods = (*(event.every for event in model.events if event.every is not None), *seasons)
        if not periods:
            return (), None
        return periods, self._common([*periods, S.One] if model.kind == "map" else periods)

    def _with_every_yield(self, model: Model) -> Model:
        """A state that only one-off events took still has a yield, which the objective may use."""
        idle = {state.name for state in self._model.harvested} - {state.name for state in model.harvested}
        return replace(model, states=tuple(replace(s, harvest=S.Zero) if s.name in idle else s for s in model.states))

    def _value(self, formula: Expr, times: Any = 0.0) -> Any:
        """By time and trial."""
        value = Evaluator([written_out(formula, self._meanings)])({**self._trials, TIME: times})[0]
        return value + 0 * np.asarray(times) + np.zeros(3)

    def _is_of_time(self, formula: Expr) -> bool:
        names = set(symbols_in(formula))
        return TIME in names and names <= {TIME, *self._trials}

    def _lasting_events(self) -> Iterator[Event]:
        start, end = time_span(self._model)
        for event in self._model.events:
            if event.when is not None:
                parts = nodes(when := self._settled_with_definitions(event.when))
                is_once = set(symbols_in(when)) <= self._trials.keys() - self._changed
                is_once &= not any(x in self._model.defined for x in parts)
            else:
                is_once = event.every is None or not np.isfinite(self._value(event.every)).all()
            if not is_once and event.until is not None and np.isfinite(self._value(event.until)).any():
                own = [event.every, *(a.formula for a in (*event.harvest, *event.set))]
                used = {x.name for x in (*symbols_in(*own), *needed(own, self._model.formulas))}
                is_once = bool((self._value(event.until + event.every) < end).all()) and used.isdisjoint(self._controls)
                if not is_once:
                    self._prolonged.append(f"`{event.name}` is taken to go on for ever, past its `until`")
            if is_once:
                self._once.append(event)
            elif event.every is None:
                yield event
            else:
                first = as_written(Add, Rational(repr(start)), event.every) if event.first is None else event.first
                yield replace(event, first=first, until=None, at=())

    def _after_changes(self, model: Model) -> Model:
        """A constant that a one-off event gives to a parameter stays. All else that it does is forgotten in time."""
        values, start = {p.symbol: p.value for p in model.parameters}, time_span(self._model)[0]
        free = {*self._controls, *(change.name for event in model.events for change in event.set)}
        firings, lasting = [], set()
        for k, event in enumerate(self._once):
            times = [self._value(time)[0] for time in event.at]
            if event.when is not None and self._value(self._settled_with_definitions(event.when)).all():
                times.append(last_scheduled(replace(self._model, events=(event,))))
            firings += [(time, k) for time in times if start <= time < np.inf]
        for event in (self._once[k] for _, k in sorted(firings)):
            moved = dependents(self._changed, values | self._meanings) - set(map(Symbol, self._controls))
            then = {x: formula for x, formula in values.items() if x in moved} | self._meanings
            for change in (change for change in event.set if Symbol(change.name) in values and change.name not in free):
                if set(symbols_in(formula := written_out(change.formula, then))) <= values.keys():
                    values[Symbol(change.name)] = formula
                    lasting.add((event.name, change.name))
        for event in self._once:
            kept = listed(f"`{change.name}`" for change in event.set if (event.name, change.name) in lasting)
            effect = f"the long run keeps only the value that it gives to {kept}" if kept else "the long run ignores it"
            self._notes.append(f"`{event.name}` does not recur for ever, so {effect}")
        return replace(model, parameters=tuple(replace(p, value=values[p.symbol]) for p in model.parameters))

    def _settled_with_definitions(self, formula: Expr) -> Expr:
        whole = written_out(formula, self._meanings)
        return self._settled(whole) if TIME in symbols_in(whole) else formula

    def _settled(self, formula: Expr) -> Expr:
        """Each term in time that has a limit, such as `t > 10`, is replaced by it. So is a season of no strength."""
        start, end = time_span(self._model)
        late = start + (end - start or 1) * np.array([[1.2345e9], [2.3456e11], [3.4567e13]])

        def rule(node: Expr, parts: list[Expr]) -> Expr:
            node = as_written(node.func, *parts) if parts else node
            if isinstance(node, op.Choice) and isinstance(parts[1], op.Truth):
                return parts[0] if parts[1].args[0] else parts[2] if len(parts) == 3 else rule(node, parts[2:])
            if not parts or not self._is_of_time(node) or not self._changed.isdisjoint(symbols_in(node)):
                return node
            if node.is_Mul and any(TIME not in symbols_in(part) and not self._value(part).any() for part in parts):
                return S.Zero
            if any(_is_cyclic(part) or isinstance(part, op.Tabulated) for part in nodes(node)):
                return node
            values = self._value(node, late)
            if not (np.isfinite(values).all() and np.allclose(values[1], values[2], rtol=1e-9, atol=1e-11)):
                return node
            self._notes.append("what changes in time only for a while is taken at its final value")
            if np.ptp(values[2]):
                return substituted(node, {TIME: S(_FOR_EVER)})
            limit = Rational(f"{values[2, 0]:.12g}") if abs(values[2, 0]) > 1e-11 else S.Zero
            return as_written(op.Truth, limit) if isinstance(node, op.Condition) else limit

        settled = rebuilt([formula], rule)[0]
        tables = {node: Rational(repr(float(node.table[-1]))) for node in nodes(settled) if isinstance(node, op.Lookup)}
        self._held += [node.word for node in tables]
        return substituted(settled, tables)

    def _without_tallies(self, model: Model, objective: Expr) -> Model:
        model, gone = without_tallies(model)
        for name in (name for name in gone if Symbol(name) in symbols_in(objective)):
            _refuse(f"`{name}` is a running total, whose value rests on the whole past")
        if gone:
            self._notes.append(
                f"nothing depends on {listed(f'`{name}`' for name in gone)}, which the long run leaves out"
            )
        used = {*needed([*_formulas(model), *self._yields, *_constants(model)], model.defined)}
        return replace(model, definitions=tuple(d for d in model.definitions if d.symbol in used))

    def _seasons(self, formulas: Sequence[Expr]) -> Iterator[Expr]:
        for node in nodes(*formulas):
            if _is_cyclic(node) and self._is_of_time(node):
                speed = Calculus().slope(canonical(rebuilt(node.args[:1], _without_steps))[0], TIME)
                turn = canonical(node.args[1:])[0] if isinstance(node, op.Remainder) else _CYCLIC[node.func]
                if speed != 0 and TIME not in symbols_in(speed, turn):
                    period = Arranger(self._model)(turn / speed)
                    yield period if (self._value(period) > 0).all() else as_written(op.Magnitude, period)

    def _common(self, periods: Sequence[Expr]) -> Expr | None:
        lengths = [self._value(period) for period in periods]
        shortest = min(range(len(periods)), key=lambda k: lengths[k][0])
        ratios = [length / lengths[shortest] for length in lengths]
        fractions = [Fraction(ratio[0]).limit_denominator(_LONGEST_COMMON) for ratio in ratios]
        count = math.lcm(*(fraction.numerator for fraction in fractions))
        is_exact = all(np.allclose(r, float(f), rtol=1e-12, atol=0) for r, f in zip(ratios, fractions, strict=True))
        if not is_exact or count > _LONGEST_COMMON:
            return None
        return periods[shortest] if count == 1 else as_written(Mul, S(count), periods[shortest])

    def _check_recurrence(self, formulas: Sequence[Expr], period: Expr | None) -> None:
        """Each largest part that rests on time alone must repeat."""
        wholes = [part for node in nodes(*formulas) if not self._is_of_time(node) for part in node.args]
        for part in filter(self._is_of_time, dict.fromkeys([*wholes, *formulas])):
            own = self._common(seasons) if (seasons := list(self._seasons([part]))) else period
            times = time_span(self._model)[0] + 1e3 * np.array(scattered(40, 0))[:, None]
            if own is None and seasons:  # two waves that are never in step again
                early, late = (np.abs(self._value(part, t)).max() for t in (times, 1e6 * times))
                repeats = late <= 10 * early
            else:
                now, *later = (self._value(part, times + k * self._value(own or S.One)) for k in (0, 1, 1000))
                repeats = np.allclose(now, later, rtol=1e-6, atol=1e-6 * np.abs(now).max(), equal_nan=True)
            if not repeats:
                _refuse(f"`{written(part)}` changes with time, and neither repeats nor settles")


def _as_warnings(notes: Sequence[str]) -> tuple[Diagnostic, ...]:
    return tuple(diagnose(Code.LONG_RUN, detail=note) for note in dict.fromkeys(notes))


def _with_earlier_catches(model: Model, catches: Sequence[str]) -> Model:
    """Each window counts its catches from zero."""
    if not catches:
        return model
    totals = {Symbol(catch): _so_far(catch) for catch in catches}
    earlier = (Parameter(name=_earlier(catch).name, value=S.Zero) for catch in catches)
    model = _each_formula(model, lambda formula: substituted(formula, totals))
    return replace(model, parameters=(*model.parameters, *earlier))


def _without_steps(node: Expr, parts: list[Expr]) -> Expr:
    """floor(t) keeps pace with t."""
    return parts[0] if isinstance(node, op.RoundDown | op.RoundUp) else as_written(node.func, *parts) if parts else node


def _is_cyclic(node: Expr) -> bool:
    return node.func in _CYCLIC or isinstance(node, op.Remainder)


def _formulas(model: Model) -> list[Expr]:
    changes = [change.formula for event in model.events for change in (*event.harvest, *event.set)]
    return [*model.dynamics(), *changes, *(event.when for event in model.events if event.when is not None)]


def _constants(model: Model) -> list[Expr]:
    times = [time for event in model.events for time in (event.every, event.first) if time is not None]
    ends = [formula for state in model.states for formula in (state.initial, state.minimum)]
    return [*times, *ends, *(p.value for p in model.parameters), *model.simulation.numbers.values()]


def _each_formula(model: Model, change: Any) -> Model:
    def optional(formula: Expr | None) -> Expr | None:
        return None if formula is None else change(formula)

    def each(assignments: Any) -> Any:
        return tuple(replace(assignment, formula=change(assignment.formula)) for assignment in assignments)

    states = (replace(s, equation=change(s.equation), harvest=optional(s.harvest)) for s in model.states)
    # A formula that uses an input has it written out, so its own definition is left as it is.
    definitions = tuple(own if own.role == "input" else each([own])[0] for own in model.definitions)
    events = (replace(e, when=optional(e.when), harvest=each(e.harvest), set=each(e.set)) for e in model.events)
    return replace(model, states=tuple(states), events=tuple(events), definitions=definitions)
