"""The product and the generated simulator, which share no solver, mean the same by a spec."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from spec.test_properties import AT, formulas
from support import load_text, standalone

import modelspec

VALUES = (0.5, 1, 2)  # of the parameter `a`


def assert_same_log(ours, theirs):
    assert [name for _, name in ours] == [name for _, name in theirs]
    assert [time for time, _ in ours] == approx([time for time, _ in theirs], rel=1e-7, abs=1e-7)


def assert_same_run(reference, run):
    assert reference.columns == run.columns
    for name in reference:
        size = np.abs(run[name][np.isfinite(run[name])]).max(initial=0)
        assert reference[name] == approx(run[name], rel=1e-6, abs=1e-8 * size, nan_ok=True), name
    assert_same_log(reference.events, run.events)
    assert_same_log(reference.bounds, run.bounds)


def assert_agree(text, values=VALUES):
    """Every row of a run, and every column at the end of a sweep, for each value of `a`."""
    model, simulate = load_text(text), standalone(text)["simulate"]
    for a in values:
        reference = simulate({"a": a})
        assert_same_run(reference, model.simulate(set={"a": a}))
        member = model.sweep(vary={"a": (a, a, 5)}, of=reference.columns[1:], jobs=1)
        for name in reference.columns[1:]:
            assert member[name] == approx(reference[name][-1], rel=1e-7, abs=1e-12), name


def assert_both_refuse(text, words, **values):
    names = standalone(text)
    with pytest.raises((names["SimulationError"], ValueError), match=words):
        names["simulate"](values)
    with pytest.raises(modelspec.ModelspecError):
        load_text(text).simulate(set=values)


def one(rate, more="", start=1):
    return f'parameters: {{a: 1}}\nstates: {{x: {start}, n: 0}}\nequations: {{x: "{rate}", n: 0}}\n{more}'


PLAIN = {
    "pulses at both ends": one(
        "0", "events: {e: {every: a, from: 0, at: [3, 6], harvest: {x: x/2}}}\nsimulation: {end: 6}"
    ),
    "every tenth": one("0", "events: {e: {every: 0.1*a, from: -1, until: 2.4, set: {n: n + 1}}}\nsimulation: {end: 3}"),
    "true at the start": one("x*(3 - x)", "events: {e: {when: x >= a, harvest: {x: x/2}}}\nsimulation: {end: 5}"),
    "at the last instant": one("1", "events: {e: {when: x >= 0.1*a, set: {x: 0, n: n + 1}}}\nsimulation: {end: 60}", 0),
    "not after the end": one("1", "events: {e: {when: t > 3*a, set: {n: 1}}}\nsimulation: {end: 3}"),
    "crossed and back": one("2 - 2*t", "events: {e: {when: x > 1 - 1e-6*a, set: {n: t}}}\nsimulation: {end: 1.9}", 0),
    "a cascade": one("0", "events: {b: {when: x > 1, set: {n: 10*x}}, c: {at: a, set: {x: 5}}}"),
    "parameters follow": "parameters: {a: 1, b: 2*a, c: b + 1}\nstates: {x: 0}\nequations: {x: c}\n"
    "events: {e: {every: 30, set: {a: 2*a}}, f: {at: 70, set: {b: 1}}}",
    "a short season": one("-10*a*x if 50 < t < 50.1 else 0"),
    "seasons": one(
        "x*(1 - x)", 'harvest: {x: "a*x if mod(t, 1) < 0.1 else 0"}\nsimulation: {start: 2000, end: 2020.5}'
    ),
    "smooth seasons": one("x*(1 - x)", "harvest: {x: a*x*sin(pi*t)^2/4}\nsimulation: {start: 2000, end: 2010.3}"),
    "a narrow peak": one("exp(-(t - 30*a)^2/1e-4)"),
    "a control rule": one("x*(1 - x)", 'harvest: {x: "x*min(0.2*a, max(0, x - 0.3))"}'),
    "fished out": one("x*(1 - x) + 0.01", "harvest: {x: 0.2*a}"),
    "fox, fished out": one("x*log(2/x)", "harvest: {x: 0.6*a}"),
    "held, then free": one("-1.1*a*cos(t)", "simulation: {end: 6}"),
    "a refuge": "parameters: {a: 1}\nstates: {x: {initial: 3, min: a}}\nequations: {x: 0.1*x}\nharvest: {x: 1}",
    "rare": "parameters: {a: 1}\nstates: {x: 20*a, y: 1}\n"
    "equations: {x: x*(1 - y), y: y*(x - 1)}\noutputs: {l: log(x)}",
    "signed": "parameters: {a: 1}\nstates: {x: {initial: a, min: -inf}, v: {initial: 0, min: -inf}}\n"
    "equations: {x: v, v: -sign(x)}\nsimulation: {end: 19.3}",
    "sliding": one("x*(1 - x)", "harvest: {x: 0.3*a*x if x > 0.5 else 0}\noutputs: {open: x > 0.5, square: yield_x^2}"),
    "sliding by season": one(
        "x*(1 + 0.7*sin(t) - x)", "harvest: {x: 0 if 0.6/x > 1 else 0.3*a}\nsimulation: {end: 20}"
    ),
    "sliding on a limit that moves": one("x*(1 - x)", "harvest: {x: a*x if x > (0.6 if t <= 50 else 0.7) else 0}"),
    "sliding past a threshold that stands still": one(
        "x*(2 - x) - 0.3*n", "harvest: {x: 4*x if x > 0.7 + 0.2*sin(a*t) else 0}\nsimulation: {end: 9}"
    ).replace(", n: 0}\nharvest", ', n: "min(x, 0.8) - n"}\nharvest'),
    "sliding, and watched": one(
        "x*(1 - x)",
        "harvest: {x: a*x if x >= 0.5 else 0}\n"
        "events: {b: {when: x < 0.5, set: {n: n + 1}}, c: {every: 7, harvest: {x: 0.1}}}",
    ),
    "empty": one(
        "0.5 + cos(t)", "harvest: {x: 0.6*a}\nevents: {e: {when: x == 0, set: {n: n + 1}}}\nsimulation: {end: 20}"
    ),
    "emptied for an instant": one(
        "1", "events: {b: {every: 7*a, harvest: {x: 99}}, c: {when: x == 0, set: {n: n + t}}}"
    ),
    "a quota that is not met": one(
        "x*(1 - x) + 0.01", "harvest: {x: 0.2*a}\nevents: {e: {when: yield_x < 0.2*a, set: {n: n + t}}}"
    ),
    "negative harvest": one("0", "harvest: {x: x - a}\nsimulation: {end: 3}"),
    "underflow": one("-5*a*x", "simulation: {end: 200}"),
    "a map": one("x*exp(0.5*(1 - x))", "kind: map\nharvest: {x: 0.08*a}\nevents: {e: {when: x < 0.5, set: {n: t}}}"),
    "a map with seasons": one("floor(x*1.15)", 'kind: map\nharvest: {x: "a*(mod(t/12, 1) < 4/12)"}', 100),
    "euler": one(
        "x*(1 - x)",
        "harvest: {x: 0.2*a}\nevents: {e: {every: 0.7, set: {n: n + x}}}\n"
        "simulation: {method: euler, step: 0.3, end: 10}",
    ),
    "rk4": one("x*(1 - x)*t", "harvest: {x: 0.3*a}\nsimulation: {method: rk4, step: 0.1, end: 3}"),
}


@pytest.mark.parametrize("text", PLAIN.values(), ids=PLAIN)
def test_plain_models(text):
    assert_agree(text)


def test_a_bound_that_is_only_touched():
    """Whether and when it arrives is a matter of rounding, but the rows are not."""
    text = one("-a*cos(t)", "simulation: {end: 6}")
    for run in (standalone(text)["simulate"](), load_text(text).simulate()):
        assert run["x"] == approx(1 - np.sin(run["t"]), abs=1e-9)


HARD = {
    "sliding along a sum": one("x*(1 - x)", "harvest: {x: 0.3*a*x if x + n > 0.5 else 0}"),
    "sliding along twins": one("x*(1 - x) - 0.01*(0.5 < x)", "harvest: {x: 0.3*a*x if x > 0.5 else 0}"),
    "stiff": one("10^(9*(a - 1))*(2 + sin(t) - x)"),
    "blow-up": one("(a - 1)*x^2"),
    "undefined": one("sqrt(150 - a*t)"),
    "grazing": one("x*(1 - x)", "events: {e: {when: x >= a/2, set: {x: 0.1}}}", 0.1),
    "below its bound": one("0", start="1.5 - a"),
}
# At a = 2, these have no run.
REFUSALS = {"blow-up": "blows up", "undefined": "ceases to have a value", "below its bound": "starts at -0.5"}


@pytest.mark.parametrize("name", HARD)
def test_models_with_a_hard_member(name):
    text = HARD[name]
    assert_agree(text, VALUES[:2])
    if name in REFUSALS:
        assert_both_refuse(text, REFUSALS[name], a=2)
        assert load_text(text).sweep(vary={"a": (0, 2, 5)})["status"][-1] != "ok"
    elif name == "grazing":  # x only tends to 1, so rounding decides whether the event fires
        run = standalone(text)["simulate"]({"a": 2})
        assert {name for _, name in run.events} == {name for kind, name, _ in run.warnings if kind == "grazing"}
        assert run["x"][:100] == approx(1 / (1 + 9 * np.exp(-run["t"][:100])))
    else:
        assert_agree(text, VALUES[2:])


def system(states, equations, more=""):
    return f"states: {{{states}}}\nequations: {{{equations}}}\n{more}"


def signed(initial):
    return f"{{initial: {initial}, min: -inf}}"


SEASONS = [
    "t/10 - floor(t/10) > 0.999",
    "abs(t - 50) < 0.05",
    "max(0, 1 - abs(t - 50)/0.05)",
    "sin(2*pi*t/20) > 0.9999",
    "(t - 37)^2 < 1e-4",
    "1/(1 + exp(-1000*(t - 60))) - 1/(1 + exp(-1000*(t - 60.1)))",
    "cos(pi*t/50)^2000",
    "tan(pi*t/50) > 1",
    "ceil(t/40) + sign(t - 75)",
    "max(1 + sin(pi*t/5), 0)",
    "sin(pi*t/5) > -1",
]
LIMITS = ["x*log(5/x)", "x*y/(x + y)", "(1 - exp(-3*x))/x", "(sqrt(1 + x) - 1)/x", "x*log(x) + (7 if x > 0 else 2)"]
INSTANTS = ["t == 2.5", "x == 1.5", "t >= 3", "mod(t, 0.7) == 0"]
SBML_EVENTS = """events:
  late: {when: t > 1, set: {x: x + 1}}
  prompt: {when: t >= 1, set: {y: 2*y + x}}
  undone: {when: t >= 1 and y < 2, persistent: false, set: {x: 100}}
  patient: {when: y > 0, set: {y: 50}}
  keen: {when: y > 0, at_start: true, values: firing, set: {x: x + y}}
"""
KINDS = {
    **{f"season {rate}": system(f"x: {signed(1)}", f'x: "{rate}"') for rate in SEASONS},
    **{
        f"{kind} limit {rate}": system(
            "x: 0, y: 0, z: 0", f"x: 0, y: 0, z: {rate}", f"kind: {kind}\nsimulation: {{end: 1}}"
        )
        for rate in LIMITS
        for kind in ("ode", "map")
    },
    **{
        f"instant {when}": system(
            "x: 0, n: 0", "x: 1, n: 0", f'events: {{e: {{when: "{when}", set: {{n: n + 1}}}}}}\nsimulation: {{end: 3}}'
        )
        for when in INSTANTS
    },
    "a peak in age": system("x: 1, age: 0", "x: exp(-((age - 30)/0.05)^2), age: 1"),
    "a peak in size": system("x: 1, size: 1", "x: exp(-((log(size) - 0.3)/0.0005)^2), size: size/100"),
    "a slide that ends": system("x: 1", "x: t", "harvest: {x: 2.1 if x > 1 else 0}\nsimulation: {end: 3, step: 1}"),
    "two stocks slide": system(
        "x: 0.97, y: 1", "x: x*(1 - x), y: 0.3*y*(1 - y)", "harvest: {x: x*(x > 0.5), y: y*(0.4 < y)}"
    ),
    "a mixed fishery": system(
        "x: 1, y: 1",
        "x: x*(1 - x), y: 0.3*y*(1 - y)",
        "definitions: {E: 0.9 if x > 0.5 and y > 0.4 else 0}\nharvest: {x: E*x, y: 0.5*E*y}",
    ),
    "a curved threshold": system("x: 1, y: 0.5", "x: x, y: -0.01*y", "harvest: {x: 3*x if x*y > 0.25 else 0}"),
    "a moving threshold": system("x: 2", "x: x", "harvest: {x: 5*x if x > 2 + sin(t) else 0}\nsimulation: {end: 10}"),
    "a branch with no value": system("x: 2", "x: -1 - (sqrt(x - 1) if x > 1 else 0)", "simulation: {end: 1}"),
    "a condition that is 0/0": system("B: 100", "B: 0", "harvest: {B: 0 if catch_B/t > 0.125 else 0.5}"),
    "sliding along a bound": system(
        "x: 1, income: 0", "x: 0.2, income: 3*yield_x", "harvest: {x: 1 if x > 0 else 0}\noutputs: {y: 1/(1 + yield_x)}"
    ),
    "outputs that round, on a slide": system(
        "x: 0.97", "x: x*log(1/x)", "harvest: {x: x*(x > 0.53)}\noutputs: {tenths: floor(10*x), rest: 'mod(t, 0.77)'}"
    ),
    "fox, sliding along its bound": system(
        "x: 1", "x: 0.1 + x*log(1/x)", "harvest: {x: 2*(x > 0)}\nsimulation: {end: 2}"
    ),
    "a rate that reads a yield": system("x: 1, income: 0", "x: 0.2, income: 3*yield_x", "harvest: {x: 1}"),
    "held from the start": system("x: 1, v: 0", "x: v, v: -x"),
    "a fleet that returns": system("N: 100, A: 0", "N: 0.75*N*(1 - N/1e4), A: 0.25*(N/1200 - 1)"),
    "extinct in finite time": system("x: 1.1", "x: -sqrt(x)"),
    "a root of time": system("N: 0", "N: 'sqrt(max(0, t - 2002))'", "simulation: {start: 2000, end: 2005}"),
    "a damped spring": system(f"x: 2, v: {signed(0)}", "x: v, v: 1 - x - v"),
    "a trickle that grows": system("x: 0, y: 1", "x: 1e-40*y + x, y: 0"),
    "an empty chain": system(
        ", ".join(f"x{i}: {int(i == 0)}" for i in range(20)),
        ", ".join(["x0: -x0", *(f"x{i}: x{i - 1} - x{i}" for i in range(1, 20))]),
        "simulation: {end: 20}",
    ),
    "robertson": system(
        "a: 1, b: 0, c: 0",
        "a: -0.04*a + 1e4*b*c, b: 0.04*a - 1e4*b*c - 3e7*b^2, c: 3e7*b^2",
        "simulation: {end: 1e5}",
    ),
    "stiff with pulses": system(
        "slow: 1, fast: 0",
        "slow: -0.1*slow, fast: 1e7*(slow - fast)",
        "events: {double: {every: 2, until: 5, set: {slow: 2*slow}}}\nsimulation: {end: 7}",
    ),
    "pella-tomlinson as fox": system("N: 10", "N: 0.1*N*(1 - (N/100)^(m - 1))/(m - 1)", "parameters: {m: 1}"),
    "an output with a gap": system("x: 0", "x: 1", "outputs: {root: sqrt(x - 0.5), entropy: x*log(x)}"),
    "events that swap": system(
        "a: 1, b: 2", "a: 0, b: 0", "events: {swap: {at: 1, set: {a: b, b: a}}, grow: {at: 1, set: {a: 10*a + b}}}"
    ),
    "events at a bound": system(
        "x: {initial: 5, min: 1}",
        "x: 0",
        "events: {take: {at: 1, harvest: {x: 100}}, stock: {at: 2, set: {x: 9}}, crash: {at: 3, set: {x: -2}}}",
    ),
    "monthly events": system(
        "n: 0", "n: 0", "events: {e: {every: 1/12, set: {n: n + 1}}}\nsimulation: {start: 1990, end: 1992, step: 1/12}"
    ),
    "the options of events": system("x: 0, y: 1", "x: 1, y: 0", SBML_EVENTS + "simulation: {end: 2, step: 0.5}"),
    "sbml's rules": system("x: 0, y: 1", "x: 1, y: 0", SBML_EVENTS + "simulation: {end: 2, step: 0.5, triggers: sbml}"),
    "an empty age class": system("J: 100, A: 0", "J: 2*A, A: J/2", "kind: map"),
    "a quota in a map": system("x: {initial: 10, min: 1}", "x: 1.1*x", "kind: map\nharvest: {x: 2}"),
    "exact decimals": system(
        "N: 100", "N: N", "kind: map\nharvest: {N: 'floor(N*1.15) - N + mod(0.3, 0.1) + (sin(2*pi*t/12) > 0)'}"
    ),
}


@pytest.mark.parametrize("text", KINDS.values(), ids=KINDS)
def test_each_kind_of_model(text):
    assert_same_run(standalone(text)["simulate"](), load_text(text).simulate())


@pytest.mark.parametrize("setting", ["kind: map", "kind: ode", "simulation: {method: rk4, step: 0.25}"])
def test_inputs(spec, setting):
    path = spec("t,effort\n-1,0.5\n1.1,0\n2,0.8\n2.001,0.25\n40,0.01\n", "effort.csv")
    assert_agree(one("0.9*x", f"inputs: {{effort: '{path}'}}\nharvest: {{x: a*effort*x/2}}\n{setting}"), [1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (system("x: 1, y: 1", "x: 1 - 2*(x > 1), y: 1 - 2*(y > 1) - (x > 1)*(y > 1)"), "several thresholds"),
        (system(f"h: 1, v: {signed(0)}", "h: v, v: -2", "events: {e: {when: h <= 0, set: {v: -v/2}}}"), "pile up"),
        (system("x: 0", "x: 0", "events: {a: {when: x < 1, set: {x: 2}}, b: {when: x > 1, set: {x: 0}}}"), "pile up"),
        (system("x: 0, y: 0", "x: x/(x + y), y: 0"), "`x` is not finite at t = 0,"),
        (system("x: 2", "x: 1/(x - 1)", "kind: map"), "`x` is not finite at t = 1,"),
        (system("x: 1", "x: 0", "events: {e: {at: 3, set: {x: log(-x)}}}"), "`e` has no finite value at t = 3,"),
        (system("x: 1", "x: 0", "simulation: {step: 1e-6}"), "2,000,000 rows"),
    ],
)
def test_a_run_that_is_not_defined_is_refused(text, words):
    assert_both_refuse(text, words)


@given(formulas)
def test_formulas_evaluate_in_a_sweep_as_sympy_does(formula):
    model = load_text(
        f'kind: map\nstates: {{x: {{initial: 1, min: -inf}}, y: {AT[1]}}}\nequations: {{x: "{formula[0]}", y: y}}'
    )
    swept = model.sweep(vary={"x": (AT[0], AT[0], 5)}, end=1)
    assert swept["x"] == approx(float(formula[1]), rel=1e-9, abs=1e-12)


tenths = st.integers(1, 20).map(lambda n: n / 10)
GROWTH = ["x*(1 - x/2)", "x*log(2/x)", "x*(x - 0.2)*(2 - x)/2", "x*(1 + 0.5*sin(t) - x)", "0.3 - 0.2*x"]
RESPONSE = ["x", "x/(1 + x)", "(1 - exp(-x))", "min(x, 0.8)", "x*(t > 4.1)"]
HARVEST = [
    "0.1*a",
    "0.2*a*x",
    "min(0.2*a, x)",
    "a*x if mod(t, 2) < 0.3 else 0",
    "a*x*max(0, x - 0.7)",
    "0.1*a*floor(t/3)",
    "0.4*a*x if x > 0.83 else 0",
]
EVENTS = [
    "",
    "a: {every: 0.7*a + 0.5, harvest: {x: 0.3*x}}",
    "a: {when: x > 0.6 + a/4, harvest: {x: 0.4}}",
    "a: {at: [2, 5], set: {m: m/2, y: y + 0.1}}, b: {when: y > 0.7, harvest: {y: y/2}}",
    "a: {when: catch_x > 0.3, set: {a: a/3}}",
]


@st.composite
def random_models(draw):
    growth, response, harvest, events = (draw(st.sampled_from(kind)) for kind in (GROWTH, RESPONSE, HARVEST, EVENTS))
    m, method = draw(tenths), draw(st.sampled_from(["auto", "auto", "rk4", "map"]))
    step = "{0} + 0.5*({1})" if method == "map" else "{1}"
    return f"""
        kind: {"map" if method == "map" else "ode"}
        parameters: {{a: 1, m: {m / 3}}}
        states: {{x: 1, y: 0.3}}
        equations:
          x: {step.format("x", f"{growth} - y*{response}")}
          y: {step.format("y", f"y*({response} - m)")}
        harvest: {{x: "{harvest}"}}
        events: {{{events.replace("0.7*a + 0.5", "2") if method == "map" else events}}}
        simulation: {{end: 9{f", method: {method}, step: 0.1" * (method == "rk4")}}}
        """


@given(random_models())
def test_random_models(text):
    assert_agree(text, [0.31, 1.13, 2.57])
