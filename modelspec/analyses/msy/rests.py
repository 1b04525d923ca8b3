"""Equilibria, and what each is worth."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.steady import VALUE, Describe, SteadyBranches, mean_of
from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.families import (
    ALL_BUT_ZERO,
    NOTHING,
    SMALL_MODEL,
    CaseRoots,
    Roots,
    absent_at,
    constants_but,
)
from modelspec.dynamics.branches.stretches import Point
from modelspec.dynamics.branches.tracing import Tracer
from modelspec.dynamics.equilibria.lagged_terms import lagged_terms
from modelspec.dynamics.equilibria.rest_points import find_rest
from modelspec.dynamics.equilibria.search import Effort
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.dynamics.long_run.fates import EQUILIBRIUM, Fates
from modelspec.dynamics.long_run.regime import Regime
from modelspec.dynamics.long_run.rests import resting_points
from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.model.delays import at_rest
from modelspec.model.evaluation import Evaluator, initial_values, value_of
from modelspec.model.trees import symbols_in, written_out
from modelspec.numerics.continuation import Axis
from modelspec.symbolic.regimes import Slide
from modelspec.symbolic.system import System

_TO_ONE_SIDE = 1e-10  # of a state: a step off a threshold


class Rests:
    kind = EQUILIBRIUM

    def __init__(self, regime: Regime) -> None:
        self._regime, model = regime, regime.model
        self.is_map, self._states = model.kind == "map", [state.symbol for state in model.states]
        self._yields = [Symbol(state.yield_name) for state in model.harvested]
        self._harvests = Evaluator([regime.of_controls(state.harvest) for state in model.harvested])
        self._equations = Evaluator([regime.of_controls(state.equation) for state in model.harvested])
        constants = {x: f for x, f in model.formulas.items() if x.name not in regime.controls and x not in self._yields}
        self._objective = Evaluator([at_rest(written_out(regime.objective, constants))])

    def _taken(self, point: Point, held: Sequence[str]) -> list[float]:
        """A stock that its bound holds yields no more than flows into it."""
        if not held:
            return self._harvests(point)
        taken, flows = [], zip(self._harvests(point), self._equations(point), strict=True)
        for state, (wanted, equation) in zip(self._regime.model.harvested, flows, strict=True):
            inflow = equation - point[state.symbol] if self.is_map else equation
            taken.append(np.minimum(wanted, np.maximum(inflow, 0)) if state.name in held else wanted)
        return taken

    def _worth(self, point: Point, held: Sequence[str], yields: Sequence[float] | None = None) -> Array:
        """The yields, then the value."""
        for trial in (point, {x: value or np.float64(ALL_BUT_ZERO) for x, value in point.items()}):
            taken = self._taken(trial, held) if yields is None else yields
            values = np.array([*taken, *self._objective(trial | dict(zip(self._yields, taken, strict=True)))])
            if np.isfinite(values).all():
                break
        return np.where(np.abs(values) < NOTHING, 0, values)

    def _on_slide(self, family: CaseRoots, point: Point, yields: Sequence[float] | None = None) -> Array:
        """As `_worth`, but each is the mean over the two sides of every threshold."""
        on = self._worth(point, family.held, yields)
        mean = on.copy()
        for slide in family.case.slides:
            below, above = (self._worth(side, family.held, yields) for side in self._sides(slide, point))
            mean += below - on + point[slide.share] * (above - below)
        return mean

    def _sides(self, slide: Slide, point: Point) -> list[Point]:
        """Just below the threshold, and just above."""
        level = self._regime.of_controls(slide.level)
        x = next(x for x in symbols_in(level) if x in self._states)
        sides = [point | {x: point[x] + sign * _TO_ONE_SIDE * (abs(point[x]) or 1)} for sign in (-1, 1)]
        return sorted(sides, key=lambda side: value_of(level, side))

    def describer(self, fixed: Mapping[str, float]) -> Describe:
        def describe(roots: Roots, u: Array) -> Point:
            point = {**{Symbol(name): np.float64(value) for name, value in fixed.items()}, **roots.point(u)}
            if isinstance(roots, CaseRoots) and roots.case.slides:  # the value is that of the mean yields, as in a run
                worth = self._on_slide(roots, point, list(self._on_slide(roots, point)[:-1]))
            else:
                worth = self._worth(point, roots.held)
            means = {mean_of(x.name): point[x] for x in self._states}
            return point | means | dict(zip([*self._yields, VALUE], worth, strict=True))

        return describe

    def trace(self, grid: Grid, fixed: Mapping[str, float], at: Array, fates: Fates) -> SteadyBranches:
        tracer = Tracer(with_values(self._regime.model, fixed), grid)
        if len(self._states) > SMALL_MODEL:  # no search finds them all, but the runs lead to those that matter
            tracer.trace(rests=resting_points(self._regime, {grid.name: at}, fates))
        else:  # the range may be so wide that all which matters lies before the first of the usual searches
            best = [float(at[np.nanargmax(fates.value)])] if np.isfinite(fates.value).any() else []
            tracer.trace([value for value in best if grid.low < value < grid.high])
        return SteadyBranches(tracer.followed, tracer.special, list(tracer.doubts))

    def near(self, grids: Sequence[Grid], at: Mapping[str, float], fate: Fates) -> Iterator[tuple[Roots, Array]]:
        model, controls = with_values(self._regime.model, at), [Symbol(grid.name) for grid in grids]
        system, constants = System(model), constants_but(model, controls)[1]
        check, lagged = RestCheck(system, constants), lagged_terms(system, constants)
        hints = [initial_values(model), dict(zip(self._states, np.nan_to_num(fate.mean[:, 0]), strict=True))]
        if system.obstacle():
            return
        for rest in find_rest(system, hints, Effort(is_brief=len(self._states) > SMALL_MODEL)).points:
            point = {x: float(value) for x, value in rest.point.items()} | {x: at[x.name] for x in controls}
            axes = {x: Axis(abs(point[x]) or 1, 1) for x in self._states}
            axes |= {x: Axis.over(grid.low, grid.high) for x, grid in zip(controls, grids, strict=True)}
            absent = absent_at(rest.case, point, constants)
            family = CaseRoots(rest.case, constants, absent, controls, axes, check, lagged)
            yield family, family.place(point)
