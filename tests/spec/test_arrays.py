"""Ages, stages and places, against the same models in plain numpy."""

import csv
import io

import jsonschema
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import ROOT, codes, failure, load_text, write

import modelspec

DIMENSIONS = "dimensions: {age: 1..4, sex: [female, male]}\n"
IDLE = "states: {x: 1}\nequations: {x: 0}\nsimulation: {end: 1, step: 1}\n"
COHORTS = """\
kind: map
dimensions: {age: 1..4, sex: [female, male]}
parameters:
  s[age]: [0.5, 0.6, 0.7, 0.8]
  f: 1.2
states:
  N[age, sex]: 10*age
equations:
  N[first, sex]: f*sum(N[a, female] for a in age if a >= 2)/2
  N[age, sex]: s[age - 1]*N[age - 1, sex]
harvest:
  N[last, male]: 0.1*N[age, sex]
simulation: {end: 6}
"""


def values(lines, name="p", dimensions=DIMENSIONS):
    """Of a parameter, at the first time."""
    indented = "".join(f"  {line}\n" for line in lines.split("\n"))
    return load_text(f"{dimensions}{IDLE}parameters:\n{indented}").simulate()[name][0]


def cohorts(survival=(0.5, 0.6, 0.7), start=None):
    n = np.outer([10, 20, 30, 40], [1.0, 1.0]) if start is None else start
    for _ in range(6):
        taken, n = 0.1 * n[3, 1], np.vstack([[1.2 * n[1:, 0].sum() / 2] * 2, np.array(survival)[:, None] * n[:-1]])
        n[3, 1] -= min(taken, n[3, 1])
    return n


def test_two_sexes_by_age():
    run = load_text(COHORTS).simulate()
    assert run["N"].shape == (7, 4, 2) and run["N"][-1] == approx(cohorts())
    assert run["N[4,male]"] == approx(run["N"][:, 3, 1]) and run["N[last, male]"] == approx(run["N"][:, 3, 1])
    assert run["yield_N"][0] == approx(np.array([[0, 0], [0, 0], [0, 0], [0, 4]]))
    assert run["catch_N"][-1].sum() == approx(0.1 * run["N[4,male]"][:-1].sum())


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("p[age]: 2*age", [2, 4, 6, 8]),
        ("p[last]: 9\np[age]: age\np[2]: 0", [1, 0, 3, 9]),
        ("p: 1\np[age]: {description: all}\np[first]: 5", [5, 1, 1, 1]),
        ("p[a in age]: {value: [1, a, 3*a, 4], unit: kg}", [1, 2, 9, 4]),
        ("p[female]: 1\np[male]: 2", [1, 2]),
        ("p[sex]: {male: 2, female: 1, unit: kg}", [1, 2]),
        ("p[sex, age]: {male: age, female: [0, 0, 1, 1]}", [[0, 0, 1, 1], [1, 2, 3, 4]]),
        ("p[i in sex, j in sex]: 10*i + j", [[11, 12], [21, 22]]),
        ("p[sex, age]: 7 if sex == male and last == age else 0", [[0, 0, 0, 0], [0, 0, 0, 7]]),
        ("male: 1\np[sex]: male*(sex == male)", [0, 1]),
        ("p[first]: 1\np[age]: p[age - 1]/2", [1, 0.5, 0.25, 0.125]),
        ("q[age]: age^2\np[age]: q[mod(age, 4) + 1]", [4, 9, 16, 1]),
        ("q[age]: age^2\np[age]: q[age + 1] if age < last else q[last - 1]", [4, 9, 16, 9]),
        ("q[age]: age\np[age]: 1 if age > 1 and q[age - 1] > 1 else 0", [0, 0, 1, 1]),
        ("q[age]: age\np[age]: sum(q[a] for a in age if a < age)", [0, 1, 3, 6]),
        ("q[age]: age\np[age]: prod(q[a] for a in age if a <= age)", [1, 2, 6, 24]),
        ("q[age, sex]: age*sex\np: sum(q) + mean(q) + 100*max(q) - min(q)", 30 + 3.75 + 800 - 1),
        ("q[age, sex]: age*sex\np: sum(q[a, s] for a in age if a > 2 for s in sex if s == male)", 14),
        ("c: 3\nq[age]: age\np: mean(q[a] for a in age if a >= c) + 10*min(q[a] for a in age if a >= c)", 33.5),
        ("c: 2\nq[age]: age\np: max(q[a] for a in age if q[a] <= c) + max(c, 1)", 4),
        ("a: 5\np: a + sum(a for a in age)", 15),
        ("sum: 2\nlast: 3\nin: 4\nfor: 5\nq[age]: age\np: sum*last + in*for + sum(q) + q[last]", 40),
    ],
)
def test_values(lines, expected):
    assert values(lines) == approx(np.array(expected))


def test_an_old_spec_keeps_its_words():
    assert values("sum: 2\nlast: 3\nin: 4\nfor: 5\nmean: 1\np: sum*last + in*for + mean", dimensions="") == 27


@given(st.integers(-3, 3), st.integers(1, 6), st.integers(-7, 7), st.integers(-4, 9))
def test_rings_and_filters_are_pythons(first, size, shift, cut):
    xs = range(first, first + size)
    lines = f"q[x2]: x2^3\np[i in x2]: sum(q[mod(j + {shift}, {size}) + {first}] for j in x2 if i + j > {cut})"
    expected = [sum(((j + shift) % size + first) ** 3 for j in xs if i + j > cut) for i in xs]
    assert values(lines, dimensions=f"dimensions: {{x2: {xs[0]}..{xs[-1]}}}\n").tolist() == expected


def test_diffusion_is_the_matrix_exponential():
    spec = """
        dimensions: {x: 0..5}
        states:
          u[x]: (x == 2)
        equations:
          u[x]: (u[x - 1] - u[x] if x > first else 0) + (u[x + 1] - u[x] if x < last else 0)
        simulation: {end: 2}
    """
    links = np.eye(6, k=1) + np.eye(6, k=-1)
    expected = scipy.linalg.expm(2 * (links - np.diag(links.sum(axis=1))))[2]
    assert load_text(spec).simulate()["u"][-1] == approx(expected, rel=1e-8)


def test_overrides():
    model = load_text(COHORTS)

    def end(**given):
        return model.simulate(set=given)["N"][-1]

    assert end(s=0.3) == approx(cohorts([0.3] * 3))
    for rising in (np.array([0.1, 0.2, 0.3, 0.4]), "age/10"):
        assert end(s=rising) == approx(cohorts([0.1, 0.2, 0.3]))
    assert end(**{"s[2]": 0.9, "s": 0.3}) == approx(cohorts([0.3, 0.9, 0.3]))
    assert end(s={"first": 0.1}) == approx(cohorts([0.1, 0.6, 0.7]))
    start = np.arange(8.0).reshape(4, 2)
    assert end(N=start) == approx(cohorts(start=start))
    assert codes([failure(lambda: end(s=[1, 2]), modelspec.SpecError)]) == ["E308"]


def test_pandas_is_matched_by_its_labels():
    model, start = load_text(COHORTS), np.arange(8.0).reshape(4, 2)
    frame = pd.DataFrame(start, index=range(1, 5), columns=["female", "male"]).iloc[::-1, ::-1]
    for table in (frame, frame.stack(), pd.DataFrame(start)):
        assert model.simulate(set={"N": table})["N"][0].tolist() == start.tolist()


def test_elements_on_the_command_line(shell, tmp_path):
    path = write(tmp_path / "m.yaml", COHORTS)
    done = shell(
        f"sweep {path} --set 'N=[[10, 10], [20, 20], [30, 30], [40, 0]]' --set 'N[4, male]=40' "
        f"--vary 's[first]=0.1,0.5' --of N --of 'sum(N)'"
    )
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert [float(row["N[2,male]"]) for row in rows] == approx([cohorts([s, 0.6, 0.7])[1, 1] for s in (0.1, 0.5)])
    assert float(rows[1]["sum(N)"]) == approx(cohorts().sum()) and rows[0]["s[1]"] == "0.1"


def test_an_array_is_varied_as_one_only_if_it_is_one():
    model = load_text(COHORTS)
    swept = model.sweep(set={"s": 0.5}, vary={"s": (0.2, 0.4, 2)}, of="N")
    assert swept["N"] == approx(np.array([cohorts([0.2] * 3), cohorts([0.4] * 3)]))
    assert model.sweep(set={"s": 0.5}, vary={"s[2]": (0.2, 0.4, 2)}, of="N")["N"][0] == approx(cohorts([0.5, 0.2, 0.5]))
    for name, fault in (("s", "differ"), ("N", "array of states")):
        assert fault in failure(lambda x=name: model.sweep(vary={x: (0, 1, 2)}), modelspec.SpecError).message


@pytest.mark.parametrize(
    ("overlay", "expected"),
    [
        ("parameters: {p: 7}", [7, 7, 7, 7]),
        ("parameters: {p: [4, 3, 2, 1]}", [4, 3, 2, 1]),
        ('parameters: {"p[a in age]": 2*a}', [2, 4, 6, 0]),
        ('parameters: {"p[2]": 9, "p[last]": null}', [1, 9, 3, 4]),
        ("parameters: {p: {2: 9}}", [1, 9, 3, 0]),
        ("dimensions: {age: 0..2}", [0, 1, 0]),
    ],
)
def test_variants(tmp_path, overlay, expected):
    spec = f"{DIMENSIONS}{IDLE}parameters:\n  p[age]: age\n  p[last]: 0\nvariants:\n  v:\n    {overlay}\n"
    assert modelspec.load(write(tmp_path / "m.yaml", spec), "v").simulate()["p"][0].tolist() == expected


def test_a_spec_gives_a_list_to_an_array_that_it_inherits(tmp_path):
    write(tmp_path / "base.yaml", COHORTS)
    path = write(tmp_path / "m.yaml", "extends: base.yaml\nvariants: {v: {parameters: {s: [0.1, 0.2, 0.3, 0.4]}}}")
    assert modelspec.load(path, "v").simulate()["N"][-1] == approx(cohorts([0.1, 0.2, 0.3]))


def test_a_spec_overrides_an_element_that_its_base_calls_otherwise(tmp_path):
    write(tmp_path / "base.yaml", f"{DIMENSIONS}{IDLE}parameters:\n  p[age]: age\n  p[last]: 0")
    path = write(tmp_path / "m.yaml", "extends: base.yaml\nparameters:\n  p[4]: 9")
    assert modelspec.load(path).simulate()["p"][0].tolist() == [1, 2, 3, 9]


def test_events():
    spec = """
        dimensions: {zone: [north, south]}
        parameters:
          g[zone]: [1, 2]
        states:
          N[zone]: 0
        equations:
          N[zone]: g[zone]
        events:
          stop[zone]:
            when: N[zone] >= 4
            set:
              g[zone]: 0
          cull:
            at: 10
            harvest:
              N[south]: sum(N)/8
        simulation: {end: 10}
    """
    run = load_text(spec).simulate()
    assert run.events == ((approx(2), "stop[south]"), (approx(4), "stop[north]"), (10, "cull"))
    assert (run["N"][-1], run["catch_N"][-1]) == (approx([4, 3]), approx([0, 1]))


def test_each_element_has_draws_of_its_own():
    spec = """
        kind: map
        dimensions: {site: 1..2}
        random:
          e[site]: {normal: [0, site]}
        states: {x: {initial: 0, min: -inf}}
        equations:
          x: e[2] - 2*e[1]
        simulation: {end: 1}
    """
    assert load_text(spec).risk(runs=4000, ever=f"x > {8**0.5}").probability == approx(0.1587, abs=0.02)


@pytest.mark.parametrize(
    ("value", "table"),
    [
        ("{file: t.csv, column: w}", "Sex,age,w\n" + "".join(f"Male,{a},{2 * a}\nfemale,{a},{a}\n" for a in range(6))),
        ("{file: t.csv, unit: kg}", "Weights\nage;female;male\n1;1;2\n2;2,0;4\n3;3;6\n4+;4;8\nTotal;10;20\n"),
    ],
)
def test_values_from_a_file(tmp_path, value, table):
    write(tmp_path / "t.csv", table)
    path = write(tmp_path / "m.yaml", f"{DIMENSIONS}{IDLE}parameters:\n  p[age, sex]: {value}\n")
    assert modelspec.load(path).simulate()["p"][0] == approx(np.outer([1, 2, 3, 4], [1, 2]))


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ("age,p\n1,1\n2,2\n3,\n4,4\n", "`p[3]`"),
        ("age,p\n1,1\n2,2\n2,3\n3,3\n4,4\n", "row 3"),
        ("age,p\n1,1\n2,two\n3,3\n4,4\n", "`two`"),
        ("year,p\n1,1\n", "`age`"),
    ],
)
def test_faults_in_a_file(tmp_path, table, named):
    write(tmp_path / "t.csv", table)
    path = write(tmp_path / "m.yaml", f"{DIMENSIONS}{IDLE}parameters:\n  p[age]: {{file: t.csv}}\n")
    assert named in failure(lambda: modelspec.load(path), modelspec.SpecError).message


@pytest.mark.parametrize(
    "table",
    [
        "year,1,2,3\n2000,1,2,3\n2001,4,5,6\n",
        "year,age_3,age_2,age_1\n2000,3,2,1\n2001,6,5,4\n",
        "year,X1,X2,X3.\n2000,1,2,3\n2001,4,5,6\n",
        "year,F1,F2,F3\n2000,1,2,3\n2001,4,5,6\n",
        "year,age,F\n2000,1,1\n2000,2,2\n2000,3,3\n2001,1,4\n2001,2,5\n2001,3,6\n",
        "age,year,value\n1,2000,1\n1,2001,4\n2,2000,2\n2,2001,5\n3,2000,3\n3,2001,6\n",
        "age,2000,2001\n1,1,4\n2,2,5\n3,3,6\n",
    ],
)
def test_an_input_by_year_and_age(tmp_path, table):
    write(tmp_path / "t.csv", table)
    spec = "kind: map\ndimensions: {age: 1..3}\ninputs:\n  F[age]: t.csv\nstates: {x: 0}\nequations: {x: sum(F)}\n"
    run = modelspec.load(write(tmp_path / "m.yaml", spec + "simulation: {start: 2000, end: 2001}")).simulate()
    assert run["F"].tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("old", "new", "code", "at", "named"),
    [
        ("1..4", "4..1", "E406", "4..1", "`1..4`"),
        ("1..4", "1-4", "E203", "1-4", "`1..4`"),
        ("1..4", "1..1000000000", "E106", "1..1", "200,000"),
        ("1..4", "1..100000", "E106", "N[age", "200,000"),
        ("[female, male]", "[male, male]", "E203", "[", "twice"),
        ("f: 1.2", "f: 1.2\n  sex: 1", "E402", "sex", "dimension"),
        ("f: 1.2", "f: 1.2\n  f[age]: 1", "E308", "f[age]", "neither"),
        ("0.7, 0.8]", "0.7]", "E308", "[", "3 values"),
        ("s[age]:", "s[ages]:", "E308", "s[ages]", "`age`"),
        ("s[age]: [0.5, 0.6, 0.7, 0.8]", "s[age]: {1: 1, 2: 1, 4: 1}", "E308", "s[age]", "`s[3]`"),
        ("s[age]: [0.5, 0.6, 0.7, 0.8]", "s[age]: 1/(age - age)", "E406", "1/(", "`s[1]`"),
        ("N[last, male]", "N[last, mail]", "E308", "N[last", "`male`"),
        ("N[last, male]", "N[male]", "E308", "N[male]", "2 indices"),
        ("N[first, sex]:", "N[first, male]:", "E308", "s[age - 1]", "`s[0]`"),
        ("harvest:", "  N[age, male]: 1\nharvest:", "E308", "N[age, male]", "`N[1,male]`"),
        ("s[age - 1]", "s", "E308", "s*", "`s[age]`"),
        ("s[age - 1]", "s(age - 1)", "E308", "s(", "square"),
        ("s[age - 1]", "s[sex]", "E308", "sex]", "`age`"),
        ("s[age - 1]", "s[age/2]", "E308", "s[age/2]", "whole"),
        ("s[age - 1]", "s[f]", "E308", "f]", "`f`"),
        ("s[age - 1]", "f[age]", "E308", "f[", "no indices"),
        ("s[age - 1]*", "male*age*", "E308", "male*", "no number"),
        ("N[age - 1, sex]", "N[age - 1, sex", "E301", "[age", "`]`"),
        ("for a in age", "for a in 2..4", "E308", "2..", "if a >= 2"),
        ("sum(N[a, female] for a in age if a >= 2)", "sum(2*N)", "E308", "sum", "`for`"),
        ("sum(N[a, female] for a in age if a >= 2)", "mean(s[a] for a in age if a > 9)", "E308", "mean", "no terms"),
        ("N[a, female]", "N[female, 1]", "E308", "female, 1", "`N[age,sex]`"),
        ("a >= 2", "a in [2, 3]", "E301", "in [", "`==`"),
        (
            "f: 1.2",
            "f: 1\n  G[age, age]: 1\n  g[age]: sum(G[age, age] for age in age)",
            "E308",
            "G[",
            "name",
        ),
        ("f: 1.2", "f: age", "E308", "age", "dimension"),
        ("f: 1.2", "f: sum(N)", "E404", "N", "constant"),
        ("harvest:\n  N[last, male]: 0.1*N[age, sex]", "harvest: {N[age, sex]: 1}", "E103", "[age", "quotes"),
    ],
)
def test_slips(old, new, code, at, named):
    assert old in COHORTS
    with pytest.raises(modelspec.SpecError) as caught:
        load_text(COHORTS.replace(old, new))
    (found,) = caught.value.diagnostics
    assert found.code == code and named in found.message + found.hint
    assert found.span.source.text.startswith(at, found.span.start)


def test_an_array_is_unused_once():
    assert [w.message for w in load_text(COHORTS.replace("f: 1.2", "f: 1.2\n  w[age]: 1")).warnings] == [
        "the parameter `w` is never used"
    ]


def test_the_schema_takes_arrays():
    for text in (COHORTS, (ROOT / "specs/age-structured-cod.yaml").read_text()):
        jsonschema.validate(yaml.safe_load(text), modelspec.schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(COHORTS.replace("f: 1.2", "f: [1, 2]")), modelspec.schema())


def test_a_warning_of_many_elements_is_given_once():
    spec = "dimensions: {x: 1..9}\nstates:\n  N[x]: x\nequations:\n  N[x]: -1\nsimulation: {end: 4.5}"
    (warning,) = load_text(spec).simulate().warnings
    assert warning.message == "`N[1]` is stopped by its lower bound at t = 1; likewise 3 more elements"
