"""What runs do where no equilibrium is stable: the range of a cycle, or the points of a map's orbit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.dynamics.autonomous import states_after
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Grid, Model

_ORBITS, _ORBIT_POINTS, _TRANSIENT = 700, 64, 4000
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
    """From beside each unstable focus. A large cycle may take much longer than the `period` near the focus."""
    points = {x: values * (1 if x == name else 1.02) for x, values in foci.items()}
    found: dict[float, Array] = {}
    for periods in (8, 48):
        left = {x: values[~np.isin(points[name], list(found))] for x, values in points.items()}
        found |= _steady_ranges(model, name, left, 300 * period, periods * period, execution)
    if not found:
        return None
    ranges = np.stack([found[value] for value in sorted(found)], axis=1)
    return Oscillations(np.sort(list(found)), {s.name: r for s, r in zip(model.states, ranges, strict=True)})


def _alive(model: Model, points: Mapping[str, Array]) -> dict[str, Array]:
    """A run that is dying out has no cycle, and would be slow to follow to where its rates are 0/0."""
    sizes = np.abs([points[state.name] for state in model.states])
    return {x: values[(sizes.max(axis=0) > 1e-40) & (sizes.min(axis=0) > 1e-200)] for x, values in points.items()}


def _steady_ranges(
    model: Model, name: str, points: Mapping[str, Array], wait: float, window: float, execution: Execution
) -> dict[float, Array]:
    """By the parameter's value. A range is kept if it holds a whole turn, and is the same after a second wait."""
    looks = []
    for _ in range(2):
        for share in (0.01, 0.03, 0.06, 0.1, 0.8):
            points = _alive(model, _settled(model, points, share * wait, execution)) if len(points[name]) else points
        if not len(points[name]):
            return {}
        runs = _sampled(model, points, np.tile(np.linspace(0, window, _SAMPLES), (len(points[name]), 1)), execution)
        looks.append((points[name], np.stack([runs.min(axis=2), runs.max(axis=2)], axis=2)))
    (earlier_at, earlier), (at, later) = looks
    earlier = earlier[:, np.isin(earlier_at, at)]
    extent, size = np.ptp(later, axis=2, keepdims=True), np.abs(later).max(axis=2, keepdims=True)
    rises = (np.diff((runs > later.mean(axis=2, keepdims=True)).astype(int), axis=2) > 0).sum(axis=2, keepdims=True)
    is_steady = (np.abs(later - earlier) <= 0.02 * extent + 1e-9 * size).all(axis=(0, 2))
    kept = is_steady & ((extent > 1e-5 * size) & (rises >= 2)).any(axis=(0, 2))
    return dict(zip(at[kept].tolist(), later[:, kept].swapaxes(0, 1), strict=True))
