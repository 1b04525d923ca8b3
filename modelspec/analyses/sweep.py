"""How the end of a run depends on parameters and initial values, over a grid of them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec import limits
from modelspec.analyses.simulate import fixed_step_warnings, varied_column
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution, run_ensemble
from modelspec.engine.tally import Tally
from modelspec.model import Assignment, Grid, Model

_WORDS = np.array([status.word for status in Status], dtype=object)
Columns = dict[str, Array]


@dataclass(frozen=True)
class Swept:
    """The last grid changes fastest. `columns` is empty if the rows were passed on and not kept."""

    model: Model
    grids: tuple[Grid, ...]
    measures: tuple[str, ...]
    columns: Columns
    warnings: tuple[Diagnostic, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(grid.count for grid in self.grids)

    def data(self) -> dict[str, Any]:
        return {"rows": as_rows(self.columns)}


def as_rows(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]


def sweep(
    model: Model,
    vary: tuple[Grid, ...],
    of: tuple[Assignment, ...] = (),
    execution: Execution | None = None,
    pass_on: Callable[[Columns], None] | None = None,
    keep: bool = True,
) -> Swept:
    """By default, of the states and the catches. `pass_on` gets the rows as they are finished."""
    default = [*(state.name for state in model.states), *(state.catch_name for state in model.harvested)]
    # A measure's text is its heading, which must not be taken for the column of that name.
    measures = {"(status)" if m.name == "status" else m.name: m.formula for m in of} or {x: Symbol(x) for x in default}
    shape, tally, kept = [grid.count for grid in vary], Tally(), []
    if keep and math.prod(shape) > limits.KEPT_RUNS:
        hint = "the command, without `--plot`, streams a larger one"
        raise SpecError(
            diagnose(Code.TOO_LARGE, None, hint, what="this sweep", limit=f"{limits.KEPT_RUNS:,} runs in memory")
        )

    def points_at(members: Array) -> Mapping[str, Array]:
        return {
            grid.name: grid.values(index) for grid, index in zip(vary, np.unravel_index(members, shape), strict=True)
        }

    try:
        for finished in run_ensemble(
            model, math.prod(shape), points_at, list(measures.values()), execution or Execution()
        ):
            columns = {varied_column(name, [*measures, "status"]): values for name, values in finished.points.items()}
            columns |= dict(zip(measures, finished.values, strict=True)) | {"status": _WORDS[finished.status]}
            tally.add(finished, list(measures))
            if pass_on:
                pass_on(columns)
            if keep:
                kept.append(columns)
    except ComputationError as error:
        error.rows = _joined(kept)
        raise
    return Swept(model, vary, tuple(measures), _joined(kept), (*fixed_step_warnings(model), *tally.warnings()))


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}
