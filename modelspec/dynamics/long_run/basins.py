"""Sort many starts by where they end. A few go first, so that the rest can stop as soon as they join one of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from modelspec.dynamics.long_run.cycles import is_on_cycle
from modelspec.dynamics.long_run.endings import Classifier, Ended, Ending
from modelspec.dynamics.long_run.fates import (
    CYCLE,
    DWINDLING,
    EQUILIBRIUM,
    FAILED,
    IRREGULAR,
    PERIODIC,
    UNBOUNDED,
    UNSETTLED,
    Fates,
    of_members,
)
from modelspec.dynamics.long_run.rests import NONE
from modelspec.dynamics.long_run.settling import STEPS
from modelspec.dynamics.long_run.verdicts import WANDERING
from modelspec.engine.batches import Array

UNDECIDED, DIVERGED = -1, -2  # as labels
_PIONEERS, _BATCH = 4, 16_384
_WORTH_A_SPRINT = 1000  # starts in a batch, for which plain runs repay their compiling
_SHARED_STEPS, _LEAST_STEPS = 6_000_000, 60_000  # in a window: for a whole batch, and for each of a large one
_AFTER_DOUBT = 3  # times fewer, once a start has been undecided, since many others will then use them all
_SAME_POINT = 1e-5  # of each state's scale
_MOST_POINTS, _MOST_CYCLES = 50, 20  # that are listed, beside the known equilibria
_MOST_REFUSED = 3  # cycles that attract nothing, after which the others are taken to be of their family
_DOUBTS = {
    IRREGULAR: f"they are chaotic, on over {_MOST_CYCLES} different attractors",
    CYCLE: "they keep moving, but on no cycle that draws other runs in; it may be a neutral one, or weak chaos",
    PERIODIC: "they are on cycles that draw no other runs in, such as neutral ones",
    EQUILIBRIUM: f"they come to rest at over {_MOST_POINTS} different points, which may lie on a line",
}
_TOO_SLOW = "they have not settled in the time that a run is given"


@dataclass(frozen=True)
class Sorted:
    """By start."""

    endings: tuple[Ending, ...]
    labels: Array  # an index into `endings`, or UNDECIDED or DIVERGED
    means: Array  # by state
    doubts: tuple[str, ...]  # why some are undecided


@dataclass(frozen=True)
class _Entry:
    """An attractor that runs have found, and that was not known before."""

    label: int
    ending: Ending
    fate: Fates  # of the first run that ended there


class Sorter:
    """The first labels are the numbers of the known equilibria. With `has_continuum`, all other rests count as one."""

    def __init__(self, classifier: Classifier, has_continuum: bool) -> None:
        self._classifier, self._has_continuum = classifier, has_continuum
        self._known = classifier.known_endings()
        self._entries: list[_Entry] = []
        self._refused = 0

    def sort(self, starts: Mapping[str, Array], progress: Callable[[float], None] | None = None) -> Sorted:
        count = len(next(iter(starts.values())))
        labels, doubts = np.full(count, UNDECIDED), list[str]()
        means = np.full((len(self._classifier.regime.model.states), count), np.nan)
        done = 0
        for members in _batches(count):
            done += len(members)
            steps = min(max(_SHARED_STEPS // len(members), _LEAST_STEPS) // (_AFTER_DOUBT if doubts else 1), STEPS)
            if len(members) >= _WORTH_A_SPRINT:
                rests = self._classifier.sprint(of_members(starts, members))
                labels[members], members = np.where(rests == NONE, UNDECIDED, rests), members[rests == NONE]
            if len(members):
                ended = self._classifier.run(of_members(starts, members), self._is_on_listed_cycle, steps)
                labels[members], means[:, members] = self._labels(ended), ended.fates.mean
                doubts += _doubts(ended.fates.only(labels[members] == UNDECIDED))
            if progress:
                progress(done / count)
        endings = (*self._known, *(entry.ending for entry in self._entries))
        return Sorted(endings, labels, means, tuple(dict.fromkeys(doubts)))

    def _is_on_listed_cycle(self, runs: Fates) -> Array:
        found = [is_on_cycle(runs, entry.fate) for entry in self._entries if entry.ending.orbit]
        return np.asarray(np.any([np.zeros(len(runs.kind), dtype=bool), *found], axis=0))

    def _labels(self, ended: Ended) -> Array:
        fates = ended.fates
        labels = np.select([ended.rests != NONE, fates.failure == UNBOUNDED], [ended.rests, DIVERGED], UNDECIDED)
        for entry in self._entries:
            labels[(labels == UNDECIDED) & self._holds(entry, fates)] = entry.label
        for member in np.flatnonzero(~np.isin(fates.kind, [UNSETTLED, FAILED]) & (labels == UNDECIDED)):
            if labels[member] == UNDECIDED and (new := self._new_entry(ended, int(member))):
                labels[(labels == UNDECIDED) & self._holds(new, fates)] = new.label
                self._entries.append(new)
        return labels

    def _new_entry(self, ended: Ended, member: int) -> _Entry | None:
        """None if there is no room for it, or if it is a cycle that attracts nothing."""
        fate = ended.fates.one(member)
        if not self._has_room(bool(fate.is_moving[0])):
            return None
        ending = self._classifier.ending(ended, member)
        if ending is None or ending.is_stable is False:
            self._refused += 1
            return None
        chaotic = (old for old in self._entries if old.ending.regime == ending.regime == IRREGULAR)
        same = (old.label for old in chaotic if _wanders_like(fate, old.fate)[0])
        return _Entry(next(same, len(self._known) + len(self._entries)), ending, fate)

    def _has_room(self, is_moving: bool) -> bool:
        alike = sum(bool(entry.ending.orbit) == is_moving for entry in self._entries)
        return (alike < _MOST_CYCLES and self._refused < _MOST_REFUSED) if is_moving else alike < _MOST_POINTS

    def _holds(self, entry: _Entry, fates: Fates) -> Array:
        """Which of the runs end there."""
        regime, first = entry.ending.regime, entry.fate
        if regime == IRREGULAR:  # weak chaos first passes for a cycle
            is_alike = _wanders_like(fates, first) & (fates.kind == first.kind[0])
            return np.asarray(is_alike | is_on_cycle(fates, first))
        if entry.ending.orbit:
            return is_on_cycle(fates, first)
        is_alike = fates.kind == regime
        if regime == DWINDLING:
            return np.asarray(is_alike)
        if self._has_continuum and np.isfinite(first.mean).all():  # it is on none while a running total grows
            return np.asarray(is_alike & np.isfinite(fates.mean).all(axis=0))
        is_apart = np.abs(fates.mean - first.mean) > _SAME_POINT * np.minimum(fates.scale, first.scale)
        return np.asarray(is_alike & ~is_apart.any(axis=0))


def _wanders_like(runs: Fates, chaos: Fates) -> Array:
    return np.asarray((WANDERING.holds(chaos.averages, runs.averages) | np.isnan(chaos.mean)).all(axis=0))


def _batches(count: int) -> Iterator[Array]:
    """The pioneers are spread through the grid, and keep off its corners, where species are often absent."""
    pioneers = np.unique(((np.arange(_PIONEERS) + 0.618) * count / _PIONEERS).astype(int))
    others = np.delete(np.arange(count), pioneers)
    yield pioneers
    yield from (others[first : first + _BATCH] for first in range(0, len(others), _BATCH))


def _doubts(undecided: Fates) -> list[str]:
    reasons = dict.fromkeys(zip(undecided.kind, undecided.failure, strict=True))
    return [failure or _DOUBTS.get(kind, _TOO_SLOW) for kind, failure in reasons]
