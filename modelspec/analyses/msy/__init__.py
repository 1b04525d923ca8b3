"""The largest long-run yield, or profit, that a stable state sustains.

`survey` runs the model over the ranges and lays out `curves` of its steady states, which are `rests` or `orbits`.
`optimum` finds the best of either, `losses` where a species goes, and `caveats` what must be said beside the answer.
`quantiles` spreads the answer over a spec's stored draws.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from modelspec.analyses.msy.caveats import caveats, gaps
from modelspec.analyses.msy.curves import YieldCurve
from modelspec.analyses.msy.elasticities import elasticities_of
from modelspec.analyses.msy.losses import Loss
from modelspec.analyses.msy.optimum import search
from modelspec.analyses.msy.quantiles import Quantiles, quantiles_of
from modelspec.analyses.msy.ranges import check_constants, where_defined
from modelspec.analyses.msy.steady import VALUE, mean_of
from modelspec.analyses.msy.survey import Survey
from modelspec.analyses.msy.sustained import Sustained
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.dynamics.boxes import Box
from modelspec.dynamics.elasticities.records import Elasticities
from modelspec.dynamics.hindcast import misfits
from modelspec.dynamics.long_run.regime import Regime, all_harvest, regime_of
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Assignment, Grid, Model
from modelspec.model.printing import derived

_MOST_STATES = 2000  # each of about a hundred long runs may then take seconds


@dataclass(frozen=True)
class Yields:
    model: Model
    regime: Regime
    box: Box
    objective: Assignment | None  # None for all the harvest
    best: Sustained | None
    elasticities: Elasticities | None  # of the best value
    quantiles: Quantiles | None
    curves: tuple[YieldCurve, ...]  # along each control, through the best point
    plane: Array | None  # the values on a square grid, if there are two controls
    losses: tuple[Loss, ...]  # beyond which no attractor keeps the species
    losses_from_start: tuple[Loss, ...]  # beyond which one does, but the spec's own start does not lead to it
    losses_of_elements: tuple[Loss, ...]  # as `losses`, for each element of an array that is a community
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        best = {own.name: getattr(self.best, own.name, None) for own in fields(Sustained) if own.name != "attracts"}
        if best["formula"] is not None:
            best["formula"] = {name: derived(formula) for name, formula in best["formula"].items()}
        return {
            **best,
            "elasticities": self.elasticities and self.elasticities.by_parameter,
            "quantiles": self.quantiles and asdict(self.quantiles),
            "losses": [asdict(loss) for loss in self.losses],
            "losses_from_start": [asdict(loss) for loss in self.losses_from_start],
            "losses_of_elements": [asdict(loss) for loss in self.losses_of_elements],
            "curves": [self._curve(curve) for curve in self.curves],
        }

    def _curve(self, curve: YieldCurve) -> dict[str, Any]:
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
    if len(model.states) > _MOST_STATES:
        reason = f"it is sought for at most {_MOST_STATES:,} states, and this model has {len(model.states):,}"
        hint = "use fewer elements; or `sweep`, which gives the yield at each value"
        raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="largest yield", reason=reason))
    objective, execution = of.formula if of else all_harvest(model), execution or Execution()
    regime = regime_of(model, objective, over)
    with np.errstate(all="ignore"):
        check_constants(regime, over)
        survey = Survey(regime, Box.of(regime.model, where_defined(regime, over)), execution)
        found = search(survey)
        elasticities = elasticities_of(model, objective, survey.box, found.best, execution)
        warnings = (*caveats(survey, found), *gaps(found), *regime.warnings)
        quantiles = None
        if model.draws and found.best:
            quantiles, doubts = quantiles_of(model, objective, regime, survey.box, found.best, execution)
            warnings += (*misfits(model, (), execution), *doubts)
    return Yields(
        model=model,
        regime=regime,
        box=survey.box,
        objective=of,
        best=found.best,
        elasticities=elasticities,
        quantiles=quantiles,
        curves=tuple(replace(curve, summits=()) for curve in found.curves),  # no pickle can carry a summit's solver
        plane=survey.plane(),
        losses=_joined(own.from_any_start for own in found.losses),
        losses_from_start=_joined(own.from_own_start for own in found.losses),
        losses_of_elements=_joined(own.of_elements for own in found.losses),
        warnings=warnings,
    )


def _joined(parts: Iterable[Iterable[Loss]]) -> tuple[Loss, ...]:
    return tuple(loss for part in parts for loss in part)
