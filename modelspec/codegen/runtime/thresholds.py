"""What the state does on a threshold: cross it, turn back, rest on it, or slide along it."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.codegen.runtime.records import Array, Switch


@dataclass
class Threshold:
    """The switches that lie on one surface, such as `x > c` and `c >= x`, and the side that the state takes.

    When it slides, it spends the fraction `share` of its time on `upper` and the rest on `side`.
    """

    members: list[int]
    orientations: list[float]
    normal: Array  # the slope of the level by each state, and lastly by time
    can_slide: bool
    only_state: int | None
    side: int = 0
    upper: int | None = None
    share: float = 0.0


def grouped(numbers: Array, gradients: Array, switches: Sequence[Switch], states: Sequence[str]) -> list[Threshold]:
    thresholds: dict[bytes, Threshold] = {}
    for number in numbers:
        gradient, switch = gradients[number], switches[number]
        lead = gradient[np.flatnonzero(gradient)[0]]
        normal = gradient / lead
        threshold = thresholds.setdefault(
            (normal.astype(np.float32) + 0).tobytes(), Threshold([], [], normal, False, None)
        )
        threshold.members.append(int(number))
        threshold.orientations.append(np.sign(lead))
        threshold.can_slide |= switch.kind != "kink"
        if switch.only_state is not None:
            threshold.only_state = states.index(switch.only_state)
    return list(thresholds.values())


def side_columns(sides: Array, thresholds: Sequence[Threshold]) -> Array:
    """The side of each switch: one column for the present sides, and one for the upper side of each slide."""
    slides = [threshold for threshold in thresholds if threshold.upper is not None]
    columns = np.repeat(sides[:, None], 1 + len(slides), axis=1)
    for threshold in thresholds:
        columns[threshold.members] = threshold.side * np.array(threshold.orientations)[:, None]
    for column, slide in enumerate(slides, start=1):
        columns[slide.members, column] = np.multiply(slide.orientations, slide.upper or 0)
    return columns


def blend(columns: Array, shares: Array) -> Array:
    """Filippov's mixture of values that were found with `side_columns`."""
    mixture: Array = columns[:, 0] + ((columns[:, 1:] - columns[:, :1]) * shares).sum(axis=1)
    return mixture


def choose_sides(
    thresholds: list[Threshold], unsure: list[Threshold], sides: Array, nets: Callable[[Array], Array], at_bound: Array
) -> None:
    """Decide each unsure threshold with the others as they are, and again whenever a neighbour changes its mind."""
    clipped = at_bound.copy()
    clipped[[threshold.only_state for threshold in thresholds if threshold.only_state is not None]] = False
    normals = np.array([threshold.normal[:-1] for threshold in thresholds])
    queue = deque(unsure)
    for _ in range(500 + 10 * len(thresholds)):
        if not queue:
            return
        threshold = queue.popleft()
        before = side_weights(threshold)
        velocities = velocities_by_side(threshold, thresholds, sides, nets)
        velocities[clipped] = np.maximum(velocities[clipped], 0)
        involved = np.flatnonzero(threshold.normal[:-1])
        decide(threshold, *(threshold.normal[involved] @ velocities[involved] + threshold.normal[-1]))
        if threshold.only_state is not None and at_bound[threshold.only_state] and threshold.upper is None:
            threshold.side = max(threshold.side, 0)
        change = side_weights(threshold) - before
        if np.abs(change).max() > 1e-9:
            moved = np.abs(normals) @ np.abs(np.nan_to_num(velocities - velocities[:, 1:2])).sum(axis=1)
            waiting = {id(threshold), *map(id, queue)}
            queue.extend(
                other for other, shift in zip(thresholds, moved, strict=True) if shift and id(other) not in waiting
            )


def side_weights(threshold: Threshold) -> Array:
    weights = np.zeros(3)
    weights[threshold.side + 1] = 1 - threshold.share
    weights[(threshold.upper or 0) + 1] += threshold.share
    return weights


def velocities_by_side(
    threshold: Threshold, thresholds: list[Threshold], sides: Array, nets: Callable[[Array], Array]
) -> Array:
    """Below the threshold, exactly on it, and above it."""
    threshold.upper, threshold.share, blocks = None, 0.0, []
    for threshold.side in (-1, 0, 1):
        blocks.append(side_columns(sides, thresholds))
    shares = np.array([other.share for other in thresholds if other.upper is not None])
    return np.transpose([blend(block, shares) for block in np.split(nets(np.hstack(blocks)), 3, axis=1)])


def decide(threshold: Threshold, below: float, on: float, above: float) -> None:
    """From the speed at which the level rises on each side."""
    threshold.side = 1 if on > 0 else -1 if on < 0 else 0
    for side, upper, push_up, push_down in ((-1, 1, below, above), (0, 1, on, above), (-1, 0, below, on)):
        if threshold.can_slide and push_up > 0 > push_down:
            threshold.side, threshold.upper, threshold.share = side, upper, push_up / (push_up - push_down)
            return
