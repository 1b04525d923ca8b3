"""The points at which equilibria change: what kind each is, and the formula of the parameter there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Expr, Pow, S, Symbol

from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL, Change
from modelspec.dynamics.branches.families import ALL_BUT_ZERO, CaseRoots
from modelspec.dynamics.branches.stretches import Point
from modelspec.model import Grid, Model
from modelspec.model.operators import HeldPower
from modelspec.model.printing import derived
from modelspec.numerics.arrays import Array
from modelspec.numerics.continuation import Axis
from modelspec.symbolic.budget import Budget
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.closed_forms import closed_form
from modelspec.symbolic.conditions import characteristic_coefficients
from modelspec.symbolic.forms import Arranger, replaced
from modelspec.symbolic.precise import SEARCH_NOISE, Precise, mp
from modelspec.symbolic.system import System

SWITCH = "switch"  # a branch meets a threshold or a bound
_SAME_POINT = 1e-6  # of the diagram
_POINT_NOISE = 1e-8  # the relative error of a located point
_ROUNDING = 1e-13  # and of its parameter, unless it is the end of a branch, which is found only by halving
_LONGEST_FORMULA, _MOST_STATES, _FORMULA_WORK = 120, 4, 1e6
_FAR, _NEAR = 0.3, 1e-4  # relative shifts of the states from a branch point
_NUDGE = 0.01  # and of the parameter
_WEAK_QUADRATIC = 0.1  # of the cubic term, at the near shift


@dataclass(frozen=True)
class SpecialPoint:
    type: str
    at: dict[str, float]
    state: dict[str, float]
    formula: Expr | None  # of the parameter's value
    period: float | None = None  # of the cycle that a Hopf point gives birth to
    grows: str | None = None  # "above" or "below": the side on which an oscillation grows
    spirals: str | None = None  # likewise the side of the spiral, where a node turns into one

    def data(self) -> dict[str, Any]:
        formula = None if self.formula is None else dict.fromkeys(self.at, derived(self.formula))
        return {**vars(self), "formula": formula}


class SpecialPoints:
    """Each is listed once, however many branches pass through it."""

    def __init__(self, system: System, grid: Grid, axes: Mapping[Symbol, Axis], linked: Mapping[Symbol, Expr]) -> None:
        """`linked` holds the formulas of the parameters that follow the grid's."""
        self._system, self._grid, self._axes, self._linked = system, grid, axes, linked
        self._parameter = Symbol(grid.name)
        self.found: list[SpecialPoint] = []
        self._sides: list[float] = []

    def point_of(self, family: CaseRoots, change: Change) -> Point:
        """With zero for what is within its error of zero."""
        point = family.point(change.place)
        noises = dict.fromkeys(self._system.states, SEARCH_NOISE)
        if self._grid.low <= 0:
            noises[self._parameter] = SEARCH_NOISE if change.kind == SWITCH else _ROUNDING
        return point | {x: np.float64(0) for x, noise in noises.items() if abs(point[x]) < noise * self._axes[x].knee}

    def add(self, family: CaseRoots, change: Change, side: float = 0) -> None:
        """`side` is the way along the parameter that a branch runs from its end at a switch."""
        point = self.point_of(family, change)
        if family.is_at_zero_over_zero(point):  # there is no Jacobian, so no eigenvalue crosses anything
            change = Change(SWITCH, change.place)
        kind = self._branch_point_kind(family, point) if change.kind == "transcritical" else change.kind
        state = {x.name: float(point[x]) for x in self._system.states}
        new = SpecialPoint(
            kind,
            {self._grid.name: float(point[self._parameter])},
            state,
            None,
            grows=change.grows,
            spirals=change.spirals,
        )
        twin = next((k for k, old in enumerate(self.found) if self._are_same(old, new)), None)
        if twin is None:
            period = _period(family, change.place) if kind == "hopf" else None
            self.found.append(replace(new, period=period, formula=self._formula(kind, family, point)))
            self._sides.append(side)
        elif side and self._sides[twin] == side:  # two equilibria meet at a corner, and vanish
            self.found[twin] = replace(self.found[twin], type="fold")

    def _are_same(self, a: SpecialPoint, b: SpecialPoint) -> bool:
        first, second = a.at | a.state, b.at | b.state
        gaps = (axis.place(first[x.name]) - axis.place(second[x.name]) for x, axis in self._axes.items())
        return a.type == b.type and all(abs(gap) < _SAME_POINT for gap in gaps)

    def _branch_point_kind(self, family: CaseRoots, point: Point) -> str:
        """A pitchfork lacks the quadratic term of the normal form, and a line of equilibria lacks them all."""
        if family.case.slides:  # the motion along a threshold has no such form here
            return "transcritical"
        origin, value = np.array([point[x] for x in family.states]), point[self._parameter]
        scales = np.array([max(self._axes[x].knee, abs(point[x])) for x in family.states])

        def jacobian(shift: Array, nudge: float = 0) -> Array:
            states = dict(zip(family.states, origin + shift * scales, strict=True))
            slopes = family.jacobian({**point, **states, self._parameter: value + nudge})
            return np.asarray(slopes * scales / scales[:, None])

        lefts, _, rights = np.linalg.svd(np.nan_to_num(jacobian(np.full(len(scales), ALL_BUT_ZERO))))
        left, right = lefts[:, -1], rights[-1]
        far, nudge = _FAR * right, _NUDGE * (abs(value) or self._axes[self._parameter].knee)
        if np.linalg.norm(jacobian(far) @ far) < SEARCH_NOISE * np.linalg.norm(jacobian(far, nudge) @ far):
            return "degenerate"
        if self._system.model.is_large and not origin.all():  # under a drift, the two vectors are all but orthogonal
            return "transcritical"
        here, ahead, behind = (jacobian(shift * right) @ right for shift in (ALL_BUT_ZERO, _NEAR, -_NEAR))
        quadratic, cubic = left @ (ahead - behind), left @ (ahead + behind - 2 * here)
        noise = _POINT_NOISE * np.linalg.norm(ahead - behind)
        return "pitchfork" if abs(quadratic) < _WEAK_QUADRATIC * abs(cubic) + noise else "transcritical"

    def _formula(self, kind: str, family: CaseRoots, point: Point) -> Expr | None:
        """The parameter's value at the change, in terms of the other parameters."""
        case = family.case
        rests_on_lags = bool(self._system.lagged) and kind in ("hopf", "neimark-sacker", "flip", NODE_SPIRAL)
        if case.slides or len(case.changes) > _MOST_STATES or rests_on_lags:
            return None
        changes = replaced(case.changes.values(), self._linked)
        zeros = {**case.fixed, **dict.fromkeys(family.absent, S.Zero)}
        precise = {x: mp.mpf(value) for x, value in {**self._system.values.precise, **point}.items()}
        if kind == SWITCH:
            levels = replaced(replaced((need.level for need in case.requirements), self._linked), zeros)
            values = Precise(levels).cleaned(precise, _POINT_NOISE)
            conditions = [level for level, value in zip(levels, values, strict=True) if value == 0]
        else:
            conditions = _conditions(
                kind, [replaced(row, zeros) for row in Calculus().jacobian(changes, family.states)]
            )
        if not conditions:
            return None
        equations = [*replaced(changes, zeros), *conditions]
        solution = closed_form(equations, family.variables, precise, _POINT_NOISE, Budget(_FORMULA_WORK))
        formula = (solution or {}).get(self._parameter)
        return None if formula is None or formula.has(*family.variables) else _if_short(formula, self._system.model)


def _period(family: CaseRoots, place: Array) -> float | None:
    if (values := family.eigenvalues(place)) is None:
        return None
    crossing = min(values[values.imag > 0], key=lambda value: abs(value.real))
    return float(2 * np.pi / crossing.imag)


def _conditions(kind: str, jacobian: list[list[Expr]]) -> list[Expr]:
    """What is zero at a point of this kind, if that is known. The Jacobian of a map is less the identity."""
    a = characteristic_coefficients(jacobian)
    match kind, len(a):
        case "hopf", 2:
            return [a[0]]
        case "hopf", 3:
            return [a[0] * a[1] - a[2]]
        case "neimark-sacker", 2:
            return [a[0] - a[1]]
        case _, 2 if kind == NODE_SPIRAL:
            return [a[0] ** 2 - 4 * a[1]]
        case "flip", size:
            return [sum(c * (-2) ** (size - k) for k, c in enumerate([1, *a]))]
        case "fold" | "transcritical" | "pitchfork" | "degenerate", _:
            return [a[-1]]
    return []


def _if_short(formula: Expr, model: Model) -> Expr | None:
    formula = formula.replace(lambda node: node.func in (Pow, HeldPower) and node.args[0] == 0, lambda _: S.Zero)
    arranged = Arranger(model)(formula if formula.free_symbols else formula.expand())
    return arranged if len(derived(arranged)) <= _LONGEST_FORMULA else None
