"""Where a system is at rest: each case solved exactly if it can be, and by search if not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from modelspec.dynamics.equilibria.polishing import Polisher
from modelspec.dynamics.equilibria.search import USUAL_SHARE, Effort, Landscape, search_roots
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.model import Model
from modelspec.model.trees import nodes, symbols_in
from modelspec.numerics.roots import TINY
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.constants import has_no_value
from modelspec.symbolic.exact_roots import NotRational, exact_roots
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import EXACT_NOISE, SEARCH_NOISE, Point, Precise, mp, precise_value
from modelspec.symbolic.regimes import Requirement
from modelspec.symbolic.roots import RootFamily, RootSet
from modelspec.symbolic.system import Case, System

_WORK = 3e7
_EXACT_WORK = 1.5e7
_SEARCH_WORK, _BRIEF_WORK = 1.2e7, 5e6  # of all the searches of cases: as a rule, and if all are brief
_THOROUGH_WORK = 5e6  # of searches, after which the others are brief
_SMALL_MODEL = 4  # states
_MOST_SEARCHED = 60  # roots kept of a periodic system, which has no end of them
_SAME_PLACE = 1e-7  # relative: floats place a double root no better
_LARGEST_SIZE = 1e30  # around which starts are spread
_ROUNDED_DIVISOR = 10**40  # a fraction with a longer one is an irrational constant that was rounded
_WORK_PER_NODE = 50  # of putting the values into a case's equations
_SAMPLES_COMPARED = 12  # to see whether one continuum lies within others
_TOO_MANY_CASES = "its bounds and switches make too many cases to solve each, so it was searched numerically"
_MANY_CASES = "its bounds and switches make many cases, so some had only a brief numerical search"
_NARROW = "a line of equilibria may reach into a narrow range of one of the rules"
_UNCONFIRMED = "a root of the equations failed the final check, and was left out"
_NOT_RATIONAL = "the equations are not rational, so they were searched numerically"
_TOO_LARGE = "the system is too large to solve exactly, so it was searched numerically"


@dataclass(frozen=True)
class RestPoint:
    point: Point  # of the states, and of the shares of any slides
    case: Case
    noise: float


@dataclass(frozen=True)
class RestFamily:
    family: RootFamily
    case: Case
    noise: float


@dataclass(frozen=True)
class Rest:
    points: tuple[RestPoint, ...]
    families: tuple[RestFamily, ...]
    doubt: str  # empty if it is proved that there are no others
    work: float  # that it took, in the units of a `Budget`


def allowance(model: Model) -> float:
    """What the limits on work are multiplied by. They keep a small model quick; a large one may take longer."""
    return max(1, len(model.states) / _SMALL_MODEL) ** 4


def find_rest(system: System, hints: Sequence[Mapping[Symbol, float]], effort: Effort | None = None) -> Rest:
    """`hints` are states worth searching from, the initial one first."""
    return _Finder(system, hints, effort or Effort()).find()


class _Region:
    """Where a case holds, for points with this relative error."""

    def __init__(self, system: System, case: Case, noise: float) -> None:
        self._needs, self._noise = list(case.requirements), noise
        if case.held or case.slides:  # these have no meaning outside the bounds
            margins = (x - bound for x, bound in system.lower.items() if bound.is_finite)
            self._needs += [Requirement(margin, frozenset({0, 1})) for margin in margins]
        self._levels = Precise(system.values.of_all(need.level for need in self._needs))

    def contains(self, point: Point) -> bool:
        return all(map(_meets, self._levels.cleaned(point, self._noise), self._needs))

    def excludes_all(self, samples: Sequence[Point]) -> bool:
        """Whether some requirement fails by the same amount at each sample, and so between them too."""
        columns = zip(*(self._levels.cleaned(sample, self._noise) for sample in samples), strict=True)
        return any(
            not _meets(levels[0], need) and len(set(map(float, levels))) == 1
            for levels, need in zip(columns, self._needs, strict=True)
        )


def _meets(level: Any, need: Requirement) -> bool:
    return mp.sign(level) in need.signs or bool(mp.isnan(level))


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
        self._points: list[RestPoint] = []
        self._families: list[RestFamily] = []
        self._doubts: list[str] = []
        self._check = RestCheck(system, self._values.of_names)
        self._budget = Budget(_WORK)
        self._exact_budget = Budget(_EXACT_WORK)
        search_work = _BRIEF_WORK if effort.is_brief else _SEARCH_WORK
        self._search_budget = Budget(search_work * allowance(system.model), within=self._budget)
        self._lower = {state: precise_value(bound, {}) for state, bound in system.lower.items()}
        self._landscape = _landscape(system, hints)

    def find(self) -> Rest:
        try:
            for case in self._system.cases(self._budget):
                self._solve(case)
        except OverBudget:
            self._doubts.insert(0, _TOO_MANY_CASES)
            self._search_whole()
        if self._system.skipped_a_limit:
            self._doubts.append("a rate that is 0/0 where a state is zero has a limit there that was not worked out")
        families = self._largest_families()
        points = self._distinct(
            [p for p in self._points if not any(self._lies_on(p.point, p.noise, f) for f in families)]
        )
        work = self._budget.spent + self._exact_budget.spent
        return Rest(tuple(points), tuple(families), next(iter(self._doubts), ""), work)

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
            roots = exact_roots(equations, case.unknowns, scales, self._exact_budget)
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
        """Keep the roots that lie where their case holds, and that the whole model confirms."""
        if roots.noise == EXACT_NOISE:
            self._keep(case, roots)
        elif roots.points or roots.families:
            for polished in self._polished(case, roots):
                self._keep(case, polished)

    def _polished(self, case: Case, found: RootSet) -> Iterator[RootSet]:
        """Where rounding is large, the search takes false points for roots, and a blurred root for a continuum."""
        polish = Polisher(replaced(case.equations, case.fixed), case.unknowns, self._system.model.formulas)
        roots = [root for root in map(polish, found.points) if root]
        for family in found.families:
            if _is_continuum(family, polish, case.unknowns):
                yield RootSet(found.noise, families=[family])
            else:
                roots += [root for root in map(polish, family.samples) if root]
        for noise in dict.fromkeys(root.noise for root in roots):
            yield RootSet(noise, [root.point for root in roots if root.noise == noise])

    def _is_confirmed(self, case: Case, point: Point, noise: float) -> bool:
        is_confirmed = self._check.confirms(case, point, noise)
        if not (is_confirmed or self._doubts):  # the list can then no longer be called complete
            self._doubts.append(_UNCONFIRMED)
        return is_confirmed

    def _keep(self, case: Case, roots: RootSet) -> None:
        if roots.doubt:
            self._doubts.append(roots.doubt)
        fixed = {x: precise_value(self._values(bound), {}) for x, bound in case.fixed.items()}
        region = _Region(self._system, case, roots.noise)
        for point in (self._snapped({**point, **fixed}, roots.noise) for point in roots.points):
            if region.contains(point) and self._is_confirmed(case, point, roots.noise):
                self._points.append(RestPoint(point, case, roots.noise))
        for family in roots.families:
            samples = tuple({**sample, **fixed} for sample in family.samples)
            self._keep_family(RestFamily(replace(family, samples=samples), case, roots.noise), region)

    def _keep_family(self, rest: RestFamily, region: _Region) -> None:
        family, case, noise = rest.family, rest.case, rest.noise
        inside = tuple(s for s in family.samples if region.contains(s) and self._is_confirmed(case, s, noise))
        states = [[float(sample[x]) for x in self._system.states] for sample in inside]
        if case.slides and len(inside) > 1 and np.allclose(states[0], states[-1], rtol=SEARCH_NOISE, atol=0):
            self._points.append(RestPoint(inside[0], case, noise))  # only the share is free
        elif inside:
            equations = (*(x - self._values(bound) for x, bound in case.fixed.items()), *family.equations)
            self._families.append(RestFamily(RootFamily(equations, family.dimension, inside), case, noise))
        elif not region.excludes_all(family.samples):
            self._doubts.append(_NARROW)

    def _snapped(self, point: dict[Symbol, Any], noise: float) -> Point:
        for x, bound in self._lower.items():
            if mp.isfinite(bound) and abs(point[x] - bound) <= noise * abs(bound):
                point[x] = bound
        return point

    def _lies_on(self, point: Point, noise: float, rest: RestFamily) -> bool:
        """On the family or at its edge."""
        noise, point = max(noise, rest.noise), {**rest.family.samples[0], **point}
        equations = Precise(rest.family.equations)
        for share in (slide.share for slide in rest.case.slides):  # whatever share would put the point on the family
            ends = zip(equations({**point, share: mp.zero}), equations({**point, share: mp.one}), strict=True)
            point[share] = next((a / (a - b) for a, b in ends if a != b), point[share])
        if any(equations.cleaned(point, noise)) or (rest.noise > EXACT_NOISE and _is_simple_root(point, rest)):
            return False
        needs = rest.case.requirements
        levels = Precise(self._values.of_all(need.level for need in needs)).cleaned(point, noise)
        return all(level == 0 or mp.sign(level) in need.signs for level, need in zip(levels, needs, strict=True))

    def _largest_families(self) -> list[RestFamily]:
        kept: list[RestFamily] = []
        for rest in sorted(self._families, key=lambda rest: -rest.family.dimension):
            samples = rest.family.samples[:_SAMPLES_COMPARED]
            if not all(any(self._lies_on(sample, rest.noise, other) for other in kept) for sample in samples):
                kept.append(rest)
        return kept

    def _distinct(self, points: list[RestPoint]) -> list[RestPoint]:
        """Cases share their edges. Of two copies, the exact one is kept."""
        points = sorted(points, key=lambda rest: rest.noise)
        table = np.array([[float(rest.point[x]) for x in self._system.states] for rest in points])
        kept: list[int] = []
        for k, rest in enumerate(points):
            close = (np.abs(table[kept] - table[k]) <= _SAME_PLACE * np.abs(table[k])).all(axis=1)
            rivals = (points[kept[i]] for i in np.flatnonzero(close))
            if not any(
                rest.noise > EXACT_NOISE or _coincide(rest.point, rival.point, self._system.states, EXACT_NOISE)
                for rival in rivals
            ):
                kept.append(k)
        return [points[k] for k in kept]


def _coincide(a: Point, b: Point, names: Sequence[Symbol], error: float = _SAME_PLACE) -> bool:
    return all(abs(a[x] - b[x]) <= error * abs(a[x]) for x in names)


def _is_continuum(family: RootFamily, polish: Polisher, unknowns: Sequence[Symbol]) -> bool:
    """Whether two different samples are roots where they lie, or else all of them are."""
    unmoved: list[Point] = []
    for sample in family.samples:
        if (root := polish(sample)) and _coincide(sample, root.point, unknowns):
            if unmoved and not _coincide(sample, unmoved[0], unknowns):
                return True
            unmoved.append(sample)
    return len(unmoved) == len(family.samples)


def _is_simple_root(point: Point, rest: RestFamily) -> bool:
    """A family from the search has the equations of its whole case, which the isolated roots solve as well."""
    names = list(rest.family.samples[0])
    slopes = Precise([entry for row in Calculus().jacobian(rest.family.equations, names) for entry in row])
    spans = [abs(float(point[x])) or 1 for x in names]
    matrix = np.array(slopes.cleaned(point, rest.noise), dtype=float).reshape(-1, len(names)) * spans
    if not np.isfinite(matrix).all():
        return False
    matrix /= np.abs(matrix).max(axis=1, keepdims=True, initial=TINY)
    return bool(np.linalg.matrix_rank(matrix, tol=rest.noise**0.5) == len(names))


def _essential_part(equation: Expr, pinned: Symbol | None) -> Expr:
    """The equation without the factors that never vanish, which only lure Newton's method away, or the pinned state."""
    if pinned is not None:
        equation = sympy.Add(*(term / pinned for term in sympy.Add.make_args(equation)))
    constant, rest = equation.as_coeff_Add()
    scale, growth = rest.as_coeff_Mul()
    if isinstance(growth, sympy.exp) and constant * scale < 0:  # Ricker's exp(u) = 1 is linear as u = 0
        return growth.exp - sympy.log(-constant / scale)
    return sympy.Mul(*(factor for factor in sympy.Mul.make_args(equation) if not isinstance(factor, sympy.exp)))
