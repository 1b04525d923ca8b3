"""What two windows in a row say of a run. Every threshold by which a run counts as settled is here."""

from dataclasses import dataclass

import numpy as np

from modelspec.engine.batches import Array

GONE = 1e-11  # of a state's scale. One that is smaller, and still falling, is dying out.
_MOVING = 3e-5  # of its mean. A spread is the root of a sum that is good to 1e-10, so less may be the solver's error.
_PARTED, _PARTED_SIZE = 1e-4, 1e-6  # of the spread and of the scale: far more than TWIN_OFFSET grows to on a cycle
TWIN_OFFSET = 1e-10  # relative
_IN_STEP = 1e-5  # relative. A cycle that is back to this after one period of the seasons is in step with them.
_EXACTLY = 1e-9  # ten times the solver's tolerance: any run that is back to this has settled


@dataclass(frozen=True)
class Averages:
    """By state and member."""

    mean: Array
    spread: Array  # the standard deviation over time


@dataclass(frozen=True)
class Likeness:
    """How far the mean and the spread may differ, as parts of the spread. A state at rest has the parts of its size."""

    mean: float
    spread: float
    mean_at_rest: float = 1e-8  # a hundred times the solver's tolerance
    spread_at_rest: float = 1e-5  # the root of that tolerance

    def holds(self, one: Averages, other: Averages) -> Array:
        """By state and member."""
        size, spread = np.abs(one.mean), one.spread
        is_level = np.abs(one.mean - other.mean) <= self.mean * spread + self.mean_at_rest * size
        is_as_wide = np.abs(spread - other.spread) <= self.spread * spread + self.spread_at_rest * size
        return np.asarray(is_level & is_as_wide)


STEADY = Likeness(mean=1e-6, spread=1e-3)  # a tapered mean is this good over twenty turns of a cycle
WANDERING = Likeness(mean=0.15, spread=0.15)  # the averages of chaos converge only as the root of the time
SAME_CYCLE = Likeness(mean=2e-4, spread=2e-4, mean_at_rest=1e-6)  # a hundredth of the push that tests a cycle
LEVELLED = Likeness(mean=1e-3, spread=1e-2, mean_at_rest=1e-3, spread_at_rest=1e-3)  # a running total that has stopped


def is_gone(averages: Averages, begin: Array, end: Array, scale: Array) -> Array:
    """By state. One that is tiny but growing may yet come back."""
    return np.asarray((np.abs(averages.mean) + averages.spread < GONE * scale) & (np.abs(end) <= np.abs(begin)))


def is_moving(averages: Averages) -> Array:
    """By state."""
    return np.asarray(averages.spread > _MOVING * np.abs(averages.mean))


def has_parted(end: Array, twin: Array, spread: Array, scale: Array) -> Array:
    """By state. Chaos may have averages as steady as a cycle's, but a run from just beside it ends elsewhere."""
    return np.asarray(np.abs(end - twin) > _PARTED * spread + _PARTED_SIZE * scale)


def has_returned(begin: Array, end: Array, scale: Array) -> Array:
    """By state."""
    return np.asarray(np.abs(end - begin) <= _IN_STEP * np.abs(begin) + GONE * scale)


def has_repeated(begin: Array, end: Array) -> Array:
    """By row. Even a state that is tiny must be back, since it may be invading."""
    return np.asarray(np.abs(end - begin) <= _EXACTLY * np.abs(begin))
