"""The model as it goes on for ever: without what happens only once, and with the period of what recurs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
from sympy import Add, Expr, S, Symbol

from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose, listed
from modelspec.dynamics.boxes import Box
from modelspec.dynamics.long_run.clock import Clock
from modelspec.dynamics.long_run.schedule import after_one_offs, schedule_of
from modelspec.dynamics.long_run.tallies import without_tallies
from modelspec.dynamics.species import stocks_of
from modelspec.model import TIME, Event, Grid, Model, Parameter
from modelspec.model import operators as op
from modelspec.model.delays import Unfolder, at_rest, delays_in
from modelspec.model.evaluation import Evaluator
from modelspec.model.printing import written
from modelspec.model.trees import as_written, needed, nodes, substituted, symbols_in, written_out
from modelspec.numerics.arrays import Array
from modelspec.symbolic.forms import canonical

_TRIALS = 400  # values of the controls, at which a rule is read
_ABOVE_ZERO = 1e-100  # Not at zero itself: `E > 0` changes nothing that matters.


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

    @cached_property
    def formulas(self) -> list[Expr]:
        """Of the rates and the events."""
        return _formulas(self.model)

    @cached_property
    def has_memory(self) -> bool:
        """Whether a run, or its objective, rests on more than what is carried."""
        return self.model.has_memory or bool(delays_in(self.objective))

    @property
    def is_autonomous(self) -> bool:
        return not (self.periods or self.model.events)

    @property
    def has_equilibria(self) -> bool:
        """That can be solved for. A rule that reads the recent catch may let a run rest, but the catch never does."""
        return self.is_autonomous and not self.is_transient

    @property
    def is_periodic(self) -> bool:
        return self.period is not None and all(event.when is None for event in self.model.events)

    @property
    def allows_chaos(self) -> bool:
        """A flow in a plane has no room for it, unless it has a past as well."""
        return self.model.kind == "map" or not self.is_autonomous or len(self.model.states) > 2 or self.has_memory

    @property
    def keeps_time(self) -> bool:
        """Otherwise each window can begin at the same time, where the clock is most precise."""
        return self.has_memory or self.is_transient or (bool(self.periods) and self.period is None)

    @cached_property
    def is_tally(self) -> Array:
        """By state."""
        return np.array([state.name in self.tallies for state in self.model.states])

    @cached_property
    def stocks(self) -> dict[str, list[str]]:
        return stocks_of(self.model)

    def rows_of(self, names: Sequence[str]) -> list[int]:
        """Their places among all that is carried."""
        return [self._rows[name] for name in names]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.carried)}

    def stock_totals(self, levels: Array) -> Array:
        """In the row of each state, the total of its stock. One that is of no stock is NaN."""
        totals = np.full(levels.shape, np.nan)
        for rows in map(self.rows_of, self.stocks.values()):
            totals[rows] = levels[rows].sum(axis=0)
        return totals

    @cached_property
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
        """With every other parameter and every definition written out, and with the past taken as the present."""
        return at_rest(written_out(formula, self._meanings))

    def of_present(self, formula: Expr) -> Expr:
        """The same, but a parameter that is carried keeps its name."""
        return at_rest(written_out(formula, {x: f for x, f in self._meanings.items() if x.name not in self._rows}))

    @cached_property
    def _meanings(self) -> dict[Symbol, Expr]:
        return {x: formula for x, formula in self.model.formulas.items() if x.name not in self.controls}

    def jumps_within(self, box: Box) -> bool:
        """Whether a rule turns on the controls alone, as `age >= first_age` does, and changes within their ranges."""
        controls, parts = set(map(Symbol, self.controls)), nodes(*map(self.of_controls, self.formulas))
        jumps = (x for x in parts if isinstance(x, (op.Comparison, op.Signum, op.RoundDown, op.RoundUp)))
        rules = [x for x in jumps if symbols_in(x) and set(symbols_in(x)) <= controls]
        points = {Symbol(name): values + _ABOVE_ZERO for name, values in box.points(box.scan(_TRIALS)).items()}
        return any(np.ptp(np.asarray(values, dtype=float)) > 0 for values in Evaluator(rules)(points))


def all_harvest(model: Model) -> Expr:
    yields = [Symbol(state.yield_name) for state in model.harvested]
    return as_written(Add, *yields) if yields[1:] else next(iter(yields), S.Zero)


def regime_of(model: Model, objective: Expr, over: Sequence[Grid] = ()) -> Regime:
    """With the past forgotten. Raises if what is left does not repeat."""
    clock, controls = Clock(model, over), tuple(grid.name for grid in over)
    per_time = {Symbol(state.catch_name): Symbol(state.yield_name) for state in model.harvested}
    objective = clock.settled(substituted(written_out(objective, clock.meanings), per_time))
    schedule = schedule_of(model, clock, controls)
    lasting, forgotten = after_one_offs(model, schedule, clock, controls)
    lasting, left_out = _without_tallies(_settled(lasting, clock), objective)

    formulas = [written_out(formula, lasting.defined) for formula in _formulas(lasting)]
    catches = _catches_in(formulas, model)
    for catch in (catch for catch in catches if not _counts_only_what_is_recent(catch, lasting)):
        _refuse(f"the model reads `{catch}`, a running total that grows for ever")
    for event, change in ((e, a) for e in lasting.events for a in e.set if a.name in controls):
        _refuse(f"`{change.name}` is no control, since the event `{event.name}` sets it")
    periods, period = clock.periods(lasting, [*formulas, objective])
    for trend in clock.trends([*formulas, objective], period):
        _refuse(f"`{written(trend)}` changes with time, and neither repeats nor settles")

    notes = [*schedule.notes, *forgotten]
    if clock.has_limits:
        notes.append("what changes in time only for a while is taken at its final value")
    notes += [*left_out, *(f"the input `{name}` is taken to keep its last value for ever" for name in clock.held)]
    lasting = _with_yields_of(model, lasting)
    return Regime(lasting, objective, controls, periods, period, bool(clock.held), _as_warnings(notes), bool(catches))


def regime_as_run(model: Model) -> Regime:
    """For a run that is past its one-off events. Its controls are the parameters that only those set.

    Its formulas stay as they are, so nothing is refused. A trigger that is true as a window begins has fired before.
    But a model with memory keeps all its events, since each of its windows is run from the start.
    """
    clock = Clock(model, ())
    schedule = schedule_of(model, clock, ())
    events = tuple(replace(event, at_start=False) for event in schedule.recurring)
    lasting = _with_yields_of(model, replace(model, events=events))
    formulas = [written_out(formula, model.defined) for formula in _formulas(lasting)]
    periods, period = clock.periods(lasting, [clock.settled(formula) for formula in formulas])
    catches = _catches_in(formulas, model)
    is_transient = bool(catches) or TIME in symbols_in(*formulas)
    if model.has_memory:
        lasting, catches = replace(model, events=schedule.all_of(model)), ()
    carried = {*(s.name for s in model.states), *(change.name for event in lasting.events for change in event.set)}
    return Regime(
        model=_with_earlier_catches(lasting, catches),
        objective=all_harvest(model),
        controls=tuple(sorted({x.name for x in clock.changed} - carried)),
        periods=periods,
        period=period,
        holds_inputs=bool(clock.held),
        warnings=_as_warnings(schedule.notes),
        is_transient=is_transient,
        tallies=tuple(without_tallies(lasting)[1]),
        catches=catches,
    )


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


def _without_tallies(model: Model, objective: Expr) -> tuple[Model, list[str]]:
    """Nor the definitions that only those used. With a note if there were any."""
    model, gone = without_tallies(model)
    for name in (name for name in gone if Symbol(name) in symbols_in(objective)):
        _refuse(f"`{name}` is a running total, whose value rests on the whole past")
    yields = [definition.symbol for definition in model.with_role("yield")]
    used = {*needed([*_formulas(model), *yields, *_constants(model)], model.defined)}
    model = replace(model, definitions=tuple(own for own in model.definitions if own.symbol in used))
    names = listed(f"`{name}`" for name in gone)
    return model, [f"nothing depends on {names}, which the long run leaves out"] if gone else []


def _with_yields_of(model: Model, lasting: Model) -> Model:
    """A state that only one-off events took still has a yield, which the objective may use."""
    idle = {state.name for state in model.harvested} - {state.name for state in lasting.harvested}
    return replace(lasting, states=tuple(replace(s, harvest=S.Zero) if s.name in idle else s for s in lasting.states))


def _catches_in(formulas: Sequence[Expr], model: Model) -> tuple[str, ...]:
    return tuple(state.catch_name for state in model.harvested if Symbol(state.catch_name) in symbols_in(*formulas))


def _counts_only_what_is_recent(catch: str, model: Model) -> bool:
    """As `catch_N - delay(catch_N, 1)` does, to which it makes no difference what was caught long ago."""
    if not model.has_delays:
        return False
    formulas = [Unfolder(model)(written_out(formula, model.defined)) for formula in _formulas(model)]
    pasts = (node for node in nodes(*formulas) if isinstance(node, op.Past) and node.args[0] == Symbol(catch))
    raised = {total: as_written(Add, Symbol(str(total)), _earlier(catch)) for total in (Symbol(catch), *pasts)}
    return _earlier(catch) not in symbols_in(*canonical(substituted(formula, raised) for formula in formulas))


def _as_warnings(notes: Sequence[str]) -> tuple[Diagnostic, ...]:
    return tuple(diagnose(Code.LONG_RUN, detail=note) for note in dict.fromkeys(notes))


def _with_earlier_catches(model: Model, catches: Sequence[str]) -> Model:
    """Each window counts its catches from zero."""
    if not catches:
        return model
    totals = {Symbol(catch): _so_far(catch) for catch in catches}
    earlier = (Parameter(name=_earlier(catch).name, value=S.Zero) for catch in catches)
    model = model.rewritten(lambda formula: substituted(formula, totals))
    return replace(model, parameters=(*model.parameters, *earlier))


def _formulas(model: Model) -> list[Expr]:
    return [*model.dynamics(), *(formula for event in model.events for formula in event.moving_formulas.values())]


def _constants(model: Model) -> list[Expr]:
    times = [time for event in model.events for time in (event.every, event.first) if time is not None]
    ends = [end for state in model.states for end in (state.initial, state.minimum, state.history) if end is not None]
    return [*times, *ends, *(p.value for p in model.parameters), *model.simulation.numbers.values()]


def _settled(model: Model, clock: Clock) -> Model:
    """A formula that uses an input has it written out, so its own definition is left as it is."""
    inputs = {own.formula for own in model.with_role("input")}
    return model.rewritten(lambda formula: formula if formula in inputs else clock.settled_with_definitions(formula))
