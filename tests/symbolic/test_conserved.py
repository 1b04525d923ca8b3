import numpy as np
import pytest
from pytest import approx
from support import codes, evaluate

FREE = "{initial: 1, min: -inf}"


def derived(analysis):
    return [quantity.expression for quantity in analysis.conserved if quantity.origin == "derived"]


@pytest.mark.parametrize(
    ("states", "equations", "count"),
    [
        ("{x: 1, y: 1}", "{x: a*x - b*x*y, y: c*x*y - 2*y}", 1),
        ("{S: 0.9, I: 0.1, R: 0.1}", "{S: -a*S*I, I: a*S*I - b*I, R: b*I}", 2),
        ("{S: 0.9, I: 0.1, R: 0.1}", "{S: -a*S*I/(S + I + R), I: a*S*I/(S + I + R) - b*I, R: b*I}", 2),
        ("{S: 1, E: 1, C: 1, P: 1}", "{S: b*C - a*S*E, E: (b + c)*C - a*S*E, C: a*S*E - (b + c)*C, P: c*C}", 2),
        (f"{{x: {FREE}, y: {FREE}}}", "{x: y, y: -a*x - b*x^3}", 1),
        (f"{{x: {FREE}, y: {FREE}, z: {FREE}}}", "{x: a*y*z, y: -b*x*z, z: c*x*y}", 2),
        ("{x: 0.3, y: 0.6}", "{x: x*(1 - x)*(a - 3*y), y: y*(1 - y)*(b*x - c)}", 1),
        ("{N: 1, P: 1}", "{N: -a*P*N/(b + N), P: c*a*P*N/(b + N)}", 1),
        ("{x: 1, y: 1}", "{x: x*(a - x - b*y), y: y*(c*x - 1)}", 0),
    ],
)
def test_derived_quantities_hold_at_other_parameter_values(load, states, equations, count):
    model = load(
        f"parameters: {{a: 1.1, b: 0.7, c: 0.4}}\nstates: {states}\nequations: {equations}\nsimulation: {{end: 1}}"
    )
    formulas, other = derived(model.analyze()), {"a": 0.6, "b": 1.3, "c": 0.9}
    assert len(formulas) == count
    run = model.simulate(set=other, step=0.5)
    for formula in formulas:
        values = [evaluate(formula, **other, **{x: run[x][row] for x in model.states}) for row in range(3)]
        assert np.ptp(values) < 1e-8


def test_in_maps(analyze):
    movement = analyze(
        "kind: map\nparameters: {m: 0.1}\nstates: {x: 1, y: 2}\nequations: {x: x - m*x + y/4, y: 3*y/4 + m*x}"
    )
    assert derived(movement) == ["x + y"]
    squeeze = analyze("kind: map\nparameters: {a: 1.1}\nstates: {x: 1, y: 2}\nequations: {x: a*x, y: y/a}")
    assert derived(squeeze) == ["log(x) + log(y)"]


def test_flows_that_switch_or_vary_in_time(analyze):
    analysis = analyze(
        "states: {x: 1, y: 0}\ndefinitions: {f: x*sin(t)^2 if x > 0.5 else 0}\nequations: {x: -f, y: f}", end=3
    )
    assert derived(analysis) == ["x + y"]


def test_declared_quantities_are_checked(analyze):
    analysis = analyze("""
        parameters: {m: 0}
        states: {x: 1, y: 0.5}
        equations: {x: y - x, y: x - y - m*y}
        harvest: {x: 0.1*x}
        conserved:
          all: x + y + catch_x
          stock: x + y
          disguised: (x + y + catch_x)*(sin(x)^2 + cos(x)^2)
        simulation: {end: 5}
    """)
    verdicts = {q.name: (q.holds, q.holds_for_all_parameters) for q in analysis.conserved}
    assert verdicts == {"all": (True, False), "stock": (False, False), "disguised": (True, False)}
    assert "W304" in codes(analysis.warnings)


def test_a_leak_in_a_short_season_is_found(analyze):
    analysis = analyze("""
        states: {x: 1, y: 1}
        equations: {x: y - x, y: x - y - (y if 50 < t < 50.01 else 0)}
        conserved: {total: x + y}
    """)
    assert [(q.origin, q.holds) for q in analysis.conserved] == [("declared", False)]


def test_drift_is_measured(analyze):
    analysis = analyze(f"states: {{x: {FREE}, y: {FREE}}}\nequations: {{x: y, y: -x}}", method="euler", step=0.1, end=1)
    assert analysis.conserved[0].drift == approx(1.01**10 - 1)


@pytest.mark.parametrize("inflow", ["t", "delay(Y, 2)"])
def test_what_flows_in_is_not_taken_for_a_constant(analyze, inflow):
    """With a constant inflow c, the sum log(X - c) + Y would be conserved."""
    analysis = analyze(f"states: {{X: 2, Y: 1}}\nequations: {{X: '{inflow} - X', Y: 1}}\nsimulation: {{end: 1}}")
    assert derived(analysis) == []
