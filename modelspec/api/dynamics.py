"""What `phase`, `basin`, `bifurcate` and `drift` return. Attributes have the names of the JSON keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from modelspec.api import frames
from modelspec.api.results import Result
from modelspec.model.printing import derived

if TYPE_CHECKING:
    from pandas import DataFrame

    from modelspec.analyses.analyze.summary import Equilibrium
    from modelspec.analyses.basin import Attractor, Basins
    from modelspec.analyses.bifurcate import Diagram
    from modelspec.analyses.drift import Drifts
    from modelspec.analyses.phase import Portrait
    from modelspec.dynamics.manifolds import Manifold
    from modelspec.dynamics.paths import Path


@dataclass(frozen=True)
class Branch:
    at: Mapping[str, NDArray[Any]]
    states: Mapping[str, NDArray[Any]]
    stability: str
    feasible: bool
    held: tuple[str, ...]


@dataclass(frozen=True)
class SpecialPoint:
    type: str
    at: Mapping[str, float]
    state: Mapping[str, float]
    formula: Mapping[str, str] | None
    period: float | None
    grows: str | None = None
    spirals: str | None = None


@dataclass(frozen=True)
class SteppedRun:
    step: float
    drift: Mapping[str, float]
    error: float | None


class Phase(Result):
    _command = "phase"
    _outcome: "Portrait"

    @property
    def window(self) -> Mapping[str, tuple[float, float]]:
        return {grid.name: (grid.low, grid.high) for grid in self._outcome.window}

    @property
    def equilibria(self) -> "Sequence[Equilibrium]":
        return self._outcome.facts.summary.equilibria

    @property
    def nullclines(self) -> Mapping[str, Sequence[NDArray[Any]]]:
        return {name: found.curves for name, found in self._outcome.nullclines.items()}

    @property
    def nullcline_formulas(self) -> Mapping[str, Sequence[str]]:
        return {name: tuple(map(derived, found.formulas)) for name, found in self._outcome.nullclines.items()}

    @property
    def manifolds(self) -> "Sequence[Manifold]":
        return self._outcome.manifolds

    @property
    def trajectories(self) -> "Sequence[Path]":
        return self._outcome.paths


class Basin(Result):
    _command = "basin"
    _outcome: "Basins"

    @property
    def attractors(self) -> "Sequence[Attractor]":
        return self._outcome.attractors

    @property
    def labels(self) -> NDArray[Any]:
        """Indices into `attractors`, with an axis for each grid."""
        return self._outcome.labels

    def to_frame(self) -> "DataFrame":
        """A row for each start: its values, the index of its `attractor`, and the `kind` of that."""
        indices, labels = np.indices(self.labels.shape), self.labels.ravel()
        starts = {grid.name: grid.values(own.ravel()) for grid, own in zip(self._outcome.grids, indices, strict=True)}
        kinds = np.array([attractor.kind for attractor in self.attractors], dtype=object)
        return frames.from_blocks([frames.side_by_side(starts, {"attractor": labels, "kind": kinds[labels]})])


class Bifurcations(Result):
    _command = "bifurcate"
    _outcome: "Diagram"

    @property
    def branches(self) -> Sequence[Branch]:
        return tuple(Branch(**branch) for branch in self._outcome.data()["branches"])

    @property
    def points(self) -> Sequence[SpecialPoint]:
        return tuple(SpecialPoint(**point.data()) for point in self._outcome.points)

    @property
    def transitions(self) -> Sequence[SpecialPoint]:
        return tuple(SpecialPoint(**point.data()) for point in self._outcome.transitions)

    def to_frame(self) -> "DataFrame":
        """A row for each point of a branch: the parameter, the states, `branch`, `stability` and `feasible`."""
        return frames.from_blocks(
            frames.side_by_side(own.at, own.states, {"branch": k, "stability": own.stability, "feasible": own.feasible})
            for k, own in enumerate(self.branches)
        )


class Drift(Result):
    _command = "drift"
    _outcome: "Drifts"

    @property
    def runs(self) -> Sequence[SteppedRun]:
        return tuple(SteppedRun(**run) for run in self._outcome.data()["runs"])

    @property
    def largest_step(self) -> float | None:
        return self._outcome.largest_step

    def to_frame(self) -> "DataFrame":
        """A row for each step: the `step`, the `error`, and the drift of each quantity."""
        rows = (frames.side_by_side({"step": run.step, "error": run.error}, run.drift) for run in self.runs)
        return frames.from_rows(rows)
