"""Handing members to the kernel, and driving it until they are done."""

import os
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.kernel.codes import Setting
from modelspec.codegen.program import Program
from modelspec.engine.machine_code import Code, c_functions
from modelspec.engine.memory import Memory
from modelspec.processes import wait_for_any

Array = NDArray[Any]
_WORK_IN_A_CALL = 2_000_000  # turns, times the size of the model. That is some hundredths of a second.


@dataclass(frozen=True)
class Job:
    """A program with one model's numbers: plain data, so that any executor can carry it."""

    program: Program
    numbers: Array
    is_stated: Array  # for each setting
    marks: tuple[float, ...] = ()


class Launch:
    """`given` holds parameters, initial values and settings, with a number for each member. The twins come last."""

    def __init__(self, job: Job, given: Mapping[str | Setting, Any], count: int, twins: int = 0) -> None:
        self._program, self._count, structure = job.program, count, job.program.structure
        self._code, self._stopped = Code(job.program, count), threading.Event()
        places = [name if isinstance(name, Setting) else job.program.places[name] for name in given]
        self._taken = np.zeros(1, dtype=np.int64)
        self.outcomes = np.zeros((1 + structure.state_count + structure.event_count, count))
        self._task: dict[str, int | Array] = {
            "c_functions": c_functions(),
            "numbers": job.numbers,
            "is_stated": job.is_stated,
            "member_count": count,
            "first_twin": count - twins,
            "next_member": self._taken,
            "turns": max(_WORK_IN_A_CALL // job.program.turn_size, 1),
            "given_count": len(places),
            "given_places": np.array(places, dtype=np.int64),
            "given": np.array(list(given.values()), dtype=float),
            "mark_count": len(job.marks),
            "marks": np.array(job.marks, dtype=float),
            "outcomes": self.outcomes,
        }

    def started(self, **fields: int | Array) -> Memory:
        """The memory of one thread, with its first members set up."""
        memory = Memory(self._program, self._code.target.lanes)
        memory.set(**self._task, **self._code.routines, **fields)
        self._code.start(memory.address)
        return memory

    def finish(self, memory: Memory, progress: Callable[[float], None] | None = None) -> None:
        """The kernel returns often, so that Ctrl-C is heard and better code can take over."""
        while not self._stopped.is_set():
            since = time.perf_counter()
            goes_on = self._code.advance(memory.address)
            self._code.has_run_for(time.perf_counter() - since)
            if not goes_on:
                return
            self._code.improve()
            memory.set(**self._code.routines)
            if progress:
                progress(max(int(self._taken[0]) - self._code.target.lanes, 0) / self._count)

    def run_all(self, threads: int, progress: Callable[[float], None] | None, **fields: int | Array) -> None:
        """The threads share out the members among themselves."""
        lanes = self._code.target.lanes
        helpers = min(threads, -(-self._count // lanes)) - 1 if lanes > 1 else 0
        pool = _thread_pool(threads, os.getpid())
        running = [pool.submit(lambda: self.finish(self.started(**fields))) for _ in range(helpers)]
        try:
            self.finish(self.started(**fields), progress)
            for future in running:
                if not future.cancel():
                    wait_for_any([future])[0].result()
        finally:
            self._stopped.set()


@cache
def _thread_pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, since starting threads takes as long as a small sweep. A forked process needs its own."""
    return ThreadPoolExecutor(threads, "modelspec")
