"""The flow in the space of the states: a line or a cobweb for one, a plane for two, and projections for more."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from modelspec.analyses.analyze import Facts, analyze
from modelspec.analyses.phase.nullclines import Nullcline, nullcline
from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose
from modelspec.dynamics.autonomous import autonomous, time_span
from modelspec.dynamics.manifolds import Manifold, manifolds
from modelspec.dynamics.paths import Path, Points, run_path
from modelspec.engine.trajectory import Simulator
from modelspec.model import Grid, Model
from modelspec.model.printing import derived
from modelspec.symbolic.system import System


@dataclass(frozen=True)
class Portrait:
    model: Model
    facts: Facts  # of the model without its events and its dependence on time
    system: System
    window: tuple[Grid, ...]  # of each state; those that are drawn come first
    drawn: int
    is_chosen: bool  # whether the caller named the axes
    nullclines: dict[str, Nullcline]
    manifolds: tuple[Manifold, ...]
    paths: tuple[Path, ...]  # the first is the one to stress
    warnings: tuple[Diagnostic, ...]

    @property
    def lag(self) -> float | None:
        """The longest, if it is constant and a run outlasts it. A lone state is drawn against its value then."""
        system = System(self.model)
        if not system.has_lags or system.lags_vary:
            return None
        longest = float(max(system.values.of_all(system.lags)))
        return longest if any(np.ptp(path.series["t"]) > longest for path in self.paths) else None

    def data(self) -> dict[str, Any]:
        return {
            "window": {grid.name: [grid.low, grid.high] for grid in self.window},
            "equilibria": [asdict(equilibrium) for equilibrium in self.facts.summary.equilibria],
            "nullclines": {name: list(found.curves) for name, found in self.nullclines.items()},
            "nullcline_formulas": {name: list(map(derived, found.formulas)) for name, found in self.nullclines.items()},
            "manifolds": [asdict(manifold) for manifold in self.manifolds],
            "trajectories": [asdict(path) for path in self.paths],
        }


def phase(
    model: Model, over: tuple[Grid, ...] = (), starts: tuple[Points, ...] = (), facts: Facts | None = None
) -> Portrait:
    """`facts` is the model's analysis, if that has been made already."""
    flow, warnings = autonomous(model, "the flow that is drawn")
    facts = facts if facts and not warnings else analyze(flow)
    system, simulator = System(flow), Simulator(model)
    paths = list(_paths(simulator, model, starts or [{}], warnings))
    chosen = {grid.name: grid for grid in over}
    window = [chosen.get(state.name) or _range_of(state.name, facts, system, paths) for state in model.states]
    if len(window) == 2 and not starts and not model.events:
        paths += _paths(simulator, model, _spread(window, system), [])
    is_plane = len(window) == 2 and not facts.obstacle and not system.has_lags
    if system.has_lags and len(window) <= 2:
        instead = "is not drawn, since the rates rest on the past too: there are only the runs and the equilibria"
        warnings = [diagnose(Code.FLOW_ONLY, subject="the flow", instead=instead), *warnings]
    doubts = (Code.INCOMPLETE.value.code, Code.NO_EQUILIBRIA_SOUGHT.value.code, Code.STABILITY_UNKNOWN.value.code)
    return Portrait(
        model=model,
        facts=facts,
        system=system,
        window=tuple(window if len(window) <= 2 else [*over, *(grid for grid in window if grid not in over)]),
        drawn=len(over) if len(window) > 2 and len(over) >= 2 else min(len(window), 3),
        is_chosen=bool(over),
        nullclines={s.name: nullcline(system, k, window) for k, s in enumerate(model.states) if is_plane},
        manifolds=tuple(manifolds(system, window, facts.equilibria.points)) if is_plane else (),
        paths=tuple(paths),
        warnings=(*warnings, *(warning for warning in facts.warnings if warning.code in doubts)),
    )


def _paths(simulator: Simulator, model: Model, starts: Sequence[Points], warnings: list[Diagnostic]) -> Iterator[Path]:
    """A run that fails, or takes long, is drawn as far as a shorter one gets."""
    first, last = time_span(model)
    for start in starts:
        for part in 4.0 ** -np.arange(7):
            duration = part * (last - first)
            try:
                yield run_path(simulator, model, start, float(np.ceil(duration) if model.kind == "map" else duration))
                break
            except ComputationError as failure:
                if part == 1:
                    warnings.append(diagnose(Code.PATH_CUT_SHORT, reason=failure.diagnostics[0].message))


def _range_of(name: str, facts: Facts, system: System, paths: Sequence[Path]) -> Grid:
    """Around the feasible equilibria and the runs, and down to the bound if that is near."""
    points = (*facts.equilibria.points, *(facts.within_totals.points if facts.within_totals else ()))
    marks = [e.point[name] for e in points if e.feasible]
    if len(system.states) > 2 and paths and np.ptp(paths[0].series[name]) < 0.1 * np.ptp(marks or [0]):
        # With no nullclines to show, a far saddle is not worth squeezing the run for.
        marks = [e.point[name] for e in points if e.feasible and e.behaviour.stability == "stable"]
    marks += [path.start[name] for path in paths]
    reach = 20 * max(map(abs, marks), default=0) or np.inf  # a run that shoots off does not set the scale
    if all(abs(path.series[name][-1]) <= reach for path in paths):  # but an epidemic, which comes back, does
        reach = max([reach, *(20 * abs(value) for path in paths for value in path.start.values())])
    values = np.concatenate([marks, *(path.series[name] for path in paths), [] if marks else [0.0]])
    values = values[np.abs(values) <= reach]
    low, high = float(values.min()), float(values.max())
    bound = float(next(bound for x, bound in system.least_feasible.items() if x.name == name))
    width = (high - low) if high - low > 1e-6 * abs(high) else abs(high) or 1
    low = bound if low - bound <= 2 * width else low - 0.25 * width
    return Grid(name, low, high + 0.25 * (width if low != bound else max(width, high - bound)), 2)


def _spread(window: Sequence[Grid], system: System) -> list[Points]:
    """A few starts around the feasible part of the window."""
    lows = [max(grid.low, float(bound)) for grid, bound in zip(window, system.least_feasible.values(), strict=True)]
    if any(low >= grid.high for low, grid in zip(lows, window, strict=True)):
        return []
    places = product((0.08, 0.9), repeat=2)
    return [{g.name: low + u * (g.high - low) for g, low, u in zip(window, lows, pair, strict=True)} for pair in places]
