"""All that chance decides in a run: its stored draw, its values from the priors, and its random terms."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from sympy import Expr

from modelspec.diagnostics import Code, SpecError, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.noise import fresh_scores, is_plain, randomised, stream_of, streams
from modelspec.engine.batches import Array
from modelspec.model import Model
from modelspec.model.draws import StoredDraws
from modelspec.model.evaluation import constant_value
from modelspec.model.records import RandomTerm
from modelspec.model.trees import needed

if TYPE_CHECKING:
    from modelspec.dynamics.noise_tables import NoiseTables

_SAME_TIME = 1e-6  # of an interval; a file's times have been rounded


@dataclass(frozen=True)
class Included:
    """The uncertainty that an answer includes."""

    estimated: tuple[str, ...]  # values, and the pasts of random terms, from the stored draws
    stored_draws: int
    priors: tuple[str, ...]  # values that are drawn from those
    random: tuple[str, ...]  # terms that are drawn afresh


class Chances:
    """Runs of `self.model` take its `points`. `asked` are the question's formulas, and `varied` its policies.

    Raises SpecError if the stored draws are for other times than the model has.
    """

    def __init__(
        self, model: Model, seed: int, asked: Iterable[Expr] = (), varied: Mapping[str, Array] | None = None
    ) -> None:
        self._plain, self._seed, draws = model, seed, model.draws
        self._stored = {name: own for name, own in draws.values.items() if name in model.priors} if draws else {}
        self._pasts = _stored_intervals(model, draws) if draws else {}
        self._tabled = [term for term in model.random if term.name in self._pasts or not is_plain(term)]
        self._tables: NoiseTables | None = None
        if self._tabled or model.priors:
            # scipy is slow to import, and plain terms do without it.
            from modelspec.dynamics import noise_tables

            self._tables = noise_tables.NoiseTables(model, self._tabled, asked, varied)
        self.model = self._tables.model if self._tables else randomised(model, asked)

    @property
    def included(self) -> Included:
        model = self._plain
        sampled = tuple(name for name in model.priors if name not in self._stored)
        count = model.draws.count if model.draws else 0
        return Included((*self._stored, *self._pasts), count, sampled, tuple(term.name for term in model.random))

    def rows(self, runs: Array) -> Array:
        """The stored draw of each run. All are used before any is used again."""
        return np.asarray(self._shuffled[runs % len(self._shuffled)])

    def points(self, runs: Array, policy: Mapping[str, Array], rows: Array | None = None) -> dict[str, Array]:
        """Of the runs with these numbers. The `policy` overrides a prior, and `rows` the choice of stored draws."""
        if self._tables is None:
            return {**policy, **streams(self._plain.random, self._seed, runs)}
        if rows is None and policy and self._sources.isdisjoint(policy):  # all policies then share the same draws
            distinct, places = np.unique(runs, return_inverse=True)
            return {name: own[places] for name, own in self.points(distinct, {}).items()} | dict(policy)
        rows = self.rows(runs) if rows is None else rows
        given = self.values(runs, policy, rows)
        plain = streams((term for term in self._plain.random if term not in self._tabled), self._seed, runs)
        scores = {term.name: self._scores(term, self._tables.intervals[term.name], runs) for term in self._tabled}
        known = {name: (self._pasts[name], past) for name, past in self._pasts_of(rows).items()}
        return given | plain | self._tables.points(self._tables.values(scores, given, known))

    def values(self, runs: Array, policy: Mapping[str, Array], rows: Array) -> dict[str, Array]:
        """Those of the policy, and of each name with a prior."""
        given = {name: own[rows] for name, own in self._stored.items()} | dict(policy)
        scores = {
            name: fresh_scores(stream_of(f"prior of {name}", self._seed, runs), range(1), "normal")[:, 0]
            for name in self._plain.priors
            if name not in given
        }
        return given | (self._tables.priors.values(scores, given) if self._tables else {})

    def log_prior(self, rows: Array, policy: Mapping[str, Array]) -> Array:
        """The density of what is stored in those rows, before any data."""
        assert self._tables is not None
        given, priors = self.values(rows, policy, rows), self._tables.priors
        of_values = (priors.law(self._plain.priors[name], given).log_density(given[name]) for name in self._stored)
        return np.asarray(sum(of_values, np.zeros(len(rows))) + self._tables.log_density(self._pasts_of(rows), given))

    @cached_property
    def _sources(self) -> set[str]:
        """The parameters on which the priors and the tables rest."""
        model = self._plain
        formulas = [formula for prior in model.priors.values() for formula in prior.formulas]
        formulas += [formula for term in self._tabled for formula in term.formulas]
        return {symbol.name for symbol in needed(formulas, model.formulas)}

    @cached_property
    def _shuffled(self) -> Array:
        """So that a few runs do not all take theirs from one stretch of one chain."""
        count = self._plain.draws.count if self._plain.draws else 1
        return np.argsort(stream_of("stored draws", self._seed, np.arange(count)))

    def _pasts_of(self, rows: Array) -> dict[str, Array]:
        pasts = self._plain.draws.pasts if self._plain.draws else {}
        return {name: past.values[rows] for name, past in pasts.items()}

    def _scores(self, term: RandomTerm, intervals: range, runs: Array) -> Array:
        return fresh_scores(stream_of(term.name, self._seed, runs), intervals, term.distribution.family)


def _stored_intervals(model: Model, draws: StoredDraws) -> dict[str, range]:
    start, found = time_span(model)[0], {}
    if draws.start is not None and not np.isclose(draws.start, start, rtol=1e-12, atol=0):
        reason = f"they were estimated for a run from t = {draws.start:zg}, and this one starts at {start:zg}"
        raise _misfit(model, draws, reason, "keep the start; `--since` counts from a later time")
    for term in (term for term in model.random if term.name in draws.pasts):
        every, times = constant_value(term.every, model), draws.pasts[term.name].times
        first = round((times[0] - start) / every)
        found[term.name] = own = range(first, first + len(times))
        if 0 not in own or np.abs((times - start) / every - own).max() > _SAME_TIME:
            reason = f"the times of `{term.name}` are not those of its draws, every {every:g} from t = {start:zg}"
            raise _misfit(model, draws, reason)
    return found


def _misfit(model: Model, draws: StoredDraws, reason: str, hint: str | None = None) -> SpecError:
    return SpecError(diagnose(Code.BAD_DRAWS, model.places.get("<draws>"), hint, file=draws.file, reason=reason))
