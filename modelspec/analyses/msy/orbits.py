"""Orbits with the period of the events and seasons: the fixed points of the map from one period to the next."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.steady import VALUE, Describe, SteadyBranches, mean_of
from modelspec.dynamics.boxes import as_points
from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL, Change, changes_along
from modelspec.dynamics.branches.families import SMALL_MODEL, Roots
from modelspec.dynamics.branches.following import CUT_SHORT
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Followed, Point, stability_of
from modelspec.dynamics.long_run.fates import FAILED, PERIODIC, Fates
from modelspec.dynamics.long_run.regime import Regime
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array
from modelspec.model import Grid, Model
from modelspec.numerics.continuation import Axis, follow, is_beside, lies_on
from modelspec.numerics.roots import equilibrated

_NUDGE = 2e-5  # of a place, for slopes
_SAME_SLOPES = 3e-8  # of a place: the slopes change less over this than the error of a run makes them
_TRACE = 1e-20  # of its scale: a species that is put in to see whether it would grow
_LEAST, _GONE = 1e-5, 1e-9  # of its scale: a branch ends where a species gets so rare, and a run has lost it
_FARTHEST = 10  # as a place: a run from further out only wastes time
_NEUTRAL = 1e-6  # a multiplier that is found by differences is this uncertain
_STEPS = 60_000  # in one period, which may hold 400 short ones: a run that is stuck must not cost more
_STEP, _LONGEST_STEP, _USUAL_BEATS = 0.05, 0.2, 12  # along a branch: longer with more beats in a period, or states
_SEEDS, _MOST_BRANCHES = 24, 12


@dataclass(frozen=True)
class _Look:
    """One period from a place, and from places beside it."""

    place: Array
    residuals: Array
    slopes: Array
    eigenvalues: Array
    worth: Array  # the mean of each state, the yields, and the value
    worth_slopes: Array

    def moved_to(self, u: Array) -> "_Look":
        """For a place so near that the slopes are the same there, to within their own error."""
        residuals, worth = self.slopes @ (u - self.place), self.worth_slopes @ (u - self.place)
        return replace(self, place=u, residuals=self.residuals + residuals, worth=self.worth + worth)


class OrbitFamily(Roots):
    """A state is read at the start of a period. Absent species stay exactly absent."""

    precision, last_step = 1e-8, 1e-6
    most_steps = 200  # each takes several runs

    def __init__(
        self, windows: Windows, grids: Sequence[Grid], fixed: Mapping[str, float], scales: Array, is_absent: Array
    ) -> None:
        self._windows, self._fixed, self._scales = windows, fixed, scales
        self._carried = [Symbol(name) for name in windows.regime.carried]
        self._controls = [grid.name for grid in grids]
        self._present, self._absent = np.flatnonzero(~is_absent), np.flatnonzero(is_absent)
        axes = {x: Axis(scale, float(np.arcsinh(1))) for x, scale in zip(self._carried, scales, strict=True)}
        axes |= {Symbol(grid.name): Axis.over(grid.low, grid.high) for grid in grids}
        super().__init__([*(self._carried[k] for k in self._present), *map(Symbol, self._controls)], axes)
        beats = windows.beats(as_points({**fixed, **{grid.name: grid.high for grid in grids}}))[0]
        dearness = max(beats / _USUAL_BEATS, np.sqrt(len(self._present) / SMALL_MODEL), 1)
        self.longest_step = float(min(_STEP * dearness, _LONGEST_STEP))
        self._looks: dict[bytes, _Look | None] = {}
        self._latest: _Look | None = None  # of those that took a run

    def point(self, u: Array) -> Point:
        return dict.fromkeys(self._carried, 0.0) | super().point(u)

    def without_the_rare(self, u: Array) -> Array | None:
        """What is carried there, less each stock that is too rare for the branch to go on. None if none is."""
        carried = self._carried_at(u)
        is_rare = self._is_below(carried, 2 * _LEAST)
        return np.where(is_rare, 0, carried) if is_rare[self._present].any() else None

    def _carried_at(self, u: Array) -> Array:
        return np.array(list(self.point(u).values())[: len(self._carried)])

    def _is_below(self, carried: Array, part: float) -> Array:
        return _is_below(self._windows.regime, carried, part * self._scales)

    def linearised(self, u: Array) -> tuple[Array, Array]:
        if look := self.look(u):
            return look.residuals, look.slopes
        rows = len(self._present) or 1
        return np.full(rows, np.nan), np.full((rows, len(u)), np.nan)

    def eigenvalues(self, u: Array) -> Array | None:
        look = self.look(u)
        return look.eigenvalues if look else None

    def look(self, u: Array) -> _Look | None:
        if u.tobytes() not in self._looks:
            self._looks[u.tobytes()] = self._new_look(u)
        return self._looks[u.tobytes()]

    def _new_look(self, u: Array) -> _Look | None:
        """Newton's last step is mostly so short that the root needs no run of its own."""
        if self._is_below(self._carried_at(u), _LEAST)[self._present].any() or not np.abs(u).max() < _FARTHEST:
            return None
        if self._latest and np.abs(u - self._latest.place).max() < _SAME_SLOPES:
            return self._latest.moved_to(u)
        self._latest = self._looked(u)
        return self._latest

    def _looked(self, u: Array) -> _Look | None:
        controls, starts = self._members(u)
        windows, present, absent = self._windows, self._present, self._absent
        origin, period = windows.origin(controls), windows.period(controls)
        totals = windows.regime.stock_totals(starts)
        is_of_stock = np.isfinite(totals)
        # A thin class of an array may be a trifle below zero here, where no run can start.
        runnable = np.maximum(starts, np.where(is_of_stock, 0, -np.inf))
        window = windows.run(controls, runnable, origin, period, tapered=False, steps=_STEPS)
        if not np.isfinite(window.end).all() or window.end[absent, 0].any():
            return None
        changes = (window.end - starts)[present]
        # Per head, so that the branch without a stock is no root here.
        per_head = changes / np.where(is_of_stock, totals, self._scales[:, None])[present]
        stretches = [axis.stretch(place) for axis, place in zip(self.axes, u[: len(present)], strict=False)]
        among_present = _slopes(changes, len(u))[:, : len(present)] / stretches
        invasion = window.end[absent, 1 + 2 * len(u) :] / (_TRACE * self._scales[absent]) - np.eye(len(absent))
        eigenvalues = np.concatenate([np.linalg.eigvals(among_present), np.linalg.eigvals(invasion)]).astype(complex)
        residuals, slopes = equilibrated(per_head[:, 0], _slopes(per_head, len(u)))
        worth = np.vstack([window.mean, window.yields, window.value])
        return _Look(u.copy(), residuals, slopes, eigenvalues, worth[:, 0], _slopes(worth, len(u)))

    def _members(self, u: Array) -> tuple[dict[str, Array], Array]:
        """Controls and starts: the place; one nudge up each axis; two nudges; and a trace of each absent species."""
        size, present, absent = len(u), self._present, self._absent
        nudges = np.hstack([np.zeros((size, 1)), np.eye(size), 2 * np.eye(size), np.zeros((size, len(absent)))])
        values = np.array([axis.value(row) for axis, row in zip(self.axes, u[:, None] + _NUDGE * nudges, strict=True)])
        starts = np.zeros((len(self._carried), values.shape[1]))
        starts[present] = values[: len(present)]
        starts[absent, 1 + 2 * size + np.arange(len(absent))] = _TRACE * self._scales[absent]
        controls = {name: np.full(values.shape[1], value) for name, value in self._fixed.items()}
        return controls | dict(zip(self._controls, values[len(present) :], strict=True)), starts


def _is_below(regime: Regime, carried: Array, least: Array) -> Array:
    """By what is carried: whether it is of a stock whose total is below that of `least`."""
    return np.asarray(regime.stock_totals(carried) < regime.stock_totals(least))


def _slopes(rows: Array, size: int) -> Array:
    """Of the second order, and upward only, since a run cannot start below a bound."""
    here, once, twice = rows[:, :1], rows[:, 1 : 1 + size], rows[:, 1 + size : 1 + 2 * size]
    return np.asarray((4 * once - twice - 3 * here) / (2 * _NUDGE))


def _judged(family: OrbitFamily, places: Array, model: Model) -> tuple[Followed, list[Change]]:
    spectra = [family.eigenvalues(place) for place in places]
    changes = [change for change in changes_along(family, places, spectra, True, model) if change.kind != NODE_SPIRAL]
    verdicts = [("undetermined" if own is None else stability_of(own, True, _NEUTRAL), True) for own in spectra]
    return Followed(family, places, verdicts, [change.place for change in changes]), changes


def _spread_members(fates: Fates) -> list[int]:
    """The best run, and others across the range."""
    members = np.flatnonzero(fates.kind != FAILED)
    best = [int(np.nanargmax(fates.value))] if fates.is_settled.any() else []
    return [*best, *members[np.linspace(0, len(members) - 1, min(_SEEDS, len(members)), dtype=int)]]


class Orbits:
    kind, is_map = PERIODIC, True

    def __init__(self, windows: Windows) -> None:
        self._windows, self._model = windows, windows.regime.model

    def describer(self, fixed: Mapping[str, float]) -> Describe:
        means = (mean_of(state.name) for state in self._model.states)
        names = [*means, *(Symbol(state.yield_name) for state in self._model.harvested), VALUE]

        def describe(roots: Roots, u: Array) -> Point:
            worth = dict.fromkeys(names, np.nan)
            if isinstance(roots, OrbitFamily) and (look := roots.look(u)):
                worth = dict(zip(names, look.worth, strict=True))
            return {Symbol(name): value for name, value in fixed.items()} | roots.point(u) | worth

        return describe

    def near(self, grids: Sequence[Grid], at: Mapping[str, float], fate: Fates) -> Iterator[tuple[Roots, Array]]:
        end, is_absent = fate.end[:, 0], np.zeros(len(fate.end), dtype=bool)
        is_absent[: len(fate.mean)] = self._windows.regime.stock_totals(fate.mean[:, 0]) == 0
        family = OrbitFamily(self._windows, grids, {}, np.where(is_absent | (end == 0), 1, np.abs(end)), is_absent)
        if (u := self._new_root(family, [], end, at)) is not None:
            yield family, u

    def trace(self, grid: Grid, fixed: Mapping[str, float], at: Array, fates: Fates) -> SteadyBranches:
        """From where runs have ended, so a branch that is nowhere stable is not found."""
        axis, scales, families = Axis.over(grid.low, grid.high), self._scales(fates), dict[bytes, OrbitFamily]()
        followed, special, doubts = list[Followed](), list[SpecialPoint](), list[str]()
        seeds = deque((fates.end[:, member], at[member]) for member in _spread_members(fates))
        while seeds:
            carried, value = seeds.popleft()
            is_absent = _is_below(self._windows.regime, carried, _GONE * scales)
            family = families.setdefault(
                is_absent.tobytes(), OrbitFamily(self._windows, [grid], fixed, scales, is_absent)
            )
            paths = [known.path for known in followed if known.roots is family]
            if (u := self._new_root(family, paths, carried, {grid.name: value})) is None:
                continue
            if len(followed) == _MOST_BRANCHES:
                doubts.append(f"only {_MOST_BRANCHES} were followed")
                break
            arc = follow(family, u, (axis.place(grid.low), axis.place(grid.high)))
            if arc.is_cut_short:
                doubts.append(CUT_SHORT)
            branch, changes = _judged(family, arc.places, self._model)
            followed.append(branch)
            special += [self._special_point(family, grid, change) for change in changes]
            for end in arc.places[[0, -1]]:  # where a species runs out, the branch without it takes over
                if (rest := family.without_the_rare(end)) is not None:
                    seeds.append((rest, axis.value(end[-1])))
        return SteadyBranches(followed, special, doubts)

    def _scales(self, fates: Fates) -> Array:
        scales = np.abs(np.nan_to_num(fates.end[:, fates.kind != FAILED])).max(axis=1, initial=0)
        initial = np.abs(self._windows.initial(dict.fromkeys(self._windows.regime.controls, np.ones(1)))[:, 0])
        return np.where(scales > _GONE * np.nan_to_num(initial), scales, 1)

    def _new_root(self, family: OrbitFamily, paths: list[Array], end: Array, at: Mapping[str, float]) -> Array | None:
        """Near the end of a run, with the controls held `at` their values. None if it lies on one of the paths."""
        point = dict(zip(self._windows.regime.carried, end, strict=True)) | dict(at)
        guess = family.place({Symbol(name): value for name, value in point.items()})
        if any(is_beside(family, path, guess) for path in paths):
            return None
        u = family.corrected(guess, np.eye(len(guess))[-len(at) :])
        return None if u is None or any(lies_on(family, path, u) for path in paths) else u

    def _special_point(self, family: OrbitFamily, grid: Grid, change: Change) -> SpecialPoint:
        point = family.point(change.place)
        state = {state.name: float(point[state.symbol]) for state in self._model.states}
        return SpecialPoint(change.kind, {grid.name: float(point[Symbol(grid.name)])}, state, None, grows=change.grows)
