"""What may happen under random terms: the chance that a condition ever holds, and the spread of the outcomes."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
from sympy import Add, Expr, Rational, Symbol

from modelspec import limits
from modelspec.analyses.risk.tally import FAN_RUNS, Tally
from modelspec.analyses.simulate import fixed_step_warnings
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.costs import named
from modelspec.dynamics.noise import randomised, streams
from modelspec.dynamics.watching import FIRST_TIME, WATCH, first_times, watching
from modelspec.engine.batches import Array, Status
from modelspec.engine.cautions import counted_warning
from modelspec.engine.ensemble import Execution, Marks, run_ensemble
from modelspec.model import Assignment, Grid, Model
from modelspec.model.arrays import array_name, by_array
from modelspec.model.evaluation import constant_value
from modelspec.model.records import grid_points
from modelspec.processes import core_count

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_RUNS = 10_000
_DOUBTS = ("grazing", "event_on_slide")  # notes that bear on whether an event or the condition came about
_FAN_TIMES, _FAN_COLUMNS, _SAMPLES = 100, 4, 3
_FAN_OUTPUTS = 2
_Z = NormalDist().inv_cdf(0.975)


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
            "fan": {"t": self.fan.times, "quantiles": bands, "probability": self.fan.risk},
        }


def wilson(hits: int, count: int) -> tuple[float, float]:
    """Wilson's 95% interval of a proportion, which keeps its width at 0 and at 1."""
    middle, half = hits + _Z**2 / 2, _Z * math.sqrt(hits * (count - hits) / count + _Z**2 / 4)
    return 0.0 if not hits else (middle - half) / (count + _Z**2), 1.0 if hits == count else (middle + half) / (
        count + _Z**2
    )


def risk(
    model: Model,
    runs: int = _RUNS,
    seed: int = 0,
    ever: Assignment | None = None,
    vary: tuple[Grid, ...] = (),
    since: float | None = None,
    execution: Execution | None = None,
) -> Risks:
    sampler = _Sampler(model, runs, seed, ever, since, execution or Execution())
    (own,) = sampler.policies([{}], with_fan=True)
    policies = tuple(sampler.policies(grid_points(vary), with_fan=False)) if vary else ()
    warnings = (*sampler.warnings, *fixed_step_warnings(model))
    return Risks(
        model, ever, runs, seed, sampler.since, own, sampler.fan, sampler.catch_rates, vary, policies, warnings
    )


def _refuse(reason: str, hint: str | None = None) -> SpecError:
    return SpecError(diagnose(Code.BAD_CALL, None, hint, reason=reason))


class _Sampler:
    def __init__(
        self, model: Model, runs: int, seed: int, ever: Assignment | None, since: float | None, how: Execution
    ) -> None:
        self._start, self._end = time_span(model)
        self.since = self._start if since is None else since
        if not model.random:
            raise _refuse(
                "this model has no random terms", "add one, as in `random: {w: {normal: [0, 0.2]}}`, and use it"
            )
        if not 2 <= runs <= limits.RISK_RUNS:
            raise _refuse(f"`runs` is {runs:,}, and must be from 2 to {limits.RISK_RUNS:,}")
        if since is not None and not (
            self._start <= since <= self._end and (model.kind == "ode" or (since - self._start) % 1 == 0)
        ):
            raise _refuse(f"`since` is {since:g}, and must be a time of the run, from {self._start:g} to {self._end:g}")
        self._model, self._runs, self._seed, self._ever, self._execution = model, runs, seed, ever, how
        self._random = randomised(model, [ever.formula] if ever else [])
        if ever is not None:
            opening = (model.simulation.start or Rational(0)) if since is None else Rational(repr(float(since)))
            is_needed = self.since > self._start or any(event.when is None for event in model.events)
            self._random = watching(self._random, ever.formula, opening if is_needed else None)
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

    def _fan_times(self) -> Array:
        """On the steps of a map or of a fixed method, and on the draws of an ODE unless those are few."""
        model, span = self._model, self._end - self._start
        formula = model.random[0].every if model.simulation.method == "auto" else model.simulation.step
        unit = span / 500 if formula is None else constant_value(formula, model)
        if model.kind == "map" or (model.simulation.method == "auto" and span < 20 * unit):
            unit = 1.0 if model.kind == "map" else span / 50
        spacing = unit * max(math.ceil(span / (unit or 1) / _FAN_TIMES), 1) or 1
        inside = self._start + spacing * np.arange(math.ceil(span / spacing - 1e-9))
        return np.unique([*inside[np.abs(inside - self.since) > 1e-9 * span], self.since, self._end])

    def policies(self, points: Sequence[Mapping[str, float]], with_fan: bool) -> Iterator[Policy]:
        drawn = self._fan_columns() if with_fan else []
        times = self._fan_times() if with_fan else np.array([self.since])
        marks = Marks(tuple(times.tolist()), tuple(map(self._formula, [*drawn, *self._catches])))
        measures = [Symbol("t"), *map(Symbol, self._columns), *([FIRST_TIME] if self._ever is not None else [])]
        tally = Tally(self._runs, len(measures), times, self.since, len(drawn))
        count, points_at = self._runs * len(points), partial(self._members, points)
        for finished in run_ensemble(self._random, count, points_at, measures, self._execution, marks):
            for sample in tally.add(finished):
                self._check(points[sample.number], sample.status, sample.failure, with_fan)
                rows = _runs_where(sample.status == Status.OK, sample.rows)
                if with_fan:
                    self._keep_fan(times, dict(zip(drawn, tally.paths, strict=True)), rows)
                yield self._policy(dict(points[sample.number]), rows)
        self._warn_of(tally.notes, count, is_own=with_fan)

    def _members(self, points: Sequence[Mapping[str, float]], members: Array) -> dict[str, Array]:
        """Each policy has the same runs."""
        varied = {name: np.array([point[name] for point in points])[members // self._runs] for name in points[0]}
        return varied | streams(self._model.random, self._seed, members % self._runs)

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

    def _rates(self, rows: Array) -> Array:
        catches = rows[[1 + self._columns.index(name) for name in self._catches]].sum(axis=0)
        return np.asarray((catches - rows[-1]) / np.where(rows[0] > self.since, rows[0] - self.since, np.nan))

    def _keep_fan(self, times: Array, paths: dict[str, Array], rows: Array) -> None:
        whole = {name: _whole_runs(own) for name, own in paths.items()}
        samples = {name: own[:, :_SAMPLES].T.copy() for name, own in whole.items() if own.size}
        quantiles = {name: _bands(whole[name], self._execution.jobs or core_count()) for name in samples}
        held = np.sort(first_times(rows[-2])) if self._ever else None
        risk = None if held is None else np.searchsorted(held, times + 1e-12 * np.abs(times), "right") / len(held)
        self.fan = Fan(times, quantiles, samples, risk)
        self.catch_rates = self._rates(rows)[:FAN_RUNS]

    def _policy(self, at: dict[str, float], rows: Array) -> Policy:
        count, probability, interval = rows.shape[1], None, None
        if self._ever is not None:
            hits = int(np.isfinite(first_times(rows[-2])).sum())
            probability = hits / count if count else None
            interval = wilson(hits, self._runs)[0], wilson(hits + self._runs - count, self._runs)[1]
        ends = dict(zip(self._columns, rows[1:], strict=False))
        ends |= {array: np.sum([ends[name] for name in members], axis=0) for array, members in self._arrays.items()}
        final = {name: _spread(row) for name, row in ends.items()}
        has_rate = self._catches and self.since < self._end
        return Policy(at, probability, interval, final, _spread(self._rates(rows)) if has_rate else None)


def _spread(values: Array) -> Spread:
    """Undefined if any run has no value, since the others alone would be a biased sample."""
    if not (len(values) and np.isfinite(values).all()):
        return Spread(*[math.nan] * 4)
    return Spread(float(values.mean()), *np.quantile(values, (0.05, 0.5, 0.95)).tolist())


def _bands(paths: Array, threads: int) -> Array:
    """By level and time. This takes as long as the runs did, so the times are shared out. It shuffles the paths."""
    quantiles_of = partial(np.quantile, q=LEVELS, axis=1, overwrite_input=True)
    with ThreadPoolExecutor(threads) as pool:
        return np.hstack(list(pool.map(quantiles_of, np.array_split(paths, min(threads, len(paths))))))


def _whole_runs(paths: Array) -> Array:
    return _runs_where(np.asarray(np.isfinite(paths).all(axis=0)), paths)


def _runs_where(is_kept: Array, rows: Array) -> Array:
    return rows if is_kept.all() else np.compress(is_kept, rows, axis=1)
