"""What is told of each policy, and the choice among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.dynamics.costs import named
from modelspec.engine.batches import Array
from modelspec.model import Grid

_SAME_CATCH = 1e-9  # relative: the error of a run must not decide between two policies


@dataclass(frozen=True)
class Spread:
    mean: float
    q05: float
    q50: float
    q95: float


@dataclass(frozen=True)
class Policy:
    at: dict[str, float]
    probability: float | None
    interval: tuple[float, float] | None
    final: dict[str, Spread]  # of each column; and of the total of an array of stocks or catches, under its name
    catch_rate: Spread | None  # all that is taken in a run, per unit of time
    worst_year: float | None  # the largest chance that the condition holds within one unit of time
    catch_variation: float | None  # the mean absolute change of the catch from one unit to the next, over its mean


def spread_of(values: Array) -> Spread:
    """Undefined if any run has no value, since the others alone would be a biased sample."""
    if not (len(values) and np.isfinite(values).all()):
        return Spread(*[math.nan] * 4)
    return Spread(float(values.mean()), *np.quantile(values, (0.05, 0.5, 0.95)).tolist())


def best_within(
    accept: float, policies: Sequence[Policy], grids: Sequence[Grid]
) -> tuple[Policy | None, list[Diagnostic]]:
    """The largest mean catch whose chance is at most `accept`; of equal ones, the safest."""
    known = [
        (own.catch_rate.mean, own.probability, own)
        for own in policies
        if own.catch_rate and own.probability is not None and math.isfinite(own.catch_rate.mean)
    ]
    if not (allowed := [row for row in known if row[1] <= accept]):
        reason = f"no policy has a chance of at most {accept:g}"
        if known:
            _, chance, safest = min(known, key=lambda row: row[1])
            reason += f"; the least is {chance:.3g}, with {named(safest.at)}"
        return None, [diagnose(Code.NOTHING_FEASIBLE, reason=reason)]
    most = max(catch for catch, _, _ in allowed)
    best = min((row for row in allowed if row[0] >= most - _SAME_CATCH * abs(most)), key=lambda row: row[1])[2]
    edges = (grid.name for grid in grids if grid.low < grid.high and best.at[grid.name] in (grid.low, grid.high))
    return best, [diagnose(Code.ON_EDGE, name=name, value=f"{best.at[name]:z.6g}") for name in edges]
