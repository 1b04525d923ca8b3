"""The parameters on which a report's main result rests, where no `msy` or `sensitivity` of its own has said so."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from sympy import Mul, Rational, S, Symbol

from modelspec.analyses.analyze import Facts
from modelspec.analyses.dispatch import Outcome
from modelspec.analyses.msy import Yields
from modelspec.analyses.optimize import Optimised
from modelspec.analyses.sensitivity import Sensitivities, elasticity_data, totals
from modelspec.diagnostics import ComputationError, Diagnostic
from modelspec.dynamics.autonomous import time_span, with_values
from modelspec.dynamics.elasticities.factors import scalable_names
from modelspec.dynamics.elasticities.of_run import ScaledRuns
from modelspec.dynamics.elasticities.of_steady import SteadyState, steady_elasticities
from modelspec.dynamics.elasticities.records import Elasticities
from modelspec.dynamics.long_run.fates import EQUILIBRIUM
from modelspec.dynamics.long_run.own import LongRun
from modelspec.dynamics.long_run.regime import all_harvest
from modelspec.dynamics.long_run.windows import running_sum, taper
from modelspec.engine.batches import Status
from modelspec.engine.ensemble import Execution
from modelspec.model import TIME, Assignment, Model
from modelspec.model.trees import as_written, difference, reciprocal

ALL_YIELD = "all yield"  # which is no formula
_MOST_SPECIES = 3
_TURNS = 30  # of a cycle, over which a tapered mean no longer feels its phase
_LEVEL = 1e-3  # of its swing: a smaller mean is taken for zero
_WORK = 3e6  # steps of one run, times its states and parameters. A report must not wait for more.
_WORK_AT_REST = 100  # states, times results: the model is compiled anew for each


@dataclass(frozen=True)
class Mainstays:
    """`results` is empty if the runs fail or would take too long."""

    model: Model
    reading: Literal["long run", "mean", "end", "best"]
    results: Mapping[str, Elasticities]  # by the text of each
    held: Mapping[str, float] = field(default_factory=dict)  # the policy that is best
    warnings: tuple[Diagnostic, ...] = ()

    def data(self) -> dict[str, Any]:
        return {"reading": self.reading, "held": self.held, **elasticity_data(self.results)}


def mainstays(facts: Facts, answers: Sequence[Outcome]) -> Mainstays | None:
    """Of the first optimum; or else of where the model settles, of its mean if it swings, or of the end of its run."""
    model, long_run = facts.model, facts.long_run
    if not model.parameters or any(map(_has_elasticities, answers)):
        return None
    for found in (own for own in answers if isinstance(own, Optimised) and own.model == model):
        if best := _of_optimum(found):
            return best
    if long_run and long_run.regime == EQUILIBRIUM and (at_rest := _at_rest(model, long_run.mean)):
        return at_rest
    if long_run and long_run.is_mean and (swinging := _with_a_level(model, long_run)):
        longer = _over_many_turns(model, long_run.period) if long_run.period else model
        return Mainstays(longer, "mean", _at_end(*_with_means(longer, swinging)))
    species = totals([state.name for state in model.states])[:_MOST_SPECIES]
    catches = totals([state.catch_name for state in model.harvested])[:1]
    return Mainstays(model, "end", _at_end(model, [*species, *catches]))


def _has_elasticities(answer: Outcome) -> bool:
    if isinstance(answer, Yields):
        return bool(answer.elasticities and answer.elasticities.ranked)
    return isinstance(answer, Sensitivities)


def _at_end(model: Model, measures: Sequence[Assignment], held: Sequence[str] = ()) -> dict[str, Elasticities]:
    steps = _WORK / (len(model.states) * (len(scalable_names(model)) + 1))
    runs = ScaledRuns(model, [measure.formula for measure in measures], Execution(), held, steps)
    if runs.own.status[0] != Status.OK:
        return {}
    return dict(zip((measure.name for measure in measures), runs.elasticities(), strict=True))


def _of_optimum(found: Optimised) -> Mainstays | None:
    """With the policy held. Unless a condition binds it, the best value changes as much."""
    policy = found.policy.best if found.policy else {}
    if not policy or not set(policy) < {parameter.name for parameter in found.model.parameters}:
        return None
    results = _at_end(with_values(found.model, policy), [found.objective], list(policy))
    return Mainstays(found.model, "best", results, policy) if any(own.ranked for own in results.values()) else None


def _at_rest(model: Model, state: Mapping[str, float]) -> Mainstays | None:
    """Of the first species that are left, and of the yield."""
    left = _species_among(model, {name for name, level in state.items() if level})
    measures = [*left, Assignment(ALL_YIELD, all_harvest(model))] if model.harvested else left
    results = {}
    for measure in measures[: _WORK_AT_REST // len(model.states)]:
        with suppress(ComputationError):  # a running total has no long run
            if (found := steady_elasticities(model, measure.formula, SteadyState(state), Execution())) and found.ranked:
                results[measure.name] = found
    return Mainstays(model, "long run", results) if results else None


def _with_a_level(model: Model, long_run: LongRun) -> list[Assignment]:
    """The first species whose mean is not zero, as is that of a displacement, or of one that is lost."""
    sizes = {name: max(map(abs, long_run.range[name])) for name in long_run.mean}
    return _species_among(model, {name for name, size in sizes.items() if abs(long_run.mean[name]) > _LEVEL * size})


def _species_among(model: Model, states: set[str]) -> list[Assignment]:
    """The totals of the first few that have one of these states."""
    return totals([x for names in model.species.values() if states.intersection(names) for x in names])[:_MOST_SPECIES]


def _over_many_turns(model: Model, period: float) -> Model:
    start, end = time_span(model)
    longer = Rational(repr(start)) + math.ceil(_TURNS * period)
    return replace(model, simulation=replace(model.simulation, end=longer)) if longer > end else model


def _with_means(model: Model, measures: Sequence[Assignment]) -> tuple[Model, list[Assignment]]:
    """The model with a state that adds up each measure's mean over a tapered run, and those states as measures."""
    (start, end), is_map = (Rational(repr(time)) for time in time_span(model)), model.kind == "map"
    place = as_written(Mul, difference(TIME, start), reciprocal(end - start))
    weight = as_written(Mul, *taper(place), reciprocal(end - start))
    sums = [running_sum(Symbol(f"<mean {m.name}>"), as_written(Mul, weight, m.formula), is_map) for m in measures]
    means = [Assignment(measure.name, state.symbol) for measure, state in zip(measures, sums, strict=True)]
    return replace(model, states=(*model.states, *(replace(state, initial=S.Zero) for state in sums))), means
