"""A series beside its fit, and what its residuals say against the intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.analyses.fit.observed import Observed
from modelspec.analyses.fit.sigmas import SigmaOrigin
from modelspec.diagnostics import Code, Diagnostic, counted, diagnose
from modelspec.engine.batches import Array

_RARE = 1e-3  # the chance of a false alarm about a stated sigma
_WIDEST_OF_LOGS = 2  # 95% of observations would lie within a factor of 50, so it was meant in the data's own unit
_FEW_SPARE = 3  # a sigma from so few spare observations can be under half its true size, one time in seven or more


@dataclass(frozen=True)
class FittedSeries:
    observed: Observed
    source: SigmaOrigin
    fitted: Array
    residuals: Array
    sigmas: Array
    curve: tuple[Array, Array]  # the times and values of the fitted run

    @property
    def has_one_sigma(self) -> bool:
        return bool(np.ptp(self.sigmas) == 0)

    @property
    def sigma(self) -> float:
        """The root mean square, where the rows differ."""
        return float(self.sigmas[0] if self.has_one_sigma else np.sqrt(np.mean(self.sigmas**2)))

    def data(self) -> dict[str, Array]:
        seen = {"t": self.observed.times, "observed": self.observed.values}
        return {**seen, "fitted": self.fitted, "residuals": self.residuals, "sigma": self.sigmas}


def residual_warnings(series: Sequence[FittedSeries], is_lognormal: bool) -> Iterator[Diagnostic]:
    for own in series:
        column, source = own.observed.column, own.source
        is_exact = np.allclose(own.fitted, own.observed.values, rtol=1e-6, atol=0)
        is_shared = any(other.source.lender == column for other in series)
        spare = len(own.residuals) - source.unknowns
        if source.lender is not None:
            sigma = f"the sigma of `{source.lender}`"
            sigma += "" if is_lognormal else ", in proportion to their sizes"
            yield diagnose(Code.BORROWED_SIGMA, column=column, sigma=sigma)
        elif not source.is_estimated:
            yield from _against_a_known_sigma(own, is_lognormal)
        elif is_exact and series[1:] and not is_shared:
            detail = f"`{column}` is matched exactly, so it swamps the nll and the AIC, which mean nothing"
            hint = "do not observe what the model takes as an input, or give it a fixed `--sigma`"
            yield diagnose(Code.DATA_DOUBT, None, hint, detail=detail)
        elif series[1:] and own.observed.sigma is None and not is_shared and 0 < spare <= _FEW_SPARE:
            detail = (
                f"`{column}` has only {counted(spare, 'observation')} more than it takes to meet it exactly, "
                "so its sigma may be far too small, and the intervals too narrow"
            )
            yield diagnose(Code.DOUBTFUL_SIGMA, None, "if its error is known, give it with `--sigma`", detail=detail)
        if not is_exact:
            yield from _runs_of_errors(own)


def _against_a_known_sigma(own: FittedSeries, is_lognormal: bool) -> Iterator[Diagnostic]:
    from scipy.special import chdtrc  # slow to import

    column, squares = own.observed.column, np.square(own.residuals / own.sigmas)
    if chdtrc(len(squares), squares.sum()) < _RARE:
        ratio = np.sqrt(squares.mean())
        detail = f"the residuals of `{column}` are {ratio:.3g} times its given sigma, so the intervals are too narrow"
        yield diagnose(Code.DOUBTFUL_SIGMA, None, "give a larger one, or leave it to be estimated", detail=detail)
    elif is_lognormal and own.sigma > _WIDEST_OF_LOGS:
        detail = f"the sigma of `{column}` is {own.sigma:.3g}, which is very large for the logs of the observations"
        hint = "give it as a coefficient of variation, such as 0.2 for 20%, or use `--error normal`"
        yield diagnose(Code.DOUBTFUL_SIGMA, None, hint, detail=detail)


def _runs_of_errors(own: FittedSeries) -> Iterator[Diagnostic]:
    """From one time to the next, since the order of replicates means nothing."""
    _, moments, counts = np.unique(own.observed.times, return_inverse=True, return_counts=True)
    errors = np.bincount(moments, own.residuals / own.sigmas) / np.sqrt(counts)
    errors -= errors.mean()
    correlation = float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300))
    if correlation > max(0.5, 2 / np.sqrt(len(errors))):
        yield diagnose(Code.CORRELATED_ERRORS, column=own.observed.column, correlation=f"{correlation:.2f}")
