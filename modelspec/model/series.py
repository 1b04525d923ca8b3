"""Values that a model reads from a table, and random numbers that are the same wherever they are drawn."""

from typing import Any

import numpy as np

GOLDEN = 0x9E3779B97F4A7C15
MIXERS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))  # of SplitMix64, by Steele, Lea and Flood


def position(times: Any, t: Any) -> Any:
    """Rises steadily with t, and is k at times[k]. It stays above -1, and below len(times)."""
    row = np.clip(np.searchsorted(times, np.real(t), "right") - 1, 0, len(times) - 1)
    since, gap = t - times[row], np.append(np.diff(times), 0)[row]
    is_between = (np.real(since) >= 0) & (gap > 0)
    return row + since / np.where(is_between, gap, 2 * (1 + since * np.sign(np.real(since))))


def lookup(values: Any, row: Any) -> Any:
    """There is no value before the first row."""
    whole = np.nan_to_num(np.real(row), nan=-1)
    return np.where(whole < 0, np.nan, values[np.clip(whole, 0, len(values) - 1).astype(int)])


def mixed(stream: Any, count: Any) -> Any:
    """The top 52 bits of that output of SplitMix64, as a whole number."""
    with np.errstate(over="ignore"):
        bits = np.asarray(stream).astype(np.uint64) + np.real(count).astype(np.int64).astype(np.uint64) * np.uint64(
            GOLDEN
        )
        for shift, factor in MIXERS:
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(12)).astype(float)


def draw(stream: Any, count: Any) -> Any:
    """Uniform between 0 and 1, and never either."""
    return (mixed(np.real(stream), np.asarray(count, dtype=complex)) + 0.5) / 2.0**52
