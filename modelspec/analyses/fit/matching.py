"""Where runs are read to predict the observations, and by how much they miss. Arrays are by observation and member."""

from collections.abc import Sequence

import numpy as np

from modelspec.analyses.fit.observed import Observed
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Marks

# With lognormal errors, a prediction counts as at least this part of the observation. A stock that collapses then gets
# a very bad score that is still a number, and the later it collapses the better.
_LEAST = 1e-9


class Matching:
    """Of the values that an ensemble reads at the `marks`, the predictions are the `rows`."""

    def __init__(self, series: Sequence[Observed], is_lognormal: bool) -> None:
        times = np.unique(np.concatenate([own.times for own in series]))
        self.marks = Marks(tuple(times.tolist()), tuple(own.formula for own in series))
        self.rows = np.concatenate([k * len(times) + np.searchsorted(times, own.times) for k, own in enumerate(series)])
        self._values = np.concatenate([own.values for own in series])[:, None]
        self._counts = np.array([len(own.times) for own in series])
        self._is_lognormal = is_lognormal

    def residuals_of(self, predictions: Array) -> Array:
        if not self._is_lognormal:
            return np.asarray(self._values - predictions)
        return np.asarray(-np.log(np.maximum(predictions / self._values, _LEAST)))

    def first_collapse(self, residuals: Array) -> int | None:
        """The place, among one series' residuals, of the first prediction that was raised to count."""
        found = np.flatnonzero(residuals >= -np.log(_LEAST) * (1 - 1e-9))
        return int(found[0]) if self._is_lognormal and len(found) else None

    def by_series(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum(self._counts)[:-1])
