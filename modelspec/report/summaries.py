"""What is drawn of a run's columns: a scalar as it is, and an array as its total or its extremes, and its profile."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from modelspec.engine.trajectory import PROMISED_ERROR, Trajectory
from modelspec.model import Model
from modelspec.model.arrays import Dimension, IndexedName, array_name, by_array
from modelspec.model.records import Quantity
from modelspec.report.totals import TOTAL, is_summed

_MOST_STRANDS = 4
_FEWEST_IN_A_PROFILE = 5  # elements of a parameter: a table shows fewer well enough


def default_columns(model: Model, states_only: bool = False) -> list[Quantity]:
    """A continuous harvest is shown as its yield, and one that events take as its running total."""
    if states_only:
        return list(model.states)
    pulsed = by_array(taken.name for event in model.events for taken in event.harvest)
    wanted = {s.catch_name if array_name(s.name) in pulsed else s.yield_name for s in model.harvested}
    wanted |= {quantity.name for quantity in (*model.states, *model.with_role("output"))}
    return [column for column in model.columns if column.name in wanted]


@dataclass(frozen=True, kw_only=True)
class Summary(Quantity):
    """One curve over time, for a whole array."""

    array: IndexedName
    operation: Literal["sum", "min", "max"] = "sum"

    @property
    def is_signed(self) -> bool:
        return self.operation != "sum"

    def of(self, values: Mapping[str, Any]) -> Any:
        return getattr(np, self.operation)([values[name] for name in self.array.elements], axis=0)


def summaries(columns: Sequence[Quantity], model: Model, runs: Sequence[Trajectory]) -> list[Quantity]:
    """Negative elements would cancel others in a total, so an array that has some gives its least and its greatest."""
    named, found = {column.name: column for column in columns}, list[Quantity]()
    for name, members in by_array(named).items():
        array, first = model.notation.arrays.get(name), named[members[0]]
        if array is None or not is_summed(array) or len(members) < array.size:
            found += [named[member] for member in members]
            continue
        total = Summary(name=TOTAL + name, unit=first.unit, description=first.description, array=array)
        if any(_goes_negative(array, run) for run in runs):
            found += [
                replace(total, name=f"min({name})", operation="min"),
                replace(total, name=f"max({name})", operation="max"),
            ]
        else:
            found.append(total)
    return found


def _goes_negative(array: IndexedName, run: Trajectory) -> bool:
    values = np.nan_to_num([run.series[name] for name in array.elements])
    return bool(values.min() < -PROMISED_ERROR * values.max())


def with_summaries(values: Mapping[str, Any], columns: Iterable[Quantity]) -> dict[str, Any]:
    """The values, and those of the summaries that can be made of them."""
    known = (own for own in columns if isinstance(own, Summary) and own.array.elements[0] in values)
    return {**values, **{own.name: own.of(values) for own in known}}


def has_profile(array: IndexedName, values: Mapping[str, float]) -> bool:
    """Whether an array of constants is worth a figure."""
    return max(array.shape) >= _FEWEST_IN_A_PROFILE and len({values[name] for name in array.elements}) > 1


@dataclass(frozen=True)
class Layout:
    """How an array is laid out in a plane: along its longest dimension, and apart by one other."""

    array: IndexedName
    along: int  # places among its dimensions
    apart: int | None

    @classmethod
    def of(cls, array: IndexedName, most_apart: float = _MOST_STRANDS) -> "Layout":
        along, *others = sorted(range(len(array.shape)), key=lambda place: -array.shape[place])
        return cls(array, along, next((place for place in others if array.shape[place] <= most_apart), None))

    @classmethod
    def in_full(cls, array: IndexedName) -> "Layout":
        """With a few strands if it can, and otherwise with many, which make a map."""
        few = cls.of(array)
        return cls.of(array, np.inf) if few.apart is None else few

    @property
    def is_map(self) -> bool:
        return len(self.strands) > _MOST_STRANDS

    @property
    def dimension(self) -> Dimension:
        return self.array.dimensions[self.along]

    @property
    def strands(self) -> list[str]:
        """The words for each curve of a profile. A lone one has none."""
        if self.apart is None:
            return [""]
        own = self.array.dimensions[self.apart]
        return list(own.names) or [f"{own.name} = {label}" for label in own.labels]

    @property
    def merged(self) -> list[str]:
        """The names of the dimensions that are left."""
        return [own.name for place, own in enumerate(self.array.dimensions) if place not in (self.along, self.apart)]

    def arranged(self, values: Mapping[str, Any]) -> Any:
        """By strand, by place along it, and by what is merged there. Any further axes of the values follow."""
        stacked = np.array([values[name] for name in self.array.elements])
        front = [self.along] if self.apart is None else [self.apart, self.along]
        moved = np.moveaxis(stacked.reshape(*self.array.shape, *stacked.shape[1:]), front, range(len(front)))
        return moved.reshape(len(self.strands), len(self.dimension), -1, *stacked.shape[1:])
