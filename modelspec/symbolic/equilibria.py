"""A model's equilibria: where they are, how they behave, and their formulas."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from sympy import Add, Expr, S, Symbol

from modelspec.model import operators as op
from modelspec.model.printing import derived
from modelspec.model.trees import as_written, is_negative, symbols_in
from modelspec.symbolic import conditions
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.closed_forms import closed_form
from modelspec.symbolic.faces import Undefined, UnknownLimit, on_face
from modelspec.symbolic.forms import Arranger, canonical, replaced
from modelspec.symbolic.polynomials import tidied
from modelspec.symbolic.precise import Point, Precise, mp, precise_value
from modelspec.symbolic.rest_points import RestFamily, RestPoint, find_rest
from modelspec.symbolic.spectrum import Spectrum
from modelspec.symbolic.stability import Behaviour, Judge
from modelspec.symbolic.system import Case, System

_LONGEST_FORMULA = 170  # characters
_LONGEST_CONDITION = 100
_FORMULA_WORK = 1e6
_ALL_FORMULAS_WORK = 6e6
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
        self._lower = {state: precise_value(bound, {}) for state, bound in system.lower.items()}
        reported = [definition.symbol for definition in system.model.with_role("output", "yield")]
        formulas = dict(zip(reported, system.values.of_all(canonical(reported, system.model.defined)), strict=True))
        self._reported = {name: f for name, f in formulas.items() if set(symbols_in(f)) <= set(system.states)}
        self._outputs = Precise(list(self._reported.values()))

    def is_feasible(self, point: Point) -> bool:
        return all(point[x] >= bound for x, bound in self._lower.items())

    def _numbers(self, point: Point) -> dict[str, float]:
        return {x.name: float(point[x]) for x in self._system.states}

    def _short(self, formulas: Sequence[Expr] | None, longest: int) -> tuple[Expr, ...] | None:
        arranged = None if formulas is None else tuple(map(self._arrange, formulas))
        return arranged if arranged is not None and all(len(derived(f)) <= longest for f in arranged) else None

    def _solution(self, case: Case, point: Point, noise: float) -> dict[Symbol, Expr] | None:
        equations = replaced(case.equations, case.fixed)
        budget = Budget(_FORMULA_WORK, self._budget)
        solution = closed_form(equations, case.unknowns, {**self._system.values.precise, **point}, noise, budget)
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
            feasible_if = self._short(feasible, _LONGEST_CONDITION)
            if feasible != conditions.NEVER and behaviour.jacobian is not None:
                given = feasible if feasible and feasible_if else ()
                stable_if = self._short(conditions.stability(system, case, solution, given, budget), _LONGEST_CONDITION)
        return Equilibrium(
            point=self._numbers(rest.point),
            feasible=self.is_feasible(rest.point),
            held=tuple(x.name for x in case.held),
            thresholds=tuple(self._relation(op.Same, slide.level) for slide in case.slides),
            behaviour=behaviour,
            values=self._values_at(rest),
            formula={x.name: f for x, f in zip(system.states, formulas, strict=True)} if formulas else None,
            feasible_if=feasible_if,
            stable_if=stable_if,
        )

    def _values_at(self, rest: RestPoint) -> dict[str, float]:
        """On a threshold, an output that switches there is its mean over the two sides, as it is in a run."""
        values = self._outputs(rest.point)
        zeros = {x: S.Zero for x in self._system.states if rest.point[x] == 0}
        for k, formula in enumerate(self._reported.values()):
            with suppress(Undefined, UnknownLimit):
                if zeros and not mp.isfinite(values[k]):
                    values[k] = precise_value(on_face(formula, zeros, self._system.values), rest.point)
        for slide in rest.case.slides:
            level = self._system.values(slide.level)
            x = symbols_in(level)[0]
            sides = [
                {**rest.point, x: rest.point[x] + step * (abs(rest.point[x]) or 1) * rest.noise**0.8}
                for step in (-1, 1)
            ]
            below, above = (self._outputs(side) for side in sorted(sides, key=lambda side: precise_value(level, side)))
            share, on = rest.point[slide.share], self._outputs(rest.point)
            values = [v - o + b + share * (a - b) for v, o, b, a in zip(values, on, below, above, strict=True)]
        return {name.name: float(value) for name, value in zip(self._reported, values, strict=True)}

    def _relation(self, kind: type, level: Expr) -> Expr:
        gains, losses = ([t for t in Add.make_args(level) if is_negative(t) == side] for side in (False, True))
        return as_written(kind, self._arrange(Add(*gains)), self._arrange(-Add(*losses)))

    def continuum(self, rest: RestFamily) -> Continuum:
        system, case, family = self._system, rest.case, rest.family
        sample = next(filter(self.is_feasible, family.samples), family.samples[0])
        solution = self._solution(case, sample, rest.noise)
        is_whole = solution is not None and len(case.unknowns) + len(case.fixed) - len(solution) == family.dimension
        if solution is not None and is_whole and self._covers(solution, rest):
            equations = [as_written(op.Same, x, self._arrange(solution[x])) for x in system.states if x in solution]
        else:
            solution = {}
            equations = [self._relation(op.Same, equation) for equation in family.equations]
        where = []
        for need in case.requirements:
            try:
                level = tidied(replaced([need.level], solution)[0], Budget(_FORMULA_WORK))
            except (OverBudget, ZeroDivisionError):
                level = need.level
            if not set(system.states).isdisjoint(symbols_in(level)) and tuple(sorted(need.signs)) in _RELATIONS:
                where.append(self._relation(_RELATIONS[tuple(sorted(need.signs))], level))
        held = tuple(x.name for x in case.held)
        return Continuum(tuple(equations), tuple(where), family.dimension, held, self._numbers(sample))

    def _covers(self, solution: Mapping[Symbol, Expr], rest: RestFamily) -> bool:
        """A square root describes only half of a circle."""
        gaps = Precise([x - formula for x, formula in solution.items()])
        points = ({**self._system.values.precise, **sample} for sample in rest.family.samples)
        return not any(any(gaps.cleaned(point, rest.noise**0.5)) for point in points)
