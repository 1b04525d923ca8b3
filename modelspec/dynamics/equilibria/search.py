"""Roots of any system, by Newton's method from many starts at every scale. It cannot prove that none is missed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Expr, S, Symbol

from modelspec.model.evaluation import Evaluator
from modelspec.symbolic.calculus import Calculus
from modelspec.symbolic.forms import replaced
from modelspec.symbolic.precise import SEARCH_NOISE, Point, mp
from modelspec.symbolic.roots import RootFamily, Roots

Array = NDArray[Any]
_RESIDUAL = 1e-13  # relative to the size of an equation's terms
_SINGULAR = 1e-6
_ITERATIONS = 120
_PATIENCE = 80  # iterations, after which a start that still takes long steps is given up; fewer in a large system


@dataclass(frozen=True)
class Landscape:
    """Where roots are likely: each unknown's usual size, the sizes of the constants, and points worth starting from."""

    scales: Mapping[Symbol, float]
    span: tuple[float, float]
    hints: Sequence[Mapping[Symbol, float]] = ()


def search_roots(
    equations: Sequence[Expr], unknowns: Sequence[Symbol], pins: Mapping[Symbol, float], landscape: Landscape
) -> Roots:
    """Some starts hold an unknown at its value in `pins`, in place of solving the equation of the same index."""
    with np.errstate(all="ignore"):
        return _Search(equations, unknowns, pins, landscape).run()


class _Search:
    def __init__(
        self, equations: Sequence[Expr], unknowns: Sequence[Symbol], pins: Mapping[Symbol, float], landscape: Landscape
    ) -> None:
        self._equations, self._unknowns, self._landscape = equations, unknowns, landscape
        self._pins = np.array([pins.get(x, np.nan) for x in unknowns])
        self._scales = np.array([landscape.scales.get(x, 0.5) for x in unknowns])
        entries = [entry for row in Calculus().jacobian(equations, unknowns) for entry in row]
        self._filled = [index for index, entry in enumerate(entries) if entry != 0]
        self._rates = Evaluator(equations)
        self._both = Evaluator([*equations, *(entries[index] for index in self._filled)])

    def run(self) -> Roots:
        x, pinned, widths = self._starts()
        x = self._newton(x, pinned, widths)
        x = np.where(
            self._is_root(zeroed := np.where(np.abs(x) < 1e-7 * self._scales, 0, x), pinned)[:, None], zeroed, x
        )
        found = self._is_root(x, pinned)
        x, pinned = x[found], pinned[found]
        _, first = np.unique(np.hstack([x.astype(np.float32) + 0, pinned]), axis=0, return_index=True)
        x, pinned = x[first], pinned[first]
        roots = Roots(SEARCH_NOISE)
        rates_by_size, _ = self._scaled(x, pinned)
        singular_values = np.linalg.svd(rates_by_size, compute_uv=False)
        is_isolated = singular_values[:, -1] > _SINGULAR
        if not is_isolated.all():
            is_multiple = self._sort_singular(x[~is_isolated], pinned[~is_isolated], roots)
            is_isolated[~is_isolated], roots.has_multiple_root = is_multiple, bool(is_multiple.any())
        flattest_first = np.argsort(singular_values[:, -1], kind="stable")  # the best copy of a multiple root
        kept = flattest_first[is_isolated[flattest_first]]
        roots.points = [self._point(row) for row in self._distinct(x[kept], pinned[kept])]
        return roots

    def _point(self, row: Array) -> Point:
        return dict(zip(self._unknowns, map(mp.mpf, row.tolist()), strict=True))

    def _starts(self) -> tuple[Array, Array, Array]:
        count, size = len(self._unknowns), len(self._both) + len(self._unknowns) ** 3 / 30
        total = int(np.clip(4e6 / size, 40, min(1500 * count, 8000)))
        random, (low, high) = np.random.default_rng(0), np.log10(self._landscape.span)
        near = self._scales * 10 ** (random.normal(size=(total, count)) * random.uniform(0.1, 1.5, (total, 1)))
        anywhere = 10 ** random.uniform(low - 3, high + 3, (total, count))
        x = np.where(random.random((total, count)) < random.choice([0, 0.3, 1], (total, 1)), anywhere, near)
        x *= np.where(random.random((total, count)) < random.choice([0, 0, 0.5], (total, 1)), -1, 1)
        pinned = (random.random((total, count)) < random.uniform(-0.3, 1.1, (total, 1))) & ~np.isnan(self._pins)
        choices = np.flatnonzero(~np.isnan(self._pins))
        if 2 ** len(choices) <= total:  # then no combination of absent states is left to chance
            turns = np.arange(total // 2 ** len(choices) * 2 ** len(choices))
            pinned[: len(turns), choices] = (turns[:, None] >> np.arange(len(choices))) & 1
            pinned[len(turns) // 2 + 2 ** len(choices) :: 2] = False
        for row, hint in enumerate(self._landscape.hints, start=-len(self._landscape.hints)):
            x[row] = [hint.get(unknown, 0.5) for unknown in self._unknowns]
            pinned[row] = np.abs(x[row] - self._pins) < 1e-6 * self._scales
        x = np.where(pinned, self._pins, x)
        # Newton works on asinh(x/width): like log(x) for a narrow width, and free to cross zero for a wide one.
        widths = np.where(x == 0, self._scales, np.abs(x)) * 10 ** random.choice([-30.0, -6, -1, 0], (total, 1))
        return x, pinned, widths

    def _values(self, x: Array) -> dict[Symbol, Array]:
        return dict(zip(self._unknowns, np.ascontiguousarray(x.T), strict=True))

    def _linearised(self, x: Array, pinned: Array) -> tuple[Array, Array]:
        rows, count = len(self._equations), len(self._unknowns)
        values = _columns(self._both(self._values(x)), len(x))
        residuals, jacobian = values[:, :rows].copy(), np.zeros((len(x), rows * count))
        jacobian[:, self._filled] = values[:, rows:]
        jacobian = np.where(pinned[:, None, :], 0, jacobian.reshape(len(x), rows, count))
        residuals[:, :count][pinned] = 0
        jacobian[:, :count] = np.where(pinned[:, :, None], np.eye(count), jacobian[:, :count])
        return residuals, jacobian

    def _newton(self, x: Array, pinned: Array, widths: Array) -> Array:
        x, last_good, active = x.copy(), x.copy(), np.arange(len(x))
        for iteration in range(_ITERATIONS):
            here, width = x[active], widths[active]
            residuals, jacobian = self._linearised(here, pinned[active])
            jacobian = jacobian * np.hypot(here, width)[:, None, :]
            norms = np.abs(jacobian).max(axis=2) + 1e-300
            jacobian, residuals = jacobian / norms[:, :, None], residuals / norms
            good = np.isfinite(jacobian).all(axis=(1, 2)) & np.isfinite(residuals).all(axis=1)
            jacobian[~good], residuals[~good] = 0, 0
            # Least squares with a trace of damping: it also serves a singular or non-square system.
            normal = jacobian.mT @ jacobian + 1e-14 * len(self._equations) * np.eye(x.shape[1])
            step = np.nan_to_num(-np.linalg.solve(normal, jacobian.mT @ residuals[:, :, None])[:, :, 0])
            length = np.abs(step).max(axis=1)
            step *= np.minimum(1, (2 - 1.3 * (iteration % 3 == 2)) / (length + 1e-300))[:, None]
            moved = np.where(
                length[:, None] < 1e-6,
                here + step * np.hypot(here, width),
                width * np.sinh(np.arcsinh(here / width) + step),
            )
            x[active] = np.where(pinned[active], here, np.where(good[:, None], moved, (here + last_good[active]) / 2))
            last_good[active[good]] = here[good]
            is_lost = (length > 0.1) & (iteration > _PATIENCE / len(self._unknowns) ** 0.4)
            active = active[np.where(good, length > 1e-14, iteration > 0) & ~is_lost]
            if len(active) == 0:
                break
        return x

    def _is_root(self, x: Array, pinned: Array) -> Array:
        residuals = _columns(self._rates(self._values(x)), len(x))
        sizes = _columns(self._rates.sizes(self._values(x)), len(x))
        # The last place of a coordinate can matter more than the rounding of the terms, as in exp(1e5*(x - 1)).
        reach = np.nan_to_num(np.abs(self._linearised(x, pinned)[1]) @ np.abs(x)[:, :, None], posinf=0)[:, :, 0]
        small = (np.abs(residuals) <= _RESIDUAL * np.nan_to_num(sizes, posinf=0) + 1e-15 * reach) & np.isfinite(
            residuals
        )
        small[:, : x.shape[1]] |= pinned
        verdict: Array = small.all(axis=1) & (np.abs(x) < 1e100).all(axis=1)
        return verdict

    def _scaled(self, x: Array, pinned: Array) -> tuple[Array, Array]:
        """The Jacobian with each row relative to the size of its terms, and the scales used for its columns."""
        spans = np.where(x == 0, self._scales, np.abs(x))
        jacobian = np.nan_to_num(self._linearised(x, pinned)[1] * spans[:, None, :], nan=0, posinf=1e100, neginf=-1e100)
        sizes = np.nan_to_num(_columns(self._rates.sizes(self._values(x)), len(x)), posinf=0)
        sizes[:, : x.shape[1]][pinned] = 0
        return jacobian / (np.maximum(sizes, np.abs(jacobian).max(axis=2)) + 1e-300)[:, :, None], spans

    def _sort_singular(self, x: Array, pinned: Array, roots: Roots) -> Array:
        """Step off each root along its flat direction. Newton comes back to a multiple root, and not to a continuum."""
        scaled, spans = self._scaled(x, pinned)
        _, singular_values, directions = np.linalg.svd(scaled)
        is_isolated = np.ones(len(x), dtype=bool)
        for sign in (1, -1):
            back = self._newton(x + sign * 0.01 * spans * directions[:, -1] * ~pinned, pinned, spans)
            is_isolated &= ~self._is_root(back, pinned) | (np.abs((back - x) / spans).max(axis=1) < 3e-3)
        dimensions = (singular_values <= _SINGULAR).sum(axis=1)
        by_zeros: dict[tuple[bytes, int], list[int]] = {}
        for k in np.flatnonzero(~is_isolated):
            by_zeros.setdefault(((x[k] == 0).tobytes(), int(dimensions[k])), []).append(int(k))
        for (_, dimension), members in by_zeros.items():
            zeros = {
                unknown: S.Zero for unknown, value in zip(self._unknowns, x[members[0]], strict=True) if value == 0
            }
            left = replaced(self._equations, zeros)
            live = [
                i for i, equation in enumerate(left) if equation != 0 and not (i < x.shape[1] and pinned[members[0], i])
            ]
            # An equation that is flat but not identically zero only seems to vanish, as exp(-x) does far out.
            real = [k for k in members if (np.abs(scaled[k, live]).max(axis=1, initial=0) > _SINGULAR).all()]
            if real:
                real.sort(key=lambda k: np.abs(np.log(np.abs(spans[k] / self._scales))).sum() + 99 * (x[k] < 0).any())
                samples = tuple(self._point(x[k]) for k in real[:48])
                roots.families.append(RootFamily((*zeros, *(left[i] for i in live)), dimension, samples))
        return is_isolated

    def _distinct(self, x: Array, pinned: Array) -> list[Array]:
        """Two are one root if the residual is noise between them too. Those with exact zeros are preferred."""
        kept: list[int] = []
        for k in np.argsort(-(x == 0).sum(axis=1), kind="stable"):
            spans = np.maximum(np.abs(x[k]), np.where(x[kept] * x[k] == 0, self._scales, 0))
            near = x[kept][(np.abs(x[kept] - x[k]) <= 1e-3 * spans).all(axis=1)]
            if not (len(near) and self._is_root((near + x[k]) / 2, np.tile(pinned[k], (len(near), 1))).any()):
                kept.append(k)
        return list(x[kept])


def _columns(values: Sequence[Any], length: int) -> Array:
    table = np.empty((len(values), length))
    for row, value in zip(table, values, strict=True):
        row[:] = value
    return table.T
