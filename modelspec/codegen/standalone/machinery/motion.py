"""Continuous time. A state that reaches its bound is held there while its rate points outward."""

from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, capped, flows, stacked
from modelspec.codegen.standalone.machinery.course import Course
from modelspec.codegen.standalone.machinery.model import HARVESTED, STATES


class Motion:
    """From one stop to the next the rates are smooth. The next stop is where a margin falls below zero."""

    has_peaks = False
    named_values: Any = None  # if they are not simply the model's

    def __init__(self, course: Course) -> None:
        self.course, self.held = course, np.zeros(len(course.y), dtype=bool)

    def settle(self) -> None:
        """Deal with a stop: fire its events, and choose how to go on."""
        self.course.fire_events()
        self.hold(self.course.y == self.course.lower)
        self.course.record_now()

    def hold(self, at_bound: Array) -> None:
        self.held = at_bound
        self.held = at_bound & (self.net(self.course.t, self.course.y) < 0)
        self.course.note_arrivals(self.held)

    def net(self, t: Any, y: Array) -> Array:
        """The rates if no state were held."""
        return stacked(flows(np.float64(t), y, self.course.p), t)

    def velocity(self, t: float, y: Array) -> Array:
        net = self.net(t, np.where(self.held, self.course.lower, y))
        if not np.isfinite(net).all():  # the solver may try a point beyond a bound
            net = self.net(t, np.maximum(y, self.course.lower))
        for catch, stock in enumerate(map(STATES.index, HARVESTED), start=len(STATES)):
            if self.held[stock]:  # an empty stock yields no more than flows into it
                net[catch] = capped(net[catch], net[stock] + net[catch])
        return np.where(self.held, 0 * net, net)

    def margins(self, times: Array, states: Array) -> Array:
        """One row for each margin, and one column for each time."""
        return -self.net(times, states)[self.held] if self.held.any() else states[:0]
