"""Which states are populations, and which of them live or die together."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import TypeVar

from sympy import S, Symbol

from modelspec.model import Model
from modelspec.model.arrays import IndexedName, by_array, element_name
from modelspec.model.delays import at_rest
from modelspec.model.trees import is_negative
from modelspec.numerics.arrays import Array
from modelspec.symbolic.forms import canonical

Groups = Mapping[str, Sequence[str]]  # the names of states, by the name of the whole
Level = TypeVar("Level", float, Array)


def species_of(model: Model) -> dict[str, list[str]]:
    """An array is one. A state that may be negative cannot die out; nor can a counter, which an event sets to zero."""
    counters = {change.name for event in model.events for change in event.set if change.formula == 0}
    counters &= {state.name for state in model.states if state.initial == 0}
    return by_array(state.name for state in model.states if not is_negative(state.floor) and state.name not in counters)


def stocks_of(model: Model) -> dict[str, list[str]]:
    """As the species, but the members of a community are apart: once one of them is gone, no other brings it back.

    A member is an element, or a slice such as `B[skate,area]`.
    """
    model = model.rewritten(at_rest) if model.has_delays else model  # what is gone has no past left, in the end
    formulas = {state.name: [state.equation] for state in model.states}
    for change in (change for event in model.events for change in event.set if change.name in formulas):
        formulas[change.name].append(change.formula)

    def stays_empty(names: Sequence[str]) -> bool:
        meanings = model.defined | dict.fromkeys(map(Symbol, names), S.Zero)
        return not any(own != 0 for own in canonical((f for name in names for f in formulas[name]), meanings))

    stocks: dict[str, list[str]] = {}
    for species, names in species_of(model).items():
        array = model.notation.arrays.get(species)
        divisions = _divisions(array) if array and 1 < array.size == len(names) else ()
        stocks |= next((own for own in divisions if all(map(stays_empty, own.values()))), {species: names})
    return stocks


def _divisions(array: IndexedName) -> Iterator[dict[str, list[str]]]:
    """Into slices, the finest first."""
    axes, all_labels = range(len(array.shape)), list(product(*(own.labels for own in array.dimensions)))
    for apart in (own for count in range(len(axes), 0, -1) for own in combinations(axes, count)):
        slices: dict[str, list[str]] = {}
        for name, labels in zip(array.elements, all_labels, strict=True):
            words = (labels[k] if k in apart else array.dimensions[k].name for k in axes)
            slices.setdefault(element_name(array.name, words), []).append(name)
        if len(slices) > 1:
            yield slices


def totals_of(groups: Groups, levels: Mapping[str, Level]) -> dict[str, Level]:
    return {whole: sum((levels[name] for name in others), levels[first]) for whole, (first, *others) in groups.items()}


def with_totals(levels: Mapping[str, Level]) -> dict[str, Level]:
    """With the total of each array as well, under its own name."""
    return {**levels, **totals_of(by_array(levels), levels)}
