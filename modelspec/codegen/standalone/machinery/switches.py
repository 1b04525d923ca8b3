"""Rules that switch. Each is frozen on one side between stops, and the solver stops where it would change."""

from collections import defaultdict
from functools import partial
from inspect import unwrap
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, flows, stacked
from modelspec.codegen.standalone.machinery.bounds import BoundedFlow
from modelspec.codegen.standalone.machinery.comparing import about
from modelspec.codegen.standalone.machinery.course import Course
from modelspec.codegen.standalone.machinery.flow import TINY
from modelspec.codegen.standalone.machinery.model import equations, harvest
from modelspec.model.decimals import compare, floor, mod

ROUNDING = 1e-13  # of a level, relative to the size of its terms
PROBE = 1e-150  # an imaginary step, which gives the slope of a level with no rounding error


class Watch:
    """The switches as they are written. Each has a level, whose sign or whole part is its mode."""

    def mode(self, level: Any, kind: str) -> Any:
        return floor(level) if kind == "stair" else np.sign(level)

    def compare(self, a: Any, b: Any) -> Any:
        return compare(a, b)

    def mod(self, a: Any, b: Any) -> Any:
        return mod(a, b)

    def mean(self, name: str, value: Any) -> Any:
        return value

    def __call__(self, value: Any) -> about:
        return about(value, self.compare)

    def sign(self, a: Any) -> Any:
        return self.mode(a, "jump")

    def floor(self, a: Any) -> Any:
        return self.mode(a, "stair")

    def ceil(self, a: Any) -> Any:
        return -self.floor(-a)

    def abs(self, a: Any) -> Any:
        return self.mode(a, "kink") * a

    def min(self, a: Any, b: Any) -> Any:
        side = self.mode(a - b, "kink")
        return np.where(side <= 0, a, b) + 0 * side  # the last term passes a NaN on

    def max(self, a: Any, b: Any) -> Any:
        return -self.min(-a, -b)


class Frozen(Watch):
    """The switches keep the given modes, in the order in which the model meets them. Their levels are noted."""

    def __init__(self, modes: Any, means: dict[str, Array] | None = None) -> None:
        self.modes, self.means = modes, means or {}
        self.levels: list[Any] = []
        self.kinds: list[str] = []

    def mode(self, level: Any, kind: str) -> Any:
        self.levels.append(level)
        self.kinds.append(kind)
        return self.modes[len(self.levels) - 1]

    def compare(self, a: Any, b: Any) -> Any:
        return self.sign(a - b)

    def mod(self, a: Any, b: Any) -> Any:
        return a - b * self.floor(a / b)

    def mean(self, name: str, value: Any) -> Any:
        return self.means.get(name, value)

    def replay(self, first: int, shape: tuple[int, ...], where: tuple[int, ...]) -> "Frozen":
        """From the switch `first` on, at one point of an array."""
        means = {name: np.broadcast_to(mean, shape)[where] for name, mean in self.means.items()}
        return Frozen([np.broadcast_to(mode, shape)[where] for mode in self.modes[first : len(self.levels)]], means)


class Choosing(Frozen):
    """Each switch takes its natural mode, unless it is within its `nearness` of a threshold. Then `sides` decides."""

    def __init__(self, nearness: Array, sides: Array) -> None:
        super().__init__(np.zeros(sides.shape))
        self.nearness, self.sides, self.offsets = nearness, sides, np.zeros(sides.shape)
        self.triggers: dict[str, Any] = {}

    def mode(self, level: Any, kind: str) -> Any:
        k, nearest = len(self.levels), np.round(level) if kind == "stair" else 0
        side = np.where(abs(level - nearest) <= self.nearness[k], self.sides[k], np.sign(level - nearest))
        self.modes[k], self.offsets[k] = nearest - (side < 0) if kind == "stair" else side, abs(level - nearest)
        return super().mode(level, kind)


class SwitchedFlow(BoundedFlow):
    """`modes` has a row for each switch. It has one column, unless the state slides."""

    def __init__(self, course: Course, triggers: Any = None, landmarks: Any = None, named: Any = None) -> None:
        super().__init__(course)
        self.triggers, self.has_peaks = triggers, landmarks is not None
        self.watched = [equations, harvest, *filter(None, [landmarks, named])]
        self.survey(course.t, course.y, watch := Frozen(defaultdict(np.float64)))
        self.kinds = np.array(watch.kinds)
        self.nearness = np.zeros(len(self.kinds))  # within which a level is on its threshold
        self.is_sliding = np.zeros(len(self.kinds), dtype=bool)

    def survey(self, t: Any, y: Array, watch: Frozen) -> dict[str, Any]:
        """Show every switch to `watch`, and return the triggers."""
        at = (np.asarray(t)[()], y, self.course.p, watch)
        for formulas in self.watched:
            unwrap(formulas)(*at)
        self.first_in_triggers = len(watch.levels)
        return self.triggers(*at) if self.triggers else {}

    def levels(self, t: Any, y: Array, modes: Array) -> list[Any]:
        self.survey(t, y, watch := Frozen(modes))
        return watch.levels

    def chosen(self, sides: Array) -> Choosing:
        watch = Choosing(self.nearness, sides)
        watch.triggers = self.survey(self.course.t, self.course.y, watch)
        return watch

    def settle(self) -> None:
        course: Any = self.course
        self.arrival = finite_part(self.velocity(course.t, course.y)) if self.steps else 0 * course.y
        self.choose()
        fired, is_grazing = len(course.run.events), self.is_grazing
        if self.triggers and course.sbml_rules:  # there, a row at t = 1 comes before an event with `t > 1`
            course.fire_events(partial(self.read_triggers, looks_ahead=False))
            course.record_now(self.named_values)
        course.fire_events(self.read_triggers)
        self.read_triggers()
        course.was_true = self.will_be_true
        for t, name in course.run.events[fired:] if is_grazing and self.triggers else ():
            course.warn("grazing", name, "may not really fire, as the state only grazes a threshold,", t)
        course.record_now(self.named_values)

    def read_triggers(self, looks_ahead: bool = True) -> dict[str, Any]:
        """Whether each is true at this instant, or just after it."""
        course: Any = self.course
        if self.chosen_for is not course.y:
            self.choose()
        soon = {name for name, value in self.will_be_true.items() if value and course.t < course.end}
        counts = {name for name in soon if looks_ahead or course.was_true.get(name)}
        return {name: now or name in counts for name, now in self.is_true.items()}

    def choose(self) -> None:
        """Find the switches that are on their thresholds, and choose every mode for the way on."""
        t, y = self.since, self.chosen_for = self.course.t, self.course.y
        noise = self.measure()
        literal = self.chosen(0 * noise)
        sides = self.take_sides(literal.offsets <= self.nearness)
        self.modes = self.chosen(sides).modes
        self.hold(y == self.course.lower)
        moved = self.levels(t + 1j * PROBE, y + 1j * PROBE * finite_part(self.velocity(t, y)), self.modes[:, 0])
        self.speeds = finite_part(np.imag(moved) / PROBE)
        # A trigger may read a rule that has just changed. On a slide, it sees the threshold itself.
        is_read = (np.arange(len(noise)) >= self.first_in_triggers) & ~self.is_sliding
        sides[is_read] = np.sign(self.speeds[is_read, None])
        self.is_true, self.will_be_true = literal.triggers, self.chosen(sides[:, 0] * ~self.is_sliding).triggers
        self.freeze(self.chosen(sides), noise)

    def measure(self) -> Array:
        """Take the slopes of each level, by each state and lastly by time. Returns its rounding error."""
        course, t, y = self.course, self.course.t, self.course.y
        self.nearness, before = 0 * self.nearness, self.nearness
        here, probes = self.chosen(self.nearness), 1j * PROBE * np.eye(len(y) + 1)
        probed = self.levels(t + probes[-1], y[:, None] + probes[:-1], here.modes)
        self.normals = finite_part(stacked([np.imag(level) for level in probed], probes[0].imag) / PROBE)
        instant = course.instant(t) * np.array([-1, 1])
        around = stacked(self.levels(t + instant, y[:, None] + np.outer(self.arrival, instant), here.modes), instant)
        sizes = abs(self.normals[:, :-1]) @ abs(y)
        noise: Array = ROUNDING * sizes + finite_part(np.ptp(around, axis=1) / 2) + TINY
        drift = np.maximum(before, 100 * max(course.rtol, 1e-10) * sizes)  # of a slide, by the solver's error
        self.nearness = np.maximum(noise, self.is_sliding * drift)
        # That error also moves the moment of a crossing far, if the threshold is reached slowly.
        is_slow = abs(self.normals @ np.append(self.arrival, 1)) * (t - course.start) < 1e3 * course.rtol * sizes
        self.is_grazing = t > course.start and (is_slow & (here.offsets <= noise) & ~self.is_sliding).any()
        return noise

    def take_sides(self, is_on: Array) -> Array:
        """The side of its threshold that each level goes to."""
        course = self.course
        net = self.net_in(self.chosen(np.sign(self.normals[:, -1])).modes, course.t, course.y)
        velocity = finite_part(np.where(course.y == course.lower, np.maximum(net, 0), net))
        return np.asarray(np.sign(self.normals @ np.append(velocity, 1)))[:, None]

    def freeze(self, chosen: Choosing, noise: Array) -> None:
        """A level that starts on its threshold may stray by its rounding error, while it moves off."""
        self.modes, is_stair = chosen.modes, (self.kinds == "stair")[:, None]
        self.low = np.where(is_stair, self.modes, np.where(self.modes < 0, -np.inf, 0))[:, :, None]
        self.high = np.where(is_stair, self.modes + 1, np.where(self.modes > 0, np.inf, 0))[:, :, None]
        slack = np.where(chosen.offsets <= self.nearness[:, None], 2 * noise[:, None] + chosen.offsets, -TINY)
        self.slack = np.where(self.is_sliding[:, None], np.inf, slack)[:, :, None]

    def net_in(self, modes: Array, t: Any, y: Array) -> Array:
        net = stacked(flows(np.float64(t), y, self.course.p, Frozen(modes)), t, modes[0])
        if np.isfinite(net).all():
            return net
        # A rule may have no value beyond its threshold, where the solver still tries it.
        return np.where(np.isfinite(net), net, stacked(flows(np.float64(t), y, self.course.p), net[0]))

    def net(self, t: Any, y: Array) -> Array:
        return self.net_in(self.modes[:, 0], t, y)

    def margins(self, times: Array, states: Array) -> Array:
        modes = self.modes[:, :, None]
        levels = stacked(self.levels(times, states, modes), times, modes[0])
        faded = self.slack - 1e-3 * abs(self.speeds)[:, None, None] * (times - self.since)
        margins = np.array([levels - self.low, self.high - levels]) + np.maximum(faded, np.minimum(self.slack, 0))
        margins = np.where(np.isnan(levels) != np.isnan(modes), -1, np.where(np.isnan(modes), 1, margins))
        return np.vstack([margins.reshape(-1, len(times)), super().margins(times, states)])


def finite_part(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)
