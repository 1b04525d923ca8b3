"""Where along a branch an eigenvalue crosses the edge of stability, or a node turns into a spiral."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from sympy import Expr, Pow, S, Symbol

from modelspec.dynamics.branches.continuation import Array, Family, Roots
from modelspec.model.evaluation import Evaluator
from modelspec.model.operators import HeldPower
from modelspec.symbolic.budget import Budget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.closed_forms import closed_form
from modelspec.symbolic.conditions import characteristic_coefficients
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import Point, Precise, mp

NODE_SPIRAL = "node-spiral"
_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8)
_EDGE = 1e-11  # relative to the largest eigenvalue
_MOST_HALVINGS = 6
_POINT_NOISE = 1e-8  # the relative error of a located point
_ASIDE = 0.01  # of a step: beyond the noise of an eigenvalue, and short of the next bifurcation
Pair = tuple[Array, Array]
Factors = Callable[[Array], Array]  # of the eigenvalues


@dataclass(frozen=True)
class Change:
    kind: str
    place: Array
    grows: str | None = None  # "above" or "below": the side, in the parameter, on which an oscillation grows


def growth_rates(eigenvalues: Array, is_map: bool) -> Array:
    """Zero where an eigenvalue is on the edge to within rounding."""
    rates = np.abs(eigenvalues + 1) - 1 if is_map else eigenvalues.real
    return np.where(np.abs(rates) <= _EDGE * np.abs(eigenvalues).max(initial=0) + 1e-14 * is_map, 0, rates)


def changes_along(family: Roots, path: Array, spectra: list[Array | None], is_map: bool) -> Iterator[Change]:
    for (a, before), (b, after) in pairwise(zip(path, spectra, strict=True)):
        if before is not None and after is not None and len(before):
            yield from _changes_between(family, (a, b), (before, after), is_map)
            yield from _node_to_spiral(family, (a, b), (before, after))


def _changes_between(family: Roots, ends: Pair, spectra: Pair, is_map: bool, depth: int = 0) -> list[Change]:
    """Single eigenvalues cannot be told apart where they pass each other, so the tests are products over all."""
    tests: list[Factors] = [lambda values: values, lambda values: _pairs(values, is_map), lambda values: values + 2]
    located = (_zero_of_product(family, ends, spectra, factors) for factors in tests[: 2 + is_map])
    noise = 1e4 * family.precision * np.abs(spectra).max() + 10 * family.precision * is_map
    changes = [change for found in located if found and (change := _named(family, *found, is_map, noise))]
    fewer, more = sorted(int((growth_rates(values, is_map) > 0).sum()) for values in spectra)
    if more - fewer <= sum(2 if change.kind in ("hopf", "neimark-sacker") else 1 for change in changes):
        return changes
    # Two crossings have cancelled in a product. Part them, unless a symmetry makes them one.
    a, b = ends
    middle = family.corrected((a + b) / 2, b - a) if depth < _MOST_HALVINGS else None
    if middle is not None and (between := family.eigenvalues(middle)) is not None:
        halves = (((a, middle), (spectra[0], between)), ((middle, b), (between, spectra[1])))
        return [change for half in halves for change in _changes_between(family, *half, is_map, depth + 1)]
    found = _located(family, ends, lambda values: float(np.sort(growth_rates(values, is_map))[-more]))
    return [change] if found and (change := _named(family, *found, is_map, noise)) else changes


def _pairs(values: Array, is_map: bool) -> Array:
    """One of these is zero where a complex pair is on the edge."""
    i, j = np.triu_indices(len(values), 1)
    return np.asarray(values[i] + values[j] + is_map * values[i] * values[j])


def _node_to_spiral(family: Roots, ends: Pair, spectra: Pair) -> Iterator[Change]:
    def squared_gaps(values: Array) -> Array:
        i, j = np.triu_indices(len(values), 1)
        return np.asarray((values[i] - values[j]) ** 2 / np.abs(spectra[0]).max())

    turning = [np.abs(values.imag).max() > 1e-7 * np.abs(values).max() for values in spectra]
    if turning[0] != turning[1] and (found := _zero_of_product(family, ends, spectra, squared_gaps)):
        yield Change(NODE_SPIRAL, found[0])


def _zero_of_product(family: Roots, ends: Pair, spectra: Pair, factors: Factors) -> tuple[Array, bool] | None:
    """Factors that are zero all along, as at a centre, are left out."""
    idle = min(int((np.abs(factors(values)) <= 1e-14 * np.abs(values).max()).sum()) for values in spectra)

    def active(values: Array) -> Array:
        return np.asarray(factors(values)[np.argsort(np.abs(factors(values)))[idle:]])

    unit = np.log(np.abs(active(spectra[0])) + 1e-300).sum()  # the plain product could overflow

    def product(values: Array) -> float:
        return float(np.exp(np.log(active(values) + 1e-300).sum() - unit).real)

    return _located(family, ends, product) if product(spectra[0]) * product(spectra[1]) < 0 else None


def _named(family: Roots, place: Array, turns_back: bool, is_map: bool, noise: float) -> Change | None:
    """None where two real eigenvalues merely balance each other."""
    values = family.eigenvalues(place)
    if values is None:
        return None
    distances = np.abs(growth_rates(values, is_map))
    critical = values[np.argmin(distances)]
    if distances.min() > noise:
        return None
    if abs(critical.imag) > noise:
        return Change("neimark-sacker" if is_map else "hopf", place, _growing_side(family, place, critical, is_map))
    if is_map and critical.real < -1:
        return Change("flip", place, _growing_side(family, place, critical, is_map))
    return Change("fold" if turns_back else "transcritical", place)


def _growing_side(family: Roots, place: Array, critical: complex, is_map: bool) -> str | None:
    """From the critical eigenvalue itself, just to either side along the branch."""
    tangent, sides = family.tangent(place), []
    for step in (-_ASIDE * family.longest_step, _ASIDE * family.longest_step):
        beside = family.corrected(place + step * tangent, tangent)
        if beside is None or (values := family.eigenvalues(beside)) is None:
            return None
        sides.append((beside[-1], growth_rates(values, is_map)[np.argmin(np.abs(values - critical))]))
    (_, below), (_, above) = sorted(sides)
    return None if below == above else "above" if above > below else "below"


def _located(family: Roots, ends: Pair, test: Callable[[Array], float]) -> tuple[Array, bool] | None:
    """The zero of a test between two points of a branch: its place, and whether the parameter turns back there.

    It is read off polynomials through eight roots around it, since at a branch point itself Newton's method is lost.
    """
    from scipy.optimize import brentq

    a, b = ends
    places = {node: family.corrected((a + b) / 2 + 0.7 * node * (b - a), b - a) for node in _NODES}
    rows = {
        node: [test(values), *place]
        for node, place in places.items()
        if place is not None and (values := family.eigenvalues(place)) is not None
    }
    if len(rows) < 6:
        return None
    series = chebyshev.chebfit(list(rows), np.array(list(rows.values())), len(rows) - 1)
    level = chebyshev.Chebyshev(series[:, 0])
    if not level(-0.715) * level(0.715) < 0:
        return None
    zero = brentq(level, -0.715, 0.715, xtol=1e-15)
    speeds = np.abs(chebyshev.chebval([zero, -1, 1], chebyshev.chebder(series[:, -1])))
    return np.asarray(chebyshev.chebval(zero, series[:, 1:])), bool(speeds[0] < 1e-3 * speeds.max())


def branch_point_kind(
    changes: dict[Symbol, Expr], point: dict[Symbol, float], parameter: Symbol, sizes: dict[Symbol, float]
) -> str:
    """A pitchfork lacks the quadratic term of the normal form, and a line of equilibria lacks them all."""
    states = list(changes)
    slopes = Evaluator([entry for row in Calculus().jacobian(list(changes.values()), states) for entry in row])
    scales = np.array([max(sizes[x], abs(point[x])) for x in states])

    def jacobian(shift: Array, nudge: float = 0) -> Array:
        near = point | {x: np.float64(point[x] + step) for x, step in zip(states, shift * scales, strict=True)}
        near[parameter] += nudge
        return np.asarray(np.array(slopes(near), dtype=float).reshape(len(states), -1) * scales / scales[:, None])

    left, _, right = np.linalg.svd(np.nan_to_num(jacobian(0 * scales + 1e-150)))
    far, nudge = 0.3 * right[-1], 0.01 * (abs(point[parameter]) or sizes[parameter])
    if np.linalg.norm(jacobian(far) @ far) < 1e-9 * np.linalg.norm(jacobian(far, nudge) @ far):
        return "degenerate"
    here, ahead, behind = (jacobian(sign * 1e-4 * right[-1]) @ right[-1] for sign in (1e-146, 1, -1))
    quadratic, cubic = left[:, -1] @ (ahead - behind), left[:, -1] @ (ahead + behind - 2 * here)
    return "pitchfork" if abs(quadratic) < 0.1 * abs(cubic) + 1e-8 * np.linalg.norm(ahead - behind) else "transcritical"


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
        **{(len(a), name): lambda: a[-1] for name in ("fold", "transcritical", "pitchfork", "degenerate")},
    }
    precise = {x: mp.mpf(value) for x, value in point.items()}
    if kind == "switch":
        levels = replaced(replaced((need.level for need in case.requirements), constants), zeros)
        values = Precise(levels).cleaned(precise, _POINT_NOISE)
        conditions = [level for level, value in zip(levels, values, strict=True) if value == 0]
    else:
        conditions = [tests[len(a), kind]()] if (len(a), kind) in tests else []
    if not conditions:
        return None
    equations = [*replaced(changes, zeros), *conditions]
    solution = closed_form(equations, family.variables, precise, _POINT_NOISE, Budget(1e6))
    formula = (solution or {}).get(parameter)
    if formula is None or formula.has(*family.variables):
        return None
    formula = formula.replace(lambda node: node.func in (Pow, HeldPower) and node.args[0] == 0, lambda _: S.Zero)
    return formula if formula.free_symbols else formula.expand()
