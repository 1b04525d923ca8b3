"""Gröbner bases under a budget, and from them every solution of a system that has finitely many."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import flint

from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.polynomials import Poly, weight

Monomial = tuple[int, ...]
_MAX_SOLUTIONS = 150


@dataclass(frozen=True)
class Conjugates:
    """The points whose coordinates are these polynomials in a root of the irreducible `minimal`."""

    minimal: Any  # flint.fmpq_poly, as the coordinates are
    coordinates: dict[int, Any]


def _lead(poly: Poly) -> Monomial:
    return tuple(map(int, poly.monomial(0)))


def _divides(a: Monomial, b: Monomial) -> bool:
    return all(x <= y for x, y in zip(a, b, strict=True))


def _lcm(a: Monomial, b: Monomial) -> Monomial:
    return tuple(map(max, a, b))


def groebner_basis(polys: Sequence[Poly], budget: Budget) -> list[Poly]:
    """Buchberger's algorithm, lowest degree first, with his two criteria. The basis is reduced."""
    context = polys[0].context()
    basis, leads = list(polys), [_lead(poly) for poly in polys]
    pairs = {(i, j): _lcm(leads[i], leads[j]) for j in range(len(basis)) for i in range(j)}

    def remainder(poly: Poly, divisors: list[Poly]) -> Poly:
        budget.spend(50 + len(poly) * sum(map(weight, divisors)) / 10 + weight(poly) ** 2 / max(len(poly), 1) / 4)
        return poly.reduction_primitive_part(flint.fmpz_mpoly_vec(divisors, context)) if divisors else poly

    while pairs:
        budget.spend(len(pairs) + 3 * len(basis))
        i, j = min(pairs, key=lambda pair: (sum(pairs[pair]), pair))
        common = pairs.pop((i, j))
        others = (k for k, lead in enumerate(leads) if k not in (i, j) and _divides(lead, common))
        is_coprime = sum(common) == sum(leads[i]) + sum(leads[j])
        if is_coprime or any(all((min(k, m), max(k, m)) not in pairs for m in (i, j)) for k in others):
            continue
        new = remainder(basis[i].spoly(basis[j]), basis)
        if new.is_zero():
            continue
        if new.is_constant():
            return [new]
        pairs |= {(k, len(basis)): _lcm(lead, _lead(new)) for k, lead in enumerate(leads)}
        basis.append(new)
        leads.append(_lead(new))
    minimal: list[Poly] = []
    for poly in sorted(basis, key=lambda poly: sum(_lead(poly))):
        if not any(_divides(_lead(kept), _lead(poly)) for kept in minimal):
            minimal.append(poly)
    return [remainder(poly, minimal[:k] + minimal[k + 1 :]) for k, poly in enumerate(minimal)]


def unbounded_variables(basis: Sequence[Poly], variables: Sequence[int]) -> list[int]:
    """A largest set of variables that the basis leaves free. There are none if its solutions are finitely many."""
    supports = [{index for index, exponent in enumerate(_lead(poly)) if exponent} for poly in basis]
    free: set[int] = set()
    for variable in reversed(variables):
        if not any(support <= free | {variable} for support in supports):
            free.add(variable)
    return sorted(free)


def finite_solutions(basis: list[Poly], variables: Sequence[int], budget: Budget) -> Iterator[Conjugates]:
    """By a linear form that takes a different value at each solution: every coordinate is a polynomial in it."""
    matrices = _multiplications(basis, variables, budget)
    size = matrices[0].nrows()
    for attempt in count():
        budget.spend(size**3 * (20 + size * max(map(weight, basis)) / max(map(len, basis))) / 3)
        form = sum((m * (attempt + 1) ** k for k, m in enumerate(matrices[1:], start=1)), matrices[0])
        characteristic = form.charpoly()
        if characteristic.gcd(characteristic.derivative()).degree() == 0:
            break
        if attempt == 1 and (radical := _without_repeats(basis, variables, matrices)):
            yield from finite_solutions(groebner_basis([*basis, *radical], budget), variables, budget)
            return
    powers = [flint.fmpq_mat(size, 1, [1] + [0] * (size - 1))]
    while len(powers) < size:
        powers.append(form * powers[-1])
    columns = flint.fmpq_mat([power.entries() for power in powers]).transpose()
    solved = columns.solve(flint.fmpq_mat([(m * powers[0]).entries() for m in matrices]).transpose())
    coordinates = dict(zip(variables, map(flint.fmpq_poly, solved.transpose().tolist()), strict=True))
    for minimal, _ in characteristic.factor()[1]:
        yield Conjugates(minimal, {variable: poly % minimal for variable, poly in coordinates.items()})


def _without_repeats(basis: list[Poly], variables: Sequence[int], matrices: list[Any]) -> list[Poly]:
    """Seidenberg's lemma: with the square-free part of each variable's own polynomial, no solution is repeated."""
    added = []
    for variable, matrix in zip(variables, matrices, strict=True):
        own, x = matrix.minpoly(), basis[0].context().gen(variable)
        repeats = own.gcd(own.derivative())
        if repeats.degree() > 0:
            added.append(sum(c * x**k for k, c in enumerate((own // repeats).numer().coeffs())))
    return added


def _multiplications(basis: list[Poly], variables: Sequence[int], budget: Budget) -> list[Any]:
    """The matrix of multiplying by each variable, on the monomials that the basis does not reduce."""
    leads = [_lead(poly) for poly in basis]

    def raised(monomial: Monomial, variable: int) -> Monomial:
        return tuple(exponent + (index == variable) for index, exponent in enumerate(monomial))

    standard = [(0,) * len(leads[0])]
    for monomial in standard:
        for new in (raised(monomial, variable) for variable in variables):
            if new not in standard and not any(_divides(lead, new) for lead in leads):
                standard.append(new)
        if len(standard) > _MAX_SOLUTIONS:
            raise OverBudget
    size = len(standard)
    forms = {m: flint.fmpq_mat(size, 1, [int(m == other) for other in standard]) for m in standard}

    def normal_form(monomial: Monomial) -> Any:
        if monomial not in forms:
            poly, lead = next(pair for pair in zip(basis, leads, strict=True) if _divides(pair[1], monomial))
            budget.spend(size * weight(poly))
            total = flint.fmpq_mat(size, 1)
            for exponents, coefficient in list(poly.terms())[1:]:
                shifted = tuple(int(e) + m - k for e, m, k in zip(exponents, monomial, lead, strict=True))
                total -= normal_form(shifted) * flint.fmpq(coefficient, poly.leading_coefficient())
            forms[monomial] = total
        return forms[monomial]

    return [flint.fmpq_mat([normal_form(raised(m, v)).entries() for m in standard]).transpose() for v in variables]
