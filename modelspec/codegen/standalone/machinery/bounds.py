"""States that can reach a bound, or pass through zero."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, capped, flows, stacked
from modelspec.codegen.standalone.machinery.course import Course, SimulationError
from modelspec.codegen.standalone.machinery.flow import Flow, Path
from modelspec.codegen.standalone.machinery.model import HARVESTED, STATES


class BoundedFlow(Flow):
    """A state is held at its bound while its rate points outward. The solver stops where a margin falls below zero."""

    has_peaks = False

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self.held = np.zeros(len(course.y), dtype=bool)
        self.noise = np.zeros(len(course.y))  # the error that rounding leaves in each state

    def settle(self) -> None:
        super().settle()
        self.hold(self.course.y == self.course.lower)

    def hold(self, at_bound: Array) -> None:
        was_held, self.held = self.held, at_bound
        net = self.net(self.course.t, self.course.y)
        self.held = at_bound & np.where(was_held, net <= 0, net < 0)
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
        course = self.course
        give = np.where(course.y == course.lower, self.atol + 4 * np.spacing(abs(course.y)), 0)
        room = states - (course.lower - give)[:, None]
        return np.vstack([room, -self.net(times, states)[self.held]]) if self.held.any() else room

    def advance(self, stop: float) -> None:
        course = self.course

        def margins_along(path: Path, times: Array) -> Array:
            return self.margins(times, np.where(self.held[:, None], course.lower[:, None], path(times)))

        t, y, path = self.step(stop)
        crossing = first_crossing(partial(margins_along, path), course.t, t)
        if crossing is not None and self.has_peaks and crossing - course.t > 1e-9 * abs(course.t):
            self.solver = None  # a step sees a narrow peak only if it ends there
            t, y, path = self.step(crossing)
            crossing = first_crossing(partial(margins_along, path), course.t, t)
            crossing = t if crossing is None else crossing
        if crossing is not None and crossing < t:
            t, y = crossing, path(crossing)
        if stop - t <= course.instant(stop):
            t = stop
        if is_stop := crossing is not None or t == stop:  # what would land within this instant has landed
            y = np.where(y + course.instant(t) * np.fmin(self.velocity(t, y), 0) <= course.lower, course.lower, y)
        is_resting = self.held | ((course.y == course.lower) & (y < course.lower))
        self.follow(t, np.where(is_resting, course.lower, y), path, is_stop)

    def tolerances(self) -> Array:
        return np.asarray(super().tolerances() + self.noise)

    def step(self, stop: float, longest: float = np.inf) -> tuple[float, Array, Path]:
        try:
            return super().step(stop, longest)
        except SimulationError:
            # A state that meets zero along a root, as with sqrt(t - 2000), is known no better than the time is.
            course, tick = self.course, 1e3 * np.spacing(abs(self.course.t))
            blur = tick * abs(self.velocity(course.t + 1e3 * tick, course.y))
            is_blurred = (abs(course.y) < 1e6 * blur) & (blur > 2 * self.noise) & (blur < 1e-9)
            if not is_blurred.any():
                raise
        self.noise, self.solver = np.where(is_blurred, blur, self.noise), None
        return self.step(stop, longest)

    def review(self, jacobian: Array, path: Path, since: float) -> None:
        """Also allow for a rate that is mostly rounding error, whose differences grow with their order."""
        super().review(jacobian, path, since)
        course, h, times = self.course, self.course.t - since, np.linspace(since, self.course.t, 9)
        along = np.array([self.velocity(t, y) for t, y in zip(times, path(times).T, strict=True)])
        sixth, eighth = (abs(np.diff(along, order, axis=0)).max(axis=0) for order in (6, 8))
        error = np.where(eighth > sixth, h * eighth / (1 + h * abs(jacobian.diagonal())), 0)
        matters = (error > 0.3 * (self.noise + course.rtol * abs(course.y))) & (error < 1e-10 * max(*abs(course.y), 1))
        self.noise = np.where(matters, 30 * error, self.noise)
        is_shrinking = (course.y > 0) & (course.y < path(since)) & (course.lower >= 0)
        for i in np.flatnonzero(is_shrinking & (self.noise > 1e-6 * course.y)):
            course.warn("rounding", STATES[i], f"is uncertain by about {self.noise[i]:.0e}, from rounding,", course.t)


def first_crossing(margins: Callable[[Array], Array], a: float, b: float, zooms: int = 4) -> float | None:
    """When a margin first falls below zero. This zooms in wherever one bends enough to dip between two samples."""
    times = np.linspace(a, b, 17)
    values = margins(times)
    is_spent = np.asarray((values[:, 1:] < 0).any(axis=0))
    bends = abs(np.diff(values, 2))[:, [0, *range(15)]]
    is_unclear = (np.minimum(abs(values[:, :-1]), abs(values[:, 1:])) < bends / 2).any(axis=0) & (zooms > 0)
    for k in np.flatnonzero((is_spent | is_unclear) & (times[1:] > a)):
        if is_unclear[k] and (found := first_crossing(margins, times[k], times[k + 1], zooms - 1)) is not None:
            return found
        if is_spent[k]:
            return narrowed(margins, times[k], times[k + 1])
    return None


def narrowed(margins: Callable[[Array], Array], a: float, b: float) -> float:
    """Close in on a crossing, down to neighbouring times. Near t = 0 there is no end of those."""
    finest = 1e-17 * (b - a)
    while b - a > (finest if a <= 0 <= b else np.spacing(abs(b))):
        times = np.linspace(a, b, 129)
        k = np.append((margins(times[1:-1]) < 0).any(axis=0) & (times[1:-1] > a), True).argmax()
        a, b = times[k], times[k + 1]
    return float(b)
