"""Every comparison, min, max, abs, floor and mod that moves in a run goes through a `switch`, under its own number.

That lets the solver freeze each on one side for a step, so the rates are smooth, and watch its level for the crossing.
"""

from typing import Any

import numpy as np

from modelspec.codegen.runtime.records import Array
from modelspec.model.decimals import compare, floor, mod


class Switches:
    """The formulas as they are written."""

    def sign(self, number: int, level: Any) -> Any:
        return np.sign(level)

    def floor(self, number: int, level: Any) -> Any:
        return floor(level)

    def compare(self, number: int, a: Any, b: Any) -> Any:
        return compare(a, b)

    def ceil(self, number: int, a: Any) -> Any:
        return -self.floor(number, -a)

    def abs(self, number: int, a: Any) -> Any:
        return np.abs(a)

    def min(self, number: int, a: Any, b: Any) -> Any:
        return np.minimum(a, b)

    def max(self, number: int, a: Any, b: Any) -> Any:
        return np.maximum(a, b)

    def mod(self, number: int, a: Any, b: Any) -> Any:
        return mod(a, b)

    def taken(self, state: str, value: Any) -> Any:
        return value


class ByMode(Switches):
    """Every switch in terms of `sign` and `floor`, whose value is its mode."""

    def compare(self, number: int, a: Any, b: Any) -> Any:
        return self.sign(number, a - b)

    def abs(self, number: int, a: Any) -> Any:
        return self.sign(number, a) * a

    def min(self, number: int, a: Any, b: Any) -> Any:
        side = self.compare(number, a, b)
        return np.where(side <= 0, a, b) + 0 * side  # the last term passes a NaN on

    def max(self, number: int, a: Any, b: Any) -> Any:
        side = self.compare(number, a, b)
        return np.where(side >= 0, a, b) + 0 * side

    def mod(self, number: int, a: Any, b: Any) -> Any:
        return a - b * self.floor(number, a / b)


class Frozen(ByMode):
    """Each switch keeps the given mode (a sign, or a whole number), and its level is noted."""

    def __init__(self, modes: Array) -> None:
        self.modes = modes
        self.levels: list[Any] = [0.0] * len(modes)

    def sign(self, number: int, level: Any) -> Any:
        self.levels[number] = level
        return self.modes[number]

    floor = sign


class Sliding(Frozen):
    """On a threshold, a yield is not that of either side, but what keeps the state there."""

    def __init__(self, modes: Array, yields: dict[str, Array]) -> None:
        super().__init__(modes)
        self.yields = yields

    def taken(self, state: str, value: Any) -> Any:
        return self.yields[state]


class Choosing(ByMode):
    """Each switch takes its natural mode, unless it is within its tolerance of a threshold. Then `sides` decides."""

    def __init__(self, tolerances: Array, sides: Array) -> None:
        self.tolerances, self.sides = tolerances, sides
        self.modes = np.zeros(sides.shape)
        self.offsets = np.zeros(sides.shape)

    def sign(self, number: int, level: Any) -> Any:
        return self._choose(number, level, np.sign(level), self.sides[number])

    def floor(self, number: int, level: Any) -> Any:
        nearest = np.round(level)
        return self._choose(number, level - nearest, np.floor(level), nearest - (self.sides[number] < 0))

    def _choose(self, number: int, offset: Any, natural: Any, on_threshold: Any) -> Any:
        self.offsets[number] = offset
        self.modes[number] = np.where(np.abs(offset) <= self.tolerances[number], on_threshold, natural)
        return self.modes[number]
