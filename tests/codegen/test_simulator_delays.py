"""simulator.py with delays and late events: against closed forms, and against the product, which shares no code."""

import math

import numpy as np
import pytest
from codegen.test_simulator_agrees import assert_same_run
from codegen.test_simulator_file import defined_in, text_of
from engine.test_delays import DECAY, FREE, LATE, VARYING, by_steps
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import lambertw
from support import bundled, final, load_text, standalone

HUTCHINSON = """
    parameters: {r: 2, tau: 1}
    states: {N: 0.5}
    equations: {N: "r*N*(1 - delay(N, tau))"}
    harvest: {N: N/4}
    outputs: {landed: "catch_N - delay(catch_N, 1)", then: "delay(t*N, tau)"}
"""


def run_of(text, **options):
    return standalone(text)["simulate"](**options)


def assert_agree(text):
    assert_same_run(run_of(text), load_text(text).simulate())


@pytest.mark.parametrize("lag", [0.3, 1, 50])
def test_the_method_of_steps(lag):
    run = run_of(DECAY, set={"a": lag}, end=5, step=0.5)
    assert run["x"] == approx([by_steps(t, lag) for t in run["t"]], rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("lag", [0, 1e-9, 0.01])
def test_a_lag_far_below_the_step(lag):
    """An exponential history whose rate is a characteristic root goes on as it is."""
    rate = float(lambertw(-lag).real / lag) if lag else -1.0
    run = run_of(DECAY.replace("x: 1}", f"x: {{initial: 1, history: exp({rate!r}*t)}}}}"), set={"a": lag}, end=4)
    assert run["x"] == approx(np.exp(rate * run["t"]), rel=1e-8)


@pytest.mark.parametrize(("state", "rate", "end", "expected"), VARYING.values(), ids=VARYING)
def test_a_lag_that_varies(state, rate, end, expected):
    run = run_of(f"{FREE}states:\n  {state}\nequations:\n  x: {rate}", end=end)
    assert final(run, "x") == approx(expected, rel=1e-8)


def integral(rate, more="", x="0", dx="1", end=5):
    return f'states:\n  x: {x}\n  y: 0\nequations:\n  x: "{dx}"\n  y: "{rate}"\n{more}\nsimulation: {{end: {end}}}'


INTEGRALS = {
    "a history that jumps": (integral("delay(x, 1)", x="{initial: 5, history: 2 if t < -0.25 else 1}"), 1.75 + 28),
    "the jumps of events": (integral("delay(x, 0.7)", "events: {e: {every: 2, set: {x: 0}}}"), 4 + 0.3**2 / 2),
    "parameters that events set": (
        integral("delay(E, 0.7)", "parameters: {E: 1}\nevents: {e: {every: 2, set: {E: 2*E}}}"),
        2.7 + 4 + 4 * 0.3,
    ),
    "nested, with a switch": (integral("delay(delay(max(x - 1, 0)*t, 0.5), 1.5)"), 9 - 4.5 - (1 / 3 - 1 / 2)),
    "a yield": (integral("delay(yield_x, 1)", "harvest: {x: 0.75}", x="1", dx="0.25"), 0.75 * 3 + 0.25 * 2),
    "a peak in time": (integral("1 + delay(exp(-(t - 3)^2/1e-6), 1.2)"), 5 + math.sqrt(math.pi * 1e-6)),
    "a peak in a history": (
        integral("1 + delay(x, 4)", x="{initial: 0, history: exp(-(t + 1.7)^2/1e-6)}", dx="0"),
        5 + math.sqrt(math.pi * 1e-6),
    ),
    "a peak in the past": (integral("delay(50*x*(1 - x), 90)", x="1e-12", dx="50*x*(1 - x)", end=100), 1),
    "a limit": (integral("delay((1 - exp(-x))/x, 10)"), 5),
    "a lag of zero that slides": (integral("yield_x", "harvest:\n  x: 3*(delay(x, 0) > 1)", x="2"), 6),
}


@pytest.mark.parametrize(("text", "expected"), INTEGRALS.values(), ids=INTEGRALS)
def test_the_integral_of_a_delayed_formula(text, expected):
    assert final(run_of(text), "y") == approx(expected, rel=1e-8)


def test_a_trigger_and_an_event_that_read_the_past():
    run = run_of(integral("0", 'events: {e: {when: "delay(x, 2) < 0.5", set: {y: "delay(x, 1)"}}}', x="1", dx="-x"))
    assert (run.events, final(run, "y")) == ([(approx(2 + math.log(2)), "e")], approx(0.5 / math.e))


def test_a_map():
    run = run_of("""
        kind: map
        states: {F: {initial: 1, history: 0 if t == -1 else 100}}
        equations: {F: "delay(F, 0) + delay(F, 1)"}
        outputs: {half_way: "delay(F, floor(t/2))"}
        simulation: {end: 40}
    """)
    fibonacci = np.rint(((1 + 5**0.5) / 2) ** np.arange(1, 42) / 5**0.5)
    assert list(run["F"]) == list(fibonacci) and list(run["half_way"]) == [fibonacci[t - t // 2] for t in range(41)]


def test_euler_is_the_textbook_scheme():
    expected = [1.0] * 5
    for _ in range(40):
        expected.append(expected[-1] - 0.25 * expected[-5])
    assert run_of(DECAY.replace("end: 10", "end: 10, method: euler"), step=0.25)["x"] == approx(expected[4:], rel=1e-12)


def test_rk4_keeps_its_order_past_a_jump():
    text = DECAY.replace("x: 1}", "x: {initial: 1, history: 0}}").replace("end: 10", "end: 10, method: rk4")
    coarse, fine = (final(run_of(text, step=h), "x") - by_steps(9, 1) for h in (0.1, 0.05))
    assert coarse / fine == approx(16, rel=0.05)


def test_the_past_of_rk4_keeps_to_a_bound():
    text = integral("delay(x, 0.2) + delay(x, 0.1)", x="{initial: 0.51, min: 0.5}", dx="-1", end=1)
    assert_agree(text.replace("end: 1", "end: 1, step: 0.25, method: rk4"))


def test_each_element_has_its_own_lag():
    text = f"{FREE}dimensions: {{k: 1..3}}\nstates:\n  x[k]: 1\nequations:\n  x[k]: -delay(x[k], 0.4*k)"
    assert run_of(text, end=2)["x"][-1] == approx([by_steps(2, 0.4 * k) for k in (1, 2, 3)], abs=1e-10)


def test_a_map_of_arrays_with_every_kind_of_lag():
    assert_agree("""
        kind: map
        dimensions: {age: 1..3, sex: [f, m]}
        parameters:
          s[age]: [0.5, 0.6, 0.7]
        states:
          N[age, sex]: {initial: age + sex, history: age*2^t}
        definitions:
          line[age]: delay(line[age - 1], age - 1)
          line[first]: sum(N)
        equations:
          N[first, sex]: sum(delay(s[a]*N[a, sex], 2 - a) for a in age if a <= 2) + line[last]/9
          N[age, sex]: delay(N[age - 1, sex], age - 2 + sex) + delay(s[age], 1)
        events:
          mend[sex]:
            when: delay(N[last, sex], sex) > 4
            after: sex
            priority: -sex
            set: {"N[first, sex]": "delay(N[2, sex], 2)", "s[2]": "s[2]/2"}
        simulation: {end: 6}
    """)


def test_rules_and_limits_at_lags_that_differ():
    run = run_of("""
        dimensions: {k: 1..2}
        states:
          x[k]: {initial: 0, history: "0 if t < -0.4*k else log(2)"}
        equations:
          x[k]: delay(x[k]/(1 - exp(-x[k])) if t < -0.3 else 0, k/2)
        simulation: {end: 0.5, step: 0.5}
    """)
    assert run["x"][-1] == approx([0.1 + 0.2 * math.log(2), 0.2 + 0.6 * math.log(2)], rel=1e-5)


def test_a_limit_beside_a_delay_of_an_array():
    text = "dimensions: {k: 1..2}\nstates:\n  x[k]: 0\nequations:\n  x[k]: (1 + delay(x[k], k))*(1 - exp(-x[k]))/x[k]"
    assert run_of(text + "\nkind: map", end=1)["x"][-1] == approx([1, 1])


@pytest.mark.parametrize(
    ("more", "after", "times", "total"),
    [
        ("values: firing", 2.5, [3, 4, 5], 12),
        ("values: trigger", 2.5, [3, 4, 5], 2.5),
        ("persistent: false", 1.25, [], 0),
        ("persistent: false", 0.25, [0.75, 1.75, 2.75, 3.75, 4.75], 13.75),
        ("values: firing", 0, [0.5, 1.5, 2.5, 3.5, 4.5], 12.5),
    ],
)
def test_events_that_come_late(more, after, times, total):
    run = run_of(LATE.replace("MORE", more), set={"a": after})
    assert [time for time, _ in run.events] == approx(times) and final(run, "total") == approx(total)


def test_priorities_are_read_again_after_each_firing():
    events = """events:
  last: {at: 1, set: {x: x}}
  fading: {at: 1, priority: 2*x, set: {x: x}}
  steady: {at: 1, priority: 1, set: {x: x}}
  first: {at: 1, priority: 3, set: {x: 0.25}}"""
    assert [name for _, name in run_of(integral("0", events)).events] == ["first", "steady", "fading", "last"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (integral("delay(x, 2 - t)"), "cannot be negative"),
        (integral("0", "events: {e: {when: 'delay(x, 3 - x) > 9', set: {y: 1}}}"), "cannot be negative"),
        (integral("delay(x, t/2)", "kind: map"), "is 0.5, and must be whole in a map, at t = 1,"),
        (integral("0", "events: {e: {when: x > 2, after: 1 - x, set: {x: 0}}}"), "`after` of the event `e` is -1"),
        (integral("0", "kind: map\nevents: {e: {when: t > 4, after: x/2, set: {x: 0}}}"), "must be a whole number"),
        (integral("delay(yield_x, 1)", "harvest: {x: 3*(x > 1)}", x="2"), "along which the state slid"),
    ],
)
def test_a_run_that_is_not_defined_is_refused(text, words):
    names = standalone(text)
    with pytest.raises(names["SimulationError"], match=words):
        names["simulate"]()


def test_only_the_longest_lag_is_kept():
    names = standalone("kind: map\n" + DECAY)
    with names["at_moment"](None):
        course = names["ModelCourse"]({"a": 3}, end=500)
        run = names["iterate"](course)
    assert list(run["x"]) == [(-1) ** ((t + 3) // 4) for t in range(501)] and len(course.past.steps) < 20


def test_its_functions_take_the_past_and_never_guess_it():
    names = standalone(HUTCHINSON)
    stocks = np.array([0.5, 2])
    assert names["rates"](3, [stocks], past=lambda t: [t / 8])[0] == approx(stocks * (2 * 0.75 - 0.25))
    outputs = names["outputs"](3, [1, 10], names["parameters"]({"tau": stocks}), lambda t: [t, 3 * t])
    assert (outputs["landed"], outputs["then"]) == (approx(4), approx([6.25, 1]))
    names["simulate"](end=1)
    for function, words in [("rates", "give `past`"), ("outputs", "give `past`"), ("jacobian", "modelspec analyze")]:
        with pytest.raises(ValueError, match=words):
            names[function](1, [1])
    with pytest.raises(ValueError, match="negative"):
        names["rates"](1, [1], names["parameters"]({"tau": -1}), lambda t: [t])


def test_rates_without_delays_need_no_past():
    names = standalone(HUTCHINSON.replace("delay(N, tau))", "N)"))
    assert (names["rates"](0, [1]), names["jacobian"](0, [1])) == (approx(-0.25), approx(-2.25))
    assert final(names["simulate"](set={"N": 0.875}, end=2), "landed", "then") == approx([0.875 / 4, 0.875])


def test_it_reads_like_the_spec_and_only_delays_bring_their_machinery(load):
    assert '"N": p.r*N*(1 - delay(earlier_N, p.tau))' in text_of(load(HUTCHINSON))
    optional = {"Past", "DelayedFlow", "DelayedSteps", "DelayedMap", "QueuedCourse", "EachLag"}
    for model, expected in [
        (bundled("pulse-harvest"), set()),
        (load(LATE.replace("MORE", "values: firing")), {"QueuedCourse"}),
        (load(HUTCHINSON), {"Past", "DelayedFlow"}),
        (load(HUTCHINSON + "    kind: map"), {"Past", "DelayedMap"}),
    ]:
        assert optional & set(defined_in(text_of(model))) == expected


def test_an_author_may_use_the_names_of_the_file():
    text = integral("earlier_x + history + delays", "definitions: {earlier_x: 'delay(x, 1)', history: 1, delays: 2}")
    assert final(run_of(text), "y") == approx(8 + 15)


LAGS = ["0", "0.004", "0.7", "1", "mod(t, 1)", "0.3 + y"]
WHOLE_LAGS = ["0", "1", "3", "floor(t/2)"]
DELAYED = ["x", "m*x*exp(-x)", "min(x, 0.8)", "x*(t > 0.4)", "delay(x, 1)"]
HISTORIES = ["0.9", "0", "1 + sin(3*t)/2", "0.4 if t < -0.35 else 1.2"]
HARVESTS = ["0.45", "0.3*delay(x, 1)", "0.4*x*(delay(x, 1) > 0.83)"]
EVENTS = [
    "",
    "a: {every: 1, harvest: {x: 'delay(x, 1)/4'}, set: {m: m/2}}",
    "a: {when: x > 0.77, after: 1, harvest: {x: 0.3}}, b: {at: 1, priority: -1, set: {x: 2*x}}",
    "a: {when: 'delay(x, 1) < 0.81', after: 1, values: trigger, persistent: false, set: {y: y + x}}",
]


@st.composite
def random_models(draw):
    method = draw(st.sampled_from(["auto", "auto", "rk4", "euler", "map"]))
    kinds = (WHOLE_LAGS if method == "map" else LAGS, DELAYED, HISTORIES, HARVESTS, EVENTS)
    lag, delayed, history, harvest, events = (draw(st.sampled_from(kind)) for kind in kinds)
    step = "{0} + 0.5*({1})" if method == "map" else "{1}"
    return f"""
        kind: {"map" if method == "map" else "ode"}
        parameters: {{m: 0.9}}
        states: {{x: {{initial: 0.9, history: "{history}"}}, y: 0.3}}
        equations:
          x: {step.format("x", f"x*(1.2 - delay({delayed}, {lag}))")}
          y: {step.format("y", "delay(yield_x, 1) - y")}
        harvest: {{x: "{harvest}"}}
        events: {{{events}}}
        simulation: {{{"end: 9" if method == "map" else f"end: 2.5, method: {method}, step: 0.125"}}}
        """


@settings(max_examples=8)
@given(random_models())
def test_random_models(text):
    assert_agree(text)


def test_a_fox_stock_with_a_lag_may_be_fished_out():
    assert_agree("states: {N: 4}\nequations: {N: 'N*log(5/delay(N, 1))'}\nharvest: {N: 3}\nsimulation: {end: 6}")
