"""The formulas of equilibria that are known as numbers, and the conditions under which they hold."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sympy import Add, Expr, Symbol

from modelspec.dynamics.equilibria.characteristic_equations import CharacteristicEquations, has_lags
from modelspec.dynamics.equilibria.ledger import RestFamily, RestPoint
from modelspec.dynamics.equilibria.stability import Behaviour
from modelspec.model import operators as op
from modelspec.model.printing import derived
from modelspec.model.trees import as_written, is_negative, symbols_in
from modelspec.symbolic import conditions
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.closed_forms import closed_form
from modelspec.symbolic.forms import Arranger, replaced
from modelspec.symbolic.polynomials import tidied
from modelspec.symbolic.precise import Point, Precise
from modelspec.symbolic.regimes import Requirement
from modelspec.symbolic.system import Case, System

_LONGEST_FORMULA = 170  # characters
_LONGEST_CONDITION = 100
_FORMULA_WORK = 1e6
_ALL_FORMULAS_WORK = 4e6
_RELATIONS = {(-1,): op.Below, (-1, 0): op.AtMost, (1,): op.Above, (0, 1): op.AtLeast, (-1, 1): op.Differs}
_LARGEST_COEFFICIENT = 1000  # of an equation that is shown as it stands

Solution = Mapping[Symbol, Expr]
Conditions = tuple[Expr, ...]


@dataclass(frozen=True)
class EquilibriumFormulas:
    """Arranged for reading, and None where no short one was found."""

    states: dict[str, Expr] | None = None
    feasible_if: Conditions | None = None
    stable_if: Conditions | None = None
    characteristic_equation: Expr | None = None  # of a model with delays


class Algebra:
    """All the equilibria of one model share a budget."""

    def __init__(self, system: System, seeks_formulas: bool) -> None:
        self._system, self._arrange = system, Arranger(system.model)
        self._budget, self._seeks_formulas = Budget(_ALL_FORMULAS_WORK), seeks_formulas

    def thresholds(self, case: Case) -> Conditions:
        return tuple(self._relation(op.Same, slide.level) for slide in case.slides)

    def of_point(self, rest: RestPoint, behaviour: Behaviour) -> EquilibriumFormulas:
        case = rest.case
        solution = self._solution(case, rest.point, rest.noise) if self._budget.has(_FORMULA_WORK / 10) else None
        if solution is not None and not all(x in solution for x in (*self._system.states, *case.unknowns)):
            solution = None
        if behaviour.lagged is None:
            return self._of_solution(case, solution, behaviour.jacobian is not None and not self._system.lagged)
        equations = CharacteristicEquations(self._system)
        factors = equations.factors(rest, solution, Budget(_FORMULA_WORK, self._budget)) if solution else None
        found = self._of_solution(case, solution, factors is not None and not has_lags(factors))
        return replace(found, characteristic_equation=equations.written(rest, behaviour.lagged, factors))

    def _of_solution(self, case: Case, solution: Solution | None, jacobian_decides: bool) -> EquilibriumFormulas:
        if solution is None:
            return EquilibriumFormulas()
        states = self._system.states
        formulas = self._short([solution[x] for x in states], _LONGEST_FORMULA)
        if formulas is None:
            return EquilibriumFormulas()
        by_name = {x.name: formula for x, formula in zip(states, formulas, strict=True)}
        return EquilibriumFormulas(by_name, *self._conditions(case, solution, jacobian_decides))

    def _conditions(
        self, case: Case, solution: Solution, jacobian_decides: bool
    ) -> tuple[Conditions | None, Conditions | None]:
        """For it to be feasible, and to be stable."""
        budget = Budget(_FORMULA_WORK, self._budget)
        feasible = conditions.feasibility(self._system, case, solution, budget)
        in_any_regime = self._feasibility_in_any_regime(case, solution, budget)
        if in_any_regime is not None and in_any_regime != feasible:
            # It outlives its regime, whose Jacobian would give the wrong conditions for stability.
            return self._short(in_any_regime, _LONGEST_CONDITION), None
        feasible_if = self._short(feasible, _LONGEST_CONDITION)
        if feasible == conditions.NEVER or not jacobian_decides:
            return feasible_if, None
        stable = conditions.stability(
            self._system, case, solution, feasible if feasible and feasible_if else (), budget
        )
        return feasible_if, self._short(stable, _LONGEST_CONDITION)

    def _feasibility_in_any_regime(self, case: Case, solution: Solution, budget: Budget) -> Conditions | None:
        """If the formula is a root whichever way the switches stand, as a washout is under any `min` of growth."""
        if case.held or case.slides or not case.requirements:
            return None
        with suppress(OverBudget, ZeroDivisionError):
            if all(tidied(change, budget) == 0 for change in replaced(self._system.changes, solution)):
                return conditions.feasibility(self._system, replace(case, requirements=()), solution, budget)
        return None

    def of_continuum(self, rest: RestFamily, sample: Point) -> tuple[Conditions, Conditions]:
        """Its equations, and the inequalities that bound it."""
        states, solution = self._system.states, self._solution(rest.case, sample, rest.noise)
        in_numbers = solution is None  # it may exist only because two parameters happen to agree
        if in_numbers:
            solution = self._solution(rest.case, sample, rest.noise, in_numbers)
        if solution is not None and self._covers(solution, rest):
            equations = [as_written(op.Same, x, self._arrange(solution[x])) for x in states if x in solution]
        else:
            solution = {}
            shown = (equation for equation in rest.family.equations if set(symbols_in(equation)) <= set(states))
            equations = [self._relation(op.Same, _with_small_numbers(equation)) for equation in shown]
        bounds = (self._bound(need, rest.case, solution, in_numbers) for need in rest.case.requirements)
        return tuple(equations), tuple(bound for bound in bounds if bound is not None)

    def _covers(self, solution: Solution, rest: RestFamily) -> bool:
        """It must leave as many states free as the continuum has dimensions. A square root gives only half a circle."""
        if len(rest.case.unknowns) + len(rest.case.fixed) - len(solution) != rest.family.dimension:
            return False
        gaps = Precise([x - formula for x, formula in solution.items()])
        points = ({**self._system.values.precise, **sample} for sample in rest.family.samples)
        return not any(any(gaps.cleaned(point, rest.noise**0.5)) for point in points)

    def _bound(self, need: Requirement, case: Case, solution: Solution, in_numbers: bool) -> Expr | None:
        """None if the requirement says nothing of the states."""
        try:
            (level,) = replaced([need.level], solution)
            level = tidied(self._system.values(level) if in_numbers else level, Budget(_FORMULA_WORK))
            level = level.as_coeff_Mul()[1] * (-1 if is_negative(level) else 1)
        except (OverBudget, ZeroDivisionError):
            level = need.level
        names, kind = set(symbols_in(level)), _RELATIONS.get(tuple(sorted(need.signs)))
        is_of_states = names & set(self._system.states) and names.isdisjoint(slide.share for slide in case.slides)
        return self._relation(kind, level) if kind and is_of_states else None

    def _solution(self, case: Case, point: Point, noise: float, in_numbers: bool = False) -> Solution | None:
        if not self._seeks_formulas:
            return None
        equations, values = replaced(case.equations, case.fixed), self._system.values
        equations = values.of_all(equations) if in_numbers else equations
        budget = Budget(_FORMULA_WORK, self._budget)
        solution = closed_form(equations, case.unknowns, {**values.precise, **point}, noise, budget)
        return None if solution is None else {**case.fixed, **solution}

    def _short(self, formulas: Sequence[Expr] | None, longest: int) -> tuple[Expr, ...] | None:
        arranged = None if formulas is None else tuple(map(self._arrange, formulas))
        return arranged if arranged is not None and all(len(derived(f)) <= longest for f in arranged) else None

    def _relation(self, kind: type, level: Expr) -> Expr:
        gains, losses = ([t for t in Add.make_args(level) if is_negative(t) == side] for side in (False, True))
        return as_written(kind, self._arrange(Add(*gains)), self._arrange(-Add(*losses)))


def _with_small_numbers(equation: Expr) -> Expr:
    largest = max(abs(term.as_coeff_Mul()[0]) for term in Add.make_args(equation))
    return equation / largest if largest > _LARGEST_COEFFICIENT else equation
