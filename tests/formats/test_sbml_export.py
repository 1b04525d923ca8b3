"""Exported models, run in libRoadRunner and imported again."""

import libsbml
import numpy as np
import pytest
import roadrunner
from codegen.test_simulator_agrees import PLAIN, one
from codegen.test_simulator_arrays import MODELS
from hypothesis import given, settings
from pytest import approx
from spec.test_properties import AT, formulas
from support import ROOT, bundled, codes, failure, load_text

import modelspec

ODES = [
    path.stem for path in sorted((ROOT / "specs").glob("*.yaml")) if "kind: map" not in path.read_text(encoding="utf-8")
]


def assert_repeated(model, path, in_roadrunner=True, **options):
    model.export(path, **options)
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert (document.getLevel(), document.getVersion(), document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)) == (3, 2, 0)
    ids = {own.getName(): own.getId() for own in document.getListOfAllElements() if "[" in own.getName()}
    run, others = model.simulate(**options), [modelspec.load(path).simulate()]
    if in_roadrunner:
        other = roadrunner.RoadRunner(str(path))
        other.integrator.relative_tolerance, other.integrator.absolute_tolerance = 1e-11, 1e-14
        others.append(other.simulate(times=list(run["t"]), selections=[ids.get(x, x) for x in run.columns[1:]]))
    for other in others:
        for name in run.columns[1:]:
            np.testing.assert_allclose(
                other[ids.get(name, name)],
                run[name],
                rtol=1e-5,
                atol=1e-7 * np.abs(run[name]).max() + 1e-12,
                err_msg=name,
            )


@pytest.mark.parametrize("name", ODES)
def test_bundled_models(name, tmp_path):
    assert_repeated(bundled(name), tmp_path / "model.xml")


@pytest.mark.parametrize(
    ("name", "variant", "values"),
    [
        ("pulse-harvest", "on-schedule", {"T": 25}),
        ("lotka-volterra-quota", None, {"C": 0.06}),
        ("cod-open-access", None, {"price": 5}),
    ],
)
def test_variants_and_bounds(name, variant, values, tmp_path):
    assert_repeated(bundled(name, variant), tmp_path / "model.xml", set=values)


MORE = {
    "two pulses in order": one(
        "x*(1 - x)",
        "events: {b: {every: 2, harvest: {x: 0.9}}, c: {every: 3, set: {x: 2*x + 0.1}}}\nsimulation: {end: 13}",
    ),
    "amounts fixed at the trigger": one(
        "0*a",
        "events: {b: {when: t > 1.1, harvest: {x: 0.7*x}}, c: {when: t > 1.1, harvest: {x: 0.2*x}, values: trigger}}",
    ),
    "catches that are landed late": one(
        "x*(1 - x)",
        "events: {b: {when: sin(5*t) > 0.5, after: a + x, values: trigger, harvest: {x: 0.3*x}}}\nsimulation: {end: 9}",
    ),
    "priorities that tie or move": """
        parameters: {a: 1}
        states: {x: 1}
        equations: {x: -x}
        events:
          b: {every: 1, set: {x: x + 1}}
          c: {every: 1, priority: t - 2*a, set: {x: 2*x}}
          d: {every: 1, priority: 0, set: {x: sqrt(x)}}
          f: {every: 2, priority: 0.5, values: trigger, set: {x: 5*x}}
          e: {every: 1, priority: 1, set: {x: x + 3}}
        simulation: {end: 6}
    """,
    "a catch limit": one("x*(1 - x)", "harvest: {x: 0.2*a*x}\nevents: {shut: {when: catch_x > 3, set: {a: 0}}}"),
}
KINDS = (
    "pulses at both ends",
    "every tenth",
    "true at the start",
    "a cascade",
    "a control rule",
    "fished out",
    "held, then free",
    "a refuge",
)


@pytest.mark.parametrize("text", [*(PLAIN[kind] for kind in KINDS), *MORE.values()], ids=[*KINDS, *MORE])
def test_events_and_bounds(text, tmp_path):
    assert_repeated(load_text(text), tmp_path / "model.xml", set={"a": 1.7})


LATE = """
    parameters: {r: 1.8, tau: 1}
    states:
      N: {initial: 0.5, history: r*t + 1}
      stock: 1
    equations:
      N: r*N*(1 - delay(N, tau))
      stock: stock*(1 - delay(stock, tau)) - delay(stock*N, 2*tau)
    simulation: {end: 8}
"""


def test_delays_and_a_history_there_and_back(tmp_path):
    """The history does not meet the initial value. Only the past takes `stock` to its own bound."""
    model = load_text(LATE)
    assert_repeated(model, tmp_path / "model.xml", in_roadrunner=False)
    assert model.simulate()["stock"].min() == 0
    assert [event.name for event in modelspec.load(tmp_path / "model.xml")._model.events] == ["stock_at_bound"]
    found = failure(lambda: model.export(tmp_path / "model.xml", start=1), modelspec.SpecError)
    assert (found.code, "`history` of `N`" in found.message) == ("E506", True)


@pytest.mark.parametrize("kind", ["bounds", "events", "random terms"])
def test_arrays_are_written_out(kind, tmp_path):
    assert_repeated(load_text(MODELS[kind]), tmp_path / "model.xml")


def test_each_element_has_an_id_of_its_own_and_keeps_its_name(tmp_path):
    model = load_text("""
        dimensions: {x: -1..1, sex: [f, m]}
        parameters:
          N_1_m: 2
          μ[x]: 2 + x
        states:
          N[x, sex]: {initial: sex, description: fish}
        equations:
          N[x, sex]: N_1_m - μ[x]*N[x, sex]
    """)
    assert_repeated(model, path := tmp_path / "model.xml")
    (warning,) = model.export(path)
    assert warning.message.endswith("so `μ[-1]` is `mu_minus1`")
    document = libsbml.readSBMLFromFile(str(path))
    species = [(own.getId(), own.getName()) for own in document.getModel().getListOfSpecies()]
    assert (species[0], *species[4:]) == (("N_minus1_f", "N[-1,f]"), ("N_1_f", "N[1,f]"), ("N_1_m_", "N[1,m]"))


def test_a_parameter_follows_one_that_an_event_sets(tmp_path):
    text = "parameters: {a: 1, b: 2*a}\nstates: {x: b}\nequations: {x: b}\nevents: {e: {every: 30*a, set: {a: 2*a}}}"
    assert_repeated(load_text(text), tmp_path / "model.xml")


@pytest.mark.parametrize(
    ("kind", "words"),
    [("a short season", "step over"), ("euler", "`euler`"), ("seasons", "2000"), ("fox, fished out", "limit")],
)
def test_what_another_tool_may_not_repeat_is_named(kind, words, tmp_path):
    assert any(words in warning.message for warning in load_text(PLAIN[kind]).export(tmp_path / "model.xml"))


@pytest.mark.parametrize(
    ("rate", "events", "words"),
    [
        (
            0,
            "{a: {at: 1, set: {x: 2}}, b: {at: 1, set: {x: 1}}, c: {when: x > 1.5, set: {n: 1}}}",
            "`n` is 1 and not 0",
        ),
        (-1, "{a: {when: x < 0, set: {n: 1}}}", "`n` is 1 and not 0"),
        ("sin(3*t) - 0.3", "{}", "would recover"),
    ],
)
def test_where_sbml_has_other_rules_the_difference_is_named(rate, events, words, tmp_path):
    model = load_text(f"states: {{x: 1, n: 0}}\nequations: {{x: {rate}, n: 0}}\nevents: {events}")
    (warning,) = model.export(tmp_path / "model.xml", end=3)
    assert words in warning.message


def test_only_an_export_is_overwritten(tmp_path):
    model, path = bundled("cod-effort"), tmp_path / "model.xml"
    assert model.export(path) == model.export(path) == ()
    path.write_text("<sbml/>")
    assert failure(lambda: model.export(path), modelspec.SpecError).code == "E503" and path.read_text() == "<sbml/>"


@pytest.mark.parametrize("kind", ["a map", "parameters follow"])
def test_what_sbml_cannot_say_is_refused(kind, tmp_path):
    assert failure(lambda: load_text(PLAIN[kind]).export(tmp_path / "model.xml"), modelspec.SpecError).code == "E506"
    assert not (tmp_path / "model.xml").exists()


def test_names_and_text(tmp_path):
    text = "title: <b> & co\ndescription: a <p> b\nparameters: {μ: 2, mu: 3, time: 1}\n"
    text += "states: {ø: 0}\nequations: {ø: μ*mu*time*t}"
    assert codes(load_text(text).export(tmp_path / "model.xml", end=1)) == ["W106"]
    again = modelspec.load(tmp_path / "model.xml")
    assert (again._model.title, again._model.description.strip()) == ("<b> & co", "a <p> b")
    assert again.simulate()[again.states[0]][-1] == approx(3)


def test_random_formulas_there_and_back(tmp_path):
    @given(formulas)
    @settings(max_examples=25)
    def agree(formula):
        text = f'states: {{x: {AT[0]}, y: {AT[1]}}}\nequations: {{x: 0, y: 0}}\noutputs: {{u: "{formula[0]}"}}'
        load_text(text).export(tmp_path / "model.xml", end=1)
        assert modelspec.load(tmp_path / "model.xml").simulate()["u"][0] == approx(
            float(formula[1]), rel=1e-9, abs=1e-12
        )

    agree()
