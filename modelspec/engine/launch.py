"""Handing members to the kernel, and driving it until they are done."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.codegen.kernel.codes import Pause, Setting
from modelspec.codegen.program import Program
from modelspec.engine.machine_code import MachineCode, c_functions
from modelspec.engine.memory import Memory
from modelspec.engine.thrift import Thrift
from modelspec.processes import wait_for_any

Array = NDArray[Any]
Given = Mapping[Any, Any]  # by the name of a parameter or a state, or by a `Setting`
Progress = Callable[[float], None] | None  # hears what part is done
_WORK_IN_A_CALL = 2_000_000  # turns, times the size of the model. That is some hundredths of a second.


@dataclass(frozen=True)
class Job:
    """A program with one model's numbers: plain data, so that any executor can carry it."""

    program: Program
    numbers: Array
    is_stated: Array  # for each setting
    marks: tuple[float, ...] = ()


class Launch:
    """`given` holds parameters, initial values and settings, with a number for each member. The twins come last.

    It also holds each table that is `op.Supplied`, with a line for each member.
    """

    def __init__(self, job: Job, given: Given, count: int, twins: int = 0) -> None:
        self._program, self._count, structure = job.program, count, job.program.structure
        self._stopped = threading.Event()
        tables = [np.reshape(given[name], (count, -1)) for name in job.program.supplied]
        given = {name: values for name, values in given.items() if name not in job.program.supplied}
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
            "supplied": np.hstack([np.empty((count, 0)), *tables]).ravel(),
            "supplied_from": np.cumsum([0, *(table.shape[1] for table in tables)], dtype=np.int64),
            "supplied_count": len(tables),
            "mark_count": len(job.marks),
            "marks": np.array(job.marks, dtype=float),
            "outcomes": self.outcomes,
        }

    def start(self, thrift: Thrift, **fields: int | Array) -> tuple[MachineCode, Memory]:
        """Set up the next member, or as many as there are lanes."""
        code = thrift.code_for(self._count - int(self._taken[0]))
        memory = Memory(self._program, code.target.lanes)
        memory.set(**self._task, **code.routines, **fields, takes_more=code.target.lanes > 1)
        code.start(memory.address)
        return code, memory

    def finish(self, thrift: Thrift, code: MachineCode, memory: Memory, progress: Progress = None) -> None:
        """The kernel returns often, so that Ctrl-C is heard and better code can take over."""
        while not self._stopped.is_set():
            since = time.perf_counter()
            pause = Pause(code.advance(memory.address))
            thrift.has_run_for(time.perf_counter() - since)
            if progress:
                progress(max(int(self._taken[0]) - code.target.lanes, 0) / self._count)
            if pause == Pause.DONE:
                return
            if pause != Pause.OUT_OF_TURNS:
                memory.make_room(pause)
            code = thrift.improved(code)
            memory.set(**code.routines)

    def run_all(self, threads: int, progress: Progress, rows: Array) -> None:
        """The threads share out the members among themselves. This one is the first of them."""
        helpers: list[Future[None]] = []
        try:
            for thrift, code, memory in self._starts(rows):
                if not helpers and self._taken[0] < self._count and thrift.wants_help:
                    helpers = [_thread_pool(threads, os.getpid()).submit(self._help, rows) for _ in range(threads - 1)]
                self.finish(thrift, code, memory, progress)
            for helper in helpers:
                if not helper.cancel():
                    wait_for_any([helper])[0].result()
        finally:
            self._stopped.set()

    def _help(self, rows: Array) -> None:
        for started in self._starts(rows):
            self.finish(*started)

    def _starts(self, rows: Array) -> Iterator[tuple[Thrift, MachineCode, Memory]]:
        thrift = Thrift(self._program)
        while self._taken[0] < self._count and not self._stopped.is_set():
            yield thrift, *self.start(thrift, rows=rows)


@cache
def _thread_pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Kept, since starting threads takes as long as a small sweep. A forked process needs its own."""
    return ThreadPoolExecutor(threads, "modelspec")
