"""The density that is sampled, and the count of the work spent on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array

# Work is counted, never timed, so that a seed has one answer. Its unit is about a nanosecond of a core of today.
WORK_OF_A_CALL = 400_000
_VALUES_IN_A_CALL = 200_000  # more would not stay in the processor's cache

# From scores, by member and unknown, to two arrays by member and observation: each residual over its standard
# deviation, and the log of that deviation. A member that has no value has NaN in either.
Misfit = Callable[[Array], tuple[Array, Array]]


@dataclass
class Target:
    """The prior of the `size` unknowns is N(0, I), and the errors of the `observations` are normal.

    The first unknowns are the `parameters`. The others are draws of noise, each with a small say.
    """

    misfit_of: Misfit
    size: int
    parameters: int
    observations: int
    work_of_a_run: float
    on_work: Callable[[], None] = lambda: None
    work: float = 0

    @property
    def work_of_a_frame(self) -> float:
        """Of the linear algebra at one point of a glide."""
        side = min(self.size, self.observations)
        return 8000 + self.size * self.observations * (10 + side / 30) + side**3 / 30

    def misfit(self, scores: Array) -> tuple[Array, Array]:
        most = max(_VALUES_IN_A_CALL // (self.size + self.observations), 256)
        parts = [self.misfit_of(scores[first : first + most]) for first in range(0, len(scores), most)]
        residuals, log_sigmas = parts[0] if len(parts) == 1 else map(np.vstack, zip(*parts, strict=True))
        self.work += len(parts) * WORK_OF_A_CALL + len(scores) * self.work_of_a_run
        self.on_work()
        return residuals, log_sigmas

    def log_likelihood(self, scores: Array) -> Array:
        """Without its constant. It is -inf where there is no value."""
        residuals, log_sigmas = self.misfit(scores)
        total = -squares(residuals) / 2 - log_sigmas.sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)


def squares(rows: Array) -> Array:
    """Summed along the last axis."""
    return np.asarray(np.einsum("...k,...k->...", rows, rows))
