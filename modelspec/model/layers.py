"""Many steps of one kind at once. The formulas of an array have few kinds, so its size then hardly matters."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Step(NamedTuple):
    """Slots hold values. Steps of one `kind` have the same function, which works on arrays element by element."""

    slot: int
    function: Callable[..., Any]
    parts: Sequence[int]
    kind: Hashable


@dataclass(frozen=True)
class Layer:
    """Steps of one kind, of which none needs another."""

    slots: NDArray[np.intp]
    function: Callable[..., Any]
    parts: NDArray[np.intp]  # a row for each argument


def layered(steps: Iterable[Step]) -> list[Layer]:
    """In an order in which they can be worked out, given that the steps are."""
    depths: dict[int, int] = {}
    groups: dict[tuple[int, Hashable, int], list[Step]] = {}
    for step in steps:
        depths[step.slot] = 1 + max(depths.get(part, 0) for part in step.parts)
        groups.setdefault((depths[step.slot], step.kind, len(step.parts)), []).append(step)
    return [
        Layer(np.array([step.slot for step in own]), own[0].function, np.array([step.parts for step in own]).T)
        for _, own in sorted(groups.items(), key=lambda group: group[0][0])
    ]


def work_out(layers: Iterable[Layer], values: NDArray[np.float64]) -> None:
    """`values` has a row for each slot, and is filled in."""
    for layer in layers:
        values[layer.slots] = layer.function(*values[layer.parts])
