"""A move of one unknown at a time, for those that act only in jumps, as a draw does that decides on a catastrophe.

The likelihood has no slope along them, so a glide would run blindly into its cliffs.
"""

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.target import Target

_SHORTEST, _LONGEST = 0.02, 4.0  # strides, spread evenly in their log. One of 1 or more is a fresh draw.


def jumping(target: Target, scores: Array, is_flat: Array, random: np.random.Generator) -> Array:
    """Of the unknowns without a slope, those for which a fresh draw changes some walker's likelihood."""
    before, is_jumping = target.log_likelihood(scores), np.zeros(target.size, dtype=bool)
    for unknown in np.flatnonzero(is_flat):
        redrawn = scores.copy()
        redrawn[:, unknown] = random.standard_normal(len(scores))
        is_jumping[unknown] = (target.log_likelihood(redrawn) != before).any()
    return is_jumping


def nudged(target: Target, scores: Array, likelihoods: Array, unknowns: Array, random: np.random.Generator) -> Array:
    """After a try at each of these in turn. A step leaves the prior as it is, so only the likelihood judges it."""
    count = len(scores)
    for unknown in unknowns:
        strides = np.minimum(_SHORTEST * (_LONGEST / _SHORTEST) ** random.random(count), 1)
        proposed = scores.copy()
        proposed[:, unknown] = np.sqrt(1 - strides**2) * scores[:, unknown] + strides * random.standard_normal(count)
        found = target.log_likelihood(proposed)
        accepted = -random.exponential(size=count) < found - likelihoods
        scores, likelihoods = np.where(accepted[:, None], proposed, scores), np.where(accepted, found, likelihoods)
    return scores
