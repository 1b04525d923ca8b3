"""Delays in the commands that only run a model, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm
from support import codes, failure

import modelspec
from modelspec.analyses.analyze import analyze
from modelspec.analyses.sensitivity.mainstays import mainstays

# While t is between tau and 2 tau, x = 1 - a t + (a (t - tau))^2/2.
ECHO = """\
parameters: {a: 0.5, tau: 1.2}
states: {x: {initial: 1, min: -inf}}
equations:
  x: -a*delay(x, tau)
simulation: {end: 2}
"""
RABBITS = """\
kind: map
parameters: {b: 1, lag: 1, rough: 1.2, level: 1e6}
states: {N: 1}
equations:
  N: N + b*delay(N, lag) + 0*delay(N, floor(rough) if N < level else 2)
simulation: {end: 6}
"""
SHUT = """\
parameters: {Q: 1, wait: 2}
states: {B: 10}
equations: {B: 0}
harvest: {B: Q}
events: {shut: {when: B < 7, after: wait, set: {Q: 0}}}
simulation: {end: 20}
"""
DRIVEN = """\
parameters: {tau: 2}
inputs: {Q: {file: q.csv}}
states: {x: 0, y: 0}
equations:
  x: delay(Q, tau)
  y: 0
simulation: {start: 2002, end: 2006}
"""


def echo(t, a=0.5, tau=1.2):
    return 1 - a * t + (a * np.maximum(t - tau, 0)) ** 2 / 2


def test_a_sweep_over_the_lag(load):
    swept = load(ECHO).sweep(vary={"tau": (1, 2, 5)}, of=["x", "delay(x, 0.25)"])
    assert swept["x"] == approx(echo(2, tau=swept["tau"]))
    assert swept["delay(x, 0.25)"] == approx(echo(1.75, tau=swept["tau"]))


def test_a_fit_recovers_the_lag(load, spec):
    rows = "".join(f"{t},{echo(t - 0.1, tau=1.1)}\n" for t in np.linspace(0.2, 2, 10))
    options = {"observe": {"seen": "delay(x, 0.1)"}, "estimate": {"tau": (0.5, 2)}, "error": "normal"}
    assert load(ECHO).fit(data=spec(f"t,seen\n{rows}", "seen.csv"), **options).estimates == approx({"tau": 1.1})


def test_the_lag_of_a_map_is_not_estimated(load, spec):
    data = spec("t,N\n1,2\n2,3\n3,5\n", "seen.csv")
    found = failure(
        lambda: load(RABBITS).fit(data=data, observe={"N": "N"}, estimate={"lag": (0, 4)}), modelspec.SpecError
    )
    assert "whole numbers" in found.message and "lag=" in found.hint


def test_elasticities_to_a_lag_and_to_a_wait(load):
    assert load(ECHO).sensitivity().elasticities["x"]["tau"] == approx(-1.2 * 0.5**2 * 0.8 / echo(2))
    assert load(SHUT).sensitivity(of=["B"]).elasticities["B"] == approx({"Q": -0.4, "wait": -0.4})


def test_the_lag_of_a_map_moves_by_whole_steps(load):
    found = load(RABBITS).sensitivity().to_dict()
    assert found["values"] == {"N": 21}
    assert found["doubts"]["N"] == {"lag": {"reason": "whole", "lower": 64, "higher": 13}}


def test_what_a_delayed_equilibrium_rests_on(load):
    text = "parameters: {r: 1, K: 100, tau: 1, E: 0.1}\nstates: {N: 20}\n"
    text += "equations:\n  N: r*N*(1 - delay(N, tau)/K) - E*N"
    found = mainstays(analyze(load(text)._model), [])
    assert found.results["N"].by_parameter == approx({"r": 1 / 9, "K": 1, "tau": 0, "E": -1 / 9})


def test_the_longest_wait_that_keeps_a_delayed_condition(load):
    best = load(SHUT).optimize(over={"wait": (0, 6)}, maximize="catch_B", keep=["delay(B, 1) > 4"])
    assert (best.best["wait"], best.value) == approx((3, 6))


@pytest.mark.parametrize(("kind", "equation"), [("ode", "delay(w, 3)"), ("map", "x + delay(w, 3)")])
def test_each_interval_before_the_start_has_its_own_draw(load, kind, equation):
    """So x ends as the sum of four draws."""
    text = f"""
        kind: {kind}
        random: {{w: {{normal: [0, 1], every: 1}}}}
        states: {{x: {{initial: 0, min: -inf}}}}
        equations:
          x: {equation}
        simulation: {{end: 4}}
    """
    found = load(text).risk(runs=2000, ever="t > 3.5 and delay(x, 1) > 100")
    assert (found.to_dict()["final"]["x"]["q95"], found.probability) == approx((2 * norm.ppf(0.95), 0), abs=0.3)


def test_an_event_with_a_priority_sees_the_new_draw(load):
    text = "random: {w: {uniform: [0, 1]}}\nstates: {x: 0}\nequations: {x: 0}\noutputs: {gap: x - w}\n"
    text += "events: {note: {every: 1, priority: 5, set: {x: w}}}\nsimulation: {end: 2}"
    assert set(load(text).risk(runs=50).to_dict()["final"]["gap"].values()) == {0}


def test_an_input_is_needed_where_the_lag_reads_it(load, spec):
    spec("t,Q\n2000,1\n2001,2\n2002,4\n2003,8\n", "q.csv")
    run = load(DRIVEN).simulate()
    assert (run["x"][-1], run.warnings) == (approx(15), ())
    assert codes(load(DRIVEN).simulate(end=2007).warnings) == ["W107"]
    spec("t,Q\n2000,1\n2001,2\n2002,4\n2003,8\n2004,\n", "q.csv")
    assert failure(lambda: load(DRIVEN).simulate(end=2007), modelspec.SpecError).code == "E112"
    guarded = DRIVEN.replace("delay(Q, tau)", "delay(Q if t >= 2000 else 0, 3)")
    assert [load(text).simulate()["x"][-1] for text in (DRIVEN, guarded)] == approx([15, 7])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("tau: 2", "tau: 3"),
        ("delay(Q, tau)", "delay(delay(Q, 1), tau)"),
        ("y: 0}\nequations:\n  x: delay(Q, tau)", "y: {initial: 0, history: Q}}\nequations:\n  x: delay(y, 3)"),
        ("simulation", 'events: {e: {every: 1, set: {y: "delay(Q, 4)"}}}\nsimulation'),
    ],
)
def test_an_input_that_a_lag_reads_too_early(load, spec, old, new):
    spec("t,Q\n2000,1\n2001,2\n2002,4\n2003,8\n", "q.csv")
    found = failure(lambda: load(DRIVEN.replace(old, new)), modelspec.SpecError)
    assert found.span.line == 2 and found.message.endswith("a delay reads it at t = 1999")
