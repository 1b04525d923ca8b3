"""Where a model rests, what happens near there, and what it conserves."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Expr, S, Symbol

from modelspec import limits
from modelspec.analyses.analyze.summary import Summary, summarised
from modelspec.analyses.simulate import Runs, simulate
from modelspec.diagnostics import Code, ComputationError, Diagnostic, counted, diagnose, listed
from modelspec.dynamics.equilibria.finding import Equilibria, find_equilibria
from modelspec.dynamics.equilibria.neutrality import Neutrality
from modelspec.dynamics.equilibria.totals import WithinTotals, within_totals
from modelspec.dynamics.growth import Growth, growth_when_rare
from modelspec.dynamics.long_run.own import LongRun, OwnEnding, own_ending
from modelspec.engine.trajectory import Trajectory
from modelspec.model import TIME, Model
from modelspec.model.evaluation import Evaluator, initial_values
from modelspec.model.trees import needed, symbols_in
from modelspec.symbolic.calculus import Calculus, interior_meanings, net_rates
from modelspec.symbolic.conserved import Conservation, Conserved
from modelspec.symbolic.forms import Arranger, canonical
from modelspec.symbolic.scaling import Scaling, find_scaling
from modelspec.symbolic.system import System

_RUN_EFFORT = 8000  # solver steps. The run only serves to measure drift, and must not keep the answer waiting.


@dataclass(frozen=True)
class Facts:
    system: System
    equilibria: Equilibria
    within_totals: WithinTotals | None
    scaling: Scaling | None
    obstacle: str  # why no equilibria were sought, if none were
    has_rounded_constants: bool
    conserved: tuple[Conserved, ...]
    drifts: tuple[float | None, ...]
    conserved_degree: int
    runs: Runs | None  # None if the run fails
    warnings: tuple[Diagnostic, ...]

    @property
    def model(self) -> Model:
        return self.system.model

    @property
    def complete(self) -> bool:
        return not (self.obstacle or self.equilibria.doubt)

    @cached_property
    def jacobian(self) -> tuple[tuple[Expr, ...], ...]:
        """By the present states."""
        return tuple(row[: len(self.model.states)] for row in self._slopes[1])

    @cached_property
    def past_jacobian(self) -> dict[Expr, tuple[Expr, ...]]:
        """A column for each `delay` of a state."""
        pasts, rows = self._slopes
        return {past: tuple(row[k] for row in rows) for k, past in enumerate(pasts, start=len(self.model.states))}

    @cached_property
    def _slopes(self) -> tuple[list[Expr], list[tuple[Expr, ...]]]:
        """In a large model with arrays the definitions keep their names, or each entry would repeat a sum."""
        model, system, pasts, arrange = self.model, self.system, self.system.pasts, Arranger(self.model)
        if len(model.states) > limits.ANALYSED_STATES:
            return [], []
        rates, meanings = system.lagged_interior_rates, {}
        if model.is_large and model.notation.arrays:
            rates, meanings = pasts.named(net_rates(model)), interior_meanings(model)
            meanings = dict(zip(meanings, pasts.named(canonical(meanings.values())), strict=True))
        earlier = list(pasts.read_by([*rates, *(meanings[x] for x in needed(rates, meanings))]))
        rows = Calculus(meanings).jacobian(rates, [*system.states, *earlier])
        readable = [tuple(x if x is S.Zero else pasts.as_written(arrange(x)) for x in row) for row in rows]
        return list(map(pasts.as_written, earlier)), readable

    @cached_property
    def growth(self) -> Growth | None:
        return growth_when_rare(self.system)

    @cached_property
    def summary(self) -> Summary:
        conserved = zip(self.conserved, self.drifts, strict=True)
        return summarised(
            self.model,
            self.jacobian,
            self.past_jacobian,
            self.equilibria,
            self.complete,
            self.within_totals,
            conserved,
            self.scaling,
        )

    @cached_property
    def ending(self) -> OwnEnding | None:
        """Of the spec's own start. It is found only on demand, since other analyses need just the equilibria."""
        run = self.runs.members[0].run if self.runs else None
        return own_ending(self.model, (self.within_totals or self.equilibria).points, run)

    @property
    def long_run(self) -> LongRun | None:
        return self.ending.long_run if self.ending else None

    def data(self) -> dict[str, Any]:
        return {**vars(self.summary), "long_run": self.long_run, "growth": self.growth}


def analyze(model: Model, runs: Runs | None = None) -> Facts:
    """`runs` is the model's own run, if that has been made already."""
    warnings: list[Diagnostic] = []
    try:
        runs = runs or simulate(model, effort=_RUN_EFFORT)
    except ComputationError as failure:
        warnings.append(diagnose(Code.RUN_FAILS, reason=failure.diagnostics[0].message))
    run = runs.members[0].run if runs else None
    system, samples = System(model), _samples(model, run)
    conservation, obstacle = Conservation(system, samples), system.obstacle()
    hints = [samples[0], samples[-1]]
    equilibria = Equilibria((), (), "") if obstacle else find_equilibria(system, hints, Neutrality(conservation).proves)
    warnings += _warnings(model, obstacle, equilibria, conservation)
    return Facts(
        system=system,
        equilibria=equilibria,
        within_totals=within_totals(system, conservation.quantities, hints) if equilibria.continua else None,
        scaling=find_scaling(model),
        obstacle=obstacle,
        has_rounded_constants=system.values.rounded,
        conserved=conservation.quantities,
        drifts=tuple(_drift(quantity.formula, run) if run else None for quantity in conservation.quantities),
        conserved_degree=conservation.search.degree,
        runs=runs,
        warnings=tuple(warnings),
    )


def _samples(model: Model, run: Trajectory | None) -> list[dict[Symbol, float]]:
    """Points that the model really visits."""
    totals = [TIME, *(Symbol(state.catch_name) for state in model.harvested)]
    samples = [initial_values(model) | dict.fromkeys(totals, 1.0)]
    if run is not None:
        rows = np.linspace(0, len(run.series["t"]) - 1, 12, dtype=int)
        samples += [{symbol: float(run.series[symbol.name][row]) for symbol in samples[0]} for row in rows]
    return samples


def _drift(formula: Expr, run: Trajectory) -> float | None:
    """The largest change along the run, relative to the first value or, if that is zero, to the size of the terms."""
    quantity, columns = Evaluator([formula]), {symbol: run.series[symbol.name] for symbol in symbols_in(formula)}
    values, size = np.atleast_1d(quantity(columns)[0]), np.max(quantity.sizes(columns)[0])
    if not np.isfinite(values).all():
        return None
    return float(np.abs(values - values[0]).max() / (abs(values[0]) if abs(values[0]) > 1e-9 * size else size or 1))


def _warnings(model: Model, obstacle: str, equilibria: Equilibria, conservation: Conservation) -> Iterator[Diagnostic]:
    if obstacle:
        yield diagnose(Code.NO_EQUILIBRIA_SOUGHT, reason=obstacle)
    if equilibria.doubt:
        yield diagnose(Code.INCOMPLETE, reason=equilibria.doubt)
    doubts = Counter(point.behaviour.doubt for point in equilibria.points if point.feasible and point.behaviour.doubt)
    for reason, count in doubts.items():
        yield diagnose(Code.STABILITY_UNKNOWN, which=counted(count, "equilibrium", "equilibria"), reason=reason)
    for name in conservation.unchecked:
        yield diagnose(Code.NOT_CHECKED, model.places.get(name), name=name)
    if model.events:
        yield diagnose(Code.EVENTS_IGNORED, names=listed(f"`{event.name}`" for event in model.events))
    for quantity in conservation.quantities:
        if not quantity.holds:
            yield diagnose(Code.NOT_CONSERVED, model.places.get(quantity.name), name=quantity.name)
    if conservation.search.cut_short:
        yield diagnose(Code.CONSERVED_CUT_SHORT, reason="the rates are too large to try every trial function")
