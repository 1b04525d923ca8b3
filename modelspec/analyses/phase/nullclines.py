"""The curves on which a state does not change. Each factor of its rate is traced by itself, so no branch is lost."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from sympy import Expr, S, Symbol

from modelspec.dynamics.equilibria.search import Linearisation
from modelspec.model import Grid
from modelspec.model import operators as op
from modelspec.model.evaluation import Evaluator
from modelspec.model.printing import derived
from modelspec.model.trees import as_written, symbols_in
from modelspec.numerics.arrays import Array, runs_of
from modelspec.numerics.roots import TINY, newton_each
from modelspec.symbolic.budget import Budget, OverBudget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import Arranger, replaced
from modelspec.symbolic.polynomials import Ring, factored, tidied
from modelspec.symbolic.system import System

_GRID = np.linspace(-0.0031, 1.0029, 241)  # across the window, and over its edges so that those count
_PRECISION, _ROUNDING = 1e-9, 1e-14  # of the window
_MOST_STEPS = 5  # of Newton's method, which starts within a cell of a root
_ON_CURVE = 1e-7  # of the size of its terms: a factor that is this small on a curve is that curve's
_WORK = 1e6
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
        if np.any(np.abs(level(at)[0]) <= _ON_CURVE * level.sizes(at)[0] + TINY) and len(middles):
            formulas.append(_solved(factor, system))
    return Nullcline(tuple(curves), tuple(f for f in formulas if len(derived(f)) <= _LONGEST_FORMULA))


def _factors(change: Expr, states: Sequence[Symbol]) -> list[Expr]:
    factors = [change]
    with suppress(OverBudget, ZeroDivisionError):
        ring = Ring([change], Budget(_WORK))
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
            rest = tidied(factor - x * slope, Budget(_WORK))
            if system.values(slope) != 0 and x not in symbols_in(slope, rest):
                return as_written(op.Same, x, arrange(tidied(-replaced([rest], {x: S.Zero})[0] / slope, Budget(_WORK))))
    return as_written(op.Same, arrange(factor), S.Zero)


def _traced(level: Expr, states: Sequence[Symbol], window: Sequence[Grid]) -> Iterator[Array]:
    """A contour on a grid, which Newton's method then makes exact. Both work in units of the window's widths."""
    lows, widths = np.array([[grid.low, grid.high - grid.low] for grid in window]).T
    corner, linearise = lows / widths, Linearisation([level], states)

    def in_units(places: Array) -> tuple[Array, Array]:
        heights, slopes = linearise(places * widths)
        return heights, np.where(heights[:, :, None] == 0, 0, slopes * widths)  # at a root, no slope is needed

    mesh = np.stack(np.meshgrid(_GRID, _GRID), axis=-1) + corner
    heights = np.ma.masked_invalid(in_units(mesh.reshape(-1, 2))[0].reshape(len(_GRID), -1))
    for rough in contour_generator(mesh[..., 0], mesh[..., 1], heights, line_type="Separate").lines(0):
        with np.errstate(all="ignore"):
            places = newton_each(in_units, np.asarray(rough), _PRECISION, _MOST_STEPS)
        # Where the sign only jumps, at a pole or a threshold, Newton's method runs away or never settles.
        is_near = np.abs(places - rough) < 2 / len(_GRID)
        is_inside = np.abs(places - corner - 0.5) <= 0.5 + _PRECISION
        points = np.where(np.abs(places) < _ROUNDING, 0, places) * widths
        yield from (points[run] for run in runs_of((is_near & is_inside).all(axis=1)) if len(run) > 1)
