"""The long run against one control: its branches, their highest stable points, and the runs along it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.runs import LongRuns
from modelspec.analyses.msy.steady import VALUE, Describe, Steady, Summit, mean_of
from modelspec.dynamics.branches.bifurcations import NODE_SPIRAL
from modelspec.dynamics.branches.families import Roots
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Followed, Point, Stretch, stability_of, stretches
from modelspec.dynamics.long_run.fates import CYCLE, IRREGULAR, Fates
from modelspec.dynamics.long_run.regime import Regime
from modelspec.engine.batches import Array
from modelspec.model import Grid
from modelspec.numerics.continuation import Span
from modelspec.numerics.optimisation.local import peak_within

_SUSTAINED = ("stable", True)  # the verdict on a point that is stable and feasible
_SIDEWAYS, _UPWARD = 2e-3, 5e-3  # of the range, and of the values: how far a run may be from a branch drawn by chords
_MOST_SUMMITS = 3  # of one branch
_ROUNDING = 1e-13  # relative: a smaller gain would only move a summit off the bifurcation at the end of its branch


@dataclass(frozen=True)
class YieldCurve:
    """The other controls are `fixed`. The runs are in rising order of this one."""

    grid: Grid
    fixed: Mapping[str, float]
    own: LongRuns  # from the spec's own start
    runs: LongRuns  # from whichever start does best
    branches: tuple[Stretch, ...] = ()
    special: tuple[SpecialPoint, ...] = ()
    summits: tuple[Summit, ...] = ()  # the highest first
    doubts: tuple[str, ...] = ()

    @property
    def at(self) -> Array:
        return self.runs.points[self.grid.name]

    @property
    def fates(self) -> Fates:
        return self.runs.fates

    @property
    def width(self) -> float:
        return self.grid.high - self.grid.low

    @property
    def stable(self) -> list[Stretch]:
        return [branch for branch in self.branches if branch.stability == "stable"]

    @property
    def is_unexplained(self) -> Array:
        """Marks the runs that have settled, but on no stable branch."""
        found, values = self.fates.is_settled.copy(), self.fates.value
        beside = self.at + _SIDEWAYS * self.width * np.array([[-1], [0], [1]])
        for branch in self.stable:
            worth = branch.between_rows(VALUE.name, beside)
            slack = _UPWARD * (np.abs(branch.states[VALUE.name]).max() + np.nanmax([0, *np.abs(values)]))
            found &= ~((np.fmin.reduce(worth) - slack <= values) & (values <= np.fmax.reduce(worth) + slack))
        return np.asarray(found | np.isin(self.fates.kind, [CYCLE, IRREGULAR]))


def level_along(branch: Stretch, names: Sequence[str]) -> Array:
    """The total of the means of these states."""
    return np.asarray(np.sum([branch.states[mean_of(name).name] for name in names], axis=0))


def greatest_level(curves: Sequence[YieldCurve], names: Sequence[str], regime: Regime) -> float:
    """Of the total of these states, on any attractor of the curves."""
    levels = [level_along(branch, names) for curve in curves for branch in curve.stable]
    for runs in (runs for curve in curves for runs in (curve.own, curve.runs)):
        levels.append(runs.fates.mean[regime.rows_of(names)].sum(axis=0)[runs.fates.is_settled])
    return float(np.nanmax(np.concatenate([[0], *levels])))


def curve_of(
    steady: Steady | None, grid: Grid, fixed: Mapping[str, float], own: LongRuns, runs: LongRuns
) -> YieldCurve:
    own, runs = own.along(grid.name), runs.along(grid.name)
    if steady is None:
        return YieldCurve(grid, fixed, own, runs)
    traced, describe = steady.trace(grid, fixed, runs.points[grid.name], runs.fates), steady.describer(fixed)
    branches, summits = list[Stretch](), list[Summit]()
    for followed in traced.followed:
        for branch in _feasible_stretches(followed, grid, describe, steady.is_map):
            branches.append(branch)
            if branch.stability == "stable":
                summits += _summits(followed.roots, describe, grid, branch)
    summits.sort(key=lambda summit: -summit.value)
    special = tuple(point for point in traced.special if point.type != NODE_SPIRAL)
    return YieldCurve(grid, fixed, own, runs, tuple(branches), special, tuple(summits), tuple(traced.doubts))


def _feasible_stretches(followed: Followed, grid: Grid, describe: Describe, is_map: bool) -> Iterator[Stretch]:
    described = partial(describe, followed.roots)
    points = [described(u) for u in followed.path]
    joints = [described(u) for u in (*followed.joints, *_unmarked_joints(followed, is_map))]
    columns = [x for x in points[0] if x.name != grid.name]
    rows = list(zip(followed.verdicts, points, strict=True))
    for branch in stretches(followed.roots, columns, grid, rows, joints, described):
        if branch.feasible and np.isfinite(branch.states[VALUE.name]).any():
            yield branch


def _unmarked_joints(followed: Followed, is_map: bool) -> Iterator[Array]:
    """Where a stable stretch ends though no eigenvalue crosses smoothly, as at a bound or a kink."""
    for (a, first), (b, second) in pairwise(zip(followed.path, followed.verdicts, strict=True)):
        is_marked = any(np.linalg.norm(joint - a) <= 1.2 * np.linalg.norm(b - a) for joint in followed.joints)
        if (first == _SUSTAINED) != (second == _SUSTAINED) and not is_marked:
            good, bad = (a, b) if first == _SUSTAINED else (b, a)
            yield _last_sustained(followed, good, bad, is_map)


def _last_sustained(followed: Followed, good: Array, bad: Array, is_map: bool) -> Array:
    """By halving, for as long as the middle can be found."""
    roots, chord = followed.roots, bad - good
    while (gap := np.linalg.norm(bad - good)) > 10 * roots.precision:
        middle = roots.corrected((good + bad) / 2, chord)
        if middle is None or np.linalg.norm(middle - good) > 0.9 * gap:
            break
        values = roots.eigenvalues(middle)
        if values is not None and (stability_of(values, is_map), followed.is_feasible(middle)) == _SUSTAINED:
            good = middle
        else:
            bad = middle
    return good


def _summits(roots: Roots, describe: Describe, grid: Grid, branch: Stretch) -> Iterator[Summit]:
    """Each row that is above its neighbours, or else the higher point between those."""
    values, last = np.nan_to_num(branch.states[VALUE.name], nan=-np.inf), len(branch.at) - 1

    def row(k: int) -> Point:
        columns = {grid.name: branch.at, **branch.states}
        return {Symbol(name): float(column[min(max(k, 0), last)]) for name, column in columns.items()}

    padded = np.pad(values, 1, constant_values=-np.inf)
    tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    for k in tops[np.argsort(-values[tops], kind="stable")[:_MOST_SUMMITS]]:
        between = _peak_between(roots, describe, row(k - 1), row(k + 1)) if np.ptp(values) > 0 else None
        if between is not None and between[VALUE] > values[k] + _ROUNDING * abs(values[k]):
            yield Summit(between, roots)
        else:
            yield Summit(row(k), roots)


def _peak_between(roots: Roots, describe: Describe, first: Point, last: Point) -> Point | None:
    span = Span(roots, roots.place(first), roots.place(last))

    @cache
    def point(part: float) -> Point:
        u = span.root_at(part)
        return {VALUE: np.nan} if u is None else describe(roots, u)

    part = peak_within(lambda part: point(part)[VALUE])
    return None if part is None else point(part)
