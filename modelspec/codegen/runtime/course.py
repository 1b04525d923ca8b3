"""A run in progress: the time, the state, and all that has happened so far."""

from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from modelspec.codegen.runtime.clock import INSTANT, MAX_EVENTS, Calendar, refuse_past, row_times
from modelspec.codegen.runtime.records import Array, Event, Model, SimulationError, stacked
from modelspec.codegen.runtime.singular import with_limits

DEFAULT_RTOL = 1e-10
FINEST_RTOL = 3e-14
MAX_ROUNDS = 1000  # of events that trigger one another at one instant
MOST_JUMPS = 2000


class Course:
    def __init__(self, model: Model, given: Mapping[str, float], options: Mapping[str, float | None]) -> None:
        self.model, self.count = model, len(model.states)
        self.index = {name: i for i, name in enumerate(model.states)}
        self.harvested = np.array([self.index[name] for name in model.harvested], dtype=int)
        self._given = dict(given)
        self._read_parameters()
        for name, own in model.parameter_names.items() if np.isfinite(list(given.values())).all() else ():
            if not np.isfinite(getattr(self.p, own)) and name not in model.declared_not_finite:
                raise ValueError(f"the parameter `{name}` has no finite value")
        initial = (
            given.get(name, value) for name, value in zip(model.states, model.initial_state(self.p), strict=True)
        )
        self.y = np.array([*initial, *(0 for _ in model.harvested)], dtype=float)
        for name, value, bound in zip(model.states, self.y, self.lower, strict=False):
            if not (np.isfinite(value) and value >= bound):
                raise ValueError(f"`{name}` starts at {value:g}, and must be finite and at least its `min`, {bound:g}")

        settings = model.settings(self.p) | {name: value for name, value in options.items() if value is not None}
        self.t = self.start = float(settings.get("start", 0))
        self.end = float(settings.get("end", self.start + 100))
        self.step = float(settings.get("step", 1 if model.is_map else (self.end - self.start) / 500 or 1))
        if not (0 < settings.get("rtol", 0.5) < 1 and 0 < settings.get("atol", 1) < np.inf):
            raise ValueError("`rtol` must be between 0 and 1, and `atol` above 0")
        self.rtol, self.atol = max(settings.get("rtol", DEFAULT_RTOL), FINEST_RTOL), settings.get("atol")
        self.effort_left = settings.get("effort", np.inf)  # in solver steps, for a caller that can do without the run
        if not (-np.inf < self.start <= self.end < np.inf and 0 < self.step < np.inf):
            raise ValueError(f"a run cannot go from t = {self.start:g} to {self.end:g} with a step of {self.step:g}")
        self.times = row_times(settings.get("first_row", self.start), self.end, self.step, len(model.columns))
        if len(marks := np.atleast_1d(settings.get("marks", ()))):  # more rows, for a caller that needs those times
            if not self.start <= marks.min() <= marks.max() <= self.end:
                raise ValueError(
                    f"the run goes from t = {self.start:g} to {self.end:g}, and is to be read outside that"
                )
            self.times = np.union1d(self.times, marks)
        self.rows, self.filled = np.empty((len(self.y), len(self.times))), 0
        self.parameters_from = {0: self.p}  # by the first row that they hold for
        self.blended: list[tuple[int, dict[str, Array]]] = []  # the named values of rows on a threshold

        self.events = model.events(self.p)
        self.calendar = Calendar(self.events, self.start, self.end)
        patient = [event.name for event in self.events if not event.at_start]
        self.was_true: Mapping[str, Any] = {name: self.read_triggers()[name] for name in patient}
        self._gaps: dict[str, tuple[float, list[float]]] = {}
        self.fired: list[tuple[float, str]] = []
        self.jumps: list[tuple[float, Array, SimpleNamespace]] = []  # just before and after each firing, for figures
        self.arrivals: list[tuple[float, str]] = []
        self._starts_at_bound = self.y == self.lower
        self.resets: set[tuple[float, str]] = set()  # the arrivals that a `set` asked for
        self.arrived = np.zeros(len(self.y), dtype=bool)  # whether the present stay at a bound has been reported
        self.warnings: dict[tuple[str, str], str] = {}

    def _read_parameters(self) -> None:
        self.p = self.model.parameters(self._given)
        self.lower = np.array([*self.model.lower_bounds(self.p), *(-np.inf for _ in self.harvested)], dtype=float)

    def spend(self, effort: float) -> None:
        self.effort_left -= effort
        if self.effort_left < 0:
            raise SimulationError("run_too_large", f"it is long, and was left off at t = {self.t:.6g}")

    def warn(self, kind: str, name: str, message: str) -> None:
        self.warnings.setdefault((kind, name), message)

    def flows(self, t: Any, y: Any, p: SimpleNamespace, *switch: Any) -> list[Any]:
        """Each state's equation, then each harvest."""
        growth, harvest = self.model.equations(t, y, p, *switch)
        return growth + harvest

    def checked(self, formulas: Callable[..., Sequence[Any]], names: Sequence[str], t: float, y: Array) -> Array:
        """The values of formulas that the run cannot do without."""
        values = np.array(formulas(np.float64(t), y, self.p), dtype=float)
        if not np.isfinite(values).all():
            values = with_limits(formulas, t, y, self.p, self.lower)
            for name in (name for name, value in zip(names, values, strict=True) if not np.isfinite(value)):
                self.fail(name, t, y)
        return values

    def checked_flows(self, t: float, y: Array) -> Array:
        return self.checked(self.flows, self.model.states + self.model.harvested, t, y)

    def place(self, t: float, y: Array, first: str = "") -> str:
        names = sorted(self.model.states, key=lambda name: name != first)
        values = ", ".join(f"{name} = {y[self.index[name]]:.6g}" for name in names[:8])
        return f"t = {t:.8g}, where {values}{', ...' * (len(names) > 8)}"

    def culprit(self, owner: str, t: float, y: Array, p: SimpleNamespace) -> str | None:
        """The innermost term without a value, in the owner's own formulas or else in a named one."""
        named = self.model.named_values(np.float64(t), y, p)
        terms = [(name, text) for name, text, x in self.model.fragile_terms(np.float64(t), y, p) if not np.isfinite(x)]
        terms = [(name, text) for name, text in terms if not np.isfinite(named.get(name, 0))] + [
            (name, text) for name, text in terms if name == owner
        ]
        return next((f"`{text}`, in the formula for `{name}`," for name, text in terms), None)

    def fail(self, owner: str, t: float, y: Array) -> NoReturn:
        if np.abs(y).max() > 1e100:
            raise self.blow_up(t, y)
        term = self.culprit(owner, t, y, self.p) or f"the formula for `{owner}`"
        raise SimulationError("undefined", f"{term} has no finite value at {self.place(t, y, owner)}", owner)

    def blow_up(self, t: float, y: Array, name: str | None = None) -> SimulationError:
        name = name or self.model.states[np.argmax(np.abs(y[: self.count]))]
        return SimulationError("blow_up", f"`{name}` blows up at {self.place(t, y, name)}", name)

    def move_to(self, t: float, y: Array) -> None:
        """Cut the state off at its bounds, and report each arrival at one."""
        if (y <= self.lower).any():
            self.report_arrivals(t, (y < self.lower) | ((y == self.lower) & (self.y > self.lower)))
            y = np.maximum(y, self.lower)
        self.arrived &= y == self.lower
        self.t, self.y = t, y

    def report_arrivals(self, t: float, stopped: Array) -> None:
        if self.start < t <= self.start + 1e-7 * (self.end - self.start):
            # Far down a chain of empty states, rounding takes one below its bound as it begins to fill.
            stopped = stopped & ~self._starts_at_bound
        self.arrivals += [(float(t), self.model.states[i]) for i in np.flatnonzero(stopped & ~self.arrived)]
        self.arrived |= stopped

    def rows_until(self, t: float, inclusive: bool) -> slice:
        """The unfilled rows before the instant t, or up to it. They count as filled from now on."""
        edge = t + INSTANT * abs(t) * (1 if inclusive else -1)
        stop = max(self.filled, int(self.times.searchsorted(edge, "right" if inclusive else "left")))
        rows, self.filled = slice(self.filled, stop), stop
        return rows

    def record_instant(self) -> slice:
        rows = self.rows_until(self.t, inclusive=True)
        self.rows[:, rows] = self.y[:, None]
        return rows

    def read_triggers(self) -> Mapping[str, Any]:
        return self.model.triggers(np.float64(self.t), self.y, self.p)

    def fire_events(self, read_triggers: Callable[[], Mapping[str, Any]]) -> None:
        """Fire all that is due now, and then all that this triggers."""
        timed = self.calendar.due(self.t)
        for _ in range(MAX_ROUNDS):
            waiting = self._newly_due(read_triggers(), timed)
            if not waiting:
                return
            timed = set()
            for _ in range(MAX_ROUNDS + len(self.events)):
                event, values = waiting.pop(0)
                self._fire(event, self._values_of(event) if values is None else values)
                if waiting and self.model.has_sbml_triggers:
                    waiting += self._newly_due(read_triggers(), timed)
                    waiting.sort(key=lambda pair: self.events.index(pair[0]))
                if not all(event.is_persistent for event, _ in waiting):
                    true = read_triggers()
                    waiting = [pair for pair in waiting if pair[0].is_persistent or true[pair[0].name]]
                if not waiting:
                    break
            else:
                break
        names = ", ".join(dict.fromkeys(f"`{name}`" for _, name in self.fired[-10:]))
        raise SimulationError("pile_up", f"events pile up: {names} go on triggering at {self.place(self.t, self.y)}")

    def _newly_due(self, true: Mapping[str, Any], timed: set[str]) -> list[tuple[Event, Array | None]]:
        """Each with its values, if it reads them now."""
        turned = {name for name, value in true.items() if value and not self.was_true.get(name)}
        self.was_true = true
        for name in sorted(turned):
            self._watch_for_pile_up(name)
        due = (event for event in self.events if event.name in timed or event.name in turned)
        return [(event, self._values_of(event) if event.reads_at_trigger else None) for event in due]

    def _values_of(self, event: Event) -> Array:
        def formulas(t: Any, y: Any, p: SimpleNamespace) -> list[Any]:
            harvest, assigned = event.action(t, y, p)
            return [*harvest.values(), *assigned.values()]

        values = stacked(formulas(np.float64(self.t), self.y, self.p))
        if np.isfinite(values).all() or event.name in self.model.declared_not_finite:
            return values
        return self.checked(formulas, [event.name] * len(values), self.t, self.y)

    def _fire(self, event: Event, values: Array) -> None:
        harvest, assigned = event.action(np.float64(self.t), self.y, self.p)
        y, before = self.y.copy(), (self.t, self.y, self.p)
        for name, amount in zip(harvest, values, strict=False):
            i = self.index[name]
            y[self.count + self.model.harvested.index(name)] += min(amount, y[i] - self.lower[i])
            y[i] = max(y[i] - amount, self.lower[i])
            if amount < 0:
                self.warn_of_negative_harvest(name, self.t)
        changes = dict(zip(assigned, values[len(harvest) :], strict=True))
        for name in changes.keys() & self.index.keys():
            y[self.index[name]] = changes.pop(name)
            if y[self.index[name]] == self.lower[self.index[name]]:
                self.resets.add((self.t, name))
        if changes:
            self._given |= changes
            self._read_parameters()
            self.parameters_from[self.filled] = self.p
        if not np.isfinite(y).all():
            self.fail(event.name, self.t, self.y)
        self.move_to(self.t, y)
        self.jumps += [before, (self.t, self.y, self.p)] if len(self.fired) < MOST_JUMPS else []
        self.fired.append((float(self.t), event.name))
        refuse_past(len(self.fired), MAX_EVENTS, "events or more")

    def warn_of_negative_harvest(self, name: str, t: float) -> None:
        message = f"the harvest of `{name}` is negative at t = {t:.6g}: it adds to the stock, and lowers the catch"
        self.warn("negative_harvest", name, message)

    def _watch_for_pile_up(self, name: str) -> None:
        """Firings that come ever faster, like a ball's bounces, reach infinity in a finite time."""
        last, gaps = self._gaps.get(name, (self.t, []))
        if gap := self.t - last:
            gaps = gaps if gaps and gap <= gaps[-1] else []
            gaps.append(gap)
            # With the last two ratios alike, the gaps to come are a geometric series.
            before, ratio = (gaps[-2] / gaps[-3], gap / gaps[-2]) if len(gaps) > 3 else (1, 1)
            converges = gap < 1e-4 * gaps[0] and abs(ratio - before) < 0.01 * (1 - ratio)
            converges = converges and self.t + gap * ratio / (1 - ratio) <= self.end
            if converges or gap < 1e-10 * abs(self.t):
                message = (
                    f"events pile up: `{name}` fires ever faster, and without end, near {self.place(self.t, self.y)}"
                )
                if not self.model.has_sbml_triggers:
                    raise SimulationError("pile_up", message)
                self.warn("passed_pile_up", name, f"{message}; the run goes on from where rounding ends them")
        self._gaps[name] = (self.t, gaps)
