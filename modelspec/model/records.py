"""A model as its author wrote it. Formulas are unevaluated sympy trees, which keep the author's order."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal

import numpy as np
from sympy import Add, Expr, Mul, S, Symbol

from modelspec.diagnostics import Diagnostic, Span
from modelspec.model.arrays import Notation, by_array
from modelspec.model.draws import StoredDraws
from modelspec.model.operators import Choice, Delay
from modelspec.model.trees import as_written, is_negative, needed, nodes, reciprocal, symbols_in

TIME = Symbol("t")
_MOST_EXACT, _MOST_EXACT_ELEMENTS = 16, 6  # states
FAMILIES = {  # of distributions, with a word for each of their numbers
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sdlog"),
    "uniform": ("low", "high"),
    "gamma": ("shape", "rate"),
    "beta": ("a", "b"),
}


@dataclass(frozen=True)
class Distribution:
    """Its numbers are constant formulas. `model.distributions` works with their values."""

    family: str
    first: Expr
    second: Expr
    within: tuple[Expr, Expr] | None = None

    @property
    def formulas(self) -> tuple[Expr, ...]:
        return (self.first, self.second, *(self.within or ()))

    @property
    def numbers(self) -> dict[str, Expr]:
        """By the words that end their keys in `Model.places`."""
        return dict(zip((*FAMILIES[self.family], "least", "most"), self.formulas, strict=False))

    @property
    def median(self) -> Expr | None:
        """None where it has no formula."""
        if self.within or self.family in ("gamma", "beta"):
            return None
        middle = as_written(Mul, as_written(Add, self.first, self.second), reciprocal(S(2)))
        return middle if self.family == "uniform" else self.first


@dataclass(frozen=True, kw_only=True)
class Quantity:
    name: str
    unit: str = ""
    description: str = ""

    @cached_property
    def symbol(self) -> Symbol:
        return Symbol(self.name)


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    value: Expr
    range: tuple[Expr, Expr] | None = None
    prior: Distribution | None = None


@dataclass(frozen=True, kw_only=True)
class State(Quantity):
    initial: Expr
    minimum: Expr
    equation: Expr
    harvest: Expr | None = None  # continuous; events may harvest a state that has none
    history: Expr | None = None  # before the start, as a formula in t; its initial value if there is none
    is_species: bool = False  # an amount, even if its `minimum` lets a run take it below zero
    prior: Distribution | None = None  # of its initial value

    @property
    def floor(self) -> Expr:
        """The least value that is feasible. Only the `minimum` stops a run."""
        return S.Zero if self.is_species and is_negative(self.minimum) else self.minimum

    @property
    def yield_name(self) -> str:
        return f"yield_{self.name}"

    @property
    def catch_name(self) -> str:
        return f"catch_{self.name}"


@dataclass(frozen=True, kw_only=True)
class Definition(Quantity):
    """A named formula. The compiler writes one for each `yield_X`, each input, and the median of each random term."""

    formula: Expr
    role: Literal["definition", "output", "conserved", "yield", "input", "random"]


@dataclass(frozen=True)
class Input:
    """`blanks` are the rows without a value at either end of its file: their times, and the error for a run there."""

    name: str
    file: str
    column: str
    times: tuple[float, ...]
    values: tuple[float, ...]
    blanks: tuple[tuple[float, Diagnostic], ...] = field(compare=False)

    @property
    def lasts_until(self) -> float:
        """The last value is taken to last as long as the one before it."""
        return 2 * self.times[-1] - self.times[-2] if self.times[1:] else math.inf


@dataclass(frozen=True)
class RandomTerm:
    name: str
    distribution: Distribution
    every: Expr
    correlation: Expr | None = None  # between the scores of successive draws

    @property
    def formulas(self) -> tuple[Expr, ...]:
        """All that its draws rest on."""
        return (*self.distribution.formulas, *(() if self.correlation is None else (self.correlation,)))


@dataclass(frozen=True)
class Assignment:
    name: str
    formula: Expr


@dataclass(frozen=True, kw_only=True)
class Event:
    name: str
    description: str = ""
    when: Expr | None = None
    every: Expr | None = None
    first: Expr | None = None
    until: Expr | None = None
    at: tuple[Expr, ...] = ()
    after: Expr | None = None  # the time from its trigger to its firing, read at the trigger
    priority: Expr | None = None  # of those that are due at one instant, the highest fires first; 0 if there is none
    harvest: tuple[Assignment, ...] = ()
    set: tuple[Assignment, ...] = ()
    at_start: bool = True  # whether it fires if its condition is true from the first
    is_persistent: bool = True  # whether it still fires if its condition has turned false again
    reads_at_trigger: bool = False  # and not when it fires, which may be later or after others of the same instant

    @property
    def timing(self) -> list[Expr]:
        """The formulas that decide when it fires."""
        own = (self.when, self.every, self.first, self.until, *self.at, self.after, self.priority)
        return [formula for formula in own if formula is not None]

    @property
    def moving_formulas(self) -> dict[str, Expr]:
        """Those that are read as the run goes, by their keys."""
        own = {"when": self.when, "after": self.after, "priority": self.priority}
        own |= {f"harvest.{taken.name}": taken.formula for taken in self.harvest}
        own |= {f"set.{change.name}": change.formula for change in self.set}
        return {key: formula for key, formula in own.items() if formula is not None}


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """What the spec says of a run. The simulator holds the defaults for the rest."""

    start: Expr | None = None
    end: Expr | None = None
    step: Expr | None = None
    rtol: Expr | None = None
    atol: Expr | None = None
    method: str = "auto"
    time_unit: str = ""
    has_sbml_triggers: bool = False

    def one_time_unit(self, kind: str) -> str:
        """As it reads after "per"."""
        unit = self.time_unit
        is_plural = unit in ("years", "months", "weeks", "days", "hours", "minutes", "seconds", "generations", "steps")
        return (unit[:-1] if is_plural else unit) or ("step" if kind == "map" else "unit of time")

    @property
    def numbers(self) -> dict[str, Expr]:
        given = {"start": self.start, "end": self.end, "step": self.step, "rtol": self.rtol, "atol": self.atol}
        return {name: formula for name, formula in given.items() if formula is not None}


@dataclass(frozen=True)
class Grid:
    """The values that a parameter or an initial value takes in a family of runs: evenly spaced, with both ends."""

    name: str
    low: float
    high: float
    count: int

    def values(self, indices: Any) -> Any:
        """Rounded, so that a grid from 0.1 to 1 holds 0.3 and not 0.30000000000000004, and 0 and not -0."""
        inside = self.low + (self.high - self.low) * (indices / max(self.count - 1, 1))
        digits = 14 - math.floor(math.log10(max(abs(self.low), abs(self.high), 1e-300)))
        rounded = np.round(inside, digits) if abs(digits) <= 22 else inside
        return np.where(indices == 0, self.low, np.where(indices == self.count - 1, self.high, rounded + 0.0))


def grid_points(grids: Sequence[Grid]) -> list[dict[str, float]]:
    """Every combination, with the last grid changing fastest. No grids have one point, which is empty."""
    combinations = product(*(grid.values(np.arange(grid.count)).tolist() for grid in grids))
    return [dict(zip((grid.name for grid in grids), values, strict=True)) for values in combinations]


@dataclass(frozen=True)
class Request:
    """An analysis to run: the model with the request's overrides, and the analysis's own options."""

    command: str
    model: "Model"
    options: Mapping[str, Any]
    changes: tuple[Assignment, ...] = ()
    title: str = ""
    description: str = ""
    reads: frozenset[str] = frozenset()  # the names in its own formulas


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    variant: str | None = None
    title: str
    description: str = ""
    kind: Literal["ode", "map"]
    parameters: tuple[Parameter, ...]
    states: tuple[State, ...]
    definitions: tuple[Definition, ...] = ()
    events: tuple[Event, ...] = ()
    inputs: tuple[Input, ...] = ()
    random: tuple[RandomTerm, ...] = ()
    draws: StoredDraws | None = None
    simulation: Simulation = Simulation()
    # Where things were written, for later messages: keyed by a declared name, `simulation.end` or `events.cull.at`.
    places: Mapping[str, Span] = field(default_factory=dict, compare=False, repr=False)
    renamed: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)  # SBML's ids, where they differ
    notation: Notation = field(default_factory=Notation, compare=False, repr=False)

    @property
    def label(self) -> str:
        return f"{self.name}/{self.variant}" if self.variant else self.name

    @cached_property
    def species(self) -> dict[str, list[str]]:
        """The names of the states of each. An array is one species, which is lost only when all of it is."""
        return by_array(state.name for state in self.states)

    @property
    def is_large(self) -> bool:
        """Too large for exact algebra to pay. That of an array soon is, as its formulas repeat sums over all of it."""
        return len(self.states) > (_MOST_EXACT if len(self.species) == len(self.states) else _MOST_EXACT_ELEMENTS)

    @cached_property
    def harvested(self) -> tuple[State, ...]:
        by_events = {taken.name for event in self.events for taken in event.harvest}
        return tuple(state for state in self.states if state.harvest is not None or state.name in by_events)

    @cached_property
    def formulas(self) -> dict[Symbol, Expr]:
        """What each definition and parameter stands for."""
        return {p.symbol: p.value for p in self.parameters} | self.defined

    @cached_property
    def defined(self) -> dict[Symbol, Expr]:
        return {definition.symbol: definition.formula for definition in self.definitions}

    @cached_property
    def priors(self) -> dict[str, Distribution]:
        """By the name of each parameter and state that has one."""
        of_parameters = {own.name: own.prior for own in self.parameters if own.prior is not None}
        return of_parameters | {own.name: own.prior for own in self.states if own.prior is not None}

    @cached_property
    def drawn_from(self) -> dict[Symbol, Expr]:
        """Like `formulas`, but a name with a prior rests on the numbers of that, and not on its value."""
        return self.formulas | {Symbol(name): as_written(Add, *own.formulas) for name, own in self.priors.items()}

    def with_role(self, *roles: str) -> tuple[Definition, ...]:
        return tuple(definition for definition in self.definitions if definition.role in roles)

    @cached_property
    def columns(self) -> tuple[Quantity, ...]:
        """What a run reports after `t`, in order."""
        catches = (Quantity(name=s.catch_name, unit=s.unit, description="total catch") for s in self.harvested)
        return (*self.states, *self.with_role("output", "conserved"), *self.with_role("yield"), *catches)

    @property
    def reads_a_clock(self) -> bool:
        """Whether the rates use the time or a catch."""
        rates = self.with_definitions(*self.dynamics())
        return not {TIME, *(Symbol(state.catch_name) for state in self.harvested)}.isdisjoint(symbols_in(*rates))

    @cached_property
    def has_delays(self) -> bool:
        """In the rates or the events. One that only an output reads changes no run."""
        of_events = (formula for event in self.events for formula in event.moving_formulas.values())
        return any(isinstance(node, Delay) for node in nodes(*self.with_definitions(*self.dynamics(), *of_events)))

    @property
    def has_memory(self) -> bool:
        """Whether what a run does next rests on more than its present values."""
        return self.has_delays or any(event.after not in (None, S.Zero) for event in self.events)

    def placed_formulas(self) -> Iterator[tuple[str, Expr]]:
        """Each that is read as the run goes, after its key in `places`."""
        yield from ((definition.name, definition.formula) for definition in self.definitions)
        for state in self.states:
            yield f"equations.{state.name}", state.equation
            if state.harvest is not None:
                yield f"harvest.{state.name}", state.harvest
        for event in self.events:
            yield from ((f"events.{event.name}.{key}", formula) for key, formula in event.moving_formulas.items())

    def rewritten(self, change: Callable[[Expr], Expr]) -> "Model":
        """With each of those formulas changed."""

        def optional(formula: Expr | None) -> Expr | None:
            return None if formula is None else change(formula)

        def each(owners: Sequence[Any]) -> Any:
            return tuple(replace(owner, formula=change(owner.formula)) for owner in owners)

        def of_event(event: Event) -> Event:
            when, after, priority = map(optional, (event.when, event.after, event.priority))
            harvest, changes = each(event.harvest), each(event.set)
            return replace(event, when=when, after=after, priority=priority, harvest=harvest, set=changes)

        states = tuple(replace(s, equation=change(s.equation), harvest=optional(s.harvest)) for s in self.states)
        return replace(
            self, states=states, events=tuple(map(of_event, self.events)), definitions=each(self.definitions)
        )

    def with_definitions(self, *formulas: Expr) -> list[Expr]:
        """The formulas, and those of all the definitions that they rest on."""
        return [*formulas, *(self.defined[symbol] for symbol in needed(formulas, self.defined))]

    def always_reads(self, name: str) -> bool:
        """Whether the rates or the events use the name outside of every `if`."""
        pending = [*self.dynamics(), *(change.formula for e in self.events for change in (*e.harvest, *e.set))]
        seen = set()
        while pending:
            if (node := pending.pop()) not in seen and not isinstance(node, Choice):
                seen.add(node)
                pending += [self.defined[node]] if node in self.defined else node.args
        return Symbol(name) in seen

    def dynamics(self) -> Iterator[Expr]:
        """The formulas that move the states between events."""
        for state in self.states:
            yield state.equation
            if state.harvest is not None:
                yield state.harvest
