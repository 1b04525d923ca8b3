"""Levenberg and Marquardt's method in the unit cube, for many starts at once.

scipy's would make one small batch of runs for each start. Places are arrays by axis and member.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from modelspec.numerics.arrays import Array

_NUDGE = 2e-6  # for central differences of a misfit that is good to about 1e-10
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-12, 1e12
_DAMPINGS = np.array([0.03, 1, 30])  # relative to the last good one; all are tried together
_AFTER_FAILURE = 1e3  # times the damping, so that the next three all lie beyond the last three
_LEAST_CURVATURE = 1e-6  # of the greatest: an axis that hardly matters is damped too
_LONGEST_STEP = 0.3
_GAIN = 1e-9  # in the cost, below which a step is idle
_PATIENCE = 4  # failed steps in a row, after which a member stops. One that changes nothing counts twice.


class Misfit(Protocol):
    """A cost that is a sum of squares, or is like one near each place."""

    def misfit(self, places: Array) -> Array:
        """By row and member. NaN where it has no value."""

    def cost(self, misfit: Array) -> Array:
        """By member. Infinite where it has no value."""

    def as_least_squares(self, misfit: Array) -> tuple[Array, Array]:
        """Weights and errors, by row and member: the cost changes as half the squares of error + weight * change."""


@dataclass(frozen=True)
class _Tried:
    """Each array ends with an axis by member."""

    places: Array
    misfit: Array
    cost: Array

    def only(self, members: Array) -> "_Tried":
        return _Tried(self.places[:, members], self.misfit[:, members], self.cost[members])

    def put(self, members: Array, other: "_Tried") -> None:
        self.places[:, members], self.misfit[:, members], self.cost[members] = other.places, other.misfit, other.cost


def descend(problem: Misfit, starts: Array, rounds: int, is_free: Array | None = None) -> tuple[Array, Array]:
    """The places that are reached, and their costs. Only what `is_free` moves; it has the shape of `starts`."""
    is_free = np.ones(starts.shape, dtype=bool) if is_free is None else is_free
    best = _tried(problem, starts)
    damping = np.full(len(best.cost), _FIRST_DAMPING)
    idle = np.where(np.isfinite(best.cost) & is_free.any(axis=0), 0, _PATIENCE)
    for _ in range(rounds):
        going = np.flatnonzero(idle < _PATIENCE)
        if not len(going):
            break
        stepped, factors = _best_steps(problem, best.only(going), is_free[:, going], damping[going])
        gain = best.cost[going] - stepped.cost
        best.put(going[gain > 0], stepped.only(gain > 0))
        factors = np.where(gain > 0, factors, _AFTER_FAILURE)
        damping[going] = np.clip(damping[going] * factors, _LEAST_DAMPING, _MOST_DAMPING)
        idle[going] = np.where(gain > _GAIN, 0, idle[going] + np.where(np.abs(gain) <= _GAIN, 2, 1))
    return best.places, best.cost


def _tried(problem: Misfit, places: Array) -> _Tried:
    places = np.clip(places, 0, 1)
    misfit = problem.misfit(places)
    return _Tried(places, misfit, problem.cost(misfit))


def _best_steps(problem: Misfit, now: _Tried, is_free: Array, damping: Array) -> tuple[_Tried, Array]:
    """For each member, where the best of its dampings leads, and which of `_DAMPINGS` that was."""
    size, count = now.places.shape
    gradient, curvature = _quadratic_model(problem, now, is_free)
    steps = _damped_steps(gradient, curvature, damping[:, None] * _DAMPINGS)
    trials = _tried(problem, (now.places[:, :, None] + steps).reshape(size, -1))
    choices = trials.cost.reshape(count, -1).argmin(axis=1)
    return trials.only(np.arange(count) * len(_DAMPINGS) + choices), _DAMPINGS[choices]


def _quadratic_model(problem: Misfit, now: _Tried, is_free: Array) -> tuple[Array, Array]:
    """The gradient, by member and axis, and Gauss and Newton's curvature, by member and two axes."""
    weights, errors = problem.as_least_squares(now.misfit)
    slopes = np.nan_to_num(_slopes(problem, now.places) * weights[:, None], posinf=0, neginf=0)
    gradient = np.einsum("rim,rm->im", slopes, errors)
    would_leave = ((now.places == 0) & (gradient > 0)) | ((now.places == 1) & (gradient < 0))
    moves = is_free & ~would_leave
    return (gradient * moves).T, np.einsum("rim,rjm->mij", slopes * moves, slopes * moves)


def _slopes(problem: Misfit, places: Array) -> Array:
    """Of the misfit, by row, axis and member. On a face of the cube the difference is one-sided."""
    size, count = places.shape
    nudges = _NUDGE * np.eye(size)[:, :, None]
    higher, lower = np.clip(places[:, None] + nudges, 0, 1), np.clip(places[:, None] - nudges, 0, 1)
    misfit = problem.misfit(np.stack([higher, lower], axis=1).reshape(size, -1)).reshape(-1, 2, size, count)
    return np.asarray((misfit[:, 0] - misfit[:, 1]) / np.einsum("iim->im", higher - lower))


def _damped_steps(gradient: Array, curvature: Array, dampings: Array) -> Array:
    """By axis, member and damping. `dampings` is by member and damping."""
    diagonal = np.einsum("mii->mi", curvature)
    scales = diagonal + _LEAST_CURVATURE * diagonal.max(axis=1, keepdims=True) + 1e-200
    ridges = dampings[:, :, None, None] * (scales[:, None, :, None] * np.eye(gradient.shape[1]))
    matrices = np.nan_to_num(curvature[:, None] + ridges, posinf=1e300)
    steps = -np.linalg.solve(matrices, np.broadcast_to(gradient[:, None, :, None], (*matrices.shape[:3], 1)))[..., 0]
    steps /= np.maximum(np.abs(steps).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
    return np.asarray(np.nan_to_num(steps).transpose(2, 0, 1))
