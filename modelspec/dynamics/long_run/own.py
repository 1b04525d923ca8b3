"""Where one model ends up, from its own start and with its own parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.diagnostics import ComputationError, Diagnostic
from modelspec.dynamics.equilibria.finding import Equilibrium
from modelspec.dynamics.long_run.endings import Classifier, Ending, ending_at
from modelspec.dynamics.long_run.fates import DWINDLING, EQUILIBRIUM, scales_of
from modelspec.dynamics.long_run.regime import all_harvest, regime_of
from modelspec.dynamics.long_run.rests import NONE, KnownRests
from modelspec.dynamics.species import with_totals
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Trajectory
from modelspec.model import Model


@dataclass(frozen=True)
class LongRun:
    regime: str  # equilibrium, periodic, cycle, irregular, or dwindling: ever more slowly, to nothing
    mean: dict[str, float]
    yields: dict[str, float]
    range: dict[str, tuple[float, float]]  # the least and the greatest of each state, and of each array's total
    period: float | None  # None unless the run repeats itself

    @property
    def is_mean(self) -> bool:
        return self.regime not in (EQUILIBRIUM, DWINDLING)


@dataclass(frozen=True)
class OwnEnding:
    long_run: LongRun
    is_stable: bool | None
    assumptions: tuple[Diagnostic, ...]


def own_ending(model: Model, equilibria: Sequence[Equilibrium], run: Trajectory | None) -> OwnEnding | None:
    """None if it is not known. `run` is the spec's own, whose end is enough if it is at rest, and has no memory."""
    if model.simulation.method != "auto":
        return None
    if run and not model.has_memory and (rest := _rest_at_end(model, equilibria, run)):
        return OwnEnding(_long_run(ending_at(rest, model)), True, ())
    if not _has_known_future(model):
        return None
    classifier = Classifier(model, equilibria, Execution())
    ending = classifier.ending(classifier.run({}), 0)
    return OwnEnding(_long_run(ending), ending.is_stable, classifier.regime.warnings) if ending else None


def _rest_at_end(model: Model, equilibria: Sequence[Equilibrium], run: Trajectory) -> Equilibrium | None:
    known, states = KnownRests(model, equilibria), np.array([run.series[state.name] for state in model.states])
    (number,) = known.stable_at(states[:, -1:], scales_of(np.abs(states).max(axis=1, keepdims=True)))
    return None if number == NONE else known.points[number]


def _has_known_future(model: Model) -> bool:
    """Not if it rests on data, which end; nor on a trend or a running total, which may matter only much later."""
    try:
        return not regime_of(model, all_harvest(model)).holds_inputs
    except ComputationError:
        return False


def _long_run(ending: Ending) -> LongRun:
    if ending.orbit:
        return LongRun(ending.regime, ending.mean, ending.yields, ending.orbit.range, ending.orbit.period)
    still = {name: (level, level) for name, level in with_totals(ending.mean).items()}
    return LongRun(ending.regime, ending.mean, ending.yields, still, None)
