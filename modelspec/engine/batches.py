"""A batch of members and their results: plain arrays, so that any executor can carry them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.kernel.codes import Halt
from modelspec.engine.launch import Job, Launch, Progress

Array = NDArray[Any]


class Status(IntEnum):
    """The failures have the names of their errors."""

    OK = 0
    UNDEFINED = 1
    BLOW_UP = 2
    PILE_UP = 3
    RUN_TOO_LARGE = 4
    SOLVER_STUCK = 5
    INVALID = 6

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


def status_of(ending: Halt) -> Status:
    match ending:
        case Halt.FINISHED:
            return Status.OK
        case Halt.UNDEFINED_RATE | Halt.UNDEFINED_EVENT:
            return Status.UNDEFINED
        case Halt.BLOW_UP:
            return Status.BLOW_UP
        case Halt.EVENTS_GO_ROUND | Halt.EVENT_PILES_UP | Halt.STOPS_PILE_UP:
            return Status.PILE_UP
        case Halt.STUCK | Halt.SLIDES_MULTIPLY | Halt.SLIDE_IN_DELAY:
            return Status.SOLVER_STUCK
    return Status.RUN_TOO_LARGE if Halt.TOO_MANY_ROWS <= ending <= Halt.LEFT_OFF else Status.INVALID


_STATUSES = np.array([status_of(ending) for ending in Halt], dtype=np.uint8)


@dataclass(frozen=True)
class Batch:
    """The last members are twins: others run again, at a tighter tolerance and with the start's last digit changed."""

    points: Mapping[str, Array]
    count: int
    twins: int


@dataclass(frozen=True)
class Outcomes:
    rows: Array  # by reading, row and member; NaN where a run failed
    status: Array
    notes: Array  # the bits of `Note`, by subject and member


def run_batch(job: Job, batch: Batch, threads: int = 1, progress: Progress = None) -> Outcomes:
    """With a row at each mark, and one at the end. Marked values, if there are any, follow the last row alone."""
    launch = Launch(job, batch.points, batch.count, batch.twins)
    readings, marked, marks = job.program.structure.reading_count, job.program.structure.marked_count, len(job.marks)
    rows = np.empty((readings + marked * marks, 1, batch.count) if marked else (readings, marks + 1, batch.count))
    launch.run_all(threads, progress, rows)
    status, notes = _STATUSES[launch.outcomes[0].astype(int)], launch.outcomes[1:].astype(np.uint8)
    if status.any():
        rows[:, :, status != Status.OK], notes[:, status != Status.OK] = np.nan, 0
    return Outcomes(rows, status, notes)
