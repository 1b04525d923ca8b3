"""Where runs end up under given controls: from the spec's own start, and from starts that may do better."""

from dataclasses import dataclass, fields

import numpy as np

from modelspec.dynamics.boxes import Box, Points
from modelspec.dynamics.costs import TINY_PART
from modelspec.dynamics.long_run.settling import IRREGULAR, Fates, nudged, of_members, settle
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array

_PILOT, _PILOT_ROUNDS = 4, 4  # a few short runs, to learn how high the stocks can get


@dataclass(frozen=True)
class Sample:
    """Runs, with the controls of each."""

    points: Points
    fates: Fates

    @property
    def scores(self) -> Array:
        """The mean of an irregular run counts for no more than is sure of it."""
        doubt = np.where(self.fates.kind == IRREGULAR, self.fates.error, 0)
        return np.asarray(np.nan_to_num(self.fates.value - doubt, nan=-np.inf))

    def only(self, members: Array) -> "Sample":
        return Sample(of_members(self.points, members), self.fates.only(members))

    def joined(self, *others: "Sample") -> "Sample":
        parts = (self, *others)
        points = {name: np.concatenate([part.points[name] for part in parts]) for name in self.points}
        columns = (np.concatenate([getattr(part.fates, own.name) for part in parts], axis=-1) for own in fields(Fates))
        return Sample(points, Fates(*columns))

    def along(self, name: str) -> "Sample":
        """In rising order of that control, with the best run at each of its values."""
        best_first = self.only(np.argsort(-self.scores, kind="stable"))
        return best_first.only(np.unique(best_first.points[name], return_index=True)[1])


class Runs:
    """Each goes on for at most so many `rounds` of ever longer windows, of at most so many `steps`."""

    def __init__(self, windows: Windows, box: Box, rounds: int, steps: int) -> None:
        self.windows, self._box, self._rounds, self._steps = windows, box, rounds, steps
        self.remembered: list[Sample] = []  # attractors that were reached by changing a control gradually
        few = box.points(box.scan(_PILOT))
        pilot = settle(windows, few, nudged(windows, windows.initial(few)), _PILOT_ROUNDS, steps)
        self._high = pilot.end[: len(pilot.mean), pilot.is_settled].max(axis=1, initial=-np.inf)[:, None]

    def from_starts(self, points: Points, starts: Array) -> Sample:
        return Sample(points, settle(self.windows, points, nudged(self.windows, starts), self._rounds, self._steps))

    def from_own_start(self, points: Points) -> Sample:
        return self.from_starts(points, self.windows.initial(points))

    def from_best_start(self, points: Points) -> Sample:
        return self.bettered(self.from_own_start(points))

    def bettered(self, own: Sample) -> Sample:
        """Where the own start leaves a stock low, one that is well built up may be worth more."""
        poor = np.flatnonzero((own.fates.mean < TINY_PART * self._high).any(axis=0) & own.fates.is_settled)
        if not len(poor):
            return own
        there = of_members(own.points, poor)
        fates = own.fates.improved(poor, self.from_starts(there, self._high_starts(there)).fates)
        if self.remembered:
            fates = fates.improved(poor, self.from_starts(there, self._nearest_remembered(there)).fates)
        return Sample(own.points, fates)

    def _high_starts(self, points: Points) -> Array:
        starts = self.windows.initial(points)
        starts[: len(self._high)] = np.maximum(starts[: len(self._high)], self._high)
        return starts

    def _nearest_remembered(self, points: Points) -> Array:
        known = Sample.joined(*self.remembered)
        offsets = self._box.places(points)[:, :, None] - self._box.places(known.points)[:, None]
        return np.asarray(known.fates.end[:, np.abs(offsets).max(axis=0).argmin(axis=1)])
