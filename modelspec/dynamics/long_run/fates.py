"""What is known of many runs once they have been followed, as arrays by member."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from modelspec.dynamics.long_run.verdicts import Averages
from modelspec.engine.batches import Array

EQUILIBRIUM = "equilibrium"
PERIODIC = "periodic"  # with the period of the seasons and events
CYCLE = "cycle"  # with a rhythm of its own
IRREGULAR = "irregular"  # chaos
DWINDLING = "dwindling"  # ever more slowly, to nothing
UNSETTLED = "unsettled"
FAILED = "failed"
UNBOUNDED = "a state grows without limit"  # as a failure

Controls = Mapping[str, Array]


@dataclass(frozen=True)
class Fates:
    """Each array ends with an axis by member. The averages are those of the last window."""

    kind: Array
    value: Array  # of the objective; NaN unless the run has settled
    error: Array  # its change since the window before
    end: Array  # of all that is carried
    mean: Array  # exactly 0 for a species that is lost, and NaN for a running total that goes on growing
    spread: Array
    yields: Array
    failure: Array  # in words, or empty
    scale: Array  # of each state: the largest of its start and its means
    time: Array  # on the model's clock, at `end`
    length: Array  # of the last window
    source: Array  # from which a run with memory is replayed. Any other has no rows here.

    @property
    def is_moving(self) -> Array:
        return np.isin(self.kind, [PERIODIC, CYCLE, IRREGULAR])

    @property
    def is_settled(self) -> Array:
        return np.asarray(self.is_moving | (self.kind == EQUILIBRIUM))

    @property
    def averages(self) -> Averages:
        return Averages(self.mean, self.spread)

    @property
    def states(self) -> Array:
        """At the end, without what else is carried."""
        return self.end[: len(self.mean)]

    def only(self, members: Array) -> Self:
        return replace(self, **{name: array[..., members] for name, array in self._arrays().items()})

    def one(self, member: int) -> Self:
        return self.only(np.array([member]))

    def joined(self, *others: Self) -> Self:
        parts = [part._arrays() for part in (self, *others)]
        return replace(self, **{name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]})

    def updated(self, members: Array, other: Self) -> Self:
        """With the other's fates for these members."""
        arrays = {name: array.copy() for name, array in self._arrays().items()}
        for name, array in arrays.items():
            array[..., members] = getattr(other, name)
        return replace(self, **arrays)

    def _arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def of_members(controls: Controls, members: Array) -> dict[str, Array]:
    return {name: values[members] for name, values in controls.items()}


def scales_of(states: Array) -> Array:
    """A state that is zero takes the size of the largest."""
    sizes, largest = np.abs(states), np.abs(states).max(axis=0)
    return np.where(sizes > 0, sizes, np.where(largest > 0, largest, 1))


def unevenly(size: int) -> Array:
    """A column of parts of 1, no two of them alike, since a run never leaves a line of symmetry."""
    return np.asarray(np.sqrt(np.arange(1, size + 1))[:, None] / size)


def beside(states: Array, part: float) -> Array:
    """Each is raised by at most that part of its scale. So a run stays on no unstable state, and the absent invade."""
    return np.asarray(states + part * unevenly(len(states)) * scales_of(states))
