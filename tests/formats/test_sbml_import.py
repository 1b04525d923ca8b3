"""SBML models of our own, against closed forms and libRoadRunner."""

import math
import sys

import numpy as np
import pytest
import roadrunner
from browsing import assert_agrees
from pytest import approx
from sbml_text import sbml
from support import at, codes, failure, final

import modelspec

DECAY = {
    "species": [
        ("A", {"InitialAmount": 6, "Name": "substrate: raw"}),
        ("B", {"InitialConcentration": 1, "HasOnlySubstanceUnits": True}),
    ],
    "parameters": {"k": 9},
    "reactions": [("split", {"A": 1}, {"B": 2}, "cell*first_order(k, A)", {"k": 0.5})],
    "functions": {"first_order": "lambda(A, k, k*A)"},
}


@pytest.fixture
def model(spec):
    return lambda **parts: modelspec.load(spec(sbml(**parts), "model.xml"))


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_amounts_concentrations_and_local_parameters(model, level):
    run = model(level=level, **DECAY).simulate(end=2)
    left = math.exp(-1)
    assert final(run, "A", "B", "split", "k", "cell") == approx([3 * left, 2 + 12 * (1 - left), 3 * left, 9, 2])


def test_the_spec_reads_as_a_person_would_write_it(shell, spec, tmp_path):
    notes = (
        '<notes><body xmlns="http://www.w3.org/1999/xhtml"><p>One  # thing.</p><p>Two &amp; more.</p></body></notes>'
    )
    spec(sbml(**DECAY).replace("<model>", f'<model name="Decay: a test">{notes}'), "decay.xml")
    shell("import decay.xml")
    text = (tmp_path / "decay.yaml").read_text(encoding="utf-8")
    for line in (
        '  A: {initial: 6/cell, species: true, description: "substrate: raw"}',
        "  split: cell*A*split_k",
        "  B: 2*split",
    ):
        assert line in text.splitlines()
    loaded = modelspec.load(tmp_path / "decay.yaml")._model
    assert (loaded.title, loaded.description.strip()) == ("Decay: a test", "One # thing.\nTwo & more.")
    assert "E503" in shell("import decay.xml", status=2).err
    assert shell("analyze decay.xml --json").json["states"] == ["A", "B"]
    assert shell("build decay.xml").status == 0


def test_there_is_no_bound_at_zero_and_no_need_for_a_state(model):
    assert final(model(parameters={"x": 1}, rules=[("Rate", "x", "-1")]).simulate(end=3), "x") == approx(-2)
    assert final(model(parameters={"y": None}, rules=[("Assignment", "y", "time^2")]).simulate(end=3), "y") == 9


OVERFISHED = {
    "compartments": {"cell": 1},
    "species": [("N", {"InitialAmount": 1})],
    "parameters": {"m": 2, "v": 0},
    "reactions": [("growth", {}, {"N": 1}, "N*(1 - N/10)", {}), ("death", {"N": 1}, {}, "m*N", {})],
    "rules": [("Rate", "v", "-1 - v")],
}
IMPORTED_BY_0_1_0 = """
    parameters: {m: 2}
    default_min: -inf   # SBML has no bound at zero
    states: {N: 1, v: 0}
    definitions: {growth: N*(1 - N/10), death: m*N}
    equations: {N: growth - death, v: -1 - v}
"""


@pytest.mark.parametrize("file", ["direct.xml", "imported.yaml", "early.yaml", "exported.xml"])
def test_a_negative_species_is_not_feasible_though_another_state_may_be(shell, spec, tmp_path, file):
    spec(sbml(**OVERFISHED), "direct.xml"), spec(IMPORTED_BY_0_1_0, "early.yaml")
    shell("import direct.xml --out imported.yaml"), shell("export imported.yaml --out exported.xml")
    model = modelspec.load(tmp_path / file)
    analysis = model.analyze()
    assert (at(analysis, N=0, v=-1).feasible, at(analysis, N=-10, v=-1).feasible) == (True, False)
    assert at(analysis, N=-10, v=-1).feasible_if == ("1 >= m",)
    assert final(model.simulate(set={"N": -1}, end=1), "N") == approx(-10 / (1 + 9 * math.e))


def test_a_diagram_leaves_out_negative_species_unless_they_start_so(model):
    branches = model(**OVERFISHED).bifurcate(over={"m": (0, 2)}).branches
    assert {bool(np.median(branch.states["N"]) >= 0) for branch in branches if branch.feasible} == {True}
    signed = model(**OVERFISHED | {"species": [("N", {"InitialAmount": -1})]})
    assert at(signed.analyze(), N=-10, v=-1).feasible


@pytest.mark.parametrize("wrapping", ["{}", "<annotation>{}</annotation>"])
def test_a_layout_of_level_3_in_a_file_of_level_2(spec, wrapping):
    package = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    layout = '<layout:listOfLayouts>\n<layout:layout layout:id="größe"/>\n</layout:listOfLayouts>'
    text = sbml(level=(2, 4), **DECAY).replace("<sbml ", f"<sbml {package} ")
    text = text.replace("<model>", f"<model>{wrapping.format(layout)}")
    assert final(modelspec.load(spec(text, "model.xml")).simulate(end=2), "A") == approx(3 / math.e)
    broken = text.replace('<speciesReference species="B"', '<speciesReference species="C"')
    error = failure(lambda: modelspec.load(spec(broken, "broken.xml")), modelspec.SpecError)
    assert 'species="C"' in broken.splitlines()[error.span.line - 1]


def test_ids_that_clash_still_read_as_in_sbml(spec):
    text = sbml(
        parameters={"t": 5, "if": 2, "t_": 7, "PI_": 3, "null": 1, "lambda_": 4},
        rules=[("Rate", "t", "if*time + PI_*pi*null")],
    )
    loaded = modelspec.load(spec(text.replace("PI_", "pi"), "model.xml"))
    run = loaded.simulate(end=1, set={"if": 4})
    assert final(run, "t", "if", "t_", "pi") == approx([7 + 3 * math.pi, 4, 7, 3])
    assert run.times[-1] == 1 and codes(loaded.warnings) == ["W106"] * 3


def test_an_initial_assignment_does_not_follow_a_later_change(model):
    run = model(
        parameters={"a": 1, "b": None, "x": None, "y": 3, "r": None},
        initial={"b": "2*a + r", "x": "y + time"},
        rules=[("Rate", "y", "b"), ("Rate", "x", "rateOf(y)"), ("Assignment", "r", "y + time")],
        events=[{"when": "time > 1", "set": {"a": "10"}}],
    ).simulate(end=2)
    assert final(run, "a", "b", "x", "y") == approx([10, 5, 13, 13])


@pytest.mark.parametrize(
    "formula",
    [
        "root(3, 8 + x) + log(2, x) + log10(x) + ln(x) + exponentiale^x",
        "rem(-7*x, 2) + quotient(-7*x, 2) + max(1, x, 2) + ceil(-x) + factorial(4)",
        "piecewise(1, 0 < x < 1, 2, xor(x > 1, true, false), 3) - -x^2 + 2^-x + (-2)^2 - (x - 1) + 1/(2/x)/x",
        "sec(x) + arccot(x) + arcsech(x/2) + coth(x) + arccsc(x) + 3e-2 + piecewise(1, implies(x > 2, false), 0)",
        "piecewise(2, 0 == 0, x/0) + arccot(0) + exp(ln(0)) + 1/exp(1000)",
    ],
)
def test_math_against_libroadrunner(spec, formula):
    text = sbml(parameters={"x": 1.3, "y": None}, rules=[("Assignment", "y", formula)])
    assert final(modelspec.load(spec(text, "model.xml")).simulate(end=1), "y") == approx(
        roadrunner.RoadRunner(text)["y"]
    )


def test_a_parameter_named_inf_is_no_bound(spec):
    text = sbml(parameters={"x": 0, "INF_": 0.3}, rules=[("Rate", "x", "-INF_")]).replace("INF_", "inf")
    assert final(modelspec.load(spec(text, "model.xml")).simulate(end=10), "x") == approx(-3)


@pytest.mark.parametrize("number", ["<cn> 0,5 </cn>", "<cn>1.5abc</cn>", '<cn type="integer" base="2">10</cn>'])
def test_a_number_that_libsbml_would_misread(spec, number):
    text = sbml(parameters={"x": 0}, rules=[("Rate", "x", "0.25")]).replace("<cn> 0.25 </cn>", number)
    assert failure(lambda: modelspec.load(spec(text, "model.xml")), modelspec.SpecError).code == "E110"


def swap(**options):
    return [{"when": "time >= 1", "set": {"x": "y"}}, {"when": "time >= 1", "set": {"y": "x"}, **options}]


def rival(**options):
    return [
        {"when": "time >= 1 && x < 2", "set": {"x": "5"}},
        {"when": "time >= 1 && x < 2", "set": {"y": "7"}, **options},
    ]


EVENTS = {
    "true from the start": ([{"when": "x > 0", "set": {"y": "9"}}], [1, 2], [1, 2], [1, 2]),
    "unless it was false": ([{"when": "x > 0", "set": {"y": "9"}, "was_true": False}], [1, 9], [1, 9], [1, 9]),
    "just after the start": ([{"when": "time > 0", "set": {"y": "9"}}], [1, 2], [1, 9], [1, 9]),
    "just after a row": ([{"when": "time > 1", "set": {"y": "9"}}], [1, 2], [1, 2], [1, 9]),
    "values at the trigger": (swap(), [1, 2], [2, 1], [2, 1]),
    "values at the firing": (swap(at_trigger=False), [1, 2], [2, 2], [2, 2]),
    "persistent": (rival(), [1, 2], [5, 7], [5, 7]),
    "not persistent": (rival(persistent=False), [1, 2], [5, 2], [5, 2]),
    "true between two others": (
        [
            {"when": "time >= 1", "set": {"x": "5"}},
            {"when": "time >= 1", "set": {"x": "1"}},
            {"when": "x > 2", "set": {"y": "x"}},
        ],
        [1, 2],
        [1, 5],
        [1, 5],
    ),
}


@pytest.mark.parametrize("case", EVENTS.values(), ids=EVENTS)
def test_the_rules_of_triggers(model, case):
    events, *rows = case
    loaded = model(parameters={"x": 1, "y": 2, "z": 0}, rules=[("Rate", "z", "1")], events=events)
    run, swept = loaded.simulate(end=2, step=1), loaded.sweep(vary={"z": (0, 1, 5)}, of=["x", "y"], end=2)
    assert np.transpose([run["x"], run["y"]]).tolist() == rows
    assert [swept["x"][0], swept["y"][0]] == rows[-1]


def test_the_explorer_keeps_the_rules_of_triggers(explorer, spec, tmp_path):
    for events, *_ in EVENTS.values():
        text = sbml(parameters={"x": 1, "y": 2, "w": None}, rules=[("Assignment", "w", "10*x + y")], events=events)
        modelspec.import_sbml(spec(text, "model.xml"), tmp_path / "own.yaml", force=True)
        own = (tmp_path / "own.yaml").read_text(encoding="utf-8")
        assert_agrees(explorer.open_spec(own).csv(), modelspec.load(tmp_path / "own.yaml").simulate())


def test_events_that_pile_up_are_passed_with_a_warning(model):
    rules, events = [("Rate", "x", "1"), ("Rate", "y", "-1")], [{"when": "x > y", "set": {"x": "0"}}]
    run = model(parameters={"x": 0, "y": 1}, rules=rules, events=events).simulate(end=3)
    assert (final(run, "x", "y"), codes(run.warnings)) == (approx([2, -2]), ["W212"])


def echo(formula, **initial):
    """x rises from its initial value at a rate of 1, `clock` is the time, and y is the formula."""
    rules = [("Rate", "x", "1"), ("Assignment", "clock", "time"), ("Assignment", "y", formula)]
    return sbml(parameters={"x": 5, "z": 0, "delay": 2, "clock": None, "y": None}, rules=rules, initial=initial)


@pytest.mark.parametrize(
    ("formula", "initial", "at_0_1_3"),
    [
        ("delay(x + clock, 2)", {}, [3, 4, 7]),
        ("delay(x, 2)", {"x": "7 + 3*clock"}, [1, 4, 8]),
        ("delay(z, 2)", {"z": "x + time^2"}, [9, 6, 5]),
        ("delay(x, 2) + z", {"x": "z", "z": "10*delay(clock, 1)"}, [-40, -30, -19]),
        ("delay(rateOf(x), 1)", {}, [0, 1, 1]),
    ],
)
def test_initial_assignments_and_rules_hold_before_the_start(spec, formula, initial, at_0_1_3):
    run = modelspec.load(spec(echo(formula, **initial), "model.xml")).simulate(end=3, step=1)
    assert run["y"][[0, 1, 3]] == approx(at_0_1_3)


def test_delays_and_priorities_of_events_against_libroadrunner(spec):
    events = [
        {"when": "sin(5*time) > 0.5", "Delay": "2 + x/9", "set": {"y": "y/2 + x"}},
        {"when": "sin(2*time) > 0", "Delay": "1 + x/5", "persistent": False, "at_trigger": False, "set": {"z": "x"}},
        {"when": "x > 4.1", "Priority": "1", "at_trigger": False, "set": {"z": "2*z"}},
        {"when": "x > 4.1", "Priority": "rateOf(x) + 1", "at_trigger": False, "set": {"z": "z + 1"}},
    ]
    text = sbml(parameters={"x": 0, "y": 1, "z": 0}, rules=[("Rate", "x", "1")], events=events)
    run, peer = modelspec.load(spec(text, "model.xml")).simulate(end=9, step=0.25), roadrunner.RoadRunner(text)
    assert np.transpose([run["y"], run["z"]]) == approx(np.array(peer.simulate(0, 9, 37, ["y", "z"])), rel=1e-5)


def test_a_delay_of_zero_is_no_delay_and_a_tie_is_named(model):
    loaded = model(parameters={"x": 1, "y": 2}, events=[own | {"Delay": "0", "Priority": "3"} for own in swap()])
    assert [event.after for event in loaded._model.events] == [None, None]
    assert ["at random" in warning.message for warning in loaded.warnings] == [True]


COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='
ENTITY = '<!DOCTYPE sbml [<!ENTITY secret SYSTEM "secret.txt">]>\n<sbml '


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (echo("delay(rateOf(x), 1)", x="time"), "E111", "delay of the rate of `x`"),
        (echo("delay(z, 1)", z="rateOf(x)"), "E111", "delay of `z`"),
        (sbml(parameters={"x": 1}, rules=[("Algebraic", "x", "x - 1")]), "E111", "algebraic rule"),
        (sbml(level=(3, 1), **DECAY).replace('fast="false"', 'fast="true"'), "E111", "fast reaction `split`"),
        (sbml(rules=[("Rate", "cell", "1")], **DECAY), "E111", "compartment `cell`"),
        (sbml(**DECAY).replace("level=", COMP), "E111", "package `comp`"),
        (sbml(**DECAY)[:-40], "E110", "XML is broken"),
        (sbml(**DECAY).replace('species="B"', 'species="Z"'), "E110", "'Z'"),
        (sbml(**DECAY).replace("<sbml ", ENTITY).replace("substrate", "&secret;"), "E110", "DOCTYPE"),
        (sbml(parameters={"x": None}, rules=[("Rate", "x", "1")]), "E111", "`x`, which has no value"),
        ("<html></html>", "E110", "<html>"),
        ("", "E110", "XML is broken"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_is_refused_is_named_at_its_place(spec, text, code, words):
    path = spec(text, "model.xml")
    found = failure(lambda: modelspec.load(path), modelspec.SpecError)
    assert (found.code, words in found.message, str(found).startswith(f"{path}:")) == (code, True, True), found


def test_without_the_extra_the_message_says_how_to_get_it(spec, monkeypatch):
    path = spec(sbml(**DECAY), "model.xml")
    for name in [name for name in sys.modules if name.startswith("modelspec.formats.sbml.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert ".[sbml]" in failure(lambda: modelspec.load(path), modelspec.SpecError).hint
