"""Formulas such as x*log(K/x) at x = 0, which floating point cannot evaluate but which have a limit."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from modelspec.codegen.runtime.records import Array, stacked

# The point itself, then rungs that lead down to it. Each is four close values, which show where rounding takes over.
APPROACH = np.append(0, np.outer(10.0 ** (-np.arange(2, 270) / 3), 1 + 1e-6 * np.arange(4)))
CLOSE = 100  # a place on the rungs, 1e-9 from the point. A path that is undefined there is outside the domain.
EITHER_SIDE = np.array([0, 1e-4, 2e-4, -1e-4, -2e-4])
VERDICTS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.sign, np.floor, np.rint)


class Approach(np.ndarray[Any, Any]):
    """A value at a point, and then on the way to it. A condition such as `x > 0` keeps its verdict at the point."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(value) for value in inputs]
        result = getattr(ufunc, method)(*plain, **options)
        if ufunc in VERDICTS and not any(np.isnan(value.flat[0]) for value in plain):
            result = np.full_like(result, result.flat[0])
        return result.view(Approach)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        return result.view(Approach) if function in (np.where, np.select) else result


def log_beside(factor: Any, value: Any) -> Any:
    """log(value), in a product with `factor`. A Fox stock that is fished out meets 0*log(K/0) in every row."""
    logarithm = np.log(value)
    return np.where(np.isinf(logarithm) & (factor == 0), 0.0, logarithm)[()]


def with_limits(formulas: Callable[..., Sequence[Any]], t: float, y: Array, p: SimpleNamespace, lower: Array) -> Array:
    """The formulas' values at one point, with their limit where they are not finite and have one."""
    values = stacked(formulas(np.float64(t), y, p))
    point = np.array([t, *y, *vars(p).values()], dtype=float)
    signed = np.array([False, *(lower < 0), *(False for _ in vars(p))])
    is_zero, is_parameter = point == 0, np.arange(len(point)) > len(y)
    # The time and states that are zero move first. Then the rest do, for 0/0 at m = 1. Lastly, all that is zero.
    the_rest = np.isfinite(point) & (is_parameter | ~is_zero)
    for moving, from_zero in ((is_zero & ~is_parameter, True), (the_rest, False), (is_zero, True)):
        missing = np.flatnonzero(~np.isfinite(values))
        if not (len(missing) and moving.any()):
            continue
        paths = approaches(signed[moving]) if from_zero else np.multiply.outer(speeds(moving.sum()), EITHER_SIDE)
        near: list[Any] = list(point)
        for index, path in zip(np.flatnonzero(moving), paths, strict=True):
            near[index] = (point[index] + (point[index] if index and point[index] else 1) * path).view(Approach)
        near_p = SimpleNamespace(**dict(zip(vars(p), near[1 + len(y) :], strict=True)))
        ladders = stacked(formulas(near[0], near[1 : 1 + len(y)], near_p), paths[0])[:, :, 1:]
        for index in missing:
            limit = common_limit(ladders[index]) if from_zero else middle_value(ladders[index])
            values[index] = values[index] if np.isnan(limit) else limit
    return values


def speeds(count: int) -> Array:
    """Two directions. Unlike speeds, or the terms of S*I/(S + I) - I/2 would cancel all the way."""
    return np.asarray(np.exp(np.sin(np.outer(np.arange(1, count + 1), [1, 2]))))


def middle_value(around: Array) -> float:
    """Of a formula that is smooth across the point, by Richardson's extrapolation from both sides."""
    means, jumps = (around[:, :2] + around[:, 2:]) / 2, np.abs(around[:, :2] - around[:, 2:])
    middle, size = (4 * means[:, 0] - means[:, 1]) / 3, np.abs(around).max()
    is_smooth = (np.ptp(means, axis=1) <= 0.01 * size).all() and (jumps[:, 0] <= 0.6 * jumps[:, 1] + 1e-9 * size).all()
    return float(middle[0]) if is_smooth and np.ptp(middle) <= 1e-6 * size else np.nan


def approaches(signed: Array) -> Array:
    """Ways for variables to go to zero: together, and with each much faster and much slower than the rest."""
    count, ranks = len(signed), np.arange(len(signed))[:, None]
    # Each by itself or, of many, halves that tell every two apart.
    groups = ranks == np.arange(count * (count > 1)) if count <= 8 else (ranks >> np.arange(count.bit_length())) & 1
    powers = np.hstack([np.ones(ranks.shape), 1 + 2 * groups, 3 - 2 * groups])
    paths = speeds(count)[:, :1, None] * APPROACH ** powers[:, :, None]
    return np.hstack([paths, np.where(signed[:, None, None], -paths, paths)]) if signed.any() else paths


def common_limit(ladders: Array) -> float:
    """The limit along every path on which the formula is defined, or NaN if they differ."""
    limits = [ladder_limit(ladder) for ladder in ladders if not np.isnan(ladder[CLOSE])]
    agree = limits and np.ptp(limits) <= 1e-5 * np.max(np.abs(limits))
    return limits[0] if agree else np.nan


def ladder_limit(ladder: Array) -> float:
    rungs = ladder.reshape(-1, 4)
    rungs = rungs[np.isfinite(rungs).all(axis=1)]
    values = rungs[:, 0]
    nearby = np.maximum(np.abs(values), np.abs(np.append(values[1:], 0)))
    noisy = np.abs(np.diff(rungs, 3)[:, 0]) > 1e-8 * nearby  # as (1 - exp(-x))/x is, long before it drops to 0
    values = values[: np.argmax(noisy)] if noisy.any() else values
    if len(values) < 4:
        return np.nan
    if np.ptp(values[-2:]) <= 1e-5 * abs(values[-1]):
        return float(values[-1])
    tail = np.abs(values[len(values) // 2 :])
    return 0.0 if (np.diff(tail) <= 0).all() and tail[-1] < 0.02 * tail[0] else np.nan
