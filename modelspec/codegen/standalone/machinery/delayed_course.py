"""A run that keeps its past."""

from collections.abc import Callable, Container, Mapping
from functools import wraps
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, flows, stacked
from modelspec.codegen.standalone.machinery.course import Course, Run
from modelspec.codegen.standalone.machinery.delays import MOMENT, Moment, Past, at_moment
from modelspec.codegen.standalone.machinery.kept_past import KeptPast
from modelspec.codegen.standalone.machinery.model import LAGS_ARE_CONSTANT, delays, named_values


def with_own_past(simulate: Callable[..., Run]) -> Callable[..., Run]:
    """So that no past outlives its run."""

    @wraps(simulate)
    def apart(*given: Any, **options: Any) -> Run:
        with at_moment(Moment(Past())):
            return simulate(*given, **options)

    return apart


class DelayedCourse(Course):
    is_map = False

    def __init__(self, given: Mapping[str, float] | None, **options: float | None) -> None:
        super().__init__(given, **options)
        self.past = KeptPast(self, self.is_map)
        MOMENT.set(Moment(self.past))
        if LAGS_ARE_CONSTANT:
            delays(np.float64(self.t), self.y, self.p)
            self.past.kept_for = self.past.longest

    def move_to(self, t: float, y: Array, intended: Container[str] = ()) -> None:
        if t > self.t:
            self.past.keep_draft()
        super().move_to(t, y, intended)
        self.past.open_step(self)

    def record(self, until: float, path: Callable[[Array], Array], named: Any = None) -> None:
        self.check_lags(self.t, self.y)
        super().record(until, path, named)

    def check_lags(self, t: Any, y: Array) -> None:
        """Only on the run's own path, as the solver may try a state that has any lag."""
        at = (np.float64(t), y, self.p)
        if self.past.fault or not LAGS_ARE_CONSTANT:
            self.past.fault = ""
            delays(*at)
        if self.past.fault and (fault := self.past.fault_in(lambda: stacked(self.all_values(*at), t))):
            raise self.error(f"{fault}, in the step that begins" if np.ndim(t) or t > self.t else f"{fault},")

    def all_values(self, *at: Any) -> list[Any]:
        formulas = [named_values, *self.event_formulas()]
        return [*flows(*at), *(value for each in formulas for value in each(*at).values())]

    def event_formulas(self) -> list[Callable[..., dict[str, Any]]]:
        """A model without events has neither them nor `triggers`."""
        own = [part for event in getattr(self, "events", ()) for part in vars(event).values() if callable(part)]
        return [*own, *filter(None, [globals().get("triggers")])]


class DelayedMap(DelayedCourse):
    is_map = True


class DelayedSteps(DelayedCourse):
    """The past is a line for each step of `euler`, and a cubic for each of `rk4`."""

    def remembering(self, method: Callable[..., Array]) -> Callable[..., Array]:
        def step(rate: Callable[[float, Array], Array], start: float, y: Array, h: float) -> Array:
            def stage(t: float, point: Array) -> Array:
                point = np.maximum(point, self.lower)
                if t > start:
                    self.draft(t, point)
                self.past.side = -1 if t == start + h else 1
                self.slopes.append(rate(t, point))
                if self.past.fault:
                    self.check_lags(t, point)
                self.past.side = 1
                return self.slopes[-1]

            self.slopes: list[Array] = []
            return method(stage, start, y, h)

        return step

    def move_to(self, t: float, y: Array, intended: Container[str] = ()) -> None:
        if t > self.t:
            moves = (self.y > self.lower) | (y > self.lower)  # a state that is held at its bound has no slope
            end_slopes = (moves * self.slopes[0], moves * self.slopes[-1]) if self.slopes[1:] else ()
            self.draft(t, np.maximum(y, self.lower), *end_slopes)
        super().move_to(t, y, intended)

    def draft(self, t: float, y: Array, *end_slopes: Array) -> None:
        h, change = t - self.t, (y - self.y)[:, None]
        first, last = [h * slope[:, None] - change for slope in end_slopes] or (0, 0)

        def path(times: Array) -> Array:
            share = (times - self.t) / h
            bend = (1 - share) * ((1 - share) * first - share * last)
            return np.asarray(self.y[:, None] + share * (change + bend))

        self.past.draft(path, self.t, self.y, h)
