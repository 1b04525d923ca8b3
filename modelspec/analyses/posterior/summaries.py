"""The draws of one quantity, in a few numbers."""

from dataclasses import dataclass

import numpy as np

from modelspec.analyses.posterior.readings import Band
from modelspec.engine.batches import Array
from modelspec.numerics.sampling.convergence import mixing
from modelspec.numerics.sampling.tempering import CHAINS


@dataclass(frozen=True)
class Summary:
    """All are NaN if some draw has no value. `rhat` and `ess` are NaN, too, for what is the same in every draw."""

    mean: float
    q025: float
    q50: float
    q975: float
    rhat: float
    ess: float

    @classmethod
    def of(cls, draws: Array) -> "Summary":
        """They go one whole chain after another."""
        band, mixed = Band.of(draws), mixing(draws.reshape(CHAINS, -1))
        return cls(float(draws.mean()), float(band.q025), float(band.q50), float(band.q975), mixed.rhat, mixed.ess)


@dataclass(frozen=True)
class Kobe:
    """The chance of each quadrant at the last observation. The stock should be at least 1, the pressure at most."""

    stock: str
    pressure: str
    healthy: float
    overfishing: float  # and not overfished
    overfished: float  # and no overfishing
    both: float

    @classmethod
    def of(cls, stock: str, pressure: str, draws: dict[str, Array]) -> "Kobe":
        quadrants = 2 * (draws[stock] < 1) + (draws[pressure] > 1)
        shares = np.bincount(quadrants, minlength=4) / len(quadrants)
        is_known = not (np.isnan(draws[stock]) | np.isnan(draws[pressure])).any()
        return cls(stock, pressure, *(shares if is_known else np.full(4, np.nan)).tolist())
