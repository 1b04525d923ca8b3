"""Continuous time, with scipy's solvers: DOP853, and Radau while the model is stiff."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.optimize import approx_fprime

from modelspec.codegen.standalone.machinery.arrays import Array, flows
from modelspec.codegen.standalone.machinery.course import Course, Run
from modelspec.codegen.standalone.machinery.model import STATES, named_values

TINY = 1e-300
EXTINCT = 1e-280  # a population that falls below this is taken as 0
Path = Callable[[Any], Array]  # the state at any times within a step


class Flow:
    """Each state's error is held relative to its own size, so a rare population is as accurate as a common one."""

    def __init__(self, course: Course) -> None:
        self.course, self.named_values = course, named_values
        self.solver: Any = None
        self.h, self.steps, self.is_stiff = 1e-6 * (course.end - course.start), 0, False
        self.checkpoint, self.pace = course.t, 0.0

    def run(self) -> Run:
        self.settle()
        while self.course.t < self.course.end:
            self.advance(self.course.next_stop())
        return self.course.finish()

    def settle(self) -> None:
        """Deal with an instant at which the solver has stopped."""
        self.course.fire_events()
        self.course.record_now()

    def advance(self, stop: float) -> None:
        self.follow(*self.step(stop), is_stop=self.solver.t == stop)

    def velocity(self, t: float, y: Array) -> Array:
        return np.array(flows(np.float64(t), y, self.course.p), dtype=float)

    def tolerances(self) -> Array:
        """A state at zero has no size yet, so it borrows one for its first step."""
        course = self.course
        growth = abs(course.finite(self.velocity(course.t, course.y), "the rate of")) * (course.end - course.start)
        size = np.minimum(1e-12 * min(abs(course.y[course.y != 0]), default=1), np.where(growth, 1e-6 * growth, np.inf))
        return np.full(len(size), course.atol or TINY + course.rtol * size * (course.y == 0))

    def step(self, stop: float) -> tuple[float, Array, Path]:
        course = self.course
        if self.solver is None:
            method = partial(Radau, jac=self.jacobian) if self.is_stiff else DOP853
            self.atol, rtol, h = self.tolerances(), max(course.rtol, 3e-14), min(self.h, stop - course.t)
            self.solver = method(self.velocity, course.t, course.y, stop, rtol=rtol, atol=self.atol, first_step=h)
        try:
            path = None if self.solver.step() else self.solver.dense_output()
        except ValueError:  # Radau's way to meet a rate that is not finite
            path = None
        if path is None or not np.isfinite(path((course.t + self.solver.t) / 2)).all():
            raise course.error("a rate blows up, or ceases to have a value,")
        self.h = max(2 * self.solver.step_size, self.h if self.solver.t == stop else 0)
        return self.solver.t, self.solver.y, path

    def follow(self, t: float, y: Array, path: Path, is_stop: bool) -> None:
        """Move along a step, and leave no trace of a state that is absent or extinct."""
        course, since, is_new = self.course, self.course.t, (self.course.y == 0) & (y != 0)
        course.record(t - course.instant(t), path, self.named_values)
        if (is_trace := is_new & (abs(y) < self.atol)).any():
            y = np.where(is_trace & (self.velocity(t, np.where(is_trace, 0, y)) == 0), 0, y)
        is_lost = (y > 0) & (y < EXTINCT) & (y < course.y) & (course.lower <= 0)
        for i in np.flatnonzero(is_lost & (course.lower == 0)):
            course.warn("underflow", STATES[i], f"falls below {EXTINCT:g}, and is taken as 0,", t)
        course.y = np.where(is_lost, 0, course.y)
        course.move_to(t, np.where(is_lost, 0, y))
        self.steps += 1
        needs_review = self.steps % max(10, len(y)) == 0
        if needs_review:
            self.review(self.jacobian(t, course.y), path, since)
        if is_stop or needs_review or is_new.any() or (course.y != self.solver.y).any():
            self.solver = None
        if is_stop:
            self.settle()
        if self.steps % 3000 == 0:
            pace, self.checkpoint = t - self.checkpoint, t
            if pace <= 1.05 * self.pace and pace < 1e-4 * (course.end - t):
                raise course.error("the steps are too short for the run ever to end,")
            self.pace = pace

    def jacobian(self, t: float, y: Array) -> Array:
        nudges = 1e-8 * np.maximum(abs(y), self.atol / self.course.rtol)
        matrix = approx_fprime(y, partial(self.velocity, t), nudges).reshape(len(y), len(y))
        return np.nan_to_num(matrix, posinf=0, neginf=0)

    def review(self, jacobian: Array, path: Path, since: float) -> None:
        """The model is stiff if something in it dies away within a step."""
        eigenvalues = np.linalg.eigvals(jacobian)
        fastest_decay = abs(eigenvalues[eigenvalues.real < -0.01 * abs(eigenvalues)]).max(initial=0)
        self.is_stiff = (self.course.t - since) * fastest_decay > (0.2 if self.is_stiff else 1.5)
