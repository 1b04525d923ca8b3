"""What keeps moving along a parameter: the range of a flow's cycle, or the points of a map's orbit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from sympy import S

from modelspec.dynamics.long_run.cycles import Tracker
from modelspec.dynamics.long_run.regime import regime_of_flow
from modelspec.dynamics.long_run.settling import UNBOUNDED, of_members, scales_of, settle, unevenly
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, Marks, run_members
from modelspec.model import Grid, Model, Simulation

_ORBITS, _ORBIT_POINTS = 700, 64
_ROUNDS_OF_MAP, _ROUNDS_OF_FLOW = 7, 8  # beside a bifurcation no number would do
_STEPS = 60_000  # in a window
_FIRST_TURNS = 8  # around a focus, in the first window
_BESIDE = 0.04  # of each state, at most


@dataclass(frozen=True)
class Oscillations:
    at: Array  # values of the parameter
    values: dict[str, Array]  # by state: for each value the orbit's points, or the cycle's least and greatest


def orbit_diagram(model: Model, over: Grid, execution: Execution) -> Oscillations | None:
    """From the model's own start. Only orbits that have not come to rest are kept."""
    windows = Windows(regime_of_flow(model, over.name), execution)
    controls = {over.name: np.linspace(over.low, over.high, _ORBITS)}
    fates = settle(windows, controls, windows.initial(controls), _ROUNDS_OF_MAP, _STEPS, shortest=_ORBIT_POINTS)
    if not fates.is_moving.any():
        return None
    names, states = [state.name for state in model.states], tuple(state.symbol for state in model.states)
    points = of_members(controls | dict(zip(names, fates.end, strict=True)), fates.is_moving)
    brief = replace(model, simulation=Simulation(start=S.Zero, end=S(_ORBIT_POINTS)))
    marks = Marks(tuple(map(float, range(_ORBIT_POINTS))), states)
    orbits = run_members(brief, points, (), execution, marks).values.reshape(len(names), _ORBIT_POINTS, -1)
    return Oscillations(points[over.name], {name: orbit.T for name, orbit in zip(names, orbits, strict=True)})


@dataclass(frozen=True)
class CycleSearch:
    found: Oscillations | None
    tried: int
    unknown: int  # of the runs that were tried: those that failed, or did not settle anywhere


def cycle_ranges(
    model: Model, name: str, foci: Mapping[str, Array], period: float, execution: Execution
) -> CycleSearch:
    """From beside each unstable focus, around which a turn takes about `period`."""
    windows, controls = Windows(regime_of_flow(model, name), execution), {name: foci[name]}
    starts = _beside(np.array([foci[state.name] for state in model.states]))
    fates = settle(windows, controls, starts, _ROUNDS_OF_FLOW, _STEPS, shortest=_FIRST_TURNS * period)
    tracker, ranges = Tracker(windows), {}
    for member in np.flatnonzero(fates.is_moving)[:, None]:
        if orbit := tracker.orbit(of_members(controls, member), fates.only(member)):
            ranges[float(foci[name][member[0]])] = orbit.range
    at = sorted(ranges)
    values = {state.name: np.array([ranges[value][state.name] for value in at]) for state in model.states}
    unknown = int((~fates.is_settled & (fates.failure != UNBOUNDED)).sum())
    return CycleSearch(Oscillations(np.array(at), values) if at else None, len(fates.kind), unknown)


def _beside(foci: Array) -> Array:
    """Each state is moved by a different part, since a run never leaves a line of symmetry. An absent one invades."""
    return np.asarray(foci + _BESIDE * unevenly(len(foci)) * scales_of(foci))
