"""What keeps moving along a parameter: the range of a flow's cycle, or the points of a map's orbit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Rational

from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.long_run.cycles import Orbit, Tracker, attracts
from modelspec.dynamics.long_run.fates import CYCLE, UNBOUNDED, Controls, Fates, beside, of_members
from modelspec.dynamics.long_run.regime import regime_of_flow
from modelspec.dynamics.long_run.settling import settle
from modelspec.dynamics.long_run.windows import Windows
from modelspec.dynamics.species import with_totals
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, Marks, run_members
from modelspec.model import Grid, Model, Simulation

_ORBITS, _ORBIT_POINTS = 700, 64
_LAGS_IN_ORBIT, _MOST_ORBIT_POINTS = 8, 512  # a turn takes several lags, so a long one calls for more points
_FEWEST_ORBITS, _ORBIT_STATES = 150, 7000  # a large model has fewer, so as to have about so many states in them all
_ROUNDS_OF_MAP, _ROUNDS_OF_FLOW = 7, 8  # beside a bifurcation no number would do
_ROUNDS_FROM_AFAR = 5  # most of these runs only spiral into a stable equilibrium
_STEPS = 60_000  # in a window
_FIRST_TURNS = 8  # around a focus, in the first window
_BESIDE = 0.04  # of each state, at most

Starts = Mapping[str, Array]  # the parameter and every state, by member


@dataclass(frozen=True)
class Oscillations:
    at: Array  # values of the parameter
    values: dict[str, Array]  # by state or array: for each value the orbit's points, or the cycle's least and greatest


def orbit_diagram(model: Model, over: Grid, execution: Execution) -> Oscillations | None:
    """From the model's own start. Only orbits that have not come to rest are kept."""
    windows = Windows(regime_of_flow(model, over.name), execution)
    count = int(np.clip(_ORBIT_STATES / len(model.states), _FEWEST_ORBITS, _ORBITS))
    controls = {over.name: np.linspace(over.low, over.high, count)}
    fates = settle(windows, controls, windows.initial(controls), _ROUNDS_OF_MAP, _STEPS, shortest=_ORBIT_POINTS)
    if not fates.is_moving.any():
        return None
    moving = of_members(controls, fates.is_moving)
    orbits = _next_points(windows, moving, fates.only(fates.is_moving), execution)
    names = [state.name for state in model.states]
    return Oscillations(moving[over.name], with_totals(dict(zip(names, orbits.mT, strict=True))))


def _next_points(windows: Windows, controls: Controls, fates: Fates, execution: Execution) -> Array:
    """By state, step and member. Runs with memory are made again from the spec's start, with its history."""
    model, size = windows.regime.model, len(fates.scale)
    start, reach = time_span(model)[0], windows.reach(controls, fates.end, fates.time).max()
    count = int(np.clip(_LAGS_IN_ORBIT * reach, _ORBIT_POINTS, _MOST_ORBIT_POINTS))
    names, states = [state.name for state in model.states], tuple(state.symbol for state in model.states)
    points = {**controls, **({} if windows.replay else dict(zip(names, fates.end, strict=True)))}
    orbits = np.empty((size, count, len(fates.time)))
    for time in np.unique(fates.time).tolist():
        members = np.flatnonzero(fates.time == time)
        span = Simulation(start=Rational(repr(start)), end=Rational(repr(time + count)))
        marks = Marks(tuple(time + step for step in range(count)), states)
        found = run_members(replace(model, simulation=span), of_members(points, members), (), execution, marks)
        orbits[..., members] = found.values.reshape(size, count, -1)
    return orbits


class CycleSearch:
    """Gathers a flow's attracting cycles, one at each value. A turn takes about `period`, or 0 if unknown."""

    def __init__(self, flow: Model, parameter: str, period: float, execution: Execution) -> None:
        self._parameter, self._names = parameter, [state.name for state in flow.states]
        self._windows, self._shortest = Windows(regime_of_flow(flow, parameter), execution), _FIRST_TURNS * period
        self._tracker = Tracker(self._windows)
        self._orbits: dict[float, Orbit] = {}

    def around(self, foci: Starts) -> int:
        """From beside unstable foci. Returns how many of the runs failed, or did not settle anywhere."""
        at = foci[self._parameter]
        fates = self._run(at, self._beside(foci), _ROUNDS_OF_FLOW)
        self._keep(at[fates.is_moving], fates.only(fates.is_moving))
        return int((~fates.is_settled & (fates.failure != UNBOUNDED)).sum())

    def from_afar(self, values: Array, unstable: Sequence[Starts]) -> None:
        """Where an equilibrium is stable, a cycle may still surround it. Only runs from outside can find that."""
        values = values[self._is_vacant(values, np.ptp(values) / len(values))]
        own = values, self._windows.initial({self._parameter: values})
        self._try([own, *((points[self._parameter], self._beside(points)) for points in unstable)], values, len(values))
        if self._orbits:
            self._try([(values, self._on_nearest_cycles(values))], values)

    def found(self) -> Oscillations | None:
        at = sorted(self._orbits)
        if not (ranges := [self._orbits[value].range for value in at]):
            return None
        return Oscillations(np.array(at), {name: np.array([own[name] for own in ranges]) for name in ranges[0]})

    def _try(self, groups: Sequence[tuple[Array, Array]], wanted: Array, own: int = 0) -> None:
        """Each group is of values and starts, of which so many at the front are the spec's `own`.

        Until some cycle attracts, the closed orbits may all be neutral.
        """
        at, starts = (np.concatenate(parts, axis=-1) for parts in zip(*groups, strict=True))
        is_wanted = np.isin(at, wanted) & ~np.isin(at, list(self._orbits))
        if not is_wanted.any():
            return
        at = at[is_wanted]
        fates = self._run(at, starts[:, is_wanted], _ROUNDS_FROM_AFAR, np.flatnonzero(is_wanted) < own)
        cycling = np.flatnonzero(fates.kind == CYCLE)
        cycling = cycling[np.unique(at[cycling], return_index=True)[1]]
        if not self._orbits:
            cycling = cycling[attracts(self._windows, {self._parameter: at[cycling]}, fates.only(cycling))]
        self._keep(at[cycling], fates.only(cycling))

    def _run(self, at: Array, starts: Array, rounds: int, is_own: Array | bool = False) -> Fates:
        windows, controls = self._windows, {self._parameter: at}
        source = windows.sources(controls, starts, is_own)
        return settle(windows, controls, starts, rounds, _STEPS, source=source, shortest=self._shortest or None)

    def _keep(self, at: Array, fates: Fates) -> None:
        for member, value in enumerate(at.tolist()):
            if orbit := self._tracker.orbit({self._parameter: np.array([value])}, fates.one(member)):
                self._orbits[value] = orbit

    def _beside(self, points: Starts) -> Array:
        return beside(np.array([points[name] for name in self._names]), _BESIDE)

    def _is_vacant(self, values: Array, reach: float) -> Array:
        return np.asarray((np.abs(values[:, None] - np.array(list(self._orbits))) > reach / 2).all(axis=1))

    def _on_nearest_cycles(self, values: Array) -> Array:
        nearest = [self._orbits[min(self._orbits, key=lambda at: abs(at - value))] for value in values]
        return np.array([[orbit.start[name] for orbit in nearest] for name in self._names])
