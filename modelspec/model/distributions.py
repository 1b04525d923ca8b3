"""The distributions of priors and random terms, on arrays of numbers.

A score is a standard normal number. Each value has the score with as much chance below it, so whatever draws or
samples scores can serve every distribution. Chances are kept as logs, and taken from the nearer tail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from modelspec.model.score_tables import ScoreTable

Array = NDArray[np.float64]
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ABOVE_ZERO, _BELOW_ONE = float(np.finfo(float).tiny), math.nextafter(1, 0)  # so that rounding leaves the support open


@dataclass(frozen=True)
class _Family:
    """Each function takes the two numbers first. Those of a tail take a value, or the log of a chance."""

    is_valid: Callable[[Any, Any], Any]
    support: Callable[[Any, Any], tuple[Any, Any]]
    log_density: Callable[[Any, Any, Any], Any]
    log_below: Callable[[Any, Any, Any], Any]
    log_above: Callable[[Any, Any, Any], Any]
    with_below: Callable[[Any, Any, Any], Any]
    with_above: Callable[[Any, Any, Any], Any]
    value_at: Callable[[Any, Any, Any], Any] | None = None  # of a score, where that has a formula


_FAMILIES = {
    "normal": _Family(
        is_valid=lambda mean, sd: sd >= 0,
        support=lambda mean, sd: (-math.inf, math.inf),
        log_density=lambda mean, sd, x: -0.5 * ((x - mean) / sd) ** 2 - np.log(sd) - _LOG_ROOT_TWO_PI,
        log_below=lambda mean, sd, x: special.log_ndtr((x - mean) / sd),
        log_above=lambda mean, sd, x: special.log_ndtr((mean - x) / sd),
        with_below=lambda mean, sd, chance: mean + sd * special.ndtri_exp(chance),
        with_above=lambda mean, sd, chance: mean - sd * special.ndtri_exp(chance),
        value_at=lambda mean, sd, score: mean + sd * score,
    ),
    "lognormal": _Family(
        is_valid=lambda median, sd: (median > 0) & (sd >= 0),
        support=lambda median, sd: (_ABOVE_ZERO, math.inf),
        log_density=lambda median, sd, x: -0.5 * (np.log(x / median) / sd) ** 2 - np.log(sd * x) - _LOG_ROOT_TWO_PI,
        log_below=lambda median, sd, x: special.log_ndtr(np.log(x / median) / sd),
        log_above=lambda median, sd, x: special.log_ndtr(-np.log(x / median) / sd),
        with_below=lambda median, sd, chance: median * np.exp(sd * special.ndtri_exp(chance)),
        with_above=lambda median, sd, chance: median * np.exp(-sd * special.ndtri_exp(chance)),
        value_at=lambda median, sd, score: median * np.exp(sd * score),
    ),
    "uniform": _Family(
        is_valid=lambda low, high: low <= high,
        support=lambda low, high: (low, high),
        log_density=lambda low, high, x: -np.log(high - low),
        log_below=lambda low, high, x: np.log((x - low) / (high - low)),
        log_above=lambda low, high, x: np.log((high - x) / (high - low)),
        with_below=lambda low, high, chance: low + (high - low) * np.exp(chance),
        with_above=lambda low, high, chance: high - (high - low) * np.exp(chance),
    ),
    "gamma": _Family(
        is_valid=lambda shape, rate: (shape > 0) & (rate > 0),
        support=lambda shape, rate: (_ABOVE_ZERO, math.inf),
        log_density=lambda shape, rate, x: (
            shape * np.log(rate) + special.xlogy(shape - 1, x) - rate * x - special.gammaln(shape)
        ),
        log_below=lambda shape, rate, x: np.log(special.gammainc(shape, rate * x)),
        log_above=lambda shape, rate, x: np.log(special.gammaincc(shape, rate * x)),
        with_below=lambda shape, rate, chance: special.gammaincinv(shape, np.exp(chance)) / rate,
        with_above=lambda shape, rate, chance: special.gammainccinv(shape, np.exp(chance)) / rate,
    ),
    "beta": _Family(
        is_valid=lambda a, b: (a > 0) & (b > 0),
        support=lambda a, b: (_ABOVE_ZERO, _BELOW_ONE),
        log_density=lambda a, b, x: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b),
        log_below=lambda a, b, x: np.log(special.betainc(a, b, x)),
        log_above=lambda a, b, x: np.log(special.betaincc(a, b, x)),
        with_below=lambda a, b, chance: special.betaincinv(a, b, np.exp(chance)),
        with_above=lambda a, b, chance: special.betainccinv(a, b, np.exp(chance)),
    ),
}


@dataclass(frozen=True, eq=False)
class Law:
    """A distribution whose numbers are known, cut off at `low` and `high`. Arrays broadcast.

    Whatever rests on impossible numbers, such as a negative sd, is NaN.
    """

    family: str
    first: Any
    second: Any
    low: Any = -math.inf
    high: Any = math.inf

    def value(self, score: Any) -> Array:
        with np.errstate(all="ignore"):
            if self._family.value_at and not self._is_cut:
                found = self._family.value_at(self.first, self.second, score)
            elif self.is_single and np.ndim(score):
                found = self._table(np.asarray(score, dtype=float))
            else:
                found = self._by_nearer_tail(np.asarray(score, dtype=float))
            return np.where(self.is_valid, found, np.nan)

    def score(self, value: Any) -> Array:
        """Infinite outside the support."""
        (outside_below, outside_above), family = self._cut_off, self._family
        with np.errstate(all="ignore"):
            x = np.clip(value, *self._ends)
            below, above = family.log_below(self.first, self.second, x), family.log_above(self.first, self.second, x)
            to_low = _log_between(outside_below, self._inside[0], below, above) - self._log_mass
            to_high = _log_between(below, above, self._inside[1], outside_above) - self._log_mass
            found = np.where(to_low < to_high, special.ndtri_exp(to_low), -special.ndtri_exp(to_high))
            return np.where(self.is_valid, np.where(x == value, found, np.sign(value - x) * np.inf), np.nan)

    def log_density(self, value: Any) -> Array:
        with np.errstate(all="ignore"):
            found = self._family.log_density(self.first, self.second, np.asarray(value, dtype=float)) - self._log_mass
            is_outside = (value < self._ends[0]) | (value > self._ends[1])
            return np.where(self.is_valid, np.where(is_outside, -np.inf, found), np.nan)

    def median(self) -> Array:
        return self.value(0.0)

    @cached_property
    def is_valid(self) -> Any:
        """Whether its numbers are possible, and leave some chance between its ends."""
        are_finite = np.isfinite(self.first) & np.isfinite(self.second)
        return are_finite & self._family.is_valid(self.first, self.second) & np.isfinite(self._log_mass)

    @cached_property
    def is_single(self) -> bool:
        """Whether it is the same for every member."""
        return not any(map(np.ndim, (self.first, self.second, self.low, self.high)))

    @cached_property
    def _table(self) -> ScoreTable:
        return ScoreTable(self._by_nearer_tail, self.log_density)

    @property
    def _family(self) -> _Family:
        return _FAMILIES[self.family]

    @cached_property
    def _is_cut(self) -> bool:
        return not (np.all(self.low == -np.inf) and np.all(self.high == np.inf))

    @cached_property
    def _ends(self) -> tuple[Any, Any]:
        support = self._family.support(self.first, self.second)
        return np.clip(self.low, *support), np.clip(self.high, *support)

    @cached_property
    def _cut_off(self) -> tuple[Any, Any]:
        """The log of the chance below the low end, and of that above the high one."""
        return self._at_ends(self._family.log_below, self._family.log_above, -math.inf)

    @cached_property
    def _inside(self) -> tuple[Any, Any]:
        """The log of the chance above the low end, and of that below the high one."""
        return self._at_ends(self._family.log_above, self._family.log_below, 0.0)

    def _at_ends(self, at_low: Callable[..., Any], at_high: Callable[..., Any], uncut: float) -> tuple[Any, Any]:
        if not self._is_cut:
            return uncut, uncut
        (least, most), (low, high) = self._family.support(self.first, self.second), self._ends
        with np.errstate(all="ignore"):
            return (
                np.where(self.low <= least, uncut, at_low(self.first, self.second, low)),
                np.where(self.high >= most, uncut, at_high(self.first, self.second, high)),
            )

    @cached_property
    def _log_mass(self) -> Any:
        if not self._is_cut:
            return 0.0
        with np.errstate(all="ignore"):
            return _log_between(self._cut_off[0], self._inside[0], self._inside[1], self._cut_off[1])

    def _by_nearer_tail(self, score: Array) -> Array:
        below = np.logaddexp(self._cut_off[0], self._log_mass + special.log_ndtr(score))
        above = np.logaddexp(self._cut_off[1], self._log_mass + special.log_ndtr(-score))
        first, second, below, above = np.broadcast_arrays(self.first, self.second, below, above)
        found, is_low = np.empty(below.shape), below < above
        found[is_low] = self._family.with_below(first[is_low], second[is_low], below[is_low])
        found[~is_low] = self._family.with_above(first[~is_low], second[~is_low], above[~is_low])
        return np.asarray(np.clip(found, *self._ends))


def _log_between(below_left: Any, above_left: Any, below_right: Any, above_right: Any) -> Any:
    """The log of the chance between two values, from the logs of the tails of each. The smaller pair cancels least."""
    is_low = below_right < above_left
    larger, smaller = np.where(is_low, below_right, above_left), np.where(is_low, below_left, above_right)
    return np.where(smaller == -np.inf, larger, larger + np.log(-np.expm1(np.minimum(smaller - larger, 0))))
