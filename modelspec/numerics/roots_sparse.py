"""Newton's method for a large sparse system whose unknowns have floors, as the rates of a structured population do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import TINY
from modelspec.numerics.roots_search import ROOT_RESIDUAL

NO_GROUP = -1
_MOST_STEPS = 60  # towards a double root, each halves the distance
_LARGEST_DENSE = 120  # rows, up to which a dense solve is the quicker
_DAMPING = 1e-12  # of an equation's steepest slope: it serves a singular system, and is too slight to change another
_LEAST_SHRINKING, _MOST_SHRINKING = 0.1, 1e-8  # for a step that would cross a floor, and one that would cancel onto it
_MOST_GROWTH = 10  # of a group's total in one step
_DIED_OUT = 1e-9  # of a group's total at the start
_OUTWARD = 1e-6  # of the size of its terms: a rate at the floor that is negative beyond the error of extrapolating it
_SINGULAR = 1e-8  # the smallest singular value, of slopes that are scaled to about 1
_STEP_OFF, _COME_BACK = 0.01, 1e-3  # relative distances from a singular root


@dataclass(frozen=True)
class SparseMatrix:
    """Square, with one entry for each place that is not always zero."""

    size: int
    rows: Array
    columns: Array
    entries: Array

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, (self.rows, self.columns), self.entries)
        return matrix

    def diagonal(self) -> Array:
        return np.bincount(self.rows, self.entries * (self.rows == self.columns), self.size)

    def solve(self, right: Array) -> Array:
        """NaN if it is singular."""
        try:
            if self.size <= _LARGEST_DENSE:
                return np.linalg.solve(self.dense(), right)
            from scipy.sparse import csc_array  # slow to import
            from scipy.sparse.linalg import splu

            matrix = csc_array((self.entries, (self.rows, self.columns)), (self.size, self.size))
            return np.asarray(splu(matrix).solve(right))
        except (np.linalg.LinAlgError, RuntimeError):
            return np.full(self.size, np.nan)


@dataclass(frozen=True)
class FlooredProblem:
    """Each equation belongs to the unknown of its index.

    The equations of a group vanish with its unknowns. They are solved per head, that is divided by the group's total,
    so that Newton's method is not drawn to that root.
    """

    linearise: Callable[[Array], tuple[Array, SparseMatrix]]
    sizes: Callable[[Array], Array]  # of each equation's terms
    floors: Array
    can_hold: Array  # whether an unknown may rest on its floor with a negative residual
    groups: Array  # the number of each unknown's, or NO_GROUP
    scales: Array  # the usual size of each unknown

    def heights(self, x: Array) -> Array:
        return np.where(np.isfinite(self.floors), x - self.floors, np.inf)

    def spans(self, x: Array) -> Array:
        heights = self.heights(x)
        return np.where(
            np.isfinite(heights), np.where(heights > 0, heights, self.scales), np.maximum(abs(x), self.scales)
        )

    def totals(self, x: Array) -> Array:
        """That of each unknown's group."""
        is_grouped = self.groups != NO_GROUP
        sums = np.bincount(self.groups[is_grouped], self.heights(x)[is_grouped], self.groups.max() + 2)
        return np.where(is_grouped, sums[self.groups], np.inf)


@dataclass(frozen=True)
class FlooredRoot:
    x: Array
    is_held: Array


def root_from(problem: FlooredProblem, start: Array) -> tuple[FlooredRoot | None, int]:
    """Also the steps that were taken. A group that starts on its floor stays there, and so does one that dies out."""
    x, first_totals, was_root = start, problem.totals(start), False
    for count in range(1, _MOST_STEPS + 1):
        x = np.where(problem.totals(x) < _DIED_OUT * first_totals, problem.floors, x)
        (residuals, slopes), sizes = problem.linearise(x), problem.sizes(x)
        is_held = problem.can_hold & (problem.heights(x) == 0) & (residuals < -ROOT_RESIDUAL * sizes)
        is_free = ~is_held & (problem.totals(x) > 0)
        is_root = (is_held | (np.abs(residuals) <= ROOT_RESIDUAL * sizes + _reach(slopes, x))).all()
        if is_root and (was_root or not residuals[is_free].any()):  # one step more gains the last digits
            return FlooredRoot(x, is_held), count
        step = _step(problem, x, residuals, slopes, is_free)
        if not np.isfinite(step).all():
            return (FlooredRoot(x, is_held) if is_root else None), count
        at_floor = residuals - slopes.diagonal() * problem.heights(x)
        x, was_root = _advanced(problem, x, step, problem.can_hold & (at_floor < -_OUTWARD * sizes)), is_root
    return None, _MOST_STEPS


def _reach(slopes: SparseMatrix, x: Array) -> Array:
    """How much the last place of the unknowns moves each residual."""
    moves = np.nan_to_num(np.abs(slopes.entries * x[slopes.columns]), posinf=0)
    return np.asarray(np.finfo(float).eps * np.bincount(slopes.rows, moves, slopes.size))


def _scaled(problem: FlooredProblem, x: Array, slopes: SparseMatrix, is_free: Array) -> tuple[SparseMatrix, Array]:
    """The slopes by relative changes, with each row divided by its steepest; and those divisors.

    The row of an unknown that is not free says only that it stays.
    """
    kept = is_free[slopes.rows] & is_free[slopes.columns]
    rows, columns = slopes.rows[kept], slopes.columns[kept]
    entries, steepest, diagonal = (
        slopes.entries[kept] * problem.spans(x)[columns],
        np.full(len(x), TINY),
        np.arange(len(x)),
    )
    np.maximum.at(steepest, rows, np.abs(entries))
    entries = np.concatenate([entries / steepest[rows], np.where(is_free, -_DAMPING, 1)])
    return SparseMatrix(len(x), np.append(rows, diagonal), np.append(columns, diagonal), entries), steepest


def _step(problem: FlooredProblem, x: Array, residuals: Array, slopes: SparseMatrix, is_free: Array) -> Array:
    """The relative change of each group's total is one more unknown, which keeps the matrix sparse."""
    matrix, steepest = _scaled(problem, x, slopes, is_free)
    residuals, spans = np.where(is_free, residuals / steepest, 0), problem.spans(x)
    members = np.flatnonzero(is_free & (problem.groups != NO_GROUP))
    borders, extra = len(x) + problem.groups[members], len(x) + np.arange(problem.groups.max() + 1)
    bordered = SparseMatrix(
        len(x) + len(extra),
        np.concatenate([matrix.rows, members, borders, extra]),
        np.concatenate([matrix.columns, borders, members, extra]),
        np.concatenate(
            [matrix.entries, -residuals[members], (spans / problem.totals(x))[members], -np.ones(len(extra))]
        ),
    )
    changes, growths = np.split(bordered.solve(np.append(-residuals, 0 * extra)), [len(x)])
    return np.asarray(spans * changes * _MOST_GROWTH / growths.max(initial=_MOST_GROWTH))


def _advanced(problem: FlooredProblem, x: Array, step: Array, points_outward: Array) -> Array:
    """An unknown comes down to its floor by factors, unless its rate would hold it there."""
    heights = problem.heights(x)
    least = _MOST_SHRINKING * heights
    shrunk = np.where(heights + step > -least, least, np.where(points_outward, 0, _LEAST_SHRINKING * heights))
    return np.where(heights + step < least, problem.floors + shrunk, x + step)


def neighbour_on_continuum(problem: FlooredProblem, root: FlooredRoot) -> FlooredRoot | None:
    """Step off a singular root along its flat direction. Newton comes back to it, unless it is on a continuum."""
    matrix, is_free = _slopes_at(problem, root)
    way = matrix.solve(np.random.default_rng(0).uniform(-1, 1, len(root.x)) * is_free)
    if not np.abs(way).max() * _SINGULAR > 1:
        return None
    spans = problem.spans(root.x)
    back, _ = root_from(problem, root.x + _STEP_OFF * spans * way / np.abs(way).max())
    return back if back and np.abs((back.x - root.x) / spans).max() > _COME_BACK else None


def flat_directions(problem: FlooredProblem, root: FlooredRoot) -> int:
    return int((np.linalg.svd(_slopes_at(problem, root)[0].dense(), compute_uv=False) < _SINGULAR).sum())


def _slopes_at(problem: FlooredProblem, root: FlooredRoot) -> tuple[SparseMatrix, Array]:
    is_free = problem.heights(root.x) > 0
    return _scaled(problem, root.x, problem.linearise(root.x)[1], is_free)[0], is_free
