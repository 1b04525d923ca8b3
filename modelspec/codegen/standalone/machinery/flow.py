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
        """A catch, and a state at zero, may have no size yet. They borrow one, far below the smallest state."""
        course, states = self.course, self.course.y[: len(STATES)]
        growth = abs(course.finite(self.velocity(course.t, course.y), "the rate of")) * (course.end - course.start)
        size = np.full(len(growth), 1e-12 * min(abs(states[states != 0]), default=1))
        size = np.where((course.y == 0) & (growth > 0), np.minimum(size, 1e-6 * growth), size)
        size[: len(STATES)][states != 0] = 0
        return np.full(len(size), course.atol or TINY + course.rtol * size)

    def step(self, stop: float, longest: float = np.inf) -> tuple[float, Array, Path]:
        course = self.course
        if self.solver is None:
            method = partial(Radau, jac=self.jacobian) if self.is_stiff else DOP853
            self.atol, h = self.tolerances(), min(self.h, stop - course.t, longest)
            # Radau estimates its error at a far lower order than it has. Floating point allows no less than 3e-14.
            rtol = max(course.rtol, 3e-14, min(10 * course.rtol, 1e-6) if self.is_stiff else 0)
            options = {"rtol": rtol, "atol": self.atol, "first_step": h, "max_step": longest}
            self.solver = method(self.velocity, course.t, course.y, stop, **options)
        try:
            path = None if self.solver.step() else self.solver.dense_output()
        except ValueError:  # Radau's way to meet a rate that is not finite
            path = None
        if path is None or not np.isfinite(path(self.solver.t)).all():
            raise course.error("a rate blows up, or ceases to have a value,")
        t, h = self.solver.t, self.solver.step_size
        if h > 1e-6 * (abs(t) + abs(course.start)) and not self.is_accurate(path, h):
            self.solver = None
            return self.step(stop, longest=h / 2)
        self.h = max(2 * h, self.h if t == stop else 0)
        return t, self.solver.y, path

    def is_accurate(self, path: Path, h: float) -> bool:
        """A solver controls its error at the end of a step. The rows come from inside, so test the slope there."""
        times = self.course.t + h * np.array([0.29999, 0.3, 0.30001])
        before, y, after = path(times).T
        error = h / 4 * ((after - before) / np.ptp(times) - self.velocity(times[1], y))
        if self.is_stiff:  # what dies away quickly does not add up
            error = np.linalg.solve(np.eye(len(y)) - h / 4 * self.last_jacobian, error)
        allowed = self.atol + max(self.course.rtol, 1e-11) * (abs(self.course.y) + abs(y) + abs(self.solver.y))
        return bool((abs(error) <= 30 * allowed).all())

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
        if needs_review := self.steps % max(10, len(y)) == 0:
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
        self.last_jacobian = np.where(np.isfinite(matrix), matrix, 0)
        return self.last_jacobian

    def review(self, jacobian: Array, path: Path, since: float) -> None:
        """The model is stiff if something in it dies away within a step."""
        eigenvalues = np.linalg.eigvals(jacobian)
        fastest_decay = abs(eigenvalues[eigenvalues.real < -0.01 * abs(eigenvalues)]).max(initial=0)
        self.is_stiff = (self.course.t - since) * fastest_decay > (0.2 if self.is_stiff else 1.5)
