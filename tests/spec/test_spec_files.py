"""Files as people save them, names as people choose them, and specs that build on one another."""

import json
import math

import jsonschema
import pytest
import yaml
from pytest import approx
from support import LOGISTIC, LOGISTIC_END, ROOT, codes, failure, final

import modelspec

SAVED = {
    "bom": LOGISTIC.encode("utf-8-sig"),
    "utf-16": LOGISTIC.encode("utf-16"),
    "utf-16 with no mark": LOGISTIC.encode("utf-16-be"),
    "windows-1252": LOGISTIC.encode("cp1252"),
    "crlf": LOGISTIC.replace("\n", "\r\n").encode(),
    "cr": LOGISTIC.replace("\n", "\r").encode(),
    "tabs": LOGISTIC.replace("  ", "\t").encode(),
    "tabs in one section": LOGISTIC.replace("  N: 10", "\tN:\t10\t").encode(),
    "no-break spaces": LOGISTIC.replace("  ", "\xa0\xa0").replace(": ", ":\xa0").encode(),
    "zero-width spaces": LOGISTIC.replace("states", "\u200bstates").encode(),
    "capitals": LOGISTIC.replace("parameters", "Parameters").replace("end", "END").encode(),
    "leading zero": LOGISTIC.replace("N: 10", "N: 010").encode(),
    "document marks": f"---\n{LOGISTIC}...\n---\n".encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(shell, spec, content):
    spec(content)
    assert shell("simulate model.yaml --json").json["series"]["N"][-1] == approx(LOGISTIC_END)
    assert shell("analyze model.yaml").out.startswith("Ørred på Færøerne")


@pytest.mark.parametrize(("indent", "encoding"), [("\t", "utf-16"), ("\xa0\xa0", "cp1252"), ("\ufeff\t", "utf-8-sig")])
def test_positions_stay_true(spec, indent, encoding):
    text = LOGISTIC.replace("  ", indent).replace("N/K", "N/Kk").replace("\n", "\r\n")
    error = modelspec.check(spec(text.encode(encoding)))[0]
    assert (error.span.line, error.span.column) == (8, len(indent) + 15)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("- a^2 + 1", -8),
        ("−a² × 2·a ÷ 1e−1", -540),
        ("2^a^2", 512),
        ("2**-a*4", 0.5),
        ("10⁻³ + 1_000 + 1.0E2 + .5", 1100.501),
        ("a - -a - (a - 1)", 4),
        ("a/2/3*4", 2),
        ("(1 < a ≤ 3) + (a ≠ 3) + 2*(not a > 4 and true or false)", 3),
        ("1 if a < 1 else 2 if a < 4 else 3", 2),
        ("mod(-7, a) + mod(7, -a)/10", 1.8),
        ("floor(-a/2) + 10*ceil(a/2) + sign(-a)*abs(-100)", -82),
        ("factorial(a) + xor(a > 1, a > 2, a > 2.5) + min(a, 5, 2) + max(1, a, 2)", 12),
        ("ln(exp(a)) + log10(1000) + sqrt(a*12) + log(10^20)/log(10)", 32),
        ("sec(0) + cot(pi/4) + acot(1)*4/π + arcsinh(0) + tanh(atanh(1/a))*a", 4),
        ("min(a, inf) + 1/.inf", 3),
    ],
)
def test_formulas(run, formula, value):
    result = run(
        f"parameters:\n  a: 3\n  b: {formula}\nstates: {{x: b}}\nequations: {{x: 0}}".replace("x: b", "x: 1"), end=0
    )
    assert result["b"][0] == approx(value)


@pytest.mark.parametrize(
    "name",
    [
        "E",
        "I",
        "lambda",
        "yield",
        "pi",
        "on",
        "NO",
        "null",
        "np",
        "μ",
        "p",
        "state",
        "exp",
        "None",
        "__class__",
        "x₁",
        "魚",
        "growth",
        "switch",
        "inf",
    ],
)
@pytest.mark.parametrize("section", ["parameters", "states", "definitions"])
def test_any_identifier_is_just_a_name(run, name, section):
    parts = {"parameters": "k: 1", "states": "z: 0", "definitions": "d: k", "equations": f"z: d*{name} if z < 9 else 0"}
    parts[section] += f", {name}: 2"
    parts["equations"] += f", {name}: 0" * (section == "states")
    result = run("\n".join(f"{key}: {{{body}}}" for key, body in parts.items()), end=1)
    assert final(result, "z", name) == approx([2, 2])


def test_the_micro_sign_is_mu(run):
    assert final(run("parameters: {\u00b5: 2}\nstates: {x: 0}\nequations: {x: \u03bc}", end=1), "x") == approx(2)


def test_constants_follow_an_override(load):
    model = load("""
        parameters: {half: K/2 + offset, K: 10, T: 3}
        definitions: {offset: K/10}
        states: {x: half}
        equations: {x: 1}
        simulation: {end: T, step: T/3}
    """)
    result = model.simulate(set={"K": 20, "T": "K/10"})
    assert (result["t"], result["x"][0], model.parameters["half"]) == (approx([0, 2 / 3, 4 / 3, 2]), 12, 6)


def test_variants_merge_key_by_key(spec):
    path = spec("""
        parameters: {r: {value: 1, range: [0, 2]}}
        states: {x: {initial: -1, min: -inf}}
        equations: {x: r}
        harvest: {x: 0.5}
        events: {kick: {at: [0.2, 0.4], set: {x: x + 10}}}
        simulation: {end: 1}
        variants:
          bare: {parameters: {r: 3}, states: {x: -5}}
          calm: {harvest: null, events: {kick: {at: [0.5]}}}
    """)
    ends = [final(modelspec.load(path, variant).simulate(), "x") for variant in (None, "bare", "calm")]
    assert ends == approx([19.5, 17.5, 10])
    assert failure(lambda: modelspec.load(path, "clam"), modelspec.SpecError).hint == "did you mean `calm`?"


def test_extends(spec):
    spec(LOGISTIC + "name: base\nharvest: {N: 5}\nvariants: {fast: {parameters: {r: 9}}}", "shared/base.yaml")
    spec("extends: base.yaml\nparameters: {r: 1}\nharvest: null", "shared/middle.yaml")
    model = modelspec.load(spec("extends: ../shared/middle.yaml\nstates: {N: 500}", "mine/child.yaml"))
    assert (model.name, model.variants) == ("child", ())
    assert final(model.simulate(), "N") == approx(1000 / (1 + math.exp(-10)))


def test_a_mistake_in_an_extended_spec_is_shown_there(spec):
    base = spec(LOGISTIC.replace("N/K", "N/Q"), "base.yaml")
    assert str(modelspec.check(spec("extends: base.yaml"))[0]).startswith(f"{base}:8:17:")


def test_a_circle_of_extends(spec):
    spec("extends: a.yaml", "b.yaml")
    assert codes(modelspec.check(spec("extends: b.yaml", "a.yaml"))) == ["E108"]


def test_anchors_and_merge_keys(load):
    model = load("""
        parameters:
          a: &rate {value: 2, unit: per year}
          b: {<<: *rate, value: 3}
          c: *rate
        states: {x: 0}
        equations: {x: a*b*c}
    """)
    assert model.parameters == {"a": 2, "b": 3, "c": 2}


@pytest.mark.parametrize(
    "path",
    [*sorted((ROOT / "specs").glob("*.yaml")), ROOT / "modelspec/starter/starter.yaml"],
    ids=lambda path: path.stem,
)
def test_bundled_specs_are_clean_and_fit_the_schema(path):
    assert modelspec.check(path) == ()
    jsonschema.validate(yaml.safe_load(path.read_bytes()), modelspec.schema())


@pytest.mark.parametrize("extra", ["simulaton: {}", "kind: sde", "analyses: [{simulate: {vary: {r: [1, 2]}}}]"])
def test_the_schema_refuses_what_the_reader_does(shell, extra):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(LOGISTIC + extra), json.loads(shell("schema").out))
