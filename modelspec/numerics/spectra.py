"""Eigenvalues and eigenvectors, with a real part or an imaginary part called zero only where it is."""

from dataclasses import dataclass
from typing import Any

import flint
import mpmath
import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.blocks import eigenvalues_by_block, shaken_eigenvalues
from modelspec.numerics.roots import TINY

_mp = mpmath.mp.clone()  # our own context: the user's precision is left alone
_mp.dps = 100
_LARGEST_EXACT = 16  # rows, beyond which the characteristic polynomial takes too long
_MOST_VECTORS = 200  # rows, beyond which nobody reads them all
_ROUNDING = 1e-14  # the relative error of a few operations on floats
_FLOAT_NOISE = 1e-13  # and of a well conditioned eigenvalue
_SHAKE = 1e-13  # relative, in every entry of a block
_SAME = 1e-12  # the relative gap within which two eigenvalues are one that is repeated
_EDGE = 1e-11  # of the largest eigenvalue: the error of one at a point that was itself found in floats
# Floats are trusted with eigenvalues this far from each other and from the edge, and with vectors this independent.
_CLEAR_GAP, _CLEAR_MARGIN, _WORST_CONDITION = 1e-4, 1e-6, 1e5


@dataclass(frozen=True)
class Spectrum:
    """From the most to the least stable. `growth` is the sign of the real part, or for a map of the modulus less 1."""

    values: tuple[complex, ...]
    vectors: tuple[tuple[complex, ...], ...]  # empty for a very large matrix
    growth: tuple[int, ...]

    @property
    def has_vectors(self) -> bool:
        return len(self.vectors) == len(self.values)


def growth_rates(eigenvalues: Array, is_map: bool) -> Array:
    """Those of a map are its multipliers less 1. Zero where an eigenvalue is on the edge to within rounding."""
    rates = np.abs(eigenvalues + 1) - 1 if is_map else eigenvalues.real
    noise = _EDGE * np.abs(eigenvalues).max(initial=0) + (_ROUNDING if is_map else 0)
    return np.where(np.abs(rates) <= noise, 0, rates)


def spectrum(matrix: list[list[Any]], sizes: Array, noise: float, is_map: bool) -> Spectrum:
    """`sizes` holds the size of the terms of each entry, and `noise` their relative error."""
    if not matrix:
        return Spectrum((), (), ())
    rough = np.array(matrix, dtype=float)
    if len(matrix) > _LARGEST_EXACT:
        return _large_spectrum(rough, sizes, noise, is_map)
    scale, (floats, vectors) = _scale(rough, sizes), np.linalg.eig(rough)
    found: list[Any] = floats.astype(complex).tolist()
    if is_clear := floats_suffice(rough, sizes, is_map):
        errors = [max(noise, _FLOAT_NOISE) * scale] * len(found)
    else:
        found, errors = _merged(_exact_eigenvalues(matrix), scale, noise)
    values = [complex(_beyond(z.real, error), _beyond(z.imag, error)) for z, error in zip(found, errors, strict=True)]
    directions = list(vectors.T) if is_clear else [_null_vector(rough, values, k) for k in range(len(values))]
    return _ordered(values, directions, [abs(z) - 1 if is_map else z.real for z in found], errors)


def spectrum_of_roots(roots: Array, errors: Array) -> Spectrum:
    """Of a flow, with the error of each."""
    values = [complex(_beyond(z.real, error), _beyond(z.imag, error)) for z, error in zip(roots, errors, strict=True)]
    return _ordered(values, [], list(roots.real), list(errors))


def _large_spectrum(matrix: Array, sizes: Array, noise: float, is_map: bool) -> Spectrum:
    found, errors = eigenvalues_by_block(matrix, _ROUNDING)
    rates = _rates(found, is_map)
    # A repeated eigenvalue, as the zeros of a chain of ages are, has no bound to first order. If a far larger error
    # than rounding takes none of those across the edge, they are on the stable side. It proves nothing of the other.
    is_unbounded = (rates < 0) & (errors >= -rates)
    if is_unbounded.any() and (_rates(shaken_eigenvalues(matrix, _SHAKE), is_map) < 0).sum() >= (rates < 0).sum():
        errors[is_unbounded] = 0
    errors += max(noise, _FLOAT_NOISE) * np.diag(sizes).max()
    directions = []
    if len(matrix) <= _MOST_VECTORS:
        others, vectors = np.linalg.eig(matrix)
        for value in found:
            nearest = np.argmin(np.abs(others - value))
            directions.append(vectors[:, nearest])
            others[nearest] = np.inf
    noises = np.minimum(errors, _EDGE * np.abs(found).max())
    values = [complex(_beyond(z.real, own), _beyond(z.imag, own)) for z, own in zip(found, noises, strict=True)]
    return _ordered(values, directions, list(rates), list(errors))


def _rates(values: Array, is_map: bool) -> Array:
    return np.asarray(np.abs(values) - 1 if is_map else values.real)


def _ordered(values: list[complex], directions: list[Array], rates: list[Any], errors: list[float]) -> Spectrum:
    order = sorted(
        range(len(values)), key=lambda k: (float(f"{float(rates[k]):.12g}"), values[k].real, -values[k].imag)
    )
    return Spectrum(
        values=tuple(values[k] for k in order),
        vectors=tuple(_normalised(directions[k]) for k in order if directions),
        growth=tuple(int(np.sign(_beyond(rates[k], errors[k]))) for k in order),
    )


def _beyond(number: Any, error: float) -> float:
    return float(number) if abs(number) > error else 0


def _scale(matrix: Array, sizes: Array) -> float:
    """The spectral radius of the sizes, since it does not depend on the units of the states."""
    return float(np.abs(np.linalg.eigvals(np.maximum(sizes, np.abs(matrix)))).max())


def floats_suffice(matrix: Array, sizes: Array, is_map: bool) -> bool:
    """Whether the eigenvalues are well conditioned, and far from each other and from the edge."""
    (values, vectors), scale = np.linalg.eig(matrix), _scale(matrix, sizes)
    gaps = np.abs(values[:, None] - values) + scale * np.eye(len(values))
    margin = np.abs(np.abs(values) - 1 if is_map else values.real).min()
    if not (gaps.min() > _CLEAR_GAP * scale and margin > _CLEAR_MARGIN * scale):
        return False
    return bool(np.linalg.cond(vectors / (np.abs(vectors).max(axis=1)[:, None] + TINY)) < _WORST_CONDITION)


def _merged(values: list[Any], scale: float, noise: float) -> tuple[list[Any], list[float]]:
    """With the error of each. Noise e spreads a k-fold eigenvalue into a ring of radius e^(1/k), about the true one."""
    values, errors = list(values), [noise * scale] * len(values)
    left = list(range(len(values)))
    while left and scale:
        left = [k for _, k in sorted((abs(values[k] - values[left[0]]), k) for k in left)]
        count = next(n for n in range(len(left), 0, -1) if _is_ring([values[k] / scale for k in left[:n]], noise))
        ring, left = left[:count], left[count:]
        middle = sum(values[k] for k in ring) / count
        radius = float(max(abs(values[k] - middle) for k in ring))
        for k in ring:
            values[k], errors[k] = middle, errors[k] + min(radius, scale * noise**0.5)
    return values, errors


def _is_ring(values: list[Any], noise: float) -> bool:
    """A ring is known by its shape: the sums of the powers of its offsets are all as small as the noise."""
    count = len(values)
    middle = sum(values) / count
    return all(abs(sum((z - middle) ** n for z in values)) <= 10 * count * noise for n in range(2, count + 1))


def _exact_eigenvalues(matrix: list[list[Any]]) -> list[Any]:
    """The certified roots of the characteristic polynomial, which floating point would blur where they are close."""

    def rational(entry: Any) -> Any:
        sign, mantissa, exponent, _ = _mp.mpf(entry if float(entry) else 0)._mpf_
        return (-1) ** sign * flint.fmpq(int(mantissa)) * flint.fmpq(2) ** int(exponent)

    def precise(ball: Any) -> Any:
        mantissa, exponent = ball.mid().man_exp()
        return _mp.ldexp(_mp.mpf(int(mantissa)), int(exponent))

    with flint.ctx.workprec(_mp.prec + 4):
        roots = flint.fmpq_mat([list(map(rational, row)) for row in matrix]).charpoly().numer().complex_roots()
        return [_mp.mpc(precise(root.real), precise(root.imag)) for root, count in roots for _ in range(count)]


def _null_vector(matrix: Array, values: list[complex], k: int) -> Array:
    """A repeated eigenvalue gets a further direction if it has one, and otherwise the same one again."""
    _, singular, rows = np.linalg.svd(matrix - values[k] * np.eye(len(matrix)))
    index = -1 - sum(abs(value - values[k]) <= _SAME * abs(values[k]) for value in values[:k])
    vector: Array = rows[index if singular[index] <= _SAME * np.abs(matrix).max() else -1].conj()
    return vector


def _normalised(vector: Array) -> tuple[complex, ...]:
    """With 1 as its first entry that is not zero."""
    vector = np.where(np.abs(vector) > _ROUNDING * np.abs(vector).max(), vector, 0)
    return tuple((vector / vector[np.flatnonzero(vector)[0]] + 0j).tolist())
