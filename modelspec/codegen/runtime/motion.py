"""How the state moves from one stop to the next: freely, or held at a bound."""

import math
from typing import Any

import numpy as np

from modelspec.codegen.runtime.clock import INSTANT
from modelspec.codegen.runtime.course import Course
from modelspec.codegen.runtime.records import Array, stacked
from modelspec.codegen.runtime.singular import with_limits

TINY = 1e-300


class Motion:
    """Between stops the velocity is smooth, and every margin is positive. A margin that runs out is the next stop."""

    def __init__(self, course: Course) -> None:
        self.course = course
        self.held = np.zeros(len(course.y), dtype=bool)
        self.any_held = False
        self.sources = list(enumerate(course.harvested.tolist(), start=course.count))
        self.give = np.zeros(len(course.y))  # how far a state that leaves its bound may dip below it

    @property
    def is_free(self) -> bool:
        """Whether the only margins are the distances to the bounds."""
        return not (self.any_held or self.course.model.switches)

    def settle(self, crossed: Array) -> None:
        """Deal with an instant: fire its events, and choose how to go on. `crossed` lists the spent margins."""
        self.land()
        self.course.fire_events(self.course.read_triggers)
        self.hold()
        self.record(self.course.record_instant())

    def land(self) -> None:
        """A state that would reach its bound within this instant is there."""
        course = self.course
        if course.t > course.start:
            reach = INSTANT * abs(course.t) * self.velocity(course.t, course.y)
            course.move_to(course.t, np.where(course.y + reach <= course.lower, course.lower, course.y))

    def hold(self) -> None:
        course = self.course
        self.held = course.y <= course.lower
        self.any_held = bool(self.held.any())
        if self.any_held:
            net = self.net(course.t, course.y)
            self.held &= ~(net > 0)
            self.any_held = bool(self.held.any())
            course.report_arrivals(course.t, self.held & (net < 0))

    def flows_at(self, t: float, y: Array, *switch: Any) -> Array:
        """The equations and harvests at one point. A solver may try a point beyond a bound or a switch."""
        course = self.course
        flows = np.array(course.flows(np.float64(t), y, course.p, *switch), dtype=float)
        if not math.isfinite(sum(flows.tolist())) and np.isfinite(y).all():  # the quickest test, in the hottest place
            for rule in {switch: None, (): None}:
                y = np.maximum(y, course.lower)
                mended = with_limits(lambda *at, rule=rule: course.flows(*at, *rule), t, y, course.p, course.lower)
                flows = np.where(np.isfinite(flows), flows, mended)
                if np.isfinite(flows).all():
                    break
        return flows

    def net(self, t: float, y: Array) -> Array:
        """The rates if no bound held, then the harvests."""
        return self.less_harvest(self.flows_at(t, y))

    def nets(self, times: Array, states: Array) -> Array:
        nets = self.less_harvest(stacked(self.course.flows(times, states, self.course.p), times))
        for k in np.flatnonzero(~np.isfinite(nets).all(axis=0)):
            nets[:, k] = self.net(times[k], states[:, k])
        return nets

    def less_harvest(self, flows: Array) -> Array:
        for catch, state in self.sources:
            flows[state] -= flows[catch]
        return flows

    def velocity(self, t: float, y: Array) -> Array:
        return self.held_back(self.net(t, y))

    def held_back(self, net: Array) -> Array:
        """Stop the held states, in place. An empty stock yields no more than flows into it."""
        if self.any_held:
            count, harvested = self.course.count, self.course.harvested
            inflow = np.maximum(net[harvested] + net[count:], 0)
            net[count:] = np.where((self.held[harvested] & (net[count:] > 0).T).T, inflow, net[count:])
            net[self.held] *= 0
        return net

    def margins(self, times: Array, states: Array) -> Array:
        """One row per margin, one column per time."""
        course = self.course
        margins: Array = states - (course.lower - self.give)[:, None]
        if not self.any_held:
            return margins
        nets = self.nets(times, states)
        margins[self.held] = TINY - nets[self.held]
        # A state that rests at its bound has not been stopped by it, until its rate turns outward.
        return np.vstack([margins, TINY + nets[self.held & ~course.arrived]])

    def record(self, rows: slice) -> None:
        """Note whatever else these rows need, beyond their states."""
