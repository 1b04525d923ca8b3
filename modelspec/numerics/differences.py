"""Slopes of a function that is known only by its values, with what is wrong where it has none.

Each side of the point is extrapolated to a step of zero by itself. So a kink or a jump shows, where a central
difference would quietly give the mean of the two sides.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from modelspec.numerics.arrays import Array

FIRST_STEP = 0.01
ACCURACY = 1e-5  # of a slope that is given: absolute, or relative where it is above 1
_AIM = 1e-7  # the same, at which no shorter step is tried
_SHRINK, _MOST_STEPS = 4, 10  # the last is 4e-8, where the error of a run drowns the difference
_CLEAR = 1e-3  # relative: sides that differ by more make a kink, and changes that agree so well make a jump


class Fault(IntEnum):
    NONE = 0
    UNDEFINED = auto()  # just beside the point
    JUMP = auto()
    KINK = auto()
    ERRATIC = auto()


@dataclass(frozen=True)
class Slopes:
    """Each is by output and axis."""

    values: Array  # NaN where there is a fault
    errors: Array
    faults: Array
    below: Array  # the function itself, `FIRST_STEP` down the axis
    above: Array


def slopes_at_origin(function: Callable[[Array], Array], centre: Array, size: int) -> Slopes:
    """`function` maps places, by axis and member, to outputs by member. `centre` holds those at the origin.

    Both the axes and the outputs must be scaled to about 1.
    """
    if not size:
        return Slopes(*np.empty((5, len(centre), 0)))
    directions = np.hstack([-np.eye(size), np.eye(size)])
    shape = (len(centre), 2 * size)
    slopes, errors, is_open = np.full(shape, np.nan), np.full(shape, np.inf), np.ones(shape, dtype=bool)
    changes: list[Array] = []
    with np.errstate(all="ignore"):
        while is_open.any() and len(changes) < _MOST_STEPS:
            step, wanted = FIRST_STEP / _SHRINK ** len(changes), is_open.any(axis=0)
            changes.append(np.full(shape, np.nan))
            changes[-1][:, wanted] = function(step * directions[:, wanted]) - centre[:, None]
            if changes[2:]:
                slope, error = _extrapolated(changes, step)
                is_better = is_open & (error < errors)
                slopes, errors = np.where(is_better, slope, slopes), np.where(is_better, error, errors)
                is_open &= ~_is_within(errors, np.where(is_better, _AIM, ACCURACY), slopes)
        return _of_both_sides(slopes, errors, changes, centre)


def _extrapolated(changes: list[Array], last_step: float) -> tuple[Array, Array]:
    """By Richardson's rule, from the last three steps; and how far that is from what two of them give."""
    long, middle, short = (change / (last_step * _SHRINK**k) for change, k in zip(changes[-3:], (2, 1, 0), strict=True))
    rough, finer = middle + (middle - long) / (_SHRINK - 1), short + (short - middle) / (_SHRINK - 1)
    correction = (finer - rough) / (_SHRINK**2 - 1)
    return finer + correction, np.abs(correction)


def _is_within(error: Array, tolerance: float | Array, slope: Array) -> Array:
    return np.asarray(error <= tolerance * np.fmax(np.abs(slope), 1))


def _of_both_sides(slopes: Array, errors: Array, changes: list[Array], centre: Array) -> Slopes:
    def on_either_side(holds: Array) -> Array:
        return np.asarray(np.logical_or(*np.hsplit(holds, 2)))

    (downward, upward), last = np.hsplit(slopes, 2), np.array(changes[-3:])
    value, gap = (upward - downward) / 2, np.abs(upward + downward) / 2
    error = np.maximum(gap, np.maximum(*np.hsplit(errors, 2)))
    is_lost = ~_is_within(errors, ACCURACY, slopes)
    faults = np.select(
        [
            _is_within(error, ACCURACY, value),
            on_either_side(is_lost & ~np.isfinite(last).all(axis=0)),
            on_either_side(is_lost & (np.ptp(last, axis=0) < _CLEAR * np.abs(last[-1]))),
            ~on_either_side(is_lost) & (gap > _CLEAR * np.abs(value)),
        ],
        [Fault.NONE, Fault.UNDEFINED, Fault.JUMP, Fault.KINK],
        Fault.ERRATIC,
    )
    below, above = np.hsplit(centre[:, None] + changes[0], 2)
    return Slopes(np.where(faults == Fault.NONE, value, np.nan), error, faults, below, above)
