"""The record of where walkers have been."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.convergence import Mixing, mixing
from modelspec.numerics.sampling.target import Target
from modelspec.numerics.sampling.tempering import CHAINS

_UNMIXED = Mixing(np.inf, 1)
Watch = Callable[[Array], Array]  # from scores by member, to the quantities that must converge, by member


class Walkers(Protocol):
    @property
    def scores(self) -> Array: ...

    @property
    def likelihoods(self) -> Array: ...

    def move(self) -> None: ...

    def tune(self) -> None:
        """By the moves since the last tuning."""


class Trace:
    """It holds at most `room` places of each walker, evenly spaced: when it is full, every other one is dropped."""

    def __init__(self, target: Target, walkers: Walkers, watch: Watch, room: int) -> None:
        self._target, self.walkers, self._watch, self._room = target, walkers, watch, room
        self._places: list[Array] = []  # scores, and lastly the log likelihood
        self._watched: list[Array] = []
        self._gap = 1
        self.count, self.moves, self.work = len(walkers.likelihoods), 0, 0.0
        self.worst = _UNMIXED  # of what is watched, and the likelihood

    def extend(self, moves: int, adapts: bool, until: float) -> None:
        """It stops early at the work `until`, once it has enough places to be judged."""
        before = self._target.work
        for _ in range(moves):
            if self._target.work > until and len(self._places) >= 4:
                break
            self.walkers.move()
            if adapts:
                self.walkers.tune()
            self.moves += 1
            if self.moves % self._gap == 0:
                self._places.append(np.column_stack([self.walkers.scores, self.walkers.likelihoods]))
            if len(self._places) >= self._room:
                self._places, self._watched, self._gap = self._places[1::2], self._watched[1::2], 2 * self._gap
        self.work += self._target.work - before
        if new := self._places[len(self._watched) :]:
            places = np.vstack(new)
            self._watched += np.split(np.column_stack([self._watch(places[:, :-1]), places[:, -1]]), len(new))
            self.worst = self._judged()

    @property
    def scores(self) -> Array:
        """By chain, draw and unknown."""
        return _as_chains(np.array(self._places)[:, :, :-1])

    def _judged(self) -> Mixing:
        found = [mixing(own) for own in np.moveaxis(_as_chains(np.array(self._watched)), 2, 0)]
        varying = [own for own in found if own.ess > 0] or [_UNMIXED]
        return Mixing(max(own.rhat for own in varying), min(own.ess for own in varying))


def _as_chains(places: Array) -> Array:
    """From an array by time and walker. A chain has the early half of each of its walkers, then the late halves.

    So a split R-hat still sets early against late, and a walker that is stuck shows as a long correlation.
    """
    half, walkers, width = len(places) // 2, *places.shape[1:]
    parts = places[-2 * half :].reshape(2, half, CHAINS, walkers // CHAINS, width)
    return parts.transpose(2, 0, 3, 1, 4).reshape(CHAINS, -1, width)
