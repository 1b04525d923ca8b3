"""Random terms that are drawn before the run, against those that the engine draws and against scipy.stats."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import failure
from sympy import Symbol

import modelspec
from modelspec.dynamics.noise import fresh_scores, randomised, stream_of, streams
from modelspec.dynamics.noise_tables import NoiseTables
from modelspec.engine.ensemble import Execution, run_members

LAGGED = """
parameters: {sd: 0.5, rho: 0.6, lag: 2}
random:
  w: {lognormal: [2, sd], every: 2}
  u: {uniform: [1, 3]}
states: {x: 0}
equations: {x: "0.1*x + w*u + delay(w, lag) + delay(delay(w, 1), lag)"}
simulation: {start: 3, end: 9}
"""
CORRELATED = LAGGED.replace("every: 2", "every: 2, correlation: rho")


@pytest.mark.parametrize("kind", ["map", "ode"])
def test_a_table_gives_a_plain_term_the_draws_of_the_engine(load, kind):
    model, runs = load(f"kind: {kind}" + LAGGED)._model, np.arange(20)
    noise, given = NoiseTables(model, model.random), {"sd": np.linspace(0, 1, 20)}
    assert noise.times("w").tolist() == [-1, 1, 3, 5, 7, 9]
    scores = {
        term.name: fresh_scores(stream_of(term.name, 1, runs), noise.intervals[term.name], term.distribution.family)
        for term in model.random
    }
    points = given | noise.points(noise.values(scores, given))
    tabled = run_members(noise.model, points, [Symbol("x")], Execution())
    direct = run_members(randomised(model), given | streams(model.random, 1, runs), [Symbol("x")], Execution())
    assert tabled.values == approx(direct.values, rel=1e-9)


def test_a_correlated_term_is_stationary_before_the_start_too(load):
    model = load(CORRELATED)._model
    noise, scores = NoiseTables(model, model.random[:1]), {"w": np.eye(6)}
    table = noise.values(scores, {})["w"]
    logs, covariance = np.log(table / 2), 0.25 * 0.6 ** np.abs(np.subtract.outer(range(6), range(6)))
    assert logs.T @ logs == approx(covariance)
    assert noise.scores({"w": table}, {})["w"] == approx(scores["w"], abs=1e-12)
    density = stats.multivariate_normal(cov=covariance).logpdf(logs) - np.log(table).sum(axis=1)
    assert noise.log_density({"w": table}, {}) == approx(density)


def test_a_correlated_term_goes_on_from_what_is_known(load):
    model, known = load(CORRELATED)._model, {"w": (range(-1, 2), 2 * np.exp([[1.0, 5, -1]]))}
    table = NoiseTables(model, model.random[:1]).values({"w": np.zeros((1, 6))}, {"rho": np.array([0.5])}, known)
    assert np.log(table["w"][0] / 2) == approx([0.5, 1, 5, -1, -0.5, -0.25])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("simulation", "events: {shift: {at: 5, set: {sd: 1}}}\nsimulation", "the event `shift` changes `sd`"),
        ("delay(w, lag)", "delay(w, x)", "a lag that changes"),
        ("every: 2", "every: 1e-6", "the limit is"),
    ],
)
def test_what_no_table_can_serve(load, old, new, words):
    model = load(CORRELATED.replace(old, new))._model
    fault = failure(lambda: NoiseTables(model, model.random), modelspec.SpecError)
    assert fault.code == "E408" and words in fault.message
