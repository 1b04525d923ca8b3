"""Euler's method and the classical Runge-Kutta method, as a textbook gives them."""

import numpy as np

from modelspec.codegen.runtime.course import Course
from modelspec.codegen.runtime.records import Array


def stage_rates(course: Course, t: float, y: Array) -> Array:
    rates = course.checked_flows(t, np.maximum(y, course.lower))
    rates[course.harvested] -= rates[course.count :]
    return rates


def euler_change(course: Course, h: float) -> Array:
    return h * stage_rates(course, course.t, course.y)


def rk4_change(course: Course, h: float) -> Array:
    t, y = course.t, course.y
    k1 = stage_rates(course, t, y)
    k2 = stage_rates(course, t + h / 2, y + h / 2 * k1)
    k3 = stage_rates(course, t + h / 2, y + h / 2 * k2)
    k4 = stage_rates(course, t + h, y + h * k3)
    return np.asarray(h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))


def advance_by_steps(course: Course, method: str) -> None:
    """A timed event that falls inside a step splits it in two."""
    change_over = {"euler": euler_change, "rk4": rk4_change}[method]
    count, harvested = course.count, course.harvested
    while True:
        course.fire_events(course.read_triggers)
        course.record_instant()
        if course.filled == len(course.times):
            return
        course.spend(0.2)
        t = min(course.times[course.filled], course.calendar.next_stop)
        change = change_over(course, t - course.t)
        y = course.y + change
        if not np.isfinite(y).all():
            course.fail(course.model.states[np.argmin(np.isfinite(y[:count]))], course.t, course.y)
        # What the bound cuts off was never there to be caught.
        y[count:] -= np.clip(course.lower[harvested] - y[harvested], 0, np.maximum(change[count:], 0))
        course.move_to(t, y)
