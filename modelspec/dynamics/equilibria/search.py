"""The numerical search for roots, applied to formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr, S, Symbol

from modelspec.model.evaluation import Evaluator, stacked
from modelspec.numerics.arrays import Array
from modelspec.numerics.roots_search import RootProblem, RootSheet, SearchPlan, search
from modelspec.numerics.roots_sparse import SparseMatrix
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import SEARCH_NOISE, Point, mp
from modelspec.symbolic.roots import RootFamily, RootSet

_WORK = 4e6  # operations in one step of Newton's method from all the starts
_FEWEST_STARTS, _STARTS_PER_UNKNOWN, _MOST_STARTS = 40, 1500, 8000
_COST = 4e5  # of a search in one unknown
_BRIEF_STARTS, _BRIEF_COST, _BRIEF_STEPS = 1 / 10, 1 / 4, 50
_MOST_SAMPLES = 48  # of a continuum
USUAL_SHARE = 0.5  # of a slide: the only unknowns that are not states
Constants = Mapping[Symbol, float] | None


@dataclass(frozen=True)
class Effort:
    """A brief search is one of several that share a job, each with starts of its own."""

    is_brief: bool = False
    seed: int = 0

    def cost(self, unknowns: int) -> float:
        """In the units of a `Budget`."""
        return float(_COST * unknowns**1.3 * (_BRIEF_COST if self.is_brief else 1))

    def plan(self, usual_starts: float) -> SearchPlan:
        if self.is_brief:
            return SearchPlan(int(max(_BRIEF_STARTS * usual_starts, _FEWEST_STARTS)), _BRIEF_STEPS, self.seed)
        return SearchPlan(int(max(usual_starts, _FEWEST_STARTS)), seed=self.seed)


@dataclass(frozen=True)
class Landscape:
    """Where roots are likely: each unknown's usual size, the sizes of the constants, and points worth starting from."""

    scales: Mapping[Symbol, float]
    span: tuple[float, float]
    hints: Sequence[Mapping[Symbol, float]] = ()


class Linearisation:
    """Formulas and their slopes, at a table of points with a column for each unknown. Other names are `constants`."""

    def __init__(self, formulas: Sequence[Expr], unknowns: Sequence[Symbol]) -> None:
        self._unknowns, self._count = unknowns, len(formulas)
        entries = Calculus().entries(formulas, unknowns)
        self.entries = list(entries.values())
        self._rows, self._columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
        self._formulas, self._with_slopes = Evaluator(formulas), Evaluator([*formulas, *self.entries])
        self.size = len(self._with_slopes)
        self.cost = self.size + len(unknowns) ** 3 / 30  # of a step of Newton's method

    def _named(self, x: Array, constants: Constants) -> dict[Symbol, Any]:
        return {**(constants or {}), **dict(zip(self._unknowns, np.ascontiguousarray(x.T), strict=True))}

    def __call__(self, x: Array) -> tuple[Array, Array]:
        values = stacked(self._with_slopes(self._named(x, None)), x[:, 0]).T
        slopes = np.zeros((len(x), self._count, len(self._unknowns)))
        slopes[:, self._rows, self._columns] = values[:, self._count :]
        return values[:, : self._count].copy(), slopes

    def values(self, x: Array, constants: Constants = None) -> Array:
        return stacked(self._formulas(self._named(x, constants)), x[:, 0]).T

    def sizes(self, x: Array) -> Array:
        return stacked(self._formulas.sizes(self._named(x, None)), x[:, 0]).T

    def at(self, point: Mapping[Symbol, float]) -> tuple[Array, Array]:
        """At a single point, which holds the constants too."""
        values, slopes = np.array(self._with_slopes(point), dtype=float), np.zeros((self._count, len(self._unknowns)))
        slopes[self._rows, self._columns] = values[self._count :]
        return values[: self._count], slopes

    # At a single point, of as many formulas as unknowns

    def sparse(self, x: Array, constants: Constants) -> tuple[Array, SparseMatrix]:
        values = np.array(self._with_slopes(self._named(x, constants)), dtype=float)
        return values[: self._count], self.matrix_of(values[self._count :])

    def sizes_at(self, x: Array, constants: Constants) -> Array:
        return np.array(self._formulas.sizes(self._named(x, constants)), dtype=float)

    def slope_sizes(self, x: Array, constants: Constants) -> SparseMatrix:
        return self.matrix_of(np.array(self._with_slopes.sizes(self._named(x, constants))[self._count :], dtype=float))

    def matrix_of(self, entries: Array) -> SparseMatrix:
        return SparseMatrix(self._count, self._rows, self._columns, entries)


def search_roots(
    formulas: Sequence[Expr],
    unknowns: Sequence[Symbol],
    pins: Mapping[Symbol, float],
    landscape: Landscape,
    effort: Effort,
) -> RootSet:
    """Some starts hold an unknown at its value in `pins`, in place of solving the equation of the same index."""

    def row(values: Mapping[Symbol, float], default: float = USUAL_SHARE) -> Array:
        return np.array([values.get(x, default) for x in unknowns])

    linearise = Linearisation(formulas, unknowns)
    equations = RootProblem(linearise, linearise.sizes, row(landscape.scales), landscape.span, row(pins, np.nan))
    usual = min(_WORK / linearise.cost, _STARTS_PER_UNKNOWN * len(unknowns), _MOST_STARTS)
    hints = np.reshape([*map(row, landscape.hints)], (-1, len(unknowns)))
    found = search(equations, hints, effort.plan(usual))
    return RootSet(
        noise=SEARCH_NOISE,
        points=[_point(unknowns, root) for root in found.roots],
        families=[family for sheet in found.sheets if (family := _family(sheet, formulas, unknowns))],
        has_multiple_root=found.has_multiple_root,
    )


def _point(unknowns: Sequence[Symbol], row: Array) -> Point:
    return dict(zip(unknowns, map(mp.mpf, row.tolist()), strict=True))


def _family(sheet: RootSheet, formulas: Sequence[Expr], unknowns: Sequence[Symbol]) -> RootFamily | None:
    """An equation that is flat but not identically zero only seems to vanish, as exp(-x) does far out."""
    zeros = {x: S.Zero for x, value in zip(unknowns, sheet.points.x[0], strict=True) if value == 0}
    left, pinned = replaced(formulas, zeros), np.flatnonzero(sheet.points.pinned[0])
    live = [index for index, formula in enumerate(left) if formula != 0 and index not in pinned]
    real = sheet.points.x[~sheet.is_flat[:, live].any(axis=1)]
    samples = tuple(_point(unknowns, row) for row in real[:_MOST_SAMPLES])
    return RootFamily((*zeros, *(left[index] for index in live)), sheet.dimension, samples) if samples else None
