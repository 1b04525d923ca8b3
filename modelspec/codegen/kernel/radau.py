"""The coefficients of Radau IIA with seven stages, an implicit method of order 13. Each matrix is flat, by rows.

It is collocation: the path of a step is the polynomial whose slope is the model's rate at each of the nodes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

STAGES = 7
PAIRS = 4  # one real eigenvalue, and three pairs of complex ones
NODES = np.array([
    0.029316427159784893, 0.1480785996684843, 0.3369846902811543, 0.5586715187715501, 0.7692338620300545,
    0.9269456713197411, 1.0,
])  # fmt: skip
PROBE = 0.45  # midway between two nodes, where the path is furthest off


def _at(points: Any, term: Callable[[Any, int], Any]) -> Any:
    """In fractions, as these matrices are ill-conditioned. So every machine gets the same digits, too."""
    return fmpq_mat([[term(fmpq(*float(x).as_integer_ratio()), k) for k in range(1, STAGES + 1)] for x in points])


def _floats(matrix: Any) -> Any:
    """The kernel takes an array as a `Shared`."""
    return np.array([int(entry.p) / int(entry.q) for entry in matrix.entries()])


def _power(x: Any, k: int) -> Any:
    return x**k


def _slope(x: Any, k: int) -> Any:
    return k * x ** (k - 1)


def _path_term(x: Any, k: int) -> Any:
    return x ** ((k + 1) // 2) * (1 - x) ** (k // 2)


def _diagonalised(weights: NDArray[Any]) -> tuple[Any, ...]:
    """In real form. They only steer Newton's method, so they are rounded to where all machines agree."""
    values, vectors = np.linalg.eig(weights.reshape(STAGES, STAGES))
    vectors = vectors / vectors[-1]
    chosen = np.argsort(values.imag)[PAIRS - 1 :]
    into, back = np.linalg.inv(vectors)[chosen], vectors[:, chosen] * [1, 2, 2, 2]
    parts = (
        np.stack([values[chosen].real, values[chosen].imag], axis=1),
        np.stack([into.real, into.imag], axis=1),
        np.stack([back.real, -back.imag], axis=2),
    )
    return tuple(np.round(part, 8).ravel() + 0.0 for part in parts)


# The first gives the changes at the nodes from the rates there. The others start from those changes.
WEIGHTS = _floats(_at(NODES, _power) * _at(NODES, _slope).inv())
TO_PATH = _floats(_at(NODES, _path_term).inv())
TO_SLOPE_AT_PROBE = _floats(_at([PROBE], _slope) * _at(NODES, _power).inv())
EIGENVALUES, INTO_EIGENSPACE, OUT_OF_EIGENSPACE = _diagonalised(WEIGHTS)
