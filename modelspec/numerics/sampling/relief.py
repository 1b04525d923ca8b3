"""A smooth guess at the part of the energy whose gradient would take second derivatives.

That part is the log of the sigmas and of the surface's area. It is known at every point that a glide has met, and
rests mostly on the parameters. Only the speed rests on the guess, as Metropolis's rule reads the energy itself.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.sampling.surface import Frames
from modelspec.numerics.sampling.target import Target

_BENDS, _MOST_ALONE = 80, 8  # and the parameters that have three to themselves
_MOST_POINTS, _MOST_NOTES = 2500, 400
_ENOUGH_POINTS = 1000  # with fewer, the guess is held closer to a plane over the parameters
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


class Survey:
    """The points that glides have met, with their heights and their walkers."""

    def __init__(self, target: Target, random: np.random.Generator) -> None:
        self._target, self._random = target, random
        self._notes: list[Array] = []

    def clear(self) -> None:
        self._notes = []

    def note(self, frames: Frames, walkers: Array) -> None:
        self._notes.append(np.column_stack([frames.heights, walkers, frames.points])[np.isfinite(frames.heights)])
        if len(self._notes) > _MOST_NOTES:
            self._notes = self._notes[::2]

    def relief(self) -> Relief | None:
        """From the later half, since the earlier may be far from the posterior. None if there are no points."""
        rows = np.vstack(self._notes[len(self._notes) // 2 :])
        if not len(rows):
            return None
        deviations = np.abs(rows[:, 0] - np.median(rows[:, 0]))
        rows = rows[
            self._random.permutation(np.flatnonzero(deviations <= _OUTLYING * np.median(deviations)))[:_MOST_POINTS]
        ]
        self._target.work += len(rows) * (rows.shape[1] + _BENDS) ** 2 / 8
        return self._fitted(rows[:, 2:], rows[:, 0] - rows[:, 0].mean(), is_test=rows[:, 1] % 4 == 0)

    def _fitted(self, points: Array, heights: Array, is_test: Array) -> Relief:
        """By ridge regression. The test points choose the ridge."""
        parameters, centre, spreads = (
            self._target.parameters,
            points.mean(axis=0),
            points.std(axis=0) + np.finfo(float).eps,
        )
        standard = (points - centre) / spreads
        directions, offsets = self._bends(standard[:, :parameters], heights)
        bends = np.hypot(1, standard[:, :parameters] @ directions + offsets)
        features = np.hstack([standard, bends - bends.mean(axis=0)])

        caution = max(_ENOUGH_POINTS / len(points), 1) ** 2.5
        counts = [parameters, points.shape[1] - parameters, _BENDS]
        choices = [np.repeat([_RIDGE, for_others * caution, _RIDGE * caution], counts) for for_others in _RIDGES]
        trials = _ridged(features[~is_test], heights[~is_test], choices)
        errors = [np.abs(features[is_test] @ weights - heights[is_test]).sum() for weights in trials]
        tilts, sizes = np.split(_ridged(features, heights, [choices[np.argmin(errors)]])[0], [-_BENDS])
        directions /= spreads[:parameters, None]
        return Relief(tilts / spreads, directions, offsets - centre[:parameters] @ directions, sizes)

    def _bends(self, standard: Array, heights: Array) -> tuple[Array, Array]:
        """Directions and offsets, mostly along the parameters that matter most. The first go along one alone."""
        count = standard.shape[1]
        influence = np.abs(_ridged(standard, heights, [np.full(count, _RIDGES[0])])[0])
        shares = influence / (influence.sum() + np.finfo(float).tiny) + 0.01 / max(count, 1)
        directions = 0.7 * np.sqrt(shares)[:, None] * self._random.standard_normal((count, _BENDS))
        offsets = self._random.standard_normal(_BENDS)
        for k, (parameter, offset) in enumerate(product(np.argsort(-shares)[:_MOST_ALONE], (-2, 0, 2))):
            directions[:, k], offsets[k] = 1.5 * (np.arange(count) == parameter), offset
        return directions, offsets


def _ridged(features: Array, heights: Array, choices: list[Array]) -> list[Array]:
    """The weights, for each choice of ridges."""
    gram, moments = features.T @ features, features.T @ heights
    return [np.linalg.solve(gram + np.diag((len(heights) + 1) * ridges), moments) for ridges in choices]
