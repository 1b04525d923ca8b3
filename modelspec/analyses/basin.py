"""The fate of each start on a grid: the attractor at which it ends, however long that takes."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from modelspec.analyses.analyze import Facts, analyze
from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.dynamics.autonomous import autonomous
from modelspec.dynamics.long_run.cycles import Cycle
from modelspec.dynamics.long_run.fates import Sorter
from modelspec.dynamics.manifolds import Manifold, manifolds
from modelspec.dynamics.paths import Path
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Grid, Model
from modelspec.symbolic.system import System


@dataclass(frozen=True)
class Attractor:
    """`point` is None for `diverged` and `undecided`. For a cycle or a continuum it is one point within `range`."""

    kind: str
    point: dict[str, float] | None
    count: int
    stable: bool | None = None  # false for an equilibrium that only starts on its stable manifold reach
    range: dict[str, tuple[float, float]] | None = None


@dataclass(frozen=True)
class Basins:
    model: Model
    grids: tuple[Grid, ...]
    attractors: tuple[Attractor, ...]
    labels: Array  # indices into `attractors`, with an axis for each grid
    cycles: dict[int, Cycle]
    edges: tuple[Manifold, ...]  # the stable manifolds of saddles
    samples: tuple[tuple[int, Path], ...]
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        grid = {grid.name: grid.values(np.arange(grid.count)) for grid in self.grids}
        return {"attractors": [asdict(a) for a in self.attractors], "grid": grid, "labels": self.labels.tolist()}


def basin(model: Model, vary: tuple[Grid, ...], execution: Execution | None = None) -> Basins:
    flow, left_out = autonomous(model, "")
    facts, shape = analyze(flow), [grid.count for grid in vary]
    indices = np.unravel_index(np.arange(math.prod(shape)), shape)
    starts = {grid.name: grid.values(index) for grid, index in zip(vary, indices, strict=True)}
    sorter = Sorter(model, facts, not left_out, starts, execution or Execution())
    sorter.sort()
    order = sorted(
        set(sorter.labels.tolist()), key=lambda k: (sorter.fates[k]["point"] is None, -(sorter.labels == k).sum(), k)
    )
    labels = np.argsort(order)[np.searchsorted(np.sort(order), sorter.labels)]
    attractors = tuple(Attractor(count=int((sorter.labels == k).sum()), **sorter.fates[k]) for k in order)
    is_plane = (
        [grid.name for grid in vary] == [state.name for state in model.states] and len(vary) == 2 and not left_out
    )
    saddles = (
        manifolds(System(flow), _around(vary, facts), facts.equilibria.points) if is_plane and min(shape) > 1 else ()
    )
    undecided = sum(attractor.count for attractor in attractors if attractor.kind == "undecided")
    return Basins(
        model=model,
        grids=vary,
        attractors=attractors,
        labels=labels.reshape(shape),
        cycles={order.index(k): cycle for k, cycle in sorter.cycles.items() if k in order},
        edges=tuple(m for m in saddles if m.kind == "stable") if len(attractors) > 1 else (),
        samples=tuple(sorter.samples(labels)),
        warnings=(diagnose(Code.UNDECIDED, count=f"{undecided:,} of {len(labels):,}", reason=sorter.doubt),)
        if undecided
        else (),
    )


def _around(grids: tuple[Grid, ...], facts: Facts) -> list[Grid]:
    """The grid and the feasible equilibria."""
    spans = ([g.low, g.high, *(e.point[g.name] for e in facts.equilibria.points if e.feasible)] for g in grids)
    return [Grid(grid.name, min(span), max(span), 2) for grid, span in zip(grids, spans, strict=True)]
