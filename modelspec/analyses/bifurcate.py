"""How the equilibria move, appear and lose their stability as one parameter changes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec.analyses.analyze import analyze
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose, listed
from modelspec.dynamics.autonomous import autonomous, with_values
from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL
from modelspec.dynamics.branches.families import SMALL_MODEL, constants_but
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Point, Stretch
from modelspec.dynamics.branches.tracing import MOST_STATES, Tracer
from modelspec.dynamics.long_run.oscillations import CycleSearch, Oscillations, orbit_diagram
from modelspec.dynamics.long_run.regime import regime_of_flow
from modelspec.dynamics.long_run.rests import resting_points
from modelspec.dynamics.long_run.settling import settle
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Grid, Model
from modelspec.model.evaluation import Evaluator
from modelspec.model.trees import symbols_in
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.system import System

_USUAL_GAPS = 0.1  # of the values tried. Beside a Hopf point a run is bound to be slow.
_RUNS, _ROUNDS, _STEPS = 16, 5, 20_000  # that look for stable equilibria; their windows, and the steps in each
_LAGS_CHECKED = 200  # values of the parameter
_FROM_AFAR = 40  # values at which a cycle is sought beside the stable equilibria


@dataclass(frozen=True)
class Diagram:
    model: Model
    over: Grid
    branches: tuple[Stretch, ...]
    points: tuple[SpecialPoint, ...]
    transitions: tuple[SpecialPoint, ...]  # from a node to a spiral, and where a branch ends at a switch or a bound
    oscillations: Oscillations | None
    searches: int
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        name, found = self.over.name, self.oscillations
        return {
            "branches": [{**vars(branch), "at": {name: branch.at}} for branch in self.branches],
            "points": [point.data() for point in self.points],
            "searches": self.searches,
            "transitions": [point.data() for point in self.transitions],
            "orbits" if self.model.kind == "map" else "cycles": found
            and {"at": {name: found.at}, "states": found.values},
        }


def bifurcate(model: Model, over: tuple[Grid, ...], execution: Execution | None = None) -> Diagram:
    (grid,), execution = over, execution or Execution()
    typical = {grid.name: grid.high * 0.618 + grid.low * 0.382}
    # The parameter may be what switches a forcing on.
    is_forced = System(with_values(model, typical)).depends_on_time
    flow, warnings = autonomous(model, "the diagram", always=is_forced)
    _check_size(flow)
    _check_lags(flow, grid)
    tracer = Tracer(flow, grid)
    with np.errstate(all="ignore"):
        tracer.trace(rests=_rests_of_runs(flow, grid, execution) if len(flow.states) > SMALL_MODEL else ())
        if tracer.has_continuum and (closed := analyze(with_values(flow, typical)).within_totals):
            gone = listed(f"`{state.name}`" for state in flow.states if state not in closed.reduced.states)
            instead = f"keeps the conserved totals at their initial values, and leaves out {gone}, which they determine"
            warnings.append(diagnose(Code.FLOW_ONLY, subject="the diagram", instead=instead))
            model = flow = replace(closed.reduced, parameters=flow.parameters)
            tracer = Tracer(flow, grid, closed.margins)
            tracer.trace()
    found = sorted(tracer.special, key=lambda point: point.at[grid.name])
    points = tuple(point for point in found if point.type not in (NODE_SPIRAL, "switch"))
    if model.kind == "map":
        oscillations = orbit_diagram(flow, grid, execution)
    else:
        oscillations, gaps = _cycles(flow, grid, tracer, execution)
        warnings += gaps
    warnings += [diagnose(Code.BRANCHES_MISSED, reason=doubt) for doubt in tracer.doubts]
    warnings += [diagnose(Code.POINTS_MISSED, reason=reason) for reason in tracer.omissions]
    warnings += [diagnose(Code.STABILITY_UNKNOWN, which="some branches", reason=reason) for reason in tracer.unjudged]
    transitions = tuple(point for point in found if point not in points)
    return Diagram(
        model, grid, tuple(tracer.branches), points, transitions, oscillations, tracer.searches, tuple(warnings)
    )


def _check_size(flow: Model) -> None:
    if len(flow.states) > MOST_STATES:
        reason = f"branches are followed for at most {MOST_STATES} states, and this model has {len(flow.states):,}"
        hint = "use fewer elements; or `sweep`, which shows where runs end at each value"
        raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="diagram", reason=reason))


def _check_lags(flow: Model, grid: Grid) -> None:
    """Those that the parameter sets."""
    if not flow.has_delays:
        return
    parameter, system = Symbol(grid.name), System(flow)
    lags = replaced(system.lags, constants_but(flow, [parameter])[1])
    for lag in (lag for lag in lags if symbols_in(lag) == [parameter]):
        if flow.kind == "map":
            reason = f"`{grid.name}` sets a lag, which in a map is whole, so no branch can be followed over it"
            hint = "use `analyze` with `--set` at each whole value, or `sweep`"
            raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason=reason))
        if (Evaluator([lag])({parameter: np.linspace(grid.low, grid.high, _LAGS_CHECKED)})[0] < 0).any():
            reason = f"part of this range of `{grid.name}` makes a lag negative"
            raise SpecError(diagnose(Code.BAD_CALL, None, "a run cannot read its future", reason=reason))


def _rests_of_runs(flow: Model, grid: Grid, execution: Execution) -> list[Point]:
    """No search finds every equilibrium of a large model, but those that its own start leads to must be drawn."""
    windows = Windows(regime_of_flow(flow, grid.name), execution)
    controls = {grid.name: _middles(grid, _RUNS)}
    fates = settle(windows, controls, windows.initial(controls), _ROUNDS, _STEPS)
    return resting_points(windows.regime, controls, fates)


def _middles(grid: Grid, count: int) -> Array:
    """Of so many equal parts of the range, since its ends are often special."""
    return np.linspace(grid.low, grid.high, 2 * count + 1)[1::2]


def _cycles(
    flow: Model, grid: Grid, tracer: Tracer, execution: Execution
) -> tuple[Oscillations | None, list[Diagnostic]]:
    """With a warning if the runs from beside many of the unstable foci tell nothing."""
    if not (tracer.periods or tracer.unjudged):  # nothing turns anywhere
        return None, []
    periods = [point.period for point in tracer.special if point.period] or tracer.periods or [0]
    search, foci = CycleSearch(flow, grid.name, float(np.median(periods)), execution), tracer.unstable_foci()
    unknown, tried = (search.around(foci), len(foci[grid.name])) if foci else (0, 0)
    values = _middles(grid, _FROM_AFAR)
    unstable = [branch for branch in tracer.branches if branch.feasible and branch.stability == "unstable"]
    search.from_afar(values, [_along(branch, grid.name, values) for branch in unstable])
    if unknown <= _USUAL_GAPS * tried:
        return search.found(), []
    gaps = f"has gaps: at {unknown} of the {tried} values that were tried, no run settled on one"
    return search.found(), [diagnose(Code.FLOW_ONLY, subject="the range of cycles", instead=gaps)]


def _along(branch: Stretch, parameter: str, values: Array) -> dict[str, Array]:
    """Its points at those of the values that it reaches."""
    at = values[(branch.at.min() <= values) & (values <= branch.at.max())]
    return {parameter: at} | {name: branch.between_rows(name, at) for name in branch.states}
