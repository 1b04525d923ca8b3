"""The largest long-run yield, or profit, that a stable state sustains."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.caveats import caveats, gaps
from modelspec.analyses.msy.curves import Curve, Loss, losses
from modelspec.analyses.msy.optimum import Survey, Sustained
from modelspec.analyses.msy.steady import VALUE, mean_of
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.boxes import Box
from modelspec.dynamics.long_run.regime import Regime, all_harvest, regime_of
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import TIME, Assignment, Grid, Model
from modelspec.model.evaluation import Evaluator, initial_values, parameter_values
from modelspec.model.printing import derived
from modelspec.model.trees import written_out


@dataclass(frozen=True)
class Yields:
    model: Model
    regime: Regime
    box: Box
    objective: Assignment | None  # None for all the harvest
    best: Sustained | None
    curves: tuple[Curve, ...]  # along each control, through the best point
    plane: Array | None  # the values on a square grid, if there are two controls
    losses: tuple[Loss, ...]
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        best = dict.fromkeys(Sustained.__dataclass_fields__) if self.best is None else dict(vars(self.best))
        if best["formula"] is not None:
            best["formula"] = {name: derived(formula) for name, formula in best["formula"].items()}
        return {**best, "losses": list(map(asdict, self.losses)), "curves": list(map(self._curve, self.curves))}

    def _curve(self, curve: Curve) -> dict[str, Any]:
        names, runs = [state.name for state in self.regime.model.states], np.flatnonzero(curve.is_unexplained)
        branches = [
            {
                "at": branch.at,
                "value": branch.states[VALUE.name],
                "mean": {name: branch.states[mean_of(name).name] for name in names},
                "stability": branch.stability,
            }
            for branch in curve.branches
        ]
        fates = curve.fates.only(runs)
        averages = {"at": curve.at[runs], "value": fates.value, "mean": dict(zip(names, fates.mean, strict=True))}
        return {"control": curve.grid.name, "branches": branches, "averages": averages}


def msy(
    model: Model, over: tuple[Grid, ...], of: Assignment | None = None, execution: Execution | None = None
) -> Yields:
    if of is None and not model.harvested:
        hint = "put what is taken under `harvest`, and not in `equations`; or name it with `--of`"
        raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason="this model harvests nothing"))
    regime = regime_of(model, of.formula if of else all_harvest(model), over)
    with np.errstate(all="ignore"):
        _check_constants(regime, over)
        survey = Survey(
            regime, Box.of(regime.model, tuple(_defined(regime, grid, over) for grid in over)), execution or Execution()
        )
        best, curves = survey.best()
        lost = {
            (x.species, *x.at, x.side, f"{next(iter(x.at.values())):.5g}"): x
            for curve in curves
            for x in losses(curve, regime.model)
        }
        warnings = (*(caveats(survey, best, curves) if best else ()), *gaps(survey, best, curves), *regime.warnings)
    # A summit holds its solver, which only the search needs and no pickle can carry.
    curves = tuple(replace(curve, summits=()) for curve in curves)
    return Yields(model, regime, survey.box, of, best, curves, survey.plane(), tuple(lost.values()), warnings)


def _check_constants(regime: Regime, over: tuple[Grid, ...]) -> None:
    """A rate that is 0/0 at every step, as Pella and Tomlinson's is at p = 0, makes each run take many seconds."""
    model = with_values(regime.model, {grid.name: 0.382 * grid.low + 0.618 * grid.high for grid in over})
    rates = Evaluator([written_out(formula, model.defined) for formula in model.dynamics()])
    constants = {x: np.float64(value) for x, value in parameter_values(model).items()}
    point = {x: value * np.array([0.37, 1.13]) + 0.01 for x, value in initial_values(model).items()}

    def has_values(changes: dict[Symbol, Any]) -> bool:
        return all(np.isfinite(rate).any() for rate in rates(constants | point | {TIME: np.float64(1.23)} | changes))

    for x, value in () if has_values({}) else constants.items():
        if has_values({x: value + 1e-6}):
            hint = f"write the limit as a formula of its own, or use a value close by, such as {value + 1e-6:.7g}"
            reason = f"at {x} = {value:g} the rates have a value only as a limit"
            raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="long run", reason=reason))


def _defined(regime: Regime, grid: Grid, over: tuple[Grid, ...]) -> Grid:
    """An end of the range at which the rates have no value, such as a reserve of size 0, is only approached."""
    rates = Evaluator([regime.of_controls(formula) for formula in regime.model.dynamics()])
    point = {Symbol(name): np.float64(0.3 + k / 7) for k, name in enumerate(regime.carried)} | {TIME: np.float64(1.23)}
    point |= {Symbol(other.name): np.float64(0.382 * other.low + 0.618 * other.high) for other in over}
    ends, step = [grid.low, grid.high], 1e-4 * (grid.high - grid.low)
    for k, inward in enumerate((step, -step)):
        on, inside = (
            np.isfinite(rates(point | {Symbol(grid.name): np.float64(ends[k] + d)})).all() for d in (0, inward)
        )
        ends[k] += inward * (inside and not on)
    return Grid(grid.name, float(ends[0]), float(ends[1]), grid.count)
