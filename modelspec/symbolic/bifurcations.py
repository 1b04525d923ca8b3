"""Where along a branch an eigenvalue crosses the edge of stability, or a node turns into a spiral."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from sympy import Expr, Symbol

from modelspec.model.evaluation import Evaluator
from modelspec.symbolic.budget import Budget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.closed_forms import closed_form
from modelspec.symbolic.conditions import characteristic_coefficients
from modelspec.symbolic.continuation import Array, Family
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import Point, mp

NODE_SPIRAL = "node-spiral"
_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
_EDGE = 1e-11  # relative to the largest eigenvalue


@dataclass(frozen=True)
class Change:
    kind: str
    place: Array


def growth_rates(eigenvalues: Array, is_map: bool) -> Array:
    """Zero where an eigenvalue is on the edge to within rounding."""
    rates = np.abs(eigenvalues + 1) - 1 if is_map else eigenvalues.real
    return np.where(np.abs(rates) <= _EDGE * np.abs(eigenvalues).max(initial=0) + 1e-14 * is_map, 0, rates)


def changes_along(family: Family, path: Array, spectra: list[Array | None], is_map: bool) -> Iterator[Change]:
    for k in range(len(path) - 1):
        before, after = spectra[k], spectra[k + 1]
        if before is None or after is None or not len(before):
            continue
        after = _matched(before, after)
        signs = np.sign(growth_rates(before, is_map)) * np.sign(growth_rates(after, is_map))
        for i in np.flatnonzero((signs < 0) & (before.imag >= 0) & (after.imag >= 0)):
            yield from _crossing(family, path[k], path[k + 1], before[i], after[i], is_map)
        if (before.imag != 0).any() != (after.imag != 0).any():
            pair = max((before, after), key=lambda values: np.abs(values.imag).max())
            centre = pair[np.argmax(pair.imag)].real

            def discriminant(values: Array, _: float, centre: float = centre) -> float:
                a, b = values[np.argsort(np.abs(values - centre))[:2]]
                return float(((a - b) ** 2).real)

            found = _located(family, path[k], path[k + 1], discriminant)
            if found and np.abs(pair.imag).max() > 1e-7 * np.abs(pair).max():
                yield Change(NODE_SPIRAL, found[0])


def _matched(before: Array, after: Array) -> Array:
    """`after`, in the order that pairs each eigenvalue with its own earlier self."""
    from scipy.optimize import linear_sum_assignment

    return np.asarray(after[linear_sum_assignment(np.abs(before[:, None] - after) ** 2)[1]])


def _crossing(family: Family, a: Array, b: Array, before: complex, after: complex, is_map: bool) -> Iterator[Change]:
    def nearest(values: Array, fraction: float) -> complex:
        return complex(values[np.argmin(np.abs(values - (before + fraction * (after - before))))])

    def growth(values: Array, fraction: float) -> float:
        return abs(nearest(values, fraction) + 1) - 1 if is_map else nearest(values, fraction).real

    found = _located(family, a, b, growth)
    if found is None:
        return
    place, fraction, slope = found
    value = before + fraction * (after - before)
    if value.imag:
        yield Change("neimark-sacker" if is_map else "hopf", place)
    elif is_map and value.real < -1:
        yield Change("flip", place)
    elif slope < 1e-5:  # the parameter turns back here
        yield Change("fold", place)
    else:
        yield Change("transcritical", place)


def _located(
    family: Family, a: Array, b: Array, test: Callable[[Array, float], float]
) -> tuple[Array, float, float] | None:
    """The zero of a test between two points of a branch: its place, its fraction of the way, and |d parameter/d arc|.

    It is read off polynomials through eight roots around it, since at a branch point itself Newton's method is lost.
    """
    fractions = 0.5 + 0.7 * _NODES
    places = [family.corrected(a + fraction * (b - a), b - a) for fraction in fractions]
    spectra = [None if place is None else family.eigenvalues(place) for place in places]
    good = [k for k, values in enumerate(spectra) if values is not None]
    if len(good) < 6:
        return None
    tests = [test(np.asarray(spectra[k]), fractions[k]) for k in good]
    series = chebyshev.chebfit(
        _NODES[good], np.column_stack([tests, np.array([places[k] for k in good])]), len(good) - 1
    )
    zeros = [
        z.real
        for z in chebyshev.chebroots(chebyshev.chebtrim(series[:, 0], 1e-13 * np.abs(tests).max()))
        if abs(z.imag) < 1e-9 and abs(z.real) < 0.75
    ]
    if not zeros:
        return None
    place = np.asarray(chebyshev.chebval(zeros[0], series[:, 1:]))
    speed = np.asarray(chebyshev.chebval(zeros[0], chebyshev.chebder(series[:, 1:])))
    return place, 0.5 + 0.7 * zeros[0], float(abs(speed[-1]) / np.linalg.norm(speed))


def is_pitchfork(changes: dict[Symbol, Expr], point: dict[Symbol, float], sizes: dict[Symbol, float]) -> bool:
    """At a branch point, whether the quadratic term of the normal form is missing, as a symmetry makes it."""
    states = list(changes)
    slopes = Evaluator([entry for row in Calculus().jacobian(list(changes.values()), states) for entry in row])
    scales = np.array([sizes[x] for x in states])

    def jacobian(shift: Array) -> Array:
        near = point | {x: np.float64(point[x] + step) for x, step in zip(states, shift * scales, strict=True)}
        return np.asarray(np.array(slopes(near), dtype=float).reshape(len(states), -1) * scales / scales[:, None])

    left, _, right = np.linalg.svd(np.nan_to_num(jacobian(0 * scales + 1e-150)))
    here, ahead, behind = (left[:, -1] @ jacobian(sign * 1e-4 * right[-1]) @ right[-1] for sign in (1e-146, 1, -1))
    return bool(abs(ahead - behind) < 0.1 * abs(ahead + behind - 2 * here))


def condition_of(kind: str, family: Family, is_map: bool, point: Point, constants: dict[Symbol, Expr]) -> Expr | None:
    """The parameter's value at the change, as a formula of the other parameters. `point` holds them all."""
    case, parameter = family.case, family.variables[-1]
    changes = replaced(case.changes.values(), constants)
    if case.slides or len(changes) > 4:
        return None
    zeros = {**case.fixed, **dict.fromkeys(family.absent, 0 * parameter)}
    matrix = [replaced(row, zeros) for row in Calculus().jacobian(changes, family.states)]
    a = characteristic_coefficients(matrix)  # for a map, of the Jacobian less the identity
    tests: dict[tuple[int, str], Callable[[], Expr]] = {
        (2, "hopf"): lambda: a[0],
        (3, "hopf"): lambda: a[0] * a[1] - a[2],
        (2, "neimark-sacker"): lambda: a[0] - a[1],
        (2, NODE_SPIRAL): lambda: a[0] ** 2 - 4 * a[1],
        (len(a), "flip"): lambda: sum(c * (-2) ** (len(a) - k) for k, c in enumerate([1, *a])),
        **{(len(a), name): lambda: a[-1] for name in ("fold", "transcritical", "pitchfork")},
    }
    if (len(a), kind) not in tests:
        return None
    equations = [*replaced(changes, zeros), tests[len(a), kind]()]
    solution = closed_form(equations, family.variables, {x: mp.mpf(v) for x, v in point.items()}, 1e-8, Budget(1e6))
    formula = (solution or {}).get(parameter)
    return None if formula is None or formula.has(*family.variables) else formula
