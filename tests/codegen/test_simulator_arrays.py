"""simulator.py for a spec with dimensions. It works on whole arrays, and the product on their elements."""

import csv
import io
import re
import sys

import numpy as np
import pytest
import scipy.linalg
from codegen.test_simulator_agrees import assert_same_run
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import ROOT, bundled, load_text, standalone, write

from modelspec.codegen.standalone import simulator_text
from modelspec.model.evaluation import Evaluator, parameter_values
from modelspec.symbolic.calculus import Calculus, net_rates

COHORTS = """
    kind: map
    dimensions: {age: 0..3, sex: [female, male]}
    parameters:
      s[age]: [0.5, 0.6, 0.7, 0.8]
      f: 1.2
    states:
      N[age, sex]: 10*(age + sex)
    equations:
      N[first, sex]: f*sum(N[a, female] for a in age if a >= 2)/2
      N[age, sex]: s[age - 1]*N[age - 1, sex]
    harvest:
      N[last, male]: 0.1*N[age, sex]
    simulation: {end: 6}
"""
PATCHES = """
    dimensions: {x: 1..3, zone: [north, south]}
    states:
      N[x]: 1 + x/4
    simulation: {end: 4, step: 0.5}
"""
MODELS = {
    "cohorts": COHORTS,
    "four indices": """
        kind: map
        dimensions: {a: -2..0, sex: [f, m], one: 7..7}
        parameters:
          move[i in sex, j in sex]: [[0.9, 0.1], [k, 1 - k]]
          k: 0.3
          w[a, sex]: [[1, 2], [3, 4], [5, 6]]
          w[-1, sex]: 2^a
          v[sex, sex]: 1
          v[f, m]: 2
        states:
          N[a, i in sex, j in sex, one]: w[a, i] + j/one + v[i, j]
        equations:
          N[a, i in sex, j in sex, one]: sum(move[i, s]*N[mod(a, 3) - 2, s, j, one] for s in sex) + mean(N)/9
        outputs:
          by_sex[sex]: max(N[b, sex, s, 7] for b in a for s in sex if b < 0 or s == f)
          shadowed[a]: sum(w[a, m] for a in a) + a
        simulation: {end: 3}
    """,
    "recurrences": """
        kind: map
        dimensions: {age: 1..5}
        parameters:
          s: 0.8
          alive[age]: s*kept[age - 1]
          alive[first]: 1
          kept[age]: alive[age] - lost[age]
          share[age]: age/20
          share[last]: 1 - rest
          rest: sum(share[a] for a in age if a < last)
          odd[age]: 0
          odd[2]: odd[3] + 1
          odd[3]: 5
        definitions:
          lost[age]: 0.01/2^age if age < last else 0
          mixed[age]: N[age]
          mixed[first]: 2
          ahead[age]: N[age] + (ahead[age + 1]/2 if age < last else 0)
        states:
          N[age]: alive[age]*mixed[first]
        equations:
          N[age]: ahead[age]*share[age]
        simulation: {end: "sum(1 for a in age)"}
    """,
    "the file's own names": """
        dimensions: {p: 1..2, np: [lambda, set], inputs: 1..2}
        parameters:
          lambda[p]: p
          set[np]: {lambda: 1, set: 2}
        states:
          P[p, np]: 1
          indices: 1
        definitions:
          sum_over[inputs]: sum(P[state, t] for state in p for t in np)
          growth_P: sum(sum_over)
        equations:
          P[p, np]: -lambda[p]*set[np]*P[p, np]/growth_P
          indices: t
        simulation: {end: 1, step: 1}
    """,
    "dimensions alone": """
        dimensions: {k: 1..3}
        states: {x: 1}
        equations: {x: "sum(k*(sin(pi*k) > 0) + (t > k) for k in k)"}
        simulation: {end: 4, step: 1}
    """,
    "bounds": """
        dimensions: {x: 1..3}
        default_min: 0.1
        states:
          N[x]: 1
          N[2]: {min: x/4}
          v[x]: {initial: 0, min: -inf}
        equations:
          N[x]: 0.1 + (yield_N[x - 1]/2 if x > 1 else 0)
          v[x]: -yield_v[x]
        harvest:
          N[x]: 0.43*x
          v[first]: 1
        simulation: {end: 4, step: 0.5}
    """,
    "random terms": PATCHES
    + """
    random:
      e[x]: {normal: [x/10, 1]}
      u[north]: {uniform: [0, 1]}
      u[south]: {normal: [0.2, 1]}
      luck: {uniform: [0, mean(w)]}
    parameters:
      w[x]: x
    equations:
      N[x]: e[x] + sum(u) - luck
    """,
    "slides": PATCHES
    + """
    equations:
      N[x]: N[x]*(1 - N[x]/3)
    harvest:
      N[x]: 2*N[x] if N[x] > 0.3*x else 0
    outputs:
      squares: sum(yield_N[i]^2 for i in x)
      tenths[x]: floor(10*N[x] + 0.5)
    """,
    "filters that move": PATCHES
    + """
    definitions:
      run[x]: min(N[x], 1.4) + (run[x - 1] if x > 1 else 0)
    equations:
      N[x]: 0.1*sum(N[i] for i in x if N[i] > 1.6) + (max(N) - N[x])/x + run[x]/9 - min(N[i] for i in x if t < i + 2)/4
    outputs:
      none: min(N[i] for i in x if N[i] < 1.5)
      both: prod(N[i] for i in x if i != t)
    """,
    "a slide along a total": PATCHES
    + """
    equations:
      N[x]: (max(N[x - 1] - N[x], 0) + floor(N[x - 1]/1.7)/9 if x > 1 else 1) - 0.1*N[x]
    harvest:
      N[x]: 0.9*N[x] if sum(N) > 5 else 0
    events:
      e: {when: max(N) > 2, set: {"N[last]": 1}}
    """,
    "a front": """
        dimensions: {x: 1..25}
        states:
          u[x]: x == 1
        equations:
          u[x]: u[x]*(1 - u[x]) + (u[x - 1] - u[x] if x > first else 0) + (u[x + 1] - u[x] if x < last else 0)
        simulation: {end: 12, step: 1, rtol: 1e-8}
    """,
    "narrow peaks": PATCHES.replace("end: 4, step: 0.5", "end: 100, step: 10, rtol: 1e-8")
    + """
    definitions:
      since[zone]: t - 25*zone
    equations:
      N[x]: x*exp(-since[south]^2/1e-4) + sum(exp(-(t - 11*i)*(t - 11*i)/1e-4) for i in zone)
    """,
    "limits": """
        kind: map
        dimensions: {x: 0..2}
        parameters:
          m[x]: x
        states:
          N[x]: x
          z[x]: 0
        equations:
          N[x]: N[x]*log(5/N[x]) + N[x]*z[x]/(N[x] + z[x])
          z[x]: (1 - exp(-3*N[x]))/N[x]*(7 if N[x] > 0 else 2) + (1 - exp(-m[x]))/m[x]
        events:
          e[x]: {at: 1, set: {"z[x]": "z[x] + sin(N[x])/N[x]"}}
        simulation: {end: 2}
    """,
    "events": PATCHES
    + """
    parameters:
      g[x]: x/3
      gap[zone]: [1.5, 2.5]
      total: sum(g)
    equations:
      N[x]: g[x] + total/10
    events:
      stop[x]:
        when: N[x] >= 2.5
        set:
          g[x]: -g[first]/x
      cull[zone, i in x]:
        every: gap[zone]
        from: i/7
        harvest:
          N[i]: N[i]/10 if zone == north else N[first]/20
      extra[zone]:
        at: ["gap[zone] + 0.1"]
        set:
          N[x]: N[x] + zone/10
      part[x, south]:
        when: t > 0.3*x
        harvest:
          N[last]: sum(N)/80
    """,
    "rk4": PATCHES.replace("step: 0.5", "step: 0.5, method: rk4")
    + """
    equations:
      N[x]: N[mod(x, 3) + 1] - N[x]
    harvest:
      N[2]: 2
    """,
}


def assert_agree(text, **options):
    assert_same_run(standalone(text)["simulate"](**options), load_text(text).simulate(**options))


def model_part(model):
    text = simulator_text(model._model)
    return text[text.index("# --- The model.") : text.index("# --- The model's")]


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_each_kind_of_model(text):
    assert_agree(text)


@pytest.mark.parametrize("kind", ["map", "ode"])
def test_an_input_by_year_and_age(tmp_path, kind):
    table = write(tmp_path / "F.csv", "year,1,2,3\n1999,,1,1\n2000,0.1,0.2,0.3\n2001,0.4,0.5,0.6\n2002,0,0.1,0\n")
    assert_agree(f"""
        kind: {kind}
        dimensions: {{age: 1..3}}
        inputs:
          F[age]: '{table}'
        states:
          N[age]: 1
        equations:
          N[age]: N[age]*exp(-F[age])
        simulation: {{start: 2000, end: 2003}}
    """)


@pytest.mark.parametrize(
    "values",
    [
        {"s": 0.3},
        {"s[2]": 0.9, "s": [0.1, 0.2, 0.3, 0.4]},
        {"s": {"first": 0.1}},
        {"N": np.arange(8.0).reshape(4, 2), "N[last, male]": 50},
    ],
)
def test_values_are_set_by_array_or_by_element(values):
    assert_agree(COHORTS, set=values)


def test_a_recurrence_follows_an_element_that_is_set():
    run = standalone(MODELS["recurrences"])["simulate"]({"alive[3]": 1, "s": 0.5})
    assert run["alive"][0] == approx([1, 0.4975, 1, 0.499375, 0.249375])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"s": [1, 2]}, r"shape \(4,\)"),
        ({"s[4]": 1}, r"s\[0\] to s\[3\]"),
        ({"N[1]": 1}, r"N\[0,female\] to"),
        ({"f[1]": 1}, "not one of s, f, N"),
        ({"yield_N": 1}, "not one of s, f, N"),
        ({"f": [1, 2]}, "one number"),
    ],
)
def test_it_refuses_a_wrong_value(values, words):
    with pytest.raises(ValueError, match=words):
        standalone(COHORTS)["simulate"](values)


def test_its_columns_are_the_products(capsys, monkeypatch):
    theirs = load_text(COHORTS).simulate(set={"N[1,male]": 3})
    monkeypatch.setattr(sys, "argv", ["simulator.py", "--set", "N[1,male]=3"])
    exec(simulator_text(load_text(COHORTS)._model), {"__name__": "__main__"})
    names, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert tuple(names) == theirs.columns
    assert np.array(rows, dtype=float) == approx(np.transpose([theirs[name] for name in names]))


def test_its_functions_are_over_the_elements_and_take_many_cases():
    names = standalone(COHORTS)
    assert (names["STATES"][:3], names["OUTPUTS"][-1]) == (
        ("N[0,female]", "N[0,male]", "N[1,female]"),
        "yield_N[3,male]",
    )
    f, n = np.meshgrid([1.0, 2, 3], [1.0, 10])
    p, state = names["parameters"]({"f": f, "s[0]": f / 10}), [n * k for k in range(8)]
    assert p.s.shape == (4, 2, 3) and names["parameters"]().s.tolist() == [0.5, 0.6, 0.7, 0.8]
    rates, jacobian = names["rates"](0, state, p), names["jacobian"](0, state, p)
    assert rates[[0, 3, 7]] == approx(np.array([5 * f * n, f * n / 10, 2.8 * n]))
    assert np.einsum("ij...,j...->i...", jacobian, state) == approx(rates)
    assert names["outputs"](0, state, p)["yield_N[3,male]"] == approx(0.7 * n)


def test_it_reads_like_the_spec():
    for model, lines in [
        (
            bundled("age-structured-cod"),
            ["survivors[age] = N[age]*np.exp(-Z[age])", "sum_over(a, caught[a]*p.weight[a])"],
        ),
        (bundled("coast-reserve"), ["arriving[x] = p.D*(N[x - 1] + N[x + 1] - 2*N[x])"]),
        (load_text(COHORTS), ["p.s[:] = np.array([0.5, 0.6, 0.7, 0.8])", 'N[a, "female"], where=a >= 2)']),
    ]:
        assert [line for line in lines if line not in model_part(model)] == []


GROWING = {
    "cod": (ROOT / "specs/age-structured-cod.yaml").read_text().replace("1..15", "1..3").partition("variants:")[0],
    "a chain": PATCHES
    + "    parameters:\n      s[x]: s[x - 1]/2\n      s[first]: 1\n    equations:\n      N[x]: -s[x]",
}


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [*((kind, (20, 200)) for kind in GROWING), *((kind, (3, 12)) for kind in ("slides", "narrow peaks", "events"))],
)
def test_the_file_does_not_grow(kind, sizes):
    texts = ((GROWING | MODELS)[kind].replace("1..3", f"1..{size}") for size in sizes)
    few, many = (re.sub(r"\d+", "0", simulator_text(load_text(text)._model)) for text in texts)
    assert few == many


def test_a_stiff_diffusion_is_the_matrix_exponential():
    run = standalone("""
        dimensions: {x: 1..60}
        states:
          u[x]: 1 + x*(x < 20)
        equations:
          u[x]: 1e4*((u[x - 1] - u[x] if x > first else 0) + (u[x + 1] - u[x] if x < last else 0))
        simulation: {end: 1, step: 0.1, rtol: 1e-7}
    """)["simulate"]()
    links = np.eye(60, k=1) + np.eye(60, k=-1)
    assert run["u"][1] == approx(scipy.linalg.expm(1e3 * (links - np.diag(links.sum(axis=1)))) @ run["u"][0], rel=1e-6)


@st.composite
def indexed_formulas(draw, known=("i", "j"), depth=2):
    """Over `x: -1..2`. Each has a value for every element."""
    i, j = (draw(st.sampled_from(known)) for _ in range(2))
    leaves = [i, "c", "0.7", f"u[{i}]", f"A[{i}, {j}]", f"A[last, {i}]", f"u[mod({i} + {j}, 4) - 1]", f"w[{i}]"]
    leaves += [f"(u[{i} - 1] if {i} > first else 2)", f"(w[{i}/2] if mod({i}, 2) == 0 else {j})", "sum(A)", "min(u)"]
    if not depth:
        return draw(st.sampled_from(leaves))
    if draw(st.booleans()):
        k = draw(st.sampled_from(["i", "k", "m"]))
        word, term = (
            draw(st.sampled_from(["sum", "prod", "mean", "min", "max"])),
            indexed_formulas((*known, k), depth - 1),
        )
        only = draw(st.sampled_from(["", f"if {k} <= {j}", f"if {k} >= c", f"if u[{k}] > 1.45 or {k} == last"]))
        return f"{word}({draw(term)} for {k} in x {only})"
    a, b = (draw(indexed_formulas(known, depth - 1)) for _ in range(2))
    forms = [f"({a} - {b})", f"{a}*{b}", f"{a}/(2 + sin({b}))", f"({a} if {i} < {j} else {b})", f"abs({a} - 0.123)"]
    return draw(st.sampled_from([*forms, f"max({a}, {b})", f"({a} if u[{i}] > c else {b})", f"(1 + u[{i}])^tanh({a})"]))


@settings(max_examples=20)
@given(indexed_formulas(), indexed_formulas(("x", "j")))
def test_formulas_and_their_slopes_are_those_of_the_elements(general, special):
    text = f"""
        dimensions: {{x: -1..2}}
        default_min: -inf
        parameters:
          c: 1
          w[x]: [3, c, 0.5, -2]
        states:
          u[x]: 1.3 + sin(3*x)
          A[i in x, j in x]: cos(i + 0.37*j)
        definitions:
          B[i in x, j in x]: {general}
          B[-1, j in x]: {special}
        equations:
          u[x]: sum(B[x, k] for k in x)
          A[i in x, j in x]: B[j, i]
    """
    names, model = standalone(text), load_text(text)._model
    symbols, state = (
        [state.symbol for state in model.states],
        list(names["initial_state"](names["parameters"]()).values()),
    )
    rates, at = net_rates(model, model.defined), parameter_values(model) | dict(zip(symbols, state, strict=True))
    assert names["rates"](0, state) == approx(np.array(Evaluator(rates)(at), dtype=float), rel=1e-9, abs=1e-12)
    slopes = Evaluator(Calculus().jacobian(rates[:1], symbols)[0])(at)
    assert names["jacobian"](0, state)[0] == approx(np.array(slopes, dtype=float), rel=1e-9, abs=1e-12)
