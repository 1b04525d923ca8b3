"""Events."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import capped
from modelspec.codegen.standalone.machinery.course import Course, SimulationError, evenly_spaced
from modelspec.codegen.standalone.machinery.model import HARVESTED, STATES, events, triggers

MOST_EVENTS = 1_000_000
Changes = tuple[dict[str, float], dict[str, float]]  # the amounts to harvest, and the values to set


@dataclass(frozen=True)
class Event:
    """Its keys are the spec's, with `first` for `from`. One with no times fires when its trigger turns true."""

    name: str
    harvest: Callable[..., dict[str, float]] | None = None
    set: Callable[..., dict[str, float]] | None = None
    every: float | None = None
    first: float | None = None
    until: float = np.inf
    at: Sequence[float] = ()
    at_start: bool = True
    persistent: bool = True
    values: str = "firing"


class TimedCourse(Course):
    """A run with a calendar of events."""

    def __init__(self, given: Mapping[str, float] | None, **options: float | None) -> None:
        super().__init__(given, **options)
        self.events = events(self.p)
        firings = [(float(t), event.name) for event in self.events for t in (*self.repeats(event), *event.at)]
        self.calendar = sorted((f for f in firings if f[0] >= self.start - self.instant(self.start)), reverse=True)

    def repeats(self, event: Event) -> list[float]:
        if event.every is None or event.first == np.inf:
            return []
        if not event.every > 0:
            raise ValueError(f"`every` of the event `{event.name}` is {event.every:g}, and must be above zero")
        origin, stop = self.start if event.first is None else event.first, min(event.until, self.end)
        first = 1 if event.first is None else max(np.floor((self.start - origin) / event.every), 0)
        last = np.floor((stop + self.instant(max(abs(stop), abs(origin))) - origin) / event.every)
        if last - first > MOST_EVENTS:
            raise SimulationError(f"the run would have over {MOST_EVENTS:,} events")
        if not last >= first:
            return []
        return list(evenly_spaced(origin, event.every, np.arange(first, last + 1))) if last else [origin]

    def next_stop(self) -> float:
        is_sooner = self.calendar and self.calendar[-1][0] < self.end - self.instant(self.end)
        return self.calendar[-1][0] if is_sooner else self.end

    def due(self) -> set[str]:
        names = set()
        while self.calendar and self.calendar[-1][0] <= self.t + 2 * self.instant(self.t):
            names.add(self.calendar.pop()[1])
        return names

    def fire_events(self, *read_triggers: Callable[[], dict[str, Any]]) -> None:
        due = self.due()
        for event in (event for event in self.events if event.name in due):
            self.fire(event, self.changes(event))

    def changes(self, event: Event) -> Changes:
        at = (np.float64(self.t), self.y, self.p)
        return event.harvest(*at) if event.harvest else {}, event.set(*at) if event.set else {}

    def fire(self, event: Event, changes: Changes) -> None:
        y, (amounts, values) = self.y.copy(), changes
        for name, amount in amounts.items():
            stock, catch = STATES.index(name), len(STATES) + HARVESTED.index(name)
            y[catch] += capped(amount, y[stock] - self.lower[stock])
            y[stock] = np.maximum(y[stock] - amount, self.lower[stock])
            if amount < 0:
                self.warn("negative_harvest", name, "has a negative harvest, which adds to the stock,", self.t)
        y[: len(STATES)] = [values.get(name, value) for name, value in zip(STATES, y, strict=False)]
        self.given |= values
        self.read_parameters()
        if not np.isfinite(y).all():
            raise self.error(f"a formula of the event `{event.name}` has no finite value")
        self.move_to(
            self.t, y, [name for name, low in zip(STATES, self.lower, strict=False) if values.get(name) == low]
        )
        self.run.events.append((self.t, event.name))
        if len(self.run.events) > MOST_EVENTS:
            raise self.error(f"the run passes {MOST_EVENTS:,} events")


class TriggeredCourse(TimedCourse):
    """A run in which events also fire when their conditions turn true."""

    def __init__(self, given: Mapping[str, float] | None, sbml_rules: bool = False, **options: float | None) -> None:
        super().__init__(given, **options)
        self.sbml_rules = sbml_rules
        self.was_true = {event.name: self.read_triggers()[event.name] for event in self.events if not event.at_start}
        self.last_fired: dict[str, list[float]] = {}

    def read_triggers(self) -> dict[str, Any]:
        return triggers(np.float64(self.t), self.y, self.p)

    def fire_events(self, *read_triggers: Callable[[], dict[str, Any]]) -> None:
        """Fire all that is due now, in the order of the spec, and then all that this triggers."""
        (read,) = read_triggers or (self.read_triggers,)
        waiting = self.newly_due(read(), self.due())
        for _ in range(1000 * len(self.events)):
            if not waiting:
                return
            event, changes = waiting.pop(0)
            self.fire(event, changes or self.changes(event))
            is_true = read()
            waiting = [(other, changes) for other, changes in waiting if other.persistent or is_true[other.name]]
            if self.sbml_rules or not waiting:
                waiting = sorted(waiting + self.newly_due(is_true), key=lambda pair: self.events.index(pair[0]))
        raise self.error(f"events pile up: `{event.name}` is triggered again and again")

    def newly_due(self, is_true: dict[str, Any], timed: Container[str] = ()) -> list[tuple[Event, Changes | None]]:
        turned = [name for name in is_true if is_true[name] and not self.was_true.get(name)]
        self.was_true = is_true
        for name in turned:
            self.check_pace(name)
        due = [event for event in self.events if event.name in timed or event.name in turned]
        return [(event, self.changes(event) if event.values == "trigger" else None) for event in due]

    def check_pace(self, name: str) -> None:
        """Firings that come ever faster, like a ball's bounces, reach infinity in a finite time."""
        times = self.last_fired[name] = sorted({*self.last_fired.get(name, [])[-3:], self.t})
        gaps = np.diff(times)
        if len(gaps) == 3 and gaps[2] < 1e-5 * (self.t - self.start):
            before, ratio = gaps[1:] / gaps[:-1]
            converges = abs(ratio - before) < 0.01 * (0.999 - ratio) and gaps[2] / (1 - ratio) < self.end - self.t
            if (converges or gaps[2] < 100 * self.instant(self.t)) and not self.sbml_rules:
                raise self.error(f"events pile up: `{name}` fires ever faster, and without end,")
            if converges:
                self.warn("passed_pile_up", name, "fires ever faster, until rounding ends it,", self.t)
