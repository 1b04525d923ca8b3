"""Points that only seem to be equilibria, and Jacobians that only seem to exist."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from support import at
from sympy import Symbol

from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.symbolic.precise import SEARCH_NOISE
from modelspec.symbolic.system import Case, System

REACTOR = """
    parameters: {a: 0.1, s: 2, d: 1}
    states: {x: 0.1, y: 0.1}
    equations: {x: a*(1 - x)*exp(y) - x, y: s*a*(1 - x)*exp(y) - d*y}
"""
STAGES = """
    parameters: {h: 0.1}
    states: {R: 1, J: 0.1, A: 0.1}
    definitions:
      young: 0.5*R/(1 + R) - 0.1
      old: 0.25*R/(1 + R) - 0.1
      maturing: (young - 0.01 - h)/(1 - 0.01^(1 - (0.01 + h)/young)) if young > 0 else 0
    equations:
      R: 0.1*(2 - R) - R/(1 + R)*(J + 0.5*A)
      J: max(old, 0)*A + (young - maturing - 0.01)*J
      A: maturing*J + (min(old, 0) - 0.01)*A
    harvest: {J: h*J, A: h*A}
"""
HERD = "parameters: {s: 0.7}\nstates: {x: 0.5, y: 0.2}\nequations: {x: x*(1 - x) - %s*y, y: y*(%s - s)}"


def test_rounding_makes_no_line_of_equilibria(analyze):
    analysis = analyze(REACTOR)
    x = brentq(lambda x: 0.1 * (1 - x) * math.exp(2 * x) - x, 0, 1, xtol=1e-14)
    assert (len(analysis.equilibria), analysis.continua) == (1, ())
    assert at(analysis, x=x, y=2 * x).stability == "stable"


def test_a_true_equilibrium_that_rounding_blurs(analyze):
    analysis = analyze(REACTOR, set={"s": 30, "a": 0.001})
    assert ([e.stability for e in analysis.equilibria], analysis.continua) == (["stable", "unstable", "stable"], ())
    assert 1 - analysis.equilibria[-1].point["x"] == approx(1000 * math.exp(-30), rel=1e-5)


def test_the_reactor_has_two_folds_and_two_hopf_points(load):
    # Along the branch y = s*x/d. The determinant and the trace are then quadratic in x.
    s, d = 7.06, 1.74
    diagram = load(REACTOR).bifurcate(set={"s": s, "d": d}, over={"a": (0, 0.3)})
    for kind, quadratic in (("fold", [s, -s, d]), ("hopf", [s, -s - d, 1 + d])):
        expected = sorted(x / (1 - x) * math.exp(-s * x / d) for x in np.roots(quadratic))
        assert [point.at["a"] for point in diagram.points if point.type == kind] == approx(expected)


def test_a_true_line_hides_no_point_beside_it(analyze):
    analysis = analyze("states: {x: 1, y: 2}\nequations: {x: (x - y)*(exp(x) - 2), y: (x - y)*(y - 3)}")
    assert analysis.continua and at(analysis, x=math.log(2), y=3).stability == "stable"


def stage_rest(h):
    """Each adult replaces itself, which fixes R; the resource's balance then fixes the stock."""

    def rates(food):
        young, old = 0.5 * food - 0.1, 0.25 * food - 0.1
        return young, old, (young - 0.01 - h) / (1 - 0.01 ** (1 - (0.01 + h) / young))

    def surplus(food):
        young, old, maturing = rates(food)
        return old * maturing / (0.01 + h) + young - maturing - 0.01 - h

    food = brentq(surplus, 0.4, 0.99, xtol=1e-14)
    resource, adults_per_young = food / (1 - food), rates(food)[2] / (0.01 + h)
    young = 0.1 * (2 - resource) / food / (1 + adults_per_young / 2)
    return {"R": resource, "J": young, "A": young * adults_per_young}


def test_a_switch_makes_no_false_equilibrium(analyze):
    assert [e.point for e in analyze(STAGES).equilibria] == [approx(stage_rest(0.1)), {"R": 2, "J": 0, "A": 0}]


@pytest.mark.parametrize(
    ("rate", "x", "is_rest"),
    [
        ("1 - x", 1, True),
        ("1 - x", 1.001, False),
        ("1 - x if x < 0.5 else 1", 1, False),
        ("x*log(2/x)", 0, True),
        ("(1 - exp(-x))/x", 0, False),
        ("0.3 - x if x <= 0.3 else 1", 0.1 + 0.2, True),
    ],
)
def test_the_check_reads_the_whole_model(load, rate, x, is_rest):
    system = System(load(f"states: {{x: 1}}\nequations:\n  x: {rate}")._model)
    assert RestCheck(system, {}).confirms(Case({}, {}), {Symbol("x"): x}, SEARCH_NOISE) == is_rest


def test_what_fails_the_check_is_left_out_and_said(load, monkeypatch):
    monkeypatch.setattr(RestCheck, "confirms", lambda _self, _case, point, *_: point[Symbol("x")] < 1.5)
    model = load("parameters: {K: 2}\nstates: {x: 1}\nequations: {x: x*(K - x)}")
    analysis, diagram = model.analyze(), model.bifurcate(over={"K": (1, 2)})
    assert ([e.point for e in analysis.equilibria], analysis.complete) == ([{"x": 0}], False)
    assert 1.45 < max(branch.states["x"].max() for branch in diagram.branches) < 1.5
    assert any("cut short" in warning.message for warning in diagram.warnings)


@pytest.mark.parametrize("response", ["sqrt(x)", "x^0.9", "(sqrt(x) if x > 0 else 0)"])
def test_no_jacobian_where_a_derivative_is_unbounded(analyze, response):
    origin = at(analyze(HERD % (response, response)), x=0, y=0)
    assert (origin.eigenvalues, origin.stability) == (None, "undetermined")


def test_a_derivative_that_has_a_limit_is_kept(analyze):
    origin = at(analyze(HERD % ("x^1.5", "sqrt(x^3)")), x=0, y=0)
    assert (origin.eigenvalues, origin.type) == (approx((-0.7, 1)), "saddle")


def test_nor_does_a_diagram_judge_by_a_jacobian_that_is_not_there(load):
    branches = load(HERD % ("sqrt(x)", "sqrt(x)")).bifurcate(over={"s": (0.7, 1.2)}).branches
    assert {b.stability for b in branches if not (b.states["x"].any() or b.states["y"].any())} == {"undetermined"}
