"""The times of the rows and of timed events."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from modelspec.codegen.runtime.records import Array, Event, SimulationError

MAX_ROWS = 2_000_000
MAX_CELLS = 100_000_000
MAX_EVENTS = 1_000_000
MAX_STEPS = 20_000_000
INSTANT = 1e-12  # times this close, relative to their size, are the same instant


def refuse_past(count: float, limit: int, what: str) -> None:
    if not count <= limit:
        raise SimulationError("run_too_large", f"the run would have {count:,.0f} {what}; the limit is {limit:,}")


def evenly_spaced(origin: float, spacing: float, first: int, last: int) -> Array:
    """origin + k*spacing, in whole numbers where that is possible, so that 3*0.1 is 0.3."""
    counts: Array = first + np.arange(max(last - first + 1, 0), dtype=float)
    a, b = (Fraction(x).limit_denominator(10**9) for x in (origin, spacing))
    unit = math.lcm(a.denominator, b.denominator)
    if (float(a), float(b)) == (origin, spacing) and (abs(a) + abs(b) * (abs(last) + 1) + 1) * unit < 2**53:
        return np.asarray((int(a * unit) + int(b * unit) * counts) / unit)
    return origin + spacing * counts


def row_times(start: float, end: float, step: float, columns: int) -> Array:
    count = (end - start) / step
    refuse_past(count, MAX_ROWS, "rows")
    refuse_past(count * columns, MAX_CELLS, "values")
    times = evenly_spaced(start, step, 0, math.ceil(count))
    return np.append(times[times < end - max(INSTANT * abs(end), 1e-9 * min(step, end - start))], end)


class Calendar:
    """The firings of timed events that are still to come."""

    def __init__(self, events: Sequence[Event], start: float, end: float) -> None:
        self.end = end
        spans = [self._span(event, start) for event in events]
        refuse_past(sum(max(last - first + 1, 0) for _, first, last in spans), MAX_EVENTS, "events")
        self._firings: list[tuple[float, str]] = []
        for event, (origin, first, last) in zip(events, spans, strict=True):
            times = [origin] if first == last == 0 else []  # `every` may be infinite
            if event.every is not None and last >= max(first, 1):
                times = evenly_spaced(origin, event.every, int(first), int(last)).tolist()
            due = (t for t in (*times, *event.at) if start - INSTANT * abs(start) <= t <= end + INSTANT * abs(end))
            self._firings += [(float(t), event.name) for t in due]
        self._firings.sort(reverse=True)

    def _span(self, event: Event, start: float) -> tuple[float, float, float]:
        """The time from which `every` counts, and the first and last count that fall in the run."""
        if event.every is None or event.first == np.inf or event.until < start:
            return start, 1, 0
        if not event.every > 0:
            raise ValueError(f"`every` of the event `{event.name}` is {event.every:g}, and must be above zero")
        origin = start if event.first is None else event.first
        stop = min(event.until, self.end)
        first = 1 if event.first is None else max(np.floor((start - origin) / event.every), 0)
        return origin, first, np.floor((stop + INSTANT * max(abs(stop), abs(origin)) - origin) / event.every)

    @property
    def next_stop(self) -> float:
        soon = self._firings and self._firings[-1][0] < self.end - INSTANT * abs(self.end)
        return self._firings[-1][0] if soon else self.end

    def due(self, t: float) -> set[str]:
        names = set()
        while self._firings and self._firings[-1][0] <= t + 2 * INSTANT * abs(t):
            names.add(self._firings.pop()[1])
        return names
