"""The long run against one control: its branches, their highest stable points, and where a species is lost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from sympy import Symbol

from modelspec.analyses.msy.steady import VALUE, Describe, Steady, mean_of
from modelspec.dynamics.branches.families import Roots
from modelspec.dynamics.branches.special import SpecialPoint
from modelspec.dynamics.branches.stretches import Branch, Followed, Point, stability_of, stretches
from modelspec.dynamics.costs import species_of
from modelspec.dynamics.long_run.settling import CYCLE, IRREGULAR, Fates
from modelspec.engine.batches import Array
from modelspec.model import Grid, Model

_ABSENT = 1e-7  # of a species' greatest level


@dataclass(frozen=True)
class Summit:
    point: Point
    roots: Roots

    @property
    def value(self) -> float:
        return float(self.point[VALUE])


@dataclass(frozen=True)
class Loss:
    species: str
    at: dict[str, float]
    side: str  # "above" or "below": where it is gone
    type: str | None  # of the bifurcation there
    uncertainty: float  # of `at`


@dataclass(frozen=True)
class Curve:
    """The other controls are `fixed`. `fates` are those of runs `at` values of this one, in rising order."""

    grid: Grid
    fixed: Mapping[str, float]
    branches: tuple[Branch, ...]
    special: tuple[SpecialPoint, ...]
    summits: tuple[Summit, ...]
    at: Array
    fates: Fates
    doubts: tuple[str, ...]

    @property
    def stable(self) -> list[Branch]:
        return [branch for branch in self.branches if branch.stability == "stable"]

    @property
    def is_unexplained(self) -> Array:
        """Marks the runs that have settled, but on no stable branch."""
        found = np.isfinite(self.fates.value)
        for branch in self.stable:
            order, own = np.argsort(branch.at), branch.states[VALUE.name]
            beside = self.at + 2e-3 * (self.grid.high - self.grid.low) * np.array([[-1], [0], [1]])
            values = np.interp(beside, branch.at[order], own[order], np.nan, np.nan)
            slack = 5e-3 * (np.abs(own).max() + np.nanmax([0, *np.abs(self.fates.value)]))
            found &= ~(
                (np.fmin.reduce(values) - slack <= self.fates.value)
                & (self.fates.value <= np.fmax.reduce(values) + slack)
            )
        return np.asarray(found | np.isin(self.fates.kind, [CYCLE, IRREGULAR]))


def curve_of(steady: Steady | None, grid: Grid, fixed: Mapping[str, float], at: Array, fates: Fates) -> Curve:
    at, members = np.unique(at, return_index=True)
    fates = fates.only(members)
    if steady is None:
        return Curve(grid, fixed, (), (), (), at, fates, ())
    traced, describe = steady.trace(grid, fixed, at, fates), steady.describer(fixed)
    branches, summits = list[Branch](), list[Summit]()
    for followed in traced.followed:
        roots = followed.roots
        points = [describe(roots, u) for u in followed.path]
        joints = [describe(roots, u) for u in (*followed.joints, *_unmarked_joints(followed, steady.is_map))]
        columns = [x for x in points[0] if x.name != grid.name]
        rows = list(zip(followed.verdicts, points, strict=True))
        for branch in stretches(roots, columns, grid, rows, joints, lambda u, roots=roots: describe(roots, u)):  # type: ignore[misc]
            if branch.feasible and np.isfinite(branch.states[VALUE.name]).any():
                branches.append(branch)
                summits += _summits(roots, describe, grid, branch) if branch.stability == "stable" else ()
    summits.sort(key=lambda summit: -summit.value)
    special = tuple(point for point in traced.special if point.type != "node-spiral")
    return Curve(grid, fixed, tuple(branches), special, tuple(summits), at, fates, tuple(traced.doubts))


def _unmarked_joints(followed: Followed, is_map: bool) -> Iterator[Array]:
    """Where the verdict changes and no eigenvalue crosses smoothly, as at a bound or a kink. By halving."""
    roots = followed.roots
    for (a, first), (b, second) in pairwise(zip(followed.path, followed.verdicts, strict=True)):
        reach = np.linalg.norm(b - a)
        if ("stable", True) not in (first, second) or first == second:
            continue
        if any(np.linalg.norm(joint - a) <= 1.2 * reach for joint in followed.joints):
            continue
        good, bad = (a, b) if first == ("stable", True) else (b, a)
        while np.linalg.norm(bad - good) > 10 * roots.precision:
            middle = roots.corrected((good + bad) / 2, b - a)
            if middle is None or np.linalg.norm(middle - good) > 0.9 * np.linalg.norm(bad - good):
                break
            values = roots.eigenvalues(middle)
            is_good = values is not None and stability_of(values, is_map) == "stable" and followed.is_feasible(middle)
            good, bad = (middle, bad) if is_good else (good, middle)
        yield good


def _summits(roots: Roots, describe: Describe, grid: Grid, branch: Branch) -> Iterator[Summit]:
    from scipy.optimize import minimize_scalar

    columns = {Symbol(grid.name): branch.at, **{Symbol(name): column for name, column in branch.states.items()}}
    values, last = np.nan_to_num(branch.states[VALUE.name], nan=-np.inf), len(branch.at) - 1
    padded = np.pad(values, 1, constant_values=-np.inf)
    tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    for k in tops[np.argsort(-values[tops], kind="stable")[:3]]:
        best = {x: float(column[k]) for x, column in columns.items()}
        a, b = (roots.place({x: c[j] for x, c in columns.items()}) for j in (max(k - 1, 0), min(k + 1, last)))

        def between(part: float, a: Array = a, b: Array = b) -> Point:
            u = roots.corrected(a + part * (b - a), b - a)
            return {VALUE: -1e300} if u is None else describe(roots, u)

        if np.ptp(values) > 0:
            found = minimize_scalar(
                lambda s: -between(s)[VALUE], bounds=(0, 1), method="bounded", options={"xatol": 1e-7}
            )
            # Beside an end of the branch, a gain within the noise would only move it off a bifurcation.
            is_inside = 1e-4 < found.x < 1 - 1e-4 and -found.fun > best[VALUE] + 1e-13 * abs(best[VALUE])
            best = between(found.x) if is_inside else best
        yield Summit(best, roots)


def greatest_levels(curves: Sequence[Curve], model: Model) -> dict[str, float]:
    """Of each state, on any stable state of the curves."""
    levels = {}
    for k, state in enumerate(model.states):
        rows = [branch.states[mean_of(state.name).name] for curve in curves for branch in curve.stable]
        rows += [curve.fates.mean[k, np.isfinite(curve.fates.value)] for curve in curves]
        levels[state.name] = float(np.nanmax(np.concatenate([[0], *rows])))
    return levels


def losses(curve: Curve, model: Model) -> Iterator[Loss]:
    """The ends of the stretches over which some stable state, or a cycle, has the species."""
    grid, greatest, width = curve.grid, greatest_levels([curve], model), curve.grid.high - curve.grid.low
    settled = np.flatnonzero(np.isfinite(curve.fates.value))
    for k, state in enumerate(model.states):
        if state.name not in species_of(model) or not greatest[state.name]:
            continue
        spans, floor = [], _ABSENT * greatest[state.name]
        for branch in curve.stable:
            level = branch.states[mean_of(state.name).name]
            if np.nanmax(level) > floor:
                spans.append(
                    (branch.at.min(), branch.at.max(), 0.0, level[np.argmin(branch.at)], level[np.argmax(branch.at)])
                )
        # A run says nothing of the gap to the next one, so that is given to the species.
        edges = np.concatenate([[grid.low], curve.at[settled], [grid.high]])
        for j in np.flatnonzero(curve.is_unexplained[settled] & (curve.fates.mean[k, settled] > floor)):
            spans.append((edges[j], edges[j + 2], max(np.diff(edges[j : j + 3])), np.inf, np.inf))
        for low, high, blur, *at_ends in spans:
            for side, end, sign, level in (("below", low, -1, at_ends[0]), ("above", high, 1, at_ends[1])):
                beyond = end + sign * 1e-4 * min(width, abs(end) or width)
                is_inside = grid.low + 1e-9 * width < beyond < grid.high
                if any(a <= beyond <= b for a, b, *_ in spans) or not (is_inside or (level <= 10 * floor and sign > 0)):
                    continue
                near = min(curve.special, key=lambda point: abs(point.at[grid.name] - end), default=None)
                if near is not None and abs(near.at[grid.name] - end) <= blur + 1e-3 * width:
                    if near.type not in ("hopf", "flip", "neimark-sacker") or _is_gone(curve, k, end, sign, floor):
                        yield Loss(state.name, near.at, side, near.type, 0.0)
                elif blur or (level > 1e-3 * greatest[state.name] and _is_gone(curve, k, end, sign, floor)):
                    yield Loss(state.name, {grid.name: float(end - sign * blur / 2)}, side, None, float(blur / 2))


def _is_gone(curve: Curve, state: int, end: float, sign: int, floor: float) -> bool:
    """In the nearest run beyond that has settled."""
    beyond = np.flatnonzero(np.isfinite(curve.fates.value) & (sign * (curve.at - end) > 0))[::sign]
    return bool(len(beyond) and curve.fates.mean[state, beyond[0]] <= floor)
