"""On a threshold that attracts, a formula has the mean of its values on the two sides."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import Point, Precise
from modelspec.symbolic.regimes import Slide


class Thresholds:
    def __init__(self, slides: Sequence[Slide], states: Sequence[Symbol], constants: Mapping[Symbol, Expr]) -> None:
        self._shares, self._states = [slide.share for slide in slides], states
        levels = replaced((slide.level for slide in slides), constants)
        self._normals = Precise([entry for row in Calculus().jacobian(levels, states) for entry in row])

    def mean(self, evaluate: Callable[[Point], Sequence[Any]], point: Point, noise: float) -> Sequence[Any]:
        """Each side counts by its share of the time. The point holds the shares, and has that relative error."""
        if not self._shares:
            return evaluate(point)
        weighted = [[weight * value for value in evaluate(side)] for weight, side in self._sides(point, noise)]
        return [sum(column) for column in zip(*weighted, strict=True)]

    def _sides(self, point: Point, noise: float) -> Iterator[tuple[Any, Point]]:
        """A point just off the thresholds for each choice of their sides, with its weight."""
        normals = np.nan_to_num(self._normals.roughly(point)).reshape(len(self._shares), -1)
        spans = np.array([abs(float(point[x])) for x in self._states])
        for normal in normals:  # an absent species stays absent, unless no other can cross the threshold
            if not (normal * spans).any():
                spans[normal != 0] = 1
        normals = normals * spans
        crossings = np.linalg.pinv(normals / (np.abs(normals).max(axis=1, keepdims=True) + 1e-300))
        for signs in product((-1, 1), repeat=len(self._shares)):
            shares = (point[x] if sign > 0 else 1 - point[x] for x, sign in zip(self._shares, signs, strict=True))
            steps = zip(self._states, (noise**0.8 * spans * (crossings @ signs)).tolist(), strict=True)
            yield math.prod(shares), {**point, **{x: point[x] + step for x, step in steps}}
