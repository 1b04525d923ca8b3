"""The standard deviation of each observation: stated, found from the residuals, or borrowed from another column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Symbol

from modelspec.analyses.fit.observed import Observed
from modelspec.engine.batches import Array
from modelspec.model import Model
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import symbols_in, written_out

_FINEST = 1e-11  # relative, of a standard deviation: exact data would otherwise have no finite likelihood


@dataclass(frozen=True)
class SigmaOrigin:
    """Where a column's sigma comes from."""

    unknowns: int  # how many estimates can move its predictions
    is_estimated: bool  # from the residuals, or through a parameter
    lender: str | None  # the column whose sigma it takes


class Sigmas:
    """A column that can be met exactly has no sigma of its own: that would be 0, and its likelihood infinite.

    It shares that of the longest other column. With normal errors the two may have different units, so there the
    shared sigma is relative to the size of each.
    """

    def __init__(self, model: Model, estimated: Sequence[str], series: Sequence[Observed], is_lognormal: bool) -> None:
        self._series, counts = series, [len(own.times) for own in series]
        self._owners = np.repeat(np.arange(len(series)), counts)
        sizes = np.array([1.0 if is_lognormal else np.sqrt(np.mean(own.values**2)) or 1.0 for own in series])
        self._sizes = sizes[self._owners, None]
        unknowns = [len(set(map(Symbol, estimated)) & _influences(model, own.formula, estimated)) for own in series]
        is_short = [own.sigma is None and _can_be_met(own, count) for own, count in zip(series, unknowns, strict=True)]
        lender = max(range(len(series)), key=lambda k: (not is_short[k], counts[k]))
        self._leaders = np.array([lender if short else k for k, short in enumerate(is_short)])
        meanings = {symbol: formula for symbol, formula in model.formulas.items() if symbol.name not in estimated}
        formulas = {k: written_out(own.sigma.formula, meanings) for k, own in enumerate(series) if own.sigma}
        self._evaluators = {k: Evaluator([formula]) for k, formula in formulas.items()}
        self.is_stated = np.isin(self._leaders[self._owners], list(formulas))  # by observation
        self.sources = [
            SigmaOrigin(
                unknowns[k],
                leader not in formulas or any(x.name in estimated for x in symbols_in(formulas[leader])),
                None if leader == k else series[leader].column,
            )
            for k, leader in enumerate(self._leaders.tolist())
        ]

    def stated(self, points: Mapping[str, Array]) -> Array:
        """By member, of each observation that `is_stated`."""
        values = {Symbol(name): own for name, own in points.items()}
        sigmas = np.empty((len(self._owners), len(next(iter(points.values())))))
        for k, evaluator in self._evaluators.items():
            own, shared = self._owners == k, (self._leaders[self._owners] == k) & (self._owners != k)
            (sigmas[own],) = evaluator(values | {x: column[:, None] for x, column in self._series[k].beside.items()})
            sigmas[shared] = self._sizes[shared] * _root_mean_square(sigmas[own] / self._sizes[own])
        return np.asarray(sigmas[self.is_stated])

    def of(self, residuals: Array, stated: Array) -> Array:
        """By observation and member. One that is not stated is at its best value for the residuals."""
        sigmas = np.empty(residuals.shape)
        sigmas[self.is_stated] = stated
        for leader in set(self._leaders.tolist()) - set(self._evaluators):
            rows = self._leaders[self._owners] == leader
            sigmas[rows] = self._sizes[rows] * _root_mean_square(residuals[rows] / self._sizes[rows])
        return np.asarray(np.maximum(sigmas, _FINEST * self._sizes))


def _root_mean_square(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.square(rows).mean(axis=0)))


def _can_be_met(series: Observed, unknowns: int) -> bool:
    """Not where replicates differ."""
    points = set(zip(series.times, series.values, strict=True))
    return len(points) == len(set(series.times)) <= max(unknowns, 1)


def _influences(model: Model, formula: Expr, estimated: Sequence[str]) -> set[Symbol]:
    """Every name that can change the formula's value in a run."""
    rests_on = {symbol: [own] for symbol, own in model.formulas.items() if symbol.name not in estimated}
    for state in model.states:
        initial = None if state.name in estimated else state.initial
        rests_on[state.symbol] = [initial, state.history, state.minimum, state.equation, state.harvest]
        rests_on.setdefault(Symbol(state.catch_name), [state.symbol])
    for event in model.events:
        for change in (*event.harvest, *event.set):
            rests_on.setdefault(Symbol(change.name), []).extend([change.formula, *event.timing])
    found, pending = set[Symbol](), [formula, model.simulation.start]
    while pending:
        new = set(symbols_in(*(own for own in pending if own is not None))) - found
        found |= new
        pending = [own for symbol in new for own in rests_on.get(symbol, ())]
    return found
