"""The parameters and initial values under which the observations are most likely."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Rational, Symbol

from modelspec.analyses.fit.likelihood import Likelihood
from modelspec.analyses.fit.observed import Observed, check_observations, observed, started
from modelspec.analyses.fit.optima import optima
from modelspec.analyses.fit.peels import Peel, Retrospective, peeled, retrospective_data, times_of
from modelspec.analyses.fit.profiles import End, Profile, profiles
from modelspec.analyses.fit.residuals import FittedSeries, residual_warnings
from modelspec.analyses.simulate import fixed_step_warnings, measured_error
from modelspec.diagnostics import Code, ComputationError, Diagnostic, counted, diagnose, listed
from modelspec.dynamics.autonomous import ending_at, time_span
from modelspec.dynamics.boxes import Box, as_points
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution, Marks, run_members
from modelspec.engine.trajectory import Simulator
from modelspec.model import Assignment, Definition, Grid, Model
from modelspec.spec.observations import DataFile

_DECADE = 10  # a range whose ends are in this ratio is searched on a logarithmic scale
_ZERO = 1e-11  # of a range: a walk that stops so near to zero was stopped by zero
_CURVE_ROWS = 400


@dataclass(frozen=True)
class Fitted:
    model: Model  # with the start that was used, and without the estimates
    file: str
    error: str
    box: Box
    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    open_sides: dict[str, tuple[bool, bool]]
    profiles: dict[str, Array]  # rows of a value and the rise in the nll
    series: tuple[FittedSeries, ...]
    nll: float
    retrospective: Retrospective | None
    warnings: tuple[Diagnostic, ...]

    @property
    def aic(self) -> float:
        """Each standard deviation that was found from the residuals counts as a parameter."""
        found = sum(own.observed.sigma is None and own.source.lender is None for own in self.series)
        return 2 * self.nll + 2 * (len(self.estimates) + found)

    def data(self) -> dict[str, Any]:
        return {
            "estimates": self.estimates,
            "intervals": self.intervals,
            "sigma": {own.observed.column: own.sigma for own in self.series},
            "nll": self.nll,
            "aic": self.aic,
            "error": self.error,
            "undetermined": [name for name, sides in self.open_sides.items() if any(sides)],
            "observations": {own.observed.column: own.data() for own in self.series},
            **retrospective_data(self.retrospective),
        }


def fit(
    model: Model,
    data: DataFile,
    observe: tuple[tuple[str, Assignment], ...],
    estimate: tuple[Grid, ...],
    error: str = "lognormal",
    peels: int = 0,
    execution: Execution | None = None,
    **_: str,  # `time` and `sheet`, which have served to read the data
) -> Fitted:
    series = [observed(data, own, *named) for own, named in zip(data.series, observe, strict=True)]
    model, notes = started(model, series)
    box = replace(Box.of(model, estimate, (own.formula for own in series)), decades=_DECADE)
    is_lognormal = error == "lognormal"
    check_observations(model, [grid.name for grid in box.grids], data, series, is_lognormal, _refusals(box, series))
    shorter, execution = peeled(series, peels, fewest=len(box.grids) + 1), execution or Execution()
    with np.errstate(all="ignore"):
        found, walked = profiles(optima(Likelihood(model, box, series, is_lognormal, execution), model))
        likelihood, best, box = found.likelihood, found.places[:, :1], found.likelihood.box
        by_name = {grid.name: profile for grid, profile in zip(box.grids, walked, strict=True)}
        _check_predictions(likelihood, best, series)
        estimates = box.point(best[:, 0])
        curves, doubts = _fitted_run(model, estimates, series)
        fitted = _beside_the_data(likelihood, best, series, curves)
        nll = float(likelihood.cost(likelihood.misfit(best))[0])
        walls = list(_walls(likelihood, by_name))
        refits = [
            _refit(Likelihood(model, box, own, is_lognormal, execution), model, own, estimates) for own in shorter
        ]
    paths = tuple(_peel(model, own, refit) for own, refit in zip(shorter, refits, strict=True))
    return Fitted(
        model=model,
        file=data.name,
        error=error,
        box=box,
        estimates=estimates,
        intervals={x: (_value(box, x, own.low), _value(box, x, own.high)) for x, own in by_name.items()},
        open_sides={x: (own.low.is_open, own.high.is_open) for x, own in by_name.items()},
        profiles={x: np.column_stack([box.values(x, own.places), own.rises]) for x, own in by_name.items()},
        series=fitted,
        nll=nll,
        retrospective=Retrospective(_peel(model, series, estimates), paths) if peels else None,
        warnings=(
            *_weak_points(box, estimates, by_name),
            *walls,
            *_peels_on_edges(box, estimates, paths),
            *residual_warnings(fitted, is_lognormal),
            *notes,
            *data.warnings,
            *doubts,
            *fixed_step_warnings(model),
        ),
    )


def _refit(
    likelihood: Likelihood, model: Model, series: Sequence[Observed], whole: Mapping[str, float]
) -> dict[str, float]:
    """The whole search again, and a descent from the estimates of all the data."""
    found = optima(likelihood, model)
    found = found.led_from(found.likelihood.box.place(whole))
    best = found.places[:, [np.argmin(found.nll)]]
    _check_predictions(found.likelihood, best, series)
    return found.likelihood.box.point(best[:, 0])


def _peel(model: Model, series: Sequence[Observed], estimates: Mapping[str, float]) -> Peel:
    times, states = times_of(series), [state.name for state in model.states]
    marks = Marks(tuple(times.tolist()), tuple(map(Symbol, states)))
    run = run_members(ending_at(model, float(times[-1])), as_points(estimates), (), Execution(jobs=1), marks)
    return Peel(times, dict(zip(states, run.values.reshape(len(states), -1), strict=True)), estimates)


def _peels_on_edges(box: Box, estimates: Mapping[str, float], peels: Sequence[Peel]) -> Iterator[Diagnostic]:
    """The range, and not the data, then decides a part of Mohn's rho."""
    for name in (grid.name for grid in box.grids if grid.name not in box.edges(estimates)):
        if peel := next((own for own in peels if name in box.edges(own.estimates)), None):
            value = f"{peel.estimates[name]:z.6g} with the data to t = {peel.times[-1]:zg}"
            yield diagnose(Code.ON_EDGE, None, "widen the range, or use fewer `peels`", name=name, value=value)


def _refusals(box: Box, series: Sequence[Observed]) -> Iterator[Diagnostic]:
    for name in sorted(box.whole):
        reason = f"`{name}` sets a time that takes only whole numbers, and so cannot be estimated"
        hint = f"fit the rest at each of its values, with `--set {name}=...`, and compare the AICs"
        yield diagnose(Code.BAD_CALL, None, hint, reason=reason)
    count, has_unknown_error = sum(len(own.times) for own in series), not any(own.sigma for own in series)
    if all(len(own.times) for own in series) and count < len(box.grids) + has_unknown_error:
        unknowns = counted(len(box.grids), "value") + (" and the error" if has_unknown_error else "")
        reason = f"the data have {counted(count, 'observation')}, too few to estimate {unknowns}"
        yield diagnose(Code.BAD_CALL, reason=reason)


def _value(box: Box, name: str, end: End) -> float:
    return float(box.values(name, np.array(end.place)))


def _check_predictions(likelihood: Likelihood, best: Array, series: Sequence[Observed]) -> None:
    residuals = likelihood.matching.residuals_of(likelihood.predictions(best))
    for own, errors in zip(series, likelihood.matching.by_series(residuals[:, 0]), strict=True):
        if (k := likelihood.matching.first_collapse(errors)) is not None:
            hint = "widen the ranges; or, if the formula can be zero or negative, use `--error normal`"
            prediction = f"the prediction of `{own.column}` at t = {own.times[k]:zg}"
            reason = f"even at the best point, {prediction} is zero or less"
            raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="fit", reason=reason))


def _beside_the_data(
    likelihood: Likelihood, best: Array, series: Sequence[Observed], curves: Sequence[tuple[Array, Array]]
) -> tuple[FittedSeries, ...]:
    predictions = likelihood.predictions(best)
    residuals = likelihood.matching.residuals_of(predictions)
    sigmas = likelihood.sigmas.of(residuals, likelihood.sigmas.stated(likelihood.box.points(best)))
    columns = (likelihood.matching.by_series(own[:, 0]) for own in (predictions, residuals, sigmas))
    return tuple(FittedSeries(*own) for own in zip(series, likelihood.sigmas.sources, *columns, curves, strict=True))


def _fitted_run(
    model: Model, estimates: Mapping[str, float], series: Sequence[Observed]
) -> tuple[list[tuple[Array, Array]], tuple[Diagnostic, ...]]:
    extra = tuple(Definition(name=f"<{k}>", formula=own.formula, role="definition") for k, own in enumerate(series))
    start, end = time_span(model)[0], float(max(own.times.max() for own in series))
    settings = ending_at(model, end).simulation
    if model.simulation.method == "auto":
        settings = replace(
            settings, step=Rational(1 if model.kind == "map" else repr((end - start) / _CURVE_ROWS or 1))
        )
    whole = replace(model, definitions=(*model.definitions, *extra), simulation=settings)
    run = (simulator := Simulator(whole)).run(estimates)
    doubts = (*run.warnings, *measured_error(whole, simulator, estimates, run)[1])
    return [(run.series["t"], run.series[own.name]) for own in extra], doubts


def _weak_points(box: Box, estimates: Mapping[str, float], walked: Mapping[str, Profile]) -> Iterator[Diagnostic]:
    for grid in box.grids:
        reached = []
        if walked[grid.name].low.place == 0:
            reached.append(f"down to {grid.low:zg}")
        if walked[grid.name].high.place == 1:
            reached.append(f"up to {grid.high:zg}")
        if grid.name in box.edges(estimates) and len(reached) < 2:
            hint = "widen the range; if it follows the edge, the data do not determine it"
            yield diagnose(Code.ON_EDGE, None, hint, name=grid.name, value=f"{estimates[grid.name]:z.6g}")
        if reached:
            yield diagnose(Code.UNDETERMINED, name=grid.name, ends=listed(reached))


def _walls(likelihood: Likelihood, walked: Mapping[str, Profile]) -> Iterator[Diagnostic]:
    """The ends of intervals that the data did not set."""
    for grid in likelihood.box.grids:
        for direction, end in (("down", walked[grid.name].low), ("up", walked[grid.name].high)):
            if not end.is_cut_short:
                continue
            value = _value(likelihood.box, grid.name, end)
            if grid.low < 0 and abs(value) < _ZERO * (grid.high - grid.low):
                value = 0
            reason = "the search makes no headway" if end.failing is None else likelihood.trouble_at(end.failing)
            yield diagnose(Code.CUT_SHORT, name=grid.name, direction=direction, value=f"{value:z.6g}", reason=reason)
