"""Small and large numbers, singular points, stiffness and chaos."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import DOP853, quad
from scipy.stats import poisson
from support import codes, failure, final

from modelspec.codegen.kernel import tableau


def test_a_rare_population_recovers(run):
    result = run("states: {x: 40, y: 1}\nequations: {x: x*(1 - y), y: y*(x - 1)}")
    x, y = result["x"], result["y"]
    assert 0 < x.min() < 1e-15
    assert x - np.log(x) + y - np.log(y) == approx(41 - math.log(40), rel=1e-8)


def test_two_stages_recover_together(run):
    result = run("""
        states: {young: 0, old: 1}
        definitions: {shift: -1 if t < 100 else 1}
        equations: {young: old - young + shift*young, old: young - old + shift*old}
        simulation: {end: 200}
    """)
    assert (result["old"].min(), final(result, "old")) == approx((math.exp(-100) / 2, 0.5), rel=1e-7, abs=0)


@pytest.mark.parametrize("scale", [1e-30, 1e-6, 1, 1e9, 1e30])
def test_any_unit_of_stock(run, scale):
    result = run(f"""
        parameters: {{K: {scale}}}
        states: {{N: K/100}}
        equations: {{N: N*(1 - N/K)}}
        harvest: {{N: N/2}}
        simulation: {{end: 20}}
    """)
    growth = np.exp(result["t"] / 2)
    assert result["N"] / scale == approx(0.5 / (1 + 49 / growth), rel=1e-8)
    assert result["catch_N"] / scale == approx(0.5 * np.log((growth + 49) / 50), rel=1e-7)


def test_a_long_chain_that_starts_empty(run):
    states = ", ".join(f"x{i}: {int(i == 0)}" for i in range(30))
    equations = ", ".join(["x0: -x0", *(f"x{i}: x{i - 1} - x{i}" for i in range(1, 30))])
    result = run(f"states: {{{states}}}\nequations: {{{equations}}}", end=20)
    assert final(result, *(f"x{i}" for i in range(30))) == approx(poisson.pmf(range(30), 20), rel=1e-7, abs=0)


def test_a_trickle_that_grows(run):
    result = run("states: {x: 0, y: 1}\nequations: {x: 1e-40*y + x, y: 0}")
    assert final(result, "x") == approx(1e-40 * math.expm1(100), rel=1e-7)


def test_a_saturating_response_keeps_its_digits(run):
    result = run("states: {x: 1e-20}\nequations: {x: -(1 - exp(-x))}", end=10)
    assert (final(result, "x"), result.warnings) == (approx(1e-20 * math.exp(-10), rel=1e-8, abs=0), ())


def test_cancellation_does_not_stall_the_run(run):
    result = run("states: {x: 1}\nequations: {x: exp(-x) - exp(x)}")
    assert result["x"] == approx(2 * np.arctanh(math.tanh(0.5) * np.exp(-2 * result["t"])), abs=1e-9)
    assert "W204" in codes(result.warnings)


@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        ("x*log(5/x)", 0),
        ("x*y/(x + y)", 0),
        ("(1 - exp(-3*x))/x", 3),
        ("(1 - (1 + x/2)^(-2))/x + x", 1),
        ("x*log(x) + (7 if x > 0 else 2)", 2),
        ("x^0.3*log(x) + 1", 1),
    ],
)
@pytest.mark.parametrize("kind", ["ode", "map"])
def test_limits_at_zero(run, rate, limit, kind):
    result = run(f"kind: {kind}\nstates: {{x: 0, y: 0, z: 0}}\nequations: {{x: 0, y: 0, z: {rate}}}", end=1)
    assert final(result, "z") == approx(limit)


def test_fox_model_is_fished_out(run):
    result = run("states: {B: 90}\nequations: {B: 0.5*B*log(100/B)}\nharvest: {B: 25}")
    lasts = quad(lambda b: 1 / (25 - 0.5 * b * math.log(100 / b)), 0, 90)[0]
    assert (result.bounds[0][0], *final(result, "catch_B", "yield_B")) == approx((lasts, 25 * lasts, 0))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("states: {x: 0, y: 0}\nequations: {x: x/(x + y), y: 0}", ["`x/(x + y)`", "t = 0", "x = 0"]),
        ("states: {x: 1, y: 1}\nequations: {x: -1, y: log(x)}", ["`log(x)`", "`y`", "t = 1", "x = 0"]),
        ("states: {x: 1}\ndefinitions: {g: sqrt(5 - t)}\nequations: {x: g}", ["`sqrt(5 - t)`", "`g`", "t = 5"]),
        ("states: {x: 0}\noutputs: {o: 1/x}\nequations: {x: log(x)}", ["`log(x)`", "`x`", "t = 0"]),
        ("parameters: {cost: 0}\nstates: {A: 1}\nequations: {A: 3/cost}", ["`3/cost`", "t = 0"]),
        ("kind: map\nstates: {x: 2}\nequations: {x: 1/(x - 1)}", ["`1/(x - 1)`", "t = 1", "x = 1"]),
        ("states: {x: 1}\nequations: {x: 0}\nevents: {e: {at: 3, set: {x: log(-x)}}}", ["`log(-x)`", "`e`", "t = 3"]),
    ],
)
def test_an_undefined_term_is_named(run, text, words):
    error = failure(lambda: run(text))
    assert error.code == "E601" and all(word in error.message for word in words), error.message


@pytest.mark.parametrize(("kind", "time"), [("ode", "t = 0.5,"), ("map", "t = 9,")])
def test_blow_up_is_named(run, kind, time):
    error = failure(lambda: run(f"kind: {kind}\nstates: {{other: 1, mass: 2}}\nequations: {{other: 0, mass: mass^2}}"))
    assert error.code == "E602" and all(word in error.message for word in ("`mass`", "`mass^2`", time)), error.message


def test_an_output_without_a_value_leaves_a_gap(run):
    result = run(
        "states: {x: 0}\nequations: {x: 1}\noutputs: {ratio: 1/x, entropy: x*log(x), open: inf}", end=1, step=1
    )
    assert result.to_dict()["series"] == {
        "t": [0, 1],
        "x": [0, approx(1)],
        "ratio": [None, approx(1)],
        "entropy": [0, approx(0)],
        "open": [None, None],
    }
    assert codes(result.warnings) == ["W202"]


def test_robertson(run):
    """Against the reference solution of the Bari test set for initial value problems."""
    result = run("""
        states: {a: 1, b: 0, c: 0}
        equations: {a: -0.04*a + 1e4*b*c, b: 0.04*a - 1e4*b*c - 3e7*b^2, c: 3e7*b^2}
        simulation: {end: 1e11}
    """)
    assert final(result, "a", "b") == approx([2.083340149701255e-8, 8.333360770334713e-14], rel=1e-7, abs=0)


def test_stiff_with_pulses(run):
    result = run("""
        states: {slow: 1, fast: 0}
        equations: {slow: -0.1*slow, fast: 1e7*(slow - fast)}
        events: {double: {every: 2, until: 9, set: {slow: 2*slow}}}
        simulation: {end: 10}
    """)
    assert final(result, "slow", "fast") == approx([16 / math.e, 16 / math.e / (1 - 1e-8)], rel=1e-8)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_order_of_the_fixed_step_methods(load, method, order):
    model = load("states: {x: 1}\nequations: {x: -2*t*x}")
    coarse, fine = (final(model.simulate(end=2, step=h, method=method), "x") - math.exp(-4) for h in (0.02, 0.01))
    assert math.log2(coarse / fine) == approx(order, abs=0.1)


def test_chaos_is_flagged_once_it_matters(load):
    ricker = load("kind: map\nparameters: {r: 3}\nstates: {x: 0.3}\nequations: {x: x*exp(r*(1 - x))}")
    assert [
        codes(ricker.simulate(**options).warnings) for options in ({"end": 300}, {"end": 20}, {"set": {"r": 2.2}})
    ] == [["W207"], [], []]
    lorenz = load("""
        states: {x: {initial: 1, min: -inf}, y: {initial: 1, min: -inf}, z: 20}
        equations: {x: 10*(y - x), y: x*(28 - z) - y, z: x*y - 8/3*z}
    """)
    assert [codes(lorenz.simulate(end=end).warnings) for end in (25, 2)] == [["W207"], []]


def test_a_limit_whose_terms_cancel_on_the_diagonal(run):
    result = run("""
        states: {S: 0, I: 0, R: 0}
        equations: {S: 10 - 0.3*S*I/(S + I + R), I: 0.3*S*I/(S + I + R) - 0.1*I, R: 0.1*I}
    """)
    assert final(result, "S", "I") == approx([1000, 0])


@pytest.mark.parametrize(("m", "power"), [(1, "(m - 1)"), (0, "m")])
def test_pella_tomlinson_becomes_fox(run, m, power):
    result = run(
        f"parameters: {{m: {m}}}\nstates: {{N: 10}}\nequations: {{N: 0.1*N*(1 - (N/100)^{power})/{power}}}", end=10
    )
    assert final(result, "N") == approx(100 * 0.1 ** math.exp(-1))


def test_a_root_of_time_in_a_calendar_year(run):
    result = run("states: {N: 0}\nequations: {N: 'sqrt(max(0, t - 2002))'}", start=2000, end=2005)
    assert final(result, "N") == approx(2 * math.sqrt(3))


def test_the_tableau_is_the_one_that_scipy_has():
    assert np.array_equal(tableau.STAGE_WEIGHTS[:13, :12], np.vstack([DOP853.A, DOP853.B]))
    assert np.array_equal(tableau.STAGE_WEIGHTS[13:], DOP853.A_EXTRA)
    assert np.array_equal(tableau.ERROR_WEIGHTS[:, :13], [DOP853.E5, DOP853.E3])
    assert np.array_equal(tableau.PATH_WEIGHTS, DOP853.D)
    assert approx(tableau.STAGE_WEIGHTS.sum(axis=1)) == tableau.STAGE_TIMES
