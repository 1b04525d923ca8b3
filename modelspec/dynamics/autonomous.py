"""The model as an analysis of its flow sees it: with no events, and with rates that do not change in time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from sympy import Rational, S, Symbol

from modelspec.diagnostics import Code, Diagnostic, diagnose
from modelspec.model import TIME, Model
from modelspec.model.evaluation import parameter_values, value_of
from modelspec.model.operators import Comparison
from modelspec.model.trees import nodes, substituted, symbols_in, written_out
from modelspec.symbolic.system import System


def time_span(model: Model) -> tuple[float, float]:
    values, run = parameter_values(model), model.simulation
    start = 0.0 if run.start is None else value_of(written_out(run.start, model.defined), values)
    return start, start + 100 if run.end is None else value_of(written_out(run.end, model.defined), values)


def ending_at(model: Model, time: float) -> Model:
    """A fixed step stays as it was, though its default rests on the end."""
    run, (start, end) = model.simulation, time_span(model)
    step = Rational(repr((end - start) / 500)) if run.method != "auto" and run.step is None else run.step
    return replace(model, simulation=replace(run, end=Rational(repr(time)), step=step))


def last_scheduled(model: Model) -> float:
    """The time by which every timed event has fired, and every rule that waits for a time has switched."""
    rules = [*(parameter.value for parameter in model.parameters), *(rule for _, rule in model.placed_formulas())]
    times = [side for n in nodes(*rules) if isinstance(n, Comparison) and TIME in n.args for side in n.args]
    times += [time for e in model.events for time in (*e.at, e.first, e.until) if time is not None]
    start, values = time_span(model)[0], parameter_values(model)
    times += [start + 3 * event.every for event in model.events if event.every is not None]
    formulas = (written_out(time, model.defined) for time in times)
    numbers = (value_of(formula, values) for formula in formulas if set(symbols_in(formula)) <= values.keys())
    return max([start, *filter(np.isfinite, numbers)])


def autonomous(model: Model, subject: str, always: bool = False) -> tuple[Model, list[Diagnostic]]:
    """With a warning for each thing that was left out. `always` also freezes a term such as a*sin(t) while `a` is 0."""
    warnings, start = [], time_span(model)[0]
    if model.events:
        warnings.append(diagnose(Code.FLOW_ONLY, subject=subject, instead="ignores the events, and holds between them"))
    is_forced = System(model).depends_on_time
    if is_forced or (always and model.reads_a_clock):
        warnings.append(
            diagnose(
                Code.FLOW_ONLY,
                subject=subject,
                instead=f"holds the rates, which change in time, as they are at t = {start:g}",
            )
        )
        frozen = {TIME: Rational(repr(start)), **{Symbol(state.catch_name): S.Zero for state in model.harvested}}
        model = model.rewritten(lambda formula: substituted(formula, frozen))
    pulsed = [state for state in model.harvested if state.harvest is None]
    # A state that only events took still has a yield and a catch, which outputs may use.
    states = tuple(replace(s, harvest=S.Zero) if s in pulsed else s for s in model.states)
    return replace(model, states=states, events=()), warnings


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    parameters = (
        replace(p, value=Rational(repr(float(values[p.name])))) if p.name in values else p for p in model.parameters
    )
    return replace(model, parameters=tuple(parameters))
