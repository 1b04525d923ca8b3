import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

ROSENZWEIG = """
    parameters: {r: 1, K: 4, a: 1, h: 1, e: 0.6, m: 0.3}
    states: {N: 1, P: 0.5}
    equations: {N: r*N*(1 - N/K) - a*N*P/(1 + a*h*N), P: e*a*N*P/(1 + a*h*N) - m*P}
"""


def one_state(equation, kind="ode", minimum="0"):
    states = f"states: {{x: {{initial: 0.1, min: {minimum}}}}}"
    return f"kind: {kind}\nparameters: {{r: 1}}\n{states}\nequations:\n  x: {equation}"


def found(diagram):
    return [(point.type, *point.at.values()) for point in diagram.points]


def at(kind, value):
    return kind, pytest.approx(value, abs=1e-8)


def test_budworm_folds(load):
    # On a fold, r = 2u^3/(1 + u^2)^2 and q = 2u^3/(u^2 - 1).
    stocks = [brentq(lambda u: 2 * u**3 / (u**2 - 1) - 10, *ends, xtol=1e-14) for ends in ((2, 9), (1.01, 1.7))]
    diagram = load(one_state("r*x*(1 - x/10) - x^2/(1 + x^2)")).bifurcate(over={"r": (0.1, 0.8)})
    assert found(diagram) == [at("fold", 2 * u**3 / (1 + u**2) ** 2) for u in stocks]
    for branch in (branch for branch in diagram.branches if branch.states["x"].min() > 0):
        r, x = branch.at["r"], branch.states["x"]
        assert r * (1 - x / 10) == pytest.approx(x / (1 + x**2), abs=1e-8)
        assert (branch.stability == "unstable") == (stocks[1] < np.median(x) < stocks[0])


def test_a_subcritical_pitchfork(load):
    diagram = load(one_state("r*x + x^3 - x^5", minimum="-inf")).bifurcate(over={"r": (-0.5, 0.5)})
    assert found(diagram) == [at("fold", -0.25), at("fold", -0.25), ("pitchfork", 0)]
    assert diagram.points[0].formula == {"r": "-1/4"}


def test_a_loop_that_touches_no_other_branch(load):
    diagram = load(one_state("x*(1 - (x - 3)^2 - (r - 2)^2)")).bifurcate(over={"r": (0, 4)})
    assert found(diagram) == [at("fold", 1), at("fold", 3)]


def test_the_paradox_of_enrichment(load):
    diagram = load(ROSENZWEIG).bifurcate(over={"K": (0.5, 5)})
    assert found(diagram) == [at("transcritical", 1), at("hopf", 3)]
    assert diagram.points[1].formula == {"K": "(e + h*m)/(a*h*(e - h*m))"}
    assert diagram.points[1].period == pytest.approx(2 * math.pi / math.sqrt(0.1))
    cycles = diagram.to_dict()["cycles"]
    capacity = cycles["at"]["K"][-1]

    def rates(_, y):
        eaten = y[0] * y[1] / (1 + y[0])
        return y[0] * (1 - y[0] / capacity) - eaten, 0.6 * eaten - 0.3 * y[1]

    prey = solve_ivp(rates, (0, 600), [1, 1], "DOP853", np.linspace(500, 600, 20_000), rtol=1e-9, atol=1e-12).y[0]
    assert min(cycles["at"]["K"]) > 3
    assert cycles["states"]["N"][-1] == pytest.approx([prey.min(), prey.max()], rel=2e-3)


def test_where_a_node_turns_into_a_spiral(load):
    damped = "parameters: {c: 1}\nstates: {x: {initial: 1, min: -inf}, v: {initial: 0, min: -inf}}\n"
    diagram = load(damped + "equations: {x: v, v: -x - c*v}").bifurcate(over={"c": (0.5, 3)})
    assert not diagram.points
    assert [(p.type, p.at["c"]) for p in diagram.transitions] == [at("node-spiral", 2)]


def test_the_logistic_map_flips_to_its_two_cycle(load):
    diagram = load(one_state("r*x*(1 - x)", "map")).bifurcate(over={"r": (0.5, 3.4)})
    assert found(diagram) == [at("transcritical", 1), at("flip", 3)]
    orbits, r = diagram.to_dict()["orbits"], 3.4
    two_cycle = [(r + 1 + sign * math.sqrt((r - 3) * (r + 1))) / (2 * r) for sign in (-1, 1)]
    assert sorted(orbits["states"]["x"][-1][:2]) == pytest.approx(two_cycle)


def test_the_delayed_logistic_map(load):
    model = load("kind: map\nparameters: {r: 2}\nstates: {x: 0.3, y: 0.2}\nequations: {x: r*x*(1 - y), y: x}")
    assert found(model.bifurcate(over={"r": (0.5, 2.25)})) == [at("transcritical", 1), at("neimark-sacker", 2)]


@pytest.mark.parametrize("over", [(0, 1000), (50, 100)])
def test_an_epidemic_threshold_beside_a_slow_eigenvalue(load, over):
    model = load("""
        parameters: {b: 500, mu: 0.02, s: 45, g: 73, N: 1e6}
        states: {S: 9e5, E: 0, I: 10, R: 0}
        equations: {S: mu*N - b*S*I/N - mu*S, E: b*S*I/N - (s + mu)*E, I: s*E - (g + mu)*I, R: g*I - mu*R}
    """)
    assert found(model.bifurcate(over={"b": over})) == [at("transcritical", 45.02 * 73.02 / 45)]


def test_a_toggle_switch_has_a_pitchfork(load):
    model = load("parameters: {a: 3}\nstates: {x: 1, y: 2}\nequations: {x: a/(1 + y^2) - x, y: a/(1 + x^2) - y}")
    assert found(model.bifurcate(over={"a": (0, 5)})) == [at("pitchfork", 2)]


def test_two_eigenvalues_that_cross_together(load):
    model = load("parameters: {r: 1}\nstates: {x: 1, y: 1}\nequations: {x: x*(r - 1 - x), y: y*(r - 1 - y)}")
    assert found(model.bifurcate(over={"r": (0, 3)})) == [at("transcritical", 1)]


def test_a_fold_at_the_corner_of_a_harvest_rule(load):
    diagram = load(one_state("x*(1 - x) - r*min(1, x/0.2)")).bifurcate(over={"r": (0, 1)})
    assert found(diagram) == [at("fold", 0.16), at("transcritical", 0.2), at("fold", 0.25)]


def test_a_very_wide_range_makes_no_false_fold(load):
    assert found(load(ROSENZWEIG).bifurcate(over={"K": (0, 1e6)}))[0] == at("transcritical", 1)


def test_no_growth_at_all_is_no_crossing(load):
    assert found(load(one_state("r*x*(1 - x)")).bifurcate(over={"r": (-1, 2)})) == [("degenerate", 0)] * 2


def test_the_threshold_of_a_closed_epidemic(load):
    model = load("parameters: {b: 0.5, g: 0.4}\nstates: {S: 1.9, I: 0.1}\nequations: {S: g*I - b*S*I, I: b*S*I - g*I}")
    diagram = model.bifurcate(over={"b": (0, 1)})
    assert found(diagram) == [at("transcritical", 0.2)]
    assert max(branch.states["S"].max() for branch in diagram.branches if branch.feasible) == pytest.approx(2)


@pytest.mark.parametrize(
    ("kind", "equations", "type_"),
    [
        ("ode", "{x: (g - 1)*x - y, y: x + (g - 1)*y}", "hopf"),
        ("map", "{x: -g*x, y: y/2}", "flip"),
        ("map", "{x: -g*y, y: x}", "neimark-sacker"),
    ],
)
@pytest.mark.parametrize(
    ("gain", "grows", "words"), [("r", "above", "dying away to growing"), ("2 - r", "below", "growing to dying away")]
)
def test_the_side_on_which_an_oscillation_grows(load, kind, equations, type_, gain, grows, words):
    head = f"kind: {kind}\nparameters: {{r: 1, g: {gain}}}\ndefault_min: -inf\nstates: {{x: 0.1, y: 0}}"
    diagram = load(f"{head}\nequations: {equations}").bifurcate(over={"r": (0.9, 1.1)})
    assert [(point.type, point.grows) for point in diagram.points] == [(type_, grows)]
    assert f"turns from {words}" in diagram._repr_html_()


def test_salmon_that_breed_at_one_age_are_lost_at_a_transcritical_point(load):
    """All four multipliers reach the unit circle together."""
    model = load("""
        kind: map
        parameters: {a: 5}
        states: {A: 1, B: 1, C: 1, D: 1}
        equations: {A: 0.7*a*D*exp(-D), B: A, C: B, D: C}
    """)
    points = model.bifurcate(over={"a": (0.5, 5)}).to_dict()["points"]
    assert {p["type"] for p in points if p["at"]["a"] == pytest.approx(1 / 0.7)} == {"transcritical"}


def test_a_guarded_quota_keeps_its_branch_at_zero(load):
    model = load("""
        kind: map
        parameters: {Q: 0.1}
        states: {N: 1}
        definitions: {u: "min(0.8, Q/N) if N > 0 else 0.8"}
        equations: {N: 2*N*(1 - u)/(1 + N*(1 - u))}
    """)
    (empty,) = [own for own in model.bifurcate(over={"Q": (0.01, 0.5)}).branches if not own.states["N"].any()]
    quotas = empty.at["Q"]
    assert (min(quotas), max(quotas)) == pytest.approx((0.01, 0.5))
    assert empty.stability == "stable"
