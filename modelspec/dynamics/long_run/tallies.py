"""What only adds something up, such as revenue or a count of trips. It never rests, and moves nothing."""

from dataclasses import replace

from sympy import Symbol

from modelspec.model import Model
from modelspec.model.trees import symbols_in, written_out
from modelspec.symbolic.calculus import net_rates
from modelspec.symbolic.forms import canonical


def without_tallies(model: Model) -> tuple[Model, list[str]]:
    """Also the names that are left out. A tally is a state, or a parameter that an event sets."""
    is_map, reads = model.kind == "map", dict[Symbol, set[Symbol]]()
    for state, rate in zip(model.states, net_rates(model, model.defined), strict=True):
        reads[state.symbol] = set(symbols_in(rate - state.symbol if is_map else rate))
    for change in (change for event in model.events for change in event.set):
        x, (formula,) = Symbol(change.name), canonical([written_out(change.formula, model.defined)])
        reads.setdefault(x, set()).update(symbols_in(formula - x))
    others = [taken.formula for event in model.events for taken in event.harvest]
    others += [event.when for event in model.events if event.when is not None]
    others += [*(p.value for p in model.parameters), *(state.minimum for state in model.states)]
    pending = [*symbols_in(*model.with_definitions(*others))]
    pending += [*(state.symbol for state in model.harvested), *(x for x in reads if x in reads[x])]
    kept = set[Symbol]()
    while pending:
        if (x := pending.pop()) not in kept:
            kept.add(x)
            pending += reads.get(x, ())
    gone = [x.name for x in reads if x not in kept]
    if not gone or not (states := tuple(state for state in model.states if state.name not in gone)):
        return model, []
    events = (replace(event, set=tuple(a for a in event.set if a.name not in gone)) for event in model.events)
    return replace(model, states=states, events=tuple(event for event in events if event.set or event.harvest)), gone
