"""The named values of members that the kernel left sliding: their means over the two sides of the threshold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from modelspec.codegen.runtime.switches import Switches
from modelspec.engine.batches import Array


class _OnOneSide(Switches):
    def __init__(self, numbers: Array, side: int, yields: Mapping[str, Array]) -> None:
        self._numbers, self._side, self._yields = numbers, side, yields

    def sign(self, number: int, level: Any) -> Any:
        return np.where(self._numbers == number, self._side, super().sign(number, level))

    def compare(self, number: int, a: Any, b: Any) -> Any:
        return np.where(self._numbers == number, self._side, super().compare(number, a, b))

    def taken(self, state: str, value: Any) -> Any:
        return self._yields.get(state, value)


def slide_means(model: Any, at: tuple[Any, ...], numbers: Array, shares: Array) -> dict[str, Array]:
    """`at` holds the time, the states and the parameters. What reads a yield reads its mean, as in the simulator."""

    def means(yields: Mapping[str, Array]) -> dict[str, Array]:
        lower, upper = (model.named_values(*at, _OnOneSide(numbers, side, yields)) for side in (-1, 1))
        return {x: np.where(a == upper[x], a, a + shares * (upper[x] - a)) for x, a in lower.items()}

    first = means({})
    return means({state: first[f"yield_{state}"] for state in model.harvested})
