"""What may happen by chance: how likely it is that a condition ever holds, and the spread of the outcomes."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
from sympy import Add, Expr, Rational, Symbol

from modelspec import limits
from modelspec.analyses.risk.intervals import Intervals
from modelspec.analyses.risk.policies import Policy, best_within, spread_of
from modelspec.analyses.risk.tally import FAN_RUNS, Layout, Sample, Tally
from modelspec.analyses.simulate import fixed_step_warnings
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.chances import Chances, Included
from modelspec.dynamics.costs import named
from modelspec.dynamics.hindcast import misfits
from modelspec.dynamics.watching import (
    FIRST_TIME,
    LAST_YEAR,
    WATCH,
    first_times,
    watching,
    watching_yearly,
    year_before,
)
from modelspec.engine.batches import Array, Status
from modelspec.engine.cautions import counted_warning
from modelspec.engine.ensemble import Execution, Marks, run_ensemble
from modelspec.model import Assignment, Grid, Model
from modelspec.model.arrays import array_name, by_array
from modelspec.model.evaluation import constant_value, initial_values, parameter_values
from modelspec.model.records import grid_points
from modelspec.model.trees import needed
from modelspec.processes import core_count

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_RUNS = 10_000
_DOUBTS = ("grazing", "event_on_slide")  # notes that bear on whether an event or the condition came about
_FAN_TIMES, _FAN_COLUMNS, _SAMPLES = 100, 4, 3
_FAN_OUTPUTS = 2
_MOST_YEARS = 2000  # units of time, at each of which every run is read
_ROUNDING = 1e-9  # of a unit of time, or of the span


@dataclass(frozen=True)
class Fan:
    times: Array
    quantiles: dict[str, Array]  # by level and time
    samples: dict[str, Array]  # the first runs, by run and time
    risk: Array | None  # that the condition has held by each time


@dataclass(frozen=True)
class Risks:
    model: Model
    ever: Assignment | None
    runs: int
    seed: int
    since: float
    own: Policy
    fan: Fan
    catch_rates: Array  # of each of the first runs
    grids: tuple[Grid, ...]
    policies: tuple[Policy, ...]
    accept: float | None
    best: Policy | None
    includes: Included
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        bands = {
            x: {f"q{100 * level:02.0f}": row for level, row in zip(LEVELS, rows, strict=True)}
            for x, rows in self.fan.quantiles.items()
        }
        own = {key: value for key, value in asdict(self.own).items() if key != "at"}
        return {
            **own,
            "runs": self.runs,
            "seed": self.seed,
            "policies": list(map(asdict, self.policies)),
            "accept": self.accept,
            "best": self.best and asdict(self.best),
            "includes": asdict(self.includes),
            "fan": {"t": self.fan.times, "quantiles": bands, "probability": self.fan.risk},
        }


def risk(
    model: Model,
    runs: int = _RUNS,
    seed: int = 0,
    ever: Assignment | None = None,
    vary: tuple[Grid, ...] = (),
    since: float | None = None,
    accept: float | None = None,
    execution: Execution | None = None,
) -> Risks:
    execution, points = execution or Execution(), grid_points(vary) if vary else []
    _check_call(model, runs, since)
    of_the_span = _past_counted(model) if since is None else []
    since = time_span(model)[0] if since is None else since
    if accept is not None:
        _check_choice(model, accept, ever, vary, since)
    sampler = _Sampler(model, runs, seed, ever, since, points, execution)
    doubts = misfits(model, points, execution)
    (own,) = sampler.policies([{}], with_fan=True)
    policies = tuple(sampler.policies(points, with_fan=False)) if points else ()
    best, caveats = (None, []) if accept is None else best_within(accept, policies, vary)
    return Risks(
        model=model,
        ever=ever,
        runs=runs,
        seed=seed,
        since=since,
        own=own,
        fan=sampler.fan,
        catch_rates=sampler.catch_rates,
        grids=vary,
        policies=policies,
        accept=accept,
        best=best,
        includes=sampler.chances.included,
        warnings=(*doubts, *of_the_span, *caveats, *sampler.warnings, *fixed_step_warnings(model)),
    )


def _check_call(model: Model, runs: int, since: float | None) -> None:
    start, end = time_span(model)
    if not (model.random or model.priors):
        hint = "add one, as in `random: {w: {normal: [0, 0.2]}}`, and use it; or give a parameter a `prior`"
        raise _refuse("this model has no random terms, and no priors", hint)
    if not 2 <= runs <= limits.RISK_RUNS:
        raise _refuse(f"`runs` is {runs:,}, and must be from 2 to {limits.RISK_RUNS:,}")
    if since is not None and not (start <= since <= end and (model.kind == "ode" or (since - start) % 1 == 0)):
        raise _refuse(f"`since` is {since:g}, and must be a time of the run, from {start:g} to {end:g}")


def _past_counted(model: Model) -> list[Diagnostic]:
    """A bad year long ago would make every policy look risky, and old catches would blur their means."""
    (start, end), data_end = time_span(model), model.draws.end if model.draws else None
    if data_end is None or not start < data_end < end:
        return []
    return [diagnose(Code.PAST_COUNTED, end=f"{data_end:zg}")]


def _check_choice(model: Model, accept: float, ever: Assignment | None, vary: Sequence[Grid], since: float) -> None:
    if accept > 1:
        raise _refuse(f"`accept` is {accept:g}, and must be a chance, of at most 1", "for 5%, write 0.05")
    if ever is None or not vary:
        raise _refuse("`accept` needs both `ever` and `vary`", "it picks among those policies, by the chance of that")
    if not model.harvested or since == time_span(model)[1]:
        hint = "put what is taken under `harvest`, and let `since` come before the end"
        raise _refuse("`accept` picks the largest catch, and there is none", hint)


def _refuse(reason: str, hint: str | None = None) -> SpecError:
    return SpecError(diagnose(Code.BAD_CALL, None, hint, reason=reason))


class _Sampler:
    def __init__(
        self,
        model: Model,
        runs: int,
        seed: int,
        ever: Assignment | None,
        since: float,
        points: Sequence[Mapping[str, float]],
        execution: Execution,
    ) -> None:
        self._model, self._runs, self._ever, self._execution = model, runs, ever, execution
        (self._start, self._end), self._since = time_span(model), since
        self.chances = Chances(model, seed, [ever.formula] if ever else [], _varied_values(model, points))
        self._intervals = Intervals(model.draws, self.chances.rows(np.arange(runs if model.draws else 0)))
        self._columns, self._catches = [c.name for c in model.columns], [s.catch_name for s in model.harvested]
        stocks = (*(s.name for s in model.states), *(s.yield_name for s in model.harvested), *self._catches)
        self._arrays = {name: members for name, members in by_array(stocks).items() if members != [name]}
        self.warnings: list[Diagnostic] = []

    def _fan_columns(self) -> list[str]:
        """The harvested states have the first claim. An array of many elements is there as its total.

        In a model with arrays, the catch and the spawning stock are often outputs.
        """
        model = self._model

        def few(names: Iterable[str]) -> list[str]:
            arrays = by_array(names).items()
            return [x for array, members in arrays for x in ([array] if len(members) > _FAN_COLUMNS else members)]

        states, taken = few(s.name for s in model.states), {array_name(s.name) for s in model.harvested}
        chosen = sorted(states, key=lambda name: array_name(name) not in taken)[:_FAN_COLUMNS]
        yields = by_array(s.yield_name for s in model.harvested if s.harvest is not None)
        sums = [
            own.name for own in model.with_role("output") if model.notation.arrays and own.name == array_name(own.name)
        ]
        return [*(name for name in states if name in chosen), *list(yields)[:1], *sums[:_FAN_OUTPUTS]]

    def _formula(self, name: str) -> Expr:
        return Add(*map(Symbol, self._arrays.get(name, [name])))

    def _unit(self) -> float:
        """A fixed step, or else the time between two draws."""
        model = self._model
        between_draws = model.random[0].every if model.random else None
        formula = between_draws if model.simulation.method == "auto" else model.simulation.step
        return (self._end - self._start) / 500 if formula is None else constant_value(formula, model)

    def _fan_times(self) -> Array:
        """On the steps of a map or of a fixed method, and on the draws of an ODE unless those are few."""
        model, span, unit = self._model, self._end - self._start, self._unit()
        if model.kind == "map" or (model.simulation.method == "auto" and span < 20 * unit):
            unit = 1.0 if model.kind == "map" else span / 50
        spacing = unit * max(math.ceil(span / (unit or 1) / _FAN_TIMES), 1) or 1
        inside = self._start + spacing * np.arange(math.ceil(span / spacing - _ROUNDING))
        return np.unique([*inside[np.abs(inside - self._since) > _ROUNDING * span], self._since, self._end])

    def _has_years(self, varied: Iterable[str]) -> bool:
        """Not if they are too many, or differ between the policies."""
        model = self._model
        ends = [end for end in (model.simulation.start, model.simulation.end) if end is not None]
        is_moved = not set(map(Symbol, varied)).isdisjoint(needed(ends, model.formulas))
        return self._end - self._since <= _MOST_YEARS and not is_moved

    def _watching(self, condition: Expr, is_yearly: bool) -> Model:
        model, since = self._model, self._since
        opening = (model.simulation.start or Rational(0)) if since == self._start else Rational(repr(float(since)))
        opening = opening if since > self._start or any(event.when is None for event in model.events) else None
        if not is_yearly:
            return watching(self.chances.model, condition, opening)
        by_steps = model.kind == "map" or (model.simulation.method != "auto" and self._unit() >= 1)
        return watching_yearly(self.chances.model, condition, opening, since, by_steps)

    def _years(self) -> Array:
        """The times at which each unit of time begins."""
        count = math.floor(self._end - self._since + _ROUNDING)
        return np.asarray(np.minimum(self._since + np.arange(count + 1), self._end))

    def policies(self, points: Sequence[Mapping[str, float]], with_fan: bool) -> Iterator[Policy]:
        drawn, fan_times = (self._fan_columns(), self._fan_times()) if with_fan else ([], np.empty(0))
        is_yearly = self._has_years(points[0])
        years = self._years() if is_yearly else np.array([self._since])
        times, model = np.union1d(fan_times, years), self.chances.model
        marked = [*map(self._formula, drawn), Add(*map(Symbol, self._catches))]
        measures = [Symbol("t"), *map(Symbol, self._columns)]
        if self._ever is not None:
            model, measures = self._watching(self._ever.formula, is_yearly), [*measures, FIRST_TIME]
        if self._ever is not None and is_yearly:
            marked, measures = [*marked, year_before(self._since)], [*measures, LAST_YEAR]
        layout = Layout(len(measures), len(drawn), len(times), times.searchsorted(fan_times), times.searchsorted(years))
        tally, marks = Tally(self._runs, layout), Marks(tuple(times.tolist()), tuple(marked))
        count, points_at = self._runs * len(points), partial(self._members, points)
        for finished in run_ensemble(model, count, points_at, measures, self._execution, marks):
            for sample in tally.add(finished):
                self._check(points[sample.number], sample.status, sample.failure, with_fan)
                if with_fan:
                    self._keep_fan(fan_times, dict(zip(drawn, tally.paths, strict=True)), sample)
                yield self._policy(dict(points[sample.number]), sample)
        self._warn_of(tally.notes, count, is_own=with_fan)

    def _members(self, points: Sequence[Mapping[str, float]], members: Array) -> dict[str, Array]:
        """Each policy has the same runs."""
        varied = {name: np.array([point[name] for point in points])[members // self._runs] for name in points[0]}
        return self.chances.points(members % self._runs, varied)

    def _warn_of(self, notes: Mapping[tuple[str, str], int], runs: int, is_own: bool) -> None:
        taken = {state.name for state in self._model.harvested}
        for (kind, subject), count in notes.items():
            # An emptied stock is one of the outcomes. Any other state may have been meant to go negative.
            is_news = is_own and subject not in taken if kind == "reached_bound" else kind in _DOUBTS
            if is_news:
                name = self._ever.name if self._ever and subject == WATCH else subject
                self.warnings.append(counted_warning(kind, name, count, runs))

    def _check(self, at: Mapping[str, float], status: Array, example: str, is_needed: bool) -> None:
        if not (failed := Counter(status[status != Status.OK].tolist())):
            return
        count, word = f"{failed.total():,} of {len(status):,}", Status(failed.most_common(1)[0][0]).word
        if failed.total() == len(status) and is_needed:
            raise ComputationError(diagnose(Code.NO_ANSWER, what="result", reason=f"every run fails: {example}"))
        hint = "they are left out of the spreads, and the interval allows for either fate"
        if self.chances.included.priors:
            hint += "; if a prior gives impossible values, such as a negative sd, cut it off with `within`"
        self.warnings.append(
            diagnose(
                Code.RUNS_FAIL,
                None,
                hint,
                count=count,
                word=word,
                first=(f"with {named(at)}, " if at else "") + example,
            )
        )

    def _rates(self, sample: Sample) -> Array:
        """Of the runs that did not fail."""
        ends = sample.ends
        catches = ends[[1 + self._columns.index(name) for name in self._catches]].sum(axis=0)
        rates = (catches - sample.earlier_catch) / np.where(ends[0] > self._since, ends[0] - self._since, np.nan)
        return np.asarray(rates[sample.status == Status.OK])

    def _keep_fan(self, times: Array, paths: dict[str, Array], sample: Sample) -> None:
        whole = {name: _whole_runs(own) for name, own in paths.items()}
        samples = {name: own[:, :_SAMPLES].T.copy() for name, own in whole.items() if own.size}
        quantiles = {name: _bands(whole[name], self._execution.jobs or core_count()) for name in samples}
        held = np.sort(self._first_times(sample)[sample.status == Status.OK]) if self._ever else None
        risk = None if held is None else np.searchsorted(held, times + 1e-12 * np.abs(times), "right") / len(held)
        self.fan = Fan(times, quantiles, samples, risk)
        self.catch_rates = self._rates(sample)[:FAN_RUNS]

    def _policy(self, at: dict[str, float], sample: Sample) -> Policy:
        is_ok = sample.status == Status.OK
        count, probability, interval, worst_year = int(is_ok.sum()), None, None, None
        if self._ever is not None:
            is_hit = np.isfinite(self._first_times(sample))
            interval = self._intervals.of(is_hit)[0], self._intervals.of(is_hit | ~is_ok)[1]
            probability = int(is_hit.sum()) / count if count else None
            worst_year = int(sample.hits_by_year.max()) / count if count and sample.hits_by_year is not None else None
        ends = dict(zip(self._columns, _runs_where(is_ok, sample.ends)[1:], strict=False))
        ends |= {array: np.sum([ends[name] for name in members], axis=0) for array, members in self._arrays.items()}
        final = {name: spread_of(row) for name, row in ends.items()}
        rate = spread_of(self._rates(sample)) if self._catches and self._since < self._end else None
        change, catch = float(sample.catch_change[is_ok].sum()), float(sample.yearly_catch[is_ok].sum())
        variation = change / catch if catch > 0 and math.isfinite(change) else None
        return Policy(at, probability, interval, final, rate, worst_year, variation)

    def _first_times(self, sample: Sample) -> Array:
        """At which the condition held. They are not finite where it never did, or the run failed."""
        return first_times(sample.ends[1 + len(self._columns)])


def _varied_values(model: Model, points: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """All values of what the policies vary: theirs, and then the model's own."""
    own = {symbol.name: value for symbol, value in (parameter_values(model) | initial_values(model)).items()}
    return {name: np.array([point[name] for point in (*points, own)]) for name in (points[0] if points else ())}


def _bands(paths: Array, threads: int) -> Array:
    """By level and time. This takes as long as the runs did, so the times are shared out. It shuffles the paths."""
    quantiles_of = partial(np.quantile, q=LEVELS, axis=1, overwrite_input=True)
    with ThreadPoolExecutor(threads) as pool:
        return np.hstack(list(pool.map(quantiles_of, np.array_split(paths, min(threads, len(paths))))))


def _whole_runs(paths: Array) -> Array:
    return _runs_where(np.asarray(np.isfinite(paths).all(axis=0)), paths)


def _runs_where(is_kept: Array, rows: Array) -> Array:
    return rows if is_kept.all() else np.compress(is_kept, rows, axis=1)
