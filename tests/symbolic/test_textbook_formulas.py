"""The textbook production curves and stock-recruit maps. Formulas are judged at values that they were not found at."""

import pytest
from pytest import approx
from support import evaluate

HERE = {"r": 0.4, "K": 100, "p": 0.7, "n": 2.5, "a": 12, "b": 0.03, "c": 4.5, "g": 0.25, "m": 9}
THERE = {"r": 0.53, "K": 71, "p": 1.9, "n": 1.6, "a": 17, "b": 0.11, "c": 3.7, "g": 0.4, "m": 5}
PELLA = "r/p*B*(1 - (B/K)^p)"
RICKER = "B*exp(7*r*(1 - B/K))"
BEVERTON_HOLT = "a*B/(1 + b*B)"
HASSELL = "a*B/(1 + b*B)^c"
SHEPHERD = "a*B/(1 + (B/K)^c)"
DERISO = "a*B*(1 - b*g*B)^(1/g)"
CUSHING = "a*B^g"


def stock(load, kind, growth, harvest):
    parameters = HERE | {"h": 0.1}
    head = f"kind: {kind}\nparameters: {parameters}\nstates: {{B: 50}}\ndefinitions:\n  G: {growth}"
    return load(f"{head}\nequations: {{B: G}}\nharvest:\n  B: {harvest}")


def assert_same(formula, textbook):
    assert evaluate(formula, **THERE) == approx(evaluate(textbook, **THERE), rel=1e-12)
    assert len(formula) <= 1.5 * len(textbook), formula


@pytest.mark.parametrize(
    ("kind", "growth", "harvest", "high", "best", "control"),
    [
        ("ode", PELLA, "h*B", 1, "r*K/(1 + p)^(1 + 1/p)", "r/(1 + p)"),
        ("ode", PELLA, "h", 20, "r*K/(1 + p)^(1 + 1/p)", "r*K/(1 + p)^(1 + 1/p)"),
        ("ode", "n^(n/(n - 1))/(n - 1)*m*(B/K - (B/K)^n)", "h*B", 1, "m", "m*n^(1/(n - 1))/K"),
        ("ode", "r*B*(1 - (B/K)^2)", "h*B", 1, "2*sqrt(3)*r*K/9", "2*r/3"),
        ("ode", "r*B*(1 - (B/K)^2.39)", "h*B", 1, "2.39*r*K/3.39^(1 + 1/2.39)", "2.39*r/3.39"),
        ("ode", "r*B*log(K/B)", "h*B", 1, "r*K/exp(1)", "r"),
        ("ode", "a*B^(2/3) - n*B", "h*B", 4, "4*a^3/(27*n^2)", "n/2"),
        ("map", BEVERTON_HOLT, "h*G", 0.9, "(sqrt(a) - 1)^2/b", "1 - 1/sqrt(a)"),
        ("map", CUSHING, "h*G", 0.9, "(1/g - 1)*(a*g)^(1/(1 - g))", "1 - g"),
        ("map", "min(a*B, K)", "h", 99, "K*(1 - 1/a)", "K*(1 - 1/a)"),
    ],
)
def test_the_largest_yield(load, kind, growth, harvest, high, best, control):
    formula = stock(load, kind, growth, harvest).msy(over={"h": (0, high)}).formula
    assert_same(formula["value"], best)
    assert_same(formula["h"], control)


@pytest.mark.parametrize(
    ("growth", "harvest", "over", "flip"),
    [
        (RICKER, "h*G", {"h": (0, 0.9)}, "1 - exp(2 - 7*r)"),
        (RICKER, "(1 - exp(-h))*G", {"h": (0, 2)}, "7*r - 2"),
        (RICKER, "g*B", {"r": (0.1, 0.5)}, "(log(1 + g) + 2/(1 + g))/7"),
        ("a*(1 - h)*B*exp(-b*(1 - h)*B)", "0", {"h": (0, 0.9)}, "1 - exp(2)/a"),
        ("B*exp(7*r*(1 - (B/K)^n))", "h*G", {"h": (0, 0.9)}, "1 - exp(2/n - 7*r)"),
        (HASSELL.replace("a*", "3*a*"), "h*G", {"h": (0, 0.9)}, "1 - (c/(c - 2))^c/(3*a)"),
        (SHEPHERD, "h*G", {"h": (0, 0.9)}, "(a*(c - 2) - c)/(a*(c - 2))"),
        (DERISO, "h*G", {"h": (0, 0.9)}, "1 - (1 + 2*g)^(1/g)/a"),
    ],
)
def test_the_flip(load, growth, harvest, over, flip):
    (point,) = (
        point for point in stock(load, "map", growth, harvest).bifurcate(over=over).points if point.type == "flip"
    )
    assert_same(*point.formula.values(), flip)


@pytest.mark.parametrize(("harvest", "rates"), [("h*G", (0.05, 0.4, 0.8)), ("h*B", (0.05, 0.8, 3.1))])
@pytest.mark.parametrize("growth", [RICKER, HASSELL, SHEPHERD, DERISO, CUSHING, f"B + 6*{PELLA}"])
def test_the_conditions_foretell_the_stability_at_other_values(load, growth, harvest, rates):
    model = stock(load, "map", growth, harvest)
    rest = min((e for e in model.analyze().equilibria if e.point["B"] > 0), key=lambda e: e.point["B"])
    verdicts = set()
    for scale in (0.15, 0.3, 0.55, 1, 2.3):
        for h in rates:
            values = THERE | {"a": 17 * scale, "r": 0.53 * scale, "h": h}
            if all(evaluate(condition, **values) for condition in rest.feasible_if):

                def step(stock, values=values):
                    grown = evaluate(growth, B=stock, **values)
                    return grown - evaluate(harvest, B=stock, G=grown, **values)

                level = evaluate(rest.formula["B"], **values)
                slope = (step(level * (1 + 1e-6)) - step(level * (1 - 1e-6))) / (2e-6 * level)
                assert step(level) == approx(level)
                assert all(evaluate(condition, **values) for condition in rest.stable_if) == (abs(slope) < 1)
                verdicts.add(abs(slope) < 1)
    assert verdicts == {True, False} or (growth, harvest, verdicts) == (CUSHING, "h*G", {True})


def test_where_a_branch_meets_a_threshold(load):
    diagram = stock(load, "ode", "r*B*(1 - B/K)", "h*B if B > m else 0").bifurcate(over={"h": (0, 1)})
    (point,) = (point for point in diagram.transitions if point.type == "switch" and point.at["h"] > 0)
    assert_same(point.formula["h"], "r*(1 - m/K)")
