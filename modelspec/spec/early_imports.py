"""Version 0.1.0 imported SBML without marking the species. Its specs still show which states reactions change."""

from dataclasses import replace

from modelspec.model import Model
from modelspec.model.trees import is_negative, symbols_in
from modelspec.spec.nodes import Table

_MARK = "-inf   # SBML has no bound at zero"  # how it wrote `default_min`


def with_species_marked(model: Model, tree: Table) -> Model:
    """In such a spec the definitions are the reactions. A species that only a rule changes cannot be told."""
    default_min = tree.get("default_min")
    span = default_min and default_min.span
    if not (span and span.source.text.startswith(_MARK, span.start)):
        return model
    reactions = {definition.symbol for definition in model.with_role("definition")}
    states = []
    for state in model.states:
        is_unsaid = tree.table("states").table(state.name).get("species") is None
        reacts = not reactions.isdisjoint(symbols_in(state.equation))
        is_species = is_unsaid and reacts and not is_negative(state.initial)
        states.append(replace(state, is_species=True) if is_species else state)
    return replace(model, states=tuple(states))
