"""Worker processes that start the same way on every system, and never outlive their work."""

import os
import signal
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_MOST_ON_WINDOWS = 60
_LONGEST_WAIT = 0.1  # seconds. Windows delivers no Ctrl-C to a thread that waits on a lock, until the wait ends.
Answer = TypeVar("Answer")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _ignore_interrupts() -> None:
    """Only the parent hears Ctrl-C, and it ends the workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def process_pool(jobs: int) -> Iterator["Executor"]:
    import multiprocessing  # a build with nothing to do is over before these would be imported
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(jobs, _MOST_ON_WINDOWS), multiprocessing.get_context("spawn"), _ignore_interrupts)
    try:
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def wait_for_any(
    futures: Collection["Future[Answer]"], meanwhile: Callable[[], None] | None = None
) -> list["Future[Answer]"]:
    """Those that are done, as soon as there is one. Ctrl-C ends the wait on every system."""
    from concurrent.futures import FIRST_COMPLETED, wait

    while not (done := [future for future in futures if future.done()]):
        if meanwhile:
            meanwhile()
        wait(futures, _LONGEST_WAIT, FIRST_COMPLETED)
    return done
