"""The eigenvalues of a large matrix, block by block, each with a bound on its error.

A population that drifts downstream or grows older has a matrix so far from normal that its eigenvalues, taken as it
stands, may be wrong in the first digit. Other units for its states put that right.
"""

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.roots import TINY
from modelspec.numerics.roots_sparse import SparseMatrix

_PLAIN_EIGENVALUES = 24  # states, up to which no drift along an array can spoil them
_MOST_BALANCING_STEPS = 60  # each brings the largest entries down by a factor of about e^(1/2)
_BALANCED = 1e-3  # the change in the logarithm of any entry at which that is done
_DAMPING = 1e-12  # of a state's weight, since all units may change by one factor


def irreducible_blocks(matrix: Array) -> list[Array]:
    """The indices of each set of states that all affect one another."""
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(csr_array(matrix != 0), connection="strong")
    return [np.flatnonzero(labels == k) for k in range(count)]


def balanced(block: Array) -> Array:
    """The similar matrix with the least sum of squares, by Newton's method on the logarithms of the units."""
    rows, columns = np.nonzero(block - np.diag(np.diag(block)))
    size, logs = len(block), np.log(np.abs(block[rows, columns]))
    for _ in range(_MOST_BALANCING_STEPS if len(rows) else 0):
        squares = np.exp(2 * (logs - logs.max()))
        leaving, entering = np.bincount(rows, squares, size), np.bincount(columns, squares, size)
        own = np.arange(size)
        curvature = SparseMatrix(
            size,
            np.concatenate([rows, columns, own]),
            np.concatenate([columns, rows, own]),
            np.concatenate([-squares, -squares, (leaving + entering) * (1 + _DAMPING) + TINY]),
        )
        units = curvature.solve((leaving - entering) / 2)
        changes = np.nan_to_num(units[columns] - units[rows])
        logs += changes / max(changes.max(), 1)
        if np.abs(changes).max() < _BALANCED:
            break
    similar = np.diag(np.diag(block))
    similar[rows, columns] = np.sign(block[rows, columns]) * np.exp(logs)
    return similar


def eigenvalues_of(matrix: Array, negligible: float = 0) -> Array:
    """An entry that is `negligible` does not join two blocks of a large one."""
    if len(matrix) <= _PLAIN_EIGENVALUES:
        return np.linalg.eigvals(matrix).astype(complex)
    return eigenvalues_by_block(np.where(np.abs(matrix) > negligible, matrix, 0), np.finfo(float).eps)[0]


def eigenvalues_by_block(matrix: Array, noise: float) -> tuple[Array, Array]:
    """With the error of each, where the entries have the relative error `noise`."""
    found = [_with_errors(block, noise) for block in _balanced_blocks(matrix)]
    return np.concatenate([values for values, _ in found]), np.concatenate([errors for _, errors in found])


def shaken_eigenvalues(matrix: Array, noise: float) -> Array:
    """With an error of that relative size in every entry of each block."""
    random = np.random.default_rng(0)
    shaken = (own + noise * np.abs(own).max() * random.uniform(-1, 1, own.shape) for own in _balanced_blocks(matrix))
    return np.concatenate(list(map(np.linalg.eigvals, shaken)))


def _balanced_blocks(matrix: Array) -> list[Array]:
    return [balanced(matrix[np.ix_(own, own)]) for own in irreducible_blocks(matrix)]


def _with_errors(block: Array, noise: float) -> tuple[Array, Array]:
    """To first order, the error of an eigenvalue is that of the matrix over the cosine between its two vectors."""
    from scipy.linalg import eig  # slow to import

    error = noise * np.abs(block).sum(axis=1).max()
    if np.allclose(block, block.T, rtol=0, atol=error / len(block)):
        return np.linalg.eigvalsh(block).astype(complex), np.full(len(block), 2 * error)
    values, left, right = eig(block, left=True)
    return values, error / (np.abs((left.conj() * right).sum(axis=0)) + TINY)
