"""The explorer's runs and equilibria against those of Python."""

import numpy as np
import pytest
from browsing import assert_agrees
from codegen.test_simulator_agrees import PLAIN, one, random_models
from dynamics.test_verification import HERD, REACTOR, STAGES, stage_rest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from spec.test_properties import AT, formulas
from support import ROOT, bundled, load_text

from modelspec.engine.trajectory import Simulator
from modelspec.report.totals import summed_arrays

NAMES = sorted(path.stem for path in (ROOT / "specs").glob("*.yaml"))
SETTINGS = {
    "pulse-harvest": {"f": 0.77681, "interval": 2.9},
    "lotka-volterra-quota": {"C": 0.06},
    "cod-open-access": {"price": 5},
    "cod-effort": {"E": 0.9},
    "baleen-krill": {"F1": 0.9, "F2": 0.4},
    "krill-logistic": {"r1": 2.3},
    "age-structured-cod": {"mesh": 130, "N[3]": 5},
    "coast-reserve": {"closed": 25, "N": 5},
}


def address(values):
    return "&".join(f"{name}={value}" for name, value in values.items())


def assert_same_equilibria(explorer, analysis):
    feasible = sorted(
        (e for e in analysis.equilibria if e.feasible), key=lambda e: [round(x, 9) for x in e.point.values()]
    )
    found = sorted(explorer.equilibria(), key=lambda row: row[1])
    assert [numbers[: len(analysis.states)] for _, numbers in found] == [
        approx(list(e.point.values()), rel=1e-4, abs=1e-9) for e in feasible
    ]
    for (verdict, numbers), e in zip(found, feasible, strict=True):
        assert verdict.split()[0].replace("undecided", "undetermined") == e.stability
        assert ("held" in verdict, "spiral" in verdict) == (bool(e.held), e.type == "spiral")
        yields = [value for name, value in e.outputs.items() if name.startswith("yield_")]
        assert sum(numbers[len(e.point) :]) == approx(sum(yields), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_bundled_models(explorer, name):
    page = ROOT / "generated" / name / "explorer.html"
    for variant, values in [
        *((variant, {}) for variant in (None, *bundled(name).variants)),
        (None, SETTINGS.get(name, {})),
    ]:
        explorer.open(page, address(values | ({"variant": variant} if variant else {})))
        assert_agrees(explorer.csv(), bundled(name, variant).simulate(set=values))
        if summed_arrays(bundled(name)._model):
            assert explorer.equilibria() == [] and "too large" in explorer.text("#equilibria-note")
        elif not (bundled(name)._model.reads_a_clock or bundled(name)._model.has_delays):
            assert_same_equilibria(explorer, bundled(name, variant).analyze(set=values))


SLIDING = {
    "escapement": one(
        "x*(1 - x)", "harvest: {x: 0.3*a*x if x > 0.6 else 0}\noutputs: {effort: 0.3*a*(x > 0.6), pay: yield_x^2}"
    ),
    "a slide that ends": one("(0.1 + 0.02*t)*x*(1 - x)", "harvest: {x: 0.3*a*x if x > 0.5 else 0}"),
    "along the bound": one("0.1 + 0.1*sin(t)", "harvest: {x: 0.15*a if x > 0 else 0}"),
    "a slanted threshold": "parameters: {a: 1}\nstates: {x: 1, y: 0.1}\nequations: {x: x*(1 - x), y: 0.1*y*(0.3 - y)}\n"
    "harvest: {x: 2*a*x if x + y^2 > 0.7 else 0}",
    "a threshold that is only touched": one("max(1 + sin(3*t), 0) - a*x", "simulation: {end: 9}"),
    "a slow crossing in a season": one(
        "x*(1 + 0.8*sin(t) - x/2)", "harvest: {x: 1.13*x if x > 0.565*a else 0}\nsimulation: {end: 10}", 0.3
    ),
    "a limit at zero": one("a*(1 - x)*(1 - exp(-x))/x", start=0),
    "a yield in a rate": "parameters: {a: 1}\nstates: {x: 1, n: 0}\nequations: {x: x*(1 - x) + 0.01, n: yield_x}"
    "\nharvest: {x: 0.2*a}",
    "functions": one(
        "0",
        'outputs: {u: "factorial(t/9 - a - 0.4)", v: "xor(t > 3, t > 50, a > 1) + ceil(t/7) + log10(1 + t)",'
        " w: 1/(t - 50)}",
    ),
}


DELAYED = {
    "a long lag, and a short": one("x*(1 - delay(x, 1.2*a)) - 0.01*delay(x, 20*a) + 0.01*delay(x, 0.001)"),
    "a lag in a map": "kind: map\n" + one("0.9*x + 0.2*delay(x*exp(-x), 40*a)"),
    "many firings that wait": one(
        "-x", "events: {e: {when: sin(9*t) > 0, after: 30*a, set: {x: x + t}, values: trigger}}"
    ),
}


@pytest.mark.parametrize("text", (PLAIN | SLIDING | DELAYED).values(), ids=PLAIN | SLIDING | DELAYED)
def test_hard_models(explorer, text):
    simulator = Simulator(load_text(text)._model)
    explorer.open_spec(text)
    for a in (1, 0.5, 2):
        assert_agrees(explorer.type("a", a).csv(), simulator.run({"a": a}))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("states: {x: 2}\nequations: {x: 1e9*(2 + sin(t) - x)}", lambda t: 2 + np.sin(t)),
        (
            "states: {x: 0, y: 0}\nequations: {x: 1 if x < 20 else -1, y: 1 if x + y < 70 else -3}",
            lambda t: np.minimum(t, 20),
        ),
        ("states: {x: 0}\nparameters: {m: 1}\nequations: {x: (2^(m - 1) - 1)/(m - 1)}", lambda t: np.log(2) * t),
        ("states: {x: 0}\nequations: {x: 0}\nevents: {e: {when: t == 50.1, set: {x: 1}}}", lambda t: 1.0 * (t > 50.1)),
    ],
    ids=["stiff", "two slides at once", "a limit in a parameter", "an instant"],
)
def test_against_closed_forms(explorer, text, exact):
    table = explorer.open_spec(text).csv()
    assert table["x"] == approx(exact(table["t"]), rel=1e-7)


def test_a_lag_leaves_equilibria_unjudged_and_cannot_be_negative(explorer):
    explorer.open_spec("parameters: {a: 1}\nstates: {x: 1}\nequations:\n  x: x*(1 - delay(x, a)/2)")
    assert explorer.equilibria() == [("unjudged", [0]), ("unjudged", [2])]
    assert "The lag a is negative" in explorer.type("a", -1).text("#failure")


def test_robertsons_stiff_reactions(explorer):
    explorer.open_spec(
        "states: {A: 1, B: 0, C: 0}\nsimulation: {end: 40}\n"
        "equations: {A: 1e4*B*C - 0.04*A, B: 0.04*A - 1e4*B*C - 3e7*B^2, C: 3e7*B^2}"
    )
    # The values at t = 40, from Hairer and Wanner's test set.
    assert [column[-1] for column in explorer.csv().values()] == approx([40, 0.7158271, 9.185535e-6, 0.2841637])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("equations: {x: x*(1 - x)}\nharvest: {x: a*x if x > 0.6 else 0}", (0.2, 0.4, 1)),
        ("equations: {x: x*log(2/x)}\nharvest: {x: a}", (0.5, 1)),
        ("equations: {x: a*x*(1 - x/10) - x^2/(1 + x^2)}", (0.3, 0.5, 0.7)),
        ("equations: {x: 0.4*x*(1 - x/(70*a)) - x^2/(1 + x^2)}", (0.2, 0.5)),
        ("equations: {x: x*(1 - x - a*y), y: y*(1 - y - x/2)}", (1, 0.5)),
        ("kind: map\nequations: {x: 20*a*x*exp(-y/20), y: x*(1 - exp(-y/20))}", (0.1, 0.25)),
        ("kind: map\nequations: {x: x*exp(a*(1 - x))}", (1.5, 2.5)),
        ("equations: {x: x*(1 - x/a - y/(1 + x)), y: y*(x/(1 + x) - 0.5 - z), z: z*(y - 0.2 - z)}", (1.5, 5, 20)),
    ],
)
def test_equilibria_at_other_settings(explorer, text, values):
    text = f"parameters: {{a: 0.1}}\nstates: {{x: 1{', y: 1' * ('y:' in text)}{', z: 1' * ('z:' in text)}}}\n{text}"
    explorer.open_spec(text)
    for a in values:
        assert_same_equilibria(explorer.type("a", a), load_text(text).analyze(set={"a": a}))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (REACTOR, [{}, {"s": 7.06, "d": 1.74, "a": 0.12}]),
        (REACTOR.replace("a: 0.1, s: 2", "a: 0.03, s: 8"), [{"a": 0.035}]),
        (REACTOR.replace("a: 0.1, s: 2", "a: 0.001, s: 30"), [{"s": 2}]),
        ("states: {x: 0.5}\nequations: {x: 1 - x if x < 1 else 1}", [{}]),
        (HERD % ("sqrt(x)", "sqrt(x)"), [{}, {"s": 1.2}]),
        (HERD % ("x^0.9", "x^0.9"), [{}]),
        (HERD % ("x^1.5", "sqrt(x^3)"), [{}]),
        ("states: {x: {initial: 2, min: -inf, species: true}}\nequations: {x: x*(1 - x^2)}", [{}]),
        ("states: {x: {initial: 2, min: -inf, species: true}}\nequations: {x: 1 - (x + 2)^2}", [{}]),
    ],
    ids=[
        "reactor",
        "a hot reactor",
        "cooled again",
        "a rule that ends",
        "root",
        "power",
        "smooth power",
        "species",
        "a floor holds nothing",
    ],
)
def test_points_that_only_seem_to_be_equilibria_or_to_have_a_jacobian(explorer, text, values):
    path = explorer.open_spec(text).path
    for own in values:
        assert_same_equilibria(explorer.open(path, address(own)), load_text(text).analyze(set=own))
        assert "line of equilibria" not in explorer.text("#equilibria-note")


def test_a_switch_makes_no_false_equilibrium(explorer):
    explorer.open_spec(STAGES)
    for h in (0.1, 0.02):
        found = [numbers[:3] for _, numbers in explorer.type("h", h).equilibria()]
        assert found == [approx(list(stage_rest(h).values()), rel=1e-4), [2, 0, 0]]


def test_a_true_line_of_equilibria_is_said(explorer):
    explorer.open_spec("states: {x: 1, y: 2}\nequations: {x: (x - y)*(exp(x) - 2), y: (x - y)*(y - 3)}")
    assert "line of equilibria" in explorer.text("#equilibria-note")
    assert ("stable node", approx([np.log(2), 3], rel=1e-4)) in explorer.equilibria()


def test_the_equilibria_of_a_closed_model(explorer):
    explorer.open_spec(
        "parameters: {b: 0.5}\nstates: {S: 999, I: 1, R: 0}\n"
        "equations: {S: R/50 - b*S*I/1000, I: b*S*I/1000 - I/5, R: I/5 - R/50}"
    )
    endemic = approx([400, 600 / 11, 6000 / 11], rel=1e-4)
    assert explorer.equilibria() == [("stable spiral", endemic), ("unstable saddle", [1000, 0, 0])]
    assert explorer.type("b", 0.1).equilibria() == [("stable node", [1000, 0, 0])]


def test_random_formulas(explorer):
    @given(st.lists(formulas, min_size=10, max_size=10))
    @settings(max_examples=6)
    def agree(drawn):
        outputs = ", ".join(f'u{k}: "{text}"' for k, (text, _) in enumerate(drawn))
        table = explorer.open_spec(
            f"states: {{x: {AT[0]}, y: {AT[1]}}}\nequations: {{x: 0, y: 0}}\noutputs: {{{outputs}}}"
        ).csv()
        assert [table[f"u{k}"][0] for k in range(10)] == approx(
            [float(value) for _, value in drawn], rel=1e-9, abs=1e-12
        )

    agree()


def test_random_models(explorer):
    @given(random_models())
    @settings(max_examples=15)
    def agree(text):
        assert_agrees(explorer.open_spec(text, "a=1.13").csv(), load_text(text).simulate(set={"a": 1.13}))

    agree()
