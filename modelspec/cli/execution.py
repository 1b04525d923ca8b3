"""The options that say where an ensemble runs, and its progress on standard error."""

import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from modelspec.cli.cluster import connected_to
from modelspec.engine.ensemble import Execution

_CONNECTING_SECONDS = 10
_ADVICE = "This will take minutes; Ctrl-C stops it, should you want to try fewer runs."


class _ProgressLine:
    """Nothing for a short job. Then a line that is redrawn on a terminal, or one every few seconds in a log."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._start = self._next = math.inf
        self._part, self._has_shown = 0.0, False
        self._has_advised = False

    def __call__(self, part: float) -> None:
        now, self._part = time.monotonic(), max(part, 1e-9)
        if self._start == math.inf:  # not before, or the time to import and compile would pass for the pace
            self._start, self._next = now, now + 1
        if now >= self._next:
            left = (now - self._start) * (1 - self._part) / self._part
            if left > 120 and now > self._start + 5 and not self._has_advised:
                self.clear()
                print(_ADVICE, file=sys.stderr)
                self._has_advised = True
            text = f"{self._part:4.0%} done" + (f", about {left:.0f} s left" if 0.01 < self._part < 1 else "")
            print(
                *((f"\r{text:40}",) if self._is_terminal else (text, "\n")), sep="", end="", file=sys.stderr, flush=True
            )
            self._next, self._has_shown = now + (0.2 if self._is_terminal else 5), True

    def clear(self) -> None:
        if self._is_terminal and self._has_shown:
            print(f"\r{'':40}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits until the block is done, so that it cuts no row in two. A second one does not wait."""
    presses = []

    def note(*_: object) -> None:
        presses.append(signal.signal(signal.SIGINT, usual))

    usual = signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if presses:
        raise KeyboardInterrupt


@contextmanager
def execution_for(scheduler: str | None, jobs: int | None) -> Iterator[Execution]:
    with ExitStack() as cleanup:
        progress = _ProgressLine()
        execution = Execution(jobs=jobs, progress=progress)
        if scheduler is not None:
            cluster = cleanup.enter_context(connected_to(scheduler, _CONNECTING_SECONDS))
            execution = replace(execution, executor=cluster.executor, while_waiting=cluster.check)
        cleanup.callback(progress.clear)
        yield execution
