"""The reference points of each stored draw, and their quantiles.

All draws are searched at once, by runs alone. The model's own values are searched with them, and must come out as
the full search found them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from sympy import Expr, Symbol

from modelspec.analyses.msy.runs import LongRuns, Runner
from modelspec.analyses.msy.sustained import Sustained
from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose
from modelspec.dynamics.boxes import Box
from modelspec.dynamics.chances import Chances, Included
from modelspec.dynamics.long_run.fates import of_members
from modelspec.dynamics.long_run.regime import Regime, regime_of
from modelspec.dynamics.long_run.settling import ROUNDS
from modelspec.dynamics.long_run.windows import Windows
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Grid, Model
from modelspec.model.evaluation import initial_values, parameter_values
from modelspec.model.records import Parameter
from modelspec.model.trees import needed

LEVELS = {"q025": 0.025, "q50": 0.5, "q975": 0.975}
_MOST_DRAWS, _FEWEST_DRAWS = 1000, 100
_STATES_IN_ALL, _DEARER = 3000, 10  # over all draws; and how much more one costs with memory or seasons
_STEPS, _RTOL = 20_000, 1e-8  # of each window of a run
_MULTIPLES = (0.15, 0.4, 0.7, 1.2, 2)  # of the best controls at the model's own values, to try first
_FIRST_STEP, _MOST_MOVES = 1 / 8, 100  # the first is a part of a range
# Of the distance from a range's low end. Beside a fold, the stock is off by the square root of that.
_FINEST_AT_A_PEAK, _FINEST_AT_A_LIMIT = 1e-3, 2e-5
_NEAR_THE_END = 1e-4  # of a range: the least such distance that counts
_GAIN, _AGREED = 1e-9, 5e-3  # relative: more than the error of a run; and of this search, beside a cliff
_NOTICED = 0.025  # a part of the draws that reaches into the quantiles

Levels = dict[str, float]


@dataclass(frozen=True)
class Quantiles:
    value: Levels
    at: dict[str, Levels]
    mean: dict[str, Levels]  # of each state; and of the total of an array, under its name
    draws: int
    includes: Included


def quantiles_of(
    model: Model, objective: Expr, regime: Regime, box: Box, best: Sustained, execution: Execution
) -> tuple[Quantiles | None, list[Diagnostic]]:
    """`regime`, `box` and `best` are those of the model's own values."""
    values, included = _drawn(model, regime)
    count = len(next(iter(values.values()), [0])) - 1
    if not values:
        return None, [_none("nothing that was estimated acts in the long run")]
    model, values = _with_drawn_starts(model, values)
    ranges = tuple(Grid(name, float(own.min()), float(own.max()), 2) for name, own in values.items())
    try:
        wider = regime_of(model, objective, (*box.grids, *ranges))
    except ComputationError as error:
        return None, [_none(error.diagnostics[0].message)]
    windows = Windows(wider, execution, _RTOL, gliding=regime.controls)
    runner = Runner(windows, Box((*box.grids, *ranges), box.whole), ROUNDS, _STEPS)
    finest = _FINEST_AT_A_PEAK if best.limit == "interior" else _FINEST_AT_A_LIMIT
    found, is_located = _Search(runner, box, values, finest).best(box.place(best.at))
    if not abs(found.scores[-1] - best.value) <= _AGREED * abs(best.value) + best.uncertainty:
        return None, [_none("runs alone do not find the optimum of the spec's own values, so they cannot be trusted")]
    known = found.only(np.flatnonzero(is_located[:-1]))
    if not (size := len(known.scores)):
        return None, [_none("the optimum of no draw was located")]
    means = dict(zip((state.name for state in wider.model.states), known.fates.mean, strict=True))
    means |= {name: np.sum([means[x] for x in own], axis=0) for name, own in wider.model.species.items()}
    at = {grid.name: _levels(known.points[grid.name]) for grid in box.grids}
    quantiles = Quantiles(_levels(known.fates.value), at, {x: _levels(own) for x, own in means.items()}, size, included)
    return quantiles, list(_doubts(known, count, box, best))


def _drawn(model: Model, regime: Regime) -> tuple[dict[str, Array], Included]:
    """Of each uncertain value that bears on the long run: some draws, evenly spaced, and lastly the spec's own."""
    assert model.draws is not None
    lasting, own = (
        regime.model,
        {x.name: value for x, value in (parameter_values(model) | initial_values(model)).items()},
    )
    formulas = [regime.objective, *regime.formulas, *(time for event in lasting.events for time in event.timing)]
    formulas += [end for state in lasting.states for end in (state.initial, state.minimum)]
    meanings = {x: formula for x, formula in lasting.formulas.items() if x.name not in regime.controls}
    names = [x.name for x in needed(formulas, meanings) if x.name in model.priors]
    names += [state.name for state in lasting.states if state.name in model.priors and state.name not in names]
    cost = len(lasting.states) * (1 if regime.is_autonomous and not regime.has_memory else _DEARER)
    count = min(model.draws.count, int(np.clip(_STATES_IN_ALL // cost, _FEWEST_DRAWS, _MOST_DRAWS)))
    rows = np.linspace(0, model.draws.count - 1, count, dtype=int)
    chances = Chances(model, 0)
    values, included = chances.values(rows, {}, rows), chances.included
    estimated, sampled = (tuple(x for x in kind if x in names) for kind in (included.estimated, included.priors))
    return {x: np.append(values[x], own[x]) for x in names}, Included(estimated, included.stored_draws, sampled, ())


def _with_drawn_starts(model: Model, values: Mapping[str, Array]) -> tuple[Model, dict[str, Array]]:
    """Each initial value that is drawn becomes a parameter. From another's start, a draw may be lost."""
    starts = {state.name: f"<initial {state.name}>" for state in model.states if state.name in values}
    added = (Parameter(name=starts[own.name], value=own.initial) for own in model.states if own.name in starts)
    states = (replace(own, initial=Symbol(starts[own.name])) if own.name in starts else own for own in model.states)
    model = replace(model, parameters=(*model.parameters, *added), states=tuple(states))
    return model, {starts.get(name, name): own for name, own in values.items()}


class _Search:
    """A compass search of the controls for each member. Each run goes on from where that member's best one ended."""

    def __init__(self, runner: Runner, box: Box, values: Mapping[str, Array], finest: float) -> None:
        self._runner, self._box, self._values, self._finest = runner, box, values, finest
        self._count, size = len(next(iter(values.values()))), len(box.grids)
        ways = np.array([way for way in product((-1, 0, 1), repeat=size) if 0 < np.count_nonzero(way) <= 2])
        self._ways = ways.T[:, :, None]

    def best(self, usual: Array) -> tuple[LongRuns, Array]:
        """With whether each was located. `usual` is the best place for the model's own values."""
        everyone, size = np.arange(self._count), len(usual)
        starts = np.hstack([self._box.scan(3**size), np.minimum(np.outer(usual, _MULTIPLES), 1)])
        trials = np.repeat(starts[:, :, None], self._count, axis=2)
        from_own = self._runner.from_own_start(self._points(trials, everyone))
        self._runner.learn_heights(from_own)
        best, places = _winners(self._runner.bettered(from_own), trials)
        steps = np.full(self._count, _FIRST_STEP)
        for _ in range(_MOST_MOVES):
            if not len(members := np.flatnonzero(self._is_open(steps, places))):
                break
            trials = np.clip(places[:, None, members] + self._ways * steps[members], 0, 1)
            footholds = np.tile(self._runner.footholds(best.fates.only(members)), trials.shape[1])
            tried, there = _winners(self._runner.from_footholds(self._points(trials, members), footholds), trials)
            wins = tried.scores > best.scores[members] + _GAIN * np.abs(tried.scores)
            places[:, members[wins]], steps[members[~wins]] = there[:, wins], steps[members[~wins]] / 2
            points = self._points(places[:, None], everyone)
            best = LongRuns(points, best.fates.updated(members[wins], tried.fates.only(np.flatnonzero(wins))))
        return best, np.isfinite(best.scores) & ~self._is_open(steps, places)

    def _points(self, trials: Array, members: Array) -> dict[str, Array]:
        """`trials` are places by control, trial and member."""
        values = of_members(self._values, np.tile(members, trials.shape[1]))
        return self._box.points(trials.reshape(len(trials), -1)) | values

    def _is_open(self, steps: Array, places: Array) -> Array:
        return np.asarray(steps > self._finest * np.maximum(places.max(axis=0), _NEAR_THE_END))


def _winners(runs: LongRuns, trials: Array) -> tuple[LongRuns, Array]:
    """The best trial of each member, and its place."""
    count = trials.shape[2]
    chosen = runs.scores.reshape(-1, count).argmax(axis=0)
    return runs.only(chosen * count + np.arange(count)), trials[:, chosen, np.arange(count)]


def _levels(values: Array) -> Levels:
    return dict(zip(LEVELS, np.quantile(values, list(LEVELS.values())).tolist(), strict=True))


def _none(reason: str) -> Diagnostic:
    hint = "`risk --vary` carries the draws through a run"
    return diagnose(Code.FLOW_ONLY, None, hint, subject="`msy`", instead=f"gives no quantiles over the draws: {reason}")


def _doubts(known: LongRuns, count: int, box: Box, best: Sustained) -> Iterator[Diagnostic]:
    if lost := count - len(known.scores):
        reason = f"the optimum of {lost:,} of {count:,} draws was not located, and the quantiles leave those out"
        yield diagnose(Code.PARTLY_SEARCHED, reason=reason)
    for grid in (grid for grid in box.grids if grid.name not in box.edges(best.at)):
        for end in (grid.low, grid.high):
            if (part := np.mean(known.points[grid.name] == end)) >= _NOTICED:
                yield diagnose(Code.ON_EDGE, name=grid.name, value=f"{end:z.6g} in {part:.0%} of the draws")
