"""Tell whether a run has settled on a cycle, and which other states lie on that cycle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.diagnostics import ComputationError
from modelspec.dynamics.autonomous import time_span
from modelspec.engine.batches import Array
from modelspec.engine.trajectory import Simulator
from modelspec.model import Model

_TURNS = 16  # of the cycle that are looked at, so that one which repeats only after several is seen
_ROWS = 6400
_EFFORT = 40_000  # solver steps
_CLOSE = 2e-3  # of the cycle's extent


@dataclass(frozen=True)
class Cycle:
    points: Array  # by time and state
    extent: Array  # of each state, as the unit of distance
    is_discrete: bool

    def contains(self, states: Array) -> Array:
        """`states` is by member and state."""
        from scipy.spatial import KDTree

        points, states = (
            self.points / self.extent,
            np.clip(np.nan_to_num(states / self.extent, nan=1e100), -1e100, 1e100),
        )
        gaps, nearest = KDTree(points).query(states, distance_upper_bound=0.1)
        nearest = np.minimum(nearest, len(points) - 1)
        for other in () if self.is_discrete else (np.maximum(nearest - 1, 0), np.minimum(nearest + 1, len(points) - 1)):
            chord, offset = points[other] - points[nearest], states - points[nearest]
            along = np.clip((offset * chord).sum(axis=1) / (np.square(chord).sum(axis=1) + 1e-300), 0, 1)
            gaps = np.minimum(gaps, np.linalg.norm(offset - along[:, None] * chord, axis=1))
        return np.asarray(gaps < _CLOSE)


def cycle_after(
    simulator: Simulator, model: Model, start: Mapping[str, float], state: Array, horizon: float, scales: Array
) -> Cycle | None:
    """The cycle on which the run from `start` is at the time `horizon`, when it is at `state`; or None."""
    names, origin, is_map = [s.name for s in model.states], time_span(model)[0], model.kind == "map"

    def watched(duration: float, offset: float = 1) -> Array:
        """With events, only the whole run knows what they have done."""
        given = start if model.events else dict(zip(names, state, strict=True))
        given = {name: value * offset for name, value in given.items()}
        times = {"first_row": origin + horizon} if model.events else {"start": origin + horizon}
        step = 1.0 if is_map else duration / _ROWS
        run = simulator.run(given, end=origin + horizon + duration, step=step, effort=_EFFORT, **times)
        return np.transpose([run.series[name] for name in names])

    try:
        duration = 4096.0 if is_map else _duration_of_turns(watched(horizon / 4), horizon / 4)
        points = watched(duration) if duration else np.zeros((0, len(names)))
        # Chaos fills the same range again and again too, but a run from beside it soon differs.
        if (
            is_map
            and (np.abs(watched(duration, 1 + 1e-10) - points) > 1e-3 * np.ptp(points, axis=0) + 1e-9 * scales).any()
        ):
            return None
    except ComputationError:
        return None
    if len(points) < 4 or (np.ptp(points, axis=0) <= 1e-7 * np.abs(points).max(axis=0)).all():
        return None
    # A species that is dying out on the way does not spoil the cycle, unless it is coming back.
    extent = np.maximum(np.ptp(points, axis=0), 1e-6 * scales)
    early, late = np.array_split(points, 2)
    is_rare = points.max(axis=0) < 1e-6 * scales
    has_drifted = np.abs([late.max(axis=0) - early.max(axis=0), late.min(axis=0) - early.min(axis=0)]) > _CLOSE * extent
    is_recovering = is_rare & (late.max(axis=0) > 1.01 * early.max(axis=0))
    if has_drifted.any() or is_recovering.any() or Cycle(early, extent, is_map).contains(late).mean() < 0.97:
        return None
    return Cycle(points, extent, is_map)


def _duration_of_turns(points: Array, duration: float) -> float:
    """From how often the liveliest state passes upward through its middle. Zero if it hardly does."""
    x = points[:, np.argmax(np.ptp(points, axis=0) / (np.abs(points).max(axis=0) + 1e-300))]
    turns = np.count_nonzero(np.diff((x > (x.max() + x.min()) / 2).astype(int)) > 0)
    return _TURNS * duration / turns if turns >= 3 else 0.0
