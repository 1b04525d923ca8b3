"""What only adds something up, such as revenue or a count of trips. It never rests, and moves nothing."""

from dataclasses import replace

from sympy import Symbol

from modelspec.model import Model
from modelspec.model.trees import symbols_in, written_out
from modelspec.symbolic.calculus import net_rates
from modelspec.symbolic.forms import canonical

Reads = dict[Symbol, set[Symbol]]


def without_tallies(model: Model) -> tuple[Model, list[str]]:
    """Also the names that are left out. A tally is a state, or a parameter that an event sets."""
    reads = _read_by_changes(model)
    kept = _with_all_they_read(_of_consequence(model, reads), reads)
    gone = [x.name for x in reads if x not in kept]
    states = tuple(state for state in model.states if state.name not in gone)
    if not (gone and states):
        return model, []
    events = (replace(event, set=tuple(a for a in event.set if a.name not in gone)) for event in model.events)
    return replace(model, states=states, events=tuple(event for event in events if event.set or event.harvest)), gone


def _read_by_changes(model: Model) -> Reads:
    """For all that changes, what the size of its change depends on."""
    reads: Reads = {}
    for state, rate in zip(model.states, net_rates(model, model.defined), strict=True):
        reads[state.symbol] = set(symbols_in(rate - state.symbol if model.kind == "map" else rate))
    for event in model.events:
        for change in event.set:
            x, (formula,) = Symbol(change.name), canonical([written_out(change.formula, model.defined)])
            reads.setdefault(x, set()).update(symbols_in(formula - x))
    return reads


def _of_consequence(model: Model, reads: Reads) -> list[Symbol]:
    """What is harvested, what moves itself, and what a pulse, trigger, parameter or bound reads."""
    formulas = [taken.formula for event in model.events for taken in event.harvest]
    formulas += [own for e in model.events for own in (e.when, e.after, e.priority) if own is not None]
    formulas += [parameter.value for parameter in model.parameters]
    formulas += [state.minimum for state in model.states]
    harvested = [state.symbol for state in model.harvested]
    moves_itself = [x for x in reads if x in reads[x]]
    return [*symbols_in(*model.with_definitions(*formulas)), *harvested, *moves_itself]


def _with_all_they_read(names: list[Symbol], reads: Reads) -> set[Symbol]:
    found, pending = set[Symbol](), list(names)
    while pending:
        if (x := pending.pop()) not in found:
            found.add(x)
            pending += reads.get(x, ())
    return found
