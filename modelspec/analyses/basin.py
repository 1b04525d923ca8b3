"""The fate of each start on a grid: the attractor at which it ends, however long that takes."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from modelspec.analyses.analyze import Facts, analyze
from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose
from modelspec.dynamics.autonomous import autonomous, time_span
from modelspec.dynamics.long_run.basins import DIVERGED, UNDECIDED, Sorted, Sorter
from modelspec.dynamics.long_run.cycles import Orbit
from modelspec.dynamics.long_run.endings import Classifier
from modelspec.dynamics.long_run.fates import CYCLE, IRREGULAR
from modelspec.dynamics.manifolds import Manifold, manifolds
from modelspec.dynamics.paths import Path, run_path
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Simulator
from modelspec.model import Grid, Model
from modelspec.model.delays import without_histories
from modelspec.symbolic.system import System

_MOST_SAMPLED = 6  # attractors, for each of which two runs are drawn
_SAMPLE_SPANS = (2, 0.5)  # times the spec's own run: the second, if the first fails or takes too many steps
_MOST_DOUBTS = 3


@dataclass(frozen=True)
class Attractor:
    """`point` is None for `diverged` and `undecided`. Where there is a `range`, it is one point within that."""

    kind: str
    point: dict[str, float] | None
    count: int
    stable: bool | None = None  # false for an equilibrium that only starts on its stable manifold reach
    range: dict[str, tuple[float, float]] | None = None
    period: float | None = None  # of a cycle that repeats itself exactly


@dataclass(frozen=True)
class Basins:
    model: Model
    grids: tuple[Grid, ...]
    attractors: tuple[Attractor, ...]
    labels: Array  # indices into `attractors`, with an axis for each grid
    cycles: dict[int, Orbit]
    edges: tuple[Manifold, ...]  # the stable manifolds of saddles
    samples: tuple[tuple[int, Path], ...]
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        grid = {grid.name: grid.values(np.arange(grid.count)) for grid in self.grids}
        return {"attractors": [asdict(a) for a in self.attractors], "grid": grid, "labels": self.labels.tolist()}


def basin(model: Model, vary: tuple[Grid, ...], execution: Execution | None = None) -> Basins:
    model = without_histories(model)
    flow, left_out = autonomous(model, "")
    facts, shape, simulator = analyze(flow), [grid.count for grid in vary], Simulator(model)
    indices = np.unravel_index(np.arange(math.prod(shape)), shape)
    starts = {grid.name: grid.values(index) for grid, index in zip(vary, indices, strict=True)}
    _check_starts(simulator, starts)

    classifier = Classifier(model, facts.equilibria.points, execution or Execution())
    has_continuum = bool(facts.equilibria.continua) and not left_out
    found = Sorter(classifier, has_continuum).sort(starts, execution.progress if execution else None)
    present, places, counts = np.unique(found.labels, return_inverse=True, return_counts=True)
    ranks = sorted(range(len(present)), key=lambda k: (present[k] < 0, -counts[k], k))
    order, labels = present[ranks].tolist(), np.argsort(ranks)[places]

    is_plane = [grid.name for grid in vary] == [state.name for state in model.states] and len(vary) == 2
    has_edges = is_plane and not (left_out or model.has_memory) and min(shape) > 1 and len(order) > 1
    saddles = manifolds(System(flow), _around(vary, facts), facts.equilibria.points) if has_edges else ()
    return Basins(
        model=model,
        grids=vary,
        attractors=tuple(_attractor(model, found, label, has_continuum) for label in order),
        labels=labels.reshape(shape),
        cycles={k: orbit for k, label in enumerate(order) if label >= 0 and (orbit := found.endings[label].orbit)},
        edges=tuple(manifold for manifold in saddles if manifold.kind == "stable"),
        samples=tuple(_samples(simulator, model, starts, labels)),
        warnings=(*_undecided(found), *_of_the_past(model), *classifier.regime.warnings),
    )


def _check_starts(simulator: Simulator, starts: Mapping[str, Array]) -> None:
    """The simulator refuses one that is below a state's bound, and says why."""
    with suppress(ComputationError):
        simulator.run({name: float(values.min()) for name, values in starts.items()}, effort=1)


def _attractor(model: Model, found: Sorted, label: int, has_continuum: bool) -> Attractor:
    members = found.labels == label
    count = int(members.sum())
    if label in (UNDECIDED, DIVERGED):
        return Attractor("undecided" if label == UNDECIDED else "diverged", None, count)
    ending = found.endings[label]
    if orbit := ending.orbit:
        kind = IRREGULAR if ending.regime == IRREGULAR else CYCLE
        return Attractor(kind, orbit.start, count, ending.is_stable, orbit.range, orbit.period)
    if has_continuum and not ending.is_exact and len(ending.mean) == len(model.states):
        means = zip((state.name for state in model.states), found.means[:, members], strict=True)
        spans = {name: (float(row.min()), float(row.max())) for name, row in means}
        return Attractor("equilibrium", ending.mean, count, range=spans)
    return Attractor("equilibrium", ending.mean, count, ending.is_stable)


def _samples(
    simulator: Simulator, model: Model, starts: Mapping[str, Array], labels: Array
) -> Iterator[tuple[int, Path]]:
    first, last = time_span(model)
    for label in range(min(labels.max() + 1, _MOST_SAMPLED)):
        members = np.flatnonzero(labels == label)
        for member in np.unique(members[[len(members) // 5, len(members) * 7 // 11]]):
            start = {name: float(values[member]) for name, values in starts.items()}
            for spans in _SAMPLE_SPANS:
                with suppress(ComputationError):
                    yield label, run_path(simulator, model, start, spans * (last - first))
                    break


def _undecided(found: Sorted) -> Iterator[Diagnostic]:
    if count := int((found.labels == UNDECIDED).sum()):
        reason = "; or ".join(found.doubts[:_MOST_DOUBTS])
        yield diagnose(Code.UNDECIDED, count=f"{count:,} of {len(found.labels):,}", reason=reason)


def _of_the_past(model: Model) -> Iterator[Diagnostic]:
    if model.has_delays:
        yield diagnose(Code.CONSTANT_PAST)


def _around(grids: tuple[Grid, ...], facts: Facts) -> list[Grid]:
    """The grid and the feasible equilibria."""
    spans = ([g.low, g.high, *(e.point[g.name] for e in facts.equilibria.points if e.feasible)] for g in grids)
    return [Grid(grid.name, min(span), max(span), 2) for grid, span in zip(grids, spans, strict=True)]
