"""What priors and data together say of the parameters, the initial values and the past of the random terms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from modelspec import limits
from modelspec.analyses.fit.observed import Observed, check_observations, observed, started
from modelspec.analyses.fit.peels import Peel, Retrospective, peeled, retrospective_data, times_of
from modelspec.analyses.fit.residuals import FittedSeries, residual_warnings
from modelspec.analyses.posterior import doubts
from modelspec.analyses.posterior.evidence import Evidence
from modelspec.analyses.posterior.readings import Paths, at_the_end, paths, stocks_of
from modelspec.analyses.posterior.summaries import Kobe, Summary
from modelspec.analyses.posterior.unknowns import Unknowns, refusals, with_sigmas
from modelspec.analyses.simulate import fixed_step_warnings
from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose
from modelspec.dynamics.assumptions import pulses_unseen
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.model import Assignment, Model
from modelspec.model.draws import Past
from modelspec.model.records import Distribution
from modelspec.numerics.sampling.chains import Sample, sample
from modelspec.numerics.sampling.tempering import NoStart
from modelspec.spec.observations import DataFile

INITIAL = "initial "  # before a name with a prior, if its last value is asked for too
_USUAL_DRAWS = 1000
_BUDGET = 1.2e11  # of work for those, which is a minute or two. More draws get more.
_MOST_WATCHED_STOCKS = 8
_PRIOR_DRAWS = 20_000


@dataclass(frozen=True)
class Sampled:
    model: Model  # with the start that was used
    file: str
    error: str
    seed: int
    priors: dict[str, Distribution]  # the model's, and those of the sigmas that were not given
    before: dict[str, Array]  # draws from those
    values: dict[str, Array]  # and from their posteriors, one whole chain after another
    draws: dict[str, Array]  # the same by the keys of the summary, with each formula that was asked for
    pasts: dict[str, Past]
    summary: dict[str, Summary]
    paths: Paths
    series: tuple[FittedSeries, ...]
    kobe: Kobe | None
    is_converged: bool
    unmoved: list[str]
    retrospective: Retrospective | None
    warnings: tuple[Diagnostic, ...]

    @property
    def end(self) -> float:
        """The time of the last observation."""
        return float(self.paths.times[-1])

    def data(self) -> dict[str, Any]:
        weak = {name: prior for name, prior in self.priors.items() if name not in self.model.priors}
        return {
            "summary": self.summary,
            "series": {"t": self.paths.times, **self.paths.bands},
            "converged": self.is_converged,
            "unmoved": self.unmoved,
            "kobe": self.kobe,
            "default_priors": {name: {own.family: [*map(float, own.formulas)]} for name, own in weak.items()},
            "error": self.error,
            "seed": self.seed,
            "observations": {own.observed.column: own.data() for own in self.series},
            **retrospective_data(self.retrospective),
        }


def posterior(
    model: Model,
    data: DataFile,
    observe: tuple[tuple[str, Assignment], ...],
    error: str = "lognormal",
    of: tuple[Assignment, ...] = (),
    kobe: tuple[Assignment, ...] = (),
    seed: int = 0,
    draws: int = _USUAL_DRAWS,
    peels: int = 0,
    execution: Execution | None = None,
    **_: str,  # `time` and `sheet`, which have served to read the data
) -> Sampled:
    given = [observed(data, own, *named) for own, named in zip(data.series, observe, strict=True)]
    model, notes = started(replace(model, draws=None), given)
    is_lognormal, asked = error == "lognormal", (*of, *kobe)
    formulas = [*(own.formula for own in given), *(own.formula for own in asked)]
    refused = (*refusals(model, formulas), *_bad_count(draws))
    check_observations(model, list(model.priors), data, given, is_lognormal, refused)
    whole, series = with_sigmas(model, given, is_lognormal)
    shorter, how = peeled(series, peels), execution or Execution()
    with np.errstate(all="ignore"):
        found, *refits = (
            _Estimate(whole, own, is_lognormal, asked, draws, seed, _for_part(how, k, 1 + peels))
            for k, own in enumerate((series, *shorter))
        )
        names = found.unknowns.names
        before = np.random.default_rng(seed).standard_normal((_PRIOR_DRAWS, len(names)))
        return Sampled(
            model=model,
            file=data.name,
            error=error,
            seed=seed,
            priors=whole.priors,
            before=found.unknowns.values(before),
            values=found.values,
            draws=found.draws,
            pasts=found.unknowns.pasts(found.scores),
            summary=found.summary,
            paths=found.paths,
            series=found.series,
            kobe=Kobe.of(kobe[0].name, kobe[1].name, found.draws) if kobe else None,
            is_converged=found.sample.is_good,
            unmoved=doubts.unmoved(names, found.scores),
            retrospective=Retrospective(found.peel(), tuple(own.peel() for own in refits)) if peels else None,
            warnings=(
                *_doubts_of_the_samples(found, refits),
                *pulses_unseen(model, formulas),
                *residual_warnings(found.series, is_lognormal),
                *notes,
                *data.warnings,
                *found.paths.warnings,
                *fixed_step_warnings(model),
            ),
        )


def _doubts_of_the_samples(found: "_Estimate", refits: list["_Estimate"]) -> Iterator[Diagnostic]:
    yield from doubts.poor_sample(found.sample, found.summary)
    for refit in refits:
        yield from refit.doubts_of_a_peel()
    yield from doubts.several_modes(found.unknowns.names, found.scores, found.values)
    yield from doubts.about_priors(found.unknowns.names, found.scores)
    yield from doubts.failed_runs(found.sample, found.evidence)
    yield from found.lacking_values()


def _bad_count(draws: int) -> Iterator[Diagnostic]:
    if not 1 <= draws <= limits.EFFECTIVE_DRAWS:
        reason = f"`draws` is {draws:,}, and must be from 1 to {limits.EFFECTIVE_DRAWS:,}"
        yield diagnose(Code.BAD_CALL, None, "it counts effective draws, of which 1,000 are usual", reason=reason)


def _for_part(how: Execution, part: int, parts: int) -> Execution:
    hear = how.progress
    return replace(how, progress=hear and (lambda done: hear((part + done) / parts)))


class _Estimate:
    """From one set of observations."""

    def __init__(
        self,
        model: Model,
        series: Sequence[Observed],
        is_lognormal: bool,
        asked: Sequence[Assignment],
        draws: int,
        seed: int,
        how: Execution,
    ) -> None:
        self._model, self._how = model, how
        self._asked = {own.name: own.formula for own in asked}
        self._watched = dict(list(stocks_of(model).items())[:_MOST_WATCHED_STOCKS]) | self._asked
        formulas = [*(own.formula for own in series), *self._asked.values()]
        self.unknowns = Unknowns(model, float(times_of(series)[-1]), formulas)
        self.evidence = Evidence(self.unknowns, series, is_lognormal, how.jobs)
        self.sample = self._sampled(draws, seed, how.progress or (lambda _: None))
        self.scores = self.sample.scores.reshape(-1, self.unknowns.size)
        self.series = doubts.beside_the_data(self.evidence, self.scores, series)
        last = at_the_end(self.unknowns, self.scores, self._watched, how)
        self.values, self.draws = self.unknowns.values(self.scores), {name: last[name] for name in self._asked}
        for name, own in self.values.items():
            has_moved = name in self._asked and not np.array_equal(own, last[name])
            self.draws[INITIAL + name if has_moved else name] = own
        self.summary = {name: Summary.of(own) for name, own in self.draws.items()}
        self.paths = paths(model, self.unknowns, self.scores, series, asked, how)

    def _sampled(self, draws: int, seed: int, progress: Callable[[float], None]) -> Sample:
        def watch(scores: Array) -> Array:
            last = at_the_end(self.unknowns, scores, self._watched, self._how)
            return np.column_stack([*self.unknowns.values(scores).values(), *last.values()])

        try:
            return sample(self.evidence.target(), watch, draws, _BUDGET * max(draws / _USUAL_DRAWS, 1), seed, progress)
        except NoStart as error:
            reason = f"next to every draw from the priors fails: {self.evidence.trouble_at(error.example)}"
            raise ComputationError(diagnose(Code.NO_ANSWER, what="posterior", reason=reason)) from None

    def peel(self) -> Peel:
        states = {state.name: self.paths.bands[state.name].q50 for state in self._model.states}
        return Peel(self.paths.times, states, {name: float(np.median(own)) for name, own in self.values.items()})

    def doubts_of_a_peel(self) -> Iterator[Diagnostic]:
        return doubts.poor_sample(self.sample, self.summary, f"the sample for the data to t = {self.unknowns.end:zg}")

    def lacking_values(self) -> Iterator[Diagnostic]:
        for name, own in self.draws.items():
            if share := np.mean(~np.isfinite(own)):
                detail = f"`{name}` has no finite value in {100 * share:.2g}% of the draws"
                yield diagnose(Code.NO_VALUE, detail=detail)
