"""Profile likelihood: how far each estimate can move, with the others fitted again, before the data reject it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from modelspec.analyses.fit.descent import descend
from modelspec.analyses.fit.likelihood import Likelihood
from modelspec.engine.batches import Array

_REACH = NormalDist().inv_cdf(0.975)
THRESHOLD = _REACH**2 / 2  # of the negative log-likelihood, for 95%
_FIRST_STEP, _LONGEST_STEP = 1e-3, 0.08  # of a range
_ROUNDS, _DESCENT = 120, 60


@dataclass(frozen=True)
class Profiles:
    ends: Array  # places, by range and side
    curves: tuple[Array, ...]  # for each range, rows of a place and the rise in the nll
    better: Array | None  # a place that beats the one which was taken for the best
    # The ends, by range and side, that the data did not set: with a place beyond where runs fail, or None if the walk
    # was given up.
    cut_short: Mapping[tuple[int, int], Array | None] = field(default_factory=dict)


def profile(likelihood: Likelihood, rivals: Array, scores: Array) -> Profiles:
    """`rivals` are local optima, the best first. Each side walks outward from the furthest that the data allow.

    A point beyond the threshold is never kept as a bracket: its fit may only have failed, from too far a start.
    """
    size, best = len(rivals), scores[0]
    allowed, heights = rivals[:, scores < best + THRESHOLD], scores[scores < best + THRESHOLD]
    axes, signs, chains = np.repeat(np.arange(size), 2), np.tile([-1, 1], size), np.arange(2 * size)
    firsts = np.argmax(allowed[axes] * signs[:, None] - 1e-6 * np.arange(len(heights)), axis=1)
    inner, reached = allowed[:, firsts], np.sqrt(2 * np.maximum(heights[firsts] - best, 0))
    step, trend = np.full(2 * size, _FIRST_STEP), np.zeros((size, 2 * size))
    points = [[(rivals[k, 0], 0.0)] for k in range(size)]
    rejected, has_failed = inner.copy(), np.zeros(2 * size, dtype=bool)
    for rounds_left in range(_ROUNDS, -1, -1):
        room = np.where(signs > 0, 1 - inner[axes, chains], inner[axes, chains])
        if not len(going := np.flatnonzero((room > 0) & (reached < _REACH - 1e-5) & (step > 1e-13))) or not rounds_left:
            break
        length = np.minimum(step, room)[going]
        places, nll = _refitted(
            likelihood, inner[:, going], trend[:, going] * length, allowed, axes[going], signs[going] * length
        )
        if nll.min() < best - 1e-4:
            return Profiles(np.zeros((size, 2)), (), places[:, np.argmin(nll)])
        distance = np.sqrt(2 * np.maximum(nll - best, 0))
        is_inside, slope = distance <= _REACH + 1e-5, (distance - reached[going]) / length
        kept, refused = going[is_inside], going[~is_inside]
        rejected[:, refused], has_failed[refused] = places[:, ~is_inside], np.isinf(nll[~is_inside])
        trend[:, kept] = (places[:, is_inside] - inner[:, kept]) / length[is_inside]
        inner[:, kept], reached[kept] = places[:, is_inside], distance[is_inside]
        for chain, rise in zip(kept, nll[is_inside] - best, strict=True):
            points[axes[chain]].append((inner[axes[chain], chain], rise))
        # By the secant, in stages that are short enough to draw.
        wanted = np.where(slope > 0, np.minimum(_REACH - reached[going], 0.4) / np.where(slope > 0, slope, 1), np.inf)
        step[going] = np.where(
            is_inside,
            np.minimum(wanted, np.minimum(4 * length, _LONGEST_STEP)),
            np.clip(wanted, 0.1 * length, 0.999 * length),
        )
    # Where a walk stops below the threshold for neither reason, the likelihood jumps, and that end is a true one.
    is_short = (room > 0) & (reached < _REACH - 1e-2) & (has_failed | (step > 1e-6))
    cut_short = {divmod(k, 2): rejected[:, k] if has_failed[k] else None for k in np.flatnonzero(is_short).tolist()}
    curves = tuple(np.array(sorted(own)) for own in points)
    return Profiles(inner[axes, chains].reshape(size, 2), curves, None, cut_short)


def _refitted(
    likelihood: Likelihood, inner: Array, trend: Array, allowed: Array, axes: Array, shifts: Array
) -> tuple[Array, Array]:
    """From the last point as it is, from along its trend, and from the nearest optimum."""
    size, count = inner.shape
    each = np.arange(count)
    targets = np.clip(inner[axes, each] + shifts, 0, 1)
    targets = np.where(np.abs(targets - 0.5) > 0.5 - 1e-12, np.rint(targets), targets)
    nearest = allowed[:, np.abs(allowed[axes] - targets[:, None]).argmin(axis=1)]
    starts = np.stack([inner, inner + trend, nearest], axis=2)
    starts[axes, each] = targets[:, None]
    is_free = np.ones(starts.shape, dtype=bool)
    is_free[axes, each] = False
    # Only the most promising goes all the way.
    places, nll = descend(likelihood, starts.reshape(size, -1), is_free.reshape(size, -1), 3)
    best = nll.reshape(count, -1).argmin(axis=1)
    return descend(likelihood, places.reshape(size, count, -1)[:, each, best], is_free[:, :, 0], _DESCENT)
