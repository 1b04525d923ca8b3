"""What must be said beside the best policy, or in its place."""

from collections.abc import Iterator

import numpy as np

from modelspec.analyses.optimize.search import Best
from modelspec.analyses.optimize.trials import Sample, Trials
from modelspec.diagnostics import Code, Diagnostic, diagnose, listed
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.costs import named

_HAIR, _STRIDE = 1e-7, 0.01  # of a range: the steps that look for a cliff, and for a plateau
_CLIFF = 1e-4  # of the largest value: no smooth objective falls so far within a hair
_LEVEL = 1e-10  # relative: the error of a run
_APART, _TIED = 0.005, 1e-8  # of a range, and relative: two peaks that are distinct, and as high


def surroundings(trials: Trials, best: Best, value: float) -> Iterator[Diagnostic]:
    """Whether the policy stands beside a cliff, and whether another is as good."""
    box = trials.question.box
    for axis, grid in enumerate(box.grids):
        if cliff := _cliff(trials, _beside(trials, best, axis, _HAIR), value):
            way, then = cliff
            yield diagnose(Code.NO_MARGIN, detail=f"just {way} `{grid.name}` = {best.point[grid.name]:.10g}, {then}")
        around = _beside(trials, best, axis, _STRIDE)
        has_moved = around.points[grid.name] != best.point[grid.name]
        if (has_moved & around.is_kept & (np.abs(around.values - value) <= _LEVEL * abs(value))).any():
            yield diagnose(Code.NOT_UNIQUE, other=f"other values of `{grid.name}`")
            return
    place, (highest, *others) = box.place(best.point), best.peaks
    for peak in others:
        is_tied = highest.height - peak.height <= _TIED * abs(value)
        other = box.point(peak.place)  # many places round to one value of a whole control
        if is_tied and np.abs(box.place(other) - place).max() > _APART:
            yield diagnose(Code.NOT_UNIQUE, other=named(other))
            return


def _beside(trials: Trials, best: Best, axis: int, step: float) -> Sample:
    """The runs a step below and a step above."""
    places = np.tile(trials.question.box.place(best.point)[:, None], 2)
    places[axis] += [-step, step]
    return trials.at_places(places)


def _cliff(trials: Trials, around: Sample, value: float) -> tuple[str, str] | None:
    """On which side it is, and what happens there."""
    drops = np.nan_to_num(trials.question.sign * (value - around.values), nan=np.inf)
    side = int(np.argmax(drops))
    if drops[side] <= _CLIFF * max(abs(value), np.nanmax(np.abs(trials.scanned.values))):
        return None
    then = "the run fails" if np.isnan(around.values[side]) else f"the value is {around.values[side]:z.6g}"
    return ("below", "above")[side], then


def why_none(trials: Trials) -> Diagnostic:
    scanned, question = trials.scanned, trials.question
    member = int(np.nanargmax(np.where(np.isfinite(scanned.values), scanned.broken_at, np.nan)))
    conditions = listed(f"`{condition.name}`" for condition in question.keep)
    if scanned.broken_at[member] <= time_span(question.model)[0]:
        hint = "ask for it from a later time, with `t < 10 or ...`"
        return diagnose(Code.NOTHING_FEASIBLE, None, hint, reason=f"the initial values already break {conditions}")
    lasts = f"with {named(scanned.point(member))} it holds the longest, until t = {scanned.broken_at[member]:.6g}"
    return diagnose(Code.NOTHING_FEASIBLE, reason=f"no point that was tried keeps {conditions} throughout; {lasts}")
