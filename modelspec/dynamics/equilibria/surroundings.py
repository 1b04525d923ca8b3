"""The points all round an equilibrium, which tell what its slopes tend to where they have no value of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Symbol

from modelspec.dynamics.equilibria.ledger import RestPoint
from modelspec.numerics.arrays import Array
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.precise import EXACT_NOISE, Point, Precise, mp, precise_value, scattered
from modelspec.symbolic.system import System

FLOAT_NOISE = 1e-12  # the relative error of a slope at a point that is known to the digits of a float
CLOSE, CLOSEST = "1e-30", "1e-3000"  # distances from zero: the first keeps 1 - exp(-x) alive, the second kills x^0.05
_BEYOND_EXACT, _BEYOND_SEARCHED = 1e-30, 1e-8  # relative distances from a coordinate, well beyond its own error
_NEIGHBOURS, _DECADES = 16, 3  # how many, and over what their distances are spread
_ASIDE, _CLOSING_IN = "1e-6", ("1e-20", "1e-30", "1e-40")  # relative distances from an equilibrium
_GROWTH = 1.1  # of a slope from each of those distances to the next: even log(x) grows by a third
_SAME_LIMIT = 1e-5  # of the size of a slope's terms
_LEAST_SLOPE = 1e-6  # against which a vanishing one is judged, if its whole row or column vanishes
_NO_JUMP, _NO_RATE = 1e-6, 1e-20  # a rate beside the equilibrium: relative to its terms, and where those vanish too


@dataclass(frozen=True)
class Slopes:
    """The Jacobian over some of the states, the size of the terms of each entry, and their relative error."""

    matrix: list[list[Any]]
    sizes: Array
    noise: float


class Surroundings:
    """`free` holds the states that no bound holds, which are the only ones to be moved."""

    def __init__(self, system: System) -> None:
        self._states, rates = system.states, system.values.of_all(system.rates)
        self.changes = Precise(system.changes_at_values)
        self.jacobian = Precise([entry for row in Calculus().jacobian(rates, system.states) for entry in row])
        self.lower = {state: precise_value(bound, {}) for state, bound in system.lower.items()}

    def block(self, entries: Sequence[Any], free: list[Symbol]) -> list[list[Any]]:
        indices, count = [self._states.index(state) for state in free], len(self._states)
        return [[entries[i * count + j] for j in indices] for i in indices]

    def sizes(self, point: Point, free: list[Symbol]) -> Array:
        return np.array(self.block(self.jacobian.sizes(point), free))

    def neighbours(self, rest: RestPoint, free: list[Symbol], from_zero: str = CLOSE) -> list[Point]:
        """In opposite pairs, but not outside a bound that the equilibrium lies on."""
        points: list[Point] = []
        reach = _BEYOND_EXACT if rest.noise == EXACT_NOISE else _BEYOND_SEARCHED
        for seed in range(_NEIGHBOURS):
            point = dict(rest.point)
            for x, u in zip(free, scattered(len(free), seed // 2), strict=True):
                length = 10 ** (-_DECADES * (u * 37 % 1)) * (abs(point[x]) * reach or mp.mpf(from_zero))
                point[x] += length if point[x] == self.lower[x] or (u < 0.5) == seed % 2 else -length
            points.append(point)
        return points

    def common_limit(self, rest: RestPoint, free: list[Symbol]) -> tuple[Array, Array] | None:
        """Of the Jacobian from all sides, with the sizes of its terms."""
        if len(free) > 1 and self._has_unbounded_slope(rest, free):
            return None
        terms = self.sizes(self.neighbours(rest, free)[0], free)
        for from_zero in (CLOSE, CLOSEST):
            points = self.neighbours(rest, free, from_zero)
            limits = np.array([self.block(self.jacobian(point), free) for point in points], dtype=float)
            sizes = np.maximum(terms, np.abs(limits[0]))
            # An entry that vanishes with the distance is judged against its row and column.
            floor = FLOAT_NOISE * np.minimum.outer(sizes.max(axis=1), sizes.max(axis=0)).clip(_LEAST_SLOPE)
            if np.isfinite(limits).all() and (np.ptp(limits, axis=0) <= _SAME_LIMIT * sizes + floor).all():
                limit = np.where(np.abs(limits[0]) > floor, limits[0], 0)
                return (limit, sizes) if self._is_continuous(points, free) else None
        return None

    def _is_continuous(self, neighbours: list[Point], free: list[Symbol]) -> bool:
        indices = [self._states.index(state) for state in free]
        changes = np.array([self.changes(point) for point in neighbours], dtype=float)[:, indices]
        sizes = np.array([self.changes.sizes(point) for point in neighbours])[:, indices]
        return bool((np.abs(changes) <= _NO_JUMP * sizes + _NO_RATE).all())

    def _has_unbounded_slope(self, rest: RestPoint, free: list[Symbol]) -> bool:
        """y/sqrt(x) dies away along every ray to the origin. Only with y held off it does it grow as x comes in."""

        def moved(x: Symbol, distance: str) -> Any:
            return rest.point[x] + mp.mpf(distance) * (rest.point[x] or 1)

        # Upward for a coordinate at zero, and both ways for another, since sqrt(1 - x) has a value on one side only.
        ways = [(x, sign) for x in free for sign in (("", "-") if rest.point[x] else ("",))]
        aside = {x: moved(x, _ASIDE) for x in free}
        for x, sign in ways:
            points = ({**rest.point, **aside, x: moved(x, sign + distance)} for distance in _CLOSING_IN)
            slopes = (self.block(self.jacobian.cleaned(point, EXACT_NOISE), free) for point in points)
            far, nearer, nearest = (np.abs(np.array(matrix, dtype=float)) for matrix in slopes)
            if ((nearest > _GROWTH * nearer) & (nearer > _GROWTH * far)).any():
                return True
        return False
