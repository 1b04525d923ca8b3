"""The slopes of rates at an equilibrium, in floats. On a switch or at 0/0 they are limits."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from sympy import Expr, Symbol

from modelspec.dynamics.equilibria.large import linearisation_of
from modelspec.dynamics.equilibria.surroundings import CLOSE
from modelspec.numerics.arrays import Array
from modelspec.symbolic.constants import ExactValues
from modelspec.symbolic.precise import Point, Precise, mp, scattered
from modelspec.symbolic.regimes import switches_in, without_fixed_switches

_BESIDE = 1e-8  # relative: well beyond the error of a root
_DECADES = 2  # over which the distances of the states at zero are spread, so that their ratios differ
_SAME_LIMIT, _NO_SLOPE = 1e-5, 1e-20  # of the size of a slope's terms, and what is left of one that vanishes at zero


class FloatSlopes:
    def __init__(self, changes: Sequence[Expr], states: Sequence[Symbol], values: ExactValues) -> None:
        self._states, self._values = states, values
        self._changes = without_fixed_switches(changes, values).formulas
        self._slopes = linearisation_of(self._changes, tuple(states))
        self._constants = {x: float(value) for x, value in values.precise.items()}

    def at(self, point: Point, held: Collection[Symbol]) -> tuple[Array, Array] | None:
        """Among the states that are not held, with the sizes of their terms. None where there are none."""
        x = np.array([float(point[state]) for state in self._states])
        is_free = np.array([state not in held for state in self._states])
        free = np.ix_(is_free, is_free)
        with np.errstate(all="ignore"):
            matrix = self._slopes.sparse(x, self._constants)[1].dense()[free]
            sizes = np.nan_to_num(self._slopes.slope_sizes(x, self._constants).dense()[free], posinf=0)
        if switches_in(self._changes) or not np.isfinite(matrix).all():
            if (limit := self._common_limit(point, is_free, sizes)) is None:
                return None
            matrix = matrix if np.allclose(matrix, limit, rtol=_SAME_LIMIT, atol=_SAME_LIMIT * sizes) else limit
        return matrix, np.maximum(sizes, np.abs(matrix))

    @cached_property
    def _precise(self) -> Precise:
        return Precise([*self._changes, *self._slopes.entries])

    def _common_limit(self, point: Point, is_free: Array, sizes: Array) -> Array | None:
        """On a switch or at 0/0, the slopes must be the same on two opposite sides, and the rates must not jump."""
        limits, count = [], len(is_free)
        for side in (1, -1):
            beside = {**self._values.precise, **self._beside(point, is_free, side)}
            rates, entries = np.split(np.array(self._precise(beside), dtype=float), [count])
            terms = np.array(self._precise.sizes(beside)[:count])
            if not (np.abs(rates) <= _SAME_LIMIT * terms + _NO_SLOPE)[is_free].all():
                return None
            limits.append(self._slopes.matrix_of(entries).dense()[np.ix_(is_free, is_free)])
        if not np.allclose(limits[0], limits[1], rtol=_SAME_LIMIT, atol=_SAME_LIMIT * sizes + _NO_SLOPE):
            return None
        return np.where(np.abs(limits[0]) > _NO_SLOPE, limits[0], 0)

    def _beside(self, point: Point, is_free: Array, side: int) -> Point:
        moved, states = dict(point), self._states
        for x, u, moves in zip(states, scattered(len(states), 1), is_free, strict=True):
            if moves and point[x]:
                moved[x] = point[x] * (1 + side * _BESIDE * (1 + u))
            elif moves:
                moved[x] = mp.mpf(CLOSE) * 10 ** (side * _DECADES * u)
        return moved
