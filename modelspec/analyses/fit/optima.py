"""The global search of a fit."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from modelspec.analyses.fit.likelihood import THRESHOLD, Likelihood
from modelspec.diagnostics import Code, ComputationError, diagnose
from modelspec.dynamics.boxes import Box
from modelspec.engine.batches import Array
from modelspec.model import Model
from modelspec.model.evaluation import initial_values, parameter_values
from modelspec.numerics.optimisation.least_squares import descend
from modelspec.numerics.optimisation.scanning import spread_out

_SCAN, _STARTS = 4096, 96
_HEATS = ((12, _STARTS // 2), (30, _STARTS // 6), (400, _STARTS))  # rounds of descent, and how many then go on
_ROUNDS_ON_A_NEW_SCALE, _ROUNDS_FROM_A_PROFILE = 100, 300
_SMALL, _SMALLEST = 0.02, 1e-12  # of a range: an estimate that needs a logarithmic scale, and how far down that goes
_TIE, _NO_GAIN = 1e-6, 1e-7  # in the nll: between two searches, and within one descent


@dataclass(frozen=True)
class Optima:
    """Local optima, the best first, as places in the box of their likelihood."""

    likelihood: Likelihood
    places: Array
    nll: Array

    def only(self, members: Array) -> "Optima":
        return replace(self, places=self.places[:, members], nll=self.nll[members])

    def joined(self, other: "Optima") -> "Optima":
        return replace(self, places=np.hstack([self.places, other.places]), nll=np.append(self.nll, other.nll))

    def within(self, box: Box) -> "Optima":
        return Optima(self.likelihood.within(box), box.places(self.likelihood.box.points(self.places)), self.nll)

    def led_from(self, better: Array) -> "Optima":
        """With the optimum beside a place that beats them all."""
        return _descended(self.likelihood, better[:, None], _ROUNDS_FROM_A_PROFILE).joined(self)


def optima(likelihood: Likelihood, model: Model) -> Optima:
    """A range such as 0:1 may hold its optimum at 1e-9. The optima come in a box that resolves it."""
    box, even = likelihood.box, _on_this_scale(likelihood, model)
    widths = {grid.name: grid.high - grid.low for grid in box.grids if grid.low <= 0 <= grid.high}
    if not widths:
        return even
    by_decades = replace(box, knees={name: _SMALLEST * width for name, width in widths.items()})
    found = _merged(even.within(by_decades), _on_this_scale(likelihood.within(by_decades), model))
    sizes = {name: abs(value) for name, value in by_decades.point(found.places[:, 0]).items()}
    small = {name: sizes[name] for name, width in widths.items() if 0 < sizes[name] < _SMALL * width}
    found = found.within(replace(box, knees=small))
    found = _descended(found.likelihood, found.places, _ROUNDS_ON_A_NEW_SCALE)
    head_start = np.where(np.arange(len(found.nll)) == 0, _NO_GAIN, 0)
    return found.only(np.argsort(found.nll - head_start, kind="stable")[:_STARTS])


def _merged(even: Optima, by_decades: Optima) -> Optima:
    """Those that the data allow. On a tie the even search wins, since only it arrives at exactly zero."""
    both = even.joined(by_decades).only(np.argsort(np.append(even.nll, by_decades.nll + _TIE), kind="stable"))
    return both.only(both.nll < even.nll[0] + THRESHOLD)


def _descended(likelihood: Likelihood, starts: Array, rounds: int) -> Optima:
    return Optima(likelihood, *descend(likelihood, starts, rounds))


def _on_this_scale(likelihood: Likelihood, model: Model) -> Optima:
    """The starts descend in heats, and only the better ones go on; but none that the data allow is dropped."""
    places = _starts(likelihood, model)
    for rounds, kept in _HEATS:
        found = _descended(likelihood, places, rounds)
        allowed = int((found.nll < found.nll.min() + THRESHOLD).sum())
        found = found.only(np.argsort(found.nll, kind="stable")[: max(kept, allowed)])
        places = found.places
    return found


def _starts(likelihood: Likelihood, model: Model) -> Array:
    """The best points of a scan, as many scattered ones, and the spec's own."""
    box, size = likelihood.box, len(likelihood.box.grids)
    own = box.place({x.name: value for x, value in (parameter_values(model) | initial_values(model)).items()})
    places = np.hstack([own[:, None], spread_out(size, _SCAN), spread_out(size, _SCAN // 4) ** 4])
    nll = likelihood.cost(likelihood.misfit(places))
    order = np.argsort(nll, kind="stable")[: np.isfinite(nll).sum()]
    if not len(order):
        _refuse(likelihood, own, places)
    scattered = order[np.linspace(0, len(order) - 1, _STARTS // 2, dtype=int)]
    return places[:, list(dict.fromkeys([*order[: _STARTS // 2], *scattered, 0]))]


def _refuse(likelihood: Likelihood, own: Array, places: Array) -> NoReturn:
    if not (likelihood.sigmas.stated(likelihood.box.points(places)) > 0).all(axis=0).any():
        reason = "nowhere in the ranges is every sigma above zero"
    elif failure := likelihood.failure_at(own):
        reason = f"every run fails: {failure}"
    else:
        reason = "no run gives a finite prediction"
    raise ComputationError(diagnose(Code.NO_ANSWER, what="fit", reason=reason))
