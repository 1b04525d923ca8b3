"""The batches of an ensemble, sorted into the runs of each policy."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Finished

FAN_RUNS = 20_000  # whose paths are kept


@dataclass(frozen=True)
class Sample:
    """All the runs of one policy."""

    number: int
    rows: Array  # each measure at the end, and lastly the catch before the time from which it counts
    status: Array
    failure: str  # why the first one that failed did


class Tally:
    """The marks hold `drawn` values for the fan, and then the catches."""

    def __init__(self, runs: int, measures: int, times: Array, since: float, drawn: int) -> None:
        self._runs, self._measures, self._drawn = runs, measures, drawn
        self._times, self._since = len(times), int(np.searchsorted(times, since))
        self._rows, self._status, self._paths = list[Array](), list[Array](), list[Array]()
        self._failures: dict[int, str] = {}
        self._done = 0
        self.notes = Counter[tuple[str, str]]()

    @property
    def paths(self) -> Array:
        """By drawn value, time and run."""
        return self._paths[0] if len(self._paths) == 1 else np.concatenate(self._paths, axis=2)

    def add(self, finished: Finished) -> Iterator[Sample]:
        """Gives each policy that the batch completes."""
        ends, marked = np.split(finished.values, [self._measures])
        paths, catches = np.split(marked.reshape(-1, self._times, ends.shape[1]), [self._drawn])
        if self._done < FAN_RUNS:
            self._paths.append(paths[:, :, : FAN_RUNS - self._done].copy())
        self._rows.append(np.vstack([ends, catches[:, self._since].sum(axis=0)]))
        self._status.append(finished.status)
        self.notes.update({(kind, subject): count for kind, subject, count in finished.notes()})
        self._note_failures(finished)
        first, self._done = self._done // self._runs, self._done + ends.shape[1]
        return map(self._take, range(first, self._done // self._runs))

    def _note_failures(self, finished: Finished) -> None:
        policies, firsts = np.unique((self._done + finished.failed) // self._runs, return_index=True)
        for policy, member in zip(policies.tolist(), finished.failed[firsts], strict=True):
            if policy not in self._failures:
                self._failures[policy] = finished.why(member)

    def _take(self, number: int) -> Sample:
        rows, *self._rows = np.split(np.hstack(self._rows), [self._runs], axis=1)
        status, *self._status = np.split(np.concatenate(self._status), [self._runs])
        return Sample(number, rows, status, self._failures.get(number, ""))
