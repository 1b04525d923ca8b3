"""Which states are populations, and which of them live or die together."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from sympy import S, Symbol

from modelspec.model import Model
from modelspec.model.arrays import by_array
from modelspec.model.trees import is_negative
from modelspec.numerics.arrays import Array
from modelspec.symbolic.forms import canonical, replaced

Groups = Mapping[str, Sequence[str]]  # the names of states, by the name of the whole
Level = TypeVar("Level", float, Array)


def species_of(model: Model) -> dict[str, list[str]]:
    """An array is one. A state that may be negative cannot die out; nor can a counter, which an event sets to zero."""
    counters = {change.name for event in model.events for change in event.set if change.formula == 0}
    counters &= {state.name for state in model.states if state.initial == 0}
    return by_array(state.name for state in model.states if not is_negative(state.floor) and state.name not in counters)


def stocks_of(model: Model) -> dict[str, list[str]]:
    """As the species, but the elements of a community are apart: once one of them is gone, no other brings it back."""
    equations = {state.name: state.equation for state in model.states}
    set_by_events = {change.name for event in model.events for change in event.set}

    def stands_alone(name: str) -> bool:
        without_it = replaced(canonical([equations[name]], model.defined), {Symbol(name): S.Zero})
        return name not in set_by_events and without_it == [0]

    stocks: dict[str, list[str]] = {}
    for species, names in species_of(model).items():
        is_community = len(names) > 1 and all(map(stands_alone, names))
        stocks |= {name: [name] for name in names} if is_community else {species: names}
    return stocks


def totals_of(groups: Groups, levels: Mapping[str, Level]) -> dict[str, Level]:
    return {whole: sum((levels[name] for name in others), levels[first]) for whole, (first, *others) in groups.items()}


def with_totals(levels: Mapping[str, Level]) -> dict[str, Level]:
    """With the total of each array as well, under its own name."""
    return {**levels, **totals_of(by_array(levels), levels)}
