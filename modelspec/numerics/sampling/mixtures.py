"""A mixture of Student's distributions, fitted to a cloud of points so that moves can follow its shape."""

from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.target import squares

_MOST_PARTS = 8
_ROUNDS = 6  # of expectation and maximisation. A rough fit costs only speed.
_MOST_POINTS = 8000
_FLOOR = 1e-12  # of a variance, so that a cloud of copies still has a shape


@dataclass(frozen=True)
class Mixture:
    """Arrays by part."""

    shares: Array
    centres: Array
    roots: Array  # lower triangular, of the covariances
    inverse_roots: Array

    @property
    def freedom(self) -> float:
        """Heavy tails, but in many dimensions not so heavy that most draws are wasted on them."""
        return 5 + float(self.centres.shape[1])

    def distances(self, points: Array) -> Array:
        """Squared, in each part's own measure: by part and point."""
        parts = zip(self.centres, self.inverse_roots, strict=True)
        return np.array([squares((points - centre) @ inverse.T) for centre, inverse in parts])

    def weigh(self, distances: Array) -> tuple[Array, Array]:
        """The log density of each point, without its constant, and the chance that each part gave it."""
        heights = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        logs = heights[:, None] - (self.freedom + self.centres.shape[1]) / 2 * np.log1p(distances / self.freedom)
        top = logs.max(axis=0)
        densities = np.exp(logs - top)
        total = densities.sum(axis=0)
        return top + np.log(total), densities / total


def fitted_mixture(points: Array, worth: float, random: np.random.Generator) -> Mixture:
    """The points are `worth` so many independent ones, which sets how many parts they can bear."""
    if len(points) > _MOST_POINTS:
        points = points[random.choice(len(points), _MOST_POINTS, replace=False)]
    size = points.shape[1]
    parts = int(np.clip(worth // (size * (size + 20) / 3 + 20), 1, _MOST_PARTS))
    mixture = _from_memberships(points, np.ones((1, len(points))), worth)
    if parts == 1:
        return mixture
    memberships = _around_seeds(points @ mixture.inverse_roots[0].T, parts, random)
    for _ in range(_ROUNDS):
        mixture = _from_memberships(points, memberships, worth)
        memberships = mixture.weigh(mixture.distances(points))[1]
    return mixture


def _around_seeds(points: Array, parts: int, random: np.random.Generator) -> Array:
    """Seeds are likelier far from those before, as in k-means++, so that a small mode gets one."""
    distances = [squares(points - random.choice(points))]
    while len(distances) < parts:
        nearest = np.min(distances, axis=0) + _FLOOR
        distances.append(squares(points - random.choice(points, p=nearest / nearest.sum())))
    return np.asarray(np.argmin(distances, axis=0) == np.arange(parts)[:, None], dtype=float)


def _from_memberships(points: Array, memberships: Array, worth: float) -> Mixture:
    size = points.shape[1]
    memberships = memberships[memberships.sum(axis=1) >= min(size + 2, memberships.sum(axis=1).max())]
    counts = memberships.sum(axis=1)
    centres, covariances = memberships @ points / counts[:, None], []
    for weights, centre, count in zip(memberships, centres, counts, strict=True):
        offsets = points - centre
        covariance = (offsets.T * weights) @ offsets / count
        # Few points make some directions look far narrower than they are, and moves would then never widen them.
        doubt = min((size / (worth * count / len(points))) ** 3, 1) / 10
        covariances.append(covariance + np.diag((doubt + _FLOOR) * np.diag(covariance) + _FLOOR**2))
    roots = np.linalg.cholesky(covariances)
    return Mixture(counts / counts.sum(), centres, roots, np.linalg.inv(roots))
