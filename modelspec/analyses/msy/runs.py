"""Where runs end up under given controls: from the spec's own start, and from starts that may do better."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.boxes import Box, Points
from modelspec.dynamics.costs import TINY_PART
from modelspec.dynamics.long_run.cycles import Tracker
from modelspec.dynamics.long_run.fates import CYCLE, IRREGULAR, Fates, beside, of_members
from modelspec.dynamics.long_run.glides import STAGES
from modelspec.dynamics.long_run.settling import settle
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array
from modelspec.symbolic.conserved import states_in_totals

_PILOT, _PILOT_ROUNDS = 4, 4  # a few short runs, to learn how high the stocks can get
_NUDGE = 1e-7  # of a state's scale: enough to leave an unstable state, and too little to change a basin
_LAGS_IN_STAGE = 2  # of a glide, so that it takes many turns of a cycle
_SAME_VALUE, _SURE = 1e-7, 3  # relative, for two runs on one attractor; and errors by which a better one must lead


@dataclass(frozen=True)
class LongRuns:
    """Runs, with the controls of each."""

    points: Points
    fates: Fates

    @property
    def scores(self) -> Array:
        """The mean of an irregular run counts for no more than is sure of it."""
        doubt = np.where(self.fates.kind == IRREGULAR, self.fates.error, 0)
        return np.asarray(np.nan_to_num(self.fates.value - doubt, nan=-np.inf))

    def only(self, members: Array) -> "LongRuns":
        return LongRuns(of_members(self.points, members), self.fates.only(members))

    def joined(self, *others: "LongRuns") -> "LongRuns":
        parts = (self, *others)
        points = {name: np.concatenate([part.points[name] for part in parts]) for name in self.points}
        return LongRuns(points, self.fates.joined(*(other.fates for other in others)))

    def along(self, name: str) -> "LongRuns":
        """In rising order of that control, with the best run at each of its values."""
        best_first = self.only(np.argsort(-self.scores, kind="stable"))
        return best_first.only(np.unique(best_first.points[name], return_index=True)[1])


class Runner:
    """Each goes on for at most so many `rounds` of ever longer windows, of at most so many `steps`."""

    def __init__(self, windows: Windows, box: Box, rounds: int, steps: int) -> None:
        self.windows, self._box, self._rounds, self._steps = windows, box, rounds, steps
        self.remembered: list[LongRuns] = []  # attractors that were reached by changing a control gradually
        few = box.points(box.scan(_PILOT))
        pilot = self._settled(few, windows.initial(few), _PILOT_ROUNDS, is_own=True)
        self._high = _highest(pilot)

    def learn_heights(self, runs: LongRuns) -> None:
        """Stocks that are built up will start at least as high as any of these came."""
        self._high = np.maximum(self._high, _highest(runs.fates))

    def _settled(self, points: Points, starts: Array, rounds: int, is_own: bool) -> Fates:
        nudged = self._nudged(starts)
        source = self.windows.sources(points, nudged, is_own)
        return settle(self.windows, points, nudged, rounds, self._steps, source=source)

    def _nudged(self, starts: Array) -> Array:
        states, others = np.split(starts, [len(self.windows.regime.model.states)])
        return np.vstack([beside(states, _NUDGE), others])

    def from_own_start(self, points: Points) -> LongRuns:
        return LongRuns(points, self._settled(points, self.windows.initial(points), self._rounds, is_own=True))

    def footholds(self, fates: Fates) -> Array:
        """From which runs go on at other controls: where these ended, or with memory where they began."""
        return fates.source if self.windows.replay else fates.end

    def footholds_at_rest(self, points: Points, states: Array) -> Array:
        return self.windows.sources(points, self._nudged(states)) if self.windows.replay else states

    def from_footholds(self, points: Points, footholds: Array) -> LongRuns:
        windows = self.windows
        if windows.replay is None:
            return LongRuns(points, self._settled(points, footholds, self._rounds, is_own=False))
        starts, origin = footholds[: len(windows.regime.carried)], windows.origin(points)
        stage = self._stage(points, starts, origin)
        # The run is first given as long to come to its attractor as the glide then takes.
        time = origin + stage * (2 * STAGES + np.ceil(np.maximum(windows.replay.began(footholds) - origin, 0) / stage))
        source = windows.replay.gliding(footholds, stage, time)
        return LongRuns(points, settle(windows, points, starts, self._rounds, self._steps, time=time, source=source))

    def _stage(self, points: Points, starts: Array, time: Array) -> Array:
        """Of a glide: whole periods, or steps of a map."""
        model, period = self.windows.regime.model, self.windows.period(points)
        first, last = time_span(model)
        stage = np.maximum(_LAGS_IN_STAGE * self.windows.reach(points, starts, time), (last - first or 1) / STAGES)
        stage = period * np.ceil(stage / period) if self.windows.regime.periods else stage
        return np.asarray(np.ceil(stage) if model.kind == "map" else stage)

    def from_best_start(self, points: Points) -> LongRuns:
        return self.bettered(self.from_own_start(points))

    def regime(self, point: Points, fate: Fates) -> str:
        """Of one run, with a cycle told from chaos as it is for the spec's own."""
        if fate.kind[0] != CYCLE or not self.windows.regime.allows_chaos:
            return str(fate.kind[0])
        tracker = Tracker(self.windows)
        return tracker.regime(point, fate, tracker.orbit(point, fate))

    def bettered(self, own: LongRuns) -> LongRuns:
        """Where the own start leaves a stock low, one that is well built up may be worth more."""
        levels, highs = map(self.windows.regime.stock_totals, (own.fates.mean, self._high))
        poor = np.flatnonzero((levels < TINY_PART * highs).any(axis=0) & own.fates.is_settled)
        if not len(poor):
            return own
        there = of_members(own.points, poor)
        is_own = bool(self._in_totals)  # a history sets what is in transit, which is part of a total
        fates = _improved(own.fates, poor, self._settled(there, self._high_starts(there), self._rounds, is_own))
        if self.remembered:
            fates = _improved(fates, poor, self.from_footholds(there, self._nearest_remembered(there)).fates)
        return LongRuns(own.points, fates)

    def _high_starts(self, points: Points) -> Array:
        """No state is raised that would add to a conserved total; nor one that a pending firing would have to undo."""
        model, starts = self.windows.regime.model, self.windows.initial(points)
        undone = [change.name for event in model.events if event.after is not None for change in event.set]
        high = np.where(
            np.isin([[state.name] for state in model.states], [*undone, *self._in_totals]), -np.inf, self._high
        )
        starts[: len(high)] = np.maximum(starts[: len(high)], high)
        return starts

    @cached_property
    def _in_totals(self) -> list[str]:
        return states_in_totals(self.windows.regime.model)

    def _nearest_remembered(self, points: Points) -> Array:
        known = LongRuns.joined(*self.remembered)
        offsets = self._box.places(points)[:, :, None] - self._box.places(known.points)[:, None]
        return np.asarray(self.footholds(known.fates)[:, np.abs(offsets).max(axis=0).argmin(axis=1)])


def _highest(fates: Fates) -> Array:
    return np.asarray(fates.states[:, fates.is_settled].max(axis=1, initial=-np.inf)[:, None])


def _improved(fates: Fates, members: Array, other: Fates) -> Fates:
    """With the other's fate, for those of these members for which it is surely worth more."""
    least, own = np.nan_to_num(other.value - _SURE * other.error, nan=-np.inf), fates.value[members]
    wins = least > np.nan_to_num(own + _SAME_VALUE * np.abs(own), nan=-np.inf)
    return fates.updated(members[wins], other.only(wins))
