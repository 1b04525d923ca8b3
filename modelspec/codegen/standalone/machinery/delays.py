"""Delays. `delay` knows the time of the formula that calls it, and works out another at an earlier time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from inspect import unwrap
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array, arguments, stacked
from modelspec.codegen.standalone.machinery.course import INSTANT

MOMENT = ContextVar[Any]("moment")
STAND_INS = (1e30, -1e30, np.nan)  # whatever rests on a value changes with one of these


class Past:
    """What delays read. It notes the lags that it meets."""

    def __init__(self, start: float = 0, is_map: bool = False) -> None:
        self.start, self.is_map = start, is_map
        self.shortest, self.longest = np.inf, 0.0
        self.fault = ""  # of a lag that cannot be
        self.stand_in: float | None = None  # what such a lag reads
        self.is_surveyed = False  # for the levels of switches, which take no limits

    def recall(self, here: "Moment", time: Array) -> tuple[Array, Any, Any]:
        """The states at earlier times, along the last axis; the parameters then; and which are from a history."""
        raise ValueError("this model has delays, so give `past`: a function from earlier times to the state")

    def usable(self, lag: Array, here: "Moment") -> tuple[Array, Array]:
        """The nearest lags that can be, and which of them could not. An imaginary part is a slope, and is kept."""
        length = np.rint(lag.real) if self.is_map else np.where(lag.real <= here.instant, 0, lag.real)
        is_faulty = (lag.real < -here.instant) | (abs(length - lag.real) > max(1e-9, here.instant))
        if is_faulty.any():
            worst = lag.real[is_faulty].min()
            self.fault = f"a lag is {worst:g}, and {'cannot be negative' if worst < 0 else 'must be whole in a map'}"
        length = np.maximum(length, 0)
        self.shortest = length.min(where=length > 0, initial=self.shortest)
        return lag - lag.real + length if np.iscomplexobj(lag) else length, is_faulty

    def fault_in(self, values: Callable[[], Any]) -> str:
        """Of a lag on which the values rest. One in a branch that is not taken does no harm."""
        self.fault = ""
        usual, fault = values(), self.fault
        for self.stand_in in STAND_INS if fault else ():
            if not np.array_equal(values(), usual, equal_nan=True):
                break
        else:
            fault = ""
        self.fault, self.stand_in = "", None
        return fault


@dataclass(frozen=True)
class Moment:
    """The arguments of the formulas that are being worked out, inside `depth` delays whose lags add up to `behind`."""

    past: Past
    t: Any = 0
    state: Any = ()
    p: Any = None
    watch: Any = None
    instant: float = 0
    depth: int = 0
    behind: float = 0

    def stacked_state(self) -> Array:
        """With the states along the last axis."""
        rows = self.state if isinstance(self.state, np.ndarray) else np.broadcast_arrays(*self.state)
        return np.moveaxis(np.asarray(rows), 0, -1)


@contextmanager
def at_moment(moment: Moment) -> Iterator[None]:
    token = MOMENT.set(moment)
    try:
        yield
    finally:
        MOMENT.reset(token)


def with_past(formulas: Callable[..., Any], *dimensions: Any) -> Callable[..., Any]:
    """Lets a function of `(t, state, p)` call `delay`. The dimensions are those of the array that it returns."""

    def timed(t: Any, state: Any, p: Any, *watch: Any, **event_indices: float) -> Any:
        outer, now = MOMENT.get(None) or Moment(Past()), np.asarray(t)
        instant = outer.instant if outer.depth else INSTANT * abs(now).max(initial=abs(outer.past.start))
        here = Moment(outer.past, now, state, p, watch[0] if watch else None, instant, outer.depth, outer.behind)
        with at_moment(here):
            return formulas(t, state, p, *watch, **event_indices)

    vars(timed)["dimensions"] = dimensions
    return timed


def delay(formulas: Callable[..., dict[str, Any]], lag: Any) -> Any:
    (value,) = delayed_values(formulas, lag, MOMENT.get())
    return value


def delayed_values(formulas: Callable[..., dict[str, Any]], lag: Any, here: Moment) -> list[Any]:
    past, watches = here.past, [here.watch] if here.watch else []
    lag, is_faulty = past.usable(np.asarray(lag, dtype=np.result_type(lag, float)), here)
    time = np.asarray(here.t - lag)
    if np.iscomplexobj(time):  # a lag that grows as fast as the time, but for rounding, holds one moment
        time = np.where(abs(time.imag) < INSTANT * abs(lag.imag), time.real, time)
    states, p, is_history = past.recall(here, time)
    if (is_now := (lag.real == 0) & ~is_history).any():
        states = np.where(is_now[..., None], here.stacked_state(), states)
    behind = here.behind + lag.real.max(where=lag.real > 0, initial=0)
    past.longest = max(past.longest, behind)
    with at_moment(replace(here, depth=here.depth + 1, behind=behind)):
        plain = unwrap(formulas) if past.is_surveyed else formulas
        values = list(plain(time[()], states.transpose(-1, *range(states.ndim - 1)), p, *watches).values())
    if past.stand_in is not None:
        values = [np.where(is_faulty, past.stand_in, value) for value in values]
    return [np.where(np.isnan(lag), np.nan, value) for value in values] if np.isnan(lag).any() else values


class GivenPast(Past):
    def __init__(self, state_at: Callable[[Array], Any], p: Any, is_map: bool) -> None:
        super().__init__(is_map=is_map)
        self.state_at, self.p = state_at, p

    def recall(self, here: Moment, time: Array) -> tuple[Array, Any, Any]:
        _, rows, p = arguments(time, self.state_at(time), self.p)
        return np.moveaxis(stacked(rows, time), 0, -1), p, np.False_


def with_given_past(function: Callable[..., Any], is_map: bool = False) -> Callable[..., Any]:
    """For `rates` and `outputs`, which no run gives a past."""

    def given(t: Any, state: Any, p: Any = None, past: Callable[[Array], Any] | None = None) -> Any:
        def numbers() -> Any:
            values = function(t, state, p)
            return list(values.values()) if isinstance(values, dict) else values

        source = GivenPast(past, p, is_map) if past else Past()
        with at_moment(Moment(source)):
            values = function(t, state, p)
            if source.fault and (fault := source.fault_in(numbers)):
                raise ValueError(fault)
        return values

    given.__doc__ = f"{function.__doc__} `past(times)` gives the state at an array of earlier times."
    return given
