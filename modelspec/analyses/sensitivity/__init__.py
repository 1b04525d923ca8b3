"""Which parameters the end of a run depends on: their elasticities, and over ranges their `sobol` indices.

`mainstays` asks the same of a report's main result.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NoReturn

from sympy import Add, S, Symbol

from modelspec import limits
from modelspec.analyses.sensitivity.remarks import remarks
from modelspec.analyses.sensitivity.sobol import Shares, fewest_runs, shares_of
from modelspec.analyses.simulate import fixed_step_warnings
from modelspec.diagnostics import Code, Diagnostic, SpecError, diagnose
from modelspec.dynamics.boxes import whole_parameters
from modelspec.dynamics.elasticities.of_run import ScaledRuns
from modelspec.dynamics.elasticities.records import Elasticities
from modelspec.engine.cautions import noted_warning
from modelspec.engine.ensemble import Execution
from modelspec.model import Assignment, Grid, Model
from modelspec.model.arrays import by_array
from modelspec.model.trees import as_written

_RUNS_WITHIN = {500: 200_000, 8000: 25_000}  # by the most work of one: steps of the solver, times states
_LONG_RUNS = 6000


@dataclass(frozen=True)
class Sensitivities:
    model: Model
    elasticities: Mapping[str, Elasticities]  # by the text of each measure
    shares: Shares | None  # None without ranges
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        shares = self.shares
        return {
            **elasticity_data(self.elasticities),
            "sobol": shares
            and {name: own and {x: asdict(index) for x, index in own.items()} for name, own in shares.indices.items()},
            "spreads": shares and shares.spreads,
            "runs": shares and shares.runs,
            "seed": shares and shares.seed,
        }


def elasticity_data(results: Mapping[str, Elasticities]) -> dict[str, Any]:
    return {
        "values": {name: own.value for name, own in results.items()},
        "elasticities": {name: own.by_parameter for name, own in results.items()},
        "doubts": {
            name: {x: asdict(doubt) | {"reason": doubt.reason.name.lower()} for x, doubt in own.doubts.items()}
            for name, own in results.items()
        },
    }


def sensitivity(
    model: Model,
    of: tuple[Assignment, ...] = (),
    over: tuple[Grid, ...] = (),
    runs: int | None = None,
    seed: int | None = None,
    execution: Execution | None = None,
) -> Sensitivities:
    """By default, of the states and the catches."""
    _check_call(model, over, runs, seed)
    execution = execution or Execution()
    default = totals([*(state.name for state in model.states), *(state.catch_name for state in model.harvested)])
    measures = list({measure.name: measure for measure in of or default}.values())
    scaled = ScaledRuns(model, [measure.formula for measure in measures], execution)
    found = dict(zip((measure.name for measure in measures), scaled.elasticities(), strict=True))
    shares = None
    if over:
        runs = runs or max(_usual_runs(model, execution), fewest_runs(over))
        shares = shares_of(model, measures, over, runs, seed or 0, execution)
    warnings = (
        *fixed_step_warnings(model),
        *(noted_warning(kind, subject) for kind, subject, _ in scaled.own.notes()),
        *remarks(model, found),
        *(shares.warnings if shares else ()),
    )
    return Sensitivities(model, found, shares, warnings)


def _usual_runs(model: Model, execution: Execution) -> int:
    """By a count of steps, which is the same on any machine, as a time would not be."""
    for work, runs in _RUNS_WITHIN.items():
        if not len(ScaledRuns(model, [S.Zero], execution, steps=work / len(model.states)).own.failed):
            return runs
    return _LONG_RUNS


def totals(columns: list[str]) -> list[Assignment]:
    """The elements of an array are added up."""
    return [
        Assignment(name if parts == [name] else f"sum({name})", as_written(Add, *map(Symbol, parts)))
        for name, parts in by_array(columns).items()
    ]


def _check_call(model: Model, over: tuple[Grid, ...], runs: int | None, seed: int | None) -> None:
    if not over and (runs is not None or seed is not None):
        _refuse("`runs` and `seed` are for Sobol's indices, which need ranges", "give one with `--over NAME=LO:HI`")
    if not over and not model.parameters:
        hint = "name its numbers under `parameters`, or give an initial value a range with `--over NAME=LO:HI`"
        _refuse("this model has no parameters", hint)
    for grid in over:
        if Symbol(grid.name) in whole_parameters(model) and math.floor(grid.high) <= math.ceil(grid.low):
            _refuse(f"`{grid.name}` takes whole numbers, and its range does not hold two", "widen it")
    if runs is not None and not fewest_runs(over) <= runs <= limits.SOBOL_RUNS:
        _refuse(f"`runs` is {runs:,}", f"give from {fewest_runs(over):,} to {limits.SOBOL_RUNS:,} for these ranges")


def _refuse(reason: str, hint: str) -> NoReturn:
    raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason=reason))
