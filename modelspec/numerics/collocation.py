"""The rightmost roots of the characteristic equation of a flow with lags, with none left out.

Bounds confine those to the right of a line to a region, which is cut into tiles. In each they are the eigenvalues of a
matrix that holds the past at Chebyshev's nodes, and Newton's method then makes them exact. The equation is shifted
to the tile's centre, so that a long lag needs more tiles, and not more nodes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np
from numpy.polynomial import chebyshev

from modelspec.numerics.arrays import Array
from modelspec.numerics.linear_delays import LinearDelays
from modelspec.numerics.root_bounds import RootBounds
from modelspec.numerics.roots import TINY

_FIRST_HEIGHT, _WIDEST, _TALLEST = 4, 16, 24  # of the region and of a tile, times the longest lag
_HEADROOM = 1.5  # of the region above the roots that grow, so that it takes in some that decay
_MOST_ENLARGEMENTS, _SLIGHT_WORK = 6, 1e8  # for the sake of roots that decide nothing
_MOST_NARROWINGS = 6  # of a strip, by halves
_TILE_WORK, _COMPLEX_WORK = 5e5, 3  # beside the cube of a matrix's size, and as a factor of it
_INTERPOLATION = 1e-10  # the error with which the nodes hold an exponential anywhere in the tile
_INSTANT = 1e-8  # a lag times the tile's radius: below it, nodes would add more rounding than they take away error
_ROUNDING = 1e-14  # relative to the largest rate
_OVERLAP = 1e-7  # of a tile, so that no root falls between two
_NEWTON_STEPS, _STRAYED = 3, 1e-4  # and the move, relative to the region, that only a multiple root causes
_BATCH = 2e6  # entries of the matrices that are solved at once


@dataclass(frozen=True)
class RightmostRoots:
    """All that lie to the right of a `line`, which is negative."""

    values: Array
    errors: Array
    line: float


@dataclass(frozen=True)
class _Tile:
    centre: complex
    corner: complex  # from the centre
    lag: float  # the longest that has any effect in it

    @property
    def nodes(self) -> int:
        """In the past. Chebyshev's series of exp(z t) over a lag has terms of about (|z| lag/4)^n/n!."""
        reach = abs(self.corner) * self.lag
        if reach < _INSTANT:
            return 0
        return next(n for n in count(2) if (reach / 4) ** n / math.factorial(n) < _INTERPOLATION)

    def holds(self, offsets: Array) -> Array:
        slack = _OVERLAP * abs(self.corner)
        is_across = np.abs(offsets.real) <= self.corner.real + slack
        return np.asarray(is_across & (np.abs(offsets.imag) <= self.corner.imag + slack))


def rightmost_roots(loop: LinearDelays, wanted: int, noise: float, most_work: float) -> RightmostRoots | None:
    """All that do not decay, and at least as many as are `wanted` if that is cheap. None if it is too much work.

    `noise` is the relative error of the matrices, and work is counted in the cubes of their sizes.
    """
    if loop.size**3 > most_work:
        return None
    search = _Search(loop.in_balanced_units(), noise)
    bounds, found = search.bounds, None
    height = min(2 * bounds.radius, _FIRST_HEIGHT / loop.lags[-1])
    while not bounds.excludes(0, height / _HEADROOM):
        height *= _HEADROOM
    for turn in count():
        has_some = found is not None and len(found.values) > 0
        line = bounds.leftmost_line(height)
        tiles = search.tiles(line, height, min(most_work, _SLIGHT_WORK) if has_some else most_work)
        if tiles is None:
            break
        found = search.roots(tiles, line, height)
        if len(found.values) >= (wanted if turn < _MOST_ENLARGEMENTS else 1) or turn > _MOST_ENLARGEMENTS**2:
            break
        height *= 2
    return found


class _Search:
    def __init__(self, system: LinearDelays, noise: float) -> None:
        self.bounds, self._noise = RootBounds(system), noise
        # The transpose has the same roots, and needs less past where many states have their effect on few.
        versions = (system.matrices, system.matrices.transpose(0, 2, 1))
        self._matrices, self._readings = min(((own, _row_space(own[1:])) for own in versions), key=lambda p: len(p[1]))
        self._lags, self._size = system.lags, system.size

    def tiles(self, line: float, height: float, most_work: float) -> list[_Tile] | None:
        tiles, work = [], 0.0
        for tile in self._cover(line, height):
            size = self._size + len(self._readings) * tile.nodes
            work += _TILE_WORK + size**3 * (_COMPLEX_WORK if tile.centre.imag else 1)
            if work > most_work:
                return None
            tiles.append(tile)
        return tiles

    def _cover(self, left: float, height: float) -> Iterator[_Tile]:
        """Strip by strip, of the upper half-plane. The first tile of each lies across the real axis."""
        bounds, strengths = self.bounds, np.abs(self._matrices).max(axis=(1, 2))
        while left < bounds.radius and not bounds.excludes(left, 0):
            has_effect = strengths * np.exp(-left * self._lags) > _ROUNDING * bounds.radius
            lag = float(self._lags[has_effect].max(initial=0))
            width = min(2 * bounds.radius - left, _WIDEST / (lag + TINY))
            for _ in range(_MOST_NARROWINGS):
                width /= 2 if bounds.excludes(left + width / 2, 0) else 1
            tallest = min(2 * height, _TALLEST / (lag + TINY))
            for row in range(math.ceil(height / tallest + 0.5)):
                yield _Tile(complex(left + width / 2, row * tallest), complex(width, tallest) / 2, lag)
            left += width

    def roots(self, tiles: list[_Tile], line: float, height: float) -> RightmostRoots:
        guesses = np.concatenate([np.zeros(0, complex), *map(self._guesses, tiles)])
        batches = np.array_split(guesses, max(math.ceil(len(guesses) * self._size**2 / _BATCH), 1))
        with np.errstate(all="ignore"):
            polished = [self._polished(batch, height) for batch in batches]
        values, errors = (np.concatenate(parts) for parts in zip(*polished, strict=True))
        is_paired = values.imag != 0
        values, errors = np.append(values, values[is_paired].conj()), np.append(errors, errors[is_paired])
        return RightmostRoots(values[values.real >= line], errors[values.real >= line], line)

    def _guesses(self, tile: _Tile) -> Array:
        """One of each conjugate pair."""
        offsets = np.linalg.eigvals(self._generator(tile))
        values = tile.centre + offsets[tile.holds(offsets)]
        return np.asarray(values[values.imag >= 0])

    def _generator(self, tile: _Tile) -> Array:
        """Of the motion of the states and, at each node of the past, of the few sums of them that lags read."""
        shift, has_effect = tile.centre if tile.centre.imag else tile.centre.real, self._lags <= tile.lag
        lags, readings = self._lags[has_effect], self._readings
        matrices = self._matrices[has_effect] * np.exp(-shift * lags)[:, None, None]
        matrices[0] -= shift * np.eye(self._size)
        if not tile.nodes:
            return np.asarray(matrices.sum(axis=0))
        to_series, slopes = _chebyshev(tile.nodes)
        shares = chebyshev.chebvander(1 - 2 * lags[1:] / tile.lag, tile.nodes) @ to_series  # by lag and node
        now = matrices[0] + np.tensordot(shares[:, 0], matrices[1:], 1)
        from_past = np.einsum("kj,kab->ajb", shares[:, 1:], matrices[1:] @ readings.T).reshape(self._size, -1)
        ageing = slopes[1:] * (2 / tile.lag)
        into_past, within_past = np.kron(ageing[:, :1], readings), np.kron(ageing[:, 1:], np.eye(len(readings)))
        return np.vstack([np.hstack([now, from_past]), np.hstack([into_past, within_past])])

    def _polished(self, guesses: Array, height: float) -> tuple[Array, Array]:
        """With the error of each. That of a multiple root is about the square root of the noise."""
        values = guesses
        for _ in range(_NEWTON_STEPS):
            steps, errors = self._newton_steps(values)
            values = values - np.where(guesses.imag == 0, steps.real, steps)
            if (np.abs(steps) <= errors).all():
                break
        scales = np.abs(guesses) + height
        is_near = np.abs(values - guesses) <= _STRAYED * scales
        errors = np.fmin(errors + np.abs(steps), self._noise**0.5 * scales)
        return np.where(is_near, values, guesses), np.where(is_near, errors, _STRAYED * scales)

    def _newton_steps(self, values: Array) -> tuple[Array, Array]:
        """On the equation as its two null vectors see it, which serves as well where like patches repeat a root."""
        identity, z = np.eye(self._size), values[:, None, None]
        factors = np.exp(-np.outer(values, self._lags))
        matrix = z * identity - np.tensordot(factors, self._matrices, 1)
        slope = identity + np.tensordot(factors * self._lags, self._matrices, 1)
        term_sizes = np.abs(factors) * (1 + np.outer(np.abs(values), self._lags))
        sizes = np.abs(z) * identity + np.tensordot(term_sizes, np.abs(self._matrices), 1)
        regular = matrix + 1j * _ROUNDING * sizes.max(axis=(1, 2), keepdims=True, initial=0) * identity
        trial = np.cos(np.arange(self._size) ** 2 + 1.0)[:, None]  # any that is not special
        right, left = np.linalg.solve(regular, trial), np.linalg.solve(regular.mT, trial).mT
        steepness = (left @ slope @ right).ravel()
        errors = self._noise * (np.abs(left) @ sizes @ np.abs(right)).ravel() / np.abs(steepness)
        return (left @ matrix @ right).ravel() / steepness, errors


def _row_space(matrices: Array) -> Array:
    """Orthonormal rows, of which those of all the matrices are combinations."""
    rows = matrices.reshape(-1, matrices.shape[-1])
    rows = rows[rows.any(axis=1)]
    _, singular, basis = np.linalg.svd(rows / np.abs(rows).max(axis=1, keepdims=True), full_matrices=False)
    return np.asarray(basis[singular > _ROUNDING * singular[0]])


@cache
def _chebyshev(degree: int) -> tuple[Array, Array]:
    """From the values at the nodes, which run from 1 to -1: the polynomial's coefficients, and its slopes there."""
    nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    return to_series, chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(to_series)
