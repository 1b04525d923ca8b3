"""A model's equilibria: where they are, how they behave, and their formulas."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sympy import Add, Expr, Mul, Rational, Symbol

from modelspec.dynamics.equilibria.outputs_at_rest import OutputsAtRest
from modelspec.dynamics.equilibria.rest_points import RestFamily, RestPoint, find_rest
from modelspec.dynamics.equilibria.stability import Behaviour, Judge
from modelspec.model import operators as op
from modelspec.model.printing import derived
from modelspec.model.trees import as_written, is_negative, symbols_in
from modelspec.numerics.spectra import Spectrum
from modelspec.symbolic import conditions
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.closed_forms import closed_form
from modelspec.symbolic.forms import Arranger, replaced
from modelspec.symbolic.polynomials import tidied
from modelspec.symbolic.precise import Point, Precise, precise_value
from modelspec.symbolic.system import Case, System

_LONGEST_FORMULA = 170  # characters
_LONGEST_CONDITION = 100
_MOST_LINEARISED = 6  # states. A larger model has thousands of equilibria, and `jacobian` says the same.
_FORMULA_WORK = 1e6
_ALL_FORMULAS_WORK = 4e6
_RELATIONS = {(-1,): op.Below, (-1, 0): op.AtMost, (1,): op.Above, (0, 1): op.AtLeast, (-1, 1): op.Differs}


@dataclass(frozen=True)
class Equilibrium:
    """Formulas are arranged for reading, and are None where no short one was found."""

    point: dict[str, float]
    feasible: bool
    held: tuple[str, ...]
    thresholds: tuple[Expr, ...]  # those on which it rests because both sides push towards them
    behaviour: Behaviour
    values: dict[str, float]  # of the outputs and yields
    formula: dict[str, Expr] | None
    feasible_if: tuple[Expr, ...] | None
    stable_if: tuple[Expr, ...] | None

    def linear_system(self, digits: int) -> dict[str, Expr] | None:
        """The rate, or the next value, of each small displacement `u_X` of a state that is not held."""
        if self.behaviour.jacobian is None or len(self.point) > _MOST_LINEARISED:
            return None
        offsets = [Symbol(f"u_{name}") for name in self.point if name not in self.held]
        if len(offsets) != len(self.behaviour.jacobian):  # conserved totals have taken some states out
            return None
        rows = (
            [(Rational(f"{a:.{digits}g}"), u) for a, u in zip(row, offsets, strict=True) if a]
            for row in self.behaviour.jacobian
        )
        return {
            u.name: as_written(Add, *(as_written(Mul, a, x) for a, x in row))
            for u, row in zip(offsets, rows, strict=True)
        }


@dataclass(frozen=True)
class Continuum:
    equations: tuple[Expr, ...]
    where: tuple[Expr, ...]
    dimension: int
    held: tuple[str, ...]
    sample: dict[str, float]


@dataclass(frozen=True)
class Equilibria:
    points: tuple[Equilibrium, ...]
    continua: tuple[Continuum, ...]
    doubt: str  # empty if it is proved that there are no others


def find_equilibria(
    system: System, hints: Sequence[Mapping[Symbol, float]], proves_neutral: Callable[[Point, Spectrum], bool]
) -> Equilibria:
    rest = find_rest(system, hints)
    judge, describer = Judge(system, proves_neutral), _Describer(system)
    continua = tuple(map(describer.continuum, rest.families))
    judged = [(point, judge.behaviour(point)) for point in rest.points]

    def order(pair: tuple[RestPoint, Behaviour]) -> tuple[object, ...]:
        coordinates = [float(f"{float(pair[0].point[x]):.9g}") for x in system.states]
        return (not describer.is_feasible(pair[0].point), coordinates, [pair[0].point[x] for x in system.states])

    judged.sort(key=order)
    # Where there are too many for each to get a formula, the stable ones go first.
    by_interest = sorted(judged, key=lambda pair: (order(pair)[0], pair[1].stability != "stable"))
    described = {id(point): describer.equilibrium(point, behaviour) for point, behaviour in by_interest}
    return Equilibria(tuple(described[id(point)] for point, _ in judged), continua, rest.doubt)


class _Describer:
    def __init__(self, system: System) -> None:
        self._system, self._arrange, self._budget = system, Arranger(system.model), Budget(_ALL_FORMULAS_WORK)
        self._floors = {state: precise_value(floor, {}) for state, floor in system.least_feasible.items()}
        self._outputs = OutputsAtRest(system)

    def is_feasible(self, point: Point) -> bool:
        return all(point[x] >= floor for x, floor in self._floors.items())

    def _numbers(self, point: Point) -> dict[str, float]:
        return {x.name: float(point[x]) for x in self._system.states}

    def _short(self, formulas: Sequence[Expr] | None, longest: int) -> tuple[Expr, ...] | None:
        arranged = None if formulas is None else tuple(map(self._arrange, formulas))
        return arranged if arranged is not None and all(len(derived(f)) <= longest for f in arranged) else None

    def _solution(self, case: Case, point: Point, noise: float, in_numbers: bool = False) -> dict[Symbol, Expr] | None:
        equations, values = replaced(case.equations, case.fixed), self._system.values
        equations = values.of_all(equations) if in_numbers else equations
        budget = Budget(_FORMULA_WORK, self._budget)
        solution = closed_form(equations, case.unknowns, {**values.precise, **point}, noise, budget)
        return None if solution is None else {**case.fixed, **solution}

    def equilibrium(self, rest: RestPoint, behaviour: Behaviour) -> Equilibrium:
        system, case = self._system, rest.case
        formulas = feasible_if = stable_if = None
        solution = self._solution(case, rest.point, rest.noise) if self._budget.has(_FORMULA_WORK / 10) else None
        if solution is not None and all(x in solution for x in (*system.states, *case.unknowns)):
            formulas = self._short([solution[x] for x in system.states], _LONGEST_FORMULA)
        if solution is not None and formulas is not None:
            budget = Budget(_FORMULA_WORK, self._budget)
            feasible = conditions.feasibility(system, case, solution, budget)
            in_any_regime = self._feasibility_in_any_regime(case, solution, budget)
            # Then it outlives its regime, whose Jacobian would give the wrong conditions for stability.
            outlives = in_any_regime is not None and in_any_regime != feasible
            feasible_if = self._short(in_any_regime if outlives else feasible, _LONGEST_CONDITION)
            if feasible != conditions.NEVER and behaviour.jacobian is not None and not outlives:
                given = feasible if feasible and feasible_if else ()
                stable_if = self._short(conditions.stability(system, case, solution, given, budget), _LONGEST_CONDITION)
        return Equilibrium(
            point=self._numbers(rest.point),
            feasible=self.is_feasible(rest.point),
            held=tuple(x.name for x in case.held),
            thresholds=tuple(self._relation(op.Same, slide.level) for slide in case.slides),
            behaviour=behaviour,
            values=self._outputs(rest),
            formula={x.name: f for x, f in zip(system.states, formulas, strict=True)} if formulas else None,
            feasible_if=feasible_if,
            stable_if=stable_if,
        )

    def _feasibility_in_any_regime(
        self, case: Case, solution: Mapping[Symbol, Expr], budget: Budget
    ) -> tuple[Expr, ...] | None:
        """If the formula is a root whichever way the switches stand, as a washout is under any `min` of growth."""
        if case.held or case.slides or not case.requirements:
            return None
        with suppress(OverBudget, ZeroDivisionError):
            if all(tidied(change, budget) == 0 for change in replaced(self._system.changes, solution)):
                return conditions.feasibility(self._system, replace(case, requirements=()), solution, budget)
        return None

    def _relation(self, kind: type, level: Expr) -> Expr:
        gains, losses = ([t for t in Add.make_args(level) if is_negative(t) == side] for side in (False, True))
        return as_written(kind, self._arrange(Add(*gains)), self._arrange(-Add(*losses)))

    def continuum(self, rest: RestFamily) -> Continuum:
        system, case, family = self._system, rest.case, rest.family
        sample = next(filter(self.is_feasible, family.samples), family.samples[0])
        solution = self._solution(case, sample, rest.noise)
        # It may exist only because two parameters happen to agree.
        in_numbers = solution is None
        solution = self._solution(case, sample, rest.noise, in_numbers) if in_numbers else solution
        is_whole = solution is not None and len(case.unknowns) + len(case.fixed) - len(solution) == family.dimension
        if solution is not None and is_whole and self._covers(solution, rest):
            equations = [as_written(op.Same, x, self._arrange(solution[x])) for x in system.states if x in solution]
        else:
            solution = {}
            shown = (equation for equation in family.equations if set(symbols_in(equation)) <= set(system.states))
            equations = [self._relation(op.Same, _with_small_numbers(equation)) for equation in shown]
        where = []
        for need in case.requirements:
            try:
                (level,) = replaced([need.level], solution)
                level = tidied(system.values(level) if in_numbers else level, Budget(_FORMULA_WORK))
                level = level.as_coeff_Mul()[1] * (-1 if is_negative(level) else 1)
            except (OverBudget, ZeroDivisionError):
                level = need.level
            names = set(symbols_in(level))
            is_of_states = names & set(system.states) and names.isdisjoint(slide.share for slide in case.slides)
            if is_of_states and tuple(sorted(need.signs)) in _RELATIONS:
                where.append(self._relation(_RELATIONS[tuple(sorted(need.signs))], level))
        held = tuple(x.name for x in case.held)
        return Continuum(tuple(equations), tuple(where), family.dimension, held, self._numbers(sample))

    def _covers(self, solution: Mapping[Symbol, Expr], rest: RestFamily) -> bool:
        """A square root describes only half of a circle."""
        gaps = Precise([x - formula for x, formula in solution.items()])
        points = ({**self._system.values.precise, **sample} for sample in rest.family.samples)
        return not any(any(gaps.cleaned(point, rest.noise**0.5)) for point in points)


def _with_small_numbers(equation: Expr) -> Expr:
    largest = max(abs(term.as_coeff_Mul()[0]) for term in Add.make_args(equation))
    return equation / largest if largest > 1000 else equation
