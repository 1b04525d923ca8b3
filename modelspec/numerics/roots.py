"""Newton's method: from one start, from many at once, and with hundreds of digits.

Its step is one of least squares, so there may be more equations than unknowns, or fewer. With fewer, it goes to the
nearest root. Tolerances are absolute: give each unknown in units of its own size.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from modelspec.numerics.arrays import Array

Linearise = Callable[[Array], tuple[Array, Array]]  # the residuals at a point and their slopes, or those of each row

TINY = 1e-300  # added to a divisor, so that 0/0 is 0
_MOST_STEPS = 12  # the digits double with each, so a start that needs more was not near a simple root
_MISFIT = 1e3  # tolerances: the largest residual, since least squares also settles on equations that conflict
FEW_UNKNOWNS, _SINGULAR = 20, 1e8  # and the ratio of a step to its residual that no regular system gives
_DAMPING = 1e-14  # for each equation: it serves a singular system, and is too slight to change any other


@dataclass(frozen=True)
class Iterated:
    point: Array
    steps: tuple[Array, ...]
    is_stranded: bool  # at a point where a residual or a slope has no value

    @property
    def lengths(self) -> list[Any]:
        return [np.abs(step).max(initial=0) for step in self.steps]


def iterated(step_at: Callable[[Array], Array | None], start: Array, tolerance: float, most_steps: int) -> Iterated:
    """Take steps until one is shorter than the tolerance. The numbers may be of any kind."""
    point, steps = start, list[Array]()
    for _ in range(most_steps):
        if (step := step_at(point)) is None:
            return Iterated(point, tuple(steps), is_stranded=True)
        point = point + step
        steps.append(step)
        if not (np.abs(step) >= tolerance).any():
            break
    return Iterated(point, tuple(steps), is_stranded=False)


def equilibrated(residuals: Array, slopes: Array) -> tuple[Array, Array]:
    """With each equation divided by its steepest slope, so that its units do not matter."""
    steepest = np.abs(slopes).max(axis=-1, initial=0) + TINY
    return residuals / steepest, slopes / steepest[..., None]


def newton(linearise: Linearise, start: Array, tolerance: float, most_steps: int = _MOST_STEPS) -> Array | None:
    """The root that the start leads to, if it leads to one."""
    misfits = []

    def step_at(point: Array) -> Array | None:
        residuals, slopes = equilibrated(*linearise(point))
        if not (np.isfinite(residuals).all() and np.isfinite(slopes).all()):
            return None
        misfits.append(np.abs(residuals).max(initial=0))
        return _least_squares(slopes, -residuals)

    found = iterated(step_at, start, tolerance, most_steps)
    has_settled = not found.is_stranded and np.abs(found.steps[-1]).max(initial=0) < tolerance
    return found.point if has_settled and misfits[-1] < _MISFIT * tolerance else None


def _least_squares(matrix: Array, right: Array) -> Array:
    """A large square system is solved by elimination, which is ten times as quick, unless it proves singular."""
    if len(matrix) == matrix.shape[1] > FEW_UNKNOWNS:
        with suppress(np.linalg.LinAlgError):
            solution = np.linalg.solve(matrix, right)
            if np.abs(solution).max() <= _SINGULAR * np.abs(right).max():
                return solution
    return np.linalg.lstsq(matrix, right)[0]


def newton_each(linearise: Linearise, starts: Array, tolerance: float, most_steps: int = _MOST_STEPS) -> Array:
    """The root that each row of the starts leads to, or a row of NaN."""
    found = iterated(lambda points: newton_steps(*linearise(points)), starts, tolerance, most_steps)
    residuals, _ = equilibrated(*linearise(found.point))
    has_settled = np.abs(found.steps[-1]).max(axis=1) < tolerance
    is_root = has_settled & (np.abs(residuals).max(axis=1) < _MISFIT * tolerance)
    return np.where(is_root[:, None], found.point, np.nan)


def newton_steps(residuals: Array, slopes: Array) -> Array:
    """The step of each system in a stack, or a row of NaN where it has no value."""
    residuals, slopes = equilibrated(residuals, slopes)
    has_value = np.isfinite(slopes.sum(axis=(1, 2)) + residuals.sum(axis=1))
    residuals[~has_value], slopes[~has_value] = 0, 0
    _, equations, unknowns = slopes.shape
    damping, residuals = _DAMPING * equations * np.eye(min(equations, unknowns)), residuals[:, :, None]
    if equations < unknowns:
        steps = slopes.mT @ np.linalg.solve(slopes @ slopes.mT + damping, residuals)
    else:
        steps = np.linalg.solve(slopes.mT @ slopes + damping, slopes.mT @ residuals)
    return np.where(has_value[:, None], -np.nan_to_num(steps[:, :, 0]), np.nan)


def precise_step(residuals: Array, slopes: Array, context: Any) -> Array:
    """Newton's step for arrays of the numbers of an mpmath context. An equation without any slope is left out."""
    steepest = np.abs(slopes).max(axis=1)
    rows = np.column_stack([slopes, -residuals])[steepest > 0] / steepest[steepest > 0, None]
    if not len(rows):
        return np.full(slopes.shape[1], context.zero)
    with flint.ctx.workprec(2 * context.prec):  # since least squares squares the matrix
        matrix, right = flint.arb_mat(rows[:, :-1].tolist()), flint.arb_mat(rows[:, -1:].tolist())
        normal = matrix.transpose() * matrix
        for k in range(normal.nrows()):
            normal[k, k] += flint.arb(2) ** -(7 * context.prec // 4)  # as `_DAMPING`, for these digits
        step = normal.solve(matrix.transpose() * right, algorithm="approx")
        return np.array([context.mpf(entry.mid()) for entry in step.entries()])
