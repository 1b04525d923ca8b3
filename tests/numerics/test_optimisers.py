"""The optimisers, on functions whose optima are known."""

import numpy as np
import pytest
from pytest import approx

from modelspec.numerics.optimisation.climbing import Effort, climb
from modelspec.numerics.optimisation.least_squares import descend
from modelspec.numerics.optimisation.local import constrained_peak, peak_within
from modelspec.numerics.optimisation.scanning import peaks, scan, spread_out


def highest(score, size, count):
    places = scan(size, count)
    return climb(score, places, score(places), Effort())[0]


def test_spread_out_places_leave_no_cell_empty():
    """As many random places would leave 18 of the 1,000."""
    assert np.histogramdd(spread_out(3, 4000).T, bins=10, range=[(0, 1)] * 3)[0].min() > 0


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_scan_holds_the_faces_and_the_low_decades(size):
    places = scan(size, 400)
    assert (places.min(axis=1) == 0).all() and (places.max(axis=1) == 1).all()
    assert ((places > 0) & (places < 1e-6)).any(axis=1).all()


def test_the_peaks_of_a_wave():
    places = np.linspace(0, 1, 101)[None]
    members, reaches = peaks(places, np.sin(5 * np.pi * places[0]) + 0.01 * places[0], 5)
    assert (places[0, members], reaches) == (approx([0.9, 0.5, 0.1]), approx(0.01))


def test_the_highest_tooth_of_a_saw():
    peak = highest(lambda u: (7.3 * u[0]) % 1 + 0.001 * u[0], 1, 100)
    assert (peak.place[0], peak.height) == approx((7 / 7.3, 1 + 0.007 / 7.3), abs=1e-8)


def test_a_climb_along_a_cliff():
    peak = highest(lambda u: np.where(np.hypot(*u) <= 1, 3 * u[0] + 4 * u[1], -np.inf), 2, 400)
    assert (peak.place, peak.height) == (approx([0.6, 0.8], abs=1e-4), approx(5, rel=1e-9))


def test_a_peak_on_a_line_and_none_at_its_end():
    assert peak_within(lambda x: x * np.exp(-4 * x)) == approx(0.25, abs=1e-6)
    assert peak_within(lambda x: x) is None


def test_a_peak_on_a_circle_under_a_condition():
    def circle(u):
        return np.array([u @ u - 1]), 2 * u[None]

    found = constrained_peak(np.sum, np.array([0.0, 1.0]), [(None, None)] * 2, lambda u: 0.6 - u[:1], circle, 1e-12)
    assert found == approx([0.6, 0.8])


class Valley:
    """Rosenbrock's, with its least at (a, a^2)."""

    def __init__(self, a):
        self.a = a

    def misfit(self, places):
        return np.array([10 * (places[1] - places[0] ** 2), self.a - places[0]])

    def cost(self, misfit):
        return np.square(misfit).sum(axis=0) / 2

    def as_least_squares(self, misfit):
        return np.ones_like(misfit), misfit


@pytest.mark.parametrize(("a", "least", "cost"), [(0.7, [0.7, 0.49], 0), (-0.5, [0, 0], 0.125)])
def test_every_start_descends_a_valley_and_stays_in_the_cube(a, least, cost):
    places, costs = descend(Valley(a), spread_out(2, 20), 100)
    assert approx(np.tile(least, (20, 1)), abs=1e-6) == places.T and costs == approx(cost, abs=1e-12)


def test_what_is_not_free_stays():
    places, costs = descend(Valley(0.7), np.array([[0.3], [0.9]]), 100, np.array([[False], [True]]))
    assert (places[:, 0], costs[0]) == (approx([0.3, 0.09]), approx(0.08))
