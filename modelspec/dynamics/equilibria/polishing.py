"""A root of the search, refined by Newton's method with hundreds of digits.

In floats, `(1 - x)*exp(y)` is all rounding where y is large, and any residual passes for noise. Newton's correction
is not fooled: without rounding, it is small only where a root is near.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import flint
from sympy import Expr, Symbol

from modelspec.model.trees import needed
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.precise import EXACT_NOISE, SEARCH_NOISE, Point, Precise, deep, mp

_DEEP_NOISE = deep.mpf("1e-380")
_SOLVING_BITS = 2700  # twice the digits, since least squares squares the matrix
_DAMPING = "1e-700"  # serves a singular system, and is too slight to change any other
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
        point = self._constants | {x: deep.mpf(start[x]) for x in self._unknowns}
        spans = {x: abs(point[x]) for x in self._unknowns if point[x]}
        lengths: list[Any] = []
        while len(lengths) < _MOST_STEPS:
            step = self._correction(point, spans)
            if step is None:  # on the edge of a formula's domain there is no slope, and nothing is learnt
                return None if lengths else Polished(start, SEARCH_NOISE)
            point |= {x: point[x] + part * spans[x] for x, part in step.items()}
            lengths.append(max(map(abs, step.values()), default=0))
            if lengths[-1] < _CONVERGED:
                break
        # Towards a multiple root, the steps shrink only by a constant factor.
        has_converged = lengths[-1] < _CONVERGED
        if not (has_converged or lengths[-1] < min(lengths[0] / 2, _BESIDE_MULTIPLE_ROOT)):
            return None
        point |= {x: deep.zero for x, span in spans.items() if abs(point[x]) < _CONVERGED * span}
        is_exact = has_converged and not any(self._residuals.cleaned(point, EXACT_NOISE))
        return Polished({x: mp.mpf(point[x]) for x in self._unknowns}, EXACT_NOISE if is_exact else SEARCH_NOISE)

    def _correction(self, point: Point, spans: Mapping[Symbol, Any]) -> dict[Symbol, Any] | None:
        """Newton's step, in units of the spans. None where a formula or a slope has no value."""
        residuals = self._residuals.cleaned(point, _DEEP_NOISE)
        if not (spans and any(residuals)):
            return {}
        entries, rows = iter(self._slopes.cleaned(point, _DEEP_NOISE)), []
        for residual in residuals:
            slopes = {x: next(entries) for x in self._unknowns}
            row = [slopes[x] * span for x, span in spans.items()]
            if not all(map(deep.isfinite, (*row, residual))):
                return None
            if steepest := max(map(abs, row)):
                rows.append([entry / steepest for entry in (*row, -residual)])
        return dict(zip(spans, _least_squares(rows), strict=True)) if rows else {}


def _least_squares(rows: list[list[Any]]) -> list[Any]:
    """The last entry of each row is its right side."""
    with flint.ctx.workprec(_SOLVING_BITS):
        matrix, right = flint.arb_mat([row[:-1] for row in rows]), flint.arb_mat([row[-1:] for row in rows])
        normal = matrix.transpose() * matrix
        for k in range(normal.nrows()):
            normal[k, k] += flint.arb(_DAMPING)
        solution = normal.solve(matrix.transpose() * right, algorithm="approx")
        return [deep.mpf(entry.mid()) for entry in solution.entries()]
