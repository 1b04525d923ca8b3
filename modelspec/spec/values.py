"""Checks on the values of a model's constants."""

import math
from collections.abc import Mapping

from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Problems
from modelspec.model import Event, Model
from modelspec.model.delays import delays_in
from modelspec.model.printing import written
from modelspec.model.reach import shortest_lag, sure_readings
from modelspec.model.records import Input, RandomTerm
from modelspec.spec.constants import Constants
from modelspec.spec.distributions import check_priors, check_term


def check_values(model: Model, meanings: Mapping[Symbol, Expr], problems: Problems) -> Constants:
    constants = Constants(model, meanings, problems)
    for parameter in model.parameters:
        place, owner = f"{parameter.name}.range", f"the range of `{parameter.name}`"
        low, high = (constants.value(end, place, owner) for end in parameter.range or (None, None))
        if low is not None and high is not None and low >= high:
            constants.refuse(place, owner, f"is [{low:g}, {high:g}], and must go from low to high")
    for state in model.states:
        initial = constants.value(state.initial, state.name, f"the initial value of `{state.name}`")
        minimum = constants.value(state.minimum, f"{state.name}.min", f"the `min` of `{state.name}`", -math.inf)
        if initial is not None and minimum is not None and initial < minimum:
            fields = {"name": state.name, "value": f"{initial:g}", "minimum": f"{minimum:g}"}
            problems.add(Code.BELOW_MIN, model.places.get(state.name), None, **fields)
    start = _check_run(model, constants)
    for event in model.events:
        _check_times(event, start if model.kind == "map" else None, constants)
    _check_lags(model, constants)
    for term in model.random:
        _check_random(term, model.kind == "map", constants)
    check_priors(model, constants, problems)
    if model.inputs and start is not None:
        earliest = _earliest_readings(model, meanings, start, constants)
        for series in model.inputs:
            _check_input(series, model, start, constants, problems)
            _check_lagged_input(series, start, earliest.get(series.name, math.inf), constants)
    return constants


def _check_lags(model: Model, constants: Constants) -> None:
    """Those that are constant. A run checks the others."""
    lags = [(f"events.{event.name}.after", "`after`", event.after) for event in model.events]
    places = {formula: place for place, formula in model.placed_formulas() if place in model.places}
    first_place: dict[Expr, str] = {}
    for formula in places if delays_in(*places) else ():
        for delay in delays_in(formula):
            first_place.setdefault(delay.args[1], places[formula])
    lags += [(place, "a lag" if x.is_Number else f"the lag `{written(x)}`", x) for x, place in first_place.items()]
    for place, owner, formula in lags:
        value = constants.value(formula, place, owner)
        if value is not None and value < 0:
            constants.refuse(place, owner, f"is {value:g}, and cannot be negative", "a run cannot read its future")
        elif model.kind == "map":
            _check_whole(value, 0, place, owner, constants)


def _check_random(term: RandomTerm, is_map: bool, constants: Constants) -> None:
    check_term(term, constants)
    _check_whole(
        constants.positive(term.every, term.name, "`every`"), 0 if is_map else None, term.name, "`every`", constants
    )


def _check_input(series: Input, model: Model, start: float, constants: Constants, problems: Problems) -> None:
    if not model.always_reads(series.name):
        return
    end = (
        start + 100
        if model.simulation.end is None
        else constants.value(model.simulation.end, "simulation.end", "`end`")
    )
    lag = shortest_lag(model, series.name) if series.blanks and not problems.error_count else 0.0
    reached = [fault for time, fault in series.blanks if end is not None and start <= time < end - lag]
    problems.extend(reached[:5])
    if start < series.times[0] and not reached:
        fault = f"starts at t = {series.times[0]:g}, and has no value at the start of the run, t = {start:g}"
        constants.refuse(
            series.name,
            f"the input `{series.name}`",
            fault,
            f"write `simulation: {{start: {series.times[0]:g}, end: {series.times[-1]:g}}}`",
        )


def _earliest_readings(
    model: Model, meanings: Mapping[Symbol, Expr], start: float, constants: Constants
) -> dict[str, float]:
    """For each name that a constant lag is sure to read, the earliest time of that."""
    if not delays_in(*(formula for _, formula in model.placed_formulas())):
        return {}
    histories = {state.symbol: state.history for state in model.states if state.history is not None}
    conditions = [event.when for event in model.events if event.when is not None]
    pending = [(start, [*model.dynamics(), *conditions], False)]
    pending += [(_first_firing(e, start, constants), [*e.moving_formulas.values()], False) for e in model.events]
    earliest: dict[str, float] = {}
    while pending:
        now, formulas, is_history = pending.pop()
        for name, ago in sure_readings(formulas, meanings, lambda lag: constants.finite(lag) or 0.0):
            if ago > 0 or is_history:
                earliest[name.name] = min(now - ago, earliest.get(name.name, math.inf))
            if now - ago < start and name in histories and not is_history:
                pending.append((now - ago, [histories[name]], True))
    return earliest


def _first_firing(event: Event, start: float, constants: Constants) -> float:
    """Infinite if only a run can tell."""
    times = [constants.finite(time) for time in (*event.at, event.first)]
    if event.first is None and (every := constants.finite(event.every)):
        times.append(start + every)
    return min((time for time in times if time is not None and time >= start), default=math.inf)


def _check_lagged_input(series: Input, start: float, earliest: float, constants: Constants) -> None:
    first = series.times[0]
    if first <= start and earliest < first - 1e-12 * max(abs(first), abs(start)):
        fault = f"starts at t = {first:g}, and a delay reads it at t = {earliest:g}"
        guarded = f"delay({series.name} if t >= {first:g} else 0, ...)"
        hint = f"add earlier rows, start later, or say what came before, as in `{guarded}`"
        constants.refuse(series.name, f"the input `{series.name}`", fault, hint)


def _check_run(model: Model, constants: Constants) -> float | None:
    run = model.simulation
    start = 0.0 if run.start is None else constants.value(run.start, "simulation.start", "`start`")
    end = constants.value(run.end, "simulation.end", "`end`")
    step = constants.positive(run.step, "simulation.step", "`step`")
    constants.positive(run.atol, "simulation.atol", "`atol`")
    rtol = constants.positive(run.rtol, "simulation.rtol", "`rtol`")
    if rtol is not None and rtol >= 1:
        constants.refuse("simulation.rtol", "`rtol`", f"is {rtol:g}, and must be below 1", "leave it out")
    if start is not None and end is not None and end < start:
        constants.refuse("simulation.end", "`end`", f"is {end:g}, which is before the start at {start:g}")
    if model.kind == "map":
        _check_whole(end, start, "simulation.end", "`end`", constants)
        _check_whole(step, 0, "simulation.step", "`step`", constants)
        if run.method != "auto":
            constants.refuse("simulation.method", "`method`", "is for ODEs, and this model is a map", "leave it out")
    return start


def _check_times(event: Event, map_start: float | None, constants: Constants) -> None:
    place = f"events.{event.name}"
    every = constants.positive(event.every, f"{place}.every", "`every`", math.inf)
    _check_whole(every, None if map_start is None else 0, f"{place}.every", "`every`", constants)
    constants.value(event.until, f"{place}.until", "`until`", math.inf)
    times = {f"{place}.from": event.first} | {f"{place}.at.{index}": time for index, time in enumerate(event.at)}
    for where, formula in times.items():
        owner = f"this time of `{event.name}`"
        _check_whole(constants.value(formula, where, owner, math.inf), map_start, where, owner, constants)


def _check_whole(time: float | None, origin: float | None, place: str, owner: str, constants: Constants) -> None:
    if time is None or origin is None or math.isinf(time - origin):
        return
    if abs(time - origin - round(time - origin)) > 1e-9:
        constants.refuse(place, owner, f"is {time:g}, which falls between two steps", "a map moves in steps of 1")
