"""Levenberg and Marquardt's method, for many starts at once: scipy's would make one small batch of runs for each."""

import numpy as np

from modelspec.analyses.fit.likelihood import Likelihood
from modelspec.engine.batches import Array

_NUDGE = 2e-6  # of a range
_DAMPINGS = np.array([0.03, 1, 30])  # relative to the last good one; all are tried together
_GAIN = 1e-9  # in the log-likelihood, below which a step is idle


def descend(likelihood: Likelihood, starts: Array, is_free: Array, rounds: int) -> tuple[Array, Array]:
    """Places in the unit cube, by range and member; `is_free` has that shape too. Returns the places and their nll."""
    places, misfit = np.clip(starts, 0, 1), likelihood.misfit(starts)
    nll, (size, count) = likelihood.nll(misfit), starts.shape
    damping, idle = np.full(count, 1e-2), np.where(np.isfinite(nll) & is_free.any(axis=0), 0, 99)
    for _ in range(rounds):
        if not len(going := np.flatnonzero(idle < 4)):
            break
        steps = _steps(likelihood, places[:, going], misfit[:, going], is_free[:, going], damping[going])
        trials = np.clip(places[:, going, None] + steps, 0, 1)
        tried = likelihood.misfit(trials.reshape(size, -1))
        scores = likelihood.nll(tried).reshape(len(going), -1)
        each, best = np.arange(len(going)), scores.argmin(axis=1)
        gain = nll[going] - scores[each, best]
        wins = each[gain > 0]
        places[:, going[wins]], nll[going[wins]] = trials[:, wins, best[wins]], scores[wins, best[wins]]
        misfit[:, going[wins]] = tried.reshape(len(tried), len(going), -1)[:, wins, best[wins]]
        damping[going] = np.clip(damping[going] * np.where(gain > 0, _DAMPINGS[best], 1e3), 1e-12, 1e12)
        idle[going] = np.where(gain > _GAIN, 0, idle[going] + 1 + (np.abs(gain) <= _GAIN))
    return places, nll


def _steps(likelihood: Likelihood, places: Array, misfit: Array, is_free: Array, damping: Array) -> Array:
    """By range, member and damping."""
    size, count = places.shape
    around = np.clip(
        places[:, None, None] + _NUDGE * np.eye(size)[:, None, :, None] * np.array([1, -1])[:, None, None], 0, 1
    )
    above, below = likelihood.misfit(around.reshape(size, -1)).reshape(-1, 2, size, count).swapaxes(0, 1)
    widths = np.einsum("iim->im", around[:, 0] - around[:, 1])
    weights, errors = likelihood.as_least_squares(misfit)
    slopes = np.nan_to_num((above - below) / widths * weights[:, None], posinf=0, neginf=0)
    gradient = np.einsum("oim,om->im", slopes, errors)
    # One that is on an edge of its range, and would go on past it, stays.
    moves = is_free & ~((places == 0) & (gradient > 0)) & ~((places == 1) & (gradient < 0))
    slopes, gradient = slopes * moves, gradient * moves
    curvature = np.einsum("oim,ojm->mij", slopes, slopes)
    diagonal = np.einsum("mii->mi", curvature)
    ridge = (diagonal + 1e-6 * diagonal.max(axis=1, keepdims=True) + 1e-200)[:, None, :, None] * np.eye(size)
    matrices = np.nan_to_num(
        curvature[:, None] + (damping[:, None] * _DAMPINGS)[:, :, None, None] * ridge, posinf=1e300
    )
    steps = -np.linalg.solve(matrices, np.broadcast_to(gradient.T[:, None, :, None], (*matrices.shape[:3], 1)))[..., 0]
    steps /= np.maximum(np.abs(steps).max(axis=2, keepdims=True) / 0.3, 1)
    return np.asarray(np.nan_to_num(steps).transpose(2, 0, 1))
