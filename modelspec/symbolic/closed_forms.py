"""The formula of one known root, in the parameters' names.

The root's value says which factor vanishes and which sign a square root takes, so there is never a branch to explore.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import sympy
from sympy import Expr, S, Symbol

from modelspec.model import operators as op
from modelspec.model.trees import rebuilt, symbols_in
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.forms import combined, power
from modelspec.symbolic.polynomials import Poly, Ring, coefficients, factored, tidied, variables_of
from modelspec.symbolic.powers import apart
from modelspec.symbolic.precise import Point, Precise, mp, precise_value, scattered
from modelspec.symbolic.shortening import shortened

_MOST_ELIMINATED = 3  # equations. Resultants of more have no short roots.


@dataclass(frozen=True)
class _Step:
    """`generator` equals `value`. It is an unknown, or a function such as exp(-a*x) that can be undone."""

    rank: tuple[int, ...]
    generator: Expr
    value: Expr


def closed_form(
    equations: Sequence[Expr], unknowns: Sequence[Symbol], point: Point, noise: float, budget: Budget
) -> dict[Symbol, Expr] | None:
    """`point` holds the parameters too. An unknown that the equations leave free is missing from the result."""
    try:
        solution = _FormulaSolver(unknowns, point, noise, budget).solve(list(equations))
    except (OverBudget, ZeroDivisionError):
        return None
    return solution if solution is not None and _holds_nearby(solution, equations, point, noise) else None


def _holds_nearby(solution: dict[Symbol, Expr], equations: Sequence[Expr], point: Point, noise: float) -> bool:
    """The formulas must give this root here, and a root at other parameter values too."""
    formulas = Precise(list(solution.values()))
    for x, value, size in zip(solution, formulas(point), formulas.sizes(point), strict=True):
        if not abs(value - point[x]) <= noise**0.5 * max(size, abs(point[x])):
            return False
    for seed in range(8):  # at a fold, half of the nearby values have no real root
        shifts = zip(point.items(), scattered(len(point), seed), strict=True)
        nearby = {x: value + mp.mpf(u - 0.5 * (value != 0)) * 1e-9 * (abs(value) or 1) for (x, value), u in shifts}
        nearby |= dict(zip(solution, formulas(nearby), strict=True))
        residuals = Precise(equations).cleaned(nearby, 1e-50)
        if all(map(mp.isfinite, residuals)):
            return not any(residuals)
    return all(not symbols_in(formula) for formula in solution.values())


class _FormulaSolver:
    def __init__(self, unknowns: Sequence[Symbol], point: Point, noise: float, budget: Budget) -> None:
        self._unknowns, self._point, self._noise, self._budget = set(unknowns), point, noise, budget

    def solve(self, equations: list[Expr]) -> dict[Symbol, Expr] | None:
        found: dict[Symbol, Expr] = {}
        while equations := [equation for equation in equations if self._involved(equation)]:
            equations = [apart(equation, self._point, self._budget, self._unknowns) for equation in equations]
            ring = Ring(equations, self._budget)
            polys = [ring.quotient(equation)[0] for equation in equations]
            vanishing = [self._vanishing_factor(ring, poly) for poly in polys if not poly.is_zero()]
            factors = [factor for factor in vanishing if factor is not None]
            if not factors:
                break
            steps = [(step, factor) for factor in factors for step in self._steps(ring, factor)]
            # Failing those, a state that is zero here may be zero whatever the parameters. The final check will tell.
            absent = [x for x in symbols_in(*map(ring.formula, factors if not steps else ())) if x in self._unknowns]
            steps += [(_Step((), x, S.Zero), 0 * ring.one) for x in absent if self._point[x] == 0]
            steps = steps or self._steps_after_elimination(ring, factors)
            if not steps:
                return None
            step, used = min(steps, key=lambda pair: pair[0].rank)
            equations = self._substituted((ring.formula(f) for f in factors if f != used), step)
            if step.generator.is_Symbol:
                found = dict(zip(found, self._substituted(found.values(), step), strict=True))
                found[step.generator] = step.value
            else:
                equations.append(_undone(step.generator, step.value, self._unknowns))
        return {x: shortened(formula, self._point, self._budget) for x, formula in found.items()}

    def _substituted(self, formulas: Iterable[Expr], step: _Step) -> list[Expr]:
        def rule(node: Expr, parts: list[Expr]) -> Expr:
            if node.is_Pow and parts[0] is S.Zero and precise_value(parts[1], self._point) > 0:
                return S.Zero
            return step.value if node == step.generator else combined(node, parts)

        return rebuilt(formulas, rule)

    def _involved(self, formula: Expr) -> set[Symbol]:
        return self._unknowns.intersection(symbols_in(formula))

    def _is_zero(self, formula: Expr) -> bool:
        return bool(Precise([formula]).cleaned(self._point, self._noise)[0] == 0)

    def _vanishing_factor(self, ring: Ring, poly: Poly) -> Poly | None:
        """None if no factor with an unknown vanishes: the final check then decides whether the equation mattered."""
        factors = ((factor, ring.formula(factor)) for factor, _ in factored(poly, self._budget)[1])
        return next((factor for factor, formula in factors if self._involved(formula) and self._is_zero(formula)), None)

    def _steps_after_elimination(self, ring: Ring, factors: list[Poly]) -> list[tuple[_Step, Poly]]:
        """A resultant takes out what two equations share, such as the exponential in Ricker's map and in its slope.

        It stands in for the longer of the two.
        """
        for pair in combinations(factors, 2) if len(factors) <= _MOST_ELIMINATED else ():
            shorter, longer = sorted(pair, key=len)
            for variable in sorted(set(variables_of(shorter)) & set(variables_of(longer))):
                if not self._involved(ring.generators[variable]):
                    continue
                resultant = ring.resultant(shorter, longer, variable)
                factor = None if resultant.is_zero() else self._vanishing_factor(ring, resultant)
                if factor is not None and (steps := list(self._steps(ring, factor))):
                    return [(step, longer) for step in steps]
        return []

    def _steps(self, ring: Ring, factor: Poly) -> Iterator[_Step]:
        moving = {v: inside for v in variables_of(factor) if (inside := self._involved(ring.generators[v]))}
        if len(moving) > 1 and len(factor) <= 40 and (step := self._balance_of_powers(ring.formula(factor))):
            yield step
        for variable, inside in moving.items():
            generator, degree = ring.generators[variable], int(factor.degrees()[variable])
            is_alone = len(moving) == 1
            is_tangled = any(inside & other for v, other in moving.items() if v != variable)
            if is_tangled or not (is_alone or degree == 1):
                continue
            if not generator.is_Symbol and _undone(generator, S.One, self._unknowns) is None:
                continue
            parts = coefficients(factor, variable)
            if self._is_zero(ring.formula(parts[-1])):
                continue
            if (value := self._root(ring, parts, generator)) is not None:
                slope_moves = any(v in moving for v in variables_of(parts[-1]))
                is_state = not (generator.is_Symbol and generator.name.startswith("<"))  # a share goes first
                is_last_resort = not (is_alone or generator.is_Symbol)
                rank = (is_last_resort, degree > 1, len(moving), is_state, slope_moves, len(factor))
                yield _Step(rank, generator, value)

    def _balance_of_powers(self, formula: Expr) -> _Step | None:
        """a*x^p = b*x^q, as in von Bertalanffy's growth."""
        x, *others = self._involved(formula)
        groups: dict[Expr, Expr] = {}
        for term in sympy.Add.make_args(formula) if not others else ():
            weight, powers = term.as_independent(x, as_Add=False)
            pairs = [part.as_base_exp() for part in sympy.Mul.make_args(powers) if part != 1]
            if any(base != x or exponent.has(x) for base, exponent in pairs):
                return None
            total = sympy.Add(*(exponent for _, exponent in pairs))
            groups[total] = groups.get(total, 0) + weight
        if len(groups) != 2 or self._point[x] == 0:
            return None
        (p, a), (q, b) = sorted(groups.items(), key=lambda pair: precise_value(pair[0], self._point))
        return _Step((0, 1, 1), x, power(tidied(-a / b, self._budget, self._point), 1 / (q - p)))

    def _root(self, ring: Ring, parts: list[Poly], generator: Expr) -> Expr | None:
        if len(parts) == 2:
            return ring.factored_formula(ring.reduced(-parts[0], parts[1]))
        if all(part.is_zero() for part in parts[1:-1]):
            size = power(ring.factored_formula(ring.reduced(-parts[0], parts[-1])), S.One / (len(parts) - 1))
            candidates = [size, -size]
        elif len(parts) == 3:
            c, b, a = parts
            root = self._square_root(ring, ring.times(b, b) - 4 * ring.times(a, c))
            candidates = [(sign * root - ring.formula(b)) / (2 * ring.formula(a)) for sign in (1, -1)]
        else:
            return None
        wanted = precise_value(generator, self._point)
        return min(candidates, key=lambda candidate: abs(precise_value(candidate, self._point) - wanted))

    def _square_root(self, ring: Ring, poly: Poly) -> Expr:
        content, factors = factored(poly, self._budget)
        square = math.prod(p ** (n // 2) for p, n in sympy.factorint(abs(content), limit=1000).items())
        inside = math.prod((factor for factor, n in factors if n % 2), start=ring.one * (content // square**2))
        outside = sympy.Mul(square, *(ring.formula(factor) ** (n // 2) for factor, n in factors))
        return outside * sympy.sqrt(
            min(ring.formula(inside), ring.factored_formula((inside, ring.one)), key=sympy.count_ops)
        )


def _undone(function: Expr, value: Expr, unknowns: set[Symbol]) -> Expr | None:
    """An equation for the function's argument, given the function's value."""
    if isinstance(function, sympy.exp):
        return function.exp - sympy.log(value)
    if isinstance(function, sympy.log):
        return function.args[0] - sympy.exp(value)
    if function.is_Pow or isinstance(function, op.HeldPower):
        base, exponent = function.args
        if unknowns.isdisjoint(symbols_in(exponent)):
            return base - (S.Zero if value == 0 else power(value, 1 / exponent))
        if unknowns.isdisjoint(symbols_in(base)):
            return exponent * sympy.log(base) - sympy.log(value)
    return None
