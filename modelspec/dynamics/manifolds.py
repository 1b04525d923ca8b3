"""The curves along which a saddle in the plane is approached and left."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.model import Grid
from modelspec.model.evaluation import Evaluator
from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import newton_each
from modelspec.symbolic.system import System

_STEP = 0.01  # of the window, as the other lengths here are
_NEAR = 1e-3
_OVERHANG = 0.3  # a curve may leave the window this far, and still come back
_LONGEST = 15
_MOST_STEPS = 2500
_OFF_SADDLE = 1e-6  # where the eigenvector is still as good as the curve
_ACROSS, _REVERSED = 1e-4, -0.9  # a step across a pole, and the cosine by which the flow then turns
_PRECISION = 1e-9
_NUDGE = 1e-7  # for slopes, at about the square root of the rounding
_STALLED = 1e-7  # a map's step at a singular point, which its images near without end
_POINTS_PER_E_FOLD, _MOST_POINTS = 300, 400  # on the stretch of a map's eigenvector


@dataclass(frozen=True)
class Manifold:
    saddle: dict[str, float]
    kind: str
    direction: dict[str, float]
    curve: Array  # a list of [x, y], from the saddle outward


class _Plane:
    """The model's rates, in coordinates that run from 0 to 1 across the window."""

    def __init__(self, system: System, window: Sequence[Grid], equilibria: Sequence[Equilibrium]) -> None:
        self.lows, self.widths = np.array([[grid.low, grid.high - grid.low] for grid in window]).T
        self._states, self._changes = system.states, Evaluator(system.changes_at_values)
        self.ends = np.array([self.place(equilibrium) for equilibrium in equilibria])

    def place(self, equilibrium: Equilibrium) -> Array:
        return np.asarray((np.array(list(equilibrium.point.values())) - self.lows) / self.widths)

    def change(self, u: Array) -> Array:
        states = (self.lows + self.widths * u).T
        changes = np.broadcast_arrays(*self._changes(dict(zip(self._states, states, strict=True))), states[0])
        return np.asarray(np.transpose(changes[:2]) / self.widths)

    def image(self, u: Array) -> Array:
        return np.asarray(u + self.change(u))

    def is_lost(self, u: Array) -> Array:
        return np.asarray(~(np.abs(u - 0.5) < 0.5 + _OVERHANG).all(axis=-1))

    def end_near(self, u: Array) -> Array | None:
        gaps = np.linalg.norm(self.ends - u, axis=1)
        return self.ends[np.argmin(gaps)] if gaps.min() < _NEAR else None


def manifolds(system: System, window: Sequence[Grid], equilibria: Sequence[Equilibrium]) -> Iterator[Manifold]:
    """Both halves of each, for the saddles in the window. With lags they are not curves in this plane."""
    if system.has_lags:
        return
    plane = _Plane(system, window, equilibria)
    for saddle in equilibria:
        spectrum, start = saddle.behaviour.spectrum, plane.place(saddle)
        is_in_window = (np.abs(start - 0.5) <= 0.5 + _PRECISION).all()
        if saddle.behaviour.kind != "saddle" or spectrum is None or saddle.held or not is_in_window:
            continue
        for value, vector, growth in zip(spectrum.values, spectrum.vectors, spectrum.growth, strict=True):
            heading = np.real(vector) / plane.widths
            for side in heading / np.linalg.norm(heading) * np.array([[1], [-1]]):
                with np.errstate(all="ignore"):
                    path = (
                        _of_map(plane, start, side, value.real)
                        if system.is_map
                        else _of_flow(plane, start, side, growth)
                    )
                direction = side * plane.widths / np.linalg.norm(side * plane.widths)
                yield Manifold(
                    saddle=saddle.point,
                    kind="unstable" if growth > 0 else "stable",
                    direction=dict(zip(saddle.point, direction.tolist(), strict=True)),
                    curve=plane.lows + plane.widths * np.array([start, *path]),
                )


def _of_flow(plane: _Plane, start: Array, side: Array, sense: int) -> list[Array]:
    """At unit speed, backward in time for the stable one, to an equilibrium, a pole, or far from the window."""
    from scipy.integrate import DOP853  # slow to import, and only a saddle needs it

    def heading(_: float, u: Array) -> Array:
        change = plane.change(u)
        return np.asarray(sense * change / np.linalg.norm(change))

    def is_at_pole(u: Array) -> bool:
        ahead = heading(0, u)
        return bool(ahead @ heading(0, u + _ACROSS * ahead) < _REVERSED)

    solver = DOP853(
        heading, 0, start + _OFF_SADDLE * side, _LONGEST, rtol=_PRECISION, atol=_PRECISION, first_step=_OFF_SADDLE
    )
    path: list[Array] = []
    for _ in range(_MOST_STEPS):
        solver.max_step = min(10 * _STEP, max(np.linalg.norm(plane.ends - solver.y, axis=1).min(), _OFF_SADDLE))
        if solver.status != "running" or solver.step() is not None:
            break
        lengths = np.arange(np.floor(solver.t_old / _STEP * 2) + 1, solver.t / _STEP * 2) * _STEP / 2
        path += list(solver.dense_output()(lengths).T)
        if solver.t > 10 * _NEAR and (end := plane.end_near(solver.y)) is not None:
            return [*path, end]
        if plane.is_lost(solver.y) or is_at_pole(solver.y):
            break
    return [*path, solver.y]


def _of_map(plane: _Plane, start: Array, side: Array, multiplier: float) -> list[Array]:
    """Images of a short stretch of the eigenvector, under the map or under its inverse near the last preimage."""
    if multiplier == 0:
        return [start + _STEP * side]
    turns = 1 if multiplier > 0 else 2  # a negative multiplier swaps the two halves
    stretch = max(abs(multiplier), 1 / abs(multiplier)) ** turns
    count = int(np.clip(_POINTS_PER_E_FOLD * np.log(stretch), 2, _MOST_POINTS))
    points = start + np.outer(_NEAR / stretch ** np.linspace(1, 0, count), side)
    path = [points[0]]
    for _ in range(_MOST_STEPS * 4):
        for point in points:
            gap = np.linalg.norm(point - path[-1])
            if plane.is_lost(point) or gap > 10 * _STEP:
                return path
            if gap > _STEP / 2:
                path.append(point)
        if len(path) > 3 and (end := plane.end_near(points[-1])) is not None:
            return [*path, end]
        has_stalled = len(path) > 3 and np.abs(plane.change(points[-1])).max() < _STALLED
        if has_stalled or len(path) * _STEP / 2 > _LONGEST:
            break
        for _ in range(turns):
            points = plane.image(points) if abs(multiplier) > 1 else _preimages(plane, points, start, multiplier)
    return path


def _preimages(plane: _Plane, points: Array, saddle: Array, multiplier: float) -> Array:
    """Those nearest to where the linearised map would put them."""

    def linearise(guesses: Array) -> tuple[Array, Array]:
        images = plane.image(guesses)
        slopes = [(plane.image(guesses + nudge) - images) / _NUDGE for nudge in _NUDGE * np.eye(2)]
        return images - points, np.stack(slopes, axis=-1)

    return newton_each(linearise, saddle + (points - saddle) / multiplier, _PRECISION)
