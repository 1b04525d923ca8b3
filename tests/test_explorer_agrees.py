"""The explorer's runs and equilibria against those of Python."""

import pytest
from browsing import assert_agrees
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import ROOT, bundled, load_text
from test_engines_agree import PLAIN, one, random_models
from test_properties import AT, formulas

from modelspec.engine.trajectory import Simulator

NAMES = sorted(path.stem for path in (ROOT / "specs").glob("*.yaml"))
SETTINGS = {
    "pulse-harvest": {"f": 0.77681, "interval": 2.9},
    "lotka-volterra-quota": {"C": 0.06},
    "cod-open-access": {"price": 5},
    "cod-effort": {"E": 0.9},
    "baleen-krill": {"F1": 0.9, "F2": 0.4},
    "krill-logistic": {"r1": 2.3},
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
        if not bundled(name)._model.reads_a_clock:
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


@pytest.mark.parametrize("text", (PLAIN | SLIDING).values(), ids=PLAIN | SLIDING)
def test_hard_models(explorer, text):
    simulator = Simulator(load_text(text)._model)
    explorer.open_spec(text)
    for a in (1, 0.5, 2):
        assert_agrees(explorer.type("a", a).csv(), simulator.run({"a": a}))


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
