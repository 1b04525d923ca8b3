"""Absolute tolerances that follow the model, so that a population of 1e-16 is as accurate as one of 1e9."""

from collections.abc import Callable

import numpy as np

from modelspec.codegen.runtime.course import Course
from modelspec.codegen.runtime.motion import TINY, Motion
from modelspec.codegen.runtime.records import Array

SMALLEST = 1e-280


class Tolerances:
    """The error of each state is held relative to its own size, with two exceptions.

    A state that starts from zero has no size yet. One whose rate is mostly rounding error cannot be known that well.
    """

    def __init__(self, course: Course) -> None:
        self.course = course
        self.peak = np.abs(course.y)
        self.infant_below = np.zeros(len(course.y))
        self.noise = np.zeros(len(course.y))
        self.born_at = np.full(len(course.y), -np.inf)
        self.has_been_negative = course.y < 0

    @property
    def absolute(self) -> Array:
        if self.course.atol is not None:
            return np.full(len(self.peak), self.course.atol)
        return np.maximum(np.maximum(self.course.rtol * self.infant_below, self.noise), TINY)

    def start(self, velocity: Array) -> None:
        course = self.course
        self.peak = np.maximum(self.peak, np.abs(course.y))
        if not course.y.all():
            smallest_state = min(self.peak[self.peak > 0], default=1.0)
            first_growth = np.where(velocity == 0, np.inf, 1e-6 * np.abs(velocity) * (course.end - course.start))
            infant_below = np.minimum(1e-12 * smallest_state, first_growth)
            self.born_at[course.y == 0] = course.t
            self.infant_below = np.where(course.y == 0, infant_below, self.infant_below)

    def follow(self, before: Array) -> bool:
        """Take note of a step. Returns whether the solver must start afresh."""
        course, size = self.course, np.abs(self.course.y)
        self.peak = np.maximum(self.peak, size)
        self.has_been_negative |= course.y < 0
        grown = (self.infant_below > 0) & (size > self.infant_below)
        self.infant_below[grown] = 0
        lost = (size < SMALLEST) & (size > 0) & (size < np.abs(before)) & (course.lower <= 0)
        for i in np.flatnonzero(lost[: course.count] & ~self.has_been_negative[: course.count]):
            name = course.model.states[i]
            message = f"`{name}` falls below {SMALLEST:g} at t = {course.t:.6g}, and is taken as 0 from there"
            course.warn("underflow", name, message)
        if self.noise.any():
            self.warn_of_noise()
        if lost.any():
            course.y = np.where(lost, 0.0, course.y)
        return bool(grown.any() or lost.any())

    def allow_for_noise(self, motion: Motion, path: Callable[[Array], Array], a: float, b: float, decay: Array) -> bool:
        """Measure the rounding error of the rates along a step, by their eighth difference. Returns if it matters."""
        course, times = self.course, np.linspace(a, b, 9)
        rates = np.array([motion.velocity(t, y) for t, y in zip(times, path(times).T, strict=True)])
        sixth, eighth = (np.abs(np.diff(rates, order, axis=0)).max(axis=0) for order in (6, 8))
        # The differences of a smooth rate shrink with their order, and those of noise grow.
        error = np.where(eighth > sixth, (b - a) * eighth / 100 / (1 + (b - a) * decay), 0)
        tolerance, usual = self.absolute + course.rtol * np.abs(course.y), max(self.peak.max(), 1)
        # Only a small state, and only a small error: a rate that leaps about near a pole is not rounding.
        noisy = (error > 0.003 * tolerance) & (error < 1e-12 * usual) & (np.abs(course.y) < 1e-3 * usual)
        if course.atol is not None or not noisy.any():
            return False
        self.noise = np.where(noisy, 3000 * error, self.noise)
        return True

    def allow_for_birth(self, motion: Motion) -> bool:
        """A state that leaves zero along a root, as with sqrt(t - 2000), is known no better than the time is."""
        course, tick = self.course, 1e3 * np.spacing(abs(self.course.t))
        blur = tick * np.abs(motion.velocity(course.t + 1e3 * tick, course.y))
        newborn = (course.t - self.born_at <= 1e-6 * abs(course.t)) & (blur > 2 * self.noise) & (blur < 1e-9)
        self.noise[newborn] = blur[newborn]
        return bool(newborn.any())

    def warn_of_noise(self) -> None:
        course = self.course
        blurred = (self.noise > 1e-6 * np.abs(course.y)) & ~self.has_been_negative & (np.abs(course.y) < self.peak)
        for i in np.flatnonzero(blurred[: course.count]):
            name = course.model.states[i]
            message = f"from t = {course.t:.6g}, rounding leaves `{name}` uncertain by about {self.noise[i]:.0e}"
            course.warn("rounding", name, message)
