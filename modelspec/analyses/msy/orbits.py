"""Orbits with the period of the events and seasons: the fixed points of the map from one period to the next."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.steady import VALUE, Describe, Traced, mean_of
from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL, changes_along
from modelspec.dynamics.branches.families import Roots
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Followed, Point, stability_of
from modelspec.dynamics.costs import species_of
from modelspec.dynamics.long_run.settling import FAILED, PERIODIC, Fates
from modelspec.dynamics.long_run.windows import Window, Windows
from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.numerics.continuation import Axis, follow, lies_on

_NUDGE = 2e-5  # of a place, for slopes
_TRACE = 1e-20  # of its scale: a species that is put in to see whether it would grow
_LEAST = 1e-5  # of its scale: a branch ends where a species gets this rare
_SEEDS, _MOST_BRANCHES = 24, 12


@dataclass(frozen=True)
class _Look:
    residuals: Array
    slopes: Array
    eigenvalues: Array | None
    window: Window  # its first member is the point itself


class Orbit(Roots):
    """A state is read at the start of a period. Absent species stay exactly absent."""

    longest_step, precision = 0.025, 1e-8

    def __init__(
        self, windows: Windows, grids: Sequence[Grid], fixed: Mapping[str, float], scales: Array, is_absent: Array
    ) -> None:
        self._windows, self._fixed, self._scales, self._is_absent = windows, fixed, scales, is_absent
        self._carried = [Symbol(name) for name in windows.regime.carried]
        self._controls = [Symbol(grid.name) for grid in grids]
        self._present = np.flatnonzero(~is_absent)
        self._is_species = np.isin(windows.regime.carried, species_of(windows.regime.model))[self._present]
        axes = {x: Axis(scale, float(np.arcsinh(1))) for x, scale in zip(self._carried, scales, strict=True)}
        axes |= {x: Axis.over(grid.low, grid.high) for x, grid in zip(self._controls, grids, strict=True)}
        super().__init__([*(self._carried[k] for k in self._present), *self._controls], axes)
        self._looks: dict[bytes, _Look | None] = {}

    def point(self, u: Array) -> Point:
        return dict.fromkeys(self._carried, 0.0) | super().point(u)

    def look(self, u: Array) -> _Look | None:
        if u.tobytes() not in self._looks:
            has_all = (u[: len(self._present)][self._is_species] > _LEAST).all() and np.abs(u).max() < 10
            self._looks[u.tobytes()] = self._looked(u) if has_all else None
        return self._looks[u.tobytes()]

    def _looked(self, u: Array) -> _Look | None:
        """Differences are taken upward only, since a run cannot start below a bound."""
        size, present, absent = len(u), self._present, np.flatnonzero(self._is_absent)
        places = u[:, None] + _NUDGE * np.hstack(
            [np.zeros((size, 1)), np.eye(size), 2 * np.eye(size), np.zeros((size, len(absent)))]
        )
        values = np.array([axis.value(row) for axis, row in zip(self.axes, places, strict=True)])
        carried = np.zeros((len(self._carried), places.shape[1]))
        carried[present] = values[: len(present)]
        carried[absent, 1 + 2 * size + np.arange(len(absent))] = _TRACE * self._scales[absent]
        controls = {name: np.full(places.shape[1], value) for name, value in self._fixed.items()}
        controls |= dict(zip(map(str, self._controls), values[len(present) :], strict=True))
        windows = self._windows
        window = windows.run(controls, carried, windows.origin(controls), windows.period(controls), tapered=False)
        if not np.isfinite(window.end).all() or window.end[absent, 0].any():
            return None

        def slopes_of(rows: Array) -> Array:
            return np.asarray(
                (4 * rows[:, 1 : 1 + size] - rows[:, 1 + size : 1 + 2 * size] - 3 * rows[:, :1]) / (2 * _NUDGE)
            )

        changes = (window.end - carried)[present]
        # Per head, so that the branch without a species is no root here.
        per_head = changes / np.where(self._is_species[:, None], carried[present], self._scales[present, None])
        stretches = [axis.stretch(place) for axis, place in zip(self.axes, u[: len(present)], strict=False)]
        invasion = window.end[absent, 1 + 2 * size :] / (_TRACE * self._scales[absent]) - np.eye(len(absent))
        blocks = (slopes_of(changes)[:, : len(present)] / stretches, invasion)
        eigenvalues = np.concatenate([np.linalg.eigvals(block) for block in blocks]).astype(complex)
        norms = np.abs(slopes := slopes_of(per_head)).max(axis=1, initial=0) + 1e-300
        return _Look(per_head[:, 0] / norms, slopes / norms[:, None], eigenvalues, window)

    def linearised(self, u: Array) -> tuple[Array, Array]:
        look, rows = self.look(u), len(self._present)
        return (
            (look.residuals, look.slopes)
            if look
            else (np.full(rows + 1, np.nan)[: rows or 1], np.full((rows or 1, len(u)), np.nan))
        )

    def eigenvalues(self, u: Array) -> Array | None:
        look = self.look(u)
        return look.eigenvalues if look else None


class Orbits:
    kind, is_map = PERIODIC, True

    def __init__(self, windows: Windows) -> None:
        self._windows, self._model = windows, windows.regime.model
        self._is_species = np.isin(windows.regime.carried, species_of(self._model))

    def describer(self, fixed: Mapping[str, float]) -> Describe:
        names = [*(mean_of(s.name) for s in self._model.states), *(Symbol(s.yield_name) for s in self._model.harvested)]

        def describe(roots: Roots, u: Array) -> Point:
            look = roots.look(u) if isinstance(roots, Orbit) else None
            found = look and [*look.window.mean[:, 0], *look.window.yields[:, 0], look.window.value[0]]
            worth = dict(zip([*names, VALUE], found or [np.nan] * (len(names) + 1), strict=True))
            return {Symbol(name): value for name, value in fixed.items()} | roots.point(u) | worth

        return describe

    def _scales(self, fates: Fates) -> Array:
        scales = np.abs(np.nan_to_num(fates.end[:, fates.kind != FAILED])).max(axis=1, initial=0)
        initial = np.abs(self._windows.initial(dict.fromkeys(self._windows.regime.controls, np.ones(1)))[:, 0])
        return np.where(scales > 1e-9 * np.nan_to_num(initial), scales, 1)

    def _rooted(self, orbit: Orbit, end: Array, at: Mapping[str, float], free: int) -> Array | None:
        point = dict(zip(map(Symbol, self._windows.regime.carried), end, strict=True))
        guess = orbit.place(point | {Symbol(name): value for name, value in at.items()})
        return orbit.corrected(guess, np.eye(len(guess))[-free:])

    def near(self, grids: Sequence[Grid], at: Mapping[str, float], fate: Fates) -> Iterator[tuple[Roots, Array]]:
        is_absent = self._is_species & (np.append(fate.mean[:, 0], np.ones(len(fate.end)))[: len(fate.end)] == 0)
        scales = np.where(is_absent | (fate.end[:, 0] == 0), 1, np.abs(fate.end[:, 0]))
        orbit = Orbit(self._windows, grids, {}, scales, is_absent)
        if (u := self._rooted(orbit, fate.end[:, 0], at, len(grids))) is not None:
            yield orbit, u

    def trace(self, grid: Grid, fixed: Mapping[str, float], at: Array, fates: Fates) -> Traced:
        """From where runs have settled, so a branch that is nowhere stable is not found."""
        scales, orbits, followed = self._scales(fates), dict[bytes, Orbit](), list[Followed]()
        axis, special = Axis.over(grid.low, grid.high), list[SpecialPoint]()
        members = np.flatnonzero(fates.kind != FAILED)
        picks = members[np.unique(np.linspace(0, len(members) - 1, min(_SEEDS, len(members)), dtype=int))]
        best = [np.nanargmax(fates.value)] if np.isfinite(fates.value).any() else []
        for member in [*best, *picks]:
            is_absent = self._is_species & (fates.end[:, member] < 1e-9 * scales)
            orbit = orbits.setdefault(is_absent.tobytes(), Orbit(self._windows, [grid], fixed, scales, is_absent))
            u = self._rooted(orbit, fates.end[:, member], {grid.name: at[member]}, 1)
            if u is None or any(known.roots is orbit and lies_on(orbit, known.path, u) for known in followed):
                continue
            if len(followed) == _MOST_BRANCHES:
                return Traced(followed, special, [f"only {_MOST_BRANCHES} were followed"])
            path = follow(orbit, u, (axis.place(grid.low), axis.place(grid.high))).places
            spectra = [orbit.eigenvalues(place) for place in path]
            changes = [change for change in changes_along(orbit, path, spectra, True) if change.kind != NODE_SPIRAL]
            verdicts = [("undetermined" if s is None else stability_of(s, True, 1e-6), True) for s in spectra]
            followed.append(Followed(orbit, path, verdicts, [change.place for change in changes]))
            for change in changes:
                point = orbit.point(change.place)
                state = {state.name: float(point[state.symbol]) for state in self._model.states}
                place = {grid.name: float(point[Symbol(grid.name)])}
                special.append(SpecialPoint(change.kind, place, state, None, grows=change.grows))
        return Traced(followed, special, [])
