"""Profile likelihood: how far each estimate can move, with the others fitted again, before the data reject it.

A walk measures its progress as a deviation, sqrt(2 * rise in the nll), which is nearly linear in the estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.analyses.fit.likelihood import THRESHOLD
from modelspec.analyses.fit.optima import Optima
from modelspec.engine.batches import Array
from modelspec.numerics.optimisation.least_squares import descend

_GOAL = math.sqrt(2 * THRESHOLD)
_ARRIVED, _WELL_SHORT = 1e-5, 1e-2  # of the goal, as deviations
_STAGE = 0.4  # the deviation that one step may gain, so that the profile can be drawn
_FIRST_STEP, _LONGEST_STEP = 1e-3, 0.08  # of a range
_SHORTEST_STEP = 1e-13  # of a range: rounding
_AT_A_JUMP = 1e-6  # of a range: a walk whose steps have shrunk to this stands before a jump in the likelihood
_AT_AN_EDGE = 1e-12
_SAME_PLACE = 1e-6  # of a range: of optima as close as this, the best is taken for the furthest
_BETTER = 1e-4  # in the nll: more than a descent leaves undone
_MOST_STEPS, _TRIAL_ROUNDS, _ROUNDS = 120, 3, 60


@dataclass(frozen=True)
class End:
    """Of an interval."""

    place: float
    is_cut_short: bool  # by failing runs or by the search, and not by the data
    failing: Array | None  # a place just beyond, at which the likelihood has no value

    @property
    def is_open(self) -> bool:
        return self.is_cut_short or self.place in (0, 1)


@dataclass(frozen=True)
class Profile:
    low: End
    high: End
    places: Array  # along its own range, rising
    rises: Array  # in the nll


def profiles(optima: Optima) -> tuple[Optima, list[Profile]]:
    """One for each range. A walk may come upon a better optimum, and all then start again from that."""
    while True:
        pairs = [(_Walk(optima, axis, -1), _Walk(optima, axis, 1)) for axis in range(len(optima.places))]
        better = _walk_out(optima, [walk for pair in pairs for walk in pair])
        if better is None:
            return optima, [_profile(optima, down, up) for down, up in pairs]
        optima = optima.led_from(better)


class _Walk:
    """One estimate, outward to one side, from the furthest optimum that the data allow.

    A point beyond the threshold is never kept as a bracket: its fit may only have failed, from too far a start.
    """

    def __init__(self, optima: Optima, axis: int, sign: int) -> None:
        allowed = _allowed(optima)
        first = np.argmax(sign * allowed.places[axis] - _SAME_PLACE * np.arange(len(allowed.nll)))
        self.axis, self._sign, self._best = axis, sign, float(optima.nll[0])
        self._place, self._deviation = allowed.places[:, first], self._deviation_of(allowed.nll[first])
        self._step, self._trend = _FIRST_STEP, np.zeros_like(self._place)
        self._failing: Array | None = None
        self.visited: list[tuple[float, float]] = []  # each place along the range, with the rise there

    def _deviation_of(self, nll: float) -> float:
        return math.sqrt(2 * max(nll - self._best, 0))

    @property
    def _room(self) -> float:
        return float(1 - self._place[self.axis] if self._sign > 0 else self._place[self.axis])

    @property
    def _length(self) -> float:
        return min(self._step, self._room)

    @property
    def is_going(self) -> bool:
        return self._room > 0 and self._deviation < _GOAL - _ARRIVED and self._step > _SHORTEST_STEP

    def starts(self, allowed: Array) -> Array:
        """For the fit one step on: the last point as it is, a point along its trend, and the nearest optimum."""
        target = self._place[self.axis] + self._sign * self._length
        if min(target, 1 - target) < _AT_AN_EDGE:
            target = round(target)
        nearest = allowed[:, np.abs(allowed[self.axis] - target).argmin()]
        starts = np.column_stack([self._place, self._place + self._trend * self._length, nearest])
        starts[self.axis] = target
        return starts

    def take(self, place: Array, nll: float) -> None:
        """Move to the fit one step on, if the data allow it; and choose the next step by the secant."""
        length, deviation = self._length, self._deviation_of(nll)
        slope = (deviation - self._deviation) / length
        is_allowed = deviation <= _GOAL + _ARRIVED
        if is_allowed:
            self._trend, self._place, self._deviation = (place - self._place) / length, place, deviation
            self.visited.append((place[self.axis], nll - self._best))
        else:
            self._failing = place if math.isinf(nll) else None
        wanted = min(_GOAL - self._deviation, _STAGE) / slope if slope > 0 else math.inf
        if is_allowed:
            self._step = min(wanted, 4 * length, _LONGEST_STEP)
        else:
            self._step = min(max(wanted, 0.1 * length), 0.999 * length)

    def end(self) -> End:
        """Where the likelihood jumps over the threshold, the end is a true one too."""
        has_stopped_early = self._room > 0 and self._deviation < _GOAL - _WELL_SHORT
        is_cut_short = has_stopped_early and (self._failing is not None or self._step > _AT_A_JUMP)
        return End(float(self._place[self.axis]), is_cut_short, self._failing)


def _allowed(optima: Optima) -> Optima:
    return optima.only(optima.nll < optima.nll[0] + THRESHOLD)


def _walk_out(optima: Optima, walks: Sequence[_Walk]) -> Array | None:
    """All in step, so that their runs make one batch. Stops at a place that beats the best optimum, and returns it."""
    for _ in range(_MOST_STEPS):
        going = [walk for walk in walks if walk.is_going]
        if not going:
            break
        places, nll = _refitted(optima, going)
        if nll.min() < optima.nll[0] - _BETTER:
            return np.asarray(places[:, np.argmin(nll)])
        for walk, place, own in zip(going, places.T, nll.tolist(), strict=True):
            walk.take(place, own)
    return None


def _refitted(optima: Optima, walks: Sequence[_Walk]) -> tuple[Array, Array]:
    """The fit of each walk one step on. Only the most promising of its starts goes all the way."""
    allowed = _allowed(optima).places
    starts = np.hstack([walk.starts(allowed) for walk in walks])
    each = starts.shape[1] // len(walks)
    is_free = np.arange(len(starts))[:, None] != [walk.axis for walk in walks]
    places, nll = descend(optima.likelihood, starts, _TRIAL_ROUNDS, np.repeat(is_free, each, axis=1))
    promising = each * np.arange(len(walks)) + nll.reshape(-1, each).argmin(axis=1)
    return descend(optima.likelihood, places[:, promising], _ROUNDS, is_free)


def _profile(optima: Optima, down: _Walk, up: _Walk) -> Profile:
    places, rises = np.array(sorted([(optima.places[down.axis, 0], 0.0), *down.visited, *up.visited])).T
    return Profile(down.end(), up.end(), places, rises)
