"""Generate several specs, on as many cores as are allowed."""

import os
import signal
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from modelspec.diagnostics import Code, ComputationError, ModelspecError, diagnose
from modelspec.spec.document import Document

if TYPE_CHECKING:
    from modelspec.builder.generation import Generated


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _defect(error: BaseException) -> ModelspecError:
    return ComputationError(diagnose(Code.INTERNAL, reason=f"{type(error).__name__}: {error}"))


def _attempt(document: Document) -> "Generated | ModelspecError":
    from modelspec.builder.generation import generate  # a build with nothing to do never imports sympy

    try:
        return generate(document)
    except ModelspecError as error:
        return error
    except Exception as error:  # a defect that one spec meets must not stop the others
        if os.environ.get("MODELSPEC_TRACEBACK"):
            raise
        return _defect(error)


def generate_all(documents: Sequence[Document], jobs: int) -> Iterator[tuple[int, "Generated | ModelspecError"]]:
    """Each document's index with its result, in the order in which they finish."""
    if min(jobs, len(documents)) <= 1:
        yield from enumerate(map(_attempt, documents))
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, as_completed
    from concurrent.futures.process import BrokenProcessPool

    others = set(multiprocessing.active_children())
    # Only this process hears Ctrl-C, and only it writes files.
    deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    pool = ProcessPoolExecutor(min(jobs, len(documents), 60), multiprocessing.get_context("spawn"), **deaf)  # type: ignore[call-overload]
    try:
        futures = {pool.submit(_attempt, document): index for index, document in enumerate(documents)}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool as error:
                yield futures[future], _defect(error)
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)
