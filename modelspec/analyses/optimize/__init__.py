"""The parameters that give the best value at the end of the run, among those that keep a condition throughout."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec.analyses.optimize.caveats import surroundings, why_none
from modelspec.analyses.optimize.depletion import depletions_in
from modelspec.analyses.optimize.search import best_point
from modelspec.analyses.optimize.trials import Question, Sample, Trials
from modelspec.analyses.simulate import fixed_step_warnings, measured_error
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.boxes import Box, as_points
from modelspec.dynamics.costs import on_edges
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Simulator
from modelspec.model import Assignment, Grid, Model
from modelspec.model.trees import symbols_in
from modelspec.numerics.optimisation.scanning import line_through

_LINE = 257  # points that are drawn along each range
_MOST_FIRINGS = 2000
_COSTS_NOTHING = 1e-7  # relative: a condition that lowers the best value by less does not bind


@dataclass(frozen=True)
class BestChoice:
    best: dict[str, float]
    value: float
    final: dict[str, float]
    edges: tuple[str, ...]
    costs: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        return {"best": self.best, "value": self.value, "final": self.final, "edges": self.edges}


@dataclass(frozen=True)
class Optimised:
    model: Model
    box: Box
    objective: Assignment
    is_maximum: bool
    keep: tuple[Assignment, ...]
    policy: BestChoice | None  # None if nothing is feasible
    unconstrained: BestChoice | None  # the best without `keep`, if that rules it out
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
) -> Optimised:
    objective = maximize or minimize
    assert objective is not None
    _check_yields(model, objective)
    over, narrowed = _without_rapid_fire(model, over)
    box = Box.of(model, over, (own.formula for own in (objective, *keep)))
    question = Question(model, box, objective, 1 if maximize else -1, keep)
    trials = Trials(question, execution or Execution())
    if np.isnan(trials.scanned.values).all():
        raise ComputationError(diagnose(Code.NO_ANSWER, what="optimum", reason=trials.failures()))
    policy = _best_policy(trials, keeping=bool(keep))
    free = _best_policy(trials, keeping=False) if keep else None
    if free and policy and question.sign * (free.value - policy.value) <= _COSTS_NOTHING * abs(policy.value):
        free = None
    warnings = list(policy.costs) if policy else [why_none(trials)]
    if failures := trials.failures():
        warnings.append(diagnose(Code.PARTLY_SEARCHED, reason=failures))
    return Optimised(
        model=model,
        box=question.box,
        objective=objective,
        is_maximum=bool(maximize),
        keep=keep,
        policy=policy,
        unconstrained=free,
        lines=_lines_through(trials, policy or free),
        plane=trials.plane(),
        runs=trials.runs,
        warnings=(*warnings, *narrowed, *fixed_step_warnings(model)),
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


def _best_policy(trials: Trials, keeping: bool) -> BestChoice | None:
    best = best_point(trials, keeping)
    if best is None:
        return None
    model, box = trials.question.model, trials.question.box
    simulator = Simulator(model)
    run = simulator.run(best.point)
    value = float(trials.at(as_points(best.point)).values[0])
    edges = tuple(box.edges(best.point))
    costs = (
        *depletions_in(model, box.grids, best.point, run, _meant_to_fall(trials.question, keeping)),
        *on_edges(edges, best.point),
        *surroundings(trials, best, value),
        *run.warnings,
        *measured_error(model, simulator, best.point, run)[1],
    )
    final = {name: float(run.series[name][-1]) for name in run.columns[1:]}
    return BestChoice(best.point, value, final, edges, costs)


def _meant_to_fall(question: Question, keeping: bool) -> set[str]:
    """What the author holds to a level, or minimises: that it gets low is no surprise."""
    asked = [condition.formula for condition in question.keep] if keeping else []
    if question.sign < 0:
        asked.append(question.objective.formula)
    return {x.name for x in symbols_in(*question.model.with_definitions(*asked))}


def _lines_through(trials: Trials, policy: BestChoice | None) -> tuple[Sample, ...]:
    box = trials.question.box
    if len(box.grids) == 1:
        return (trials.scanned,)
    place = box.place(policy.best) if policy else np.full(len(box.grids), 0.5)
    return tuple(trials.at_places(line_through(place, axis, _LINE)) for axis in range(len(place)))
