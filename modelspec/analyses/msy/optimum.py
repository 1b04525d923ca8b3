"""Two ways to the best long run, which check each other: running the model, and following its steady states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Symbol

from modelspec.analyses.msy.ascent import ascend
from modelspec.analyses.msy.curves import Curve, Summit, curve_of
from modelspec.analyses.msy.formulas import Derivation
from modelspec.analyses.msy.orbits import Orbits
from modelspec.analyses.msy.rests import Rests
from modelspec.analyses.msy.steady import VALUE, Steady, mean_of
from modelspec.dynamics.boxes import Box, Climber, Points, peaks
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.costs import TINY_PART
from modelspec.dynamics.long_run.regime import Regime
from modelspec.dynamics.long_run.settling import EQUILIBRIUM, IRREGULAR, PERIODIC, Fates, nudged, settle
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Simulator
from modelspec.numerics.spectra import growth_rates

_SCAN = (80, 400, 640)  # for one control, two, and more
_STARTS = 4  # of an ascent
_PASSES = 3


@dataclass(frozen=True)
class Sustained:
    value: float
    at: dict[str, float]
    state: dict[str, float]
    limit: str
    formula: dict[str, Expr] | None
    regime: str  # equilibrium, periodic, cycle or irregular
    read: str  # when `state` is read
    mean: dict[str, float]
    after: dict[str, float] | None  # the state just after the pulse
    yields: dict[str, float]
    uncertainty: float  # of `value`, where that is an average over a run


class Survey:
    def __init__(self, regime: Regime, box: Box, execution: Execution) -> None:
        self.regime, self.box, self.windows = regime, box, Windows(regime, execution)
        self._names, self.rivals = [state.name for state in regime.model.states], list[Summit]()
        self._steady: Steady | None = None
        self._is_joined = not regime.jumps_within(box)  # or else no branch could be followed through the range
        if regime.is_autonomous and self._is_joined:
            self._steady = Rests(regime)
        elif regime.is_periodic and self._is_joined and not box.whole:
            self._steady = Orbits(Windows(regime, execution, rtol=1e-12))
        # A slow approach matters less where its end can be solved for.
        self._rounds = 10 if self._steady is None else 7 if regime.is_autonomous else 5
        pilot = self._settle(few := box.points(box.scan(4)), self.windows.initial(few), rounds=4)
        # A stock that is well built up may sustain what the spec's own start does not.
        ends = pilot.end[:, np.isfinite(pilot.value)]
        self._rich = ends.max(axis=1) if ends.size else None
        self.places = box.scan(_SCAN[min(len(box.grids), 3) - 1])
        self.fates = self.fates_at(box.points(self.places))

    def _settle(self, points: Points, starts: Array, rounds: int) -> Fates:
        return settle(self.windows, points, nudged(self.windows, starts), rounds)

    def from_own_start(self, points: Points) -> Fates:
        return self._settle(points, self.windows.initial(points), self._rounds)

    def fates_at(self, points: Points) -> Fates:
        fates = self.from_own_start(points)
        if self._rich is None:
            return fates
        levels = self._rich[: len(self._names), None]
        poor = np.flatnonzero((fates.mean < TINY_PART * levels).any(axis=0) & np.isfinite(fates.value))
        if not len(poor) or (
            self._steady and self.regime.is_autonomous and len(self._names) == len(self.box.grids) == 1
        ):
            return fates
        there = {name: values[poor] for name, values in points.items()}
        starts = self.windows.initial(there)
        starts[: len(levels)] = np.maximum(starts[: len(levels)], levels)
        return fates.improved(poor, self._settle(there, starts, self._rounds))

    def plane(self) -> Array | None:
        side = self.box.side(_SCAN[1])
        return self.fates.value[: side**2].reshape(side, side) if len(self.box.grids) == 2 and side > 5 else None

    def _curves(self, at: Mapping[str, float]) -> tuple[Curve, ...]:
        if len(self.box.grids) == 1:
            (grid,) = self.box.grids
            return (curve_of(self._steady, grid, {}, self.box.points(self.places)[grid.name], self.fates),)
        curves = []
        for axis, grid in enumerate(self.box.grids):
            fixed = {name: value for name, value in at.items() if name != grid.name}
            values = np.append(
                self.box.points(self.box.line(self.box.place(at), axis, _SCAN[0] // 2 + 1))[grid.name],
                at[grid.name],
            )
            points = {name: np.full(len(values), value) for name, value in fixed.items()} | {grid.name: values}
            curves.append(curve_of(self._steady, grid, fixed, values, self.fates_at(points)))
        return tuple(curves)

    def _controls(self, summit: Summit) -> dict[str, float]:
        return {grid.name: float(summit.point[Symbol(grid.name)]) for grid in self.box.grids}

    def _ascents(self, steady: Steady, at: Mapping[str, float], fate: Fates) -> list[Summit]:
        found = (ascend(self.regime, steady, *start, self.box.grids) for start in steady.near(self.box.grids, at, fate))
        return [summit for summit in found if summit is not None]

    def _best_steady(self) -> tuple[Summit | None, tuple[Curve, ...]]:
        steady, scores = self._steady, np.nan_to_num(self.fates.value, nan=-np.inf)
        if steady is None:
            return None, ()
        if len(self.box.grids) == 1:
            curves = self._curves({})
            self.rivals = list(curves[0].summits)
            return next(iter(self.rivals), None), curves
        order = np.argsort(-scores, kind="stable")
        for member in dict.fromkeys([*peaks(self.places, scores, _STARTS)[0], *order[[2, len(order) // 8]]]):
            inside = np.clip(self.places[:, member], 1e-9, 1 - 1.37e-3)  # an edge is often a bifurcation
            self.rivals += self._ascents(steady, self.box.point(inside), self.fates.only(np.array([member])))
        curves = ()
        for _ in range(_PASSES if self.rivals else 0):
            self.rivals.sort(key=lambda summit: -summit.value)
            best, curves = self.rivals[0], self._curves(self._controls(self.rivals[0]))
            along = max((curve.summits[0] for curve in curves if curve.summits), key=lambda s: s.value, default=best)
            if along.value <= best.value + 1e-8 * abs(best.value):
                break
            at = self._controls(along)
            self.rivals += [along, *self._ascents(steady, at, self.fates_at(as_points(at)))]
        return max(self.rivals, key=lambda summit: summit.value, default=None), curves

    def best(self) -> tuple[Sustained | None, tuple[Curve, ...]]:
        summit, curves = self._best_steady()
        bar = (
            -np.inf
            if summit is None
            else summit.value + 1e-6 * np.nanmax([abs(summit.value), *np.abs(self.fates.value)])
        )
        scores = _scores(self.fates)
        is_rival = (scores > bar) | (
            (scores > bar - 2e-3 * abs(bar)) & ~np.isin(self.fates.kind, [EQUILIBRIUM, PERIODIC])
        )
        if is_rival.any():
            finest = 1e-3 if self.fates.kind[np.argmax(scores)] == IRREGULAR else 1e-6
            climber = Climber(self.box, lambda points: _scores(self.fates_at(points)), thrifty=True, finest=finest)
            place, height = climber.summits(self.places, scores)[0]
            if height > bar:
                place = place if self._is_joined else self._amid_ties(place, height)
                at = self.box.point(np.where(np.abs(place - 0.5) > 0.5 - 1e-6, np.rint(place), place))
                self.rivals = []
                return self._averaged(at, climber), curves if len(at) == 1 and curves else self._curves(at)
        if summit is None:
            return None, curves or self._curves(self.box.point(np.full(len(self.box.grids), 0.5)))
        return self._exact(summit, curves), curves

    def _amid_ties(self, place: Array, height: float) -> Array:
        """On a plateau, rounding may draw the climb to its very edge, where the printed controls would be wrong."""
        for axis in range(len(place)) if not self.box.whole else ():
            line = self.box.line(place, axis, 81)
            is_tie = _scores(self.fates_at(self.box.points(line))) >= height - 1e-8 * abs(height)
            stretches = np.split(np.flatnonzero(is_tie), np.flatnonzero(np.diff(np.flatnonzero(is_tie)) > 1) + 1)
            if len(widest := max(stretches, key=len)) > 1:
                place = line[:, widest[len(widest) // 2]]
        return place

    def _averaged(self, at: dict[str, float], climber: Climber) -> Sustained:
        fate, place = self.fates_at(as_points(at)), self.box.place(at)
        around = climber.scores(place[:, None] + 30 * climber.finest * np.hstack([np.eye(len(at)), -np.eye(len(at))]))
        value, kind = float(fate.value[0]), str(fate.kind[0])
        is_cliff = not self.box.whole and (around < value - (0.3 if kind == IRREGULAR else 0.01) * abs(value)).any()
        mean = dict(zip(self._names, fate.mean[:, 0].tolist(), strict=True))
        carried = dict(zip(self.regime.carried, fate.end[:, 0].tolist(), strict=True))
        state = {x: carried[x] if mean[x] else 0.0 for x in mean} if kind == PERIODIC else mean
        return Sustained(
            value=value,
            at=at,
            state=state,
            limit="jump" if is_cliff else "range" if self.box.edges(at) else "interior",
            formula=None,
            regime=kind,
            read=self._reading(kind),
            mean=mean,
            after=self._after(at, carried | state) if kind == PERIODIC else None,
            yields={s.name: float(y) for s, y in zip(self.regime.model.harvested, fate.yields[:, 0], strict=True)},
            uncertainty=float(fate.error[0]),
        )

    def _exact(self, summit: Summit, curves: Sequence[Curve]) -> Sustained:
        assert self._steady is not None
        at, kind = self._controls(summit), self._steady.kind
        limit, edges = self._limit_at(summit, curves), self.box.edges(at)
        limit = None if limit and limit.type == "transcritical" and len(at) > 1 and edges else limit
        free = [name for name in at if name not in edges or (limit is not None and len(at) == 1)]
        point, formulas = Derivation(self.regime, summit, free).derive(limit)
        roots = summit.roots
        if point is not summit.point:  # the yields and the means must follow
            moved = self._steady.describer(self._controls(Summit(point, roots)))(roots, roots.place(point))
            point = moved | {x: point[x] for x in (*roots.variables, VALUE)}
        at = {name: float(f"{point[Symbol(name)]:z.14g}") for name in at}
        for name in (VALUE, *(Symbol(state.yield_name) for state in self.regime.model.harvested)):
            usual = max((np.nanmax(np.abs(b.states[name.name])) for curve in curves for b in curve.branches), default=0)
            point = point | {name: point[name] if abs(point[name]) > 1e-13 * usual else 0.0}
        scales = np.abs(np.nan_to_num(self.fates.mean)).max(axis=1)
        is_there = {x: abs(point[Symbol(x)]) > 1e-9 * scale for x, scale in zip(self._names, scales, strict=True)}
        state = {x: float(point[Symbol(x)]) if is_there[x] else 0.0 for x in self._names}
        carried = {name: float(point[Symbol(name)]) for name in self.regime.carried} | state
        return Sustained(
            value=float(point[VALUE]),
            at=at,
            state=state,
            limit=limit.type if limit else "range" if edges else "interior",
            formula=formulas and {"value" if x == VALUE else x.name: formula for x, formula in formulas.items()},
            regime=kind,
            read=self._reading(kind),
            mean=state if kind == EQUILIBRIUM else {x: float(point[mean_of(x)]) for x in self._names},
            after=self._after(at, carried) if kind == PERIODIC else None,
            yields={s.name: float(point[Symbol(s.yield_name)]) for s in self.regime.model.harvested},
            uncertainty=0.0,
        )

    def _limit_at(self, summit: Summit, curves: Sequence[Curve]) -> SpecialPoint | None:
        scales = np.abs(np.nan_to_num(self.fates.mean)).max(axis=1)
        for curve in curves:
            name, width = curve.grid.name, curve.grid.high - curve.grid.low
            for point in sorted(curve.special, key=lambda point: point.type == "switch"):
                gaps = [abs(point.state[x] - summit.point[Symbol(x)]) for x in self._names]
                is_here = abs(point.at[name] - summit.point[Symbol(name)]) <= 2e-5 * width
                if is_here and (gaps <= 1e-3 * (scales + np.abs(list(point.state.values())))).all():
                    return point
        return self._on_the_edge(summit) if len(curves) > 1 else None

    def _on_the_edge(self, summit: Summit) -> SpecialPoint | None:
        """With several controls, a curve through the optimum may only touch the stable states."""
        values = summit.roots.eigenvalues(summit.roots.place(summit.point))
        if values is None or self._steady is None or not len(values):
            return None
        growth, noise = growth_rates(values, is_map := self._steady.is_map), 1e-5 * np.abs(values).max()
        if growth.max() < -noise:
            return None
        state, critical = {x: float(summit.point[Symbol(x)]) for x in self._names}, values[np.argmax(growth)]
        is_rare = np.abs(list(state.values())) <= 1e-6 * np.abs(np.nan_to_num(self.fates.mean)).max(axis=1)
        kind = "transcritical" if is_rare.any() else "fold"
        if abs(critical) > 10 * noise:
            kind = "hopf" if not is_map else "neimark-sacker" if abs(critical.imag) > noise else "flip"
        return SpecialPoint(kind, self._controls(summit), state, None)

    def _reading(self, kind: str) -> str:
        if kind != PERIODIC:
            return "at rest" if kind == EQUILIBRIUM else "mean"
        return "before harvest" if self.regime.first_pulse else "start of period"

    def _after(self, at: dict[str, float], carried: dict[str, float]) -> dict[str, float] | None:
        if self.regime.first_pulse is None:
            return None
        time = float(self.windows.origin(as_points(at))[0])
        run = Simulator(self.regime.model).run(at | carried, start=time, end=time)
        return {name: float(run.series[name][-1]) for name in self._names}


def as_points(at: Mapping[str, float]) -> dict[str, Array]:
    return {name: np.array([value]) for name, value in at.items()}


def _scores(fates: Fates) -> Array:
    """The mean of an irregular run counts for no more than is sure of it."""
    return np.asarray(np.nan_to_num(fates.value - np.where(fates.kind == IRREGULAR, fates.error, 0), nan=-np.inf))
