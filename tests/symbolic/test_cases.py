"""The cases into which switches break a model: none that is plainly empty is solved, and no equilibrium is lost."""

import flint
import pytest
from support import ROOT
from sympy import Rational, floor, symbols

import modelspec
from modelspec.dynamics.equilibria.rest_points import find_rest
from modelspec.model.evaluation import initial_values
from modelspec.symbolic import system
from modelspec.symbolic.conflicts import in_conflict
from modelspec.symbolic.polynomials import evaluated
from modelspec.symbolic.regimes import Requirement

x, y = symbols("x y")
SIGNS = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}


@pytest.mark.parametrize(
    ("conditions", "is_empty"),
    [
        ([(x - 2, ">"), (x - 1, "<")], True),
        ([(x - 1, ">"), (2 - 2 * x, ">=")], True),
        ([(x - 1, "=="), (x - 2, "==")], True),
        ([(x - 1, "=="), (x - 1, "!=")], True),
        ([(x - 3, "=="), (x * y - 2 * y, "<"), (y, ">=")], True),
        ([(x - 1, ">="), (2 - 2 * x, ">=")], False),
        ([(x - 2, ">"), (y - 1, "<")], False),
        ([(x - 1, "=="), (x * y - 2 * y, "<"), (y, ">=")], False),
        ([(x**2 - 4, ">"), (x - 1, "<")], False),
        ([(x + floor(x) - 3, ">"), (x - 2, "<=")], False),
        ([(x, "=="), (x / (x + y) - 1, "==")], False),  # which has no value at the origin
        ([(x - 1 - Rational(1, 10**80), ">="), (x - 1, "<=")], False),  # as two roundings of one constant
    ],
)
def test_conflicts(conditions, is_empty):
    assert in_conflict([Requirement(level, frozenset(SIGNS[sign])) for level, sign in conditions]) == is_empty


def test_leaving_cases_out_loses_no_equilibrium(monkeypatch):
    model = modelspec.load(ROOT / "benchmarks/models/tiers.yaml")._model

    def search():
        rest = find_rest(system.System(model), [initial_values(model)])
        assert not rest.doubt
        return sorted([float(own.point[state.symbol]) for state in model.states] for own in rest.points), rest.work

    points, work = search()
    monkeypatch.setattr(system, "in_conflict", lambda _: False)
    all_points, all_work = search()
    assert points == all_points and len(points) > 5 and work < all_work


def test_a_polynomial_has_a_value_on_an_interval_around_zero():
    (u,) = flint.fmpz_mpoly_ctx.get(("x", 1), "degrevlex").gens()
    assert abs(evaluated(u**2 + u + 3, [flint.arb(0, 1e-20)]) - 3) < 1e-10
