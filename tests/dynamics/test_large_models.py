"""Equilibria and growth of models with many states, against per-recruit formulas and known spectra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from support import codes, load_text
from sympy import Symbol

from modelspec.diagnostics import Problems
from modelspec.model.evaluation import Evaluator
from modelspec.spec.expressions import parse_formula
from modelspec.spec.nodes import Scalar


def ages(recruits, count=30, more=""):
    return load_text(f"""
        kind: map
        dimensions: {{age: 1..{count}}}
        states:
          N[age]: 100
        definitions:
          S: sum(N[a] for a in age if a >= 4)
        equations:
          N[first]: {recruits}
          N[age]: 0.75*N[age - 1]
        {more}
    """)


PER_RECRUIT = sum(0.75 ** np.arange(3, 30))


def test_both_equilibria_beside_an_allee_threshold():
    analysis = ages("2*S^2/(50 + S)/(1 + S/200)").analyze()
    spawners = np.sort(np.roots([1 / 200, 1 + 50 / 200 - 2 * PER_RECRUIT, 50]))
    found = [(e.point["N[1]"], e.stability) for e in analysis.equilibria]
    assert found == [(0, "stable"), *zip(map(approx, spawners / PER_RECRUIT), ("unstable", "stable"), strict=True)]
    assert analysis.equilibria[2].point["N[30]"] == approx(spawners[1] / PER_RECRUIT * 0.75**29, rel=1e-10)
    assert not analysis.complete and codes(analysis.warnings) == ["W301"] and analysis.growth is None


def test_growth_solves_the_euler_lotka_equation():
    growth = ages("min(1.5*S, 80)").analyze().growth
    rate = brentq(lambda x: 1.5 * sum(0.75 ** np.arange(3, 30) / x ** np.arange(4, 31)) - 1, 1, 2, xtol=1e-15)
    shares = (0.75 / rate) ** np.arange(30)
    assert growth.rate == approx(rate, rel=1e-12) and growth.is_approached
    assert list(growth.structure.values()) == approx(shares / shares.sum(), rel=1e-9)
    assert (growth.reproductive_value["N[2]"], growth.reproductive_value["N[30]"]) == approx((rate / 0.75, 1.5 / rate))
    assert np.sum(growth.elasticities) == approx(1) and growth.elasticities[5][4] > growth.elasticities[6][5] > 0


@pytest.mark.parametrize(
    ("kind", "equations", "rate", "structure", "worth"),
    [
        ("ode", "{J: 6*A*exp(-A) - 2*J, A: J - A}", 1, [2 / 3, 1 / 3], [1, 3]),
        ("map", "{J: 2*A, A: J/4 + A/2}", 1, [2 / 3, 1 / 3], [1, 4]),  # every multiple of that is an equilibrium
        ("map", "{J: 8*A/(1 + A), A: J/2}", 2, [0.8, 0.2], [1, 4]),
    ],
)
def test_growth_of_two_stages(kind, equations, rate, structure, worth):
    growth = (
        load_text(f"kind: {kind}\nstates: {{J: 1, A: 1}}\nequations: {equations}\nsimulation: {{end: 5}}")
        .analyze()
        .growth
    )
    assert (growth.rate, *growth.structure.values(), *growth.reproductive_value.values()) == approx(
        [rate, *structure, *worth]
    )
    assert growth.is_approached is (rate == 1)


@pytest.mark.parametrize(
    "equations", ["{J: J*(1 - A), A: A*(J - 1)}", "{J: 1 + A - J, A: J - 2*A}", "{J: 2*J*A/(J + A) - J, A: J - A}"]
)
def test_no_growth_without_a_projection_matrix(equations):
    assert load_text(f"states: {{J: 1, A: 1}}\nequations: {equations}").analyze().to_dict()["growth"] is None


def test_a_river_whose_matrix_is_far_from_normal():
    """Taken as they stand, its eigenvalues come out with a positive real part."""
    analysis = load_text("""
        dimensions: {x: 1..150}
        states:
          N[x]: 1
        equations:
          N[x]: 0.9*N[x]*(1 - N[x]) + (4*N[x - 1] if x > 1 else 0) + (N[x + 1] if x < last else 0) - 5*N[x]
        simulation: {end: 1}
    """).analyze()
    (washed_out,) = analysis.equilibria
    assert washed_out.stability == "stable"
    assert washed_out.eigenvalues == approx(np.sort(-4.1 + 4 * np.cos(np.pi * np.arange(1, 151) / 151)), abs=1e-10)


def test_repeated_zero_multipliers_leave_no_doubt():
    """Each area has the same chain of ages, and only the mixing of recruits joins them."""
    analysis = load_text("""
        kind: map
        dimensions: {age: 1..9, area: 1..3}
        states:
          N[age, area]: 1
        definitions:
          S: sum(N[a, p] for a in age for p in area if a > 2)
        equations:
          N[first, area]: area*S/(1 + S)
          N[age, area]: 0.5*N[age - 1, area] + 0.2*mean(N[age - 1, p] for p in area)
    """).analyze()
    assert [e.stability for e in analysis.equilibria] == ["unstable", "stable"]
    assert "degenerate" not in [e.type for e in analysis.equilibria]


def test_a_community_in_which_some_species_are_excluded():
    i, j = np.ogrid[1:9, 1:9]
    competition = np.where(i == j, 1, 0.9 * abs(np.sin(3 * i + 7 * j * j)))
    analysis = load_text("""
        dimensions: {s: 1..8}
        parameters:
          a[i in s, j in s]: 1 if i == j else 0.9*abs(sin(3*i + 7*j*j))
        states:
          N[s]: 0.1
        equations:
          N[s]: N[s]*(1 - sum(a[s, j]*N[j] for j in s))
    """).analyze()
    for e in analysis.equilibria:
        x = np.array(list(e.point.values()))
        jacobian = np.diag(1 - competition @ x) - x[:, None] * competition
        assert competition[x > 0] @ x == approx(1) and (x >= 0).all()
        assert (e.stability == "stable") == (np.linalg.eigvals(jacobian).real.max() < 0)
    assert analysis.long_run.mean in [e.point for e in analysis.equilibria if e.stability == "stable"]


def test_a_quota_that_empties_some_patches():
    analysis = load_text("""
        dimensions: {x: 1..8}
        states:
          N[x]: 1
        equations:
          N[x]: N[x]*(1 - N[x]) + (0.1*N[x + 1] if x <= 2 else 0.1*(mean(N[i] for i in x if i > 2) - N[x]))
        harvest:
          N[x]: 0.16 if x > 2 else 3
    """).analyze()
    best = max(analysis.equilibria, key=lambda e: sum(e.point.values()))
    assert best.held == ("N[1]", "N[2]") and list(best.point.values()) == approx([0, 0, *[0.8] * 6])
    assert best.outputs["yield_N[2]"] == approx(0.08) and best.stability == "stable"


def test_a_rule_that_holds_the_stock_on_its_threshold():
    analysis = load_text("""
        dimensions: {x: 1..8}
        states:
          N[x]: 1
        equations:
          N[x]: 1 + x/8 - N[x]
        harvest:
          N[x]: 5*N[x] if sum(N) > 5 else 0
    """).analyze()
    (held,) = analysis.equilibria
    assert list(held.point.values()) == approx((1 + np.arange(1, 9) / 8) * 5 / 12.5)
    assert held.thresholds and held.stability == "stable"


def test_a_closed_ring_keeps_its_total():
    spec = "dimensions: {x: 1..12}\nstates:\n  N[x]: x\nequations:\n  N[x]: N[mod(x, 12) + 1] - N[x]"
    analysis = load_text(spec).analyze()
    (even,) = analysis.within_totals.equilibria
    assert [own.dimension for own in analysis.continua] == [1] and len(analysis.conserved) == 1
    assert list(even.point.values()) == approx([6.5] * 12) and even.stability == "stable"


TERMS = ("x*y/(1 + x)", "exp(-x) - y^2", "log(x)*sin(y)", "x if x > y else 2/y", "min(x, y, 1) + mod(x, 0.3)", "x/3/y")


@settings(max_examples=20)
@given(st.lists(st.sampled_from(TERMS), min_size=1, max_size=3), st.floats(0.1, 3), st.sampled_from([(), (3,)]))
def test_many_formulas_at_once_are_each_alone(terms, y, shape):
    xs, text = [Symbol(f"x{k}") for k in range(120)], " + ".join(f"({term})" for term in terms)
    formulas = [parse_formula(Scalar(text), {"x": x, "y": Symbol("y")}, Problems()) for x in xs]
    point = {x: np.full(shape, 0.05 * (k + 1))[()] for k, x in enumerate(xs)} | {Symbol("y"): np.float64(y)}
    for method in (Evaluator.__call__, Evaluator.sizes):
        alone = [method(Evaluator([formula]), point)[0] for formula in formulas[::17]]
        assert np.array(method(Evaluator(formulas), point)[::17]) == approx(np.array(alone), rel=1e-14)
