"""Values of the parameters at which the rates exist only as a limit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec.diagnostics import Code, ComputationError, diagnose
from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.long_run.regime import Regime
from modelspec.model import TIME, Grid, Model
from modelspec.model.delays import at_rest
from modelspec.model.evaluation import Evaluator, initial_values, parameter_values
from modelspec.model.trees import written_out

_BESIDE = 1e-6  # a constant's value
_INWARD = 1e-4  # of a range


def _anywhere(grid: Grid) -> float:
    """At no round value, where something special is likely."""
    return 0.382 * grid.low + 0.618 * grid.high


def _any_time(model: Model) -> dict[Symbol, np.float64]:
    """And any catches."""
    return dict.fromkeys([TIME, *(Symbol(state.catch_name) for state in model.harvested)], np.float64(1.23))


def check_constants(regime: Regime, over: Sequence[Grid]) -> None:
    """Rates that are 0/0 in every state, as Pella and Tomlinson's are at p = 0, have no branches to follow."""
    model = with_values(regime.model, {grid.name: _anywhere(grid) for grid in over})
    rates = Evaluator([at_rest(written_out(formula, model.defined)) for formula in model.dynamics()])
    constants = {x: np.float64(value) for x, value in parameter_values(model).items()}
    states = {x: value * np.array([0.37, 1.13]) + 0.01 for x, value in initial_values(model).items()}

    def has_values(changes: dict[Symbol, Any]) -> bool:
        return all(np.isfinite(rate).any() for rate in rates(constants | states | _any_time(model) | changes))

    if has_values({}):
        return
    for x, value in constants.items():
        if has_values({x: value + _BESIDE}):
            hint = f"write the limit as a formula of its own, or use a value close by, such as {value + _BESIDE:.7g}"
            reason = f"at {x} = {value:g} the rates have a value only as a limit"
            raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="long run", reason=reason))


def where_defined(regime: Regime, over: Sequence[Grid]) -> tuple[Grid, ...]:
    """An end of a range at which the rates have no value, such as a reserve of size 0, is only approached."""
    rates = Evaluator([regime.of_controls(formula) for formula in regime.model.dynamics()])
    point = {Symbol(name): np.float64(0.3 + k / 7) for k, name in enumerate(regime.carried)} | _any_time(regime.model)
    point |= {Symbol(grid.name): np.float64(_anywhere(grid)) for grid in over}

    def has_values(name: str, value: float) -> bool:
        return bool(np.isfinite(rates(point | {Symbol(name): np.float64(value)})).all())

    def usable(name: str, end: float, other: float) -> float:
        inside = end + _INWARD * (other - end)
        return inside if has_values(name, inside) and not has_values(name, end) else float(end)

    return tuple(Grid(g.name, usable(g.name, g.low, g.high), usable(g.name, g.high, g.low), g.count) for g in over)
