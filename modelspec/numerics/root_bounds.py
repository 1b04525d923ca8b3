"""Where the characteristic equation of a flow with lags is proved to have no root.

A root z has a vector x with z x = sum of A_k exp(-z lag_k) x. To the right of any line the exponentials are bounded,
and so is z.
"""

from functools import cached_property

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.linear_delays import LinearDelays

_HALVINGS = 30  # a fast state with a long lag has its roots all but on one line, which must be told from the bound
_LARGEST_EXPONENT = 300  # so that nothing overflows


class RootBounds:
    def __init__(self, system: LinearDelays) -> None:
        self._system, self._own_rates = system, np.diag(system.matrices[0])
        self._couplings = np.abs(system.matrices)
        self.radius = float(self._couplings.sum(axis=(0, 2)).max())  # of the roots that do not decay
        np.fill_diagonal(self._couplings[0], 0)

    def excludes(self, real: float, imaginary: float) -> bool:
        """Whether no root has both its parts as large as these."""
        if -real * self._system.lags[-1] > _LARGEST_EXPONENT:
            return False
        weights = np.exp(-real * self._system.lags)
        if imaginary > self._frequencies @ weights:
            return True
        # Each |z - a_ii| |x_i| is at most its row of the couplings times |x|, which an M-matrix does not allow.
        distances = np.hypot(np.maximum(real - self._own_rates, 0), imaginary)
        margins = np.diag(distances) - (self._couplings.T @ weights).T
        try:
            return bool((np.linalg.solve(margins, np.ones(len(margins))) > 0).all())
        except np.linalg.LinAlgError:
            return False

    @cached_property
    def _frequencies(self) -> Array:
        """What each matrix can add to an imaginary part. Diffusion is symmetric, and adds nothing however fast."""
        parts = np.abs(self._system.matrices)
        parts[0] = np.abs(self._system.matrices[0] - self._system.matrices[0].T) / 2
        return np.asarray(np.sqrt(parts.sum(axis=1).max(axis=1) * parts.sum(axis=2).max(axis=1)))

    def leftmost_line(self, height: float) -> float:
        """Down to -height, to the right of which all roots are below that height. It must be so of the line at 0."""
        low, high = -height, 0.0
        if self.excludes(low, height):
            return low
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.excludes(middle, height) else (middle, high)
        return high
