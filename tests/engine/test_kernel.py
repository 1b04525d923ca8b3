"""Every build of the kernel gives the same digits, and its own functions and methods are right."""

import math
from unittest.mock import patch

import mpmath
import numpy as np
import pytest
from codegen.test_simulator_agrees import HARD, KINDS, PLAIN, random_models
from hypothesis import given, settings
from pytest import approx
from scipy.linalg import expm
from support import codes, failure, final, load_text
from sympy import Symbol

from modelspec.codegen.kernel import radau
from modelspec.engine import launch, machine_code, thrift
from modelspec.engine.batches import Batch, run_batch
from modelspec.engine.compiling import KERNEL
from modelspec.engine.jobs import job_for
from modelspec.engine.trajectory import names_in_a_row
from modelspec.model import TIME
from modelspec.model import operators as op
from modelspec.model.trees import substituted


def outcomes_in(build, job, batch):
    """`build` is plain, optimised, lanes or fused."""
    program, target = job.program, machine_code.native_target(is_wide=build in ("lanes", "fused"))
    optimised = [] if build == "plain" else [KERNEL, program.hot.digest]
    code = machine_code.load_code(program, target, optimised + [program.fused_digest] * (build == "fused"))
    with patch.object(thrift.Thrift, "code_for", return_value=code):
        found = run_batch(job, batch)
    return found.rows, found.status, found.notes


def assert_same_digits(text, *builds):
    """Members that differ take different branches side by side, and each must go as it does alone."""
    model = load_text(text)._model
    job = job_for(model, [Symbol(name) for name in names_in_a_row(model)])
    first = model.states[0].name
    if any(parameter.name == "a" for parameter in model.parameters):
        points = {"a": np.array([2, 0.5, 1, 1.3, 0.1, 3, 0.77])}
    else:
        points = {first: job.numbers[job.program.places[first]] * np.array([1, 0.5, 1.1, 0, 1, 2, 0.9])}
    expected = outcomes_in("plain", job, batch := Batch(points, 7, 1))
    for build in builds:
        for ours, theirs in zip(outcomes_in(build, job, batch), expected, strict=True):
            np.testing.assert_array_equal(ours, theirs, err_msg=build)


MODELS = PLAIN | HARD | KINDS


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_lanes_change_no_digit(text):
    assert_same_digits(text, "lanes")


@settings(max_examples=25)
@given(random_models())
def test_nor_do_they_in_random_models(text):
    assert_same_digits(text, "lanes")


@pytest.mark.parametrize("name", ["fished out", "sliding, and watched", "stiff", "a map", "rk4"])
def test_nor_does_optimising_or_fusing(name):
    assert_same_digits(MODELS[name], "optimised", "fused")


@pytest.mark.parametrize("kind", ["ode", "map"])
def test_a_fused_model_reads_its_inputs(spec, load, kind):
    spec("t,c\n0,1\n2,3\n3,0.5", "c.csv")
    model = load(
        f"kind: {kind}\ninputs: {{c: c.csv}}\nstates: {{x: 0}}\nequations: {{x: {'x + ' * (kind == 'map')}c}}"
    )._model
    rows, _, _ = outcomes_in("fused", job_for(model, [Symbol("x")]), Batch({"x": np.arange(3.0)}, 3, 0))
    assert rows[0, -1] == approx(np.arange(3) + 2 + 3 + 97 * 0.5)


@pytest.mark.parametrize("build", ["plain", "lanes", "fused"])
def test_each_member_brings_its_own_table(load, build):
    model = load("kind: map\nstates: {x: 0}\nequations: {x: x + t}\nsimulation: {end: 5}")._model
    row = op.tabulated(op.Supplied, "own", (0.0,))(TIME)
    job = job_for(model.rewritten(lambda formula: substituted(formula, {TIME: row})), [Symbol("x")])
    table = np.arange(21.0 * 3).reshape(21, 3) ** 2
    rows, _, _ = outcomes_in(build, job, Batch({"own": table}, 21, 0))
    assert list(rows[0, -1]) == list(table @ [1, 1, 3])


def test_a_run_can_be_left_after_any_step(load):
    model = load(PLAIN["sliding, and watched"])
    whole = model.simulate().to_dict()
    with patch.object(launch, "_WORK_IN_A_CALL", 1):
        assert model.simulate().to_dict() == whole


def in_lanes(formula, x, y=0.0):
    """By the kernel's own functions, which the rates use."""
    model = load_text(f"""
        kind: map
        parameters: {{x: inf, y: inf}}
        states: {{z: {{initial: 0, min: -inf}}}}
        equations: {{z: "{formula}"}}
        simulation: {{end: 1}}
    """)._model
    batch = Batch({"x": x, "y": np.broadcast_to(y, len(x))}, len(x), 0)
    return outcomes_in("lanes", job_for(model, [Symbol("z")]), batch)[0][0, -1]


def spread(seed, low, high):
    """Over many decades, either side of zero."""
    rng = np.random.default_rng(seed)
    return 10 ** rng.uniform(low, high, 1500) * rng.choice([-1, 1], 1500)


@pytest.mark.parametrize(
    ("formula", "exact", "x", "y"),
    [
        ("exp(x)", lambda x, _: mpmath.exp(x), spread(1, -3, 2.85), 0.0),
        ("exp(x) - 1", lambda x, _: mpmath.expm1(x), spread(2, -9, 2.5), 0.0),
        ("log(x)", lambda x, _: mpmath.log(x), np.abs(np.append(spread(3, -322, 308), 1 + spread(4, -9, -0.1))), 0.0),
        ("log(1 + x)", lambda x, _: mpmath.log1p(x), np.append(spread(5, -20, -0.01), abs(spread(6, -1, 300))), 0.0),
        ("x^y", mpmath.power, abs(spread(7, -9, 9)), spread(8, -2, 1.5)),
        ("x^y", mpmath.power, 1 + spread(9, -2, -0.31), spread(10, 1, 3)),
        ("sin(x)", lambda x, _: mpmath.sin(x), spread(11, -9, 9), 0.0),
        ("cos(x)", lambda x, _: mpmath.cos(x), spread(12, -9, 9), 0.0),
    ],
    ids=["exp", "expm1", "log", "log1p", "power", "high power", "sin", "cos"],
)
def test_functions_are_good_to_two_units_in_the_last_place(formula, exact, x, y):
    with mpmath.workdps(40):
        wanted = [exact(mpmath.mpf(a), mpmath.mpf(b)) for a, b in np.broadcast(x, y)]
        ulps = [
            abs(ours - w) / np.spacing(abs(float(w))) for ours, w in zip(in_lanes(formula, x, y), wanted, strict=True)
        ]
    assert all(ulp <= 2 for ulp in ulps), max(ulps)


@pytest.mark.parametrize(
    ("formula", "function"),
    [("x^y", np.power), ("exp(x*y)", lambda x, y: np.exp(x * y)), ("log(x*y)", lambda x, y: np.log(x * y))],
)
def test_the_edges_of_functions_are_those_of_numpy(formula, function):
    edges = [0, 1, -1, 2, -2, 0.5, -0.5, 3, -3, 740, -740, 1e300, -1e300, 1e-310, math.inf, -math.inf]
    x, y = (grid.ravel() for grid in np.meshgrid(edges, edges))
    with np.errstate(all="ignore"):
        wanted = function(x, y)
    # A rate must be finite, so this tells NaN by its being neither above nor below.
    coded = f"({formula}) if abs({formula}) < inf else 11 if {formula} > 0 else 12 if {formula} < 0 else 13"
    wanted = np.nan_to_num(wanted, nan=13, posinf=11, neginf=12)
    assert in_lanes(coded, x, y) == approx(wanted, rel=1e-15, abs=1e-323)


def test_the_implicit_method_has_order_13():
    weights = radau.WEIGHTS.reshape(7, 7)
    assert [weights[-1] @ radau.NODES**k for k in range(13)] == approx(1 / np.arange(1, 14), rel=1e-14)
    values = (radau.EIGENVALUES[::2] + 1j * radau.EIGENVALUES[1::2])[:, None]
    into, back = radau.INTO_EIGENSPACE.reshape(8, 7), radau.OUT_OF_EIGENSPACE.reshape(7, 8)
    scaled = values * (into[::2] + 1j * into[1::2])
    assert back[:, ::2] @ scaled.real + back[:, 1::2] @ scaled.imag == approx(weights, abs=1e-5)


def test_rows_inside_long_stiff_steps(run):
    result = run("states: {x: 2}\nequations: {x: 1e9*(2 + sin(t/7 + 1)*exp(-t/90) - x)}")
    t = result["t"][1:]
    assert result["x"][1:] == approx(2 + np.sin(t / 7 + 1) * np.exp(-t / 90), rel=2e-9)


def test_van_der_pol(run):
    """The value is that of scipy's Radau and LSODA at a tolerance of 1e-13."""
    result = run("default_min: -inf\nstates: {x: 2, v: 0}\nequations: {x: v, v: 1000*(1 - x^2)*v - x}", end=3000)
    assert (final(result, "x"), result.warnings) == (approx(-1.510606936744, rel=1e-9), ())


def test_a_fast_chain_decays_to_nothing(load):
    model = load("states: {A: 1, B: 0, C: 0}\nequations: {A: 800*B - 350*A, B: 350*A - 1650*B, C: 850*B}")
    rates = np.array([[-350, 800, 0], [350, -1650, 0], [0, 850, 0]])
    assert final(model.simulate(end=1), "A", "B", "C") == approx(expm(rates)[:, 0], rel=1e-7, abs=0)
    result = model.simulate()
    assert (final(result, "A", "B", "C"), codes(result.warnings)) == ([0, 0, approx(1)], ["W203", "W203"])


def test_stiff_diffusion_on_many_cells(run):
    count = 120
    states = ", ".join(f"x{i}: {int(i == 0)}" for i in range(count))
    rates = ", ".join(f"x{i}: 900*(x{max(i - 1, 0)} - 2*x{i} + x{min(i + 1, count - 1)})" for i in range(count))
    result = run(f"states: {{{states}}}\nequations: {{{rates}}}\nharvest: {{x119: x119}}", end=5)
    matrix = 900 * (np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count))
    matrix[0, 0], matrix[-1, -1] = -900, -901
    assert final(result, *(f"x{i}" for i in range(count))) == approx(expm(5 * matrix)[:, 0], rel=1e-8)
    assert result.warnings == ()


def test_a_stiff_model_slides_along_a_sum(run):
    result = run("""
        states: {x: 0.5, y: 0.2}
        equations: {x: 1e7*(1 - x - x*y), y: y*(x - 0.3)}
        harvest: {y: 0.9*y if x + y > 1.2 else 0}
    """)
    y = (0.2 + math.sqrt(0.84)) / 2
    assert final(result, "x", "y", "yield_y") == approx([1.2 - y, y, y * (0.9 - y)], rel=1e-7)


def test_an_absent_species_stays_absent_in_a_stiff_model(run):
    result = run("states: {x: 0, y: 0}\nequations: {x: x*y, y: 1e6*(1 - y - x)}")
    assert (result["x"].max(), final(result, "y"), result.warnings) == (0, approx(1), ())


def test_a_limit_is_not_kept_once_it_depends_on_the_path(run):
    text = "states: {x: 0, y: 0, w: 0, z: 0}\nequations: {x: 0, y: 0, w: t > 1, z: w*x/(x + y)}"
    assert final(run(text, end=1), "z") == 0
    assert failure(lambda: run(text, end=2)).code == "E601"


def test_a_long_log_is_whole(run):
    result = run("kind: map\nstates: {n: 0}\nequations: {n: n}\nevents: {e: {every: 1, set: {n: n + 1}}}", end=60_000)
    assert (len(result.events), result.events[-1], final(result, "n")) == (60_000, (60_000, "e"), 60_000)


def test_conditions_that_hold_for_an_instant_or_on_a_yield(load):
    model = load("""
        parameters: {Q: 1}
        states: {B: 10, when: 0, seen: 0}
        equations: {B: 0, when: 0, seen: 0}
        harvest: {B: Q if t > 2021 else 0.1}
        events: {year: {when: t == 2025, set: {seen: B}}, empty: {when: yield_B == 0, set: {when: t}}}
        simulation: {start: 2020, end: 2050}
    """)
    swept = model.sweep(vary={"Q": (0.5, 2, 100)})
    assert (swept["seen"], swept["when"]) == (approx(9.9 - 4 * swept["Q"]), approx(2021 + 9.9 / swept["Q"]))
