"""Eigenvalues and eigenvectors, with a real part or an imaginary part called zero only where it is."""

from dataclasses import dataclass
from typing import Any

import flint
import numpy as np
from numpy.typing import NDArray

from modelspec.symbolic.precise import mp

Array = NDArray[Any]
_LARGEST_EXACT = 14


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
    # The spectral radius of the sizes, since it does not depend on the units of the states.
    scale = float(np.abs(np.linalg.eigvals(np.maximum(sizes, np.abs(rough)))).max())
    values, vectors = np.linalg.eig(rough)
    gaps = np.abs(values[:, None] - values) + scale * np.eye(len(values))
    is_clear = gaps.min() > 1e-4 * scale and np.abs(np.abs(values) - 1 if is_map else values.real).min() > 1e-6 * scale
    found: list[Any] = values.astype(complex).tolist()
    if not is_clear and len(matrix) <= _LARGEST_EXACT:
        found = _exact_eigenvalues(matrix)
    elif not is_clear:
        noise = max(noise, 1e-13)
    # An error e in the entries moves a double eigenvalue by sqrt(e).
    errors = [
        scale * (noise**0.5 if sum(abs(z - w) <= 4 * scale * noise**0.5 for w in found) > 1 else noise) for z in found
    ]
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
