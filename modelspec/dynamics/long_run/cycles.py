"""Measure a run that has settled and keeps moving: its range, its period, and whether it draws others in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Add, Mul, S, Symbol

from modelspec.diagnostics import ComputationError
from modelspec.dynamics.long_run.fates import CYCLE, IRREGULAR, Controls, Fates, of_members
from modelspec.dynamics.long_run.settling import STEPS, parts_from_twin, settle
from modelspec.dynamics.long_run.verdicts import SAME_CYCLE
from modelspec.dynamics.long_run.windows import Windows
from modelspec.dynamics.species import with_totals
from modelspec.engine.batches import Array
from modelspec.engine.trajectory import Simulator, Trajectory
from modelspec.model import Assignment, Event, Model, Parameter, Simulation
from modelspec.model import operators as op
from modelspec.model.trees import as_written

_SECTION, _LEVEL, _CROSSED = "<section>", Symbol("<level>"), Symbol("<crossed>")
_ROWS = 8000  # for each turn. The peak of a sine then falls between two by 1e-7 of its height.
_MOST_ROWS, _MOST_VALUES = 50_000, 2_000_000  # in all, and in the rows of all states
_SHARP, _MOST_CLOSE_LOOKS = 1e-5, 8  # of the range: a bend that could hide an eighth of that between two rows
_STEPS_OF_MAP, _SEASONS = 3072, 96  # that are watched for a return
_CROSSINGS = 24  # of a section, likewise
_SHARES = (1 / 64, 1 / 8, 1, 4)  # of the last window: the times in which those are sought
_LAGS = 5 * _CROSSINGS  # that are watched at the least, where there is memory: a turn often takes four or five
_LOOKS_IN_SEASON = 8  # likewise, since a pulse may put the present back whatever the past
_REPEATS = 3  # of a period, for it to count
_RETURNED = 1e-4  # of a state's spread. A settled run is closer than this to its cycle.
_AT_REST = 1e-7  # of its scale, for a state that takes no part in the cycle
_PUSH, _MOST_PUSHES = 0.02, 4  # of a state's spread; one state at a time
_PUSHED_ROUNDS = 3
_CLOSER_LOOKS = (1, 8, 64)  # times the last window, for a cycle in which no period is found


@dataclass(frozen=True)
class Orbit:
    """One period, or a long stretch if the run was not seen to repeat itself."""

    series: dict[str, Array]
    period: float | None

    @property
    def start(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.series.items()}

    @property
    def range(self) -> dict[str, tuple[float, float]]:
        """With that of each array's total, which is no sum of ranges."""
        return {name: (float(values.min()), float(values.max())) for name, values in with_totals(self.series).items()}


@dataclass(frozen=True)
class _Returns:
    """The states each time that the seasons come round, or that the run crosses a section."""

    times: Array
    states: Array  # by state, look and return. Any further looks are taken between the returns.

    def turns_in_period(self, tolerance: Array, has_memory: bool) -> int | None:
        for turns in range(1, (len(self.times) - 1) // _REPEATS + 1):
            is_back = (np.abs(self.states[..., ::turns] - self.states[..., :1]) <= tolerance[..., None]).all()
            if is_back and (not has_memory or self._repeats_throughout(turns, tolerance)):
                return turns
        return None

    def _repeats_throughout(self, turns: int, tolerance: Array) -> bool:
        """The present does not tell the past: a single state is the same at every crossing, whatever its period."""
        gaps = np.diff(self.times)
        keeps_time = np.abs(gaps - gaps[np.arange(len(gaps)) % turns]) <= _RETURNED * gaps.mean()
        is_same = np.abs(self.states - self.states[..., np.arange(len(self.times)) % turns]) <= tolerance[..., None]
        return bool(keeps_time.all() and is_same.all())

    def period(self, turns: int) -> float:
        times = self.times[::turns]
        return float(f"{(times[-1] - times[0]) / (len(times) - 1):.12g}")  # so that a year is 1, in spite of rounding


class Tracker:
    """Each `fate` has one member, as have its `controls`."""

    def __init__(self, windows: Windows) -> None:
        self._windows, self._regime = windows, windows.regime
        model = windows.replay.model if windows.replay else self._regime.model
        self._names, self._is_map = [state.name for state in model.states], model.kind == "map"
        self._most_rows = min(_MOST_ROWS, _MOST_VALUES // len(self._names))
        self._has_section = not (self._is_map or self._regime.periods)
        model = replace(model, simulation=Simulation(has_sbml_triggers=model.simulation.has_sbml_triggers))
        self._simulator = Simulator(_with_section(model) if self._has_section else model)

    def orbit(self, controls: Controls, fate: Fates) -> Orbit | None:
        """None if it cannot be run."""
        try:
            returns = self._returns(controls, fate)
            is_counted = (fate.spread > 0) & np.isfinite(fate.mean)  # neither lost, nor a running total
            tolerance = np.where(is_counted, _RETURNED * fate.spread + _AT_REST * fate.scale, np.inf)
            turns = returns.turns_in_period(tolerance, self._regime.has_memory) if returns else None
            if returns and turns:
                period = returns.period(turns)
                return Orbit(self._series(fate, self._turn(controls, fate, period, turns)), period)
            step = 1 if self._is_map else float(fate.length[0]) / self._most_rows
            return Orbit(self._series(fate, [self._run(controls, fate, self._most_rows * step, step)]), None)
        except ComputationError:
            return None

    def regime(self, controls: Controls, fate: Fates, orbit: Orbit | None) -> str:
        """Chaos may have averages as steady as a cycle's. If it is weak, a twin takes very long to part from it."""
        if fate.kind[0] != CYCLE or orbit is None or orbit.period is not None:
            return str(fate.kind[0])
        for times in _CLOSER_LOOKS:
            length = times * fate.length
            window = self._windows.run(controls, fate.end, fate.time, length, True, STEPS, source=fate.source)
            if not np.isfinite(window.end).all():
                break
            longer = replace(fate, end=window.end, length=length)
            if parts_from_twin(self._windows, controls, fate.end, fate.time, longer)[0]:
                return IRREGULAR
        return CYCLE

    def after_pulses(self, controls: Controls, fate: Fates) -> dict[str, float]:
        """The states once all has fired that is due at the end of the last window."""
        run = self._run(controls, fate, 0, 1)
        return {name: float(run.series[name][-1]) for name in self._names}

    def _run(
        self, controls: Controls, fate: Fates, duration: float, step: float, skip: float = 0, **section: float
    ) -> Trajectory:
        start = now = float(fate.time[0])
        if replay := self._windows.replay:
            given, start = replay.given(fate.source, controls), float(replay.began(fate.source)[0])
        else:
            given = {**controls, **dict(zip(self._regime.carried, fate.end, strict=True))}
        values = {name: float(row[0]) for name, row in given.items()} | section
        return self._simulator.run(values, start=start, first_row=now + skip, end=now + duration, step=step)

    def _returns(self, controls: Controls, fate: Fates) -> _Returns | None:
        if fate.kind[0] == IRREGULAR or (self._regime.periods and self._regime.period is None):
            return None
        least = _LAGS * float(self._windows.reach(controls, fate.end, fate.time)[0])
        if self._has_section:
            return self._crossings(controls, fate, least)
        season = float(self._windows.period(controls)[0])
        turn = season or 1
        count = max(_SEASONS if season else _STEPS_OF_MAP, math.ceil(least / turn))
        looks = 1 if not self._regime.has_memory else round(turn) if self._is_map else _LOOKS_IN_SEASON
        series = self._run(controls, fate, turn * (count + 1 - 1 / looks), turn / looks).series
        times, *states = (series[name][: (count + 1) * looks].reshape(-1, looks).T for name in ("t", *self._names))
        return _Returns(times[0], np.array(states))

    def _crossings(self, controls: Controls, fate: Fates, least: float) -> _Returns | None:
        """Where the liveliest state rises through its mean, in no less than the `least` time."""
        k = int(np.argmax(_liveliness(fate)[:, 0]))
        section = {_weight(k).name: 1.0, _LEVEL.name: float(fate.mean[k, 0])}
        for share in _SHARES:
            duration = max(share * float(fate.length[0]), least)
            run = self._run(controls, fate, duration, duration, 0, **section)
            numbered = enumerate(run.events, -len(run.events))  # from the end, as a replay's first leave no jumps
            firings = [number for number, (time, event) in numbered if event == _SECTION and time > fate.time[0]]
            if len(firings) >= _CROSSINGS:
                break
        if not firings or not run.jumps:
            return None
        after = 2 * np.array(firings) + 1
        return _Returns(run.jumps["t"][after], np.array([[run.jumps[name][after]] for name in self._names]))

    def _turn(self, controls: Controls, fate: Fates, period: float, turns: int) -> list[Trajectory]:
        """One period, and a closer look at each peak or trough that is too sharp for its rows."""
        if self._is_map:
            return [self._run(controls, fate, period, 1)]
        step = period / min(_ROWS * turns, self._most_rows)
        whole = self._run(controls, fate, period, step)
        moving = (whole.series[name] for name, part in zip(self._names, _liveliness(fate)[:, 0], strict=True) if part)
        rows = sorted({row for values in moving for row in _sharp_extremes(values)})[:_MOST_CLOSE_LOOKS]
        looks = (self._run(controls, fate, (row + 1) * step, 2 * step / _ROWS, (row - 1) * step) for row in rows)
        return [whole, *looks]

    def _series(self, fate: Fates, runs: Sequence[Trajectory]) -> dict[str, Array]:
        """With both sides of each pulse. A species that is lost is at 0, and a running total is left out."""
        parts = [part for part in (runs[0].jumps, *(run.series for run in runs)) if part]
        order = np.argsort(np.concatenate([part["t"] for part in parts]), kind="stable")
        series = {}
        for name, mean, spread in zip(self._names, fate.mean[:, 0], fate.spread[:, 0], strict=True):
            values = np.concatenate([part[name] for part in parts])[order]
            if np.isfinite(mean):
                series[name] = values if mean or spread else np.zeros(len(values))
        return series


def attracts(windows: Windows, controls: Controls, fates: Fates) -> Array:
    """By member. Runs that are pushed off it must come back, which they do not to a closed orbit of a centre."""
    liveliness = _liveliness(fates)
    ranks = np.argsort(np.argsort(-liveliness, axis=0), axis=0)
    states, members = np.nonzero((liveliness > 0) & (ranks < _MOST_PUSHES))  # one run for each pair
    cycles, runs = fates.only(members), np.arange(len(members))
    starts = cycles.end.copy()
    # A species at the bottom of a deep trough is pushed by a part of itself, lest it land in another basin.
    levels = np.abs(starts[states, runs])
    starts[states, runs] += _PUSH * np.minimum(cycles.spread[states, runs], np.where(levels > 0, levels, np.inf))
    pushes = (starts - cycles.end)[: len(cycles.scale)]
    pushed = settle(
        windows,
        of_members(controls, members),
        starts,
        _PUSHED_ROUNDS,
        time=cycles.time,
        source=windows.replay.pushed(cycles.source, pushes, cycles.time) if windows.replay else cycles.source,
        shortest=cycles.length / 2,
        has_arrived=lambda latest, numbers: is_on_cycle(latest, cycles.only(numbers)),
    )
    return ~np.isin(np.arange(len(fates.kind)), members[~is_on_cycle(pushed, cycles)])


def is_on_cycle(runs: Fates, cycle: Fates) -> Array:
    """By member: whether it has the averages of that one cycle, in all but its running totals."""
    is_lost = (cycle.mean == 0) & (cycle.spread == 0)
    is_same = is_lost & (runs.spread == 0) & (np.abs(runs.mean) <= _AT_REST * cycle.scale)
    is_same |= SAME_CYCLE.holds(cycle.averages, runs.averages) | np.isnan(cycle.mean)
    return np.asarray(is_same.all(axis=0))


def _sharp_extremes(values: Array) -> list[int]:
    """The rows of the least and the greatest, where the curve bends much between its neighbours. Never an end."""
    rows = np.clip([values.argmin(), values.argmax()], 1, len(values) - 2)
    bends = np.abs(values[rows - 1] - 2 * values[rows] + values[rows + 1])
    return [int(row) for row in rows[bends > _SHARP * np.ptp(values)]]


def _liveliness(fates: Fates) -> Array:
    """By state and member: the spread as a part of the size, and 0 for a running total."""
    size = np.abs(fates.mean) + fates.spread
    return np.asarray(np.divide(fates.spread, size, out=np.zeros(size.shape), where=size > 0))


def _weight(state: int) -> Symbol:
    return Symbol(f"<weight {state}>")


def _with_section(model: Model) -> Model:
    """An event fires where a weighted sum of the states rises through a level. With no weights, it never does."""
    weights = [_weight(k) for k in range(len(model.states))]
    terms = (as_written(Mul, weight, state.symbol) for weight, state in zip(weights, model.states, strict=True))
    crossing = Event(
        name=_SECTION,
        when=as_written(op.Above, as_written(Add, S.Zero, *terms), _LEVEL),
        set=(Assignment(_CROSSED.name, S.One),),
        at_start=False,
    )
    added = [Parameter(name=x.name, value=S.Zero) for x in (*weights, _CROSSED)]
    added.append(Parameter(name=_LEVEL.name, value=S.One))
    return replace(model, parameters=(*model.parameters, *added), events=(*model.events, crossing))
