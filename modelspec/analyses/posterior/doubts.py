"""What a reader must know before trusting a sample."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from modelspec.analyses.fit.observed import Observed
from modelspec.analyses.fit.residuals import FittedSeries
from modelspec.analyses.posterior.evidence import Evidence
from modelspec.analyses.posterior.summaries import Summary
from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose, listed
from modelspec.dynamics.costs import MOST_NAMED
from modelspec.engine.batches import Array
from modelspec.numerics.sampling.chains import AGREED, Sample
from modelspec.numerics.sampling.convergence import valley

_UNMOVED, _UNCHANGED_WIDTH = 0.2, 0.12  # in the prior's standard deviations: of the mean, and of the deviation itself
_FAR_OUT, _HELD_BACK = 2.5, 0.5  # a mean score; and how far the prior pulls it in, in the posterior's deviations
_FEW_FAILURES = 0.001  # of the prior
_CHECKED_DRAWS = 1000


def _quoted(names: Sequence[str]) -> str:
    shown = [f"`{name}`" for name in names]
    return listed(shown if len(shown) <= MOST_NAMED else [*shown[: MOST_NAMED - 1], "others"])


def poor_sample(sample: Sample, summary: Mapping[str, Summary], subject: str = "the sample") -> Iterator[Diagnostic]:
    if sample.is_good:
        return
    worst = sample.worst
    slow = [name for name, own in summary.items() if own.rhat >= AGREED or own.ess < sample.wanted]
    reason = f"R-hat is {worst.rhat:.3f} and the ESS {worst.ess:,.0f}" if np.isfinite(worst.rhat) else "no chain moves"
    reason += f", against the aims of under {AGREED} and {sample.wanted:,}"
    slowest = sorted(slow, key=lambda name: summary[name].ess)
    yield diagnose(Code.POOR_SAMPLE, subject=subject, reason=reason + (f"; see {_quoted(slowest)}" if slow else ""))


def several_modes(names: Sequence[str], scores: Array, values: Mapping[str, Array]) -> Iterator[Diagnostic]:
    """Both in the scores and in the values, since the map from one to the other can make a dip by itself."""
    for name, own in zip(names, scores.T, strict=False):
        if valley(own) is not None and (gap := valley(values[name])) is not None:
            share = f"{np.mean(values[name] < gap):.0%}"
            yield diagnose(Code.SEVERAL_MODES, name=name, share=share, value=f"{gap:z.3g}")


def unmoved(names: Sequence[str], scores: Array) -> list[str]:
    """Those whose scores are still standard normal."""
    pairs = zip(names, scores.T, strict=False)
    return [name for name, own in pairs if abs(own.mean()) < _UNMOVED and abs(own.std() - 1) < _UNCHANGED_WIDTH]


def about_priors(names: Sequence[str], scores: Array) -> Iterator[Diagnostic]:
    if same := unmoved(names, scores):
        were = "priors of {} as they were" if same[1:] else "prior of {} as it was"
        yield diagnose(Code.PRIOR_UNMOVED, priors=were.format(_quoted(same)))
    for name, own in zip(names, scores.T, strict=False):
        if abs(own.mean()) > _FAR_OUT and abs(own.mean()) * own.std() > _HELD_BACK:
            yield diagnose(Code.PRIOR_STRAINED, name=name, end="upper" if own.mean() > 0 else "lower")


def failed_runs(sample: Sample, evidence: Evidence) -> Iterator[Diagnostic]:
    if sample.failing.share > _FEW_FAILURES and sample.failing.example is not None:
        reason = evidence.trouble_at(sample.failing.example)
        yield diagnose(Code.RUNS_RULED_OUT, share=f"{100 * sample.failing.share:.3g}%", reason=reason)


def beside_the_data(evidence: Evidence, scores: Array, series: Sequence[Observed]) -> tuple[FittedSeries, ...]:
    """By the medians. Raises ComputationError if the sample holds runs that the data rule out altogether."""
    matching, (predictions, sigmas) = evidence.matching, evidence.compared(scores[:: -(-len(scores) // _CHECKED_DRAWS)])
    for own, residuals in zip(series, matching.by_series(matching.residuals_of(predictions)), strict=True):
        if (k := matching.first_collapse(np.quantile(residuals, 0.95, axis=1))) is not None:
            hint = "widen the priors; or, if the formula can be zero or negative, use `--error normal`"
            reason = (
                f"even in the likeliest runs, the prediction of `{own.column}` at t = {own.times[k]:zg} is zero or less"
            )
            raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="posterior", reason=reason))
    fitted = np.median(predictions, axis=1, keepdims=True)
    columns = map(matching.by_series, (fitted[:, 0], matching.residuals_of(fitted)[:, 0], np.median(sigmas, axis=1)))
    rows = zip(series, evidence.sigmas.sources, *columns, strict=True)
    return tuple(FittedSeries(own, source, ys, misses, sds, (own.times, ys)) for own, source, ys, misses, sds in rows)
