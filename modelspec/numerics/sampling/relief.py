"""A smooth guess at the part of the energy whose gradient would take second derivatives.

That part is the log of the sigmas and of the surface's area. It is known at every point that a glide has met, and
rests mostly on the parameters. Only the speed rests on the guess, as Metropolis's rule reads the energy itself.
"""

from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array

_BENDS = 80
_MOST_POINTS = 2000
_RIDGE = 1e-5  # for each point, on the parameters and the bends
_RIDGES = (1e-3, 1e-1, 1e3)  # the choices for the other coordinates, which are many and mostly idle
_OUTLYING = 30  # median deviations of a height: no smooth guess will reach it


@dataclass(frozen=True)
class Relief:
    """A plane, plus hyperbolas along random directions of the parameters. Far from its points it goes on straight."""

    tilts: Array  # by coordinate
    directions: Array  # by parameter and bend
    offsets: Array
    heights: Array

    @classmethod
    def flat(cls, width: int) -> "Relief":
        return cls(np.zeros(width), np.zeros((0, 0)), np.zeros(0), np.zeros(0))

    def gradients(self, points: Array) -> Array:
        parameters = len(self.directions)
        along = points[:, :parameters] @ self.directions + self.offsets
        gradients = np.tile(self.tilts, (len(points), 1))
        gradients[:, :parameters] += (self.heights * along / np.hypot(1, along)) @ self.directions.T
        return gradients


def fitted_relief(
    points: Array, heights: Array, walkers: Array, parameters: int, random: np.random.Generator
) -> Relief:
    """By ridge regression. The first coordinates are the `parameters`; `walkers` says who met each point."""
    deviations = np.abs(heights - np.median(heights))
    usable = random.permutation(np.flatnonzero(deviations <= _OUTLYING * np.median(deviations)))[:_MOST_POINTS]
    points, heights, walkers = points[usable], heights[usable] - heights[usable].mean(), walkers[usable]
    centre, spreads = points.mean(axis=0), points.std(axis=0) + np.finfo(float).eps
    standard = (points - centre) / spreads

    # Bends go mostly along the parameters that matter most.
    influence = np.abs(_ridged(standard[:, :parameters], heights, np.full(parameters, _RIDGES[0])))
    influence = np.sqrt(influence / (influence.sum() + np.finfo(float).tiny) + 0.01 / max(parameters, 1))
    directions = influence[:, None] * random.standard_normal((parameters, _BENDS))
    offsets = random.standard_normal(_BENDS)
    bends = np.hypot(1, standard[:, :parameters] @ directions + offsets)
    features = np.hstack([standard, bends - bends.mean(axis=0)])

    def ridges(for_others: float) -> Array:
        return np.repeat([_RIDGE, for_others, _RIDGE], [parameters, points.shape[1] - parameters, _BENDS])

    def error_of(for_others: float) -> float:
        """At the points of walkers that were left out."""
        weights = _ridged(features[walkers % 4 > 0], heights[walkers % 4 > 0], ridges(for_others))
        return float(np.abs(features @ weights - heights)[walkers % 4 == 0].sum())

    tilts, sizes = np.split(_ridged(features, heights, ridges(min(_RIDGES, key=error_of))), [-_BENDS])
    directions /= spreads[:parameters, None]
    return Relief(tilts / spreads, directions, offsets - centre[:parameters] @ directions, sizes)


def _ridged(features: Array, heights: Array, ridges: Array) -> Array:
    return np.linalg.solve(features.T @ features + np.diag((len(heights) + 1) * ridges), features.T @ heights)
