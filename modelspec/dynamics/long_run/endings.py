"""Where runs of the model end up as it stands: with its one-off events, and from starts taken just as they are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sympy import Rational, Symbol

from modelspec.dynamics.autonomous import last_scheduled, time_span
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.dynamics.long_run.cycles import Orbit, Tracker, attracts
from modelspec.dynamics.long_run.fates import (
    DWINDLING,
    EQUILIBRIUM,
    FAILED,
    IRREGULAR,
    UNBOUNDED,
    UNSETTLED,
    Controls,
    Fates,
    of_members,
)
from modelspec.dynamics.long_run.regime import regime_as_run
from modelspec.dynamics.long_run.rests import NONE, KnownRests
from modelspec.dynamics.long_run.settling import STEPS, settle
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array, Status
from modelspec.engine.ensemble import Execution, run_members
from modelspec.model import Model, Simulation
from modelspec.model.decimals import TIE
from modelspec.model.evaluation import initial_values, parameter_values, stacked

_ROUNDS = 24  # the last is 1e10 times the first. Only a run that creeps gets so far within its steps.
_SMALL_MODEL, _FEWEST_STEPS = 4, 20_000  # states, beyond which each step costs so much that a run is given fewer
_SPENT, _FALLING = 1e-3, 0.9  # of its scale, and of its last mean: a state that is below both is dwindling
_MARGIN = 1.1  # times the wait for the last thing that is scheduled
_BEFORE_END = 1e-9  # of the wait. A pulse at its very end belongs to the first window.
_TOO_RARE = "a species that would come back has become too rare to compute with"
_AT_A_FOLD = "they come to a fold, where rounding decides whether a run stays or slips past"


@dataclass(frozen=True)
class Ending:
    """Of one run. A running total that goes on growing is left out."""

    regime: str
    mean: dict[str, float]
    yields: dict[str, float]
    orbit: Orbit | None = None  # if it keeps moving
    is_stable: bool | None = None  # whether it draws in the runs beside it, where that is known
    is_exact: bool = False  # whether it is one of the equilibria that were known before


@dataclass(frozen=True)
class Ended:
    """Of many runs, by member."""

    fates: Fates
    changed: dict[str, Array]  # the parameters to which one-off events have given values
    rests: Array  # the number of the known equilibrium at which each is, or NONE


class Classifier:
    def __init__(self, model: Model, equilibria: Sequence[Equilibrium], execution: Execution) -> None:
        self._model, self._execution = model, replace(execution, progress=None)
        self._names = [state.name for state in model.states]
        self.known, self.regime = KnownRests(model, equilibria), regime_as_run(model)

    @cached_property
    def _windows(self) -> Windows:
        return Windows(self.regime, self._execution)

    @cached_property
    def _tracker(self) -> Tracker:
        return Tracker(self._windows)

    def known_endings(self) -> list[Ending]:
        return [ending_at(rest, self._model) for rest in self.known.points]

    def sprint(self, starts: Mapping[str, Array]) -> Array:
        """The number of the stable equilibrium that each start soon comes to, or NONE."""
        return self.known.sprint(self._initial(starts), self._execution)

    def run(
        self, starts: Mapping[str, Array], has_arrived: Callable[[Fates], Array] | None = None, steps: int = STEPS
    ) -> Ended:
        """A state that is not in `starts` has the spec's own initial value."""
        initial = self._initial(starts)
        changed, carried, time, status = self._after_history(initial)

        def can_stop(runs: Fates, _: Array) -> Array:
            is_known = (self.known.stable_after(runs) != NONE) | self.known.nears_a_fold(runs)
            return np.asarray(is_known | has_arrived(runs) if has_arrived else is_known)

        steps = max(steps * _SMALL_MODEL // max(len(initial), _SMALL_MODEL), _FEWEST_STEPS)
        source = self._windows.sources(changed, self._at_start(initial), is_own=True)
        fates = settle(self._windows, changed, carried, _ROUNDS, steps, time=time, source=source, has_arrived=can_stop)
        fates = _with_failures(fates, status)
        rests = self.known.reached(fates, initial)
        doubts = self._doubts(fates, rests, initial)
        is_doubtful = doubts != ""
        kind = np.select([is_doubtful, rests != NONE], [UNSETTLED, EQUILIBRIUM], self._with_dwindling(fates))
        fates = replace(fates, kind=kind, failure=np.where(is_doubtful, doubts, fates.failure))
        return Ended(fates, changed, np.where(is_doubtful, NONE, rests))

    def _doubts(self, fates: Fates, rests: Array, initial: Array) -> Array:
        """For each run, why its end may be only the work of rounding; or nothing."""
        doubts = np.full(len(rests), "", dtype=object)
        for number in set(rests.tolist()) - {NONE}:
            doubts[(rests == number) & self.known.would_recover(number, initial, fates.scale)] = _TOO_RARE
        doubts[self.known.nears_a_fold(fates)] = _AT_A_FOLD
        return doubts

    def ending(self, ended: Ended, member: int) -> Ending | None:
        """None if the run fails, or has not settled."""
        if ended.rests[member] != NONE:
            return ending_at(self.known.points[ended.rests[member]], self._model)
        fate, changed = ended.fates.one(member), of_members(ended.changed, np.array([member]))
        regime, harvested = str(fate.kind[0]), [state.name for state in self._model.harvested]
        if regime in (UNSETTLED, FAILED):
            return None
        if regime == DWINDLING:
            return Ending(regime, dict.fromkeys(self._names, 0.0), dict.fromkeys(harvested, 0.0))
        return self._averaged(fate) if regime == EQUILIBRIUM else self._in_motion(changed, fate)

    def _in_motion(self, changed: Controls, fate: Fates) -> Ending | None:
        orbit = self._tracker.orbit(changed, fate)
        if orbit is None or (orbit.period is None and not self.regime.allows_chaos):
            return None  # in a plane, a run that does not close on itself is still on its way
        regime = self._tracker.regime(changed, fate, orbit)
        is_stable = None if regime == IRREGULAR else bool(attracts(self._windows, changed, fate)[0])
        return replace(self._averaged(fate), regime=regime, orbit=orbit, is_stable=is_stable)

    def _averaged(self, fate: Fates) -> Ending:
        mean = {x: value for x, value in zip(self._names, fate.mean[:, 0].tolist(), strict=True) if np.isfinite(value)}
        yields = {state.name: float(y) for state, y in zip(self._model.harvested, fate.yields[:, 0], strict=True)}
        return Ending(str(fate.kind[0]), mean, yields)

    def _initial(self, starts: Mapping[str, Array]) -> Array:
        """By state and member."""
        count = max(map(len, starts.values()), default=1)
        own = initial_values(self._model)
        return np.array([np.zeros(count) + starts.get(state.name, own[state.symbol]) for state in self._model.states])

    def _at_start(self, initial: Array) -> Array:
        """With the parameters that are carried, which no event has set yet."""
        values, names = parameter_values(self._model), self.regime.carried[len(initial) :]
        return stacked([*initial, *(values.get(Symbol(name), 0) for name in names)])

    def _after_history(self, initial: Array) -> tuple[dict[str, Array], Array, Array, Array]:
        """The changed parameters, all that is carried, the time and the status, once every one-off event is past."""
        regime, count, (start, _) = self.regime, initial.shape[1], time_span(self._model)
        if not (self._model.events or regime.is_transient):
            return {}, initial, np.full(count, start), np.full(count, Status.OK)
        end = self._end_of_history()
        readings = [*regime.first_readings, *map(Symbol, regime.controls)]
        finished = run_members(
            self._history(start, end), dict(zip(self._names, initial, strict=True)), readings, self._execution
        )
        carried, changed = np.split(finished.values, [len(regime.carried)])
        return dict(zip(regime.controls, changed, strict=True)), carried, np.full(count, end), finished.status

    def _end_of_history(self) -> float:
        start, end = time_span(self._model)
        wait = max(_MARGIN * (last_scheduled(self._model) - start), end - start, 1)
        return start + (float(np.ceil(wait)) if self._model.kind == "map" else wait)

    def _history(self, start: float, end: float) -> Model:
        model, lasting = self._model, {event.name: event for event in self.regime.model.events}
        short = 0.5 if model.kind == "map" else _BEFORE_END * (end - start) + TIE * abs(end)
        until = Rational(repr(end - short))
        events = (replace(e, until=until) if e.name in lasting and e.every is not None else e for e in model.events)
        simulation = Simulation(
            start=Rational(repr(start)),
            end=Rational(repr(end)),
            rtol=Rational(1, 10**10),
            has_sbml_triggers=model.simulation.has_sbml_triggers,
        )
        return replace(model, events=tuple(events), simulation=simulation)

    def _with_dwindling(self, fates: Fates) -> Array:
        """The kinds."""
        is_spent = (fates.mean <= _SPENT * fates.scale) & (fates.states >= 0) & (fates.states <= _FALLING * fates.mean)
        is_dwindling = (fates.kind == UNSETTLED) & is_spent.all(axis=0) & self.regime.is_autonomous
        return np.where(is_dwindling, DWINDLING, fates.kind)


def ending_at(rest: Equilibrium, model: Model) -> Ending:
    yields = {state.name: rest.values.get(state.yield_name, 0.0) for state in model.harvested}
    is_stable = None if rest.behaviour.stability == "undetermined" else rest.behaviour.stability == "stable"
    return Ending(EQUILIBRIUM, rest.point, yields, is_stable=is_stable, is_exact=True)


def _with_failures(fates: Fates, status: Array) -> Fates:
    """Those that came before the first window."""
    words = np.array([UNBOUNDED if s == Status.BLOW_UP else f"they end as `{s.word}`" for s in Status], dtype=object)
    return replace(fates, failure=np.where(status == Status.OK, fates.failure, words[status]))
