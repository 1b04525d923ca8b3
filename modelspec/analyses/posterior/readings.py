"""The states and the question's formulas in the run of each draw: at the last observation, and on the way there."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Add, Expr, Symbol

from modelspec.analyses.fit.observed import Observed
from modelspec.analyses.fit.peels import times_of
from modelspec.analyses.posterior.unknowns import Unknowns
from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, Marks, run_members
from modelspec.model import Assignment, Model
from modelspec.model.trees import as_written, needed

_SHARES = (0.025, 0.5, 0.975)
_MOST_STEPS, _CURVE_STEPS = 500, 100  # of a map; and of an ODE, besides the times of the observations
_SAME_TIME = 1e-9  # of the span
_MOST_VALUES, _FEWEST_DRAWS = 8_000_000, 200  # for the bands


@dataclass(frozen=True)
class Band:
    """By time. It is NaN where some draw has no value, since the others alone would be a biased sample."""

    q025: Array
    q50: Array
    q975: Array

    @classmethod
    def of(cls, values: Array) -> "Band":
        return cls(*np.quantile(values, _SHARES, axis=-1))


@dataclass(frozen=True)
class Paths:
    times: Array
    bands: dict[str, Band]  # of each state, each array's total, and each formula that was asked for
    predictions: tuple[Band, ...]  # of each series
    warnings: tuple[Diagnostic, ...]


def stocks_of(model: Model) -> dict[str, Expr]:
    """An array of states counts as its total."""
    return {
        name: as_written(Add, *map(Symbol, own)) if own[1:] else Symbol(own[0]) for name, own in model.species.items()
    }


def at_the_end(unknowns: Unknowns, scores: Array, formulas: Mapping[str, Expr], how: Execution) -> dict[str, Array]:
    here = Execution(jobs=how.jobs)
    finished = run_members(unknowns.model, unknowns.points(scores), tuple(formulas.values()), here)
    return dict(zip(formulas, finished.values, strict=True))


def paths(
    model: Model,
    unknowns: Unknowns,
    scores: Array,
    series: Sequence[Observed],
    asked: Sequence[Assignment],
    how: Execution,
) -> Paths:
    named = {state.name: state.symbol for state in model.states} | stocks_of(model)
    named |= {own.name: own.formula for own in asked}
    formulas, times = (*named.values(), *(own.formula for own in series)), _times(model, times_of(series))
    most = max(_MOST_VALUES // (len(formulas) * len(times)), _FEWEST_DRAWS)
    points, marks = unknowns.points(scores[:: -(-len(scores) // most)]), Marks(tuple(times.tolist()), formulas)
    finished = run_members(unknowns.model, points, (), replace(how, progress=None), marks)
    bands = [Band.of(own) for own in finished.values.reshape(len(formulas), len(times), -1)]
    warnings = tuple(_inexact(finished.checked, finished.doubtful))
    return Paths(times, dict(zip(named, bands, strict=False)), tuple(bands[len(named) :]), warnings)


def _inexact(checked: int, doubtful: int) -> Iterator[Diagnostic]:
    if doubtful:
        yield diagnose(Code.SENSITIVE_RUNS, checked=f"{checked:,}", count=f"{doubtful:,}")


def _times(model: Model, observed: Array) -> Array:
    start, end = time_span(model)[0], observed[-1]
    if (own := model.simulation.start) is not None and any(
        x.name in model.priors for x in needed([own], model.formulas)
    ):
        start = observed[0]
    if model.kind == "map":
        regular = np.arange(start, end, max(np.ceil((end - start) / _MOST_STEPS), 1))
    else:
        regular = np.linspace(start, end, _CURVE_STEPS + 1)
    is_new = np.abs(regular[:, None] - observed).min(axis=1) > _SAME_TIME * (end - start)
    return np.sort(np.append(regular[is_new], observed))
