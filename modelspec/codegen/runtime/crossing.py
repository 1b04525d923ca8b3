"""The first moment in a solver step at which a margin runs out, even if it is back before the step ends."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from modelspec.codegen.runtime.records import Array

DEGREE = 12  # above the solver's own, so the last coefficients show whether a margin is resolved
SAMPLES = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * SAMPLES - 1, DEGREE)).T
AROUND_GUESS = np.concatenate([-(10.0 ** -np.arange(1, 15, 2)), [0], 10.0 ** -np.arange(1, 15, 2)])


def first_crossing(margins: Callable[[Array], Array], a: float, b: float, halvings: int = 8) -> float | None:
    times = a + (b - a) * SAMPLES
    times[-1] = b
    values = margins(times)
    series = values[np.isfinite(values).all(axis=1)] @ TO_CHEBYSHEV
    sizes = np.abs(series)
    spread, unresolved = sizes[:, 1:].sum(axis=1), sizes[:, -3:].sum(axis=1)
    close = series[:, 0] - spread <= 10 * unresolved
    if close.any():
        if halvings and (unresolved[close] > 1e-7 * spread[close]).any():
            left = first_crossing(margins, a, (a + b) / 2, halvings - 1)
            return first_crossing(margins, (a + b) / 2, b, halvings - 1) if left is None else left
        may_turn = close & (sizes[:, 1] < sizes[:, 2:] @ np.arange(2, DEGREE + 1) ** 2)
        turns = [x for row in series[may_turn] for x in turning_points(row)]
        if turns:
            times = np.sort(np.concatenate([times, a + (b - a) * (np.array(turns) + 1) / 2]))
            values = margins(times)
    return narrowed(margins, times, values) if (values[:, 1:] <= 0).any() else None


def turning_points(series: Array) -> list[float]:
    scaled = series / np.abs(series).max()
    roots = chebyshev.chebroots(chebyshev.chebtrim(chebyshev.chebder(scaled), 1e-14))
    return [root.real for root in roots if abs(root.imag) < 1e-6 and abs(root.real) < 1]


def narrowed(margins: Callable[[Array], Array], times: Array, values: Array) -> float:
    """The first floating-point time with a spent margin. The even samples halve the search; the guess speeds it up."""
    from_zero = times[0] == 0  # where floating point has no end of ever smaller times
    finest = 1e-17 * (times[-1] if from_zero else min(times[-1] - times[0], abs(times[0])))
    while True:
        spent = np.flatnonzero((values[:, 1:] <= 0).any(axis=0))
        k = spent[0] if len(spent) else len(times) - 2
        low, high = times[k], times[k + 1]
        if high - low <= max(np.spacing(abs(high)), finest):
            return float(max(high, finest) if from_zero else high)
        row = np.argmax(values[:, k + 1] <= 0)
        guess = np.nan_to_num(values[row, k] / (values[row, k] - values[row, k + 1]))
        fractions = np.concatenate([SAMPLES[1:-1], np.clip(guess + AROUND_GUESS, 0, 1)])
        times = np.unique(np.concatenate([[low, high], np.clip(low + (high - low) * fractions, low, high)]))
        values = margins(times)
