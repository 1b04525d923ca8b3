"""Continuous time with delays. The solver stops where a lag passes from one smooth piece of the past to the next."""

from math import comb
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, flows, stacked
from modelspec.codegen.standalone.machinery.delayed_course import DelayedCourse
from modelspec.codegen.standalone.machinery.flow import Path
from modelspec.codegen.standalone.machinery.kept_past import NODES
from modelspec.codegen.standalone.machinery.model import LAGS_ARE_CONSTANT
from modelspec.codegen.standalone.machinery.switches import PROBE, ROUNDING, Choosing, Frozen, SwitchedFlow, finite_part

# Each lag carries a break forward, as one of the next generation, which is smoother by one derivative.
LAST_GENERATION = 5  # after which error control is enough
MOST_ECHOES = 100  # stops from one break. With many lags, fewer generations are followed.
MOST_DRAFTS = 8  # of a step that is longer than a lag, before it is halved
MOST_READ = 4  # steps of the past in one step, which so cannot pass over a narrow peak
AT_REST = 1e-6  # a level that stays this near its threshold, relative to its terms, was held there by a slide


class ChoosingPieces(Choosing):
    """The level of a delay is the time that it reads, and its mode is the piece of the past."""

    def __init__(self, nearness: Array, sides: Array, breaks: Array, instant: float) -> None:
        super().__init__(nearness, sides)
        self.breaks, self.instant = breaks, instant

    def mode(self, level: Any, kind: str) -> Any:
        if kind != "piece":
            return super().mode(level, kind)
        k, breaks = len(self.levels), self.breaks[:-1]
        nudged = level + np.where(self.sides[k] < 0, -1, 1) * max(self.nearness[k], self.instant)
        self.modes[k] = np.where(np.isnan(level), np.nan, breaks[breaks.searchsorted(nudged, "right") - 1])
        self.offsets[k] = abs(np.subtract.outer(level, breaks)).min(axis=-1)
        return Frozen.mode(self, level, kind)


class DelayedFlow(SwitchedFlow):
    course: DelayedCourse

    def __init__(self, course: DelayedCourse, delays: Any = None, has_peaks: bool = False, **watched: Any) -> None:
        self.past, self.delays, self.reach = course.past, delays, 0.0
        super().__init__(course, **watched)
        flows(np.float64(course.t), course.y, course.p, watch := Frozen(0 * self.nearness))
        self.in_rates, self.has_peaks = slice(len(watch.levels)), self.has_peaks or has_peaks
        self.is_delay, self.largest_yet = self.kinds == "piece", abs(course.y)
        self.generations = dict[float, int]()  # of each break, by its time
        self.slid = dict[float, Array]()  # the states that slide in the piece after it

    # Steps

    def advance(self, stop: float) -> None:
        super().advance(self.next_break if self.course.t < self.next_break < stop - self.course.instant(stop) else stop)

    def velocity(self, t: float, y: Array) -> Array:
        self.past.reach = self.reach
        velocity = super().velocity(t, y)
        self.past.reach = 0
        return velocity

    def step(self, stop: float, longest: float = np.inf) -> tuple[float, Array, Path]:
        """A step that is longer than a lag reads itself. It is taken again until it agrees with what it read."""
        course, past = self.course, self.past
        longest = min(longest, self.room())
        if self.solver is not None:
            self.solver.max_step = longest
        h = min(self.h, stop - course.t, longest)
        for _ in range(MOST_DRAFTS):
            self.reach, past.shortest = h / 4, np.inf
            t, y, path = super().step(stop, longest)
            h, times = t - course.t, course.t + (t - course.t) * NODES
            read, taken = past.along(past.steps[past.last], times), path(times).T
            past.draft(path, course.t, course.y, h)
            if past.shortest + course.instant(t) >= max(h, self.reach):
                return t, y, path
            if (abs(read - taken) <= self.atol + max(course.rtol, 1e-13) * abs(taken).max(axis=0)).all():
                self.solver.h_abs = min(self.solver.h_abs, self.h)  # no further than this step can be continued
                return t, y, path
            self.h, self.solver = h, None
        return self.step(stop, h / 2)

    def room(self) -> float:
        t, y = self.course.t, self.course.y
        if LAGS_ARE_CONSTANT:
            times = self.read_times + (t - self.since) + 1j * PROBE
        else:
            moved = y + 1j * PROBE * finite_part(self.velocity(t, y))
            times = np.array(self.levels(t + 1j * PROBE, moved, self.modes[:, 0]), dtype=complex)
        return self.past.room_from(times.real[self.is_delay], times.imag[self.is_delay] / PROBE, MOST_READ)

    def follow(self, t: float, y: Array, path: Path, is_stop: bool) -> None:
        course, self.has_jumped = self.course, False
        if self.past.fault:
            times = course.t + (t - course.t) * NODES
            course.check_lags(times, np.maximum(path(times), course.lower[:, None]))
        self.largest_yet = np.maximum(self.largest_yet, abs(y))
        super().follow(t, y, path, is_stop)
        if not self.has_jumped:
            self.past.draft_as_before()

    # Breaks

    def settle(self) -> None:
        course, past, self.reach = self.course, self.past, 0
        y, versions, held, modes = course.y, len(past.versions), self.held, getattr(self, "modes", None)
        past.breaks = np.union1d(past.breaks, course.t)  # until it is known whether this is one
        super().settle()
        self.has_jumped = bool((course.y != y).any()) or len(past.versions) > versions
        if modes is None or self.has_jumped or modes.shape != self.modes.shape or (held != self.held).any():
            self.add_break(0)
        elif self.is_followed(generation := self.generation_since(modes)):
            self.add_break(generation)
        past.breaks = np.array([-np.inf, *self.generations, np.inf])
        self.keep_to_pieces()

    def generation_since(self, modes: Array) -> int:
        """Of the break that the rates have here, as their modes have changed. A switch makes a new one."""
        is_same = (modes == self.modes) | (np.isnan(modes) & np.isnan(self.modes))
        changed = np.flatnonzero(~is_same[self.in_rates].all(axis=1))
        if not self.is_delay[changed].all():
            return 0
        spans = [sorted([modes[k, 0], self.modes[k, 0]]) for k in changed]
        passed = (own for time, own in self.generations.items() if any(low < time <= high for low, high in spans))
        return min(passed, default=LAST_GENERATION) + 1

    def is_followed(self, generation: int) -> bool:
        lags = len(set(self.read_times[self.in_rates][self.is_delay[self.in_rates]]))
        lags *= 1 if LAGS_ARE_CONSTANT else 3  # one that varies may pass a break, turn back, and pass it again
        return generation <= LAST_GENERATION and comb(lags + generation + 1, lags) <= MOST_ECHOES

    def add_break(self, generation: int) -> None:
        t, past = self.course.t, self.past
        self.generations[t] = min(generation, self.generations.get(t, generation))
        self.slid[t] = (self.normals[self.is_sliding, :-1] != 0).any(axis=0)
        for time in list(self.generations)[: max(int(past.breaks.searchsorted(t - past.kept_for)) - 3, 0)]:
            del self.generations[time], self.slid[time]

    # Switches

    def survey(self, t: Any, y: Array, watch: Frozen) -> dict[str, Any]:
        self.past.is_surveyed = True
        triggers = super().survey(t, y, watch)
        if self.delays:
            self.delays(np.asarray(t)[()], y, self.course.p, watch)
        self.past.is_surveyed = False
        return triggers

    def chosen(self, sides: Array) -> Choosing:
        watch = ChoosingPieces(self.nearness, sides, self.past.breaks, self.course.instant(self.course.t))
        watch.triggers = self.survey(self.course.t, self.course.y, watch)
        return watch

    def measure(self) -> Array:
        """Also take the slopes of each level by the past of each state, whose rounding adds to its own."""
        noise, course = super().measure(), self.course
        modes, probes, sizes = self.chosen(0 * noise).modes, 1j * PROBE * np.eye(len(course.y)), [0 * course.y]

        def nudge(states: Array, time: Array) -> Array:
            sizes.append(finite_part(abs(states)).reshape(-1, len(probes)).max(axis=0))
            return np.asarray(states + probes * (2 + np.sin(time.real[..., None])))  # unlike, or terms could cancel

        self.past.nudge = nudge
        probed = self.levels(course.t + 0 * probes[0], course.y[:, None] + 0 * probes, modes)
        self.past.nudge = None
        self.past_normals = abs(finite_part(stacked([np.imag(level) for level in probed], course.y) / PROBE))
        noise = noise + ROUNDING * self.past_normals @ np.max(sizes, axis=0)
        noise = np.maximum(noise, self.is_delay * course.instant(course.t))
        self.nearness = np.maximum(self.nearness, noise)
        return np.asarray(noise)

    def freeze(self, chosen: Choosing, noise: Array) -> None:
        super().freeze(chosen, noise)
        self.read_times = np.array([np.ravel(level)[0] for level in chosen.levels])
        self.refuse_past_slides(chosen.offsets[:, 0])

    def keep_to_pieces(self) -> None:
        """The margins find where a lag leaves its piece. A constant one says so beforehand."""
        t, is_delay, instant = self.course.t, self.is_delay, self.course.instant(self.course.t)
        begins, ends = self.modes[is_delay], self.past.end_of(self.modes[is_delay])
        self.low[is_delay, :, 0], self.high[is_delay, :, 0] = begins - instant / 2, ends + instant / 2
        waits = ends[:, 0] - self.read_times[is_delay]
        self.next_break = t + waits.min(where=(self.speeds[is_delay] == 1) & (waits > instant), initial=np.inf)

    def refuse_past_slides(self, offsets: Array) -> None:
        course, pieces = self.course, set(self.modes[self.is_delay, 0]) & self.slid.keys()
        slid = np.any([self.slid[piece] for piece in pieces], axis=0)
        sizes = self.past_normals @ (slid * (self.largest_yet + PROBE))
        is_still = np.maximum(offsets, abs(self.speeds) * (course.t - course.start) / 100) < AT_REST * sizes
        if (is_still & (self.kinds != "kink") & ~self.is_delay & ~self.is_sliding).any():
            raise course.error(
                "a delayed rule switches on a threshold along which the state slid, and has no one value,"
            )
