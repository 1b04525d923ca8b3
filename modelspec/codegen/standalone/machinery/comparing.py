"""Comparisons, and inputs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.model.decimals import compare, floor


class about:
    """`about(a) < b` is `a < b`, except that two values which differ only by rounding are equal."""

    def __init__(self, value: Any, side: Callable[[Any, Any], Any] = compare) -> None:
        self.side_of = partial(side, value)

    def __lt__(self, other: Any) -> Any:
        return self.side_of(other) < 0

    def __le__(self, other: Any) -> Any:
        return self.side_of(other) <= 0

    def __gt__(self, other: Any) -> Any:
        return self.side_of(other) > 0

    def __ge__(self, other: Any) -> Any:
        return self.side_of(other) >= 0

    def __eq__(self, other: Any) -> Any:
        return self.side_of(other) == 0

    def __ne__(self, other: Any) -> Any:
        return self.side_of(other) != 0


def lookup(table: Array, t: Any, floor: Callable[[Any], Any] = floor) -> Any:
    """Each value of a table holds until the next time. There is none before the first."""
    times, values = table.T
    row = np.maximum(np.searchsorted(times, np.real(t), "right") - 1, 0)
    since, gap = t - times[row], np.append(np.diff(times), 0)[row]
    is_inside = (np.real(since) >= 0) & (gap > 0)
    row = floor(row + since / np.where(is_inside, gap, 2 + 2 * abs(since)))  # so that a solver can watch the next come
    return np.where(row < 0, np.nan, values[np.asarray(row, dtype=int)])
