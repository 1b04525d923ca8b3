"""A root of the search, refined by Newton's method with hundreds of digits.

In floats, `(1 - x)*exp(y)` is all rounding where y is large, and any residual passes for noise. Newton's correction
is not fooled: without rounding, it is small only where a root is near.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from modelspec.model.trees import needed
from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import iterated, precise_step
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.precise import EXACT_NOISE, SEARCH_NOISE, Point, Precise, deep, mp

_DEEP_NOISE = deep.mpf("1e-380")
_MOST_STEPS = 12
_CONVERGED = 1e-50  # a step, relative to the start. The error after it is about its square.
_BESIDE_MULTIPLE_ROOT = 1e-4  # the longest last step: floats place a fourfold root no better


@dataclass(frozen=True)
class Polished:
    point: Point
    noise: float


class Polisher:
    def __init__(self, equations: Sequence[Expr], unknowns: Sequence[Symbol], constants: Mapping[Symbol, Expr]) -> None:
        """`constants` holds the formula of each other name, so that no rounding of theirs is taken over."""
        self._unknowns = unknowns
        self._constants: dict[Symbol, Any] = {}
        for symbol in needed(equations, constants):
            (self._constants[symbol],) = Precise([constants[symbol]], deep)(self._constants)
        self._residuals = Precise(equations, deep)
        self._slopes = Precise([entry for row in Calculus().jacobian(equations, unknowns) for entry in row], deep)

    def __call__(self, start: Point) -> Polished | None:
        """The root to which Newton's method goes from the start, if there is one. A coordinate at zero stays there."""
        origin = np.array([deep.mpf(start[x]) for x in self._unknowns])
        found = iterated(
            lambda ratios: self._step(origin, ratios), np.full(len(origin), deep.one), _CONVERGED, _MOST_STEPS
        )
        if found.is_stranded:  # on the edge of a formula's domain there is no slope, and nothing is learnt
            return None if found.steps else Polished(start, SEARCH_NOISE)
        first, last = found.lengths[0], found.lengths[-1]
        has_converged = last < _CONVERGED
        # Towards a multiple root, the steps shrink only by a constant factor.
        if not (has_converged or last < min(first / 2, _BESIDE_MULTIPLE_ROOT)):
            return None
        point = self._point(origin * np.where(np.abs(found.point) < _CONVERGED, deep.zero, found.point))
        is_exact = has_converged and not any(self._residuals.cleaned(point, EXACT_NOISE))
        return Polished({x: mp.mpf(point[x]) for x in self._unknowns}, EXACT_NOISE if is_exact else SEARCH_NOISE)

    def _point(self, values: Array) -> Point:
        return self._constants | dict(zip(self._unknowns, values, strict=True))

    def _step(self, origin: Array, ratios: Array) -> Array | None:
        """In the ratios of the unknowns to their values at the origin. None where a formula or a slope has no value."""
        point, moves, step = self._point(origin * ratios), origin != 0, np.full(len(origin), deep.zero)
        residuals = np.array(self._residuals.cleaned(point, _DEEP_NOISE))
        if moves.any() and any(residuals):
            slopes = np.reshape(self._slopes.cleaned(point, _DEEP_NOISE), (len(residuals), -1))[:, moves]
            if not all(map(deep.isfinite, (*residuals, *slopes.flat))):
                return None
            step[moves] = precise_step(residuals, slopes * origin[moves], deep)
        return step
