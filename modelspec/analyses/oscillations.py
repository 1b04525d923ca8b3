"""What runs do where no equilibrium is stable: the range of a cycle, or the points of a map's orbit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.analyses.autonomous import states_after
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Grid, Model

_ORBITS, _ORBIT_POINTS, _TRANSIENT = 400, 64, 4000
_SAMPLES = 600  # of a cycle, over several of its periods


@dataclass(frozen=True)
class Oscillations:
    at: Array  # values of the parameter
    values: dict[str, Array]  # by state: for each value the orbit's points, or the cycle's least and greatest


def _sampled(model: Model, points: Mapping[str, Array], durations: Array, execution: Execution) -> Array:
    """By state, member and duration. `durations` is by member and sample."""
    repeated = {name: np.repeat(values, durations.shape[1]) for name, values in points.items()}
    return states_after(model, repeated, durations.ravel(), execution)[0].reshape(-1, *durations.shape)


def _settled(
    model: Model, points: Mapping[str, Array], duration: Array | float, execution: Execution
) -> dict[str, Array]:
    """The points, moved on. Those whose run fails are dropped."""
    states, _ = states_after(model, points, duration, execution)
    moved = {**points, **{state.name: row for state, row in zip(model.states, states, strict=True)}}
    return {name: values[np.isfinite(states).all(axis=0)] for name, values in moved.items()}


def orbit_diagram(model: Model, over: Grid, execution: Execution) -> Oscillations | None:
    """From the model's own start. Only orbits that have not come to rest are kept."""
    points = _settled(model, {over.name: np.linspace(over.low, over.high, _ORBITS)}, _TRANSIENT, execution)
    if not len(points[over.name]):
        return None
    orbits = _sampled(
        model, points, np.tile(np.arange(_ORBIT_POINTS, dtype=float), (len(points[over.name]), 1)), execution
    )
    steps = np.diff(orbits, axis=2)
    turns = (steps.max(axis=2) > 1e-4 * np.abs(orbits).max(axis=2)) & (
        steps.min(axis=2) < -1e-4 * np.abs(orbits).max(axis=2)
    )
    kept = turns.any(axis=0) & np.isfinite(orbits).all(axis=(0, 2))
    return (
        Oscillations(points[over.name][kept], {s.name: o[kept] for s, o in zip(model.states, orbits, strict=True)})
        if kept.any()
        else None
    )


def cycle_ranges(
    model: Model, name: str, foci: Mapping[str, Array], period: float, execution: Execution
) -> Oscillations | None:
    """From beside each unstable focus. A range is kept only if it is the same after twice the time."""
    points = {x: values * (1 if x == name else 1.02) for x, values in foci.items()}
    ranges = []
    for _ in range(2):
        points = _settled(model, points, 300 * period, execution)
        if not len(points[name]):
            return None
        runs = _sampled(model, points, np.tile(np.linspace(0, 8 * period, _SAMPLES), (len(points[name]), 1)), execution)
        ranges.append((points[name], np.stack([runs.min(axis=2), runs.max(axis=2)], axis=2)))
    (earlier_at, earlier), (at, later) = ranges
    earlier, extent = earlier[:, np.isin(earlier_at, at)], np.ptp(later, axis=2, keepdims=True)
    size = np.abs(later).max(axis=2, keepdims=True)
    kept = (np.abs(later - earlier) <= 0.02 * extent + 1e-9 * size).all(axis=(0, 2)) & (extent > 1e-5 * size).any(
        axis=(0, 2)
    )
    return (
        Oscillations(at[kept], {s.name: r[kept] for s, r in zip(model.states, later, strict=True)})
        if kept.any()
        else None
    )
