"""The global search of a fit."""

from dataclasses import replace

import numpy as np

from modelspec.analyses.fit.descent import descend
from modelspec.analyses.fit.likelihood import Likelihood
from modelspec.analyses.fit.profiles import THRESHOLD
from modelspec.diagnostics import Code, ComputationError, diagnose
from modelspec.dynamics.boxes import Box, spread_out
from modelspec.engine.batches import Array
from modelspec.model import Model
from modelspec.model.evaluation import initial_values, parameter_values

_SCAN, _STARTS = 4096, 96
_SMALL, _SMALLEST = 0.02, 1e-12  # of a range


def optima(likelihood: Likelihood, model: Model) -> tuple[Array, Array]:
    """A range such as 0:1 may hold its optimum at 1e-9. The likelihood is left with a box that resolves it."""
    even, (places, scores) = likelihood.box, _on_this_scale(likelihood, model)
    widths = {grid.name: grid.high - grid.low for grid in even.grids if grid.low <= 0 <= grid.high}

    def small_ones() -> dict[str, float]:
        best = likelihood.box.point(places[:, 0])
        return {name: abs(best[name]) for name, width in widths.items() if 0 < abs(best[name]) < _SMALL * width}

    def moved_to(box: Box) -> Array:
        points = [likelihood.box.point(place) for place in places.T]
        likelihood.box = box
        return np.column_stack(list(map(box.place, points)))

    if not widths:
        return places, scores
    places = moved_to(replace(even, knees={name: _SMALLEST * width for name, width in widths.items()}))
    more, their_scores = _on_this_scale(likelihood, model)
    # On a tie the even search wins, since only it arrives at exactly zero.
    order = np.argsort(np.append(scores, their_scores + 1e-6), kind="stable")
    places = np.hstack([places, more])[:, order[np.append(scores, their_scores)[order] < scores[0] + THRESHOLD]]
    places = moved_to(replace(even, knees=small_ones()))
    places, scores = descend(likelihood, places, np.ones(places.shape, dtype=bool), 100)
    order = np.argsort(scores - 1e-7 * (np.arange(len(scores)) == 0), kind="stable")[:_STARTS]
    return places[:, order], scores[order]


def _on_this_scale(likelihood: Likelihood, model: Model) -> tuple[Array, Array]:
    """Local optima, the best first: from the best points of a scan, from scattered ones, and from the spec's own."""
    box, size = likelihood.box, len(likelihood.box.grids)
    own = box.place({x.name: value for x, value in (parameter_values(model) | initial_values(model)).items()})
    places = np.hstack([own[:, None], spread_out(size, _SCAN), spread_out(size, _SCAN // 4) ** 4])
    scores = likelihood.nll(likelihood.misfit(places))
    if not len(order := np.argsort(scores, kind="stable")[: np.isfinite(scores).sum()]):
        failure = likelihood.failure_at(own)
        reason = f"every run fails: {failure}" if failure else "no run gives a finite prediction"
        if not (likelihood.sigmas.stated(box.points(places)) > 0).all(axis=0).any():
            reason = "nowhere in the ranges is every sigma above zero"
        raise ComputationError(diagnose(Code.NO_ANSWER, what="fit", reason=reason))
    scattered = order[np.linspace(0, len(order) - 1, _STARTS // 2, dtype=int)]
    places = places[:, list(dict.fromkeys([*order[: _STARTS - len(scattered)], *scattered, 0]))]
    for rounds, kept in ((12, _STARTS // 2), (30, _STARTS // 6), (400, _STARTS)):
        places, scores = descend(likelihood, places, np.ones(places.shape, dtype=bool), rounds)
        order = np.argsort(scores, kind="stable")
        order = order[: max(kept, 2, int((scores < scores.min() + THRESHOLD).sum()))]
        places, scores = places[:, order], scores[order]
    return places, scores
