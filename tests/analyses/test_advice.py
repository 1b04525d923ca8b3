"""Risk under priors and correlated terms, the yearly figures, and the choice of a policy, against closed forms."""

import math

import pytest
from pytest import approx
from scipy import stats
from support import codes, failure

import modelspec

GROWTH = """
parameters:
  m: {value: 0, prior: {normal: [0.1, 0.06]}}
  r: {value: 0.1, prior: {normal: [m, 0.08]}}
states: {N: 1}
equations: {N: r*N}
simulation: {end: 10}
"""
RECRUITS = """
kind: map
parameters: {Q: 1}
random: {R: {uniform: [0, 100]}}
states: {N: {initial: 100, min: -inf}}
equations: {N: R + 100}
harvest: {N: Q}
simulation: {end: 5}
"""
YEARS = """
random: {w: {uniform: [0, 1]}}
states: {N: 1000}
equations: {N: 0}
harvest: {N: w}
simulation: {start: 1990, end: 1996}
"""


def test_priors_alone_are_drawn_unless_a_value_is_set(load):
    found = load(GROWTH).risk(ever="N < 0.5")
    assert found.probability == approx(stats.norm.cdf(math.log(0.5), 1, 1), abs=0.006)
    assert (found.includes["priors"], found.warnings) == (("m", "r"), ())
    fixed, varied = load(GROWTH).risk(set={"m": 0.2}), load(GROWTH).risk(vary={"m": (0, 0.2, 2)})
    assert fixed.final["N"].q95 == approx(math.exp(2 + 0.8 * 1.644854), rel=0.05)
    assert varied.policies[1].final["N"].q95 == approx(fixed.final["N"].q95)


@pytest.mark.parametrize(
    ("term", "total"),
    [
        ("{normal: [0, 1], correlation: 0.5}", stats.norm(0, math.sqrt(5.5))),
        ("{gamma: [2, 4]}", stats.gamma(6, scale=0.25)),
        ("{lognormal: [2, 0.5], every: 3}", stats.lognorm(0.5, scale=6)),
        ("{beta: [2, 1], within: [0.5, 1], every: 3}", stats.truncpareto(-2, 2, scale=1.5)),
    ],
)
def test_the_sum_of_three_years(load, term, total):
    text = (
        f"random: {{w: {term}}}\nstates: {{x: {{initial: 0, min: -inf}}}}\nequations: {{x: w}}\nsimulation: {{end: 3}}"
    )
    final = load(text).risk().final["x"]
    assert total.cdf([final.q05, final.q50, final.q95]) == approx([0.05, 0.5, 0.95], abs=0.012)


def test_the_largest_catch_within_a_risk(load):
    asked = {"ever": "N < 100", "vary": {"Q": (0, 10, 11)}}
    found = load(RECRUITS).risk(accept=0.12, **asked)
    assert found.best.at == {"Q": 2}, "1 - (1 - Q/100)^5 is 0.096 at 2 and 0.141 at 3"
    assert [own.worst_year for own in found.policies] == approx([q / 100 for q in range(11)], abs=0.008)
    assert (found.best.catch_variation, found.policies[0].catch_variation, found.warnings) == (0, None, ())
    none = load(RECRUITS).risk(accept=0.01, runs=999, ever="N < 100", vary={"Q": (5, 10, 2)})
    assert (none.best, none.to_dict()["best"], codes(none.warnings)) == (None, None, ["W316"])
    assert codes(load(RECRUITS).risk(accept=0.9, runs=99, **asked).warnings) == ["W314"]
    assert "write 0.05" in failure(lambda: load(RECRUITS).risk(accept=5, **asked), modelspec.SpecError).hint


@pytest.mark.parametrize("options", [{}, {"since": 1992}, {"method": "rk4", "step": 0.25}])
def test_each_year_counts_by_itself(load, options):
    found = load(YEARS).risk(ever="w < 0.2", **options)
    assert found.worst_year == approx(0.2, abs=0.012)
    assert found.catch_variation == approx((1 / 3) / (1 / 2), rel=0.015)


def test_runs_of_different_lengths_have_no_yearly_figures(load):
    found = load(YEARS.replace("1996", "T") + "parameters: {T: 1993}").risk(
        ever="w < 0.2", vary={"T": (1991.5, 1995.5, 2)}
    )
    assert [own.probability for own in found.policies] == approx([1 - 0.8**2, 1 - 0.8**6], abs=0.015)
    assert {(own.worst_year, own.catch_variation) for own in found.policies} == {(None, None)}


def test_a_condition_that_lasts_counts_in_each_year(load):
    found = load(YEARS).risk(ever="catch_N > 0.2 and t < 1993.5", runs=500)
    assert found.worst_year == found.probability > 0.9
    assert load(YEARS).risk(ever="abs(t - 1993.4) < 0.01", runs=9).worst_year == 1
