"""Which states of a large model can be absent together. Its arrays suggest the sets, and its rates confirm them."""

from collections.abc import Callable, Iterator
from itertools import combinations, islice

import numpy as np

from modelspec.model import Model
from modelspec.numerics.arrays import Array
from modelspec.numerics.roots_sparse import NO_GROUP

_MOST_OF_A_KIND = 200  # of the sets that are tried

Inflows = Callable[[Array], Array]  # for each row of states that are absent: whether each has a positive rate


def populations(model: Model, may_vanish: Array, inflows: Inflows) -> Array:
    """The number of each state's population, or NO_GROUP. A population is a smallest set that stays empty if it is."""
    groups = np.full(len(model.states), NO_GROUP)
    closed = _without_inflow(np.array(list(_candidates(model))) & may_vanish, inflows)
    for members in sorted(closed, key=np.count_nonzero):
        if (new := members & (groups == NO_GROUP)).any():
            groups[new] = groups.max() + 1
    return groups


def _candidates(model: Model) -> Iterator[Array]:
    """Each state alone, each species and each pair of them, each slice of an array, and all states."""
    place = {state.name: k for k, state in enumerate(model.states)}
    everything = list(place.values())
    singles = [[k] for k in everything] if len(place) <= _MOST_OF_A_KIND else []
    species = {name: [place[state] for state in states] for name, states in model.species.items()}
    pairs = islice((a + b for a, b in combinations(species.values(), 2)), _MOST_OF_A_KIND)
    sets = (*singles, *species.values(), *pairs, *_slices(model, species), everything)
    return (np.isin(everything, own) for own in sets)


def _slices(model: Model, species: dict[str, list[int]]) -> Iterator[list[int]]:
    """The states at one element of one dimension, such as a patch: in each array, and in all that have it."""
    in_all: dict[tuple[str, int], list[int]] = {}
    for name, places in species.items():
        array = model.notation.arrays.get(name)
        for axis, dimension in enumerate(array.dimensions if array and array.size == len(places) else ()):
            for k in range(len(dimension) if len(dimension) <= _MOST_OF_A_KIND else 0):
                own = np.reshape(places, model.notation.arrays[name].shape).take(k, axis).ravel().tolist()
                in_all.setdefault((dimension.name, k), []).extend(own)
                yield own
    yield from in_all.values()


def _without_inflow(absent: Array, inflows: Inflows) -> Array:
    """The largest part of each row into which nothing flows."""
    absent = np.unique(absent, axis=0)
    unsettled = np.asarray(absent.any(axis=1))
    while unsettled.any():
        refilled = absent[unsettled] & inflows(absent[unsettled])
        absent[unsettled] &= ~refilled
        unsettled[unsettled] = refilled.any(axis=1)
    return absent


def faces(groups: Array, most: int) -> list[Array]:
    """Sets of absent populations: none and all first, then those with the fewest absent or the fewest present."""
    numbers = range(groups.max() + 1)
    chosen = (set(own) for size in range(len(numbers) // 2 + 1) for own in combinations(numbers, size))
    both_ways = (frozenset(side) for own in chosen for side in (own, set(numbers) - own))
    return [np.isin(groups, list(absent)) for absent in list(dict.fromkeys(islice(both_ways, 2 * most)))[:most]]
