"""The arrays that the methods take and give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def runs_of(is_marked: Array) -> list[Array]:
    """The indices of each unbroken run of marks."""
    runs = np.split(np.arange(len(is_marked)), np.flatnonzero(np.diff(is_marked)) + 1)
    return [run for run in runs if is_marked[run].any()]
