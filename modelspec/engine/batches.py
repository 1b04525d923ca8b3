"""A batch of members and their results: plain text and arrays, so that any executor can carry them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.kernel.layout import Kernel
from modelspec.codegen.runtime_text import SimulatorSource

Array = NDArray[Any]
TWIN_TOLERANCE = 1 / 30  # a twin's, as a part of its original's


def nudged(initial: Any) -> Any:
    """A twin's initial value."""
    return initial + np.abs(initial) * 2.3e-16


class Status(IntEnum):
    """The failures have the names of the simulator's errors."""

    OK = 0
    UNDEFINED = 1
    BLOW_UP = 2
    PILE_UP = 3
    RUN_TOO_LARGE = 4
    SOLVER_STUCK = 5
    INVALID = 6
    HANDED_BACK = 7  # by the kernel to the simulator; a caller never sees it

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True)
class Job:
    source: SimulatorSource
    kernel: Kernel | None
    measures: tuple[str, ...]  # named values, each read at the end of a run
    has_fixed_step: bool
    marks: tuple[float, ...] = ()
    marked: tuple[str, ...] = ()  # named values, each read at every mark

    @property
    def rows(self) -> int:
        return len(self.measures) + len(self.marked) * len(self.marks)


@dataclass(frozen=True)
class Batch:
    """A twin is a member run again, at a tighter tolerance and with the last digit of its initial values changed."""

    points: Mapping[str, Array]
    is_twin: Array

    def __len__(self) -> int:
        return len(self.is_twin)

    def only(self, members: Array) -> "Batch":
        return Batch({name: values[members] for name, values in self.points.items()}, self.is_twin[members])


@dataclass
class Results:
    """`notes` marks the members to which a warning applies, by its kind and its subject."""

    values: Array  # by member: each measure, then each marked value at each mark; NaN where a run failed
    status: Array
    notes: dict[tuple[str, str], Array] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)  # the messages of the members that failed

    @classmethod
    def pending(cls, job: Job, count: int) -> "Results":
        return cls(np.full((job.rows, count), np.nan), np.full(count, Status.HANDED_BACK, dtype=np.uint8))

    def note(self, kind: str, subject: str, members: Any) -> None:
        self.notes.setdefault((kind, subject), np.zeros(len(self.status), dtype=bool))[members] = True

    def fill(self, members: Array, part: "Results") -> None:
        self.values[:, members], self.status[members] = part.values, part.status
        for key, marked in part.notes.items():
            self.note(*key, members[marked])
        self.failures |= {int(members[k]): message for k, message in part.failures.items()}
