import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw
from support import at, codes, evaluate

FREE = "{initial: 1, min: -inf}"


def points(analysis, name):
    return [e.point[name] for e in analysis.equilibria if not e.held]


def test_budworm(analyze):
    analysis = analyze("""
        parameters: {r: 0.52, K: 10}
        states: {x: 1}
        equations: {x: r*x*(1 - x/K) - x^2/(1 + x^2)}
    """)
    assert points(analysis, "x") == approx([0, *sorted(np.roots([-0.052, 0.52, -1.052, 0.52]))])
    assert [e.stability for e in analysis.equilibria] == ["unstable", "stable"] * 2 and analysis.complete


def test_hastings_powell(analyze):
    analysis = analyze("""
        parameters: {a1: 5, b1: 3, a2: 0.1, b2: 2, d1: 0.4, d2: 0.01}
        states: {x: 0.8, y: 0.2, z: 8}
        definitions: {f1: a1*x/(1 + b1*x), f2: a2*y/(1 + b2*y)}
        equations: {x: x*(1 - x) - f1*y, y: f1*y - f2*z - d1*y, z: f2*z - d2*z}
    """)
    x = (2 + math.sqrt(8.5)) / 6
    assert at(analysis, x=x, y=0.125, z=12.5 * (5 * x / (1 + 3 * x) - 0.4)).feasible
    assert (len(analysis.equilibria), analysis.complete) == (6, True)


def test_a_system_that_needs_a_groebner_basis(analyze):
    analysis = analyze(
        f"states: {{x: {FREE}, y: {FREE}}}\nequations: {{x: x^2 + y^2 - 5, y: x^2*y^2 - 4 + (x^2 + y^2 - 5)*x^3}}"
    )
    found = {(e.point["x"], e.point["y"]) for e in analysis.equilibria}
    assert (
        found == {(a * x, b * y) for x, y in ((1, 2), (2, 1)) for a in (1, -1) for b in (1, -1)} and analysis.complete
    )


def test_curves_that_touch(analyze):
    analysis = analyze(f"states: {{x: {FREE}, y: {FREE}}}\nequations: {{x: x^2 + y^2 - 1, y: x^2 + 4*y^4 + y^2 - 1}}")
    assert [(e.point, e.type) for e in analysis.equilibria] == [({"x": x, "y": 0}, "degenerate") for x in (-1, 1)]


def test_roots_closer_than_floating_point_can_tell(analyze):
    analysis = analyze("states: {x: 2}\nequations: {x: 1e-40 - (x - 1)^2}")
    assert [e.stability for e in analysis.equilibria if not e.held] == ["unstable", "stable"]


def test_six_competitors(analyze):
    pressure = np.eye(6) + np.random.default_rng(3).integers(1, 30, (6, 6)) / 100
    rates = [
        f"x{i}: x{i}*(1" + "".join(f" - {a:.2f}*x{j}" for j, a in enumerate(row)) + ")"
        for i, row in enumerate(pressure)
    ]
    analysis = analyze(f"states: {{{', '.join(f'x{i}: 1' for i in range(6))}}}\nequations: {{{', '.join(rates)}}}")
    together = {f"x{i}": x for i, x in enumerate(np.linalg.solve(pressure, np.ones(6)))}
    assert (len(analysis.equilibria), analysis.complete, at(analysis, **together).stability) == (64, True, "stable")


@pytest.mark.parametrize("scale", [1e-6, 100, 1e9])
def test_fox_with_a_quota_has_both_roots(analyze, scale):
    analysis = analyze(f"""
        parameters: {{K: {scale}}}
        states: {{B: 0.9*K}}
        equations: {{B: 0.5*B*log(K/B)}}
        harvest: {{B: K/10}}
    """)
    assert points(analysis, "B") == approx([scale * math.exp(lambertw(-0.2, k).real) for k in (-1, 0)], rel=1e-10)
    assert (at(analysis, B=0).held, analysis.complete, codes(analysis.warnings)) == (("B",), False, ["W301"])


def test_pella_tomlinson(analyze):
    text = """
        parameters: {r: 0.5, K: 100, p: 0.188, E: 0.1}
        states: {B: 90}
        equations: {B: r/p*B*(1 - (B/K)^p)}
        harvest: {B: E*B}
    """
    empty, fished = analyze(text).equilibria
    assert evaluate(fished.formula["B"], r=1, K=8, p=2, E=0.375) == approx(4)
    assert (empty.eigenvalues, fished.feasible_if) == (approx((0.5 / 0.188 - 0.1,)), ("r >= p*E",))
    quota = analyze(text.replace("E*B", "100*E"))
    surplus = [
        brentq(lambda b: 0.5 / 0.188 * b * (1 - (b / 100) ** 0.188) - 10, *ends) for ends in ((1, 40), (40, 100))
    ]
    assert points(quota, "B") == approx(surplus)


def test_nicholson_bailey(analyze):
    analysis = analyze("""
        kind: map
        parameters: {R: 2, a: 0.05, c: 1}
        states: {N: 20, P: 10}
        equations: {N: R*N*exp(-a*P), P: c*N*(1 - exp(-a*P))}
        simulation: {end: 20}
    """)
    inner = at(analysis, N=40 * math.log(2), P=20 * math.log(2))
    assert (inner.stability, inner.type) == ("unstable", "spiral")
    assert evaluate(inner.formula["N"], R=3, a=2, c=4) == approx(3 * math.log(3) / 16)


@pytest.mark.parametrize("rate", ["exp(-x)", "tanh(x) - 1", "1 - x/(1 + x) + exp(-x)", "1/(1 + exp(x))"])
def test_an_asymptote_is_no_root(analyze, rate):
    analysis = analyze(f"states: {{x: 1}}\nequations: {{x: {rate}}}")
    assert not [e for e in analysis.equilibria if e.feasible and not e.held] and not analysis.continua


def test_a_double_root_of_the_search_is_one_and_undetermined(analyze):
    analysis = analyze("states: {x: 2}\nequations: {x: x*exp(-x) - exp(-1)}")
    assert (points(analysis, "x"), at(analysis, x=1).stability) == (approx([1]), "undetermined")


def test_singular_points(analyze):
    fox = at(analyze("states: {B: 1}\nequations: {B: B*log(5/B)}"), B=0)
    assert (fox.eigenvalues, fox.stability) == (None, "unstable")
    ratio = analyze("states: {x: 1, y: 1}\nequations: {x: x*(1 - x) - 1.2*x*y/(x + y), y: x*y/(x + y) - y/2}")
    assert at(ratio, x=0, y=0).eigenvalues is None and ratio.complete
    leslie = analyze("states: {x: 1, y: 1}\nequations: {x: x*(1 - x - y), y: y*(1 - y/x)}")
    assert points(leslie, "x") == [0.5, 1]


def test_each_side_of_a_rule(analyze):
    analysis = analyze("""
        parameters: {Q: 0.16, E: 0.9}
        states: {x: 0.9}
        equations: {x: x*(1 - x)}
        harvest: {x: "min(Q, E*x)"}
    """)
    assert points(analysis, "x") == approx([0, 0.1, 0.2, 0.8]) and analysis.complete
    assert [e.eigenvalues[0] for e in analysis.equilibria] == approx([0.1, -0.1, 0.6, -0.6])
    assert [evaluate(analysis.jacobian[0][0], x=x, Q=0.16, E=0.9) for x in (0.1, 0.8)] == approx([-0.1, -0.6])


def test_an_equilibrium_on_a_kink_has_no_jacobian(analyze):
    analysis = analyze("states: {x: 2}\nequations: {x: 1 - x - 0.5*abs(x - 1)}")
    assert [(e.point, e.eigenvalues, e.stability) for e in analysis.equilibria] == [({"x": 1}, None, "stable")]


def test_a_threshold_that_attracts_is_an_equilibrium(analyze):
    text = """
        parameters: {c: 0.5, h: 0.9}
        states: {x: 0.9, y: 1}
        equations: {x: x*(1 - x), y: x - 2*y}
        harvest: {x: h*x if x > c else 0}
    """
    resting = at(analyze(text), x=0.5, y=0.25)
    assert (resting.thresholds, resting.stability, resting.outputs) == (("x == c",), "stable", {"yield_x": 0.25})
    repelling = analyze(text.replace("x > c", "x < c"))
    assert points(repelling, "x") == approx([0, 0.1, 1])


def test_continua(analyze):
    epidemic = analyze("""
        states: {S: 0.9, I: 0.1, R: 0}
        equations: {S: -3*S*I, I: 3*S*I - I, R: I}
    """)
    assert ([(c.equations, c.dimension) for c in epidemic.continua], epidemic.equilibria) == ([(("I == 0",), 2)], ())
    neutral = analyze("parameters: {K: 2}\nstates: {x: 1, y: 0.1}\nequations: {x: x*(K - x - y), y: 2*y*(K - x - y)}")
    assert ([c.equations for c in neutral.continua], points(neutral, "x")) == ([("x == K - y",)], [0])
    plateau = analyze("states: {x: 0}\nequations: {x: 'max(0, 1 - x)'}")
    assert [c.where for c in plateau.continua] == [("x >= 1",)]
    saturating = analyze("states: {S: 1, I: 0.1}\nequations: {S: -S*(1 - exp(-I)), I: S*(1 - exp(-I)) - I/2}")
    assert [c.equations for c in saturating.continua] == [("I == 0",)]


@pytest.mark.parametrize(
    ("rates", "verdict"),
    [
        ("{x: -y, y: x}", ("neutral", "centre")),
        ("{x: y, y: -sin(x)}", ("neutral", "centre")),
        ("{x: -y - x^3, y: x}", ("undetermined", "degenerate")),
        ("{x: -y + x^3, y: x}", ("undetermined", "degenerate")),
        ("{x: -y - 1e-13*x, y: x}", ("stable", "spiral")),
        ("{x: -x + y, y: -y}", ("stable", "node")),
        ("{x: -1e9*x, y: 1e-9*y}", ("unstable", "saddle")),
    ],
)
def test_no_centre_without_proof(analyze, rates, verdict):
    origin = at(analyze(f"states: {{x: {FREE}, y: {FREE}}}\nequations: {rates}", end=1e-9), x=0, y=0)
    assert (origin.stability, origin.type) == verdict


def test_conditions_predict_the_verdict_at_other_values(load):
    model = load("""
        parameters: {K: 2, m: 0.5}
        states: {x: 1, y: 1}
        equations: {x: x*(1 - x/K) - x*y/(1 + x), y: y*(x/(1 + x) - m)}
        simulation: {end: 1}
    """)
    inner = at(model.analyze(), x=1, y=1)
    for K, m in [(0.5, 0.5), (2.9, 0.5), (3.1, 0.5), (2, 0.2), (9, 0.85)]:
        x = m / (1 - m)
        assert all(evaluate(c, K=K, m=m) for c in inner.feasible_if) == (x < K)
        assert x > K or all(evaluate(c, K=K, m=m) for c in inner.stable_if) == (1 + 2 * x > K)


def test_what_does_not_apply_is_said(analyze):
    forced = analyze("states: {x: 1}\nequations: {x: x*(1 + sin(t) - x)}", end=5)
    assert (forced.equilibria, forced.complete, codes(forced.warnings)) == ((), False, ["W302"])
    unforced = analyze("parameters: {a: 0}\nstates: {x: 1}\nequations: {x: x*(1 + a*sin(t) - x)}", end=5)
    assert points(unforced, "x") == [0, 1]


def test_powers_that_sympy_would_take_hours_over(analyze):
    analysis = analyze(
        "parameters: {s: 0.37^0.123456789}\nstates: {x: 1}\nequations: {x: 1 - (0.37*x)^1.23456789 + s*0}"
    )
    assert points(analysis, "x") == approx([1 / 0.37])
    assert points(analyze("states: {x: 0.5}\nequations: {x: 1 - x^1000}"), "x") == approx([1, -1])


def test_a_plus_group_has_one_eigenvalue_many_times(analyze):
    ages = ", ".join(f"x{i}: 0.8*x{i - 1}" for i in range(1, 9))
    analysis = analyze(f"""
        kind: map
        states: {{{", ".join(f"x{i}: 1" for i in range(10))}}}
        definitions: {{B: {" + ".join(f"x{i}" for i in range(1, 10))}}}
        equations: {{x0: 2*B/(1 + 0.01*B), {ages}, x9: 0.8*(x8 + x9)}}
    """)
    fished = analysis.equilibria[-1]
    assert (fished.type, fished.eigenvalues) == ("node", approx([0] * 8 + sorted(np.roots([40, -32, -1]))))


def test_fishing_at_msy_above_its_own_threshold(analyze):
    analysis = analyze("states: {N: 80}\nequations: {N: N*(1 - N/100)}\nharvest: {N: N/2 if N > 50 else 0}")
    assert at(analysis, N=50).stability == "stable"


def test_a_stretch_of_a_threshold_is_a_continuum(analyze):
    analysis = analyze("""
        states: {N: 80, P: 5}
        equations: {N: N*(1 - N/100) - 0.02*N*P, P: 0.01*N*P - 0.2*P}
        harvest: {N: N/2 if N > 20 else 0}
    """)
    assert [(c.equations, set(c.where)) for c in analysis.continua] == [(("N == 20",), {"40 >= P", "P >= 15"})]
    assert points(analysis, "N") == [0, 50]


def test_irrational_constants(analyze):
    survival = analyze("kind: map\nparameters: {M: 0.2, R: 10}\nstates: {N: 1}\nequations: {N: N*exp(-M) + R}")
    assert evaluate(survival.equilibria[0].formula["N"], M=1, R=2) == approx(2 / (1 - 1 / math.e)) and survival.complete
    fold = analyze("states: {N: 0.8}\nequations: {N: N*(1 - N^2)}\nharvest: {N: 2/(3*sqrt(3))}")
    assert (at(fold, N=1 / math.sqrt(3)).stability, fold.complete) == ("undetermined", False)
    replacement = analyze(
        "kind: map\nparameters: {f: exp(0.3)}\nstates: {J: 1, A: 1}\nequations: {J: f*A, A: exp(-0.3)*J}"
    )
    assert (replacement.equilibria, len(replacement.continua)) == ((), 1)
    pitchfork = analyze(f"parameters: {{a: sqrt(2)}}\nstates: {{x: {FREE}}}\nequations: {{x: (a^2 - 2)*x - x^3}}")
    assert [e.stability for e in pitchfork.equilibria] == ["undetermined"]


@pytest.mark.parametrize(
    ("kind", "rate", "conditions"),
    [
        ("map", "a*N/(1 + N^b)", ("1 > a",)),
        ("ode", "N*(1 - N^b) - a*N", ("a > 1",)),
        ("ode", "N*(1 - N) - a*N^(2*b)", None),
    ],
)
def test_conditions_at_zero_do_not_rest_on_todays_exponent(analyze, kind, rate, conditions):
    analysis = analyze(f"kind: {kind}\nparameters: {{a: 0.5, b: 0.5}}\nstates: {{N: 1}}\nequations: {{N: {rate}}}")
    assert at(analysis, N=0).stable_if == conditions


def test_washout_exists_whichever_resource_limits(analyze):
    analysis = analyze("""
        parameters: {a: 1, b: 2}
        states: {R: 1, S: 1, X: 1}
        definitions: {growth: "X*min(R, S)"}
        equations: {R: a - R - growth, S: b - S - growth, X: growth - X/2}
    """)
    assert at(analysis, R=1, S=2, X=0).feasible_if == ()


def test_parameters_at_zero_and_at_infinity(analyze):
    quota = analyze("parameters: {h: 0}\nstates: {N: 5}\nequations: {N: N*(1 - N/100)}\nharvest: {N: 10*N/(h + N)}")
    assert at(quota, N=0).held == ("N",)
    open_sea = analyze(
        "parameters: {K: inf, a: 2}\nstates: {x: 1, y: 1}\nequations: {x: x*(a - x/K - y), y: y*(x - 1)}", end=1
    )
    assert (at(open_sea, x=1, y=2).formula, len(open_sea.conserved)) == ({"x": "1", "y": "a"}, 1)


def test_von_bertalanffy(analyze):
    grown = at(analyze("parameters: {a: 3, b: 0.5}\nstates: {w: 1}\nequations: {w: a*w^(2/3) - b*w}"), w=216)
    assert evaluate(grown.formula["w"], a=4, b=2) == approx(8)


def test_a_weak_allee_effect_in_a_large_stock(analyze):
    analysis = analyze("kind: map\nstates: {N: 1e8}\nequations: {N: N*exp((1 - N/1e9)*(N - 500)/1e9)}")
    assert [e.stability for e in analysis.equilibria] == ["stable", "unstable", "stable"]


def test_a_closed_epidemic_rests_where_its_total_allows(analyze):
    within = analyze("""
        parameters: {b: 0.0005, g: 0.1, N: 1000}
        states: {S: N - 10, I: 10}
        equations: {S: g*I - b*S*I, I: b*S*I - g*I}
    """).within_totals
    assert (within.totals, within.complete, at(within, S=1000, I=0).stability) == ({"H1": 1000}, True, "unstable")
    endemic = at(within, S=200, I=800)
    assert (endemic.eigenvalues, evaluate(endemic.formula["I"], b=1, g=2, N=7)) == (approx((-0.4,)), 5)
