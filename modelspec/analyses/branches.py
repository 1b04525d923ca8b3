"""A followed curve of equilibria, cut into the stretches that a diagram shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from sympy import Symbol

from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.symbolic.continuation import Family

Point = dict[Symbol, float]
Verdict = tuple[str, bool]  # the stability, and whether the point is feasible


@dataclass(frozen=True)
class Branch:
    """A stretch of a branch along which its stability and its feasibility stay the same."""

    at: Array
    states: dict[str, Array]
    stability: str
    feasible: bool
    held: tuple[str, ...]


def stretches(
    family: Family, states: Sequence[Symbol], grid: Grid, rows: list[tuple[Verdict, Point]], joints: list[Point]
) -> Iterator[Branch]:
    """Neighbouring stretches meet at the bifurcation between them, which is one of the `joints`, or else halfway."""
    symbols = [Symbol(grid.name), *states]

    def as_table(points: list[Point]) -> Array:
        return np.array([[point[x] for x in symbols] for point in points]).reshape(-1, len(symbols))

    groups = [(key, as_table([point for _, point in group])) for key, group in groupby(rows, key=lambda row: row[0])]
    meetings = [_meeting(a[-1], b[0], as_table(joints)) for (_, a), (_, b) in pairwise(groups)]
    held = tuple(x.name for x in family.case.held)
    for k, ((stability, feasible), table) in enumerate(groups):
        if feasible or not (held or family.case.slides):
            joined = np.vstack([*meetings[max(k - 1, 0) : k], table, *meetings[k : k + 1]])
            for piece in _within_range(family, symbols, grid, joined):
                columns = {x.name: column for x, column in zip(states, piece.T[1:], strict=True)}
                yield Branch(piece[:, 0], columns, stability, feasible, held)


def _meeting(a: Array, b: Array, joints: Array) -> Array:
    gap, middle = np.abs(a - b), (a + b) / 2
    reach = 2 * gap + 1e-9 * np.abs(b) + 1e-3 * gap.max()
    return np.asarray(next(iter(joints[(np.abs(joints - middle) <= reach).all(axis=1)]), middle))


def _within_range(family: Family, symbols: list[Symbol], grid: Grid, table: Array) -> Iterator[Array]:
    """Cut off exactly at the ends of the range."""

    def edge(own: int, outer: int) -> list[Array]:
        if not 0 <= outer < len(table):
            return []
        a, b = table[own], table[outer]
        end = np.clip(b[0], grid.low, grid.high)
        row = a + (b - a) * (end - a[0]) / (b[0] - a[0])
        guess = family.place({**dict.fromkeys(family.variables, 0.5), **dict(zip(symbols, row, strict=True))})
        u = family.corrected(guess, np.eye(len(guess))[-1])
        return [row if u is None else np.array([end, *(family.point(u)[x] for x in symbols[1:])])]

    inside = (table[:, 0] >= grid.low) & (table[:, 0] <= grid.high)
    for piece in np.split(np.arange(len(table)), np.flatnonzero(np.diff(inside)) + 1):
        if inside[piece[0]]:
            yield np.vstack([*edge(piece[0], piece[0] - 1), table[piece], *edge(piece[-1], piece[-1] + 1)])
