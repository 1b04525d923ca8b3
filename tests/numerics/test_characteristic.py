"""The leading roots of linear systems with lags, against Lambert's W and the argument principle."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from modelspec.numerics.characteristic import leading_spectrum
from modelspec.numerics.linear_delays import LinearDelays


def roots_of(lags, matrices, is_map=False):
    system = LinearDelays(np.array(lags, dtype=float), np.array(matrices, dtype=float), is_map)
    return leading_spectrum(system.without_idle_lags(), 1e-12)


def by_lambert(a, b, lag):
    """Of x' = a x + b x(t - lag), the rightmost last."""
    roots = a + lambertw(b * lag * np.exp(-a * lag), np.arange(-400, 400)) / lag
    return roots[np.argsort(roots.real)]


@pytest.mark.parametrize(
    "a, b, lag",
    [(0, -0.9, 1), (0, -1, 1e-15), (0, -1, 1e-3), (-1, -2, 300), (-500, 250, 1), (5, -1, 100), (0, -1e-8, 1e8)],
)
def test_no_root_to_the_right_of_those_listed_is_missing(a, b, lag):
    found, exact = roots_of([0, lag], [[[a]], [[b]]]), by_lambert(a, b, lag)
    listed = exact[-len(found.values) :]
    assert np.real(found.values) == approx(listed.real, rel=1e-11)
    assert np.abs(np.imag(found.values)) == approx(np.abs(listed.imag), rel=1e-11)
    assert found.growth.count(1) == (exact.real > 0).sum()


def test_roots_on_the_edge_and_double_roots():
    at_hopf = roots_of([0, np.pi / 2], [[[0]], [[-1]]])
    assert at_hopf.values[-2:] == approx((1j, -1j)) and at_hopf.growth[-3:] == (-1, 0, 0)
    assert roots_of([0, 1 / np.e], [[[0]], [[-1]]]).values[-2:] == approx((-np.e, -np.e))


@pytest.mark.parametrize("seed", range(12))
def test_several_lags_in_any_units_have_as_many_growing_roots_as_the_determinant_winds(seed):
    random = np.random.default_rng(seed)
    size, lags = random.integers(2, 5), np.append(0, np.sort(10 ** random.uniform(-2, 1.2, 3)))
    matrices = random.normal(size=(4, size, size)) * (random.random((4, size, size)) < 0.5)
    matrices[0] -= 2 * np.eye(size)
    z = 1j * np.append(np.linspace(0, 30, 6000), np.geomspace(30, 1e4, 300))
    at_z = z[:, None, None] * np.eye(size) - np.tensordot(np.exp(-np.outer(z, lags)), matrices, 1)
    phases = np.unwrap(np.angle(np.linalg.det(at_z)))
    units = 10 ** random.uniform(-5, 5, size)
    found = roots_of(lags, matrices * units / units[:, None])
    assert found.growth.count(1) == round(size / 2 - (phases[-1] - phases[0]) / np.pi)


def test_many_states_whose_total_is_delayed_need_one_past():
    size = 150
    mixing = 50 * (np.ones((size, size)) / size - np.eye(size))
    found = roots_of([0, 1], [mixing, -np.ones((size, size)) / size])
    assert np.real(found.values) == approx(by_lambert(0, -1, 1)[-6:].real)


def test_a_lag_that_feeds_back_on_nothing_moves_no_root():
    assert roots_of([0, 1e9], [[[-1, 0], [0, -2]], [[0, 0], [5, 0]]]).values == (-2, -1)


def test_a_map_has_the_roots_of_its_polynomial():
    found = roots_of([0, 3, 40], [[[0.9]], [[0.05]], [[-0.2]]], is_map=True)
    exact = np.sort(np.abs(np.roots([1, -0.9, 0, 0, -0.05, *np.zeros(36), 0.2])))
    assert np.abs(found.values) == approx(exact[-len(found.values) :])
    assert found.growth.count(1) == (exact > 1).sum() > 0
