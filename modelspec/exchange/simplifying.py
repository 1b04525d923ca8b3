"""A model in the few constructs that SBML has: no harvest, no bound, and no event but a triggered one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Add, Expr, Mul, Rational, S, Symbol

from modelspec.codegen.switch_table import SwitchTable
from modelspec.diagnostics import Code, Diagnostic, SpecError, diagnose
from modelspec.dynamics.assumptions import assumptions
from modelspec.dynamics.autonomous import time_span, with_values
from modelspec.exchange.ranking import ranked
from modelspec.model import TIME, Assignment, Definition, Event, Model, Parameter, State
from modelspec.model import operators as op
from modelspec.model.arrays import by_array
from modelspec.model.delays import Unfolder, at_rest, delays_in, without_histories
from modelspec.model.evaluation import Evaluator, initial_values, parameter_values, value_of
from modelspec.model.printing import written
from modelspec.model.records import Input
from modelspec.model.trees import (
    as_written,
    dependents,
    difference,
    is_negative,
    needed,
    nodes,
    substituted,
    symbols_in,
    written_out,
)
from modelspec.symbolic.precise import scattered
from modelspec.symbolic.system import System

# An event comes this much early, relative to its time, so that a row at that time shows the values after it.
_EARLY = Rational("0.999999999999")


def _plus(*terms: Expr) -> Expr:
    return as_written(Add, *(term for term in terms if term is not S.Zero))


def _choice(value: Expr, kind: type, a: Expr, b: Expr, otherwise: Expr) -> Expr:
    return as_written(op.Choice, value, as_written(kind, a, b), otherwise)


def _steps(series: Input) -> Expr:
    times, values = ([Rational(repr(x)) for x in column] for column in (series.times, series.values))
    cases = (
        part
        for time, value in zip(times[1:], values, strict=False)
        for part in (value, as_written(op.Below, TIME, time))
    )
    return as_written(op.Choice, *cases, values[-1]) if times[1:] else values[0]


def lowered(model: Model) -> tuple[Model, list[Diagnostic]]:
    """With a warning for each thing that another tool may not repeat. Events that fire together keep their order."""
    if model.kind == "map":
        hint = "SBML has continuous time only"
        raise SpecError(diagnose(Code.NOT_EXPORTABLE, None, hint, what="a map"))
    if not delays_in(*(formula for _, formula in model.placed_formulas())):
        model = without_histories(model)
    for state in model.states:
        if state.history is not None and (start := time_span(model)[0]) != 0:
            what = f"the `history` of `{state.name}` in a run that starts at {start:g}"
            hint = "in SBML a history ends at time 0, so count the time from the start"
            raise SpecError(diagnose(Code.NOT_EXPORTABLE, model.places.get(f"{state.name}.history"), hint, what=what))
    return _Lowering(model).result()


def _with_a_free_past(model: Model) -> Model:
    """With an idle state for each value from the past, which may be anything while a state is at its bound."""
    if not model.has_delays:
        return model
    unfolded = Unfolder(model).model()
    bounds = {state.symbol: state.minimum for state in model.states if state.history is None}  # a history has none
    pasts = [node for node in nodes(*(formula for _, formula in unfolded.placed_formulas())) if type(node) is op.Past]
    idle = {
        past: State(name=f"past {k}", initial=S.One, minimum=bounds.get(past.args[0], -S.Infinity), equation=S.Zero)
        for k, past in enumerate(pasts)
    }
    symbols = {past: state.symbol for past, state in idle.items()}
    present = unfolded.rewritten(lambda formula: substituted(formula, symbols))
    return replace(present, states=(*present.states, *idle.values()))


class _Lowering:
    def __init__(self, model: Model) -> None:
        self._model, self._start = model, Rational(repr(time_span(model)[0]))
        self._taken = {own.name for own in (*model.parameters, *model.columns, *model.definitions)}
        self._set = {Symbol(change.name) for event in model.events for change in event.set} & model.formulas.keys()
        self._moving = dependents(self._set, model.formulas)
        self._parameters, self._definitions = list[Parameter](), list[Definition]()
        generic = {p.name: 0.5 + u for p, u in zip(model.parameters, scattered(len(model.parameters), 1), strict=True)}
        present = _with_a_free_past(model)
        systems = [System(present), System(with_values(present, generic))]
        held = {x for system in systems for x in system.holdable}
        is_unsure = any(system.skipped_a_limit for system in systems)
        self._bounded = [
            s for s in model.states if s.minimum is not S.NegativeInfinity and (s.symbol in held or is_unsure)
        ]
        self._bounded_names = {state.name for state in self._bounded}

    def _name(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _parameter(self, name: str, value: Expr, description: str) -> Symbol:
        self._parameters.append(Parameter(name=self._name(name), value=value, description=description))
        return self._parameters[-1].symbol

    def result(self) -> tuple[Model, list[Diagnostic]]:
        model = self._model
        for parameter in model.parameters:
            if parameter.symbol in self._set and not self._moving.isdisjoint(symbols_in(parameter.value)):
                what = f"`{parameter.name}`, which an event sets and which follows another parameter until then,"
                raise SpecError(
                    diagnose(Code.NOT_EXPORTABLE, model.places.get(parameter.name), "give it a number", what=what)
                )
        following = [p for p in model.parameters if p.symbol in self._moving - self._set]
        events = ranked([*map(self._stop, self._bounded)], [*map(self._triggered, self._staged_events())])
        catches = (
            State(
                name=s.catch_name,
                initial=S.Zero,
                minimum=S.NegativeInfinity,
                equation=Symbol(s.yield_name),
                unit=s.unit,
                description=f"total catch of {s.name}",
            )
            for s in model.harvested
        )
        yields = {s.yield_name: self._yield(s) for s in model.harvested} | {
            own.name: _steps(own) for own in model.inputs
        }
        definitions = (
            *(
                Definition(name=p.name, formula=p.value, role="definition", unit=p.unit, description=p.description)
                for p in following
            ),
            *(replace(d, formula=yields.get(d.name, d.formula)) for d in model.definitions),
            *self._definitions,
        )
        states = (*map(self._unbounded, model.states), *catches)
        parameters = (*(p for p in model.parameters if p not in following), *self._parameters)
        warnings = [diagnose(Code.SBML_CHANGED, detail=detail) for detail in self._doubts()]
        warnings += assumptions(model, "export")
        return replace(model, parameters=parameters, states=states, definitions=definitions, events=events), warnings

    def _unbounded(self, state: State) -> State:
        is_species = not is_negative(state.floor)
        return replace(
            state, equation=self._rate(state), harvest=None, minimum=S.NegativeInfinity, is_species=is_species
        )

    def _rate(self, state: State) -> Expr:
        net = state.equation if state.harvest is None else difference(state.equation, state.harvest)
        if state.name not in self._bounded_names:
            return net
        return _choice(as_written(op.Greatest, net, S.Zero), op.AtMost, state.symbol, state.minimum, net)

    def _yield(self, state: State) -> Expr:
        if state.harvest is None or state.name not in self._bounded_names:
            return S.Zero if state.harvest is None else state.harvest
        inflow = as_written(op.Least, state.harvest, as_written(op.Greatest, state.equation, S.Zero))
        return _choice(inflow, op.AtMost, state.symbol, state.minimum, state.harvest)

    def _stop(self, state: State) -> Event:
        return Event(
            name=self._name(f"{state.name}_at_bound"),
            description=f"stops {state.name} at its lower bound",
            when=as_written(op.Below, state.symbol, state.minimum),
            set=(Assignment(state.name, state.minimum),),
        )

    def _staged_events(self) -> Iterator[Event]:
        """An amount may be fixed at the trigger, yet it is taken from what is there at the firing. That needs two."""
        for event in self._model.events:
            may_wait = event.when is not None and (self._model.events[1:] or event.after is not None)
            if not (event.reads_at_trigger and event.harvest and may_wait):
                yield event
                continue
            kept = {
                change: self._parameter(f"{event.name}_{change.name}", S.Zero, f"as it was when {event.name} was due")
                for change in (*event.harvest, *event.set)
            }
            noting = tuple(Assignment(name.name, change.formula) for change, name in kept.items())
            yield replace(event, name=f"{event.name}_is_due", description="", harvest=(), set=noting)
            taken, changed = (tuple(replace(c, formula=kept[c]) for c in own) for own in (event.harvest, event.set))
            yield replace(event, harvest=taken, set=changed, reads_at_trigger=False)

    def _triggered(self, event: Event) -> Event:
        states, changes = {state.name: state for state in self._model.states}, []
        for taken in event.harvest:
            state = states[taken.name]
            there = state.symbol if state.minimum is S.Zero else difference(state.symbol, state.minimum)
            amount = (
                taken.formula if state.minimum is S.NegativeInfinity else as_written(op.Least, taken.formula, there)
            )
            changes += [
                Assignment(state.name, difference(state.symbol, amount)),
                Assignment(state.catch_name, _plus(Symbol(state.catch_name), amount)),
            ]
        for change in event.set:
            bound = states[change.name].minimum if change.name in states else S.NegativeInfinity
            changes.append(
                change
                if bound is S.NegativeInfinity
                else replace(change, formula=as_written(op.Greatest, change.formula, bound))
            )
        if event.when is not None:
            return replace(event, harvest=(), set=tuple(changes))
        due, counting = self._calendar(event)
        early = as_written(Mul, due, _EARLY) if self._start >= 0 else due
        return Event(
            name=event.name,
            description=event.description,
            when=as_written(op.AtLeast, TIME, early),
            priority=event.priority,
            reads_at_trigger=event.reads_at_trigger,
            set=(*changes, *counting),
        )

    def _calendar(self, event: Event) -> tuple[Expr, list[Assignment]]:
        """The time of its next firing, and what a firing must change to move that on."""

        def fixed(time: Expr, key: str) -> Expr:
            """The times of an event follow no later change of a parameter."""
            is_fixed = self._moving.isdisjoint(symbols_in(time))
            return time if is_fixed else self._parameter(f"{event.name}_{key}", time, "as it is at the start")

        due, times, counting = Symbol(self._name(f"{event.name}_due")), [], []
        just_after = _plus(due, as_written(Mul, Rational("2e-12"), as_written(op.Magnitude, due)))
        if event.every is not None:
            every = fixed(event.every, "every")
            origin = self._start if event.first is None else fixed(event.first, "from")
            past = as_written(op.RoundUp, as_written(Mul, difference(self._start, origin), 1 / every))
            first = S.One if event.first is None else as_written(op.Greatest, past, S.Zero)
            count = self._parameter(f"{event.name}_count", first, f"the number of the next firing of {event.name}")
            time = _plus(origin, as_written(Mul, count, every))
            if event.until is not None:
                time = _choice(time, op.AtMost, as_written(Mul, time, _EARLY), fixed(event.until, "until"), S.Infinity)
            times.append(time)
            counting.append(
                Assignment(count.name, _plus(count, as_written(op.AtMost, time, just_after) if event.at else S.One))
            )
        if event.at:
            done = self._parameter(
                f"{event.name}_done",
                self._start - Rational("1e-9") * (1 + abs(self._start)),
                f"{event.name} has fired up to this time",
            )
            times += [_choice(at, op.Above, at, done, S.Infinity) for at in (fixed(time, "at") for time in event.at)]
            counting.append(Assignment(done.name, just_after))
        formula = as_written(op.Least, *times) if times[1:] else next(iter(times), S.Infinity)
        self._definitions.append(
            Definition(name=due.name, formula=formula, role="definition", description=f"when {event.name} fires next")
        )
        return due, counting

    def _doubts(self) -> Iterator[str]:
        model = self._model
        if self._start != 0 and (model.events or model.reads_a_clock or TIME in symbols_in(*model.defined.values())):
            yield f"SBML starts at time 0, and this spec at {float(self._start):g}: set that start in the other tool"
        if model.simulation.method != "auto":
            yield f"SBML cannot ask for `{model.simulation.method}`, so other tools use error control"
        rates = [*model.dynamics(), *(model.defined[name] for name in needed(model.dynamics(), model.defined))]
        parts = set(nodes(*rates))
        for switch in [s for s in SwitchTable(model).switches if s.kind != "kink" and s.node in parts][:1]:
            yield f"a rate switches at `{switch.text}`: other tools may step over a short season, or stall there"
        for state in self._bounded[: model.reads_a_clock]:
            yield f"if `{state.name}` is held at its bound, other tools may step over the time when it would recover"
        if any(isinstance(node, op.Factorial) for node in parts):
            yield "in SBML, `factorial` is defined only for whole numbers"
        for where in self._places_of_limits():
            yield f"at {where} a rate has a value only as a limit, which other tools do not take"

    def _places_of_limits(self) -> Iterator[str]:
        """Among the start and the bounds, each in a column of its own. One element stands for its array."""
        model = self._model
        start = parameter_values(model) | initial_values(model) | {TIME: float(self._start)}
        start |= {Symbol(state.catch_name): 0.0 for state in model.harvested}
        points: dict[Symbol, Any] = {x: np.float64(value) for x, value in start.items()}
        columns = np.arange(1 + len(self._bounded))
        for column, state in enumerate(self._bounded, start=1):
            bound = value_of(written_out(state.minimum, model.defined), start)
            points[state.symbol] = np.where(columns == column, bound, start[state.symbol])
        rates = Evaluator([at_rest(written_out(formula, model.defined)) for formula in model.dynamics()])(points)
        is_finite = np.asarray(np.isfinite(np.broadcast_arrays(columns, *rates)).all(axis=0))
        if not is_finite[0]:
            yield "the start"
        lacking = {s.name: s for s, is_fine in zip(self._bounded, is_finite[1:], strict=True) if not is_fine}
        for first, *_ in by_array(lacking).values():
            yield f"`{first}` = {written(lacking[first].minimum)}"
