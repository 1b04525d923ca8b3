"""A linear system with lags, in which the rate or the next value is the sum of `matrices[k] @ x(t - lags[k])`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.blocks import balanced, irreducible_blocks


@dataclass(frozen=True)
class LinearDelays:
    """The lags rise, and the first is 0."""

    lags: Array
    matrices: Array
    is_map: bool

    @property
    def size(self) -> int:
        return len(self.matrices[0])

    @property
    def is_delayed(self) -> bool:
        return len(self.lags) > 1

    def changed(self, change: Callable[[Array], Array]) -> "LinearDelays":
        return LinearDelays(self.lags, np.array(list(map(change, self.matrices))), self.is_map).without_idle_lags()

    def without_idle_lags(self) -> "LinearDelays":
        kept = (self.lags == 0) | self.matrices.any(axis=(1, 2))
        return LinearDelays(self.lags[kept], self.matrices[kept], self.is_map)

    def among(self, states: Array) -> "LinearDelays":
        return self.changed(lambda matrix: matrix[np.ix_(states, states)])

    def loops(self) -> Iterator[tuple[Array, "LinearDelays"]]:
        """Each set of states that all affect one another, if some do so with a lag. No other lag moves a root."""
        for states in irreducible_blocks(self._magnitudes()) if self.size > 1 else [np.arange(self.size)]:
            if (loop := self.among(states)).is_delayed:
                yield states, loop

    def in_balanced_units(self) -> "LinearDelays":
        """Of a loop. Its roots are the same, and are then as well conditioned as units can make them."""
        magnitudes = self._magnitudes()
        factors = np.divide(balanced(magnitudes), magnitudes, out=np.zeros_like(magnitudes), where=magnitudes > 0)
        return LinearDelays(self.lags, self.matrices * factors, self.is_map)

    def _magnitudes(self) -> Array:
        return np.asarray(np.abs(self.matrices).sum(axis=0))

    def companion(self, most_states: float) -> Array | None:
        """Of a map: one matrix with the same multipliers, whose further states hold the past. None if too large."""
        # The transpose has the same multipliers, and needs less past where many states have their effect on few.
        matrices = min(self.matrices, self.matrices.transpose(0, 2, 1), key=lambda own: self._depths(own).sum())
        depths = self._depths(matrices)
        if self.size + depths.sum() > most_states:
            return None
        whole, first = np.zeros((self.size + int(depths.sum()),) * 2), self.size
        for state, depth in enumerate(depths.astype(int)):
            copies = np.append(state, first + np.arange(depth))  # of that state, by their age
            whole[copies[1:], copies[:-1]] = 1
            is_read = self.lags <= depth
            whole[: self.size, copies[self.lags[is_read].astype(int)]] = matrices[is_read, :, state].T
            first += depth
        return whole

    def _depths(self, matrices: Array) -> Array:
        """The longest lag at which each state is read."""
        return np.asarray((matrices.any(axis=1) * self.lags[:, None]).max(axis=0))
