"""Eigenvalues and eigenvectors, with a real part or an imaginary part called zero only where it is."""

from dataclasses import dataclass
from typing import Any

import flint
import numpy as np
from numpy.typing import NDArray

from modelspec.symbolic.precise import mp

Array = NDArray[Any]
_LARGEST_EXACT = 40


@dataclass(frozen=True)
class Spectrum:
    """From the most to the least stable. `growth` is the sign of the real part, or for a map of the modulus less 1."""

    values: tuple[complex, ...]
    vectors: tuple[tuple[complex, ...], ...]
    growth: tuple[int, ...]


def spectrum(matrix: list[list[Any]], sizes: Array, noise: float, is_map: bool) -> Spectrum:
    """`sizes` holds the size of the terms of each entry, and `noise` their relative error."""
    if not matrix:
        return Spectrum((), (), ())
    rough = np.array(matrix, dtype=float)
    scale = _scale(rough, sizes)
    values, vectors = np.linalg.eig(rough)
    found: list[Any] = values.astype(complex).tolist()
    errors = [max(noise, 1e-13) * scale] * len(found)
    is_clear = floats_suffice(rough, sizes, is_map)
    if not is_clear:
        is_small = len(matrix) <= _LARGEST_EXACT
        found, errors = _merged(
            _exact_eigenvalues(matrix) if is_small else found, scale, noise if is_small else max(noise, 1e-13)
        )
    distances = [abs(z) - 1 if is_map else z.real for z in found]
    growth = [0 if abs(d) <= error else int(mp.sign(d)) for d, error in zip(distances, errors, strict=True)]
    cleaned = [
        complex(*(float(p) if abs(p) > e else 0 for p in (z.real, z.imag))) for z, e in zip(found, errors, strict=True)
    ]
    order = sorted(
        range(len(found)), key=lambda k: (float(f"{float(distances[k]):.12g}"), cleaned[k].real, -cleaned[k].imag)
    )
    directions = list(vectors.T) if is_clear else [_null_vector(rough, cleaned, k) for k in range(len(found))]
    return Spectrum(
        values=tuple(cleaned[k] for k in order),
        vectors=tuple(_normalised(directions[k]) for k in order),
        growth=tuple(growth[k] for k in order),
    )


def _scale(matrix: Array, sizes: Array) -> float:
    """The spectral radius of the sizes, since it does not depend on the units of the states."""
    return float(np.abs(np.linalg.eigvals(np.maximum(sizes, np.abs(matrix)))).max())


def floats_suffice(matrix: Array, sizes: Array, is_map: bool) -> bool:
    """Whether the eigenvalues are well conditioned, and far from each other and from the edge."""
    (values, vectors), scale = np.linalg.eig(matrix), _scale(matrix, sizes)
    gaps = np.abs(values[:, None] - values) + scale * np.eye(len(values))
    margin = np.abs(np.abs(values) - 1 if is_map else values.real).min()
    if not (gaps.min() > 1e-4 * scale and margin > 1e-6 * scale):
        return False
    return bool(np.linalg.cond(vectors / (np.abs(vectors).max(axis=1)[:, None] + 1e-300)) < 1e5)


def _merged(values: list[Any], scale: float, noise: float) -> tuple[list[Any], list[float]]:
    """With the error of each. Noise e spreads a k-fold eigenvalue into a ring of radius e^(1/k), about the true one.

    The ring is known by its shape: the sums of the powers of its offsets are all as small as the noise.
    """
    values, errors = list(values), [noise * scale] * len(values)
    left = list(range(len(values)))
    while left and scale:
        left = [k for _, k in sorted((abs(values[k] - values[left[0]]), k) for k in left)]
        for count in range(len(left), 0, -1):
            middle = sum(values[k] for k in left[:count]) / count
            offsets = [(values[k] - middle) / scale for k in left[:count]]
            if all(abs(sum(offset**n for offset in offsets)) <= 10 * count * noise for n in range(2, count + 1)):
                break
        for k in left[:count]:
            values[k], errors[k] = middle, errors[k] + scale * min(float(max(map(abs, offsets))), noise**0.5)
        del left[:count]
    return values, errors


def _exact_eigenvalues(matrix: list[list[Any]]) -> list[Any]:
    """The certified roots of the characteristic polynomial, which floating point would blur where they are close."""

    def rational(entry: Any) -> Any:
        sign, mantissa, exponent, _ = mp.mpf(entry if float(entry) else 0)._mpf_
        return (-1) ** sign * flint.fmpq(int(mantissa)) * flint.fmpq(2) ** int(exponent)

    def precise(ball: Any) -> Any:
        mantissa, exponent = ball.mid().man_exp()
        return mp.ldexp(mp.mpf(int(mantissa)), int(exponent))

    with flint.ctx.workprec(340):
        roots = flint.fmpq_mat([list(map(rational, row)) for row in matrix]).charpoly().numer().complex_roots()
        return [mp.mpc(precise(root.real), precise(root.imag)) for root, count in roots for _ in range(count)]


def _null_vector(matrix: Array, values: list[complex], k: int) -> Array:
    """A repeated eigenvalue gets a further direction if it has one, and otherwise the same one again."""
    _, singular, rows = np.linalg.svd(matrix - values[k] * np.eye(len(matrix)))
    index = -1 - sum(abs(value - values[k]) <= 1e-12 * abs(values[k]) for value in values[:k])
    vector: Array = rows[index if singular[index] <= 1e-12 * np.abs(matrix).max() else -1].conj()
    return vector


def _normalised(vector: Array) -> tuple[complex, ...]:
    """With 1 as its first entry that is not zero."""
    vector = np.where(np.abs(vector) > 1e-14 * np.abs(vector).max(), vector, 0)
    return tuple(complex(entry) + 0 for entry in vector / vector[np.flatnonzero(vector)[0]])
