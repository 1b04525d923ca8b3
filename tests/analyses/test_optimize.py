"""End-time optima, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from support import bundled, codes, failure

import modelspec


def landscape(rate, parameters="u: 0.3"):
    rest = "states: {x: {initial: 0, min: -inf}}\nsimulation: {end: 1}"
    return f"parameters: {{{parameters}}}\nequations:\n  x: {rate}\n{rest}"


def test_a_narrow_peak_beats_a_broad_one(load):
    found = load(landscape("exp(-(u - 0.3)^2/0.05) + 2*exp(-(u - 0.9123)^2/1e-6)")).optimize(
        over={"u": (0, 1)}, maximize="x"
    )
    assert found.best["u"] == approx(0.9123, abs=1e-6)


def test_a_curved_valley(load):
    model = load(landscape("1 + (0.8 - u)^2 + 100*(v - u^2)^2 + (w - v)^2", "u: 0, v: 0, w: 0"))
    found = model.optimize(over=dict.fromkeys("uvw", (-2, 2)), minimize="x")
    assert (found.best, found.value) == (approx({"u": 0.8, "v": 0.64, "w": 0.64}, abs=1e-4), approx(1))


def test_a_range_of_many_decades(load):
    found = load(landscape("-log(u/3e-6)^2 + 1")).optimize(over={"u": (1e-9, 10)}, maximize="x")
    assert found.best["u"] == approx(3e-6, rel=1e-5)


def test_an_edge_is_reported(load):
    found = load(landscape("u")).optimize(over={"u": (0, 2)}, maximize="x")
    assert (found.best, found.edges, codes(found.warnings)) == ({"u": 2}, ("u",), ["W314"])


ROTATION = """
    parameters: {age: 10}
    states: {V: 1}
    equations: {V: 0.2*V*(1 - V/100)}
    events: {fell: {at: age, harvest: {V: V - 1}}}
    simulation: {end: 60}
"""


def test_the_time_of_an_event(load):
    """By symmetry, two equal rotations are best."""
    assert load(ROTATION).optimize(over={"age": (1, 59)}, maximize="catch_V + V").best["age"] == approx(30, rel=1e-5)


def test_an_interval_has_a_tooth_for_each_number_of_harvests(load):
    found = load(ROTATION.replace("at: age", "every: age").replace("60", "200")).optimize(
        over={"age": (5, 100)}, maximize="catch_V"
    )
    catches = {200 / n: n * (100 / (1 + 99 * math.exp(-0.2 * 200 / n)) - 1) for n in range(2, 41)}
    assert (found.best["age"], found.value) == approx(max(catches.items(), key=lambda pair: pair[1]))
    assert "W313" in codes(found.warnings)


def test_the_times_of_a_map_are_whole(load):
    text = ROTATION.replace("V: 0.2*V*(1 - V/100)", "V: 1.2*V/(1 + 0.002*V)") + "    kind: map"
    assert load(text).optimize(over={"age": (0.5, 59.5)}, maximize="catch_V + V").best == {"age": 30}


SWING = """
    parameters: {push: 1}
    states: {x: {initial: 0, min: -inf}, v: {initial: push, min: -inf}}
    equations: {x: v, v: -x}
    simulation: {end: 2*pi, step: pi}
"""


def test_a_condition_holds_between_the_rows(load):
    found = load(SWING).optimize(over={"push": (0, 5)}, maximize="v", keep=["x <= 2", "x > -3"])
    assert (found.best["push"], found.unconstrained["best"]) == (approx(2), {"push": 5})


def test_a_feasible_window_between_the_points_of_the_scan(load):
    found = load(landscape("u - 0.41234")).optimize(over={"u": (0, 1)}, maximize="u", keep="abs(x) < 1e-6")
    assert found.best["u"] == approx(0.412341, abs=1e-8)


def test_a_condition_in_two_dimensions(load):
    found = load(landscape("u^2 + v^2", "u: 0, v: 0")).optimize(
        over=dict.fromkeys("uv", (0, 2)), maximize="u + 2*v", keep="x <= 1"
    )
    assert (found.value, found.best["v"]) == (approx(math.sqrt(5)), approx(2 / math.sqrt(5), rel=1e-4))


def test_nothing_is_feasible(load):
    found = load(SWING).optimize(over={"push": (3, 5)}, maximize="v", keep="x <= 2")
    assert (found.best, found.value, codes(found.warnings)) == (None, None, ["W316"])
    assert f"{math.asin(2 / 3):.6g}" in found.warnings[0].message and found.plot()


def test_runs_that_fail_are_reported(load):
    found = load(landscape("sqrt(0.5 - u)*u")).optimize(over={"u": (0, 1)}, maximize="x")
    assert (found.best["u"], codes(found.warnings)) == (approx(1 / 3, rel=1e-5), ["W317"])


def test_a_whole_control_does_not_tie_with_itself(load):
    model = load("""
        kind: map
        parameters: {h: 0.1, k: 2}
        states: {N: 1}
        equations: {N: "0.8*N + delay(N/(1 + N), k)"}
        harvest: {N: h*N}
    """)
    found = model.optimize(over={"h": (0, 0.9), "k": (1, 5)}, maximize="catch_N")
    assert "W315" not in codes(found.warnings)


def test_a_plateau_is_not_unique(load):
    assert "W315" in codes(load(landscape("min(u, 0.5)")).optimize(over={"u": (0, 1)}, maximize="x").warnings)


@pytest.mark.parametrize("goal", [{}, {"maximize": "V", "minimize": "V"}, {"maximize": "V", "keep": "V"}])
def test_a_goal_is_one_formula_and_a_condition_is_one(goal):
    assert failure(lambda: bundled("pulse-harvest").optimize(over="f", **goal), modelspec.SpecError).code in (
        "E501",
        "E307",
    )


def test_fraction_and_interval_together():
    model = bundled("pulse-harvest")
    found = model.optimize(over={"f": (0, 1), "interval": (1, 10)}, maximize="catch_V", set={"T": 40})
    grid = model.sweep(vary={"f": (0, 1, 201), "interval": (1, 10, 181)}, of="catch_V", set={"T": 40})
    assert np.nanmax(grid["catch_V"]) <= found.value * (1 + 1e-9)
    assert model.simulate(set={"T": 40, **found.best})["catch_V"][-1] == approx(found.value)


def depletion_warnings(model, **options):
    return [warning.message for warning in model.optimize(**options).warnings if warning.code == "W312"]


@pytest.mark.parametrize(
    ("fishing", "where"),
    [
        ("equations: {N: -0.3*N}\nharvest: {N: F*N}", "without harvest"),
        ("equations: {N: -0.3*N}\nevents: {cull: {at: 5, harvest: {N: N*(1 - exp(-10*F))}}}", "without harvest"),
        ("equations: {N: -0.3*N - F*N}", "with `F` = 0"),
    ],
)
def test_depletion_is_measured_against_the_unharvested_run(load, fishing, where):
    model = load(f"parameters: {{F: 0.5}}\nstates: {{N: 1}}\n{fishing}\nsimulation: {{end: 10}}")
    assert depletion_warnings(model, maximize="F", over={"F": (0, 0.1)}) == []
    (warning,) = depletion_warnings(model, maximize="F", over={"F": (0, 0.4)})
    assert warning.endswith(f"{100 * math.exp(-4):.2g}% of its {math.exp(-3):.4g} {where}")


def test_a_stock_that_is_kept_from_rebuilding_is_depleted_but_its_fleet_is_not(load):
    model = load("""
        parameters: {p: 1}
        states: {N: 10, E: 1}
        equations: {N: N*(1 - N/1000), E: 0.01*E*(p*N - 10)}
        harvest: {N: E*N}
        simulation: {end: 10}
    """)
    (warning,) = depletion_warnings(model, maximize="p", over={"p": (0.5, 1)})
    assert "depletes `N`" in warning
