"""A run, and the record of it."""

from collections.abc import Callable, Container, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from modelspec.codegen.standalone.machinery.arrays import Array
from modelspec.codegen.standalone.machinery.model import (
    HARVESTED,
    OUTPUTS,
    PARAMETERS,
    STATES,
    initial_state,
    lower_bounds,
    named_values,
    parameters,
    settings,
)

CATCHES = tuple(f"catch_{name}" for name in HARVESTED)
INSTANT = 1e-12  # times this close, relative to their size, are the same
MOST_ROWS = 2_000_000


class SimulationError(RuntimeError):
    """A run that cannot go on."""


class Run(dict[str, Array]):
    """Any name in the model, as an array over time."""

    def __init__(self) -> None:
        self.columns = ("t", *STATES, *OUTPUTS, *CATCHES)
        self.events: list[tuple[float, str]] = []  # each firing
        self.bounds: list[tuple[float, str]] = []  # each arrival of a state at its lower bound
        self.warnings: list[tuple[str, str, str]] = []  # the kind, the name that it is about, and the message


class Course:
    """A run in progress. `y` holds the states at time `t`, and then the catches."""

    def __init__(self, given: Mapping[str, float] | None, **options: float | None) -> None:
        self.given = dict(given or {})
        for name in self.given.keys() - {*PARAMETERS, *STATES}:
            raise ValueError(f"`{name}` is not one of {', '.join(PARAMETERS + STATES)}")
        self.read_parameters()
        initial = initial_state(self.p) | self.given
        self.y = np.array([initial[name] for name in STATES] + [0] * len(CATCHES), dtype=float)
        for i in np.flatnonzero(~(np.isfinite(self.y) & (self.y >= self.lower))):
            raise ValueError(f"`{STATES[i]}` starts at {self.y[i]:g}, and must be finite and at least its `min`")
        chosen = settings(self.p) | {name: value for name, value in options.items() if value is not None}
        self.t = self.start = float(chosen.get("start", 0))
        self.end = float(chosen.get("end", self.start + 100))
        self.step = float(chosen.get("step", (self.end - self.start) / 500 or 1))
        self.rtol, self.atol = chosen.get("rtol", 1e-10), chosen.get("atol")
        if not (0 < self.rtol < 1 and (self.atol is None or 0 < self.atol < np.inf)):
            raise ValueError("`rtol` must be between 0 and 1, and `atol` above 0")
        self.times, self.filled = row_times(self.start, self.end, self.step), 0
        self.run, self.stopped = Run(), np.zeros(len(self.y), dtype=bool)  # `stopped`: at a bound, and reported

    def read_parameters(self) -> None:
        self.p = parameters(self.given)
        self.lower = np.array([*lower_bounds(self.p).values()] + [-np.inf] * len(CATCHES), dtype=float)

    def instant(self, t: float) -> float:
        return INSTANT * max(abs(t), abs(self.start))

    def next_stop(self) -> float:
        return self.end

    def fire_events(self, *read_triggers: Callable[[], dict[str, Any]]) -> None:
        """There are none, unless a subclass has them."""

    def move_to(self, t: float, y: Array, intended: Container[str] = ()) -> None:
        arrived = (y < self.lower) | ((y == self.lower) & (self.y > self.lower))
        self.t, self.y = float(t), np.maximum(self.finite(y, "the next value of"), self.lower)
        self.note_arrivals(arrived, intended)

    def note_arrivals(self, arrived: Array, intended: Container[str] = ()) -> None:
        for name in (STATES[i] for i in np.flatnonzero(arrived & ~self.stopped)):
            self.run.bounds.append((self.t, name))
            if name not in intended:
                self.warn("reached_bound", name, "is stopped by its lower bound", self.t)
        self.stopped = (self.stopped | arrived) & (self.y == self.lower)

    def record(self, until: float, path: Callable[[Array], Array], named: Any = None) -> None:
        """Fill the rows up to a time, from the path of the state."""
        t = self.times[self.filled : self.times.searchsorted(until, "right")]
        if len(t):
            y = np.maximum(path(t), self.lower[:, None])
            values = {"t": t, **dict(zip(STATES + CATCHES, y, strict=True)), **(named or named_values)(t, y, self.p)}
            for name, value in [*values.items(), *zip(PARAMETERS, vars(self.p).values(), strict=True)]:
                self.run.setdefault(name, np.empty(len(self.times)))[self.filled : self.filled + len(t)] = value
            self.filled += len(t)

    def record_now(self, named: Any = None) -> None:
        self.record(self.t + self.instant(self.t), lambda _: self.y[:, None], named)

    def finish(self) -> Run:
        for name in OUTPUTS:
            for t in self.times[~np.isfinite(self.run[name])][:1]:
                self.warn("no_value", name, "has no finite value", t)
        for name, taken in ((name, self.run[f"yield_{name}"]) for name in HARVESTED):
            for t in self.times[taken < -1e-9 * np.abs(taken).max()][:1]:
                self.warn("negative_harvest", name, "has a negative harvest, which adds to the stock,", t)
        return self.run

    def warn(self, kind: str, name: str, text: str, t: float) -> None:
        if not any(warning[:2] == (kind, name) for warning in self.run.warnings):
            self.run.warnings.append((kind, name, f"`{name}` {text} at t = {t:.6g}"))

    def finite(self, values: Array, what: str) -> Array:
        for i in np.flatnonzero(~np.isfinite(values)):
            raise self.error(f"{what} `{(STATES + CATCHES)[i]}` is not finite")
        return values

    def error(self, text: str) -> SimulationError:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in zip(STATES[:8], self.y, strict=False))
        return SimulationError(f"{text} at t = {self.t:.8g}, where {values}")


def row_times(start: float, end: float, step: float) -> Array:
    if not (-np.inf < start <= end < np.inf and 0 < step < np.inf):
        raise ValueError(f"a run cannot go from t = {start:g} to {end:g} with a step of {step:g}")
    if end - start > MOST_ROWS * step:
        raise SimulationError(f"the run would have over {MOST_ROWS:,} rows")
    times = evenly_spaced(start, step, np.arange((end - start) / step))
    return np.append(times[times < end - max(INSTANT * abs(end), 1e-9 * min(step, end - start))], end)


def evenly_spaced(origin: float, spacing: float, counts: Array) -> Array:
    """origin + spacing*counts, worked in whole numbers if it can be, so that 3*0.1 is 0.3."""
    a, b = Fraction(origin).limit_denominator(10**9), Fraction(spacing).limit_denominator(10**9)
    if (float(a), float(b)) != (origin, spacing):
        return origin + spacing * counts
    unit = a.denominator * b.denominator
    return (float(a * unit) + float(b * unit) * counts) / unit
