"""Whether chains agree, and what their draws are worth (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

Draws are arrays by chain and draw.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from modelspec.numerics.arrays import Array

_BINS = 40
_VALLEY = 0.2  # of the lower of two peaks: a dip to this parts two modes
_LEAST_MODE = 0.02  # of the draws


@dataclass(frozen=True)
class Mixing:
    """Both are NaN for what never varies, or lacks a value."""

    rhat: (
        float  # rank-normalised and split: the larger of that of the draws and that of their distances from the median
    )
    ess: float  # of the bulk


def mixing(draws: Array) -> Mixing:
    if np.isnan(draws).any() or draws.min() == draws.max():
        return Mixing(np.nan, np.nan)
    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    bulk, tails = _normal_ranks(halves), _normal_ranks(np.abs(halves - np.median(halves)))
    with np.errstate(all="ignore"):
        return Mixing(float(np.fmax(_rhat(bulk), _rhat(tails))), _ess(bulk))


def _normal_ranks(draws: Array) -> Array:
    _, places, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2  # ties share theirs
    return np.asarray(ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[places].reshape(draws.shape))


def _variances(chains: Array) -> tuple[float, float]:
    """Within a chain, and in all."""
    return chains.var(axis=1, ddof=1).mean(), chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: Array) -> float:
    within, whole = _variances(chains)
    return float(np.sqrt(whole / within))


def _ess(chains: Array) -> float:
    """By Geyer's initial monotone sequence."""
    length, (within, whole) = chains.shape[1], _variances(chains)
    spectra = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.square(np.abs(spectra)).mean(axis=0))[:length] / length
    correlations = np.append(1, 1 - (within - covariances[1:]) / whole)
    pairs = np.minimum.accumulate(correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(chains.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(chains.size)))


def valley(values: Array) -> float | None:
    """A value that parts two modes of the draws, if a histogram shows one."""
    counts, edges = np.histogram(values, _BINS, tuple(np.quantile(values, [0.002, 0.998])))
    heights = np.convolve(counts, [0.25, 0.5, 0.25], "same")
    peaks = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    below = counts.cumsum() / counts.sum()
    depths = np.where(np.minimum(below, 1 - below) > _LEAST_MODE, heights / np.maximum(peaks, 1), 1)
    deepest = np.flatnonzero(depths == depths.min())
    return float(edges[deepest[len(deepest) // 2]]) if depths.min() < _VALLEY else None
