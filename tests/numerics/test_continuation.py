"""Pseudo-arclength continuation, on curves that are known."""

import numpy as np
from pytest import approx

from modelspec.numerics.continuation import Curve, Span, follow, lies_on, zero_between


class Level(Curve):
    """The zeros of a function of x and the parameter p."""

    def __init__(self, function, holds=lambda u: True):
        self.function, self.holds = function, holds

    def linearised(self, u):
        slopes = [self.function(*(u + nudge)).imag / 1e-30 for nudge in 1e-30j * np.eye(2)]
        return np.array([self.function(*u)]), np.array([slopes])


def test_a_closed_curve_is_followed_once_round():
    arc = follow(Level(lambda x, p: x * x + p * p - 0.25), np.array([0.5, 0]), (-1, 1))
    assert np.hypot(*arc.places.T) == approx(0.5, rel=1e-10)
    assert np.linalg.norm(np.diff(arc.places, axis=0), axis=1).sum() == approx(np.pi, rel=1e-4)
    assert not arc.is_cut_short


def test_a_fold_is_rounded_and_located():
    curve = Level(lambda x, p: x * (1 - x) - p)
    places = follow(curve, np.array([0.9, 0.09]), (0, 1)).places
    assert sorted(places[[0, -1], 0]) == approx([0, 1], abs=0.03)
    (k,) = np.flatnonzero(np.diff(places[:, 0] > 0.5))
    zero = zero_between(curve, places[k], places[k + 1], lambda u: 1 - 2 * u[0])
    assert zero.place == approx([0.5, 0.25], abs=1e-12) and zero.turns_back


def test_a_curve_is_kept_to_where_another_crosses_it():
    curve = Level(lambda x, p: x * (0.5 - p - x))
    places = follow(curve, np.array([0.4, 0.1]), (0, 1)).places
    assert places.sum(axis=1) == approx(0.5) and places[:, 1].max() > 1
    assert lies_on(curve, places, np.array([-0.2, 0.7])) and not lies_on(curve, places, np.array([0, 0.499]))


def test_a_curve_ends_where_its_equations_stop_applying():
    arc = follow(Level(lambda x, p: x - p, lambda u: u[0] < 0.7), np.array([0.1, 0.1]), (0, 1))
    assert arc.places[:, 1].max() == approx(0.7, abs=1e-9) and not arc.is_cut_short


def test_an_endless_curve_is_said_to_be_cut_short():
    curve = Level(lambda x, p: x - 0.3 * np.sin(1 / p))
    curve.most_steps = 200
    arc = follow(curve, np.array([0.3 * np.sin(20), 0.05]), (0, 1))
    assert arc.is_cut_short and len(arc.places) <= 401


def test_the_end_of_a_curve_takes_no_more_rows_than_any_other_stretch():
    places = follow(Level(lambda x, p: x - p * p, lambda u: u[0] < 0.5), np.array([0.25, 0.5]), (0, 1)).places
    assert places[:, 1].max() == approx(0.5**0.5, abs=1e-10)
    assert (places[:, 0] > 0.499).sum() <= 2


def test_a_span_guesses_a_root_from_those_around_it():
    asked = []
    circle = Level(lambda x, p: asked.append(x) or x * x + p * p - 1)
    span = Span(circle, np.array([0.96, -0.28]), np.array([0.96, 0.28]))
    for part in (0.4, 0.45, 0.46, 0.47):
        span.root_at(part)
    asked.clear()
    assert span.root_at(0.465) == approx([(1 - 0.0196**2) ** 0.5, -0.0196], abs=1e-14)
    assert asked[0].real == approx((1 - 0.0196**2) ** 0.5, abs=1e-9)
