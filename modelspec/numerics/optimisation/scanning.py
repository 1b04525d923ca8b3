"""Places that cover the unit cube, and the peaks among them. Places are arrays by axis and member."""

import numpy as np

from modelspec.numerics.arrays import Array

OVERHANG = 0.05  # a search reaches so far past each face and is clipped, so that it tries the faces themselves
_LOW_END, _LOWEST = 0.1, 1e-7  # between these a scan adds places by decades
_MOST_CANDIDATES = 1500  # for a peak: each is compared with every other place


def spread_out(size: int, count: int) -> Array:
    """A sequence of low discrepancy, from the generalised golden ratio. scipy's own take long to import."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return np.asarray((0.5 + np.outer(ratio ** -np.arange(1.0, size + 1), np.arange(1, count + 1))) % 1)


def grid_side(size: int, count: int) -> int:
    """The places along each axis of a scan's even part, or 0 where that is no grid. Odd, to hold the middle."""
    return round(count ** (1 / size)) | 1 if size <= 2 else 0


def scan(size: int, count: int) -> Array:
    """Even at first. More places follow near the low ends, since a range such as 0:1000 is often far too wide."""
    if side := grid_side(size, count):
        even = np.array(np.meshgrid(*[np.linspace(0, 1, side)] * size, indexing="ij")).reshape(size, -1)
    else:
        even = np.clip((1 + 2 * OVERHANG) * spread_out(size, count) - OVERHANG, 0, 1)
    low = _LOW_END * (_LOWEST / _LOW_END) ** (spread_out(size, count // 4) ** 2)
    return np.hstack([even, low])


def line_through(place: Array, axis: int, count: int) -> Array:
    places = np.tile(place[:, None], count)
    places[axis] = np.linspace(0, 1, count)
    return places


def best_first(scores: Array) -> Array:
    """The members by falling score. Of two that tie, the earlier comes first."""
    return np.argsort(-scores, kind="stable")


def peaks(places: Array, scores: Array, most: int) -> tuple[Array, Array]:
    """The members that no neighbour beats, the best first; and how far their neighbours are."""
    order = best_first(scores)
    ranks = np.argsort(order)
    found, reaches = [], []
    for member in order[: min(int(np.isfinite(scores).sum()), _MOST_CANDIDATES)]:
        near, distances = _neighbours(places, member)
        if (ranks[near] >= ranks[member]).all():
            found.append(member)
            reaches.append(distances.max(initial=0))
        if len(found) == most:
            break
    return np.array(found, dtype=int), np.array(reaches)


def _neighbours(places: Array, member: int) -> tuple[Array, Array]:
    """And their distances. On a line, the next to either side; otherwise four for each axis."""
    offsets = places - places[:, [member]]
    distances = np.abs(offsets).max(axis=0)
    if len(places) == 1:
        sides = (np.flatnonzero(sign * offsets[0] > 0) for sign in (-1, 1))
        near = np.array([side[np.argmin(distances[side])] for side in sides if len(side)], dtype=int)
    else:
        near = np.argsort(distances, kind="stable")[: 4 * len(places) + 1]
    return near, distances[near]
