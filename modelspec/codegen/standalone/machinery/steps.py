"""Fixed steps."""

from collections.abc import Callable

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, capped, flows
from modelspec.codegen.standalone.machinery.course import CATCHES, Course, Run, SimulationError
from modelspec.codegen.standalone.machinery.model import HARVESTED, STATES, equations, harvest

MOST_STEPS = 20_000_000


def iterate(course: Course) -> Run:
    """Apply the map, once for each unit of time."""
    steps = course.end - course.start
    if abs(steps - round(steps)) > 1e-9 or course.step != round(course.step):
        raise ValueError("a map moves in steps of 1, so `end` - `start` and `step` must be whole numbers")
    if steps > MOST_STEPS:
        raise SimulationError(f"the run would have over {MOST_STEPS:,} steps")
    for number in range(round(steps) + 1):
        course.fire_events()
        course.record(course.t + 0.5, lambda _: course.y[:, None])
        if number == round(steps):
            break
        if course.next_stop() < course.t + 1 - 1e-9:
            raise ValueError(f"a map moves in steps of 1, and an event at t = {course.next_stop():g} falls between two")
        at = (np.float64(course.t), course.y, course.p)
        y, wanted = np.array([*equations(*at).values(), *course.y[len(STATES) :]], dtype=float), harvest(*at)
        is_spared = (y == course.lower) & ~np.isin(STATES + CATCHES, HARVESTED)
        course.y = np.where(is_spared, y, course.y)  # an age class that is left empty has not been stopped
        for name, amount in wanted.items():
            stock, catch = STATES.index(name), len(STATES) + HARVESTED.index(name)
            y[catch] += capped(amount, y[stock] - course.lower[stock])
            y[stock] -= amount
        course.move_to(course.start + number + 1, y)
    return course.finish()


def euler(rate: Callable[[float, Array], Array], t: float, y: Array, h: float) -> Array:
    return h * rate(t, y)


def rk4(rate: Callable[[float, Array], Array], t: float, y: Array, h: float) -> Array:
    k1 = rate(t, y)
    k2 = rate(t + h / 2, y + h / 2 * k1)
    k3 = rate(t + h / 2, y + h / 2 * k2)
    k4 = rate(t + h, y + h * k3)
    return np.asarray(h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))


def march(course: Course, method: Callable[..., Array]) -> Run:
    """Step from row to row. A timed event that falls inside a step splits it in two."""
    stocks, catches = [STATES.index(name) for name in HARVESTED], slice(len(STATES), None)

    def rate(t: float, y: Array) -> Array:
        return np.array(flows(np.float64(t), np.maximum(y, course.lower), course.p), dtype=float)

    while True:
        course.fire_events()
        course.record_now()
        if course.filled == len(course.times):
            return course.finish()
        t = min(course.times[course.filled], course.next_stop())
        change = method(rate, course.t, course.y, t - course.t)
        y = course.y + change
        y[catches] -= capped(np.maximum(course.lower - y, 0)[stocks], change[catches])  # what was never there to catch
        course.move_to(t, y)
