"""Generate several specs, on as many cores as are allowed."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from modelspec.diagnostics import Code, ComputationError, ModelspecError, diagnose
from modelspec.processes import process_pool, wait_for_any
from modelspec.spec.document import Document

if TYPE_CHECKING:
    from modelspec.builder.generation import Generated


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
    from concurrent.futures import BrokenExecutor

    with process_pool(min(jobs, len(documents))) as pool:
        futures = {pool.submit(_attempt, document): index for index, document in enumerate(documents)}
        while futures:
            future = wait_for_any(futures)[0]
            index = futures.pop(future)
            try:
                yield index, future.result()
            except BrokenExecutor as error:
                yield index, _defect(error)
