"""All that is sampled, as standard normal scores: the names with priors, and then the draws of each random term."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from sympy import Expr, Float, Symbol

from modelspec import limits
from modelspec.analyses.fit.observed import Observed
from modelspec.diagnostics import Code, Diagnostic, SpecError, diagnose
from modelspec.dynamics.autonomous import ending_at
from modelspec.dynamics.boxes import whole_parameters
from modelspec.dynamics.noise_tables import NoiseTables
from modelspec.engine.batches import Array
from modelspec.model import Model, Parameter
from modelspec.model.draws import Past
from modelspec.model.records import Distribution
from modelspec.model.trees import needed
from modelspec.spec.observations import StatedSigma

# The weak prior of a sigma is lognormal. 95% of it lies between 0.01 and 3.8, times a size that has the column's unit.
_USUAL_SIGMA, _SPREAD_OF_SIGMA = 0.2, 1.5


def with_sigmas(model: Model, series: Sequence[Observed], is_lognormal: bool) -> tuple[Model, list[Observed]]:
    """A column that has no sigma gets a parameter for it, named `sigma(COLUMN)`."""
    parameters, stated = list(model.parameters), list(series)
    for k, own in ((k, own) for k, own in enumerate(series) if own.sigma is None):
        size = 1 if is_lognormal else (own.values.std() if np.ptp(own.values) else abs(own.values[0]) or 1)
        name, median = f"sigma({own.column})", Float(_USUAL_SIGMA * size)
        prior = Distribution("lognormal", median, Float(_SPREAD_OF_SIGMA))
        parameters.append(Parameter(name=name, value=median, prior=prior))
        stated[k] = replace(own, sigma=StatedSigma(name, Symbol(name), {}))
    return replace(model, parameters=tuple(parameters)), stated


def refusals(model: Model, asked: Sequence[Expr]) -> Iterator[Diagnostic]:
    if not (model.priors or model.random):
        hint = "give a parameter one, as in `r: {value: 0.3, prior: {lognormal: [0.3, 0.5]}}`; or use `fit`"
        yield diagnose(Code.BAD_CALL, None, hint, reason="nothing in this spec has a `prior`")
    timing = [own for own in (model.simulation.start, *(term.every for term in model.random)) if own is not None]
    of_draws, whole = needed(timing if model.random else (), model.formulas), whole_parameters(model, asked)
    for name in model.priors:
        if Symbol(name) in whole or Symbol(name) in of_draws:
            role = "a time that takes only whole numbers" if Symbol(name) in whole else "the times of the random draws"
            reason, hint = f"`{name}` sets {role}, and so cannot be sampled", f"fix it with `--set {name}=...`"
            yield diagnose(Code.BAD_CALL, model.places.get(name), hint, reason=reason)


class Unknowns:
    """For runs of `self.model`, which go to the `end`. Scores are arrays by member and unknown.

    Raises SpecError if there are too many.
    """

    def __init__(self, model: Model, end: float, asked: Sequence[Expr]) -> None:
        self._tables = NoiseTables(ending_at(model, end), model.random, asked)
        self.model, self.priors, self.end = self._tables.model, self._tables.priors, end
        self.names, self.size, self._columns = self.priors.names, len(model.priors), {}
        for name, intervals in self._tables.intervals.items():
            self._columns[name] = slice(self.size, self.size + len(intervals))
            self.size += len(intervals)
        if self.size > limits.SAMPLED_UNKNOWNS:
            reason = f"there are {self.size:,} values and draws to sample, and the limit is {limits.SAMPLED_UNKNOWNS:,}"
            hint = "give the random terms a larger `every`, or start the run later"
            raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason=reason))

    def values(self, scores: Array) -> dict[str, Array]:
        return self.priors.values(dict(zip(self.names, scores.T, strict=False)))

    def points(self, scores: Array) -> dict[str, Array]:
        """As an ensemble takes them. They include the `values`."""
        values = self.values(scores)
        return values | self._tables.points(self._draws(scores, values))

    def pasts(self, scores: Array) -> dict[str, Past]:
        draws = self._draws(scores, self.values(scores))
        return {name: Past(self._tables.times(name), table) for name, table in draws.items()}

    def _draws(self, scores: Array, values: dict[str, Array]) -> dict[str, Array]:
        return self._tables.values({name: scores[:, own] for name, own in self._columns.items()}, values)
