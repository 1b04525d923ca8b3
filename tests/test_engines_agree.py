"""The kernel and the general simulator mean the same by a spec."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import load_text
from sympy import Symbol
from test_properties import AT, formulas

from modelspec.engine.batches import Batch, Status
from modelspec.engine.ensemble import Execution, _job, run_members
from modelspec.engine.general_batch import run_in_simulator
from modelspec.engine.kernel_batch import run_in_kernel


def in_both(text, **points):
    """Every column at the end. Returns the members that the kernel handed back."""
    model = load_text(text)._model
    job = _job(model, tuple(points), tuple(Symbol(q.name) for q in (*model.columns, *model.parameters)), True)
    batch = Batch(
        {name: np.array(values, dtype=float) for name, values in points.items()},
        np.zeros(len(next(iter(points.values()))), bool),
    )
    kernel = run_in_kernel(job, batch)
    done = np.flatnonzero(kernel.status == Status.OK)
    general = run_in_simulator(job, batch.only(done))
    assert not general.failures
    assert kernel.values[:, done] == approx(general.values, rel=1e-7, abs=1e-12)
    assert {key: marked[done].tolist() for key, marked in kernel.notes.items()} == {
        key: marked.tolist() for key, marked in general.notes.items()
    }
    return np.flatnonzero(kernel.status == Status.HANDED_BACK).tolist()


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
    "held, then free": one("-a*cos(t)", "simulation: {end: 6}"),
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
def test_the_kernel_does_these_itself(text):
    assert in_both(text, a=[0.5, 1, 2]) == []


HARD = {
    "sliding along a sum": one("x*(1 - x)", "harvest: {x: 0.3*a*x if x + n > 0.5 else 0}"),
    "sliding along twins": one("x*(1 - x) - 0.01*(0.5 < x)", "harvest: {x: 0.3*a*x if x > 0.5 else 0}"),
    "stiff": one("10^(9*(a - 1))*(2 + sin(t) - x)"),
    "blow-up": one("(a - 1)*x^2"),
    "undefined": one("sqrt(150 - a*t)"),
    "grazing": one("x*(1 - x)", "events: {e: {when: x >= a/2, set: {x: 0.1}}}", 0.1),
    "below its bound": one("0", start="1.5 - a"),
}


@pytest.mark.parametrize("text", HARD.values(), ids=HARD)
def test_the_kernel_hands_back_only_the_hard_member(text):
    assert in_both(text, a=[0.5, 1, 2]) == [2]


@given(formulas)
def test_formulas_evaluate_in_a_kernel_as_sympy_does(formula):
    model = load_text(
        f'kind: map\nstates: {{x: {{initial: 1, min: -inf}}, y: {AT[1]}}}\nequations: {{x: "{formula[0]}", y: y}}'
        "\nsimulation: {end: 1}"
    )._model
    # A sweep would hide a kernel that does nothing, since the simulator runs whatever is handed back.
    finished = run_members(model, {"x": np.array(AT[:1])}, [Symbol("x")], Execution(kernel_only=True))
    assert finished.results.values.item() == approx(float(formula[1]), rel=1e-9, abs=1e-12)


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
    assert in_both(text, a=[0.31, 1.13, 2.57]) == []
