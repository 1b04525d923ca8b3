"""Newton's method and the search for roots, against closed forms."""

import mpmath
import numpy as np
from pytest import approx

from modelspec.numerics.roots import iterated, newton, newton_each, precise_step
from modelspec.numerics.roots_search import RootProblem, SearchPlan, search


def circle(points):
    return np.square(points).sum(axis=-1, keepdims=True) - 1, 2 * points[..., None, :]


def test_the_units_of_an_equation_do_not_matter():
    def linearise(point):
        x, y = point
        return np.array([1e20 * (x * x - 2), 1e-20 * (x * y - 1)]), np.array([[2e20 * x, 0], [1e-20 * y, 1e-20 * x]])

    assert newton(linearise, np.ones(2), 1e-12) == approx([2**0.5, 2**-0.5], rel=1e-14)


def test_equations_that_contradict_each_other_have_no_root():
    assert newton(lambda x: (x - np.array([1, 2]), np.ones((2, 1))), np.zeros(1), 1e-12) is None
    assert newton(lambda x: (x - np.array([2, 2]), np.ones((2, 1))), np.zeros(1), 1e-12) == approx([2])


def test_there_is_no_root_where_the_steps_wander_or_have_no_value():
    assert newton(lambda x: (x * x + 1, 2 * x[None]), np.array([0.3]), 1e-12) is None
    assert newton(lambda x: (x * np.nan, x[None]), np.ones(1), 1e-12) is None


def test_each_start_goes_to_its_nearest_root():
    with np.errstate(all="ignore"):
        found = newton_each(circle, np.array([[3.0, 4], [0, -0.5], [0, 0], [np.nan, 1]]), 1e-12)
    assert found[:2] == approx(np.array([[0.6, 0.8], [0, -1]]), abs=1e-14)
    assert np.isnan(found[2:]).all()


def test_precise_steps_give_every_digit():
    context = mpmath.mp.clone()
    context.dps = 200
    found = iterated(lambda x: precise_step(x * x - 2, 2 * x[None], context), np.array([context.one]), 1e-110, 12)
    assert abs(found.point[0] - context.sqrt(2)) < 1e-198


def searched(linearise, sizes, unknowns):
    equations = RootProblem(linearise, sizes, np.ones(unknowns), (1e-4, 1e4), np.full(unknowns, np.nan))
    return search(equations, np.empty((0, unknowns)), SearchPlan(starts=400))


def polynomial_roots(*roots):
    p = np.polynomial.Polynomial.fromroots(roots)
    sizes = np.polynomial.Polynomial(np.abs(p.coef))
    return searched(lambda x: (p(x), p.deriv()(x)[:, None]), lambda x: sizes(np.abs(x)), 1)


def test_the_search_finds_roots_at_every_scale():
    found = polynomial_roots(-3, 1e-5, 2, 1e5)
    assert sorted(found.roots[:, 0]) == approx([-3, 1e-5, 2, 1e5], rel=1e-12)
    assert not (found.sheets or found.has_multiple_root)


def test_the_search_tells_a_double_root_from_a_continuum():
    double = polynomial_roots(2, 2)
    assert double.roots[:, 0] == approx([2], rel=1e-6)
    assert double.has_multiple_root and not double.sheets

    def twice(points):
        return tuple(np.repeat(part, 2, axis=1) for part in circle(points))

    ring = searched(twice, lambda points: twice(points)[0] + 2, 2)
    assert not len(ring.roots) and {sheet.dimension for sheet in ring.sheets} == {1}
    assert all(np.hypot(*sheet.points.x.T) == approx(1) for sheet in ring.sheets)
