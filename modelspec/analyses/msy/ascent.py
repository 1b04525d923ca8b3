"""From one stable state to the best that is joined to it, with all the controls free."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sympy import S, Symbol

from modelspec.analyses.msy.curves import Summit
from modelspec.analyses.msy.steady import VALUE, Steady
from modelspec.dynamics.branches.families import Family, Roots
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.model.evaluation import Evaluator
from modelspec.numerics.spectra import growth_rates

_SLACK = 1e-7


def ascend(regime: Regime, steady: Steady, roots: Roots, start: Array, grids: Sequence[Grid]) -> Summit | None:
    """The states are unknowns too, so a fold is no obstacle. None if the start is not stable and feasible."""
    from scipy.optimize import minimize

    describe, count = steady.describer({}), len(grids)
    bounded = [s for s in regime.model.states if s.floor is not S.NegativeInfinity and s.symbol in roots.variables]
    lower, first = Evaluator([regime.of_controls(state.floor) for state in bounded]), describe(roots, start)
    spectrum = roots.eigenvalues(start)
    pace = 1.0 if spectrum is None else np.abs(spectrum).max(initial=0) or 1.0

    def margins(u: Array) -> Array:
        point, values = roots.point(u), roots.eigenvalues(u)
        growth = np.nan if values is None else growth_rates(values, steady.is_map).max(initial=-pace) / pace
        room = [(point[s.symbol] - x) / (abs(first[s.symbol]) or 1) for s, x in zip(bounded, lower(point), strict=True)]
        return np.nan_to_num([-growth, *room, *(roots.margins(u) if isinstance(roots, Family) else ())], nan=-1)

    if not np.isfinite(first[VALUE]) or margins(start).min() < -_SLACK:
        return None
    ends = np.array(
        [[axis.place(g.low), axis.place(g.high)] for axis, g in zip(roots.axes[-count:], grids, strict=True)]
    )
    conditions: list[dict[str, Any]] = [{"type": "ineq", "fun": margins}]
    if len(start) > count:
        balance = {
            "fun": lambda u: np.nan_to_num(roots.linearised(u)[0], nan=1e3),
            "jac": lambda u: np.nan_to_num(roots.linearised(u)[1]),
        }
        conditions.append({"type": "eq", **balance})
    best, u = first, start
    for _ in range(3):  # the scale of the value is known only as it goes
        scale = 10 * abs(best[VALUE]) or 1
        found = minimize(
            lambda v, scale=scale: np.nan_to_num(-describe(roots, v)[VALUE] / scale, nan=1e3),
            u,
            method="SLSQP",
            jac="3-point",
            bounds=[(None, None)] * (len(u) - count) + ends.tolist(),
            constraints=conditions,
            options={"ftol": roots.precision * 1e-4, "maxiter": 60},
        ).x
        is_on_edge = np.abs(found[-count:, None] - ends) < 1e-6
        found[-count:] = np.select(list(is_on_edge.T), list(ends.T), found[-count:])
        landed = roots.corrected(found, np.eye(len(u))[-count:] * is_on_edge.any(axis=1)[:, None])
        landed = found if landed is None and np.abs(roots.linearised(found)[0]).max() < 1e-9 else landed
        if landed is None or margins(landed).min() < -_SLACK or not describe(roots, landed)[VALUE] > best[VALUE]:
            break
        if not roots.is_confirmed(landed):
            break
        best, u = describe(roots, landed), landed
    for grid in grids:
        value = best[Symbol(grid.name)]
        near = (end for end in (grid.low, grid.high) if abs(value - end) <= 1e-9 * (grid.high - grid.low))
        best[Symbol(grid.name)] = next(near, value)
    return Summit(best, roots)
