"""A model's rates as one system of equations, and the smooth cases that its bounds and switches break it into."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any

from sympy import Add, Expr, S, Symbol

from modelspec import limits
from modelspec.model import TIME, Model
from modelspec.model.trees import rebuilt, symbols_in
from modelspec.symbolic.budget import Budget
from modelspec.symbolic.calculus import Calculus, interior_meanings, net_rates
from modelspec.symbolic.conflicts import in_conflict
from modelspec.symbolic.constants import ExactValues, has_no_value
from modelspec.symbolic.faces import Undefined, UnknownLimit, is_never_negative, on_face, singular_faces
from modelspec.symbolic.forms import canonical, combined
from modelspec.symbolic.pasts import Pasts
from modelspec.symbolic.precise import Point, precise_value
from modelspec.symbolic.regimes import Piece, Requirement, Slide, regimes


@dataclass(frozen=True)
class Case:
    """Smooth equations, in the parameters' names. Their roots are equilibria wherever the requirements hold."""

    changes: Mapping[Symbol, Expr]  # of each state that no bound holds
    fixed: Mapping[Symbol, Expr]
    held: tuple[Symbol, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    slides: tuple[Slide, ...] = ()

    @property
    def unknowns(self) -> list[Symbol]:
        return [*(state for state in self.changes if state not in self.fixed), *(slide.share for slide in self.slides)]

    @property
    def equations(self) -> list[Expr]:
        """Those of the unknown states first, in their order."""
        changes = sorted(self.changes.items(), key=lambda pair: pair[0] in self.fixed)
        on_threshold = (need.level for need in self.requirements if need.signs == {0} and symbols_in(need.level))
        return [*(change for _, change in changes), *(slide.level for slide in self.slides), *on_threshold]


class System:
    """Its rates are those where the past is as the present. The `lagged` ones read each past by a name of its own."""

    def __init__(self, model: Model) -> None:
        self.model, self.is_map = model, model.kind == "map"
        self.states = [state.symbol for state in model.states]
        self.values = ExactValues(model)
        self.bounds = dict(zip(self.states, canonical((s.minimum for s in model.states), model.defined), strict=True))
        self.floors = dict(zip(self.states, canonical((s.floor for s in model.states), model.defined), strict=True))
        # Algebra cannot treat an infinite parameter as a name: N/K is then just 0.
        infinite = {x: self.values(x) for x, value in self.values.precise.items() if abs(value) == math.inf}
        self.pasts = Pasts(model)
        self.lagged_rates = self._without_idle_clocks(self.pasts.named(net_rates(model, model.defined | infinite)))
        self.lagged_interior_rates = self.pasts.named(net_rates(model, interior_meanings(model) | infinite))
        self.lagged = self.pasts.read_by(self.lagged_rates)
        self.rates, self.interior_rates = map(self.pasts.at_rest, (self.lagged_rates, self.lagged_interior_rates))
        self.skipped_a_limit = False

    def _without_idle_clocks(self, rates: list[Expr]) -> list[Expr]:
        """A term such as a*sin(t) does not make the rates depend on time while `a` is zero."""
        clocks = [TIME, *(Symbol(state.catch_name) for state in self.model.harvested), *self.pasts.of_catches]

        def rule(node: Expr, parts: list[Expr]) -> Expr:
            node = combined(node, parts)
            return self.values(node) if node.has(*clocks) and not self.values(node).has(*clocks) else node

        return rates if set(clocks).isdisjoint(symbols_in(*rates)) else rebuilt(rates, rule)

    @property
    def lags(self) -> list[Expr]:
        return [past.lag for past in self.lagged.values()]

    @cached_property
    def has_lags(self) -> bool:
        """Whether the rates read the past, with these parameter values."""
        return any(lag != 0 for lag in self.values.of_all(self.lags))

    @cached_property
    def lags_vary(self) -> bool:
        return bool(symbols_in(*self.values.of_all(self.lags)))

    def as_changes(self, rates: Sequence[Expr]) -> list[Expr]:
        return [rate - state if self.is_map else rate for rate, state in zip(rates, self.states, strict=True)]

    @cached_property
    def changes(self) -> list[Expr]:
        """What is zero at an equilibrium."""
        return self.as_changes(self.rates)

    @cached_property
    def changes_at_values(self) -> list[Expr]:
        return self.values.of_all(self.changes)

    @cached_property
    def lower(self) -> dict[Symbol, Expr]:
        return dict(zip(self.states, self.values.of_all(self.bounds.values()), strict=True))

    @cached_property
    def least_feasible(self) -> dict[Symbol, Expr]:
        return dict(zip(self.states, self.values.of_all(self.floors.values()), strict=True))

    @cached_property
    def _precise_floors(self) -> dict[Symbol, Any]:
        return {state: precise_value(floor, {}) for state, floor in self.least_feasible.items()}

    def is_feasible(self, point: Point) -> bool:
        """As far as the states that it holds tell."""
        return all(point[x] >= floor for x, floor in self._precise_floors.items() if x in point)

    def margins(self, formulas: Mapping[Symbol, Expr]) -> list[Expr]:
        """What must not be negative for these states, given as formulas, to be feasible."""
        return [formulas[x] - self.floors[x] for x in self.states if x in formulas and self.least_feasible[x].is_finite]

    @property
    def depends_on_time(self) -> bool:
        return self.model.reads_a_clock and any(
            symbol not in self.bounds for symbol in symbols_in(*self.changes_at_values)
        )

    def obstacle(self) -> str:
        """Why the model has no equilibria in the usual sense, or why none can be sought."""
        if len(self.states) > limits.ANALYSED_STATES:
            return f"the model has more than {limits.ANALYSED_STATES:,} states"
        others = [symbol for symbol in symbols_in(*self.changes_at_values) if symbol not in self.bounds]
        if others:
            return (
                "the rates depend on time" if TIME in others else f"the rates depend on `{others[0]}`, a running total"
            )
        broken = [
            state for state, change in zip(self.states, self.changes_at_values, strict=True) if has_no_value(change)
        ]
        return f"the equation of `{broken[0]}` has no finite value with these parameters" if broken else ""

    @cached_property
    def holdable(self) -> list[Symbol]:
        """The states whose rate may point outward at their bound."""
        signed = {state for state, bound in self.lower.items() if bound < 0}
        found = []
        for state, change in zip(self.states, self.changes, strict=True):
            if self.lower[state] is S.NegativeInfinity:
                continue
            try:
                if not is_never_negative(
                    self.values(on_face(change, {state: self.bounds[state]}, self.values)), signed
                ):
                    found.append(state)
            except UnknownLimit:
                self.skipped_a_limit = True
            except Undefined:
                continue
        return found

    def cases(self, budget: Budget) -> Iterator[Case]:
        for size in range(len(self.holdable) + 1):
            for held in combinations(self.holdable, size):
                face = {state: self.bounds[state] for state in held}
                if (changes := self._on_face(self.changes, face)) is not None:
                    is_empty = partial(self._is_empty, is_held=bool(held))
                    for piece in regimes(changes, self.values, budget, sliding=not self.is_map, is_empty=is_empty):
                        yield from self._with_singular_faces(self.case_of(piece, face), budget, set())

    def region(self, own: Case | Piece, is_held: bool) -> list[Requirement]:
        """All that it requires, at the parameters' values. Holding and sliding have no meaning out of bounds."""
        levels = self.values.of_all(need.level for need in own.requirements)
        needs = [Requirement(level, need.signs) for level, need in zip(levels, own.requirements, strict=True)]
        return needs + self._within_bounds if is_held or own.slides else needs

    @cached_property
    def _within_bounds(self) -> list[Requirement]:
        return [Requirement(x - bound, frozenset({0, 1})) for x, bound in self.lower.items() if bound.is_finite]

    def never_zero(self, case: Case) -> list[Symbol]:
        """The unknowns that its region keeps from zero, as far as is known."""
        return [x for x in case.unknowns if self._is_empty(case, bool(case.held), zeros=[x])]

    def _is_empty(self, own: Case | Piece, is_held: bool, zeros: Sequence[Symbol] = ()) -> bool:
        levels = [*self.values.of_all(slide.level for slide in own.slides), *zeros]
        return in_conflict([*self.region(own, is_held), *(Requirement(level, frozenset({0})) for level in levels)])

    def _on_face(self, formulas: Sequence[Expr], face: Mapping[Symbol, Expr]) -> list[Expr] | None:
        try:
            return [on_face(formula, face, self.values) for formula in formulas]
        except (Undefined, UnknownLimit) as problem:
            self.skipped_a_limit |= isinstance(problem, UnknownLimit)
            return None

    def case_of(self, piece: Piece, face: dict[Symbol, Expr]) -> Case:
        """With the states of the `face` held at their bounds."""
        changes, calculus = dict(zip(self.states, piece.formulas, strict=True)), Calculus()
        outward = [changes.pop(state) for state in face]
        pushes = []
        for slide in piece.slides:  # a threshold that both sides push away from is no place of rest
            pushes.append(
                Add(*(calculus.slope(slide.level, x) * calculus.slope(f, slide.share) for x, f in changes.items()))
            )
        requirements = (
            *piece.requirements,
            *(Requirement(level, frozenset({-1})) for level in outward),
            *(Requirement(level, frozenset({-1, 0})) for level in pushes),
        )
        return Case(changes, face, tuple(face), requirements, piece.slides)

    def _with_singular_faces(self, case: Case, budget: Budget, seen: set[frozenset[Symbol]]) -> Iterator[Case]:
        """The solvers leave out the points where a divisor is zero. At zero populations the rates may have a limit."""
        yield case
        may_be_zero = [x for x in case.unknowns if x in self.lower and self.lower[x] <= 0]
        for states in singular_faces(self.values.of_all(case.changes.values()), may_be_zero):
            if states | set(case.fixed) in seen:
                continue
            seen.add(states | set(case.fixed))
            budget.spend(20_000 * len(self.states))
            face = {state: S.Zero for state in self.states if state in states}
            changes = self._on_face(list(case.changes.values()), face)
            if changes is not None:
                narrower = replace(
                    case, changes=dict(zip(case.changes, changes, strict=True)), fixed={**case.fixed, **face}
                )
                yield from self._with_singular_faces(narrower, budget, seen)
