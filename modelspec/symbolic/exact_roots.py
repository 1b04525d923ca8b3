"""Every real root of a rational system: split by factors, eliminate what is linear, then use a Gröbner basis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import flint
from sympy import Expr, Symbol

from modelspec.symbolic.budget import Budget
from modelspec.symbolic.groebner import Conjugates, finite_solutions, groebner_basis, unbounded_variables
from modelspec.symbolic.polynomials import Poly, Ring, coefficients, evaluated, factored, variables_of
from modelspec.symbolic.precise import EXACT_NOISE, Point, mp, scattered
from modelspec.symbolic.roots import RootFamily, RootSet

_SAMPLES = 48


class NotRational(Exception):
    pass


@dataclass(frozen=True)
class _Branch:
    equations: tuple[tuple[Poly, ...], ...]  # each as its irreducible factors, of which one must vanish
    nonzero: tuple[Poly, ...]
    solved: tuple[tuple[int, Poly], ...]  # a variable, and the polynomial, linear in it, that gives it


def exact_roots(
    equations: Sequence[Expr],
    unknowns: Sequence[Symbol],
    scales: Sequence[float],
    budget: Budget,
    never_zero: Sequence[Symbol] = (),
) -> RootSet:
    """`scales` only guide where a continuum is sampled. Roots at which one of `never_zero` is zero are not sought."""
    ring = Ring(equations, budget, unknowns)
    if len(ring.generators) > len(unknowns):
        raise NotRational
    return _RootSolver(ring, scales).solve(equations, never_zero)


class _RootSolver:
    def __init__(self, ring: Ring, scales: Sequence[float]) -> None:
        self._ring, self._budget, self._scales = ring, ring.budget, scales
        self._roots = RootSet(EXACT_NOISE)

    def solve(self, equations: Sequence[Expr], never_zero: Sequence[Symbol]) -> RootSet:
        quotients = [self._ring.quotient(equation) for equation in equations]
        nonzero = tuple(factor for _, bottom in quotients for factor in self._factors(bottom))
        nonzero += tuple(self._ring.quotient(x)[0] for x in never_zero)
        start = _Branch(tuple(self._factors(top) for top, _ in quotients if not top.is_zero()), nonzero, ())
        for leaf in self._leaves(start):
            if free := self._free_variables(leaf):
                self._add_families(leaf, free)
            else:
                self._roots.points += self._points(leaf)
        return self._roots

    def _factors(self, poly: Poly) -> tuple[Poly, ...]:
        return tuple(factor for factor, _ in factored(poly, self._budget)[1])

    def _leaves(self, start: _Branch) -> Iterator[_Branch]:
        """Branches that do not overlap, each with no equation left or with a Gröbner basis that does not split."""
        pending = [start]
        while pending:
            branch = pending.pop()
            self._budget.spend(30 + len(branch.equations) * len(branch.nonzero))
            equations = (tuple(f for f in factors if f not in branch.nonzero) for factors in branch.equations)
            branch = replace(branch, equations=tuple(sorted(equations, key=lambda fs: (len(fs), sum(map(len, fs))))))
            if not branch.equations:
                yield branch
            elif branch.equations[0]:
                following = self._split(branch)
                if following is None:
                    yield branch
                pending += reversed(following or [])

    def _split(self, branch: _Branch) -> list[_Branch] | None:
        lone = [factors[0] for factors in branch.equations if len(factors) == 1]
        linear = [
            (not (slope := poly.derivative(v)).is_constant(), len(slope), int(poly.total_degree()), len(poly), k, v)
            for k, poly in enumerate(lone)
            for v, degree in enumerate(poly.degrees())
            if degree == 1
        ]
        has_product = len(lone) < len(branch.equations)
        if linear and not (min(linear)[0] and has_product):
            *_, k, variable = min(linear)
            return self._eliminate(branch, lone[k], variable)
        if has_product:
            factors, rest = branch.equations[len(lone)], _without(branch.equations, len(lone))
            return [
                _Branch((*rest, (f,)), (*branch.nonzero, *factors[:k]), branch.solved) for k, f in enumerate(factors)
            ]
        basis = groebner_basis(lone, self._budget) if len(lone) > 1 else lone
        equations = tuple(map(self._factors, basis))
        is_settled = len(basis) == len(lone) and all(len(fs) == 1 and fs[0] in lone for fs in equations)
        return None if is_settled else [replace(branch, equations=equations)]

    def _eliminate(self, branch: _Branch, poly: Poly, variable: int) -> list[_Branch]:
        """Solve slope*x + rest = 0 for x. Where the slope vanishes, so must the rest: that is a branch of its own."""
        rest, slope = coefficients(poly, variable)
        others = tuple(factors for factors in branch.equations if factors != (poly,))
        slope_factors = self._factors(slope)
        flat = [] if rest.is_zero() else [self._factors(rest)]
        branches = [replace(branch, equations=(*others, slope_factors, *flat))] if slope_factors else []

        def substituted(factors: Sequence[Poly]) -> tuple[Poly, ...] | None:
            """None if the product has become zero."""
            found: list[Poly] = []
            for factor in factors:
                if factor.degrees()[variable] > 0:
                    self._budget.spend(self._ring.substitution_cost(factor, poly, variable))
                    factor = factor.resultant(poly, variable)
                    if factor.is_zero():
                        return None
                    found += [new for new in self._factors(factor) if new not in found]
                elif factor not in found:
                    found.append(factor)
            return tuple(found)

        nonzero = substituted((*branch.nonzero, *slope_factors))
        if nonzero is not None:
            equations = tuple(new for factors in others if (new := substituted(factors)) is not None)
            branches.insert(0, _Branch(equations, nonzero, (*branch.solved, (variable, poly))))
        return branches

    def _free_variables(self, leaf: _Branch) -> list[int]:
        unsolved = sorted(set(range(len(self._scales))) - {variable for variable, _ in leaf.solved})
        return unbounded_variables([factors[0] for factors in leaf.equations], unsolved)

    def _points(self, leaf: _Branch) -> Iterator[Point]:
        basis = [factors[0] for factors in leaf.equations]
        variables, root = sorted({v for poly in basis for v in variables_of(poly)}), flint.fmpq_poly([0, 1])
        if len(variables) > 1:
            solutions = list(finite_solutions(basis, variables, self._budget))
        elif variables:
            minimal = flint.fmpq_poly(evaluated(basis[0], [root] * len(self._scales)))
            solutions = [Conjugates(minimal, {variables[0]: root})]
        else:
            solutions = [Conjugates(root, {})]
        for solution in solutions:
            values = [solution.coordinates.get(variable, root) for variable in range(len(self._scales))]
            if all(evaluated(poly, values, solution.minimal) != 0 for poly in leaf.nonzero):
                yield from self._real_points(leaf, solution)

    def _real_points(self, leaf: _Branch, solution: Conjugates) -> list[Point]:
        """Interval arithmetic, at a precision that is raised until every coordinate is known to 120 digits."""
        minimal, bits = solution.minimal.numer(), 1024
        while True:
            self._budget.spend(300 + minimal.degree() ** 2 * (bits + minimal.height_bits()) / 30)
            with flint.ctx.workprec(bits):
                roots = [root.real for root, _ in minimal.complex_roots() if root.imag.is_zero()]
                points = [self._coordinates(leaf, solution, root) for root in roots]
                if all(
                    x.rel_accuracy_bits() > 400 or abs(x) < flint.arb(2) ** -1100 for point in points for x in point
                ):
                    return [dict(zip(self._ring.generators, map(_as_precise, point), strict=True)) for point in points]
            bits *= 2

    def _coordinates(self, leaf: _Branch, solution: Conjugates, root: Any) -> list[Any]:
        point = [flint.arb(0)] * len(self._scales)
        for variable, poly in solution.coordinates.items():
            point[variable] = flint.arb_poly(poly.coeffs())(root)
        for variable, poly in reversed(leaf.solved):
            self._budget.spend(10 * len(poly))
            rest, slope = (flint.arb(evaluated(part, point)) for part in coefficients(poly, variable))
            point[variable] = -rest / slope
        return point

    def _add_families(self, leaf: _Branch, free: list[int]) -> None:
        """Points of a continuum come from giving its free variables values."""
        remaining = [factors[0] for factors in leaf.equations]
        if any(set(variables_of(poly)) & set(free) for poly in remaining):
            self._roots.doubt = "a curved set of equilibria could hide isolated ones"
        samples: list[Point] = []
        for seed in range(_SAMPLES if len(self._scales) <= 12 else 4):
            pins = tuple(
                (self._pin(variable, u, seed),) for variable, u in zip(free, scattered(len(free), seed), strict=True)
            )
            for sliced in self._leaves(replace(leaf, equations=(*leaf.equations, *pins))):
                samples += [] if self._free_variables(sliced) else self._points(sliced)
        if samples:
            equations = tuple(map(self._ring.formula, [*(poly for _, poly in leaf.solved), *remaining]))
            self._roots.families.append(RootFamily(equations, len(free), tuple(samples)))

    def _pin(self, variable: int, chance: float, seed: int) -> Poly:
        """Near the variable's own scale at first, then ever further from it, and on both sides of zero."""
        value = self._scales[variable] * 10 ** ((chance - 0.6) * (1 + seed / 5)) * (-1 if seed % 6 == 5 else 1)
        top, bottom = float(mp.mpf(value, prec=24)).as_integer_ratio()
        return self._ring.context.gen(variable) * bottom - top


def _without(items: tuple[Any, ...], index: int) -> tuple[Any, ...]:
    return items[:index] + items[index + 1 :]


def _as_precise(ball: Any) -> Any:
    mantissa, exponent = ball.mid().man_exp()
    return mp.zero if ball.contains(0) else mp.ldexp(mp.mpf(int(mantissa)), int(exponent))
