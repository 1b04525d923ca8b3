"""Comparing and rounding as the spec's exact decimals do: 0.3/0.1 is 3, though floating point falls just short."""

from typing import Any

import numpy as np

TIE = 1e-11  # wide enough for the rounding error of mod(t, 1) in the year 2000
WHOLE = 2e-15


def compare(a: Any, b: Any) -> Any:
    """The sign of a - b."""
    is_tie = (a == b) | (np.abs(a - b) <= TIE * np.minimum(np.abs(a), np.abs(b)))
    return np.where(is_tie, 0.0, np.sign(a - b))


def floor(a: Any) -> Any:
    nearest = np.rint(a)
    return np.where(np.abs(a - nearest) <= WHOLE * np.abs(a), nearest, np.floor(a))


def ceil(a: Any) -> Any:
    return -floor(-a)


def mod(a: Any, b: Any) -> Any:
    ratio = np.divide(a, b)
    return np.where(np.abs(ratio - np.rint(ratio)) < WHOLE * np.abs(ratio), 0.0, np.mod(a, b))


def sin(a: Any) -> Any:
    return _without_residue(np.sin(a), a)


def cos(a: Any) -> Any:
    return _without_residue(np.cos(a), a)


def _without_residue(wave: Any, angle: Any) -> Any:
    """sin(pi) is 0, and does not open a season. An imaginary part is a slope, and is kept."""
    return wave - wave.real * (abs(wave.real) < WHOLE * abs(angle))
