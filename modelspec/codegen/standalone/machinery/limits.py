"""Formulas such as x*log(K/x) at x = 0, which floating point cannot work out but which have a limit."""

import math
from collections.abc import Callable
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, stacked
from modelspec.codegen.standalone.machinery.model import lower_bounds

Formulas = Callable[..., dict[Any, Any]]
# The rungs that lead down to zero. Each is four close values, which show where rounding takes over.
LADDER = np.append(0, np.outer(10.0 ** (-np.arange(2, 270) / 3), 1 + 1e-6 * np.arange(4)))


class Approach(np.ndarray[Any, Any]):
    """A value at a point, and then on the way to it. A condition such as `x > 0` keeps its verdict at the point."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        result = getattr(ufunc, method)(*map(np.asarray, inputs), **options)
        is_verdict = result.dtype == bool or ufunc in (np.sign, np.floor, np.rint)
        if is_verdict and not any(np.isnan(np.ravel(value)[0]) for value in inputs):
            result = np.full_like(result, result.flat[0])
        return result.view(Approach)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        return result.view(Approach) if function in (np.where, np.select) else result


def with_limits(formulas: Formulas) -> Formulas:
    """The same formulas, with their limit wherever they are not a number and have one."""

    @wraps(formulas)
    def mended(t: Any, state: Any, p: Any, *watch: Any) -> dict[Any, Any]:
        firsts = [len(each.levels) for each in watch]
        values = formulas(t, state, p, *watch)
        if not any(np.isnan(value).any() for value in values.values()):
            return values
        table = stacked(values.values(), t, *state, *vars(p).values(), *(each.modes[0] for each in watch))
        points = stacked([t, *state, *vars(p).values()], table[0])
        is_signed = np.zeros(len(points), dtype=bool)
        is_signed[1 : 1 + len(lower_bounds(p))] = [np.min(low) < 0 for low in lower_bounds(p).values()]
        for where in map(
            tuple, np.argwhere(np.isnan(table).any(axis=0) & np.isfinite(points[: 1 + len(state)]).all(0))
        ):

            def near(point: list[Any], where: tuple[int, ...] = where) -> Array:
                near_p = SimpleNamespace(**dict(zip(vars(p), point[1 + len(state) :], strict=True)))
                replays = [each.replay(k, table.shape[1:], where) for each, k in zip(watch, firsts, strict=True)]
                return stacked(formulas(point[0], point[1 : 1 + len(state)], near_p, *replays).values(), *point)

            table[:, *where] = limits(near, table[:, *where], points[:, *where], is_signed, 1 + len(state))
        return dict(zip(values, table, strict=True))

    return mended


def limits(near: Callable[[list[Any]], Array], values: Array, point: Array, is_signed: Array, variables: int) -> Array:
    """The time and the states that are zero move first. Then the rest do, as for 0/0 at m = 1. Lastly, all zeros."""
    is_zero, is_variable = point == 0, np.arange(len(point)) < variables
    for moving, to_zero in ((is_zero & is_variable, True), (~(is_zero & is_variable), False), (is_zero, True)):
        moving = np.flatnonzero(moving & np.isfinite(point))
        if len(moving) and np.isnan(values).any():
            speeds = np.exp(np.sin(np.outer(moving + 1, [1, 2])))[:, :, None]  # unlike, or terms could cancel
            paths = ways_to_zero(speeds, is_signed[moving]) if to_zero else speeds * [0, 1e-4, 2e-4, -1e-4, -2e-4]
            moved = list(point)
            for i, path in zip(moving, paths, strict=True):
                moved[i] = (point[i] + (point[i] if i and point[i] else 1) * path).view(Approach)
            along, limit = near(moved)[:, :, 1:], limit_at_zero if to_zero else middle_value
            values = np.array([limit(own) if math.isnan(x) else x for x, own in zip(values, along, strict=True)])
    return values


def ways_to_zero(speeds: Array, is_signed: Array) -> Array:
    """All together, and with each (or, of many, each half) much faster and much slower than the rest."""
    count, ranks = len(speeds), np.arange(len(speeds))[:, None]
    groups = ranks == ranks.T if count <= 8 else (ranks >> np.arange(count.bit_length())) & 1
    powers = np.hstack([np.ones(ranks.shape), 1 + 2 * groups, 3 - 2 * groups])
    paths = speeds[:, :1] * LADDER ** powers[:, :, None]
    return np.hstack([paths, np.where(is_signed[:, None, None], -paths, paths)]) if is_signed.any() else paths


def limit_at_zero(ladders: Array) -> float:
    """The limit along every path on which the formula is defined, or NaN if they differ."""
    ends = [ladder_end(ladder.reshape(-1, 4)) for ladder in ladders if not np.isnan(ladder[100])]
    return ends[0] if ends and np.ptp(ends) <= 1e-5 * np.abs(ends).max() else np.nan


def ladder_end(rungs: Array) -> float:
    rungs = rungs[np.isfinite(rungs).all(axis=1)]
    is_noisy = abs(np.diff(rungs, 3)[:, 0]) > 1e-8 * np.maximum(abs(rungs[:, 0]), abs(np.append(rungs[1:, 0], 0)))
    values = rungs[: is_noisy.argmax() if is_noisy.any() else None, 0]
    if len(values) < 4:
        return np.nan
    if abs(values[-1] - values[-2]) <= 1e-5 * abs(values[-1]):
        return float(values[-1])
    tail = abs(values[len(values) // 2 :])
    return 0.0 if (np.diff(tail) <= 0).all() and tail[-1] < 0.02 * tail[0] else np.nan


def middle_value(around: Array) -> float:
    """Of a formula that is smooth across the point, by Richardson's extrapolation from both sides."""
    means, jumps = (around[:, :2] + around[:, 2:]) / 2, abs(around[:, :2] - around[:, 2:])
    middle, size = (4 * means[:, 0] - means[:, 1]) / 3, abs(around).max()
    is_smooth = (np.ptp(means, axis=1) <= 0.01 * size).all() and (jumps[:, 0] <= 0.6 * jumps[:, 1] + 1e-9 * size).all()
    return float(middle[0]) if is_smooth and np.ptp(middle) <= 1e-6 * size else np.nan
