"""An array as a reader takes it in: by its total, and by its profile along one dimension.

A total goes by a name of its own, `total N`, which `phrases`, `Names` and the figures take like any other.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Add, Expr, Symbol

from modelspec.diagnostics import Problems
from modelspec.model import Model
from modelspec.model.arrays import Dimension, IndexedName, array_name, by_array
from modelspec.model.records import Quantity
from modelspec.model.trees import as_written
from modelspec.spec.nodes import Scalar
from modelspec.spec.scope import Scope
from modelspec.units import unit_label

TOTAL = "total "
_MOST_SHOWN_APART = 4  # named elements, such as zones or species
_MOST_ITEMISED = 12  # named elements that have a row each in a table


def is_summed(array: IndexedName) -> bool:
    return array.size > _MOST_SHOWN_APART or not all(dimension.names for dimension in array.dimensions)


def summed_arrays(model: Model) -> list[IndexedName]:
    """Those of the states."""
    arrays = (model.notation.arrays.get(name) for name in model.species)
    return [array for array in arrays if array and is_summed(array)]


def shown_name(name: str, model: Model) -> str:
    """`total N` for `N` or `N[3]`, if that array is summed. Any other name is its own."""
    array = model.notation.arrays.get(array_name(name))
    return TOTAL + array.name if array and is_summed(array) else name


def groups(names: Iterable[str], model: Model) -> dict[str, list[str]]:
    """By the name under which they are shown."""
    found: dict[str, list[str]] = {}
    for array, members in by_array(names).items():
        shown = shown_name(array, model)
        found |= {name: [name] for name in members} if shown == array else {shown: members}
    return found


def shown_states(model: Model) -> list[str]:
    return list(groups((state.name for state in model.states), model))


def totals(values: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """The values may be numbers or numpy arrays."""
    return {shown: sum(values[name] for name in members) for shown, members in groups(values, model).items()}


def itemised(values: Mapping[str, float], model: Model) -> dict[str, float]:
    """For the rows of a table: the totals, each after its elements if those have names and are not too many."""
    rows: dict[str, float] = {}
    for shown, members in groups(values, model).items():
        if shown.startswith(TOTAL) and is_itemised(model.notation.arrays[shown.removeprefix(TOTAL)]):
            rows |= {name: values[name] for name in members}
        rows[shown] = sum(values[name] for name in members)
    return rows


def is_itemised(array: IndexedName) -> bool:
    return array.size <= _MOST_ITEMISED and all(dimension.names for dimension in array.dimensions)


def repeated_totals(model: Model) -> set[str]:
    """The outputs that are no more than the total of a stock or of its harvest, which is shown anyway."""
    taken = (name for state in model.harvested for name in (state.yield_name, state.catch_name))
    columns = groups((*(state.name for state in model.states), *taken), model)
    sums = [set(map(Symbol, members)) for shown, members in columns.items() if shown.startswith(TOTAL)]
    return {own.name for own in model.with_role("output") if set(Add.make_args(own.formula)) in sums}


def telling_outputs(values: Mapping[str, float], model: Model) -> dict[str, float]:
    """In a model with arrays, the other scalar outputs say which sums matter."""
    outputs = (own.name for own in model.with_role("output") if own.name == array_name(own.name))
    repeated = repeated_totals(model)
    return {x: values[x] for x in outputs if x in values and x not in repeated} if model.notation.arrays else {}


def with_totals(formula: Expr, model: Model) -> Expr:
    """A sum in which all the elements of an array stand alike has their total in their place."""
    terms = list(Add.make_args(formula))
    for array in summed_arrays(model):
        first, *others = map(Symbol, array.elements)
        weight = next((term / first for term in terms if term.has(first)), None)
        if weight is not None and (alike := {weight * x for x in (first, *others)}) <= set(terms):
            terms = [weight * Symbol(TOTAL + array.name), *(term for term in terms if term not in alike)]
    return as_written(Add, *terms) if len(terms) < len(Add.make_args(formula)) else formula


def quantity_of(name: str, model: Model) -> Quantity:
    """An array or its total has the unit and the description of its first element."""
    array = model.notation.arrays.get(name.removeprefix(TOTAL))
    declared = array.name if array else name
    every = (*model.columns, *model.parameters, *model.definitions)
    found = next((own for own in every if declared in (own.name, array_name(own.name))), None)
    if found is None:  # a measure goes by the text of its formula
        return Quantity(name=name, unit=unit_label(Scope.of(model, Problems()).formula(Scalar(name, None)), model))
    return Quantity(name=name, unit=found.unit, description=found.description)


@dataclass(frozen=True)
class Profile:
    """An array along one of its dimensions, summed over the others. Any further axes of `values` come after that."""

    array: IndexedName
    dimension: Dimension
    values: Any

    @property
    def shares(self) -> Any:
        with np.errstate(all="ignore"):
            return self.values / self.values.sum(axis=0)

    @property
    def mean_index(self) -> Any:
        """Such as the mean age. It is undefined where the array is empty."""
        return np.array(self.dimension.indices) @ self.shares


def profile_of(array: IndexedName, values: Mapping[str, Any]) -> Profile:
    """Along its longest dimension."""
    along = int(np.argmax(array.shape))
    stacked = np.array([values[name] for name in array.elements], dtype=float)
    shaped = stacked.reshape(*array.shape, *stacked.shape[1:])
    others = tuple(axis for axis in range(len(array.shape)) if axis != along)
    return Profile(array, array.dimensions[along], shaped.sum(axis=others))
