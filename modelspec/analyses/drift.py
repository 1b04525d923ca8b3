"""How a fixed step breaks what the model conserves, and the largest step that keeps within a tolerance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import S, Symbol

from modelspec.analyses.analyze import Facts, analyze
from modelspec.codegen.kernel.codes import MAX_ROWS
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, run_ensemble
from modelspec.engine.trajectory import Simulator, Trajectory
from modelspec.model import Model, Parameter
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import symbols_in
from modelspec.symbolic.conserved import Conserved

_STEP = Symbol("<step>")
_ALL_TRIED = 2048  # numbers of steps. Beyond, the drift is taken to fall as the step does.


@dataclass(frozen=True)
class StepTrial:
    """With no `run`, it failed. `error` is that of the final state, relative to each state's largest value."""

    step: float
    run: Trajectory | None
    changes: dict[str, Array]  # of each quantity over time, relative to its first value
    error: float | None

    @property
    def drift(self) -> dict[str, float]:
        return {name: abs(float(change[-1])) for name, change in self.changes.items()}


@dataclass(frozen=True)
class Drifts:
    model: Model
    facts: Facts  # with the run under error control
    method: str
    quantities: tuple[Conserved, ...]
    runs: tuple[StepTrial, ...]
    span: float
    within: float | None
    largest_step: float | None
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        runs = [{"step": run.step, "drift": run.drift, "error": run.error} for run in self.runs]
        return {"method": self.method, "runs": runs, "largest_step": self.largest_step}


def drift(
    model: Model, steps: Sequence[float] = (), within: float | None = None, execution: Execution | None = None
) -> Drifts:
    if model.kind == "map":
        raise SpecError(
            diagnose(
                Code.BAD_CALL,
                None,
                "`analyze` measures the drift of a map's own run",
                reason="a map has no step to choose",
            )
        )
    method, (start, end) = model.simulation.method.replace("auto", "euler"), time_span(model)
    facts = analyze(replace(model, simulation=replace(model.simulation, method="auto")))
    quantities = tuple(quantity for quantity in facts.conserved if quantity.holds)
    warnings = [warning for warning in facts.warnings if warning.code == Code.NOT_CONSERVED.value.code]
    if not quantities:
        warnings.append(
            diagnose(
                Code.FLOW_ONLY,
                subject="the drift",
                instead="is not defined, as nothing is known to be conserved: the final state's error is given instead",
            )
        )
    if quantities and (model.events or (facts.runs and facts.runs.members[0].run.bounds)):
        warnings.append(
            diagnose(
                Code.FLOW_ONLY,
                subject="the drift",
                instead="includes what events and bounds do, besides the method's error",
            )
        )
    stepped = replace(model, simulation=replace(model.simulation, method=method))
    simulator = Simulator(stepped)
    runs = tuple(
        _run(simulator, step, quantities, facts, warnings)
        for step in steps or ((end - start) / 50, (end - start) / 500)
    )
    # The author's own quantities set the tolerance, since a derived one may differ from them by a constant.
    judged = [quantity for quantity in quantities if quantity.origin == "declared"] or list(quantities)
    largest = None
    if within is not None and judged and end > start:
        meets = _tolerance_test(stepped, judged, within, simulator.run(end=start), execution or Execution())
        largest = _largest_step(meets, end - start, warnings)
    return Drifts(model, facts, method, quantities, runs, end - start, within, largest, tuple(warnings))


def _values(quantity: Conserved, run: Trajectory) -> tuple[Array, float]:
    """Over time, and what its changes are relative to: its first value or, if that is zero, the size of its terms."""
    formula, columns = Evaluator([quantity.formula]), {x: run.series[x.name] for x in symbols_in(quantity.formula)}
    values, size = formula(columns)[0] + 0 * run.series["t"], float(np.ravel(formula.sizes(columns)[0])[0])
    return values, abs(values[0]) if abs(values[0]) > 1e-9 * size else size or 1


def _run(
    simulator: Simulator, step: float, quantities: Sequence[Conserved], facts: Facts, warnings: list[Diagnostic]
) -> StepTrial:
    try:
        run = simulator.run(step=step)
    except ComputationError as failure:
        warnings.append(
            diagnose(Code.PATH_CUT_SHORT, reason=f"with a step of {step:g}, {failure.diagnostics[0].message}")
        )
        return StepTrial(step, None, {quantity.name: np.array([np.nan]) for quantity in quantities}, None)
    warnings += [replace(warning, message=f"with a step of {step:g}: {warning.message}") for warning in run.warnings]
    with np.errstate(invalid="ignore"):
        changes = {q.name: (values - values[0]) / size for q in quantities for values, size in [_values(q, run)]}
    exact = facts.runs.members[0].run.series if facts.runs else None
    errors = (abs(run.series[x][-1] - exact[x][-1]) / (np.abs(exact[x]).max() or 1) for x in run.initial if exact)
    return StepTrial(step, run, changes, max(map(float, errors), default=None))


def _tolerance_test(
    model: Model, quantities: Sequence[Conserved], within: float, at_start: Trajectory, execution: Execution
) -> Callable[[Array], Array]:
    """Whether runs with these steps keep every quantity within the tolerance."""
    varied = replace(
        model,
        parameters=(*model.parameters, Parameter(name=_STEP.name, value=S.One)),
        simulation=replace(model.simulation, step=_STEP),
    )
    firsts, sizes = np.array([(values[0], size) for values, size in (_values(q, at_start) for q in quantities)]).T[
        :, :, None
    ]

    def meets(steps: Array) -> Array:
        parts = run_ensemble(
            varied, len(steps), lambda k: {_STEP.name: steps[k]}, [q.formula for q in quantities], execution
        )
        with np.errstate(invalid="ignore"):
            return np.asarray(
                (np.abs(np.hstack([part.values for part in parts]) - firsts) <= within * sizes).all(axis=0)
            )

    return meets


def _largest_step(meets: Callable[[Array], Array], span: float, warnings: list[Diagnostic]) -> float | None:
    counts = np.arange(1, _ALL_TRIED + 1)
    good = meets(span / counts)
    if good.any():
        if not good[np.argmax(good) :].all():
            safe = counts[len(good) - np.argmin(good[::-1]) - 1] + 1
            warnings.append(
                diagnose(
                    Code.LUCKY_STEP, step=f"{span / counts[np.argmax(good)]:.6g}", smaller=f"{span / (safe - 1):.6g}"
                )
            )
        return float(span / counts[np.argmax(good)])
    low, high = _ALL_TRIED, MAX_ROWS
    while high - low > 1:
        counts = np.unique(np.geomspace(low + 1, high, 16).round().astype(int))
        good = meets(span / counts)
        if not good.any():
            warnings.append(
                diagnose(
                    Code.FLOW_ONLY,
                    subject="the largest step",
                    instead=f"is not known: {MAX_ROWS:,} steps do not meet the tolerance",
                )
            )
            return None
        low, high = (counts[np.argmax(good) - 1] if np.argmax(good) else low), counts[np.argmax(good)]
    return float(span / high)
