"""The surface on which scores and residuals agree.

A point on it holds the scores, and then the residuals that they give, each over its standard deviation. All of these
are standard normal beforehand. So along the surface the posterior is about 1 wide in every direction, however precise
the data, and however thin and bent it is in the scores alone (Au, Graham and Thiery, "Manifold lifting").
"""

from collections import deque
from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.target import Target, squares

_DIFFERENCE = 1e-8  # in a score: about the root of the rounding error
_NEARER = 0.1  # of the way to an aim
_ON_SURFACE = 3e-3  # in standard deviations of the observations
_DISTINCT = 1e-8  # the squared angle below which two corrections count as parallel
_MOST_CORRECTIONS, _REMEMBERED = 12, 3


@dataclass(frozen=True)
class Frames:
    """Points of the surface with its slopes there, by walker. A walker whose run fails has an energy of NaN."""

    points: Array
    log_sigmas: Array
    slopes: Array  # J, by score and residual
    whitening: Array  # the inverse of Cholesky's factor of I + JJ' or I + J'J, whichever is smaller
    heights: Array  # the logs of the sigmas, and of the surface's area over that in the scores

    @property
    def energies(self) -> Array:
        """Minus the log density, by the surface's own area."""
        return np.asarray(squares(self.points) / 2 + self.heights)

    def only(self, members: Array) -> "Frames":
        if members.dtype == bool and members.all():
            return self
        return Frames(*(getattr(self, field.name)[members] for field in fields(self)))

    def take(self, members: Array, others: "Frames") -> None:
        for field in fields(self):
            getattr(self, field.name)[members] = getattr(others, field.name)

    def across(self, gaps: Array) -> Array:
        """The shortest moves that, to first order, take these `gaps` off the residuals' excess over the point's.

        A walker may have several, so both are by walker, aim and coordinate.
        """
        size, count = self.slopes.shape[1:]
        if count <= size:
            pulls = gaps @ self.whitening.mT @ self.whitening
            return np.concatenate([-pulls @ self.slopes.mT, pulls], axis=2)
        shifts = gaps @ self.slopes.mT @ self.whitening.mT @ self.whitening
        return np.concatenate([-shifts, gaps - shifts @ self.slopes], axis=2)

    def along(self, vectors: Array) -> Array:
        """The parts that lie in the surface, of one vector for each walker."""
        of_scores, of_residuals = np.split(vectors[:, None], [self.slopes.shape[1]], axis=2)
        return np.asarray(vectors + self.across(of_scores @ self.slopes - of_residuals)[:, 0])


@dataclass(frozen=True)
class Surface:
    """With every residual times `sharpness`, which is under 1 while walkers are still far from the data."""

    target: Target
    sharpness: float
    is_held: Array  # by unknown: whether the surface is only a slice, at each walker's own value of it

    def frames(self, scores: Array) -> Frames:
        count, size = scores.shape
        shifted = scores[:, None] + _DIFFERENCE * np.eye(size + 1, size, -1)
        residuals, log_sigmas = (own.reshape(count, size + 1, -1) for own in self._misfit(shifted.reshape(-1, size)))
        slopes = (residuals[:, 1:] - residuals[:, :1]) / _DIFFERENCE
        slopes[:, self.is_held] = 0
        whitening = _whitening(slopes)
        log_area = -np.log(np.diagonal(whitening, axis1=1, axis2=2)).sum(axis=1)
        self.target.work += count * self.target.work_of_a_frame
        log_sigmas = log_sigmas[:, 0].copy()
        return Frames(
            np.hstack([scores, residuals[:, 0]]), log_sigmas, slopes, whitening, log_sigmas.sum(axis=1) + log_area
        )

    def landed(self, frames: Frames, ways: Array) -> Array:
        """Where the surface is met, by going each way along its frame, and then at right angles to that.

        Both are by walker, aim and coordinate. A landing that is not found is NaN.
        """
        shape = ways.shape
        starts, ways = np.repeat(frames.points, shape[1], axis=0), ways.reshape(-1, shape[2])
        found = np.full(ways.shape, np.nan)
        # An unstable stock may collapse at the aim itself. So the bend of the surface is measured nearer, and extended.
        bends = self._corrections(frames, starts + _NEARER * ways, np.arange(len(ways)))[0]
        points = starts + ways + bends / _NEARER**2
        seeking = np.flatnonzero(np.isfinite(points).all(axis=1))
        ends: deque[Array] = deque(maxlen=_REMEMBERED)
        moves: deque[Array] = deque(maxlen=_REMEMBERED)
        for _ in range(_MOST_CORRECTIONS):
            if not len(seeking):
                break
            corrections, misses = self._corrections(frames, points, seeking)
            arrived = seeking[misses < _ON_SURFACE]
            found[arrived] = points[arrived]
            seeking = seeking[(misses >= _ON_SURFACE) & np.isfinite(misses)]
            moves.append(corrections)
            ends.append(points + corrections)
            points[seeking] = _hastened(*(np.stack([own[seeking] for own in past], axis=1) for past in (ends, moves)))
        return found.reshape(shape)

    def _corrections(self, frames: Frames, points: Array, members: Array) -> tuple[Array, Array]:
        """Newton's step for every point, which is 0 but for these members; and how far those are off the surface."""
        size, aims = self.target.size, len(points) // len(frames.points)
        residuals, log_sigmas = self._misfit(points[members, :size])
        excess, gaps = residuals - points[members, size:], np.zeros((len(points), self.target.observations))
        # In the frame's own sigmas, since in those a change of sigma leaves the slopes as they were.
        gaps[members] = excess * np.exp(log_sigmas - frames.log_sigmas[members // aims])
        corrections = frames.across(gaps.reshape(len(frames.points), aims, -1))
        return corrections.reshape(points.shape), np.sqrt(squares(excess))

    def _misfit(self, scores: Array) -> tuple[Array, Array]:
        residuals, log_sigmas = self.target.misfit(scores)
        return (residuals if self.sharpness == 1 else self.sharpness * residuals), log_sigmas


def _hastened(ends: Array, moves: Array) -> Array:
    """Anderson's method: the mean of the last corrections' ends, weighted so that their moves most nearly cancel."""
    lengths = np.sqrt(squares(moves)) + np.finfo(float).tiny
    directions = np.nan_to_num(moves / lengths[:, :, None])
    overlaps = directions @ directions.mT + _DISTINCT * np.eye(moves.shape[1])
    weights = np.linalg.solve(overlaps, 1 / lengths[:, :, None])[:, :, 0] / lengths
    return np.asarray(np.einsum("wk,wkc->wc", weights / weights.sum(axis=1, keepdims=True), ends))


def _whitening(slopes: Array) -> Array:
    grams = slopes.mT @ slopes if slopes.shape[2] <= slopes.shape[1] else slopes @ slopes.mT
    grams += np.eye(grams.shape[1])
    for gram in grams:
        root, fault = dpotrf(gram.T, lower=False, overwrite_a=True)
        gram[:] = np.nan if fault else dtrtri(root, lower=False, overwrite_c=True)[0].T
    return np.asarray(grams)
