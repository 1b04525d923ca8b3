"""The parameters that give the best value at the end of the run, among those that keep a condition throughout."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec.analyses.optimize.depletion import depletions_in
from modelspec.analyses.simulate import fixed_step_warnings, measured_error
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose, listed
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.boxes import Box, Climber, Points
from modelspec.dynamics.costs import named, on_edges
from modelspec.dynamics.watching import FIRST_TIME, first_times, watching
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, run_members
from modelspec.engine.trajectory import Simulator
from modelspec.model import Assignment, Grid, Model
from modelspec.model import operators as op
from modelspec.model.trees import as_written, symbols_in

_SCAN = (2048, 4096, 8192)  # for one range, two, and more
_LINE = 256
_MOST_FIRINGS = 2000


@dataclass(frozen=True)
class Sample:
    """Runs, by member. `values` is NaN where one fails."""

    points: Points
    values: Array
    broken_at: Array  # the time at which a condition first fails, or infinity

    @property
    def is_kept(self) -> Array:
        return np.asarray(np.isfinite(self.values) & (self.broken_at == np.inf))


@dataclass(frozen=True)
class Policy:
    best: dict[str, float]
    value: float
    final: dict[str, float]
    edges: tuple[str, ...]
    costs: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        return {"best": self.best, "value": self.value, "final": self.final, "edges": self.edges}


@dataclass(frozen=True)
class Optimum:
    model: Model
    box: Box
    objective: Assignment
    is_maximum: bool
    keep: tuple[Assignment, ...]
    policy: Policy | None  # None if nothing is feasible
    unconstrained: Policy | None  # the best without `keep`, if that rules it out
    lines: tuple[Sample, ...]  # along each range, through the best point
    plane: Sample | None  # a square grid, if there are two ranges
    runs: int
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        found = self.policy.data() if self.policy else {"best": None, "value": None, "final": None, "edges": ()}
        return {**found, "unconstrained": self.unconstrained and self.unconstrained.data(), "runs": self.runs}


def optimize(
    model: Model,
    over: tuple[Grid, ...],
    maximize: Assignment | None = None,
    minimize: Assignment | None = None,
    keep: tuple[Assignment, ...] = (),
    execution: Execution | None = None,
) -> Optimum:
    objective = maximize or minimize
    assert objective is not None
    _check_yields(model, objective)
    over, narrowed = _without_rapid_fire(model, over)
    search = _Search(model, Box.of(model, over), objective, 1 if maximize else -1, keep, execution or Execution())
    policy = search.best(keeping=bool(keep))
    free = search.best(keeping=False) if keep else None
    if free and policy and search.sign * (free.value - policy.value) <= 1e-7 * abs(policy.value):
        free = None
    through = policy or free
    side = search.box.side(search.count) if len(over) == 2 else 0
    return Optimum(
        model=model,
        box=search.box,
        objective=objective,
        is_maximum=bool(maximize),
        keep=keep,
        policy=policy,
        unconstrained=free,
        lines=search.lines(search.box.place(through.best) if through else np.full(len(over), 0.5)),
        plane=_first(search.scanned, side**2) if side else None,
        runs=search.runs,
        warnings=(
            *(policy.costs if policy else search.why_none()),
            *search.doubts(),
            *narrowed,
            *fixed_step_warnings(model),
        ),
    )


def _check_yields(model: Model, objective: Assignment) -> None:
    for state in model.harvested:
        if state.harvest is None and Symbol(state.yield_name) in symbols_in(objective.formula):
            reason = f"`{state.yield_name}` is always 0 in a run, since only events take `{state.name}`"
            raise SpecError(diagnose(Code.BAD_CALL, None, f"`{state.catch_name}` is all that they take", reason=reason))


def _without_rapid_fire(model: Model, over: tuple[Grid, ...]) -> tuple[tuple[Grid, ...], list[Diagnostic]]:
    """Towards an interval of zero, a run has ever more events."""
    start, end = time_span(model)
    least, intervals = (end - start) / _MOST_FIRINGS, {str(event.every) for event in model.events}
    cut = [grid.name for grid in over if grid.name in intervals and grid.low <= 0 < least < grid.high]
    reasons = (f"`{name}` was searched from {least:.4g} only, which makes {_MOST_FIRINGS:,} events" for name in cut)
    grids = tuple(replace(grid, low=least) if grid.name in cut else grid for grid in over)
    return grids, [diagnose(Code.PARTLY_SEARCHED, None, "give it a range above zero", reason=r) for r in reasons]


def _first(sample: Sample, count: int) -> Sample:
    return Sample({x: v[:count] for x, v in sample.points.items()}, sample.values[:count], sample.broken_at[:count])


def _watched(model: Model, keep: tuple[Assignment, ...]) -> Model:
    kept = as_written(op.AllOf, *(condition.formula for condition in keep)) if keep[1:] else keep[0].formula
    return watching(model, as_written(op.Negation, kept))


class _Search:
    def __init__(
        self, model: Model, box: Box, objective: Assignment, sign: int, keep: tuple[Assignment, ...], how: Execution
    ) -> None:
        self._model, self.box, self._objective, self.sign, self._keep = model, box, objective, sign, keep
        self._watched, self._quietly, self.runs = (
            _watched(model, keep) if keep else model,
            replace(how, progress=None),
            0,
        )
        self._measures = [objective.formula, *[FIRST_TIME] * bool(keep)]
        size = len(box.grids)
        self.count = _SCAN[min(size, 3) - 1]
        self._places = box.scan(self.count)
        self._scan = run_members(self._watched, box.points(self._places), self._measures, how)
        self.scanned = self._as_sample(self._scan.points, self._scan.values)
        if not np.isfinite(self.scanned.values).any():
            raise ComputationError(diagnose(Code.NO_ANSWER, what="optimum", reason=self._failures()))

    def _as_sample(self, points: Points, values: Array) -> Sample:
        self.runs += values.shape[1]
        broken_at = first_times(values[1]) if self._keep else np.full_like(values[0], np.inf)
        return Sample(points, np.where(np.isfinite(values[0]), values[0], np.nan), broken_at)

    def _sample(self, points: Points) -> Sample:
        return self._as_sample(points, run_members(self._watched, points, self._measures, self._quietly).values)

    def _scores(self, sample: Sample, keeping: bool) -> Array:
        return np.where(sample.is_kept if keeping else np.isfinite(sample.values), self.sign * sample.values, -np.inf)

    def lines(self, place: Array) -> tuple[Sample, ...]:
        if len(place) == 1:
            return (self.scanned,)
        return tuple(self._sample(self.box.points(self.box.line(place, k, _LINE + 1))) for k in range(len(place)))

    def best(self, keeping: bool) -> Policy | None:
        climber = Climber(self.box, lambda points: self._scores(self._sample(points), keeping))
        places, scores = self._places, self._scores(self.scanned, keeping)
        if not np.isfinite(scores).any():
            places = np.hstack([places, self._longest_lasting()])
            scores = np.append(scores, climber.scores(places[:, len(scores) :]))
            if not np.isfinite(scores).any():
                return None
        summits = climber.summits(places, scores)
        for axis in range(len(places) * (len(places) > 1)):  # a saw in one range hides from a scan of several
            line = self.box.line(summits[0][0], axis, 4 * _LINE)
            if (along := climber.scores(line)).max() > summits[0][1] + 1e-9 * abs(summits[0][1]):
                summits = climber.summits(np.hstack([places, line]), np.append(scores, along))
        point = climber.tidied(*summits[0])
        return self._policy(point, summits, keeping)

    def _longest_lasting(self) -> Array:
        """What is feasible may lie between the points of the scan, near those that keep the condition longest."""

        def lasting(sample: Sample) -> Array:
            return np.nan_to_num(sample.broken_at, posinf=1e30, nan=-np.inf)

        climber = Climber(self.box, lambda points: lasting(self._sample(points)), thrifty=True, finest=1e-7)
        return np.transpose([place for place, _ in climber.summits(self._places, lasting(self.scanned))])

    def _policy(self, point: dict[str, float], summits: list[tuple[Array, float]], keeping: bool) -> Policy:
        model, simulator = self._model, Simulator(self._model)
        run, value = simulator.run(point), float(self._sample({x: np.array([v]) for x, v in point.items()}).values[0])
        final = {name: float(run.series[name][-1]) for name in run.columns[1:]}
        # What the author has asked for is no surprise.
        asked = [k.formula for k in self._keep if keeping] + [self._objective.formula] * (self.sign < 0)
        meant = {x.name for x in symbols_in(*model.with_definitions(*asked))}
        edges = tuple(self.box.edges(point))
        costs = (
            *depletions_in(model, self.box.grids, point, run, meant),
            *on_edges(edges, point),
            *self._surroundings(point, value, summits),
            *run.warnings,
            *measured_error(model, simulator, point, run)[1],
        )
        return Policy(point, value, final, edges, costs)

    def _surroundings(
        self, point: dict[str, float], value: float, summits: list[tuple[Array, float]]
    ) -> Iterator[Diagnostic]:
        place, size = self.box.place(point), abs(value) or 1e-300
        for axis, grid in enumerate(self.box.grids):
            steps = np.zeros((len(place), 4))
            steps[axis] = [-1e-7, 1e-7, -0.01, 0.01]
            around = self._sample(self.box.points(place[:, None] + steps))
            losses = self.sign * (value - around.values)
            spread = max(size, np.nanmax(np.abs(self.scanned.values)))
            if (np.nan_to_num(losses[:2], nan=np.inf) > 1e-4 * spread).any():
                side = int(np.argmax(np.nan_to_num(losses[:2], nan=np.inf)))
                then = "the run fails" if np.isnan(losses[side]) else f"the value is {around.values[side]:z.6g}"
                way = ("below", "above")[side]
                yield diagnose(Code.NO_MARGIN, detail=f"just {way} `{grid.name}` = {point[grid.name]:.10g}, {then}")
            moved = around.points[grid.name][2:] != point[grid.name]
            if (moved & around.is_kept[2:] & (np.abs(losses[2:]) <= 1e-10 * size)).any():
                yield diagnose(Code.NOT_UNIQUE, other=f"other values of `{grid.name}`")
                return
        for other, height in summits[1:]:
            if np.abs(other - place).max() > 0.005 and summits[0][1] - height <= 1e-8 * size:
                if self.box.point(other) != point:
                    yield diagnose(Code.NOT_UNIQUE, other=named(self.box.point(other)))
                return

    def why_none(self) -> Iterator[Diagnostic]:
        member = int(np.nanargmax(np.where(np.isfinite(self.scanned.values), self.scanned.broken_at, np.nan)))
        conditions = listed(f"`{condition.name}`" for condition in self._keep)
        at = named({name: values[member] for name, values in self.scanned.points.items()})
        lasts = f"with {at} it holds the longest, until t = {self.scanned.broken_at[member]:.6g}"
        if self.scanned.broken_at[member] <= time_span(self._model)[0]:
            reason = f"the initial values already break {conditions}"
            yield diagnose(
                Code.NOTHING_FEASIBLE, None, "ask for it from a later time, with `t < 10 or ...`", reason=reason
            )
            return
        yield diagnose(Code.NOTHING_FEASIBLE, reason=f"no point that was tried keeps {conditions} throughout; {lasts}")

    def _failures(self) -> str:
        gaps = np.isnan(self.scanned.values)
        member = int(np.argmax(gaps))
        at = named({name: values[member] for name, values in self._scan.points.items()})
        why = self._scan.why(member) if member in self._scan.failed else "the objective has no finite value"
        return f"{gaps.sum():,} of the {len(gaps):,} runs of the scan give no value; with {at}, {why}"

    def doubts(self) -> Iterator[Diagnostic]:
        if np.isnan(self.scanned.values).any():
            yield diagnose(Code.PARTLY_SEARCHED, reason=self._failures())
