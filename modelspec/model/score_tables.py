"""A table from scores to the values of one distribution, since its quantile function takes a microsecond or more."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_REACH, _CELLS = 8, 2048  # in scores, either way; and in all
_WIDTH = 2 * _REACH / _CELLS
_CLOSE = 1e-9  # in the score


class ScoreTable:
    """Hermite's cubics, which have no kinks. The `exact` function serves beyond them, and where they miss it."""

    def __init__(self, exact: Callable[[Array], Array], log_density: Callable[[Array], Array]) -> None:
        self._exact, knots = exact, np.linspace(-_REACH, _REACH, _CELLS + 1)
        values = exact(knots)
        slopes = _WIDTH * np.exp(-(knots**2) / 2 - log_density(values)) / np.sqrt(2 * np.pi)
        rises, left, right = np.diff(values), slopes[:-1], slopes[1:]
        terms = np.column_stack([values[:-1], left, 3 * rises - 2 * left - right, left + right - 2 * rises])
        misses = np.abs(terms @ 0.5 ** np.arange(4) - exact(knots[:-1] + _WIDTH / 2))
        terms[~(misses < _CLOSE * rises / _WIDTH)] = np.nan
        self._terms = np.pad(terms, ((1, 1), (0, 0)), constant_values=np.nan).T.copy()

    def __call__(self, scores: Array) -> Array:
        places = np.fmin(np.fmax(scores / _WIDTH, -_CELLS // 2 - 1), _CELLS // 2)
        cells = np.floor(places)
        (constant, linear, square, cube), x = self._terms[:, cells.astype(int) + _CELLS // 2 + 1], places - cells
        values: Array = constant + x * (linear + x * (square + x * cube))
        if (is_missed := np.isnan(values)).any():
            values[is_missed] = self._exact(scores[is_missed])
        return values
