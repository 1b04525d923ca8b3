import math

import pytest
from pytest import approx
from support import codes, final

QUOTA = """
    states: {x: 0.5}
    equations: {x: x*(1 - x)}
    harvest: {x: 0.5}
    simulation: {end: 4}
"""


def test_quota_above_msy_empties_the_stock(run):
    result = run(QUOTA)
    assert (result["x"].min(), final(result, "yield_x", "catch_x")) == (0, approx([0, math.pi / 4]))
    assert (result.bounds, codes(result.warnings)) == (((approx(math.pi / 2), "x"),), ["W201"])


@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_fixed_steps_are_cut_off(run, method):
    result = run(QUOTA.replace("x*(1 - x)", "0"), method=method, step=0.3)
    assert (final(result, "x", "catch_x"), result.bounds) == (approx([0, 0.5]), ((1.2, "x"),))


def test_quota_in_a_map(run):
    result = run("""
        kind: map
        states: {x: 10}
        equations: {x: 1.1*x}
        harvest: {x: 5}
        simulation: {end: 4}
    """)
    assert result["x"] == approx([10, 6, 1.6, 0, 0])
    assert result["yield_x"] == approx([5, 5, 1.76, 0, 0])
    assert (result["catch_x"], result.bounds) == (approx([0, 5, 10, 11.76, 11.76]), ((3, "x"),))


@pytest.mark.parametrize("harvest", ["1", "1 if x > 0 else 0"])
def test_an_empty_stock_yields_what_flows_in(run, harvest):
    result = run(f"""
        states: {{x: 1, income: 0}}
        equations: {{x: 0.2, income: 3*yield_x}}
        harvest: {{x: {harvest}}}
        outputs: {{revenue: 3*yield_x}}
        simulation: {{end: 10}}
    """)
    assert final(result, "x", "yield_x", "catch_x", "income", "revenue") == approx([0, 0.2, 3, 9, 0.6])


def test_a_state_leaves_its_bound_when_its_rate_turns(run):
    result = run("""
        parameters: {floor: 2}
        states: {x: {initial: 2.5, min: floor}}
        equations: {x: -cos(t)}
        simulation: {end: 2*pi}
    """)
    assert (final(result, "x"), result.bounds) == (approx(3), ((approx(math.pi / 6), "x"),))


def test_fleet_returns_when_fishing_pays(run):
    result = run("""
        states: {N: 100, A: 0}
        equations: {N: 0.75*N*(1 - N/1e4), A: 0.25*(N/1200 - 1)}
        simulation: {end: 10}
    """)
    pays_from = math.log(99 * 1200 / 8800) / 0.75

    def entry(t):
        return 0.25 * (1e4 / 1200 / 0.75 * math.log(math.exp(0.75 * t) + 99) - t)

    assert final(result, "A") == approx(entry(10) - entry(pays_from))


def test_the_default_bound_is_never_a_silent_change(run):
    spring = "states: {x: 1, v: 0}\nequations: {x: v, v: -x}"
    assert run(spring).bounds == ((0, "v"),)
    later = run("states: {x: 0}\nequations: {x: -1 if t > 3 else 0}")
    assert later.bounds == ((3, "x"),)


def test_an_absent_species_is_no_arrival(run):
    result = run("states: {x: 0, y: 1}\nequations: {x: x*y, y: -y}")
    assert (result.bounds, result.warnings) == ((), ())


def test_extinction_in_finite_time(run):
    result = run("states: {x: 1}\nequations: {x: -sqrt(x)}")
    assert result.bounds == ((approx(2), "x"),)


def test_a_negative_harvest_is_flagged(run):
    result = run("states: {x: 1}\nequations: {x: 0}\nharvest: {x: x - 2}")
    assert (final(result, "x", "catch_x"), codes(result.warnings)) == (approx([2, -1]), ["W205"])


def test_a_rate_that_reads_a_yield_rests_at_an_equilibrium(run):
    text = "states: {N: 0.5, paid: 0}\nequations: {N: N*(1 - N), paid: 2*yield_N}\nharvest: {N: 0.21}"
    found = run(text, end=5000)
    assert (found["N"][-1], found["paid"][-1]) == approx((0.7, 2100))


def test_a_chain_that_fills_from_zero_meets_no_bound(run):
    states = ", ".join(f"x{k}: {int(k == 0)}" for k in range(12))
    rates = ", ".join(f"x{k}: x{max(k - 1, 0)} + x{min(k + 1, 11)} - 2*x{k}" for k in range(12))
    assert run(f"states: {{{states}}}\nequations: {{{rates}}}").bounds == ()


def test_a_rare_parasitoid_is_not_rounded_away(run):
    found = run("kind: map\nstates: {P: 1e-30}\nequations: {P: 3*(1 - (1 + P/1.4)^(-1.4))}", end=2)
    assert found["P"][-1] == approx(9e-30, rel=1e-12, abs=0)


def test_an_empty_age_class_is_not_stopped(load):
    model = load("kind: map\nstates: {J: 100, A: 0}\nequations: {J: 2*A, A: J/2}")
    assert model.simulate().warnings == model.sweep(vary={"J": (1, 9, 5)}).warnings == ()


def test_a_stock_that_is_gone_at_once_leaves_no_tiny_step_behind(run):
    result = run("states: {N: 1e-18}\nequations: {N: (1 + 0.8*sin(2*pi*t))*N}\nharvest: {N: 0.3}", end=1)
    assert (final(result, "N", "catch_N"), result.bounds) == (approx([0, 1e-18], rel=1e-6, abs=0), ((approx(0), "N"),))
