"""The 95% interval of a chance that was counted in runs."""

import math
from statistics import NormalDist

import numpy as np

from modelspec.engine.batches import Array
from modelspec.model.draws import StoredDraws

_Z = NormalDist().inv_cdf(0.975)
_STRETCHES = 30  # of consecutive stored draws, which are taken to be independent of each other
_FOR_FEW_STRETCHES = (2.045 / _Z) ** 2  # Student's quantile for that many, in the place of the normal one


def wilson(hits: float, count: float) -> tuple[float, float]:
    """Wilson's interval of a proportion, which keeps its width at 0 and at 1."""
    middle, half = hits + _Z**2 / 2, _Z * math.sqrt(hits * (count - hits) / count + _Z**2 / 4)
    low, high = (middle - half) / (count + _Z**2), (middle + half) / (count + _Z**2)
    return low if hits else 0.0, 1.0 if hits == count else high


class Intervals:
    """Runs that share a stored draw are worth less than as many others, and so are the neighbouring draws of a chain.

    `rows` says which of the `draws` each run has.
    """

    def __init__(self, draws: StoredDraws | None, rows: Array) -> None:
        self._rows = rows if draws else None
        if draws:
            columns = (own - own.mean() for own in (*draws.values.values(), *draws.reached.values()) if np.ptp(own))
            alike = max(float(np.median([_by_stretch(own) / _squares(own) for own in columns] or [1])), 1)
            self._runs_as_one = max(alike * len(rows) / draws.count, 1)

    def of(self, is_hit: Array) -> tuple[float, float]:
        worth = 1.0 if self._rows is None else 1 / self._inflation(is_hit, self._rows)
        return wilson(worth * int(is_hit.sum()), worth * len(is_hit))

    def _inflation(self, is_hit: Array, rows: Array) -> float:
        """Of the variance. One more independent draw, whose runs all differ from the usual, stands for those missed.

        So where no run meets the condition, the bound is that for as many runs as there are independent draws.
        """
        chance, missed = is_hit.mean(), self._runs_as_one
        by_draw = np.bincount(rows, is_hit - chance)
        squares = max(_squares(by_draw), _FOR_FEW_STRETCHES * _by_stretch(by_draw))
        return max(float((squares + missed**2) / (len(rows) * chance * (1 - chance) + missed)), 1.0)


def _squares(deviations: Array) -> float:
    """The variance of their sum, if they are independent."""
    return float(np.square(deviations).sum() * len(deviations) / max(len(deviations) - 1, 1))


def _by_stretch(deviations: Array) -> float:
    """The same, if only stretches of them are."""
    return _squares(np.array([own.sum() for own in np.array_split(deviations, min(_STRETCHES, len(deviations)))]))
