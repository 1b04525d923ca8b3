"""The sampler and its diagnostics, on densities whose answers are known."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from modelspec.numerics.sampling.chains import sample
from modelspec.numerics.sampling.convergence import mixing, valley
from modelspec.numerics.sampling.target import Target


def sampled(residuals, size, parameters=None, log_sigma=lambda z: 0 * z[:, :1], draws=1000, budget=1e11, seed=0):
    def misfit(scores):
        found = residuals(scores)
        return found / np.exp(log_sigma(scores)), log_sigma(scores) + 0 * found

    parameters = size if parameters is None else parameters
    target = Target(misfit, size, parameters, residuals(np.zeros((1, size))).shape[1], work_of_a_run=500)
    return sample(target, lambda scores: scores[:, : parameters or 1], draws, budget, seed, lambda _: None)


def assert_follows(draws, grid, density):
    """With 1,000 independent draws, Kolmogorov's distance passes 0.06 about one time in a thousand."""
    below = np.cumsum(density) / density.sum()
    assert stats.kstest(draws.ravel(), lambda x: np.interp(x, grid, below)).statistic < 0.06


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.9])
def test_the_ess_of_an_autoregression(correlation):
    chains = lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(4, 100_000)))
    found = mixing(np.exp(chains))
    assert found.ess == approx(chains.size * (1 - correlation) / (1 + correlation), rel=0.1) and found.rhat < 1.005


@pytest.mark.parametrize(
    "spoilt",
    [lambda x: x + np.eye(4, 1), lambda x: x * (1 + 2 * np.eye(4, 1)), lambda x: x + np.linspace(0, 2, 1000)],
    ids=["apart", "wider", "drifting"],
)
def test_chains_that_disagree(spoilt):
    assert mixing(spoilt(np.random.default_rng(0).normal(size=(4, 1000)))).rhat > 1.05


def test_a_ridge_that_is_thin_and_bent():
    found, grid = sampled(lambda z: (z[:, :1] ** 2 + 2 * z[:, 1:] - 1) / 1e-4, 2), np.linspace(-5, 5, 2001)
    assert found.is_good
    assert_follows(found.scores[..., 0], grid, stats.norm.pdf(grid) * stats.norm.pdf((1 - grid**2) / 2))


def test_modes_get_their_weights():
    """They are at 0.5 and -1.5, and are equally wide."""
    found = sampled(lambda z: ((z[:, :1] + 0.5) ** 2 - 1) / 0.02, 2)
    draws = found.scores[..., 0].ravel()
    assert found.is_good and np.mean(draws < 0) == approx(1 / (1 + np.e), abs=0.04)
    assert -1.4 < valley(draws) < 0.4 and valley(found.scores[..., 1].ravel()) is None


def test_a_funnel_is_sampled_down_its_neck():
    """Noise of a known size is seen through errors of an unknown one, which may be next to none."""
    seen, grid = np.random.default_rng(1).normal(0, 1.1, 12), np.linspace(-5, 5, 2001)
    found = sampled(lambda z: seen - z[:, 1:], 13, parameters=1, log_sigma=lambda z: 2 * z[:, :1] - 1)
    likelihood = stats.norm.pdf(seen[:, None], 0, np.hypot(1, np.exp(2 * grid - 1))).prod(axis=0)
    assert found.is_good
    assert_follows(found.scores[..., 0], grid, stats.norm.pdf(grid) * likelihood)


def test_draws_that_act_only_in_jumps():
    """Each of eight counts shows whether its draw was under a threshold, which is the parameter."""
    seen, grid = np.array([1, 0, 0, 0, 1, 0, 0, 0]), np.linspace(-5, 5, 2001)
    found = sampled(lambda z: (seen - (z[:, 1:] < z[:, :1])) / 0.1, 9, parameters=1)
    assert found.is_good
    assert_follows(
        found.scores[..., 0], grid, stats.norm.pdf(grid) * stats.norm.cdf(grid) ** 2 * stats.norm.sf(grid) ** 6
    )


def test_one_seed_gives_one_answer_with_any_threads():
    mixer = np.random.default_rng(0).normal(size=(40, 40))

    def with_threads(count):
        with threadpool_limits(count):
            return sampled(lambda z: z @ mixer - 1, 40, parameters=2, budget=3e8).scores

    assert np.array_equal(with_threads(1), with_threads(2))


def test_a_budget_that_runs_out():
    assert not sampled(lambda z: (z[:, :1] ** 2 + 2 * z[:, 1:] - 1) / 1e-4, 2, budget=1e8).is_good
