"""Discrete time."""

import numpy as np

from modelspec.codegen.runtime.clock import MAX_STEPS, refuse_past
from modelspec.codegen.runtime.course import Course


def iterate_map(course: Course) -> None:
    count, harvested, steps = course.count, course.harvested, course.end - course.start
    refuse_past(steps, MAX_STEPS, "steps")
    if abs(steps - round(steps)) > 1e-9 or course.step != round(course.step):
        raise ValueError("a map moves in steps of 1, so `end` - `start` and `step` must be whole numbers")
    for event in course.events:
        origins = [time - course.start for time in (event.first, *event.at) if time is not None]
        if any(1e-9 < time % 1 < 1 - 1e-9 for time in (event.every or 0, *origins)):
            raise ValueError(f"a map moves in steps of 1, and a time of the event `{event.name}` falls between two")
    is_spared = ~np.isin(np.arange(len(course.y)), harvested)
    for number in range(round(steps) + 1):
        if course.events:
            course.fire_events(course.read_triggers)
        if course.t >= course.times[course.filled] - 0.5:
            course.rows[:, course.filled] = course.y
            course.filled += 1
        if number == round(steps):
            break
        course.spend(0.1)
        y = course.checked_flows(course.t, course.y)
        if len(harvested):
            growth, wanted = y[harvested], y[count:].copy()
            y[count:] = course.y[count:] + np.minimum(wanted, np.maximum(growth - course.lower[harvested], 0))
            y[harvested] = growth - wanted
        # One that its own equation puts on its bound, as with an empty age class, is not stopped by it.
        course.y = np.where((y == course.lower) & is_spared, y, course.y)
        course.move_to(course.start + number + 1, y)
