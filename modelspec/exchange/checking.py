"""Whether a lowered model, run by SBML's rules for triggers, still does what the spec does."""

from dataclasses import replace

import numpy as np

from modelspec.diagnostics import Code, Diagnostic, ModelspecError, diagnose
from modelspec.dynamics.autonomous import time_span
from modelspec.engine.trajectory import Simulator
from modelspec.model import Model

_ROWS = 100 * np.sqrt(2)  # so that no row falls on an event, where the two sets of rules differ by design
_EFFORT = 20_000
_AGREEMENT = 1e-5


def departures(model: Model, plain: Model) -> list[Diagnostic]:
    """A spec fires all that is due before it reads a trigger again. SBML cannot say that, and it seldom matters."""
    is_by_the_clock = all(event.when is None and not event.reads_at_trigger for event in model.events)
    if is_by_the_clock or model.simulation.method != "auto":
        return []
    start, end = time_span(model)
    as_sbml = replace(plain, simulation=replace(plain.simulation, has_sbml_triggers=True))
    try:
        ours, theirs = (Simulator(own).run({}, step=(end - start) / _ROWS, effort=_EFFORT) for own in (model, as_sbml))
    except ModelspecError as failure:
        detail = f"the export could not be checked against the spec, as {failure.diagnostics[0].message}"
        return [diagnose(Code.SBML_CHANGED, detail=detail)]
    names = [name for name in ours.columns if name in theirs.series]
    a, b = (np.array([run.series[name][1:-1] for name in names]) for run in (ours, theirs))
    with np.errstate(invalid="ignore"):
        apart = np.argwhere((np.abs(a - b) > _AGREEMENT * np.fmax.reduce(np.abs(a), axis=1)[:, None] + 1e-12).T)
    if not len(apart):
        return []
    row, k = apart[0]
    detail = (
        f"by SBML's rules the run differs: at t = {ours.series['t'][row + 1]:.4g}, "
        f"`{names[k]}` is {b[k, row]:z.6g} and not {a[k, row]:z.6g}"
    )
    hint = "SBML reads each trigger after every firing, and sees a state pass its bound; join events that fire together"
    return [diagnose(Code.SBML_CHANGED, None, hint, detail=detail)]
