import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from support import codes, failure, final


@pytest.mark.parametrize(
    ("season", "total"),
    [
        ("10 if 50 < t < 50.1 else 0", 1),
        ("1 if mod(t, 10) < 0.01 else 0", 0.1),
        ("t/10 - floor(t/10) > 0.999", 0.1),
        ("abs(t - 50) < 0.05", 0.1),
        ("max(0, 1 - abs(t - 50)/0.05)", 0.05),
        ("sin(2*pi*t/20) > 0.9999", 100 * math.acos(0.9999) / math.pi),
        ("(t - 37)^2 < 1e-4", 0.02),
        ("exp(-(t - 50.3)^2/1e-6)", math.sqrt(math.pi * 1e-6)),
        ("1/(1 + exp(-1000*(t - 60))) - 1/(1 + exp(-1000*(t - 60.1)))", 0.1),
        ("cos(pi*t/50)^2000", 100 * math.comb(2000, 1000) / 2**2000),
        ("tan(pi*t/50) > 1", 25),
        ("ceil(t/40) + sign(t - 75)", 180 - 50),
        ("max(1 + sin(pi*t/5), 0)", 100),
        ("abs(1 + cos(pi*t/5))", 100),
        ("sin(pi*t/5) > -1", 100),
    ],
)
def test_no_season_is_stepped_over(run, season, total):
    result = run(f"""
        states: {{x: {{initial: 1, min: -inf}}}}
        equations: {{x: "{season}"}}
        simulation: {{step: 100}}
    """)
    assert final(result, "x") - 1 == approx(total, rel=1e-6)


def test_threshold_policy_slides(run):
    result = run("""
        states: {x: 0.2}
        definitions: {effort: 0.9 if x > 0.5 else 0}
        equations: {x: x*(1 - x)}
        harvest: {x: effort*x}
        simulation: {end: 20}
    """)
    assert final(result, "x", "catch_x", "yield_x", "effort") == approx([0.5, (20 - math.log(4)) / 4, 0.25, 0.5])
    assert np.ptp(result["x"][result["t"] > 2]) == 0


def test_a_slide_ends_when_one_side_lets_go(run):
    result = run("""
        states: {x: 1}
        equations: {x: t}
        harvest: {x: 2 if x > 1 else 0}
        simulation: {end: 3, step: 1}
    """)
    assert (result["x"], result["catch_x"]) == (approx([1, 1, 1, 1.5]), approx([0, 0.5, 2, 4]))


def test_one_threshold_that_is_written_twice(run):
    result = run("""
        parameters: {K: 2, low: 1}
        states: {x: 2}
        equations: {x: 0.1 + (0.3 if low > x else 0)}
        harvest: {x: 0.6 if x/K >= 0.5 else 0}
    """)
    assert final(result, "x", "yield_x") == approx([1, 0.6 * 0.4 / 0.9])


def test_two_stocks_slide_at_once(run):
    result = run("""
        states: {x: 1, y: 1}
        equations: {x: x*(1 - x), y: 0.3*y*(1 - y)}
        harvest: {x: x*(x > 0.5), y: y*(0.4 < y)}
    """)
    assert final(result, "x", "y", "yield_x", "yield_y") == approx([0.5, 0.4, 0.25, 0.072])


def test_a_mixed_fishery_is_limited_by_its_weaker_stock(run):
    result = run("""
        states: {x: 1, y: 1}
        definitions: {E: 0.9 if x > 0.5 and y > 0.4 else 0}
        equations: {x: x*(1 - x), y: 0.3*y*(1 - y)}
        harvest: {x: E*x, y: 0.5*E*y}
    """)
    assert final(result, "x", "y", "E") == approx([0.64, 0.4, 0.36])


def test_slides_on_curved_and_on_moving_thresholds(run):
    curved = run("""
        states: {x: 1, y: 0.5}
        equations: {x: x, y: -0.01*y}
        harvest: {x: 3*x if x*y > 0.25 else 0}
    """)
    assert final(curved, "x", "yield_x") == approx([0.5 * math.e, 0.99 * 0.5 * math.e])
    moving = run("""
        states: {x: 2}
        equations: {x: x}
        harvest: {x: 5*x if x > 2 + sin(t) else 0}
        simulation: {end: 10}
    """)
    assert final(moving, "catch_x") == approx(quad(lambda t: 2 + math.sin(t) - math.cos(t), 0, 10)[0])


def test_a_branch_is_not_evaluated_where_it_has_no_value(run):
    result = run("""
        states: {x: 2}
        equations: {x: -1 - (sqrt(x - 1) if x > 1 else 0)}
        simulation: {end: 1}
    """)
    assert final(result, "x") == approx(2 - 2 * math.log(2))


def test_slides_that_multiply_are_refused(run):
    text = """
        states: {x: 1, y: 1}
        equations: {x: 1 - 2*(x > 1), y: 1 - 2*(y > 1) - (x > 1)*(y > 1)}
    """
    assert failure(lambda: run(text)).code == "E605"


def test_fixed_steps_say_that_they_can_miss_a_season(run):
    result = run("""
        states: {x: 1}
        equations: {x: 1 if 0.2 < t < 0.3 else 0}
        simulation: {end: 2, step: 1, method: euler}
    """)
    assert (final(result, "x"), codes(result.warnings)) == (1, ["W208"])


@pytest.mark.parametrize(
    "rate", ["exp(-((age - 30)/0.05)^2)", "exp(-((t - when)/0.05)^2)", "exp(-((log(size) - 0.3)/0.0005)^2)"]
)
def test_a_narrow_peak_in_a_state_is_not_stepped_over(run, rate):
    result = run(f"""
        states: {{x: 1, age: 0, when: 50, size: 1}}
        equations: {{x: {rate}, age: 1, when: 0, size: size/100}}
    """)
    assert final(result, "x") - 1 == approx(0.05 * math.sqrt(math.pi))


@pytest.mark.parametrize("share", ["catch_B/(catch_A + catch_B) > 0.2", "catch_B/t > 0.125"])
def test_a_condition_that_starts_as_zero_over_zero(run, share):
    result = run(
        f"states: {{A: 100, B: 100}}\nequations: {{A: 0, B: 0}}\nharvest: {{A: 0.5, B: 0 if {share} else 0.5}}"
    )
    assert final(result, "catch_B") == approx(12.5)


def test_outputs_see_the_yield_of_a_slide(load):
    model = load("""
        states: {N: 100}
        equations: {N: 0.5*N*(1 - N/100)}
        harvest: {N: 30 if N > 40 else 0}
        outputs: {price: 100/(1 + yield_N)}
    """)
    assert final(model.simulate(), "yield_N", "price") == approx([12, 100 / 13])
    assert model.analyze().equilibria[-1].outputs == approx({"yield_N": 12, "price": 100 / 13})


@pytest.mark.parametrize(
    ("setting", "season", "catch"),
    [
        ("kind: map\nsimulation: {end: 120}", "mod(t/12, 1) < 4/12", 40),
        ("simulation: {end: 10, step: 0.1, method: euler}", "mod(t, 1) < 0.3", 3),
        ("simulation: {start: 2000, end: 2010, step: 1/12, method: euler}", "t - floor(t) < 1/12", 10 / 12),
        ("kind: map\nsimulation: {end: 1}", "floor(N*1.15) - 100 + ceil(0.07*N) + mod(0.3, 0.1)", 22),
    ],
)
def test_decimals_are_exact_at_the_edge_of_a_season(run, setting, season, catch):
    result = run(
        f'states: {{N: 100}}\nequations: {{N: {"N" if "map" in setting else 0}}}\nharvest: {{N: "{season}"}}\n{setting}'
    )
    assert final(result, "catch_N") == approx(catch)


def test_many_crossings_of_one_threshold_do_not_drift(run):
    free = "{initial: 0.5, min: -inf}"
    result = run(f"states: {{x: {free}, v: {free.replace('0.5', '0')}}}\nequations: {{x: v, v: -sign(x)}}", end=400.5)
    assert final(result, "x", "v") == approx([0.375, -0.5], abs=1e-8)


def test_a_slow_crossing_in_a_season(run):
    """One tick of the clock moves x by less than its last digit. Short Euler steps are the reference."""
    text = """
        states: {x: 0.3, y: 0.3}
        equations: {x: x*(1 + 0.8*sin(t) - x/2) - 0.2*x*y, y: -0.1}
        harvest: {x: 1.13*x if x > 1.13 else 0}
        simulation: {end: 5}
    """
    x, h = 0.3, 2e-5
    for t in np.arange(0, 5, h).tolist():
        x += h * x * (1 + 0.8 * math.sin(t) - x / 2 - 0.2 * max(0.3 - 0.1 * t, 0) - 1.13 * (x > 1.13))
    assert final(run(text), "x") == approx(x, rel=1e-4)
