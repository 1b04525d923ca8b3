"""The curves on which a state does not change. Each factor of its rate is traced by itself, so no branch is lost."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from sympy import Expr, S, Symbol

from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.model import operators as op
from modelspec.model.evaluation import Evaluator
from modelspec.model.printing import derived
from modelspec.model.trees import as_written, symbols_in
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import Arranger, replaced
from modelspec.symbolic.polynomials import Ring, factored, tidied
from modelspec.symbolic.system import System

_CELLS = 241
_LONGEST_FORMULA = 120


@dataclass(frozen=True)
class Nullcline:
    curves: tuple[Array, ...]  # each a list of [x, y]
    formulas: tuple[Expr, ...]


def nullcline(system: System, index: int, window: Sequence[Grid]) -> Nullcline:
    states = system.states
    curves = [
        curve
        for factor in _factors(system.changes_at_values[index], states)
        for curve in _traced(factor, states, window)
    ]
    middles = np.array([curve[len(curve) // 2] for curve in curves]).reshape(-1, 2)
    formulas = []
    for factor in _factors(system.changes[index], states):
        level, at = Evaluator([system.values(factor)]), dict(zip(states, middles.T, strict=True))
        if np.any(np.abs(level(at)[0]) <= 1e-7 * level.sizes(at)[0] + 1e-300) and len(middles):
            formulas.append(_solved(factor, system))
    return Nullcline(tuple(curves), tuple(f for f in formulas if len(derived(f)) <= _LONGEST_FORMULA))


def _factors(change: Expr, states: Sequence[Symbol]) -> list[Expr]:
    factors = [change]
    with suppress(OverBudget, ZeroDivisionError):
        ring = Ring([change], Budget(1e6))
        top = ring.quotient(change)[0]
        factors = [] if top.is_zero() else [ring.formula(factor) for factor, _ in factored(top, ring.budget)[1]]
    # A power vanishes with its base, which unlike it changes sign there.
    factors = [factor.base if factor.is_Pow and factor.base.is_Symbol else factor for factor in factors]
    return [factor for factor in dict.fromkeys(factors) if set(symbols_in(factor)) & set(states)]


def _solved(factor: Expr, system: System) -> Expr:
    """As y = ... or x = ..., where the factor is linear in one of them."""
    arrange = Arranger(system.model)
    for x in reversed(system.states):
        slope = Calculus().slope(factor, x)
        with suppress(OverBudget, ZeroDivisionError):
            rest = tidied(factor - x * slope, Budget(1e6))
            if system.values(slope) != 0 and x not in symbols_in(slope, rest):
                return as_written(op.Same, x, arrange(tidied(-replaced([rest], {x: S.Zero})[0] / slope, Budget(1e6))))
    return as_written(op.Same, arrange(factor), S.Zero)


def _traced(level: Expr, states: Sequence[Symbol], window: Sequence[Grid]) -> Iterator[Array]:
    """A contour on a grid that overhangs the window, so that its edges count. Newton's method then makes it exact."""
    lows, widths = np.array([[grid.low, grid.high - grid.low] for grid in window]).T
    places = np.linspace(-0.0031, 1.0029, _CELLS)
    mesh = np.meshgrid(*(low + width * places for low, width in zip(lows, widths, strict=True)))
    both = Evaluator([level, *Calculus().jacobian([level], states)[0]])
    heights = np.ma.masked_invalid(both(dict(zip(states, mesh, strict=True)))[0] + 0 * mesh[0])
    for rough in contour_generator(mesh[0], mesh[1], heights, line_type="Separate").lines(0):
        points = np.array(rough, dtype=float)
        with np.errstate(all="ignore"):
            for _ in range(5):
                value, *slopes = np.broadcast_arrays(*both(dict(zip(states, points.T, strict=True))), points[:, 0])[:3]
                gradient = np.transpose(slopes) * widths
                step = (value / np.square(gradient).sum(axis=1))[:, None] * gradient
                points -= np.where(value[:, None] == 0, 0, step) * widths
            # Where the sign only jumps, at a pole or a threshold, Newton's method runs away or never settles.
            is_root = (np.abs((points - rough) / widths) < 2 / _CELLS).all(axis=1) & (
                (np.abs(step) < 1e-9).all(axis=1) | (value == 0)
            )
        points = np.where(np.abs(points) < 1e-14 * widths, 0, points)
        kept = is_root & (np.abs((points - lows) / widths - 0.5) <= 0.5 + 1e-9).all(axis=1)
        pieces = np.split(np.arange(len(points)), np.flatnonzero(np.diff(kept)) + 1)
        yield from (points[piece] for piece in pieces if kept[piece[0]] and len(piece) > 1)
