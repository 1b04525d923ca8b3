"""Tasks on an executor of any kind, which may be lost while they run."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from typing import TypeVar

from modelspec.processes import wait_for_any

IN_FLIGHT = 64  # tasks
Item = TypeVar("Item")
Answer = TypeVar("Answer")


class WorkersLost(Exception):
    """The executor failed, through no fault of the task."""


class TaskError(Exception):
    """The task itself failed, which is a defect of ours."""


def in_order(
    executor: Executor,
    items: Iterable[Item],
    task_for: Callable[[Item], Callable[[], Answer]],
    while_waiting: Callable[[], None] | None = None,
) -> Iterator[tuple[Item, Answer]]:
    """Each item with its task's answer. Unlike `Executor.map`, this keeps only so many tasks in flight."""
    waiting: deque[tuple[Item, Future[Answer]]] = deque()

    def oldest() -> tuple[Item, Answer]:
        item, future = waiting[0]
        with _blaming_the_executor():
            wait_for_any([future], while_waiting)
            answer = future.result()
        waiting.popleft()
        return item, answer

    try:
        for item in items:
            task = task_for(item)
            with _blaming_the_executor():
                waiting.append((item, executor.submit(_attempt, task)))
            while waiting and (len(waiting) >= IN_FLIGHT or waiting[0][1].done()):
                yield oldest()
        while waiting:
            yield oldest()
    finally:
        for _, future in waiting:
            future.cancel()


def _attempt(task: Callable[[], Answer]) -> Answer:
    try:
        return task()
    except Exception as error:
        raise TaskError(f"{type(error).__name__}: {error}") from error


@contextmanager
def _blaming_the_executor() -> Iterator[None]:
    """Each executor has exceptions of its own, so they are known by not being the task's."""
    try:
        yield
    except TaskError:
        raise
    except CancelledError as error:
        raise WorkersLost("their tasks were cancelled") from error
    except Exception as error:
        raise WorkersLost(str(error) or type(error).__name__) from error
