"""One member, run with its log."""

from dataclasses import dataclass

import numpy as np

from modelspec.codegen.kernel.codes import LOG_WIDTH, Halt
from modelspec.engine.launch import Array, Given, Job, Launch
from modelspec.engine.memory import Memory
from modelspec.engine.thrift import Thrift

_USUAL_LOG = 50_000  # entries. A run that has more is made again.
_MOST_JUMPS = 4000  # two for each firing. More would only blacken a figure.


@dataclass(frozen=True)
class Single:
    memory: Memory  # as the run left it
    rows: Array  # by reading
    log: Array  # by entry
    jumps: Array | None  # by reading, or None if there were too many

    @property
    def ending(self) -> Halt:
        return Halt(int(self.memory.number("ending")))


def run_single(job: Job, given: Given, has_grid: bool, log_room: int = _USUAL_LOG) -> Single:
    launch, structure = Launch(job, given, 1), job.program.structure
    log = np.empty((log_room, LOG_WIDTH))
    jumps = np.empty((_MOST_JUMPS if has_grid and structure.event_count else 0, structure.reading_count))
    thrift = Thrift(job.program)
    code, memory = launch.start(
        thrift, has_grid=has_grid, log_room=log_room, log=log, jump_room=len(jumps), jumps=jumps
    )
    row_count = int(memory.number("row_count")) if memory.number("ending") == Halt.GOING else 0
    rows = np.empty((structure.reading_count, row_count))
    memory.set(rows=rows)
    launch.finish(thrift, code, memory)
    logged, jumped = int(memory.number("logged")), 2 * int(memory.number("firings") - memory.number("early_firings"))
    if logged > log_room:
        return run_single(job, given, has_grid, logged)
    return Single(memory, rows, log[:logged], jumps[:jumped].T if jumped <= len(jumps) else None)
