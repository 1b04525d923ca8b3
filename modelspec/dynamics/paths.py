"""A run as a curve in the space of the states, with enough points to look smooth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.dynamics.autonomous import time_span
from modelspec.engine.batches import Array
from modelspec.engine.trajectory import Simulator
from modelspec.model import Model

_ROWS, _FINE_ROWS = 1500, 60_000
_LONGEST_CHORD = 0.03  # relative to the curve's extent
_EFFORT = 3000  # solver steps
Points = Mapping[str, float]


@dataclass(frozen=True)
class Path:
    start: dict[str, float]
    series: dict[str, Array]


def run_path(simulator: Simulator, model: Model, start: Points, duration: float | None = None) -> Path:
    first, last = time_span(model)
    last = last if duration is None else first + duration

    def path(**spacing: float) -> Path:
        run = simulator.run(start, effort=_EFFORT, end=last, **spacing)
        return Path(dict(run.initial), {name: run.series[name] for name in ("t", *run.initial)})

    if model.kind == "map":
        return path(step=1)
    if model.simulation.method != "auto" or last == first:
        return path()
    rough = path(step=(last - first) / _ROWS)
    if _chords(rough).max() <= _LONGEST_CHORD or len(model.states) > 20:
        return rough
    fine = path(step=(last - first) / _FINE_ROWS)
    chords = _chords(fine)
    moves_on = np.diff(np.floor(np.cumsum(chords) / (_LONGEST_CHORD / 2)), prepend=0) > 0
    kept = np.append(True, moves_on) | np.append(chords > _LONGEST_CHORD, True)  # both ends of a jump
    kept[:: _FINE_ROWS // 300] = True
    return Path(fine.start, {name: values[kept] for name, values in fine.series.items()})


def _chords(path: Path) -> Array:
    steps = [np.abs(np.diff(path.series[name])) / (np.ptp(path.series[name]) or 1) for name in path.start]
    return np.asarray(np.max(steps, axis=0))
