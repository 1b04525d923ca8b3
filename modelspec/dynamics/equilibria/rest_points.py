"""Where a system is at rest: each case solved exactly if it can be, and by search if not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, S, Symbol

from modelspec.dynamics.equilibria.large import find_large_rest
from modelspec.dynamics.equilibria.ledger import Ledger, Rest, coincide
from modelspec.dynamics.equilibria.polishing import Polisher
from modelspec.dynamics.equilibria.search import USUAL_SHARE, Effort, Landscape, search_roots
from modelspec.model import Model
from modelspec.model.trees import nodes, symbols_in
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.constants import has_no_value
from modelspec.symbolic.exact_roots import NotRational, exact_roots
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import EXACT_NOISE, Point, Precise, precise_value
from modelspec.symbolic.roots import RootFamily, RootSet
from modelspec.symbolic.system import Case, System

_WORK = 3e7
_EXACT_WORK = 1.5e7
_SEARCH_WORK, _BRIEF_WORK = 1.2e7, 5e6  # of all the searches of cases: as a rule, and if all are brief
_THOROUGH_WORK = 5e6  # of searches, after which the others are brief
_SMALL_MODEL = 4  # states
_MOST_SEARCHED = 60  # roots kept of a periodic system, which has no end of them
_MOST_INFEASIBLE = 24  # roots kept of one search: ten patches have hundreds, and each is dear to check
_LARGEST_SIZE = 1e30  # around which starts are spread
_ROUNDED_DIVISOR = 10**40  # a fraction with a longer one is an irrational constant that was rounded
_WORK_PER_NODE = 50  # of putting the values into a case's equations
_WORK_PER_CASE = 1e4  # of setting it up, and of checking its roots against its region
_TOO_MANY_CASES = "its bounds and switches make too many cases to solve each, so it was searched numerically"
_MANY_CASES = "its bounds and switches make many cases, so some had only a brief numerical search"
_NOT_RATIONAL = "the equations are not rational, so they were searched numerically"
_TOO_LARGE = "the system is too large to solve exactly, so it was searched numerically"


def allowance(model: Model) -> float:
    """What the limits on work are multiplied by. They keep a small model quick; a large one may take longer."""
    return max(1, len(model.states) / _SMALL_MODEL) ** 4


def find_rest(system: System, hints: Sequence[Mapping[Symbol, float]], effort: Effort | None = None) -> Rest:
    """`hints` are states worth searching from, the initial one first."""
    effort = effort or Effort()
    return find_large_rest(system, hints, effort) if system.model.is_large else _Finder(system, hints, effort).find()


def _landscape(system: System, hints: Sequence[Mapping[Symbol, float]]) -> Landscape:
    def tamed(size: float) -> float:
        return min(max(size, 1 / _LARGEST_SIZE), _LARGEST_SIZE)

    scales = {x: tamed(max(abs(hint[x]) for hint in hints) or 1.0) for x in system.states}
    numbers = [tamed(abs(float(node))) for node in nodes(*system.changes_at_values) if node.is_Rational and node != 0]
    sizes = [*scales.values(), *numbers, *(1 / number for number in numbers)]
    return Landscape(scales, (min(sizes), max(sizes)), hints)


class _Finder:
    def __init__(self, system: System, hints: Sequence[Mapping[Symbol, float]], effort: Effort) -> None:
        self._system, self._values, self._effort = system, system.values, effort
        self._ledger = Ledger(system)
        self._doubts = self._ledger.doubts
        self._budget = Budget(_WORK)
        self._exact_budget = Budget(_EXACT_WORK)
        search_work = _BRIEF_WORK if effort.is_brief else _SEARCH_WORK
        self._search_budget = Budget(search_work * allowance(system.model), within=self._budget)
        self._lower = {state: precise_value(bound, {}) for state, bound in system.lower.items()}
        self._landscape = _landscape(system, hints)

    def find(self) -> Rest:
        upkeep = 0.0
        try:
            for case in self._system.cases(self._budget):
                upkeep += _WORK_PER_CASE
                self._solve(case)
        except OverBudget:
            self._doubts.insert(0, _TOO_MANY_CASES)
            self._search_whole()
        if self._system.skipped_a_limit:
            self._doubts.append("a rate that is 0/0 where a state is zero has a limit there that was not worked out")
        return self._ledger.rest(self._budget.spent + self._exact_budget.spent + upkeep)

    def _solve(self, case: Case) -> None:
        fixed = dict(zip(case.fixed, self._values.of_all(case.fixed.values()), strict=True))
        equations = replaced(self._values.of_all(case.equations), fixed)
        self._budget.spend(_WORK_PER_NODE * sum(1 for _ in nodes(*equations)))
        if any(map(has_no_value, equations)) or any(e != 0 and not symbols_in(e) for e in equations):
            return
        if not case.unknowns:
            self._admit(case, RootSet(EXACT_NOISE, [{}]))
            return
        scales = [self._landscape.scales.get(x, USUAL_SHARE) for x in case.unknowns]
        try:
            roots = exact_roots(equations, case.unknowns, scales, self._exact_budget, self._system.never_zero(case))
        except ZeroDivisionError:
            return
        except (NotRational, OverBudget) as reason:
            roots = self._paid_search(equations, case.unknowns)
            self._doubts.append(_NOT_RATIONAL if isinstance(reason, NotRational) else _TOO_LARGE)
        else:
            roots = self._allowing_for_rounding(roots, equations, case.unknowns)
        self._admit(case, roots)

    def _paid_search(self, equations: list[Expr], unknowns: list[Symbol]) -> RootSet:
        effort = self._effort
        if not effort.is_brief and self._search_budget.spent > _THOROUGH_WORK * allowance(self._system.model):
            effort = replace(effort, is_brief=True)
            self._doubts.insert(0, _MANY_CASES)
        self._search_budget.spend(effort.cost(len(unknowns)))
        return self._search(equations, unknowns, {}, effort)

    def _allowing_for_rounding(self, exact: RootSet, equations: list[Expr], unknowns: list[Symbol]) -> RootSet:
        """At a bifurcation, rounding a constant such as sqrt(3) splits a root or loses it. A search finds it."""
        divisors = (node.q for node in nodes(*equations) if node.is_Rational)
        if not (self._values.rounded and max(divisors, default=1) > _ROUNDED_DIVISOR):
            return exact
        found = self._paid_search(equations, unknowns)
        widest, widest_found = (max((family.dimension for family in r.families), default=0) for r in (exact, found))
        if not found.has_multiple_root and widest_found <= widest:
            return exact
        self._doubts.append("its irrational constants put it at a bifurcation, where only a numerical search applies")
        return found

    def _search(
        self, equations: list[Expr], unknowns: list[Symbol], bounds: Mapping[Symbol, float], effort: Effort
    ) -> RootSet:
        """A state whose rate is zero without it is searched for as absent, and by its rate per head as present."""
        pins, equations = dict(bounds), list(equations)
        for index, x in enumerate(unknowns):
            if x in self._lower and x not in pins and replaced([equations[index]], {x: S.Zero})[0] == 0:
                pins[x] = 0.0
            equations[index] = _essential_part(equations[index], x if x in pins and x not in bounds else None)
        roots = search_roots(equations, unknowns, pins, self._landscape, effort)
        is_periodic = any(equation.has(sympy.sin, sympy.cos, sympy.tan) for equation in equations)
        if is_periodic and len(roots.points) > _MOST_SEARCHED:
            start = self._landscape.hints[0]
            roots.points.sort(key=lambda point: sum(abs(value - start.get(x, 0)) for x, value in point.items()))
            del roots.points[_MOST_SEARCHED // 4 :]
            self._doubts.insert(0, "the rates are periodic, so only the equilibria nearest to the start are listed")
        return roots

    def _search_whole(self) -> None:
        """All at once, switches and all, with each state that can be held at its bound in some of the starts."""
        system = self._system
        bounds = {state: float(self._lower[state]) for state in system.holdable}
        roots = self._search(system.changes_at_values, system.states, bounds, self._effort)
        changes = Precise(system.changes_at_values)
        for point in roots.points:
            rates = dict(zip(system.states, changes.cleaned(point, roots.noise), strict=True))
            held = {x: system.bounds[x] for x in bounds if point[x] == bounds[x] and rates[x] < 0}
            if all(rate == 0 for x, rate in rates.items() if x not in held):
                free = {x: change for x, change in zip(system.states, system.changes, strict=True) if x not in held}
                self._admit(Case(free, held, tuple(held)), RootSet(roots.noise, [point]))
        whole = Case(dict(zip(system.states, system.changes, strict=True)), {})
        for family in roots.families:
            if not any(changes.cleaned(family.samples[0], roots.noise)):
                self._admit(whole, RootSet(roots.noise, [], [family]))

    def _admit(self, case: Case, roots: RootSet) -> None:
        if roots.noise == EXACT_NOISE:
            self._ledger.keep(case, roots)
        elif roots.points or roots.families:
            for polished in self._polished(case, roots):
                self._ledger.keep(case, polished)

    def _polished(self, case: Case, found: RootSet) -> Iterator[RootSet]:
        """Where rounding is large, the search takes false points for roots, and a blurred root for a continuum."""
        polish = Polisher(replaced(case.equations, case.fixed), case.unknowns, self._system.model.formulas)
        feasible = [point for point in found.points if self._system.is_feasible(point)]
        infeasible = [point for point in found.points if not self._system.is_feasible(point)]
        roots = [root for root in map(polish, feasible + infeasible[:_MOST_INFEASIBLE]) if root]
        for family in found.families:
            if _is_continuum(family, polish, case.unknowns):
                yield RootSet(found.noise, families=[family])
            else:
                roots += [root for root in map(polish, family.samples) if root]
        for noise in dict.fromkeys(root.noise for root in roots):
            yield RootSet(noise, [root.point for root in roots if root.noise == noise])


def _is_continuum(family: RootFamily, polish: Polisher, unknowns: Sequence[Symbol]) -> bool:
    """Whether two different samples are roots where they lie, or else all of them are."""
    unmoved: list[Point] = []
    for sample in family.samples:
        if (root := polish(sample)) and coincide(sample, root.point, unknowns):
            if unmoved and not coincide(sample, unmoved[0], unknowns):
                return True
            unmoved.append(sample)
    return len(unmoved) == len(family.samples)


def _essential_part(equation: Expr, pinned: Symbol | None) -> Expr:
    """The equation without the factors that never vanish, which only lure Newton's method away, or the pinned state."""
    if pinned is not None:
        equation = sympy.Add(*(term / pinned for term in sympy.Add.make_args(equation)))
    constant, rest = equation.as_coeff_Add()
    scale, growth = rest.as_coeff_Mul()
    if isinstance(growth, sympy.exp) and constant * scale < 0:  # Ricker's exp(u) = 1 is linear as u = 0
        return growth.exp - sympy.log(-constant / scale)
    return sympy.Mul(*(factor for factor in sympy.Mul.make_args(equation) if not isinstance(factor, sympy.exp)))
