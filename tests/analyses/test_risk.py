"""Risk against distributions that are known."""

import math
from concurrent.futures import ThreadPoolExecutor
from statistics import NormalDist
from unittest.mock import patch

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import ROOT, bundled, codes, failure, load_text
from sympy import Symbol

import modelspec
from modelspec.dynamics.noise import randomised, streams
from modelspec.engine.ensemble import Execution, Marks, run_members
from modelspec.engine.trajectory import Simulator
from modelspec.model.series import draw

WALK = """
    kind: map
    parameters: {drift: 0, sd: 1}
    random: {w: {normal: [drift, sd]}}
    states: {x: {initial: 0, min: -inf}}
    equations: {x: x + w}
    simulation: {end: 10}
"""
YEARS = "parameters: {h: 0.1}\nrandom: {g: {uniform: [0, 0.4], every: 0.5}}\nstates: {x: 1}\n"
YEARS += "equations: {x: g*x}\nharvest: {x: h*x}\nsimulation: {end: 3}"


def test_draws_are_splitmix64_and_uniform():
    assert draw(1234567, 1) == approx(6457827717110365317 / 2**64, rel=1e-14)  # its published first output
    table = draw(streams(load_text(WALK)._model.random, 0, np.arange(300.0))["<stream of w>"][:, None], np.arange(300))
    assert stats.kstest(table.ravel(), "uniform").pvalue > 0.01
    assert max(abs(np.corrcoef(own[:-1].ravel(), own[1:].ravel())[0, 1]) for own in (table, table.T)) < 0.01


@pytest.mark.parametrize("kind", ["map", "ode"])
def test_a_random_walk_stays_on_one_side_as_sparre_andersen_found(load, kind):
    text = WALK if kind == "map" else WALK.replace("map", "ode").replace("x + w", "w")
    found = load(text).risk(runs=40_000, seed=3, ever="x < 0")
    assert found.interval[0] < 1 - math.comb(20, 10) / 4**10 < found.interval[1] and np.ptp(found.interval) < 0.008
    assert (found.final["x"].q95, found.final["x"].mean) == approx((1.644854 * math.sqrt(10), 0), abs=0.08)
    row = list(found.fan["t"]).index(4)
    assert (found.fan["quantiles"]["x"]["q25"][row], found.fan["probability"][row]) == approx(
        (-1.349, 1 - 70 / 256), rel=0.04
    )


def test_the_interval_is_wilsons(load):
    for condition in ("x > 1", "x > 99"):
        found = load(WALK).risk(runs=50, ever=condition)
        expected = stats.binomtest(round(50 * found.probability), 50).proportion_ci(method="wilson")
        assert found.interval == approx(tuple(expected))


def test_uniform_terms_at_their_own_interval_and_the_catch(load):
    found, factor = load(YEARS).risk(runs=20_000, since=1), math.expm1(0.2) / 0.2 * math.exp(-0.05)
    growth = np.linspace(0, 0.4, 2000) - 0.1
    first = np.mean(0.1 * np.expm1(growth / 2) / growth)
    assert found.final["x"].mean == approx(factor**6, rel=3e-3)
    assert found.catch_rate.mean == approx(first * sum(factor**k for k in range(2, 6)) / 2, rel=3e-3)


@pytest.mark.parametrize("kind", ["map", "ode"])
def test_the_chance_at_the_end_alone(load, kind):
    text = WALK if kind == "map" else WALK.replace("map", "ode").replace("x + w", "w")
    found = load(text).risk(runs=20_000, ever="x < -3", since=10)
    assert found.interval[0] < NormalDist(0, math.sqrt(10)).cdf(-3) < found.interval[1]
    assert "x < -3 at t = 10 is" in repr(found)


def test_an_instant_has_no_catch_rate(load):
    found = load(YEARS).risk(runs=50, ever="x > 1.3", since=3, vary={"h": (0, 0.2, 2)})
    assert found.catch_rate is None and "nan" not in repr(found) and len(found.plot().axes) == 1
    assert "from 0 to 3" in failure(lambda: load(YEARS).risk(since=3.5), modelspec.SpecError).message


def test_a_condition_between_the_draws(load):
    text = "random: {w: {normal: [0, 1], every: 9}}\nstates: {x: {initial: 0, min: -inf}}\nequations: {x: w*cos(t)}"
    assert load(text).risk(ever="x > 1", end=math.pi).probability == approx(NormalDist().cdf(-1), abs=0.01)


def test_one_seed_gives_one_answer_wherever_it_runs(load):
    model, options = load(YEARS), {"runs": 700, "ever": "x > 1.5", "vary": {"h": (0, 0.2, 3)}}
    with ThreadPoolExecutor(3) as pool, patch.object(pool, "submit", wraps=pool.submit) as submit:
        answers = [model.risk(seed=7, **options, **how).to_dict() for how in ({}, {"jobs": 1}, {"executor": pool})]
    assert submit.called
    assert answers[0] == answers[1] == answers[2] != model.risk(seed=8, **options).to_dict()


def test_policies_meet_the_same_numbers(load):
    found = load(WALK).risk(runs=99, vary={"drift": (0, 1, 3)})
    assert [policy.final["x"].q05 - found.final["x"].q05 for policy in found.policies] == approx([0, 5, 10])


@pytest.mark.parametrize(
    "text", [WALK, YEARS, YEARS.replace("end: 3", "end: 3, method: rk4, step: 0.2")], ids=["map", "ode", "rk4"]
)
def test_members_draw_and_record_as_single_runs_do(text):
    model = load_text(text)._model
    points, x, term = streams(model.random, 1, np.arange(3.0)), model.states[0], model.random[0]
    marks = Marks((0.0, 1.0, 3.0), (x.symbol, Symbol(term.name)))
    finished = run_members(randomised(model), points, [x.symbol], Execution(), marks)
    for member, values in enumerate(finished.values.T):
        run = Simulator(randomised(model)).run(
            {name: own[member] for name, own in points.items()}, step=0.2 if "rk4" in text else 1
        )
        rows = np.searchsorted(run.series["t"], marks.times)
        assert values == approx(
            [run.series[x.name][-1], *run.series[x.name][rows], *run.series[term.name][rows]], rel=1e-8
        )


def test_the_kernel_draws_what_numpy_does():
    model = load_text(WALK.replace("normal: [drift, sd]", "uniform: [drift, sd]"))._model
    points = streams(model.random, 1, np.arange(70.0))
    (stream,) = points.values()
    finished = run_members(randomised(model), points, [Symbol("x")], Execution())
    assert finished.values[0] == approx(sum(draw(stream, 2 * year + 1) for year in range(10)), rel=1e-14)


def test_runs_that_fail_widen_the_interval(load):
    found = load(WALK.replace("x + w", "sqrt(w + 1)")).risk(runs=200, end=1, ever="x > 9")
    assert (found.probability, codes(found.warnings)) == (0, ["W210"]) and found.interval[1] > 0.15


def test_other_analyses_use_the_median_and_say_so(load):
    run = load(YEARS).simulate()
    assert (run["x"][-1], codes(run.warnings)) == (approx(math.exp(0.3)), ["W321"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sd: 1", "sd: -1", "negative standard deviation"),
        ("[drift, sd]", "[drift, x]", "must be constant"),
        ("initial: 0", "initial: w", "must be constant"),
        ("{normal: [drift, sd]}", "{every: 2}", "one of"),
        ("sd]}", "sd], every: 0.5}", "between two steps"),
    ],
)
def test_mistakes(load, old, new, words):
    assert words in failure(lambda: load(WALK.replace(old, new)), modelspec.SpecError).message


def test_the_bundled_quota_against_numpy():
    found = bundled("hake-assessment", "quota").risk(since=2025, ever="B < 0.2*K")
    table = np.genfromtxt(ROOT / "specs/hake-draws.csv", delimiter=",", skip_header=1, usecols=range(29))
    r, capacity, _, sd, *past = np.tile(table, (30, 1)).T
    landings = np.genfromtxt(ROOT / "specs/hake-simulated.csv", delimiter=",", skip_header=3)[:, 1]
    future = np.random.default_rng(0).normal(1, sd, (30, len(sd)))
    stocks = [capacity]
    for luck, catch in zip([*past, *future], [*landings, *[90] * 30], strict=True):
        stocks.append(np.maximum((stocks[-1] + r * stocks[-1] * (1 - stocks[-1] / capacity)) * luck - catch, 0))
    assert found.probability == approx((np.min(stocks[25:], axis=0) < 0.2 * capacity).mean(), abs=0.015)


def test_a_noise_that_its_bound_cuts_off(load):
    found = load(WALK.replace("{initial: 0, min: -inf}", "0")).risk(runs=100)
    assert codes(found.warnings) == ["W201"] and "of 100 runs, `x`" in found.warnings[0].message


def test_a_trigger_on_a_draw(load):
    text = "random: {u: {uniform: [0, 1]}}\nstates: {n: 1}\nequations: {n: 0}\nevents: {e: {when: %s, set: {n: n + 1}}}"
    assert [codes(load(text % when).risk(runs=10).warnings) for when in ("u < 0.2", "n < 2*u")] == [["W324"], []]


def test_the_chance_that_a_quota_empties_the_stock(load):
    model = load("random: {g: {uniform: [0, 2], every: 99}}\nstates: {N: 5}\nequations: {N: g}\nharvest: {N: 1}")
    chances = [model.risk(ever=ever, end=10, runs=400) for ever in ("N == 0", "N <= 0", "yield_N < 1")]
    assert len({own.probability for own in chances}) == 1 and chances[0].interval[0] < 0.25 < chances[0].interval[1]


@pytest.mark.parametrize("kind", ["ode", "map"])
@pytest.mark.parametrize(("timing", "since"), [("at: 0", None), ("at: 2", 2), ("every: 2", 2)])
def test_events_at_the_opening_belong_to_the_history(load, kind, timing, since):
    text = f"kind: {kind}\nrandom: {{u: {{uniform: [0, 1]}}}}\nstates: {{x: 1}}\nsimulation: {{end: 3}}\n"
    text += f"equations: {{x: {'x' if kind == 'map' else 0}}}\nevents: {{cull: {{{timing}, set: {{x: u}}}}}}"
    low, high = load(text).risk(ever="x > 0.75", since=since, runs=4000).interval
    assert low < 0.25 < high


def test_a_condition_on_a_sliding_yield_says_that_it_sees_one_side(load):
    model = load("""
        random: {g: {uniform: [0.8, 1.2]}}
        states: {B: 1}
        equations: {B: g*B*(1 - B)}
        harvest: {B: 2*B if B > 0.5 else 0}
        simulation: {end: 20}
    """)
    found = model.risk(runs=200, ever="yield_B == 0")
    assert (found.probability, codes(found.warnings)) == (1, ["W209"])
    assert "in 200 of 200 runs, `yield_B == 0` reads" in found.warnings[0].message
