"""Roots of any system, by Newton's method from many starts at every scale. It cannot prove that none is missed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import TINY, Linearise, newton_steps

ROOT_RESIDUAL = 1e-13  # relative to the size of an equation's terms
_LAST_PLACE = 1e-15  # the relative error of a coordinate
_SINGULAR = 1e-6  # a slope, relative to the size of the terms, that is taken for none
_NEGLIGIBLE = 1e-7  # of its usual size: a coordinate for which an exact zero is tried
_HUGE = 1e100  # beyond which a root is one at infinity
_NEIGHBOURING = 1e-3  # the relative distance within which two roots may be copies of a multiple one
_STEP_OFF, _COME_BACK = 0.01, 3e-3  # relative distances from a singular root
_DECADES_BEYOND = 3  # the sizes of the constants, over which the starts are spread
_WIDTHS = (-30.0, -6, -1, 0)  # decades below its start at which an unknown's steps turn from factors into sums
_PATIENCE = 2 / 3  # of the steps, after which a start that is still far off is given up; less in a large system
_LONGEST_STEPS = (2, 2, 0.7)  # in turn, since under a single limit Newton's method may hop to and fro for ever
_LONG_STEP, _SHORT_STEP, _LAST_STEP = 0.1, 1e-6, 1e-14


@dataclass(frozen=True)
class RootProblem:
    """Functions of a table with a row for each point, and where their roots are likely."""

    linearise: Linearise
    sizes: Callable[[Array], Array]  # of each equation's terms: the scale of its rounding error
    scales: Array  # the usual size of each unknown
    span: tuple[float, float]  # the sizes of the smallest and the largest constant
    pins: Array  # NaN, or a value at which some starts hold the unknown in place of solving the equation of its index


@dataclass(frozen=True)
class SearchPlan:
    starts: int
    steps: int = 120  # towards a multiple root, each gains only a constant factor
    seed: int = 0


@dataclass(frozen=True)
class Points:
    x: Array  # a row for each
    pinned: Array

    def __getitem__(self, rows: Array | list[int]) -> "Points":
        return Points(self.x[rows], self.pinned[rows])


@dataclass(frozen=True)
class RootSheet:
    """Roots that are not isolated, and have the same zeros. The most ordinary come first."""

    points: Points
    dimension: int
    is_flat: Array  # of each equation at each point: whether it has no slope at all


@dataclass(frozen=True)
class Searched:
    roots: Array
    sheets: tuple[RootSheet, ...]
    has_multiple_root: bool


def search(equations: RootProblem, hints: Array, plan: SearchPlan) -> Searched:
    """The rows of `hints` are among the starts."""
    with np.errstate(all="ignore"):
        found = _roots_among(equations, _converged(equations, *_starts(equations, hints, plan), plan.steps))
        flatness = np.linalg.svd(_relative_slopes(equations, found), compute_uv=False)[:, -1]
        is_singular = flatness <= _SINGULAR
        is_isolated = ~is_singular
        is_isolated[is_singular] = _is_isolated(equations, found[is_singular], plan.steps)
        flattest_first = np.argsort(flatness, kind="stable")  # the best copy of a multiple root
        return Searched(
            roots=_distinct(equations, found[flattest_first[is_isolated[flattest_first]]]),
            sheets=tuple(_sheets(equations, found[~is_isolated])),
            has_multiple_root=bool((is_singular & is_isolated).any()),
        )


def _starts(equations: RootProblem, hints: Array, plan: SearchPlan) -> tuple[Points, Array]:
    """With the width of each coordinate. Some are near the usual sizes, some anywhere, and some negative."""
    random, count = np.random.default_rng(plan.seed), plan.starts
    shape = (count, len(equations.scales))

    def with_chance(chances: list[float]) -> Array:
        return np.asarray(random.random(shape) < random.choice(chances, (count, 1)))

    low, high = np.log10(equations.span)
    near = equations.scales * 10 ** (random.normal(size=shape) * random.uniform(0.1, 1.5, (count, 1)))
    anywhere = 10 ** random.uniform(low - _DECADES_BEYOND, high + _DECADES_BEYOND, shape)
    x = np.where(with_chance([0, 0.3, 1]), anywhere, near)
    x = np.where(with_chance([0, 0, 0.5]), -x, x)
    pinned = _pinned_at_random(equations.pins, count, random)
    x[count - len(hints) :] = hints
    pinned[count - len(hints) :] = np.abs(hints - equations.pins) < _SHORT_STEP * equations.scales
    starts = Points(np.where(pinned, equations.pins, x), pinned)
    return starts, _spans(equations, starts) * 10 ** random.choice(_WIDTHS, (count, 1))


def _pinned_at_random(pins: Array, count: int, random: np.random.Generator) -> Array:
    pinned: Array = (random.random((count, len(pins))) < random.uniform(-0.3, 1.1, (count, 1))) & ~np.isnan(pins)
    choices = np.flatnonzero(~np.isnan(pins))
    if (combinations := 2 ** len(choices)) <= count:  # then none is left to chance
        turns = np.arange(count // combinations * combinations)
        pinned[: len(turns), choices] = (turns[:, None] >> np.arange(len(choices))) & 1
        pinned[len(turns) // 2 + combinations :: 2] = False
    return pinned


def _spans(equations: RootProblem, points: Points) -> Array:
    return np.where(points.x == 0, equations.scales, np.abs(points.x))


def _linearised(equations: RootProblem, points: Points) -> tuple[Array, Array]:
    """The equation of a pinned unknown says only that it stays."""
    residuals, slopes = equations.linearise(points.x)
    if points.pinned.any():
        count = points.x.shape[1]
        residuals[:, :count][points.pinned] = 0
        slopes = np.where(points.pinned[:, None, :], 0, slopes)
        slopes[:, :count] = np.where(points.pinned[:, :, None], np.eye(count), slopes[:, :count])
    return residuals, slopes


def _converged(equations: RootProblem, starts: Points, widths: Array, most_steps: int) -> Points:
    """Steps are in asinh(x/width): like log(x) for a narrow width, and free to cross zero for a wide one."""
    x, last_valid, active = starts.x.copy(), starts.x.copy(), np.arange(len(starts.x))
    patience = _PATIENCE * most_steps / x.shape[1] ** 0.4
    for turn in range(most_steps):
        here, width = Points(x[active], starts.pinned[active]), widths[active]
        residuals, slopes = _linearised(equations, here)
        steps = newton_steps(residuals, slopes * np.hypot(here.x, width)[:, None, :])
        lengths = np.abs(steps).max(axis=1)
        is_valid = ~np.isnan(lengths)
        ahead = _advanced(here.x, steps, width, _LONGEST_STEPS[turn % len(_LONGEST_STEPS)])
        halfway_back = (here.x + last_valid[active]) / 2
        x[active] = np.where(here.pinned, here.x, np.where(is_valid[:, None], ahead, halfway_back))
        last_valid[active[is_valid]] = here.x[is_valid]
        is_lost = np.where(is_valid, (lengths > _LONG_STEP) & (turn > patience), turn == 0)
        active = active[~(is_lost | (lengths <= _LAST_STEP))]
        if not len(active):
            break
    return Points(x, starts.pinned)


def _advanced(x: Array, steps: Array, widths: Array, longest: float) -> Array:
    """A short step is added as it is, since the way through asinh would lose its last digits."""
    lengths = np.abs(steps).max(axis=1, keepdims=True)
    steps = steps * np.minimum(1, longest / (lengths + TINY))
    far = widths * np.sinh(np.arcsinh(x / widths) + steps)
    return np.asarray(np.where(lengths < _SHORT_STEP, x + steps * np.hypot(x, widths), far))


def _is_root(equations: RootProblem, points: Points) -> Array:
    residuals, slopes = _linearised(equations, points)
    sizes = np.nan_to_num(equations.sizes(points.x), posinf=0)
    # The last place of a coordinate can matter more than the rounding of the terms, as in exp(1e5*(x - 1)).
    reach = np.nan_to_num(np.abs(slopes) @ np.abs(points.x)[:, :, None], posinf=0)[:, :, 0]
    is_small = (np.abs(residuals) <= ROOT_RESIDUAL * sizes + _LAST_PLACE * reach) & np.isfinite(residuals)
    return np.asarray(is_small.all(axis=1) & (np.abs(points.x) < _HUGE).all(axis=1))


def _roots_among(equations: RootProblem, ends: Points) -> Points:
    """With exact zeros where those serve, and without plain copies."""
    zeroed = Points(np.where(np.abs(ends.x) < _NEGLIGIBLE * equations.scales, 0, ends.x), ends.pinned)
    ends = Points(np.where(_is_root(equations, zeroed)[:, None], zeroed.x, ends.x), ends.pinned)
    roots = ends[_is_root(equations, ends)]
    return roots[np.unique(np.hstack([roots.x.astype(np.float32) + 0, roots.pinned]), axis=0, return_index=True)[1]]


def _relative_slopes(equations: RootProblem, points: Points) -> Array:
    """With each row relative to the size of its terms, and each column to the size of its unknown."""
    slopes = _linearised(equations, points)[1] * _spans(equations, points)[:, None, :]
    slopes = np.nan_to_num(slopes, nan=0, posinf=_HUGE, neginf=-_HUGE)
    sizes = np.nan_to_num(equations.sizes(points.x), posinf=0)
    sizes[:, : points.x.shape[1]][points.pinned] = 0
    return np.asarray(slopes / (np.maximum(sizes, np.abs(slopes).max(axis=2)) + TINY)[:, :, None])


def _is_isolated(equations: RootProblem, singular: Points, most_steps: int) -> Array:
    """Step off each root along its flat direction. Newton comes back to a multiple root, and not on a continuum."""
    is_isolated, spans = np.ones(len(singular.x), dtype=bool), _spans(equations, singular)
    flat_way = np.linalg.svd(_relative_slopes(equations, singular))[2][:, -1] * ~singular.pinned
    for step in (_STEP_OFF, -_STEP_OFF):
        back = _converged(equations, Points(singular.x + step * spans * flat_way, singular.pinned), spans, most_steps)
        is_isolated &= ~_is_root(equations, back) | (np.abs((back.x - singular.x) / spans).max(axis=1) < _COME_BACK)
    return is_isolated


def _sheets(equations: RootProblem, roots: Points) -> Iterator[RootSheet]:
    slopes = _relative_slopes(equations, roots)
    dimensions = (np.linalg.svd(slopes, compute_uv=False) <= _SINGULAR).sum(axis=1)
    is_negative = roots.x.min(axis=1) < 0
    oddness = np.abs(np.log(_spans(equations, roots) / equations.scales)).sum(axis=1)
    groups: dict[tuple[bytes, int], list[int]] = {}
    for k, x in enumerate(roots.x):
        groups.setdefault(((x == 0).tobytes(), int(dimensions[k])), []).append(k)
    for (_, dimension), members in groups.items():
        members.sort(key=lambda k: (is_negative[k], oddness[k]))
        yield RootSheet(roots[members], dimension, np.abs(slopes[members]).max(axis=2) <= _SINGULAR)


def _distinct(equations: RootProblem, roots: Points) -> Array:
    """Two are one root if the residual is noise between them too. Those with exact zeros are preferred."""
    x, kept = roots.x, list[int]()
    for k in np.argsort(-(x == 0).sum(axis=1), kind="stable"):
        spans = np.maximum(np.abs(x[k]), np.where(x[kept] * x[k] == 0, equations.scales, 0))
        near = x[kept][(np.abs(x[kept] - x[k]) <= _NEIGHBOURING * spans).all(axis=1)]
        between = Points((near + x[k]) / 2, np.tile(roots.pinned[k], (len(near), 1)))
        if not (len(near) and _is_root(equations, between).any()):
            kept.append(k)
    return x[kept]
