"""Elasticities and Sobol's indices, against closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx
from support import LOGISTIC, LOGISTIC_END, bundled, codes, failure

import modelspec
from modelspec.analyses.sensitivity.mainstays import mainstays

ISHIGAMI = """
    parameters: {a: 1, b: 1, c: 1}
    states: {x: {initial: 0, min: -inf}}
    equations: {x: sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)}
    simulation: {end: 1}
"""
DECAY = """
    parameters: {m: 0.5, a: 1, b: 1, z: 0}
    states: {N: 1}
    equations: {N: -m*N}
    simulation: {end: 2}
"""


def reasons(found, of):
    return {name: doubt["reason"] for name, doubt in found.doubts[of].items()}


def test_logistic_growth_whatever_the_tolerance(load):
    found, room = load(LOGISTIC).sensitivity(rtol=1e-3, atol=1), 1 - LOGISTIC_END / 1000
    assert found.elasticities == {"N": approx({"r": 5 * room, "K": 1 - room * 100 / 99}, rel=1e-7)}
    assert (found.values["N"], found.sobol, found.warnings) == (approx(LOGISTIC_END), None, ())


def test_what_is_made_from_a_parameter_follows_it_also_after_an_event(load):
    model = load("""
        parameters: {m: 0.2, share: 3, F: share*m, K: 5}
        states: {N: K}
        equations: {N: -F*N}
        events: {doubling: {at: 1, set: {m: 2*m}}}
        simulation: {end: 2}
    """)
    assert model.sensitivity().elasticities["N"] == approx({"m": -1.8, "share": -1.8, "F": -1.8, "K": 1})


def test_an_array_has_one_elasticity(load):
    model = load("""
        dimensions: {age: 1..3}
        parameters:
          s: 0.5
          alive[age]: s*alive[age - 1]
          alive[first]: 1
        states:
          N[age]: alive[age]
        equations:
          N[age]: 0
    """)
    assert model.sensitivity().elasticities == {"sum(N)": approx({"s": 1 / 1.75, "alive": 1})}


def test_a_steep_and_a_tiny_result(load):
    found = load(DECAY).sensitivity(set={"m": 150})
    assert (found.elasticities["N"]["m"], reasons(found, "N")) == (approx(-300), {"m": "narrow"})
    assert "W336" in codes(found.warnings)


@pytest.mark.parametrize(
    ("of", "expected"),
    [
        ("N*min(a, b)", {"a": "kink", "b": "kink"}),
        ("N*(1 + floor(a))", {"a": "jump"}),
        ("N + sqrt(1 - a)", {"a": "fails"}),
        ("z*N", dict.fromkeys("mabz", "zero")),
        ("N - exp(-1)", dict.fromkeys("mabz", "zero")),
        ("log(-N)", dict.fromkeys("mabz", "no_value")),
    ],
)
def test_what_has_no_elasticity_says_why(load, of, expected):
    found = load(DECAY).sensitivity(of=of)
    assert reasons(found, of) == expected and "W335" in codes(found.warnings)
    assert [name for name, value in found.elasticities[of].items() if value is None] == list(expected)


def test_a_jump_close_by_is_not_mistaken_for_a_slope(load):
    found = load(DECAY).sensitivity(of="a^2*(1 + (a > 1.0001))")
    assert [own["a"] for own in found.elasticities.values()] == [approx(2)]
    assert [own["a"] for own in found.doubts.values()] == [
        {"reason": "narrow", "lower": approx(0.99**2), "higher": approx(2 * 1.01**2)}
    ]


def test_chaos():
    found = bundled("krill-logistic").sensitivity(set={"r1": 2.9})
    assert (found.elasticities["k"], reasons(found, "k")) == ({"r1": None}, {"r1": "erratic"})


def test_the_times_of_events(load):
    spec = """
        parameters: {g: 2, every: 3}
        states: {N: 1}
        equations: {N: g}
        events: {cull: {every: every, set: {N: 0}}}
    """
    between = load(spec).sensitivity(end=10)  # N = g*(10 - 3*every)
    assert (between.elasticities["N"], codes(between.warnings)) == (approx({"g": 1, "every": -9}), ["W337"])
    assert reasons(load(spec).sensitivity(end=9, of="N + 1"), "N + 1") == {"every": "jump"}
    steps = load(spec.replace("{N: g}", "{N: N + g}") + "    kind: map").sensitivity(end=11)
    assert steps.doubts["N"] == {"every": {"reason": "whole", "lower": 2, "higher": 6}}


def test_ishigamis_function(load):
    first_a, first_b, joint = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, math.pi**8 * 8 / 22500
    variance = first_a + first_b + joint
    found = load(ISHIGAMI).sensitivity(over=dict.fromkeys("abc", (-math.pi, math.pi))).sobol["x"]
    for name, first, total in (("a", first_a, first_a + joint), ("b", first_b, first_b), ("c", 0, joint)):
        assert [found[name]["first"], found[name]["total"]] == approx([first / variance, total / variance], abs=0.003)
        assert found[name]["total_interval"][0] <= total / variance <= found[name]["total_interval"][1]


def test_one_seed_gives_one_answer_anywhere(load):
    model, options = load(ISHIGAMI), {"over": {"a": (0, 3), "x": (0, 1)}, "runs": 600}
    with ThreadPoolExecutor(2) as pool:
        assert model.sensitivity(**options, executor=pool).sobol == model.sensitivity(**options, jobs=1).sobol
    assert model.sensitivity(**options, seed=1).sobol != model.sensitivity(**options).sobol


def test_failed_runs_are_not_dropped(load):
    found = load(DECAY.replace("-m*N", "m*N^2")).sensitivity(set={"m": 0.1}, over={"m": (0, 0.6)}, runs=400)
    assert found.sobol == {"N": None} and {"W210", "W338"} <= set(codes(found.warnings))


def test_a_rare_outcome_has_rough_indices(load):
    found = load(DECAY).sensitivity(of="a + b > 1.8", over={"a": (0, 1), "b": (0, 1)}, runs=600)
    assert "W339" in codes(found.warnings)


def test_a_constant_has_no_indices(load):
    assert load(DECAY).sensitivity(over={"a": (1, 2)}, runs=400).sobol == {"N": None}


@pytest.mark.parametrize(("options", "words"), [({"seed": 1}, "ranges"), ({"over": {"a": (0, 1)}, "runs": 5}, "384")])
def test_a_bad_call(load, options, words):
    assert words in str(failure(lambda: load(DECAY).sensitivity(**options), modelspec.SpecError))


def test_a_model_without_parameters(load):
    found = load("states: {N: 1}\nequations: {N: 0}").sensitivity(over={"N": (1, 2)}, runs=4000)
    assert (found.elasticities, found.sobol["N"]["N"]["total"]) == ({"N": {}}, approx(1, abs=0.01))
    assert "varies most with the start of N" in repr(found)


def test_the_range_of_an_initial_value(load):
    found = load(DECAY).sensitivity(over={"N": (1, 2)}, runs=4000)
    frame = found.to_frame().set_index("parameter")
    assert found.spreads["N"] == approx((1.05 / math.e, 1.95 / math.e), rel=0.01)
    assert (frame["elasticity"]["m"], frame["total"]["N"]) == (approx(-1), approx(1, abs=0.01))


PREY = """
    parameters: {r: 1.2, K: 2, m: 0.6, E: 0.1}
    states: {x: 1, y: 0.5}
    equations: {x: r*x*(1 - x/K) - x*y, y: y*(x - m)}
    harvest: {x: E*x}
"""
CYCLING = """
    parameters: {K: 3, E: 0.1}
    states: {x: 1, y: 0.5}
    equations: {x: x*(1 - x/K) - x*y/(1 + x), y: y*(x/(1 + x) - E)}
"""
PULSES = """
    parameters: {r: 0.8, K: 100, T: 2, f: 0.1}
    states: {N: 90}
    equations: {N: r*N*(1 - N/K)}
    events: {cull: {every: T, harvest: {N: f*N}}}
"""
CORNER = """
    kind: map
    parameters: {R: 100, h: 0.1}
    states: {N: 200}
    equations: {N: "0.7*N + min(N, R)"}
    harvest: {N: h*N}
"""
SAWTOOTH = """
    parameters: {g: 1, low: 2}
    states: {N: low}
    equations: {N: g}
    events: {cull: {every: 2, harvest: {N: N - low}}}
"""
VOLTERRA = """
    parameters: {a: 1, c: 1.5}
    states: {x: 1, y: 1}
    equations: {x: a*x - 2*x*y, y: x*y - c*y}
"""
OF_PULSES = 0.8 / math.sinh(0.8)  # the value is K*tanh(r*T/4)/T


@pytest.mark.parametrize(
    ("text", "options", "limit", "expected"),
    [
        (LOGISTIC.replace("K: 1e3", "K: 20\n  Q: 1") + "harvest: {N: Q}", {"over": {"Q": (0, 4)}}, "fold", [1, 1]),
        (PREY, {"over": {"E": (0.9, 1.1)}}, "range", [3, 1, 0]),  # E*K*(1 - E/r)
        (PREY, {"over": {"E": (0, 1.2)}}, "transcritical", [1, 3 / 7, 4 / 7]),  # r*m*(1 - m/K)
        (CYCLING, {"over": {"E": (0.3, 0.7)}, "of": "y"}, "hopf", [0.5]),  # (K + 1)^2/(4*K)
        (PULSES, {"over": {"f": (0, 1)}}, "interior", [OF_PULSES, 1, OF_PULSES - 1]),
        (CORNER, {"over": {"h": (0, 1)}}, "switch", None),
    ],
    ids=["fold", "range", "transcritical", "hopf", "periodic", "corner"],
)
def test_of_the_largest_yield(load, text, options, limit, expected):
    found = load(text).msy(**options)
    assert found.limit == limit
    assert (found.elasticities and list(found.elasticities.values())) == (expected and approx(expected, abs=1e-5))


@pytest.mark.parametrize(
    ("text", "reading", "of", "expected"),
    [
        (PREY, "long run", "y", {"r": 0.84 / 0.74, "K": 0.36 / 0.74, "m": -0.36 / 0.74, "E": -0.1 / 0.74}),
        (PREY.replace("E: 0.1", "E: 0.84") + "    simulation: {end: 0}", "end", "x", {"m": 0}),  # on a corner
        (VOLTERRA, "mean", "x", {"a": 0, "c": 1}),
        (SAWTOOTH, "mean", "N", {"g": 1 / 3, "low": 2 / 3}),
        ("parameters: {g: 0.5}\nstates: {N: 1}\nequations: {N: g*N}\nsimulation: {end: 4}", "end", "N", {"g": 2}),
    ],
)
def test_what_a_report_rests_on(load, text, reading, of, expected):
    found = mainstays(load(text).analyze()._outcome, [])
    assert found.reading == reading
    assert {name: found.results[of].by_parameter[name] for name in expected} == approx(expected, abs=1e-5)
