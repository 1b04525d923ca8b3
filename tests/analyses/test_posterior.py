"""Posteriors, against closed forms, Kalman's filter and the truth behind simulated data."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support import codes, failure, load_text, write

import modelspec
from modelspec.analyses import posterior

LINE = """
parameters:
  slope: {value: 0, prior: {normal: [1, 2]}}
  idle: {value: 1, prior: {gamma: [2, 2]}}
states: {x: {initial: 0, min: -inf}}
equations: {x: slope + 0*idle}
simulation: {end: 4}
"""
POINTS = {"t": [1, 2, 3, 4], "y": [2.1, 3.4, 6.9, 8.2]}
WALK = """
kind: map
parameters:
  a: {value: 0.5, prior: {uniform: [0, 1]}}
  s: {value: 0.2, prior: {lognormal: [0.2, 0.7]}}
random: {w: {normal: [0, s]}}
states: {x: {initial: 0, min: -inf}}
equations: {x: a*x + w}
simulation: {end: 30}
"""


def on_a_line(model, **options):
    return model.posterior(**{"data": POINTS, "observe": {"y": "x"}, "error": "normal", "sigma": {"y": 0.5}} | options)


def shares_below(summary, cdf):
    return [cdf(value) for value in (summary.q025, summary.q50, summary.q975)]


def assert_has_quantiles(summary, cdf):
    """To about three standard errors."""
    low, middle, high = shares_below(summary, cdf)
    assert (low, high) == approx((0.025, 0.975), abs=0.014) and middle == approx(0.5, abs=0.045)


def line_posterior(count=4):
    t, y = (np.array(own[:count]) for own in POINTS.values())
    precision = 1 / 4 + t @ t / 0.25
    return stats.norm((1 / 4 + t @ y / 0.25) / precision, precision**-0.5)


@pytest.fixture(scope="module")
def line():
    return on_a_line(load_text(LINE), of="x^2", kobe=("slope/2.1", "idle"), peels=1)


def test_a_conjugate_normal(line):
    exact = line_posterior()
    assert_has_quantiles(line.summary["slope"], exact.cdf)
    assert_has_quantiles(line.summary["x^2"], lambda value: exact.cdf(np.sqrt(value) / 4))
    assert line.series["x"].q50 == approx(exact.mean() * line.series["t"], rel=0.005)
    assert line.converged and all(own.rhat < 1.01 and own.ess >= 1000 for own in line.summary.values())


def test_a_prior_that_the_data_leave_alone(line):
    assert_has_quantiles(line.summary["idle"], stats.gamma(2, scale=0.5).cdf)
    assert (line.unmoved, codes(line.warnings)) == (["idle"], ["W346"])


def test_the_quadrants(line):
    low, heavy = line_posterior().cdf(2.1), stats.gamma(2, scale=0.5).sf(1)
    expected = [(1 - low) * (1 - heavy), (1 - low) * heavy, low * (1 - heavy), low * heavy]
    assert [line.kobe.healthy, line.kobe.overfishing, line.kobe.overfished, line.kobe.both] == approx(
        expected, abs=0.04
    )


def test_a_peel(line):
    assert line.mohn_rho["x"] == approx(line_posterior(3).mean() / line_posterior().mean() - 1, abs=0.008)


def test_the_page_has_every_figure(line):
    assert line._repr_html_().count("<figure") == 4 and len(line.to_frame()) == len(line.draws["slope"])


def test_a_sigma_that_is_not_given_and_other_units(load):
    found = on_a_line(load(LINE), sigma=None)
    t, y = map(np.array, POINTS.values())
    ((median, spread),) = found.default_priors["sigma(y)"].values()
    logs = np.linspace(-6, 4, 801)
    marginal = [stats.multivariate_normal.pdf(y, t, 4 * np.outer(t, t) + np.exp(2 * x) * np.eye(4)) for x in logs]
    below = np.cumsum(stats.norm.pdf(logs, np.log(median), spread) * marginal)
    assert_has_quantiles(found.summary["sigma(y)"], lambda value: np.interp(np.log(value), logs, below / below[-1]))

    scaled = on_a_line(load(LINE.replace("[1, 2]", "[1e-9, 2e-9]")), sigma=None, data={"t": t, "y": 1e-9 * y})
    assert scaled.summary["sigma(y)"].q50 == approx(1e-9 * found.summary["sigma(y)"].q50, rel=0.05)


def test_a_state_space_model_agrees_with_kalmans_filter(load):
    random, x, rows = np.random.default_rng(2), 0, []
    for time in range(1, 26):
        x = 0.7 * x + random.normal(0, 0.3)
        rows.append([time, x + random.normal(0, 0.2) if time % 5 else np.nan, x + random.normal(0, 0.001)])
    t, rough, fine = np.transpose(rows)
    fine[::2], rough[-1] = np.nan, 0.1
    data, sigma = {"t": t, "rough": rough, "fine": fine}, {"rough": 0.2, "fine": 0.001}
    found = load(WALK).posterior(data=data, observe=dict.fromkeys(sigma, "x"), sigma=sigma, error="normal", of="x")

    a, s = np.meshgrid(np.linspace(0.002, 0.998, 250), 0.2 * np.exp(0.7 * np.linspace(-3, 3, 300)))
    mean, variance, weights = 0 * a, 0 * a, stats.norm.pdf(np.log(s / 0.2) / 0.7)
    for seen in zip(rough, fine, strict=True):
        mean, variance = a * mean, a**2 * variance + s**2
        for y, sd in ((y, sd) for y, sd in zip(seen, sigma.values(), strict=True) if not np.isnan(y)):
            weights = weights * stats.norm.pdf(y, mean, np.sqrt(variance + sd**2))
            gain = variance / (variance + sd**2)
            mean, variance = mean + gain * (y - mean), (1 - gain) * variance
    weights /= weights.sum()
    assert_has_quantiles(found.summary["a"], lambda value: weights[a < value].sum())
    assert_has_quantiles(found.summary["s"], lambda value: weights[s < value].sum())
    assert_has_quantiles(found.summary["x"], lambda value: (weights * stats.norm.cdf(value, mean, variance**0.5)).sum())


def test_intervals_cover_the_truth_as_often_as_they_claim(load):
    """Each truth is drawn from the priors, so its rank among the draws is uniform. A benchmark does more of this."""
    model = load("""
        kind: map
        parameters:
          r: {value: 0.5, prior: {lognormal: [0.5, 0.4]}}
          s: {value: 0.1, prior: {gamma: [4, 40]}}
        random: {w: {normal: [0, s]}}
        states: {N: {initial: 0.2, prior: {beta: [2, 6]}}}
        equations: {N: N*exp(r*(1 - N) + w)}
    """)
    random, ranks = np.random.default_rng(0), []
    for seed in range(12):
        r, s, stocks = random.lognormal(np.log(0.5), 0.4), random.gamma(4, 1 / 40), [random.beta(2, 6)]
        for _ in range(5):
            stocks.append(stocks[-1] * np.exp(r * (1 - stocks[-1]) + random.normal(0, s)))
        data = {"t": range(6), "y": stocks * random.lognormal(0, 0.1, 6)}
        draws = model.posterior(data=data, observe={"y": "N"}, sigma={"y": 0.1}, of="N", draws=100, seed=seed).draws
        ranks += [
            np.mean(draws[x] < truth) for x, truth in {"r": r, "s": s, "initial N": stocks[0], "N": stocks[-1]}.items()
        ]
    assert stats.kstest(ranks, "uniform").pvalue > 0.01
    for level in (0.5, 0.9):
        covered = int(np.sum(np.abs(np.array(ranks) - 0.5) < level / 2))
        assert stats.binomtest(covered, len(ranks), level).pvalue > 0.01


def test_from_the_command_line_to_a_risk(shell, spec, tmp_path):
    spec(WALK)
    write(tmp_path / "seen.csv", "t,y\n1,0.3\n2,0.5\n3,0.9\n")
    call = "posterior model.yaml --data seen.csv --observe y=x --error normal --sigma y=0.05 --seed 4 --json"
    found = shell(f"{call} --jobs 1 --out saved.yaml --plot history.png").json
    assert shell(f"{call} --jobs 2").json == found
    assert list(found["summary"]["a"]) == ["mean", "q025", "q50", "q975", "rhat", "ess"]
    assert found["series"]["t"] == [0, 1, 2, 3]
    then = shell("risk saved.yaml --end 3 --json").json
    assert then["final"]["x"]["q50"] == approx(found["series"]["x"]["q50"][-1], abs=0.005) and not then["warnings"]


def test_two_modes(load):
    found = on_a_line(load(LINE.replace("slope + 0*idle", "slope^2 + idle/100")))
    assert "W345" in codes(found.warnings)
    assert np.mean(found.draws["slope"] < 0) == approx(1 / (1 + np.exp(np.sqrt(2.1) / 2)), abs=0.04)


def test_runs_that_fail_are_impossible(load):
    found = on_a_line(load(LINE.replace("slope + 0*idle", "sqrt(slope)^2*idle")))
    (warning,) = (own for own in found.warnings if own.code == "W348")
    assert float(warning.message.partition("%")[0]) == approx(100 * stats.norm.cdf(-0.5), abs=3)
    assert found.draws["slope"].min() > 0


def test_a_prior_that_holds_the_data_back(load):
    found = on_a_line(load(LINE.replace("normal: [1, 2]", "uniform: [0, 1.5]")))
    assert any(own.code == "W347" and "`slope` against the upper end" in own.message for own in found.warnings)


def test_a_poor_sample_is_called_one(load, monkeypatch):
    monkeypatch.setattr(posterior, "_BUDGET", 1e7)
    found = on_a_line(load(WALK))
    assert not found.converged and "W344" in codes(found.warnings) and "the sample is poor" in repr(found)


@pytest.mark.parametrize(
    ("text", "options", "kind", "words"),
    [
        ("states: {x: 1}\nequations: {x: x}", {}, modelspec.SpecError, "has a `prior`"),
        (LINE, {"draws": 0}, modelspec.SpecError, "`draws` is 0"),
        (LINE, {"kobe": ["x"]}, modelspec.SpecError, "two formulas"),
        (
            WALK.replace("a*x", "'delay(x, a)'").replace("' + w", " + w'").replace("0.5,", "1,"),
            {},
            modelspec.SpecError,
            "whole",
        ),
        (WALK, {"data": {"t": [1, 2000], "y": [1, 2]}, "start": 0}, modelspec.SpecError, "the limit is 1,000"),
        (LINE, {"sigma": {"y": "-idle"}}, modelspec.ComputationError, "a sigma is not above zero"),
        (LINE, {"observe": {"y": "-x^2"}, "error": None}, modelspec.ComputationError, "zero or less"),
    ],
)
def test_what_is_refused(load, text, options, kind, words):
    assert words in failure(lambda: on_a_line(load(text), **options), kind).message
