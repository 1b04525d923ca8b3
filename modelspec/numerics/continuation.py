"""Follow a curve of roots by pseudo-arclength continuation, which goes round folds.

A place `u` holds the unknowns and lastly the parameter, each along an `Axis` on which the diagram is about 1 long.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import FEW_UNKNOWNS, TINY, newton

_WIDE_RANGE = 30  # the ratio of a range's ends beyond which it is stepped through by factors
_FIRST_STEP = 1 / 7  # of the longest
_SHORTEST_STEP = 10  # precisions: below that a step is lost in the error of its ends
_LENGTHENING = 1.6
_LARGEST_CORRECTION = 0.06  # of the step. A larger one may have landed on another curve that crosses this one.
_ALIGNED = 0.98  # the cosine between a tangent and the last chord, below which the tangent is that of a crossing curve
_FARTHEST = 4  # diagram heights, at which a curve counts as gone to infinity
_WIDEST_MARGIN = 0.05  # of the range: how far past its ends a curve is followed, in case it turns back
_SHORTEST_LOOP = 10  # steps
_DETOUR = 1.01  # a chord passes through a point if the way by that point is no longer than this, relative to it
_SAME_ROOT = 1e-3  # of a chord: two curves that pass closer than this are not told apart
_BLUR = 1e4  # precisions: the error of a root where the equations are ill conditioned
_NODES, _FEWEST_NODES = np.cos(np.pi * (np.arange(8) + 0.5) / 8), 6  # Chebyshev's, and how many must have a root
_NODES_REACH, _CHORD_END = 0.7, 0.715  # of a chord, from its middle; and on that scale, just beyond its end
_GUIDES = 4  # known roots, from which one between them is guessed
_AT_REST = 1e-3  # the parameter's speed at a fold, relative to that a step away
_MOST_DECADES = 9  # that the axis of an unknown spans

Wanted = Callable[[Array], bool]  # of a place


@dataclass(frozen=True)
class Axis:
    """A coordinate that is linear near zero and logarithmic beyond `knee`, so that small values get steps too."""

    knee: float
    length: float

    @classmethod
    def over(cls, low: float, high: float) -> "Axis":
        """That of a parameter: its range is one unit long."""
        knee = abs(low) if 0 < _WIDE_RANGE * low < high else max(abs(low), abs(high))
        return cls(knee, float(np.arcsinh(high / knee) - np.arcsinh(low / knee)))

    @classmethod
    def spanning(cls, sizes: Sequence[float]) -> "Axis":
        """That of an unknown: the largest of its sizes is at 1, and the smallest still gets steps."""
        knee = max(min(*sizes, max(sizes) / 3), max(sizes) / 10**_MOST_DECADES)
        return cls(knee, float(np.arcsinh(max(sizes) / knee)))

    def value(self, u: Any) -> Any:
        return self.knee * np.sinh(self.length * u)

    def place(self, value: Any) -> Any:
        return np.arcsinh(value / self.knee) / self.length

    def stretch(self, u: Any) -> Any:
        return self.knee * self.length * np.cosh(self.length * u)


class Curve(ABC):
    """The roots of equations with one unknown to spare. With more to spare, all but `follow` still applies."""

    longest_step, precision = 0.01, 1e-11
    last_step = precision  # of Newton's method. Its square is the error that is left, so a dear curve may stop sooner.
    most_steps = 1000  # tried in each direction: ten times what it takes to cross the diagram

    @abstractmethod
    def linearised(self, u: Array) -> tuple[Array, Array]:
        """The residuals and their slopes, each row scaled to about 1."""

    def holds(self, u: Array) -> bool:
        """Whether the equations apply here."""
        return True

    def tangent(self, u: Array) -> Array:
        slopes = self.linearised(u)[1]
        slopes = np.where(np.isfinite(slopes), slopes, 0)
        if FEW_UNKNOWNS < len(slopes) < len(u):  # far quicker, but it needs a direction to spare
            return np.asarray(np.linalg.qr(slopes.T, mode="complete").Q[:, -1])
        return np.asarray(np.linalg.svd(np.vstack([slopes, 0 * u])).Vh[-1])

    def corrected(self, guess: Array, normal: Array) -> Array | None:
        """The root in the plane through the guess, or in the planes if `normal` has several rows."""
        normals = np.atleast_2d(normal)

        def with_planes(u: Array) -> tuple[Array, Array]:
            residuals, slopes = self.linearised(u)
            return np.concatenate([residuals, normals @ (u - guess)]), np.concatenate([slopes, normals])

        return newton(with_planes, guess, self.last_step)


@dataclass(frozen=True)
class Arc:
    places: Array
    is_cut_short: bool = False  # it goes on, but its steps ran out


def follow(curve: Curve, start: Array, ends: tuple[float, float], is_wanted: Wanted = lambda _: True) -> Arc:
    """Both ways from a root, until the curve closes, stops, or leaves the diagram, the `ends` or what is wanted."""
    direction = curve.tangent(start)
    onward = _one_way(curve, start, direction, ends, is_wanted)
    if len(onward.places) > 1 and np.array_equal(onward.places[-1], start):
        return onward
    back = _one_way(curve, start, -direction, ends, is_wanted)
    return Arc(np.vstack([back.places[:0:-1], onward.places]), back.is_cut_short or onward.is_cut_short)


def _one_way(curve: Curve, start: Array, direction: Array, ends: tuple[float, float], is_wanted: Wanted) -> Arc:
    places, step, bend = [start], _FIRST_STEP * curve.longest_step, np.zeros_like(start)
    for _ in range(curve.most_steps):
        last = places[-1]
        new = _stepped(curve, last, direction, bend, step)
        if new is None:
            step /= 2
            if step <= _SHORTEST_STEP * curve.precision:
                return Arc(np.array(places))
        elif not curve.holds(new):
            edge = _last_that_holds(curve, last, new)
            return Arc(np.array(places if edge is None else [*places, edge]))
        elif len(places) > _SHORTEST_LOOP and _is_between(start, last, new):
            return Arc(np.array([*places, start]))
        elif _has_left(new, ends, min(curve.longest_step, _WIDEST_MARGIN)) or not is_wanted(new):
            return Arc(np.array([*places, new]))
        else:
            places.append(new)
            bend = (new - last - step * direction) / step**2
            direction, step = _heading(curve, last, new), min(_LENGTHENING * step, _longest_step(curve, new))
    return Arc(np.array(places), is_cut_short=True)


def _longest_step(curve: Curve, u: Array) -> float:
    """Longer outside the diagram, where the curve is followed only in case it comes back."""
    return float(curve.longest_step * np.abs(u[:-1]).max(initial=1) ** 2)


def _stepped(curve: Curve, last: Array, direction: Array, bend: Array, step: float) -> Array | None:
    """Predict along the direction, bending as the last step did, and correct across it."""
    ahead, across = last + step * direction, bend - (bend @ direction) * direction
    new = curve.corrected(ahead + step**2 * across, direction)
    return new if new is not None and np.linalg.norm(new - ahead) <= _LARGEST_CORRECTION * step else None


def _last_that_holds(curve: Curve, inside: Array, outside: Array) -> Array | None:
    """Where the equations cease to apply between two roots, by halving. None if that is at the first."""
    span, length = Span(curve, inside, outside), np.linalg.norm(outside - inside)
    edge, low, high = None, 0.0, 1.0
    while (high - low) * length > curve.precision:
        middle = (low + high) / 2
        root = span.root_at(middle)
        if root is not None and curve.holds(root):
            edge, low = root, middle
        else:
            high = middle
    return edge


def _heading(curve: Curve, last: Array, new: Array) -> Array:
    tangent, chord = curve.tangent(new), (new - last) / np.linalg.norm(new - last)
    return np.asarray(tangent * np.sign(tangent @ chord) if abs(tangent @ chord) > _ALIGNED else chord)


def _is_between(u: Array, a: Array, b: Array) -> bool:
    return bool(np.linalg.norm(u - a) + np.linalg.norm(u - b) < _DETOUR * np.linalg.norm(a - b))


def _has_left(u: Array, ends: tuple[float, float], margin: float) -> bool:
    return not ends[0] - margin < u[-1] < ends[1] + margin or np.abs(u[:-1]).max(initial=0) > _FARTHEST


def lies_on(curve: Curve, places: Array, u: Array) -> bool:
    """Whether the root `u` is on the arc through these places: the arc's own root in the plane through it is `u`."""
    blur = _BLUR * curve.precision
    nearest, chord = _nearest_on(places, u)
    if len(places) == 1:
        return bool(np.linalg.norm(nearest - u) < blur)
    own = curve.corrected(nearest, chord) if np.linalg.norm(nearest - u) < curve.longest_step else None
    return own is not None and bool(np.linalg.norm(own - u) < _SAME_ROOT * np.linalg.norm(chord) + blur)


def is_beside(curve: Curve, places: Array, u: Array) -> bool:
    """Whether a point that is all but a root is as near to the chords between these places as the arc itself is."""
    return bool(np.linalg.norm(_nearest_on(places, u)[0] - u) < _LARGEST_CORRECTION * curve.longest_step)


def _nearest_on(places: Array, u: Array) -> tuple[Array, Array]:
    """The point that is nearest to `u` on the chords between these places, and its chord."""
    chords = np.diff(places, axis=0, append=places[-1:])[: max(len(places) - 1, 1)]
    starts = places[: len(chords)]
    along = np.clip(((u - starts) * chords).sum(axis=1) / (np.square(chords).sum(axis=1) + TINY), 0, 1)
    nearest = starts + along[:, None] * chords
    k = np.argmin(np.linalg.norm(nearest - u, axis=1))
    return nearest[k], chords[k]


class Span:
    """The curve between two places on it. Each root is guessed from those found before it."""

    def __init__(self, curve: Curve, a: Array, b: Array) -> None:
        self._curve, self._start, self._chord = curve, a, b - a
        self._offsets = {0.0: np.zeros_like(a), 1.0: np.zeros_like(a)}  # of roots from the chord, by the part of it

    def root_at(self, part: float) -> Array | None:
        """In the plane across the chord, at that part of the way along it."""
        on_chord = self._start + part * self._chord
        root = self._curve.corrected(on_chord + self._likely_offset(part), self._chord)
        if root is not None:
            self._offsets[part] = root - on_chord
        return root

    def _likely_offset(self, part: float) -> Array:
        """By Lagrange's polynomial through the nearest."""
        nearest = sorted(self._offsets, key=lambda known: abs(known - part))[:_GUIDES]
        weights = [math.prod((part - other) / (own - other) for other in nearest if other != own) for own in nearest]
        return np.asarray(np.dot(weights, [self._offsets[own] for own in nearest]))


@dataclass(frozen=True)
class Zero:
    place: Array
    turns_back: bool  # the parameter does, so this is a fold


def zero_between(curve: Curve, a: Array, b: Array, test: Callable[[Array], float | None]) -> Zero | None:
    """Where a test changes its sign between two neighbouring places.

    It is read off polynomials through roots around it, since at a branch point itself Newton's method is lost.
    """
    from scipy.optimize import brentq  # slow to import

    span, rows = Span(curve, a, b), {}
    for node in _NODES:
        place = span.root_at(0.5 + _NODES_REACH * node)
        if place is not None and (value := test(place)) is not None:
            rows[node] = [value, *place]
    if len(rows) < _FEWEST_NODES:
        return None
    series = chebyshev.chebfit(list(rows), np.array(list(rows.values())), len(rows) - 1)
    level = chebyshev.Chebyshev(series[:, 0])
    if not level(-_CHORD_END) * level(_CHORD_END) < 0:
        return None
    zero = brentq(level, -_CHORD_END, _CHORD_END, xtol=np.finfo(float).eps)
    speeds = np.abs(chebyshev.chebval([zero, -1, 1], chebyshev.chebder(series[:, -1])))
    return Zero(np.asarray(chebyshev.chebval(zero, series[:, 1:])), bool(speeds[0] < _AT_REST * speeds.max()))
