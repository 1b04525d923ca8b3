"""Recognise a run that has come to an equilibrium which is known already, and so is known exactly."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Rational, S, Symbol

from modelspec.codegen.kernel.codes import Setting
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.dynamics.long_run.fates import EQUILIBRIUM, UNSETTLED, Controls, Fates, scales_of
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, run_members
from modelspec.model import Model, Simulation
from modelspec.model.evaluation import Evaluator
from modelspec.symbolic.system import System

NONE = -1
_ARRIVED = 1e-6  # of each state's level there, or of its scale where that is 0
_APART = 0.01  # of the way to the next equilibrium, which may be the edge of the basin
_NEARLY, _CLOSED_IN = 5e-3, 0.1  # as _ARRIVED, and of the gap at the start: for an approach too slow ever to settle
_SINGULAR = 1e-7  # of the largest eigenvalue: the error of a zero one at a double root
_SPRINTS, _SPRINT_STEPS = 3, 2000  # each three times as long as the last; and the solver's steps in each
_SPRINT_RTOL = Rational(1, 10**8)  # a hundredth of _ARRIVED
_TRIALS = 2000  # states, from a millionth of the scale to a hundred times it, at which a map may overshoot
_OVERSHOT = 1.000001  # times the state: a fall that takes it below zero, beyond rounding


class KnownRests:
    """Arrays of states are by state and member, or first by time too. A number is an index into `points`, or NONE."""

    def __init__(self, model: Model, equilibria: Sequence[Equilibrium]) -> None:
        self._model, self._names = model, [state.name for state in model.states]
        is_plain = not (model.events or System(model).depends_on_time)
        self.points = [rest for rest in equilibria if rest.feasible and is_plain]
        self._places = [np.array([[rest.point[name]] for name in self._names]) for rest in self.points]
        self._folds = [k for k, rest in enumerate(self.points) if _is_fold(rest, model.kind == "map")]

    def stable_after(self, fates: Fates) -> Array:
        return self.stable_at(self._recent(fates), fates.scale)

    def _recent(self, fates: Fates) -> Array:
        """A run with memory is near a point only if its past is, so its last window counts as well as its end."""
        if not self._model.has_memory:
            return fates.states
        return np.array([fates.states, fates.mean - fates.spread, fates.mean + fates.spread])

    def stable_at(self, states: Array, scale: Array) -> Array:
        numbers = np.full(states.shape[-1], NONE)
        for k, rest in enumerate(self.points):
            if rest.behaviour.stability == "stable":
                numbers[self._is_at(k, states, scale)] = k
        return numbers

    def sprint(self, starts: Array, execution: Execution) -> Array:
        """The stable one that each start soon comes to. These runs take no averages, and so cost far less."""
        numbers, scale = np.full(starts.shape[1], NONE), scales_of(starts)
        if self._model.has_memory or not any(rest.behaviour.stability == "stable" for rest in self.points):
            return numbers
        plain = replace(self._model, simulation=Simulation(start=S.Zero, end=S.One, rtol=_SPRINT_RTOL))
        members, states, (first, last) = np.arange(len(numbers)), starts, time_span(self._model)
        for length in np.ceil(max(last - first, 1) * 3.0 ** np.arange(_SPRINTS)):
            given: dict[Any, Array] = dict(zip(self._names, states, strict=True))
            given |= {Setting.END: np.full(len(members), length), Setting.EFFORT: np.full(len(members), _SPRINT_STEPS)}
            states = run_members(plain, given, [state.symbol for state in plain.states], execution).values
            numbers[members] = self.stable_at(states, scale[:, members])
            goes_on = (numbers[members] == NONE) & np.isfinite(states).all(axis=0)
            members, states = members[goes_on], states[:, goes_on]
            if not len(members):
                break
        return numbers

    def nears_a_fold(self, fates: Fates) -> Array:
        """Whether each run is close to one, and getting no further from it."""
        is_nearing = np.zeros(len(fates.kind), dtype=bool)
        for k in self._folds:
            gap, earlier_gap = (self._gap(k, states, fates.scale) for states in (fates.states, fates.mean))
            is_nearing |= (self._gap(k, self._recent(fates), fates.scale) <= _NEARLY) & (gap <= earlier_gap + _ARRIVED)
        return is_nearing

    def reached(self, fates: Fates, starts: Array) -> Array:
        """A run is at one that is not stable only if it has come to rest there."""
        end = self._recent(fates)
        numbers = self.stable_at(end, fates.scale)
        for k, rest in enumerate(self.points):
            is_there = (fates.kind == EQUILIBRIUM) & self._is_at(k, end, fates.scale)
            if rest.behaviour.stability in ("stable", "undetermined"):
                gap, first_gap = (self._gap(k, states, fates.scale) for states in (end, starts))
                is_there |= (fates.kind == UNSETTLED) & (gap <= _NEARLY) & (gap <= _CLOSED_IN * first_gap)
            numbers[is_there & (numbers == NONE)] = k
        return numbers

    def would_recover(self, number: int, starts: Array, scale: Array) -> Array:
        """Whether each start had a species that is absent there, grows there when rare, and cannot die out."""
        rest, found = self.points[number], np.zeros(starts.shape[1], dtype=bool)
        free = _states_of_jacobian(rest)
        is_alone = len(self._names) == 1 and not self._model.has_delays  # then only its past could make it crash
        if rest.behaviour.stability == "stable" or not free or is_alone:
            return found
        is_map = self._model.kind == "map"
        for k, row in enumerate(rest.behaviour.jacobian or ()):
            state, grows = self._names.index(free[k]), row[k] > (1 if is_map else 0)
            if rest.point[free[k]] == 0 and grows and not self._overshoots(state, scale):
                found |= starts[state] > 0
        return found

    def _overshoots(self, state: int, scale: Array) -> bool:
        """Whether a step of a map, or a loss set by the past, can take the species below zero: a true extinction."""
        if self._model.kind != "map" and not self._model.has_delays:
            return False
        system = System(self._model)
        x, scales = system.states[state], dict(zip(system.states, scale.max(axis=1), strict=True))
        scales |= {name: scales[past.of] for name, past in system.lagged.items()}
        parts = 10 ** np.random.default_rng(0).uniform(-6, 2, (_TRIALS, len(scales)))
        trials = {name: size * part for (name, size), part in zip(scales.items(), parts.T, strict=True)}
        if not system.is_map:
            trials[x] = np.zeros(_TRIALS)
        change = system.values.of_all(system.as_changes(system.lagged_rates))[state]
        return bool((Evaluator([change])(trials)[0] < -_OVERSHOT * trials[x]).any())

    def _gap(self, number: int, states: Array, scale: Array) -> Array:
        place = self._places[number]
        gaps = np.abs(states - place) / np.where(place == 0, scale, np.abs(place))
        return np.asarray(gaps.reshape(-1, gaps.shape[-1]).max(axis=0))

    def _is_at(self, number: int, states: Array, scale: Array) -> Array:
        radius = np.full(states.shape[-1], _ARRIVED)
        for other in self._places:
            gap = self._gap(number, other, scale)
            radius = np.where(gap > 0, np.minimum(radius, _APART * gap), radius)
        return np.asarray(self._gap(number, states, scale) <= radius)


def resting_points(regime: Regime, controls: Controls, fates: Fates) -> list[dict[Symbol, float]]:
    """The controls and the states of each run that has come to rest. A stock that is lost is exactly 0."""
    states = np.where(regime.stock_totals(fates.mean) == 0, 0, fates.states)
    columns = {**controls, **dict(zip(regime.carried, states, strict=False))}
    resting = np.flatnonzero(fates.kind == EQUILIBRIUM)
    return [{Symbol(name): column[member] for name, column in columns.items()} for member in resting]


def _states_of_jacobian(rest: Equilibrium) -> list[str]:
    """Empty if there is no Jacobian, or if conserved totals have taken some states out of it."""
    free = [name for name in rest.point if name not in rest.held]
    return free if len(rest.behaviour.jacobian or ()) == len(free) else []


def _is_fold(rest: Equilibrium, is_map: bool) -> bool:
    """Whether it is a double root in the species that are present, which the least error may part or remove."""
    behaviour = rest.behaviour
    if behaviour.kind != "degenerate" or behaviour.stability == "stable" or behaviour.jacobian is None:
        return False
    present = np.flatnonzero([rest.point[name] for name in _states_of_jacobian(rest)])
    jacobian = np.array(behaviour.jacobian)
    among_present = jacobian if all(rest.point.values()) else jacobian[np.ix_(present, present)]
    sizes = np.abs(np.linalg.eigvals(among_present) - (1 if is_map else 0))
    return bool((sizes <= _SINGULAR * sizes.max(initial=1 if is_map else 0)).any())
