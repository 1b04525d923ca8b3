"""Run one model at many points. Every analysis that needs many runs goes through here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from sympy import Expr

from modelspec.codegen.kernel.codes import Note
from modelspec.diagnostics import Code, ComputationError, diagnose
from modelspec.engine.batches import Array, Batch, Outcomes, Status, run_batch
from modelspec.engine.explaining import subjects_of, why_it_fails
from modelspec.engine.jobs import job_for
from modelspec.engine.launch import Job
from modelspec.engine.tasks import IN_FLIGHT, WorkersLost, in_order
from modelspec.engine.trajectory import PROMISED_ERROR
from modelspec.model import Model
from modelspec.processes import core_count

_BATCH = 65_536
_VALUES_IN_BATCH = 8_000_000
_TWIN_SPACING = 37  # a prime, so that the twins do not all fall in one column of a grid
_FEWEST_TWINS = 6


@dataclass(frozen=True)
class Execution:
    """Where the work is done. None of it changes a result."""

    executor: Executor | None = None
    jobs: int | None = None  # cores to use here, if there is no executor
    progress: Callable[[float], None] | None = None  # hears what part is done
    while_waiting: Callable[[], None] | None = None  # for the executor; it raises if no answer can come


@dataclass(frozen=True)
class Marks:
    """Formulas that are read at these times, in rising order. Their rows follow those of the measures."""

    times: tuple[float, ...] = ()
    formulas: tuple[Expr, ...] = ()


_NO_MARKS = Marks()


@dataclass(frozen=True)
class Finished:
    """Consecutive members. One in a few dozen is run twice; `doubtful` counts those whose two runs disagree."""

    points: Mapping[str, Array]
    values: Array  # by member: each measure, then each marked value at each mark; NaN where a run failed
    status: Array
    checked: int
    doubtful: int
    _notes: Array = field(repr=False)
    _model: Model = field(repr=False)
    _job: Job = field(repr=False)

    @property
    def failed(self) -> Array:
        return np.flatnonzero(self.status != Status.OK)

    def why(self, member: int) -> str:
        """Of one that failed. It is run again, so ask only of one whose reason will be shown."""
        return why_it_fails(self._model, self._job, {name: values[member] for name, values in self.points.items()})

    def notes(self) -> Iterator[tuple[str, str, int]]:
        """The kind and the subject of each warning, and to how many members it applies."""
        for subject, bits in zip(subjects_of(self._model), self._notes, strict=True):
            for note in Note if bits.any() else ():
                if count := np.count_nonzero(bits & note):
                    yield note.name.lower(), subject, int(count)


def run_ensemble(
    model: Model,
    count: int,
    points_at: Callable[[Array], Mapping[str, Array]],
    measures: Sequence[Expr],
    execution: Execution,
    marks: Marks = _NO_MARKS,
) -> Iterator[Finished]:
    """`points_at` gives the parameters and initial values of the members with these numbers, from 0 to `count`.

    A table that is `op.Supplied` comes with them, by member and row.
    Each measure is read at the end of each run. Memory does not grow with `count`.
    """
    job, done = job_for(model, measures, marks.times, marks.formulas), 0
    batches = _batches(model, job, count, points_at, execution)
    try:
        for (batch, originals), outcomes in _run_each(job, batches, count, execution):
            own = batch.count - batch.twins
            values = outcomes.rows[:, -1]
            done += own
            if execution.progress:
                execution.progress(done / count)
            yield Finished(
                {name: given[:own] for name, given in batch.points.items()},
                values[:, :own],
                outcomes.status[:own],
                batch.twins,
                _count_doubtful(values, outcomes.status, originals),
                outcomes.notes[:, :own],
                model,
                job,
            )
    except WorkersLost as error:
        hint = f"{done:,} of {count:,} runs were done; check that the workers are running, and try again"
        raise ComputationError(diagnose(Code.WORKERS_LOST, None, hint, reason=error)) from error


def run_members(
    model: Model, points: Mapping[str, Array], measures: Sequence[Expr], execution: Execution, marks: Marks = _NO_MARKS
) -> Finished:
    """For one of the many batches of a search, all held in memory."""
    count = len(next(iter(points.values())))
    parts = list(run_ensemble(model, count, lambda k: {x: v[k] for x, v in points.items()}, measures, execution, marks))
    return Finished(
        points,
        np.hstack([part.values for part in parts]),
        np.hstack([part.status for part in parts]),
        sum(part.checked for part in parts),
        sum(part.doubtful for part in parts),
        np.hstack([part._notes for part in parts]),
        model,
        parts[0]._job,
    )


def _batches(
    model: Model, job: Job, count: int, points_at: Callable[[Array], Mapping[str, Array]], execution: Execution
) -> Iterator[tuple[Batch, Array]]:
    """Each with the members of which its twins are twins."""
    chosen, structure = model.simulation, job.program.structure
    has_twins = chosen.method == "auto" and chosen.rtol is None and chosen.atol is None
    spacing = min(_TWIN_SPACING, max(count // _FEWEST_TWINS, 1))
    size = _BATCH if execution.executor is None else int(np.clip(count // IN_FLIGHT, 64, _BATCH // 4))
    values_each = (
        len(job.marks) * structure.marked_count + structure.reading_count + structure.size + structure.event_count
    )
    if job.program.supplied:
        values_each += sum(values.size for values in points_at(np.arange(1)).values())
    size = min(size, max(_VALUES_IN_BATCH // values_each, 64))
    for first in range(0, count, size):
        members = np.arange(first, min(first + size, count))
        originals = np.flatnonzero(has_twins & (members % spacing == spacing // 2))
        everyone = np.concatenate([members, members[originals]])
        yield Batch(points_at(everyone), len(everyone), len(originals)), originals


def _run_each(
    job: Job, batches: Iterator[tuple[Batch, Array]], count: int, execution: Execution
) -> Iterator[tuple[tuple[Batch, Array], Outcomes]]:
    if executor := execution.executor:
        yield from in_order(executor, batches, lambda pair: partial(run_batch, job, pair[0]), execution.while_waiting)
        return
    done = 0
    for batch, originals in batches:
        own = batch.count - batch.twins
        progress = execution.progress and partial(_report, execution.progress, done / count, own / count)
        yield (batch, originals), run_batch(job, batch, execution.jobs or core_count(), progress)
        done += own


def _report(progress: Callable[[float], None], before: float, share: float, part: float) -> None:
    progress(before + share * min(part, 1))


def _count_doubtful(values: Array, status: Array, originals: Array) -> int:
    first_twin = len(status) - len(originals)
    first, second = values[:, originals], values[:, first_twin:]
    with np.errstate(invalid="ignore"):
        usual = np.where(np.isfinite(first), np.abs(first), 0).max(axis=1, initial=0, keepdims=True)
        differs = (np.abs(first - second) > PROMISED_ERROR * np.maximum(np.abs(first), 1e-3 * usual)).any(axis=0)
    return int((differs | (status[originals] != status[first_twin:])).sum())
