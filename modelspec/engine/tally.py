"""The warnings of an ensemble."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.engine.batches import Status
from modelspec.engine.cautions import counted_warning
from modelspec.engine.ensemble import Finished


class Tally:
    """What is worth a warning, counted over all runs."""

    def __init__(self) -> None:
        self._runs = self._checked = self._doubtful = 0
        self._notes: Counter[tuple[str, str]] = Counter()
        self._failures: Counter[Status] = Counter()
        self._examples: dict[Status, str] = {}

    def add(self, finished: Finished, measures: list[str]) -> None:
        self._runs += len(finished.status)
        self._checked, self._doubtful = self._checked + finished.checked, self._doubtful + finished.doubtful
        self._notes.update({(kind, subject): count for kind, subject, count in finished.notes()})
        gaps = (~np.isfinite(finished.values) & (finished.status == Status.OK)).sum(axis=1)
        self._notes.update({("no_value", name): int(count) for name, count in zip(measures, gaps, strict=True)})
        counts = Counter(map(Status, finished.status[finished.failed].tolist()))
        self._failures.update(counts)
        for status in counts.keys() - self._examples.keys():
            member = int(np.argmax(finished.status == status))
            point = ", ".join(f"{name} = {values[member]:zg}" for name, values in finished.points.items())
            self._examples[status] = f"with {point}, {finished.why(member)}"

    def warnings(self, on_failure: str | None = None) -> Iterator[Diagnostic]:
        """`on_failure` is the hint for runs that fail, where no table shows them."""
        for status, count in self._failures.items():
            yield diagnose(
                Code.RUNS_FAIL,
                None,
                on_failure,
                count=f"{count:,} of {self._runs:,}",
                word=status.word,
                first=self._examples[status],
            )
        for (kind, subject), count in sorted((+self._notes).items()):
            yield counted_warning(kind, subject, count, self._runs)
        if self._doubtful:
            yield diagnose(Code.SENSITIVE_RUNS, count=f"{self._doubtful:,}", checked=f"{self._checked:,}")
