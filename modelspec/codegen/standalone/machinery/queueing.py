"""Events that fire some time after their trigger, or in order of priority."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.events import Changes, Event, TriggeredCourse


@dataclass(frozen=True)
class QueuedEvent(Event):
    after: Callable[..., dict[str, float]] | None = None
    priority: Callable[..., dict[str, float]] | None = None


@dataclass(frozen=True, eq=False)
class Firing:
    time: float
    event: Event
    changes: Changes | None  # if they were read at the trigger


class QueuedCourse(TriggeredCourse):
    """`queue` holds the firings that are to come, in the order of their triggers."""

    def __init__(self, given: Mapping[str, float] | None, is_map: bool = False, **options: Any) -> None:
        super().__init__(given, **options)
        self.is_map = is_map
        self.queue: list[Firing] = []

    def next_stop(self) -> float:
        stop = super().next_stop()
        return min((firing.time for firing in self.queue if firing.time < stop - self.instant(stop)), default=stop)

    def fire_events(self, *read_triggers: Callable[[], dict[str, Any]]) -> None:
        (read,) = read_triggers or (self.read_triggers,)
        self.cancel(self.was_true)  # a condition may have turned false just after the last stop
        self.cancel(is_true := read())
        self.enqueue(is_true, self.due())
        for _ in range(1000 * len(self.events) + len(self.queue)):
            if not (ripe := self.ripe()):
                return
            firing = min(ripe, key=lambda own: (-self.value_of(own.event, "priority"), self.events.index(own.event)))
            self.queue.remove(firing)
            self.fire(firing.event, firing.changes or self.changes(firing.event))
            self.cancel(is_true := read())
            if self.sbml_rules or not self.ripe():
                self.enqueue(is_true)
        raise self.error(f"events pile up: `{firing.event.name}` is triggered again and again")

    def ripe(self) -> list[Firing]:
        return [firing for firing in self.queue if firing.time <= self.t + 2 * self.instant(self.t)]

    def cancel(self, is_true: dict[str, Any]) -> None:
        self.queue = [firing for firing in self.queue if firing.event.persistent or is_true[firing.event.name]]

    def enqueue(self, is_true: dict[str, Any], timed: Container[str] = ()) -> None:
        for event, changes in self.newly_due(is_true, timed):
            wait = self.value_of(event, "after")
            if not -self.instant(self.t) <= wait < np.inf or (self.is_map and abs(wait - round(wait)) > 1e-9):
                rule = "a whole number" if self.is_map else "finite"
                raise self.error(f"`after` of the event `{event.name}` is {wait:g}, and must be {rule}, 0 or more,")
            self.queue.append(Firing(self.t + wait, event, changes))

    def value_of(self, event: Event, key: str) -> float:
        formula = getattr(event, key, None)
        value = float(formula(np.float64(self.t), self.y, self.p)[key]) if formula else 0.0
        if np.isnan(value):
            raise self.error(f"`{key}` of the event `{event.name}` has no value")
        return value
