"""The cheap move, of one run: a step that leaves a fitted mixture as it is, corrected by Metropolis's rule.

It is the preconditioned Crank-Nicolson step, within one part of the mixture. The better the fit, the longer the step;
a step of full length is a fresh draw from any part, which carries walkers between modes.
"""

from collections.abc import Sequence

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.mixtures import Mixture
from modelspec.numerics.sampling.target import Target, squares

_ACCEPTED = 0.35  # the share of steps at which the stride aims
_FRESH = 0.1  # the share of steps that are of full length, whatever the stride
_CAUTIOUS, _CAUTIOUS_STRIDE = 0.2, 0.25  # this share of steps is shorter, to get in and out of tight places
LONGEST_HOP = 4.0  # nearly all steps are then of full length
_WORK_OF_A_STEP = 150_000  # for each mixture


class Hoppers:
    """Walkers in equal groups, one for each mixture. They sample the prior times the likelihood to the `power`."""

    def __init__(self, target: Target, scores: Array, likelihoods: Array, random: np.random.Generator) -> None:
        self._target, self._random = target, random
        self.scores, self.likelihoods = scores, likelihoods
        self.power, self.stride = 1.0, 1.0
        self._mixtures: Sequence[Mixture] = ()
        self._distances: list[Array] = []
        self._accepted: list[float] = []  # the share of each move, since the last tuning

    def place(self, scores: Array, likelihoods: Array) -> None:
        self.scores, self.likelihoods, self._distances = scores, likelihoods, []

    def follow(self, mixtures: Sequence[Mixture]) -> None:
        self._mixtures, self._distances = mixtures, []

    def tune(self) -> None:
        self.stride = min(self.stride * np.exp(np.mean(self._accepted) - _ACCEPTED), LONGEST_HOP)
        self._accepted = []

    def move(self) -> None:
        shares = list(zip(self._mixtures, np.split(self.scores, len(self._mixtures)), strict=True))
        self._distances = self._distances or [mixture.distances(scores) for mixture, scores in shares]
        proposals = (self._proposed(*share, own) for share, own in zip(shares, self._distances, strict=True))
        places, distances, corrections = zip(*proposals, strict=True)
        proposed = np.vstack(places)
        likelihoods = self._target.log_likelihood(proposed)
        gains = self.power * (likelihoods - self.likelihoods) + (squares(self.scores) - squares(proposed)) / 2
        accepted = -self._random.exponential(size=len(gains)) < gains + np.concatenate(corrections)

        self.scores = np.where(accepted[:, None], proposed, self.scores)
        self.likelihoods = np.where(accepted, likelihoods, self.likelihoods)
        for own, new, moved in zip(self._distances, distances, np.split(accepted, len(distances)), strict=True):
            own[:, moved] = new[:, moved]
        self._accepted.append(accepted.mean())

    def _proposed(self, mixture: Mixture, scores: Array, distances: Array) -> tuple[Array, Array, Array]:
        """The new places, their distances, and the log of the chance of the way back over that of the way there."""
        random, (count, size) = self._random, scores.shape
        strides = np.minimum(self.stride * np.exp(random.uniform(-1, 1, count)), 1)
        lots = random.random(count)
        strides[lots < _CAUTIOUS] *= _CAUTIOUS_STRIDE
        strides[lots > 1 - _FRESH] = 1
        is_fresh = strides == 1
        before, memberships = mixture.weigh(distances)
        chances = np.where(is_fresh, mixture.shares[:, None], memberships)
        parts = (chances.cumsum(axis=0)[:-1] < random.random(count)).sum(axis=0)

        # Student's distribution is a normal one with a random scale, which is drawn given the place.
        spread = mixture.freedom + np.where(is_fresh, 0, distances[parts, np.arange(count)])
        scales = np.sqrt(spread / random.chisquare(mixture.freedom + np.where(is_fresh, 0, size)))
        noise = random.standard_normal((count, size)) * (strides * scales)[:, None]
        for part, root in enumerate(mixture.roots):
            noise[parts == part] = noise[parts == part] @ root.T
        centres = mixture.centres[parts]
        proposed = centres + np.sqrt(1 - strides**2)[:, None] * (scores - centres) + noise

        distances = mixture.distances(proposed)
        self._target.work += _WORK_OF_A_STEP + count * size * (15 + len(mixture.shares) * (2 + size / 20))
        return proposed, distances, before - mixture.weigh(distances)[0]
