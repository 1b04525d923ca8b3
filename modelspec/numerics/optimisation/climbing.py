"""From a scan of the unit cube to its highest peaks. The score may jump, and is always asked for in batches."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.optimisation.scanning import OVERHANG, best_first, peaks, spread_out

Score = Callable[[Array], Array]  # of places; -inf where one does not count
_TRIALS = 16  # around a peak on a line, and twice as many in a cube: the engine runs as many at once
_ZOOMS_ON_A_LINE, _ZOOMS_IN_A_CUBE = 40, 6  # in a cube, zooming only ranks the peaks: it cannot follow a ridge
_CROWD = 16  # for each axis, and for at least three


@dataclass(frozen=True)
class Peak:
    place: Array
    height: float


@dataclass(frozen=True)
class Effort:
    """What a climb may spend."""

    peaks: int = 64  # that are looked at closely; their number halves with each look
    finalists: int = 3  # that are followed to the end
    generations: int = 150  # of differential evolution, for each axis
    finest: float = 1e-10  # the distance to which a peak is located


def climb(score: Score, places: Array, scores: Array, effort: Effort) -> list[Peak]:
    """From a scan in which some place counts. The highest comes first."""
    members, reaches = peaks(places, scores, effort.peaks)
    found = _zoomed(score, places[:, members], scores[members], reaches, effort)
    if len(places) > 1:
        count = _CROWD * max(len(places), 3)
        crowds = [_crowd_around(peak.place, 2 * reaches.mean(), count) for peak in found[: effort.finalists]]
        if effort.finalists > 1:  # the best of the scan may lie along a ridge that holds none of the peaks
            crowds.append(places[:, best_first(scores)[:count]])
        found += [_evolved(score, crowd, effort) for crowd in crowds]
    return sorted(found, key=lambda peak: -peak.height)


def _zoomed(score: Score, tops: Array, heights: Array, reaches: Array, effort: Effort) -> list[Peak]:
    """All peaks at once, since the teeth of a saw are ranked only from close by. The lower ones drop out."""
    if len(tops) == 1:
        pattern, shrinking, zooms = np.linspace(-1, 1, _TRIALS + 2)[None, 1:-1], 2 / (_TRIALS + 1), _ZOOMS_ON_A_LINE
    else:
        pattern, shrinking, zooms = 2 * spread_out(len(tops), 2 * _TRIALS) - 1, 0.5, _ZOOMS_IN_A_CUBE
    for zoom in range(zooms):
        trials = np.clip(tops[:, :, None] + reaches[:, None] * pattern[:, None], 0, 1)
        tops, heights = _best_of(score, trials, tops, heights)
        kept = best_first(heights)[: max(effort.peaks >> zoom, effort.finalists)]
        tops, heights, reaches = tops[:, kept], heights[kept], reaches[kept] * shrinking
        if reaches.max() < effort.finest:
            break
    return [Peak(top, float(height)) for top, height in zip(tops.T, heights, strict=True)]


def _best_of(score: Score, trials: Array, tops: Array, heights: Array) -> tuple[Array, Array]:
    """Each top moves to the best of its trials, if that is higher. `trials` is by axis, top and trial."""
    scores = score(trials.reshape(len(tops), -1)).reshape(len(heights), -1)
    each, best = np.arange(len(heights)), scores.argmax(axis=1)
    is_higher = scores[each, best] > heights
    return np.where(is_higher, trials[:, each, best], tops), np.where(is_higher, scores[each, best], heights)


def _crowd_around(top: Array, reach: float, count: int) -> Array:
    others = top[:, None] + reach * (2 * spread_out(len(top), count - 1) - 1)
    return np.hstack([top[:, None], others])


def _evolved(score: Score, crowd: Array, effort: Effort) -> Peak:
    """Differential evolution follows a ridge or a cliff."""
    from scipy.optimize import differential_evolution

    with np.errstate(all="ignore"):
        found = differential_evolution(
            lambda places: -score(np.clip(places, 0, 1)),
            [(-OVERHANG, 1 + OVERHANG)] * len(crowd),
            init=crowd.T,
            maxiter=effort.generations * len(crowd),
            tol=effort.finest / 10,
            mutation=(0.4, 0.9),
            recombination=0.9,
            seed=0,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
    return Peak(np.clip(found.x, 0, 1), float(-found.fun))
