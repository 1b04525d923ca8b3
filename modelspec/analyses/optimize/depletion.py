"""What a policy does to the stocks in a run, measured against the same run without it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from sympy import S, Symbol

from modelspec.diagnostics import ComputationError, Diagnostic
from modelspec.dynamics.costs import TINY_PART, depletions, named
from modelspec.dynamics.species import stocks_of, totals_of
from modelspec.engine.trajectory import Simulator, Trajectory
from modelspec.model import Assignment, Grid, Model
from modelspec.model.delays import at_rest
from modelspec.model.evaluation import parameter_values
from modelspec.model.trees import needed
from modelspec.symbolic.forms import canonical, replaced

_EFFORT = 20_000  # solver steps
_DEEP_DIP = 1e-3  # of the least that a species falls to anyway


def depletions_in(
    model: Model, over: Sequence[Grid], policy: Mapping[str, float], run: Trajectory, meant: Collection[str]
) -> Iterator[Diagnostic]:
    """`run` is that of the policy. The species that are `meant` to fall are passed over."""
    stocks = {
        stock: names
        for stock, names in stocks_of(model).items()
        if set(names).isdisjoint(meant) and not (len(names) == 1 and _is_effort(stock, model))
    }
    series, initial = totals_of(stocks, run.series), totals_of(stocks, run.initial)
    resets = _resets(model, over)
    try:
        spared = totals_of(stocks, Simulator(_unharvested(model)).run({**policy, **resets}, effort=_EFFORT).series)
        ends, troughs = {x: float(spared[x][-1]) for x in stocks}, {x: float(spared[x].min()) for x in stocks}
        conditions = ["without harvest"] if model.harvested else []
        where = " and ".join([*conditions, f"with {named(resets)}"] if resets else conditions)
        where_lowest = f"at its lowest {where}"
    except ComputationError:  # as when only the harvest keeps a stock from blowing up
        ends = troughs = initial
        where = where_lowest = "at the start"
    final = {x: float(series[x][-1]) for x in stocks}
    yield from depletions(final, ends, "at the end", where, initial)
    lowest = {x: float(series[x].min()) for x in stocks if final[x] >= TINY_PART * ends[x]}
    dips = {x: level for x, level in lowest.items() if level < _DEEP_DIP * troughs[x]}
    yield from depletions(dips, troughs, "for a time", where_lowest)


def _is_effort(name: str, model: Model) -> bool:
    """A fleet, without which nothing is taken, has no unharvested level: it would grow on catches that cost nothing."""
    if any(state.name == name for state in model.harvested):
        return False
    resting = model.rewritten(at_rest)
    harvests = canonical((s.harvest for s in resting.states if s.harvest is not None), resting.defined)
    return any(harvest != 0 and replaced([harvest], {Symbol(name): S.Zero}) == [0] for harvest in harvests)


def _resets(model: Model, over: Sequence[Grid]) -> dict[str, float]:
    """The controls that act other than through a harvest, at the spec's own values.

    In a model that declares no harvest they are likely to be one, so they are at zero if their range starts there.
    """
    rules = [state.equation for state in model.states]
    for event in (event for event in model.events if not event.harvest):
        rules += [*(change.formula for change in event.set), *event.timing]
    yields = {Symbol(state.yield_name) for state in model.harvested}
    acting = needed(rules, {x: formula for x, formula in model.formulas.items() if x not in yields})
    own = parameter_values(model)
    return {
        grid.name: 0.0 if grid.low == 0 and not model.harvested else own[Symbol(grid.name)]
        for grid in over
        if Symbol(grid.name) in acting
    }


def _unharvested(model: Model) -> Model:
    states = (replace(state, harvest=S.Zero) if state in model.harvested else state for state in model.states)
    definitions = (replace(d, formula=S.Zero) if d.role == "yield" else d for d in model.definitions)
    events = (replace(e, harvest=tuple(Assignment(a.name, S.Zero) for a in e.harvest)) for e in model.events)
    return replace(model, states=tuple(states), definitions=tuple(definitions), events=tuple(events))
