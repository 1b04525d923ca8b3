"""The Dask cluster that `--scheduler` names."""

import logging
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from modelspec.diagnostics import Code, ComputationError, SpecError, diagnose

_SECONDS_BETWEEN_COUNTS = 5  # of the workers, which takes a call to the scheduler
_NO_WORKERS = "The cluster has no workers. The runs go on when one joins; Ctrl-C stops them."
_DASK_LOGGERS = ("distributed.client", "tornado.application")


class Cluster:
    def __init__(self, client: Any) -> None:
        self.executor: Executor = client.get_executor(pure=False)
        self._client, self._had_workers = client, True
        self._next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS

    def check(self) -> None:
        """Dask never settles a task whose result was on its way when the scheduler went, so a wait must look."""
        if self._client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")
        if time.monotonic() >= self._next_count:
            has_workers = bool(self._client.nthreads())
            if self._had_workers and not has_workers:  # no failure: a cluster may start them on demand
                print(_NO_WORKERS, file=sys.stderr)
            self._had_workers, self._next_count = has_workers, time.monotonic() + _SECONDS_BETWEEN_COUNTS


@contextmanager
def connected_to(address: str, patience: float) -> Iterator[Cluster]:
    """`patience` is how many seconds the scheduler has to answer."""
    try:
        from distributed import Client
    except ImportError:
        hint = 'in a clone of modelspec, run `pip install ".[dask]"`'
        raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason="`--scheduler` needs Dask")) from None
    try:
        client = Client(address, timeout=patience, set_as_default=False)
    except ValueError as error:
        hint = "an address looks like tcp://HOST:8786"
        raise SpecError(diagnose(Code.BAD_CALL, None, hint, reason=f"`{address}` is no address: {error}")) from None
    except OSError as error:
        raise ComputationError(diagnose(Code.WORKERS_LOST, reason=error)) from None
    with _without_dask_logs(), client:
        yield Cluster(client)


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """They tell of a lost connection in pages of tracebacks, where one message of ours will do."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _DASK_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
