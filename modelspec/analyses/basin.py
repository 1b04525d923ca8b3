"""The fate of each start on a grid: the attractor at which it ends, however long that takes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from modelspec.analyses.analyze import Facts, analyze
from modelspec.analyses.autonomous import autonomous, states_after, time_span
from modelspec.analyses.cycles import Cycle, cycle_after
from modelspec.analyses.manifolds import Manifold, manifolds
from modelspec.analyses.phase import Path, run_path
from modelspec.codegen.runtime.clock import MAX_STEPS
from modelspec.diagnostics import Code, ComputationError, Diagnostic, SpecError, diagnose
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Simulator
from modelspec.model import Grid, Model
from modelspec.model.evaluation import parameter_values, value_of
from modelspec.model.trees import written_out
from modelspec.symbolic.system import System

_OPEN = -1
_ROUNDS = 11
_LONGER = 3.8197  # each round. No simple multiple, or a periodic run could look as if it stood still.
_IDLE_ROUNDS = 4  # that decide nothing, before the rest is left undecided
_CYCLE_TRIES = 3  # in each round
_ARRIVED = 1e-6


@dataclass(frozen=True)
class Attractor:
    """`point` is None for `diverged` and `undecided`. For a cycle it is one point, and `range` spans the cycle."""

    kind: str
    point: dict[str, float] | None
    count: int
    stable: bool | None = None  # false for an equilibrium that only starts on its stable manifold reach
    range: dict[str, tuple[float, float]] | None = None


@dataclass(frozen=True)
class Basins:
    model: Model
    grids: tuple[Grid, ...]
    attractors: tuple[Attractor, ...]
    labels: Array  # indices into `attractors`, with an axis for each grid
    cycles: dict[int, Cycle]
    edges: tuple[Manifold, ...]  # the stable manifolds of saddles
    samples: tuple[tuple[int, Path], ...]
    has_continuum: bool
    warnings: tuple[Diagnostic, ...]

    def data(self) -> dict[str, Any]:
        grid = {grid.name: grid.values(np.arange(grid.count)) for grid in self.grids}
        return {"attractors": [asdict(a) for a in self.attractors], "grid": grid, "labels": self.labels.tolist()}


def basin(model: Model, vary: tuple[Grid, ...], execution: Execution | None = None) -> Basins:
    flow, left_out = autonomous(model, "")
    facts, shape = analyze(flow), [grid.count for grid in vary]
    indices = np.unravel_index(np.arange(math.prod(shape)), shape)
    starts = {grid.name: grid.values(index) for grid, index in zip(vary, indices, strict=True)}
    sorter = _Sorter(model, None if left_out else facts, starts, execution or Execution())
    sorter.sort()
    order = sorted(
        set(sorter.labels.tolist()), key=lambda k: (sorter.fates[k]["point"] is None, -(sorter.labels == k).sum(), k)
    )
    labels = np.argsort(order)[np.searchsorted(np.sort(order), sorter.labels)]
    attractors = tuple(Attractor(count=int((sorter.labels == k).sum()), **sorter.fates[k]) for k in order)
    is_plane = (
        [grid.name for grid in vary] == [state.name for state in model.states] and len(vary) == 2 and not left_out
    )
    saddles = (
        manifolds(System(flow), _around(vary, facts), facts.equilibria.points) if is_plane and min(shape) > 1 else ()
    )
    undecided = sum(attractor.count for attractor in attractors if attractor.kind == "undecided")
    return Basins(
        model=model,
        grids=vary,
        attractors=attractors,
        labels=labels.reshape(shape),
        cycles={order.index(k): cycle for k, cycle in sorter.cycles.items() if k in order},
        edges=tuple(m for m in saddles if m.kind == "stable") if len(attractors) > 1 else (),
        samples=tuple(sorter.samples(labels)),
        has_continuum=bool(facts.equilibria.continua) and not left_out,
        warnings=(diagnose(Code.UNDECIDED, count=f"{undecided:,} of {len(labels):,}", reason=sorter.doubt),)
        if undecided
        else (),
    )


def _around(grids: tuple[Grid, ...], facts: Facts) -> list[Grid]:
    """The grid and the feasible equilibria."""
    spans = ([g.low, g.high, *(e.point[g.name] for e in facts.equilibria.points if e.feasible)] for g in grids)
    return [Grid(grid.name, min(span), max(span), 2) for grid, span in zip(grids, spans, strict=True)]


class _Sorter:
    """Runs the open starts for ever longer. `facts` is None where events or time leave the equilibria unknown."""

    def __init__(self, model: Model, facts: Facts | None, starts: dict[str, Array], execution: Execution) -> None:
        self._model, self._starts, self._execution, self._simulator = model, starts, execution, Simulator(model)
        self._names, count = [state.name for state in model.states], len(next(iter(starts.values())))
        self._rests = [e for e in facts.equilibria.points if e.feasible] if facts else []
        self._has_continuum, values = bool(facts and facts.equilibria.continua), parameter_values(model)
        own = (value_of(written_out(state.initial, model.defined), values) for state in model.states)
        sizes = (np.abs(starts.get(name, value)).max() for name, value in zip(self._names, own, strict=True))
        self._scales = np.array(
            [
                max([size, *(abs(e.point[x]) for e in self._rests)]) or 1
                for x, size in zip(self._names, sizes, strict=True)
            ]
        )
        self.labels, self.cycles = np.full(count, _OPEN), dict[int, Cycle]()
        self.fates: dict[int, dict[str, Any]] = {_OPEN: {"kind": "undecided", "point": None}}
        self._history, self._durations = np.full((3, count, len(self._names)), np.nan), np.zeros(count)
        self.horizon, self.doubt = 0.0, "they may be chaotic, on neutral cycles, or very slow"

    def sort(self) -> None:
        first, last = time_span(self._model)
        patience, idle = max(last - first, 30 * self._slowest_approach()), 0
        duration, is_open = (last - first or 100) / 2, np.ones(len(self.labels), dtype=bool)
        for _ in range(_ROUNDS):
            members = np.flatnonzero(is_open)
            self.horizon = float(np.ceil(duration)) if self._model.kind == "map" else duration
            points = {name: values[members] for name, values in self._starts.items()}
            states, status = states_after(self._model, points, self.horizon, self._execution)
            if (status == Status.INVALID).any():
                self._simulator.run(
                    {name: float(values[np.argmax(status == Status.INVALID)]) for name, values in points.items()}
                )
            self._history[:, members] = [*self._history[1:, members], states.T]
            self._decide(members, status)
            failed = (status != Status.OK) & (self.labels[members] == _OPEN)
            self.doubt = f"some runs end as `{Status(status[failed][0]).word}`" if failed.any() else self.doubt
            self._durations[members] = self.horizon
            is_open[members] = (self.labels[members] == _OPEN) & ~failed
            idle = idle + 1 if is_open.sum() == len(members) and duration > patience else 0
            duration *= _LONGER
            if not is_open.any() or idle >= _IDLE_ROUNDS or (self._model.kind == "map" and duration > MAX_STEPS):
                break

    def _slowest_approach(self) -> float:
        spectra = (e.behaviour.spectrum for e in self._rests if e.behaviour.stability == "stable")
        slowest = (spectrum.values[-1] for spectrum in spectra if spectrum and spectrum.values)
        return max((1 / (1 - abs(z) if self._model.kind == "map" else -z.real) for z in slowest), default=0)

    def _label(self, members: Array, **fate: Any) -> int:
        number = next((k for k, known in self.fates.items() if known == fate), len(self.fates))
        self.fates[number] = fate
        self.labels[members[self.labels[members] == _OPEN]] = number
        return number

    def _point(self, state: Array) -> dict[str, float]:
        return dict(zip(self._names, state.tolist(), strict=True))

    def _decide(self, members: Array, status: Array) -> None:
        oldest, before, now = self._history[:, members] / self._scales
        sizes = [np.abs(states).max(axis=1) for states in (oldest, before, now)]
        is_growing = (sizes[2] > 1e3) & (sizes[2] > 1.5 * sizes[1]) & (sizes[1] > 1.5 * sizes[0])
        self._label(members[(status == Status.BLOW_UP) | is_growing], kind="diverged", point=None)
        # Each state stands still, or is tiny and still shrinking. One that is tiny and growing may yet come back.
        is_still = np.abs(now - before) <= 1e-8 * np.abs(now)
        is_fading = (np.abs(now) < 1e-10) & (np.abs(now) <= np.abs(before))
        places = np.array([list(e.point.values()) for e in self._rests]).reshape(-1, len(self._names)) / self._scales
        for place, rest in zip(places, self._rests, strict=True):
            others = np.abs(places - place).max(axis=1)
            radius = min(_ARRIVED, 0.01 * others[others > 0].min(initial=np.inf))
            is_there = (np.abs(now - place) <= radius).all(axis=1)
            is_stable = rest.behaviour.stability == "stable"
            is_there &= is_stable | (is_still | is_fading).all(axis=1)
            self._label(members[is_there], kind="equilibrium", point=rest.point, stable=is_stable)
        self._label_resting(members[(is_still | is_fading).all(axis=1)])
        self._label_cycling(members[status == Status.OK])

    def _label_resting(self, members: Array) -> None:
        """At points that are not among the known equilibria. All those of a continuum count as one."""
        while len(members := members[self.labels[members] == _OPEN]):
            states = np.where(np.abs(self._history[2, members]) < 1e-10 * self._scales, 0, self._history[2, members])
            known = (f["point"] for f in self.fates.values() if f["kind"] == "equilibrium" and f["stable"] is None)
            point = next((p for p in known if self._is_at(p, states[:1])[0]), self._point(states[0]))
            self._label(members[self._is_at(point, states)], kind="equilibrium", point=point, stable=None)

    def _is_at(self, point: dict[str, float], states: Array) -> Array:
        near = (np.abs(states - list(point.values())) <= 1e-5 * self._scales).all(axis=1)
        return np.asarray(near | self._has_continuum | (len(self.fates) > 50))

    def _label_cycling(self, members: Array) -> None:
        for number, known in self.cycles.items():
            self._label(members[known.contains(self._history[2, members])], **self.fates[number])
        tried = members[(self.labels[members] == _OPEN) & np.isfinite(self._history[1, members, 0])]
        if not len(tried):
            return
        for member in tried[np.unique(np.linspace(0, len(tried) - 1, _CYCLE_TRIES + 2, dtype=int)[1:-1])]:
            if self.labels[member] != _OPEN:
                continue
            start, state = {name: float(row[member]) for name, row in self._starts.items()}, self._history[2, member]
            cycle = cycle_after(self._simulator, self._model, start, state, self.horizon, self._scales)
            if cycle is not None and self._attracts(cycle):
                spans = zip(
                    self._names, cycle.points.min(axis=0).tolist(), cycle.points.max(axis=0).tolist(), strict=True
                )
                fate = {
                    "kind": "cycle",
                    "point": self._point(state),
                    "stable": True,
                    "range": {x: (a, b) for x, a, b in spans},
                }
                self.cycles[self._label(members[cycle.contains(self._history[2, members])], **fate)] = cycle

    def _attracts(self, cycle: Cycle) -> bool:
        """Starts beside it must come back. A closed orbit of a conservative model does not draw them in."""
        if (
            self._model.events or self._model.reads_a_clock
        ):  # a start is then tied to its time: see if others have met on it
            return bool(cycle.contains(self._history[2]).sum() >= min(3, len(self.labels)))
        rows = np.linspace(0, len(cycle.points) - 1, 8, dtype=int)
        beside = cycle.points[rows] + 0.02 * np.ptp(cycle.points, axis=0)
        states, _ = states_after(
            self._model, dict(zip(self._names, beside.T, strict=True)), self.horizon, self._execution
        )
        return bool(cycle.contains(states.T).mean() > 0.8)

    def samples(self, labels: Array) -> Iterator[tuple[int, Path]]:
        for label in range(min(labels.max() + 1, 6)):
            members = np.flatnonzero(labels == label)
            for member in np.unique(members[[len(members) // 5, len(members) * 7 // 11]]):
                start = {name: float(values[member]) for name, values in self._starts.items()}
                first, last = time_span(self._model)
                with suppress(ComputationError, SpecError):
                    yield (
                        label,
                        run_path(self._simulator, self._model, start, min(self._durations[member], 4 * (last - first))),
                    )
