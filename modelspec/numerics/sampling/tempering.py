"""From the prior to the posterior, by raising the likelihood to a power that grows from 0 to 1.

Each chain is a population of its own, which is resampled and moved without regard to the others. Each half of
it hops by a mixture fitted to the other half: one fitted to the walkers themselves would draw them together.
"""

from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.hopping import Hoppers
from modelspec.numerics.sampling.mixtures import fitted_mixture
from modelspec.numerics.sampling.target import Target, squares

CHAINS = 4
POPULATION = 256  # of a chain
_HALF = POPULATION // 2
_MOST_TRIES = 64  # populations drawn from the prior, in search of runs that do not fail
_FEWEST_STARTS = 64
_KEPT = 0.5  # the effective share of a population that a rise in the power leaves
_FORGOTTEN = 0.6  # a stage moves its walkers until their correlation with where they began it is under this
_MOST_MOVES = 12  # in a stage
_STALLED = 0.97  # a correlation after those, at which hops no longer keep up
_LEAST_POWER = 1e-300


@dataclass(frozen=True)
class Failing:
    """The draws from the prior that have no likelihood."""

    share: float
    example: Array | None  # of those, the nearest to the middle of the prior


class NoStart(Exception):
    """Next to no draw from the prior has a likelihood."""

    def __init__(self, example: Array) -> None:
        self.example = example


def temper(target: Target, walkers: Hoppers, budget: float, random: np.random.Generator) -> None:
    """Their `power` stays short of 1 if hops stall, or the `budget` of work runs out."""
    walkers.power, correlation = 0.0, 0.0
    while walkers.power < 1 and correlation < _STALLED and (target.work < budget or walkers.power == 0):
        likelihoods = walkers.likelihoods.reshape(-1, _HALF)
        rise = _rise(likelihoods, 1 - walkers.power)
        chosen = _resampled(_weights(likelihoods, rise), random)
        walkers.place(walkers.scores[chosen], walkers.likelihoods[chosen])
        walkers.power = 1.0 if rise == 1 - walkers.power else walkers.power + rise
        mixtures = [fitted_mixture(own, _KEPT * _HALF, random) for own in np.split(walkers.scores, 2 * CHAINS)]
        walkers.follow([mixtures[half ^ 1] for half in range(2 * CHAINS)])
        correlation = _stir(walkers)


def from_the_prior(target: Target, random: np.random.Generator) -> tuple[Hoppers, Failing]:
    """Walkers that have a likelihood, chain after chain. Raises NoStart."""
    count, scores, likelihoods = CHAINS * POPULATION, np.empty((0, target.size)), np.empty(0)
    while np.isfinite(likelihoods).sum() < count and len(scores) < _MOST_TRIES * count:
        scores = np.vstack([scores, random.standard_normal((count, target.size))])
        likelihoods = np.append(likelihoods, target.log_likelihood(scores[-count:]))
    sound, failed = np.flatnonzero(np.isfinite(likelihoods)), scores[~np.isfinite(likelihoods)]
    example = failed[np.argmin(squares(failed))] if len(failed) else None
    if example is not None and len(sound) < _FEWEST_STARTS:
        raise NoStart(example)
    members = np.concatenate([np.resize(own, _HALF) for own in np.array_split(sound[:count], 2 * CHAINS)])
    return Hoppers(target, scores[members], likelihoods[members], random), Failing(len(failed) / len(scores), example)


def _weights(likelihoods: Array, rise: float) -> Array:
    weights = np.exp(rise * (likelihoods - likelihoods.max(axis=1, keepdims=True)))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _rise(likelihoods: Array, most: float) -> float:
    """The largest that every half can bear, by bisection of its log."""

    def is_borne(rise: float) -> bool:
        return bool(np.square(_weights(likelihoods, rise)).sum(axis=1).max() * _KEPT * _HALF <= 1)

    if is_borne(most):
        return most
    low, high = _LEAST_POWER, most
    while high > 1.02 * low:
        middle = float(np.sqrt(low) * np.sqrt(high))
        low, high = (middle, high) if is_borne(middle) else (low, middle)
    return low


def _resampled(weights: Array, random: np.random.Generator) -> Array:
    """Systematically, within each half."""
    marks = (np.arange(_HALF) + random.random((len(weights), 1))) / _HALF
    chosen = [np.searchsorted(own.cumsum()[:-1], at) for own, at in zip(weights, marks, strict=True)]
    return np.concatenate([half * _HALF + own for half, own in enumerate(chosen)])


def _stir(walkers: Hoppers) -> float:
    """Returns the correlation that is left, as the mean over the unknowns and the chains."""

    def standardised() -> Array:
        scores = walkers.scores.reshape(CHAINS, POPULATION, -1)
        offsets = scores - scores.mean(axis=1, keepdims=True)
        return np.asarray(offsets / (offsets.std(axis=1, keepdims=True) + np.finfo(float).tiny))

    first, correlation = standardised(), 1.0
    for _ in range(_MOST_MOVES // 3):
        for _ in range(3):
            walkers.move()
            walkers.tune()
        if (correlation := float((first * standardised()).mean())) < _FORGOTTEN:
            break
    return correlation
