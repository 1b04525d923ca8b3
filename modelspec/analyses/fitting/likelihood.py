"""How well a model's runs match the observations, at many points of the ranges at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Expr, Rational

from modelspec.analyses.autonomous import time_span
from modelspec.analyses.search import Box
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution, Marks, run_members
from modelspec.formats.tables import Series
from modelspec.model import Model

# With lognormal errors, a prediction counts as at least this part of the observation. A stock that collapses then gets
# a very bad score that is still a number, and the later it collapses the better.
_LEAST = 1e-9
_FINEST = 1e-11  # relative, of a standard deviation: exact data would otherwise have no finite likelihood


@dataclass(frozen=True)
class Observed:
    """Without the rows that are missing."""

    column: str
    text: str
    formula: Expr
    times: Array
    values: Array


def observed(series: Series, name: str, text: str, formula: Expr) -> Observed:
    times, values = np.array(series.times), np.array(series.values)
    return Observed(name, text, formula, times[~np.isnan(values)], values[~np.isnan(values)])


def ending_at(model: Model, time: float) -> Model:
    """A fixed step stays as it was, though its default rests on the end."""
    run, (start, end) = model.simulation, time_span(model)
    step = Rational(repr((end - start) / 500)) if run.method != "auto" and run.step is None else run.step
    return replace(model, simulation=replace(run, end=Rational(repr(time)), step=step))


class Likelihood:
    """Each series has a standard deviation of its own, at its best value for the residuals."""

    def __init__(self, model: Model, box: Box, series: Sequence[Observed], is_lognormal: bool, how: Execution) -> None:
        self.box, self._is_lognormal = box, is_lognormal
        times = np.unique(np.concatenate([own.times for own in series]))
        self._model = ending_at(model, float(times[-1]))
        self._marks = Marks(tuple(times.tolist()), tuple(own.formula for own in series))
        self._rows = np.concatenate(
            [k * len(times) + np.searchsorted(times, own.times) for k, own in enumerate(series)]
        )
        self._values = np.concatenate([own.values for own in series])[:, None]
        self._counts = np.array([len(own.times) for own in series])
        self._owners = np.repeat(np.arange(len(series)), self._counts)
        sizes = [1.0 if is_lognormal else np.abs(own.values).max() or 1.0 for own in series]
        self._floors = np.square(_FINEST * np.array(sizes))[:, None]
        self._execution, self.uses_simulator = replace(how, progress=None, may_spawn=False), True
        self.failure = ""

    def predictions(self, places: Array) -> tuple[Array, Array]:
        """By observation and member, NaN where a run fails; and which members the kernel could not run."""
        how = replace(self._execution, kernel_only=not self.uses_simulator)
        finished = run_members(self._model, self.box.points(places), (), how, self._marks)
        self.failure = next(iter(finished.results.failures.values()), self.failure)
        return np.where(
            finished.results.status == Status.OK, finished.results.values[self._rows], np.nan
        ), finished.by_simulator

    def residuals_of(self, predictions: Array) -> Array:
        if not self._is_lognormal:
            return np.asarray(self._values - predictions)
        return np.asarray(-np.log(np.maximum(predictions / self._values, _LEAST)))

    def residuals(self, places: Array) -> Array:
        return self.residuals_of(self.predictions(places)[0])

    def first_collapse(self, residuals: Array) -> int | None:
        """The place, among one series' residuals, of the first prediction that was raised to count."""
        found = np.flatnonzero(residuals >= -np.log(_LEAST) * (1 - 1e-9))
        return int(found[0]) if self._is_lognormal and len(found) else None

    def trouble_at(self, place: Array) -> str:
        """Why the search found no score at this place."""
        self.failure = ""
        is_finite = np.isfinite(self.predictions(place[:, None])[0]).all()
        return self.failure or ("runs are too slow to search" if is_finite else "a prediction has no value")

    def variances(self, residuals: Array) -> Array:
        """By series and member."""
        sums = np.add.reduceat(np.square(residuals), np.cumsum(self._counts) - self._counts)
        return np.asarray(np.maximum(sums / self._counts[:, None], self._floors))

    def weights(self, residuals: Array) -> Array:
        return np.asarray(self.variances(residuals)[self._owners] ** -0.5)

    def nll(self, residuals: Array) -> Array:
        total = (self._counts[:, None] / 2 * (np.log(2 * np.pi * self.variances(residuals)) + 1)).sum(axis=0)
        return np.asarray(np.nan_to_num(total, nan=np.inf, posinf=np.inf))

    def by_series(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum(self._counts)[:-1])
