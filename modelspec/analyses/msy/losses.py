"""Where, along one control, a species is lost: where no attractor keeps it, and where only the own start loses it.

The stable branches and the runs show stretches of the control in which a species is kept. From each end of one, its
attractor is carried outward: runs are made a little further on, from the last state that kept the species.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from modelspec.analyses.msy.curves import YieldCurve, greatest_level, level_along
from modelspec.analyses.msy.runs import LongRuns, Runner
from modelspec.dynamics.boxes import varied
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.long_run.fates import FAILED
from modelspec.dynamics.species import Groups, species_of
from modelspec.numerics.arrays import Array, runs_of

_ABSENT, _DWINDLED = 1e-7, 1e-3  # of a species' greatest level: it is gone; its branch has run down to nothing
_TOUCHING = 1e-4  # of a control's value: stretches so close are one
_LOCATED = 1e-3  # of a control's value: any closer to the end of an attractor, runs linger too long to tell
_RUNGS = 16  # runs at each step outward: the engine makes as many at once
_LONGER = 8  # times as far, after a step in which no run lost the species
_MOST_STEPS = 10  # from one end
_MOST_FROM_START = 4  # for one species: the edge of a basin may be a fractal
_MOST_ELEMENTS = 30  # of communities, whose losses are sought one by one


@dataclass(frozen=True)
class Loss:
    species: str
    at: dict[str, float]
    side: str  # "above" or "below": where it is gone
    type: str | None  # of the bifurcation there
    uncertainty: float  # of `at`


@dataclass(frozen=True)
class Losses:
    from_any_start: tuple[Loss, ...]
    from_own_start: tuple[Loss, ...]  # where some attractor still keeps the species
    of_elements: tuple[Loss, ...]  # from any start, in an array that is a community
    unlocated: tuple[tuple[str, dict[str, float]], ...]  # a species, and the last point known to keep it


@dataclass(frozen=True)
class _Foothold:
    """A value of the control, and a state on an attractor that keeps the species there."""

    at: float
    state: Array  # with memory, the source of a run that comes to it
    level: float  # the species' mean
    is_on_branch: bool = False


@dataclass(frozen=True)
class _Brink:
    """How far an attractor was carried. `lost_at` is None if it was not seen to lose the species just beyond."""

    last: _Foothold
    lost_at: float | None
    stride: float = 0  # to there, from where that run started


Probe = Callable[[Array, _Foothold], LongRuns]  # runs at these values of the control


def with_losses(curve: YieldCurve, runner: Runner, is_whole: bool) -> tuple[YieldCurve, Losses]:
    """The curve gains the attractors that were met on the way, and the runner remembers them."""
    ladders = _Ladders(curve, runner, is_whole)
    species = species_of(ladders.regime.model)
    elements = {name: states for name, states in ladders.regime.stocks.items() if name not in species}
    wholes, parts = _searched(species, ladders), _searched(elements if len(elements) <= _MOST_ELEMENTS else {}, ladders)
    from_start = tuple(loss for search in wholes for loss in islice(search.from_own_start(), _MOST_FROM_START))
    met = [sample for search in (*wholes, *parts) for sample in search.met]
    runner.remembered += met
    losses = Losses(
        from_any_start=tuple(loss for search in wholes for loss in search.losses),
        from_own_start=from_start,
        of_elements=tuple(loss for search in parts for loss in search.losses),
        unlocated=tuple((search.name, {curve.grid.name: at}) for search in wholes for at in search.unlocated),
    )
    return replace(curve, runs=curve.runs.joined(*met).along(curve.grid.name)), losses


def _searched(groups: Groups, ladders: "_Ladders") -> "list[_LossSearch]":
    """For each group of states that some attractor keeps."""
    searches = [_LossSearch(name, states, ladders) for name, states in groups.items()]
    searches = [search for search in searches if search.greatest > 0]
    for search in searches:
        search.find_losses()
    return searches


class _Ladders:
    """Rows of runs along the curve. Species that are lost together ask for the same ones, which are made once."""

    def __init__(self, curve: YieldCurve, runner: Runner, is_whole: bool) -> None:
        self.curve, self.regime, self._runner, self._is_whole = curve, runner.windows.regime, runner, is_whole
        self._made: dict[tuple[bytes, bytes], LongRuns] = {}

    def rungs(self, start: float, end: float) -> Array:
        values = np.linspace(start, end, _RUNGS + 1)
        if self._is_whole:
            values = np.clip(np.rint(values), np.ceil(self.curve.grid.low), np.floor(self.curve.grid.high))
        return np.asarray(values[1:][np.diff(values) != 0])

    def near(self, at: float, part: float) -> float:
        """That part of the control's value, or of its range if that is less. Whole numbers are 1 apart."""
        return 1 if self._is_whole else part * min(self.curve.width, abs(at) or self.curve.width)

    def carried(self, values: Array, foothold: _Foothold) -> LongRuns:
        key = values.tobytes(), foothold.state.tobytes()
        if key not in self._made:
            self._made[key] = self._runner.from_footholds(
                self._points(values), np.tile(foothold.state[:, None], len(values))
            )
        return self._made[key]

    def from_own_start(self, values: Array, _: _Foothold) -> LongRuns:
        key = values.tobytes(), b""
        if key not in self._made:
            self._made[key] = self._runner.from_own_start(self._points(values))
        return self._made[key]

    def foothold_on(self, runs: LongRuns, member: int) -> Array:
        return np.asarray(self._runner.footholds(runs.fates)[:, member])

    def foothold_at_rest(self, at: float, state: Array) -> Array:
        return np.asarray(self._runner.footholds_at_rest(self._points(np.array([at])), state[:, None])[:, 0])

    def _points(self, values: Array) -> dict[str, Array]:
        return varied(self.curve.fixed, self.curve.grid.name, values)


class _LossSearch:
    def __init__(self, name: str, states: Sequence[str], ladders: _Ladders) -> None:
        self.name, self._states, self._ladders, self._curve = name, states, ladders, ladders.curve
        self._rows, self._control = ladders.regime.rows_of(states), ladders.curve.grid.name
        self.greatest = greatest_level([self._curve], states, ladders.regime)
        self._known = self._curve.own.joined(self._curve.runs)
        self._lost_at = self._known.points[self._control][self._loses(self._known)]
        self._bare: list[tuple[float, float]] = []  # the stretches in which no attractor is known to keep it
        self.losses: list[Loss] = []
        self.unlocated: list[float] = []
        self.met: list[LongRuns] = []

    def _level(self, sample: LongRuns) -> Array:
        return np.asarray(sample.fates.mean[self._rows].sum(axis=0))

    def _keeps(self, sample: LongRuns) -> Array:
        return np.asarray(sample.fates.is_settled & (self._level(sample) > 0))

    def _loses(self, sample: LongRuns) -> Array:
        """A run may fail because, with this species gone, another grows without limit."""
        fates = sample.fates
        ends_without = (fates.kind == FAILED) & (np.abs(fates.end[self._rows]).sum(axis=0) <= _ABSENT * self.greatest)
        return np.asarray((fates.is_settled & (self._level(sample) == 0)) | ends_without)

    def _foothold(self, sample: LongRuns, member: int) -> _Foothold:
        at = float(sample.points[self._control][member])
        return _Foothold(at, self._ladders.foothold_on(sample, member), float(self._level(sample)[member]))

    def find_losses(self) -> None:
        grid, stretches = self._curve.grid, self._kept_stretches()
        lows, highs = [low for low, _ in stretches], [high for _, high in stretches]
        for below, above in zip([None, *highs], [*lows, None], strict=True):
            low, high = below.at if below else grid.low, above.at if above else grid.high
            ends = [end for end in (below, above) if end is not None]
            # The runs show what lies between two of them. Between branches there may be no run at all.
            if not ((low <= self._lost_at) & (self._lost_at <= high)).any() and not all(e.is_on_branch for e in ends):
                continue
            low = self._outward(below, high, "above") if below else low
            high = self._outward(above, low, "below") if above else high
            self._bare.append((low, high))

    def _kept_stretches(self) -> list[tuple[_Foothold, _Foothold]]:
        """Each by its two ends, in rising order. A run outside every stable branch is a stretch of its own."""
        merged: list[tuple[_Foothold, _Foothold]] = []
        runs = (self._foothold(self._known, member) for member in np.flatnonzero(self._keeps(self._known)).tolist())
        for low, high in sorted([*self._branch_ends(), *((run, run) for run in runs)], key=lambda ends: ends[0].at):
            if not merged or low.at > merged[-1][1].at + self._ladders.near(low.at, _TOUCHING):
                merged.append((low, high))
            elif high.at > merged[-1][1].at:
                merged[-1] = (merged[-1][0], high)
        return merged

    def _branch_ends(self) -> Iterator[tuple[_Foothold, _Foothold]]:
        for branch in self._curve.stable:
            levels = level_along(branch, self._states)
            states = np.array([branch.states[name] for name in self._ladders.regime.carried])
            low, high = (
                _Foothold(at, self._ladders.foothold_at_rest(at, states[:, k]), float(levels[k]), is_on_branch=True)
                for k, at in (
                    (np.argmin(branch.at), float(branch.at.min())),
                    (np.argmax(branch.at), float(branch.at.max())),
                )
            )
            if np.nanmax(levels) > _ABSENT * self.greatest:
                yield low, high

    def _outward(self, end: _Foothold, limit: float, side: str) -> float:
        """Records the loss, if there is one short of the limit. Returns how far the species is kept."""
        if end.is_on_branch and end.level <= _DWINDLED * self.greatest:
            point = self._bifurcation_between(end.at, end.at)
            is_in_range = side == "above" or limit < end.at  # no harvest at all loses nothing below it
            if point is not None and point.type in ("transcritical", "pitchfork") and is_in_range:
                self.losses.append(Loss(self.name, point.at, side, point.type, 0.0))
                return end.at
        beyond = self._lost_at[(self._lost_at - end.at) * (limit - self._lost_at) > 0]
        aim = min(beyond, key=lambda at: abs(at - end.at), default=limit)
        brink = self._walk(self._remembering, end, aim, limit)
        if brink.lost_at is None:
            if len(beyond) and abs(limit - brink.last.at) > self._ladders.near(limit, _LOCATED):
                self.unlocated.append(brink.last.at)
        elif point := self._bifurcation_between(brink.last.at, brink.lost_at):
            self.losses.append(Loss(self.name, point.at, side, point.type, 0.0))
        else:
            self.losses.append(self._loss_at(brink, brink.lost_at))
        return brink.last.at

    def _remembering(self, values: Array, foothold: _Foothold) -> LongRuns:
        sample = self._ladders.carried(values, foothold)
        if (kept := self._keeps(sample)).any():
            self.met.append(sample.only(np.flatnonzero(kept)))
        return sample

    def _walk(self, probe: Probe, last: _Foothold, aim: float, limit: float) -> _Brink:
        """A run that loses the species is tried again from closer by: a long step may leave the basin by itself."""
        brink = _Brink(last, None)
        for _ in range(_MOST_STEPS):
            start, values = brink.last, self._ladders.rungs(brink.last.at, aim)
            if not len(values) or abs(limit - start.at) < self._ladders.near(limit, _TOUCHING):
                break
            brink = self._step(probe(values, start), start)
            if brink.lost_at is None:
                if aim == limit:
                    break
                aim = min(aim + _LONGER * (aim - start.at), limit, key=lambda at: abs(at - start.at))
            elif brink.stride <= self._ladders.near(aim, _LOCATED) or _is_stuck(brink, start, aim):
                break
            else:
                aim = brink.lost_at
        return brink

    def _step(self, ladder: LongRuns, start: _Foothold) -> _Brink:
        """On to the last run that keeps the species before the first that loses it."""
        lost = np.flatnonzero(self._loses(ladder))
        kept = np.flatnonzero(self._keeps(ladder)[: lost[0] if len(lost) else None])
        last = self._foothold(ladder, kept[-1]) if len(kept) else start
        if not len(lost):
            return _Brink(last, None)
        lost_at = float(ladder.points[self._control][lost[0]])
        return _Brink(last, lost_at, abs(lost_at - start.at))

    def _bifurcation_between(self, kept_at: float, lost_at: float) -> SpecialPoint | None:
        """The nearest to where the species was last kept."""
        low, high = sorted((kept_at, lost_at))
        slack = self._ladders.near(kept_at, _LOCATED)
        inside = (point for point in self._curve.special if low - slack <= point.at[self._control] <= high + slack)
        return min(inside, key=lambda point: abs(point.at[self._control] - kept_at), default=None)

    def _loss_at(self, brink: _Brink, lost_at: float) -> Loss:
        """However close the runs were, one may have lingered, or have been thrown off by its step."""
        kept_at, side = brink.last.at, "above" if lost_at > brink.last.at else "below"
        blur = max(abs(lost_at - kept_at), brink.stride, self._ladders.near(lost_at, _LOCATED))
        return Loss(self.name, {self._control: float(kept_at + lost_at) / 2}, side, None, float(blur) / 2)

    def from_own_start(self) -> Iterator[Loss]:
        """The ends of each stretch that the own start loses, unless every start loses all of it."""
        own = self._curve.own
        own = own.only(np.flatnonzero(self._keeps(own) | self._loses(own)))
        at = own.points[self._control]
        for stretch in runs_of(self._loses(own)):
            if all(map(self._is_bare, at[stretch])):
                continue
            for lost, kept in ((stretch[0], stretch[0] - 1), (stretch[-1], stretch[-1] + 1)):
                if 0 <= kept < len(at):
                    brink = self._walk(self._ladders.from_own_start, self._foothold(own, kept), at[lost], at[lost])
                    yield self._loss_at(brink, at[lost] if brink.lost_at is None else brink.lost_at)

    def _is_bare(self, at: float) -> bool:
        slack = self._ladders.near(at, _TOUCHING) / 2
        return any(low < high and low - slack <= at <= high + slack for low, high in self._bare)


def _is_stuck(brink: _Brink, start: _Foothold, aim: float) -> bool:
    """Whether most of the step's runs told nothing, so that closer ones would only be slower."""
    return brink.lost_at is not None and abs(brink.lost_at - brink.last.at) > abs(aim - start.at) / 4
