"""Priors and random terms as a spec states them, and their distributions against scipy.stats and mpmath."""

import math

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import codes, failure, standalone

import modelspec
from modelspec.model.distributions import Law
from modelspec.model.priors import Priors

SCORES = np.array([-7, -3, -0.5, 0, 0.2, 3, 7])
NESTED = """
parameters:
  x: {value: 1, prior: {normal: [centre, spread]}}
  centre: 2*m
  m: {value: 5, prior: {uniform: [0, 10]}}
  spread: 3
random: {w: {lognormal: [1, 0.2], correlation: 0.5}}
states: {N: {initial: 1, prior: {lognormal: [m, 1]}}}
equations: {N: x*w}
simulation: {end: 2}
"""
ARRAYS = """
kind: map
dimensions: {zone: [north, south]}
parameters:
  size[zone]: [1, 2]
  r[zone]: {value: 0.1, prior: {normal: ["size[zone]", 1]}}
random:
  w[zone]: {gamma: [1, "size[zone]"]}
  v: {lognormal: [2, 1]}
states:
  N[zone]: 0
equations:
  N[zone]: r[zone] + v*w[zone]
simulation: {end: 1}
"""


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (Law("normal", 2, 3), stats.norm(2, 3)),
        (Law("lognormal", 2, 0.5), stats.lognorm(0.5, scale=2)),
        (Law("uniform", 0, 3), stats.uniform(0, 3)),
        (Law("uniform", -5, 3, 0, 9), stats.uniform(0, 3)),
        (Law("gamma", 3.8, 0.01), stats.gamma(3.8, scale=100)),
        (Law("beta", 2, 5), stats.beta(2, 5)),
        (Law("normal", 0, 1, -1, 2), stats.truncnorm(-1, 2)),
        (Law("normal", 0, 1, 50, math.inf), stats.truncnorm(50, math.inf)),
    ],
)
def test_scores_and_densities(law, reference):
    scores = SCORES[1:-1]
    values = law.value(scores)
    assert values == approx(reference.ppf(stats.norm.cdf(scores)), rel=1e-9)
    assert law.score(values) == approx(scores, abs=1e-7)
    assert law.log_density(values) == approx(reference.logpdf(values), rel=1e-9)


def test_far_tails():
    assert stats.gamma(2).logsf(Law("gamma", 2, 1).value(30)) == approx(stats.norm.logsf(30))
    law = Law("gamma", 0.001, 0.001, 0.5, 100)
    values, mass = law.value(SCORES), mpmath.gammainc(0.001, 0.0005, 0.1)
    chances = [float(mpmath.gammainc(0.001, 0.0005, x / 1000) / mass) for x in values]
    assert chances == approx(stats.norm.cdf(SCORES), rel=1e-9, abs=1e-14)
    assert law.log_density(np.array([0.4, 101])).tolist() == [-math.inf] * 2
    assert np.isnan(Law("normal", 0, np.array([1, -1])).value(1)).tolist() == [False, True]


def test_priors_that_rest_on_priors(load):
    priors, scores = Priors(load(NESTED)._model), {"x": 1.0, "m": stats.norm.ppf(0.2), "N": -1.0}
    values = priors.values(scores)
    assert values == approx({"x": 7, "m": 2, "N": 2 / math.e})
    assert priors.scores(values) == approx(scores)
    assert priors.values(scores, {"m": 4, "spread": 1})["x"] == approx(9)


def test_each_element_has_its_own(load):
    model = load(ARRAYS)
    assert Priors(model._model).values({"r[north]": 1, "r[south]": -3}) == approx({"r[north]": 2, "r[south]": -1})
    medians = [0.1 + 2 * math.log(2), 0.1 + math.log(2)]
    assert model.simulate()["N"][-1] == approx(medians)
    assert standalone(ARRAYS)["simulate"]()["N"][-1] == approx(medians)


def test_what_does_not_draw_uses_the_value_and_says_so(load):
    run = load(NESTED).simulate()
    assert (run["N"][-1], codes(run.warnings)) == (approx(3), ["W321", "W340"])
    run = load(NESTED.replace("lognormal: [1, 0.2], correlation: 0.5", "gamma: [1, spread]")).simulate(
        set={"spread": 2}
    )
    assert (run["N"][-1], codes(run.warnings)) == (approx(1 + math.log(2)), ["W321", "W341", "W340"])


def test_a_variant_replaces_a_distribution_or_removes_it(load):
    text = NESTED + "variants: {other: {parameters: {m: {prior: {gamma: [1, 2]}}, x: {prior: null}}}}"
    priors = load(text, variant="other")._model.priors
    assert {name: own.family for name, own in priors.items()} == {"m": "gamma", "N": "lognormal"}
    assert codes(load(NESTED + "variants: {other: {parameters: {m: 3, spread: 1}}}").warnings) == ["W343"]


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("[0, 10]", "[0, x]", "E403", "x → centre → m → x"),
        ("[0, 10]", "[10, 0]", "E406", "from low to high"),
        ("[0, 10]", "[0, N]", "E404", "must be constant"),
        ("[0, 10]", "[0, 10], within: [11, 12]", "E406", "no chance"),
        ("[0, 10]", "[0, 10], beta: [1, 1]", "E203", "keep one"),
        ("{uniform: [0, 10]}", "'uniform(0, 10)'", "E203", "{uniform: [0, 10]}"),
        ("[0, 10]}", "[0, 10]}, within: [0, 1]", "E201", "write a prior as in"),
        ("value: 5, ", "", "E202", "do not draw"),
        ("[m, 1]", "[-m, 1]", "E406", "write exp(m)"),
        ("spread: 3", "spread: 0", "E406", "no spread"),
        ("0.5", "1", "E406", "between -1 and 1"),
        ("lognormal: [1, 0.2]", "gamma: [1, 0.2]", "E406", "normal or lognormal"),
        ("end: 2", "end: centre", "E406", "same in every run"),
    ],
)
def test_mistakes(load, old, new, code, words):
    fault = failure(lambda: load(NESTED.replace(old, new)), modelspec.SpecError)
    assert fault.code == code and words in f"{fault.message} {fault.hint}" and fault.span


def test_the_units_of_a_prior_are_checked(load):
    text = NESTED.replace("spread: 3", "spread: {value: 3, unit: kg}").replace("value: 1,", "value: 1, unit: m,")
    assert "W113" in codes(load(text).warnings)
