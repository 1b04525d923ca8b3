"""scipy's solvers, taken step by step: DOP853, and Radau while the model is stiff."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.optimize import approx_fprime

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.codegen.standalone.machinery.course import CATCHES, Run
from modelspec.codegen.standalone.machinery.model import STATES
from modelspec.codegen.standalone.machinery.motion import Motion

TINY = 1e-300
EXTINCT = 1e-280  # a population that falls below this is taken as 0


class Integrator:
    """Each state's error is held relative to its own size, so a rare population is as accurate as a common one."""

    def __init__(self, motion: Motion) -> None:
        self.motion, self.course = motion, motion.course
        self.h, self.steps, self.is_stiff = 1e-6 * (self.course.end - self.course.start), 0, False
        self.noise = np.zeros(len(self.course.y))  # the error that rounding leaves in each state
        self.checkpoint, self.pace = self.course.t, 0.0

    def run(self) -> Run:
        self.motion.settle()
        while self.course.t < self.course.end:
            self.advance(self.course.next_stop())
            self.motion.settle()
        return self.course.finish()

    def advance(self, stop: float, may_redo: bool = True) -> None:
        """Go on to `stop`, or until a margin runs out or the solver needs new settings."""
        course, motion, is_zero = self.course, self.motion, self.course.y == 0
        atol = self.tolerances()
        method = partial(Radau, jac=self.jacobian) if self.is_stiff else DOP853
        rtol, h = max(course.rtol, 3e-14), min(self.h, stop - course.t)
        solver = method(motion.velocity, course.t, course.y, stop, rtol=rtol, atol=atol, first_step=h)
        floor = course.lower - np.where(course.y == course.lower, atol + 4 * np.spacing(abs(course.y)), 0)

        def margins(times: Array) -> Array:
            states = np.where(motion.held[:, None], course.lower[:, None], path(times))
            return np.vstack([states - floor[:, None], motion.margins(times, states)])

        while course.t < stop:
            if (path := next_step(solver)) is None:
                return self.recover()
            crossing = first_crossing(margins, course.t, solver.t)
            if crossing is not None and motion.has_peaks and may_redo and crossing - course.t > 1e-9 * abs(course.t):
                return self.advance(crossing, may_redo=False)  # a step sees a narrow peak only if it ends there
            self.h = max(2 * solver.step_size, self.h if solver.t == stop else 0)
            t, y = (solver.t, solver.y) if crossing is None else (crossing, path(crossing))
            course.record(t - course.instant(t), path, motion.named_values)
            self.arrive(stop if stop - t <= course.instant(stop) else t, y, is_zero & (abs(y) < atol))
            self.steps += 1
            if self.steps % 30 == 0:
                return self.review(path, solver.t_old)
            if crossing is not None or (course.y != solver.y).any() or solver.y[is_zero].any():
                break
        return None

    def tolerances(self) -> Array:
        """A state at zero has no size yet, so it borrows one for its first step."""
        course = self.course
        velocity = self.motion.velocity(course.t, course.y)
        for i in np.flatnonzero(~np.isfinite(velocity)):
            raise course.error(f"the rate of `{(STATES + CATCHES)[i]}` has no finite value")
        growth = np.where(velocity == 0, np.inf, 1e-6 * abs(velocity) * (course.end - course.start))
        borrowed = np.minimum(1e-12 * min(abs(course.y[course.y != 0]), default=1), growth)
        return np.asarray((course.atol or TINY + course.rtol * borrowed * (course.y == 0)) + self.noise)

    def arrive(self, t: float, y: Array, may_be_absent: Array) -> None:
        """Keep rounding from leaving a trace of a state that is absent, extinct or at its bound."""
        course, velocity = self.course, self.motion.velocity(t, np.where(may_be_absent, 0, y))
        is_lost = (y > 0) & (y < EXTINCT) & (y < course.y) & (course.lower <= 0)
        for i in np.flatnonzero(is_lost & (course.lower == 0)):
            course.warn("underflow", STATES[i], f"falls below {EXTINCT:g}, and is taken as 0,", t)
        course.y = np.where(is_lost, 0, course.y)
        y = np.where(is_lost | (may_be_absent & (velocity == 0)), 0, y)
        has_landed = self.motion.held | (y + course.instant(t) * np.fmin(velocity, 0) <= course.lower)
        course.move_to(t, np.where(has_landed, course.lower, y))

    def jacobian(self, t: float, y: Array) -> Array:
        nudges = 1e-8 * np.maximum(abs(y), 1e6 * self.noise + np.where(y == 0, 1e-12 * abs(y).max(), 0) + EXTINCT)
        matrix = approx_fprime(y, partial(self.motion.velocity, t), nudges).reshape(len(y), len(y))
        return np.nan_to_num(matrix, posinf=0, neginf=0)

    def review(self, path: Callable[[Array], Array], since: float) -> None:
        """Find out whether it is stiffness or rounding that keeps the steps short."""
        course, h, times = self.course, self.h / 2, np.linspace(since, self.course.t, 9)
        jacobian = self.jacobian(course.t, course.y)
        eigenvalues = np.linalg.eigvals(jacobian)
        fastest_decay = abs(eigenvalues[eigenvalues.real < -0.01 * abs(eigenvalues)]).max(initial=0)
        self.is_stiff = h * fastest_decay > (0.2 if self.is_stiff else 1.5)
        # The differences of a smooth rate shrink with their order, and those of rounding errors grow.
        along = np.array([self.motion.velocity(t, y) for t, y in zip(times, path(times).T, strict=True)])
        sixth, eighth = (abs(np.diff(along, order, axis=0)).max(axis=0) for order in (6, 8))
        error = np.where(eighth > sixth, h * eighth / (1 + h * abs(jacobian.diagonal())), 0)
        matters = (error > 0.3 * (self.noise + course.rtol * abs(course.y))) & (error < 1e-10 * max(*abs(course.y), 1))
        self.noise = np.where(matters, 30 * error, self.noise)
        for i in np.flatnonzero((self.noise > 1e-6 * course.y) & (course.y > 0) & (course.lower >= 0)):
            course.warn(
                "rounding", STATES[i], f"is uncertain by about {self.noise[i]:.0e}, through rounding,", course.t
            )
        if self.steps % 3000 == 0:
            pace, self.checkpoint = course.t - self.checkpoint, course.t
            if pace <= 1.05 * self.pace and pace < 1e-4 * (course.end - course.t):
                raise course.error("the steps are too short for the run ever to end")
            self.pace = pace

    def recover(self) -> None:
        """The steps have shrunk to nothing. A state that meets zero along a root is known no better than the time."""
        course, tick = self.course, 1e3 * np.spacing(abs(self.course.t))
        blur = tick * abs(self.motion.velocity(course.t + 1e3 * tick, course.y))
        is_blurred = (abs(course.y) < 1e6 * blur) & (blur > 2 * self.noise) & (blur < 1e-9)
        if not is_blurred.any():
            raise course.error("a rate blows up, or ceases to have a value,")
        self.noise = np.where(is_blurred, blur, self.noise)


def next_step(solver: Any) -> Any:
    """The path of the state along one more step, or None if the solver cannot take one."""
    try:
        path = None if solver.step() else solver.dense_output()
    except ValueError:  # Radau's way to meet a rate that is not finite
        return None
    return path if path and np.isfinite(path((solver.t_old + solver.t) / 2)).all() else None


def first_crossing(margins: Callable[[Array], Array], a: float, b: float, depth: int = 0) -> float | None:
    """When a margin first falls below zero. This zooms in wherever one bends enough to dip between two samples."""
    times = np.unique(np.linspace(a, b, 17))
    values = margins(times)
    is_spent = (values[:, 1:] < 0).any(axis=0)
    if len(times) < 17 or depth == 15:
        return float(times[1:][is_spent][0]) if is_spent.any() else None
    bends = abs(np.diff(values, 2))[:, [0, *range(15)]]
    may_dip = (np.minimum(values[:, :-1], values[:, 1:]) < bends / 2).any(axis=0) & (depth < 4)
    for k in np.flatnonzero(is_spent | may_dip):
        found = first_crossing(margins, times[k], times[k + 1], depth + 1)
        if found is not None or is_spent[k]:
            return float(times[k + 1]) if found is None else found
    return None
