"""What happens over time: one run, or a family of them."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modelspec.codegen.kernel.codes import MAX_CELLS
from modelspec.diagnostics import Code, ComputationError, Diagnostic, ModelspecError, diagnose, once_for_each_array
from modelspec.engine.trajectory import PROMISED_ERROR, Simulator, Trajectory
from modelspec.model import Grid, Model
from modelspec.model import operators as op
from modelspec.model.records import grid_points
from modelspec.model.trees import nodes


@dataclass(frozen=True)
class Member:
    at: Mapping[str, float]
    run: Trajectory
    error: float | None  # the largest difference from a second run, where one was made

    def data(self) -> dict[str, Any]:
        return {
            "series": {name: self.run.series[name] for name in self.run.columns},
            "events": [{"time": time, "name": name} for time, name in self.run.events],
            "bounds": [{"time": time, "state": state} for time, state in self.run.bounds],
        }


@dataclass(frozen=True)
class Runs:
    model: Model
    members: tuple[Member, ...]
    is_family: bool
    show: tuple[str, ...]
    log: bool
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        if self.is_family:
            return {"runs": [{"at": member.at, **member.data()} for member in self.members]}
        return self.members[0].data()


def simulate(
    model: Model, vary: tuple[Grid, ...] = (), show: tuple[str, ...] = (), log: bool = False, effort: float = np.inf
) -> Runs:
    """A run that takes more solver steps than `effort` fails."""
    simulator, members, warnings = Simulator(model), [], list(fixed_step_warnings(model))
    points = grid_points(vary)
    for at in points:
        try:
            run = simulator.run(at, effort=effort)
        except ModelspecError as failure:
            raise type(failure)(*(_with_point(diagnostic, at) for diagnostic in failure.diagnostics)) from None
        if len(points) * len(run.series["t"]) * len(run.columns) > MAX_CELLS:
            detail = f"this family would have more than {MAX_CELLS:,} values"
            raise ComputationError(diagnose(Code.RUN_TOO_LARGE, detail=detail))
        error, doubts = measured_error(model, simulator, at, run)
        members.append(Member(at, run, error))
        warnings += [_with_point(warning, at) for warning in (*run.warnings, *doubts)]
    return Runs(model, tuple(members), bool(vary), show, log, once_for_each_array(warnings))


def varied_column(name: str, others: Container[str]) -> str:
    """The heading of a varied value, which may also be a result."""
    return f"initial {name}" if name in others else name


def _with_point(diagnostic: Diagnostic, at: Mapping[str, float]) -> Diagnostic:
    point = ", ".join(f"{name} = {value:zg}" for name, value in at.items())
    return replace(diagnostic, message=f"with {point}: {diagnostic.message}") if at else diagnostic


def fixed_step_warnings(model: Model) -> tuple[Diagnostic, ...]:
    roots = [*model.dynamics(), *(event.when for event in model.events if event.when is not None)]
    formulas = model.with_definitions(*roots)
    if model.simulation.method == "auto" or not any(isinstance(node, op.Comparison) for node in nodes(*formulas)):
        return ()
    detail = f"`{model.simulation.method}` reads conditions only at its steps, and can miss what happens between them"
    return (diagnose(Code.FIXED_STEP, detail=detail),)


def measured_error(
    model: Model, simulator: Simulator, at: Mapping[str, float], run: Trajectory
) -> tuple[float | None, tuple[Diagnostic, ...]]:
    """A solver controls the error of each step, not of the run. Chaos shows only when the run is made again."""
    chosen = model.simulation
    if model.kind == "map":
        # Not a counter, whose whole numbers a rule may test, nor a state that never moves.
        moving = [s.name for s in model.states if (x := run.series[s.name]).std() > 0 and (x != x.round()).any()]
        nudged = {name: run.initial[name] * (1 + 1e-15 * np.sign(run.initial[name])) for name in moving}
        trials: list[tuple[Mapping[str, float], dict[str, float]]] = [({**at, **nudged}, {})]
        evidence = "changing the last digit of the initial values changes it that much"
    elif chosen.method == "auto" and chosen.rtol is None and chosen.atol is None:
        # The looser run is the cheaper one, and if it agrees that is enough.
        trials = [(at, {"rtol": run.settings["rtol"] * factor}) for factor in (30, 1 / 30)]
        evidence = "a run with a tighter tolerance differs that much"
    else:
        return None, ()
    for values, settings in trials:
        try:
            other = simulator.run(values, **settings)
            gaps = np.array([np.abs(other.series[s.name] - run.series[s.name]) for s in model.states])
        except ComputationError:
            gaps = np.zeros((len(model.states), len(run.series["t"])))
            gaps[:, -1] = np.inf
        gaps /= np.array([[np.abs(run.series[state.name]).max() or 1] for state in model.states])
        if gaps.max() <= PROMISED_ERROR:
            return float(gaps.max()), ()
    row = int(np.argmax((gaps > PROMISED_ERROR).any(axis=0)))
    name, time = model.states[int(np.argmax(gaps[:, row]))].name, f"{run.series['t'][row]:z.6g}"
    return float(gaps.max()), (diagnose(Code.SENSITIVE, name=name, time=time, evidence=evidence),)
