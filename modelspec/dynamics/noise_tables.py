"""The values of random terms by member and interval, from independent standard normal scores, and back."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from modelspec import limits
from modelspec.diagnostics import Code, SpecError, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.noise import randomised, table_points
from modelspec.engine.batches import Array
from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.delays import Unfolder, delays_in
from modelspec.model.distributions import Law
from modelspec.model.evaluation import constant_value
from modelspec.model.priors import Priors
from modelspec.model.reach import remembered
from modelspec.model.records import RandomTerm
from modelspec.model.trees import needed

_ROUNDING = 1e-9  # of an interval: a time so near to its start is in it
_FARTHEST_SCORE = 38.0  # of a value at the very end of its range; no chance beyond it is a float
Known = tuple[range, Array]  # some intervals, which include the first of the run, and the values by member in those


class NoiseTables:
    """Runs of `self.model` read the `terms` from tables, which `points` puts into the form that an ensemble takes.

    A table has a column for each of the term's `intervals`: from the earliest that a delay reads, up to the one that
    holds the end of the model's run. `asked` are the question's formulas, and `varied` the values that parameters
    will take. Elsewhere, `given` holds each member's value of any parameter, as `Priors.values` makes them.

    Raises SpecError for a term that no table can serve.
    """

    def __init__(
        self,
        model: Model,
        terms: Sequence[RandomTerm],
        asked: Iterable[Expr] = (),
        varied: Mapping[str, Array] | None = None,
    ) -> None:
        self._plain, self._terms, self.priors = model, {term.name: term for term in terms}, Priors(model)
        self._varied, asked = varied or {}, tuple(asked)
        self._formulas = [*asked, *(formula for _, formula in model.placed_formulas())]
        for term in terms:
            self._check(term)
        self.intervals = {term.name: self._intervals(term) for term in terms}
        self.model = randomised(model, asked, self.intervals)

    def times(self, name: str) -> Array:
        """At which each interval begins."""
        every = constant_value(self._terms[name].every, self._plain)
        return np.asarray(time_span(self._plain)[0] + every * np.array(self.intervals[name]))

    def values(
        self, scores: Mapping[str, Array], given: Mapping[str, Any], known: Mapping[str, Known] | None = None
    ) -> dict[str, Array]:
        """The tables, from scores of the same shape. What is `known` stands, and a correlated term goes on from it."""
        return {name: self._table(name, scores[name], given, (known or {}).get(name)) for name in self._terms}

    def points(self, tables: Mapping[str, Array]) -> dict[str, Array]:
        each = (table_points(self._plain, term, self.intervals[x], tables[x]) for x, term in self._terms.items())
        return {key: values for own in each for key, values in own.items()}

    def scores(self, tables: Mapping[str, Array], given: Mapping[str, Any]) -> dict[str, Array]:
        """The inverse of `values`."""
        found = {}
        for name, term in self._terms.items():
            linked, zero = self._law(term, given).score(tables[name]), -self.intervals[name].start
            found[name] = (
                linked if term.correlation is None else _unlinked(linked, self._correlation(term, given), zero)
            )
        return found

    def log_density(self, tables: Mapping[str, Array], given: Mapping[str, Any]) -> Array:
        """Of each member's values, and not of their scores. A table may be for any run of consecutive intervals."""
        total = np.zeros(())
        for name, table in tables.items():
            law = self._law(term := self._terms[name], given)
            total = total + law.log_density(table).sum(axis=1)
            if term.correlation is not None:
                linked, correlation = law.score(table), self._correlation(term, given)
                gains = linked**2 - _unlinked(linked, correlation, 0) ** 2 - np.log1p(-(correlation**2))
                total = total + gains[:, 1:].sum(axis=1) / 2
        return total

    def _table(self, name: str, scores: Array, given: Mapping[str, Any], known: Known | None) -> Array:
        term, own = self._terms[name], self.intervals[name]
        law, fixed = self._law(term, given), slice(-own.start, 1 - own.start)
        if known is not None:
            stored, values = known
            first, beyond = max(own.start, stored.start), min(own.stop, stored.stop)
            fixed = slice(first - own.start, beyond - own.start)
            past = values[:, first - stored.start : beyond - stored.start]
        if term.correlation is not None:
            scores = scores.copy()
            if known is not None:
                scores[:, fixed] = np.clip(np.nan_to_num(law.score(past)), -_FARTHEST_SCORE, _FARTHEST_SCORE)
            scores = _linked(scores, self._correlation(term, given), fixed)
        table = law.value(scores)
        if known is not None:
            table[:, fixed] = past
        return table

    def _law(self, term: RandomTerm, given: Mapping[str, Any]) -> Law:
        if (law := self.priors.law(term.distribution, given)).is_single:
            return law
        return Law(law.family, *(np.reshape(number, (-1, 1)) for number in (law.first, law.second, law.low, law.high)))

    def _correlation(self, term: RandomTerm, given: Mapping[str, Any]) -> Array:
        """As a column. One that is impossible is NaN, so that its run fails."""
        (correlation,) = self.priors.constants([term.correlation], given)
        return np.reshape(np.where(np.abs(correlation) < 1, correlation, np.nan), (-1, 1))

    def _check(self, term: RandomTerm) -> None:
        model = self._plain
        used = {symbol.name for symbol in needed((*term.formulas, term.every), model.formulas)}
        for event in model.events:
            if changed := [change.name for change in event.set if change.name in used]:
                reason = f"the event `{event.name}` changes `{changed[0]}`, on which it rests"
                hint = "give the term fixed numbers, and shift or scale it in a definition, as in `mean + sd*luck`"
                raise _refusal(term, model, reason, hint)
        if moved := [symbol for symbol in needed([term.every], model.formulas) if symbol.name in self._varied]:
            raise _refusal(term, model, f"its `every` rests on `{moved[0]}`, which is varied", "use `--set` for each")

    def _intervals(self, term: RandomTerm) -> range:
        model = self._plain
        (start, end), every = time_span(model), constant_value(term.every, model)
        ends = (model.simulation.start, model.simulation.end)
        starts, stops = (
            usual if own is None else self.priors.constants([own], self._varied)[0]
            for own, usual in zip(ends, (start, end), strict=True)
        )
        earliest = -math.ceil(max(self._reaches(term), default=0) / every - _ROUNDING)
        intervals = range(earliest, math.floor(np.max(stops - starts) / every + _ROUNDING) + 1)
        if len(intervals) > limits.TABLED_DRAWS:
            reason = f"a run has {len(intervals):,} of its draws, and the limit is {limits.TABLED_DRAWS:,}"
            raise _refusal(term, model, reason, "use a larger `every`, or a shorter run")
        return intervals

    def _reaches(self, term: RandomTerm) -> Iterator[float]:
        """How long ago the formulas may read the term."""
        model, symbol = self._plain, Symbol(term.name)
        pending = [(formula, 0.0) for formula in self._formulas]
        if symbol not in remembered(self._formulas, model.defined):
            return
        seen = set()
        while pending:
            if (reading := pending.pop()) in seen:
                continue
            seen.add(reading)
            node, ago = reading
            if node == symbol:
                yield ago
            elif not isinstance(node, op.Delay):
                pending += [(part, ago) for part in ([model.defined[node]] if node in model.defined else node.args)]
            else:
                pending.append((node.args[1], ago))
                if symbol in needed(node.args[:1], model.defined):
                    pending.append((node.args[0], ago + self._longest(node.args[1], term)))

    def _longest(self, lag: Expr, term: RandomTerm) -> float:
        model = self._plain
        is_drawn = any(symbol.name in model.priors for symbol in needed([lag], model.formulas))
        is_drawn |= any(Symbol(own.name) in needed([lag], model.defined) for own in model.random)
        if is_drawn or not Unfolder(model).is_constant(lag) or delays_in(*model.with_definitions(lag)):
            reason = "a delay reads it with a lag that changes, or has a prior"
            raise _refusal(term, model, reason, "keep the term outside that `delay`")
        return float(np.max(self.priors.constants([lag], self._varied)[0]))


def _refusal(term: RandomTerm, model: Model, reason: str, hint: str) -> SpecError:
    return SpecError(diagnose(Code.NOT_DRAWABLE, model.places.get(term.name), hint, name=term.name, reason=reason))


def _linked(scores: Array, correlation: Array, fixed: slice) -> Array:
    """A stationary AR(1), outward both ways from the `fixed` columns. It looks the same backward in time."""
    linked, correlation = scores.T.copy(), correlation[:, 0]
    fresh = np.sqrt(1 - correlation**2)
    for k in range(fixed.stop, len(linked)):
        linked[k] = correlation * linked[k - 1] + fresh * linked[k]
    for k in reversed(range(fixed.start)):
        linked[k] = correlation * linked[k + 1] + fresh * linked[k]
    return linked.T


def _unlinked(linked: Array, correlation: Array, zero: int) -> Array:
    """The inverse of `_linked`, from the column `zero`."""
    neighbours = np.hstack([linked[:, 1 : zero + 1], linked[:, zero : zero + 1], linked[:, zero:-1]])
    scores = (linked - correlation * neighbours) / np.sqrt(1 - correlation**2)
    scores[:, zero] = linked[:, zero]
    return np.asarray(scores)
