"""A followed curve of equilibria, cut into the stretches that a diagram shows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from sympy import Symbol

from modelspec.dynamics.branches.families import Roots
from modelspec.model import Grid
from modelspec.numerics.arrays import Array, runs_of
from modelspec.numerics.spectra import growth_rates
from modelspec.symbolic.precise import SEARCH_NOISE

Point = dict[Symbol, float]
Verdict = tuple[str, bool]  # the stability, and whether the point is feasible
_SLACK = 1e-3  # of the largest gap between two points, in a column in which they are level


@dataclass(frozen=True)
class Stretch:
    """A stretch of a branch along which its stability and its feasibility stay the same."""

    at: Array
    states: dict[str, Array]
    stability: str
    feasible: bool
    held: tuple[str, ...]

    def between_rows(self, name: str, at: Array) -> Array:
        """That column at other values of the parameter, and NaN beyond the ends."""
        order = np.argsort(self.at)
        return np.asarray(np.interp(at, self.at[order], self.states[name][order], np.nan, np.nan))


@dataclass(frozen=True)
class Followed:
    """A whole branch, as places among its roots. `joints` are those of its bifurcations."""

    roots: Roots
    path: Array
    verdicts: Sequence[Verdict]
    joints: Sequence[Array]
    is_feasible: Callable[[Array], bool] = lambda _: True


def stability_of(eigenvalues: Array, is_map: bool, noise: float = 0) -> str:
    growth = growth_rates(eigenvalues, is_map).max(initial=-np.inf)
    return "stable" if growth < -noise else "unstable" if growth > noise else "undetermined"


def stretches(
    family: Roots,
    states: Sequence[Symbol],
    grid: Grid,
    rows: list[tuple[Verdict, Point]],
    joints: list[Point],
    describe: Callable[[Array], Point],
) -> Iterator[Stretch]:
    """Neighbouring stretches meet at the bifurcation between them, which is one of the `joints`, or else halfway."""
    symbols = [Symbol(grid.name), *states]

    def as_table(points: list[Point]) -> Array:
        return np.array([[point[x] for x in symbols] for point in points]).reshape(-1, len(symbols))

    groups = [(key, as_table([point for _, point in group])) for key, group in groupby(rows, key=lambda row: row[0])]
    extents = np.ptp(np.nan_to_num(as_table([point for _, point in rows]), posinf=0, neginf=0), axis=0)
    meetings = [_meeting(a[-1], b[0], as_table(joints), extents) for (_, a), (_, b) in pairwise(groups)]
    for k, ((stability, feasible), table) in enumerate(groups):
        if feasible or not family.is_forced:
            joined = np.vstack([*meetings[max(k - 1, 0) : k], table, *meetings[k : k + 1]])
            for piece in _within_range(family, symbols, grid, joined, describe):
                columns = {x.name: column for x, column in zip(states, piece.T[1:], strict=True)}
                yield Stretch(piece[:, 0], columns, stability, feasible, family.held)


def _meeting(a: Array, b: Array, joints: Array, extents: Array) -> Array:
    gap, middle = np.abs(a - b), (a + b) / 2
    reach = 2 * gap + SEARCH_NOISE * np.abs(b) + _SLACK * gap.max()
    offsets = np.abs(joints - middle)
    # Two points on either side of a fold may be level with each other, however far the fold is beyond them.
    widest = reach + extents * np.nanmax(gap / np.where(extents > 0, extents, np.inf))
    near = [*joints[(offsets <= reach).all(axis=1)], *joints[(offsets <= widest).all(axis=1)]]
    return np.asarray(next(iter(near), middle))


def _within_range(
    family: Roots, symbols: list[Symbol], grid: Grid, table: Array, describe: Callable[[Array], Point]
) -> Iterator[Array]:
    """Cut off exactly at the ends of the range."""

    def edge(own: int, outer: int) -> list[Array]:
        if not 0 <= outer < len(table):
            return []
        a, b = table[own], table[outer]
        end = np.clip(b[0], grid.low, grid.high)
        row = a + (b - a) * (end - a[0]) / (b[0] - a[0])
        guess = family.place({**dict.fromkeys(family.variables, 0.5), **dict(zip(symbols, row, strict=True))})
        u = family.corrected(guess, np.eye(len(guess))[-1])
        return [row if u is None else np.array([end, *(map(describe(u).__getitem__, symbols[1:]))])]

    for run in runs_of((table[:, 0] >= grid.low) & (table[:, 0] <= grid.high)):
        yield np.vstack([*edge(run[0], run[0] - 1), table[run], *edge(run[-1], run[-1] + 1)])
