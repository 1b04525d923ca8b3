"""Runs of a model under many policies, each with its value and the time at which it first breaks a condition."""

from dataclasses import dataclass, replace

import numpy as np

from modelspec.dynamics.boxes import Box, Points
from modelspec.dynamics.costs import named
from modelspec.dynamics.watching import FIRST_TIME, first_times, watching
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, Finished, run_members
from modelspec.model import Assignment, Model
from modelspec.model import operators as op
from modelspec.model.trees import as_written

_SCAN = (2048, 4096, 8192)  # for one range, two, and more


@dataclass(frozen=True)
class Question:
    model: Model
    box: Box
    objective: Assignment
    sign: int  # 1 to maximise, -1 to minimise
    keep: tuple[Assignment, ...]


@dataclass(frozen=True)
class Sample:
    """Runs, by member. `values` is NaN where one fails."""

    points: Points
    values: Array
    broken_at: Array  # the time at which a condition first fails, or infinity

    @property
    def is_kept(self) -> Array:
        return np.asarray(np.isfinite(self.values) & (self.broken_at == np.inf))

    def point(self, member: int) -> dict[str, float]:
        return {name: float(values[member]) for name, values in self.points.items()}

    def first(self, count: int) -> "Sample":
        points = {name: values[:count] for name, values in self.points.items()}
        return Sample(points, self.values[:count], self.broken_at[:count])


class Trials:
    """Begins with a scan of the ranges, and counts every run."""

    def __init__(self, question: Question, execution: Execution) -> None:
        self.question, self.runs = question, 0
        self._model, self._measures = question.model, [question.objective.formula]
        if question.keep:
            self._model = _watched(question.model, question.keep)
            self._measures.append(FIRST_TIME)
        self._quietly = replace(execution, progress=None)
        self._count = _SCAN[min(len(question.box.grids), len(_SCAN)) - 1]
        self.places = question.box.scan(self._count)
        self._scan = run_members(self._model, question.box.points(self.places), self._measures, execution)
        self.scanned = self._read(self._scan)

    def at(self, points: Points) -> Sample:
        return self._read(run_members(self._model, points, self._measures, self._quietly))

    def at_places(self, places: Array) -> Sample:
        return self.at(self.question.box.points(places))

    def plane(self) -> Sample | None:
        """The square grid with which a scan of two ranges begins."""
        box = self.question.box
        return self.scanned.first(box.side(self._count) ** 2) if len(box.grids) == 2 else None

    def failures(self) -> str:
        """How many runs of the scan give no value, and why the first does not. Empty if all give one."""
        gaps = np.isnan(self.scanned.values)
        if not gaps.any():
            return ""
        member = int(np.argmax(gaps))
        why = self._scan.why(member) if member in self._scan.failed else "the objective has no finite value"
        at = named(self.scanned.point(member))
        return f"{gaps.sum():,} of the {len(gaps):,} runs of the scan give no value; with {at}, {why}"

    def _read(self, finished: Finished) -> Sample:
        values = finished.values[0]
        self.runs += len(values)
        broken_at = first_times(finished.values[1]) if self.question.keep else np.full_like(values, np.inf)
        return Sample(finished.points, np.where(np.isfinite(values), values, np.nan), broken_at)


def _watched(model: Model, keep: tuple[Assignment, ...]) -> Model:
    kept = as_written(op.AllOf, *(condition.formula for condition in keep)) if len(keep) > 1 else keep[0].formula
    return watching(model, as_written(op.Negation, kept))
