"""How well a model's runs match the observations, at many points of the ranges at once."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from modelspec.analyses.fit.matching import Matching
from modelspec.analyses.fit.observed import Observed
from modelspec.analyses.fit.sigmas import Sigmas
from modelspec.dynamics.autonomous import ending_at
from modelspec.dynamics.boxes import Box
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, Finished, run_members
from modelspec.model import Model

THRESHOLD = NormalDist().inv_cdf(0.975) ** 2 / 2  # the rise in the nll at which the data reject a point, for 95%


class Likelihood:
    """A misfit is an array by row and member: the residual of each observation, then the log of each stated sigma."""

    def __init__(self, model: Model, box: Box, series: Sequence[Observed], is_lognormal: bool, how: Execution) -> None:
        self.box, self.matching = box, Matching(series, is_lognormal)
        self.sigmas = Sigmas(model, [grid.name for grid in box.grids], series, is_lognormal)
        self._model = ending_at(model, self.matching.marks.times[-1])
        self._execution = replace(how, progress=None)

    def within(self, box: Box) -> "Likelihood":
        """With the same ranges on another scale."""
        other = copy(self)
        other.box = box
        return other

    def _runs(self, places: Array) -> Finished:
        return run_members(self._model, self.box.points(places), (), self._execution, self.matching.marks)

    def predictions(self, places: Array) -> Array:
        """By observation and member, NaN where a run fails."""
        return np.asarray(self._runs(places).values[self.matching.rows])

    def failure_at(self, place: Array) -> str:
        finished = self._runs(place[:, None])
        return finished.why(0) if len(finished.failed) else ""

    def misfit_of(self, predictions: Array, places: Array) -> Array:
        stated = self.sigmas.stated(self.box.points(places))
        return np.vstack([self.matching.residuals_of(predictions), np.log(np.where(stated > 0, stated, np.nan))])

    def misfit(self, places: Array) -> Array:
        return self.misfit_of(self.predictions(places), places)

    def trouble_at(self, place: Array) -> str:
        """Why the search found no score at this place."""
        if not (self.sigmas.stated(self.box.points(place[:, None])) > 0).all():
            return "a sigma is not above zero"
        return self.failure_at(place) or "a prediction has no value"

    def _scattered(self, misfit: Array) -> tuple[Array, Array]:
        """The residuals and their sigmas."""
        residuals, logs = np.split(misfit, [len(self.matching.rows)])
        return residuals, self.sigmas.of(residuals, np.exp(logs))

    def cost(self, misfit: Array) -> Array:
        """The negative log-likelihood."""
        residuals, sigmas = self._scattered(misfit)
        total = (np.log(np.sqrt(2 * np.pi) * sigmas) + np.square(residuals / sigmas) / 2).sum(axis=0)
        return np.asarray(np.nan_to_num(total, nan=np.inf, posinf=np.inf))

    def as_least_squares(self, misfit: Array) -> tuple[Array, Array]:
        """A weight and an error for each row, such that a step of Gauss and Newton is one of Fisher's scoring."""
        residuals, sigmas = self._scattered(misfit)
        standard = residuals / sigmas
        of_logs = (1 - np.square(standard[self.sigmas.is_stated])) / np.sqrt(2)
        return np.vstack([1 / sigmas, np.full(of_logs.shape, np.sqrt(2))]), np.vstack([standard, of_logs])
