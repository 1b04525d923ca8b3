"""From a scan of the unit cube to its highest peaks. The score may jump, and is always asked for in batches."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modelspec.numerics.arrays import Array
from modelspec.numerics.optimisation.scanning import OVERHANG, best_first, peaks, spread_out

Score = Callable[[Array], Array]  # of places; -inf where one does not count
_TRIALS = 16  # around a peak on a line
_ZOOMS_ON_A_LINE, _ZOOMS_IN_A_CUBE = 40, 6  # in a cube, zooming only ranks the peaks: it cannot follow a ridge


@dataclass(frozen=True)
class Peak:
    place: Array
    height: float


@dataclass(frozen=True)
class Thoroughness:
    """How much a climb spends."""

    peaks: int = 64  # that are looked at closely; their number halves with each look
    finalists: int = 3  # that are followed to the end
    crowd: int = 16  # for each axis: the places around a peak in a cube
    generations: int = 150  # of differential evolution, for each axis
    finest: float = 1e-10  # the distance to which a peak is located


def climb(score: Score, places: Array, scores: Array, how: Thoroughness) -> list[Peak]:
    """From a scan in which some place counts. The highest comes first."""
    members, reaches = peaks(places, scores, how.peaks)
    found = _zoomed(score, places[:, members], scores[members], reaches, how)
    if len(places) > 1:
        count = how.crowd * (len(places) + 1)
        crowds = [_crowd_around(peak.place, 2 * reaches.mean(), count) for peak in found[: how.finalists]]
        if how.finalists > 1:  # the best of the scan may lie along a ridge that holds none of the peaks
            crowds.append(places[:, best_first(scores)[:count]])
        found += [_evolved(score, crowd, how) for crowd in crowds]
    return sorted(found, key=lambda peak: -peak.height)


def _zoomed(score: Score, tops: Array, heights: Array, reaches: Array, how: Thoroughness) -> list[Peak]:
    """All peaks at once, since the teeth of a saw are ranked only from close by. The lower ones drop out."""
    if len(tops) == 1:
        pattern, shrinking, zooms = np.linspace(-1, 1, _TRIALS + 2)[None, 1:-1], 2 / (_TRIALS + 1), _ZOOMS_ON_A_LINE
    else:
        pattern, shrinking, zooms = 2 * spread_out(len(tops), 2 * how.crowd) - 1, 0.5, _ZOOMS_IN_A_CUBE
    for zoom in range(zooms):
        trials = np.clip(tops[:, :, None] + reaches[:, None] * pattern[:, None], 0, 1)
        tops, heights = _best_of(score, trials, tops, heights)
        kept = best_first(heights)[: max(how.peaks >> zoom, how.finalists)]
        tops, heights, reaches = tops[:, kept], heights[kept], reaches[kept] * shrinking
        if reaches.max() < how.finest:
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


def _evolved(score: Score, crowd: Array, how: Thoroughness) -> Peak:
    """Differential evolution follows a ridge or a cliff."""
    from scipy.optimize import differential_evolution

    with np.errstate(all="ignore"):
        found = differential_evolution(
            lambda places: -score(np.clip(places, 0, 1)),
            [(-OVERHANG, 1 + OVERHANG)] * len(crowd),
            init=crowd.T,
            maxiter=how.generations * len(crowd),
            tol=how.finest / 10,
            mutation=(0.4, 0.9),
            recombination=0.9,
            seed=0,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
    return Peak(np.clip(found.x, 0, 1), float(-found.fun))
