"""The batches of an ensemble, sorted into the runs of each policy."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Finished

FAN_RUNS = 20_000  # whose paths are kept


@dataclass(frozen=True)
class Sample:
    """All the runs of one policy. A year is one unit of time, from that at which the counting begins."""

    number: int
    ends: Array  # by measure and run
    earlier_catch: Array  # before that time
    yearly_catch: Array  # the mean over the whole years
    catch_change: Array  # the mean absolute change from one of those to the next
    hits_by_year: Array | None  # the runs in which the condition held; the last year is what is left at the end
    status: Array
    failure: str  # why the first one that failed did


@dataclass(frozen=True)
class Layout:
    """The marks hold `drawn` values for the fan, and then the catch.

    If a condition is watched by the year, `year_before` follows those, and the last measure is LAST_YEAR.
    """

    measures: int
    drawn: int
    times: int
    fan: Array  # the places of its times among all
    years: Array  # and those at which each year begins


class Tally:
    def __init__(self, runs: int, layout: Layout) -> None:
        self._runs, self._layout = runs, layout
        self._rows, self._status, self._paths = list[Array](), list[Array](), list[Array]()
        self._hits: dict[int, Array] = defaultdict(lambda: np.zeros(len(layout.years), dtype=int))
        self._failures: dict[int, str] = {}
        self._done = 0
        self.notes = Counter[tuple[str, str]]()

    @property
    def paths(self) -> Array:
        """By drawn value, time and run."""
        return self._paths[0] if len(self._paths) == 1 else np.concatenate(self._paths, axis=2)

    def add(self, finished: Finished) -> Iterator[Sample]:
        """Gives each policy that the batch completes."""
        layout = self._layout
        ends, marked = np.split(finished.values, [layout.measures])
        paths, (catch, *held) = np.split(marked.reshape(-1, layout.times, ends.shape[1]), [layout.drawn])
        if self._done < FAN_RUNS:
            self._paths.append(paths[:, layout.fan, : FAN_RUNS - self._done])
        yearly = np.diff(catch[layout.years], axis=0)
        self._rows.append(
            np.vstack([ends, catch[layout.years[0]], _mean(yearly), _mean(np.abs(np.diff(yearly, axis=0)))])
        )
        if held:
            self._count_hits(np.vstack([held[0][layout.years[1:]], ends[-1]]))
        self._status.append(finished.status)
        self.notes.update({(kind, subject): count for kind, subject, count in finished.notes()})
        self._note_failures(finished)
        first, self._done = self._done // self._runs, self._done + ends.shape[1]
        return map(self._take, range(first, self._done // self._runs))

    def _count_hits(self, latest: Array) -> None:
        """`latest` is by year and member: the last year up to that one in which the condition held."""
        policies, firsts = np.unique((self._done + np.arange(latest.shape[1])) // self._runs, return_index=True)
        is_hit = latest == np.arange(len(latest))[:, None]
        for policy, own in zip(policies.tolist(), np.split(is_hit, firsts[1:], axis=1), strict=True):
            self._hits[policy] += np.count_nonzero(own, axis=1)

    def _note_failures(self, finished: Finished) -> None:
        policies, firsts = np.unique((self._done + finished.failed) // self._runs, return_index=True)
        for policy, member in zip(policies.tolist(), finished.failed[firsts], strict=True):
            if policy not in self._failures:
                self._failures[policy] = finished.why(member)

    def _take(self, number: int) -> Sample:
        rows, *self._rows = np.split(np.hstack(self._rows), [self._runs], axis=1)
        status, *self._status = np.split(np.concatenate(self._status), [self._runs])
        earlier, yearly, change = rows[-3:]
        failure = self._failures.get(number, "")
        return Sample(number, rows[:-3], earlier, yearly, change, self._hits.get(number), status, failure)


def _mean(by_year: Array) -> Array:
    return np.asarray(by_year.mean(axis=0)) if len(by_year) else np.full(by_year.shape[1], np.nan)
