"""What the observations say of each set of scores, in the form that the sampler takes."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from modelspec.analyses.fit.matching import Matching
from modelspec.analyses.fit.observed import Observed
from modelspec.analyses.fit.sigmas import Sigmas
from modelspec.analyses.posterior.unknowns import Unknowns
from modelspec.codegen.kernel.codes import Setting
from modelspec.engine.batches import Array, Batch, Outcomes, Status, run_batch
from modelspec.engine.ensemble import Execution, run_members
from modelspec.engine.jobs import job_for
from modelspec.numerics.sampling.target import Target
from modelspec.processes import core_count

_TRIAL_RUNS = 5
_TRIAL_EFFORTS = np.geomspace(1, 1e6, 35)
# A vague prior has corners in which a run is next to endless. It is left off, and counted among those that fail.
_PATIENCE, _LEAST_PATIENCE = 300, 30_000  # usual runs, and units of effort
_STAGES = {"map": 10, "euler": 5, "rk4": 20, "auto": 4}  # workings of the model's formulas, for a unit of effort


class Evidence:
    """Every series must have a stated sigma."""

    def __init__(self, unknowns: Unknowns, series: Sequence[Observed], is_lognormal: bool, jobs: int | None) -> None:
        self._unknowns, self._threads = unknowns, jobs or core_count()
        self.matching = Matching(series, is_lognormal)
        self.sigmas = Sigmas(unknowns.model, unknowns.names, series, is_lognormal)
        self._job = job_for(unknowns.model, (), self.matching.marks.times, self.matching.marks.formulas)

    def target(self) -> Target:
        unknowns, observations = self._unknowns, len(self.matching.rows)
        stages = _STAGES["map" if unknowns.model.kind == "map" else unknowns.model.simulation.method]
        of_the_run = self._usual_effort * stages * (10 + self._job.program.hot.size / 4)
        work = of_the_run + 150 * len(unknowns.names) + 10 * (unknowns.size + 2 * observations)
        return Target(self._misfit, unknowns.size, len(unknowns.names), observations, work)

    def compared(self, scores: Array) -> tuple[Array, Array]:
        """The predictions and their sigmas, by observation and member. Both are NaN where they have no value."""
        points = self._unknowns.points(scores)
        rows = self._run(points, np.full(len(scores), max(_PATIENCE * self._usual_effort, _LEAST_PATIENCE))).rows
        sigmas = self.sigmas.stated(points)
        return rows[self.matching.rows, -1], np.where(sigmas > 0, sigmas, np.nan)

    def trouble_at(self, scores: Array) -> str:
        """Why this one set of scores has no likelihood."""
        points, sigmas = self._unknowns.points(scores[None]), self.compared(scores[None])[1]
        if lacking := [name for name, values in points.items() if np.isnan(values).any()]:
            subject = f"the prior of `{lacking[0]}`" if lacking[0] in self._unknowns.names else "a random term"
            return f"{subject} has impossible numbers"
        if np.isnan(sigmas).any():
            return "a sigma is not above zero"
        finished = run_members(self._unknowns.model, points, (), Execution(jobs=1), self.matching.marks)
        if len(finished.failed):
            return finished.why(0)
        is_finite = np.isfinite(finished.values[self.matching.rows]).all()
        return "the run takes hundreds of times the usual work" if is_finite else "a prediction has no value"

    def _misfit(self, scores: Array) -> tuple[Array, Array]:
        predictions, sigmas = self.compared(scores)
        return (self.matching.residuals_of(predictions) / sigmas).T, np.log(sigmas).T

    @cached_property
    def _usual_effort(self) -> float:
        """As the engine counts it, of a run near the middle of the priors."""
        middling = np.random.default_rng(0).normal(0, 0.5, (_TRIAL_RUNS, self._unknowns.size))
        points = self._unknowns.points(np.tile(middling, (len(_TRIAL_EFFORTS), 1)))
        status = self._run(points, np.repeat(_TRIAL_EFFORTS, _TRIAL_RUNS)).status.reshape(-1, _TRIAL_RUNS)
        too_few = int(np.count_nonzero((status == Status.RUN_TOO_LARGE).mean(axis=1) > 0.5))
        return float(_TRIAL_EFFORTS[min(too_few, len(_TRIAL_EFFORTS) - 1)])

    def _run(self, points: dict[str, Array], efforts: Array) -> Outcomes:
        """Here, and without twins: the sampler's batches are many and small."""
        given: dict[Any, Array] = dict(points)
        given[Setting.EFFORT] = efforts
        return run_batch(self._job, Batch(given, len(efforts), twins=0), self._threads)
