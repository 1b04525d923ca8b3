"""The parameters and initial values under which the observations are most likely."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sympy import Rational

from modelspec.analyses.fit.descent import descend
from modelspec.analyses.fit.likelihood import Likelihood, ending_at
from modelspec.analyses.fit.observed import Observed, check_observations, observed
from modelspec.analyses.fit.optima import optima
from modelspec.analyses.fit.profiles import Profiles, profile
from modelspec.analyses.fit.residuals import FittedSeries, residual_warnings
from modelspec.analyses.simulate import fixed_step_warnings, measured_error
from modelspec.diagnostics import Code, ComputationError, Diagnostic, diagnose, listed
from modelspec.dynamics.autonomous import time_span
from modelspec.dynamics.boxes import Box
from modelspec.engine.batches import Array
from modelspec.engine.ensemble import Execution
from modelspec.engine.trajectory import Simulator
from modelspec.model import Assignment, Definition, Grid, Model
from modelspec.spec.observations import DataFile

_DECADE = 10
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
    warnings: tuple[Diagnostic, ...]

    @property
    def aic(self) -> float:
        """Each standard deviation that was found from the residuals counts as a parameter."""
        found = sum(own.observed.sigma is None and own.source.lender is None for own in self.series)
        return 2 * self.nll + 2 * (len(self.estimates) + found)

    def data(self) -> dict[str, Any]:
        series = {
            own.observed.column: {
                "t": own.observed.times,
                "observed": own.observed.values,
                "fitted": own.fitted,
                "residuals": own.residuals,
                "sigma": own.sigmas,
            }
            for own in self.series
        }
        return {
            "estimates": self.estimates,
            "intervals": self.intervals,
            "sigma": {own.observed.column: own.sigma for own in self.series},
            "nll": self.nll,
            "aic": self.aic,
            "error": self.error,
            "undetermined": [name for name, sides in self.open_sides.items() if any(sides)],
            "observations": series,
        }


def fit(
    model: Model,
    data: DataFile,
    observe: tuple[tuple[str, Assignment], ...],
    estimate: tuple[Grid, ...],
    error: str = "lognormal",
    execution: Execution | None = None,
    **_: str,  # `time` and `sheet`, which have served to read the data
) -> Fitted:
    series = [observed(data, own, *named) for own, named in zip(data.series, observe, strict=True)]
    model, notes = _started(model, series)
    box = replace(Box.of(model, estimate), decades=_DECADE)
    check_observations(model, box, data, series, error == "lognormal")
    likelihood = Likelihood(model, box, series, error == "lognormal", execution or Execution())
    with np.errstate(all="ignore"):
        places, scores = optima(likelihood, model)
        box = likelihood.box
        while (profiles := profile(likelihood, places, scores)).better is not None:
            again, lower = descend(likelihood, profiles.better[:, None], np.ones((len(places), 1), dtype=bool), 300)
            places, scores = np.hstack([again, places]), np.append(lower, scores)
        predictions = likelihood.predictions(places[:, :1])
        residuals = likelihood.residuals_of(predictions)
        sigmas = likelihood.sigmas.of(residuals, likelihood.sigmas.stated(box.points(places[:, :1])))
        nll = float(likelihood.nll(likelihood.misfit_of(predictions, places[:, :1]))[0])
        walls = list(_walls(likelihood, profiles))
    for own, errors in zip(series, likelihood.by_series(residuals[:, 0]), strict=True):
        if (k := likelihood.first_collapse(errors)) is not None:
            hint = "widen the ranges; or, if the formula can be zero or negative, use `--error normal`"
            reason = (
                f"even at the best point, the prediction of `{own.column}` at t = {own.times[k]:zg} is zero or less"
            )
            raise ComputationError(diagnose(Code.NO_ANSWER, None, hint, what="fit", reason=reason))
    estimates, ends = box.point(places[:, 0]), box.points(profiles.ends)
    curves, doubts = _fitted_run(model, estimates, series)
    columns = (likelihood.by_series(own[:, 0]) for own in (predictions, residuals, sigmas))
    fitted = tuple(
        FittedSeries(*part) for part in zip(series, likelihood.sigmas.sources, *columns, curves, strict=True)
    )
    on_edge = {
        grid.name: (bool(low == 0), bool(high == 1)) for grid, (low, high) in zip(estimate, profiles.ends, strict=True)
    }
    open_sides = {
        name: (low or (k, 0) in profiles.cut_short, high or (k, 1) in profiles.cut_short)
        for k, (name, (low, high)) in enumerate(on_edge.items())
    }
    return Fitted(
        model=model,
        file=data.name,
        error=error,
        box=box,
        estimates=estimates,
        intervals={name: (float(low), float(high)) for name, (low, high) in ends.items()},
        open_sides=open_sides,
        profiles=_in_values(box, profiles),
        series=fitted,
        nll=nll,
        warnings=(
            *_weak_points(box, estimates, on_edge),
            *walls,
            *residual_warnings(fitted, error == "lognormal"),
            *notes,
            *data.warnings,
            *doubts,
            *fixed_step_warnings(model),
        ),
    )


def _started(model: Model, series: Sequence[Observed]) -> tuple[Model, list[Diagnostic]]:
    """Nobody means a run from the year 0."""
    times = np.concatenate([own.times for own in series])
    if model.simulation.start is not None or not len(times) or times.min() <= max(100, 3 * np.ptp(times)):
        return model, []
    first, last = (Rational(repr(float(time))) for time in (times.min(), times.max()))
    end = model.simulation.end if time_span(model)[1] >= times.max() else last
    detail = f"the spec has no `start`, so the run starts at the first observation, t = {times.min():zg}"
    note = diagnose(Code.DATA_DOUBT, None, "give `simulation: {start: ...}`", detail=detail)
    return replace(model, simulation=replace(model.simulation, start=first, end=end)), [note]


def _in_values(box: Box, profiles: Profiles) -> dict[str, Array]:
    def values(name: str, places: Array) -> Array:
        return box.points(np.tile(places, (len(box.grids), 1)))[name]

    return {
        g.name: np.column_stack([values(g.name, rows[:, 0]), rows[:, 1]])
        for g, rows in zip(box.grids, profiles.curves, strict=True)
    }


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


def _weak_points(
    box: Box, estimates: Mapping[str, float], open_sides: Mapping[str, tuple[bool, bool]]
) -> Iterator[Diagnostic]:
    for grid in box.grids:
        ends = [
            f"{word} to {end:zg}"
            for word, end, is_open in zip(("down", "up"), (grid.low, grid.high), open_sides[grid.name], strict=True)
            if is_open
        ]
        if grid.name in box.edges(estimates) and len(ends) < 2:
            hint = "widen the range; if it follows the edge, the data do not determine it"
            yield diagnose(Code.ON_EDGE, None, hint, name=grid.name, value=f"{estimates[grid.name]:z.6g}")
        if ends:
            yield diagnose(Code.UNDETERMINED, name=grid.name, ends=listed(ends))


def _walls(likelihood: Likelihood, profiles: Profiles) -> Iterator[Diagnostic]:
    box = likelihood.box
    for (k, side), beyond in profiles.cut_short.items():
        grid = box.grids[k]
        end = box.points(profiles.ends)[grid.name][side]
        yield diagnose(
            Code.CUT_SHORT,
            name=grid.name,
            direction=("down", "up")[side],
            value=f"{0 if abs(end) < 1e-11 * (grid.high - grid.low) and grid.low < 0 else end:z.6g}",
            reason="the search makes no headway" if beyond is None else likelihood.trouble_at(beyond),
        )
