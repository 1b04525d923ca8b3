"""Run one model at many points. Every analysis that needs many runs goes through here."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from sympy import Expr, S

from modelspec.codegen.simulator import simulator_source
from modelspec.diagnostics import Code, ComputationError, diagnose
from modelspec.engine.batches import Array, Batch, Job, Results, Status
from modelspec.engine.general_batch import run_in_simulator
from modelspec.engine.tasks import IN_FLIGHT, WorkersLost, in_order
from modelspec.engine.trajectory import PROMISED_ERROR
from modelspec.model import Definition, Model
from modelspec.processes import core_count, process_pool

_WORTH_COMPILING = 5  # members. Compiling takes about as long as the simulator takes for a few.
_WORTH_PROCESSES = 24  # members for the simulator
_BATCH = 65_536
_MARKED_VALUES = 8_000_000  # in a batch
_TWIN_SPACING = 37  # a prime, so that the twins do not all fall in one column of a grid
_FEWEST_TWINS = 6


@dataclass(frozen=True)
class Execution:
    """Where the work is done. But for `kernel_only`, none of it changes a result."""

    executor: Executor | None = None
    jobs: int | None = None  # cores to use here, if there is no executor
    may_spawn: bool = False  # processes, which a script without a main guard cannot have
    kernel_only: bool = False  # for a search that has no use for the members which the kernel hands back
    progress: Callable[[float], None] | None = None  # hears what part is done
    while_waiting: Callable[[], None] | None = None  # for the executor; it raises if no answer can come


@dataclass(frozen=True)
class Finished:
    """Consecutive members. One in a few dozen is run twice; `doubtful` counts those whose two runs disagree."""

    points: Mapping[str, Array]
    results: Results
    checked: int
    doubtful: int
    by_simulator: Array  # marks the members that the kernel handed back, which are slow


@dataclass(frozen=True)
class Marks:
    """Formulas that are read at these times, in rising order. Their rows follow those of the measures."""

    times: tuple[float, ...] = ()
    formulas: tuple[Expr, ...] = ()


_NO_MARKS = Marks()


@lru_cache(maxsize=16)
def _job(
    model: Model, varied: tuple[str, ...], measures: tuple[Expr, ...], compiled: bool, marks: Marks = _NO_MARKS
) -> Job:
    formulas = enumerate((*measures, *marks.formulas))
    extra = tuple(Definition(name=f"<measure {k}>", formula=formula, role="definition") for k, formula in formulas)
    source = simulator_source(replace(model, definitions=(*model.definitions, *extra)), with_jacobian=False)
    kernel = None
    if compiled:
        from modelspec.codegen.kernel.program import kernel_of

        # A parameter that is varied no longer follows those that it was made from.
        parameters = tuple(replace(p, value=S.Zero) if p.name in varied else p for p in model.parameters)
        kernel = kernel_of(replace(model, parameters=parameters), marks.times)
    names, count = tuple(definition.name for definition in extra), len(measures)
    return Job(source, kernel, names[:count], model.simulation.method != "auto", marks.times, names[count:])


def run_ensemble(
    model: Model,
    count: int,
    points_at: Callable[[Array], Mapping[str, Array]],
    measures: Sequence[Expr],
    execution: Execution,
    are_long: bool = False,
    marks: Marks = _NO_MARKS,
) -> Iterator[Finished]:
    """`points_at` gives the parameters and initial values of the members with these numbers, from 0 to `count`.

    Each measure is read at the end of each run. Memory does not grow with `count`. Even a few runs repay compiling
    if they `are_long`.
    """
    job = _job(model, tuple(points_at(np.arange(1))), tuple(measures), are_long or count >= _WORTH_COMPILING, marks)
    chosen = model.simulation
    has_twins = not job.has_fixed_step and chosen.rtol is None and chosen.atol is None
    spacing = min(_TWIN_SPACING, max(count // _FEWEST_TWINS, 1)) if has_twins else None
    size = _BATCH if execution.executor is None else int(np.clip(count // IN_FLIGHT, 64, _BATCH // 4))
    size = min(size, max(_MARKED_VALUES // (1 + len(marks.times) * (len(model.columns) + len(model.definitions))), 64))
    with ExitStack() as cleanup:
        runner = _Runner(job, count, execution, cleanup)
        batches = (
            _with_twins(np.arange(first, min(first + size, count)), spacing, points_at)
            for first in range(0, count, size)
        )
        try:
            for (batch, originals), results in runner.in_kernel(batches):
                by_simulator = results.status == Status.HANDED_BACK
                yield _compared(batch, originals, runner.completed(batch, results), by_simulator)
        except WorkersLost as error:
            hint = f"{runner.done:,} of {count:,} runs were done; check that the workers are running, and try again"
            raise ComputationError(diagnose(Code.WORKERS_LOST, None, hint, reason=error)) from error


def run_members(
    model: Model, points: Mapping[str, Array], measures: Sequence[Expr], execution: Execution, marks: Marks = _NO_MARKS
) -> Finished:
    """For one of the many batches of a search: compiled however few they are, and all held in memory."""
    count = len(next(iter(points.values())))
    parts = list(
        run_ensemble(model, count, lambda k: {x: v[k] for x, v in points.items()}, measures, execution, True, marks)
    )
    whole, first = Results(np.empty((len(parts[0].results.values), count)), np.empty(count, dtype=np.uint8)), 0
    for part in parts:
        whole.fill(np.arange(first, first := first + len(part.by_simulator)), part.results)
    checked, doubtful = sum(part.checked for part in parts), sum(part.doubtful for part in parts)
    return Finished(points, whole, checked, doubtful, np.concatenate([part.by_simulator for part in parts]))


def _with_twins(
    members: Array, spacing: int | None, points_at: Callable[[Array], Mapping[str, Array]]
) -> tuple[Batch, Array]:
    originals = np.flatnonzero(members % spacing == spacing // 2) if spacing else np.zeros(0, dtype=int)
    everyone = np.concatenate([members, members[originals]])
    return Batch(points_at(everyone), np.arange(len(everyone)) >= len(members)), originals


def _compared(batch: Batch, originals: Array, results: Results, by_simulator: Array) -> Finished:
    count = len(batch) - len(originals)
    first, second = results.values[:, originals], results.values[:, count:]
    with np.errstate(invalid="ignore"):
        usual = np.nan_to_num(np.abs(first), posinf=0).max(axis=1, initial=0, keepdims=True)
        differs = (np.abs(first - second) > PROMISED_ERROR * np.maximum(np.abs(first), 1e-3 * usual)).any(axis=0)
    doubtful = int((differs | (results.status[originals] != results.status[count:])).sum())
    notes = {key: marked[:count] for key, marked in results.notes.items()}
    failures = {member: message for member, message in results.failures.items() if member < count}
    own = Results(results.values[:, :count], results.status[:count], notes, failures)
    return Finished(batch.only(np.arange(count)).points, own, len(originals), doubtful, by_simulator[:count])


class _Runner:
    def __init__(self, job: Job, count: int, execution: Execution, cleanup: ExitStack) -> None:
        self._job, self._count, self._execution, self._cleanup = job, count, execution, cleanup
        self._jobs, self._for_simulator = execution.jobs or core_count(), execution.executor
        self.done = 0

    def _report(self, batch: Batch, part: float) -> None:
        if self._execution.progress:
            self._execution.progress((self.done + part * int((~batch.is_twin).sum())) / self._count)

    def in_kernel(self, batches: Iterable[tuple[Batch, Array]]) -> Iterator[tuple[tuple[Batch, Array], Results]]:
        if self._job.kernel is None:
            return ((pair, Results.pending(self._job, len(pair[0]))) for pair in batches)
        from modelspec.engine.kernel_batch import run_in_kernel

        if executor := self._execution.executor:
            return in_order(
                executor,
                batches,
                lambda pair: partial(run_in_kernel, self._job, pair[0]),
                self._execution.while_waiting,
            )
        return (
            (pair, run_in_kernel(self._job, pair[0], self._jobs, partial(self._report, pair[0]))) for pair in batches
        )

    def completed(self, batch: Batch, results: Results) -> Results:
        """Have the simulator run what the kernel handed back."""
        left = np.flatnonzero((results.status == Status.HANDED_BACK) & (not self._execution.kernel_only))
        if (
            self._for_simulator is None
            and self._execution.may_spawn
            and self._jobs > 1
            and len(left) >= _WORTH_PROCESSES
        ):
            self._for_simulator = self._cleanup.enter_context(process_pool(self._jobs))
        parts, pool = (left[k : k + 2] for k in range(0, len(left), 2)), self._for_simulator
        if pool is None:
            finished: Iterator[tuple[Array, Results]] = (
                (part, run_in_simulator(self._job, batch.only(part))) for part in parts
            )
        else:
            finished = in_order(
                pool,
                parts,
                lambda part: partial(run_in_simulator, self._job, batch.only(part)),
                self._execution.while_waiting,
            )
        for number, (members, part) in enumerate(finished):
            results.fill(members, part)
            self._report(batch, 1 - (len(left) - 2 * number) / len(batch))
        self._report(batch, 1)
        self.done += int((~batch.is_twin).sum())
        return results
