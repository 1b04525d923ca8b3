"""Run many starts for ever longer, until each has reached an attractor."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from modelspec.analyses.analyze import Facts
from modelspec.codegen.kernel.codes import MAX_STEPS
from modelspec.diagnostics import ComputationError, SpecError
from modelspec.dynamics.autonomous import last_scheduled, states_after, time_span
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.dynamics.long_run.cycles import Cycle, cycle_after
from modelspec.dynamics.paths import Path, run_path
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Simulator
from modelspec.model import Model
from modelspec.model.evaluation import Evaluator, initial_values
from modelspec.symbolic.system import System

_OPEN = -1
_ROUNDS = 11
_LONGER = 3.8197  # each round. No simple multiple, or a periodic run could look as if it stood still.
_IDLE_ROUNDS = 4  # that decide nothing, before the rest is left undecided
_CYCLE_TRIES = 3  # in each round
_ARRIVED = 1e-6
_MOST_FATES = 50


class Sorter:
    """With events or forcing, the equilibria in `facts` only give a scale."""

    def __init__(
        self, model: Model, facts: Facts, is_autonomous: bool, starts: dict[str, Array], execution: Execution
    ) -> None:
        self._model, self._starts, self._execution, self._simulator = model, starts, execution, Simulator(model)
        self._names, count = [state.name for state in model.states], len(next(iter(starts.values())))
        rests = [e for e in facts.equilibria.points if e.feasible]
        self._rests = rests if is_autonomous else []
        self._has_continuum = bool(is_autonomous and facts.equilibria.continua)
        self._initial = [np.broadcast_to(starts.get(x.name, own), count) for x, own in initial_values(model).items()]
        sizes = (np.abs(values).max() for values in self._initial)
        self._scales = np.array(
            [max([size, *(abs(e.point[x]) for e in rests)]) or 1 for x, size in zip(self._names, sizes, strict=True)]
        )
        self.labels, self.cycles = np.full(count, _OPEN), dict[int, Cycle]()
        self.fates: dict[int, dict[str, Any]] = {_OPEN: {"kind": "undecided", "point": None}}
        self._history, self._durations = np.full((3, count, len(self._names)), np.nan), np.zeros(count)
        self._followed: dict[int, Cycle | None] = {}  # by member; finding a cycle is slow
        self.horizon, self.doubt = 0.0, "they may be chaotic, on neutral cycles, or very slow"

    def sort(self) -> None:
        first, last = time_span(self._model)
        patience, idle = max(last - first, 30 * self._slowest_approach()), 0
        duration = max((last - first or 100) / 2, 1.1 * (last_scheduled(self._model) - first))
        is_open = np.ones(len(self.labels), dtype=bool)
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
        for number, fate in self.fates.items():
            if self._has_continuum and fate["kind"] == "equilibrium" and fate["stable"] is None:
                fate["range"] = self._range(self._resting_states(self.labels == number))

    def _resting_states(self, members: Array) -> Array:
        """A species that has all but died out counts as absent."""
        states = self._history[2, members]
        return np.where(np.abs(states) < 1e-10 * self._scales, 0, states)

    def _range(self, states: Array) -> dict[str, tuple[float, float]]:
        return {x: (float(row.min()), float(row.max())) for x, row in zip(self._names, states.T, strict=True)}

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
            if not is_stable and is_there.any() and (is_lost := is_there & self._could_recover(rest, members)).any():
                self.doubt = "a species that would come back has become too rare to compute with"
                is_there, is_still[is_lost], is_fading[is_lost] = is_there & ~is_lost, False, False
            self._label(members[is_there], kind="equilibrium", point=rest.point, stable=is_stable)
        self._label_resting(members[(is_still | is_fading).all(axis=1)])
        self._label_cycling(members[status == Status.OK])

    def _could_recover(self, rest: Equilibrium, members: Array) -> Array:
        """Whether each start had a species that is absent at `rest`, grows there when rare, and cannot die out."""
        system, found = System(self._model), np.zeros(len(members), dtype=bool)
        free = [name for name in self._names if name not in rest.held]
        trials = self._scales * 10 ** np.random.default_rng(0).uniform(-6, 2, (2000, len(self._names)))
        with np.errstate(all="ignore"):
            changes = Evaluator(system.changes_at_values)(dict(zip(system.states, trials.T, strict=True)))
        for k, row in enumerate(() if rest.behaviour.jacobian is None else rest.behaviour.jacobian):
            i = self._names.index(free[k])
            overshoots = system.is_map and (changes[i] < -1.000001 * trials[:, i]).any()
            if rest.point[free[k]] == 0 and row[k] > system.is_map and not overshoots:
                found |= self._initial[i][members] > 0
        return found & (len(self._names) > 1)

    def _label_resting(self, members: Array) -> None:
        """At points that are not among the known equilibria. All those of a continuum count as one."""
        members = members[self.labels[members] == _OPEN]
        if self._model.kind == "map" and len(members):  # a periodic orbit may be at the same point at each look
            points = {name: values[members] for name, values in self._starts.items()}
            now = self._history[2, members]
            following = states_after(self._model, points, self.horizon + 1, self._execution)[0].T
            members = members[(np.abs(following - now) <= 1e-8 * np.abs(now) + 1e-10 * self._scales).all(axis=1)]
        while len(members := members[self.labels[members] == _OPEN]):
            if sum(fate["kind"] == "equilibrium" for fate in self.fates.values()) >= _MOST_FATES:
                self.doubt = f"they come to rest at over {_MOST_FATES} different points, which may lie on a line"
                return
            states = self._resting_states(members)
            known = (f["point"] for f in self.fates.values() if f["kind"] == "equilibrium" and f["stable"] is None)
            point = next((p for p in known if self._is_at(p, states[:1])[0]), self._point(states[0]))
            self._label(members[self._is_at(point, states)], kind="equilibrium", point=point, stable=None)

    def _is_at(self, point: dict[str, float], states: Array) -> Array:
        near = (np.abs(states - list(point.values())) <= 1e-5 * self._scales).all(axis=1)
        return np.asarray(near | self._has_continuum)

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
            cycle = self._followed.get(member)
            if cycle is None or not cycle.contains(state[None])[0]:
                cycle = cycle_after(self._simulator, self._model, start, state, self.horizon, self._scales)
                self._followed[member] = cycle
            if cycle is not None and self._attracts(cycle, member):
                fate = {
                    "kind": "cycle",
                    "point": self._point(state),
                    "stable": True,
                    "range": self._range(cycle.points),
                }
                self.cycles[self._label(members[cycle.contains(self._history[2, members])], **fate)] = cycle

    def _attracts(self, cycle: Cycle, member: int) -> bool:
        """Starts beside it must come back. A closed orbit of a conservative model does not draw them in."""
        rows = np.linspace(0, len(cycle.points) - 1, 8, dtype=int)
        beside = cycle.points[rows] + 0.02 * np.ptp(cycle.points, axis=0)
        is_timed = bool(self._model.events or self._model.reads_a_clock)
        if is_timed:  # a state is tied to its time, so move the start instead
            beside = np.outer([1 + 1e-5, *np.linspace(1.005, 1.02, 7)], [values[member] for values in self._initial])
        points = dict(zip(self._names, beside.T, strict=True))
        states = states_after(self._model, points, self.horizon, self._execution)[0].T
        # The basin of a forced cycle may be thin, but a start that is very near falls into step with this one.
        is_in_step = is_timed and (np.abs(states[0] - self._history[2, member]) < 1e-6 * cycle.extent).all()
        return bool(is_in_step or cycle.contains(states).mean() > 0.8)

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
