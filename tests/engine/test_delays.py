"""Runs with lags, against the method of steps and other closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from engine.test_kernel import assert_same_digits
from pytest import approx
from scipy.special import lambertw
from support import failure, final

import modelspec
from modelspec.engine.jobs import job_for
from modelspec.engine.single import run_single

FREE = "default_min: -inf\n"
DECAY = FREE + "parameters: {a: 1}\nstates: {x: 1}\nequations:\n  x: -delay(x, a)\nsimulation: {end: 10}\n"


def by_steps(t, lag):
    """Of x' = -x(t - lag), with x = 1 up to the start. In fractions, as the terms cancel."""
    t, lag = Fraction(t), Fraction(lag)
    return float(sum((-(t - (k - 1) * lag)) ** k / math.factorial(k) for k in range(int(t / lag) + 2)))


@pytest.mark.parametrize("lag", [0.05, 0.3, 1, 2.5, 50])
def test_the_method_of_steps(load, lag):
    run = load(DECAY).simulate(set={"a": lag}, step=0.5)
    assert run["x"] == approx([by_steps(t, lag) for t in run["t"]], rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("lag", [0, 1e-14, 1e-9, 1e-5, 1e-3, 0.02])
def test_a_lag_far_below_the_step(load, lag):
    """An exponential history whose rate is a characteristic root goes on as it is."""
    rate = float(lambertw(-lag).real / lag) if lag else -1.0
    run = load(DECAY.replace("x: 1}", f"x: {{initial: 1, history: exp({rate!r}*t)}}}}")).simulate(set={"a": lag})
    assert run["x"] == approx(np.exp(rate * run["t"]), rel=1e-8)


def test_a_stiff_term_with_a_short_lag(load):
    """x = sin(t) solves it."""
    run = load(f"""{FREE}states:\n  x: {{initial: 0, history: sin(t)}}
equations:\n  x: cos(t) - 1e5*delay(x - sin(t), 1e-7)\nsimulation: {{end: 50}}""").simulate()
    assert run["x"] == approx(np.sin(run["t"]), abs=1e-8)


def test_a_stiff_model_with_a_long_lag(load):
    run = load(f"""{FREE}states:\n  x: {{initial: 0, history: sin(t)}}
equations:\n  x: cos(t) - 1e6*(x - sin(t)) + delay(x, 1) - sin(t - 1)\nsimulation: {{end: 50}}""").simulate()
    assert run["x"] == approx(np.sin(run["t"]), abs=1e-8)


def test_a_history_that_jumps_and_does_not_meet_the_start(load):
    run = load("""
        states:
          x: {initial: 5, history: 2 if t < -0.25 else 1}
        equations:
          x: delay(x, 1)
        outputs:
          before: delay(x, 1)
        simulation: {end: 1.5, step: 0.25}
    """).simulate()
    assert run["x"] == approx([5, 5.5, 6, 6.5, 6.75, 8.0625, 9.5], rel=1e-12)
    assert run["before"] == approx([2, 2, 2, 1, 5, 5.5, 6], rel=1e-12)


def test_the_jumps_of_events_come_back(load):
    run = load("""
        parameters: {E: 1}
        states: {N: 8, seen: 0, effort: 0}
        equations:
          N: 0
          seen: delay(N, 0.7)
          effort: delay(E, 0.7)
        outputs:
          landed: catch_N - delay(catch_N, 1)
        events:
          cull: {every: 1, harvest: {N: N/2}, set: {E: 2*E}}
        simulation: {end: 3, step: 0.1}
    """).simulate()
    assert final(run, "seen", "effort") == approx([8 * 1.7 + 4 + 2 * 0.3, 1.7 + 2 + 4 * 0.3], rel=1e-12)
    assert run["landed"][[9, 10, 19, 20, 30]] == approx([0, 4, 4, 2, 1])


def test_a_delayed_formula_has_its_own_time_and_switches(load):
    run = load("""
        states: {x: 0, y: 0}
        definitions:
          excess: max(x - 1, 0)*t
        equations:
          x: 1
          y: delay(delay(excess, 0.5), 1.5)
        simulation: {end: 5}
    """).simulate()
    assert final(run, "y") == approx(9 - 4.5 - (1 / 3 - 1 / 2), rel=1e-11)


def test_a_delayed_yield_is_what_was_taken(load):
    run = load("""
        states: {N: 1, sold: 0}
        equations:
          N: 0.25
          sold: delay(yield_N, 1) if t >= 1 else 0
        harvest: {N: 0.75}
        simulation: {end: 5}
    """).simulate()
    assert final(run, "sold") == approx(0.75 * 2 + 0.25 * 2, rel=1e-10)


def test_limits_are_taken_in_the_past(load):
    run = load("""
        states: {N: {initial: 1, history: 0}, fox: 0, saturated: 0}
        equations:
          N: 0
          fox: delay(N*log(2/N), 1)
          saturated: delay((1 - exp(-N))/N, 1)
        simulation: {end: 2}
    """).simulate()
    assert final(run, "fox", "saturated") == approx([math.log(2), 2 - 1 / math.e])


@pytest.mark.parametrize("growth", ["N*log(5/delay(N, 1))", "N*(log(5) - log(delay(N, 1)))", "N*(log(5) - log(N))"])
def test_a_state_may_read_the_yield_of_a_lost_stock_whose_rate_is_a_limit(load, growth):
    run = load(f"""
        states: {{N: 4, landed: 0}}
        equations: {{N: "{growth}", landed: yield_N}}
        harvest: {{N: 3}}
        simulation: {{end: 10}}
    """).simulate()
    assert final(run, "N", "landed") == approx([0, final(run, "catch_N")])


def test_a_narrow_peak_in_the_past_is_not_stepped_over(load):
    """An epidemic passes through in a moment, long before the lag reads it."""
    run = load("""
        states: {S: 1, I: 1e-100, later: 0}
        equations:
          S: -300*S*I
          I: 300*S*I
          later: delay(300*S*I, 100)
        simulation: {end: 400}
    """).simulate()
    assert final(run, "later") == approx(1, rel=1e-8)


PANTOGRAPH = sum(4**n / math.factorial(n) / 2 ** (n * (n - 1) / 2) for n in range(30))
VARYING = {
    "in proportion to time": ("x: 1", "delay(x, t/2)", 4, PANTOGRAPH),
    "since the start of the year": ("x: 1", "-0.5*delay(x, mod(t, 1))", 5.5, 0.5**5 * 0.75),
    "that stands still, beside a short one": (
        "x: 1",
        "-delay(x, 1e-10) - delay(x, mod(t, 1))/2",
        1,
        1.5 / math.e - 0.5,
    ),
    "that outruns time": ("x: {initial: 1, history: 3}", "delay(x, max(0, 2*(t - 1)))", 3, 2 * math.e - 1 + 3),
    # x = t up to 1. Then t - x/2 - 1/2 turns positive, and x' = 2.
    "that rests on the state": ("x: {initial: 0, history: -1}", "1 + (delay(x, x/4 + 3/4) >= 0)", 3, 5),
}


@pytest.mark.parametrize("state, rate, end, expected", VARYING.values(), ids=VARYING)
def test_a_lag_that_varies(load, state, rate, end, expected):
    run = load(f"{FREE}states:\n  {state}\nequations:\n  x: {rate}").simulate(end=end)
    assert final(run, "x") == approx(expected, rel=1e-8)


def test_a_trigger_on_the_past(load):
    run = load("""
        states: {N: 1, alarms: 0}
        equations: {N: -N, alarms: 0}
        events:
          alarm: {when: "delay(N, 2) < 0.5", set: {alarms: "delay(N, 1)"}}
        simulation: {end: 5}
    """).simulate()
    assert [time for time, _ in run.events] == approx([2 + math.log(2)])
    assert final(run, "alarms") == approx(0.5 / math.e)


def test_a_lag_of_zero_can_slide(load):
    run = load("states: {N: 2}\nequations: {N: 1}\nharvest:\n  N: 3 if delay(N, 0) > 1 else 0").simulate(end=4)
    assert final(run, "N", "catch_N") == approx([1, 5])


def test_a_delay_of_what_slides_is_refused(load):
    model = load("""
        states: {N: 2, sold: 0}
        equations: {N: 1, sold: "delay(yield_N, 1)"}
        harvest: {N: 3 if N > 1 else 0}
    """)
    assert "slides along `N > 1`" in failure(model.simulate).message


def test_nor_is_a_side_guessed_for_a_past_that_slid_along_a_moving_threshold(load):
    model = load("""
        states: {x: 3, y: 0}
        equations:
          x: x
          y: delay(x, 1) > 2 + sin(t - 1)
        harvest: {x: 5*x*(x > 2 + sin(t))}
    """)
    assert "slides along `delay(x, 1) >" in failure(model.simulate).message


def test_a_past_that_slid_along_a_fixed_threshold_is_on_it(load):
    run = load("""
        states: {N: 2, above: 0, reached: 0}
        equations:
          N: 1
          above: delay(N, 1) > 0.7
          reached: delay(N, 1) >= 0.7
        harvest: {N: 3.6 if N > 0.7 else 0}
    """).simulate(end=10)
    assert final(run, "above", "reached") == approx([1.5, 10])


def test_a_map(load):
    run = load("""
        kind: map
        states:
          F: {initial: 1, history: 0 if t == -1 else 100}
        equations:
          F: delay(F, 0) + delay(F, 1)
        outputs:
          half_way: delay(F, floor(t/2))
        simulation: {end: 70}
    """).simulate()
    fibonacci = [1, 1]
    while len(fibonacci) < 71:
        fibonacci.append(sum(fibonacci[-2:]))
    assert list(run["F"]) == fibonacci
    assert list(run["half_way"]) == [fibonacci[t - t // 2] for t in range(71)]


def test_euler_is_the_textbook_scheme(load):
    expected = [1.0] * 5
    for _ in range(40):
        expected.append(expected[-1] - 0.25 * expected[-5])
    assert load(DECAY).simulate(method="euler", step=0.25)["x"] == approx(expected[4:], rel=1e-12)


def test_rk4_keeps_its_order_past_a_jump(load):
    model = load(DECAY.replace("x: 1}", "x: {initial: 1, history: 0}}"))
    coarse, fine = (final(model.simulate(method="rk4", step=h), "x") - by_steps(9, 1) for h in (0.1, 0.05))
    assert coarse / fine == approx(16, rel=0.05)


def test_the_past_of_rk4_keeps_to_a_bound(load):
    run = load("""
        states: {x: {initial: 0.51, min: 0.5}}
        equations: {x: -1}
        outputs: {early: "delay(x, 0.2)", late: "delay(x, 0.1)"}
        simulation: {end: 1, step: 0.25, method: rk4}
    """).simulate()
    assert run["early"].min() == 0.5 and set(run["late"][2:]) == {0.5}


def test_each_element_has_its_own_lag(load):
    run = load(f"""{FREE}dimensions: {{p: 1..30}}\nstates:\n  x[p]: 1
equations:\n  x[p]: -delay(x[p], 0.5 + sqrt(p)/8)\nsimulation: {{end: 6}}""").simulate()
    assert run["x"][-1] == approx([by_steps(6, 0.5 + math.sqrt(p) / 8) for p in range(1, 31)], abs=1e-8)


def test_a_sweep_over_the_lag(load):
    swept = load(DECAY).sweep(vary={"a": (0.1, 3, 70)}, of=["x"])
    assert swept["x"] == approx([by_steps(10, lag) for lag in swept["a"]], rel=1e-6, abs=1e-9)


def test_only_the_longest_lag_is_kept(load):
    model = load(DECAY.replace("end: 10", "end: 5000"))._model
    memory = run_single(job_for(model, []), {"a": math.pi / 2}, has_grid=False).memory
    assert memory.number("record_count") > 5000 and memory.number("record_count") - memory.number("oldest_record") < 30


@pytest.mark.parametrize(
    "text, words",
    [
        ("equations:\n  x: delay(x, 2 - t)", "the lag `2 - t` is negative at t = 2,"),
        ("equations: {x: 1}\noutputs:\n  y: delay(t, 3 - x)", "the lag `3 - x` is negative"),
        ("equations:\n  x: delay(delay(x, t/2), 2)", "the lag `(t - 2)/2` is negative at t = 0,"),
        ("kind: map\nequations:\n  x: delay(x, t/2)", "is 0.5 at t = 1, and a map moves in steps of 1"),
        ("equations: {x: 1}\nevents: {e: {when: x > 2, after: 1 - x, set: {x: 0}}}", "`after` of the event `e` is neg"),
    ],
)
def test_a_lag_that_goes_wrong_in_the_run(load, text, words):
    error = failure(load("states: {x: 1}\n" + text).simulate, modelspec.SpecError)
    assert words in error.message and "length of time" in error.hint


LATE = """
    parameters: {a: 2.5}
    states: {x: 0, total: 0}
    equations: {x: 1, total: 0}
    events:
      late: {when: "mod(x, 1) >= 0.5", after: a, set: {total: total + x}, MORE}
    simulation: {end: 5.25}
"""


@pytest.mark.parametrize(
    "more, after, times, total",
    [
        ("values: firing", 2.5, [3, 4, 5], 12),
        ("values: trigger", 2.5, [3, 4, 5], 2.5),
        ("persistent: false", 2.5, [], 0),
        ("persistent: false", 0.25, [0.75, 1.75, 2.75, 3.75, 4.75], 13.75),
        ("values: firing", 0, [0.5, 1.5, 2.5, 3.5, 4.5], 12.5),
    ],
)
def test_events_that_come_late(load, more, after, times, total):
    run = load(LATE.replace("MORE", more)).simulate(set={"a": after})
    assert [time for time, _ in run.events] == approx(times) and final(run, "total") == approx(total)


def test_many_firings_can_wait(load):
    run = load(LATE.replace("MORE", "values: firing")).simulate(set={"a": 300}, end=500)
    assert [time for time, _ in run.events] == approx(300.5 + np.arange(200))


def test_priorities_are_read_again_after_each_firing(load):
    run = load("""
        states: {x: 1}
        equations: {x: 0}
        events:
          last: {at: [1], set: {x: x}}
          fading: {at: [1], priority: 2*x, set: {x: x}}
          steady: {at: [1], priority: 1, set: {x: x}}
          first: {at: [1], priority: 3, set: {x: 0.25}}
    """).simulate()
    assert [name for _, name in run.events] == ["first", "steady", "fading", "last"]


@pytest.mark.parametrize(
    "text, builds",
    [
        (DECAY.replace("x, a)", "x, a^6/100) + 0.1*delay(abs(x), a)"), ["lanes", "optimised", "fused"]),
        (DECAY.replace("x, a)", "x, a*(1 + sin(t))/(1 + x^2))"), ["lanes"]),
        (DECAY.replace("end: 10", "end: 10, method: rk4, step: 0.25"), ["lanes"]),
        ("kind: map\n" + DECAY.replace("x, a)", "x, floor(20*a)) + x/2").replace("10", "300"), ["lanes", "fused"]),
        (LATE.replace("MORE", "values: trigger").replace("after: a", "after: 30*a").replace("5.25", "99"), ["lanes"]),
    ],
)
def test_lanes_change_no_digit(text, builds):
    assert_same_digits(text, *builds)
