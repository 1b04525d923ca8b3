"""Where runs end up, against closed forms and long runs of scipy's. The commands must agree with each other too."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

CIRCLE = """
    parameters: {a: 4}
    states: {x: 4, y: 3}
    definitions: {u: x - 3, v: y - 3}
    equations: {x: (a - u^2 - v^2)*u - 3*v, y: (a - u^2 - v^2)*v + 3*u}
"""
HERD = """
    states: {x: 0.5, y: 0.2}
    equations: {x: x*(1 - x) - sqrt(x)*y, y: y*(sqrt(x) - 0.7)}
"""
LOGISTIC = "states: {N: 10}\nequations: {N: N*(1 - N/100)}\n"


def logistic_map(r):
    return f"kind: map\nstates: {{x: 0.3}}\nequations: {{x: {r}*x*(1 - x)}}"


def test_the_commands_agree_on_a_limit_cycle(load):
    model = load(CIRCLE)
    long_run = model.analyze().long_run
    (attractor,) = model.basin(vary={"x": (3.1, 6, 6)}).attractors
    assert (long_run.regime, attractor.kind) == ("cycle", "cycle")
    assert [long_run.period, attractor.period] == approx([2 * math.pi / 3] * 2, rel=1e-8)
    assert [*long_run.range["x"], *attractor.range["y"]] == approx([1, 5] * 2)
    cycles = model.bifurcate(over={"a": (-1, 4)}).to_dict()["cycles"]
    assert np.array(cycles["states"]["x"]) - 3 == approx(np.outer(np.sqrt(cycles["at"]["a"]), [-1, 1]), rel=1e-3)
    assert "a cycle with a period of 2.094. Over time, x ranges from 1 to 5" in " ".join(repr(model.analyze()).split())


def test_an_equilibrium_has_no_period(analyze):
    found = analyze(LOGISTIC + "harvest: {N: N/4}").to_dict()["long_run"]
    at_rest = {"mean": {"N": 75}, "yields": {"N": 18.75}, "range": {"N": [75, 75]}}
    assert found == {"regime": "equilibrium", **at_rest, "period": None}


@pytest.mark.parametrize(("r", "period"), [(3.2, 2), (3.5, 4), (3.835, 3)])
def test_the_periods_of_the_logistic_map(analyze, r, period):
    long_run = analyze(logistic_map(r)).long_run
    assert (long_run.regime, long_run.period) == ("cycle", period)


def test_chaos_fills_the_interval_under_the_hump(analyze):
    found, top = analyze(logistic_map(3.9)), 3.9 / 4
    assert (found.long_run.regime, found.long_run.period) == ("irregular", None)
    assert found.long_run.range["x"] == approx((3.9 * top * (1 - top), top), rel=1e-4)
    assert "chaotic" in repr(found)


def test_a_slow_spiral_is_no_chaos(analyze):
    """It loses a tenth of its size in a thousand units of time, and a third state leaves room for chaos."""
    found = analyze("""
        states: {x: {initial: 1, min: -inf}, y: {initial: 0, min: -inf}, z: 1}
        equations: {x: -x/1e4 - y, y: x - y/1e4, z: 2 - z}
    """)
    assert (found.long_run.regime, found.long_run.mean) == ("equilibrium", {"x": 0, "y": 0, "z": 2})


def test_a_closed_orbit_is_not_called_a_limit_cycle(analyze):
    found = analyze("states: {x: {initial: 1, min: -inf}, v: {initial: 0, min: -inf}}\nequations: {x: v, v: -x}")
    assert found.long_run.period == approx(2 * math.pi)
    assert "closed orbit" in " ".join(repr(found).split())


def test_a_cull_at_a_threshold(analyze):
    long_run = analyze(LOGISTIC + "events: {cull: {when: N > 80, harvest: {N: 60}}}").long_run
    assert (long_run.period, *long_run.range["N"]) == approx((math.log(16), 20, 80))
    assert long_run.yields["N"] == approx(60 / math.log(16), rel=1e-5)


def test_a_yearly_cull_is_periodic(analyze):
    long_run = analyze(LOGISTIC + "events: {cull: {every: 1, harvest: {N: N/2}}}").long_run
    lowest = 100 * (math.e / 2 - 1) / (math.e - 1)
    assert (long_run.regime, long_run.period) == ("periodic", 1)
    assert long_run.range["N"] == approx((lowest, 2 * lowest))


def test_a_schedule_does_not_follow_a_parameter_that_an_event_sets(analyze):
    """The cull goes on once a year, though `a` is 3 after the first."""
    found = analyze(LOGISTIC + "parameters: {a: 1}\nevents: {cull: {every: a, harvest: {N: N/2}, set: {a: 3}}}")
    lowest = 100 * (math.e / 2 - 1) / (math.e - 1)
    assert (found.long_run.period, *found.long_run.range["N"]) == approx((1, lowest, 2 * lowest))


def test_the_range_holds_a_sharp_peak(analyze):
    found = analyze("""
        states: {x: {initial: 2, min: -inf}, v: {initial: 0, min: -inf}}
        equations: {x: v, v: 50*(1 - x^2)*v - x}
    """)

    def rates(_, y):
        return y[1], 50 * (1 - y[0] ** 2) * y[1] - y[0]

    run = solve_ivp(rates, (0, 100), [2, 0], "LSODA", events=lambda t, y: rates(t, y)[1], rtol=1e-10, atol=1e-12)
    assert found.long_run.range["v"][1] == approx(run.y_events[0][:, 1].max(), rel=1e-5)


def test_a_species_that_is_absent_does_not_invade(analyze):
    long_run = analyze("states: {x: 0.5, y: 0}\nequations: {x: x*(1 - x - y), y: y*(x - 0.3)}").long_run
    assert long_run.mean == {"x": 1, "y": 0}


def test_extinction_in_finite_time_is_a_fate(load):
    """In u = sqrt(x) the model is smooth, and the prey is gone when u reaches zero."""
    basins = load(HERD).basin(vary={"x": (0.001, 0.002, 2), "y": (0.1, 0.2, 2)})

    def dies(x, y):
        def rates(_, z):
            return (z[0] * (1 - z[0] ** 2) - z[1]) / 2, z[1] * (z[0] - 0.7)

        return solve_ivp(rates, (0, 10), [math.sqrt(x), y], rtol=1e-9).y[0].min() < 0

    is_lost = [[basins.attractors[k].point == {"x": 0, "y": 0} for k in row] for row in basins.labels]
    assert is_lost == [[dies(x, y) for y in (0.1, 0.2)] for x in (0.001, 0.002)] == [[True, True], [False, True]]


def test_the_cycle_of_a_symmetric_ring(load):
    model = load("""
        parameters: {v: 6}
        states: {X: 3, Y: 1, Z: 1}
        equations: {X: v/(1 + Z^3) - X, Y: v/(1 + X^3) - Y, Z: v/(1 + Y^3) - Z}
    """)
    cycles = model.bifurcate(over={"v": (1, 6)}).to_dict()["cycles"]
    v, times = cycles["at"]["v"][-1], np.linspace(150, 160, 5000)
    run = solve_ivp(lambda _, y: v / (1 + np.roll(y, 1) ** 3) - y, (0, 160), [3, 1, 1], "DOP853", times, rtol=1e-9)
    assert cycles["states"]["X"][-1] == approx([run.y[0].min(), run.y[0].max()], rel=1e-4)


def test_a_closed_model_may_end_at_a_degenerate_point(analyze):
    found = analyze("states: {a: 1, b: 0, c: 0}\nequations: {a: b*c - a, b: a - b*c - b^2, c: b^2}")
    assert found.long_run.mean == approx({"a": 0, "b": 0, "c": 1})


def test_a_running_total_is_left_out(load):
    model = load("states: {N: 10, money: 0}\nequations: {N: N*(1 - N/100), money: N}")
    (attractor,) = model.basin(vary={"N": (1, 50, 3)}).attractors
    assert model.analyze().long_run.mean == approx({"N": 100}) and attractor.point == approx({"N": 100})


def test_a_catch_is_carried_from_window_to_window(load):
    """The stock is still falling when the quota is used up, and then recovers."""
    model = load("states: {N: 100}\nequations: {N: N*(1 - N/100)/50}\nharvest: {N: N/50 if catch_N < 300 else 0}")
    (attractor,) = model.basin(vary={"N": (50, 100, 2)}).attractors
    assert attractor.point == approx({"N": 100}) and model.analyze().long_run is None


def test_what_grows_for_ever_has_no_long_run(load):
    model = load("states: {x: 1}\nequations: {x: 1}")
    assert model.analyze().to_dict()["long_run"] is None
    assert [attractor.kind for attractor in model.basin(vary={"x": (0, 1, 3)}).attractors] == ["diverged"]


def test_the_commands_agree_on_weak_chaos(load):
    """The period doublings of the logistic map end at r = 3.56995."""
    model = load(logistic_map(3.57))
    assert model.analyze().long_run.regime == "irregular"
    assert [attractor.kind for attractor in model.basin(vary={"x": (0.01, 0.99, 99)}).attractors] == ["irregular"]
    harvested = load(logistic_map(3.57) + "\nparameters: {u: 0}\nharvest: {x: u*x}")
    assert harvested.msy(over={"u": (0, 0.3)}, of="-u").regime == "irregular"


def test_only_a_run_that_comes_to_a_fold_is_left_to_rounding(load):
    """Under the quota r*K/4, a stock above K/2 creeps down to it, and one below is fished out."""
    text = "states: {N: %d}\nequations: {N: N*(1 - N/100)}\nharvest: {N: 25}"
    assert load(text % 90).analyze().long_run is None
    assert load(text % 40).analyze().long_run.mean == {"N": 0}
    basins = load(text % 90).basin(vary={"N": (19.9, 79.9, 5)})
    assert [basins.attractors[k].point for k in basins.labels] == [{"N": 0}] * 3 + [None] * 2
    assert "fold" in basins.warnings[0].message


@pytest.mark.parametrize("over", [(-0.9, 0.5), (-0.9, -0.1)])
def test_a_cycle_is_found_around_a_stable_equilibrium(load, over):
    """The centre is stable for a < 0, but the circle of squared radius 1 + sqrt(1 + a) attracts from a = -1 on."""
    model = load("""
        parameters: {a: 1}
        states: {x: {initial: 2, min: -inf}, y: {initial: 0, min: -inf}}
        definitions: {s: x^2 + y^2, growth: a + 2*s - s^2}
        equations: {x: growth*x - y, y: growth*y + x}
    """)
    cycles = model.bifurcate(over={"a": over}).to_dict()["cycles"]
    at = np.array(cycles["at"]["a"])
    assert at.min() < -0.85 and np.diff(at).max() < 0.06
    assert np.array(cycles["states"]["x"])[:, 1] == approx(np.sqrt(1 + np.sqrt(1 + at)))


def test_closed_orbits_are_not_drawn_as_cycles(load):
    model = load("parameters: {a: 1}\nstates: {x: 2, y: 1}\nequations: {x: x*(a - y), y: y*(x - 1)}")
    assert model.bifurcate(over={"a": (0.5, 2)}).to_dict()["cycles"] is None


def test_days_within_seasons(analyze):
    """Over a period, the mean of the growth per head is zero."""
    found = analyze("""
        states: {x: 0.5}
        equations: {x: x*(1 + sin(2*pi*t/365)/2 - x)/100}
        harvest: {x: 0.003*(1 + sin(2*pi*t))*x}
    """)
    assert (found.long_run.regime, found.long_run.period, found.long_run.mean) == ("periodic", 365, approx({"x": 0.7}))


def test_a_cycle_is_found_around_the_origin(load):
    model = load("""
        parameters: {a: 1}
        states: {x: {initial: 1, min: -inf}, y: {initial: 0, min: -inf}}
        equations: {x: (a - x^2 - y^2)*x - y, y: (a - x^2 - y^2)*y + x}
    """)
    cycles = model.bifurcate(over={"a": (1, 2)}).to_dict()["cycles"]
    assert np.array(cycles["states"]["y"])[:, 1] == approx(np.sqrt(cycles["at"]["a"]))
