"""Equilibria, and what each is worth."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.steady import VALUE, Describe, Traced, mean_of
from modelspec.dynamics.autonomous import with_values
from modelspec.dynamics.branches.families import Family, Roots
from modelspec.dynamics.branches.stretches import Point
from modelspec.dynamics.branches.tracing import Tracer, absent_at, constants_but
from modelspec.dynamics.equilibria.rest_points import find_rest
from modelspec.dynamics.equilibria.verification import RestCheck
from modelspec.dynamics.long_run.regime import Regime
from modelspec.dynamics.long_run.settling import EQUILIBRIUM, Fates
from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.model.evaluation import Evaluator, initial_values, value_of
from modelspec.model.trees import symbols_in, written_out
from modelspec.numerics.continuation import Axis
from modelspec.symbolic.system import System


class Rests:
    kind = EQUILIBRIUM

    def __init__(self, regime: Regime) -> None:
        self._regime, model = regime, regime.model
        self.is_map, self._states = model.kind == "map", [state.symbol for state in model.states]
        self._yields = [Symbol(state.yield_name) for state in model.harvested]
        self._harvests = Evaluator([regime.of_controls(state.harvest) for state in model.harvested])
        self._inflows = Evaluator([regime.of_controls(state.equation) for state in model.harvested])
        constants = {x: f for x, f in model.formulas.items() if x.name not in regime.controls and x not in self._yields}
        self._objective = Evaluator([written_out(regime.objective, constants)])

    def _taken(self, point: Point, held: Sequence[str]) -> list[float]:
        """A stock that its bound holds yields no more than flows into it."""
        flows = zip(self._regime.model.harvested, self._harvests(point), self._inflows(point), strict=True)
        return [
            np.minimum(wanted, np.maximum(inflow - point[s.symbol] * self.is_map, 0)) if s.name in held else wanted
            for s, wanted, inflow in flows
        ]

    def _worth(self, point: Point, held: Sequence[str], yields: Sequence[float] | None = None) -> Array:
        """The yields, then the value."""
        for trial in (point, {x: value or np.float64(1e-150) for x, value in point.items()}):  # 0/0 may have a limit
            taken = self._taken(trial, held) if yields is None else yields
            values = np.array([*taken, *self._objective({**trial, **dict(zip(self._yields, taken, strict=True))})])
            if np.isfinite(values).all():
                break
        return np.where(np.abs(values) < 1e-100, 0, values)

    def _on_slide(self, roots: Family, point: Point) -> Array:
        """Each is the mean over the two sides. The value is that of the mean yields, as in a run."""

        def mixed(yields: Sequence[float] | None) -> Array:
            values = on = self._worth(point, roots.held, yields)
            for slide in roots.case.slides:
                level = self._regime.of_controls(slide.level)
                x = next(x for x in symbols_in(level) if x in self._states)
                sides = [{**point, x: point[x] + step * (abs(point[x]) or 1)} for step in (-1e-10, 1e-10)]
                below, above = (
                    self._worth(side, roots.held, yields) for side in sorted(sides, key=lambda s: value_of(level, s))
                )
                values = values - on + below + point[slide.share] * (above - below)
            return np.asarray(values)

        return mixed(list(mixed(None)[:-1]))

    def describer(self, fixed: Mapping[str, float]) -> Describe:
        def describe(roots: Roots, u: Array) -> Point:
            point = {**{Symbol(name): np.float64(value) for name, value in fixed.items()}, **roots.point(u)}
            worth = (
                self._on_slide(roots, point)
                if isinstance(roots, Family) and roots.case.slides
                else self._worth(point, roots.held)
            )
            means = {mean_of(x.name): point[x] for x in self._states}
            return point | means | dict(zip([*self._yields, VALUE], worth, strict=True))

        return describe

    def trace(self, grid: Grid, fixed: Mapping[str, float], at: Array, fates: Fates) -> Traced:
        tracer = Tracer(with_values(self._regime.model, fixed), grid)
        # The range may be so wide that all which matters lies before the first of the usual searches.
        best = [float(at[np.nanargmax(fates.value)])] if np.isfinite(fates.value).any() else []
        tracer.trace([value for value in best if grid.low < value < grid.high])
        return Traced(tracer.followed, tracer.special, list(tracer.doubts))

    def near(self, grids: Sequence[Grid], at: Mapping[str, float], fate: Fates) -> Iterator[tuple[Roots, Array]]:
        model, controls = with_values(self._regime.model, at), [Symbol(grid.name) for grid in grids]
        system, constants = System(model), constants_but(model, controls)[1]
        check = RestCheck(system, constants)
        hints = [initial_values(model), dict(zip(self._states, np.nan_to_num(fate.mean[:, 0]), strict=True))]
        for rest in () if system.obstacle() else find_rest(system, hints).points:
            point = {x: float(value) for x, value in rest.point.items()} | {x: at[x.name] for x in controls}
            axes = {x: Axis(abs(point[x]) or 1, 1) for x in self._states}
            axes |= {x: Axis.over(grid.low, grid.high) for x, grid in zip(controls, grids, strict=True)}
            family = Family(rest.case, constants, absent_at(rest.case, point, constants), controls, axes, check)
            yield family, family.place(point)
