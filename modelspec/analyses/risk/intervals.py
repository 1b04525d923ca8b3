"""The 95% interval of a chance that was counted in runs."""

import math
from statistics import NormalDist

import numpy as np

from modelspec.engine.batches import Array

_Z = NormalDist().inv_cdf(0.975)
_STRETCHES = 30  # of consecutive stored draws, which are taken to be independent of each other


def wilson(hits: float, count: float) -> tuple[float, float]:
    """Wilson's interval of a proportion, which keeps its width at 0 and at 1."""
    middle, half = hits + _Z**2 / 2, _Z * math.sqrt(hits * (count - hits) / count + _Z**2 / 4)
    low, high = (middle - half) / (count + _Z**2), (middle + half) / (count + _Z**2)
    return low if hits else 0.0, 1.0 if hits == count else high


def interval_of(is_hit: Array, rows: Array | None) -> tuple[float, float]:
    """`rows` says which stored draw each run had, if there are any."""
    worth = 1.0 if rows is None else 1 / _inflation(is_hit, rows)
    return wilson(worth * int(is_hit.sum()), worth * len(is_hit))


def _inflation(is_hit: Array, rows: Array) -> float:
    """Of the variance, since runs share draws, and the draws of a chain resemble their neighbours.

    One more draw, all of whose runs differ from the usual, stands for those that the sample missed. So where no run
    meets the condition, the bound is that for as many runs as there are draws.
    """
    chance, draws = is_hit.mean(), len(np.unique(rows))
    by_draw = np.bincount(rows, is_hit - chance)
    by_stretch = np.array([own.sum() for own in np.array_split(by_draw, min(_STRETCHES, len(by_draw)))])
    squares = max(np.square(own).sum() * len(own) / max(len(own) - 1, 1) for own in (by_draw, by_stretch))
    each = len(rows) / draws
    return max(float((squares + each**2) / (len(rows) * chance * (1 - chance) + each)), 1.0)
