"""From one stable state to the best that is joined to it, with all the controls free.

Where they are few, the states are unknowns too, so a fold is no obstacle. Otherwise they follow the controls.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from sympy import S, Symbol

from modelspec.analyses.msy.steady import VALUE, Steady, Summit
from modelspec.dynamics.branches.families import CaseRoots, Roots
from modelspec.dynamics.branches.stretches import Point
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.model.evaluation import Evaluator
from modelspec.numerics.optimisation.local import constrained_peak
from modelspec.numerics.spectra import growth_rates

_STAGES = 3  # the scale of the value is known only as the ascent goes
_FEW_UNKNOWNS = 6  # beside the controls. Each costs two more sets of eigenvalues at every step.
_SLIGHT = 0.01  # of the value: after a smaller gain, its scale was right
_SLACK = 1e-7  # of a margin: a summit often lies on a bifurcation, and may be this far past it
_ON_AN_EDGE, _EXACTLY_ON_IT = 1e-6, 1e-9  # of a range: where the optimiser stops short of it, and rounding
_AT_REST = 1e-9  # residuals that need no correction, which fails on a fold


def ascend(regime: Regime, steady: Steady, roots: Roots, start: Array, grids: Sequence[Grid]) -> Summit | None:
    """None if the start is not stable and feasible."""
    slope = _Slope(regime, steady, roots, start, grids)
    if not np.isfinite(slope.value(start)) or not slope.is_sustained(start):
        return None
    u = start
    for _ in range(_STAGES):
        higher = slope.climbed(u)
        if higher is None:
            break
        u, gain = higher, slope.value(higher) - slope.value(u)
        if gain < _SLIGHT * abs(slope.value(u)):
            break
    return Summit(_with_exact_edges(slope.point(u), grids), roots)


class _Slope:
    """The steady states around a start, as places among their roots. The controls are the last coordinates."""

    def __init__(self, regime: Regime, steady: Steady, roots: Roots, start: Array, grids: Sequence[Grid]) -> None:
        self._roots, self._describe, self._is_map = roots, steady.describer({}), steady.is_map
        bounded = [s for s in regime.model.states if s.floor is not S.NegativeInfinity and s.symbol in roots.variables]
        self._sizes = {state.symbol: abs(roots.point(start)[state.symbol]) or 1 for state in bounded}
        self._floors = Evaluator([regime.of_controls(state.floor) for state in bounded])
        spectrum = roots.eigenvalues(start)
        self._pace = 1.0 if spectrum is None else np.abs(spectrum).max(initial=0) or 1.0
        axes = zip(roots.axes[-len(grids) :], grids, strict=True)
        self._ends = np.array([[axis.place(grid.low), axis.place(grid.high)] for axis, grid in axes])

    def point(self, u: Array) -> Point:
        return self._describe(self._roots, u)

    def value(self, u: Array) -> float:
        return self.point(u)[VALUE]

    def margins(self, u: Array) -> Array:
        """From instability, from each state's floor, and from each switch."""
        point, values = self._roots.point(u), self._roots.eigenvalues(u)
        growth = np.nan if values is None else growth_rates(values, self._is_map).max(initial=-self._pace)
        floors = zip(self._sizes.items(), self._floors(point), strict=True)
        room = [(point[x] - floor) / size for (x, size), floor in floors]
        switches = self._roots.margins(u) if isinstance(self._roots, CaseRoots) else []
        return np.nan_to_num([-growth / self._pace, *room, *switches], nan=-1)

    def is_sustained(self, u: Array) -> bool:
        return bool(self.margins(u).min() >= -_SLACK)

    def climbed(self, u: Array) -> Array | None:
        """None unless the optimiser arrives at a sound state that is worth more."""
        has_few = 0 < len(u) - len(self._ends) <= _FEW_UNKNOWNS
        scale, tolerance = 10 * abs(self.value(u)) or 1, 1e-4 * self._roots.precision
        landed = self._landed((self._with_states_free if has_few else self._by_controls)(u, scale, tolerance))
        if landed is None or not (self.is_sustained(landed) and self.value(landed) > self.value(u)):
            return None
        return landed if self._roots.is_confirmed(landed) else None

    def _with_states_free(self, u: Array, scale: float, tolerance: float) -> Array:
        bounds = [*((None, None) for _ in u[len(self._ends) :]), *self._ends.tolist()]
        return constrained_peak(
            lambda v: self.value(v) / scale, u, bounds, self.margins, self._roots.linearised, tolerance
        )

    def _by_controls(self, u: Array, scale: float, tolerance: float) -> Array:
        """Each root is found from the one before it."""
        count, found = len(self._ends), [u]

        @cache
        def root(*controls: float) -> Array | None:
            v = self._roots.corrected(np.append(found[-1][:-count], controls), np.eye(len(u))[-count:])
            found.extend([] if v is None else [v])
            return v

        def height(controls: Array) -> float:
            return np.nan if (v := root(*controls)) is None else self.value(v) / scale

        def least_margin(controls: Array) -> Array:
            return np.array([-1 if (v := root(*controls)) is None else self.margins(v).min()])

        top = root(*constrained_peak(height, u[-count:], self._ends.tolist(), least_margin, None, tolerance))
        return u if top is None else top

    def _landed(self, u: Array) -> Array | None:
        """The root beside a place. A control that is all but on an edge is held there."""
        count = len(self._ends)
        is_on_edge = np.abs(u[-count:, None] - self._ends) < _ON_AN_EDGE
        u = np.append(u[:-count], np.select(list(is_on_edge.T), list(self._ends.T), u[-count:]))
        held = np.eye(len(u))[-count:] * is_on_edge.any(axis=1)[:, None]
        root = self._roots.corrected(u, held)
        return u if root is None and np.abs(self._roots.linearised(u)[0]).max() < _AT_REST else root


def _with_exact_edges(point: Point, grids: Sequence[Grid]) -> Point:
    edges = {
        Symbol(grid.name): end
        for grid in grids
        for end in (grid.low, grid.high)
        if abs(point[Symbol(grid.name)] - end) <= _EXACTLY_ON_IT * (grid.high - grid.low)
    }
    return point | edges
