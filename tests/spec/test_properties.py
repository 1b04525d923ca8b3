"""Random inputs, seeded, against sympy's own arithmetic, finite differences and planted answers."""

import math
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from latex2mathml.converter import convert
from pytest import approx
from scipy.integrate import solve_ivp
from support import ROOT, evaluate, load_text, standalone

import modelspec
from modelspec.diagnostics import Problems
from modelspec.model.evaluation import value_of
from modelspec.model.printing import written
from modelspec.report.latex import LatexPrinter
from modelspec.spec.expressions import parse_formula
from modelspec.spec.nodes import Scalar

x, y = sympy.symbols("x y", real=True)
POINT = {x: sympy.Rational(7, 11), y: sympy.Rational(19, 13)}
BINARY = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "{}*{}": lambda a, b: a * b,
    "({}/(1 + ({})^2))": lambda a, b: a / (1 + b**2),
    "((1.5 + sin({}))^(-cos({})))": lambda a, b: (sympy.Rational(3, 2) + sympy.sin(a)) ** -sympy.cos(b),
    "min({}, {} + 0.013)": lambda a, b: sympy.Piecewise(
        (a, a < b + sympy.Rational("0.013")), (b + sympy.Rational("0.013"), True)
    ),
    "({} if x < y - 1 or not x > 0 else {})": lambda a, b: b,
    "({} if 0 < x <= y else {})": lambda a, b: a,
}
UNARY = {
    "(-{})": lambda a: -a,
    "(-({})^2)": lambda a: -(a**2),
    "(1 - exp(-({})^2))": lambda a: 1 - sympy.exp(-(a**2)),
    "log(1 + ({})^2)": lambda a: sympy.log(1 + a**2),
    "sqrt(2 + tanh({}))": lambda a: sympy.sqrt(2 + sympy.tanh(a)),
    "abs({} + 0.017)": lambda a: sympy.Abs(a + sympy.Rational("0.017")),
    "atan({})": sympy.atan,
    "mod({} + 0.019, 0.7)": lambda a: (
        (u := a + sympy.Rational("0.019")) - sympy.floor(u / sympy.Rational("0.7")) * sympy.Rational("0.7")
    ),
}


def combine(table, *parts):
    """Each formula is its text, and its value by sympy's exact arithmetic."""
    return st.tuples(st.sampled_from(list(table)), *parts).map(
        lambda drawn: (
            drawn[0].format(*(text for text, _ in drawn[1:])),
            table[drawn[0]](*(value for _, value in drawn[1:])),
        )
    )


leaves = st.sampled_from(
    [("x", POINT[x]), ("y", POINT[y]), *((text, sympy.Rational(text)) for text in ("2", "0.4", "1e-2", "3.25"))]
)
formulas = st.recursive(leaves, lambda parts: combine(BINARY, parts, parts) | combine(UNARY, parts), max_leaves=7)
AT = [float(POINT[x]), float(POINT[y])]


def parsed(text):
    problems = Problems()
    tree = parse_formula(Scalar(text), {"x": sympy.Symbol("x"), "y": sympy.Symbol("y")}, problems)
    problems.raise_errors()
    return tree


def as_rate(text):
    return f'states: {{x: 1, y: 1}}\nequations: {{x: "{text}", y: 0}}'


@given(formulas)
def test_formulas_evaluate_as_sympy_does_in_every_printer(formula):
    text, exact = formula
    expected, tree = approx(float(exact), rel=1e-9, abs=1e-12), parsed(text)
    values = dict(zip(sympy.symbols("x y"), AT, strict=True))
    assert value_of(tree, values) == expected
    assert value_of(parsed(written(tree)), values) == expected
    assert standalone(as_rate(text))["rates"](0, AT)[0] == expected
    assert "\\" not in convert(LatexPrinter().value(tree))


@given(formulas)
@settings(max_examples=40)
def test_jacobians_match_finite_differences(formula):
    names = standalone(as_rate(formula[0]))
    steps = 1e-6 * np.eye(2)
    slopes = [(names["rates"](0, AT + step)[0] - names["rates"](0, AT - step)[0]) / 2e-6 for step in steps]
    assert names["jacobian"](0, AT)[0] == approx(slopes, rel=1e-5, abs=1e-6)
    reported = load_text(as_rate(formula[0]).replace("y: 0", "y: t")).analyze(end=0).jacobian[0]
    values = dict(zip(sympy.symbols("x y"), AT, strict=True))
    assert [value_of(parsed(entry), values) for entry in reported] == approx(slopes, rel=1e-5, abs=1e-6)


FREE = "{initial: 1, min: -inf}"
tenths = st.integers(-30, 30).map(lambda n: Fraction(n, 10))


@given(
    st.lists(tenths, min_size=1, max_size=3, unique=True),
    st.lists(tenths, min_size=1, max_size=2, unique=True),
    tenths,
    st.booleans(),
)
@settings(max_examples=30)
def test_planted_roots_are_all_found(us, vs, shear, is_rational):
    """The roots are a sheared grid. Adding one equation to the other hides their factors."""
    wrap = "({})" if is_rational else "atan({})"
    f = "*".join(wrap.format(f"x + ({shear})*y - ({u})") for u in us)
    g = "*".join(f"(y - ({v}))" for v in vs)
    analysis = load_text(f"states: {{x: {FREE}, y: {FREE}}}\nequations: {{x: {f} + {g}, y: {f} - 2*{g}}}").analyze(
        end=0
    )
    found = sorted((round(e.point["x"], 7), round(e.point["y"], 7)) for e in analysis.equilibria)
    assert found == sorted((float(u - shear * v), float(v)) for u in us for v in vs)
    assert analysis.complete == is_rational


rates = st.integers(1, 30).map(lambda n: n / 10)
responses = st.sampled_from(["x", "x/(1 + x)", "x^2/(0.5 + x^2)", "(1 - exp(-x))", "min(x, 0.8)"])


@given(rates, rates, rates, responses, st.sampled_from(["0", "0.05", "0.1*x"]))
@settings(max_examples=25)
def test_equilibria_have_tiny_residuals_and_true_formulas(a, m, K, response, harvest):
    prey, predator = f"x*(1 - x/K) - a*{response}*y - {harvest}", f"y*(a*{response} - m - 0.1*y)"
    text = (
        f'parameters: {{a: {a}, m: {m}, K: {K}}}\nstates: {{x: 1, y: 1}}\nequations: {{x: "{prey}", y: "{predator}"}}'
    )
    analysis = load_text(text).analyze(end=1)
    assert analysis.equilibria
    assert response != "x" or all(e.formula for e in analysis.equilibria if not e.held)
    for e in analysis.equilibria:
        names = {"a": a, "m": m, "K": K, **e.point}
        size = 1e-11 * (1 + abs(e.point["x"]) + abs(e.point["y"])) ** 3
        assert evaluate(prey, **names) < 0 if e.held else abs(evaluate(prey, **names)) < size
        assert abs(evaluate(predator, **names)) < size
        for name, formula in (e.formula or {}).items():
            assert evaluate(formula, **names) == approx(e.point[name], abs=1e-7)


@given(rates, rates, st.floats(0.05, 0.9), st.floats(0.3, 3))
@settings(max_examples=15)
def test_pulsed_runs_match_a_separate_integration(a, m, share, every):
    assume(not math.isclose(round(6 / every) * every, 6))
    run = load_text(f"""
        states: {{x: 1, y: 0.5}}
        equations: {{x: x*(1 - x - {a}*y), y: y*({a}*x - {m})}}
        events: {{e: {{every: {every}, harvest: {{x: {share}*x}}}}}}
        simulation: {{end: 6}}
    """).simulate()
    logs, caught = np.log([1, 0.5]), 0
    for start in np.arange(0, 6, every):
        stop = min(start + every, 6)
        flow = solve_ivp(
            lambda t, u: [1 - np.exp(u[0]) - a * np.exp(u[1]), a * np.exp(u[0]) - m],
            (start, stop),
            logs,
            "LSODA",
            rtol=1e-11,
            atol=1e-11,
        )
        logs = flow.y[:, -1]
        if stop < 6:
            caught, logs = caught + share * np.exp(logs[0]), logs + np.log([1 - share, 1])
    assert [run["x"][-1], run["y"][-1], run["catch_x"][-1]] == approx([*np.exp(logs), caught], rel=1e-7)


SAMPLES = [
    (ROOT / "specs" / f"{name}.yaml").read_bytes() for name in ("pulse-harvest", "cod-open-access", "lotka-volterra")
]
JUNK = [
    *(bytes([byte]) for byte in b"\n\t :-,[]{}()*&!|>'\"#%^0e.\\\x00\xff"),
    b"null",
    b": ",
    b"- ",
    b"inf",
    b"\n  ",
    b"t",
    b"<<: ",
]


@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0.2, 1), st.integers(0, 12), st.sampled_from([b"", *JUNK])), min_size=1, max_size=3),
)
@settings(max_examples=300)
def test_mangled_specs_give_diagnostics_and_no_traceback(content, edits):
    for place, length, junk in edits:
        start = int(place * len(content))
        content = content[:start] + junk + content[start + length :]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.yaml")
        path.write_bytes(content)
        for diagnostic in modelspec.check(path):
            assert str(diagnostic).startswith(f"{path}:") and diagnostic.hint
