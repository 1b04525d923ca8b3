"""The observations of a fit, and the checks that they can be fitted."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sympy import Expr, Rational, Symbol

from modelspec.diagnostics import Code, Diagnostic, SpecError, diagnose
from modelspec.dynamics.assumptions import is_outlasted
from modelspec.dynamics.autonomous import time_span
from modelspec.engine.batches import Array
from modelspec.formats.tables import Series
from modelspec.model import Assignment, Model
from modelspec.model.evaluation import Evaluator, parameter_values
from modelspec.model.trees import needed, symbols_in, written_out
from modelspec.spec.observations import DataFile, StatedSigma

_MOST_FAULTS = 5


@dataclass(frozen=True)
class Observed:
    """Without the rows that are missing. Replicates share a time."""

    column: str
    text: str
    formula: Expr
    times: Array
    values: Array
    sigma: StatedSigma | None
    beside: Mapping[Symbol, Array]  # each row's value in the columns that its sigma reads


def observed(data: DataFile, series: Series, name: str, prediction: Assignment) -> Observed:
    """Raises SpecError if an observation has no value in a column of its sigma."""
    times, values, sigma = np.array(series.times), np.array(series.values), data.sigmas.get(name)
    seen = np.flatnonzero(~np.isnan(values))
    columns = sigma.columns if sigma else {}
    beside = {symbol: _matched(own, series, seen, data) for symbol, own in columns.items()}
    return Observed(name, prediction.name, prediction.formula, times[seen], values[seen], sigma, beside)


def _matched(errors: Series, series: Series, seen: Array, data: DataFile) -> Array:
    """By time, and among replicates by their order, if both have as many."""

    def keys(times: Sequence[float]) -> Iterator[tuple[float, int, int]]:
        counts, totals = Counter[float](), Counter(times)
        for time in times:
            counts[time] += 1
            yield time, counts[time], totals[time]

    by_key = dict(zip(keys(errors.times), errors.values, strict=True))
    values = np.array([by_key.get(key, np.nan) for key in keys(series.times)])[seen]
    fault, hint = f"this observation has no `{errors.column}`", "give it one, or write NA for the observation"
    if faults := [series.fault(k, fault, data.span, hint) for k in seen[np.isnan(values)][:_MOST_FAULTS]]:
        raise SpecError(*faults)
    return np.asarray(values)


def started(model: Model, series: Sequence[Observed]) -> tuple[Model, list[Diagnostic]]:
    """Nobody means a run from the year 0."""
    times = np.concatenate([own.times for own in series])
    if model.simulation.start is not None or not len(times) or times.min() <= max(100, 3 * np.ptp(times)):
        return model, []
    first, last = (Rational(repr(float(time))) for time in (times.min(), times.max()))
    end = model.simulation.end if time_span(model)[1] >= times.max() else last
    detail = f"the spec has no `start`, so the run starts at the first observation, t = {times.min():zg}"
    note = diagnose(Code.DATA_DOUBT, None, "give `simulation: {start: ...}`", detail=detail)
    return replace(model, simulation=replace(model.simulation, start=first, end=end)), [note]


def check_observations(
    model: Model,
    estimated: Sequence[str],
    data: DataFile,
    series: Sequence[Observed],
    is_lognormal: bool,
    refusals: Iterable[Diagnostic],
) -> None:
    """Raises SpecError, also for the command's own `refusals`."""
    faults = [fault for own in data.series for fault in _impossible_rows(model, own, data, is_lognormal)]
    for own, rows in zip(series, data.series, strict=True):
        faults += _impossible_sigmas(model, estimated, own, rows, data)
    reasons = [f"the column `{own.column}` has no observations" for own in series if not len(own.times)]
    refusals = [*refusals, *(diagnose(Code.BAD_CALL, reason=reason) for reason in reasons)]
    if faults or refusals:
        raise SpecError(*faults[:_MOST_FAULTS], *refusals)
    last = max(own.times.max() for own in series)
    if late := [own for own in model.inputs if is_outlasted(own, model, last)]:
        reason = f"the observations go on to t = {last:g}, but the input `{late[0].name}` ends at {late[0].times[-1]:g}"
        raise SpecError(diagnose(Code.BAD_CALL, None, "add the missing rows to its file", reason=reason))


def _impossible_rows(model: Model, series: Series, data: DataFile, is_lognormal: bool) -> Iterator[Diagnostic]:
    start = time_span(model)[0]
    for k, (time, value) in enumerate(zip(series.times, series.values, strict=True)):
        if np.isnan(value):
            continue
        if value <= 0 and is_lognormal:
            hint = "write NA if there was no survey, or use `--error normal`"
            yield series.fault(k, f"{value:g} is impossible with lognormal errors", data.span, hint)
        elif time < start:
            yield series.fault(
                k, f"t = {time:g} is before the start at {start:g}", data.span, "give an earlier `start`"
            )
        elif model.kind == "map" and abs(time - start - round(time - start)) > 1e-9:
            yield series.fault(k, f"t = {time:g} falls between two steps of this map", data.span, "round the times")


def _impossible_sigmas(
    model: Model, estimated: Sequence[str], own: Observed, series: Series, data: DataFile
) -> Iterator[Diagnostic]:
    """One that rests on an estimate is judged in the search."""
    if own.sigma is None:
        return
    names = {*symbols_in(own.sigma.formula), *needed([own.sigma.formula], model.formulas)}
    if any(Symbol(name) in names for name in estimated):
        return
    (sigmas,) = Evaluator([written_out(own.sigma.formula, model.defined)])({**parameter_values(model), **own.beside})
    for row, sigma in zip(np.flatnonzero(~np.isnan(series.values)), np.atleast_1d(sigmas), strict=False):
        if 0 < sigma < np.inf:
            continue
        fault, hint = f"is {sigma:g}, and must be above zero", "it is a standard deviation, and no observation is exact"
        if own.beside:
            yield series.fault(int(row), f"its sigma, `{own.sigma.text}`, {fault}", data.span, hint)
        else:
            yield diagnose(Code.BAD_VALUE, data.span, hint, owner=f"the sigma of `{own.column}`", fault=fault)
