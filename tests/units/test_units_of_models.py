import subprocess
import sys

import pytest
from support import ROOT
from sympy import Symbol

import modelspec
from modelspec.model import Assignment
from modelspec.report.plane import axis_title
from modelspec.report.stock_words import unit_of_harvest
from modelspec.spec.document import read_document
from modelspec.spec.loader import compile_spec

HAKE = """\
parameters:
  r: {value: 0.4, unit: 1/year}
  K: {value: 1000, unit: tonnes}
  Q: {value: 50, unit: tonnes per year}
states:
  B: {initial: K, unit: t}
equations: {B: r*B*(1 - B/K)}
harvest: {B: Q}
simulation: {time_unit: years, end: 5}
"""
MAP = "kind: map\n" + HAKE.replace("{B: r*B", "{B: B + r*B")
AGES = """\
kind: map
dimensions: {age: 1..30}
parameters:
  M: {value: 0.2, unit: per year}
  R: {value: 10, unit: million fish}
  w[age]: {value: 0.1*age, unit: kg}
  alive[first]: 1
  alive[age]: alive[age - 1]*exp(-M)
states:
  N[age]: {initial: "R*alive[age]", unit: million fish}
equations:
  N[first]: R
  N[age]: N[age - 1]*exp(-M)
outputs:
  biomass: {value: "sum(N[a]*w[a] for a in age)", unit: kt}
simulation: {time_unit: years}
"""


def changed(text, *changes):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def with_parameters(text, *entries):
    return changed(text, "parameters:\n", "parameters:\n" + "".join(f"  {entry}\n" for entry in entries))


@pytest.fixture
def warnings(spec):
    return lambda text: [own for own in modelspec.check(spec(text)) if own.code != "W101"]


@pytest.fixture
def labels(spec):
    def of(text):
        model = compile_spec(read_document(spec(text))).base
        return {own.name: own.unit for own in (*model.parameters, *model.definitions, *model.columns)}

    return of


LATE = changed(HAKE, " {B: r*B*(1 - B/K)}", "\n  B: r*B*(1 - delay(B, lag)/K)")
LATE = with_parameters(LATE, "lag: {value: 2, unit: years}")
LATE_MAP = "kind: map\n" + changed(LATE, "B: r*B", "B: B + r*B")
RIGHT = {
    "as written": HAKE,
    "a map with yearly rates": MAP,
    "a map with steps of no stated length": changed(MAP, "time_unit: years, ", ""),
    "a map in other words": changed(MAP, "1/year", "per 12 months", "tonnes per year", "t"),
    "Ricker's map": changed(MAP, "B + r*B*(1 - B/K)", "B*exp(r*(1 - B/K))"),
    "a number that converts": changed(HAKE, "tonnes per year", "kg per day", "{B: Q}", "{B: Q*0.36525}"),
    "a name without a unit": with_parameters(changed(HAKE, "{B: Q}", "{B: c*Q*B + c}"), "c: 1"),
    "a parameter as exponent": with_parameters(changed(HAKE, "{B: Q}", "{B: r*B^p + Q*(B/K)^p}"), "p: 1"),
    "allometry": changed(HAKE, "{B: Q}", "{B: r*B^0.75 + r*sqrt(B*K)}"),
    "Gompertz": changed(HAKE, "(1 - B/K)", "(log(K) - log(B))"),
    "a threshold": changed(HAKE, "{B: Q}", '{B: "min(Q, r*B)*(B > K/2) if t > 3 else 0"}'),
    "a season": with_parameters(changed(HAKE, "{B: Q}", '{B: "Q*(mod(t, 1) < s)"}'), "s: {value: 0.3, unit: '-'}"),
    "a yearly event": HAKE + "events: {fishing: {every: 1, harvest: {B: Q}}}",
    "yield and catch": HAKE + "outputs: {spare: Q - yield_B, all: B + catch_B, mean: catch_B/t - Q}",
    "a logarithm as state": with_parameters(HAKE + "outputs: {y: {value: exp(x), unit: t}}", "x: 1"),
    "recruits per spawner": with_parameters(
        changed(MAP, "B + r*B", "a*B"), "a: {value: 2, unit: recruits per spawner}"
    ),
    "Holling's disc": """
parameters:
  a: {value: 0.1, unit: per predator per day}
  h: {value: 0.1, unit: days}
  P: {value: 2, unit: predators}
states: {N: {initial: 10, unit: prey}}
equations: {N: -a*N*P/(1 + a*h*N)}
simulation: {time_unit: days}
""",
    "fish times their weight": AGES,
    "a lag": LATE,
    "a lag that varies": changed(LATE, "(B, lag)", "(B, lag*B/K + 1/r + t/2 + 1)"),
    "a lag in a map": LATE_MAP,
    "a lag in steps": changed(LATE_MAP, "2, unit: years", "2, unit: steps"),
    "a lag in steps of no stated length": changed(LATE_MAP, "time_unit: years, ", ""),
    "a lag by age": changed(AGES, "N[first]: R", "N[first]: delay(N[last], 3)", "N[age - 1]*", "delay(N[age], age)*"),
    "a history": changed(LATE, "initial: K", "initial: K, history: K*exp(r*t) + Q*t + 0.1*t + sin(2*pi*t)*K"),
    "a wait": LATE + "events: {shut: {when: B < K/2, after: lag, priority: B, set: {Q: 0}}}",
}


@pytest.mark.parametrize("text", RIGHT.values(), ids=RIGHT)
def test_no_false_alarm(warnings, text):
    assert warnings(text) == []


IN_DAYS = with_parameters(HAKE, "T: {value: 30, unit: days}")
WRONG = [
    (changed(HAKE, "tonnes per year", "kg per day"), "W111", "Q", "kg per day, but should be in t per year"),
    (changed(MAP, "tonnes per year", "kg per day"), "W111", "Q", "a factor of 2.73785"),
    (changed(MAP, "1/year", "per month"), "W110", "r*B*(1 - B/K)", "a factor of 12"),
    (changed(HAKE, "{B: Q}", "{B: Q*B}"), "W111", "Q*B", "tonnes² per year"),
    (changed(HAKE, "1 - B/K", "K - B"), "W111", "r*B*(K - B)", "t² per year"),
    (changed(HAKE, "{B: Q}", "{B: K}", "time_unit: years, ", ""), "W111", "K", "should be in t per year"),
    (changed(HAKE, "B/K)}", "B/K) - K*B}"), "W110", "K*B", "`r*B*(1 - B/K)` is in t per year"),
    (changed(HAKE, "{B: Q}", "{B: Q if B > Q else 0}"), "W110", "Q if B > Q else 0", "`B` is in t"),
    (changed(HAKE, "{B: Q}", "{B: Q*exp(-r)}"), "W112", "-r", "`exp` needs a pure number"),
    (changed(HAKE, "{B: Q}", "{B: Q*log(B)}"), "W112", "B", "`log` needs a pure number"),
    (changed(HAKE, "{B: Q}", "{B: loss}") + "definitions: {loss: r*Q}", "W111", "loss", "per year²"),
    (changed(HAKE, "initial: K", "initial: Q"), "W113", "Q", "the initial value of `B`"),
    (HAKE + "outputs: {b: {value: B, unit: kt}}", "W113", "B", "a factor of 1000"),
    (HAKE + "events: {cull: {at: 3, harvest: {B: r*B}}}", "W113", "r*B", "should be in t"),
    (IN_DAYS + "events: {cull: {every: T, set: {B: K}}}", "W114", "T", "a factor of 365.25"),
    (IN_DAYS + "events: {cull: {when: t > T, set: {B: K}}}", "W110", "T", "`t` is in years"),
    (IN_DAYS + "events: {cull: {when: B > K, after: T, set: {B: K}}}", "W114", "T", "`after`, `T`, is in days"),
    (IN_DAYS + 'outputs: {old: "delay(B, T)"}', "W114", "delay(B, T)", "the lag, `T`, is in days"),
    (changed(HAKE, "{B: Q}", '{B: "delay(B, 1)"}'), "W111", "delay(B, 1)", "is in t, but should be in t per year"),
    (changed(LATE, "initial: K", "initial: K, history: Q"), "W113", "Q", "the `history` of `B`"),
    (HAKE + "variants: {v: {parameters: {Q: {unit: t/d}}}}", "W111", "Q", "in the variant `v`, the harvest"),
    (HAKE + "analyses: [{sweep: {vary: {r: [0, 1, 2]}, of: [Q - B]}}]", "W110", "B", "`Q` is in tonnes per year"),
    (changed(AGES, "unit: kg", "unit: g"), "W113", "sum(N[a]*w[a] for a in age)", "a factor of 1000"),
    (changed(AGES, "N[age - 1]*exp(-M)", "N[age - 1] - w[age]"), "W110", "w[age]", "`N[age - 1]` is in million fish"),
    (AGES + 'events: {"cull[age]": {every: 2, harvest: {"N[age]": "w[age]"}}}', "W113", "w[age]", "the harvest of `N`"),
    (changed(AGES, "0.1*age", str(["M"] * 30).replace("'", "")), "W113", "M", "the value of `w`"),
    (changed(AGES, "N[first]: R", "N[first]: biomass"), "W111", "biomass", "the equation of `N`"),
]


@pytest.mark.parametrize(("text", "code", "place", "words"), WRONG, ids=[case[3] for case in WRONG])
def test_one_slip_is_one_located_warning(warnings, text, code, place, words):
    (found,) = warnings(text)
    assert (found.code, text[found.span.start : found.span.end].strip('"')) == (code, place)
    assert words in found.message


def test_what_is_counted_is_a_unit_of_its_own(warnings):
    fleet = with_parameters(HAKE, "q: {value: 0.01, unit: 1/boat/year}", "E: {value: 5, unit: boats}")
    assert warnings(changed(fleet, "{B: Q}", "{B: q*E*B}")) == []
    assert [own.code for own in warnings(changed(fleet, "{B: Q}", "{B: q*B}"))] == ["W111"]


def test_elements_with_units_of_their_own(warnings):
    text = """\
dimensions: {kind: [cod, seal]}
parameters: {Q: {value: 1, unit: t}}
states:
  N[cod]: {initial: Q, unit: t}
  N[seal]: {initial: 1, unit: seals}
equations:
  N[kind]: -N[kind]
outputs:
  spare: N[cod] - Q
"""
    assert warnings(text) == []
    assert [own.code for own in warnings(changed(text, "N[cod] - Q", "N[seal] - Q"))] == ["W110"]
    assert [own.code for own in warnings(changed(text, "initial: 1", "initial: Q"))] == ["W113"]


def test_a_slip_in_the_base_is_not_repeated_for_its_variants(warnings):
    (found,) = warnings(changed(HAKE, "{B: Q}", "{B: K}") + "variants: {a: {parameters: {r: 1}}}")
    assert "variant" not in found.message


def test_derived_labels(labels):
    text = with_parameters(changed(HAKE, "initial: K, unit: t", "initial: 9", "{B: Q}", "{B: E*B}"), "E: 0.1")
    text = with_parameters(text, "price: {value: 3, unit: €/kg}")
    found = labels(text + "outputs: {revenue: price*yield_B, share: B/K, scaled: B/1000, delay: 1/r, all: catch_B}")
    assert found == {
        "r": "1/year",
        "K": "tonnes",
        "Q": "tonnes per year",
        "price": "€/kg",
        "B": "tonnes",
        "E": "per year",
        "yield_B": "tonnes per year",
        "catch_B": "tonnes",
        "all": "tonnes",
        "revenue": "thousand € per year",
        "share": "",
        "scaled": "",
        "delay": "years",
    }


def test_labels_in_a_map(labels):
    found = labels(changed(AGES, ", unit: kt", "") + "definitions: {next: R*(1 + M), 'left[age]': 'N[age]*exp(-M)'}")
    assert [found[name] for name in ("biomass", "next", "left[7]")] == ["million kg", "million fish", "million fish"]


def test_stages_add_up_to_individuals(labels):
    text = with_parameters(HAKE, "J: {value: 1, unit: juveniles}", "A: {value: 1, unit: adults}", "all: J + A")
    assert labels(text)["all"] == "individuals"


def test_a_name_that_is_used_in_two_units_gets_no_label(labels):
    assert labels(with_parameters(changed(HAKE, "{B: Q}", "{B: c*B + c}"), "c: 0.1"))["c"] == ""


def test_a_formula_is_labelled(spec):
    model = compile_spec(read_document(spec(with_parameters(HAKE, "p: {value: 2, unit: €/t}")))).base
    assert axis_title("p*catch_B", model) == "p*catch_B (€)"
    revenue = Assignment("p*catch_B", Symbol("p") * Symbol("catch_B"))
    assert unit_of_harvest(revenue, model) == "€ per year"  # as `msy` reads it


def test_the_report_repeats_a_mismatch_and_no_number_changes(load, tmp_path):
    slip = load(changed(HAKE, "tonnes per year", "kg per day"))
    slip.report(tmp_path / "report.html")
    assert "is in kg per day, but should be in t per year" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert list(slip.simulate()["B"]) == list(load(HAKE).simulate()["B"])


def test_pint_is_imported_only_where_words_differ(spec):
    script = "import sys, modelspec\nfor path in sys.argv[1:]: modelspec.check(path); print('pint' in sys.modules)"
    paths = [
        ROOT / "specs/age-structured-cod.yaml",
        spec(HAKE),
        spec(changed(HAKE, "unit: t}", "unit: lb}"), "lb.yaml"),
    ]
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout.split() == ["False", "False", "True"]
