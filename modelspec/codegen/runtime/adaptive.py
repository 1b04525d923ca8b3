"""Continuous time, with error control: DOP853, and Radau while the model is stiff."""

from functools import partial
from typing import NoReturn

import numpy as np

from modelspec.codegen.runtime.clock import INSTANT, MAX_EVENTS, MAX_STEPS
from modelspec.codegen.runtime.course import Course
from modelspec.codegen.runtime.crossing import first_crossing
from modelspec.codegen.runtime.motion import TINY, Motion
from modelspec.codegen.runtime.records import Array, SimulationError
from modelspec.codegen.runtime.solvers import Explicit, Implicit
from modelspec.codegen.runtime.tolerances import Tolerances

NOTHING_CROSSED = np.zeros(0, dtype=int)
Solver = Explicit | Implicit


def integrate(course: Course, kind: type[Motion] = Motion) -> None:
    motion = kind(course)
    motion.settle(NOTHING_CROSSED)
    stepper, stops = Stepper(motion), Pace(course, 100, 10 * MAX_EVENTS)
    while course.t < course.end:
        motion.settle(stepper.advance(course.calendar.next_stop))
        course.spend(4)
        if stops.is_hopeless():
            since = f"events or switches pile up: there are {stops.batch} between t = {stops.since:.10g}"
            raise SimulationError("pile_up", f"{since} and {course.place(course.t, course.y)}")


class Pace:
    """Tells early that a run would pass a limit, from how far it gets with each batch of stops or steps."""

    def __init__(self, course: Course, batch: int, limit: int) -> None:
        self.course, self.batch, self.limit = course, batch, limit
        self.count, self.since, self.progress = 0, course.t, np.inf

    def is_hopeless(self) -> bool:
        self.count += 1
        if self.count % self.batch:
            return False
        progress = self.course.t - self.since
        too_slow = progress * self.limit < self.batch * (self.course.end - self.course.t)
        if self.count > self.limit or (too_slow and self.count > self.batch and progress <= 1.05 * self.progress):
            return True
        self.since, self.progress = self.course.t, progress
        return False


class Stepper:
    def __init__(self, motion: Motion) -> None:
        self.motion, self.course = motion, motion.course
        self.tolerances = Tolerances(self.course)
        self.steps = Pace(self.course, 10_000, MAX_STEPS)
        self.is_stiff = False
        self.h = 0.0

    def advance(self, stop: float) -> Array:
        """Go on to `stop`, or to the first spent margin. Returns the indices of the spent ones."""
        course, motion = self.course, self.motion
        velocity = motion.velocity(course.t, course.y)
        if not np.isfinite(velocity).all():
            self.give_up(velocity)
        self.tolerances.start(velocity)
        motion.give = np.where(course.y == course.lower, self.tolerances.absolute + 4 * np.spacing(abs(course.y)), 0)
        self.h = self.h or self.first_step(velocity)
        solver = self.solver(stop)
        while course.t < stop:
            a, before = course.t, course.y
            if not solver.step():
                self.recover()
                break
            self.h, crossing = solver.h, None
            if not (motion.is_free and solver.stays_above(course.lower)):
                crossing = first_crossing(partial(self.margins_along, solver), a, solver.t)
            # A step sees a narrow peak only if it ends there. But one of a few instants would not move the state.
            near = a + 1e3 * INSTANT * abs(a)
            if crossing is not None and course.model.has_peaks and solver.bound == stop > crossing > near:
                solver = self.solver(crossing)
                continue
            crossed = self.follow(solver, crossing, stop)
            afresh = self.tolerances.follow(before)
            self.count_step()
            if crossed is not None:
                return crossed
            if self.steps.count % max(30, len(before)) == 0:
                afresh |= self.review(solver, a)
            if (afresh or solver.t == solver.bound) and course.t < stop:
                solver = self.solver(stop)
        return NOTHING_CROSSED

    def first_step(self, velocity: Array) -> float:
        course = self.course
        haste = np.abs(velocity[course.y != 0] / course.y[course.y != 0]).max(initial=100 / (course.end - course.start))
        return max(float(0.01 / haste), 1e3 * np.spacing(abs(course.t)), 1e-200)

    def count_step(self) -> None:
        course = self.course
        course.spend(1)
        if self.steps.is_hopeless():
            pace = f"the solver's steps are so short that the run would take over {MAX_STEPS:,} of them"
            kind = "solver_stuck" if self.cause() else "run_too_large"
            raise SimulationError(kind, f"{pace}, at {course.place(course.t, course.y)}{self.cause()}")

    def margins_along(self, solver: Solver, times: Array) -> Array:
        return self.motion.margins(times, solver.path(times))

    def solver(self, stop: float) -> Solver:
        course = self.course
        problem = (self.motion.velocity, course.t, course.y, stop, course.rtol, self.tolerances.absolute, self.h)
        return Implicit(*problem, self.jacobian) if self.is_stiff else Explicit(*problem)

    def follow(self, solver: Solver, crossing: float | None, stop: float) -> Array | None:
        """Move along a step as far as the margins allow, and fill the rows on the way."""
        course, motion = self.course, self.motion
        t, y, crossed = solver.t, solver.y, None
        if crossing is not None:
            crossed = np.flatnonzero(self.margins_along(solver, np.array([crossing])) <= 0)
            t, y = stop if stop - crossing <= INSTANT * abs(stop) else crossing, solver.path(crossing)
        rows = course.rows_until(t, inclusive=False)
        if rows.stop > rows.start:
            course.rows[:, rows] = np.maximum(solver.path(course.times[rows]), course.lower[:, None])
            if not np.isfinite(course.rows[:, rows]).all():
                self.give_up(motion.velocity(course.t, course.y))
            motion.record(rows)
        course.move_to(t, np.where(course.y == course.lower, np.maximum(y, course.lower), y))
        return crossed

    def jacobian(self, t: float, y: Array) -> Array:
        here = self.motion.velocity(t, y)
        nudges = 1e-8 * np.maximum(np.abs(y), np.maximum(self.tolerances.absolute / self.course.rtol, TINY * 1e10))
        columns = [(self.motion.velocity(t, y + nudge) - here) / nudge.sum() for nudge in np.diag(nudges)]
        return np.where(np.isfinite(columns), columns, 0).T

    def review(self, solver: Solver, a: float) -> bool:
        """Find out whether stiffness or rounding is what keeps the steps short. Returns whether anything changed."""
        course, was_stiff, h = self.course, self.is_stiff, solver.t - a
        if course.end - course.t < 50 * h:
            return False
        jacobian = self.jacobian(course.t, course.y)
        moving = np.flatnonzero(~self.motion.held)
        rates = np.linalg.eigvals(jacobian[np.ix_(moving, moving)])
        fastest_decay = np.abs(rates[rates.real < -0.01 * np.abs(rates)]).max(initial=0)
        self.is_stiff = bool(h * fastest_decay > (0.2 if was_stiff else 1.5))
        if self.is_stiff != was_stiff:
            return True
        return self.tolerances.allow_for_noise(self.motion, solver.path, a, course.t, np.abs(np.diag(jacobian)))

    def recover(self) -> None:
        """The steps have shrunk to nothing. They do that on the last stretch to a bound, where sqrt(x) has no slope."""
        course = self.course
        velocity = self.motion.velocity(course.t, course.y)
        landing = (course.y > course.lower) & (course.y + 1e-10 * abs(course.t) * velocity <= course.lower)
        if landing.any():
            course.move_to(course.t, np.where(landing, course.lower, course.y))
        elif not self.tolerances.allow_for_birth(self.motion):
            self.give_up(velocity)
        self.h = 0.0

    def give_up(self, velocity: Array) -> NoReturn:
        course, count = self.course, self.course.count
        course.checked_flows(course.t, course.y)
        haste = np.nan_to_num(np.abs(velocity[:count] / course.y[:count]), posinf=0)
        i = int(np.argmax(haste))
        name = course.model.states[i]
        place = course.place(course.t, course.y, name)
        if np.abs(course.y).max() > 1e250 or (haste[i] * abs(course.t) > 1e10 and velocity[i] * course.y[i] > 0):
            raise course.blow_up(course.t, course.y, None if np.abs(course.y).max() > 1e250 else name)
        for ahead in abs(course.t) * 10.0 ** np.arange(-15, -8):
            course.checked_flows(course.t + ahead, np.maximum(course.y + ahead * velocity, course.lower))
        message = f"the rate of `{name}` reaches {velocity[i]:.3g} at {place}{self.cause()}"
        raise SimulationError("solver_stuck", message, name)

    def cause(self) -> str:
        """A term that is huge, and would be far smaller a hair's breadth away."""
        course = self.course
        here, beside = (
            course.model.fragile_terms(np.float64(course.t * x), course.y * x, course.p) for x in (1, 1 - 1e-4)
        )
        poles = (
            text for (_, text, near), (_, _, far) in zip(here, beside, strict=True) if abs(near) > 30 * abs(far) > 0
        )
        return next((f", as `{text}` grows without limit" for text in poles), "")
